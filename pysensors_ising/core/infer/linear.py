"""Fields from readings by a linear method, each snapshot alone. NaN means down."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from ..arrays import FloatArray, IntArray, Rows, spans
from ..functional import Functional
from ..model import RecentResults
from .conditioning import ConditionalMean, LinearMap, Method
from .error_covariance import ErrorCovariance
from .estimator import Conditional, FieldEstimator, TimeOrder
from .outages import Outages

# Sharing one factorization costs about as much as one of its own for each so many
# readings, and holds two (q, n) arrays.
READINGS_PER_PATTERN, MOST_SHARED = 200, 1000


class LinearEstimator(FieldEstimator):
    """A method for the q ``rows`` of H, which keeps its latest factorizations.

    If these readings will be ``repeated``, it pays to keep a faster map.
    """

    def __init__(self, method: Method, rows: Rows, repeated: bool = False) -> None:
        self.method, self.rows, self.repeated = method, rows, repeated
        self._after_loss = RecentResults[ErrorCovariance](8)

    @cached_property
    def error(self) -> ErrorCovariance:
        """The linear map of all the readings, with its error on later data."""
        return ErrorCovariance(self.method.at(self.rows), self.method.truth)

    @cached_property
    def error_without_drift(self) -> ErrorCovariance:
        """That map, with its error under the prior as it was learnt."""
        return ErrorCovariance(self.error.linear_map, self.method.trained)

    @property
    def drift(self) -> float:
        """By what factor drift widens the error's variance, over the whole field."""
        trained = self.error_without_drift.variance.sum()
        return float(self.error.variance.sum() / trained) if trained else 1.0

    def with_noise(self, noise: FloatArray) -> "LinearEstimator":
        from .varying_noise import VaryingNoiseEstimator

        weighs_noise = isinstance(self.method, ConditionalMean)
        return VaryingNoiseEstimator(self, noise) if weighs_noise else self

    def of_rows(self, rows: IntArray) -> "LinearEstimator":
        """The estimator for some of the snapshots that `with_noise` was told of."""
        return self

    def without(self, lost: IntArray) -> ErrorCovariance:
        """`error` after the loss of some readings."""
        if not len(lost):
            return self.error
        method, kept = self.method, np.delete(self.rows, lost)
        return self._after_loss(
            lost.tobytes(), lambda: ErrorCovariance(method.at(kept), method.truth)
        )

    def outages(self, n_patterns: float) -> Outages | None:
        """What serves so many patterns of loss, if that is quicker than one by one."""
        is_quicker = len(self.rows) <= READINGS_PER_PATTERN * n_patterns
        return self._outages if is_quicker and len(self.rows) <= MOST_SHARED else None

    @cached_property
    def _outages(self) -> Outages | None:
        precision = self.method.precision(self.rows)
        return None if precision is None else Outages(self.error, precision)

    def estimate(
        self, readings: FloatArray, in_time: TimeOrder, with_std: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        return self.fields(readings), self.deviations(readings) if with_std else None

    def fields(self, readings: FloatArray) -> FloatArray:
        """The fields (m, n) for readings (m, q)."""
        if not np.isnan(readings).any():
            return self.error.linear_map.estimate(readings, self.repeated)
        groups = patterns(readings)
        if outages := self.outages(len(groups)):
            readings = readings.copy()
            for alike, lost in groups:
                readings[alike] = outages.completed(readings[alike], lost)
            return self.fields(readings)
        fields = np.empty((len(readings), len(self.method.offset)))
        for alike, error, kept in self._by_pattern(readings):
            fields[alike] = error.linear_map.estimate(kept)
        return fields

    def deviations(self, readings: FloatArray) -> FloatArray:
        """The root mean squared errors (m, n) of `fields`."""
        deviations = np.empty((len(readings), len(self.method.offset)))
        groups = sorted(patterns(readings), key=lambda group: len(group[1]))
        variances = self.variances([lost for _, lost in groups])
        for (alike, _), variance in zip(groups, variances, strict=True):
            deviations[alike] = np.sqrt(variance)
        return deviations

    def variances(self, losses: list[IntArray]) -> Iterator[FloatArray]:
        """The mean squared error at each location, after each loss of readings."""
        outages = self.outages(sum(len(lost) > 0 for lost in losses))
        for size, group in groupby(losses, len):
            alike = np.array(list(group))
            if outages and size:
                for span in spans(len(alike), len(self.method.offset) + 4 * size**2):
                    yield from outages.variances(alike[span])
            else:
                yield from (self.without(lost).variance for lost in alike)

    def conditionals(
        self, readings: FloatArray, in_time: TimeOrder
    ) -> Iterator[Conditional]:
        for alike, error, kept in self._by_pattern(readings):
            mean = partial(self._mean, error.linear_map, kept)
            yield Conditional(alike, mean, partial(self._variance, error))

    def _mean(
        self, linear_map: LinearMap, readings: FloatArray, functional: Functional
    ) -> FloatArray:
        prior, observation = self.method.trained, linear_map.observation
        coefficients = linear_map.coefficients(readings)
        misfit = readings - observation.read(linear_map.offset[None])
        misfit -= coefficients @ observation.read(linear_map.modes.T)
        direct = functional.at(observation.locations) @ linear_map.residual_gain
        mean = functional.offset + functional.read(linear_map.offset[None])
        if functional.loadings is not None and linear_map.offset is not prior.mean:
            # Least squares fits the mean too, which appended rows have in their offset.
            in_modes = self._mean_in_modes
            mean -= functional.appended(prior)[:, : len(in_modes)] @ in_modes
        return mean + coefficients @ functional.on_modes(prior).T + misfit @ direct.T

    @cached_property
    def _mean_in_modes(self) -> FloatArray:
        prior = self.method.trained
        modes = prior.blocks["modes"].columns.basis.vectors
        return np.linalg.lstsq(modes, prior.mean - self.method.offset, rcond=None)[0]

    def _variance(self, error: ErrorCovariance, functional: Functional) -> FloatArray:
        prior, observation = self.method.trained, error.linear_map.observation
        read, usual = observation.locations, observation.read(prior.mean[None])
        bias = self._mean(error.linear_map, usual, functional)[0]
        bias -= functional.offset + functional.read(prior.mean[None])[0]
        variance = error.of_sums(functional.on_modes(prior), functional.at(read))
        return variance + self.unread_variance(functional, read) + bias**2

    def unread_variance(self, functional: Functional, read: IntArray) -> FloatArray:
        """The variance (k,) that no reading of these locations tells anything about."""
        own = functional.own_variance(self.method.trained.residual_drift)
        return functional.beyond(read, self.method.truth.residual) + own

    def coefficients(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        on_basis, modes = self.method.on_basis, self.method.field.modes
        r = modes.shape[1]
        means = np.empty((len(readings), r))
        covariances = np.empty((len(readings), r, r)) if with_covariance else None
        for alike, error, kept in self._by_pattern(readings):
            means[alike] = on_basis(error.linear_map.coefficients(kept).T).T
            if error.linear_map.offset is not self.method.offset:
                # Least squares with nothing to fit gives the mean.
                shift = error.linear_map.offset - self.method.offset
                means[alike] += np.linalg.lstsq(modes, shift, rcond=None)[0]
            if covariances is not None:
                factor = on_basis(np.hstack(error.factors()))
                covariances[alike] = factor @ factor.T
        return means, covariances

    def draw_errors(
        self,
        readings: FloatArray,
        in_time: TimeOrder,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        errors = np.empty((count, len(readings), len(self.method.offset)))
        for alike, error, _ in self._by_pattern(readings):
            drawn = error.draw(count * len(alike), rng)
            errors[:, alike] = drawn.reshape(count, len(alike), -1)
        return errors

    def _by_pattern(
        self, readings: FloatArray
    ) -> Iterator[tuple[IntArray, ErrorCovariance, FloatArray]]:
        """Rows that have lost the same readings, their error, and what they kept."""
        for alike, lost in patterns(readings):
            yield alike, self.without(lost), np.delete(readings[alike], lost, axis=1)


def patterns(values: FloatArray) -> list[tuple[IntArray, IntArray]]:
    """The rows of (m, q) that have their NaN in the same columns, and those columns."""
    groups: dict[bytes, list[int]] = {}
    missing = np.isnan(values)
    for row, pattern in enumerate(missing):
        groups.setdefault(pattern.tobytes(), []).append(row)
    return [(np.array(rows), missing[rows[0]].nonzero()[0]) for rows in groups.values()]
