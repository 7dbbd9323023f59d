"""Incomplete records of few locations, by expectation-maximization of their covariance.

Each gap gets its conditional mean and adds its conditional variance, so that filled
values invent no correlation. A ridge stands for so many more snapshots that have only
the strong correlations. It is chosen by hiding stretches like the real gaps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...progress import progress
from ..arrays import BoolArray, FloatArray, IntArray, spans
from .holdout import within_share

RIDGES = 100 / 3.0 ** np.arange(16)
TRIAL_STEPS, FINAL_STEPS = 6, 30

# Records that each see part of a trend start with means that are far off, which EM
# takes thousands of steps to mend. It is accelerated if as many steps again would
# move the means by more than this share of the deviation that other records leave.
STILL_MOVING, LONGEST_LEAP = 0.1, 64

# The middles of staggered records lie this share of the period from its middle.
OFF_CENTRE = 0.05

# This share of the ridge is independent, which keeps the covariance invertible.
INDEPENDENT_SHARE = 0.01

# A location's own variance is blended with the typical one, as if of so many values.
PRIOR_COUNT = 3

# A record tells apart one mode for each so many values.
VALUES_PER_MODE = 3

# The most locations, and arithmetic for a step, that this is worth.
MOST_LOCATIONS, MOST_WORK = 500, 2e9


@dataclass(frozen=True, eq=False)
class Imputed:
    """What expectation-maximization makes of records with gaps.

    Attributes
    ----------
    covariance : (n, n), and mean : (n,)
        The estimates.
    filled : (N, n)
        The data, with a random draw in each gap.
    imputation_variance : (n,)
        The variance that the gaps add at each location.
    """

    covariance: FloatArray
    mean: FloatArray
    filled: FloatArray
    imputation_variance: FloatArray


def is_affordable(missing: BoolArray, n: int) -> bool:
    """Whether to estimate a whole covariance (n, n), starting from these records."""
    count = len(missing)
    if n > min(count, MOST_LOCATIONS) or count * n**2 > MOST_WORK:
        return False
    return bool(np.sum(_distinct(missing)[0].sum(axis=1) ** 3.0) <= MOST_WORK / 4)


def shrunk_variances(squares: FloatArray, counts: IntArray) -> FloatArray:
    """Each location's variance (n,), which a short record takes partly from others."""
    typical = np.median(
        (squares / np.maximum(counts - 1, 1))[counts >= np.median(counts)]
    )
    borrowed = PRIOR_COUNT * (1 - counts / counts.max()) ** 4
    return (squares + borrowed * typical) / np.maximum(counts - 1 + borrowed, 1e-9)


def unsampled_variance(
    sample: FloatArray, variances: FloatArray, counts: IntArray
) -> FloatArray:
    """The variance that a short record misses, because its values follow each other.

    ``sample`` (N, s) has some records, which tell how slowly the field moves.
    """
    steps = np.diff(sample, axis=0) ** 2
    expected = 2 * np.nanvar(sample, axis=0) * np.sum(~np.isnan(steps), axis=0)
    ratios = np.nansum(steps, axis=0)[expected > 0] / expected[expected > 0]
    autocorrelation = max(1 - np.median(ratios), 0) if len(ratios) else 0
    independent = 1 + (counts - 1) * (1 - autocorrelation) / (1 + autocorrelation)
    shares = (1 / independent - 1 / counts) * (1 - counts / counts.max()) ** 4
    return np.maximum(variances, np.median(variances)) * shares


def is_staggered(missing: BoolArray) -> bool:
    """Whether records (N, n) cover different periods, and do not just have holes."""
    middles = np.linspace(-0.5, 0.5, len(missing)) @ ~missing / np.sum(~missing, axis=0)
    return bool(np.sqrt(np.mean(middles**2)) > OFF_CENTRE)


def hidden_like(missing: BoolArray, rng: np.random.Generator) -> BoolArray:
    """Observed entries to hide: where other locations have gaps, as far as is safe."""
    count, n = missing.shape
    gappy = np.flatnonzero(missing.any(axis=0))
    donors = missing[:, rng.choice(gappy, n)]
    shifted = (np.arange(count)[:, None] + rng.integers(count, size=n)) % count
    hidden = np.take_along_axis(donors, shifted, axis=0) & ~missing
    return within_share(hidden, ~missing, one_in=5)


