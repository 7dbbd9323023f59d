"""Fields and error bars for consecutive snapshots, from the filter or the smoother.

The error bars are the filter's own, widened by the drift, and inflated by how much
larger the recent innovations were than the filter expected.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ....errors import AccuracyWarning, warn
from ....progress import progress
from ...arrays import FloatArray, IntArray, Locations, row_dots
from ...functional import Functional
from ...learn.dynamics import Dynamics
from ..estimator import Conditional, FieldEstimator, TimeOrder
from ..linear import LinearEstimator
from .filtering import FilterState, advance, condition, predict, smoothed
from .standstill import Anchor
from .state_space import StateSpace
from .state_view import LocalView, StateView

# The inflation averages about so many readings. One snapshot has at most this weight.
AVERAGED_READINGS, MOST_WEIGHT = 200, 0.3

# The smoother holds every step that has not settled, up to so many numbers in all.
MOST_HELD = 500_000_000


class RowState(NamedTuple):
    """A row's state: its mean (d,), its covariance (d, d), and a factor on that."""

    row: int
    view: StateView
    mean: FloatArray
    covariance: FloatArray
    factor: float


@dataclass(frozen=True, eq=False)
class FilterMemory:
    """All that the filter carries from one snapshot to the next.

    ``state`` follows from the other fields, and is kept only to save that work.
    ``noise`` (q,) has the last readings' variances, if they were not the usual ones.
    After readings that move, the state holds the residual of some ``locations`` (s,),
    which were last read ``ages`` (s,) steps ago. It ``has_moved`` if it is under the
    dynamics for such readings. ``previous``, the memory a step earlier, is not saved.
    """

    mean: FloatArray
    predicted_covariance: FloatArray
    up: IntArray
    is_settled: bool
    inflation: float
    state: FilterState | None = None
    noise: FloatArray | None = None
    anchor: Anchor | None = None
    locations: Locations | None = None
    ages: IntArray | None = None
    has_moved: bool = False
    previous: "FilterMemory | None" = None


class Step(NamedTuple):
    """A row of readings, with all that the filter has after it."""

    row: int
    state: FilterState
    inflation: float
    anchor: Anchor | None = None
    ages: IntArray | None = None
    has_moved: bool = False


