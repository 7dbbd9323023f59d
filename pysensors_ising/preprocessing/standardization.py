"""Standardized values, which the model works in so that units change nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..core.arrays import FloatArray, IntArray, Rows, averaging, scaled_columns, spans
from ..data.layout import Layout
from ..data.variables import VariableLabels
from ..errors import Advice, Argument, DataWarning, warn
from .chain import Step, Times
from .column_summary import ColumnSummary
from .sample import PreprocessingOptions, TrainingSample

# A location that varies this many times less than others counts for nothing.
MIXED_UNITS_RATIO = 20

# Named columns have mixed units if their tenths at both ends are this far apart.
WIDE_RATIO = 200
MOST_VARIABLES = 30


@dataclass(frozen=True, eq=False)
class Standardization(Step):
    """value = origin + units * standardized value, where both are (n,)."""

    origin: FloatArray
    units: FloatArray

    broadcasts = True

    @classmethod
    def of(
        cls, data: Any, mean: FloatArray, counts: IntArray, groups: IntArray
    ) -> "Standardization":
        """Each location's mean, and its group's deviation. ``data`` is (N, n)."""
        squares = np.bincount(groups, sums_of_squares(data, mean))
        units = np.sqrt(squares / np.bincount(groups, counts))[groups]
        # What varies only in its last digits must not be blown up to count as much.
        varies = units > 1e-12 * np.abs(mean)
        return cls(mean, np.where(varies, units, np.abs(mean) + 1))

    @property
    def scale(self) -> FloatArray:
        return self.units

    def forward(self, values: Any, times: Times) -> Any:
        standardized = values - self.origin
        standardized /= self.units  # In place, since this may be all the training data.
        return standardized

    def inverse(self, values: FloatArray, times: Times) -> FloatArray:
        return values * self.units + self.origin

    def as_scored(self, values: FloatArray) -> FloatArray:
        return self.forward(values, None)

    def subset(self, columns: Rows) -> "Standardization":
        return Standardization(self.origin[columns], self.units[columns])

    def for_readings(self, matrix: csr_array) -> tuple[csr_array, "Standardization"]:
        units = averaging(matrix) @ self.units
        standardized = scaled_columns(matrix, self.units)
        standardized.data /= units.repeat(np.diff(matrix.indptr))
        return standardized, Standardization(matrix @ self.origin, units)

    def summary_after(self, summary: ColumnSummary) -> ColumnSummary:
        total = summary.count * self.forward(summary.mean, None)
        low, high = self.forward(summary.low, None), self.forward(summary.high, None)
        return ColumnSummary(summary.count, total, low, high)


def learn_standardization(
    sample: TrainingSample, options: PreprocessingOptions
) -> Standardization | None:
    """The step for several variables or for each location. One variable needs none."""
    summary, groups = sample.summary, groups_of(sample.layout, options.standardize)
    if groups is not None:
        return Standardization.of(sample.values, summary.mean, summary.count, groups)
    if options.standardize:
        _warn_of_mixed_units(sample.layout, summary.spread)
    return None


def groups_of(layout: Layout, standardize: str | None) -> Any:
    """For each location, a number that those share which get one unit; or None."""
    if standardize == "location":
        return np.arange(len(layout.valid))
    labels = layout.labels
    if standardize and isinstance(labels, VariableLabels) and len(labels.parts) > 1:
        return np.unique(layout.compact(labels.variable), return_inverse=True)[1]
    return None


def sums_of_squares(data: Any, mean: FloatArray) -> FloatArray:
    """Each column's squared deviations, summed over its observed values."""
    blocks = spans(*data.shape) if isinstance(data, np.ndarray) else [slice(None)]
    return np.asarray(sum(np.nansum((data[at] - mean) ** 2, axis=0) for at in blocks))


def _warn_of_mixed_units(layout: Layout, spread: FloatArray) -> None:
    """Say so if whole columns or variables hardly vary beside others.

    ``spread`` is each location's range.
    """
    varies = spread > 1e-9 * spread.max()
    known = pd.DataFrame(layout.labels.describe(layout.valid[varies]))
    spread = spread[varies]
    names = [k for k in known if pd.api.types.infer_dtype(known[k]) == "string"]
    for name in names:
        if known[name].nunique() <= MOST_VARIABLES:
            typical = pd.Series(spread).groupby(known[name]).median()
            if len(small := typical.index[typical * MIXED_UNITS_RATIO < typical.max()]):
                return _warn(str(list(small)), typical.max() / typical[small].max())
    ordered = np.sort(spread)
    if len(layout.shape) == 1 and len(ordered) > 1:
        count = int(np.argmax(jumps := ordered[1:] / ordered[:-1])) + 1
        if jumps.max() > MIXED_UNITS_RATIO and count >= len(ordered) / 10:
            return _warn(f"{count:,} of its {len(ordered):,} columns", jumps.max())
        # Several units leave no one large step. Along a line of cells, that is usual.
        tenth = max(len(ordered) // 10, 1)
        ratio = ordered[-tenth] / ordered[tenth - 1]
        if names and ratio > WIDE_RATIO:
            _warn(f"{tenth:,} of its {len(ordered):,} columns", ratio)


def _warn(subject: str, ratio: float) -> None:
    warn(
        DataWarning,
        Argument("X"),
        f" seems to mix units: {subject} vary at least {ratio:.0f} times less than "
        "others, and so count for nothing. ",
        Advice(
            "standardize",
            "Pass the variables apart, in a Dataset or a dict, or use "
            'standardize="location". standardize=None keeps X as it is.',
        ),
    )
