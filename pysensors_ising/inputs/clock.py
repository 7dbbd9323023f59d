"""Time labels as steps: which snapshots follow each other, and how far apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from .containers import is_data_array
from .matching import is_count
from .time_axis import TIME_NAME, TIME_TYPES

# Months differ in length, and days when clocks change. A lapse may be off a whole
# number of steps by the first share of a step, and by the second of itself.
SLACK, CREEP = 0.15, 0.002

DAY = 86_400
MONTH = 365.2425 * DAY / 12


@dataclass(frozen=True)
class Clock:
    """The training data's step: in seconds if it was ``dated``, or None if unknown."""

    step: float | None = None
    dated: bool = False

    @classmethod
    def of(cls, times: pd.Index) -> tuple["Clock", IntArray, IntArray]:
        """The clock of training snapshots, their order in time, and the lapses in it.

        A lapse of 0 starts a run, as does one that is no whole number of steps.
        """
        runs, values, dated = _parsed(times)
        order = np.lexsort([np.nan_to_num(values), runs])
        gaps = _gaps(runs[order], values[order])
        step = _usual(gaps)
        lapses = np.nan_to_num(_whole(gaps / (step or 1))).astype(np.intp)
        return cls(None if is_count(times) else step, dated), order, lapses

    def lapses(self, times: pd.Index, last: Any = None) -> tuple[IntArray, IntArray]:
        """The order of some readings by run, and the steps before each in that order.

        ``last`` is the time of the snapshot before them, if there was one.
        """
        if last is not None and not is_count(times) and times.nlevels == 1:
            return np.arange(len(times)), self.lapses(times.insert(0, last))[1][1:]
        runs, values, dated = _parsed(times)
        order = np.argsort(runs, kind="stable")
        gaps = _gaps(runs[order], values[order])
        is_own = self.step and dated == self.dated and not is_count(times)
        step = (self.step if is_own else _usual(gaps)) or 1
        lapses, within = _whole(gaps / step), ~np.isnan(gaps)
        wrong = within & ~(lapses >= 1)
        if within.sum() > 1 and lapses[within].min() == lapses[within].max() > 1:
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
        return order, np.nan_to_num(lapses).astype(np.intp)

    def ahead(self, last: Any, count: int) -> pd.Index:
        """The labels of the next snapshots, or a count from 0 if they are unknown."""
        steps = range(1, count + 1)
        if isinstance(last, pd.Period):
            return pd.Index([last + k for k in steps])
        if last is None or not self.step or _parsed(pd.Index([last]))[2] != self.dated:
            return pd.RangeIndex(count)
        if not self.dated:
            step = int(self.step) if self.step.is_integer() else self.step
            return pd.Index([last + k * step for k in steps])
        months = round(self.step / MONTH)
        if (
            isinstance(last, pd.Timestamp)
            and abs(self.step / MONTH - months) < 0.03 * months
        ):
            unit = (
                pd.offsets.MonthEnd
                if last.is_month_end
                else lambda k: pd.DateOffset(months=k)
            )
            return pd.Index([last + unit(k * months) for k in steps])
        return pd.Index(
            [last + k * pd.Timedelta(seconds=self.step).to_pytimedelta() for k in steps]
        )


def time_of(reading: Any) -> Any:
    """The time that one snapshot's readings carry, if any."""
    if isinstance(reading, pd.Series):
        return None if isinstance(reading.name, str | tuple) else reading.name
    if is_data_array(reading) or hasattr(reading, "data_vars"):
        for name, coord in reading.coords.items():
            is_time = coord.dtype.kind == "M" or "time" in str(name).lower()
            if not coord.ndim and (is_time or TIME_NAME.fullmatch(str(name))):
                return pd.Index(coord.to_numpy().ravel())[0]
    if isinstance(reading, dict):
        return next((t for t in map(time_of, reading.values()) if t is not None), None)
    return None


def _parsed(times: pd.Index) -> tuple[IntArray, FloatArray, bool]:
    """Each label's run and time as numbers, and whether those are seconds."""
    runs = np.zeros(len(times), np.intp)
    if times.nlevels > 1:
        levels = [times.get_level_values(k) for k in range(times.nlevels)]
        claims = [
            (
                level.inferred_type in TIME_TYPES,
                bool(TIME_NAME.fullmatch(str(level.name))),
                k,
            )
            for k, level in enumerate(levels)
        ]
        at = max(claims)[2]
        runs, times = times.droplevel(at).factorize()[0], levels[at]
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if times.dtype.kind in "iuf":
        return runs, times.to_numpy(np.float64), False
    if times.inferred_type == "string":
        times = pd.to_datetime(times, format="ISO8601", errors="coerce", utc=True)
    if len(times) and not times.hasnans and hasattr(times[0], "isoformat"):
        lapses = pd.to_timedelta(
            np.asarray(times - times[0])
            if times.dtype.kind in "mM"
            else [t - times[0] for t in times]
        )
        return runs, lapses.total_seconds().to_numpy(), True
    return runs, np.arange(len(times), dtype=np.float64), False


def _gaps(runs: IntArray, values: FloatArray) -> FloatArray:
    """The time since the snapshot before, or NaN at the start of a run."""
    return np.where(np.diff(runs, prepend=-1) == 0, np.diff(values, prepend=0), np.nan)


def _usual(gaps: FloatArray) -> float | None:
    if not len(gaps := np.sort(gaps[gaps > 0])):
        return None
    typical = gaps[len(gaps) // 4]
    alike = gaps[np.abs(gaps / typical - 1) < SLACK]
    return float(alike.mean() if typical > 27 * DAY else np.median(alike))


def _whole(ratios: FloatArray) -> FloatArray:
    """The nearest whole numbers, or NaN for what is not near one."""
    rounded = ratios.round()
    return np.where(
        np.abs(ratios - rounded) <= SLACK + CREEP * rounded, rounded, np.nan
    )
