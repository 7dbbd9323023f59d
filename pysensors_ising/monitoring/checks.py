"""Running the checks on a batch, and what to do about readings that fail them."""

from dataclasses import replace

import numpy as np

from ..core.infer.checks.outlier_tests import OutlierState, OutlierTests, Past
from ..errors import ReadingsWarning, warn
from ..fitting.state import Fit
from ..model.batch import Batch, at_times
from ..reconstruction.conditioner import Conditioner
from ..validation import one_of
from .amplitudes import warn_of_small_amplitudes
from .findings import Checked

POLICIES = "warn", "drop", "ignore"
MOST_CHECKED = 2000


def tests_of(fit: Fit, conditioner: Conditioner, batch: Batch) -> OutlierTests:
    """The tests of these readings, under the error bars of a conditioner."""
    rows, statistics = batch.rows, fit.statistics
    if len(rows) > MOST_CHECKED:
        raise ValueError(
            f"At most {MOST_CHECKED:,} readings can be checked against each other, but "
            f"there are {len(rows):,}."
        )
    linear = conditioner.linear(batch.candidates, rows, batch.is_recurring)

    def build() -> OutlierTests:
        observation = linear.error.linear_map.observation
        factor = fit.field.in_training(statistics, observation.locations)
        is_unknown = ~fit.field.is_in_history(conditioner.prior)
        has_record = observation.read(1.0 * is_unknown[None])[0] == 0
        if (errors := fit.problem.network.interpolation_error) is not None:
            has_record &= errors[rows] == 0
        past = Past(
            extremes=fit.field.extremes,
            persistence=statistics.persistence,
            history=statistics.history,
            read_factor=observation.matrix @ factor,
            has_record=has_record,
        )
        return OutlierTests(linear.error, linear.error_without_drift, past)

    return conditioner.recent(("checks", linear), build)


def run_checks(
    fit: Fit,
    conditioner: Conditioner,
    batch: Batch,
    outliers: str,
    state: OutlierState | None = None,
) -> Checked | None:
    """What the checks find, or None if they do not run. ``state`` is a tracker's."""
    one_of(outliers, "outliers", POLICIES)
    values = batch.values
    if outliers != "ignore" and fit.field.has_given_modes:
        warn_of_small_amplitudes(conditioner, batch)
    is_quiet = outliers == "warn" and not can_warn(fit, values.shape[1])
    if outliers == "ignore" or is_quiet or not values.size:
        return None
    tests = tests_of(fit, conditioner, batch)
    if state is None and tests.are_plainly_sound(values):
        return None
    timeless = at_times(fit.problem, batch, None).values
    before = state or OutlierState.start(values.shape[1])
    has_times = fit.timing.spacing.are_times(batch.times)
    found, after = tests(values, before, timeless, has_times)
    dropped = found.bad & ~np.isnan(values) & (outliers == "drop")
    horizon = len(values) if state is None else max(after.seen, 30)
    return Checked(fit.problem.network, batch, found, dropped, before, after, horizon)


def acted_on(batch: Batch, result: Checked | None) -> Batch:
    """The readings to use, after any warnings."""
    if result is None:
        return batch
    for message in result.warnings():
        warn(ReadingsWarning, message)
    return without_dropped(batch, result)


def without_dropped(batch: Batch, result: Checked | None) -> Batch:
    """The readings with NaN for those that are taken as down."""
    if result is None or not result.dropped.any():
        return batch
    return replace(batch, values=np.where(result.dropped, np.nan, batch.values))


def without_faults(fit: Fit, conditioner: Conditioner, batch: Batch) -> Batch:
    """Readings less the plain faults, even if the model's error bars are too narrow."""
    if len(batch.rows) > MOST_CHECKED:
        return batch
    result = run_checks(fit, conditioner, batch, "drop")
    if result is None:
        return batch
    found = result.found
    is_fault = result.gross(is_failing=True) | found.stuck | found.together[:, None]
    result = replace(result, dropped=result.dropped & is_fault)
    if result.dropped.any():
        warn(ReadingsWarning, result.of_dropped())
    return without_dropped(batch, result)


def can_warn(fit: Fit, n_readings: int) -> bool:
    """Whether the model knows enough of its own error to warn unasked.

    It does not without a residual, on basis functions, or where it interpolates clean
    readings with all its snapshots.
    """
    interpolates = (
        fit.statistics.n_snapshots == fit.statistics.modes.count <= n_readings
        and not fit.problem.candidates.noise.any()
    )
    has_residual = fit.reconstruction.needs().residual
    knows_error = has_residual and not fit.statistics.are_functions
    return knows_error and not interpolates and n_readings <= MOST_CHECKED
