"""A job's batches of readings by time, which may repeat or add to the latest rows.

A tracker holds those rows and the state before them, and takes them again from there.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import ReadingsWarning, counted, warn
from ..time.steps import SLACK, TimeStep, seconds_since
from .tracking import TrackerState

# So many steps without readings at most are filled in, or held.
MOST_EMPTY = 1000


def with_every_step(
    batch: pd.DataFrame, track: TrackerState, time_step: TimeStep
) -> pd.DataFrame:
    """With an empty row for each step that is skipped since the tracker's last."""
    held, since = track.last_batch, track.time
    if held is not None and track.earlier and len(batch):
        # A retry gives again what the first try has filled in.
        read = held.index[(held.index < batch.index[0]) & held.notna().any(axis=1)]
        is_retry = not _follows(batch.index[0], since)
        since = (read[-1] if len(read) else track.earlier.time) if is_retry else since
    if not len(batch):
        return batch if since is None else batch.reindex(time_step.ahead(since, 1))
    times = batch.index
    if since is not None and _follows(times[0], since):
        times = times.insert(0, since)
    if not time_step.step or isinstance(times, pd.PeriodIndex):
        return batch
    is_dated = times.dtype.kind not in "iuf"
    if is_dated != time_step.dated:
        return batch
    ratios = (
        np.diff(seconds_since(times, times[0]) if is_dated else times) / time_step.step
    )
    steps = ratios.round().astype(int)
    is_gap = (
        (steps > 1)
        & (steps <= MOST_EMPTY)
        & (np.abs(ratios - steps) < SLACK * steps**0.5)
    )
    skipped = [time_step.ahead(times[k], steps[k] - 1) for k in np.flatnonzero(is_gap)]
    return (
        batch.reindex(batch.index.append(skipped).sort_values()) if skipped else batch
    )


def in_time_order(batch: pd.DataFrame) -> pd.DataFrame:
    """Its rows, sorted. No time may come twice."""
    if not batch.index.is_unique:
        twice = batch.index[batch.index.duplicated()][0]
        raise ValueError(f"The readings have the time {twice} twice. Drop one.")
    return batch.sort_index()


def without_too_old(batch: pd.DataFrame, track: TrackerState) -> pd.DataFrame:
    """Less the rows that the tracker no longer holds, unless that is all of them."""
    limit = (
        track.earlier.time
        if track.last_batch is not None and track.earlier
        else track.time
    )
    is_kept = np.array([_follows(time, limit) for time in batch.index], bool)
    if is_kept.all() or not is_kept.any():
        return batch
    warn_of_too_old(counted(int((~is_kept).sum()), "row"), limit)
    return batch[is_kept]


def warn_of_too_old(what: str, limit: Any) -> None:
    """Say that some readings come too late to be merged."""
    warn(
        ReadingsWarning,
        f"Left out {what} up to {limit}, which is older than the steps that are kept.",
    )


def replayed(
    track: TrackerState, batch: pd.DataFrame, merges: bool
) -> tuple[TrackerState, pd.DataFrame, pd.DataFrame]:
    """The state to go back to, the old rows to take again, and those from the batch on.

    A row replaces the old one of its time: if it ``merges``, only where it has values.
    """
    last, earlier, start = track.last_batch, track.earlier, batch.index[0]
    if _follows(start, track.time):
        return track, batch[:0], batch
    if last is None or earlier is None or not _follows(start, earlier.time):
        held = "steps that are kept" if merges else "last batch"
        only = (
            ""
            if last is None
            else f"Only the {held}, from {last.index[0]}, can be replaced. "
        )
        raise ValueError(
            f"The readings start at {start}, but the tracker has reached {track.time}. "
            f"{only}Leave the older ones out, or start afresh."
        )
    if merges:
        batch = batch.fillna(last.reindex(batch.index))
    kept = last[~last.index.isin(batch.index)]
    rest = kept[kept.index > start]
    # Empty rows at the end hold nothing, which lets a wrong time be taken back.
    rest = rest[rest.notna().any(axis=1)[::-1].cummax()[::-1].astype(bool)]
    rows = pd.concat([batch, rest]).sort_index() if len(rest) else batch
    return earlier, kept[kept.index < start], rows


def to_hold(
    track: TrackerState, rows: pd.DataFrame, revise: int | None
) -> tuple[pd.DataFrame, int]:
    """The rows that were held and these new ones, and how many of the last to hold.

    That is the batch, or so many rows with readings. Empty ones displace no readings.
    """
    whole = rows
    if (last := track.last_batch) is not None and len(
        before := last[last.index < rows.index[0]]
    ):
        whole = pd.concat([before, rows])
    if not revise and rows.notna().any(axis=None):
        return whole, len(rows)
    (read,) = np.nonzero(whole.notna().any(axis=1).to_numpy())
    first = read[-revise] if revise and len(read) >= revise else 0
    return whole, min(len(whole) - first, (revise or len(rows)) + MOST_EMPTY)


def _follows(time: Any, last: Any) -> bool:
    try:
        return last is None or bool(time > last)
    except TypeError:
        raise ValueError(
            f"The readings go from {last} to {time}. Give all times in one form, and "
            "all with a time zone or none."
        ) from None
