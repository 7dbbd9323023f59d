"""A smooth random field on scattered points: Matern's kernel, and a factor of it.

    k(d) = (1 + s + s^2 / 3) exp(-s),      s = sqrt(5) d / length

That is the kernel of smoothness 5/2. The factor is Nystrom's, on landmarks that a
pivoted Cholesky factorization picks in a sample of the points. It is cut to its
principal axes.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf
from scipy.spatial.distance import cdist

from ..arrays import IN_CACHE, FloatArray, IntArray, Locations, row_squares, spans

# The factor may miss these shares of the variance: on average, and at any point.
MEAN_MISSED, MOST_MISSED = 1e-3, 1e-2

# It has at most so many columns, and so many entries unless that leaves too few.
MOST_COLUMNS, MOST_ENTRIES, LEAST_COLUMNS = 300, 8_000_000, 40

MOST_SAMPLED, LANDMARKS_PER_COLUMN = 1500, 2

# Beyond this s, nothing is left of a correlation. It keeps the squares finite.
FARTHEST = 50

# A factor with more entries is held in single precision.
LEAST_FOR_SINGLE = 2**21


def correlation(
    first: FloatArray, second: FloatArray, length: float, dtype: Any = np.float64
) -> FloatArray:
    """That (a, b) of points (a, d) and (b, d)."""
    scaled = np.minimum(cdist(first, second) * (np.sqrt(5) / length), FARTHEST)
    scaled = scaled.astype(dtype, copy=False)
    return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)


@dataclass(frozen=True, eq=False)
class Matern:
    """A field with the deviation ``std`` (n,) at some ``points`` (n, d).

    Points in different ``groups`` (n,) are independent. So is one in the group -1,
    whose position is not known.
    """

    points: FloatArray
    groups: IntArray
    std: FloatArray
    length: float

    def at(self, locations: Locations) -> "Matern":
        """The field at some of its points."""
        points, groups = self.points[locations], self.groups[locations]
        return replace(self, points=points, groups=groups, std=self.std[locations])

    def covariance(self, locations: Locations) -> FloatArray:
        """That (n, s) of all points with some of them."""
        some, covariance = self.at(locations), np.empty((len(self.std), len(locations)))
        for span in spans(*covariance.shape):
            covariance[span] = correlation(self.points[span], some.points, self.length)
            covariance[span] *= (self.groups[span, None] == some.groups) * some.std
        covariance[:, some.groups < 0] = 0
        covariance[locations, np.arange(len(locations))] = some.std
        covariance *= self.std[:, None]
        return covariance

    def factor(self) -> tuple[FloatArray, FloatArray]:
        """An F (n, k) with F F^T near the covariance, and the variance (n,) left."""
        n, groups = len(self.std), np.unique(self.groups[self.std > 0])
        members = [np.flatnonzero(self.groups == each) for each in groups[groups >= 0]]
        most = min(MOST_COLUMNS, MOST_ENTRIES // n) // max(len(members), 1)
        parts = [
            _landmarks(self.points[at], self.length, max(most, LEAST_COLUMNS))
            for at in members
        ]
        width = sum(mixing.shape[1] for _, mixing in parts)
        is_single = n * width > LEAST_FOR_SINGLE and 1e-15 < self.std.max() < 1e15
        dtype: Any = np.float32 if is_single else np.float64
        factor = np.zeros((n, width), dtype, "F")
        missed, start = self.std**2, 0
        for at, (landmarks, mixing) in zip(members, parts, strict=True):
            columns = slice(start, start := start + mixing.shape[1])
            for span in spans(len(at), IN_CACHE * len(landmarks), at_least=128):
                rows = at[span]
                near = correlation(landmarks, self.points[rows], self.length, dtype)
                block = mixing.T.astype(dtype) @ near
                missed[rows] *= 1 - row_squares(block.T)
                factor.T[columns, rows] = block * self.std[rows].astype(dtype)
        return factor, missed.clip(0)


def _landmarks(
    points: FloatArray, length: float, most: int
) -> tuple[FloatArray, FloatArray]:
    """Some points (j, d), and what (j, k) turns their correlations into a factor."""
    order = np.lexsort(points.T)  # So that the order of the points changes nothing.
    if len(order) > MOST_SAMPLED:
        order = np.random.default_rng(0).choice(order, MOST_SAMPLED, replace=False)
    sample = points[order]
    lower, pivots, rank, _ = dpstrf(
        correlation(sample, sample, length), tol=MEAN_MISSED / 4, lower=True
    )
    count = min(rank, LANDMARKS_PER_COLUMN * most)
    lower = np.tril(lower[:, :count])
    axes = np.linalg.eigh(lower.T @ lower)[1][:, ::-1]
    missed = 1 - np.cumsum((lower @ axes) ** 2, axis=1)
    is_short = (missed.mean(axis=0) > MEAN_MISSED) | (missed.max(axis=0) > MOST_MISSED)
    axes = axes[:, : min(is_short.sum() + 1, most)]
    return sample[pivots[:count] - 1], solve_triangular(lower[:count].T, axes)
