"""What was fitted to the training snapshots and taken off, as a climatology is.

That uses up degrees of freedom. Each month's anomalies sum to zero, so they give a
held-out snapshot away, and they vary less than new anomalies will. The fit's own cycles
are known. What a user took off shows in two ways: groups of snapshots whose sums
vanish, and a null space with a pattern that chance does not give.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.stats import chi2

from ..arrays import FloatArray, IntArray, compact_svd, row_squares

# Below this share of the largest, a singular value may be a Gram matrix's rounding.
ROUNDING = 1e-6

LEAST_SNAPSHOTS, MOST_SERIES, MOST_ENTRIES = 12, 48, 20_000_000

# Sums vanish if their squares are below this share of the usual, at these odds.
VANISHING_SHARE, FALSE_ALARM_RATE = 0.3, 1e-9

# A smooth field has small sums over any short period. Its usual share is below this.
SMOOTH = 0.1

# Shorter periods, or more of them, use up too little to tell from a smooth field.
LEAST_PERIOD, MOST_PERIODS = 7, 100

# A null space lies below a drop of this factor in the singular values.
LEAST_DROP = 2.5


@dataclass(frozen=True, eq=False)
class Climatology:
    """Regressors (N, d) that were fitted, and the degrees of freedom ``used``.

    The regressors are left out if they would be too many.
    """

    regressors: FloatArray
    used: float = 0.0

    def only(self, rows: IntArray) -> "Climatology":
        """That of some snapshots."""
        return Climatology(self.regressors[rows], min(self.used, len(rows) / 2))

    def basis(self) -> FloatArray:
        """Orthonormal series (N, j) that span the regressors, less their means."""
        if not self.regressors.size:
            return self.regressors
        left, values, _ = compact_svd(self.regressors - self.regressors.mean(axis=0))
        return left[:, values > ROUNDING * values.max(initial=0)]


def inflation(count: int, used: float) -> float:
    """The variance of new anomalies, over that of the ``count`` that were fitted."""
    return (count - 1) / (count - 1 - used) * (1 + used / count)


def in_null_space(vectors: FloatArray, values: FloatArray) -> Climatology | None:
    """From snapshots that depend on each other in a pattern, as no low rank makes them.

    Harmonics and trends span a space that a step in time leaves as it is. Means of
    groups give the snapshots of a group the same coordinates, in any order. The
    centred snapshots have these left singular vectors (N, N) and values.
    """
    count = len(vectors)
    if count < LEAST_SNAPSHOTS:
        return None
    values = values[: count - 1].clip(ROUNDING * values[0])
    least = count // 2 - 1
    drops = values[least:-1] / values[least + 1 :]
    if drops.max() < LEAST_DROP:
        return None
    rank = least + 1 + int(drops.argmax())
    null = vectors[:, rank:]
    size = count - 1 - rank
    null = np.linalg.svd(null - null.mean(axis=0), full_matrices=False)[0][:, :size]

    earlier = np.column_stack([np.ones(count - 1), null[:-1]])
    moved = null[1:] - earlier @ np.linalg.lstsq(earlier, null[1:], rcond=None)[0]
    nearest = np.median(KDTree(null).query(null, [2])[0]) / np.sqrt(size / count)
    has_twins = nearest < 0.2 * count ** (-1 / size)
    if has_twins or np.vdot(moved, moved) < 0.02 * size:
        return Climatology(null, size)
    return None


def in_group_sums(
    scores: FloatArray, groupings: Sequence[IntArray]
) -> Climatology | None:
    """From sums that vanish: over every k-th snapshot, or in some groupings (N,).

    ``scores`` (N, k) are the snapshots' coordinates along some directions.
    """
    count = len(scores)
    if count < 2 * LEAST_PERIOD or not scores.size:
        return None
    scores = scores[:, : min(MOST_SERIES, count // 3)]
    series, values, _ = compact_svd(scores - scores.mean(axis=0))
    series = series[:, values > ROUNDING * values.max(initial=0)]
    if not series.size:
        return None
    found = [*_periodic(series), *_grouped(series, groupings)]
    if not found:
        return None
    share, groups = max(found, key=lambda each: (1 - each[0]) ** 2 * each[1].max())
    used, shape = (1 - share) * groups.max(), (count, groups.max() + 1)
    if count * groups.max() > MOST_ENTRIES:
        return Climatology(np.empty((count, 0)), used)
    marks = csr_array((np.ones(count), groups, np.arange(count + 1)), shape)
    return Climatology(marks.toarray(), used)


def _vanishes(share: FloatArray, freedom: FloatArray) -> FloatArray:
    return (share < VANISHING_SHARE) & (
        chi2.cdf(share * freedom, freedom) < FALSE_ALARM_RATE
    )


def _periodic(series: FloatArray) -> Iterator[tuple[float, IntArray]]:
    """Each period whose sums vanish, beside those of the periods next to it."""
    count, k = series.shape
    power = row_squares(np.abs(np.fft.rfft(series, 2 * count, axis=0)))
    correlations = np.fft.irfft(power)[:count] / k
    periods = np.arange(max(LEAST_PERIOD, count // MOST_PERIODS) - 2, count // 2 + 3)
    sums = np.array([1 + 2 * correlations[each::each].sum() for each in periods])
    usual = np.min([sums[:-4], sums[1:-3], sums[3:-1], sums[4:]], axis=0)
    periods, shares = periods[2:-2], (sums[2:-2] / usual.clip(SMOOTH, 1)).clip(0)
    vanish = _vanishes(shares, (periods - 1) * k) & (usual > SMOOTH)
    for at in np.flatnonzero(vanish):
        yield float(shares[at]), np.arange(count) % periods[at]


def _grouped(
    series: FloatArray, groupings: Sequence[IntArray]
) -> Iterator[tuple[float, IntArray]]:
    count, k = series.shape
    for labels in groupings:
        groups = np.unique(labels, return_inverse=True)[1]
        if 0 < groups.max() <= count // 2:
            sums = [np.bincount(groups, each) for each in series.T]
            share = np.sum(np.square(sums)) / k
            if _vanishes(share, groups.max() * k):
                yield float(share), groups
