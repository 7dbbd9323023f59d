"""Sensors on a figure: where each goes, its marker and its number."""

from itertools import cycle
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import cdist

from ..core.arrays import FloatArray, IntArray
from ..data.layout import Layout
from ..data.matching import find, index_of
from ..errors import Argument, ArgumentError
from ..space import geometry
from ..space.nearest import nearest_cells
from ..space.places import as_points, cells
from .domains import Bars, Domain, Line, Points
from .style import Style, below, legend, literal, note

# More numbers than this would hide the field and each other.
MOST_NUMBERED = 40

# The directions in which a number may stand, and the room in points that is plenty.
SIDES = np.exp(1j * np.pi / 4 * np.arange(8)).view(float).reshape(8, 2)
ROOM = 20

# The column of indices, under a name that no label of the data has.
INDEX = "_index"

SHAPES = "o^sDvP*X"
SENSOR: Style = {"fc": "w", "ec": "k", "lw": 0.8, "zorder": 3, "clip_on": False}
RING: Style = SENSOR | {"fc": "none", "lw": 1.2, "s": 120}
NUMBER_FONT: Style = {
    "fontsize": 8,
    "fontweight": "bold",
    "zorder": 4,
    "path_effects": [withStroke(linewidth=2.2, foreground="w")],
}
NUMBER: Style = NUMBER_FONT | {
    "textcoords": "offset points",
    "color": "k",
    "ha": "center",
    "va": "center",
    "in_layout": False,
}


def places(sensors: Any, layout: Layout) -> pd.DataFrame:
    """Sensors in any form, as a table like ``sensor_table()``."""
    if (table := as_points(sensors, "sensors")) is not None:
        return table
    return pd.DataFrame({INDEX: cells(layout, sensors, "sensors")})


def has_kinds(table: pd.DataFrame) -> bool:
    """Whether a table lists probes, whose indices count candidates and not cells."""
    return {"kind", "price"} <= set(table)


def cells_of(table: pd.DataFrame, layout: Layout) -> IntArray:
    """The cell that each place is exactly at, or -1. Labels count before indices."""
    known, names = geometry.described(layout), [str(name).lower() for name in table]
    if names.count("sensor") > ("sensor" in known):
        columns = list(table)
        columns[names.index("sensor")] = INDEX
        table = table.set_axis(columns, axis=1)
    table = geometry.as_in(layout, table)
    axes = [{*geometry.grid_axes(each)} for each in (known, table)]
    if all(axes) and axes[0] != axes[1]:
        raise ValueError(
            f"The sensors lie on a grid of {len(axes[1])} dimensions, but the field "
            f"has {len(axes[0])}. Pass their indices in this field."
        )
    found = np.full(len(table), -1)
    if (indices := table.get("cell" if has_kinds(table) else INDEX)) is not None:
        found = indices.fillna(-1).to_numpy(np.intp, copy=True)
    shared, along = [key for key in known if key in table], geometry.dimensions(layout)
    for keys in ([key for key in shared if key in along], shared):
        if keys and not known[keys].dropna().duplicated().any():
            is_named = table[keys].notna().all(axis=1).to_numpy()
            own = index_of([known[key] for key in keys], keys)
            wanted = index_of([table[key][is_named] for key in keys], keys)
            found[is_named] = find(own, wanted) if len(wanted) else -1
            break
    if found.max(initial=-1) >= layout.size:
        raise ArgumentError(
            Argument("sensors"),
            f" holds {found.max()}, but the field has only {layout.size:,} cells. "
            "Pass the field that these sensors were placed on.",
        )
    return found


def spots(
    table: pd.DataFrame, layout: Layout, domain: Domain, values: FloatArray
) -> tuple[Any, Any]:
    """The x and y of each place in the figure. y is NaN if it has none."""
    at, table = cells_of(table, layout), geometry.as_in(layout, table)
    axes = [getattr(domain, key) for key in "xy" if hasattr(domain, key)]
    is_direct = bool(axes) and all(axis.name in table for axis in axes)
    if not is_direct and not isinstance(domain, Bars):
        at = _or_nearest(at, table, layout)
    x, y = domain.locate(values, at)
    y = np.where(at < 0, np.nan, y) if (at < 0).any() else y
    if is_direct and (at < 0).any():
        own = [axis.near(table[axis.name].to_numpy(float)) for axis in axes]
        if isinstance(domain, Line):
            own.append(domain.height(values, own[0]))
        x, y = np.where(at < 0, own, [x, y])
    return x, np.where(pd.isna(x), np.nan, y) if pd.isna(x).any() else y


def _or_nearest(at: IntArray, table: pd.DataFrame, layout: Layout) -> IntArray:
    """For a figure in other coordinates than the places', their nearest cells."""
    axes = geometry.own_axes(layout, geometry.described(layout))
    if axes and set(axes) <= set(table):
        off = (at < 0) & table[axes].notna().all(axis=1).to_numpy()
        if off.any():
            found = nearest_cells(layout, table.loc[off, axes], "sensors") or []
            at[off] = [each[0] for each in found]
    return at


def mark(
    ax: Axes, table: pd.DataFrame, x: Any, y: Any, domain: Domain, numbered: bool | None
) -> None:
    """Draw the sensors that have a position, and name those that have none."""
    shown, ranks = ~pd.isna(y), np.arange(1, len(table) + 1)
    if not shown.all():
        lost = shorten(", ".join(map(str, ranks[~shown])), 30, placeholder=" ...")
        note(ax, f"Sensors without a place in this figure: {lost}")
    size = np.clip(700 / len(table), 8, 36)
    # A ring leaves the colour of a station's dot in view.
    style = RING if type(domain) is Points and size > 15 else SENSOR | {"s": size}
    kinds = np.asarray(table.get("kind", ["Sensors"] * len(table)), dtype=str)
    for kind, shape in zip(sorted(set(kinds[shown])), cycle(SHAPES)):
        own = shown & (kinds == kind)
        ax.scatter(x[own], y[own], marker=shape, label=literal(kind), **style)
    if "kind" in table and shown.any():
        legend(ax, handletextpad=0, **below(ax) if isinstance(domain, Points) else {})
    if shown.any() and (len(table) <= MOST_NUMBERED if numbered is None else numbered):
        sides = SIDES[2:3] if isinstance(domain, Bars) else SIDES
        reach = 12 if style is RING else 9
        _number(ax, ranks[shown], x[shown], y[shown], reach * sides)


def _number(ax: Axes, ranks: IntArray, x: Any, y: Any, offsets: FloatArray) -> None:
    """Each number takes the offset, in points, with the most room around it."""
    points = np.column_stack([ax.convert_xunits(x), ax.convert_yunits(y)])
    points, which = np.unique(points, axis=0, return_inverse=True)
    ax.autoscale_view()
    ax.apply_aspect()
    size = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    taken = ax.transLimits.transform(points) * size
    for k, point in enumerate(points):
        tried = taken[k] + offsets
        others = np.delete(taken, k, axis=0)
        room = cdist(tried, others).min(axis=1, initial=ROOM)
        is_inside = ((tried > 4) & (tried < size - 4)).all(axis=1)
        best = np.argmax(room + ROOM * is_inside)
        taken = np.vstack([taken, tried[best]])
        text = ", ".join(map(str, ranks[which.ravel() == k]))
        ax.annotate(text, point, offsets[best], **NUMBER)
