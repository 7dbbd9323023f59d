"""What a fit knows of the training snapshots' times."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core.arrays import IntArray
from ..errors import Advice, DataWarning, warn
from ..time.averaging import Spacing
from ..time.lattice import Lattice
from ..time.steps import TimeStep, as_dates
from ..validation import is_count

# Dynamics are learnt from the latest so many snapshots.
MOST_HISTORY = 5000

NO_DRIFT_ADVICE = Advice("drift", "pass reconstruction=RegularizedBayes(drift=False).")


@dataclass(frozen=True, eq=False)
class Timing:
    """The time step, and the number of steps before each row of the history.

    Only the ``spacing`` and the ``lattice`` are known to a reconstruction that keeps no
    history. A model that was saved before 0.4.0 has no lattice.
    """

    time_step: TimeStep = field(default_factory=TimeStep)
    steps: IntArray | None = None
    spacing: Spacing = field(default_factory=Spacing)
    lattice: Lattice | None = None

    @property
    def any_step(self) -> TimeStep:
        """The training data's step, as far as it is known under any reconstruction."""
        if self.time_step.step:
            return self.time_step
        if self.lattice and not self.lattice.is_count:
            return self.lattice.time_step
        return TimeStep(self.spacing.step, self.spacing.kind != "numbers")

    def lattice_for(self, times: pd.Index) -> Lattice:
        """The steps that some readings go to."""
        if self.lattice:
            return self.lattice
        first = as_dates(times[:1], self.spacing.kind == "dates")[0]
        return Lattice.guessed(self.any_step, self.spacing, first)


def timing_of(times: pd.Index, kept: IntArray) -> tuple[Timing, IntArray]:
    """The timing of training snapshots, and those of them that make the history."""
    time_step, order, steps = TimeStep.of(times[kept])
    if is_count(times):
        time_step = TimeStep()
    order, steps = order[-MOST_HISTORY:], steps[-MOST_HISTORY:]
    return Timing(time_step, np.append(0, steps[1:])), order


def warn_if_unordered(times: pd.Index) -> None:
    """The residual and the drift take the rows as they come."""
    times = as_dates(times, digits=False)
    if (
        times.dtype.kind == "M"
        and times.is_unique
        and not times.dropna().is_monotonic_increasing
    ):
        warn(
            DataWarning,
            "The training snapshots are not in time order, so the error bars misjudge "
            "later data. Sort them, or if their order means nothing, ",
            NO_DRIFT_ADVICE,
        )
