"""What to do about readings that fail the checks, and what to tell the user."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import BoolArray, Rows
from ..core.infer.linear_predictor import LinearPredictor
from ..core.infer.outlier_tests import (
    LIMIT,
    STUCK,
    WINDOW,
    Findings,
    OutlierState,
    OutlierTests,
)
from ..errors import Advice, Message, warn
from ..validation import one_of
from .readings import AlignedReadings, at_times
from .state import Fit

POLICIES = "warn", "drop", "ignore"
ADVICE = Advice("outliers", 'Pass NaN for it, or outliers="drop".')
MOST_CHECKED = 2000

# Real fields have heavy tails. In m snapshots, a wild reading is news if its z-score is
# beyond LIMIT m^GROWTH, or if more than this share of the snapshots have one.
GROWTH, CHANCE, LONGEST = 0.15, 0.1, 1000

# Past this median chi-square per reading, or more with few, the model no longer holds.
MOST_CHI_SQUARE = 2.5


def outlier_tests_for(fit: Fit, predictor: LinearPredictor, rows: Rows) -> OutlierTests:
    """The tests of these readings, under the error bars of a reconstruction."""
    if len(rows) > MOST_CHECKED:
        raise ValueError(
            f"At most {MOST_CHECKED:,} readings can be checked against each other, but "
            f"there are {len(rows):,}."
        )
    return fit.reconstructor.outlier_tests(predictor, rows)


def checked_readings(
    fit: Fit,
    predictor: LinearPredictor,
    readings: AlignedReadings,
    outliers: str,
    state: OutlierState | None = None,
) -> tuple[AlignedReadings, OutlierState | None]:
    """The readings to use, after any warning, and what a tracker remembers of them."""
    one_of(outliers, "outliers", POLICIES)
    values = readings.values
    is_quiet = outliers == "warn" and not _can_warn(fit, values.shape[1])
    if outliers == "ignore" or is_quiet or not values.size:
        return readings, state
    before = state or OutlierState.start(values.shape[1])
    tests, plain = outlier_tests_for(fit, predictor, readings.rows), values
    if fit.problem.preprocessing.timed:
        plain = at_times(fit.problem, readings, None).values
    found, after = tests(values, before, plain)
    horizon = len(values) if state is None else max(after.seen, 30)
    for message in _Warnings(fit, readings, before, found).all(horizon, outliers):
        warn(message)
    if outliers == "drop":
        readings = replace(readings, values=np.where(found.bad, np.nan, values))
    return readings, after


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


class _Warnings:
    """Findings in words."""

    def __init__(
        self,
        fit: Fit,
        readings: AlignedReadings,
        before: OutlierState,
        found: Findings,
    ) -> None:
        self.network, self.readings = fit.problem.network, readings
        self.before, self.found = before, found

    def all(self, horizon: int, outliers: str) -> Iterator[str]:
        """One warning of each kind, at most. What is dropped needs none."""
        found, is_broken = self.found, self._is_broken()
        is_known = is_broken[0] and len(self.before.chi_squares) == WINDOW
        if is_broken.any() and not is_known:
            yield (
                "The readings keep differing from the model far more than its error "
                "bars allow, so it no longer holds: the field has left the states that "
                "it was trained on, or the noise is larger than stated. Refit on "
                "recent data."
            )
        if outliers == "drop":
            return
        if found.together.any():
            yield (
                f"All readings of {self._snapshot(int(found.together.argmax()))} are "
                f"off together ({found.together.sum():,} of {len(found.together):,} "
                "snapshots). They may be in other units than the training data, or in "
                "another order."
            )
        for row, column in np.argwhere(found.runs == STUCK)[:1]:
            yield Message(
                f"{self._sensor(column)} seems stuck: it has given one value {STUCK} "
                f"times in a row by {self._snapshot(row)}. ",
                ADVICE,
            )
        sizes = np.abs(found.wild) * (found.runs < STUCK)
        limit = LIMIT * min(horizon, LONGEST) ** GROWTH
        is_many = sizes.any(axis=1).sum() > 1 + CHANCE * len(sizes)
        if (sizes.max() > limit or is_many) and not is_broken.any():
            row, column = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
            count = np.count_nonzero(sizes)
            yield Message(
                f"{self._sensor(column)} has a wild reading in {self._snapshot(row)}: "
                f"{sizes.max():.3g} standard deviations from the value that the other "
                "sensors predict"
                + (f", the worst of {count:,}" if count > 1 else "")
                + ". It may be a fault or a fill value. ",
                ADVICE,
            )

    def _is_broken(self) -> BoolArray:
        """Whether the model fails, for each window of snapshots that ends here."""
        found = self.found
        new = found.chi_squares[np.isfinite(found.chi_squares)]
        chi_squares = np.append(self.before.chi_squares, new)
        if len(chi_squares) < WINDOW or not len(new):
            return np.zeros(1, dtype=bool)
        medians = np.median(sliding_window_view(chi_squares, WINDOW), axis=1)
        return medians > MOST_CHI_SQUARE * (1 + 3 / found.wild.shape[1])

    def _snapshot(self, row: int) -> str:
        times = self.readings.times_or_count
        if not isinstance(times, pd.RangeIndex):
            return f"snapshot {times[row]}"
        return f"snapshot {self.before.seen + row}"

    def _sensor(self, column: int) -> str:
        about = self.network.describe(self.readings.sensors)[0]
        _, *rest = (f"{name}={about.iloc[column, k]}" for k, name in enumerate(about))
        return f"Sensor {about.iloc[column, 0]}" + (
            f" ({', '.join(rest)})" if rest else ""
        )
