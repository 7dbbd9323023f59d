"""Readings that keep departing from the model together, as a plant's from its runs.

The mean of the recent readings is tested. It must be beyond chance, large beside the
model's own errors, and more than a few sensors' offsets would explain. While it is, the
other checks judge each reading about that mean, so that no sensor gets the blame.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from ...arrays import FloatArray
from ...learn.persistence import kept_by_mean
from ..reading_means import ReadingMeans
from .z_scores import ReadingModel, Scores

# The mean is of so many snapshots at most, and is taken anew after each so many.
LONGEST, STRIDE = 30, 5

FALSE_ALARM_RATE = 1e-6

# Its chi-square per reading, as if it were one snapshot, must pass all of these: a
# number, a multiple of what a mean keeps of the errors, and one of the training data's.
LEAST_SIZE, OVER_KEPT, OVER_TRAINING = 0.1, 4, 1.5

# A plant may work anywhere in its range. So along an axis with more than this variance,
# a mean within so many deviations is no departure.
STRONG, ORDINARY = 0.5, 4

# A departure that was found goes on down to this share of that limit.
HYSTERESIS = 0.5

# So many sensors at most, and under half of all, may be found at fault in its place.
MOST_FAULTY = 10

# The variances of the sensors' offsets to try, over their mean square.
SHARES = np.geomspace(1e-4, 10, 21)


@dataclass(frozen=True, eq=False)
class Departure:
    """The ``recent`` readings (w, q), and their ``offset`` (q,) while they depart."""

    recent: FloatArray
    offset: FloatArray | None = None


class DepartureTest:
    """The test under a model of the readings, whose errors persist by some ``weights``.

    ``rehearsal`` gives the readings of the training snapshots, if they were kept.
    """

    def __init__(
        self,
        model: ReadingModel,
        weights: FloatArray,
        rehearsal: Callable[[], FloatArray | None],
    ) -> None:
        self.model, self.weights, self.rehearsal = model, weights, rehearsal
        self.means = ReadingMeans(model)
        self._limits: dict[int, float] = {}

    def __call__(
        self, readings: FloatArray, before: Departure | None, seen: int
    ) -> tuple[FloatArray, Departure]:
        """The offsets (m, q) of more readings, 0 where none; and what to remember.

        ``seen`` snapshots came before. An offset holds for all that it is the mean of.
        """
        before = before or Departure(readings[:0])
        whole, n_old = np.vstack([before.recent, readings]), len(before.recent)
        offsets, offset = np.zeros(whole.shape), before.offset
        for row in range(n_old, len(whole)):
            first = row
            if (seen + row - n_old + 1) % STRIDE == 0:
                first = max(row + 1 - LONGEST, 0)
                offset = self._offset(whole[first : row + 1], offset is not None)
            if offset is not None:
                offsets[first : row + 1] = offset
        return offsets[n_old:], Departure(whole[-LONGEST:].copy(), offset)

    def _offset(self, window: FloatArray, goes_on: bool) -> FloatArray | None:
        """That (q,) of some readings (w, q), if they depart together."""
        model, counts = self.model, np.sum(~np.isnan(window), axis=0)
        is_read = counts >= max(counts.max() / 2, STRIDE - 1)
        if (count := int(is_read.sum())) < 2:
            return None
        window = np.where(is_read, window, np.nan)
        pulls = _pulls(model.scored(window)).mean(axis=0)
        rough = pulls @ model.correlation @ pulls / count  # Quick, and mostly enough.
        if rough < LEAST_SIZE * HYSTERESIS:
            return None
        limit = self._limit(int(counts.max())) * (HYSTERESIS if goes_on else 1)
        if rough < limit / 2:
            return None

        window = self.means.without_outliers(window)
        found = self.means(window)
        mean = self._less_faults(found.mean, count, limit / OVER_KEPT)
        variances, whitener = self.means.principal_axes
        squares = (mean @ whitener) ** 2
        squares[(variances > STRONG) & (squares < ORDINARY**2)] = 0
        fewest = np.sum(~np.isnan(window), axis=0)[is_read].min()
        beyond_chance = np.sum(squares / found.variances) * fewest / found.count
        is_real = goes_on or chdtrc(count, beyond_chance) < FALSE_ALARM_RATE
        is_large = squares.sum() > limit * count
        return mean * model.scales if is_real and is_large else None

    def _less_faults(self, mean: FloatArray, count: int, usual: float) -> FloatArray:
        """A mean (q,) without the offsets that are likelier to be single sensors' own.

        Without any, it would have this ``usual`` share of a snapshot's variance.
        """
        precision = self.model.precision
        choices, gain, faulty = [(self._evidence_for_all(mean, usual), mean)], 0.0, []
        left = precision
        for _ in range(min(MOST_FAULTY, (count - 1) // 2)):
            squares = (left @ mean) ** 2 / np.maximum(left.diagonal(), 1) / usual
            faulty.append(worst := int(squares.argmax()))
            square = max(squares[worst], 1)
            gain += (square - 1 - np.log(square)) / 2 - np.log(count)
            left = left - np.outer(
                left[worst], left[worst] / max(left[worst, worst], 1)
            )
            rest, among = mean.copy(), precision[np.ix_(faulty, faulty)]
            rest[faulty] -= np.linalg.lstsq(among, precision[faulty] @ mean)[0]
            choices.append((gain + self._evidence_for_all(rest, usual), rest))
        return max(choices, key=lambda choice: choice[0])[1]

    def _evidence_for_all(self, mean: FloatArray, usual: float) -> float:
        """The gain in log-likelihood if every reading (q,) has an offset of one size.

        Without any, the mean has this ``usual`` share of a snapshot's variance.
        """
        (variances, axes), offset = self._unscaled_axes, mean * self.model.scales
        squares = (offset @ axes) ** 2 / (usual * variances)
        ratios = np.outer(SHARES * np.mean(offset**2), 1 / (usual * variances))
        return np.max(ratios / (1 + ratios) @ squares - np.log1p(ratios).sum(1)) / 2

    @cached_property
    def _unscaled_axes(self) -> tuple[FloatArray, FloatArray]:
        scales = self.model.scales
        variances, axes = np.linalg.eigh(
            self.model.correlation * np.outer(scales, scales)
        )
        return variances.clip(1e-14 * variances[-1]), axes

    def _limit(self, length: int) -> float:
        """The least size of a departure, in a mean of so many snapshots."""
        if length not in self._limits:
            highest, totals = 0.0, self._running_totals
            if len(totals) > length:
                means = (totals[length:] - totals[:-length]) / length
                highest = float(np.mean(means**2, axis=1).max())
            kept = float(self.weights @ kept_by_mean(length))
            self._limits[length] = max(
                LEAST_SIZE, OVER_KEPT * kept, OVER_TRAINING * highest
            )
        return self._limits[length]

    @cached_property
    def _running_totals(self) -> FloatArray:
        """Those (N + 1, q) of the whitened training snapshots."""
        if (rehearsal := self.rehearsal()) is None:
            return np.empty((0, 0))
        whitened = self.model.scored(rehearsal).values @ self.means.principal_axes[1]
        return np.cumsum(np.pad(whitened, [(1, 0), (0, 0)]), axis=0)


def _pulls(scores: Scores) -> FloatArray:
    """Q v (m, q), which is 0 where a sensor is down."""
    return np.nan_to_num(scores.z / scores.spreads)
