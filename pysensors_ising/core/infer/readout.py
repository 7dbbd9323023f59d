"""Fields from readings, where NaN means that a sensor is down for that snapshot."""

from collections.abc import Callable, Hashable, Iterator
from typing import Generic, TypeVar

import numpy as np

from ..arrays import FloatArray, IntArray, Rows
from .conditioning import Method
from .judgement import Judgement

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
    """A method that keeps the factorizations for the readings it has just seen.

    ``readings`` are (m, q), and hold the q ``rows`` of H.
    """

    def __init__(self, method: Method) -> None:
        self.method, self._latest = method, Memo[Judgement](8)

    def at(self, rows: Rows) -> Judgement:
        """The estimator that takes these readings, under the method's truth."""
        at, truth = self.method.at, self.method.truth
        return self._latest(rows.tobytes(), lambda: Judgement(at(rows), truth))

    def fields(
        self, readings: FloatArray, rows: Rows, repeated: bool = False
    ) -> FloatArray:
        """The fields (m, n). ``repeated`` says that these rows will come again."""
        if not np.isnan(readings).any():
            return self.at(rows).estimator.estimate(readings, repeated)
        fields = np.empty((len(readings), len(self.method.offset)))
        for alike, up in _patterns(readings):
            estimator = self.at(rows[up]).estimator
            fields[alike] = estimator.estimate(readings[np.ix_(alike, up)])
        return fields

    def of_fields(self, truth: FloatArray, rows: Rows) -> FloatArray:
        """The reconstruction of whole fields, which are read without noise."""
        return self.fields(self.method.candidates.observation(rows).read(truth), rows)

    def deviations(self, readings: FloatArray, rows: Rows) -> FloatArray:
        """The root mean squared errors (m, n) of `fields`."""
        deviations = np.empty((len(readings), len(self.method.offset)))
        for alike, up in _patterns(readings):
            deviations[alike] = np.sqrt(self.at(rows[up]).variance)
        return deviations

    def errors(
        self, readings: FloatArray, rows: Rows, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """Draws (count, m, n) of the truth less `fields`."""
        errors = np.empty((count, len(readings), len(self.method.offset)))
        for alike, up in _patterns(readings):
            drawn = self.at(rows[up]).draw(count * len(alike), rng)
            errors[:, alike] = drawn.reshape(count, len(alike), -1)
        return errors


def _patterns(readings: FloatArray) -> Iterator[tuple[IntArray, IntArray]]:
    """The snapshots that have the same readings, and the columns of those readings."""
    groups: dict[bytes, list[int]] = {}
    seen = ~np.isnan(readings)
    for snapshot, pattern in enumerate(seen):
        groups.setdefault(pattern.tobytes(), []).append(snapshot)
    for alike in groups.values():
        yield np.array(alike), np.flatnonzero(seen[alike[0]])
