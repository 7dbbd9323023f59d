"""Fields from readings, where NaN means that a sensor is down for that snapshot."""

from collections.abc import Callable, Hashable, Iterator
from itertools import groupby
from typing import Generic, TypeVar

import numpy as np

from ..arrays import FloatArray, IntArray, Rows, spans
from .conditioning import Method
from .judgement import Judgement
from .outages import Outages

T = TypeVar("T")

# Sharing one factorization costs about as much as one of its own for each so many
# readings, and holds two (q, n) arrays.
READINGS_PER_PATTERN, MOST_SHARED = 200, 1000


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
        self.method = method
        self._latest, self._outages = Memo[Judgement](8), Memo[Outages | None](1)

    def at(self, rows: Rows) -> Judgement:
        """The estimator that takes these readings, under the method's truth."""
        at, truth = self.method.at, self.method.truth
        return self._latest(rows.tobytes(), lambda: Judgement(at(rows), truth))

    def outages(self, rows: Rows, n_patterns: int) -> Outages | None:
        """What serves so many patterns of loss, if that is quicker than one by one."""
        if len(rows) > min(READINGS_PER_PATTERN * n_patterns, MOST_SHARED):
            return None

        def build() -> Outages | None:
            precision = self.method.precision(rows)
            return None if precision is None else Outages(self.at(rows), precision)

        return self._outages(rows.tobytes(), build)

    def fields(
        self, readings: FloatArray, rows: Rows, repeated: bool = False
    ) -> FloatArray:
        """The fields (m, n). ``repeated`` says that these rows will come again."""
        if not np.isnan(readings).any():
            return self.at(rows).estimator.estimate(readings, repeated)
        groups = patterns(readings)
        if outages := self.outages(rows, len(groups)):
            readings = readings.copy()
            for alike, lost in groups:
                readings[alike] = outages.completed(readings[alike], lost)
            return self.fields(readings, rows, repeated)
        fields = np.empty((len(readings), len(self.method.offset)))
        for alike, lost in groups:
            estimator = self.at(np.delete(rows, lost)).estimator
            fields[alike] = estimator.estimate(np.delete(readings[alike], lost, axis=1))
        return fields

    def deviations(self, readings: FloatArray, rows: Rows) -> FloatArray:
        """The root mean squared errors (m, n) of `fields`."""
        deviations = np.empty((len(readings), len(self.method.offset)))
        groups = sorted(patterns(readings), key=lambda group: len(group[1]))
        variances = self.variances(rows, [lost for _, lost in groups])
        for (alike, _), variance in zip(groups, variances, strict=True):
            deviations[alike] = np.sqrt(variance)
        return deviations

    def variances(self, rows: Rows, losses: list[IntArray]) -> Iterator[FloatArray]:
        """The mean squared error at each location, after each loss of readings."""
        outages = self.outages(rows, sum(len(lost) > 0 for lost in losses))
        for size, group in groupby(losses, len):
            alike = np.array(list(group))
            if outages and size:
                for span in spans(len(alike), len(self.method.offset) + 4 * size**2):
                    yield from outages.variances(alike[span])
            else:
                yield from (self.at(np.delete(rows, lost)).variance for lost in alike)

    def coefficients(
        self, readings: FloatArray, rows: Rows, with_covariance: bool
    ) -> tuple[FloatArray, list[FloatArray]]:
        """The basis coefficients (m, r), and if wanted each row's error covariance."""
        means: dict[int, FloatArray] = {}
        covariances: dict[int, FloatArray] = {}
        for alike, lost in patterns(readings):
            judged = self.at(np.delete(rows, lost))
            found = judged.estimator.coefficients(np.delete(readings[alike], lost, 1))
            means.update(zip(alike, self.method.on_basis(found.T).T, strict=True))
            if with_covariance:
                factor = self.method.on_basis(np.hstack(judged.spreads()))
                covariances.update(dict.fromkeys(alike, factor @ factor.T))
        in_order = [covariances[row] for row in sorted(covariances)]
        return np.array([means[row] for row in sorted(means)]), in_order

    def errors(
        self, readings: FloatArray, rows: Rows, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """Draws (count, m, n) of the truth less `fields`."""
        errors = np.empty((count, len(readings), len(self.method.offset)))
        for alike, lost in patterns(readings):
            drawn = self.at(np.delete(rows, lost)).draw(count * len(alike), rng)
            errors[:, alike] = drawn.reshape(count, len(alike), -1)
        return errors


def patterns(values: FloatArray) -> list[tuple[IntArray, IntArray]]:
    """The rows that have their NaN in the same columns, and those columns."""
    groups: dict[bytes, list[int]] = {}
    missing = np.isnan(values)
    for row, pattern in enumerate(missing):
        groups.setdefault(pattern.tobytes(), []).append(row)
    return [(np.array(rows), missing[rows[0]].nonzero()[0]) for rows in groups.values()]
