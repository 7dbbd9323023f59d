"""A fit against snapshots that it has not seen: scores, and calibration."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import CERTAIN, FloatArray
from ..core.infer.conformal import Calibration
from ..core.infer.meter import ErrorMeter
from ..core.progress import progress
from ..inputs.checks import generator
from ..inputs.labels import row_labels
from ..inputs.matching import holds, positions
from ..typing import Counts, Readings, Seed, Snapshots
from .state import Fit


def rmse(fields: FloatArray, truth: FloatArray) -> float:
    """The root mean squared error, over the values that were observed."""
    return float(np.sqrt(np.nanmean((fields - truth) ** 2)))


def truth_of(fit: Fit, snapshots: Snapshots, name: str) -> FloatArray:
    """Test snapshots as a matrix (m, n)."""
    fields = fit.layout.fields(snapshots, name)
    if np.isnan(fields).all():
        raise ValueError(f"{name} holds no observed value to compare with.")
    return fields


def error_curve(
    fit: Fit,
    truth: FloatArray,
    sensor_range: Counts | None,
    score: Callable[..., float] | None,
    solve_kws: dict[str, Any],
) -> FloatArray:
    """For each count, the RMSE or ``score(reconstruction, truth)``."""
    problem, readout = fit.problem, fit.reconstructor.readout(solve_kws=solve_kws)
    ranking, counts = fit.prefixes(sensor_range, None)
    if score is None and not np.isnan(truth).any():
        meter = ErrorMeter(readout.method, problem.weights(None))
        return np.sqrt(meter.measured(truth, ranking, counts))
    rows = (problem.candidates.rows(ranking[:k]) for k in progress(counts, "Scoring"))
    scores = [(score or rmse)(readout.of_fields(truth, each), truth) for each in rows]
    return np.array(scores, dtype=float)


def calibration_on(
    fit: Fit, X: Snapshots, readings: Readings | None, random_state: Seed
) -> Calibration:
    """The scores |error| / deviation of held-out snapshots."""
    truth, rows = fit.layout.fields(X, "X"), fit.rows()
    if readings is None:
        observation = fit.problem.candidates.observation(rows)
        read = observation.measure(truth, generator(random_state))
    else:
        read = _readings_of(fit, X, readings, len(truth))
    readout = fit.reconstructor.readout()
    errors = np.abs(readout.fields(read, rows) - truth)
    deviations = readout.deviations(read, rows)
    usable = ~np.isnan(errors) & (deviations > CERTAIN * fit.problem.scale)
    return Calibration.from_scores(errors[usable] / deviations[usable])


def _readings_of(fit: Fit, X: Snapshots, readings: Readings, count: int) -> FloatArray:
    """One row of readings for each snapshot, by label where both have them."""
    read, _, labels = fit.readings(readings, None)
    if len(read) != count:
        raise ValueError(f"X has {count} snapshots, but readings has {len(read)} rows.")
    snapshots = row_labels(fit.layout.labels.aligned(X, "X"), count)
    if count > 1 and holds(labels[0], snapshots):
        return read[positions(labels[0], snapshots, "The rows of readings")]
    return read
