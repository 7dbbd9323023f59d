"""What a tracker remembers, and how its time goes on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IntArray, Sensors
from ..core.infer.checks.outlier_tests import OutlierState
from ..core.infer.moving.readings import ScatteredReadings
from ..time.steps import TimeStep, as_dates
from ..validation import is_count


@dataclass(frozen=True, eq=False)
class TrackerState:
    """A tracker's sensors, its policy for ``outliers``, and what the past has left.

    ``memory`` is the estimator's own, and ``time`` is that of the last snapshot. The
    ``quantities`` and the ``findings`` are those of the last batch. If that may be
    repeated, ``last_batch`` has its readings, and ``earlier`` the state before it.
    Of readings from anywhere, ``last_scattered`` has those that may yet be added to.
    """

    sensors: Sensors
    outliers: str
    outlier_state: OutlierState | None
    memory: Any = None
    time: Any = None
    quantities: tuple[pd.DataFrame, pd.DataFrame] | None = None
    findings: pd.DataFrame | None = None
    last_batch: pd.DataFrame | None = None
    earlier: "TrackerState | None" = None
    last_scattered: ScatteredReadings | None = None

    def closed(self) -> "TrackerState":
        """This state, with no way back to an earlier one."""
        return replace(self, last_batch=None, earlier=None, last_scattered=None)

    def without_memory(self) -> "TrackerState":
        """This state, for another estimator than the one that left it."""
        earlier = self.earlier and self.earlier.without_memory()
        return replace(self, memory=None, earlier=earlier)

    def in_time(
        self, time_step: TimeStep, times: pd.Index
    ) -> tuple[IntArray, IntArray]:
        """The order of the next snapshots, and the steps before each."""
        if as_dates(times, time_step.dated).nlevels > 1:
            raise ValueError("A tracker follows one run. Use predict for several.")
        steps = time_step.steps(times, self.time)[1]
        return np.arange(len(times)), np.maximum(steps, 1)

    def time_after(self, time_step: TimeStep, times: pd.Index) -> Any:
        """The time once these snapshots are taken. Unlabelled ones are a step each."""
        if not len(times):
            return self.time
        if not is_count(times):
            return as_dates(times, time_step.dated)[-1]
        ahead = time_step.ahead(self.time, len(times))
        return None if is_count(ahead) else ahead[-1]

    def replayed(
        self, batch: pd.DataFrame
    ) -> tuple["TrackerState", pd.DataFrame, pd.DataFrame]:
        """For a batch by time that may repeat the last: the state to go back to, the
        old rows to take again before it, and the rows from its start on.
        """
        if not batch.index.is_unique:
            twice = batch.index[batch.index.duplicated()][0]
            raise ValueError(f"The readings have the time {twice} twice. Drop one.")
        batch, last, earlier = batch.sort_index(), self.last_batch, self.earlier
        start = batch.index[0]
        if _follows(start, self.time):
            return self, batch[:0], batch
        if last is None or earlier is None or not _follows(start, earlier.time):
            first = self.time if last is None else last.index[0]
            raise ValueError(
                f"The readings start at {start}, but the tracker has reached "
                f"{self.time}. "
                + (
                    ""
                    if last is None
                    else f"Only the last batch, from {first}, can be replaced. "
                )
                + "Leave the older ones out, or start afresh."
            )
        kept = last[~last.index.isin(batch.index)]
        rest = kept[kept.index > start]
        # Empty rows at the end hold nothing, which lets a wrong time be taken back.
        rest = rest[rest.notna().any(axis=1)[::-1].cummax()[::-1].astype(bool)]
        rows = pd.concat([batch, rest]).sort_index() if len(rest) else batch
        return earlier, kept[kept.index < start], rows


def _follows(time: Any, last: Any) -> bool:
    try:
        return last is None or bool(time > last)
    except TypeError:
        raise ValueError(
            f"The readings go from {last} to {time}. Give all times in one form, and "
            "all with a time zone or none."
        ) from None
