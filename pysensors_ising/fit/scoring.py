"""A fit against snapshots that it has not seen: scores, and calibration."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import CERTAIN, FloatArray, Sensors
from ..core.infer.conformal import Calibration
from ..core.infer.linear_predictor import LinearPredictor, SnapshotEstimator
from ..core.infer.mean_error import MeanError
from ..data.matching import positions
from ..errors import Argument, ArgumentError
from ..progress import progress
from ..typing import Counts, Readings, Seed, Snapshots
from ..validation import generator, is_count
from .outliers import without_faults
from .prediction import Prediction
from .readings import AlignedReadings, as_measured, at_times, match_readings
from .state import Fit, WholeFields


def rmse(fields: FloatArray, truth: FloatArray) -> float:
    """The root mean squared error, over the values that were observed."""
    return float(np.sqrt(np.nanmean((fields - truth) ** 2)))


def truth_of(fit: Fit, snapshots: Snapshots, name: str) -> tuple[Fit, WholeFields]:
    """The fit that serves some test snapshots, and those snapshots."""
    truth = fit.snapshots(snapshots, name)
    if np.isnan(truth.fields).all():
        raise ArgumentError(Argument(name), " holds no observed value to compare with.")
    return fit.at(truth.times), truth


def compared(
    fit: Fit, predictor: LinearPredictor, truth: WholeFields, sensors: Sensors
) -> tuple[FloatArray, FloatArray]:
    """The reconstruction from clean readings, and the truth, in the units of scores."""
    chain, readings = fit.problem.preprocessing, truth.read(fit.problem, sensors)
    if len(sensors):
        estimator = fit.reconstructor.estimator(predictor, readings.rows)
    else:
        estimator = SnapshotEstimator(predictor, readings.rows)
    fields = Prediction(fit, estimator, readings).means()
    return chain.as_scored(fields), chain.as_scored(truth.given)


def error_curve(
    fit: Fit,
    truth: WholeFields,
    sensor_range: Counts | None,
    score: Callable[..., float] | None,
    solve_kws: dict[str, Any],
) -> FloatArray:
    """For each count, the RMSE or ``score(reconstruction, truth)``."""
    problem, predictor = fit.problem, fit.reconstructor.predictor(solve_kws=solve_kws)
    is_linear = (
        fit.reconstructor.learnt_state is None and problem.preprocessing.is_affine
    )
    if score is None and is_linear and not np.isnan(truth.fields).any():
        measure = MeanError(predictor.method, problem.weights(None)).on_fields(
            truth.fields
        )
        return np.sqrt(fit.curve(sensor_range, None, measure)[1])

    def scores(ranking: Sensors, counts: Sequence[int]) -> FloatArray:
        pairs = (
            compared(fit, predictor, truth, ranking[:count])
            for count in progress(counts, "Scoring")
        )
        return np.array([_scored(score or rmse, *pair) for pair in pairs], float)

    return fit.curve(sensor_range, None, scores)[1]


def _scored(
    score: Callable[..., float], fields: FloatArray, truth: FloatArray
) -> float:
    """By name for scikit-learn's metrics, and else in PySensors' order."""
    names: list[str] = []
    with suppress(TypeError, ValueError):  # Some built-in functions show no signature.
        names = list(inspect.signature(score).parameters)
    if {"y_true", "y_pred"} <= set(names):
        return score(y_true=truth, y_pred=fields)
    return score(fields, truth)


def calibration_on(
    fit: Fit, X: Snapshots, readings: Readings | None, random_state: Seed
) -> Calibration:
    """The scores |error| / deviation of held-out snapshots."""
    truth = fit.snapshots(X, "X")
    if readings is None:
        clean = truth.read(fit.problem, fit.sensors())
        given = as_measured(fit.problem, clean, generator(random_state))
    else:
        clean = match_readings(fit.problem, readings, fit.sensors())
        given = _in_order_of(truth, clean)
    aligned = replace(clean, given=given, labels=truth.labels)
    aligned, fit = at_times(fit.problem, aligned, truth.times), fit.at(truth.times)
    if readings is not None:
        aligned = without_faults(fit, aligned)
    estimator = fit.reconstructor.estimator(fit.reconstructor.predictor(), aligned.rows)
    fields, deviations = Prediction(fit, estimator, aligned).estimate_with_std()
    errors = np.abs(fields - truth.fields)
    usable = ~np.isnan(errors) & (deviations > CERTAIN * fit.problem.scale)
    return Calibration.from_scores(errors[usable] / deviations[usable])


def _in_order_of(truth: WholeFields, readings: AlignedReadings) -> FloatArray:
    """A row of the given readings for each snapshot, by label if both have them."""
    values, own, labels = readings.given, readings.labels, truth.labels
    assert values is not None
    if own and labels and not is_count(own[0]) and not is_count(labels[0]):
        return values[positions(own[0], labels[0], "The times of readings")]
    if len(values) != len(truth.fields):
        raise ArgumentError(
            Argument("X"),
            f" has {len(truth.fields)} snapshots, but readings has {len(values)} rows.",
        )
    return values
