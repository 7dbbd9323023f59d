"""Fields and their error bars as a Dataset that every NetCDF writer takes, in valid CF.

Types are those that NetCDF 3 has too, since SciPy may be the only writer installed.
"""

import json
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import coordinates
from ..time.steps import as_timestamps
from ..validation import is_count
from .cf_coordinates import AREA, formula_terms
from .matching import text_of

LONGEST_NAME = 200  # In bytes. NetCDF allows 256, and a suffix may follow.

# Attributes that name other variables, which a result does not bring along.
REFERENCES = "bounds", "climatology", "ancillary_variables"

# Keys of an encoding, which no file gets. They tell the writers a variable's name
# before it was made fit for NetCDF, the seconds in the model's step, and the mesh.
OWN_NAME, TIME_STEP, MESH = "own_name", "time_step", "mesh"


def netcdf_name(name: Hashable) -> str:
    """The name itself if NetCDF allows it, and else the nearest that it does."""
    text = unicodedata.normalize("NFC", text_of(name))
    text = re.sub(r"[/\x00-\x1f\x7f]", "_", text)
    text = re.sub(r"^[^\w\x80-\U0010ffff]+", "", text)
    return text.encode()[:LONGEST_NAME].decode(errors="ignore").strip() or "field"


def result_names(
    names: Iterable[Hashable], taken: Iterable[Hashable]
) -> dict[Hashable, tuple[str, str]]:
    """What each variable and its error bars are called, beside names that are taken."""
    used = set(taken)

    def first_free(*choices: str) -> str:
        free = next((each for each in choices if each not in used), None)
        free = free or first_free(f"{choices[-1]}_")
        used.add(free)
        return free

    # Names that need no change have the first choice.
    names = list(names)
    in_turn = sorted(names, key=lambda name: netcdf_name(name) != name)
    own = {name: first_free(netcdf_name(name)) for name in in_turn}
    return {
        name: (own[name], first_free(f"{own[name]}_std", f"{own[name]}_standard_error"))
        for name in names
    }


def bound_names(own: str, taken: Iterable[Hashable]) -> list[str]:
    """The names for the ends of a variable's interval, beside those that are taken."""
    wanted = result_names([f"{own}_lower", f"{own}_upper"], taken)
    return [name for name, _ in wanted.values()]


def cf_dataset(
    results: Mapping[Hashable, tuple[xr.DataArray, ...]],
    described: Mapping[Hashable, Mapping[str, str]],
) -> xr.Dataset:
    """Each field, perhaps with its deviation and the ends of its 95% interval.

    ``described`` has the training attributes.
    """
    grid = _with_storable_coordinates(
        xr.Dataset({k: field for k, (field, *_) in enumerate(results.values())})
    )
    taken = [*grid.coords, *grid.dims]
    names, variables = result_names(results, taken), dict[str, Any]()
    for k, (name, (_, *errors)) in enumerate(results.items()):
        own, error = names[name]
        field = grid[k].variable
        attrs = field.attrs | _still_true(described.get(name, {}), grid[k])
        if own != name:
            attrs.setdefault("long_name", text_of(name))
        encoding = {OWN_NAME: text_of(name)} if own != name else {}
        variables[own] = field.dims, field.data, attrs, encoding
        if not errors:
            continue
        std, *bounds = errors
        of_error = attrs | {"long_name": f"standard deviation of the error of {name}"}
        if "standard_name" in attrs:
            of_error["standard_name"] = f"{attrs['standard_name']} standard_error"
        ends = bound_names(own, [*taken, *chain(*names.values())])[: len(bounds)]
        of_bound = {key: attrs[key] for key in attrs if key != "standard_name"}
        if " " not in error:  # The attribute is a list of words.
            attrs["ancillary_variables"] = " ".join([error, *ends])
        variables[error] = field.dims, std.data, of_error
        for end, bound, side in zip(ends, bounds, ("lower", "upper"), strict=False):
            about = {"long_name": f"{side} end of the 95% interval of {name}"}
            variables[end] = field.dims, bound.data, of_bound | about
    dataset = xr.Dataset(variables, grid.coords, {"Conventions": "CF-1.8"})
    if any(c.attrs.get("cf_role") == "timeseries_id" for c in dataset.coords.values()):
        dataset.attrs["featureType"] = "timeSeries"
    return _with_gathered_axes(_with_true_formulas(dataset))


def with_mesh_again(result: xr.Dataset) -> xr.Dataset:
    """With the coordinate that holds the mesh, which a NetCDF file has no use for."""
    if "x" not in result.coords or MESH not in result["x"].encoding:
        return result
    return result.assign_coords({MESH: ((), 0, result["x"].encoding[MESH])})


def _with_true_formulas(dataset: xr.Dataset) -> xr.Dataset:
    """A vertical coordinate's formula stays only with all its terms."""
    for coord in dataset.coords.values():
        if not set(formula_terms(coord)) <= set(dataset.variables):
            del coord.attrs["formula_terms"]
            coord.attrs.pop("computed_standard_name", None)
            if name := coord.attrs.pop("standard_name", None):
                coord.attrs.setdefault("long_name", name.replace("_", " "))
    return dataset


