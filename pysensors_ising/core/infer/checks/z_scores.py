"""Each reading against what the others of its snapshot predict.

With Q the inverse covariance of the readings and v their deviations, reading i has the
z-score (Q v)_i / sqrt(Q_ii). One wild reading spoils the others' scores, so the worst
is taken out first, and the rest are tested again.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, row_dots, solve_small
from ..error_covariance import ErrorCovariance
from ..linear import patterns

# A reading is wild beyond this z-score.
LIMIT = 6

# Clean readings that repeat each other leave their covariance singular, but for this.
JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Scores:
    """For readings (m, q), with NaN where a sensor is down.

    Attributes
    ----------
    z, spreads, values : (m, q)
        The z-scores, the deviations that they are in, and the readings less their mean.
        The last two are in units of each reading's deviation over time.
    chi_squares : (m,)
        Each snapshot's, per reading.
    """

    z: FloatArray
    spreads: FloatArray
    values: FloatArray
    chi_squares: FloatArray


class ReadingModel:
    """The readings' Gaussian distribution, in units of each one's own deviation."""

    def __init__(
        self,
        mean: FloatArray,
        covariance: FloatArray,
        noise: FloatArray,
        least_variance: float,
    ) -> None:
        self.mean, self.scales = mean, np.sqrt(covariance.diagonal() + least_variance)
        self.noise = noise / self.scales
        correlation = covariance / self.scales / self.scales[:, None]
        np.fill_diagonal(correlation, 1 + JITTER)
        self.correlation, self.precision = correlation, np.linalg.inv(correlation)

    @classmethod
    def of(cls, error: ErrorCovariance) -> "ReadingModel":
        """For the readings of a linear map, under the field that judges it."""
        truth, observation = error.truth, error.linear_map.observation
        mean, covariance = (
            observation.read(truth.mean[None])[0],
            error.reading_covariance(),
        )
        return cls(mean, covariance, observation.noise, truth.least_variance)

    def scored(self, readings: FloatArray) -> Scores:
        """The scores of readings (m, q)."""
        values = (readings - self.mean) / self.scales
        down = np.isnan(values)
        has_gaps = down.any()
        seen = np.where(down, 0, values) if has_gaps else values
        pulls, diagonals = seen @ self.precision, self.precision.diagonal() + 0 * values
        for alike, lost in patterns(values) if has_gaps else ():
            cross, own = self.precision[lost], pulls[alike]
            told = solve_small(cross[:, lost], cross)
            pulls[alike] = own - own[:, lost] @ told
            diagonals[alike] -= (cross * told).sum(axis=0)
        counts: FloatArray | int = len(self.mean)
        if has_gaps:
            counts = np.where(down.all(axis=1), np.nan, counts - down.sum(axis=1))
        spreads = np.maximum(diagonals, 1) ** -0.5
        return Scores(pulls * spreads, spreads, values, row_dots(pulls, seen) / counts)

    def wild(self, reading: FloatArray) -> FloatArray:
        """The z-score (q,) with which each of one snapshot's readings is taken out.

        It is 0 for those that stay. Taking one out is a step of Cholesky's on Q.
        """
        values = (reading - self.mean) / self.scales
        is_in, found = ~np.isnan(values), np.zeros(len(values))
        pulls = self.precision @ np.where(is_in, values, 0)
        diagonal, down = self.precision.diagonal().copy(), np.flatnonzero(~is_in)
        factor = np.empty(self.precision.shape)
        for k in range(len(values)):
            if k < len(down):
                at = down[k]
            else:
                scores = is_in * pulls / np.sqrt(np.maximum(diagonal, 1))
                at = np.abs(scores).argmax()
                if abs(scores[at]) <= LIMIT:
                    break
                found[at], is_in[at] = scores[at], False
            pivot = np.sqrt(max(diagonal[at], 1))
            factor[k] = (self.precision[at] - factor[:k, at] @ factor[:k]) / pivot
            pulls -= factor[k] * (pulls[at] / pivot)
            diagonal -= factor[k] ** 2
        return found
