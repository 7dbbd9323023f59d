"""The snapshots between two times, with both ends."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IntArray
from ..errors import Keyword, one_line
from .errors import FileError
from .options import ReadOptions

# A file may hold a time such as 0.1 in single precision.
ROUNDING = float(np.finfo(np.float32).eps)


def checked_window(times: Any) -> tuple[Any, ...]:
    """The argument as its two ends, of which None is open; or nothing."""
    if isinstance(times, slice) and times.step is None:
        return times.start, times.stop
    if times is None:
        return ()
    if isinstance(times, str) or not np.iterable(times) or len(ends := (*times,)) != 2:
        raise FileError(
            Keyword("times"),
            f" must be a start and a stop, such as (10, None), not {times!r:.60}.",
        )
    return ends


def in_window(field: Any, asked: ReadOptions, notes: list[str]) -> Any:
    """A field with its snapshots first, less those outside ``times``."""
    labels = field.indexes.get(field.dims[0]) if hasattr(field, "dims") else None
    rows = rows_in_window(labels, len(field), asked, notes)
    is_run = rows[-1] - rows[0] + 1 == len(rows)  # Then a memory map stays one.
    return field[rows[0] : rows[-1] + 1] if is_run else field[rows]


def rows_in_window(
    times: Any, count: int, asked: ReadOptions, notes: list[str]
) -> IntArray:
    """The positions of those among ``count`` snapshots. Without times they count."""
    if times is None:
        notes.append("without times, so the window counts the snapshots from 0")
    times = pd.RangeIndex(count) if times is None else times
    times = times if isinstance(times, pd.Index) else pd.Index(times)
    start, stop = asked.times
    window = f" is from {start} to {stop}, but the snapshots' times"
    span = f"go from {times.min()} to {times.max()}"
    try:
        rows = _numbers_between(times, start, stop)
        rows = _dates_between(times, start, stop) if rows is None else rows
    except (TypeError, ValueError, KeyError) as error:
        raise FileError(
            Keyword("times"),
            f"{window} are of another kind: they {span} ({one_line(error)}).",
        ) from None
    if not len(rows):
        raise FileError(Keyword("times"), f"{window} {span}, with none between those.")
    notes.append(f"{len(rows):,} of {count:,} snapshots are in the window of times")
    return rows


def _numbers_between(times: pd.Index, start: Any, stop: Any) -> IntArray | None:
    if times.dtype.kind not in "iuf":
        return None
    values = times.to_numpy(float)
    step = np.diff(np.unique(values)).min(initial=np.inf)
    slack = np.minimum(ROUNDING * np.abs(values), step / 4)
    low = -np.inf if start is None else float(start)
    high = np.inf if stop is None else float(stop)
    return np.flatnonzero((low - slack <= values) & (values <= high + slack))


def _dates_between(times: pd.Index, start: Any, stop: Any) -> IntArray:
    """As pandas slices, so that a stop of "2020-03" takes in all of that month."""
    for end in (start, stop) if times.dtype.kind != "m" else ():
        if isinstance(end, str) and not re.match(r"\d{4}", end):
            raise ValueError("write a date with its year first, as 2020-03-01")
    order = times.argsort()
    return np.sort(order[times[order].slice_indexer(*map(_naive, (start, stop)))])


def _naive(end: Any) -> Any:
    """A year as text, and a time with a zone in UTC, as the readers give theirs."""
    if isinstance(end, int | np.integer):
        return str(end)
    is_zoned = isinstance(end, str) and re.search(r":\d\d.*[-+Z]", end)
    if is_zoned or getattr(end, "tzinfo", None):
        return pd.Timestamp(end).tz_convert(None)
    return end
