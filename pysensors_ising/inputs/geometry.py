"""Where cells lie, by the data's own coordinates, and which is nearest to a point."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ..core.arrays import Cells, FloatArray, row_squares
from ..core.notices import warn
from .checks import real_array
from .layout import Layout
from .matching import LONGITUDE, find

EARTH_RADIUS = 6371.0088  # The mean, in kilometres.
SPHERE = ["lat", "lon"]

LATITUDE = re.compile(r"(.*_|[xtu])?lat(itude)?s?(_.*)?", re.IGNORECASE)
IDENTIFIER = re.compile(r".*(station|site|sensor|label|num|id$|index|cell|node).*")


def usual_name(name: Any) -> str:
    """One spelling for the name of each coordinate."""
    name = str(name).strip().lower()
    if LATITUDE.fullmatch(name):
        return "lat"
    return "lon" if LONGITUDE.fullmatch(name) else name


def in_usual_names(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its columns so spelt, and each once."""
    table = table.set_axis(list(map(usual_name, table.columns)), axis=1)
    return table.loc[:, ~table.columns.duplicated()]


def described(layout: Layout) -> pd.DataFrame:
    """All that is known of where each cell is, in the usual names."""
    return in_usual_names(layout.table(np.arange(layout.size)).iloc[:, 1:])


def own_axes(layout: Layout, known: pd.DataFrame) -> list[str]:
    """Those of the `described` columns that distances are measured in."""
    numeric = [name for name in known if known[name].dtype.kind in "iuf"]
    if set(SPHERE) <= set(numeric):
        return SPHERE
    dims = map(usual_name, layout.labels.axes())
    cartesian = [name for name in numeric if name in ("x", "y", "z")]
    return cartesian or [d for d in dims if d in numeric and not IDENTIFIER.match(d)]


def in_space(table: pd.DataFrame, name: str) -> FloatArray:
    """Points (m, d). Latitude and longitude become three coordinates in kilometres."""
    points = real_array(table, name)
    if list(table) != SPHERE:
        return points
    if np.any(np.abs(points[:, 0]) > 90 + 1e-4):
        raise ValueError(
            f"{name} has a latitude of {np.nanmax(np.abs(points[:, 0])):g}, beyond 90 "
            "degrees. Latitude and longitude may be swapped."
        )
    lat, lon = np.deg2rad(points.T)
    around = np.cos(lat) * np.array([np.cos(lon), np.sin(lon)])
    return EARTH_RADIUS * np.column_stack([*around, np.sin(lat)])


def check_finite(points: FloatArray, name: str) -> None:
    """Refuse a point that lacks a coordinate."""
    if (unknown := ~np.isfinite(points).all(axis=1)).any():
        raise ValueError(f"Row {unknown.argmax()} of {name} lacks a coordinate.")


def nearest(
    layout: Layout, table: pd.DataFrame, name: str, warn: bool = True
) -> list[Cells] | None:
    """For each row of a table, the nearest cells with data; None without coordinates.

    Several are equally near if they differ only in what the table leaves out.
    """
    known, table = described(layout).iloc[layout.valid], in_usual_names(table)
    axes = own_axes(layout, known) or _grid_axes(known)
    if not axes or not set(axes) <= set(table):
        return None
    ours, theirs = in_space(known[axes], "The data"), in_space(table[axes], name)
    check_finite(theirs, name)
    located = np.isfinite(ours).all(axis=1)
    ours, known, cells = ours[located], known[located], layout.valid[located]
    # A kind or a level is settled first, by a step that dwarfs all distances.
    step = 4 * np.abs(np.vstack([ours, theirs])).max() * len(axes) + 1
    settled = {"kind", *map(usual_name, layout.labels.axes())} - {*axes}
    for key in sorted(settled & {*known} & {*table}):
        if not IDENTIFIER.match(key):
            codes, values = pd.factorize(known[key])
            ours = np.column_stack([ours, step * codes])
            theirs = np.column_stack([theirs, step * _level(values, table[key], name)])
    tree = KDTree(ours)
    distances = tree.query(theirs)[0]
    if warn and len(table):
        _warn_if_far(tree, distances, name)
    ties = tree.query_ball_point(theirs, distances + 1e-12 * step, return_sorted=True)
    return [cells[each] for each in ties]


def _grid_axes(known: pd.DataFrame) -> list[str]:
    return [name for name in known if name.startswith("axis_")]


def central(layout: Layout, weights: csr_array) -> Cells:
    """For each row of weights that sum to 1, its cell that is nearest to their mean."""
    known = described(layout).assign(cell=range(layout.size))
    axes = own_axes(layout, known) or _grid_axes(known) or ["cell"]
    points, entries = np.nan_to_num(in_space(known[axes], "The data")), weights.tocoo()
    apart = row_squares(points[entries.col] - (weights @ points)[entries.row])
    return entries.col[np.lexsort([apart, entries.row])[weights.indptr[:-1]]]


def _level(values: pd.Index, wanted: pd.Series, name: str) -> Cells:
    """The position of each wanted value, or for numbers of the nearest."""
    if values.dtype.kind in "iuf":
        apart = real_array(wanted, name)[:, None] - values.to_numpy()
        check_finite(apart, name)
        return np.abs(apart).argmin(axis=1)
    if ((at := find(values, pd.Index(wanted))) < 0).any():
        raise ValueError(
            f"{name} has {wanted.name} {wanted.iloc[at.argmin()]!r}, which is none of "
            f"{list(values)}."
        )
    return at


def _warn_if_far(tree: KDTree, distances: FloatArray, name: str) -> None:
    points = np.unique(tree.data[:: 1 + tree.n // 2000], axis=0)
    spacing = KDTree(points).query(points, 2)[0][:, 1].max()
    if (far := distances > 2 * spacing).any():
        warn(
            f"Row {far.argmax()} of {name} lies far from any place where a sensor can "
            "go, and is moved to the nearest. Check its coordinates."
        )


def areas(layout: Layout) -> FloatArray:
    """The relative area of each cell of a latitude-longitude grid."""
    known = described(layout)
    if not set(SPHERE) <= set(map(usual_name, layout.labels.axes())) & set(known):
        raise ValueError(
            'weights="area" needs a grid whose dimensions are latitude and longitude. '
            "Pass one weight per cell."
        )
    lats, rows = np.unique(real_array(known["lat"], "lat"), return_inverse=True)
    lons, columns = np.unique(unwrapped(known["lon"])[0], return_inverse=True)
    bands = np.diff(np.sin(np.deg2rad(np.clip(_edges(lats), -90, 90))))
    return bands[rows] * np.diff(_edges(lons))[columns]


def _edges(centres: FloatArray) -> FloatArray:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def unwrapped(longitudes: Any) -> tuple[FloatArray, float]:
    """Longitudes that ascend eastwards from their widest gap, and that gap."""
    values = np.asarray(longitudes, dtype=np.float64) % 360
    distinct = np.unique(values[np.isfinite(values)])
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    return values + 360 * (values < distinct[gaps.argmax()]), float(gaps.max())
