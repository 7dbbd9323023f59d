"""From the user's readings to fields, intervals, samples and coefficients.

    container -> aligned readings -> outlier tests -> estimator -> the user's form

`predict` takes the first three steps, and a `Prediction` takes the last.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..core.arrays import CERTAIN, FloatArray, IntArray
from ..core.infer.conformal import normal_width
from ..core.infer.estimator import FieldEstimator
from ..core.infer.persistent_errors import PersistentErrors
from ..core.learn.persistence import SCALES
from ..data.layout import Layout
from ..data.variables import VariableLabels, is_by_variable
from ..errors import Argument, ArgumentError
from ..typing import Field, PerCell, Places, Prior, Readings
from . import advice
from .findings import findings_table
from .outliers import acted_on, checked, outlier_tests_for, without_dropped
from .quantities import Tables
from .readings import AlignedReadings, in_form_of, match_readings
from .state import Fit

MOST_COVARIANCE_ENTRIES = 250_000_000


def predict(
    fit: Fit,
    readings: Readings,
    sensors: Places | None,
    outliers: str,
    *,
    method: str | None = None,
    prior: Prior | None = None,
    noise: PerCell | None = None,
    solve_kws: dict[str, Any] | None = None,
) -> "Prediction":
    """Match and test the readings, and choose what estimates the fields from them."""
    aligned = match_readings(fit.problem, readings, fit.sensors(sensors))
    fit = fit.at(aligned.times)
    predictor = fit.reconstructor.predictor(method, prior, noise, solve_kws)
    aligned = acted_on(aligned, checked(fit, predictor, aligned, outliers))
    if method:
        advice.warn_of_default_basis(fit, len(aligned.rows))
        if sensors is None and predictor is not fit.reconstructor.predictor():
            advice.warn_if_ill_conditioned(fit, predictor.method)
    estimator = fit.reconstructor.estimator(
        predictor,
        aligned.rows,
        repeated=sensors is None and not solve_kws,
        is_own=method is None,
    )
    return Prediction(fit, estimator, aligned)


def z_scores(
    fit: Fit, readings: Readings, sensors: Places | None, outliers: str
) -> Field:
    """Each reading's z-score, in the form of the readings. A dropped one has NaN."""
    aligned = match_readings(fit.problem, readings, fit.sensors(sensors))
    fit = fit.at(aligned.times)
    predictor = fit.reconstructor.predictor()
    result = checked(fit, predictor, aligned, outliers)
    aligned = (without_dropped if outliers == "drop" else acted_on)(aligned, result)
    scores = outlier_tests_for(fit, predictor, aligned.rows).z_scores(aligned.values)
    return in_form_of(readings, fit.problem, scores, aligned)


