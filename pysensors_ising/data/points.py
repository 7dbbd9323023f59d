"""The points or cells of a mesh or a table of points, matched by their positions.

Their sizes and boundary marks say nothing of which they are. Their order changes with
the number of processors, and some may repeat.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..coordinates import ON_BOUNDARY, PATCH
from ..core.arrays import FloatArray, IntArray
from ..errors import Argument
from .matching import TOLERANCES, MissingLabels


def is_on_points(values: Any) -> bool:
    """Whether a DataArray lies on a mesh, or on points with only x, y and z."""
    coords = getattr(values, "coords", {})
    dims = {coords[axis].dims for axis in "xyz" if axis in coords}
    if len(dims) != 1 or len(along := dims.pop()) != 1 or along[0] in values.indexes:
        return False
    if ON_BOUNDARY in coords:
        return True
    own = {name: coord for name, coord in coords.items() if coord.dims == along}
    return along == ("point",) and all(
        name in ("x", "y", "z")
        and coord.dtype.kind in "iuf"
        and np.isfinite(coord).all()
        for name, coord in own.items()
    )


def order_like(values: Any, grid: Any, name: str) -> IntArray:
    """Where a grid's locations are in a field. Meshes tell a point's copies apart."""
    from ..space.mesh import mesh_of

    order = order_of_points(values.coords, grid.coords, name)
    if np.array_equal(order, np.arange(len(order))) or "point" not in grid.dims:
        return order
    found, wanted = mesh_of(values), mesh_of(grid)
    if not (found and wanted and found.location == "point"):
        return order
    nearest = KDTree(found.distinct_points()).query(wanted.distinct_points())[1]
    is_copy = np.isclose(
        found.positions[nearest], found.positions[order], TOLERANCES[-1], 0
    ).all(axis=1)
    return np.where(is_copy, nearest, order)


def order_of_points(
    found: Mapping[Any, Any], wanted: Mapping[Any, Any], name: str
) -> IntArray:
    """Where each wanted point is among those found, by the coordinates that both have.

    The copies of a point keep their order. If too few are found, the last repeats.
    """
    axes = [axis for axis in "xyz" if axis in wanted and axis in found]
    ours, theirs = (
        np.column_stack([np.asarray(each[axis], np.float64) for axis in axes])
        for each in (found, wanted)
    )
    size = max(np.abs(ours).max(initial=0), np.abs(theirs).max(initial=0))
    if PATCH in found and PATCH in wanted:  # A baffle's two faces have one position.
        names = np.append(np.asarray(found[PATCH]), np.asarray(wanted[PATCH]))
        apart = size * pd.factorize(names)[0]
        ours = np.column_stack([ours, apart[: len(ours)]])
        theirs = np.column_stack([theirs, apart[len(ours) :]])
    if np.array_equal(ours, theirs, equal_nan=True):
        return np.arange(len(ours))

    spots, spot_of = np.unique(ours, axis=0, return_inverse=True)
    distances, nearest = KDTree(spots).query(theirs)
    if (is_missing := distances > TOLERANCES[-1] * size).any():
        raise _missing(theirs[:, : len(axes)], is_missing, name)
    copies = np.argsort(spot_of.ravel(), kind="stable")
    counts = np.bincount(spot_of.ravel())
    turn = pd.Series(nearest).groupby(nearest).cumcount().to_numpy()
    starts = np.cumsum(counts) - counts
    return copies[starts[nearest] + np.minimum(turn, counts[nearest] - 1)]


def _missing(points: FloatArray, is_missing: Any, name: str) -> MissingLabels:
    error = MissingLabels(
        Argument(name),
        f": {is_missing.sum():,} of the {len(points):,} points needed are missing, "
        f"first that at {tuple(points[is_missing][0].tolist())}. Give NaN for a "
        "missing value, or pass a plain array to match by position.",
    )
    error.is_missing = is_missing
    return error
