"""The first step for every input: any container, as one of the few that we know.

Those are arrays, pandas' tables and xarray's. What a container declares missing comes
out as NaN. Its order, its projection and its units are held against the training
data's.
"""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Argument, ArgumentError, DataWarning, warn
from ..validation import is_instance
from .decoding import decoded
from .matching import agree, as_series, index_of, positions
from .points import is_on_points, order_like

# Several snapshot dimensions become this one on the way in, and part again in results.
STACKED = "stacked_snapshots"

UNIT_SPELLINGS = {
    r"(degrees?|deg|°)?[ _]?(celsius|centigrade)|(degrees?|deg|°)[ _]?c\b|^c$": "degc",
    r"(degrees?|deg|°)?[ _]?fahrenheit|(degrees?|deg|°)[ _]?f\b": "degf",
    r"(degrees?|deg|°)?[ _]?kelvins?|(degrees?|deg|°)[ _]?k\b": "k",
    r"met(er|re)s?": "m",
    r"seconds?|secs?": "s",
    r"pascals?": "pa",
    r"millibars?|mbar|\bmb\b": "hpa",
    r"percent": "%",
    r"\s*(/|\bper\b)\s*([a-z]+)": r"\2-1",
    r"[\s*^._]": "",
}


def as_container(values: Any, name: str) -> Any:
    """The values as an array-like, a pandas table or a DataArray."""
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values) if values.dtype.names else values
    if is_instance(values, "xarray", "Dataset"):
        if len(values) != 1:
            raise ArgumentError(
                Argument(name), f" is a Dataset. Pass one variable: {list(values)}."
            )
        (values,) = values.values()
    if is_list_of(values, lambda item: is_data_array(item) and item.ndim):
        return _concatenated([decoded(item) for item in values], name)
    if is_list_of(values, lambda item: isinstance(item, dict | pd.Series)):
        return pd.DataFrame(map(as_series, values))
    return _from_other_table(values) if is_other_table(values) else decoded(values)


def is_data_array(values: Any) -> bool:
    """Whether this is a DataArray."""
    return is_instance(values, "xarray", "DataArray")


def is_list_of(values: Any, test: Any) -> bool:
    """Whether this is a list or a tuple whose items, at least one, all pass a test."""
    return isinstance(values, list | tuple) and bool(values) and all(map(test, values))


def is_other_table(values: Any) -> bool:
    """Whether this is a table of polars, Arrow or the like."""
    if isinstance(values, pd.DataFrame):
        return False
    if isinstance(values, np.ndarray):
        return bool(values.dtype.names)
    return hasattr(type(values), "columns") or hasattr(type(values), "column_names")


def _from_other_table(table: Any) -> pd.DataFrame:
    import narwhals

    metadata = getattr(getattr(table, "schema", None), "pandas_metadata", None) or {}
    stored = [k for k in metadata.get("index_columns", ()) if isinstance(k, str)]
    if is_instance(table, "pyarrow", "RecordBatch"):
        table = narwhals.from_arrow(table, backend="pyarrow")
    table = narwhals.from_native(table).lazy().collect()
    frame = pd.DataFrame({name: table[name].to_numpy() for name in table.columns})
    index = [
        name for name in frame if name in stored or name.startswith("__index_level_")
    ]
    return frame.set_index(index) if index else frame


def _concatenated(items: list[Any], name: str) -> Any:
    """Labelled snapshots, each in the order of the first, along a new dimension."""
    import xarray as xr

    first = items[0]
    for k, item in enumerate(items):
        if set(item.dims) != set(first.dims):
            raise ArgumentError(
                f"Item {k} of ",
                Argument(name),
                f" has the dimensions {item.dims}, but the first has {first.dims}.",
            )
        check_units(units_of(first), item, f"Item {k} of {name}")
        items[k] = in_order_of(first, item, first.dims, f"Item {k} of {name}")
    along = "time" if all("time" in item.coords for item in items) else "snapshot"
    along = "run" if along in first.dims else along
    options: dict[str, Any] = {"coords": "minimal", "compat": "override"}
    return xr.concat(items, along, join="override", **options)


def in_order_of(grid: Any, values: Any, dims: Any, name: str) -> Any:
    """A DataArray, with these dimensions in the order that ``grid`` has them."""
    for dim in dims:
        values = values.isel({dim: _order_along(values, grid, dim, name)})
    _check_other_coordinates(values, grid, name)
    return values


