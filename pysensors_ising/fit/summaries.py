"""Results gathered into one labelled container."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from ..data.cf_coordinates import with_time_attrs
from ..data.containers import is_data_array
from ..data.variables import VariableLabels, is_by_variable
from ..errors import warn
from ..typing import PerCell, Places, Readings
from ..validation import is_count
from .prediction import restore_interval, restore_moments
from .readings import AlignedReadings
from .state import Fit


def as_dataset(
    fit: Fit,
    fields: FloatArray,
    std: FloatArray,
    readings: AlignedReadings,
    given: Any = None,
) -> Any:
    """The model's fields and deviations (m, n), at the times of the ``given`` readings.

    Where intervals are lopsided, their ends come too.
    """
    from ..data.cf_output import cf_dataset, netcdf_name

    parts, labels = [*restore_moments(fit, fields, std, readings)], readings.labels
    if not fit.problem.preprocessing.is_affine:
        parts += restore_interval(fit, fields, std, readings, 0.95)
    described = fit.layout.labels.field_attrs()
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


def transformations(fit: Fit) -> Any:
    """The name of the transformation in force, or those of several variables."""
    layout = fit.layout
    names = np.full(len(layout.valid), "none")
    names = fit.problem.preprocessing.chosen.get("transformation", names)
    if not isinstance(layout.labels, VariableLabels):
        return str(names[0])
    found = dict(zip(layout.compact(layout.labels.variable), names, strict=True))
    return {
        name: str(found.get(k, "none")) for k, name in enumerate(layout.labels.parts)
    }


def reading_table(fit: Fit, readings: Readings, given: Places | None) -> pd.DataFrame:
    """The user's readings, with a column for each that the sensors take."""
    problem, sensors = fit.problem, fit.sensors(given)
    values, labels = problem.network.readings(readings, sensors, problem.magnitude)
    columns = problem.network.describe(sensors)[1]
    if columns is None:
        columns = pd.Index(problem.indices(sensors), name="sensor")
    return pd.DataFrame(values, labels[0] if labels else None, columns, copy=True)


def failure_table(
    fit: Fit, given: Places | None, weights: PerCell | None
) -> pd.DataFrame:
    """Each sensor with the error after its loss, and its best stand-in."""
    problem = fit.problem
    sensors = fit.sensors(given)
    mean_error = fit.reconstructor.mean_error(weights)
    table = problem.sites.table(problem.indices(sensors))
    table["error_if_lost"] = np.sqrt(mean_error.without_each(sensors))
    best = fit.search.best_stand_ins(sensors)
    stand_ins = problem.sites.table(problem.indices(best[best >= 0]))
    stand_ins = stand_ins.set_index(np.flatnonzero(best >= 0)).add_prefix("stand_in_")
    if best.min() < 0:  # Whole numbers stay whole beside the gaps.
        whole = stand_ins.select_dtypes("integer")
        stand_ins = stand_ins.astype(dict.fromkeys(whole, "Int64"))
    return table.join(stand_ins)
