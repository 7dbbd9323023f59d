"""Fields and error bars for consecutive snapshots, from the filter or the smoother.

The error bars are the filter's own, widened by the drift and by how much more the
recent readings surprised it than it expected.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray
from ..progress import progress
from .filtering import Belief, smoothed, step
from .state_space import StateSpace

# The level of surprise remembers about so many readings, and at least a few snapshots.
MEMORY, FASTEST = 200, 0.3

# The smoother holds every step that has not settled, up to so many numbers in all.
MOST_HELD = 500_000_000

# A row, the mean and covariance of its state, and the factor on its variance.
State = tuple[int, FloatArray, FloatArray, float]


@dataclass(frozen=True, eq=False)
class Position:
    """All that the filter carries from one snapshot to the next."""

    belief: Belief | None = None
    level: float = 1.0


@dataclass(frozen=True, eq=False)
class Filter:
    """A system, with the factor that drift puts on its variances."""

    system: StateSpace
    drift: float
    smooth: bool = False

    def advance(self, position: Position, reading: FloatArray, lapse: int) -> Position:
        """Take one more snapshot's readings, so many steps after the last."""
        belief = step(self.system, position.belief, reading, lapse)
        count, level = len(belief.innovation), position.level if lapse else 1.0
        if count:
            level += min(count / MEMORY, FASTEST) * (belief.surprise / count - level)
        return Position(belief, level)

    def now(self, position: Position) -> tuple[FloatArray, FloatArray]:
        """The field and its deviation at a position."""
        assert position.belief is not None
        system, belief = self.system, position.belief
        field = system.fields(belief.mean[None])[0] + system.field.mean
        return field, np.sqrt(belief.update.variance * self._factor(position))

    def estimate(
        self, readings: FloatArray, lapses: IntArray, with_std: bool
    ) -> tuple[FloatArray, FloatArray]:
        """The fields (m, n), and their deviations if those are wanted."""
        system, last = self.system, None
        means = np.empty((len(readings), len(system.start)))
        deviations = np.empty((len(readings) * with_std, len(system.rest)))
        for row, means[row], covariance, factor in self._states(
            readings, lapses, with_std
        ):
            if with_std:
                if covariance is not last:
                    variance, last = system.variance(covariance), covariance
                deviations[row] = np.sqrt(variance * factor)
        return system.fields(means) + system.field.mean, deviations

    def coefficients(
        self, readings: FloatArray, lapses: IntArray, with_covariance: bool
    ) -> tuple[FloatArray, list[FloatArray]]:
        """The basis coefficients (m, r), and if wanted each row's error covariance."""
        root, rank = self.system.field.root, self.system.rank
        means, covariances = np.empty((len(readings), rank)), {}
        for row, mean, covariance, factor in self._states(
            readings, lapses, with_covariance
        ):
            means[row] = mean[:rank]
            if with_covariance:
                covariances[row] = factor * root @ covariance[:rank, :rank] @ root.T
        return means @ root.T, [covariances[row] for row in sorted(covariances)]

    def errors(
        self,
        readings: FloatArray,
        lapses: IntArray,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Draws (count, m, n) of the truth less the fields, for each snapshot alone."""
        system, last = self.system, None
        errors = np.empty((count, len(readings), len(system.rest)))
        for row, _, covariance, factor in self._states(readings, lapses, True):
            if covariance is not last:
                (variances, axes), last = np.linalg.eigh(covariance), covariance
            states = (
                rng.normal(0, np.sqrt(variances.clip(0)), (count, len(axes))) @ axes.T
            )
            rest = rng.normal(0, np.sqrt(system.rest), (count, len(system.rest)))
            errors[:, row] = (system.fields(states) + rest) * np.sqrt(factor)
        return errors

    def _factor(self, position: Position) -> float:
        return self.drift * max(position.level, 1)

    def _states(
        self, readings: FloatArray, lapses: IntArray, with_covariance: bool
    ) -> Iterator[State]:
        beliefs: list[Belief] = []
        position, factors, held = Position(), [], 0
        for row in progress(range(len(readings)), "Filtering"):
            position = self.advance(position, readings[row], int(lapses[row]))
            belief, factor = position.belief, self._factor(position)
            assert belief is not None
            if not self.smooth:
                yield row, belief.mean, belief.update.after, factor
                continue
            is_new = not beliefs or belief.update is not beliefs[-1].update
            beliefs.append(belief)
            factors.append(factor)
            held += 2 * belief.update.after.size * is_new
            if held > MOST_HELD:
                raise ValueError(
                    f"With so many outages, smoothing more than {row:,} snapshots "
                    "would need over 4 GB. Predict them in shorter stretches."
                )
        backwards = smoothed(self.system, beliefs, with_covariance)
        for row, state in zip(range(len(beliefs))[::-1], backwards, strict=True):
            yield row, *state, factors[row]
