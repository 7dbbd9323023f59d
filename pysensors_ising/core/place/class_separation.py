"""The paper's exact energy of all snapshots, less that within their classes.

With W the covariance of some readings within a class, noise included, and M the class
means about their average, each times the root of its share, that is

    -ln det(W + M^T M) + ln det(W)  =  -ln det(I + M W^-1 M^T).

So a sensor also gains by reading only what disturbs the others.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..arrays import FloatArray, Sensors
from ..functional import Candidates, Functional
from ..model import Prior
from .blocks import log_det, products
from .objectives import Objective
from .squared_error.targets import TargetError


@dataclass(frozen=True, eq=False)
class ClassSeparation(Objective):
    """That energy, as an objective.

    ``within`` keeps what the placed sensors leave unexplained of W, and as its
    ``cross`` of M. ``precision`` (C, C) is I + M W^-1 M^T for those sensors.
    """

    diminishing = False

    within: TargetError
    precision: FloatArray

    @classmethod
    def start(
        cls, prior: Prior, candidates: Candidates, means: FloatArray
    ) -> "ClassSeparation":
        """With no sensors, for the prior within a class and M (C, n)."""
        nothing = Functional.of(csr_array((0, len(prior.mean))))
        within = TargetError.start(prior, candidates, nothing)
        read = candidates.by_sensor(candidates.read(means.T))
        cross = (read / within.vectors.noise[..., None]).transpose(1, 2, 0)
        return cls(replace(within, cross=cross), np.eye(len(means)))

    def gains(self) -> FloatArray:
        within = self.within
        new = np.linalg.inv(np.linalg.cholesky(self.precision)) @ within.cross
        return log_det(within.variance + products(new, new)) - log_det(within.variance)

    def value(self, sensors: Sensors) -> float:
        placed = self.restrict(sensors).add(np.arange(len(sensors)))
        return -float(np.linalg.slogdet(placed.precision)[1])

    def add(self, sensors: Sensors) -> "ClassSeparation":
        within, precision = self.within, self.precision
        for sensor in sensors:
            cross, variance = within.cross[..., sensor], within.variance[..., sensor]
            weighted = np.linalg.solve(np.eye(len(cross)) + variance, cross)
            precision = precision + cross.T @ weighted
            within = within.add(np.array([sensor]))
        return ClassSeparation(within, precision)

    def remove(self, sensor: int, others: Sensors) -> "ClassSeparation":
        empty = self.within.empty or self.within
        return ClassSeparation(empty, np.eye(len(self.precision))).add(others)

    def restrict(self, pool: Sensors) -> "ClassSeparation":
        return ClassSeparation(self.within.restrict(pool), self.precision)
