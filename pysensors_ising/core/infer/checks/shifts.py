"""Sensors whose offset or gain has shifted.

A new offset moves the running mean of a sensor's z-score. A new gain moves that of the
z-score times the predicted value. Each is compared with the stretch before, in units of
how far it moved in the training data, since sound sensors wander too.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...learn.persistence import correlations
from .z_scores import Scores

# The recent stretches, and the one before each, in snapshots. Half must have readings.
RECENT, BEFORE = (30, 60), 90
LONGEST, SHORTEST = max(RECENT) + BEFORE, min(RECENT) + BEFORE // 2

# Training must show what is usual over so many snapshots.
LEAST_TRAINED = 2 * LONGEST

# Some of the stretch before is chance, so only this share of it is expected to last.
PERSISTING_SHARE = 0.5

# The limit, in usual moves. It rises slowly with the number of snapshots tested.
LIMIT = 5

# A sensor's own moves count as at least this share of the typical variance.
LEAST_SHARE = 2 / 3

# A series may be rougher than in training by this factor, by chance.
MOST_SPREAD_RATIO = 1.1

# All sensors wander more than usual if they do so by this many standard errors.
STANDARD_ERRORS = 2

# One snapshot counts as a z-score of at most this size.
MOST_Z_SCORE = 3

# The spread of a snapshot's z-scores is judged as if so many more of them were 1.
PRIOR_COUNT = 3


def signals(scores: Scores) -> FloatArray:
    """The two series of each reading, side by side (m, 2 q).

    On rough days all sensors miss by more, so each z-score is over those of the others.
    """
    is_up, z = ~np.isnan(scores.z), scores.z
    squares = np.where(is_up, np.minimum(z**2, MOST_Z_SCORE**2), 0)
    others = squares.sum(axis=1, keepdims=True) - squares + PRIOR_COUNT
    counts = is_up.sum(axis=1, keepdims=True) - is_up + PRIOR_COUNT
    offsets = (z / np.sqrt(others / counts)).clip(-MOST_Z_SCORE, MOST_Z_SCORE)
    # Cut off, so that the product has no heavy tails, and back at a variance near 1.
    predicted = np.sqrt(2) * (scores.values - z * scores.spreads).clip(-1, 1)
    return np.hstack([offsets, offsets * predicted])


class _RunningMeans:
    """Those of series (m, k) with gaps, at their last ``count`` rows."""

    def __init__(self, series: FloatArray, count: int) -> None:
        is_up = ~np.isnan(series)
        values = np.where(is_up, series, 0)
        # Row t of each is the total over the first t rows.
        self.counts, self.sums, self.squares = np.zeros(
            (3, len(series) + 1, series.shape[1])
        )
        np.cumsum(is_up, axis=0, out=self.counts[1:])
        np.cumsum(values, axis=0, out=self.sums[1:])
        np.cumsum(values**2, axis=0, out=self.squares[1:])
        self.ends = np.arange(len(self.sums) - count, len(self.sums))

    def __call__(self, ago: int, length: int) -> FloatArray:
        """The means (count, k) over so many rows, which ended so many ``ago``."""
        return self._mean(self.sums, ago, length)

    def variances(self, ago: int, length: int) -> FloatArray:
        """The variances (count, k) about those means."""
        return self._mean(self.squares, ago, length) - self(ago, length) ** 2

    def _mean(self, totals: FloatArray, ago: int, length: int) -> FloatArray:
        ends = np.maximum(self.ends - ago, 0)
        starts = np.maximum(ends - length, 0)
        seen = self.counts[ends] - self.counts[starts]
        sums = totals[ends] - totals[starts]
        return sums / np.where(2 * seen >= length, seen, np.nan)

    def moves(self) -> FloatArray:
        """(stretches, count, k): each recent mean, less what lasts of the earlier."""
        return np.array(
            [self(0, k) - PERSISTING_SHARE * self(k, BEFORE) for k in RECENT]
        )


@dataclass(frozen=True, eq=False)
class ShiftTest:
    """``usual`` (stretches, 2 q) is the deviation of each move in sound readings.

    ``variances`` (2 q,) are those of the series themselves, and at least 1.
    """

    usual: FloatArray
    variances: FloatArray

    @classmethod
    def of(
        cls, trained: Scores, weights: FloatArray, has_record: BoolArray
    ) -> "ShiftTest":
        """From the scores of the training snapshots, as far as the modes hold them.

        What they lack of a variance of 1 persists by these ``weights`` (scales,). A
        reading that has no record of its own (q,) is never named.
        """
        series = signals(trained)
        variances = np.mean(
            _RunningMeans(series, len(series) - LONGEST).moves() ** 2, axis=1
        )
        held = min(float(np.mean(trained.z**2)), 1)
        variances *= held / max(np.mean(series[:, : trained.z.shape[1]] ** 2), 1e-12)
        variances += (1 - held) * np.array([[_kept(k, weights)] for k in RECENT])
        # One sensor's record is short, so it borrows from the others'.
        by_kind = variances.reshape(len(RECENT), 2, -1)
        typical = np.median(by_kind, axis=2, keepdims=True)
        by_kind = np.sqrt(np.maximum(by_kind, LEAST_SHARE * typical) * typical)
        usual = np.sqrt(by_kind) * np.sqrt(1 + LONGEST / len(series))
        usual = np.where(has_record, usual + 1e-3, np.inf).reshape(len(RECENT), -1)
        return cls(usual, np.maximum(series.var(axis=0), 1))

    def __call__(self, series: FloatArray, count: int, seen: int) -> BoolArray:
        """Which readings (count, q) have shifted, at the last rows of the `signals`.

        ``seen`` snapshots came before those. A shift disturbs the other sensors'
        scores, so only the largest is named, both in usual moves and in plain z-scores.
        """
        means = _RunningMeans(series, count)
        # A sensor that was noisier than in training all along moves by more too.
        earlier = [means.variances(k, BEFORE) for k in RECENT]
        rougher = np.sqrt(np.fmax(earlier / (MOST_SPREAD_RATIO**2 * self.variances), 1))
        moves = np.nan_to_num(np.abs(means.moves())) * np.isfinite(self.usual[:, None])
        usual = self.usual[:, None] * np.maximum(rougher, self._common_excess(means))
        plain, sizes = (
            each.reshape(len(RECENT), count, 2, -1).max(axis=(0, 2))
            for each in (moves, moves / usual)
        )
        tries = np.maximum((seen + np.arange(count)) / LONGEST, 1)
        limits = np.sqrt(LIMIT**2 + 2 * np.log(tries))[:, None]
        is_largest = sizes == sizes.max(axis=1, keepdims=True)
        is_largest &= plain == plain.max(axis=1, keepdims=True)
        return (sizes > limits) & is_largest

    def _common_excess(self, means: _RunningMeans) -> FloatArray:
        """How much more than usual all sensors wandered before the recent stretches.

        They do if their noise was overstated, and no sensor is to blame for that. The
        factor (stretches, count, 1) is 1 within chance.
        """
        length = min(RECENT)
        starts = range(0, BEFORE, length)
        blocks = np.array([[means(k + ago, length) for k in RECENT] for ago in starts])
        # Differences between blocks, so that a lasting bias is no wandering.
        usual = np.where(np.isfinite(self.usual[0]), self.usual[0], np.nan)
        steps = np.concatenate(np.diff(blocks, axis=0) / (np.sqrt(2) * usual), axis=2)
        counts = np.maximum(np.isfinite(steps).sum(axis=2, keepdims=True), 1)
        squares = np.nansum(np.minimum(steps**2, LIMIT**2), axis=2, keepdims=True)
        excess = np.sqrt(squares / counts)
        return np.where(excess > 1 + STANDARD_ERRORS / np.sqrt(2 * counts), excess, 1)


def _kept(recent: int, weights: FloatArray) -> float:
    """The variance of a move, in a series of variance 1 that persists so."""
    contrast = np.repeat([-PERSISTING_SHARE / BEFORE, 1 / recent], [BEFORE, recent])
    by_lag = correlations(np.arange(len(contrast), dtype=float)) @ weights
    steps = np.arange(len(contrast))
    return float(contrast @ by_lag[np.abs(steps - steps[:, None])] @ contrast)
