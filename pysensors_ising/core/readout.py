"""Fields from readings, where NaN means that a sensor is down for that snapshot."""

from collections.abc import Callable, Hashable, Iterator
from typing import Generic, TypeVar

import numpy as np

from .arrays import FloatArray, IntArray
from .estimators import Estimator, Method

T = TypeVar("T")


class Memo(Generic[T]):
    """The results for the few latest keys."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.kept: dict[Hashable, T] = {}

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        kept = self.kept.copy()  # Replaced whole, so that threads need no lock.
        kept[key] = value = kept.pop(key) if key in kept else compute()
        self.kept = dict(list(kept.items())[-self.size :])
        return value


class Readout:
    """A method that keeps the factorizations of the sensor sets it has just seen."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self._estimators: Memo[Estimator] = Memo(8)

    def at(self, sensors: IntArray) -> Estimator:
        """The estimator that reads these sensors."""
        return self._estimators(sensors.tobytes(), lambda: self.method.at(sensors))

    def fields(
        self, readings: FloatArray, sensors: IntArray, repeated: bool = False
    ) -> FloatArray:
        """The fields (m, n). ``repeated`` says that these sensors will come again."""
        if not np.isnan(readings).any():
            return self.at(sensors).estimate(readings, repeated)
        fields = np.empty((len(readings), len(self.method.offset)))
        for rows, up in _patterns(readings):
            fields[rows] = self.at(sensors[up]).estimate(readings[np.ix_(rows, up)])
        return fields

    def deviations(self, readings: FloatArray, sensors: IntArray) -> FloatArray:
        """The root mean squared errors (m, n) of `fields`."""
        deviations = np.empty((len(readings), len(self.method.offset)))
        for rows, up in _patterns(readings):
            deviations[rows] = np.sqrt(self.at(sensors[up]).variance)
        return deviations

    def errors(
        self,
        readings: FloatArray,
        sensors: IntArray,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Draws (count, m, n) of the truth less `fields`."""
        errors = np.empty((count, len(readings), len(self.method.offset)))
        for rows, up in _patterns(readings):
            drawn = self.at(sensors[up]).draw_errors(count * len(rows), rng)
            errors[:, rows] = drawn.reshape(count, len(rows), -1)
        return errors


def _patterns(readings: FloatArray) -> Iterator[tuple[IntArray, IntArray]]:
    """The rows that have the same sensors up, and the positions of those sensors."""
    groups: dict[bytes, list[int]] = {}
    seen = ~np.isnan(readings)
    for row, pattern in enumerate(seen):
        groups.setdefault(pattern.tobytes(), []).append(row)
    for rows in groups.values():
        yield np.array(rows), np.flatnonzero(seen[rows[0]])
