"""The mean of some readings over many snapshots, and how far chance could take it.

Snapshots in a row are seldom independent: a plant stays at one operating point, and a
season lasts. So the readings themselves say how much their mean is worth. Along each
principal axis of the model, the variance that they do not show among themselves is
taken to lie in their mean, as an analysis of variance has it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from ..arrays import FloatArray, solve_small
from .checks.z_scores import JITTER, LIMIT, ReadingModel
from .linear import patterns

# Readings vary too little if chance would make them vary less only so often.
RARELY = 0.05

# An axis shows the field clearly if that has this share of its variance.
CLEAR = 0.9

# The deviation of a Gaussian, over its median distance from the centre.
PER_MEDIAN = 1.48

# A reading that no snapshot has gets this weight at zero, which keeps the rest defined.
FAINT = 1e-6


@dataclass(frozen=True, eq=False)
class ReadingMean:
    """The ``mean`` (q,), in the units of a `ReadingModel` and about its mean.

    ``precision`` (q, q) would be its own if the ``count`` snapshots were independent.
    ``variances`` (q,) are those of a mean without gaps, along the whitened axes.
    """

    mean: FloatArray
    precision: FloatArray
    variances: FloatArray
    count: int


class ReadingMeans:
    """What takes those means, under one model of the readings."""

    def __init__(self, model: ReadingModel) -> None:
        self.model = model

    def __call__(self, readings: FloatArray) -> ReadingMean:
        """That of readings (m, q), with NaN where a sensor is down."""
        model, full = self.model, self.model.precision
        values = (readings - model.mean) / model.scales
        groups = patterns(values)
        precision, pull = FAINT * full, np.zeros(len(full))
        for alike, lost in groups:
            own = full - full[lost].T @ solve_small(full[lost][:, lost], full[lost])
            own[lost] = own[:, lost] = 0
            precision += len(alike) * own
            pull += own @ np.nansum(values[alike], axis=0)
        has_gaps = np.isnan(values).any()
        mean = np.linalg.solve(precision, pull) if has_gaps else values.mean(axis=0)

        deviations = np.nan_to_num(values - mean)
        for alike, lost in groups if has_gaps else ():
            told = solve_small(full[lost][:, lost], full[lost] @ deviations[alike].T)
            deviations[np.ix_(alike, lost)] = -told.T
        variances = variance_of_mean(deviations @ self.principal_axes[1])
        # If the field stands still, so does its part of the axes that noise hides.
        if (is_clear := self._field_shares > CLEAR).any():
            lasting = variances[is_clear].min()
            variances = np.maximum(variances, lasting * self._field_shares)
        return ReadingMean(mean, precision, variances, len(values))

    def covariance(self, found: ReadingMean) -> FloatArray:
        """That (q, q) of a mean, if the model holds."""
        root = self.model.correlation @ self.principal_axes[1]
        beyond = (found.variances - 1 / found.count).clip(0)
        return np.linalg.inv(found.precision) + root * beyond @ root.T

    def without_outliers(self, readings: FloatArray) -> FloatArray:
        """The snapshots (m', q) that have readings, and none unlike the others'."""
        is_up = ~np.isnan(readings)
        readings = readings[is_up.any(axis=1)]
        z = self.model.scored(readings).z[:, is_up.any(axis=0)]
        apart = np.abs(z - np.nanmedian(z, axis=0))
        usual = np.maximum(PER_MEDIAN * np.nanmedian(apart, axis=0), 1)
        is_odd = (apart > LIMIT * usual).any(axis=1)
        return readings[~is_odd] if is_odd.mean() < 0.5 else readings

    @cached_property
    def principal_axes(self) -> tuple[FloatArray, FloatArray]:
        """The variance (q,) along each, and the axes (q, q), which also whiten."""
        variances, axes = np.linalg.eigh(self.model.correlation)
        return variances, axes / np.sqrt(variances.clip(JITTER))

    @cached_property
    def _field_shares(self) -> FloatArray:
        """The share (q,) of each of those variances that is not the sensors' noise."""
        return (1 - self.model.noise**2 @ self.principal_axes[1] ** 2).clip(0)


def variance_of_mean(series: FloatArray) -> FloatArray:
    """That (k,) of the mean of centred series (m, k), whose variance should be 1."""
    count = len(series)
    if count < 3:
        return np.ones(series.shape[1])
    squares = np.sum(series**2, axis=0) + 1e-300
    lagged = np.sum(series[1:] * series[:-1], axis=0) / squares
    lagged = (lagged + (1 + 3 * lagged) / count).clip(0, 0.999)  # Less its bias.
    kept = np.minimum((1 + lagged) / (1 - lagged) / count, 1)
    shown = squares / (count - 1)
    least = gammaincinv((count - 1) / 2, RARELY) * 2 / (count - 1)
    return np.maximum(kept * np.maximum(shown, 1), 1 - shown / least)
