"""Time labels as steps: which snapshots follow each other, and how far apart."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_number
from pandas.errors import OutOfBoundsDatetime

from .. import coordinates
from ..core.arrays import FloatArray, IntArray
from ..validation import is_count
from .axis import TIME_TYPES
from .schedule import MONTH_END, Schedule, month_length

# Months differ in length, and days when clocks change. A step may be off a whole
# number of steps by the first share of a step, and by the second of itself.
SLACK, CREEP = 0.15, 0.002

CALENDAR = ["year", "month", "day", "hour"]
DAY = 86_400
MONTH = 365.2425 * DAY / 12


@dataclass(frozen=True)
class TimeStep:
    """The training data's step: in seconds if it was ``dated``, or None if unknown.

    A record may also keep to a ``schedule``. If it had steps of no whole length even
    so, ``shortest`` is the least, as a share of the step. One that
    ``ignores_clock_changes`` kept its days at 24 hours when summer time began or ended.
    """

    step: float | None = None
    dated: bool = False
    schedule: Schedule | None = None
    shortest: float | None = None
    ignores_clock_changes: bool = False

    @classmethod
    def of(cls, times: pd.Index) -> tuple["TimeStep", IntArray, IntArray]:
        """The step of training snapshots, their order in time, and the steps in it.

        A step of 0 starts a run, as does one that is no whole number of steps.
        """
        runs, labels = runs_and_times(as_dates(times, len(times) > 12))
        values, dated = _as_numbers(labels)
        order = np.lexsort([np.nan_to_num(values), runs])
        gaps = _gaps(runs[order], values[order])
        step, schedule = usual_gap(gaps), None
        if dated and labels.dtype.kind != "m" and (step or 0) > 1.5 * DAY:
            schedule = Schedule.of(_local(labels).unique().sort_values())
        found = cls(None if is_count(times) else step, dated, schedule)
        ratios = found._scheduled(runs[order], labels[order])
        ratios = gaps / (step or 1) if ratios is None else ratios
        steps = _whole(ratios)
        uneven = ratios[(ratios > 0) & ~(steps >= 1)]
        found = replace(
            found,
            shortest=float(uneven.min()) if len(uneven) and found.step else None,
            ignores_clock_changes=_ignores_clock_changes(labels),
        )
        return found, order, np.nan_to_num(steps).astype(np.intp)

    def _scheduled(self, runs: IntArray, labels: pd.Index) -> FloatArray | None:
        """The steps before each time, if all keep to the schedule."""
        if self.schedule is None or not len(labels) or not hasattr(labels[0], "month"):
            return None
        numbers = self.schedule.numbers(_local(labels))
        return None if numbers is None else _gaps(runs, np.array(numbers, float))

    def steps(self, times: pd.Index, last: Any = None) -> tuple[IntArray, IntArray]:
        """The order of some readings by run, and the steps before each in that order.

        ``last`` is the time of the snapshot before them, if there was one.
        """
        times = as_dates(times, self.dated)
        if times.nlevels == 1 and times.hasnans:
            raise ValueError(
                f"Row {times.isna().argmax()} of the readings has no time. Give it "
                "one, or drop it."
            )
        if not len(times):
            return np.empty(0, np.intp), np.empty(0, np.intp)
        if last is not None and not is_count(times) and times.nlevels == 1:
            last = as_dates(pd.Index([last]), self.dated)[0]
            if len({getattr(t, "tzinfo", None) is None for t in (last, times[0])}) > 1:
                raise ValueError(
                    f"The readings go from {last} to {times[0]}. Give all of them a "
                    "time zone, or none."
                )
            return np.arange(len(times)), self.steps(times.insert(0, last))[1][1:]
        runs, labels = runs_and_times(times)
        values, dated = _as_numbers(labels)
        order = np.argsort(runs, kind="stable")
        gaps = _gaps(runs[order], values[order])
        is_own = self.step and dated == self.dated and not is_count(times)
        step = (self.step if is_own else usual_gap(gaps)) or 1
        ratios = self._scheduled(runs[order], labels[order]) if is_own else None
        ratios = gaps / step if ratios is None else ratios
        steps, within = _whole(ratios), ~np.isnan(gaps)
        if is_own and self.shortest:  # The training data had such steps too.
            is_known = ~(steps >= 1) & (ratios >= (1 - SLACK) * self.shortest)
            steps[is_known] = np.maximum(ratios[is_known].round(), 1)
        wrong = within & ~(steps >= 1)
        if within.sum() > 1 and steps[within].min() == steps[within].max() > 1:
            wrong = within
        if wrong.any():
            at = int(wrong.argmax())
            length = pd.Timedelta(seconds=round(step, 3)) if dated else f"{step:g}"
            raise ValueError(
                f"The readings go from {times[order[at - 1]]} to {times[order[at]]}, "
                f"but the filter's step is {length}. Give them in time order and at "
                "that step, with NaN for what was not read, or fit on data at their "
                "step."
            )
        return order, np.nan_to_num(steps).astype(np.intp)

    def ahead(self, last: Any, count: int) -> pd.Index:
        """The labels of the next snapshots, or a count from 0 if they are unknown."""
        return self.labels(last, range(1, count + 1))

    def labels(self, last: Any, steps: range) -> pd.Index:
        """Those of the snapshots so many steps after a time, as `ahead` gives them."""
        count = len(steps)
        if isinstance(last, pd.Period):
            # A record may keep one period in several, as one day of each week.
            length = ((last + 1).start_time - last.start_time).total_seconds()
            stride = max(round((self.step or 0) / length), 1) if self.dated else 1
            return pd.Index([last + k * stride for k in steps])
        last = as_dates(pd.Index([last]), self.dated)[0]
        if not self.step or not (_is_date(last) if self.dated else is_number(last)):
            return pd.RangeIndex(count)
        if not self.dated:
            step = int(self.step) if self.step.is_integer() else self.step
            return pd.Index([last + k * step for k in steps])
        zone = getattr(last, "tzinfo", None)
        if zone is None or self.step < DAY or self.ignores_clock_changes:
            return pd.Index(self._dates_after(last, steps))
        local = pd.DatetimeIndex(self._dates_after(last.replace(tzinfo=None), steps))
        is_summer = np.ones(count, bool)  # For the hour that autumn has twice.
        return local.tz_localize(zone, is_summer, nonexistent="shift_forward")

    def _dates_after(self, last: Any, steps: range) -> list[Any]:
        assert self.step is not None
        if hasattr(last, "month"):
            last = pd.Timestamp(last) if isinstance(last, date) else last
            if self.schedule and (numbers := self.schedule.numbers([last])):
                return [self.schedule.time_of(numbers[0] + k, last) for k in steps]
            months = round(self.step / MONTH)
            if abs(self.step / MONTH - months) < 0.03 * months:
                return [_months_after(last, k * months) for k in steps]
        step = pd.Timedelta(seconds=self.step).to_pytimedelta()
        return [last + k * step for k in steps]


def _months_after(time: Any, months: int) -> Any:
    """The same day of a later month, or its last. A month's end stays one."""
    year, month = divmod(12 * time.year + time.month - 1 + months, 12)
    first = time.replace(year=year, month=month + 1, day=1)
    day = MONTH_END if time.day == month_length(time) else time.day
    return first.replace(day=min(day, month_length(first)))


