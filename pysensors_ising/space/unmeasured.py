"""Places where no station stood, appended to the stations' layout."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .. import coordinates
from ..core.arrays import BoolArray, FloatArray
from ..data.containers import is_data_array
from ..data.labels import ColumnLabels
from ..data.layout import Layout
from ..data.matching import find, index_of, texts_of
from ..data.matrix import layout_like
from ..data.variables import VariableLabels
from ..errors import Advice, Argument, ArgumentError
from . import geometry, places
from .mesh import NAME as MESH

UNMEASURED = Argument("unmeasured")
LEAST_STATIONS, MOST_STATIONS, MOST_PLACES, MOST_PAIRS = 4, 5000, 100_000, 50_000_000

# A place may lie this share of the network's extent from the nearest station.
FARTHEST = 0.5


def parts_of(layout: Layout) -> list[tuple[Layout, int]]:
    """Each variable's own layout with its mask, and the number of its first cell."""
    labels = layout.labels
    if not isinstance(labels, VariableLabels):
        return [(layout, 0)]
    return [
        (labels.part(name, layout.masked), span.start)
        for name, span in labels.spans.items()
    ]


def positions(layout: Layout) -> FloatArray | None:
    """Where (cells, d) one variable's stations are, or None for other data.

    A station without a position has NaN.
    """
    if not _are_stations(layout):
        return None
    known = geometry.described(layout)
    axes = geometry.own_axes(layout, known)
    return geometry.in_space(known[axes], "The data").astype(float) if axes else None


def _are_stations(layout: Layout) -> bool:
    template = getattr(layout.labels, "template", None)
    return len(layout.shape) == 1 and MESH not in getattr(template, "coords", ())


def with_unmeasured(layout: Layout, given: Any) -> Layout:
    """The layout with these places after each variable's stations."""
    table = (
        _cells_of(given) if is_grid(given) else places.as_points(given, "unmeasured")
    )
    if table is None or not len(table):
        raise ArgumentError(
            UNMEASURED,
            " must be a table with a row for each place and a column for each "
            f'coordinate, such as {{"lat": [52.5], "lon": [13.4]}}, not {given!r:.60}.',
        )
    if len(table) > MOST_PLACES:
        raise ArgumentError(
            UNMEASURED, f" has {len(table):,} places, but takes {MOST_PLACES:,}."
        )
    parts = [_extended(part, table) for part, _ in parts_of(layout)]
    is_own = np.concatenate([np.arange(p.size) < p.size - len(table) for p in parts])
    masked = np.concatenate([part.masked for part in parts])
    whole = parts[0]
    if isinstance(labels := layout.labels, VariableLabels):
        unmasked = (part.masking(np.zeros(part.size, bool)) for part in parts)
        by_name = dict(zip(labels.parts, unmasked, strict=True))
        whole = replace(labels, parts=by_name).layout().masking(masked)
    return replace(whole, measured=layout, measured_cells=np.flatnonzero(is_own))


def is_grid(given: Any) -> bool:
    """Whether the places are the cells of a map: a DataArray of booleans."""
    return is_data_array(given) and given.ndim == 2 and given.dtype.kind == "b"


def grid_cells(grid: Any) -> BoolArray:
    """Which of its cells are places. They come in C order."""
    return np.asarray(grid, bool)


def _cells_of(grid: Any) -> pd.DataFrame:
    """Their positions, and a label that spells those."""
    layout = layout_like(grid)
    known = geometry.described(layout)[grid_cells(grid).ravel()]
    table = known[geometry.own_axes(layout, known)].reset_index(drop=True)
    parts = [f"{name}=" + table[name].map("{:.7g}".format) for name in table]
    return (
        table.set_axis(pd.Index(reduce(lambda a, b: a + " " + b, parts), name="label"))
        if parts
        else table
    )


def _extended(layout: Layout, table: pd.DataFrame) -> Layout:
    """One variable's. If it has no data, its places have none either."""
    stations = _checked_positions(layout)
    table = places.as_the_data_names(table, layout).reset_index(drop=True)
    axes = geometry.own_axes(layout, geometry.described(layout))
    usual = geometry.as_in(layout, table)
    if not set(axes) <= set(usual):
        raise ArgumentError(
            UNMEASURED, f" has the columns {list(table)}, but needs {axes}."
        )
    points = geometry.in_space(usual[axes], "unmeasured").astype(float)
    geometry.check_finite(points, "unmeasured")
    if len(layout.valid):
        _check_reach(stations, points)

    own, labels = layout.about(np.arange(layout.size)), layout.labels
    keys = labels.axes() if isinstance(labels, ColumnLabels) else list(own)
    along = set(own) if isinstance(labels, ColumnLabels) else {*labels.axes()}
    columns = {name: _column(own[name], table, name in along) for name in own}
    if isinstance(labels, ColumnLabels):
        index = index_of(list(columns.values()), keys)
        labels = replace(labels, columns=index)
    else:
        labels = _with_coordinates(labels, columns, layout.size, len(table))
        index = labels.template.get_index(labels.template.dims[0])
    if (is_taken := find(index[: layout.size], index[layout.size :]) >= 0).any() or (
        is_taken := index[layout.size :].duplicated()
    ).any():
        raise ArgumentError(
            UNMEASURED,
            f" has the label {index[layout.size :][is_taken][0]!r}, which a station "
            "or another place has too. Give each its own.",
        )
    new = layout.size + np.arange(len(table) if len(layout.valid) else 0)
    return Layout((len(index),), np.append(layout.valid, new), labels)


