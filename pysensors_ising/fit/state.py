"""Everything that a fit leaves behind, in one value that is replaced whole."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, Rows, Sensors
from ..core.infer.conformal import Calibration
from ..core.learn.statistics import Statistics
from ..core.model import Value
from ..core.place.greedy import Search
from ..core.place.plans import Placement, Ranking
from ..core.place.sizing import Measure, measured, rankings_for
from ..data.layout import Layout
from ..errors import Argument, ArgumentError
from ..network.problem import Problem
from ..space import places
from ..typing import Counts, Field, Places, Snapshots
from ..validation import positive_integers
from .placer import Placer
from .reconstructor import Reconstructor
from .timing import Timing


@dataclass(frozen=True, eq=False)
class Fit(Value):
    """A fitted basis, the model on its first modes, and the sensors placed.

    ``statistics`` cover all the modes of the basis. ``asked`` is the count as it was
    given, which may be None, and ``count`` is the one in force.
    """

    basis: Any
    statistics: Statistics
    reconstructor: Reconstructor
    placer: Placer
    asked: int | None
    placement: Placement
    count: int
    calibration: Calibration | None = None
    timing: Timing = dataclasses.field(default_factory=Timing)

    @property
    def problem(self) -> Problem:
        """The field model and its candidates."""
        return self.placer.problem

    @property
    def layout(self) -> Layout:
        """The user's grid."""
        return self.problem.layout

    @property
    def placed_on(self) -> Problem:
        """The problem on the modes that the placement used."""
        return self.problem.leading(self.placement.n_modes)

    @cached_property
    def search(self) -> Search:
        """What judges a replacement for a sensor."""
        return self.placer.search(self.placement, self.count)

    @property
    def widening(self) -> float:
        """The factor that calibration puts on the model's deviations."""
        return 1.0 if self.calibration is None else self.calibration.factor

    def sensors(self, given: Places | None = None) -> Sensors:
        """The candidates that a user gave, or the selected ones."""
        if given is None:
            return self.placement.order[: self.count]
        return places.sensors(self.problem.sites, given)

    def rows(self, given: Places | None = None) -> Rows:
        """The readings that those sensors take."""
        return self.problem.candidates.rows(self.sensors(given))

    def snapshots(
        self, snapshots: Snapshots, name: str
    ) -> tuple[FloatArray, list[pd.Index]]:
        """Whole snapshots as a matrix (m, n) in the model's units, and their labels."""
        fields, times = self.layout.fields(snapshots, name)
        fields = self.problem.preprocessing.forward(fields, times)
        return fields, [] if times is None else [times]

    def deviation_map(self, variances: FloatArray) -> Field:
        """Variances (n,) as deviations in the user's units, shape and labels."""
        deviations = self.problem.preprocessing.to_user_scale(np.sqrt(variances))
        return self.layout.restore(deviations)

    def curve(
        self, sensor_range: Counts | None, given: Places | None, measure: Measure
    ) -> tuple[list[int], FloatArray]:
        """Some counts, and the measure of the sensors that each stands for."""
        sensors = self.sensors(given)
        counts = list(range(1, len(sensors) + 1))
        if sensor_range is not None or not counts:
            counts = positive_integers(sensor_range, "sensor_range")
        if given is None:
            rankings = self._rankings(counts)
        elif max(counts) <= len(sensors):
            rankings = [Ranking(sensors, counts)]
        else:
            raise ArgumentError(
                Argument("sensor_range"),
                f" goes up to {max(counts)}, but sensors holds only {len(sensors)}.",
            )
        values = measured(rankings, measure)
        return counts, np.array([values[count] for count in counts])

    def _rankings(self, counts: list[int]) -> list[Ranking]:
        placement, rankings = self.placement, []
        # The count in force exceeds those placed only if it stands for all.
        if self.count in counts and self.count > len(placement.sensors):
            rankings.append(Ranking(placement.order, [self.count]))
            counts = [count for count in counts if count != self.count]
        if counts:
            rankings += rankings_for(self.placer.plan, placement, counts)
        return rankings