def _with_gathered_axes(dataset: xr.Dataset) -> xr.Dataset:
    """With the axes of the grid whose cells a coordinate lists."""
    for coord in list(dataset.coords.values()):
        axes = json.loads(coord.attrs.pop(coordinates.GATHERED_FROM, "{}"))
        for dim in axes.keys() - {*dataset.variables, *dataset.dims}:
            axis = xr.DataArray(axes[dim]["values"], dims=dim, attrs=axes[dim]["attrs"])
            dataset = dataset.assign_coords({dim: storable(axis)})
    return dataset


def _still_true(attrs: Mapping[str, str], field: xr.DataArray) -> dict[str, str]:
    """Attributes of the training data, less any that name what a result lacks."""
    kept = dict(attrs)
    mapping = re.findall(r"[^\s:]+", kept.get("grid_mapping", ""))
    if not set(mapping) <= set(field.coords):
        del kept["grid_mapping"]
    if " " in kept.get("standard_name", ""):  # It has a modifier already.
        del kept["standard_name"]
    for key, coord in field.coords.items():
        if AREA in (key, coord.attrs.get("standard_name")):
            kept["cell_measures"] = f"area: {key}"
    return kept


def _with_storable_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    """With coordinates whose names, types and attributes can all be written."""
    meshes = [k for k, c in dataset.coords.items() if coordinates.MESH_BYTES in c.attrs]
    mesh = {MESH: dataset[meshes[0]].attrs} if meshes else {}
    dataset = dataset.drop_vars(meshes)
    for dim in list(dataset.dims):
        if isinstance(dataset.indexes.get(dim), pd.MultiIndex):
            dataset = dataset.reset_index(dim)
    keys = dict.fromkeys([*dataset.dims, *dataset.coords])
    names = {key: name for key, (name, _) in result_names(keys, ()).items()}

    def renamed(variable: xr.Variable) -> xr.Variable:
        dims = [names[dim] for dim in variable.dims]
        return xr.Variable(dims, variable.data, variable.attrs, variable.encoding)

    coords = {names[key]: renamed(storable(c)) for key, c in dataset.coords.items()}
    if "x" in coords:
        coords["x"].encoding |= mesh
    return xr.Dataset({k: renamed(v.variable) for k, v in dataset.items()}, coords)


def storable(coord: xr.DataArray) -> xr.Variable:
    """A coordinate in a type that can be written. Times keep units and calendar."""
    values = _plain_values(coord)
    attrs = {
        netcdf_name(key): _attribute(value)
        for key, value in coord.attrs.items()
        if key not in (*REFERENCES, coordinates.TERM) and value is not None
    }
    if getattr(coord.indexes.get(coord.name), "tz", None) is not None:
        attrs[coordinates.TIME_ZONE] = "UTC"
    encoding: dict[str, Any] = {}
    if values.dtype.kind in "mM" or any(
        hasattr(t, "calendar") for t in values.flat[:1]
    ):
        for key in coordinates.TIME_ENCODING:
            if stated := coord.encoding.get(key) or attrs.get(key):
                encoding[key] = stated
            attrs.pop(key, None)
        encoding["dtype"] = "float64"
        if TIME_STEP in coord.encoding:
            encoding[TIME_STEP] = coord.encoding[TIME_STEP]
    elif values.dtype.kind in "iu" and values.size and np.abs(values).max() >= 2**31:
        values = values.astype(float if np.abs(values).max() <= 2**53 else str)
    is_dated = " since " in str(attrs.get("units")) or (
        encoding and values.dtype.kind != "m"
    )
    if is_dated and coord.dims == (coord.name,) and coordinates.is_time(coord.name):
        attrs.setdefault("standard_name", "time")
    if "_FillValue" not in attrs and not pd.isna(values).any():
        encoding["_FillValue"] = None
    return xr.Variable(coord.dims, values, attrs, encoding)


def _plain_values(coord: xr.DataArray) -> np.ndarray:
    """Numbers, text, durations or dates. Those with a time zone come in UTC."""
    if isinstance(coord.dtype, np.dtype) and coord.dtype.kind != "O":
        return coord.to_numpy()
    labels = pd.Index(list(np.ravel(coord.to_numpy())), tupleize_cols=False)
    if coord.name in coord.indexes and coord.indexes[coord.name].dtype.kind == "M":
        labels = coord.indexes[coord.name]
    if labels.inferred_type in ("date", "datetime", "datetime64", "period"):
        labels = as_timestamps(labels)
        labels = labels if labels.tz is None else labels.tz_convert(None)
    elif labels.dtype.kind not in "biufmM" and not all(
        hasattr(label, "calendar") for label in labels
    ):
        return np.array([*map(text_of, labels)], dtype=object).reshape(coord.shape)
    return labels.to_numpy().reshape(coord.shape)


def _attribute(value: Any) -> Any:
    if isinstance(value, str | bytes):
        return value
    numbers = np.asarray(
        value, dtype=object if isinstance(value, list | tuple) else None
    )
    if numbers.dtype == object and all(type(x) in (int, float) for x in numbers.flat):
        numbers = np.array(numbers.tolist())
    if numbers.dtype.kind not in "iuf" or numbers.ndim > 1:
        return str(value)
    is_long = numbers.dtype.kind != "f" and np.abs(numbers).max(initial=0) >= 2**31
    return numbers.astype(float) if is_long else value


def as_data_array(values: Any, labels: list[pd.Index], prefix: str) -> xr.DataArray:
    """From any container. ``labels`` holds the snapshots' index, if there is one."""
    if isinstance(values, xr.DataArray):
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