def _order_along(values: Any, grid: Any, dim: Hashable, name: str) -> Any:
    """By the dimension's index, or else by its coordinates."""
    if is_on_points(values) and is_on_points(grid) and _along(grid) == (dim,):
        order = order_like(values, grid, name)
        is_same = np.array_equal(order, np.arange(values.sizes[dim]))
        return slice(None) if is_same else order
    shared = [
        key
        for key, coord in grid.coords.items()
        if key in values.coords and coord.dims == values[key].dims == (dim,)
    ]
    if dim in shared:
        found, wanted = values.get_index(dim), grid.get_index(dim)
    elif shared:
        found, wanted = (
            index_of([each[key].values for key in shared], shared)
            for each in (values, grid)
        )
    else:
        return slice(None)
    if found.equals(wanted) and found.names == wanted.names:
        return slice(None)
    return positions(found, wanted, f"{name}, along {dim!r}")


def _along(grid: Any) -> tuple[Hashable, ...]:
    return next(grid[axis].dims for axis in "xyz" if axis in grid.coords)


def _check_other_coordinates(values: Any, grid: Any, name: str) -> None:
    """Coordinates of several dimensions cannot reorder, but they can disagree."""
    for key, coord in grid.coords.items():
        if not coord.ndim and key in values.coords:
            _check_projection(values[key].attrs, coord.attrs, name)
        indexed = set(coord.dims) <= set(values.indexes) & set(grid.indexes)
        if indexed or coord.dtype.kind not in "fiu" or key not in values.coords:
            continue
        if coord.ndim > 1 and dict(values[key].sizes) == dict(coord.sizes):
            sides = values[key].transpose(*coord.dims), coord
            found, wanted = (pd.Index(np.ravel(each), name=key) for each in sides)
            if not agree(found, wanted):
                raise ArgumentError(
                    f"The coordinate {key!r} of ",
                    Argument(name),
                    " differs from the training data's. Put the grid in the same "
                    "order, or pass an array.",
                )


def _check_projection(found: Any, wanted: Any, name: str) -> None:
    """Equal axes are other places under another pole or origin."""
    for key in found.keys() & wanted.keys():
        pair = [np.ravel(attrs[key]) for attrs in (found, wanted)]
        is_origin = any(
            word in key for word in ("pole", "origin", "meridian", "false_")
        )
        are_numbers = all(each.dtype.kind in "iuf" and each.size == 1 for each in pair)
        if is_origin and are_numbers and not np.allclose(pair[0], pair[1]):
            raise ArgumentError(
                Argument(name),
                f" is on another projection: its {key} is {found[key]}, and the "
                f"training data's is {wanted[key]}.",
            )


def units_of(values: Any) -> str | None:
    """The units that a DataArray or a pandas table states, if any."""
    units = getattr(values, "attrs", {}).get("units")
    return str(units) if units is not None else None


def check_units(expected: str | None, values: Any, name: str) -> None:
    """Warn of other units. Spellings are too many to be sure enough to refuse."""
    found = units_of(values)
    if expected and found and _plain_units(expected) != _plain_units(found):
        warn(
            DataWarning,
            Argument(name),
            f": the units are {found!r}, but the training data's are {expected!r}. "
            "Nothing is converted, so convert the values yourself.",
        )


def _plain_units(units: str) -> str:
    units = str(units).strip().lower()
    for pattern, spelling in UNIT_SPELLINGS.items():
        units = re.sub(pattern, spelling, units)
    return units


def without_repeated_coordinates(values: Any, dims: Any) -> Any:
    """A DataArray with one copy of each coordinate that only repeats along ``dims``."""
    steady = {}
    for name, coord in values.coords.items():
        if 0 < len(along := set(dims) & set(coord.dims)) < coord.ndim:
            first = coord.variable.isel(dict.fromkeys(along, 0))
            if coord.variable.broadcast_equals(first):
                steady[name] = first
    return values.assign_coords(steady) if steady else values


def stacked(values: Any, dims: Any, last: Any) -> Any:
    """A DataArray with the snapshots' dimensions as one, before the ``last`` ones."""
    if len(dims) > 1:
        values = values.stack({STACKED: dims})
    return values.transpose(..., *last)


def as_table(values: Any) -> Any:
    """A Series or DataFrame of values whose last axis is labelled, or else None."""
    values = as_series(values)
    if is_data_array(values) and values.ndim in (1, 2):
        return values.to_pandas() if values.dims[-1] in values.indexes else None
    return values if isinstance(values, pd.DataFrame | pd.Series) else None


def row_labels(values: Any, count: int) -> pd.Index:
    """The labels of the snapshots in a table or DataArray that has them first."""
    if isinstance(values, pd.DataFrame):
        return values.index
    if is_data_array(values):
        dim = values.dims[0]
        return values.indexes.get(dim, pd.RangeIndex(count, name=dim))
    return pd.RangeIndex(count)
