"""The one matcher of coordinates: which places are nearest to some points?

A point is matched on all the coordinates that distances are measured in, or not at all.
A kind or a level that it names is settled first. Its other columns break ties.
"""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.arrays import Cells, FloatArray, IntArray
from ..data.layout import Layout
from ..data.matching import find
from ..errors import Argument, ArgumentError, GuessWarning, warn
from ..validation import real_array
from . import geometry


@dataclass(frozen=True, eq=False)
class Nearest:
    """For each of m points: the rows of its nearest places, and their distance."""

    rows: list[IntArray]
    distances: FloatArray
    places: FloatArray

    def spacing_at_each(self) -> FloatArray:
        """How far each point's nearest place is from the next place."""
        spots = KDTree(np.unique(self.places, axis=0))
        return spots.query(self.places[[rows[0] for rows in self.rows]], 2)[0][:, 1]

    def widest_spacing(self) -> float:
        """The largest distance from a place to its neighbour, in a sample of them."""
        spots = np.unique(self.places[:: 1 + len(self.places) // 2000], axis=0)
        return KDTree(spots).query(spots, 2)[0][:, 1].max()


def nearest(
    places: pd.DataFrame,
    points: pd.DataFrame,
    axes: list[str],
    name: str,
    settled_first: Collection[str] = (),
) -> Nearest:
    """Match two tables in the usual names. Every place has all the ``axes``."""
    ours = geometry.in_space(places[axes], "The data")
    theirs = geometry.in_space(points[axes], name)
    geometry.check_finite(theirs, name)
    # What is settled first becomes a coordinate whose step dwarfs all distances.
    step = 4 * np.abs(np.vstack([ours, theirs])).max() * len(axes) + 1
    for key in sorted(settled_first):
        codes, values = pd.factorize(places[key])
        ours = np.column_stack([ours, step * codes])
        theirs = np.column_stack([theirs, step * _level(values, points[key], name)])
    tree = KDTree(ours)
    distances = tree.query(theirs)[0]
    ties = tree.query_ball_point(theirs, distances + 1e-12 * step, return_sorted=True)
    return Nearest([np.array(rows, np.intp) for rows in ties], distances, ours)


def nearest_cells(
    layout: Layout, table: pd.DataFrame, name: str, warn_if_far: bool = True
) -> list[Cells] | None:
    """For each row of a table, the nearest cells with data; None without coordinates.

    Several are equally near if they differ only in what the table leaves out.
    """
    known, table = geometry.in_common_terms(layout, layout.valid, table)
    axes = geometry.own_axes(layout, known) or geometry.grid_axes(known)
    if not axes or not set(axes) <= set(table):
        return None
    known = known[np.isfinite(real_array(known[axes], "The data")).all(axis=1)]
    shared = [key for key in known if key in table and key not in (*axes, "price")]
    first = {"kind", *geometry.measured_dimensions(layout)}.intersection(shared)
    found = nearest(known, table, axes, name, first)
    if warn_if_far and len(table):
        for row in np.flatnonzero(found.distances > 2 * found.widest_spacing())[:1]:
            warn(
                GuessWarning,
                f"Row {row} of ",
                Argument(name),
                " lies far from any place where a sensor can go, and is moved to the "
                "nearest. Check its coordinates.",
            )
    cells, ties = known.index.to_numpy(), found.rows
    for key in (key for key in shared if key not in first):
        own, wanted = known[key].to_numpy(), table[key].to_numpy()
        ties = [_most_alike(own, *each) for each in zip(ties, wanted, strict=True)]
    return [cells[rows] for rows in ties]


def _most_alike(values: np.ndarray, rows: IntArray, wanted: object) -> IntArray:
    """Those of some rows whose value is the wanted one, or nearest; or else all."""
    if len(rows) == 1 or pd.isna(wanted):
        return rows
    if values.dtype.kind in "iuf" and isinstance(wanted, Real):
        apart = np.nan_to_num(np.abs(values[rows] - float(wanted)), nan=np.inf)
        return rows[apart == apart.min()]
    alike = rows[values[rows] == wanted]
    return alike if len(alike) else rows


def _level(values: pd.Index, wanted: pd.Series, name: str) -> IntArray:
    """The position of each wanted value, or for numbers of the nearest."""
    if values.dtype.kind in "iuf":
        apart = real_array(wanted, name)[:, None] - values.to_numpy()
        geometry.check_finite(apart, name)
        return np.abs(apart).argmin(axis=1)
    if ((at := find(values, pd.Index(wanted))) < 0).any():
        raise ArgumentError(
            Argument(name),
            f" has {wanted.name} {wanted.iloc[at.argmin()]!r}, which is none of "
            f"{list(values)}.",
        )
    return at
