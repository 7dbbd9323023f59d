"""The dimensions and coordinates of a DataArray. Importing this imports xarray."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import FloatArray, IntArray
from .labels import Labels, positions, select

TIME_NAMES = {"time", "times", "t", "date", "valid_time", "snapshot", "snapshots"}


def find_snapshot_dim(data: xr.DataArray, given: Hashable | None) -> Hashable:
    """The dimension given, or the one named or typed as time, or else the first."""
    if given is not None:
        if given not in data.dims:
            raise ValueError(f"snapshot_dim={given!r} is none of {data.dims}.")
        return given
    found = [dim for dim in data.dims if str(dim).lower() in TIME_NAMES]
    found = found or [dim for dim in data.dims if _holds_times(data[dim])]
    if len(found) > 1:
        raise ValueError(
            f"Any of {found} could count the snapshots. Name one: "
            "fit(X, snapshot_dim=...)."
        )
    return found[0] if found else data.dims[0]


def _holds_times(coordinate: xr.DataArray) -> bool:
    return (
        coordinate.dtype.kind in "mM"
        or isinstance(coordinate.to_index(), xr.CFTimeIndex)
        or coordinate.attrs.get("axis") == "T"
    )


@dataclass(frozen=True, eq=False)
class XarrayLabels(Labels):
    """``template`` is one empty field; the snapshots ran along ``dim``, at ``axis``."""

    template: xr.DataArray
    dim: Hashable
    axis: int

    @classmethod
    def of(cls, data: xr.DataArray, dim: Hashable) -> "XarrayLabels":
        """The labels of training data, holding on to none of its values."""
        timed = [name for name, coord in data.coords.items() if dim in coord.dims]
        field = data.drop_vars(timed).isel({dim: 0})
        template = field.copy(data=np.zeros(field.shape, dtype=bool)).compute()
        units = {"units": data.attrs["units"]} if "units" in data.attrs else {}
        template.attrs, template.encoding = units, {}
        return cls(template, dim, data.dims.index(dim))

    def snapshot_dim(self, data: Any) -> Hashable | None:
        return self.dim if self.dim in getattr(data, "dims", ()) else None

    def aligned(self, values: Any, name: str, *, broadcast: bool = False) -> Any:
        grid = self.template
        if isinstance(values, pd.DataFrame | pd.Series) and grid.ndim == 1:
            return select(values, grid.get_index(grid.dims[0]), name)
        if not isinstance(values, xr.DataArray):
            return values
        absent = {dim: grid.sizes[dim] for dim in grid.dims if dim not in values.dims}
        if absent and not (broadcast and set(values.dims) <= set(grid.dims)):
            raise ValueError(
                f"{name} has the dimensions {values.dims}, but the training data's "
                f"locations have {grid.dims}."
            )
        for dim in grid.dims:
            if dim in values.indexes and dim in grid.indexes:
                found, wanted = values.indexes[dim], grid.indexes[dim]
                if not found.equals(wanted):
                    order = positions(found, wanted, f"{name}, along {dim!r}")
                    values = values.isel({dim: order})
        values = values.drop_vars(list(absent), errors="ignore").expand_dims(absent)
        return values.transpose(..., *grid.dims)

    def readings(self, readings: Any, sensors: IntArray) -> Any:
        grid, wanted = self.template, self.describe(sensors)
        if isinstance(readings, pd.DataFrame | pd.Series):
            names = list(readings.axes[-1].names)
            names = names if set(names) <= set(wanted) else list(map(str, grid.dims))
            if not set(names) <= set(wanted):
                return readings
            return select(readings, _index(wanted, names), "The readings")
        if not isinstance(readings, xr.DataArray):
            return readings
        if grid.ndim > 1 and set(grid.dims) <= set(readings.dims):
            fields = self.aligned(readings, "The readings")
            points = np.unravel_index(sensors, grid.shape)
            return fields[(..., *(xr.Variable("sensor", at) for at in points))]

        names = [name for name in wanted if name in readings.coords]
        names = [name for name in names if name in grid.dims] or names
        along = {dim for name in names for dim in readings[name].dims}
        if len(along) != 1:
            timed = [self.dim] if self.dim in readings.dims else []
            return readings.transpose(*timed, ...)
        dim = along.pop()
        found = {
            name: np.broadcast_to(readings[name], readings.sizes[dim]) for name in names
        }
        order = positions(_index(found, names), _index(wanted, names), "The readings")
        return readings.isel({dim: order}).transpose(..., dim)

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> xr.DataArray:
        grid = self.template
        dims = [self.dim if axis.name is None else axis.name for axis in leading]
        labelled = xr.DataArray(
            fields, grid.coords, [*dims, *grid.dims], grid.name, grid.attrs
        )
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


def _index(columns: dict[str, Any], names: list[str]) -> pd.Index:
    arrays = [columns[name] for name in names]
    return pd.MultiIndex.from_arrays(arrays) if len(arrays) > 1 else pd.Index(arrays[0])
