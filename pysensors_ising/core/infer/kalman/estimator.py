"""Fields and error bars for consecutive snapshots, from the filter or the smoother.

The error bars are the filter's own, widened by the drift, and inflated by how much
larger the recent innovations were than the filter expected.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ....errors import warn
from ....progress import progress
from ...arrays import FloatArray, IntArray, row_dots
from ...functional import Functional
from ...learn.dynamics import Dynamics
from ..estimator import Conditional, FieldEstimator, TimeOrder
from ..linear import LinearEstimator
from .filtering import FilterState, advance, condition, smoothed
from .standstill import Anchor
from .state_space import StateSpace

# The inflation averages about so many readings. One snapshot has at most this weight.
AVERAGED_READINGS, MOST_WEIGHT = 200, 0.3

# The smoother holds every step that has not settled, up to so many numbers in all.
MOST_HELD = 500_000_000

# A row, the mean (d,) and covariance (d, d) of its state, and the factor on variances.
RowState = tuple[int, FloatArray, FloatArray, float]


@dataclass(frozen=True, eq=False)
class FilterMemory:
    """All that the filter carries from one snapshot to the next.

    ``state`` follows from the other fields, and is kept only to save that work.
    ``noise`` (q,) has the last readings' variances, if they were not the usual ones.
    """

    mean: FloatArray
    predicted_covariance: FloatArray
    up: IntArray
    is_settled: bool
    inflation: float
    state: FilterState | None = None
    noise: FloatArray | None = None
    anchor: Anchor | None = None


class Step(NamedTuple):
    """A row of readings, with all that the filter has after it."""

    row: int
    state: FilterState
    inflation: float
    anchor: Anchor | None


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

    def with_noise(self, noise: FloatArray) -> "KalmanEstimator":
        # No step settles then, so the smoother has to hold them all.
        if self.smooth and 2 * len(noise) * self.system.size**2 > MOST_HELD:
            warn(
                "These snapshots are too many to smooth with a noise for each reading, "
                "so all get the typical one. Predict them in shorter stretches."
            )
            return self
        return replace(
            self, noise=np.maximum(noise**2, self.system.field.least_variance)
        )

    def estimate(
        self, readings: FloatArray, in_time: TimeOrder, with_std: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        system, last_covariance = self.system, None
        means = np.empty((len(readings), system.size))
        shape = len(readings), len(system.field.mean)
        deviations = np.empty(shape) if with_std else None
        for row, mean, covariance, factor in self._states(readings, in_time, with_std):
            means[row] = mean
            if deviations is not None:
                if covariance is not last_covariance:
                    variance, last_covariance = system.variance(covariance), covariance
                deviations[row] = np.sqrt(variance * factor)
        return system.fields(means) + system.field.mean, deviations

    def update(
        self, memory: FilterMemory | None, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[FloatArray, FloatArray, FilterMemory | None]:
        system, step = self.system, None
        fields, deviations = np.empty((2, len(readings), len(system.field.mean)))
        for step in self.after(memory)._filtered(readings, in_time):
            row, state, inflation, anchor = step
            fields[row] = system.fields(state.mean[None])[0] + system.field.mean
            deviations[row] = np.sqrt(state.update.variance * self._factor(inflation))
        if step is not None:
            memory = FilterMemory(
                mean=state.mean,
                predicted_covariance=state.update.predicted,
                up=state.update.up,
                is_settled=state.is_settled,
                inflation=inflation,
                state=state,
                noise=None if self.noise is None else self.noise[row].copy(),
                anchor=anchor,
            )
        return fields, deviations, memory

    def conditionals(
        self, readings: FloatArray, in_time: TimeOrder
    ) -> Iterator[Conditional]:
        in_state = lru_cache(1)(self.system.in_state)

        def mean_of(mean: FloatArray, functional: Functional) -> FloatArray:
            offset, rows, _ = in_state(functional)
            return offset + rows @ mean

        def variance_of(
            covariance: FloatArray, factor: float, functional: Functional
        ) -> FloatArray:
            _, rows, outside = in_state(functional)
            return factor * (row_dots(rows @ covariance, rows).clip(0) + outside)

        for row, mean, covariance, factor in self._states(readings, in_time, True):
            variance = partial(variance_of, covariance, factor)
            yield Conditional(np.array([row]), partial(mean_of, mean), variance)

    def draw_errors(
        self,
        readings: FloatArray,
        in_time: TimeOrder,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        system, last_covariance = self.system, None
        outside = np.sqrt(system.variance_outside)
        errors = np.empty((count, len(readings), len(outside)))
        for row, _, covariance, factor in self._states(readings, in_time, True):
            if covariance is not last_covariance:
                variances, axes = np.linalg.eigh(covariance)
                last_covariance = covariance
            along_axes = rng.normal(0, np.sqrt(variances.clip(0)), (count, len(axes)))
            rest = rng.normal(0, outside, (count, len(outside)))
            errors[:, row] = system.fields(along_axes @ axes.T) + rest
            errors[:, row] *= np.sqrt(factor)
        return errors

    def coefficients(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        root, rank = self.system.field.root, self.system.rank
        means = np.empty((len(readings), len(root)))
        covariances = np.empty((*means.shape, len(root))) if with_covariance else None
        states = self._states(readings, in_time, with_covariance)
        for row, mean, covariance, factor in states:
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
        update = condition(
            self.system, memory.predicted_covariance, memory.up, memory.noise
        )
        state = FilterState(memory.mean, update, np.empty(0), memory.is_settled)
        return state, memory.inflation

    def _factor(self, inflation: float) -> float:
        return self.drift * max(inflation, 1)

    def _states(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> Iterator[RowState]:
        """The state of each row, given the earlier rows or, if smoothing, all."""
        states = self._filtered(readings, in_time)
        if not self.smooth:
            for row, state, inflation, _ in states:
                yield row, state.mean, state.update.filtered, self._factor(inflation)
            return
        held: list[tuple[int, FilterState, float]] = []
        size = 0
        for row, state, inflation, _ in states:
            while state.replaces:  # Those rows leave the chain, as they were filtered.
                earlier, last, factor = held.pop()
                yield earlier, last.mean, last.update.filtered, factor
                size -= 2 * last.update.filtered.size
                if len(last.innovation):
                    break
            if not held or state.update is not held[-1][1].update:
                size += 2 * state.update.filtered.size
            if size > MOST_HELD:
                raise ValueError(
                    f"With so many outages, smoothing more than {len(held):,} "
                    "snapshots would need over 4 GB. Predict them in shorter stretches."
                )
            held.append((row, state, self._factor(inflation)))
        backwards = smoothed(self.system, [each[1] for each in held], with_covariance)
        for mean, covariance in backwards:
            row, _, factor = held.pop()
            yield row, mean, covariance, factor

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
            inflation = _inflation_after(inflation, state, elapsed)
            yield Step(row, state, inflation, anchor)


def _inflation_after(inflation: float, state: FilterState, steps: int) -> float:
    """The running mean of the innovations' chi-square per reading, within one run."""
    inflation, count = inflation if steps else 1.0, len(state.innovation)
    if not count:
        return inflation
    weight = min(count / AVERAGED_READINGS, MOST_WEIGHT)
    return inflation + weight * (state.chi_square / count - inflation)
