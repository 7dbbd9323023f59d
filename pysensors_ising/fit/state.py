"""Everything that a fit leaves behind, in one value that is replaced whole."""

import dataclasses
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, Rows, Sensors, row_squares
from ..core.infer.conformal import Calibration
from ..core.infer.mean_error import saturated
from ..core.learn.statistics import Statistics
from ..core.model import Value
from ..core.place.greedy import Search
from ..core.place.plans import Placement, Ranking
from ..core.place.sizing import Measure, measured, rankings_for
from ..data.layout import Layout
from ..errors import Argument, ArgumentError, warn
from ..network.problem import Problem
from ..preprocessing.chain import Times
from ..space import places
from ..typing import Counts, Field, Places, Snapshots
from ..validation import positive_integers
from .placer import Placer
from .readings import AlignedReadings, read_fields, times_of
from .reconstructor import Reconstructor
from .timing import Timing


@dataclass(frozen=True, eq=False)
class WholeFields:
    """Snapshots (m, n) as ``given`` and in the model's units, with labels and times."""

    given: FloatArray
    fields: FloatArray
    labels: list[pd.Index]
    times: Times

    def read(self, problem: Problem, sensors: Sensors) -> AlignedReadings:
        """What some sensors read of them, without noise."""
        return read_fields(problem, self.fields, self.times, self.labels, sensors)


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

    def is_like(self, other: "Fit") -> bool:
        """Whether another fit gives the same fields for the same readings."""

        def essentials(fit: Fit) -> list[Any]:
            field, reconstruction = fit.problem.field, fit.reconstructor.reconstruction
            noise, name = fit.problem.candidates.noise, type(reconstruction).__name__
            return [field.mean, field.root, field.residual, noise, fit.widening, name]

        return all(map(np.array_equal, essentials(self), essentials(other)))

    def at(self, times: Times) -> "Fit":
        """The fit that serves readings at these times, which may be none."""
        chain = self.problem.preprocessing
        if not chain.timed or (times is not None and not len(times)):
            return self
        if not chain.lacks(times):
            chain.timed.warn_if_unseen(times)
            return self
        alone = (
            ", and each snapshot stands alone"
            if self.reconstructor.learnt_state
            else ""
        )
        warn(
            "The readings have no times like the training data's, so the cycles count "
            f"as part of the unknown field{alone}. Their times would lower the "
            "error."
        )
        return self.without_times

    @cached_property
    def without_times(self) -> "Fit":
        """This fit with its cycles, if any, as part of the unknown field."""
        if not self.problem.preprocessing.timed:
            return self
        blind = replace(self.reconstructor, learnt_state=None, knows_times=False)
        return replace(self, reconstructor=blind)

    def mean(self) -> Field:
        """The mean snapshot, in the user's units, shape and labels."""
        chain, mean = self.problem.preprocessing, self.problem.learnt.mean.copy()
        if chain.is_affine:
            return self.layout.restore(chain.inverse(mean))
        field = self.without_times.reconstructor.with_unknown(self.problem.learnt)
        spread = np.sqrt(row_squares(field.factor) + field.residual)
        return self.layout.restore(chain.inverse_moments(mean, spread)[0])

    def sensors(self, given: Places | None = None) -> Sensors:
        """The candidates that a user gave, or the selected ones."""
        if given is None:
            return self.placement.order[: self.count]
        return places.sensors(self.problem.sites, given)

    def rows(self, given: Places | None = None) -> Rows:
        """The readings that those sensors take."""
        return self.problem.candidates.rows(self.sensors(given))

    def snapshots(self, snapshots: Snapshots, name: str) -> "WholeFields":
        """Whole snapshots that a user gave, checked."""
        given, times = self.layout.fields(snapshots, name)
        labels = [] if times is None else [times]
        times = times_of(snapshots, labels)
        fields = self.problem.preprocessing.forward(given, times)
        return WholeFields(given, fields, labels, times)

    def deviation_map(self, variances: FloatArray) -> Field:
        """Variances (n,) as deviations in the user's units, shape and labels."""
        chain = self.problem.preprocessing
        deviations = chain.to_user_scale(np.sqrt(saturated(variances, chain.curvature)))
        return self.layout.restore(deviations)

    def curve(
        self, sensor_range: Counts | None, given: Places | None, measure: Measure
    ) -> tuple[list[int], FloatArray]:
        """Some counts, and the measure of the sensors that each stands for."""
        sensors = self.sensors(given)
        counts = list(range(1, len(sensors) + 1))
        if sensor_range is not None or not counts:
            counts = positive_integers(sensor_range, "sensor_range", or_zero=True)
        if given is None:
            rankings = self._rankings([*filter(None, counts)])
        elif max(counts) <= len(sensors):
            rankings = [Ranking(sensors, [*filter(None, counts)])]
        else:
            raise ArgumentError(
                Argument("sensor_range"),
                f" goes up to {max(counts)}, but sensors holds only {len(sensors)}.",
            )
        if 0 in counts:
            rankings.append(Ranking(sensors, [0]))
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
