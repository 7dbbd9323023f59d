"""Standardized values, which the model works in so that units change nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray, Rows, spans
from ..core.notices import warn
from .layout import Layout
from .variables import VariableLabels

# A location that varies this many times less than others counts for nothing.
NEGLIGIBLE = 20
MOST_VARIABLES = 30


@dataclass(frozen=True, eq=False)
class Scaling:
    """value = origin + units * standardized value. With None, the two are the same."""

    origin: FloatArray | None = None
    units: FloatArray | None = None

    def __getitem__(self, at: Rows) -> "Scaling":
        if self.origin is None or self.units is None:
            return self
        return Scaling(self.origin[at], self.units[at])

    def inward(self, values: Any) -> Any:
        """From the user's units to the model's."""
        return values if self.units is None else (values - self.origin) / self.units

    def outward(self, values: FloatArray) -> FloatArray:
        """From the model's units to the user's."""
        return values if self.units is None else values * self.units + self.origin

    def shrink(self, deviations: FloatArray) -> FloatArray:
        """`inward`, for differences between values."""
        return deviations if self.units is None else deviations / self.units

    def stretch(self, deviations: FloatArray) -> FloatArray:
        """`outward`, for differences between values."""
        return deviations if self.units is None else deviations * self.units


UNSCALED = Scaling()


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


def scaling_of(data: Any, mean: FloatArray, counts: IntArray, groups: Any) -> Scaling:
    """Each location's mean, and its group's deviation. ``data`` is (N, n)."""
    squares = np.bincount(groups, sums_of_squares(data, mean))
    units = np.sqrt(squares / np.bincount(groups, counts))[groups]
    # What varies only in its last digits must not be blown up to count as much.
    return Scaling(
        mean, np.where(units > 1e-12 * np.abs(mean), units, np.abs(mean) + 1)
    )


def warn_of_mixed_units(layout: Layout, spread: FloatArray) -> None:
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
            if len(small := typical.index[typical * NEGLIGIBLE < typical.max()]):
                return _warn(str(list(small)), typical.max() / typical[small].max())
    ordered = np.sort(spread)
    if len(layout.shape) == 1 and len(ordered) > 1:
        count = int(np.argmax(jumps := ordered[1:] / ordered[:-1])) + 1
        if jumps.max() > NEGLIGIBLE and count >= len(ordered) / 10:
            _warn(f"{count:,} of its {len(ordered):,} columns", jumps.max())


def _warn(subject: str, ratio: float) -> None:
    warn(
        f"X seems to mix units: {subject} vary at least {ratio:.0f} times less than "
        "others, and so count for nothing. Pass the variables apart, in a Dataset or a "
        'dict, or use standardize="location". standardize=None keeps X as it is.'
    )
