"""Everything that a fit leaves behind, in one value that is replaced whole."""

import dataclasses
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import typing
from ..core.arrays import FloatArray, IntArray, Locations, Rows, Sensors
from ..core.infer.conformal import Calibration
from ..core.infer.mean_error import saturated
from ..core.infer.moving.readings import ScatteredReadings
from ..core.learn.statistics import Statistics
from ..core.model import Prior, RecentResults, Value
from ..core.place.greedy import Search
from ..core.place.plans import Placement
from ..data.layout import Layout
from ..errors import ReadingsWarning, warn
from ..model.batch import Batch, at_times, times_of
from ..model.field import FieldModel
from ..model.likelihood import unbiased_means, with_own_noise
from ..model.mode_priors import is_learnt
from ..model.problem import Problem
from ..network.anywhere import Locator
from ..network.between_stations import Between, Stations
from ..observations import Observations
from ..preprocessing.chain import Times
from ..reconstruction import LeastSquares, Reconstruction
from ..reconstruction.conditioner import Conditioner, Estimate, State
from ..space import places
from ..typing import Field, Places, Readings
from .history import history_of
from .placement import Placer
from .timing import Timing

# A gain has at most this share of the training snapshots for its degrees of freedom.
MOST_FITTED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Fit(Value):
    """A fitted basis, the model on its first modes, and the sensors placed.

    ``statistics`` cover all the modes of the basis. ``asked`` is the count as it was
    given, which may be None, and ``count`` is the one in force. ``learnt`` is what the
    reconstruction has learnt for those sensors. ``parameters`` is that argument of
    `fit`, for a fit on more modes.
    """

    basis: Any
    statistics: Statistics
    placer: Placer
    asked: int | None
    placement: Placement
    count: int
    learnt: Any = None
    calibration: Calibration | None = None
    timing: Timing = dataclasses.field(default_factory=Timing)
    parameters: Any = None

    @property
    def problem(self) -> Problem:
        """The field and its candidates."""
        return self.placer.problem

    @property
    def field(self) -> FieldModel:
        """What was learnt of the field."""
        return self.problem.field

    @property
    def layout(self) -> Layout:
        """The user's grid."""
        return self.problem.layout

    @property
    def reconstruction(self) -> Reconstruction:
        """The copy of the user's that is in force."""
        return self.placer.reconstruction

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

    # From readings to a posterior.

    def batch(
        self, readings: Readings, sensors: Sensors, may_lack: bool = False
    ) -> Batch:
        """The user's readings, matched to the sensors and sent down the chain."""
        if isinstance(readings, Observations):
            raise ValueError(
                "A log or a calibration needs a table of fixed sensors' readings, and "
                "takes no Observations."
            )
        network, magnitude = self.problem.network, self.field.magnitude
        parts = self.layout.labels.by_variable(readings)
        given, labels = network.readings(parts, sensors, magnitude, may_lack)
        batch = self.batch_of(given, sensors, labels, times_of(readings, labels))
        return at_times(self.problem, replace(batch, given=given.copy()), batch.times)

    def batch_of(
        self, values: FloatArray, sensors: Sensors, labels: list[pd.Index], times: Times
    ) -> Batch:
        """Readings (m, q) that are in the model's units already."""
        in_time = partial(self._in_time, labels)
        return Batch(values, self.problem.candidates, sensors, labels, times, in_time)

    def scattered_batch(
        self,
        readings: ScatteredReadings,
        sensors: Sensors,
        labels: list[pd.Index],
        times: Times,
    ) -> Batch:
        """Readings from anywhere, in the place of those of some sensors."""
        count = readings.stop - readings.start
        down = np.broadcast_to(
            np.nan, (count, len(self.problem.candidates.rows(sensors)))
        )
        batch = self.batch_of(down, sensors, labels, times).reading(readings)
        return replace(batch, is_recurring=True)

    @cached_property
    def locator(self) -> Locator:
        """What finds the places of `Observations`."""
        field, layout = self.field, self.layout
        measured = np.flatnonzero(layout.is_measured)

        def covariance(at: Locations) -> FloatArray:
            factor = field.modes.rows(measured[at]).astype(np.float64)
            return factor @ factor.T + np.diag(field.residual[measured[at]])

        chain = field.preprocessing
        stations = Stations(
            layout.as_trained, field.mean[measured], covariance, chain.subset(measured)
        )
        return Locator(layout, chain, self.problem.network, Between(layout, stations))

    def _in_time(self, labels: list[pd.Index]) -> tuple[IntArray, IntArray]:
        return self.timing.time_step.steps(labels[0] if labels else pd.RangeIndex(1))

    def estimate(
        self, conditioner: Conditioner, batch: Batch, state: State | None = None
    ) -> Estimate:
        """The field given a batch, in which each reading has the noise of its value."""
        estimate = conditioner.condition(with_own_noise(self.problem, batch), state)
        chain, linear = self.field.preprocessing, estimate.linear
        if not chain.is_censored.any():
            return estimate
        fitted = min(len(batch.rows) / self.statistics.n_snapshots, MOST_FITTED_SHARE)
        share = (1 - fitted) / (1 + fitted) / linear.drift
        return replace(
            estimate, correction=partial(unbiased_means, chain, batch.times, share)
        )

    @cached_property
    def conditioner(self) -> Conditioner:
        """The model's own, for readings with their times."""
        prior = self._prior(self.reconstruction, self.problem.mode_prior, True)
        history = partial(history_of, self.field, self.statistics, self.timing, prior)
        return Conditioner(prior, self.reconstruction, self.learnt, history=history)

    def conditioner_at(
        self,
        times: Times,
        method: str | None = None,
        mode_prior: typing.Prior | None = None,
        solve_kws: dict[str, Any] | None = None,
    ) -> Conditioner:
        """The one for readings at these times, under the options of `predict`."""
        if method not in (None, "unregularized"):
            raise NotImplementedError(
                f'method must be None or "unregularized", not {method!r}.'
            )
        own, has_times = self.problem.mode_prior, self.knows(times)
        is_own = mode_prior is None or (is_learnt(mode_prior) and is_learnt(own))
        reconstruction = self.reconstruction
        if method:
            is_so = type(reconstruction) is LeastSquares
            reconstruction = reconstruction if is_so else LeastSquares()
        elif mode_prior is not None:
            reconstruction = reconstruction.regularized()
        if is_own and has_times and reconstruction is self.reconstruction:
            conditioner = self.conditioner
        else:
            prior = self._prior(
                reconstruction, own if is_own else mode_prior, has_times
            )
            build = partial(self._bound, reconstruction, prior)
            conditioner = self._conditioners((type(reconstruction), prior), build)
        return replace(conditioner, solve_kws=solve_kws) if solve_kws else conditioner

    def knows(self, times: Times) -> bool:
        """Whether readings have the times that the prior needs. If not, it warns."""
        if self.field.takes(times):
            return True
        is_alone = self.learnt is not None and self.reconstruction.needs().history
        warn(
            ReadingsWarning,
            "The readings have no times like the training data's, so the cycles count "
            "as part of the unknown field",
            ", and each snapshot stands alone" if is_alone else "",
            ". Their times would lower the error.",
        )
        return False

    def _prior(
        self, reconstruction: Reconstruction, mode_prior: Any, has_times: bool
    ) -> Prior:
        shares = reconstruction.needs().shared_residual
        return self.field.prior(mode_prior, shares_residual=shares, has_times=has_times)

    def _bound(self, reconstruction: Reconstruction, prior: Prior) -> Conditioner:
        """Under another prior, a reconstruction learns anew if it needs no history."""
        learnt = None
        if reconstruction is self.reconstruction and not reconstruction.needs().history:
            observation = self.problem.candidates.observation(self.rows())
            learnt = reconstruction.learn(prior, observation, None)
        return Conditioner(prior, reconstruction, learnt)

    @cached_property
    def _conditioners(self) -> RecentResults[Conditioner]:
        return RecentResults(3)

    # From the model's units to the user's.

    def mean_of(self, estimate: Estimate) -> FloatArray:
        """The mean (m, n) of the fields."""
        if not self.field.preprocessing.is_affine:
            return self.moments_of(estimate)[0]
        return self.field.preprocessing.inverse(estimate.mean(), estimate.batch.times)

    def moments_of(self, estimate: Estimate) -> tuple[FloatArray, FloatArray]:
        """That mean and its calibrated deviation, in arrays of their own."""
        std, times = estimate.moments[1] * self.widening, estimate.batch.times
        return self.field.preprocessing.inverse_moments(estimate.mean(), std, times)

    def mean(self) -> Field:
        """The mean snapshot, in the user's shape and labels."""
        chain, mean = self.field.preprocessing, self.field.mean.copy()
        if chain.is_affine:
            return self.layout.restore(chain.inverse(mean))
        simulated = replace(self.field, discrepancy=None)
        spread = np.sqrt(simulated.prior(has_times=False).variance)
        return self.layout.restore(chain.inverse_moments(mean, spread)[0])

    def deviation_map(self, variances: FloatArray) -> Field:
        """Variances (n,) as deviations, in the user's shape and labels."""
        chain = self.field.preprocessing
        deviations = chain.to_user_scale(np.sqrt(saturated(variances, chain.curvature)))
        return self.layout.restore_deviations(deviations)
