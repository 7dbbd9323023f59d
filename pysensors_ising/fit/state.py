"""Everything that a fit leaves behind, in one value that is replaced whole."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, Rows, Sensors
from ..core.infer.conformal import Calibration
from ..core.infer.readout import Readout
from ..core.infer.rehearsal import History
from ..core.infer.sequence import Filter
from ..core.learn.statistics import Statistics
from ..core.model import Value
from ..core.place.greedy import Search
from ..core.place.plans import Placement, Ranking
from ..core.place.sizing import Measure, measured, rankings_for
from ..inputs import locations
from ..inputs.checks import positive_integers
from ..inputs.layout import Layout
from ..inputs.problem import Problem
from ..inputs.variables import is_by_variable
from ..typing import Counts, Field, Places, Readings, Snapshots
from .placer import Placer
from .reconstructor import Reconstructor
from .tracking import Timing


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
        return self.placer.search(self.placement)

    @property
    def widening(self) -> float:
        """The factor that calibration puts on the model's deviations."""
        return 1.0 if self.calibration is None else self.calibration.factor

    def sensors(self, given: Places | None = None) -> Sensors:
        """The candidates that a user gave, or the selected ones."""
        if given is None:
            return self.placement.order[: self.count]
        return locations.sensors(self.problem.sites, given)

    def rows(self, given: Places | None = None) -> Rows:
        """The readings that those sensors take."""
        return self.problem.candidates.rows(self.sensors(given))

    def readings(
        self, readings: Readings, given: Places | None
    ) -> tuple[FloatArray, Rows, list[pd.Index]]:
        """Readings as a matrix (m, q), their rows of H, and their snapshots' labels."""
        problem, sensors = self.problem, self.sensors(given)
        matrix, labels = problem.network.readings(readings, sensors, problem.magnitude)
        return matrix, problem.candidates.rows(sensors), labels

    def filter(self, readout: Readout, rows: Rows) -> Filter | None:
        """The filter, unless there are no dynamics or ``readout`` has another prior."""
        dynamics, field = self.timing.dynamics, getattr(readout.method, "field", None)
        if dynamics is None or field is not self.problem.field:
            return None
        return self.reconstructor.filter(readout, rows, dynamics)

    def rehearsed(self) -> "Fit":
        """The same, with the dynamics that serve its sensors best."""
        problem, lapses = self.problem, self.timing.lapses
        if (
            lapses is None
            or (series := self.statistics.narrowed(problem.n_modes).history) is None
        ):
            return self
        observation = problem.candidates.observation(self.rows())
        rule = self.reconstructor.reconstruction
        dynamics = rule.dynamics(problem.field, observation, History(series, lapses))
        return replace(self, timing=replace(self.timing, dynamics=dynamics))

    def truth(
        self, snapshots: Snapshots, name: str
    ) -> tuple[FloatArray, list[pd.Index]]:
        """Whole snapshots as a matrix (m, n) in the model's units, and their labels."""
        fields, times = self.layout.fields(snapshots, name)
        return self.problem.scaling.inward(fields), [] if times is None else [times]

    def field(self, values: FloatArray, labels: Sequence[pd.Index] = ()) -> Field:
        """Fields in the user's units, shape and labels."""
        return self.layout.restore(self.problem.scaling.outward(values), labels)

    def spread(self, deviations: FloatArray, labels: Sequence[pd.Index] = ()) -> Field:
        """The same for deviations."""
        return self.layout.restore(self.problem.scaling.stretch(deviations), labels)

    def observed(
        self,
        snapshots: Snapshots,
        given: Places | None,
        rng: np.random.Generator | None,
    ) -> Readings:
        """What sensors read of these snapshots, with their noise if given ``rng``."""
        network, sensors = self.problem.network, self.sensors(given)
        rows = network.candidates.rows(sensors)
        fields, labels = self.truth(snapshots, "X")
        taken = network.candidates.observation(rows)
        read = taken.read(fields) if rng is None else taken.measure(fields, rng)
        read = network.scaling[rows].outward(read if labels else read[0])
        return self.as_readings(read, labels, sensors)

    def as_readings(
        self, values: FloatArray, labels: list[pd.Index], sensors: Sensors
    ) -> Field:
        """One value for each reading, with the labels that `predict` goes by."""
        about = self.problem.network.describe(sensors)
        return self.layout.labels.wrap_readings(values, labels, about)

    def like_readings(
        self,
        given: Any,
        values: FloatArray,
        labels: list[pd.Index],
        sensors: Sensors,
    ) -> Field:
        """The same, but plain for plain readings, and by variable if they were."""
        network = self.problem.network
        if not hasattr(given, "attrs") and not isinstance(given, dict):
            return values
        if network.channel is None or not is_by_variable(given):
            return self.as_readings(values, labels, sensors)
        owners = sensors.repeat(network.candidates.sizes(sensors))
        channel = network.channel[network.candidates.rows(sensors)]
        sites = network.sites
        parts = {
            network.names[k]: sites.labels.wrap_readings(
                values[..., channel == k],
                labels,
                (sites.table(sites.valid[owners[channel == k]]), None),
            )
            for k in np.unique(channel)
        }
        if isinstance(given, dict):
            return parts
        return type(given)(
            {name: part.set_index(reading="sensor") for name, part in parts.items()}
        )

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
            raise ValueError(
                f"sensor_range goes up to {max(counts)}, but sensors holds only "
                f"{len(sensors)}."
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
