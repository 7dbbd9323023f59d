"""Snapshots that barely differ, as those of a plant that stays at one operating point.

Steady runs do not show how fast a plant moves, so the filter takes each snapshot for a
new state. A thousand of one state would then pass for proof that its distance from the
mean lasts for good. So a snapshot that is still near the last new one replaces it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from .filtering import FilterState, condition
from .state_space import StateSpace

# A snapshot is near if its squared change is below this share of the field's usual one,
# and this multiple of what noise alone would give.
NEAR, OVER_NOISE = 0.3, 2


@dataclass(frozen=True, eq=False)
class Anchor:
    """The last new ``reading`` (q,), the state before it, and its ``steps``."""

    reading: FloatArray
    mean: FloatArray
    covariance: FloatArray
    steps: int

    @classmethod
    def at(cls, reading: FloatArray, state: FilterState) -> "Anchor":
        """For a reading that has led to this state."""
        mean = state.mean - state.update.gain @ state.innovation
        return cls(reading.copy(), mean, state.update.predicted, state.steps)

    def is_near(self, system: StateSpace, reading: FloatArray) -> bool:
        """Whether these readings (q,) are of much the same state."""
        change = reading - self.reading
        both = ~np.isnan(change)
        limits = NEAR * system.usual_change + OVER_NOISE * 2 * system.noise
        return bool(change[both] @ change[both] < limits[both].sum())

    def replaced(
        self, system: StateSpace, reading: FloatArray, noise: FloatArray | None
    ) -> tuple[FilterState, "Anchor"]:
        """The state if those readings had come in its place, and the next anchor."""
        up = np.flatnonzero(~np.isnan(reading))
        update = condition(system, self.covariance, up, noise)
        innovation = (reading - system.offset)[
            up
        ] - update.observation_matrix @ self.mean
        mean = self.mean + update.gain @ innovation
        filled = np.where(np.isnan(self.reading), reading, self.reading)
        state = FilterState(mean, update, innovation, steps=self.steps, replaces=True)
        return state, replace(self, reading=filled)
