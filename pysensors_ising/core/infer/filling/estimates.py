"""The estimate and its deviation at every gap, under given dynamics."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from ....progress import progress
from ...arrays import BoolArray, FloatArray, IntArray, row_dots
from ...learn.dynamics import Dynamics
from ...model import Prior
from ..checks.z_scores import LIMIT
from .smoother import Evidence, RowMoments

# No residual is less than this share of a location's variance, which keeps J finite.
LEAST_RESIDUAL = 1e-6

# The smoother takes as many snapshots at once as have so many numbers in their
# covariances, and this share of them on each side only lends its information.
MOST_ENTRIES, LEAST_WINDOW, OVERLAP = 20_000_000, 40, 0.125

# The spans, in snapshots, of the running means of a location's own misses.
SPANS = 0.5, 2, 8, 32, 128


@dataclass(frozen=True, eq=False)
class ScaledPrior:
    """A prior whose ``vectors``, G (n, K), are in ``units`` (n,) of the root of D."""

    vectors: FloatArray
    mean: FloatArray
    units: FloatArray

    @classmethod
    def of(cls, prior: Prior) -> "ScaledPrior":
        """For this prior."""
        variances = np.maximum(prior.variance, LEAST_RESIDUAL * prior.variance.mean())
        units = np.sqrt(np.maximum(prior.residual, LEAST_RESIDUAL * variances))
        vectors = np.divide(prior.factor, units[:, None], order="C")
        return cls(vectors, prior.mean, units)

    @property
    def window(self) -> int:
        """How many snapshots to hold at once."""
        n, rank = self.vectors.shape
        return max(MOST_ENTRIES // (3 * (rank + 40) ** 2 + n), LEAST_WINDOW)

    @cached_property
    def _unfitted(self) -> FloatArray:
        """The deviation (n,) of what a whole snapshot's fit leaves of each value."""
        precision = np.eye(self.vectors.shape[1]) + self.vectors.T @ self.vectors
        fitted = row_dots(self.vectors @ np.linalg.inv(precision), self.vectors)
        return np.sqrt((1 - fitted).clip(0))

    def evidence(self, values: FloatArray) -> Evidence:
        """That of snapshots (m, n) with NaN for their gaps."""
        return Evidence.of(self.vectors, (values - self.mean) / self.units)

    def moments(
        self, values: FloatArray, steps: IntArray, dynamics: Dynamics | None
    ) -> Iterator[RowMoments]:
        """The coefficients' in any number of snapshots, a window at a time."""
        margin = int(OVERLAP * self.window) if dynamics else 0
        length = self.window - 2 * margin if len(values) > self.window else self.window
        for start in progress(range(0, len(values), length), "Filling"):
            first = max(start - margin, 0)
            rows = slice(first, start + length + margin)
            evidence = self.evidence(values[rows])
            for row, mean, covariance in evidence.moments(dynamics, steps[rows]):
                if start <= first + row < start + length:
                    yield first + row, mean, covariance

    def at_gaps(
        self, values: FloatArray, moments: Iterable[RowMoments], with_misses: bool
    ) -> tuple[FloatArray, FloatArray]:
        """Estimates and deviations (m, n) at the gaps.

        Where a value is present, the first has instead its miss: its z-score against
        the estimate from all other values. That is left at 0 unless it is wanted, or
        the snapshot has a value that lies far from the fit.
        """
        estimates, std = np.zeros((2, *values.shape))
        limits = LIMIT * self._unfitted
        for row, mean, covariance in moments:
            is_gap = np.isnan(values[row])
            residuals = (values[row] - self.mean) / self.units - self.vectors @ mean
            is_wild = (np.abs(residuals) > limits).any()
            at = slice(None) if with_misses or is_wild else is_gap
            vectors, units = self.vectors[at], self.units[at]
            fitted = self.mean[at] + units * (vectors @ mean)
            variance = row_dots(vectors @ covariance, vectors).clip(0)
            left = np.maximum(1 - variance, LEAST_RESIDUAL / 10)
            misses = (values[row, at] - fitted) / units / np.sqrt(left)
            estimates[row, at] = np.where(is_gap[at], fitted, misses)
            std[row, at] = is_gap[at] * units * np.sqrt(1 + variance)
        return estimates, std


def running_misses(misses: FloatArray, is_present: BoolArray) -> Iterator[FloatArray]:
    """For each span, the mean (m, n) of each location's misses around each time.

    It fades to zero where few are near.
    """
    pair = np.array([np.where(is_present, misses, 0), is_present])
    for span in SPANS:
        decay = [1, -np.exp(-1 / span)]
        sums = lfilter([1], decay, pair, axis=1) - pair
        sums += lfilter([1], decay, pair[:, ::-1], axis=1)[:, ::-1]
        yield sums[0] / (sums[1] + min(span, 1))
