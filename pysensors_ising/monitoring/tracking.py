"""What a tracker remembers, and how its time goes on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IntArray, Sensors
from ..core.infer.checks.outlier_tests import OutlierState
from ..core.infer.moving.readings import ScatteredReadings
from ..time.steps import TimeStep, as_dates
from ..validation import is_count


@dataclass(frozen=True)
class Job:
    """Updates that may be repeated, with the options of `Tracker.update_posterior`."""

    revise: int | None = None
    every_step: bool = False


@dataclass(frozen=True, eq=False)
class TrackerState:
    """A tracker's sensors, its policy for ``outliers``, and what the past has left.

    ``memory`` is the estimator's own, and ``time`` is that of the last snapshot. The
    ``quantities`` and the ``findings`` are those of the last batch. If rows may come
    again, ``last_batch`` has their readings, and ``earlier`` the state before them.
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

    def for_sensors(
        self, sensors: Sensors, columns: IntArray, converted: Callable[[Any], Any]
    ) -> "TrackerState":
        """For other sensors, whose readings are in these ``columns``, or -1 if new."""
        checks, last = self.outlier_state, self.last_batch
        if last is not None:
            last = last.reindex(columns=columns).set_axis(range(len(columns)), axis=1)
        return replace(
            self,
            sensors=sensors,
            outlier_state=checks and checks.for_readings(columns),
            memory=converted(self.memory),
            last_batch=last,
            earlier=self.earlier
            and self.earlier.for_sensors(sensors, columns, converted),
        )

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
