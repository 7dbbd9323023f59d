"""Which dimension of labelled data counts the snapshots."""

import re
from collections.abc import Hashable
from typing import Any

from .checks import is_instance

TIME_NAME = re.compile(r"t|times?|valid_time|dates?|snapshots?", re.IGNORECASE)
STEP_NAME = re.compile(r"year|month|week|day|hour|step|frame", re.IGNORECASE)


def find_snapshot_dim(data: Any, given: Hashable | None) -> Hashable:
    """The dimension given, or the one named or typed as time, or else the first."""
    if given is not None:
        if given not in data.dims:
            raise ValueError(f"snapshot_dim={given!r} is none of {data.dims}.")
        return given
    found = time_dims(data)
    if len(found) > 1:
        raise ValueError(
            f"Any of {found} could count the snapshots. Name one: "
            "fit(X, snapshot_dim=...)."
        )
    return found[0] if found else data.dims[0]


def time_dims(data: Any, *, rivals: bool = False) -> list[Hashable]:
    """The dimensions of a DataArray that have the best claim to be time.

    A name such as "time" comes first, then a coordinate that holds times, a name such
    as "year", and one such as "ocean_time". With ``rivals``, every claim counts alike,
    but for a name such as "year", which counts only if there is no other.
    """
    dims = data.dims
    named = [dim for dim in dims if TIME_NAME.fullmatch(str(dim))]
    typed = [dim for dim in dims if dim in data.coords and holds_times(data[dim])]
    steps = [dim for dim in dims if STEP_NAME.fullmatch(str(dim))]
    hinted = [dim for dim in dims if "time" in str(dim).lower()]
    if rivals:
        return [dim for dim in dims if dim in (*named, *typed, *hinted)] or steps
    return named or typed or steps or hinted


def holds_times(coordinate: Any) -> bool:
    """Whether a coordinate holds times, decoded or not."""
    attrs = coordinate.attrs
    return (
        coordinate.dtype.kind in "mM"
        or is_instance(coordinate.indexes.get(coordinate.name), "xarray", "CFTimeIndex")
        or str(attrs.get("axis")) == "T"
        or str(attrs.get("standard_name")) == "time"
        or " since " in str(attrs.get("units"))
    )
