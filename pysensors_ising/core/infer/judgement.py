"""The error of any estimator, under any field that has its modes.

With K the gain, S the field's root and A = I - T H, the estimate less the truth is

    A Psi [K noise + (K B - S) a + K H e]  +  T noise  -  A e  +  bias.

Its three independent sources always come in this order: the sensors' noise, the modes
that they leave unobserved, and the residual. Off the locations that are read, A = I and
T = 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import (
    EPS,
    FloatArray,
    narrow,
    product_row_squares,
    row_dots,
    row_squares,
    scaled_columns,
)
from ..model import FieldModel, times_root
from .conditioning import Estimator


@dataclass(frozen=True, eq=False)
class Judgement:
    """An estimator, and the field that it meets."""

    estimator: Estimator
    truth: FieldModel

    @cached_property
    def variance(self) -> FloatArray:
        """The mean squared error at each location."""
        estimator, truth, spreads = self.estimator, self.truth, self.spreads()
        observation = estimator.observation
        variance = product_row_squares(truth.modes, narrow(np.hstack(spreads)))
        variance += truth.residual
        variance[observation.locations] = self.where_read(spreads).sum(axis=0)
        bias = estimator.estimate(observation.read(truth.mean[None]))[0] - truth.mean
        return variance + bias**2

    def noise_variance(self) -> FloatArray:
        """The part of `variance` that the sensors' noise causes."""
        spreads = self.spreads()
        variance = product_row_squares(self.truth.modes, spreads[0])
        variance[self.estimator.observation.locations] = self.where_read(spreads)[0]
        return variance

    def spreads(self) -> list[FloatArray]:
        """For each source, an F such that it gives the coefficients the error F F^T."""
        gain, observation = self.estimator.gain, self.estimator.observation
        root, residual = self.truth.root, self.truth.residual[observation.locations]
        return [
            narrow(gain * observation.noise),
            gain @ self.seen - (np.diag(root) if root.ndim == 1 else root),
            narrow(gain @ observation.matrix * np.sqrt(residual)),
        ]

    def where_read(self, spreads: list[FloatArray]) -> FloatArray:
        """The variance (3, s) from each source, at the locations that are read."""
        estimator, observation = self.estimator, self.estimator.observation
        gain, spill, matrix = estimator.gain, estimator.spill, observation.matrix
        at = observation.locations
        noise, residual = observation.noise**2, self.truth.residual[at]
        modes = estimator.unread(self.truth.modes[at])
        variance = np.array([row_squares(modes @ spread) for spread in spreads])

        variance[0] += 2 * row_dots(modes, spill @ (gain * noise).T) + spill**2 @ noise
        shared = estimator.unread((gain @ matrix * residual).T)
        # A D A^T: what is left of a location's own residual, and what its neighbours'
        # spill into it. Apart, the two keep their digits when the readings are clean.
        own = (spill * matrix.T).sum(1)
        spilt = (spill @ (scaled_columns(matrix, residual) @ matrix.T) * spill).sum(1)
        foreign = spilt - own**2 * residual
        foreign *= foreign > 16 * EPS * spilt
        variance[2] += (1 - own) ** 2 * residual + foreign - 2 * row_dots(modes, shared)
        return np.maximum(variance, 0)

    def reading_covariance(self) -> FloatArray:
        """The covariance (q, q) of the readings."""
        observation, seen = self.estimator.observation, self.seen
        matrix, residual = observation.matrix, self.truth.residual
        scatter = scaled_columns(matrix, residual[observation.locations]) @ matrix.T
        return seen @ seen.T + scatter.toarray() + np.diag(observation.noise**2)

    def field_covariance(self, combinations: FloatArray) -> FloatArray:
        """The covariance (k, n) of k combinations of the readings with the field."""
        observation, truth = self.estimator.observation, self.truth
        along = times_root(combinations @ self.seen, truth.root.T)
        covariance, at = along @ truth.modes.T, observation.locations
        covariance[:, at] += combinations @ observation.matrix * truth.residual[at]
        return covariance

    @cached_property
    def seen(self) -> FloatArray:
        """B, under the truth."""
        modes, root = self.truth.modes, self.truth.root
        return times_root(self.estimator.observation.read(modes.T).T, root)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draws of truth - estimate. Added to an estimate, they sample the field."""
        fields, estimator = self.truth.draw(count, rng), self.estimator
        return fields - estimator.estimate(estimator.observation.measure(fields, rng))
