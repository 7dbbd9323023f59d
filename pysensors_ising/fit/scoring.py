"""A fit against snapshots that it has not seen: scores, and calibration."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import CERTAIN, FloatArray, Sensors
from ..core.infer.conformal import Calibration
from ..core.infer.linear_predictor import LinearPredictor
from ..core.infer.mean_error import MeanError
from ..data.matching import is_count, positions
from ..errors import Argument, ArgumentError
from ..progress import progress
from ..typing import Counts, Readings, Seed, Snapshots
from ..validation import generator
from .prediction import Prediction
from .readings import AlignedReadings, match_readings, read_fields
from .state import Fit


def rmse(fields: FloatArray, truth: FloatArray) -> float:
    """The root mean squared error, over the values that were observed."""
    return float(np.sqrt(np.nanmean((fields - truth) ** 2)))


Truth = tuple[FloatArray, list[pd.Index]]


def truth_of(fit: Fit, snapshots: Snapshots, name: str) -> Truth:
    """Test snapshots as a matrix (m, n), and their labels."""
    fields, labels = fit.snapshots(snapshots, name)
    if np.isnan(fields).all():
        raise ArgumentError(Argument(name), " holds no observed value to compare with.")
    return fields, labels


def reconstructed(
    fit: Fit, predictor: LinearPredictor, truth: Truth, sensors: Sensors
) -> FloatArray:
    """The reconstruction of whole fields, which are read without noise."""
    readings = read_fields(fit.problem, *truth, sensors)
    estimator = fit.reconstructor.estimator(predictor, readings.rows)
    return Prediction(fit, estimator, readings).estimate()


def error_curve(
    fit: Fit,
    test: Truth,
    sensor_range: Counts | None,
    score: Callable[..., float] | None,
    solve_kws: dict[str, Any],
) -> FloatArray:
    """For each count, the RMSE or ``score(reconstruction, truth)``."""
    problem, predictor = fit.problem, fit.reconstructor.predictor(solve_kws=solve_kws)
    truth = test[0]
    is_linear = fit.reconstructor.learnt_state is None
    if score is None and is_linear and not np.isnan(truth).any():
        mean_error = MeanError(predictor.method, problem.weights(None))
        return np.sqrt(fit.curve(sensor_range, None, mean_error.on_fields(truth))[1])

    def scores(ranking: Sensors, counts: Sequence[int]) -> FloatArray:
        fields = (
            reconstructed(fit, predictor, test, ranking[:count])
            for count in progress(counts, "Scoring")
        )
        return np.array([_scored(score or rmse, each, truth) for each in fields], float)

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
    truth, labels = fit.snapshots(X, "X")
    if readings is None:
        rng = generator(random_state)
        aligned = read_fields(fit.problem, truth, labels, fit.sensors(), rng)
    else:
        aligned = _readings_of(fit, readings, labels, len(truth))
    estimator = fit.reconstructor.estimator(fit.reconstructor.predictor(), aligned.rows)
    fields, deviations = Prediction(fit, estimator, aligned).estimate_with_std()
    errors = np.abs(fields - truth)
    usable = ~np.isnan(errors) & (deviations > CERTAIN * fit.problem.scale)
    return Calibration.from_scores(errors[usable] / deviations[usable])


def _readings_of(
    fit: Fit, readings: Readings, labels: list[pd.Index], count: int
) -> AlignedReadings:
    """One row of readings for each snapshot, by label where both have them."""
    aligned = match_readings(fit.problem, readings, fit.sensors())
    values, own = aligned.values, aligned.labels
    if own and labels and not is_count(own[0]) and not is_count(labels[0]):
        values = values[positions(own[0], labels[0], "The times of readings")]
    elif len(values) != count:
        raise ArgumentError(
            Argument("X"),
            f" has {count} snapshots, but readings has {len(values)} rows.",
        )
    return replace(aligned, values=values, labels=labels)
