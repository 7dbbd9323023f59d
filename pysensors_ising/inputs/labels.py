"""Labels of locations: matching inputs by them, and putting them on results."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from .matching import as_series, holds, positions, select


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
        table = as_table(readings)
        if table is None:
            return readings
        if isinstance(readings, dict) or holds(table.axes[-1], pd.Index(sensors)):
            return select(table, pd.Index(sensors), "The readings")
        return readings

    def locate(self, names: Any, name: str) -> Any:
        """Locations that are given by name, as indices."""
        return names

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
        table = as_table(values)
        return values if table is None else select(table, self.columns, name)

    def readings(self, readings: Any, sensors: IntArray) -> Any:
        table = as_table(readings)
        if table is None:
            return readings
        if table.axes[-1].equals(self.columns):
            return table.take(sensors, axis=table.ndim - 1)
        return select(table, self.columns[sensors], "The readings")

    def locate(self, names: Any, name: str) -> Any:
        listed = np.ravel(np.asarray(names, dtype=object))
        if not any(isinstance(each, str) for each in listed):
            return names
        return positions(self.columns, pd.Index(listed), name)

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


def as_table(values: Any) -> Any:
    """A Series or DataFrame of values whose last axis is labelled, or else None."""
    values = as_series(values)
    if isinstance(values, list | tuple) and values:
        is_labelled = all(isinstance(row, dict | pd.Series) for row in values)
        return pd.DataFrame(map(as_series, values)) if is_labelled else None
    if hasattr(values, "indexes") and values.ndim in (1, 2):
        return values.to_pandas() if values.dims[-1] in values.indexes else None
    return values if isinstance(values, pd.DataFrame | pd.Series) else None


def row_labels(readings: Any, count: int) -> pd.Index:
    """The labels of the snapshots in a table of readings, snapshots first."""
    if isinstance(readings, pd.DataFrame):
        return readings.index
    if hasattr(readings, "dims"):
        dim = readings.dims[0]
        return readings.indexes.get(dim, pd.RangeIndex(count, name=dim))
    return pd.RangeIndex(count)
