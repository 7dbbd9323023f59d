"""Ordinary kriging: values between stations, by a kernel that is fitted to the records.

    cov(x_i, x_j) = sill (exp(-(d_ij / length)^power) + nugget [i = j])

Each snapshot has an unknown level, so the kernel is fitted to contrasts between the
stations (restricted maximum likelihood). The contrasts include the stations' means, so
the error holds the unknown local mean too.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve, helmert
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..arrays import BoolArray, FloatArray, IntArray, row_dots, row_squares

# A kernel is fitted to so many stations at most, in so many groups of neighbours.
MOST_FITTED, N_GROUPS = 240, 8

# The bounds of the logarithms of the length over the median distance and of the nugget,
# and those of the power.
BOUNDS = (-6, 4), (-18, 6), (1, 2)
STARTS = (-1.0, 0, 2), (-12.0, -6, -3.5, -1), (1.1, 1.8)

# The most patterns of kriging error, and stations' residuals, that places share.
MOST_PATTERNS, MOST_RESIDUALS = 200, 500

# A pattern is left out once no place has this share of the largest variance left.
SMALL = 0.02

NEGLIGIBLE_WEIGHT, ROUNDING = 1e-7, 1e-13


@dataclass(frozen=True)
class Kernel:
    """The covariance above. ``lasting`` is the share of its error that never varies."""

    sill: float
    length: float
    power: float
    nugget: float
    lasting: float = 0.0

    @classmethod
    def fitted(
        cls, points: FloatArray, mean: FloatArray, covariance: FloatArray
    ) -> "Kernel":
        """For stations at points (s, d) with this mean (s,) and covariance (s, s)."""
        apart, contrasts = cdist(points, points), helmert(len(points))
        typical = float(np.median(apart[apart > 0]))
        levels = contrasts @ mean
        moments = contrasts @ covariance @ contrasts.T + np.outer(levels, levels)
        size = np.trace(moments)
        if size <= ROUNDING * np.trace(covariance):  # All carry one series.
            return cls(0.0, typical, 1.0, 1.0)

        def shape(x: FloatArray) -> "Kernel":
            return cls(1.0, typical * np.exp(x[0]), float(x[2]), np.exp(x[1]))

        def among_contrasts(x: FloatArray) -> FloatArray:
            return contrasts @ shape(x).among(points) @ contrasts.T

        def misfit(x: FloatArray) -> float:
            root = cho_factor(among_contrasts(x), check_finite=False)
            sill = np.trace(cho_solve(root, moments / size, check_finite=False))
            return float(np.log(sill) + 2 * np.log(root[0].diagonal()).mean())

        start = min(map(np.array, product(*STARTS)), key=misfit)
        best = minimize(misfit, start, bounds=BOUNDS, tol=1e-7, options={"eps": 1e-5}).x
        precision = np.linalg.inv(among_contrasts(best))
        total = np.vdot(precision, moments)
        return replace(
            shape(best),
            sill=float(total / len(levels)),
            lasting=float(levels @ precision @ levels / total),
        )

    def between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The covariance (a, b) of two sets of other places, over the sill."""
        return np.exp(-((cdist(first, second) / self.length) ** self.power))

    def among(self, points: FloatArray) -> FloatArray:
        """The covariance (a, a) of one set, over the sill."""
        return self.between(points, points) + self.nugget * np.eye(len(points))

    def error_of(self, weights: FloatArray, corners: FloatArray) -> FloatArray:
        """The error variance (q,) of weights (q, c) on corners (q, c, d).

        Each row interpolates linearly, at the weighted mean of its corners.
        """
        points = np.einsum("qc,qcd->qd", weights, corners)
        to_point = np.linalg.norm(corners - points[:, None], axis=2)
        to_other = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3)
        near, among = (
            -np.expm1(-((apart / self.length) ** self.power))
            for apart in (to_point, to_other)
        )
        smooth = 2 * row_dots(weights, near)
        smooth -= np.einsum("qa,qab,qb->q", weights, among, weights)
        return self.sill * (smooth.clip(0) + self.nugget * (1 + row_squares(weights)))

    def kriged(
        self, stations: FloatArray, places: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The weights (u, s) for places, and their error: its variance (u,), and a
        factor (u, k) of the part that neighbours share.
        """
        count = len(stations)
        system = np.pad(self.among(stations), (0, 1), constant_values=1)
        system[count, count] = 0
        across = np.pad(
            self.between(places, stations), [(0, 0), (0, 1)], constant_values=1
        )
        solved = np.linalg.solve(system, across.T).T
        left = (1 - row_dots(solved, across)).clip(0)
        variance, least = left + self.nugget, SMALL * (left.max() + self.nugget)

        # A pivoted Cholesky factor of the errors' covariance, without the nugget.
        factor, k = np.zeros((len(places), min(MOST_PATTERNS, len(places)))), 0
        while k < factor.shape[1] and left[at := int(left.argmax())] > least:
            column = self.between(places, places[[at]])[:, 0] - solved @ across[at]
            factor[:, k] = (column - factor[:, :k] @ factor[at, :k]) / np.sqrt(left[at])
            left, k = left - factor[:, k] ** 2, k + 1
        weights = solved[:, :count]
        weights[np.abs(weights) < NEGLIGIBLE_WEIGHT] = 0
        weights /= weights.sum(axis=1, keepdims=True)
        return weights, self.sill * variance, np.sqrt(self.sill) * factor[:, :k]


def stations_to_fit(points: FloatArray) -> IntArray:
    """All, or some groups of neighbours, since short distances matter most."""
    if len(points) <= MOST_FITTED:
        return np.arange(len(points))
    centres = np.random.default_rng(0).choice(points, N_GROUPS, replace=False)
    return np.unique(KDTree(points).query(centres, MOST_FITTED // N_GROUPS)[1])


@dataclass(frozen=True, eq=False)
class Kriging:
    """A field of s stations, carried to n locations that include unmeasured ones.

    Attributes
    ----------
    matrix : (n, s), and is_measured : (n,)
        The weights. A station's row picks itself.
    variance, lasting : (n,), and factor : (n, k)
        The error of kriging: all of it, the part that never varies, and the part that
        neighbours share.
    """

    matrix: csr_array
    is_measured: BoolArray
    variance: FloatArray
    lasting: FloatArray
    factor: FloatArray

    def shared(self, residual: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of a residual (n,): the stations' own parts (n, j) that places share, and
        what (n,) is left of it once those and ``factor`` count as columns of G.
        """
        own = residual[self.is_measured]
        passed_on = own * ((self.matrix**2).sum(axis=0) - 1)
        stations = np.argsort(-passed_on, kind="stable")[:MOST_RESIDUALS]
        stations = stations[passed_on[stations] > 0]
        columns = self.matrix[:, stations].toarray() * np.sqrt(own[stations])
        rest = residual - row_squares(columns) - row_squares(self.factor)
        return columns, rest.clip(0)
