"""What counts the snapshots: dimensions of labelled data, and columns of a table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .. import coordinates
from ..errors import GuessWarning, warn
from ..validation import is_instance

TIME_TYPES = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "period"}

# So many even steps do not happen by chance.
LEAST_STEPS = 10


def snapshot_dims(data: Any, given: Any) -> list[Hashable]:
    """Those given, or else time and the runs, or else the first. Time is last."""
    if given is not None:
        dims = list(given) if isinstance(given, list | tuple) else [given]
        if not dims or len(set(dims) & set(data.dims)) < len(dims):
            raise ValueError(f"snapshot_dim={given!r} is none of {tuple(data.dims)}.")
        return sorted(dims, key=time_dims(data).__contains__)
    found = time_dims(data) or _carrying_times(data)
    if len(found) > 1:
        raise ValueError(
            f"Any of {found} could count the snapshots. Name one, or a list of "
            "several: fit(X, snapshot_dim=...)."
        )
    is_run = coordinates.is_run if found else coordinates.is_member
    runs = [k for k in data.dims if k not in found and is_run(k, data[k].attrs)]
    dims = [*runs, *found] or list(data.dims)[:1]
    if len(dims) == len(data.dims):  # A lone "number" is then that of the stations.
        return dims[-1:]
    if rivals := [dim for dim in time_dims(data, rivals=True) if dim not in dims]:
        warn(
            GuessWarning,
            f"{rivals[0]!r} looks like time too, but is taken to be a part of the "
            f"grid. Pass snapshot_dim={[*dims, rivals[0]]} if it counts snapshots, or "
            f"snapshot_dim={dims} if not.",
        )
    return dims


def time_dims(data: Any, *, rivals: bool = False) -> list[Hashable]:
    """The dimensions of a DataArray that have the best claim to be time.

    Those with a name such as "time" come first, since a forecast's lead holds times
    too. Then come a coordinate that holds times, a name such as "year", and one such as
    "ocean_time". With ``rivals``, every claim counts alike, but for a name such as
    "year", which counts only if there is no other.
    """
    dims = data.dims
    named = [dim for dim in dims if coordinates.is_time(dim)]
    typed = [dim for dim in dims if dim in data.coords and holds_times(data[dim])]
    steps = [dim for dim in dims if coordinates.is_time_step(dim)]
    hinted = [dim for dim in dims if coordinates.mentions_time(dim)]
    if rivals:
        return [dim for dim in dims if dim in (*named, *typed, *hinted)] or steps
    return named or typed or steps or hinted


def holds_times(coordinate: Any) -> bool:
    """Whether a coordinate holds times, decoded or not."""
    return (
        coordinate.dtype.kind in "mM"
        or is_instance(coordinate.indexes.get(coordinate.name), "xarray", "CFTimeIndex")
        or coordinates.states_time(coordinate.attrs)
    )


def _carrying_times(data: Any) -> list[Hashable]:
    """Dimensions that time was stacked into, or that it is a coordinate along."""
    found = {
        coord.dims[0]: None
        for name, coord in data.coords.items()
        if coord.ndim == 1 and coordinates.is_time(name)
    }
    return list(found)


def stamp_columns(table: pd.DataFrame) -> list[int]:
    """The positions of the columns that tell the time, and are no measurements."""
    kinds = np.array([dtype.kind for dtype in table.dtypes])
    named = [
        k
        for k, name in enumerate(map(str, table.columns))
        if coordinates.may_be_time_stamp(name)
    ]
    ends = {0, len(kinds) - 1} if len(kinds) > 2 else set()
    suspects = {*named, *ends, *np.flatnonzero(~np.isin(kinds, list("biuf"))).tolist()}
    found = [k for k in sorted(suspects) if _tells_time(table.iloc[:, k], k in named)]
    # In a table of ramps, even steps are no sign of a clock.
    is_ramps = len(kinds) > 2 and 1 not in named and steps_evenly(table.iloc[:, 1])
    return [k for k in found if k in named or kinds[k] not in "iuf" or not is_ramps]


def _tells_time(column: pd.Series, is_named: bool) -> bool:
    kind = pd.api.types.infer_dtype(column)
    if kind in TIME_TYPES or (is_named and kind == "string"):
        return True
    if not is_named or column.dtype.kind not in "iuf":
        return steps_evenly(column)
    if coordinates.is_time_step(column.name) or column.min() > 1e7:
        return bool((column % 1 == 0).all()) or column.is_monotonic_increasing
    return len(column) >= LEAST_STEPS and column.is_monotonic_increasing


def steps_evenly(column: pd.Series) -> bool:
    """Whether a column of numbers rises as a clock does, but for a few jumps."""
    if column.dtype.kind not in "iuf" or len(column) <= LEAST_STEPS:
        return False
    steps = np.diff(column.to_numpy(dtype=np.float64, na_value=np.nan))
    return bool(steps.min() > 0 and np.isclose(steps, steps.min()).mean() > 0.8)


def indexed_by_time(table: Any, column: Hashable | None = None) -> Any:
    """A table, with a column of dates or else the one named as its index."""
    if not isinstance(table, pd.DataFrame):
        return table
    dated = [
        dtype.kind == "M" or (dtype.kind == "O" and _spells_time(table.iloc[:, k]))
        for k, dtype in enumerate(table.dtypes)
    ]
    if any(dated) or (column is not None and column in table):
        at = dated.index(True) if any(dated) else list(table).index(column)
        rest = np.delete(np.arange(table.shape[1]), at)
        return table.iloc[:, rest].set_index(pd.Index(table.iloc[:, at]))
    return table


def _spells_time(column: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(column)
    is_named = coordinates.is_time(column.name) and len(str(column.name)) > 1
    return kind in TIME_TYPES or bool(is_named and kind == "string")
