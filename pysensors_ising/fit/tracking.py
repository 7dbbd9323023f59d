"""What a fit knows of time, and what a tracker remembers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IntArray, Sensors
from ..core.infer.screening import Watch
from ..core.infer.sequence import Position
from ..core.learn.dynamics import Dynamics
from ..core.notices import warn
from ..inputs.clock import Clock, as_dates
from ..inputs.matching import is_count

# Dynamics are learnt from the latest so many snapshots.
MOST_HISTORY = 5000


@dataclass(frozen=True, eq=False)
class Timing:
    """The clock, the steps before each row of the history, and the dynamics chosen."""

    clock: Clock = field(default_factory=Clock)
    lapses: IntArray | None = None
    dynamics: Dynamics | None = None


def timing_of(times: pd.Index, kept: IntArray) -> tuple[Timing, IntArray]:
    """The timing of training snapshots, and those of them that make the history."""
    clock, order, lapses = Clock.of(times[kept])
    if is_count(times):
        clock = Clock()
    order, lapses = order[-MOST_HISTORY:], lapses[-MOST_HISTORY:]
    return Timing(clock, np.append(0, lapses[1:])), order


def warn_if_unordered(times: pd.Index) -> None:
    """The residual and the drift take the rows as they come."""
    times = as_dates(times, digits=False)
    if (
        times.dtype.kind == "M"
        and times.is_unique
        and not times.dropna().is_monotonic_increasing
    ):
        warn(
            "The training snapshots are not in time order, so the error bars misjudge "
            "later data. Sort them, or pass RegularizedBayes(drift=False) if their "
            "order means nothing."
        )


@dataclass(frozen=True, eq=False)
class Track:
    """A tracker's sensors and state. ``time`` is that of its last snapshot."""

    sensors: Sensors
    outliers: str
    watch: Watch | None
    position: Position = field(default_factory=Position)
    time: Any = None

    def lapses(self, clock: Clock, times: pd.Index) -> IntArray:
        """The steps before each of the next snapshots."""
        if as_dates(times, clock.dated).nlevels > 1:
            raise ValueError("A tracker follows one run. Use predict for several.")
        return np.maximum(clock.lapses(times, self.time)[1], 1)

    def time_after(self, clock: Clock, times: pd.Index) -> Any:
        """The time once these snapshots are taken. Unlabelled ones are a step each."""
        if not is_count(times):
            return as_dates(times, clock.dated)[-1]
        ahead = clock.ahead(self.time, len(times))
        return None if is_count(ahead) else ahead[-1]