@dataclass(frozen=True, eq=False)
class KalmanEstimator(FieldEstimator):
    """A system, with the factor that drift puts on its variances.

    It starts from the ``memory`` of earlier readings, if it has one.
    """

    system: StateSpace
    drift: float
    smooth: bool = False
    memory: FilterMemory | None = None
    #: The variances (m, q) of the readings' noise, if they are not the system's.
    noise: FloatArray | None = None

    @classmethod
    def on_top_of(
        cls, linear: LinearEstimator, dynamics: Dynamics, smooth: bool
    ) -> "KalmanEstimator":
        """The filter for the prior and the readings of a linear estimator."""
        observation = linear.error.linear_map.observation
        system = StateSpace(linear.method.field, observation, dynamics)
        return cls(system, linear.drift, smooth)

    def after(self, memory: FilterMemory | None) -> "KalmanEstimator":
        return replace(self, memory=memory, smooth=False)

    def for_other_sensors(self, memory: FilterMemory | None) -> FilterMemory | None:
        """Its state holds the residual by location, as after readings that move."""
        if memory is None or memory.locations is not None:
            return memory
        system, state = self.system, self.after(memory)._resumed()[0]
        assert state is not None
        view = LocalView(system.field, system.locations, system.n_past)
        matrix, unknown = view.from_view(system, None)
        return FilterMemory(
            mean=matrix @ state.mean,
            predicted_covariance=predict(state.update.filtered, matrix, unknown),
            up=np.empty(0, np.intp),
            is_settled=False,
            inflation=memory.inflation,
            locations=view.locations,
            ages=0 * view.locations,
        )

    def with_noise(self, noise: FloatArray) -> "KalmanEstimator":
        # No step settles then, so the smoother has to hold them all.
        if self.smooth and 2 * len(noise) * self.system.size**2 > MOST_HELD:
            warn(
                AccuracyWarning,
                "These snapshots are too many to smooth with a noise for each reading, "
                "so all get the typical one. Predict them in shorter stretches.",
            )
            return self
        return replace(
            self, noise=np.maximum(noise**2, self.system.field.least_variance)
        )

    def estimate(
        self, readings: FloatArray, in_time: TimeOrder, with_std: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        system, last_covariance = self.system, None
        coefficients, residuals = np.empty((len(readings), system.rank)), []
        shape = len(readings), len(system.field.mean)
        deviations = np.empty(shape) if with_std else None
        states = self._states(readings, in_time, with_std)
        for row, view, mean, covariance, factor in states:
            coefficients[row] = mean[: system.rank]
            residuals.append((row, view.locations, view.residuals(mean)))
            if deviations is not None:
                if covariance is not last_covariance:
                    variance, last_covariance = view.variance(covariance), covariance
                deviations[row] = np.sqrt(variance * factor)
        fields = system.of_coefficients(coefficients)
        for row, locations, residual in residuals:
            fields[row, locations] += residual
        fields += system.field.mean
        return fields, deviations

    def update(
        self, memory: FilterMemory | None, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[FloatArray, FloatArray, FilterMemory | None]:
        mean, last_steps = self.system.field.mean, deque[Step](maxlen=2)
        fields, deviations = np.empty((2, len(readings), len(mean)))
        for step in self.after(memory)._filtered(readings, in_time):
            state, factor = step.state, self._factor(step.inflation)
            fields[step.row] = state.update.system.fields(state.mean[None])[0] + mean
            deviations[step.row] = np.sqrt(state.update.variance * factor)
            last_steps.append(step)
        return fields, deviations, self._memory(*last_steps) if last_steps else memory

    def _memory(self, *steps: Step) -> FilterMemory | None:
        """What the last of these steps leaves."""
        step, state = steps[-1], steps[-1].state
        return FilterMemory(
            mean=state.mean,
            predicted_covariance=state.update.predicted,
            up=state.update.up,
            is_settled=state.is_settled,
            inflation=step.inflation,
            state=state,
            noise=None if self.noise is None else self.noise[step.row].copy(),
            anchor=step.anchor,
        )

    def conditionals(
        self, readings: FloatArray, in_time: TimeOrder
    ) -> Iterator[Conditional]:
        in_state = lru_cache(1)(StateView.in_state)

        def mean_of(state: RowState, functional: Functional) -> FloatArray:
            offset, rows, _ = in_state(state.view, functional)
            return offset + rows @ state.mean

        def variance_of(state: RowState, functional: Functional) -> FloatArray:
            _, rows, outside = in_state(state.view, functional)
            inside = row_dots(rows @ state.covariance, rows).clip(0)
            return state.factor * (inside + outside)

        for state in self._states(readings, in_time, True):
            mean, variance = partial(mean_of, state), partial(variance_of, state)
            yield Conditional(np.array([state.row]), mean, variance)

    def draw_errors(
        self,
        readings: FloatArray,
        in_time: TimeOrder,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        errors = np.empty((count, len(readings), len(self.system.field.mean)))
        last_covariance = None
        for row, view, _, covariance, factor in self._states(readings, in_time, True):
            if covariance is not last_covariance:
                variances, axes = np.linalg.eigh(covariance)
                outside, last_covariance = np.sqrt(view.variance_outside()), covariance
            along_axes = rng.normal(0, np.sqrt(variances.clip(0)), (count, len(axes)))
            rest = rng.normal(0, outside, (count, len(outside)))
            errors[:, row] = view.fields(along_axes @ axes.T) + rest
            errors[:, row] *= np.sqrt(factor)
        return errors

    def coefficients(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        root, rank = self.system.field.root, self.system.rank
        means = np.empty((len(readings), len(root)))
        covariances = np.empty((*means.shape, len(root))) if with_covariance else None
        states = self._states(readings, in_time, with_covariance)
        for row, _, mean, covariance, factor in states:
            means[row] = root @ mean[:rank]
            if covariances is not None:
                covariances[row] = factor * root @ covariance[:rank, :rank] @ root.T
        return means, covariances

    def _resumed(self) -> tuple[FilterState | None, float]:
        """The last state and the inflation, also of a memory that a file held."""
        if (memory := self.memory) is None:
            return None, 1.0
        if memory.state is not None:
            return memory.state, memory.inflation
        system, moments = self.system, (memory.mean, memory.predicted_covariance)
        if memory.locations is not None:
            n_past = len(memory.mean) - system.rank - len(memory.locations)
            view = LocalView(system.field, memory.locations, n_past)
            own = np.ix_(*[system.coefficients_and_past] * 2)
            initial = system.initial_covariance[own] if memory.has_moved else None
            matrix, unknown = system.from_view(view, initial)
            moments = matrix @ moments[0], matrix @ moments[1] @ matrix.T + unknown
        update = condition(system, moments[1], memory.up, memory.noise)
        state = FilterState(moments[0], update, np.empty(0), memory.is_settled)
        return state, memory.inflation

    def _factor(self, inflation: float) -> float:
        return self.drift * max(inflation, 1)

    def _states(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> Iterator[RowState]:
        """The state of each row, given the earlier rows or, if smoothing, all."""

        def as_filtered(step: Step) -> RowState:
            state, factor = step.state, self._factor(step.inflation)
            view, covariance = state.update.system, state.update.filtered
            return RowState(step.row, view, state.mean, covariance, factor)

        steps = self._filtered(readings, in_time)
        if not self.smooth:
            yield from map(as_filtered, steps)
            return
        held: list[Step] = []
        size = 0
        for step in steps:
            state = step.state
            while state.replaces:  # Those rows leave the chain, as they were filtered.
                yield as_filtered(last := held.pop())
                size -= 2 * last.state.update.filtered.size
                if len(last.state.innovation):
                    break
            if not held or state.update is not held[-1].state.update:
                size += 2 * state.update.filtered.size
            if size > MOST_HELD:
                raise ValueError(
                    "With so many outages or moving sensors, smoothing more than "
                    f"{len(held):,} snapshots would need over 4 GB. Predict them in "
                    "shorter stretches."
                )
            held.append(step)
        backwards = smoothed(
            self.system, [each.state for each in held], with_covariance
        )
        for mean, covariance in backwards:
            yield as_filtered(held.pop())._replace(mean=mean, covariance=covariance)

    def _filtered(self, readings: FloatArray, in_time: TimeOrder) -> Iterator[Step]:
        """The rows in time order."""
        system, (order, steps) = self.system, in_time()
        state, inflation = self._resumed()
        anchor = self.memory.anchor if self.memory else None
        rows = progress(order, "Filtering") if len(order) > 1 else order
        for row, elapsed in zip(rows, steps, strict=True):
            noise = None if self.noise is None else self.noise[row]
            reading, anchor = readings[row], anchor if elapsed else None
            if anchor and anchor.is_near(system, reading):
                state, anchor = anchor.replaced(system, reading, noise)
            else:
                state = advance(system, state, reading, int(elapsed), noise=noise)
                if system.may_stand_still and len(state.innovation):
                    anchor = Anchor.at(reading, state)
            inflation = inflation_after(inflation, state, elapsed)
            yield Step(row, state, inflation, anchor)


def inflation_after(inflation: float, state: FilterState, steps: int) -> float:
    """The running mean of the innovations' chi-square per reading, within one run."""
    inflation, count = inflation if steps else 1.0, len(state.innovation)
    if not count:
        return inflation
    weight = min(count / AVERAGED_READINGS, MOST_WEIGHT)
    return inflation + weight * (state.chi_square / count - inflation)
