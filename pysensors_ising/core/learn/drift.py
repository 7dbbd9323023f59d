"""How much more variance later snapshots hold than a model of the earlier ones expects.

The training data rehearses it: a model of its first three fifths meets the fourth, and
one of the first four meets the fifth. Modes are compared by their rank, since those of
the whole record are other modes than these.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, row_squares
from .holdout import recurrence
from .spectrum import RANK_FLOOR, with_tail

ORIGINS = 0.6, 0.8

# A transient early in the record gives ratios in the hundreds, and useless error bars.
WIDEST = 10

# Ratios are averaged over ranks that differ by about this much in their logarithm.
BANDWIDTH = 0.3

LEAST_SNAPSHOTS = 10


@dataclass(frozen=True, eq=False)
class Drift:
    """Factors on variances: ``along`` the modes by rank, and ``outside`` them."""

    along: FloatArray
    outside: float

    def widened(self, n_modes: int) -> FloatArray:
        """The factors for so many modes. The last stands for all that follow."""
        return np.pad(self.along, (0, n_modes), "edge")[:n_modes]


NO_DRIFT = Drift(np.ones(1), 1.0)


def measure_drift(
    scores: FloatArray, squares: FloatArray, rank: int, n: int, residual: float
) -> Drift:
    """From the principal scores (m, k) in time order, and the snapshots' squares.

    ``residual`` is the total variance that the model expects outside its modes.
    """
    if len(scores) < LEAST_SNAPSHOTS:
        return NO_DRIFT
    rest = np.maximum(squares - row_squares(scores), 0)
    cuts = (round(origin * len(scores)) for origin in ORIGINS)
    first, second = (_rehearsed(scores, rest, cut, rank, n) for cut in cuts)
    # More data leaves less outside the modes, so a fall is taken to go on.
    missed = second[1] * (second[1] / first[1] if second[1] < first[1] else 1)
    outside = np.clip(missed / residual, 1, WIDEST) if residual else 1
    return Drift((first[0] + second[0]) / 2, float(outside))


def by_rank(values: FloatArray, bandwidth: float) -> FloatArray:
    """Average each mode's value with those of a rank that is close in ratio."""
    logs = np.log(np.arange(1, len(values) + 1))
    near = np.exp(-0.5 * ((logs[:, None] - logs) / bandwidth) ** 2)
    return near @ values / near.sum(axis=1)


def _rehearsed(
    scores: FloatArray, rest: FloatArray, cut: int, rank: int, n: int
) -> tuple[FloatArray, float]:
    """The factor for each rank, and the variance that the early modes miss."""
    end, mean = cut + len(scores) // 5, scores[:cut].mean(axis=0)
    early, later = scores[:cut] - mean, scores[cut:end] - mean
    variances, axes = np.linalg.eigh(early.T @ early / (cut - 1))
    freedom = min(cut - 1, n)
    variances, axes = variances[::-1][:freedom].clip(0), axes[:, ::-1]
    resolved = int(np.sum(variances > RANK_FLOOR**2 * variances[0]))
    count = min(rank, max(rank * cut // len(scores), cut // 2), resolved)
    held = np.mean((later @ axes[:, :count]) ** 2, axis=0)
    missed = row_squares(later).mean() + rest[cut:end].mean() - held.sum()
    if not count:
        return np.ones(rank), missed
    every = with_tail(variances, rest[:cut].mean(), freedom - len(variances))
    ratios = np.log(held / (every * recurrence(every, cut - 1))[:count] + 1e-12)
    along = np.exp(by_rank(ratios, BANDWIDTH)).clip(1, WIDEST)
    return np.pad(along, (0, rank - count), "edge"), max(missed, 0.0)
