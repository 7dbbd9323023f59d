"""Gaps on a wide grid, where it is the covariance over time that can be estimated.

Each location's series is a sample of a few series in time, plus noise. Expectation and
maximization alternate on a sample of the locations, with the noise chosen by hiding
stretches like the real gaps. Then any location can be filled on its own, so that no
n x n or N x N matrix is formed and a Dask array is filled block by block.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from ...progress import progress
from ..arrays import BoolArray, FloatArray, IntArray, row_dots, row_squares, spans
from .em_covariance import VALUES_PER_MODE, hidden_like, is_staggered

# So many locations teach the series, and so many of those choose the ridge.
SAMPLED_LOCATIONS, TRIALS = 2000, 200
MOST_SERIES, MOST_ROUNDS, MOST_STEPS = 64, 30, 40

# Filling has settled once it changes by this share of the noise's variance.
SETTLED = 0.03

# Records that each see part of a trend start with means that are far off, and mend them
# slowly. Filling goes on, for so many rounds in all, while a full count of rounds would
# move them by more than the noise, or by more than this share of the variance.
MOST_DRIFTING, NEGLIGIBLE = 90, 1e-4


@dataclass(frozen=True, eq=False)
class LowRankImputer:
    """Orthonormal ``series`` (N, k), their variances, and that of the noise.

    The first series is the constant. ``missed`` is the share of the variance that
    filling was seen to miss.
    """

    series: FloatArray
    variances: FloatArray
    noise: float
    missed: float = 1.0

    def __call__(self, block: FloatArray) -> FloatArray:
        """Columns (N, b) with their gaps filled. One with no value stays NaN."""
        filled = np.array(block, dtype=np.float64)
        counts = np.sum(~np.isnan(filled), axis=0)
        gappy = np.flatnonzero((counts > 0) & (counts < len(filled)))
        for span in spans(len(gappy), 8 * len(filled), at_least=256):
            part = filled[:, gappy[span]]
            offset, seen = np.nanmean(part, axis=0), ~np.isnan(part)
            weights = self.weights(np.where(seen, part - offset, 0), seen)
            filled[:, gappy[span]] = np.where(
                seen, part, self.series @ weights + offset
            )
        return filled

    def weights(
        self,
        values: FloatArray,
        seen: BoolArray,
        start: FloatArray | None = None,
        steps: int = MOST_STEPS,
    ) -> FloatArray:
        """The expected weights (k, b) in values (N, b), by conjugate gradients."""
        series, ridge = self.series, (self.noise / self.variances)[:, None]
        scales, mask = 1 / (seen.mean(axis=0) + ridge), seen.astype(np.float64)

        def matvec(weights: FloatArray) -> FloatArray:
            fitted = series @ weights
            fitted *= mask
            return series.T @ fitted + ridge * weights

        residual = series.T @ values
        enough = (
            1e-3
            * min(self.noise / self.variances[1:].sum(), 1)
            * row_squares(residual.T)
        )
        weights = np.zeros_like(residual) if start is None else start
        residual = residual if start is None else residual - matvec(start)
        direction, norm = scales * residual, row_dots(residual.T, (scales * residual).T)
        for _ in range(steps):
            if not (active := norm > enough).any():
                break
            product = matvec(direction)
            step = active * norm / np.where(active, row_dots(direction.T, product.T), 1)
            weights = weights + step * direction
            residual = residual - step * product
            before = norm
            norm = row_dots(residual.T, (scales * residual).T)
            direction = (
                scales * residual + norm / np.where(active, before, np.inf) * direction
            )
        return weights

    def imputation_variance(
        self, variances: FloatArray, counts: IntArray
    ) -> FloatArray:
        """The variance (n,) that the gaps add, which is more after a short record."""
        beyond = np.cumsum(np.sort(self.variances[1:]))[::-1] / self.variances[1:].sum()
        unresolved = np.append(beyond, 0)[
            np.minimum(counts // VALUES_PER_MODE, len(beyond))
        ]
        share = np.minimum(self.missed + unresolved, 1) * (1 + 1 / counts)
        return variances * share * (1 - counts / len(self.series))


def learn_imputer(sample: FloatArray) -> LowRankImputer:
    """From some locations' records (N, s), which have NaN for gaps."""
    rng, seen = np.random.default_rng(0), ~np.isnan(sample)
    values = np.where(seen, sample - np.nanmean(sample, axis=0), 0)
    if not values.any():
        return LowRankImputer(
            np.full((len(seen), 2), len(seen) ** -0.5), np.ones(2), 1.0
        )
    trials, hidden = rng.permutation(seen.shape[1])[:TRIALS], np.zeros_like(seen)
    hidden[:, trials] = hidden_like(~seen, rng)[:, trials]
    truth, known = values[hidden], seen & ~hidden

    rank = max(min(MOST_SERIES, len(seen) - 2, seen.shape[1] // 2), 1)
    frame, filled = rng.standard_normal((len(seen), rank)), values * known
    factor, last, n_drifting = 4.0, filled, 0
    for done in progress(range(MOST_DRIFTING), "Filling gaps"):
        # Nesterov's momentum, for as long as the means keep going one way.
        momentum = n_drifting / (n_drifting + 3)
        filled, last = filled + momentum * (filled - last), filled
        imputer, frame = _maximized(filled, frame)
        start, errors = imputer.series.T @ filled, {}
        for each in (factor, factor / 3, factor * 3):
            tried = replace(imputer, noise=imputer.noise * each)
            mask = known[:, trials]
            weights = tried.weights(
                values[:, trials] * mask, mask, start[:, trials], 10
            )
            misses = (tried.series @ weights - values[:, trials])[hidden[:, trials]]
            errors[each] = misses @ misses
        factor = min(errors, key=errors.__getitem__)
        imputer = replace(imputer, noise=imputer.noise * factor)
        before = filled
        weights = imputer.weights(values * known, known, start, 5)
        filled = np.where(known, values, imputer.series @ weights)
        # The same across the locations, without which the series take long to settle.
        mean = filled.mean(axis=0)
        across = _maximized((filled - mean).T, weights[1:].T)[0]
        across = replace(across, noise=across.noise * factor)
        start = across.series.T @ (filled - mean).T
        weights = across.weights(((values - mean) * known).T, known.T, start, 5)
        filled = np.where(known, values, weights.T @ across.series.T + mean)
        change = np.sum((filled - before) ** 2) / np.sum(~known)
        noise = imputer.noise / factor
        if n_drifting or done + 1 >= MOST_ROUNDS or change < SETTLED * noise:
            to_go = MOST_ROUNDS * np.mean(filled - last, axis=0)
            is_still = np.mean(to_go**2) < max(noise, NEGLIGIBLE * values.var())
            if is_still or not is_staggered(~seen):
                break
            n_drifting += 1

    imputer = _maximized(np.where(seen, values, filled), frame)[0]
    missed = errors[factor] / (truth @ truth) if truth.any() else 1.0
    return replace(imputer, noise=imputer.noise * factor, missed=min(missed, 1.0))


def _maximized(
    filled: FloatArray, frame: FloatArray
) -> tuple[LowRankImputer, FloatArray]:
    """The leading series of the filled data, by one power step from the last ones."""
    (count, width), mean = filled.shape, filled.mean(axis=0)
    powered = filled @ (filled.T @ (frame - frame.mean(axis=0)))
    frame = qr(np.column_stack([np.ones(count), powered]), mode="economic")[0]
    weights = frame[:, 1:].T @ filled
    variances, turn = np.linalg.eigh(weights @ weights.T / width)
    frame[:, 1:] = frame[:, 1:] @ turn
    total = np.vdot(filled, filled) / width - count * (mean @ mean) / width
    noise = (total - variances.sum()) / max(min(count - 1, width) - len(variances), 1)
    noise = max(noise, 1e-12 * total)
    variances = np.append(1e6 * total, np.maximum(variances - noise, 1e-3 * noise))
    return LowRankImputer(frame, variances, noise), frame[:, 1:]
