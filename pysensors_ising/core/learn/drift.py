"""How much more variance later snapshots hold than a model of the earlier ones expects.

It is measured by validation: a model of the first three fifths meets the fourth, and
one of the first four meets the fifth. Modes are compared by their rank, since those of
the whole record are other modes than these.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, row_squares
from .climatology import inflation
from .holdout import contiguous_folds, recurrence
from .spectrum import RANK_FLOOR, with_tail

ORIGINS = 0.6, 0.8

# A transient early in the record gives ratios in the hundreds, and useless error bars.
WIDEST = 10

# Ratios are averaged over ranks that differ by about this much in their logarithm.
BANDWIDTH = 0.3

LEAST_SNAPSHOTS, N_PARTS = 10, 5

# A part of the climatology that the early snapshots hold so little of is not refitted.
BARELY_SEEN = 0.4


@dataclass(frozen=True, eq=False)
class Drift:
    """Factors on variances: ``along`` the modes by rank, and ``outside`` them."""

    along: FloatArray
    outside: float

    def widened(self, n_modes: int) -> FloatArray:
        """The factors for so many modes. The last stands for all that follow."""
        return np.pad(self.along, (0, n_modes), "edge")[:n_modes]


NO_DRIFT = Drift(np.ones(1), 1.0)


@dataclass(frozen=True, eq=False)
class Origin:
    """What a model of the first ``cut`` of ``count`` snapshots met in the next fifth.

    That had the variance ``total``, and ``held`` along each mode, where the model
    ``expected`` another. ``wander`` is the share of each mode's variance by which the
    early mean is uncertain, since slow swings leave few independent snapshots.
    """

    cut: int
    count: int
    total: float
    held: FloatArray
    expected: FloatArray
    wander: FloatArray

    def met(self, rank: int) -> tuple[FloatArray, float]:
        """The factor for each rank, and the variance that the early modes missed."""
        comparable = max(rank * self.cut // self.count, self.cut // 2)
        own = min(rank, comparable, len(self.held))
        ratios = np.log(self.held / self.expected + 1e-12)[:own]
        # The mean is off by that much, and the variance about it is low by as much.
        # That it is uncertain too lengthens the tails by as much again as those two.
        least = 1 + 4 * by_rank(self.wander[:own], BANDWIDTH)
        along = np.ones(1)
        if own:
            along = np.exp(by_rank(ratios, BANDWIDTH)).clip(least, WIDEST)
        return Drift(along, 1).widened(rank), max(self.total - self.held[:own].sum(), 0)


def drift_of(origins: Sequence[Origin], rank: int, residual: float) -> Drift:
    """For so many modes, outside which the model expects this total variance."""
    if not origins:
        return NO_DRIFT
    (early, before), (late, missed) = (origin.met(rank) for origin in origins)
    # More data leaves less outside the modes, so a fall is taken to go on.
    missed *= missed / before if missed < before else 1
    outside = np.clip(missed / residual, 1, WIDEST) if residual else 1
    return Drift((early + late) / 2, float(outside))


def measure_origins(
    scores: FloatArray, squares: FloatArray, n: int, fitted: FloatArray
) -> list[Origin]:
    """From the principal scores (m, k) in time order, and the snapshots' squares.

    Each early model fits its own climatology, on the orthonormal series ``fitted``.
    """
    rest = np.maximum(squares - row_squares(scores), 0)
    cuts = [round(origin * len(scores)) for origin in ORIGINS]
    if len(rest) < LEAST_SNAPSHOTS + 2 * fitted.shape[1]:
        return []
    return [
        _measured(*early_anomalies(scores, fitted, cut), rest, cut, n) for cut in cuts
    ]


def early_anomalies(
    scores: FloatArray, fitted: FloatArray, cut: int
) -> tuple[FloatArray, int]:
    """The scores less the early ones' climatology, and the freedom that it took."""
    scores = scores - scores[:cut].mean(axis=0)
    if not fitted.size:
        return scores, 0
    fitted = fitted - fitted[:cut].mean(axis=0)
    found, _, used, _ = np.linalg.lstsq(fitted[:cut], scores[:cut], rcond=BARELY_SEEN)
    return scores - fitted @ found, int(used)


def _measured(
    scores: FloatArray, used: int, rest: FloatArray, cut: int, n: int
) -> Origin:
    end = cut + len(scores) // 5
    early, later = scores[:cut], scores[cut:end]
    variances, axes = np.linalg.eigh(early.T @ early / (cut - 1))
    freedom = min(cut - 1 - used, n)
    total = row_squares(later).mean() + rest[cut:end].mean()
    variances, axes = variances[::-1][:freedom].clip(0), axes[:, ::-1]
    if not (rank := int(np.sum(variances > RANK_FLOOR**2 * max(variances[0], total)))):
        return Origin(cut, len(scores), total, *np.empty((3, 0)))
    every = with_tail(variances, rest[:cut].mean(), freedom - len(variances))
    held = np.mean((later @ axes[:, :rank]) ** 2, axis=0)
    means = [early[rows].mean(axis=0) for rows in contiguous_folds(cut, N_PARTS)]
    wander = (means @ axes[:, :rank]).var(axis=0, ddof=1) / N_PARTS / variances[:rank]
    expected = (every * recurrence(every, cut - 1 - used))[:rank] * inflation(cut, used)
    return Origin(cut, len(scores), total, held, expected, wander)


def by_rank(values: FloatArray, bandwidth: float) -> FloatArray:
    """Average each mode's value (K,) with those of a rank that is close in ratio."""
    logs = np.log(np.arange(1, len(values) + 1))
    near = np.exp(-0.5 * ((logs[:, None] - logs) / bandwidth) ** 2)
    return near @ values / near.sum(axis=1)
