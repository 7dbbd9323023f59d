"""Several variables: their cells lie one variable after another."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, Cells, FloatArray, IntArray
from ..errors import Argument, ArgumentError
from ..validation import is_count
from .labels import About, ColumnLabels, Labels
from .layout import Layout
from .matching import find


def is_by_variable(values: Any) -> bool:
    """Whether this is a dict or a Dataset."""
    return isinstance(values, Mapping) and not hasattr(values, "toarray")


@dataclass(frozen=True, eq=False)
class VariableLabels(Labels):
    """Each variable's own grid, with nothing masked."""

    parts: dict[Hashable, Layout]
    is_dataset: bool

    @property
    def has_one_unit(self) -> bool:
        """Whether one number means the same for all the variables."""
        return len(self.parts) == 1

    def layout(self) -> Layout:
        """All the cells, in a line."""
        return Layout((len(self.variable),), np.arange(len(self.variable)), self)

    @cached_property
    def variable(self) -> IntArray:
        """The position of each cell's variable."""
        return np.repeat(range(len(self.parts)), [p.size for p in self.parts.values()])

    @cached_property
    def spans(self) -> dict[Hashable, slice]:
        """Each variable's cells."""
        ends = np.cumsum([0, *(part.size for part in self.parts.values())]).tolist()
        return dict(zip(self.parts, map(slice, ends, ends[1:]), strict=False))

    def part(self, name: Hashable, masked: BoolArray) -> Layout:
        """One variable's grid, with its share of a mask over all the cells."""
        return self.parts[name].masking(masked[self.spans[name]])

    def check_known(self, names: Iterable[Hashable], subject: str) -> None:
        """Refuse a variable that the training data lacks."""
        if unknown := [name for name in names if name not in self.parts]:
            raise ValueError(
                f"{subject} names the variable {unknown[0]!r}, but the data has only "
                f"{list(self.parts)}."
            )

    def units(self, names: Sequence[Hashable]) -> list[str | None]:
        """The units that the training data stated, for those that are variables."""
        stated = {name: part.labels.stated_units for name, part in self.parts.items()}
        return list(map(stated.get, names))

    def snapshot_dim(self, data: Any) -> Any:
        first, part = next(iter(self.parts.items()))
        return part.labels.snapshot_dim(data.get(first) if is_by_variable(data) else 0)

    def coordinate_attrs(self) -> dict[str, dict[str, str]]:
        """Where variables lie at different positions, the first one's count."""
        return {
            name: attrs
            for part in reversed(self.parts.values())
            for name, attrs in part.labels.coordinate_attrs().items()
        }

    def field_attrs(self) -> dict[Hashable, dict[str, str]]:
        return {
            name: attrs
            for name, part in self.parts.items()
            for attrs in part.labels.field_attrs().values()
        }

    def training_time_attrs(self) -> dict[str, str]:
        return next(iter(self.parts.values())).labels.training_time_attrs()

    def axes(self) -> list[Any]:
        return next(iter(self.parts.values())).labels.axes()

    def values(self, layout: Layout, given: Any, name: str, absent: float) -> Any:
        """One number per location, with ``absent`` for variables that a dict omits."""
        if not is_by_variable(given):
            return layout.values(given, name)
        values = layout.values(dict.fromkeys(self.parts, 0) | dict(given), name)
        is_given = np.array([key in given for key in self.parts])
        return np.where(is_given[layout.compact(self.variable)], values, absent)

    def snapshots(self, values: Any, name: str, masked: BoolArray) -> Any:
        """A variable that is left out has not been observed."""
        if not is_by_variable(values):
            if len(self.parts) > 1:
                return _plain(values, name)
            values = dict.fromkeys(self.parts, values)
        if not self.is_dataset or not values.keys() & self.parts.keys():
            self.check_known(values or [None], name)
        given = {
            key: self.part(key, masked).rows(values[key], f"{name}[{key!r}]")
            for key in self.parts
            if key in values
        }
        return as_one_table(given, self.spans, len(masked), name)

    def per_cell(self, values: Any, name: str, masked: BoolArray) -> Any:
        """A variable that is left out gets NaN. One map serves all, if it fits each."""
        if not is_by_variable(values):
            if np.shape(values) == masked.shape and not hasattr(values, "attrs"):
                return values
            values = dict.fromkeys(self.parts, values)
        self.check_known(values, name)
        cells = np.full(len(masked), np.nan)
        for key in values:
            part = self.part(key, masked)
            cells[self.spans[key]] = part.cells(values[key], f"{name}[{key!r}]")
        return cells

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        wrapped = {
            name: part.restore(fields[..., self.spans[name]], leading)
            for name, part in self.parts.items()
        }
        if not self.is_dataset:
            return wrapped
        from xarray import Dataset

        return Dataset(wrapped)

    def wrap_readings(
        self, readings: FloatArray, leading: Sequence[pd.Index], about: About
    ) -> Any:
        labels = next(iter(self.parts.values())).labels
        return labels.wrap_readings(readings, leading, about)

    def describe(self, cells: Cells) -> dict[str, Any]:
        tables = []
        for name, span in self.spans.items():
            (at,) = np.nonzero((cells >= span.start) & (cells < span.stop))
            table = self.parts[name].about(cells[at] - span.start)
            if len(at):
                tables.append(table.set_index(at).assign(variable=name))
        return dict(pd.concat(tables).sort_index().items()) if tables else {}

    def on_one_grid(
        self, names: Sequence[Hashable]
    ) -> tuple[Layout, dict[Hashable, Cells]]:
        """The grid that these variables share, or else the first one's.

        With it comes, for each variable on it, its cell at each of the grid's, or -1.
        """
        if (grid := self._shared_grid(names)) is None:
            grid, names = self.parts[names[0]], names[:1]
        return grid, {name: self._cells_on(grid, name) for name in names}

    def _shared_grid(self, names: Sequence[Hashable]) -> Layout | None:
        """The grid that these variables share, if any. Tables pool their columns."""
        first, *others = parts = [self.parts[name] for name in names]
        tables = [
            each.labels for each in parts if isinstance(each.labels, ColumnLabels)
        ]
        if len(tables) == len(parts):
            columns = tables[0].columns
            for theirs in (table.columns for table in tables[1:]):
                new = find(columns, theirs) < 0
                if new.all() or (new.any() and is_count(theirs)):
                    return None
                columns = columns.append(theirs[new])
            labels = replace(tables[0], columns=columns).without_units()
            return Layout((len(columns),), np.arange(len(columns)), labels)
        try:
            for part in others:
                first.counterparts(part, "")
        except ValueError:
            return None
        return replace(first, labels=first.labels.without_units())

    def _cells_on(self, grid: Layout, name: Hashable) -> Cells:
        """A variable's cell at each cell of a shared grid, or -1."""
        part, start = self.parts[name], self.spans[name].start
        ours, theirs = part.labels, grid.labels
        if isinstance(ours, ColumnLabels) and isinstance(theirs, ColumnLabels):
            own = find(ours.columns, theirs.columns)
            return np.where(own < 0, -1, own + start)
        return grid.counterparts(part, "") + start


