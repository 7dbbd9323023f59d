"""Records that keep to days of the calendar, and so have steps of unequal length.

Examples are the last of each month, its 1st, 11th and 21st, and every eighth day from
each New Year. Dates may be pandas' or those of a climate model's calendar.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from statistics import mode
from typing import Any

import numpy as np

MONTH_END = 31  # A day beyond a month's length stands for its last.

# At least this share of a record's snapshots follow the scheduled one before them.
LEAST_CONSECUTIVE = 0.75


@dataclass(frozen=True)
class Schedule:
    """The (month, day) of each snapshot in a year. Month 0 counts from New Year.

    ``seconds`` has each one's time of day if those differ, as the middles of months do.
    """

    days: tuple[tuple[int, int], ...]
    seconds: tuple[int, ...] | None = None

    @classmethod
    def of(cls, times: Sequence[Any]) -> "Schedule | None":
        """The schedule that distinct dates in order keep to, if there is one."""
        gaps = [_date(b) - _date(a) for a, b in pairwise(times)]
        if len(gaps) < 3 or min(gaps) < timedelta(days=2):
            return None
        for days in _candidates(times, [gap.days for gap in gaps]):
            schedule = cls(tuple(days))
            if (numbers := schedule.numbers(times)) is not None:
                steps = np.diff(numbers)
                if steps.min() > 0 and np.mean(steps == 1) >= LEAST_CONSECUTIVE:
                    return cls(schedule.days, _seconds(times, numbers, len(days)))
        return None

    def numbers(self, times: Sequence[Any]) -> list[int] | None:
        """How many snapshots precede each since the year 0; None if any is off it."""
        numbers = []
        for time in times:
            own = (time.month, time.day) if self.days[0][0] else (0, _day_of_year(time))
            at = bisect_left(self.days, own)
            if at == len(self.days):
                return None
            is_last = own[0] == self.days[at][0] > 0 and time.day == month_length(time)
            if self.days[at] != own and not is_last:
                return None
            numbers.append(time.year * len(self.days) + at)
        return numbers

    def time_of(self, number: int, like: Any) -> Any:
        """The date with this number, in the calendar and at the hour of another."""
        year, at = divmod(number, len(self.days))
        month, day = self.days[at]
        if self.seconds:
            like = _date(like) + timedelta(seconds=self.seconds[at])
        first = like.replace(year=year, month=month or 1, day=1)
        day = min(day, month_length(first)) if month else day
        return first + timedelta(days=day - 1)


def month_length(time: Any) -> int:
    """The number of days in a date's month."""
    is_pandas = hasattr(time, "days_in_month")
    return int(time.days_in_month if is_pandas else time.daysinmonth)


def _date(time: Any) -> Any:
    return time.replace(hour=0, minute=0, second=0, microsecond=0)


def _seconds(
    times: Sequence[Any], numbers: list[int], count: int
) -> tuple[int, ...] | None:
    """The usual time of day of each of a year's snapshots, if they have several."""
    seen: list[list[int]] = [[] for _ in range(count)]
    for time, number in zip(times, numbers, strict=True):
        seen[number % count].append((time - _date(time)).seconds)
    usual = tuple(mode(each) for each in seen if each)
    return usual if len(usual) == count and len(set(usual)) > 1 else None


def _day_of_year(time: Any) -> int:
    return int(time.dayofyr if hasattr(time, "dayofyr") else time.day_of_year)


def _candidates(
    times: Sequence[Any], gaps: list[int]
) -> Iterator[list[tuple[int, int]]]:
    """Days of each month, dates of each year, and a step that begins anew each year."""
    if 2 * len(days := _days_of_month(times)) <= len(times):
        yield [(month, day) for month in range(1, 13) for day in days]
    dates = [
        (month, day)
        for month in range(1, 13)
        for day in _days_of_month([time for time in times if time.month == month])
    ]
    step = int(np.median(gaps))
    if any(gap % step for gap in gaps):
        first = (_day_of_year(times[0]) - 1) % step + 1
        yield [(0, day) for day in range(first, 366, step)]
    if 1.5 * len(dates) <= len(times):
        yield dates


def _days_of_month(times: Sequence[Any]) -> list[int]:
    """The days that occur. A month's last counts unless a later day explains it."""
    days = {time.day for time in times if time.day < month_length(time)}
    ends = [time.day for time in times if time.day == month_length(time)]
    if ends and max(ends) > max(days, default=0):
        days.add(MONTH_END)
    return sorted(days)