def _checked_positions(layout: Layout) -> FloatArray:
    """Those of the stations that have both data and a position."""
    if not _are_stations(layout):
        raise ArgumentError(
            UNMEASURED,
            " is for stations. On a grid or a mesh every cell has a record, and a "
            "point between cells is a probe.",
        )
    if (known := positions(layout)) is None:
        raise ArgumentError(
            UNMEASURED,
            " needs the stations' coordinates, but ",
            Argument("X"),
            " has none. ",
            Advice(
                "coordinates",
                "Pass a DataArray with lat and lon, or x and y, along its stations. "
                "read_snapshots(stations=FILE) and the command's --stations add them.",
            ),
        )
    stations = known[layout.valid]
    return stations[np.isfinite(stations).all(axis=1)]


def _check_reach(stations: FloatArray, points: FloatArray) -> None:
    count = len(np.unique(stations, axis=0))
    if not LEAST_STATIONS <= count <= len(stations) <= MOST_STATIONS:
        raise ArgumentError(
            UNMEASURED,
            f" needs from {LEAST_STATIONS} to {MOST_STATIONS:,} stations with data at "
            f"different positions, but there are {count:,}.",
        )
    if len(stations) * len(points) > MOST_PAIRS:
        raise ArgumentError(
            UNMEASURED,
            f" has {len(points):,} places, but with {len(stations):,} stations it "
            f"takes {MOST_PAIRS // len(stations):,}.",
        )
    apart = KDTree(stations).query(points)[0]
    extent = np.linalg.norm(np.ptp(stations, axis=0))
    if apart.max() > FARTHEST * extent:
        raise ArgumentError(
            f"Row {apart.argmax()} of ",
            UNMEASURED,
            f" lies {apart.max():.5g} from the nearest station, and the whole network "
            f"spans {extent:.5g}, in km on latitude and longitude. It tells nothing "
            "there. Check the coordinates, and their order.",
        )


def _column(own: pd.Series, table: pd.DataFrame, must_name: bool) -> Any:
    """A coordinate of the stations, and then of the places."""
    if own.name in table:
        new = table[own.name]
    elif not must_name:
        is_text = own.dtype.kind in "OSUT"
        new = pd.Series("" if is_text else np.nan, table.index)
    elif naming := _naming_columns(table):
        new = table[naming[0]]
    elif own.dtype.kind in "iu":
        new = pd.Series(own.max() + 1 + table.index)
    else:
        new = "place " + pd.Series(table.index).astype(str)
    if own.dtype.kind in "iuf" and new.dtype.kind in "iuf":
        return np.append(own, new)
    if own.dtype.kind in "SUT" or pd.api.types.infer_dtype(own) == "string":
        new = texts_of(new)
    return np.append(own.to_numpy(object), new.to_numpy(object))


def _naming_columns(table: pd.DataFrame) -> list[Any]:
    """Those that could label the places, the likeliest first."""
    texts = [k for k in table if table[k].dtype.kind in "OSUT" and table[k].is_unique]
    return [*filter(coordinates.is_station, table), *texts]


def _with_coordinates(
    labels: Any, columns: dict[Any, Any], n_stations: int, n_places: int
) -> Any:
    """Labels of xarray, whose field gets longer and tells which cells were measured."""
    old = labels.template
    (dim,) = old.dims
    if isinstance(old.indexes.get(dim), pd.MultiIndex):
        raise ArgumentError(
            UNMEASURED, f" cannot extend the stacked {dim!r}. Call reset_index first."
        )
    is_measured = np.arange(n_stations + n_places) < n_stations
    coords = {name: each for name, each in old.coords.items() if not each.ndim}
    coords |= {name: (dim, columns[name], old[name].attrs) for name in columns}
    coords.setdefault(coordinates.MEASURED, (dim, is_measured))
    empty = np.zeros(len(is_measured), bool)
    return replace(
        labels, template=type(old)(empty, coords, [dim], old.name, old.attrs)
    )
