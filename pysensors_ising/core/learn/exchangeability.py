"""Whether the order of the snapshots tells anything, as that of steady runs does not.

Drift and persistence are measured along that order. Where it is arbitrary, what they
find is chance, and changes with each shuffle. So the order is tested first. Every
statistic here is a z-score over the shuffles of the snapshots.
"""

import numpy as np
from scipy.special import ndtri

from ..arrays import FloatArray, row_squares
from .spectrum import RANK_FLOOR

# About one shuffle in several hundred passes this in any of the tests.
LIMIT = 4.2

# Fewer snapshots hardly reach that limit, so their order is taken to count. A few more
# seldom do, and for them this correlation of neighbours is enough.
LEAST_SNAPSHOTS, MOST_CORRELATION = 25, 0.5

MOST_MODES, N_WAVES = 20, 4


def shows_order(scores: FloatArray, squares: FloatArray) -> bool:
    """For principal scores (m, k) in the order given, and each snapshot's squares (m,).

    It does if neighbours are alike or alternate, or if the level or the size of a mode,
    or of all beyond some modes, changes slowly.
    """
    scores = scores - scores.mean(axis=0)
    sizes = row_squares(scores.T)
    if len(scores) < LEAST_SNAPSHOTS or not sizes.any():
        return True
    leading = scores[:, sizes > RANK_FLOOR**2 * sizes.max()][:, :MOST_MODES]
    correlation = np.vdot(scores[1:], scores[:-1]) / sizes.sum()
    if correlation > MOST_CORRELATION or abs(_neighbours(scores)) > LIMIT:
        return True
    beyond = squares[:, None] - np.cumsum(leading**2, axis=1)
    beyond = beyond[:, beyond.mean(axis=0) > 1e-6 * squares.mean()]
    series = _normal_scores(np.column_stack([leading, leading**2, squares, beyond]))
    count = len(series)
    lagged = (np.sum(series[1:] * series[:-1], axis=0) + 1) / np.sqrt(count)
    phases = np.outer(np.arange(1, N_WAVES + 1), np.arange(count) + 0.5) / count
    slow = np.sqrt(2 / count) * np.cos(np.pi * phases) @ series
    return bool(max(np.abs(lagged).max(), np.abs(slow).max()) > LIMIT)


def _neighbours(scores: FloatArray) -> float:
    """The z-score of the products of neighbouring snapshots (m, k), in all modes."""
    squares, count = row_squares(scores), len(scores)
    of_pairs = np.sum((scores.T @ scores) ** 2) - squares @ squares
    products = np.vdot(scores[1:], scores[:-1]) + squares.mean()
    return float(products / np.sqrt(max(of_pairs, 1e-300) / count))


def _normal_scores(series: FloatArray) -> FloatArray:
    """Series (m, j) by their ranks, as Gaussians: no single snapshot then decides."""
    ranks = series.argsort(axis=0, kind="stable").argsort(axis=0)
    normal = ndtri((ranks + 0.5) / len(series))
    return normal / normal.std(axis=0)
