"""Upper bounds on the 2-point gains, from products in single precision.

They only screen the candidates. A pool of the best is scored anew in double precision,
so the sensors are those of the exact search.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray, Sensors, spans
from .energy import crosstalk_with, damped
from .objectives import Gains, IsingEnergy, Objective
from .sensing import SensingVectors

# A smaller basis stays in the cache, where halving it gains nothing.
LEAST_ENTRIES = 1_000_000

# Within this factor, nothing overflows, and what underflows does not count.
RANGE = 1e10


@dataclass(frozen=True, eq=False)
class SinglePrecisionBounds(Gains):
    """``bounds`` exceed the gains, by at most ``slack``, given these ``directions``.

    A product of r terms is off by at most (r + 4) eps |g| |u|, and the damped |g| and
    |u| are below 1. So each sensor's 2 J is off by at most twice that, and the sum over
    k sensors by k eps of itself.
    """

    vectors: SensingVectors
    alone: FloatArray
    single: FloatArray
    bounds: FloatArray
    directions: FloatArray
    slack: float = 0.0

    def gains(self) -> FloatArray:
        return self.bounds

    def add(self, sensors: Sensors) -> "SinglePrecisionBounds":
        vectors, directions = self.vectors, damped(self.vectors[sensors])[:, 0]
        scaled, squares = directions * vectors.prior, np.empty(len(vectors))
        size = np.abs(scaled).max() or 1
        for span in spans(len(vectors), 16 * len(sensors)):
            along = (scaled / size).astype(np.float32) @ self.single[:, span]
            squares[span] = np.einsum("ki,ki->i", along, along)
        squares *= size**2 / (vectors.units * (1 + vectors.grams))[0, 0]
        error = len(sensors) * (2 * vectors.rank + len(sensors) + 9) * 2.0**-24
        return replace(
            self,
            bounds=self.bounds - squares + error,
            directions=np.vstack([self.directions, directions]),
            slack=self.slack + 2 * error,
        )

    def restrict(self, pool: Sensors) -> Objective:
        vectors = self.vectors.restrict(pool)
        gains = self.alone[pool] - 2 * crosstalk_with(vectors, self.directions)
        return IsingEnergy(vectors, 2, gains)


def bounded_gains(state: Objective) -> Gains:
    """Bounds on a state's gains where single precision pays, or else the state."""
    if not isinstance(state, IsingEnergy) or state.order == 1:
        return state
    vectors, gains = state.vectors, state.current
    modes, size = vectors.modes, vectors.prior.max()
    if modes.shape[1] > 1 or modes.size < LEAST_ENTRIES:
        return state
    is_huge = (vectors.grams * vectors.units).max() > (RANGE * size) ** 2
    if is_huge or vectors.noise.min() < size / RANGE:
        return state
    single = modes[:, 0].T.astype(np.float32)
    return SinglePrecisionBounds(
        vectors, gains, single, gains, np.empty((0, vectors.rank))
    )