def _plain(values: Any, name: str) -> Any:
    if hasattr(values, "attrs"):
        raise ArgumentError(
            "The model has several variables, so ",
            Argument(name),
            " must be a Dataset or a dict.",
        )
    return values


Rows = tuple[Any, pd.Index | None]  # Values (m, k), and the labels of the m rows.


def as_one_table(
    given: Mapping[Hashable, Rows],
    columns: Mapping[Hashable, Any],
    width: int,
    name: str,
) -> Any:
    """One table with each variable's values in its columns, and NaN in the others."""
    if len({rows is None for _, rows in given.values()}) > 1:
        raise ArgumentError(
            Argument(name), " has one snapshot of some variables, and more of others."
        )
    values, times = on_shared_rows(given, name)
    table = np.full((len(values[0]), width), np.nan)
    for key, part in zip(given, values, strict=True):
        table[:, columns[key]] = part
    return table[0] if times is None else pd.DataFrame(table, times, copy=False)


def on_shared_rows(given: Mapping[Hashable, Rows], name: str) -> tuple[list[Any], Any]:
    """The values on the times that any of them has, with NaN where one lacks a time."""
    values, labels = map(list, zip(*given.values(), strict=True))
    named = [rows for rows in labels if rows is not None and not is_count(rows)]
    if len(named) < len(labels) or all(rows.equals(named[0]) for rows in named):
        if len({len(each) for each in values}) > 1:
            counts = {key: len(each) for key, each in zip(given, values, strict=True)}
            raise ArgumentError(
                "The variables of ",
                Argument(name),
                f" differ in their number of snapshots: {counts}.",
            )
        return values, (named or labels)[0]
    if any(rows.has_duplicates for rows in named):
        raise ArgumentError(
            "The variables of ",
            Argument(name),
            " have different times, and cannot be matched by them since one occurs "
            "twice.",
        )
    times = reduce(lambda a, b: a.union(b), named)
    orders = [rows.get_indexer(times) for rows in named]
    pairs = zip(values, orders, strict=True)
    return [np.where(at[:, None] < 0, np.nan, each[at]) for each, at in pairs], times
