"""The dimensions and coordinates of a DataArray. Importing this imports xarray."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..coordinates import CF_ATTRIBUTES, OWN, TERM
from ..core.arrays import BoolArray, Cells, FloatArray
from ..errors import Argument, ArgumentError, GuessWarning, warn
from ..time.axis import indexed_by_time
from ..validation import is_count
from .cf_coordinates import description_of, own_positions, time_attrs
from .containers import (
    STACKED,
    as_container,
    as_table,
    check_units,
    in_order_of,
    stacked,
    units_of,
    without_repeated_coordinates,
)
from .labels import About, Labels
from .layout import Layout
from .matching import find, holds, index_of, positions, select
from .points import is_on_points, order_of_points

CANDIDATE = "candidate"  # The dimension of sensors that are not the cells of a grid.


@dataclass(frozen=True, eq=False)
class XarrayLabels(Labels):
    """``template`` is one empty field.

    The snapshots ran along ``dim``, at ``axis``, and along the ``runs`` if any.
    ``described`` has the attributes that say what the field is, and ``time_attrs`` the
    units and the calendar of its times.
    """

    template: xr.DataArray
    dim: Hashable
    axis: int
    runs: tuple[Hashable, ...] = ()
    described: dict[str, str] = field(default_factory=dict)
    time_attrs: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, data: xr.DataArray, dims: Sequence[Hashable]) -> "XarrayLabels":
        """The labels of training data, holding on to none of its values."""
        *runs, dim = dims
        data = without_repeated_coordinates(data, dims)
        dropped = [
            name
            for name, coord in data.coords.items()
            if set(dims) & set(coord.dims) or (coord.dtype == object and not coord.ndim)
        ]
        first = data.drop_vars(dropped).isel(dict.fromkeys(dims, 0))
        template = first.copy(data=np.zeros(first.shape, dtype=bool)).compute()
        units = {"units": data.attrs["units"]} if "units" in data.attrs else {}
        template.attrs, template.encoding = units, {}
        if own := [name for name in own_positions(data) if name in template.coords]:
            template.attrs["coordinates"] = " ".join(own)
        axis = [each for each in data.dims if each not in runs].index(dim)
        about = description_of(data)
        return cls(template, dim, axis, tuple(runs), about, time_attrs(data[dim]))

    def field_attrs(self) -> dict[Hashable, dict[str, str]]:
        return {self.template.name: self.described}

    def training_time_attrs(self) -> dict[str, str]:
        return self.time_attrs

    def snapshot_dim(self, data: Any) -> Any:
        own = [d for d in (*self.runs, self.dim) if d in getattr(data, "dims", ())]
        return own if self.dim in own else None

    def coordinate_attrs(self) -> dict[str, dict[str, str]]:
        found = {
            str(name): {k: str(v) for k, v in coord.attrs.items() if k in CF_ATTRIBUTES}
            for name, coord in self.template.coords.items()
        }
        for name in own_positions(self.template):
            found[name][OWN] = "yes"
        return {name: attrs for name, attrs in found.items() if attrs}

    def axes(self) -> list[Any]:
        stacks = [self.template.indexes.get(dim) for dim in self.template.dims]
        named = zip(self.template.dims, stacks, strict=True)
        return [k for dim, index in named for k in getattr(index, "names", [dim])]

    @property
    def stated_units(self) -> str | None:
        return units_of(self.template)

    def without_units(self) -> Labels:
        return replace(self, template=self.template.drop_attrs(deep=False).rename(None))

    def snapshots(self, values: Any, name: str, masked: BoolArray) -> Any:
        values, grid = self._opened(values, name), self.template
        if not isinstance(values, xr.DataArray):
            return self.per_cell(values, name, masked)
        if not set(grid.dims) <= set(values.dims):
            raise self._other_dims(values, name)
        return self._snapshots_first(self.per_cell(values, name, masked), grid.dims)

    def per_cell(self, values: Any, name: str, masked: BoolArray) -> Any:
        values, grid = as_container(values, name), self.template
        table = None if isinstance(values, xr.DataArray) else as_table(values)
        if table is not None:
            if {axis.name for axis in table.axes} <= set(grid.dims) and grid.ndim > 1:
                return self.per_cell(xr.DataArray(table), name, masked)
            if grid.ndim == 1 or set(table.axes[-1].names) <= set(grid.coords):
                return self._selected(table, np.arange(grid.size), name, masked)
        if not isinstance(values, xr.DataArray):
            return values
        absent = {dim: grid.sizes[dim] for dim in grid.dims if dim not in values.dims}
        if absent and not set(values.dims) <= set(grid.dims):
            raise self._other_dims(values, name)
        values = without_repeated_coordinates(values, set(values.dims) - set(grid.dims))
        values = in_order_of(grid, values, set(grid.dims) - set(absent), name)
        values = values.drop_vars(list(absent), errors="ignore").expand_dims(absent)
        return values.transpose(..., *grid.dims)

    def readings(self, readings: Any, cells: Cells) -> Any:
        readings, grid = (
            self._opened(readings, "The readings"),
            self.template,
        )
        if not isinstance(readings, xr.DataArray):
            table = as_table(readings)
            if table is None:
                return readings
            return self._selected(table, cells, "The readings")
        is_whole = grid.ndim > 1 or self._has_all_points(readings)
        if is_whole and set(grid.dims) <= set(readings.dims):
            fields = self.per_cell(readings, "The readings", np.zeros(grid.size, bool))
            points = (
                xr.Variable("_", at) for at in np.unravel_index(cells, grid.shape)
            )
            return self._snapshots_first(fields[(..., *points)], ["_"])

        readings = without_repeated_coordinates(
            readings, {self.dim, *self.runs} & set(readings.dims)
        )
        wanted = self._identifying(readings, cells)
        along = {dim for name in wanted for dim in readings[name].dims}
        if len(along) != 1:
            return self._by_position(readings)
        dim, names = along.pop(), list(wanted)
        if is_on_points(readings) and is_on_points(grid) and {*"xyz"} & {*names}:
            order = order_of_points(readings.coords, wanted, "The readings")
            return self._snapshots_first(readings.isel({dim: order}), [dim])
        found = [np.broadcast_to(readings[name], readings.sizes[dim]) for name in names]
        labels = index_of(found, names), index_of(list(wanted.values()), names)
        order = positions(*labels, "The readings")
        return self._snapshots_first(readings.isel({dim: order}), [dim])

    def _has_all_points(self, readings: xr.DataArray) -> bool:
        """Whether these are whole fields, in which a point's copies have an order."""
        sizes = self.template.sizes
        is_as_long = all(readings.sizes.get(dim) == sizes[dim] for dim in sizes)
        return is_as_long and is_on_points(readings) and is_on_points(self.template)

    def _identifying(self, readings: xr.DataArray, cells: Cells) -> dict[str, Any]:
        """The coordinates that tell the readings' sensors apart, with those wanted."""
        known = self.describe(cells)
        shared = {name: known[name] for name in known if name in readings.coords}
        if "sensor" in readings.coords and not shared:
            numbers = pd.Index(np.ravel(readings["sensor"]).tolist())
            if holds(numbers, pd.Index(cells)):
                return {"sensor": cells}
        return {k: v for k, v in shared.items() if k in self.template.dims} or shared

    def _opened(self, values: Any, name: str) -> Any:
        values = indexed_by_time(as_container(values, name))
        check_units(self.stated_units, values, name)
        return values

    def _other_dims(self, values: xr.DataArray, name: str) -> ValueError:
        return ArgumentError(
            Argument(name),
            f" has the dimensions {values.dims}, but the training data's locations "
            f"have {self.template.dims}.",
        )

    def _snapshots_first(self, values: xr.DataArray, last: Any) -> xr.DataArray:
        leading = [dim for dim in values.dims if dim not in last]
        return stacked(values, sorted(leading, key=lambda dim: dim == self.dim), last)

    def _by_position(self, readings: xr.DataArray) -> xr.DataArray:
        counting = {self.dim, *self.runs}
        others = [dim for dim in readings.dims if dim not in counting]
        last = (others or readings.dims)[-1:]
        if unknown := [k for k, c in readings.coords.items() if c.dims == (*last,)]:
            warn(
                GuessWarning,
                f"The readings are matched by position, since their labels {unknown} "
                f"are not the training data's, {list(self.template.coords)}.",
            )
        return self._snapshots_first(readings, last)

    def _selected(
        self, table: Any, cells: Cells, name: str, masked: Any = False
    ) -> Any:
        """These cells from a table labelled by coordinates, or else by indices."""
        found, numbers = table.axes[-1], pd.Index(cells)
        is_numbered = found.name == "sensor" and "sensor" not in self.template.coords
        labels = None if is_numbered else self.naming(found, cells)
        for wanted in (labels, numbers):
            if wanted is not None and holds(found, wanted):
                return select(table, wanted, name)
        if is_count(found):
            return table
        return select(table, numbers if labels is None else labels, name, masked)

    def naming(self, found: pd.Index, cells: Cells) -> pd.Index | None:
        known = self.describe(cells)
        choices = [found.names, self.template.dims, *([key] for key in known)]
        fitting = [
            index_of([known[str(key)] for key in keys], list(keys))
            for keys in choices
            if set(keys) <= set(known)
            and len(keys) == found.nlevels
            # One coordinate of a grid names no cell, unless it is asked for by name.
            and (keys == found.names or self.template.ndim in (1, len(keys)))
        ]
        if not fitting or fitting[0].names == found.names:
            return fitting[0] if fitting else None
        return max(fitting, key=lambda labels: np.sum(find(found, labels) >= 0))

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> xr.DataArray:
        return self._labelled(fields, leading, self.template, self.axis)

    def wrap_readings(
        self, readings: FloatArray, leading: Sequence[pd.Index], about: About
    ) -> xr.DataArray:
        table, index = about
        coords = {name: ("reading", np.asarray(v)) for name, v in table.items()}
        like = xr.DataArray(np.zeros(len(table)), coords, ["reading"])
        if index is None:
            like.name = self.template.name
            like.attrs = {k: v for k, v in self.template.attrs.items() if k == "units"}
        return self._labelled(readings, leading, like, 0, unstack=False)

    def _labelled(
        self,
        values: FloatArray,
        leading: Sequence[pd.Index],
        grid: xr.DataArray,
        axis: int,
        unstack: bool = True,
    ) -> xr.DataArray:
        dims = [self.dim if index.name is None else index.name for index in leading]
        if dims and dims[0] in (*dims[1:], *grid.dims, *grid.coords):
            dims[0] = f"{dims[0]}_"  # The user's data has "sample" or "sensor" already.
        every = [*dims, *grid.dims]
        result = xr.DataArray(values, grid.coords, every, grid.name, grid.attrs)
        for dim, index in zip(dims, leading, strict=True):
            levels = set(index.names)
            if len(levels - {None, *every, *grid.coords}) == index.nlevels > 1:
                coords = xr.Coordinates.from_pandas_multiindex(index, dim)
                result = result.assign_coords(coords)
            elif not index.equals(pd.RangeIndex(len(index))):
                result = result.assign_coords({dim: (dim, index.to_flat_index())})
        if unstack and STACKED in dims:
            result = result.unstack(STACKED)
        order = list(grid.dims)
        if self.dim in result.dims:
            order.insert(axis, self.dim)
        return result.transpose(..., *order)

    def describe(self, cells: Cells) -> dict[str, Any]:
        grid = self.template
        at = np.unravel_index(cells, grid.shape or 1)
        return {
            str(name): coord.variable.set_dims(dict(grid.sizes)).to_numpy()[at]
            for name, coord in grid.coords.items()
            if coord.ndim and TERM not in coord.attrs
        }


