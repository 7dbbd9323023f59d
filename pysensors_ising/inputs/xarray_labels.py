"""The dimensions and coordinates of a DataArray. Importing this imports xarray."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import FloatArray, IntArray
from .labels import Labels, as_table
from .matching import holds, index_of, is_count, positions, select


@dataclass(frozen=True, eq=False)
class XarrayLabels(Labels):
    """``template`` is one empty field; the snapshots ran along ``dim``, at ``axis``."""

    template: xr.DataArray
    dim: Hashable
    axis: int

    @classmethod
    def of(cls, data: xr.DataArray, dim: Hashable) -> "XarrayLabels":
        """The labels of training data, holding on to none of its values."""
        dropped = [
            name
            for name, coord in data.coords.items()
            if dim in coord.dims or (coord.dtype == object and not coord.ndim)
        ]
        field = data.drop_vars(dropped).isel({dim: 0})
        template = field.copy(data=np.zeros(field.shape, dtype=bool)).compute()
        units = {"units": data.attrs["units"]} if "units" in data.attrs else {}
        template.attrs, template.encoding = units, {}
        return cls(template, dim, data.dims.index(dim))

    def snapshot_dim(self, data: Any) -> Hashable | None:
        return self.dim if self.dim in getattr(data, "dims", ()) else None

    def aligned(self, values: Any, name: str, *, broadcast: bool = False) -> Any:
        grid = self.template
        if not isinstance(values, xr.DataArray):
            if grid.ndim > 1 or (table := as_table(values)) is None:
                return values
            return self._selected(table, np.arange(grid.size), name)
        absent = {dim: grid.sizes[dim] for dim in grid.dims if dim not in values.dims}
        if absent and not (broadcast and set(values.dims) <= set(grid.dims)):
            raise ValueError(
                f"{name} has the dimensions {values.dims}, but the training data's "
                f"locations have {grid.dims}."
            )
        for dim in set(grid.dims) & set(values.dims):
            values = values.isel({dim: _order_along(values, grid, dim, name)})
        _check_curvilinear(values, grid, name)
        values = values.drop_vars(list(absent), errors="ignore").expand_dims(absent)
        return values.transpose(..., *grid.dims)

    def readings(self, readings: Any, sensors: IntArray) -> Any:
        grid = self.template
        if not isinstance(readings, xr.DataArray):
            table = as_table(readings)
            if table is None:
                return readings
            return self._selected(table, sensors, "The readings")
        if grid.ndim > 1 and set(grid.dims) <= set(readings.dims):
            fields = self.aligned(readings, "The readings")
            points = np.unravel_index(sensors, grid.shape)
            return fields[(..., *(xr.Variable("sensor", at) for at in points))]

        wanted = self.describe(sensors)
        names = [name for name in wanted if name in readings.coords]
        names = [name for name in names if name in grid.dims] or names
        if not names and "sensor" in readings.coords:
            numbers = pd.Index(np.ravel(readings["sensor"]).tolist())
            if holds(numbers, pd.Index(sensors)):
                names, wanted = ["sensor"], {"sensor": sensors}
        along = {dim for name in names for dim in readings[name].dims}
        if len(along) != 1:
            return self._by_position(readings)
        dim = along.pop()
        found = [np.broadcast_to(readings[name], readings.sizes[dim]) for name in names]
        labels = index_of(found), index_of([wanted[name] for name in names])
        order = positions(*labels, "The readings")
        return readings.isel({dim: order}).transpose(..., dim)

    def _by_position(self, readings: xr.DataArray) -> xr.DataArray:
        timed = [self.dim] if self.dim in readings.dims else []
        readings = readings.transpose(*timed, ...)
        last = readings.dims[-1:]
        if unknown := [name for name, c in readings.coords.items() if c.dims == last]:
            warnings.warn(
                f"The readings are matched by position, since their labels {unknown} "
                f"are not the training data's, {list(self.template.coords)}.",
                stacklevel=6,
            )
        return readings

    def _selected(self, table: Any, cells: IntArray, name: str) -> Any:
        """These cells from a table labelled by coordinates, or else by indices."""
        found, known = table.axes[-1], self.describe(cells)
        choices = [found.names, self.template.dims, *([key] for key in known)]
        labels = [
            index_of([known[str(key)] for key in keys])
            for keys in choices
            if set(keys) <= set(known)
        ]
        for wanted in (*labels, pd.Index(cells)):
            if holds(found, wanted):
                return select(table, wanted, name)
        if is_count(found):
            return table
        return select(table, labels[0] if labels else pd.Index(cells), name)

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> xr.DataArray:
        grid = self.template
        dims = [self.dim if axis.name is None else axis.name for axis in leading]
        if dims and dims[0] in (*dims[1:], *grid.dims, *grid.coords):
            dims[0] = f"{dims[0]}_"  # The user's data has "sample" or "sensor" already.
        every = [*dims, *grid.dims]
        labelled = xr.DataArray(fields, grid.coords, every, grid.name, grid.attrs)
        for dim, axis in zip(dims, leading, strict=True):
            if not axis.equals(pd.RangeIndex(len(axis))):
                labelled = labelled.assign_coords({dim: (dim, axis.to_flat_index())})
        if self.dim in dims:
            order = list(grid.dims)
            order.insert(self.axis, self.dim)
            labelled = labelled.transpose(..., *order)
        return labelled

    def describe(self, locations: IntArray) -> dict[str, Any]:
        grid = self.template
        at = np.unravel_index(locations, grid.shape)
        return {
            str(name): coord.variable.set_dims(dict(grid.sizes)).to_numpy()[at]
            for name, coord in grid.coords.items()
            if coord.ndim
        }


def _order_along(
    values: xr.DataArray, grid: xr.DataArray, dim: Hashable, name: str
) -> Any:
    """What puts a dimension in the grid's order: by its index or its coordinates."""
    shared = [
        key
        for key, coord in grid.coords.items()
        if key in values.coords and coord.dims == values[key].dims == (dim,)
    ]
    if dim in shared:
        found, wanted = values.get_index(dim), grid.get_index(dim)
    elif shared:
        found, wanted = (index_of([a[k].data for k in shared]) for a in (values, grid))
    else:
        return slice(None)
    if found.equals(wanted):
        return slice(None)
    return positions(found, wanted, f"{name}, along {dim!r}")


def _check_curvilinear(values: xr.DataArray, grid: xr.DataArray, name: str) -> None:
    """Coordinates of several dimensions cannot reorder, but they can disagree."""
    for key, coord in grid.coords.items():
        indexed = set(coord.dims) <= set(values.indexes) & set(grid.indexes)
        if indexed or coord.dtype.kind not in "fiu" or key not in values.coords:
            continue
        if set(values[key].dims) == set(coord.dims):
            found = values[key].transpose(*coord.dims)
            if found.shape == coord.shape and not np.allclose(
                found, coord, rtol=1e-6, atol=0, equal_nan=True
            ):
                raise ValueError(
                    f"The coordinate {key!r} of {name} differs from the training "
                    "data's. Put the grid in the same order, or pass an array."
                )
