"""The cycles that a user asks for, and the harmonics that a record can tell of each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from ..errors import AccuracyWarning, Advice, Argument, ArgumentError, warn
from ..validation import is_count
from .calendar import DAYS_OFF, LENGTHS, Phases, Term, kind_of, plain_times
from .steps import DAY

MOST_CYCLES = 8
MOST_HARMONICS = {"year": 12, "day": 48}
USUAL_HARMONICS, MOST_BY_WEEKDAY, MOST_BY_SEASON = 24, 12, 4

# Validation needs some part of a cycle twice, and so a record of so many periods.
LEAST_PERIODS = 1.25


def checked_cycles(given: Any) -> str | list[Any]:
    """The argument as "auto", or as a list of names, numbers and durations."""
    if given is None or (isinstance(given, str) and given == "none"):
        return []
    if isinstance(given, str) and given == "auto":
        return given
    is_several = isinstance(given, Sequence | np.ndarray | set)
    cycles = list(given) if is_several and not isinstance(given, str) else [given]
    if len(cycles) > MOST_CYCLES:
        raise ArgumentError(
            Argument("cycles"), f" lists {len(cycles):,}, but takes {MOST_CYCLES}."
        )
    return list(dict.fromkeys(map(_checked_cycle, cycles)))


def _checked_cycle(cycle: Any) -> Any:
    if isinstance(cycle, str) and cycle in LENGTHS:
        return str(cycle)
    if isinstance(cycle, timedelta | np.timedelta64) or (
        isinstance(cycle, str) and cycle[-1:].isalpha()
    ):
        try:
            if (period := pd.Timedelta(cycle)) > pd.Timedelta(0):
                return period
        except ValueError:
            pass
    is_number = isinstance(cycle, Real) and not isinstance(cycle, bool | np.timedelta64)
    if is_number and 0 < float(cycle) < math.inf:
        return float(cycle)
    raise ArgumentError(
        Argument("cycles"),
        ' takes "auto", or a list of "year", "week", "day" and positive periods such '
        f'as "12h25min" or 12.42, but not {cycle!r:.60}.',
    )


@dataclass(frozen=True, eq=False)
class Request:
    """The training data's `plain_times`, and each cycle by its source in `Phases`."""

    times: pd.Index
    cycles: dict[str | float, Any]
    is_automatic: bool

    @classmethod
    def of(cls, given: Any, labels: pd.Index) -> "Request | None":
        """None if no cycle is asked for. Labels that are no times are refused."""
        if not (asked := checked_cycles(given)):
            return None
        cycles = list(LENGTHS) if asked == "auto" else list(asked)
        are_numbers = all(isinstance(cycle, float) for cycle in cycles)
        times = plain_times(labels, digits=not are_numbers and len(labels) > 12)
        if times is None:
            raise ArgumentError(
                Argument("cycles"),
                " needs the time of each snapshot, but ",
                Argument("X"),
                " has none. ",
                Advice(
                    "times",
                    "Pass a DataFrame with the times as its index, or a DataArray "
                    'with a time coordinate. To count from 0, name the index "time".',
                ),
            )
        if times.hasnans:
            raise ArgumentError(
                Argument("cycles"),
                f" needs the time of each snapshot, but snapshot "
                f"{times.isna().argmax()} has none. Give it one, or drop it.",
            )
        sources = {_source(cycle, kind_of(times), asked): cycle for cycle in cycles}
        return cls(times, sources, asked == "auto")

    @cached_property
    def elapsed(self) -> FloatArray:
        """The time of each snapshot since the first."""
        return Phases(self.times, self.times[0]).elapsed

    def phases(self) -> Iterator[Phases]:
        """People keep to the clock on the wall, and the sun does not."""
        on_the_wall = Phases(self.times, self.times[0])
        if on_the_wall.has_a_time_each_month:
            yield replace(on_the_wall, is_monthly=True)
            return
        yield on_the_wall
        if getattr(self.times, "tz", None) is not None:
            offsets = self.times.tz_localize(None) - self.times.tz_convert(None)
            if offsets.nunique() > 1:
                yield Phases(self.times, self.times[0], follows_clock_changes=False)

    def families(self, rows: IntArray) -> list[list[Term]]:
        """Lists of terms that these snapshots can tell, each in order of importance."""
        distinct = np.unique(self.elapsed[rows])
        steps = np.diff(distinct)
        step = float(np.quantile(steps, 0.25)) if len(steps) else math.inf
        span = np.ptp(distinct) + (step if len(steps) else 0)
        known = [s for s in self.cycles if self._is_resolved(s, step, span)]

        def harmonics(source: str | float) -> list[Term]:
            resolved = int(_length(source) / step / 2 + 0.5)
            most = min(MOST_HARMONICS.get(str(source), USUAL_HARMONICS), resolved)
            return [((source, k),) for k in range(1, most + 1)]

        families = {source: harmonics(source) for source in known if source != "week"}
        if "week" in known and step < DAY * 0.9:  # The day is one of its harmonics.
            families["day"] = harmonics("day")
        daily = families.get("day", [])
        for days in DAYS_OFF if "week" in known else ():
            own = daily[:MOST_BY_WEEKDAY] if days == "each day" else daily
            families[days] = [((days, 1), *term) for term in [(), *own]]
        if "year" in known:
            families["seasons"] = [(("year", 1), *t) for t in daily[:MOST_BY_SEASON]]
        return [family for family in families.values() if family]

    def _is_resolved(self, source: str | float, step: float, span: float) -> bool:
        length = _length(source)
        if span >= LEAST_PERIODS * length and length >= 1.99 * step:
            return True
        if not self.is_automatic:
            lack = (
                f"covers under {LEAST_PERIODS} of its periods"
                if span < LEAST_PERIODS * length
                else "has under two snapshots in each of its periods"
            )
            warn(
                AccuracyWarning,
                f"The cycle {self.cycles[source]} is left out: the record {lack}.",
            )
        return False

    def names_in(self, terms: Sequence[Term]) -> list[Any]:
        """The cycles, as they were given, that these terms belong to."""
        sources = {"week" if s in DAYS_OFF else s for term in terms for s, _ in term}
        if "day" in sources and "day" not in self.cycles:
            sources.add("week")
        return [cycle for source, cycle in self.cycles.items() if source in sources]


