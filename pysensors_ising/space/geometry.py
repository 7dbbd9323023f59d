"""Where cells lie, by the data's own coordinates: positions, distances and areas."""

from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .. import coordinates
from ..coordinates import EARTH_RADIUS
from ..core.arrays import Cells, FloatArray, row_squares
from ..data.cf_coordinates import AREA, on_unit_sphere
from ..data.layout import Layout
from ..errors import Argument, ArgumentError
from ..validation import real_array

SPHERE = ["lat", "lon"]
# A rotated grid's own axes give true distances and areas, but no true positions.
ROTATED = ["rlat", "rlon"]
SPHERES = SPHERE, ROTATED
ANGLES = *SPHERE, *ROTATED


def in_usual_names(
    table: pd.DataFrame,
    like: pd.DataFrame | None = None,
    preferred: Container[Any] = (),
) -> pd.DataFrame:
    """A table with one spelling for each coordinate, and its angles in degrees.

    ``like`` has the data's own columns. One of those means here what it does there. If
    the data's own "lat" is in radians, so is a "latitude". Of several latitudes and
    longitudes, ``preferred`` ones count.
    """
    own = _stated(like)
    table = table.loc[:, ~table.columns.duplicated()]
    names = coordinates.usual_names(
        {name: _stated(table).get(name, {}) for name in table}, preferred
    )
    if like is not None:
        theirs = coordinates.usual_names(
            {name: own.get(name, {}) for name in like}, preferred
        )
        names |= {name: theirs[name] for name in table if name in theirs}
    usual = table.set_axis(list(names.values()), axis=1)
    is_first = ~usual.columns.duplicated()
    usual = usual.loc[:, is_first].copy()
    for name in table.columns[is_first]:
        if names[name] in ANGLES:
            attrs = _stated(table).get(name) or attrs_like(name, own)
            usual[names[name]] = coordinates.in_degrees(table[name], attrs)
    for name, attrs in own.items():
        if coordinates.CONSTANT in attrs and name not in usual and {*"xyz"} & {*usual}:
            usual[name] = float(attrs[coordinates.CONSTANT])
    usual.attrs = {"coordinates": {name: {"units": "degrees"} for name in ANGLES}}
    return usual


def attrs_like(name: Any, own: dict[str, Any]) -> dict[str, Any]:
    """The attributes of the data's coordinate that has this name, in any spelling."""
    alike = (
        k for k in own if coordinates.usual_name(k) == coordinates.usual_name(name)
    )
    return own.get(name) or own.get(next(alike, ""), {})


def _stated(table: pd.DataFrame | None) -> dict[str, Any]:
    return {} if table is None else table.attrs.get("coordinates", {})


def as_in(layout: Layout, table: pd.DataFrame) -> pd.DataFrame:
    """A user's table of places in the usual names, read as the data's own are."""
    return in_usual_names(table, like=layout.about(layout.valid[:1]))


def described(layout: Layout) -> pd.DataFrame:
    """All that is known of where each cell is, in the usual names."""
    return in_usual_names(layout.about(np.arange(layout.size)))


