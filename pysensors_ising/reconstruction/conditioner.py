"""The one conditioning: a prior and a batch of readings give an `Estimate`.

Nothing here knows what the prior's blocks stand for, or the user's units.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from ..core.arrays import FloatArray, Rows, spans
from ..core.functional import Candidates, Functional
from ..core.infer.censored_readings import as_gaussian
from ..core.infer.conditioning import ConditionalMean, Method
from ..core.infer.estimator import Conditional, FieldEstimator
from ..core.infer.kalman.estimator import KalmanEstimator
from ..core.infer.kalman.selection import CoefficientSeries
from ..core.infer.kalman.state_space import StateSpace
from ..core.infer.linear import LinearEstimator
from ..core.infer.moving.estimator import LoneEstimator, MovingFilter, unread_system
from ..core.infer.moving.readings import ScatteredReadings
from ..core.model import Prior, RecentResults, Value
from ..model.batch import Batch
from .base import Reconstruction


@dataclass(frozen=True, eq=False)
class State:
    """What earlier batches have left: the estimator's ``memory``, or None at first."""

    memory: Any = None


@dataclass(frozen=True, eq=False)
class Conditioner(Value):
    """A reconstruction bound to a prior, with the factorizations that it has made.

    ``learnt`` is what it has learnt for the selected sensors, such as a filter's
    dynamics, or None if its linear method is all. ``history`` gives what it was learnt
    from.
    """

    prior: Prior
    reconstruction: Reconstruction
    learnt: Any = None
    solve_kws: dict[str, Any] = field(default_factory=dict)
    history: Callable[[], CoefficientSeries | None] | None = None

    def method(self, candidates: Candidates) -> Method:
        """The linear rule for any readings of these candidates."""
        return self.reconstruction.method(self.prior, candidates, self.solve_kws)

    def linear(
        self, candidates: Candidates, rows: Rows, is_recurring: bool = False
    ) -> LinearEstimator:
        """That rule for some of the readings."""
        noise = candidates.noise[rows]
        return self.recent(
            (id(candidates.matrix), rows.tobytes(), noise.tobytes(), is_recurring),
            lambda: LinearEstimator(self.method(candidates), rows, is_recurring),
        )

    def condition(self, batch: Batch, state: State | None = None) -> "Estimate":
        """The field given a batch. With a ``state``, each row follows the last."""
        linear = self.linear(batch.candidates, batch.rows, batch.is_recurring)
        estimator: FieldEstimator = linear
        if self.learnt is not None:
            estimator = self.recent(
                ("estimator", linear),
                lambda: self.reconstruction.estimator(linear, self.learnt),
            )
        if batch.scattered is not None:
            estimator = self._for_scattered(linear, estimator, batch.scattered)
        if (noise := batch.noise) is None:
            return Estimate(batch, linear, estimator, state)
        if batch.upper is not None:
            moments = linear.error_without_drift.moments_without_noise()
            values, noise = as_gaussian(batch.values, noise, batch.upper, *moments)
            batch = replace(batch, values=values, noise=noise)
        return Estimate(
            batch, linear.with_noise(noise), estimator.with_noise(noise), state
        )

    def _for_scattered(
        self,
        linear: LinearEstimator,
        fixed: FieldEstimator,
        readings: ScatteredReadings,
    ) -> FieldEstimator:
        """The counterpart of the fixed sensors' estimator: a filter, or else linear."""
        if not isinstance(linear.method, ConditionalMean):
            raise ValueError(
                "Least squares needs fixed sensors, so it takes no Observations. Use "
                "RegularizedBayes or Kalman."
            )
        if not isinstance(fixed, KalmanEstimator):
            system = self.recent("lone", partial(unread_system, self.prior, None))
            return LoneEstimator(system, 1.0, scattered=readings)
        usual = fixed.system.dynamics
        system = self.recent("fixed", partial(unread_system, self.prior, usual))

        def for_moving() -> StateSpace:
            if not self.history or not (history := self.history()):
                return system
            noise = fixed.system.observation.noise
            own = self.reconstruction._for_moving(self.prior, noise, history, usual)
            return system if own is usual else unread_system(self.prior, own)

        return MovingFilter(
            system,
            fixed.drift,
            fixed.smooth,
            scattered=readings,
            fixed=fixed,
            for_moving=partial(self.recent, ("moving", system), for_moving),
        )

    @cached_property
    def recent(self) -> RecentResults[Any]:
        """The estimators and the checks of the latest sets of readings."""
        return RecentResults(12)


