"""The filter, the smoother and lone snapshots, for readings that change their places.

The state holds the residual of the locations that are read, and in a filter that of the
last few that were. A smoother adds the next few. So a step costs the same however many
have been visited.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ....progress import progress
from ...arrays import FloatArray, IntArray, Locations
from ...functional import Candidates
from ...learn.dynamics import Dynamics
from ...model import Prior
from ..estimator import TimeOrder
from ..kalman.estimator import FilterMemory, KalmanEstimator, Step, inflation_after
from ..kalman.filtering import FilterState, after_gain, condition_on, motion, predict
from ..kalman.state_space import StateSpace
from ..kalman.state_view import LocalView, StateView
from .readings import ScatteredReadings, StepReadings

# Beside those of the last readings, the residual of so many locations is carried on,
# until only this share is left of it.
MOST_CARRIED, FORGOTTEN = 60, 1e-3

# The age of a location that has not been read.
NEVER = 10**9

NOTHING = np.empty(0, np.intp)


def unread_system(field: Prior, dynamics: Dynamics | None) -> StateSpace:
    """The coefficients and their past alone. Without dynamics, nothing persists."""
    if dynamics is None:
        dynamics = Dynamics.persisting(np.zeros(field.blocks["modes"].columns.rank))
    nothing = Candidates(np.empty(0)).observation(NOTHING)
    # A field that stands still would pass for endless evidence of what lasts.
    return StateSpace(field, nothing, dynamics, not dynamics.may_stand_still)


@dataclass(frozen=True, eq=False, kw_only=True)
class LoneEstimator(KalmanEstimator):
    """Each step of some ``scattered`` readings alone, on an `unread_system`.

    As for fixed sensors, the gain is the prior's, and its error is judged under drift.
    """

    scattered: ScatteredReadings

    def _memory(self, *steps: Step) -> FilterMemory | None:
        return None

    def _filtered(self, readings: FloatArray, in_time: TimeOrder) -> Iterator[Step]:
        field = self.system.field
        of_columns, of_residual = field.drifts
        for row, step in self._by_step():
            view = LocalView(field, step.locations, 0, of_residual)
            state = _conditioned(view, np.zeros(view.size), np.eye(view.size), step)
            update, later = (
                state.update,
                np.append(of_columns, of_residual[step.locations]),
            )
            matrix = update.observation_matrix
            error = after_gain(
                np.diag(later), matrix * later, update.gain, matrix, step.noise
            )
            yield Step(row, replace(state, update=replace(update, filtered=error)), 1.0)

    def _by_step(self) -> Iterator[tuple[int, StepReadings]]:
        rows = range(self.scattered.stop - self.scattered.start)
        steps = self.scattered.for_conditioning(self.system.field)
        return zip(
            progress(rows, "Conditioning") if len(rows) > 1 else rows,
            steps,
            strict=True,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class MovingFilter(LoneEstimator):
    """Those steps in a row. The memory may be the ``fixed`` sensors' filter's.

    It keeps to their dynamics until something else is read. From then on it takes those
    of the `unread_system` that ``for_moving`` gives, if that is another.
    """

    fixed: KalmanEstimator
    for_moving: Callable[[], StateSpace]

    def _memory(self, *steps: Step) -> FilterMemory | None:
        memory = None
        for step in steps:
            update = step.state.update
            memory = FilterMemory(
                mean=step.state.mean,
                predicted_covariance=update.filtered,
                up=NOTHING,
                is_settled=False,
                inflation=step.inflation,
                locations=update.system.locations,
                ages=step.ages,
                has_moved=step.has_moved,
                previous=memory,
            )
        return memory

    def _filtered(self, readings: FloatArray, in_time: TimeOrder) -> Iterator[Step]:
        memory = self.memory
        system = self.for_moving() if memory and memory.has_moved else self.system
        view, mean, covariance, ages = self._start(system)
        inflation = memory.inflation if memory else 1.0
        elapsed = int(in_time()[1][0]) if memory and len(readings) else 0
        for row, step in self._by_step():
            last, earlier = view, system
            if system is self.system and not self._is_fixed(step):
                system = self.for_moving()
            persistence = system.dynamics.residual_persistence
            locations, ages = _held(
                last.locations, ages + elapsed, step.locations, persistence
            )
            if self.smooth and persistence:
                reach = int(np.log(FORGOTTEN) / np.log(persistence))
                soon = self.scattered.read_after(row, reach, MOST_CARRIED)
                locations, ages = _joined(
                    locations, ages, soon, np.full(len(soon), NEVER)
                )
            view = LocalView(system.field, locations, system.n_past)
            moved = _motion if system is earlier else _motion_to_other
            steps = 0 if system is self.system and self._stands_alone(step) else elapsed
            transition, noise = moved(system, last, view, steps)
            covariance = predict(covariance, transition, noise)
            state = _conditioned(view, transition @ mean, covariance, step)
            state = replace(state, steps=steps, transition=transition)
            inflation = inflation_after(inflation, state, elapsed)
            yield Step(row, state, inflation, None, ages, system is not self.system)
            mean, covariance, elapsed = state.mean, state.update.filtered, 1

    def _is_fixed(self, step: StepReadings) -> bool:
        return bool(np.isin(step.locations, self.fixed.system.locations).all())

    def _stands_alone(self, step: StepReadings) -> bool:
        """Whether fixed sensors are read that gain from the past only in outages."""
        fixed = self.fixed.system
        are_most_up = 2 * len(step.values) > len(fixed.noise)
        return fixed.only_in_outages and are_most_up and self._is_fixed(step)

    def _start(
        self, system: StateSpace
    ) -> tuple[StateView, FloatArray, FloatArray, IntArray]:
        """The state before the first step, and the ages (s,) of its locations."""
        if (memory := self.fixed.for_other_sensors(self.memory)) is None:
            return system, np.zeros(system.size), system.initial_covariance, NOTHING
        assert memory.locations is not None
        assert memory.ages is not None
        view = LocalView(system.field, memory.locations, system.n_past)
        return view, memory.mean, memory.predicted_covariance, memory.ages


def _held(
    earlier: Locations, ages: IntArray, read: Locations, persistence: float
) -> tuple[Locations, IntArray]:
    """The locations that the next state holds, and their ages."""
    is_kept = persistence**ages > FORGOTTEN
    if len(ages) > MOST_CARRIED:
        is_recent = ages == ages.min()
        is_recent[np.argsort(ages, kind="stable")[:MOST_CARRIED]] = True
        is_kept &= is_recent
    return _joined(read, 0 * read, earlier[is_kept], ages[is_kept])


def _joined(
    locations: Locations, ages: IntArray, others: Locations, their_ages: IntArray
) -> tuple[Locations, IntArray]:
    """All those locations in order, each with the first age that is given for it."""
    joined, first = np.unique(np.append(locations, others), return_index=True)
    return joined, np.append(ages, their_ages)[first].astype(np.intp)


def _motion(
    system: StateSpace, last: StateView, view: StateView, steps: int
) -> tuple[csr_array, FloatArray]:
    """The F (d, d') and Q (d, d) from one state to the next, under an unread system."""
    transition, shocks = motion(system, steps)
    of_modes = system.transition if steps == 1 else csr_array(transition)
    ours, theirs = view.coefficients_and_past, last.coefficients_and_past
    _, new, old = np.intersect1d(view.locations, last.locations, True, True)
    kept = np.full(
        len(new), system.dynamics.residual_persistence**steps if steps else 0
    )
    rows = np.append(ours.repeat(np.diff(of_modes.indptr)), view.rank + new)
    columns = np.append(theirs[of_modes.indices], last.rank + old)
    noise = np.eye(view.size)
    noise[np.ix_(ours, ours)] = shocks
    noise[view.rank + new, view.rank + new] -= kept**2
    values = np.append(of_modes.data, kept)
    return csr_array((values, (rows, columns)), (view.size, last.size)), noise


def _motion_to_other(
    system: StateSpace, last: StateView, view: StateView, steps: int
) -> tuple[csr_array, FloatArray]:
    """The same from a state that was under other dynamics."""
    between = LocalView(system.field, last.locations, system.n_past)
    matrix, unknown = between.from_view(last, system.initial_covariance)
    transition, noise = _motion(system, between, view, steps)
    return csr_array(transition @ matrix), predict(unknown, transition, noise)


def _conditioned(
    view: StateView, mean: FloatArray, covariance: FloatArray, step: StepReadings
) -> FilterState:
    """A state (d,) after the readings of one step."""
    field, at, count = view.field, step.locations, len(step.values)
    matrix = np.zeros((count, view.size))
    matrix[:, : view.rank] = step.matrix @ field.factor[at]
    slots = view.rank + np.searchsorted(view.locations, at)
    matrix[:, slots] = step.matrix * np.sqrt(field.residual[at])
    noise = step.noise + field.least_variance * np.eye(count)
    update = condition_on(view, covariance, np.arange(count), matrix, noise)
    innovation = step.values - step.matrix @ field.mean[at] - matrix @ mean
    return FilterState(mean + update.gain @ innovation, update, innovation)
