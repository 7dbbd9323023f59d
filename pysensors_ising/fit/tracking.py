"""What a tracker remembers, and how its time goes on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray, Sensors
from ..core.infer.outlier_tests import OutlierState
from ..data.matching import is_count
from ..time.steps import TimeStep, as_dates


@dataclass(frozen=True, eq=False)
class TrackerState:
    """A tracker's sensors, its policy for ``outliers``, and what the past has left.

    ``memory`` is the estimator's own, and ``time`` is that of the last snapshot. The
    quantities of interest have an estimator too, and their last values and deviations.
    """

    sensors: Sensors
    outliers: str
    outlier_state: OutlierState | None
    memory: Any = None
    time: Any = None
    quantity_memory: Any = None
    quantities: FloatArray | None = None
    quantity_times: pd.Index | None = None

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
