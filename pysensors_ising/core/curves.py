"""Error summed over the field, for many sensor sets at O(r^2 p) each.

The n locations enter once, through an (r, r) matrix that measures coefficients.
"""

from collections.abc import Iterable

import numpy as np

from .arrays import FloatArray, row_squares, triangle, weighted_gram
from .estimators import Estimator, Method


def metric(modes: FloatArray, weights: FloatArray) -> FloatArray:
    """An R with |R a|^2 = the weighted sum of squares of ``modes @ a``."""
    gram = weighted_gram(modes, weights)
    lengths = np.sqrt(np.diag(gram))
    if lengths.all():
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        if values[0] > 1e-6:
            return (vectors * np.sqrt(values)).T * lengths
    return triangle(modes * np.sqrt(weights)[:, None])


class ErrorMeter:
    """Weighted mean squared errors of one method's estimators. Weights sum to 1."""

    def __init__(self, method: Method, weights: FloatArray) -> None:
        self.method, self.weights = method, weights
        self.metric = metric(method.modes, weights)

    def measured(
        self, fields: FloatArray, estimators: Iterable[Estimator]
    ) -> FloatArray:
        """Each estimator's error on these fields, which it reads without noise."""
        miss = _Miss(self, fields)
        return np.array([miss(estimator) for estimator in estimators])

    def expected(self, estimators: Iterable[Estimator]) -> FloatArray:
        """Each estimator's expected error, as a row (noise, unobserved, residual).

        What least squares misses of the mean counts as unobserved.
        """
        field = self.method.field
        bias = _Miss(self, field.mean[None])
        unread = self.weights * field.residual
        budgets = []
        for estimator in estimators:
            sensors, spreads = estimator.sensors, estimator.spreads()
            carried = estimator.carried(spreads)
            budget = np.array([np.sum((self.metric @ s) ** 2) for s in spreads])
            budget += (estimator.at_sensors(carried) - carried) @ self.weights[sensors]
            budget[1] += bias(estimator)
            budget[2] += unread.sum() - unread[sensors].sum()
            budgets.append(np.maximum(budget, 0))
        return np.array(budgets)


class _Miss:
    """The error on given fields, expanded around their best fit so nothing cancels."""

    def __init__(self, meter: ErrorMeter, fields: FloatArray) -> None:
        self.meter = meter
        modes, weights = meter.method.modes, meter.weights
        self.fields = fields - meter.method.offset
        inverse = np.linalg.pinv(meter.metric, rcond=1e-7)
        self.best = (self.fields * weights) @ modes @ inverse @ inverse.T
        rest = self.best @ modes.T
        rest -= self.fields
        self.least = row_squares(rest.T) @ weights
        rest *= weights
        self.slope = rest @ modes

    def __call__(self, estimator: Estimator) -> float:
        method, sensors = self.meter.method, estimator.sensors
        readings = self.fields[:, sensors]
        coefficients = readings @ estimator.gain.T
        step = coefficients - self.best
        total = self.least + 2 * np.vdot(step, self.slope)
        total += np.sum((step @ self.meter.metric.T) ** 2)
        misfit = row_squares((coefficients @ method.modes[sensors].T - readings).T)
        mended = 1 - (1 - method.trust[sensors]) ** 2
        total -= misfit @ (mended * self.meter.weights[sensors])
        return max(float(total), 0.0) / len(readings)
