"""What to do about readings that fail the checks."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Rows
from ..core.infer.checks.outlier_tests import OutlierState, OutlierTests
from ..core.infer.linear_predictor import LinearPredictor
from ..errors import warn
from ..validation import one_of
from .findings import Checked
from .readings import AlignedReadings, at_times
from .state import Fit

POLICIES = "warn", "drop", "ignore"
MOST_CHECKED = 2000


def outlier_tests_for(fit: Fit, predictor: LinearPredictor, rows: Rows) -> OutlierTests:
    """The tests of these readings, under the error bars of a reconstruction."""
    if len(rows) > MOST_CHECKED:
        raise ValueError(
            f"At most {MOST_CHECKED:,} readings can be checked against each other, but "
            f"there are {len(rows):,}."
        )
    return fit.reconstructor.outlier_tests(predictor, rows, fit.statistics)


def checked(
    fit: Fit,
    predictor: LinearPredictor,
    readings: AlignedReadings,
    outliers: str,
    state: OutlierState | None = None,
) -> Checked | None:
    """What the checks find, or None if they do not run. ``state`` is a tracker's."""
    one_of(outliers, "outliers", POLICIES)
    values = readings.values
    is_quiet = outliers == "warn" and not _can_warn(fit, values.shape[1])
    if outliers == "ignore" or is_quiet or not values.size:
        return None
    tests, plain = outlier_tests_for(fit, predictor, readings.rows), values
    if state is None and tests.are_plainly_sound(values):
        return None
    if fit.problem.preprocessing.timed:
        plain = at_times(fit.problem, readings, None).values
    before = state or OutlierState.start(values.shape[1])
    has_times = fit.timing.spacing.are_times(readings.times)
    found, after = tests(values, before, plain, has_times)
    dropped = found.bad & ~np.isnan(values) & (outliers == "drop")
    horizon = len(values) if state is None else max(after.seen, 30)
    return Checked(
        fit.problem.network, readings, found, dropped, before, after, horizon
    )


def acted_on(readings: AlignedReadings, result: Checked | None) -> AlignedReadings:
    """The readings to use, after any warnings."""
    if result is None:
        return readings
    for message in result.warnings():
        warn(message)
    return without_dropped(readings, result)


def without_dropped(
    readings: AlignedReadings, result: Checked | None
) -> AlignedReadings:
    """The readings with NaN for those that are taken as down."""
    if result is None or not result.dropped.any():
        return readings
    return replace(readings, values=np.where(result.dropped, np.nan, readings.values))


def without_faults(fit: Fit, readings: AlignedReadings) -> AlignedReadings:
    """Readings less the plain faults, even if the model's error bars are too narrow."""
    if len(readings.rows) > MOST_CHECKED:
        return readings
    result = checked(fit, fit.reconstructor.predictor(), readings, "drop")
    if result is None:
        return readings
    found = result.found
    is_fault = result.gross(is_failing=True) | found.stuck | found.together[:, None]
    result = replace(result, dropped=result.dropped & is_fault)
    if result.dropped.any():
        warn(result.of_dropped())
    return without_dropped(readings, result)


def _can_warn(fit: Fit, n_readings: int) -> bool:
    """Whether the model knows enough of its own error to warn unasked.

    It does not without a residual, on basis functions, or where it interpolates clean
    readings with all its snapshots.
    """
    interpolates = (
        fit.statistics.n_snapshots == fit.statistics.modes.shape[1] <= n_readings
        and not fit.problem.candidates.noise.any()
    )
    has_residual = fit.reconstructor.reconstruction.needs().residual
    knows_error = has_residual and not fit.statistics.are_functions
    return knows_error and not interpolates and n_readings <= MOST_CHECKED
