"""pandas' and xarray's containers, taken apart into plain values and put together."""

import datetime
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..validation import is_instance


def form(value: Any) -> tuple[Any, ...] | None:
    """The name of a builder and its arguments, or None for any other value."""
    if isinstance(value, pd.Index):
        return _index_form(value)
    if isinstance(value, pd.Series):
        return "series", pd.Index(value, tupleize_cols=False), value.index
    if isinstance(value, pd.DataFrame):
        columns = [pd.Index(column, tupleize_cols=False) for _, column in value.items()]
        return "frame", columns, value.index, value.columns
    if is_instance(value, "xarray", "DataArray"):
        return _data_array_form(value)
    if value is pd.NA or value is pd.NaT:
        return "missing", value is pd.NaT
    if isinstance(value, datetime.datetime):
        time = pd.Timestamp(value)  # Its own unit may reach further than nanoseconds.
        utc = pd.DatetimeIndex(np.array([time.to_numpy()]))
        return "only", utc.tz_localize("UTC").tz_convert(time.tz) if time.tz else utc
    if is_instance(value, "cftime", "datetime"):
        return (
            "calendar_time",
            value.calendar,
            list(value.timetuple()[:6]),
            value.microsecond,
            value.has_year_zero,
        )
    if isinstance(value, datetime.timedelta | pd.Period | pd.Interval):
        return "only", pd.Index([value])
    return None


def _index_form(index: Any) -> tuple[Any, ...]:
    if isinstance(index, pd.MultiIndex):
        return "multi_index", list(index.levels), list(index.codes), list(index.names)
    if isinstance(index, pd.RangeIndex):
        return "range_index", index.start, index.stop, index.step, index.name
    if isinstance(index, pd.CategoricalIndex):
        return "categories", index.codes, index.categories, index.ordered, index.name
    if isinstance(index, pd.IntervalIndex):
        return "intervals", index.left, index.right, index.closed, index.name
    if isinstance(index, pd.PeriodIndex):
        return "periods", index.asi8, index.freqstr, index.name
    if getattr(index, "tz", None) is not None:
        return "zoned", index.tz_convert(None), _zone_name(index.tz)
    plain = isinstance(index.dtype, np.dtype)
    values = index.to_numpy() if plain else index.to_numpy(dtype=object)
    return "index", values, str(index.dtype), index.name


def _zone_name(zone: Any) -> str:
    """A name that pandas knows the zone by, or else UTC, for the same instants."""
    path = str(getattr(zone, "_filename", ""))
    for name in str(zone), f"dateutil/{path.rpartition('zoneinfo/')[2]}":
        with suppress(LookupError, TypeError, ValueError):
            if pd.Timestamp(0, tz=name).tz == zone or name == str(zone):
                return name
    return "UTC"


def _data_array_form(array: Any) -> tuple[Any, ...]:
    """A stacked dimension is kept as its MultiIndex, which brings back its levels."""
    stacked = {
        dim: array.indexes[dim]
        for dim in array.dims
        if isinstance(array.indexes.get(dim), pd.MultiIndex)
    }
    levels = {name for index in stacked.values() for name in index.names}
    coords = {
        name: (coord.dims, coord.to_numpy(), dict(coord.attrs))
        for name, coord in array.coords.items()
        if name not in stacked and name not in levels
    }
    described = array.name, dict(array.attrs)
    return "data_array", array.to_numpy(), array.dims, coords, stacked, *described


def _data_array(
    values: Any, dims: Any, coords: Any, stacked: Any, name: Any, attrs: Any
) -> Any:
    import xarray as xr

    array = xr.DataArray(values, coords, dims, name, attrs)
    for dim, index in stacked.items():
        array = array.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
    return array


def _calendar_time(
    calendar: str, parts: list[int], microsecond: int, has_year_zero: bool
) -> Any:
    import xarray as xr

    kind = xr.date_range(
        "2000", periods=1, calendar=calendar, use_cftime=True
    ).date_type
    return kind(*parts, microsecond, has_year_zero=has_year_zero)


def _frame(columns: list[pd.Index], index: pd.Index, labels: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(labels, axis=1)


BUILDERS: dict[str, Callable[..., Any]] = {
    "index": lambda values, dtype, name: pd.Index(
        values, dtype, name=name, tupleize_cols=False
    ),
    "range_index": lambda start, stop, step, name: pd.RangeIndex(
        start, stop, step, name=name
    ),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(
        levels, codes, names=names
    ),
    "categories": lambda codes, categories, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "intervals": pd.IntervalIndex.from_arrays,
    "periods": lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(
        ordinals, freq=freq, name=name
    ),
    "zoned": lambda utc, zone: utc.tz_localize("UTC").tz_convert(zone),
    "only": lambda index: index[0],
    "calendar_time": _calendar_time,
    "missing": lambda is_time: pd.NaT if is_time else pd.NA,
    "series": pd.Series,
    "frame": _frame,
    "data_array": _data_array,
}