def impute_by_em(data: FloatArray) -> Imputed:
    """Estimate the mean and covariance of (N, n) records that have NaN for gaps."""
    rng, missing = np.random.default_rng(0), np.isnan(data)
    offset, counts = np.nanmean(data, axis=0), np.sum(~missing, axis=0)
    if not missing.any():
        return Imputed(np.atleast_2d(np.cov(data.T)), offset, data, 0 * offset)
    variances = shrunk_variances(np.nansum((data - offset) ** 2, axis=0), counts)
    scales = np.sqrt(variances)
    units = np.divide(data - offset, scales, out=0 * data, where=scales > 0)

    hidden, records = hidden_like(missing, rng), _Records(units)
    ridge, state, chi_square = _chosen_ridge(units, hidden, _Records.fitted)
    mean, covariance = records.fitted(state, ridge, FINAL_STEPS)
    if is_staggered(missing) and records.is_far_from_settled((mean, covariance), ridge):
        mean, covariance, chi_square = _with_trend(units, hidden)
    covariance = _as_far_as_seen(covariance, counts)
    filled, _, spreads = records.expected(mean, covariance, with_spreads=True)
    filled += rng.standard_normal(filled.shape) * np.sqrt(spreads)
    # Regressions on few values miss more than they say. The hidden ones tell how much.
    alone = 1 / np.diag(np.linalg.inv(covariance))
    shares = np.minimum(2 * missing.mean(axis=0), 1)
    imputation_variance = alone * (
        max(chi_square - 1, 0) * shares + 1 / counts - 1 / len(data)
    )
    mean = offset + scales * mean
    return Imputed(
        covariance * np.outer(scales, scales),
        mean,
        offset + scales * filled,
        imputation_variance * variances,
    )


Gaussian = tuple[FloatArray, FloatArray]


def _with_trend(
    units: FloatArray, hidden: BoolArray
) -> tuple[FloatArray, FloatArray, float]:
    """The mean (n,), the covariance (n, n) and the hidden values' chi-square.

    The time itself is one more record, without gaps, which links early records to late.
    """
    ramp = np.linspace(-1, 1, len(units)) * np.sqrt(3)
    units, hidden = np.column_stack([units, ramp]), np.pad(hidden, [(0, 0), (0, 1)])
    ridge, state, chi_square = _chosen_ridge(units, hidden, _Records.accelerated)
    mean, covariance = _Records(units).accelerated(state, ridge, FINAL_STEPS)
    return mean[:-1], covariance[:-1, :-1], chi_square


def _chosen_ridge(
    units: FloatArray, hidden: BoolArray, fit: Callable[..., Gaussian]
) -> tuple[float, Gaussian, float]:
    """The ridge that fills hidden values best, its estimate, and their chi-square."""
    trial = _Records(np.where(hidden, np.nan, units))
    state = _independent(units.shape[1])
    least, best = np.inf, (RIDGES[0], state, 1.0)
    for ridge in progress(RIDGES if hidden.any() else [], "Completing records"):
        state = fit(trial, state, ridge, TRIAL_STEPS)
        filled, _, spreads = trial.expected(*state, with_spreads=True)
        misses = (filled - units)[hidden] ** 2
        if misses.mean() > 0.995 * least:
            break
        least, best = misses.mean(), (ridge, state, np.mean(misses / spreads[hidden]))
    return best


def _independent(n: int) -> Gaussian:
    return np.zeros(n), np.eye(n)


def _as_far_as_seen(covariance: FloatArray, counts: IntArray) -> FloatArray:
    """Weaken the correlations of a record too short to tell the field's modes apart."""
    shares = np.linalg.eigvalsh(covariance).clip(1e-300) / np.trace(covariance)
    n_modes = np.exp(-shares @ np.log(shares))
    trust = np.minimum(counts / min(VALUES_PER_MODE * n_modes, np.median(counts)), 1)
    return covariance * (np.outer(trust, trust) + np.diag(1 - trust**2))


