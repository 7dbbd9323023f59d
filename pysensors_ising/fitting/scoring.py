"""A fit against snapshots that it has not seen: scores, and calibration."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import CERTAIN, FloatArray, Sensors
from ..core.infer.conformal import Calibration
from ..core.infer.mean_error import MeanError
from ..core.learn.censoring import drawn_below
from ..data.matching import positions
from ..errors import Argument, ArgumentError
from ..model.batch import Batch, as_measured, at_times, times_of
from ..monitoring.checks import without_faults
from ..preprocessing.chain import Times
from ..progress import progress
from ..reconstruction.conditioner import Conditioner
from ..typing import Counts, Readings, Seed, Snapshots
from ..validation import generator, is_count
from .planning import curve
from .state import Fit


@dataclass(frozen=True, eq=False)
class WholeFields:
    """Snapshots (m, n) as ``given`` and in the model's units, with labels and times."""

    fit: Fit
    given: FloatArray
    fields: FloatArray
    labels: list[pd.Index]
    times: Times

    @classmethod
    def of(cls, fit: Fit, snapshots: Snapshots, name: str) -> "WholeFields":
        """Those that a user gave in the argument of this name, checked."""
        given, times = fit.layout.fields(snapshots, name)
        labels = [] if times is None else [times]
        times = times_of(snapshots, labels)
        return cls(
            fit, given, fit.field.preprocessing.forward(given, times), labels, times
        )

    def read(self, sensors: Sensors) -> Batch:
        """What some sensors read of them, without noise."""
        candidates = self.fit.problem.candidates
        values = candidates.observation(candidates.rows(sensors)).read(self.fields)
        return self.fit.batch_of(values, sensors, self.labels, self.times)

    def compared(
        self, conditioner: Conditioner, sensors: Sensors
    ) -> tuple[FloatArray, FloatArray]:
        """The estimate from clean readings, and these, in the units of scores."""
        if not len(sensors):
            conditioner = replace(conditioner, learnt=None)
        fields = self.fit.mean_of(self.fit.estimate(conditioner, self.read(sensors)))
        chain = self.fit.field.preprocessing
        return chain.as_scored(fields), chain.as_scored(self.given)


def rmse(fields: FloatArray, truth: FloatArray) -> float:
    """The root mean squared error, over the values that were observed."""
    return float(np.sqrt(np.nanmean((fields - truth) ** 2)))


def truth_of(
    fit: Fit, snapshots: Snapshots, name: str, solve_kws: dict[str, Any] | None
) -> tuple[WholeFields, Conditioner]:
    """Some test snapshots, and what reconstructs them."""
    truth = WholeFields.of(fit, snapshots, name)
    if np.isnan(truth.fields).all():
        raise ArgumentError(Argument(name), " holds no observed value to compare with.")
    return truth, fit.conditioner_at(truth.times, solve_kws=solve_kws)


def error_curve(
    truth: WholeFields,
    conditioner: Conditioner,
    sensor_range: Counts | None,
    score: Callable[..., float] | None,
) -> FloatArray:
    """For each count, the RMSE or ``score(reconstruction, truth)``."""
    fit, problem = truth.fit, truth.fit.problem
    is_linear = conditioner.learnt is None and fit.field.preprocessing.is_affine
    if score is None and is_linear and not np.isnan(truth.fields).any():
        errors = MeanError(conditioner.method(problem.candidates), problem.weights(1))
        return np.sqrt(
            curve(fit, sensor_range, None, errors.on_fields(truth.fields))[1]
        )

    def scores(ranking: Sensors, counts: Sequence[int]) -> FloatArray:
        pairs = (
            truth.compared(conditioner, ranking[:count])
            for count in progress(counts, "Scoring")
        )
        return np.array([_scored(score or rmse, *pair) for pair in pairs], float)

    return curve(fit, sensor_range, None, scores)[1]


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
    truth = WholeFields.of(fit, X, "X")
    batch = truth.read(fit.sensors())
    if readings is None:
        given = as_measured(fit.problem, batch, generator(random_state))
    else:
        given = _in_order_of(truth, fit.batch(readings, fit.sensors()))
    batch = at_times(fit.problem, replace(batch, given=given), truth.times)
    conditioner = fit.conditioner_at(truth.times)
    if readings is not None:
        batch = without_faults(fit, conditioner, batch)
    fields, deviations = fit.estimate(conditioner, batch).moments
    usable = ~np.isnan(truth.fields) & (deviations > CERTAIN * fit.field.scale)
    mean, std, true = fields[usable], deviations[usable], truth.fields[usable]
    # Of a censored value only a bound is known, so the model says how far below it is.
    at = (fit.field.preprocessing.is_censored & (truth.given <= 0))[usable]
    true[at] = drawn_below(mean[at], std[at], true[at], np.random.default_rng(0))
    return Calibration.from_scores(np.abs(mean - true) / std)


def _in_order_of(truth: WholeFields, readings: Batch) -> FloatArray:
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
