"""The periods that snapshots are averaged over, and how far apart the snapshots are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from ..errors import Argument, ArgumentError
from ..validation import is_count, positive_integer
from .calendar import Phases, kind_of, plain_times
from .steps import as_dates, runs_and_times, usual_gap


@dataclass(frozen=True)
class Spacing:
    """The usual time between the training snapshots, and the `kind_of` their times."""

    step: float | None = None
    kind: str | None = None

    @classmethod
    def of(cls, labels: pd.Index) -> "Spacing":
        """Unknown, if the labels are no times."""
        if (times := _complete(labels, digits=len(labels) > 12)) is None:
            return cls()
        return cls(_usual_step(_elapsed(times)), kind_of(times))

    def are_times(self, labels: pd.Index | None) -> bool:
        """Whether these are dates or durations, or numbers as in training."""
        return self._times(labels) is not None

    def _times(self, labels: pd.Index | None) -> pd.Index | None:
        times = _complete(labels, digits=self.kind == "dates")
        is_numbers = times is not None and kind_of(times) == "numbers"
        return None if is_numbers and self.kind != "numbers" else times

    def in_steps(self, labels: pd.Index) -> tuple[FloatArray, IntArray]:
        """The time (m,) of each snapshot in steps, and its run (m,).

        Without times like the training's, the usual gap between them is one step.
        """
        runs = runs_and_times(as_dates(labels, self.kind == "dates"))[0]
        if (times := self._times(labels)) is None:
            return pd.Series(runs).groupby(runs).cumcount().to_numpy(float), runs
        elapsed = _elapsed(times)
        step = self.step if kind_of(times) == self.kind else None
        return elapsed / (step or _usual_step(elapsed) or 1), runs


def _complete(labels: pd.Index | None, digits: bool) -> pd.Index | None:
    times = plain_times(labels, digits)
    return None if times is None or not len(times) or times.hasnans else times


def _elapsed(times: pd.Index) -> FloatArray:
    return Phases(times, times[0]).elapsed


def _usual_step(elapsed: FloatArray) -> float | None:
    return usual_gap(np.diff(np.unique(elapsed)))


@dataclass(frozen=True, eq=False)
class Periods:
    """The label of each period, its rows, and the share of it that they cover."""

    labels: pd.Index
    rows: list[IntArray]
    covered: FloatArray

    @classmethod
    def of(cls, labels: pd.Index, period: Any, spacing: Spacing) -> "Periods":
        """For a count of snapshots, or a pandas frequency. Empty ones are left out."""
        if spacing.in_steps(labels)[1].any():
            raise ValueError("The readings hold several runs. Average one at a time.")
        if isinstance(period, int | float | np.number):
            return cls._of_count(labels, positive_integer(period, "period"))
        times = _complete(labels, digits=spacing.kind != "numbers")
        if times is None or kind_of(times) == "numbers":
            raise ArgumentError(
                Argument("period", period),
                " needs readings with dates. Give them their times, or pass a count "
                "of snapshots.",
            )
        if times.has_duplicates:
            raise ValueError(
                f"The readings have the time {times[times.duplicated()][0]} twice, so "
                "it would count twice. Drop one."
            )
        groups = _grouped(times, period)
        own = _usual_step(_elapsed(times))
        trained = spacing.step if spacing.kind == kind_of(times) else None
        step = min(filter(None, [own, trained]), default=1.0)
        lengths = [
            _length(label, times[at].min(), period) for label, at in groups.items()
        ]
        room, counts = np.divide(lengths, step), np.array([*map(len, groups.values())])
        # Months differ in length, so a whole period may seem to lack half a step.
        covered = np.where(counts >= room - 0.5, 1, counts / room)
        return cls(pd.Index(list(groups), name=times.name), [*groups.values()], covered)

    @classmethod
    def _of_count(cls, labels: pd.Index, count: int) -> "Periods":
        starts = np.arange(0, len(labels), count)
        rows = np.split(np.arange(len(labels)), starts[1:])
        own = pd.RangeIndex(len(rows)) if is_count(labels) else labels[starts]
        return cls(own, rows, np.array([len(each) / count for each in rows]))


def _grouped(times: pd.Index, period: Any) -> dict[Any, IntArray]:
    """The rows of each period, under the label that resampling gives it."""
    order = times.argsort()
    try:
        if times.dtype.kind == "O":  # A model's calendar.
            import xarray as xr

            rows = xr.DataArray(order, {"time": times[order].to_numpy()}, ["time"])
            groups = rows.resample(time=period)
        else:
            groups = pd.Series(order, times[order]).resample(period)
        return {label: each.to_numpy() for label, each in groups if len(each)}
    except (TypeError, ValueError, AttributeError) as error:
        raise ArgumentError(
            Argument("period"),
            ' must be a count of snapshots, or a pandas frequency such as "MS" or '
            f'"YS", but is {period!r:.60} ({error}).',
        ) from None


def _length(label: Any, first: Any, period: Any) -> float:
    """That of one period in seconds. Its label is its start, or for some its end."""
    if hasattr(label, "calendar"):
        import xarray as xr

        side = {"end" if label > first else "start": label}
        ends = xr.date_range(
            **side, periods=2, freq=period, calendar=label.calendar, use_cftime=True
        )
        return (ends[1] - ends[0]).total_seconds()
    offset = pd.tseries.frequencies.to_offset(period)
    if isinstance(label, pd.Timedelta):
        return offset.nanos / 1e9
    wall = label.tz_localize(None)
    if label.tz is None or offset.rule_code in ("h", "min", "s", "ms", "us", "ns"):
        wall = label  # Hours go by the time that passes, and days by the clock.
    elif _instant(wall.normalize(), label.tz) == label:
        wall = wall.normalize()  # The clocks have skipped midnight.
    if label <= first:
        start, end = wall, wall + offset
    else:  # The label's own day belongs to the period, with any change of the clocks.
        day = pd.DateOffset(days=1)
        start, end = wall - offset + day, wall + day
    return (_instant(end, label.tz) - _instant(start, label.tz)).total_seconds()


def _instant(wall: pd.Timestamp, zone: Any) -> pd.Timestamp:
    """When a zone's clocks first show a time, or jump past it."""
    if wall.tz is not None:
        return wall
    return wall.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
