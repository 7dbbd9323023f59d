"""Gaussian values of which it is only known that they lie below a threshold.

Gibbs sampling draws each one given the rest of its snapshot. In training, the moments
are estimated anew after every sweep (stochastic expectation-maximization).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...progress import progress
from ..arrays import BoolArray, FloatArray, row_squares

N_SWEEPS, N_STEPS = 40, 200

# The covariance has at most so many modes, and one for each so many snapshots.
MOST_MODES, SNAPSHOTS_PER_MODE = 60, 10

# This share of each variance is independent, without which the sampler barely moves.
LEAST_INDEPENDENT = 0.02

# Among more locations, several are drawn at once. Each then tells little of another.
MOST_DRAWS_PER_SWEEP = 300


def inverse_mills_ratio(z: FloatArray) -> FloatArray:
    """By how many deviations the mean of a Gaussian falls if it is cut off above z."""
    return np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)


def drawn_below(
    mean: FloatArray, std: FloatArray, upper: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Gaussian draws that lie below some bounds, which may be infinite."""
    shares = log_ndtr((upper - mean) / std) - rng.exponential(size=np.shape(mean))
    return mean + std * ndtri_exp(shares)


@dataclass(frozen=True, eq=False)
class CensoredSums:
    """Of n records, about their threshold: how many values lie below it, and the count,
    the sum and the sum of squares of those above. All are (n,).
    """

    n_below: FloatArray
    n_above: FloatArray
    total: FloatArray
    squares: FloatArray

    @classmethod
    def of(cls, excess: FloatArray) -> "CensoredSums":
        """From values (m, n) less their threshold, with NaN for gaps."""
        above = np.where(excess > 0, excess, 0)
        counts = (excess <= 0).sum(axis=0), (excess > 0).sum(axis=0)
        return cls(*counts, above.sum(axis=0), row_squares(above.T))

    def with_usual(self, count: float) -> "CensoredSums":
        """With so many more values in each record, which are like all together."""
        share = count / np.sum(self.n_below + self.n_above)
        return CensoredSums(
            *(each + share * each.sum() for each in vars(self).values())
        )

    def gaussians(self) -> tuple[FloatArray, FloatArray]:
        """The likeliest means and deviations (n,), by expectation-maximization."""
        count = self.n_below + self.n_above
        mean, std = 0 * self.total, np.sqrt(self.squares / self.n_above)
        for _ in range(N_STEPS):
            fall = std * inverse_mills_ratio(-mean / std)
            below, squares_below = mean - fall, mean**2 + std**2 - mean * fall
            mean = (self.total + self.n_below * below) / count
            variance = (self.squares + self.n_below * squares_below) / count - mean**2
            std = np.sqrt(variance)
        return mean, std

    def log_likelihood(self, mean: FloatArray, std: FloatArray) -> float:
        """That of all the records, but for a constant."""
        misses = self.squares - 2 * mean * self.total + self.n_above * mean**2
        above = -misses / (2 * std**2) - self.n_above * np.log(std)
        return float(np.sum(above + self.n_below * log_ndtr(-mean / std)))


class GibbsSampler:
    """Snapshots (m, n), whose ``values`` are unknown where NaN or ``is_below``.

    There, a value that is not NaN is the threshold.
    """

    def __init__(self, values: FloatArray, is_below: BoolArray) -> None:
        self.upper = np.asfortranarray(np.where(np.isnan(values), np.inf, values))
        self.is_unknown = np.asfortranarray(is_below | np.isnan(values))
        self.values, self.rng = np.array(values, order="F"), np.random.default_rng(0)

    def start(self, mean: FloatArray, std: FloatArray) -> None:
        """Draw each value on its own, from Gaussians (n,)."""
        rows, columns = np.nonzero(self.is_unknown)
        self.values[rows, columns] = drawn_below(
            mean[columns], std[columns], self.upper[rows, columns], self.rng
        )

    def sweep(self, mean: FloatArray, factor: FloatArray, residual: FloatArray) -> None:
        """Draw each one again, under the covariance factor factor^T + diag(residual).

        Its inverse is diag(1 / residual) - U U^T.
        """
        values, scaled = self.values, factor / residual[:, None]
        root = np.linalg.cholesky(np.eye(factor.shape[1]) + factor.T @ scaled)
        shared = np.linalg.solve(root, scaled.T).T
        variances = 1 / (1 / residual - row_squares(shared))
        scores = (values - mean) @ shared
        n_groups = min(len(mean), MOST_DRAWS_PER_SWEEP)
        for group in range(n_groups):
            at = slice(group, None, n_groups)
            before, is_unknown = values[:, at], self.is_unknown[:, at]
            pulls = (before - mean[at]) / residual[at] - scores @ shared[at].T
            std = np.broadcast_to(np.sqrt(variances[at]), before.shape)[is_unknown]
            centre, after = (before - pulls * variances[at])[is_unknown], before.copy()
            upper = self.upper[:, at][is_unknown]
            after[is_unknown] = drawn_below(centre, std, upper, self.rng)
            scores += (after - before) @ shared[at]
            values[:, at] = after

    def learn(self, mean: FloatArray, std: FloatArray) -> None:
        """Sweep under the correlations of the draws themselves, until those settle.

        The moments (n,) of each location stay, so that its total stays unbiased.
        """
        self.start(mean, std)
        count, n = self.values.shape
        rank = max(min(MOST_MODES, count // SNAPSHOTS_PER_MODE, n - 1), 1)
        frame = self.rng.standard_normal((n, rank))
        for _ in progress(range(N_SWEEPS), "Drawing censored values"):
            units = self.values - self.values.mean(axis=0)
            units /= np.sqrt(row_squares(units.T)).clip(1e-300)
            frame = np.linalg.qr(units.T @ (units @ frame))[0]
            along = units @ frame
            variances, turn = np.linalg.eigh(along.T @ along)
            rest = (n - variances.sum()) / max(n - rank, 1)
            factor = frame @ turn * np.sqrt((variances - rest).clip(0))
            residual = np.maximum(1 - row_squares(factor), LEAST_INDEPENDENT)
            self.sweep(mean, factor * std[:, None], residual * std**2)

    def draws(
        self, mean: FloatArray, factor: FloatArray, residual: FloatArray
    ) -> Iterator[FloatArray]:
        """The values after each of the later sweeps, under given moments."""
        variances = row_squares(factor) + residual
        residual = np.maximum(residual, LEAST_INDEPENDENT * variances)
        residual = np.where(residual > 0, residual, variances.mean())
        self.start(mean, np.sqrt(np.maximum(variances, residual)))
        for done in progress(range(N_SWEEPS), "Drawing censored values"):
            self.sweep(mean, factor, residual)
            if 2 * done >= N_SWEEPS:
                yield self.values