def _local(times: pd.Index) -> pd.Index:
    """Dates as the clock on the wall shows them."""
    if times.inferred_type in ("date", "datetime"):
        on_the_wall = [pd.Timestamp(time).tz_localize(None) for time in times]
        return as_timestamps(pd.Index(on_the_wall))
    return times.tz_localize(None) if getattr(times, "tz", None) else times


def _ignores_clock_changes(times: pd.Index) -> bool:
    if getattr(times, "tz", None) is None:
        return False
    return len(set(times.tz_convert("UTC").time)) < len(set(times.time))


def _is_date(value: Any) -> bool:
    return hasattr(value, "isoformat")


def as_dates(times: pd.Index, digits: bool) -> pd.Index:
    """Labels as dates if they spell them: ISO text, or levels such as year and month.

    With ``digits``, so do whole numbers such as 202001, 20200131 or 2020013123.
    """
    times = _backed_by_numpy(times)
    levels = [str(name).lower() for name in times.names]
    if len(levels) > 1 and levels == CALENDAR[: len(levels)]:
        parts = {"day": 1} | dict(zip(levels, zip(*times, strict=True), strict=True))
        dates = pd.Index(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
    elif times.inferred_type == "string":
        is_zoned = bool(times.str.contains(r":\d\d.*[-+Z]").any())
        dates = pd.to_datetime(times, format="ISO8601", errors="coerce", utc=is_zoned)
        dates = _from_digits(times) if digits and dates.hasnans else dates
    elif digits and times.dtype.kind in "iuf" and not is_count(times):
        if not (len(times) and times.min() > 1e5 and (times % 1 == 0).all()):
            return times
        dates = _from_digits(times.astype(np.int64).astype(str))
    else:
        return times
    return times if dates.hasnans else dates


def _backed_by_numpy(times: pd.Index) -> pd.Index:
    """Times of Arrow or in categories lack the methods of a DatetimeIndex."""
    if isinstance(times, pd.CategoricalIndex):
        times = pd.Index(times.to_numpy(), name=times.name, tupleize_cols=False)
    if isinstance(times.dtype, pd.ArrowDtype) and times.dtype.kind in "mM":
        return pd.Index(times.array.__arrow_array__().to_pandas(), name=times.name)
    return times


def as_timestamps(dates: pd.Index) -> pd.DatetimeIndex:
    """Periods, or dates of any library. Python's own come in UTC if they have zones."""
    dates = _backed_by_numpy(dates)
    if isinstance(dates, pd.DatetimeIndex):
        return dates
    is_periods = isinstance(dates, pd.PeriodIndex)
    is_zoned = not is_periods and any(getattr(each, "tzinfo", None) for each in dates)
    try:
        return (
            dates.to_timestamp() if is_periods else pd.to_datetime(dates, utc=is_zoned)
        )
    except OutOfBoundsDatetime:  # pandas 2 takes nanoseconds, which begin in 1677.
        if is_periods:
            seconds = dates.asfreq("s", "start").asi8
            return pd.DatetimeIndex(seconds.view("M8[s]"), name=dates.name)
        return pd.DatetimeIndex(dates, dtype="M8[us, UTC]" if is_zoned else "M8[us]")


def _from_digits(text: pd.Index) -> pd.Index:
    """Dates from six to fourteen digits, or NaT. The hour 24 ends its day."""
    text = text.str.replace(r"^(\d{6})$", r"\g<1>01", regex=True)
    if text.str.fullmatch(r"[12]\d{3}[0-3]\d\d").all():  # The day of the year.
        return pd.to_datetime(text, format="%Y%j", errors="coerce")
    is_valid = text.str.fullmatch(r"[12]\d{7}(([01]\d|2[0-4])([0-5]\d){0,2})?")
    text = text.where(np.asarray(is_valid, bool), "0" * 8).str.ljust(14, "0")
    days = pd.to_datetime(text.str[:8], format="%Y%m%d", errors="coerce")
    clock = text.str[8:10] + ":" + text.str[10:12] + ":" + text.str[12:]
    return days + pd.to_timedelta(clock)


def time_of(reading: Any) -> Any:
    """The time that one snapshot's readings carry, if any."""
    if hasattr(type(reading), "coords"):  # A DataArray or a Dataset.
        for name, coord in reading.coords.items():
            is_time = coord.dtype.kind == "M" or coordinates.mentions_time(name)
            if not coord.ndim and (is_time or coordinates.is_time(name)):
                return pd.Index(coord.to_numpy().ravel())[0]
    elif isinstance(reading, dict):
        return next((t for t in map(_told, reading.values()) if t is not None), None)
    elif isinstance(reading, pd.Series):
        told = time_of(reading.to_dict()) if reading.dtype.kind == "O" else None
        return told or (
            reading.name if is_number(reading.name) else _told(reading.name)
        )
    return None


def _told(value: Any) -> Any:
    """The time that an entry of the readings is, or carries."""
    if isinstance(value, str | np.datetime64):
        value = as_dates(pd.Index([value]), digits=False)[0]
    return value if _is_date(value) or isinstance(value, pd.Period) else time_of(value)


def runs_and_times(times: pd.Index) -> tuple[IntArray, pd.Index]:
    """Each label's run as a number, and its time."""
    runs = np.zeros(len(times), np.intp)
    if times.nlevels > 1:
        levels = [times.get_level_values(k) for k in range(times.nlevels)]
        claims = [
            (level.inferred_type in TIME_TYPES, coordinates.is_time(level.name), k)
            for k, level in enumerate(levels)
        ]
        at = max(claims)[2]
        runs, times = times.droplevel(at).factorize()[0], levels[at]
    if isinstance(times, pd.PeriodIndex):
        times = as_timestamps(times)
    return runs, as_dates(times, digits=False)


def _as_numbers(times: pd.Index) -> tuple[FloatArray, bool]:
    """Times as numbers, and whether those are seconds."""
    if times.dtype.kind in "iuf":
        return times.to_numpy(np.float64), False
    if len(times) and not times.hasnans and _is_date(times[0]):
        return seconds_since(times, times[0]), True
    return np.arange(len(times), dtype=np.float64), False


def seconds_since(times: pd.Index, first: Any) -> FloatArray:
    """The seconds (m,) from a date or a duration to others of its kind.

    pandas' own difference of two times overflows after 292 years of nanoseconds.
    """
    if times.dtype.kind in "mM" and isinstance(first, pd.Timestamp | pd.Timedelta):
        whole, fraction = _in_seconds(times.values)
        first_whole, first_fraction = _in_seconds(first.to_numpy())
        return (whole - first_whole) + (fraction - first_fraction)
    return np.array([(time - first).total_seconds() for time in times])


def _in_seconds(times: Any) -> tuple[IntArray, FloatArray]:
    """NumPy's dates or durations as whole seconds, and the fractions that remain."""
    unit = np.datetime_data(times.dtype)[0]
    per_second = np.timedelta64(1, "s") // np.array(1, f"m8[{unit}]")
    whole, rest = np.divmod(times.astype(np.int64), per_second)
    return whole, rest / per_second


def _gaps(runs: IntArray, values: FloatArray) -> FloatArray:
    """The time since the snapshot before, or NaN at the start of a run."""
    return np.where(np.diff(runs, prepend=-1) == 0, np.diff(values, prepend=0), np.nan)


def usual_gap(gaps: FloatArray) -> float | None:
    """The step of a record with these gaps between its times, if any is positive."""
    if not len(gaps := np.sort(gaps[gaps > 0])):
        return None
    typical = gaps[len(gaps) // 4]
    alike = gaps[np.abs(gaps / typical - 1) < SLACK]
    return float(alike.mean() if typical > 27 * DAY else np.median(alike))


def _whole(ratios: FloatArray) -> FloatArray:
    """The nearest whole numbers, or NaN for what is not near one."""
    rounded = ratios.round()
    is_near = np.abs(ratios - rounded) <= SLACK + CREEP * rounded
    return np.where(is_near, rounded, np.nan)
