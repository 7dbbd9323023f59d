"""A fit against snapshots that it has not seen: scores, and calibration."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import CERTAIN, FloatArray, Sensors
from ..core.infer.conformal import Calibration
from ..core.infer.meter import ErrorMeter
from ..core.infer.readout import Readout
from ..core.progress import progress
from ..inputs.checks import generator
from ..inputs.matching import is_count, positions
from ..typing import Counts, Readings, Seed, Snapshots
from .answers import Question
from .state import Fit


def rmse(fields: FloatArray, truth: FloatArray) -> float:
    """The root mean squared error, over the values that were observed."""
    return float(np.sqrt(np.nanmean((fields - truth) ** 2)))


Truth = tuple[FloatArray, list[pd.Index]]


def truth_of(fit: Fit, snapshots: Snapshots, name: str) -> Truth:
    """Test snapshots as a matrix (m, n), and their labels."""
    fields, labels = fit.truth(snapshots, name)
    if np.isnan(fields).all():
        raise ValueError(f"{name} holds no observed value to compare with.")
    return fields, labels


def reconstructed(
    fit: Fit, readout: Readout, truth: Truth, sensors: Sensors
) -> FloatArray:
    """The reconstruction of whole fields, which are read without noise."""
    rows = fit.problem.candidates.rows(sensors)
    read = fit.problem.candidates.observation(rows).read(truth[0])
    return Question(fit, readout, read, rows, truth[1]).answer(with_std=False)[0]


def error_curve(
    fit: Fit,
    test: Truth,
    sensor_range: Counts | None,
    score: Callable[..., float] | None,
    solve_kws: dict[str, Any],
) -> FloatArray:
    """For each count, the RMSE or ``score(reconstruction, truth)``."""
    problem, readout = fit.problem, fit.reconstructor.readout(solve_kws=solve_kws)
    truth = test[0]
    if score is None and not (np.isnan(truth).any() or fit.timing.dynamics):
        meter = ErrorMeter(readout.method, problem.weights(None))
        return np.sqrt(fit.curve(sensor_range, None, meter.on_fields(truth))[1])

    def scores(ranking: Sensors, counts: Sequence[int]) -> FloatArray:
        fields = (
            reconstructed(fit, readout, test, ranking[:count])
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
    (truth, times), rows = fit.truth(X, "X"), fit.rows()
    if readings is None:
        observation = fit.problem.candidates.observation(rows)
        read = observation.measure(truth, generator(random_state))
    else:
        read = _readings_of(fit, readings, times, len(truth))
    question = Question(fit, fit.reconstructor.readout(), read, rows, times)
    fields, deviations = question.answer(with_std=True)
    errors = np.abs(fields - truth)
    usable = ~np.isnan(errors) & (deviations > CERTAIN * fit.problem.scale)
    return Calibration.from_scores(errors[usable] / deviations[usable])


def _readings_of(
    fit: Fit, readings: Readings, times: list[pd.Index], count: int
) -> FloatArray:
    """One row of readings for each snapshot, by label where both have them."""
    read, _, labels = fit.readings(readings, None)
    if labels and times and not is_count(labels[0]) and not is_count(times[0]):
        return read[positions(labels[0], times[0], "The times of readings")]
    if len(read) != count:
        raise ValueError(f"X has {count} snapshots, but readings has {len(read)} rows.")
    return read
