"""Fields and error bars from the linear estimate and a kernel's corrections.

Each snapshot takes the first correction that it has the readings for and that trusts
them: the one with a past, then the one without, and else none.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....errors import ReadingsWarning, warn
from ...arrays import (
    FloatArray,
    IntArray,
    Locations,
    combine,
    product_row_squares,
    row_squares,
)
from ...functional import Functional
from ...model import Prior
from ..conditioning import LinearMap, Whitened
from ..estimator import Conditional, FieldEstimator, TimeOrder
from ..kalman.selection import AppendedSeries, CoefficientSeries
from ..linear import LinearEstimator
from .correction import Correction, lagged
from .selection import Record, select_corrections


@dataclass(frozen=True, eq=False)
class Decoder:
    """The corrections for some sensors, and all that those for other sensors need.

    ``missed_share`` is the share of the residual that the training snapshots have too.
    The ``appended`` rows need not be linear in the coefficients, and so have
    corrections of their own, ``of_appended``.
    """

    record: Record
    lags: int | None
    missed_share: float
    corrections: list[Correction]
    appended: AppendedSeries | None = None
    of_appended: list[Correction] | None = None

    @classmethod
    def of(
        cls,
        field: Prior,
        observation: Functional,
        history: CoefficientSeries,
        lags: int | None,
    ) -> "Decoder | None":
        """The decoder for these readings, or None if no kernel helps them."""
        series = history.series / history.shrinkage
        lengths = np.sqrt(row_squares(field.factor.T))
        missed_share = min(history.missed / (field.residual.sum() or 1), 1)
        seen = _seen(field, observation, missed_share)
        record = Record(
            series, history.steps, lengths, *seen, _gain(field, observation)
        )
        decoder = cls(record, lags, missed_share, [], history.appended)._trained()
        return decoder if decoder.corrections or decoder.of_appended else None

    def _trained(self) -> "Decoder":
        """This decoder, with the corrections for its record."""
        select = partial(select_corrections, self.record, self.lags)
        of_appended = select(self.appended) if self.appended else None
        return replace(self, corrections=select(), of_appended=of_appended)

    def for_readings(self, field: Prior, observation: Functional) -> "Decoder":
        """This decoder, or a new one if these are not the readings that it learnt."""
        record, seen = self.record, _seen(field, observation, self.missed_share)
        pairs = zip(seen, (record.read_factor, record.scatter), strict=True)
        if all(_is_same(*pair) for pair in pairs):
            return self
        gain = _gain(field, observation)
        record = replace(record, read_factor=seen[0], scatter=seen[1], gain=gain)
        return replace(self, record=record)._trained()


def _gain(field: Prior, observation: Functional) -> FloatArray:
    return Whitened(field, observation).posterior().gain


def _seen(
    field: Prior, observation: Functional, missed_share: float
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
    """A decoder on top of the linear estimator of the same readings.

    Its ``past`` (longest lag, q) is the readings before, a step apart, if it has any.
    """

    linear: LinearEstimator
    decoder: Decoder
    #: The variance (c, n) under each correction, and at most the linear one if read.
    variances: FloatArray
    past: FloatArray | None = None
    #: Whether some readings may be cleaner than those that the kernel has learnt from.
    has_own_noise: bool = False

    @classmethod
    def on_top_of(cls, linear: LinearEstimator, learnt: Decoder) -> "KernelEstimator":
        """For other readings than those learnt, this learns anew."""
        prior, observation = linear.method.field, linear.error.linear_map.observation
        decoder, read = learnt.for_readings(prior, observation), observation.locations
        variances = np.empty((len(decoder.corrections), len(prior.mean)))
        for variance, correction in zip(variances, decoder.corrections, strict=True):
            variance[:] = product_row_squares(prior.factor, correction.error_root)
            variance += prior.residual * decoder.missed_share
            variance[read] = np.minimum(variance[read], linear.error.variance[read])
        return cls(linear, decoder, variances)

    def after(self, memory: FloatArray | None) -> "KernelEstimator":
        nothing = np.full((self._depth, len(self.linear.rows)), np.nan)
        return replace(self, past=nothing if memory is None else memory)

    def with_noise(self, noise: FloatArray) -> "KernelEstimator":
        return replace(self, linear=self.linear.with_noise(noise), has_own_noise=True)

    def estimate(
        self, readings: FloatArray, in_time: TimeOrder, with_std: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        shifts, shares = self._corrected(readings, in_time)
        fields, std = self.linear.estimate(readings, in_time, with_std)
        change, at = combine(shifts, self._field.factor), self._read
        change[:, at] = self._map.less_residual_gain(change[:, at].T).T
        if self.has_own_noise:  # A cleaner reading leaves less to correct at its place.
            own = self.linear.deviations(readings) if std is None else std
            usual = self.linear.error.variance[at].clip(1e-300)
            change[:, at] *= np.minimum(own[:, at] ** 2 / usual, 1)
        fields += change
        return fields, None if std is None else self._blended(std, shares)

    def update(
        self, memory: FloatArray | None, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[FloatArray, FloatArray, FloatArray | None]:
        later, depth = self.after(memory), self._depth
        fields, std = later.estimate(readings, in_time, with_std=True)
        assert std is not None
        if depth and len(readings):
            _, whole, steps = later._in_order(readings, in_time)
            memory = lagged(whole, steps, np.arange(depth))[-1].reshape(depth, -1)[::-1]
        return fields, std, memory

    def conditionals(
        self, readings: FloatArray, in_time: TimeOrder
    ) -> Iterator[Conditional]:
        shifts, shares = self._corrected(readings, in_time)
        of_appended = self._corrected(readings, in_time, of_appended=True)
        kinds, kind_of = np.unique(shares, axis=0, return_inverse=True)
        for kind, own in enumerate(kinds):
            rows = np.flatnonzero(kind_of.ravel() == kind)
            for linear in self.linear.of_rows(rows).conditionals(
                readings[rows], in_time
            ):
                found = linear = linear._replace(rows=rows[linear.rows])
                if own.any():  # Then no reading is down.
                    mean = partial(self._mean, linear.mean, shifts[found.rows])
                    found = Conditional(found.rows, mean, partial(self._variance, own))
                yield self._with_appended(found, linear, *of_appended)

    def _with_appended(
        self,
        found: Conditional,
        linear: Conditional,
        shifts: FloatArray,
        shares: FloatArray,
    ) -> Conditional:
        """That conditional, but for appended rows as far as their own kernels serve."""
        appended, corrections = self.decoder.appended, self.decoder.of_appended
        if not appended or not corrections:
            return found
        shifts, shares = shifts[found.rows], shares[found.rows]
        is_appended = appended.values.any(axis=0)
        share = shares.sum(axis=1, keepdims=True) * is_appended
        held_out = shares @ [row_squares(each.error_root) for each in corrections]

        def mean(asked: Functional) -> FloatArray:
            if asked.loadings is None:
                return found.mean(asked)
            return (1 - share) * found.mean(asked) + share * linear.mean(asked) + shifts

        def variance(asked: Functional) -> FloatArray:
            if asked.loadings is None:
                return found.variance(asked)
            unseen = (asked.noise**2 - appended.variance).clip(0)  # Not in training.
            return (1 - share) * found.variance(asked) + share * unseen + held_out

        return Conditional(found.rows, mean, variance)

    def _mean(
        self,
        linear: Callable[[Functional], FloatArray],
        shifts: FloatArray,
        functional: Functional,
    ) -> FloatArray:
        direct = functional.at(self._read) @ self._map.residual_gain
        modes = functional.on_modes(self._field.whitened)
        modes = modes - direct @ self.linear.error_without_drift.read_factor
        return linear(functional) + shifts @ modes.T

    def _variance(self, shares: FloatArray, functional: Functional) -> FloatArray:
        """That (k,) of the errors that `draw_errors` gives, under these shares (c,)."""
        linear, read, left = self.linear, self._read, max(1 - shares.sum(), 0)
        weights, at_read = functional.at(read), self._field.factor[read]
        unread = functional.on_modes(self._field.whitened) - weights @ at_read
        own = np.sqrt(linear.error.variance[None])
        weights *= self._blended(own, shares[None])[:, read] / own[:, read].clip(1e-300)
        variance = linear.error.of_sums(left**0.5 * unread + weights @ at_read, weights)
        variance += left * linear.unread_variance(functional, read)
        missed = functional.beyond(read, self._field.residual) + functional.noise**2
        for correction, share in zip(self.decoder.corrections, shares, strict=True):
            variance += share * row_squares(unread @ correction.error_root)
        return variance + shares.sum() * self.decoder.missed_share * missed

    def draw_errors(
        self,
        readings: FloatArray,
        in_time: TimeOrder,
        count: int,
        rng: np.random.Generator,
    ) -> FloatArray:
        shares = self._corrected(readings, in_time)[1]
        errors = self.linear.draw_errors(readings, in_time, count, rng)
        at, factor = self._read, self._field.factor
        where_read = errors[..., at]
        errors *= np.sqrt((1 - shares.sum(axis=1, keepdims=True)).clip(0))
        for correction, share in zip(self.decoder.corrections, shares.T, strict=True):
            white = rng.standard_normal(
                (*errors.shape[:2], correction.error_root.shape[1])
            )
            drawn = white @ correction.error_root.T @ factor.T
            drawn += rng.standard_normal(errors.shape) * np.sqrt(self._missed)
            errors += drawn * np.sqrt(share)[:, None]
        own = self.linear.deviations(readings)
        shrink = self._blended(own, shares)[:, at] / own[:, at].clip(1e-300)
        errors[..., at] = where_read * shrink
        return errors

    def coefficients(
        self, readings: FloatArray, in_time: TimeOrder, with_covariance: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        on_basis = self.linear.method.on_basis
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
        self, readings: FloatArray, in_time: TimeOrder, of_appended: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """The shifts (m, K) of the coefficients or of the appended rows, and each
        correction's share (m, c).
        """
        decoder, field = self.decoder, self._field
        corrections = (
            decoder.of_appended if of_appended else decoder.corrections
        ) or []
        width = len(corrections[0].error_root) if corrections else field.factor.shape[1]
        order, whole, steps = self._in_order(readings, in_time)
        deviations = whole - self._map.observation.read(field.mean[None])
        shifts = np.zeros((len(readings), width))
        shares, left = np.zeros((len(readings), len(corrections))), 1.0
        for k, correction in enumerate(corrections):
            stacked = lagged(deviations, steps, correction.lags)
            own, trust = correction(stacked[len(whole) - len(readings) :])
            shares[order, k], left = left * trust, left * (1 - trust)
            shifts[order, : own.shape[1]] += shares[order, k, None] * own
        return shifts, shares

    def _in_order(
        self, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[IntArray, FloatArray, IntArray]:
        """The rows' order; and the past and then those rows, with the steps to each."""
        order, steps = np.arange(len(readings)), np.zeros(len(readings), np.intp)
        if self._depth and len(readings):
            try:
                order, steps = in_time()
            except ValueError:
                warn(
                    ReadingsWarning,
                    "The readings are not in time order at the training data's step, "
                    "so KernelDecoder takes each snapshot alone.",
                )
        past = readings[:0] if self.past is None else self.past
        steps = np.append(np.ones(len(past), np.intp), steps)
        return order, np.vstack([past, readings[order]]), steps

    def _blended(self, linear: FloatArray, shares: FloatArray) -> FloatArray:
        """The deviations (m, n), from the linear estimate's and the shares (m, c)."""
        left = (1 - shares.sum(axis=1, keepdims=True)).clip(0)
        blended = np.sqrt(left * linear**2 + shares @ self.variances)
        if self.has_own_noise:
            blended[:, self._read] = linear[:, self._read]
        return blended

    @property
    def _missed(self) -> FloatArray:
        return self._field.residual * self.decoder.missed_share

    @property
    def _depth(self) -> int:
        corrections = self.decoder.corrections + (self.decoder.of_appended or [])
        return max((int(each.lags[-1]) for each in corrections), default=0)

    @property
    def _field(self) -> Prior:
        return self.linear.method.field

    @property
    def _map(self) -> LinearMap:
        return self.linear.error.linear_map

    @property
    def _read(self) -> Locations:
        return self._map.observation.locations
