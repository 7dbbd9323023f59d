"""What the coordinates of a DataArray tell. Importing this imports xarray."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .matching import index_of, positions
from .time_axis import time_dims


def find_snapshot_dim(data: xr.DataArray, given: Hashable | None) -> Hashable:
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


def order_along(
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
        found, wanted = (
            index_of([a[key].values for key in shared]) for a in (values, grid)
        )
    else:
        return slice(None)
    if found.equals(wanted):
        return slice(None)
    return positions(found, wanted, f"{name}, along {dim!r}")


def check_curvilinear(values: xr.DataArray, grid: xr.DataArray, name: str) -> None:
    """Coordinates of several dimensions cannot reorder, but they can disagree."""
    for key, coord in grid.coords.items():
        indexed = all(
            dim in values.indexes and dim in grid.indexes for dim in coord.dims
        )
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
