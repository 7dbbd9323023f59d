"""Fields and error bars from the linear estimate and a kernel's corrections.

Each snapshot takes the first correction that it has the readings for and that trusts
them: the one with a past, then the one without, and else none.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ....errors import warn
from ...arrays import FloatArray, IntArray, product_row_squares, row_squares
from ...model import FieldModel, Observation
from ..conditioning import LinearMap, Whitened
from ..estimator import FieldEstimator, TimeOrder
from ..kalman.selection import CoefficientSeries
from ..linear_predictor import SnapshotEstimator
from .correction import Correction, lagged
from .selection import Record, select_corrections


@dataclass(frozen=True, eq=False)
class Decoder:
    """The corrections for some sensors, and all that those for other sensors need.

    ``missed_share`` is the share of the residual that the training snapshots have too.
    """

    record: Record
    lags: int | None
    missed_share: float
    corrections: list[Correction]

    @classmethod
    def of(
        cls,
        field: FieldModel,
        observation: Observation,
        history: CoefficientSeries,
        lags: int | None,
    ) -> "Decoder | None":
        """The decoder for these readings, or None if no kernel helps them."""
        series = history.series
        if history.root is not None:  # The field is narrower than its sample.
            series = series @ np.linalg.lstsq(field.root, history.root, rcond=None)[0].T
        snapshots = series, history.steps, np.sqrt(row_squares(field.factor.T))
        missed_share = min(history.missed / (field.residual.sum() or 1), 1)
        decoder = cls._learnt(field, observation, snapshots, lags, missed_share)
        return decoder if decoder.corrections else None

    @classmethod
    def _learnt(
        cls,
        field: FieldModel,
        observation: Observation,
        snapshots: tuple[FloatArray, IntArray, FloatArray],
        lags: int | None,
        missed_share: float,
    ) -> "Decoder":
        """``snapshots`` are the series, the steps and the lengths of a `Record`."""
        readings = Whitened(field, observation)
        gain = readings.posterior().gain
        record = Record(*snapshots, *_seen(field, observation, missed_share), gain)
        return cls(record, lags, missed_share, select_corrections(record, lags))

    def for_readings(self, field: FieldModel, observation: Observation) -> "Decoder":
        """This decoder, or a new one if these are not the readings that it learnt."""
        record, seen = self.record, _seen(field, observation, self.missed_share)
        pairs = zip(seen, (record.read_factor, record.scatter), strict=True)
        if all(_is_same(*pair) for pair in pairs):
            return self
        snapshots = record.series, record.steps, record.lengths
        return self._learnt(field, observation, snapshots, self.lags, self.missed_share)


def _seen(
    field: FieldModel, observation: Observation, missed_share: float
) -> tuple[FloatArray, FloatArray]:
    """The readings (q, K) of the coefficients, and the deviation (q,) of all else."""
    missed = (
        observation.matrix**2 @ field.residual[observation.locations] * missed_share
    )
    return observation.read(field.factor.T).T, np.sqrt(observation.noise**2 + missed)


def _is_same(first: FloatArray, second: FloatArray) -> bool:
    slack = 1e-9 * np.abs(second).max(initial=0)
    return first.shape == second.shape and np.allclose(first, second, 0, slack)


@dataclass(frozen=True, eq=False)
class KernelEstimator(FieldEstimator):
    """A decoder on top of the linear estimator of the same readings."""

    linear: SnapshotEstimator
    decoder: Decoder

    @classmethod
    def on_top_of(cls, linear: SnapshotEstimator, learnt: Decoder) -> "KernelEstimator":
        """For other readings than those learnt, this learns anew."""
        observation = linear.predictor.linear_map(linear.rows).observation
        return cls(
            linear, learnt.for_readings(linear.predictor.method.field, observation)
        )

    def estimate(
        self, readings: FloatArray, in_time: TimeOrder, with_std: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        return self._estimate(readings, *self._corrected(readings, in_time), with_std)

    def update(
        self, memory: FloatArray | None, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[FloatArray, FloatArray, FloatArray | None]:
        """The memory (longest lag, q) is the latest readings, a step apart."""
        depth, q = self._depth, readings.shape[1]
        past = np.full((depth, q), np.nan) if memory is None else memory
        steps = self._in_order(in_time, len(readings))[1]
        both, steps = (
            np.vstack([past, readings]),
            np.append(np.ones(depth, np.intp), steps),
        )
        shifts, shares = self._corrected(both, lambda: (np.arange(len(both)), steps))
        fields, std = self._estimate(readings, shifts[depth:], shares[depth:], True)
        assert std is not None
        if depth and len(readings):
            memory = lagged(both, steps, np.arange(depth))[-1].reshape(depth, q)[::-1]
        return fields, std, memory

    def draw_errors(
        self,
        readings: FloatArray,
        in_time: TimeOrder,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        shares = self._corrected(readings, in_time)[1]
        errors = self.linear.draw_errors(readings, in_time, count, rng)
        at, factor = self._map.observation.locations, self._field.factor
        where_read = errors[..., at]
        errors *= np.sqrt((1 - shares.sum(axis=1, keepdims=True)).clip(0))
        for correction, share in zip(self.decoder.corrections, shares.T, strict=True):
            white = rng.standard_normal(
                (*errors.shape[:2], correction.error_root.shape[1])
            )
            drawn = white @ correction.error_root.T @ factor.T
            drawn += rng.standard_normal(errors.shape) * np.sqrt(self._missed)
            errors += drawn * np.sqrt(share)[:, None]
        own = self.linear.predictor.deviations(readings, self.linear.rows)
        shrink = self._blended(own, shares)[:, at] / own[:, at].clip(1e-300)
        errors[..., at] = where_read * shrink
        return errors

    def coefficients(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        on_basis = self.linear.predictor.method.on_basis
        shifts, shares = self._corrected(readings, in_time)
        means, covariances = self.linear.coefficients(
            readings, in_time, with_covariance
        )
        if covariances is not None:
            covariances *= 1 - shares.sum(axis=1)[:, None, None]
            for correction, share in zip(
                self.decoder.corrections, shares.T, strict=True
            ):
                root = on_basis(correction.error_root)
                covariances += share[:, None, None] * (root @ root.T)
        return means + on_basis(shifts.T).T, covariances

    def _corrected(
        self, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[FloatArray, FloatArray]:
        """The shifts (m, K) of the coefficients, and each correction's share (m, c)."""
        corrections, field = self.decoder.corrections, self._field
        order, steps = self._in_order(in_time, len(readings))
        deviations = readings[order] - self._map.observation.read(field.mean[None])
        shifts = np.zeros((len(readings), field.factor.shape[1]))
        shares, left = np.zeros((len(readings), len(corrections))), 1.0
        for k, correction in enumerate(corrections):
            own, trust = correction(lagged(deviations, steps, correction.lags))
            shares[order, k], left = left * trust, left * (1 - trust)
            shifts[order, : own.shape[1]] += shares[order, k, None] * own
        return shifts, shares

    def _in_order(self, in_time: TimeOrder, count: int) -> tuple[IntArray, IntArray]:
        """The rows' order and steps. Rows at irregular times stand alone."""
        if self._depth and count:
            try:
                return in_time()
            except ValueError:
                warn(
                    "The readings are not in time order at the training data's step, "
                    "so KernelDecoder takes each snapshot alone."
                )
        return _each_alone(count)

    def _estimate(
        self,
        readings: FloatArray,
        shifts: FloatArray,
        shares: FloatArray,
        with_std: bool,
    ) -> tuple[FloatArray, FloatArray | None]:
        alone = partial(_each_alone, len(readings))
        fields, std = self.linear.estimate(readings, alone, with_std)
        change, at = shifts @ self._field.factor.T, self._map.observation.locations
        change[:, at] = self._map.less_residual_gain(change[:, at].T).T
        fields += change
        return fields, None if std is None else self._blended(std, shares)

    def _blended(self, linear: FloatArray, shares: FloatArray) -> FloatArray:
        """The deviations (m, n), from the linear estimate's and the shares (m, c)."""
        left = (1 - shares.sum(axis=1, keepdims=True)).clip(0)
        return np.sqrt(left * linear**2 + shares @ self._variances)

    @cached_property
    def _variances(self) -> FloatArray:
        """The variance (c, n) under each correction, and at most the linear if read."""
        factor, at = self._field.factor, self._map.observation.locations
        variances = np.empty((len(self.decoder.corrections), len(factor)))
        linear = self.linear.predictor.error_covariance(self.linear.rows).variance
        for variance, correction in zip(
            variances, self.decoder.corrections, strict=True
        ):
            variance[:] = (
                product_row_squares(factor, correction.error_root) + self._missed
            )
            variance[at] = np.minimum(variance[at], linear[at])
        return variances

    @property
    def _missed(self) -> FloatArray:
        return self._field.residual * self.decoder.missed_share

    @property
    def _depth(self) -> int:
        return max((int(each.lags[-1]) for each in self.decoder.corrections), default=0)

    @property
    def _field(self) -> FieldModel:
        return self.linear.predictor.method.field

    @property
    def _map(self) -> LinearMap:
        return self.linear.predictor.linear_map(self.linear.rows)


def _each_alone(count: int) -> tuple[IntArray, IntArray]:
    return np.arange(count), np.zeros(count, np.intp)
