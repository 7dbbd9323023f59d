"""Labels of cells: matching inputs by them, and putting them on results."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, Cells, FloatArray
from ..errors import Argument, GuessWarning, warn
from ..time.axis import indexed_by_time
from .containers import as_container, as_table, check_units, is_data_array
from .matching import holds, select

# A row for each reading, and an index that tells them apart if their cells do not.
About = tuple[pd.DataFrame, pd.Index | None]


@dataclass(frozen=True, eq=False)
class Labels:
    """Plain arrays, whose cells have nothing but a position."""

    is_complex: ClassVar[bool] = False

    @property
    def stated_units(self) -> str | None:
        """The units that the training data declared."""
        return None

    def without_units(self) -> "Labels":
        """The labels of the places alone, for a grid that several variables share."""
        return self

    def snapshot_dim(self, data: Any) -> Any:
        """What counts the snapshots of more data like the training's."""
        return None

    def axes(self) -> list[Any]:
        """The names of the dimensions or levels that the cells are laid out along."""
        return []

    def coordinate_attrs(self) -> dict[str, dict[str, str]]:
        """The CF attributes of those coordinates that have any."""
        return {}

    def field_attrs(self) -> dict[Hashable, dict[str, str]]:
        """By variable, the CF attributes that say what it is."""
        return {}

    def training_time_attrs(self) -> dict[str, str]:
        """The CF units and calendar that the training data's times stated."""
        return {}

    def snapshots(self, values: Any, name: str, masked: BoolArray) -> Any:
        """Fields with their cells in the training data's order, and snapshots first.

        Labelled ones may leave out the cells that are ``masked``.
        """
        return indexed_by_time(as_container(values, name))

    def per_cell(self, values: Any, name: str, masked: BoolArray) -> Any:
        """One map in the cells' order. It may omit what it is constant along."""
        values = as_container(values, name)
        if (
            isinstance(values, pd.Series)
            and not values.index.is_monotonic_increasing
            and {*values.index} == {*range(len(values))}
        ):
            warn(
                GuessWarning,
                Argument(name),
                " is taken by position, since the training data had no labels. If "
                "its index holds the locations' numbers, pass it with sort_index().",
            )
        return values

    def readings(self, readings: Any, cells: Cells) -> Any:
        """The readings at these cells, in their order, with snapshots first."""
        readings = indexed_by_time(as_container(readings, "The readings"))
        table = as_table(readings)
        if table is None:
            return readings
        if isinstance(readings, dict) or holds(table.axes[-1], pd.Index(cells)):
            return select(table, pd.Index(cells), "The readings")
        return readings

    def by_variable(self, readings: Any) -> Any:
        """The readings in the variables that the model has."""
        return readings

    def naming(self, found: pd.Index, cells: Cells) -> pd.Index | None:
        """The labels of these cells, in the terms that ``found`` uses if any."""
        return None

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        """Label an array of shape (*leading, *grid)."""
        return fields

    def wrap_deviations(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        """As `wrap`, for standard deviations."""
        return self.wrap(fields, leading)

    def wrap_readings(
        self, readings: FloatArray, leading: Sequence[pd.Index], about: About
    ) -> Any:
        """Label an array of shape (*leading, q)."""
        return readings

    def describe(self, cells: Cells) -> dict[str, Any]:
        """The labels or coordinates of some cells, by name."""
        return {}


@dataclass(frozen=True, eq=False)
class ColumnLabels(Labels):
    """The columns of a table. ``time_column`` names the one that told the time."""

    columns: pd.Index
    units: str | None = None
    time_column: Hashable | None = None

    def axes(self) -> list[Any]:
        return list(self.columns.names)

    @property
    def stated_units(self) -> str | None:
        return self.units

    def without_units(self) -> Labels:
        return replace(self, units=None)

    def snapshots(self, values: Any, name: str, masked: BoolArray) -> Any:
        return self.per_cell(self._opened(values, name), name, masked)

    def per_cell(self, values: Any, name: str, masked: BoolArray) -> Any:
        table = as_table(values := as_container(values, name))
        if (
            table is not None
            and table.shape[1:] == (1,)
            and self.columns.isin(table.index).all()
        ):
            table = table.iloc[:, 0]  # One column, with a row for each station.
        return values if table is None else select(table, self.columns, name, masked)

    def readings(self, readings: Any, cells: Cells) -> Any:
        table = as_table(readings := self._opened(readings, "The readings"))
        if table is None or _is_unnamed(table.axes[-1], cells, self.columns):
            return readings
        is_numbered = table.axes[-1].name == "sensor" != self.columns.name
        if is_numbered and table.axes[-1].dtype.kind in "iu":
            return super().readings(table, cells)
        if table.axes[-1].identical(self.columns):
            return table.take(cells, axis=table.ndim - 1)
        return select(table, self.columns[cells], "The readings")

    def _opened(self, values: Any, name: str) -> Any:
        values = as_container(values, name)
        check_units(self.units, values, name)
        if is_data_array(values) and values.ndim == 2:
            values = values.transpose(..., *self._dim_in(values))
        return indexed_by_time(values, self.time_column)

    def _dim_in(self, values: Any) -> list[Hashable]:
        indexes = values.indexes.items()
        return [dim for dim, index in indexes if self.columns.isin(index).any()][-1:]

    def naming(self, found: pd.Index, cells: Cells) -> pd.Index:
        return self.columns[cells]

    def describe(self, cells: Cells) -> dict[str, Any]:
        chosen = self.columns[cells]
        unnamed = "label" if chosen.nlevels == 1 else "label_{}"
        return {
            str(name or unnamed.format(level)): chosen.get_level_values(level)
            for level, name in enumerate(chosen.names)
        }


def _is_unnamed(found: pd.Index, cells: Cells, columns: pd.Index) -> bool:
    """Whether polars has only numbered the readings, as it does for an array."""
    return len(cells) < len(columns) and all(
        len(found) == len(cells) and name == f"column_{k}"
        for k, name in enumerate(found)
    )


class FrameLabels(ColumnLabels):
    """The columns of a DataFrame, which results get too."""

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        return as_pandas(fields, leading, self.columns)

    def wrap_readings(
        self, readings: FloatArray, leading: Sequence[pd.Index], about: About
    ) -> Any:
        table, index = about
        own = self.columns[table.iloc[:, 0]] if index is None else index
        return as_pandas(readings, leading, own)


def as_pandas(
    values: FloatArray, leading: Sequence[pd.Index], columns: pd.Index
) -> pd.Series | pd.DataFrame:
    """An array of shape (*leading, columns) as a table."""
    if not leading:
        return pd.Series(values, index=columns)
    index = leading[0]
    if len(leading) > 1:
        index = pd.MultiIndex.from_product([axis.to_flat_index() for axis in leading])
    return pd.DataFrame(np.reshape(values, (len(index), len(columns))), index, columns)
