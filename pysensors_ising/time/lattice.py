"""The training data's steps, carried on both ways, and the one nearest to any time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from ..errors import Argument, ArgumentError, GuessWarning, ReadingsWarning, warn
from .averaging import Spacing
from .calendar import kind_of, plain_times
from .steps import MONTH, TimeStep, as_timestamps, seconds_since

# Readings may span so many steps, and only so many if under this share has any.
MOST_STEPS, MOST_IF_SPARSE, SPARSE = 100_000, 10_000, 0.1

TIME = Argument("time")


@dataclass(frozen=True, eq=False)
class Lattice:
    """Steps from an ``origin``, which is step 0. Data without times counts from 0."""

    time_step: TimeStep = TimeStep(1.0)  # noqa: RUF009
    origin: Any = 0

    @classmethod
    def of(cls, labels: pd.Index) -> "Lattice":
        """That of the training snapshots."""
        times = plain_times(labels, digits=len(labels) > 12)
        times = labels[:0] if times is None else times.dropna().unique().sort_values()
        if len(times) < 2 or not (time_step := TimeStep.of(times)[0]).step:
            return cls()
        is_periods = isinstance(labels, pd.PeriodIndex)
        return cls(time_step, labels.max() if is_periods else times[-1])

    @classmethod
    def guessed(cls, time_step: TimeStep, spacing: Spacing, like: Any) -> "Lattice":
        """For a model that was saved without one, and times ``like`` this one."""
        if not spacing.step:
            return cls(time_step, like) if time_step.step else cls()
        origin: Any = 0 if spacing.kind == "numbers" else pd.Timedelta(0)
        if spacing.kind == "dates":
            start = dict.fromkeys(["hour", "minute", "second", "microsecond"], 0)
            like = like if hasattr(like, "year") else pd.Timestamp(0)
            origin = like.replace(year=2000, month=1, day=1, **start)
        warn(
            GuessWarning,
            "This model was saved before 0.4.0, and does not know when its steps fall, "
            f"so they are counted from {origin}. Fit it again if that is wrong.",
        )
        return cls(time_step, origin)

    def labels(self, start: int, stop: int) -> pd.Index:
        """The times of some steps."""
        return self.time_step.labels(self.origin, range(start, stop)).rename("time")

    def nearest(self, times: pd.Index) -> tuple[IntArray, FloatArray]:
        """The step (k,) nearest to each time, and that time as a number (k,)."""
        if times.inferred_type == "string" and times.str.fullmatch(r"\d{4}-\d\d").all():
            times = pd.PeriodIndex(times, freq="M")
        elapsed, step = self._elapsed(times), self.time_step.step or 1
        if isinstance(times, pd.PeriodIndex) and isinstance(self.origin, pd.Timestamp):
            # A period goes to the step within it, wherever in it the steps fall.
            own = pd.PeriodIndex([self.origin.tz_localize(None)], freq=times.freq)
            elapsed = elapsed - self._elapsed(own)[0]
        self._check_span(times, np.round(elapsed / step))
        first, last = (self._about(each) for each in (elapsed.min(), elapsed.max()))
        own = self._elapsed(self.labels(first - 2, last + 3))
        return first - 2 + np.searchsorted((own[1:] + own[:-1]) / 2, elapsed), elapsed

    def warn_of_other_months(self, times: pd.Index, labels: pd.Index) -> None:
        """Monthly means are often dated the 1st, which is far from the 20th."""
        if abs((self.time_step.step or 0) / MONTH - 1) > 0.1 or isinstance(
            labels, pd.PeriodIndex
        ):
            return
        times = plain_times(_middles(times))
        if times is None or not hasattr(times, "month") or not hasattr(labels, "month"):
            return
        if (is_other := np.asarray(times.month != labels.month)).any():
            at = int(is_other.argmax())
            warn(
                ReadingsWarning,
                f"{is_other.sum():,} of {len(times):,} readings count for another "
                f"month, as {times[at]} does for its nearest step, {labels[at]}. If "
                "the records are monthly means, give each reading only its month, as "
                "2020-03.",
            )

    def _about(self, elapsed: float) -> int:
        """A step beside that time. Months and schedules only average the usual one."""
        step = self.time_step.step or 1
        number = round(elapsed / step)
        for _ in range(6):
            missed = elapsed - self._elapsed(self.labels(number, number + 1))[0]
            if abs(missed) < step:
                break
            number += round(missed / step)
        return number

    def _elapsed(self, labels: pd.Index) -> FloatArray:
        """The time (k,) since the origin. A period stands for its middle."""
        origin = _middles(pd.Index([self.origin]))
        kind = kind_of(origin)
        labels = (
            pd.Index(np.asarray(labels)) if type(labels) is pd.RangeIndex else labels
        )
        times = plain_times(_middles(labels), digits=kind == "dates")
        if times is not None and kind_of(times) == kind:
            if kind == "numbers":
                return times.to_numpy(np.float64) - self.origin
            has_zone = (
                getattr(t, "tzinfo", None) is None for t in (times[0], origin[0])
            )
            if len(set(has_zone)) > 1:
                raise ArgumentError(
                    TIME,
                    f" starts with {labels[0]}, and the training data has {origin[0]}. "
                    "Give both a time zone, or neither.",
                )
            if len({getattr(t, "calendar", None) for t in (times[0], origin[0])}) == 1:
                return seconds_since(times, origin[0])
        had = "no times" if self.is_count else f"times such as {self.origin!r}"
        raise ArgumentError(
            TIME,
            f" starts with {labels[0]!r}, but the training snapshots have {had}. ",
            "Give the numbers of the steps."
            if self.is_count
            else "Give times like those.",
        )

    @property
    def is_count(self) -> bool:
        """Whether the training data had no times."""
        return self.time_step == TimeStep(1.0) and self.origin == 0

    def check_jump(self, last: Any, time: Any, steps: int) -> None:
        """Refuse a time that lies implausibly many steps after the last."""
        if steps > MOST_IF_SPARSE:
            raise ValueError(
                f"The readings jump {steps:,} steps, from {last} to {time}, but may "
                f"jump {MOST_IF_SPARSE:,}. Check their clock, or start afresh."
            )

    def _check_span(self, times: pd.Index, steps: FloatArray) -> None:
        count = np.ptp(steps) + 1
        is_sparse = count > MOST_IF_SPARSE and len(np.unique(steps)) < SPARSE * count
        if not count <= MOST_STEPS or is_sparse:
            odd = np.abs(steps - np.median(steps)).argmax()
            raise ArgumentError(
                TIME,
                f" spans {count:,.0f} steps, from {times[steps.argmin()]} to "
                f"{times[steps.argmax()]}, but may span {MOST_STEPS:,}, or "
                f"{MOST_IF_SPARSE:,} if most have no reading. Check the clock that "
                f"gave {times[odd]}, or pass the readings in parts.",
            )


def _middles(times: pd.Index) -> pd.Index:
    if not isinstance(times, pd.PeriodIndex):
        return times
    start = as_timestamps(times)
    return start + (as_timestamps(times + 1) - start) / 2
