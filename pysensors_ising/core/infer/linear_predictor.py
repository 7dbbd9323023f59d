"""Fields from readings by a linear method, each snapshot alone. NaN means down."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Generic, TypeVar

import numpy as np

from ..arrays import FloatArray, IntArray, Rows, spans
from .conditioning import LinearMap, Method
from .error_covariance import ErrorCovariance
from .estimator import FieldEstimator, TimeOrder
from .outages import Outages

T = TypeVar("T")

# Sharing one factorization costs about as much as one of its own for each so many
# readings, and holds two (q, n) arrays.
READINGS_PER_PATTERN, MOST_SHARED = 200, 1000


class RecentResults(Generic[T]):
    """The results for the few latest keys."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.kept: dict[Hashable, T] = {}

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        kept = self.kept.copy()  # Replaced whole, so that threads need no lock.
        kept[key] = value = kept.pop(key) if key in kept else compute()
        self.kept = dict(list(kept.items())[-self.size :])
        return value


class LinearPredictor:
    """A method that keeps the factorizations for the readings it has just seen.

    ``readings`` are (m, q), and hold the q ``rows`` of H.
    """

    def __init__(self, method: Method) -> None:
        self.method = method
        self._latest, self._outages = (
            RecentResults[ErrorCovariance](8),
            RecentResults[Outages | None](1),
        )

    def error_covariance(self, rows: Rows) -> ErrorCovariance:
        """These readings' linear map, with its error under the method's truth."""
        at, truth = self.method.at, self.method.truth
        return self._latest(rows.tobytes(), lambda: ErrorCovariance(at(rows), truth))

    def linear_map(self, rows: Rows) -> LinearMap:
        """The map from these readings to fields."""
        return self.error_covariance(rows).linear_map

    def without_drift(self, rows: Rows) -> ErrorCovariance:
        """The linear map, with its error under the field as it was learnt."""
        return ErrorCovariance(
            self.error_covariance(rows).linear_map, self.method.trained
        )

    def outages(self, rows: Rows, n_patterns: int) -> Outages | None:
        """What serves so many patterns of loss, if that is quicker than one by one."""
        if len(rows) > min(READINGS_PER_PATTERN * n_patterns, MOST_SHARED):
            return None

        def build() -> Outages | None:
            precision = self.method.precision(rows)
            return (
                None
                if precision is None
                else Outages(self.error_covariance(rows), precision)
            )

        return self._outages(rows.tobytes(), build)

    def fields(
        self, readings: FloatArray, rows: Rows, repeated: bool = False
    ) -> FloatArray:
        """The fields (m, n). ``repeated`` says that these rows will come again."""
        if not np.isnan(readings).any():
            return self.linear_map(rows).estimate(readings, repeated)
        groups = patterns(readings)
        if outages := self.outages(rows, len(groups)):
            readings = readings.copy()
            for alike, lost in groups:
                readings[alike] = outages.completed(readings[alike], lost)
            return self.fields(readings, rows, repeated)
        fields = np.empty((len(readings), len(self.method.offset)))
        for alike, lost in groups:
            linear_map = self.linear_map(np.delete(rows, lost))
            fields[alike] = linear_map.estimate(
                np.delete(readings[alike], lost, axis=1)
            )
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
                yield from (
                    self.error_covariance(np.delete(rows, lost)).variance
                    for lost in alike
                )

    def coefficients(
        self, readings: FloatArray, rows: Rows, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        """The basis coefficients (m, r), and if wanted their covariances (m, r, r)."""
        on_basis, modes = self.method.on_basis, self.method.field.modes
        r = modes.shape[1]
        means = np.empty((len(readings), r))
        covariances = np.empty((len(readings), r, r)) if with_covariance else None
        for alike, lost in patterns(readings):
            error = self.error_covariance(np.delete(rows, lost))
            found = error.linear_map.coefficients(np.delete(readings[alike], lost, 1))
            means[alike] = on_basis(found.T).T
            if error.linear_map.offset is not self.method.offset:
                # Least squares with nothing to fit gives the mean.
                shift = error.linear_map.offset - self.method.offset
                means[alike] += np.linalg.lstsq(modes, shift, rcond=None)[0]
            if covariances is not None:
                factor = on_basis(np.hstack(error.factors()))
                covariances[alike] = factor @ factor.T
        return means, covariances

    def draw_errors(
        self, readings: FloatArray, rows: Rows, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """Draws (count, m, n) of the truth less `fields`."""
        errors = np.empty((count, len(readings), len(self.method.offset)))
        for alike, lost in patterns(readings):
            drawn = self.error_covariance(np.delete(rows, lost)).draw(
                count * len(alike), rng
            )
            errors[:, alike] = drawn.reshape(count, len(alike), -1)
        return errors


@dataclass(frozen=True, eq=False)
class SnapshotEstimator(FieldEstimator):
    """A linear predictor for one set of readings, ``repeated`` if it will recur."""

    predictor: LinearPredictor
    rows: Rows
    repeated: bool = False

    def estimate(
        self, readings: FloatArray, in_time: TimeOrder, with_std: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        fields = self.predictor.fields(readings, self.rows, self.repeated)
        if not with_std:
            return fields, None
        return fields, self.predictor.deviations(readings, self.rows)

    def draw_errors(
        self,
        readings: FloatArray,
        in_time: TimeOrder,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        return self.predictor.draw_errors(readings, self.rows, count, rng)

    def coefficients(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        return self.predictor.coefficients(readings, self.rows, with_covariance)


def patterns(values: FloatArray) -> list[tuple[IntArray, IntArray]]:
    """The rows of (m, q) that have their NaN in the same columns, and those columns."""
    groups: dict[bytes, list[int]] = {}
    missing = np.isnan(values)
    for row, pattern in enumerate(missing):
        groups.setdefault(pattern.tobytes(), []).append(row)
    return [(np.array(rows), missing[rows[0]].nonzero()[0]) for rows in groups.values()]