def _length(source: str | float) -> float:
    return LENGTHS[source] if isinstance(source, str) else source


def _source(cycle: Any, kind: str, asked: Any) -> str | float:
    """A name, or a period in seconds or in the times' own numbers."""
    if isinstance(cycle, float) and kind != "numbers":
        raise ArgumentError(
            Argument("cycles"),
            f" has the period {cycle:g}, but the times are {kind}, so it needs a unit, "
            f'as in "{cycle:g}h" or "{cycle:g}D".',
        )
    if isinstance(cycle, float) or (kind == "dates" and isinstance(cycle, str)):
        return cycle
    if kind != "numbers" and not isinstance(cycle, str):
        return float(cycle.total_seconds())
    example = "[12.42]" if kind == "numbers" else '["24h"]'
    raise ArgumentError(
        Argument("cycles", "auto" if asked == "auto" else str(cycle)),
        f" needs dates, but the times are {kind}. Decode them, or give periods in "
        f"their own units, such as {example}.",
    )


def yearly_groupings(labels: pd.Index) -> list[IntArray]:
    """The ways to group snapshots by their place in the year, as climatologies do.

    Snapshots without times may be days from a New Year, in any of four leap cycles.
    """
    if is_count(labels) and len(labels) > 700:
        starts = np.array(["2000", "2001", "2002", "2003"], "M8[D]")
        days = starts[:, None] + np.arange(len(labels))
        return list((days - days.astype("M8[Y]")).astype(np.intp))
    times = plain_times(labels, digits=len(labels) > 12)
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        return []
    hours = times.hour
    groupings = [
        times.month,
        times.isocalendar().week,
        times.day_of_year * 24 + hours,
        (times.month * 32 + times.day) * 24 + hours,
    ]
    return [np.asarray(each, np.intp) for each in groupings]
