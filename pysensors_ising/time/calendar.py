"""Where times lie in the year, the week, the day or a period, and harmonics of that.

A *wave* is a source and an order: ("year", 2) is the cosine and the sine of twice the
year's angle, and (12.42, 1) those of a period of the user's. The sources in `DAYS_OFF`
mark days instead. A *term* is a product of waves, such as the weekend's own daily
cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from ..validation import is_count
from .steps import DAY, as_dates, as_timestamps, runs_and_times, seconds_since

Wave = tuple[str | float, int]
Term = tuple[Wave, ...]

# The days of the week that each kind of term tells apart, with Monday as 0.
DAYS_OFF = {
    "saturday and sunday": [[5, 6]],
    "friday and saturday": [[4, 5]],
    "each day": [[day] for day in range(1, 7)],
}

# In seconds.
LENGTHS = {"year": 365.2425 * DAY, "week": 7.0 * DAY, "day": 1.0 * DAY}


def plain_times(times: pd.Index | None, digits: bool = True) -> pd.Index | None:
    """Labels as dates, durations or numbers, without any runs; or None if they are not.

    With ``digits``, whole numbers such as 202001 are dates.
    """
    if times is None or is_count(times):
        return None
    times = runs_and_times(as_dates(times, digits))[1]
    if times.inferred_type in ("date", "datetime") and not _has_model_calendar(times):
        return as_timestamps(times)
    return times if times.dtype.kind in "iufmM" or _has_model_calendar(times) else None


def kind_of(times: pd.Index) -> str:
    """Whether `plain_times` are "numbers", "durations" or "dates"."""
    kinds = {"m": "durations", "M": "dates", "O": "dates"}
    return kinds.get(times.dtype.kind, "numbers")


def _has_model_calendar(times: pd.Index) -> bool:
    return times.dtype.kind == "O" and len(times) > 0 and hasattr(times[0], "calendar")


@dataclass(frozen=True, eq=False)
class Phases:
    """Some `plain_times`, measured from a ``first`` one of the same kind.

    Days are those on the wall in the first one's zone, or else keep 24 hours. If the
    record ``is_monthly``, a time stands for its month, whichever day it names.
    """

    times: pd.Index
    first: Any
    follows_clock_changes: bool = True
    is_monthly: bool = False

    @classmethod
    def like(
        cls,
        labels: pd.Index | None,
        first: Any,
        terms: Sequence[Term],
        **manner: bool,
    ) -> "Phases | None":
        """Those of later labels, or None unless they are of the first time's kind."""
        kind = kind_of(pd.Index([first]))
        times = plain_times(labels, digits=kind == "dates")
        if times is None or kind_of(times) != kind or not len(times):
            return None
        if times.hasnans:
            raise ValueError(
                f"Row {times.isna().argmax()} has no time, which the cycles need. Give "
                "it one, or drop it."
            )
        zones = getattr(times, "tz", None), getattr(first, "tzinfo", None)
        if zones.count(None) == 1:
            if any(source != "year" for term in terms for source, _ in term):
                raise ValueError(
                    f"The cycles cannot place {times[0]} beside the training data's "
                    f"{first}. Give both a time zone, or neither."
                )
            times = times.tz_localize(None)
        return cls(times, first, **manner)

    def columns(self, terms: Sequence[Term]) -> FloatArray:
        """The regressors (m, k) of these terms, side by side."""
        products = [reduce(_products, map(self._wave, term)) for term in terms]
        return np.hstack([np.empty((len(self.times), 0)), *products])

    def _wave(self, wave: Wave) -> FloatArray:
        source, order = wave
        if source in DAYS_OFF:
            marks = [np.isin(self.weekdays, days) for days in DAYS_OFF[str(source)]]
            return np.column_stack(marks).astype(float)
        angles = 2 * np.pi * order * self.turns(source)
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def turns(self, source: str | float) -> FloatArray:
        """The share of a cycle that has passed at each time."""
        if source == "day":
            return self._day
        return self._year if source == "year" else self.elapsed / float(source) % 1

    @cached_property
    def elapsed(self) -> FloatArray:
        """The time since the first: in seconds, unless the times are numbers."""
        if kind_of(self.times) == "numbers":
            return self.times.to_numpy(np.float64) - self.first
        try:
            return seconds_since(self.times, self.first)
        except TypeError:
            raise ValueError(
                f"The time {self.times[0]!r} is of another calendar than the training "
                f"data's {self.first!r}, so a period cannot be counted between them."
            ) from None

    @cached_property
    def _local(self) -> Any:
        times, zone = self.times, getattr(self.first, "tzinfo", None)
        if getattr(times, "tz", None) is None:
            return times
        if self.follows_clock_changes:
            return times.tz_convert(zone).tz_localize(None)
        return times.tz_convert(None) + (self.first.utcoffset() or pd.Timedelta(0))

    def _field(self, of_dates: str, of_model_dates: str | None = None) -> FloatArray:
        if isinstance(self._local, pd.DatetimeIndex):
            return np.asarray(getattr(self._local, of_dates), np.float64)
        name = of_model_dates or of_dates
        return np.array([getattr(time, name) for time in self._local], np.float64)

    @cached_property
    def _day(self) -> FloatArray:
        hours, minutes, seconds = map(self._field, ("hour", "minute", "second"))
        return (3600 * hours + 60 * minutes + seconds) / DAY

    @cached_property
    def weekdays(self) -> FloatArray:
        """The day of the week of each date, with Monday as 0."""
        return self._field("day_of_week", "dayofwk")

    @cached_property
    def has_a_time_each_month(self) -> bool:
        """Whether these are the dates of a monthly record."""
        steps = np.diff(np.unique(self.elapsed)) / DAY
        if kind_of(self.times) != "dates" or not len(steps):
            return False
        months = 12 * self._field("year") + self._field("month")
        return len(np.unique(months)) > len(steps) and 29 < float(np.median(steps)) < 32

    @cached_property
    def _year(self) -> FloatArray:
        if self.is_monthly:
            return (self._field("month") - 0.5) / 12
        if isinstance(self._local, pd.DatetimeIndex):
            lengths = 365 + self._field("is_leap_year")
        else:
            lengths = np.array([*map(_days_in_year, self._local)])
        return (self._field("day_of_year", "dayofyr") - 1 + self._day) / lengths


def _days_in_year(time: Any) -> int:
    december = time.replace(month=12, day=1)
    return december.dayofyr - 1 + december.daysinmonth


def _products(first: FloatArray, second: FloatArray) -> FloatArray:
    size = first.shape[1] * second.shape[1]
    return (first[:, :, None] * second[:, None]).reshape(len(first), size)
