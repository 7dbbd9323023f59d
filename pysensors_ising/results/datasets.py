"""A posterior's fields and error bars, gathered into one Dataset."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.cf_coordinates import with_time_attrs
from ..data.containers import is_data_array
from ..data.labels import Labels
from ..data.variables import is_by_variable
from ..errors import warn
from ..typing import Field
from ..validation import is_count


def as_dataset(
    parts: list[Field], grid: Labels, labels: list[pd.Index], given: Any
) -> Any:
    """The fields, their deviations, and perhaps the ends of their intervals.

    The snapshots have these ``labels``, and the time units of the ``given`` readings.
    """
    from ..data.cf_output import cf_dataset, netcdf_name

    described = grid.field_attrs()
    if not is_by_variable(parts[0]):
        name = getattr(parts[0], "name", None) or "field"
        parts = [{name: part} for part in parts]
        described = {name: next(iter(described.values()), {})}
    results, field = {}, parts[0]
    for name in field:
        own = f"{name}_" if isinstance(field, dict) and len(field) > 1 else ""
        value, *errors = (_as_array(each[name], labels, own) for each in parts)
        results[name] = with_time_attrs(value, given), *errors
        if netcdf_name(name) != name:
            warn(f"NetCDF forbids the name {name!r}, so it is {netcdf_name(name)!r}.")
    return cf_dataset(results, described)


def _as_array(values: Any, labels: list[pd.Index], prefix: str) -> Any:
    import xarray as xr

    if is_data_array(values):
        return values
    if isinstance(values, np.ndarray):
        grid = [f"{prefix}axis_{k}" for k in range(values.ndim - len(labels))]
        array = xr.DataArray(values, dims=["time"] * len(labels) + grid)
        if labels and not is_count(labels[0]):
            array = array.assign_coords(_coordinates(labels[0], "time"))
        return array
    usual = ["time"] * len(labels) + ["location"]
    dims = [axis.name or name for axis, name in zip(values.axes, usual, strict=True)]
    array = xr.DataArray(values.to_numpy(), dims=dims)
    for axis, dim in zip(values.axes, dims, strict=True):
        array = array.assign_coords(_coordinates(axis, dim))
    return array


def _coordinates(labels: pd.Index, dim: Any) -> dict[Any, Any]:
    """One coordinate along a dimension, or one for each level of the labels."""
    if labels.nlevels == 1:
        return {dim: (dim, labels.rename(dim))}
    names = [
        f"{dim}_{k}" if name in (None, dim) else name
        for k, name in enumerate(labels.names)
    ]
    return {
        name: (dim, labels.get_level_values(k).to_numpy(copy=True))
        for k, name in enumerate(names)
    }