def _localized(covariance: FloatArray) -> FloatArray:
    """Cubed correlations (n, n): the strong stay, and those that may be chance go."""
    deviations = np.sqrt(np.diag(covariance))
    cubed = (covariance / deviations / deviations[:, None]) ** 3
    return (1 - INDEPENDENT_SHARE) * cubed + INDEPENDENT_SHARE * np.eye(len(cubed))


def _distinct(missing: BoolArray) -> tuple[BoolArray, IntArray]:
    packed = np.ascontiguousarray(np.packbits(missing, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return missing[first], which


class _Records:
    """Standardized records, with their rows grouped by how many values they lack."""

    def __init__(self, data: FloatArray) -> None:
        self.missing = np.isnan(data)
        self.data, self.groups = np.where(self.missing, 0, data), []
        patterns, which = _distinct(self.missing)
        sizes = patterns.sum(axis=1)
        for size in np.unique(sizes[sizes > 0]):
            rows = np.flatnonzero(sizes[which] == size)
            for span in spans(len(rows), size**2):
                kinds, kind = np.unique(which[rows[span]], return_inverse=True)
                lost = np.nonzero(patterns[kinds])[1].reshape(-1, size)
                self.groups.append((rows[span, None], kind, lost))

    def expected(
        self, mean: FloatArray, covariance: FloatArray, with_spreads: bool = False
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The filled data (N, n), its covariances' sum (n, n), and their diagonals."""
        precision, n = np.linalg.inv(covariance), len(mean)
        filled = np.where(self.missing, 0, self.data - mean)
        pulls, total = filled @ precision, np.zeros(n * n)
        spreads = np.zeros(filled.shape if with_spreads else 0)
        for rows, kind, lost in self.groups:
            pairs = lost[:, :, None] * n + lost[:, None]
            blocks, columns = np.linalg.inv(precision.take(pairs)), lost[kind]
            filled[rows, columns] = -np.einsum(
                "tij,tj->ti", blocks[kind], pulls[rows, columns]
            )
            weighted = blocks * np.bincount(kind)[:, None, None]
            total += np.bincount(pairs.ravel(), weighted.ravel(), n * n)
            if with_spreads:
                spreads[rows, columns] = blocks.diagonal(axis1=1, axis2=2)[kind]
        return filled + mean, total.reshape(n, n), spreads

    def fitted(self, state: Gaussian, ridge: float, steps: int) -> Gaussian:
        """Some steps of EM, or fewer if it settles."""
        mean, covariance = state
        count = len(self.data)
        for _ in range(steps):
            filled, total, _ = self.expected(mean, covariance)
            mean, before = filled.mean(axis=0), covariance
            filled -= mean
            total += filled.T @ filled + ridge * _localized(covariance)
            covariance = (total + total.T) / (2 * (count - 1 + ridge))
            if np.abs(covariance - before).max() < 1e-4 * min(ridge, 1):
                break
        return mean, covariance

    def is_far_from_settled(self, state: Gaussian, ridge: float) -> bool:
        """Whether the means still move, by much against what other records explain."""
        mean, covariance = state
        moved = self.fitted(state, ridge, 1)[0] - mean
        precisions = np.diag(np.linalg.inv(covariance))
        return bool(FINAL_STEPS**2 * np.mean(moved**2 * precisions) > STILL_MOVING**2)

    def accelerated(self, state: Gaussian, ridge: float, rounds: int) -> Gaussian:
        """Rounds of two steps of EM, a leap along their path, and a third step.

        This is Varadhan and Roland's SQUAREM. It leaps on a root of the covariance,
        which so stays positive.
        """
        longest = 4.0
        for _ in range(rounds):
            path = [state]
            for _ in range(2):
                path.append(self.fitted(path[-1], ridge, 1))
            points = [np.vstack([m, np.linalg.cholesky(c)]) for m, c in path]
            velocity, bend = points[1] - points[0], np.diff(points, 2, axis=0)[0]
            if np.linalg.norm(velocity) < 1e-6:
                return path[-1]
            leap = np.linalg.norm(velocity) / (np.linalg.norm(bend) + 1e-300)
            leap = np.clip(leap, 1, longest)
            longest = min(2 * leap, LONGEST_LEAP) if leap == longest else longest
            point = points[0] + 2 * leap * velocity + leap**2 * bend
            state = self.fitted((point[0], point[1:] @ point[1:].T), ridge, 1)
        return state
