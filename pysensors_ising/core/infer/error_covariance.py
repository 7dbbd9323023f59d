"""The error covariance of any linear map, under any field that has its modes.

The field is its mean + Psi S a + e, with modes Psi, whitened coefficients a and the
residual e. Readings H see B = H Psi S. With L the gain, T the residual gain and
A = I - T H, the estimate less the truth is

    A Psi [L noise + (L B - S) a + L H e]  +  T noise  -  A e  +  bias.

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
    combine,
    narrow,
    product_row_squares,
    row_dots,
    row_squares,
    scaled_columns,
    spans,
)
from ..model import Prior, times_root
from .conditioning import LinearMap


@dataclass(frozen=True, eq=False)
class ErrorCovariance:
    """The error of a linear map with K modes and q readings, on the field ``truth``."""

    linear_map: LinearMap
    truth: Prior

    @cached_property
    def variance(self) -> FloatArray:
        """The mean squared error (n,) at each location."""
        linear_map, truth, factors = self.linear_map, self.truth, self.factors()
        observation = linear_map.observation
        variance = product_row_squares(truth.modes, narrow(np.hstack(factors)))
        variance += truth.residual
        variance[observation.locations] = self.where_read(factors).sum(axis=0)
        return variance + self.bias**2

    @cached_property
    def bias(self) -> FloatArray:
        """The error (n,) on the mean field, which only least squares has."""
        linear_map, mean = self.linear_map, self.truth.mean
        return linear_map.estimate(linear_map.observation.read(mean[None]))[0] - mean

    def by_column(self, weights: FloatArray) -> FloatArray:
        """The variance that each column of G causes, summed with weights (K, j).

        The result is (j, n).
        """
        modes, unobserved = self.truth.modes, self.factors()[1]
        sums = np.empty((len(modes), weights.shape[1]))
        for span in spans(*modes.shape):
            sums[span] = (modes[span] @ unobserved) ** 2 @ weights
        read = self.linear_map.observation.locations
        at_read = self.linear_map.less_residual_gain(modes[read])
        sums[read] = (at_read @ unobserved) ** 2 @ weights
        return sums.T

    def noise_variance(self) -> FloatArray:
        """The part (n,) of `variance` that the sensors' noise causes."""
        factors = self.factors()
        variance = product_row_squares(self.truth.modes, factors[0])
        variance[self.linear_map.observation.locations] = self.where_read(factors)[0]
        return variance

    def factors(self) -> list[FloatArray]:
        """For each source, the F (K, k) of its coefficients' error covariance F F^T."""
        gain, observation = self.linear_map.gain, self.linear_map.observation
        root, residual = self.truth.root, self.truth.residual[observation.locations]
        return [
            narrow(gain * observation.noise),
            gain @ self.read_factor - (np.diag(root) if root.ndim == 1 else root),
            narrow(gain @ observation.matrix * np.sqrt(residual)),
        ]

    def where_read(self, factors: list[FloatArray]) -> FloatArray:
        """The variance (3, s) from each source, at the locations that are read."""
        linear_map, observation = self.linear_map, self.linear_map.observation
        gain = linear_map.gain
        residual_gain = linear_map.residual_gain
        matrix = observation.matrix
        at = observation.locations
        noise, residual = observation.noise**2, self.truth.residual[at]
        modes = linear_map.less_residual_gain(self.truth.modes[at])
        variance = np.array([row_squares(modes @ factor) for factor in factors])

        variance[0] += (
            2 * row_dots(modes, residual_gain @ (gain * noise).T)
            + residual_gain**2 @ noise
        )
        shared = linear_map.less_residual_gain((gain @ matrix * residual).T)
        # A D A^T: what is left of a location's own residual, and what its neighbours'
        # add to it. Apart, the two keep their digits when the readings are clean.
        own = (residual_gain * matrix.T).sum(1)
        passed_on = (
            residual_gain
            @ (scaled_columns(matrix, residual) @ matrix.T)
            * residual_gain
        ).sum(1)
        from_others = passed_on - own**2 * residual
        from_others *= from_others > 16 * EPS * passed_on
        variance[2] += (
            (1 - own) ** 2 * residual + from_others - 2 * row_dots(modes, shared)
        )
        return np.maximum(variance, 0)

    def of_sums(self, modes: FloatArray, weights: FloatArray) -> FloatArray:
        """The variance (k,) of k sums of the error, but for the unread residual.

        The sums take ``modes`` (k, K) of the modes, and have the ``weights`` (k, s) at
        the locations that are read.
        """
        linear_map, observation = self.linear_map, self.linear_map.observation
        residual = self.truth.residual[observation.locations]
        direct = weights @ linear_map.residual_gain
        modes = modes - direct @ observation.read(self.truth.modes.T).T
        gain = modes @ linear_map.gain + direct
        unobserved = modes @ linear_map.gain @ self.read_factor
        unobserved -= times_root(modes, self.truth.root)
        return (
            gain**2 @ observation.noise**2
            + row_squares(unobserved)
            + (gain @ observation.matrix - weights) ** 2 @ residual
        )

    def reading_covariance(self) -> FloatArray:
        """The covariance (q, q) of the readings."""
        observation, read_factor = self.linear_map.observation, self.read_factor
        matrix, residual = observation.matrix, self.truth.residual
        scatter = scaled_columns(matrix, residual[observation.locations]) @ matrix.T
        return (
            read_factor @ read_factor.T
            + scatter.toarray()
            + np.diag(observation.noise**2)
        )

    def moments_without_noise(self) -> tuple[FloatArray, FloatArray]:
        """The mean (q,) and the covariance (q, q) of what the sensors read."""
        observation, covariance = self.linear_map.observation, self.reading_covariance()
        np.fill_diagonal(
            covariance, (covariance.diagonal() - observation.noise**2).clip(0)
        )
        return observation.read(self.truth.mean[None])[0], covariance

    def field_covariance(self, combinations: FloatArray) -> FloatArray:
        """The covariance (k, n) of k combinations of the readings with the field."""
        observation, truth = self.linear_map.observation, self.truth
        along = times_root(combinations @ self.read_factor, truth.root.T)
        covariance, at = combine(along, truth.modes), observation.locations
        covariance[:, at] += combinations @ observation.matrix * truth.residual[at]
        return covariance

    @cached_property
    def read_factor(self) -> FloatArray:
        """B = H G, of shape (q, K), under the truth."""
        modes, root = self.truth.modes, self.truth.root
        return times_root(self.linear_map.observation.read(modes.T).T, root)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draws (count, n) about 0, with the second moments of the error."""
        fields, linear_map = self.truth.draw(count, rng), self.linear_map
        fields -= linear_map.estimate(linear_map.observation.measure(fields, rng))
        if self.bias.any():  # The error bars count it, so it has to spread the draws.
            fields += self.bias * rng.normal(1, 1, (count, 1))
        return fields
