"""Labels of locations: matching inputs by them, and putting them on results."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Labels:
    """Plain arrays, whose locations have nothing but a position."""

    def snapshot_dim(self, data: Any) -> Hashable | None:
        """The dimension that counts the snapshots of more data like the training's."""
        return None

    def aligned(self, values: Any, name: str, *, broadcast: bool = False) -> Any:
        """Fields with their locations in the training data's order, snapshots first.

        With ``broadcast``, a field may leave out dimensions that it is constant along.
        """
        return values

    def readings(self, readings: Any, sensors: IntArray) -> Any:
        """The readings of these sensors, in their order, with snapshots first."""
        if isinstance(readings, pd.DataFrame | pd.Series):
            found = readings.axes[-1]
            if not isinstance(found, pd.RangeIndex) and set(found) == set(sensors):
                return select(readings, pd.Index(sensors), "The readings")
        return readings

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        """Label an array of shape (*leading, *grid)."""
        return fields

    def describe(self, locations: IntArray) -> dict[str, Any]:
        """The labels or coordinates of some locations, by name."""
        return {}


@dataclass(frozen=True, eq=False)
class FrameLabels(Labels):
    """The columns of a DataFrame."""

    columns: pd.Index

    def aligned(self, values: Any, name: str, *, broadcast: bool = False) -> Any:
        if isinstance(values, pd.DataFrame | pd.Series):
            return select(values, self.columns, name)
        return values

    def readings(self, readings: Any, sensors: IntArray) -> Any:
        if not isinstance(readings, pd.DataFrame | pd.Series):
            return readings
        if readings.axes[-1].equals(self.columns):
            return readings.take(sensors, axis=readings.ndim - 1)
        return select(readings, self.columns[sensors], "The readings")

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        if not leading:
            return pd.Series(fields, index=self.columns)
        index = leading[0]
        if len(leading) > 1:
            rows = [axis.to_flat_index() for axis in leading]
            index = pd.MultiIndex.from_product(rows)
        return pd.DataFrame(fields.reshape(-1, len(self.columns)), index, self.columns)

    def describe(self, locations: IntArray) -> dict[str, Any]:
        chosen = self.columns[locations]
        unnamed = "label" if chosen.nlevels == 1 else "label_{}"
        return {
            str(name or unnamed.format(level)): chosen.get_level_values(level)
            for level, name in enumerate(chosen.names)
        }


def select(table: Any, wanted: pd.Index, name: str) -> Any:
    """The columns of a DataFrame, or the entries of a Series, with these labels."""
    return table.take(positions(table.axes[-1], wanted, name), axis=table.ndim - 1)


def positions(found: pd.Index, wanted: pd.Index, name: str) -> IntArray:
    """Where each wanted label is among those found."""
    if found.equals(wanted):
        return np.arange(len(wanted))
    for labels in (found, wanted):
        if labels.has_duplicates:
            raise ValueError(
                f"{name} cannot be matched by label, since "
                f"{labels[labels.duplicated()].tolist()[0]!r} occurs more than once. "
                "Pass a plain array to match by position."
            )
    where = found.to_flat_index().get_indexer(wanted.to_flat_index())
    if (where < 0).any():
        missing = wanted[where < 0].tolist()
        raise ValueError(
            f"{name}: {len(missing):,} of the {len(wanted):,} labels needed are "
            f"missing, first {missing[0]!r}. Give NaN for a missing value, or pass a "
            "plain array to match by position."
        )
    return where


def row_labels(readings: Any, count: int) -> pd.Index:
    """The labels of the snapshots in a table of readings, snapshots first."""
    if isinstance(readings, pd.DataFrame):
        return readings.index
    if hasattr(readings, "dims"):
        dim = readings.dims[0]
        return readings.indexes.get(dim, pd.RangeIndex(count, name=dim))
    return pd.RangeIndex(count)
