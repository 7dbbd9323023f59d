"""The expected squared error as an objective, for any readings.

Readings that overlap share a part of the residual, so each step conditions anew, at
O(r^2) for each reading. Given the placed sensors, the covariance of the field is

    F F^T + D - Z^T Z,      with Z = W H D and F = (G - Z^T W B) P^1/2.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from ...arrays import FloatArray, Sensors, row_dots, row_squares, weighted_gram
from ...functional import Candidates
from ...infer.conditioning import ConditionalMean
from ...model import Prior
from ...sqrt_updates import root_given
from ..blocks import trace_over
from ..objectives import Objective

# A reading's residual variance is a difference, and is known to about this share.
RESOLVED = 1e-12


@dataclass(frozen=True, eq=False)
class FootprintError(Objective):
    """The weighted mean squared error. ``pool`` are the candidates that it tracks."""

    diminishing: ClassVar[bool] = False

    method: ConditionalMean
    weights: FloatArray
    pool: Sensors
    placed: Sensors

    @classmethod
    def start(
        cls, field: Prior, candidates: Candidates, weights: FloatArray
    ) -> "FootprintError":
        """The state with no sensors."""
        everyone = np.arange(len(candidates))
        return cls(ConditionalMean(field, candidates), weights, everyone, everyone[:0])

    def gains(self) -> FloatArray:
        """tr(Cov(y)^-1 Cov(y, x) diag(w) Cov(x, y)), for a candidate's readings y."""
        field, candidates = self.method.field, self.method.candidates
        factor, residual_factor = self._given(self.placed)
        metric, matrix = weighted_gram(factor, self.weights), candidates.matrix
        assert matrix is not None
        least = RESOLVED * (matrix**2 @ field.residual) + field.least_variance
        scales = candidates.by_sensor(np.maximum(candidates.noise**2, least) ** -0.5)
        rows = candidates.by_sensor(np.arange(len(least)))

        # For each of a sensor's m readings: H, H F and H (D - Z^T Z), over the noise.
        slots = zip(scales[self.pool].T, rows[self.pool].T, strict=True)
        reads = [diags_array(scale) @ matrix[row] for scale, row in slots]
        seen = [read @ factor for read in reads]
        rest = [
            read * field.residual - read @ residual_factor.T @ residual_factor
            for read in reads
        ]
        weighted = [csr_array(each * self.weights) for each in rest]
        pulls = [
            a @ metric + 2 * b @ factor for a, b in zip(seen, weighted, strict=True)
        ]

        variance, numerator = np.empty((2, len(reads), len(reads), len(self.pool)))
        for a, b in product(range(len(reads)), repeat=2):
            variance[a, b] = row_dots(seen[a], seen[b]) + (rest[a] * reads[b]).sum(1)
            numerator[a, b] = row_dots(seen[a], pulls[b])
            numerator[a, b] += (rest[a] * weighted[b]).sum(1)
        return trace_over(variance, numerator)

    def value(self, sensors: Sensors) -> float:
        factor, residual_factor = self._given(self.pool[sensors])
        variance = row_squares(factor) + self.method.field.residual
        return float((variance - (residual_factor**2).sum(axis=0)) @ self.weights)

    def add(self, sensors: Sensors) -> "FootprintError":
        return replace(self, placed=np.append(self.placed, self.pool[sensors]))

    def remove(self, sensor: int, others: Sensors) -> "FootprintError":
        return replace(self, placed=self.pool[others])

    def restrict(self, pool: Sensors) -> "FootprintError":
        return replace(self, pool=self.pool[pool])

    def _given(self, sensors: Sensors) -> tuple[FloatArray, csr_array]:
        """F and Z."""
        method, factor = self.method, self.method.field.factor
        readings = method.whitened(method.candidates.rows(sensors))
        spread = eye_array(len(factor), format="csr")[readings.observation.locations]
        residual_factor, vectors = readings.shared @ spread, readings.vectors
        unexplained = factor - residual_factor.T @ vectors
        return unexplained @ root_given(vectors), residual_factor