@dataclass(frozen=True, eq=False)
class SiteLabels(XarrayLabels):
    """Each candidate's kind, place and price, as coordinates along one dimension.

    ``home`` is the cell of ``grid`` that it stands in or nearest to, or -1.
    """

    grid: Layout = field(kw_only=True)
    home: Cells = field(kw_only=True)

    def coordinate_attrs(self) -> dict[str, dict[str, str]]:
        return self.grid.labels.coordinate_attrs()

    def axes(self) -> list[Any]:
        return self.grid.labels.axes()

    def per_cell(self, values: Any, name: str, masked: BoolArray) -> Any:
        """One value for each candidate, or else a map, which they take theirs from."""
        values = as_container(values, name)
        if isinstance(values, xr.DataArray) and CANDIDATE in values.dims:
            return values.sortby("sensor") if "sensor" in values.coords else values
        is_plain = not hasattr(values, "attrs") or (
            isinstance(values, pd.Series) and isinstance(values.index, pd.RangeIndex)
        )
        if is_plain and np.shape(values) in ((), self.home.shape):
            return np.asarray(values)
        if self.home.min() < 0:
            raise ArgumentError(
                Argument(name),
                f" needs one value for each of the {len(self.home):,} candidates, "
                "since they do not all stand on one grid.",
            )
        return self.grid.cells(values, name)[self.home]

    def _identifying(self, readings: xr.DataArray, cells: Cells) -> dict[str, Any]:
        shared = super()._identifying(readings, cells)
        if "sensor" not in readings.coords:
            return shared
        # Another model numbers its candidates otherwise, which their places give away.
        return {"sensor": cells} | {
            name: values
            for name, values in shared.items()
            if name != "price"
            and readings[name].dims == readings["sensor"].dims
            and pd.notna(values).all()
        }


def sites_of(about: pd.DataFrame, grid: Layout, home: Cells, dim: Any) -> Layout:
    """The layout of candidates, of which ``about`` has a row for each."""
    coords = {name: (CANDIDATE, column.to_numpy()) for name, column in about.items()}
    template = xr.DataArray(np.zeros(len(about), dtype=bool), coords, [CANDIDATE])
    labels = SiteLabels(template, dim, 0, grid=grid, home=home)
    return Layout((len(about),), np.arange(len(about)), labels)
