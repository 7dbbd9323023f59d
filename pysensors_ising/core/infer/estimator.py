"""What every reconstruction gives: for some readings, the fields and their deviations.

A new estimator, linear or not, only has to implement `FieldEstimator.estimate`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..functional import Functional

# What gives the order (m,) of some rows in time, and the steps (m,) before each in that
# order, where 0 starts a run. Only an estimator that calls it needs regular times.
TimeOrder = Callable[[], tuple[IntArray, IntArray]]


class Conditional(NamedTuple):
    """Some ``rows`` of readings that leave one error covariance.

    It gives the ``mean`` (rows, k) and the ``variance`` (k,) of any k functionals.
    That of rows appended to G may differ between its rows, and is then (rows, k).
    """

    rows: IntArray
    mean: Callable[[Functional], FloatArray]
    variance: Callable[[Functional], FloatArray]


class FieldEstimator(ABC):
    """Estimates from the q readings of one set of sensors, where NaN means down."""

    @abstractmethod
    def estimate(
        self, readings: FloatArray, in_time: TimeOrder, with_std: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        """The fields (m, n) for readings (m, q), and if wanted their deviations."""

    def update(
        self, memory: Any, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[FloatArray, FloatArray, Any]:
        """Fields and deviations (m, n) of the next readings, and what to remember.

        ``memory`` is what the last call left, or None. By default there is nothing.
        """
        fields, deviations = self.estimate(readings, in_time, with_std=True)
        assert deviations is not None
        return fields, deviations, memory

    def after(self, memory: Any) -> "FieldEstimator":
        """The estimator whose answers are those of `update` with this memory."""
        return self

    def for_other_sensors(self, memory: Any) -> Any:
        """That memory, as the estimator of any sensors can take it. By default none."""
        return None

    def with_noise(self, noise: FloatArray) -> "FieldEstimator":
        """The estimator for m snapshots whose readings have this noise (m, q).

        By default it keeps to the usual noise.
        """
        return self

    def conditionals(
        self, readings: FloatArray, in_time: TimeOrder
    ) -> Iterator[Conditional]:
        """The readings (m, q) in groups. Without this, the linear estimator's serve."""
        raise NotImplementedError

    def draw_errors(
        self,
        readings: FloatArray,
        in_time: TimeOrder,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Draws (count, m, n) of the truth less the fields, by default independent."""
        fields, deviations = self.estimate(readings, in_time, with_std=True)
        assert deviations is not None
        return rng.standard_normal((count, *fields.shape)) * deviations

    def coefficients(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        """The basis coefficients (m, r), and if wanted their covariances (m, r, r)."""
        raise ValueError("This reconstruction gives fields, but no coefficients.")