def findings(
    fit: Fit, readings: Readings, sensors: Places | None, outliers: str
) -> pd.DataFrame:
    """What the checks find in these readings, with no warning of it."""
    aligned = match_readings(fit.problem, readings, fit.sensors(sensors))
    fit = fit.at(aligned.times)
    result = checked(fit, fit.reconstructor.predictor(), aligned, outliers)
    return findings_table(fit.problem.network, result)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Readings and their estimator. Fields come in the user's form, unless stated."""

    fit: Fit
    estimator: FieldEstimator
    readings: AlignedReadings

    def estimate(self) -> FloatArray:
        """The fields (m, n), in the model's units."""
        return self.estimator.estimate(self.readings.values, self._in_time, False)[0]

    def estimate_with_std(self) -> tuple[FloatArray, FloatArray]:
        """The fields and their deviations before calibration, in the model's units."""
        fields, std = self.estimator.estimate(self.readings.values, self._in_time, True)
        assert std is not None
        return fields, std

    def means(self) -> FloatArray:
        """The mean of the fields (m, n), in the user's units."""
        chain, times = self.fit.problem.preprocessing, self.readings.times
        if chain.is_affine:
            return chain.inverse(self.estimate(), times)
        fields, std = self.estimate_with_std()
        return chain.inverse_moments(fields, std * self.fit.widening, times)[0]

    def fields(self) -> Field:
        """The mean of the fields."""
        return self.fit.layout.restore(self.means(), self.readings.labels)

    def fields_and_std(self) -> tuple[Field, Field]:
        """The mean of the fields, and the deviation of its error."""
        return restore_moments(self.fit, *self.estimate_with_std(), self.readings)

    def interval(self, level: float) -> tuple[Field, Field]:
        """The bounds that hold each value with this probability."""
        return restore_interval(
            self.fit, *self.estimate_with_std(), self.readings, level
        )

    def samples(self, count: int, rng: np.random.Generator) -> Field:
        """Random fields that agree with the readings, along a new first axis."""
        fit, readings = self.fit, self.readings
        draw = partial(
            self.estimator.draw_errors, readings.values, self._in_time, count, rng
        )
        is_in_time = fit.reconstructor.reconstruction.is_dynamic or (
            fit.timing.spacing.are_times(readings.times)
        )
        if is_in_time and fit.statistics.persistence and len(readings.values) > 1:
            errors = self.persistent_errors(self.estimate_with_std()[1]).drawn(draw)
        else:
            errors = draw()
        samples = errors * self.fit.widening + self.estimate()
        return self._restored(samples, pd.RangeIndex(count, name="sample"))

    def persistent_errors(self, std: FloatArray) -> PersistentErrors:
        """How the errors, which have these deviations (m, n), hang together in time."""
        fit, readings = self.fit, self.readings
        counts = np.sum(~np.isnan(readings.values), axis=1)
        weights = np.zeros((len(counts), len(SCALES)))
        weights[:, -1] = 1
        if persistence := fit.statistics.persistence:
            weights = persistence.after(counts)
        independent = lasting = np.zeros(std.shape[1])
        if fit.reconstructor.learnt_state is None:  # A filter passes noise on.
            error = fit.reconstructor.predictor().error_covariance(readings.rows)
            independent = error.noise_variance()
        if kriging := fit.problem.kriging:
            # A reading at such a place tells its mean, and leaves less of it unknown.
            known = np.minimum(std.min(axis=0) ** 2, kriging.variance)
            lasting = kriging.lasting * known / np.maximum(kriging.variance, 1e-300)
        times, runs = fit.timing.spacing.in_steps(readings.times_or_count)
        return PersistentErrors(times, runs, std, weights, independent, lasting)

    def exceedance(self, threshold: Any) -> Field:
        """The probability that each value lies above the user's threshold."""
        fit, chain = self.fit, self.fit.problem.preprocessing
        limits = _thresholds(fit.layout, threshold)
        fields, std = self.estimate_with_std()
        limits = np.broadcast_to(limits, fields.shape)
        above = fields - chain.forward(limits, self.readings.times)
        # A clean reading that equals the threshold does not exceed it.
        rounding = CERTAIN * fit.problem.scale
        std = np.maximum(std * fit.widening, rounding)
        probabilities = np.where(
            std > 100 * rounding, ndtr(above / std), above > rounding
        )
        probabilities[limits < chain.inverse(np.full(fields.shape[1], -np.inf))] = 1
        probabilities[np.isnan(limits)] = np.nan
        return _without_units(fit.layout.restore(probabilities, self.readings.labels))

    def coefficients(self, with_covariance: bool) -> Any:
        """The coefficients (m, r), or those and their covariances (m, r, r)."""
        values, r = self.readings.values, self.fit.problem.n_modes
        if with_covariance and len(values) * r**2 > MOST_COVARIANCE_ENTRIES:
            raise ValueError(
                f"The covariances of {r:,} coefficients in {len(values):,} snapshots "
                "would take over 2 GB. Pass at most "
                f"{MOST_COVARIANCE_ENTRIES // r**2:,} snapshots at a time."
            )
        means, covariances = self.estimator.coefficients(
            values, self._in_time, with_covariance
        )
        rows = slice(None) if self.readings.labels else 0
        if covariances is None:
            return means[rows, :r]  # Any further ones are the cycles'.
        means, covariances = means[:, :r], covariances[:, :r, :r]
        covariances += self.fit.problem.variance_left_to_residual()
        covariances *= self.fit.widening**2
        return means[rows], covariances[rows]

    def quantities(self) -> Tables:
        """The quantities of interest, and the deviations of their errors."""
        readings = self.readings
        estimator = self.fit.reconstructor.quantities(readings.rows)
        moments = estimator.estimate(readings.values, self._in_time)
        return estimator.tables(moments, readings.times, self.fit.widening)

    def _in_time(self) -> tuple[IntArray, IntArray]:
        labels = self.readings.labels
        times = labels[0] if labels else pd.RangeIndex(1)
        return self.fit.timing.time_step.steps(times)

    def _restored(self, values: FloatArray, *first_axes: pd.Index) -> Field:
        values = self.fit.problem.preprocessing.inverse(values, self.readings.times)
        return self.fit.layout.restore(values, [*first_axes, *self.readings.labels])


def _thresholds(layout: Layout, given: Any) -> FloatArray:
    """One (n,) for each location, which is NaN for a variable that has none."""
    labels = layout.labels
    if not (isinstance(labels, VariableLabels) and is_by_variable(given)):
        if isinstance(labels, VariableLabels) and len(labels.parts) > 1:
            raise ArgumentError(
                "With several variables, a bare ",
                Argument("threshold"),
                " has no unit. Give a dict, with one for each variable that has any.",
            )
        return layout.values(given, "threshold", signed=True)
    whole = dict.fromkeys(labels.parts, 0) | dict(given)
    is_given = np.array([name in given for name in labels.parts])
    values = layout.values(whole, "threshold", signed=True)
    return np.where(is_given[layout.compact(labels.variable)], values, np.nan)


def _without_units(result: Any) -> Any:
    """Probabilities do not have the data's."""
    for each in result.values() if is_by_variable(result) else [result]:
        if "units" in getattr(each, "attrs", ()):
            each.attrs = each.attrs | {"units": "1"}
    return result


def restore_moments(
    fit: Fit, fields: FloatArray, std: FloatArray, readings: AlignedReadings
) -> tuple[Field, Field]:
    """Estimated fields and deviations (m, n), calibrated and in the user's form."""
    chain, labels = fit.problem.preprocessing, readings.labels
    fields, std = chain.inverse_moments(fields, std * fit.widening, readings.times)
    return fit.layout.restore(fields, labels), fit.layout.restore(std, labels)


def restore_interval(
    fit: Fit,
    fields: FloatArray,
    std: FloatArray,
    readings: AlignedReadings,
    level: float,
) -> tuple[Field, Field]:
    """The quantiles that hold each value with this probability, in the user's form."""
    width = fit.calibration.width(level) if fit.calibration else normal_width(level)
    chain, ends = (
        fit.problem.preprocessing,
        (fields - width * std, fields + width * std),
    )
    low, high = (chain.inverse(end, readings.times) for end in ends)
    return fit.layout.restore(low, readings.labels), fit.layout.restore(
        high, readings.labels
    )
