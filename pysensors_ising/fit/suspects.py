"""What to do about readings that fail the checks, and what to tell the user."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import FloatArray, Sensors
from ..core.infer.readout import Readout
from ..core.infer.screening import LIMIT, STUCK, WINDOW, Findings, Screen, Watch
from ..core.notices import warn
from ..inputs.checks import one_of
from .state import Fit

POLICIES = "warn", "drop", "ignore"
ADVICE = 'Pass NaN for it, or outliers="drop".'
MOST_CHECKED = 2000

# Real fields have heavy tails. In m snapshots, a wild reading is news if its z-score is
# beyond LIMIT m^GROWTH, or if more than this share of the snapshots have one.
GROWTH, CHANCE, LONGEST = 0.15, 0.1, 1000

# Past this median surprise, and more with few readings, the model no longer holds.
MOST_SURPRISE = 2.5


def screen_of(fit: Fit, readout: Readout, sensors: Sensors) -> Screen:
    """The checks for these sensors, under the error bars of a reconstruction."""
    rows = fit.problem.candidates.rows(sensors)
    if len(rows) > MOST_CHECKED:
        raise ValueError(
            f"At most {MOST_CHECKED:,} readings can be checked against each other, but "
            f"there are {len(rows):,}."
        )
    return fit.reconstructor.screen(readout, rows)


def screened(
    fit: Fit,
    readout: Readout,
    readings: FloatArray,
    sensors: Sensors,
    labels: list[pd.Index],
    outliers: str,
    watch: Watch | None = None,
) -> tuple[FloatArray, Watch | None]:
    """The readings to use, after any warning, and what to remember of them."""
    one_of(outliers, "outliers", POLICIES)
    is_quiet = outliers == "warn" and not _can_accuse(fit, readings.shape[1])
    if outliers == "ignore" or is_quiet or not readings.size:
        return readings, watch
    before = watch or Watch.start(readings.shape[1])
    found, after = screen_of(fit, readout, sensors)(readings, before)
    horizon = len(readings) if watch is None else max(after.seen, 30)
    for complaint in _Complaints(fit, sensors, labels, before, found).all(
        horizon, outliers
    ):
        warn(complaint)
    return (
        np.where(found.bad, np.nan, readings) if outliers == "drop" else readings
    ), after


def _can_accuse(fit: Fit, n_readings: int) -> bool:
    """Whether the model knows enough of its own error to warn unasked.

    It does not without a residual, on basis functions, or where it interpolates clean
    readings with all its snapshots.
    """
    interpolates = (
        fit.statistics.n_snapshots == fit.statistics.modes.shape[1] <= n_readings
        and not fit.problem.candidates.noise.any()
    )
    has_residual = fit.reconstructor.reconstruction.residual
    knows_error = has_residual and not fit.statistics.are_functions
    return knows_error and not interpolates and n_readings <= MOST_CHECKED


class _Complaints:
    """Findings in words."""

    def __init__(
        self,
        fit: Fit,
        sensors: Sensors,
        labels: list[pd.Index],
        before: Watch,
        found: Findings,
    ) -> None:
        self.network, self.sensors, self.labels = fit.problem.network, sensors, labels
        self.before, self.found = before, found

    def all(self, horizon: int, outliers: str) -> Iterator[str]:
        """One complaint of each kind, at most. What is dropped needs none."""
        found, is_broken = self.found, self._is_broken()
        is_known = is_broken[0] and len(self.before.surprises) == WINDOW
        if is_broken.any() and not is_known:
            yield (
                "The readings keep surprising the model far more than its error bars "
                "allow, so it no longer holds: the field has left the states that it "
                "was trained on, or the noise is larger than stated. Refit on recent "
                "data."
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
            yield (
                f"{self._sensor(column)} seems stuck: it has given one value {STUCK} "
                f"times in a row by {self._snapshot(row)}. {ADVICE}"
            )
        sizes = np.abs(found.wild) * (found.runs < STUCK)
        limit = LIMIT * min(horizon, LONGEST) ** GROWTH
        is_many = sizes.any(axis=1).sum() > 1 + CHANCE * len(sizes)
        if (sizes.max() > limit or is_many) and not is_broken.any():
            row, column = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
            count = np.count_nonzero(sizes)
            yield (
                f"{self._sensor(column)} has a wild reading in {self._snapshot(row)}: "
                f"{sizes.max():.3g} deviations from what the others foretell"
                + (f", the worst of {count:,}" if count > 1 else "")
                + f". It may be a fault or a fill value. {ADVICE}"
            )

    def _is_broken(self) -> FloatArray:
        """Whether the model fails, for each window of snapshots that ends here."""
        found = self.found
        new = found.surprises[np.isfinite(found.surprises)]
        surprises = np.append(self.before.surprises, new)
        if len(surprises) < WINDOW or not len(new):
            return np.zeros(1, dtype=bool)
        medians = np.median(sliding_window_view(surprises, WINDOW), axis=1)
        return medians > MOST_SURPRISE * (1 + 3 / found.wild.shape[1])

    def _snapshot(self, row: int) -> str:
        if self.labels and not isinstance(self.labels[0], pd.RangeIndex):
            return f"snapshot {self.labels[0][row]}"
        return f"snapshot {self.before.seen + row}"

    def _sensor(self, column: int) -> str:
        about = self.network.describe(self.sensors)[0]
        _, *rest = (f"{name}={about.iloc[column, k]}" for k, name in enumerate(about))
        return f"Sensor {about.iloc[column, 0]}" + (
            f" ({', '.join(rest)})" if rest else ""
        )
