"""Error summed over the field, for many sensor sets at O(r^2 q) each.

The n locations enter once, through an (r, r) matrix that measures coefficients.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import exprel

from ...progress import progress
from ..arrays import FloatArray, Sensors, combine, row_squares
from ..model import Prior, times_root
from .conditioning import LinearMap, Method
from .error_covariance import ErrorCovariance
from .linear import LinearEstimator


def saturated(variances: FloatArray, curvature: FloatArray | None) -> FloatArray:
    """The mean squared errors (n,) of values that are Gaussian only once transformed.

    For a curvature k, that is (1 - exp(-k v)) / k: exactly so for a logarithm, and to
    second order for a square root.
    """
    return (
        variances if curvature is None else variances * exprel(-curvature * variances)
    )


class MeanError:
    """Weighted mean squared errors of one method. The weights sum to 1.

    Errors are expected under the prior ``truth``, by default the method's own. With a
    ``curvature`` (n,), the expected ones are `saturated`.
    """

    def __init__(
        self,
        method: Method,
        weights: FloatArray,
        truth: Prior | None = None,
        curvature: FloatArray | None = None,
    ) -> None:
        self.method, self.weights, self.curvature = method, weights, curvature
        self.truth = truth or method.truth
        self.metric = method.trained.metric_root(weights)

    def on_fields(
        self, fields: FloatArray
    ) -> Callable[[Sensors, Sequence[int]], FloatArray]:
        """What gives the errors of a ranking's prefixes, on clean fields (m, n)."""
        return partial(self._along, measure=_ErrorOnFields(self, fields))

    def expected(self, ranking: Sensors, counts: Sequence[int]) -> FloatArray:
        """The expected error of each count, as a row (noise, unobserved, residual)."""
        return self._along(ranking, counts, self._by_source)

    def of_set(self, sensors: Sensors) -> float:
        """The expected error of one set of sensors."""
        rows = self.method.candidates.rows(sensors)
        return float(self._by_source(self.method.at(rows)).sum())

    @cached_property
    def without_sensors(self) -> float:
        """The expected error of the mean: the field's own variance."""
        residual = self.weights @ self.truth.residual
        return float(np.vdot(self._prior, self._prior) + residual)

    def without_each(self, sensors: Sensors) -> FloatArray:
        """The expected error after the loss of each sensor."""
        candidates = self.method.candidates
        rows, ends = candidates.rows(sensors), np.cumsum(candidates.sizes(sensors))
        losses = np.split(np.arange(len(rows)), ends[:-1])
        linear = LinearEstimator(self.method, rows)
        if linear.outages(len(losses)):
            errors = (each @ self.weights for each in linear.variances(losses))
            return np.array([self._saturated(error) for error in errors])
        kept = (np.delete(rows, lost) for lost in progress(losses, "Removing sensors"))
        return np.array([self._by_source(self.method.at(each)).sum() for each in kept])

    def _saturated(self, parts: FloatArray) -> FloatArray:
        """Parts of an error, as if each location kept one share of its variance."""
        if self.curvature is None or not (total := np.sum(parts)):
            return parts
        variances = self.truth.variance * (total / self.without_sensors)
        return parts * (self.weights @ saturated(variances, self.curvature) / total)

    def _along(
        self,
        ranking: Sensors,
        counts: Sequence[int],
        measure: Callable[[LinearMap], FloatArray | float],
    ) -> FloatArray:
        candidates = self.method.candidates
        if not len(ranking):
            return np.array([measure(self.method.at(ranking))] * len(counts))
        ends = np.cumsum(candidates.sizes(ranking))[np.subtract(counts, 1)]
        ascending, back = np.unique(ends, return_inverse=True)
        steps = progress(ascending, "Adding sensors")
        maps = self.method.along(candidates.rows(ranking), steps)
        return np.array([measure(linear_map) for linear_map in maps])[back]

    def _by_source(self, linear_map: LinearMap) -> FloatArray:
        """The mean squared error (3,) from noise, unobserved modes and the residual."""
        truth, read = self.truth, linear_map.observation.locations
        error = ErrorCovariance(linear_map, truth)
        factors, modes = error.factors(), truth.modes[read]
        # Count every location as if it were not read, then mend those that are.
        measured = self.metric @ linear_map.gain @ error.read_factor - self._prior
        parts = self.metric @ factors[0], measured, self.metric @ factors[2]
        by_source = np.array([np.vdot(part, part) for part in parts])
        by_source[2] += self.weights @ truth.residual
        counted = np.array([row_squares(modes @ factor) for factor in factors])
        counted[2] += truth.residual[read]
        by_source += (error.where_read(factors) - counted) @ self.weights[read]
        if linear_map.offset is not truth.mean:
            by_source[1] += self._bias(linear_map)
        return self._saturated(np.maximum(by_source, 0))

    @cached_property
    def _prior(self) -> FloatArray:
        return times_root(self.metric, self.truth.root)

    @cached_property
    def _bias(self) -> "_ErrorOnFields":
        """What least squares misses of the mean, which counts as unobserved."""
        return _ErrorOnFields(self, self.truth.mean[None])


class _ErrorOnFields:
    """The error on given fields, expanded around their best fit so nothing cancels.

    Attributes
    ----------
    fields : (m, n), and best : (m, K)
        The fields less the offset, and the coefficients that fit them best.
    least : float, and slope : (m, K)
        The summed squared error of that fit, and half its gradient.
    """

    def __init__(self, mean_error: MeanError, fields: FloatArray) -> None:
        self.mean_error = mean_error
        modes, weights = mean_error.truth.modes, mean_error.weights
        self.fields = fields - mean_error.method.offset
        inverse = np.linalg.pinv(mean_error.metric, rcond=1e-7)
        self.best = self.fields @ (modes * weights[:, None]) @ inverse @ inverse.T
        rest = combine(self.best, modes)
        rest -= self.fields
        self.least = row_squares(rest.T) @ weights
        rest *= weights
        self.slope = rest @ modes

    def __call__(self, linear_map: LinearMap) -> float:
        observation, read = linear_map.observation, linear_map.observation.locations
        there = self.fields.T[read]
        coefficients = (observation.matrix @ there).T @ linear_map.gain.T
        step = coefficients - self.best
        total = self.least + 2 * np.vdot(step, self.slope)
        total += np.sum((step @ self.mean_error.metric.T) ** 2)
        misfit = linear_map.modes[read] @ coefficients.T - there
        left = linear_map.less_residual_gain(misfit)
        mended = row_squares(misfit) - row_squares(left)
        return max(float(total - mended @ self.mean_error.weights[read]), 0) / len(step)
