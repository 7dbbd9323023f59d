"""Sensors that repeat one value. Gaps do not end a run.

A sound sensor repeats itself too: where the field rests at an end of its range, as
under ice, and where it moves by less than the sensor resolves. Such a run is suspect
only if the other sensors contradict it.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from .z_scores import Scores

# The shortest run that counts, and how many times a coarse sensor's usual run does.
STUCK, TIMES_USUAL = 12, 10

# A value is at an end of the training range within this share of its way to the mean,
# or so many whole steps of the sensor's resolution from it.
NEAR_END, FEW_STEPS = 0.02, 3

# Until a sensor has shown its resolution, that may be so many times its noise, since
# rounding to steps of 1 is a noise of 1 / sqrt(12).
COARSEST = np.sqrt(12)

# The others contradict a run if its z-scores, each cut off at the second number,
# average more than the first.
CONTRADICTED, MOST_COUNTED = 2.5, 10


@dataclass(frozen=True, eq=False)
class Runs:
    """For each of q readings: its ``last`` value, the ``lengths`` of its run, the sum
    of that run's ``misses``, and its ``resolution``: the least change so far, or inf.
    """

    last: FloatArray
    lengths: IntArray
    misses: FloatArray
    resolution: FloatArray

    @classmethod
    def start(cls, count: int) -> "Runs":
        """Before any reading."""
        nothing = np.zeros(count)
        return cls(nothing + np.nan, nothing.astype(np.intp), nothing, nothing + np.inf)


@dataclass(frozen=True, eq=False)
class StuckTest:
    """What is known of q readings: each (q,), but the training range ``ends`` (2, q).

    ``changes`` is the root mean square change of the field in one step.
    """

    mean: FloatArray
    scales: FloatArray
    noise: FloatArray
    changes: FloatArray
    ends: FloatArray

    def __call__(
        self, readings: FloatArray, scores: Scores, before: Runs, has_times: bool
    ) -> tuple[BoolArray, Runs]:
        """Which readings (m, q) are stuck, and the runs after them."""
        is_up = ~np.isnan(readings)
        held = _carried_forward(np.vstack([before.last, readings]))
        is_new = is_up & (readings != held[:-1])
        steps = np.where(is_new, np.abs(readings - held[:-1]), np.inf)
        shown = np.fmin.accumulate(np.vstack([before.resolution, steps]))[1:]
        resolution = np.where(np.isfinite(shown), shown, COARSEST * self.noise)

        rounding = resolution / 2 / (scores.spreads * self.scales)
        misses = np.nan_to_num(np.abs(scores.z) - rounding).clip(0, MOST_COUNTED)
        lengths = _summed_since(is_new, is_up.astype(np.intp), before.lengths)
        missed = _summed_since(is_new, misses, before.misses)
        after = Runs(held[-1], lengths[-1], missed[-1], shown[-1])
        if not (is_long := is_up & (lengths >= STUCK)).any():
            return is_long, after

        to_ends = np.abs(readings - self.ends[:, None])
        is_near = to_ends <= NEAR_END * np.abs(self.ends - self.mean)[:, None]
        steps = to_ends / np.where(np.isfinite(shown), shown, np.nan)
        is_near |= np.abs(steps - steps.round().clip(1, FEW_STEPS)) < 1e-3
        is_at_end = is_near.any(axis=0)
        # A random walk takes so many steps to leave one step of the resolution.
        usual = (resolution / self.changes) ** 2
        is_excused = is_at_end | (lengths < TIMES_USUAL * usual)
        is_stuck = is_long & (~is_excused | (missed > CONTRADICTED * lengths))
        if not has_times and readings.shape[1] > 1:
            # Where nothing has ever changed, the same snapshot has been passed again.
            is_stuck &= np.isfinite(shown).any(axis=1, keepdims=True)
        return is_stuck, after


def _carried_forward(values: FloatArray) -> FloatArray:
    """Values (m, q) with the last known one in each gap."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)


def _summed_since(
    is_new: BoolArray, amounts: FloatArray, carried: FloatArray
) -> FloatArray:
    """Running sums (m, q) of amounts >= 0, which start anew at each mark."""
    totals = np.cumsum(amounts, axis=0)
    return totals - np.maximum.accumulate(np.where(is_new, totals - amounts, -carried))