def in_common_terms(
    layout: Layout, cells: Cells, table: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Some cells and a user's table, on the latitude and longitude that it names."""
    own, named = layout.about(cells).set_axis(cells), set(table)
    own, table = in_usual_names(own, None, named), in_usual_names(table, own, named)
    if set(ROTATED) <= set(table) and not set(SPHERE) <= set(table):
        own = own.drop(columns=SPHERE, errors="ignore")
    return own, table


def own_names(layout: Layout) -> dict[Any, str]:
    """The usual name for each of the data's own coordinates and dimensions."""
    attrs = layout.labels.coordinate_attrs()
    names = [*layout.about(layout.valid[:1]), *layout.labels.axes()]
    return coordinates.usual_names({name: attrs.get(name, {}) for name in names})


def dimensions(layout: Layout) -> list[str]:
    """The usual names of the dimensions that the cells are laid out along."""
    names = own_names(layout)
    return [names[dim] for dim in layout.labels.axes()]


def measured_dimensions(layout: Layout) -> list[str]:
    """Those of the `dimensions` that are more than a numbering of stations or cells."""
    names, attrs = own_names(layout), layout.labels.coordinate_attrs()
    return [
        names[dim]
        for dim in layout.labels.axes()
        if names[dim] in SPHERE or not coordinates.is_identifier(dim, attrs.get(dim))
    ]


def own_axes(layout: Layout, known: pd.DataFrame) -> list[str]:
    """Those of the `described` columns that distances are measured in."""
    numeric = [name for name in known if known[name].dtype.kind in "iuf"]
    for pair in SPHERES:
        if set(pair) <= set(numeric):
            return pair
    if cartesian := [name for name in numeric if name in ("x", "y", "z")]:
        return cartesian
    measured = [dim for dim in measured_dimensions(layout) if dim in numeric]
    attrs, names = layout.labels.coordinate_attrs(), own_names(layout)
    levels = [names[k] for k in names if coordinates.is_level(k, attrs.get(k))]
    # Levels alone say nothing of how far apart the cells of one level are.
    has_more = sum(size > 1 for size in layout.shape) > len(measured)
    return [] if has_more and set(measured) <= set(levels) else measured


def in_space(table: pd.DataFrame, name: str) -> FloatArray:
    """Points (m, d). Latitude and longitude become three coordinates in kilometres."""
    points = real_array(table, name)
    if list(table) not in SPHERES:
        return points
    if np.any(np.abs(points[:, 0]) > 90 + 1e-4):
        raise ArgumentError(
            Argument(name),
            f" has a latitude of {np.nanmax(np.abs(points[:, 0])):g}, beyond 90 "
            "degrees. Latitude and longitude may be swapped, or the data's own be in "
            "radians.",
        )
    return EARTH_RADIUS * np.column_stack([*on_unit_sphere(*points.T)])


def chord(arc: float, radius: float = EARTH_RADIUS) -> float:
    """The straight distance between two points that lie so far apart on a sphere."""
    return float(2 * radius * np.sin(min(arc / (2 * radius), np.pi / 2)))


def check_finite(points: FloatArray, name: str) -> None:
    """Refuse a point that lacks a coordinate."""
    if (unknown := ~np.isfinite(points).all(axis=1)).any():
        raise ArgumentError(
            f"Row {unknown.argmax()} of ", Argument(name), " lacks a coordinate."
        )


def grid_axes(known: pd.DataFrame) -> list[str]:
    """The columns that give positions on a grid without labels."""
    return [name for name in known if name.startswith("axis_")]


def central(layout: Layout, weights: csr_array) -> Cells:
    """For each row of weights that sum to 1, its cell that is nearest to their mean."""
    known = described(layout).assign(cell=range(layout.size))
    axes = own_axes(layout, known) or grid_axes(known) or ["cell"]
    points, entries = np.nan_to_num(in_space(known[axes], "The data")), weights.tocoo()
    apart = row_squares(points[entries.col] - (weights @ points)[entries.row])
    return entries.col[np.lexsort([apart, entries.row])[weights.indptr[:-1]]]


def has_areas(layout: Layout) -> bool:
    """Whether `areas` can tell the cells' sizes."""
    return AREA in own_names(layout).values() or _angular_axes(layout) is not None


def _angular_axes(layout: Layout) -> list[str] | None:
    dims = set(dimensions(layout)) & set(in_usual_names(layout.about(layout.valid[:1])))
    return next((pair for pair in SPHERES if set(pair) <= dims), None)


def areas(layout: Layout) -> FloatArray:
    """The relative area of each cell: as stated, or on a latitude-longitude grid."""
    known, axes = described(layout), _angular_axes(layout)
    if AREA in known:
        return np.nan_to_num(real_array(known[AREA], AREA).astype(np.float64))
    if axes is None:
        raise ValueError(
            'weights="area" needs a grid whose dimensions are latitude and longitude, '
            "or a coordinate cell_area. Pass one weight per cell."
        )
    lats, rows = np.unique(real_array(known[axes[0]], "lat"), return_inverse=True)
    lons, columns = np.unique(unwrapped(known[axes[1]])[0], return_inverse=True)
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
