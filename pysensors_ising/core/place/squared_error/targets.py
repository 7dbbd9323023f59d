"""The expected squared error of a few functionals t, as an objective.

In units of each reading's noise, a candidate's readings y gain

    tr((I + V)^-1 C C^T),      with V = Cov(H x) and C = Cov(y, t)

given the placed sensors. Each reading that is placed takes one column u of Cholesky's
factor of Cov(y) off V and C, at O(n K).
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from ...arrays import FloatArray, Sensors
from ...functional import Candidates, Functional
from ...model import Prior
from ..blocks import products, trace_over
from ..objectives import Objective
from ..sensing import SensingVectors
from .footprints import RESOLVED


@dataclass(frozen=True, eq=False)
class TargetError(Objective):
    """The sum of the targets' variances, which is ``total`` given the placed sensors.

    Attributes
    ----------
    vectors, and residuals : m sparse matrices (candidates, n)
        H G and H D^1/2, for each of a sensor's m readings.
    variance : (m, m, candidates), and cross : (m, k, candidates)
        V and C.
    explained : (m, j, candidates)
        The j columns u so far.
    empty : TargetError or None
        The state before any sensor, unless this is it.
    """

    diminishing: ClassVar[bool] = False

    vectors: SensingVectors
    residuals: list[csr_array]
    variance: FloatArray
    cross: FloatArray
    explained: FloatArray
    total: float
    empty: "TargetError | None" = None

    @classmethod
    def start(
        cls, prior: Prior, candidates: Candidates, targets: Functional
    ) -> "TargetError":
        """The state with no sensors."""
        n, matrix = len(prior.mean), candidates.matrix
        matrix = eye_array(n, format="csr") if matrix is None else matrix
        least = RESOLVED * (matrix**2 @ prior.variance) + prior.least_variance
        noise = np.sqrt(np.maximum(candidates.noise**2, least))
        white = prior.whitened
        vectors = SensingVectors.of(
            white.modes, white.root, replace(candidates, noise=noise)
        )
        matrix = csr_array(matrix @ diags_array(np.sqrt(prior.residual)))
        scales = candidates.by_sensor(1 / noise).T
        rows = candidates.by_sensor(np.arange(len(noise))).T
        residuals = [
            csr_array(diags_array(scale) @ matrix[row])
            for scale, row in zip(scales, rows, strict=True)
        ]
        shared = np.array([[(a * b).sum(axis=1) for b in residuals] for a in residuals])

        of_modes = targets.on_modes(white)
        of_residual = targets.at(np.arange(n)) * np.sqrt(prior.residual)
        cross = vectors.dot(of_modes) + [(each @ of_residual.T).T for each in residuals]
        total = np.sum(of_modes**2) + np.sum(of_residual**2) + np.sum(targets.noise**2)
        variance = vectors.grams + shared
        return cls(vectors, residuals, variance, cross, cross[:, :0], float(total))

    def gains(self) -> FloatArray:
        return trace_over(self.variance, products(self.cross, self.cross))

    def value(self, sensors: Sensors) -> float:
        return self.restrict(sensors).add(np.arange(len(sensors))).total

    def add(self, sensors: Sensors) -> "TargetError":
        state = self
        for sensor in sensors:
            for reading in range(len(self.residuals)):
                state = state._given(reading, sensor)
        return state

    def _given(self, reading: int, sensor: int) -> "TargetError":
        own = self.residuals[reading][[sensor]].toarray()[0]
        column = self.vectors.dot(self.vectors[sensor][[reading]])[:, 0]
        column += [each @ own for each in self.residuals]
        column -= self.explained[reading, :, sensor] @ self.explained
        pivot = np.sqrt(1 + max(column[reading, sensor], 0))
        column, told = column[:, None] / pivot, self.cross[reading, :, sensor] / pivot
        return replace(
            self,
            variance=self.variance - products(column, column),
            cross=self.cross - column * told[:, None],
            explained=np.concatenate([self.explained, column], axis=1),
            total=self.total - float(told @ told),
            empty=self.empty or self,
        )

    def remove(self, sensor: int, others: Sensors) -> "TargetError":
        return (self.empty or self).add(others)

    def restrict(self, pool: Sensors) -> "TargetError":
        return replace(
            self,
            vectors=self.vectors.restrict(pool),
            residuals=[each[pool] for each in self.residuals],
            variance=self.variance[..., pool],
            cross=self.cross[..., pool],
            explained=self.explained[..., pool],
            empty=self.empty and self.empty.restrict(pool),
        )