@dataclass(eq=False)
class Estimate:
    """The posterior of m snapshots, in the model's units and before calibration.

    Its ``estimator`` builds on the ``linear`` one, or is it.
    """

    batch: Batch
    linear: LinearEstimator
    estimator: FieldEstimator
    state: State | None = None
    #: What corrects the means, given them and the deviations.
    correction: Callable[[FloatArray, FloatArray], FloatArray] | None = None

    def mean(self) -> FloatArray:
        """The fields (m, n) in an array of their own, at no cost for deviations."""
        if self.state or self.correction or "_conditioned" in vars(self):
            return self.moments[0].copy()
        return self.estimator.estimate(self.batch.values, self.batch.in_time, False)[0]

    @cached_property
    def moments(self) -> tuple[FloatArray, FloatArray]:
        """The fields and their deviations (m, n), which must not be changed."""
        mean, std, _ = self._conditioned
        if self.correction:
            mean = self.correction(mean, std)
        if known := self.batch.known:
            mean, std, at = mean.copy(), std.copy(), (known.rows, known.locations)
            mean[at], std[at] = known.mean, known.std
        return mean, std

    @property
    def next_state(self) -> State:
        """The state that follows this batch."""
        return State(self._conditioned[2])

    @cached_property
    def _conditioned(self) -> tuple[Any, Any, Any]:
        values, in_time = self.batch.values, self.batch.in_time
        if self.state:
            return self.estimator.update(self.state.memory, values, in_time)
        return *self.estimator.estimate(values, in_time, True), None

    def draw_errors(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draws (count, m, n) of the truth less the fields, independent in time."""
        batch = self.batch
        errors = self._resumed.draw_errors(batch.values, batch.in_time, count, rng)
        if known := batch.known:
            drawn = rng.normal(0, known.std, (count, len(known.std)))
            errors[:, known.rows, known.locations] = drawn
        return errors

    def coefficients(self, with_covariance: bool) -> tuple[FloatArray, Any]:
        """The coefficients (m, r) of the prior's modes, and their covariances."""
        batch = self.batch
        return self._resumed.coefficients(batch.values, batch.in_time, with_covariance)

    @cached_property
    def knows_covariance(self) -> bool:
        """If not, `of` gives what the linear estimator would."""
        return type(self.estimator).conditionals is not FieldEstimator.conditionals

    def of(self, functional: Functional) -> tuple[FloatArray, FloatArray]:
        """The means and the deviations (m, k) of some functionals."""
        means, variances = np.empty((2, len(self.batch.values), len(functional.noise)))
        for rows, mean, variance in self._conditionals():
            means[rows], variances[rows] = mean(functional), variance(functional)
        return means, np.sqrt(variances)

    def std_of_sums(self, weights: csr_array, std: FloatArray) -> FloatArray:
        """The deviations (m, k) of sums with these weights (k, n), of values that have
        other deviations (m, n) than the fields, but the same correlations.
        """
        is_own, (k, n) = self.knows_covariance, weights.shape
        own = (
            self._conditioned[1]
            if is_own
            else self.linear.deviations(self.batch.values)
        )
        slopes = std / np.where(own > 0, own, np.inf)
        variances = np.empty((len(std), k))
        for rows, _, variance in self._conditionals():
            for span in spans(
                len(rows), k * (n + len(self.linear.method.trained.root))
            ):
                each = vstack([weights * slopes[row] for row in rows[span]], "csr")
                variances[rows[span]] = variance(Functional.of(each)).reshape(-1, k)
        return np.sqrt(variances)

    def _conditionals(self) -> Iterator[Conditional]:
        estimator = self._resumed if self.knows_covariance else self.linear
        return estimator.conditionals(self.batch.values, self.batch.in_time)

    @property
    def _resumed(self) -> FieldEstimator:
        return self.estimator.after(self.state.memory) if self.state else self.estimator
