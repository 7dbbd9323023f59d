"""The one resolver of places: from indices, masks, labels or coordinates to cells.

`cells` tells the forms apart. Labels go to `data.matching`, and coordinates to
`space.nearest`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import coordinates
from ..core.arrays import BoolArray, Cells, FloatArray, Sensors
from ..data.containers import as_container
from ..data.layout import Layout
from ..data.matching import find, index_of, keys_of
from ..errors import Argument, ArgumentError, GuessWarning, warn
from ..validation import real_array
from . import geometry
from .nearest import nearest_cells

# The columns of a sensor table that say what a sensor is, and not where.
NOT_PLACES = ["kind", "price", "variable"]


def region(layout: Layout, given: Any, name: str) -> BoolArray:
    """Whether each location is among those given. Masked cells drop out."""
    inside = np.zeros(layout.size, dtype=bool)
    inside[cells(layout, given, name, every=True)] = True
    return layout.compact(inside)


def sensors(layout: Layout, given: Any, name: str = "sensors") -> Sensors:
    """Distinct locations that hold data, in the order given."""
    chosen = cells(layout, given, name)
    unique, counts = np.unique(chosen, return_counts=True)
    if len(unique) < len(chosen):
        raise ArgumentError(
            Argument(name),
            f" holds {layout.place(unique[counts.argmax()])} more than once. A "
            "location can have only one sensor.",
        )
    locations = layout.location_of[chosen]
    if (locations < 0).any():
        raise ArgumentError(
            Argument(name),
            f" holds {layout.place(chosen[locations.argmin()])}, which is masked: the "
            "training data has no values there.",
        )
    return locations


def member(layout: Layout, given: Any, placed: Sensors) -> int:
    """One of the placed sensors."""
    named = layout.location_of[cells(layout, given, "sensor", every=True)]
    chosen = np.intersect1d(named, placed)
    if len(sensors(layout, given, "sensor")) != 1 or len(chosen) != 1:
        raise ArgumentError(
            Argument("sensor"),
            f" must be one of the selected sensors, not {given!r}. Give its location, "
            "as in selected_sensors, and not its position in that list.",
        )
    return int(chosen[0])


def costs(layout: Layout, given: Any, name: str) -> FloatArray:
    """One number per cell. A dict names only the places where that is not 0."""
    if not isinstance(given, dict):
        return layout.cells(given, name)
    values = np.zeros(layout.size)
    amounts = real_array(list(given.values()), name)
    named = _named(layout, keys_of(given), name)
    for found, amount in zip(named, amounts, strict=True):
        values[found] = amount
    return values


def cells(layout: Layout, given: Any, name: str, every: bool = False) -> Cells:
    """Indices into the flattened grid.

    A label means all the places that carry it, as the name of a kind does. A point
    means the nearest. Of the kinds of sensor at one place, this gives the first, or
    ``every`` one.
    """
    given = _unpacked(given, layout)
    if [each.dtype.kind for each in getattr(given, "data_vars", {}).values()] == ["b"]:
        given = as_container(given, name)
    if (table := as_points(given, name)) is not None:
        found = _in_table(layout, table, name, every)
    elif (labels := _as_labels(given, layout)) is not None:
        found = _named(layout, labels, name)
    else:
        return _numbered(layout, as_container(given, name), name)
    if not every:
        found = [_one_at_each_place(layout, each) for each in found]
    return np.concatenate([np.empty(0, np.intp), *found])


def _one_at_each_place(layout: Layout, cells: Cells) -> Cells:
    if len(cells) == 1:
        return cells
    where = layout.about(cells).drop(columns=NOT_PLACES, errors="ignore")
    if not where.shape[1]:
        return cells[:1]
    holds_data = ~layout.masked[cells]
    if holds_data.any():
        cells, where = cells[holds_data], where[holds_data]
    return cells[~where.duplicated().to_numpy()]


def _in_table(
    layout: Layout, table: pd.DataFrame, name: str, every: bool
) -> list[Cells]:
    """The cells of each row: the nearest if it has coordinates, or else by label."""
    known, given = geometry.in_common_terms(layout, layout.valid[:1], table)
    _check_coordinates(layout, known, given, name, every)
    found = nearest_cells(layout, table, name)
    if not found:
        return _listed(layout, table, name)
    if every:
        return found
    _warn_of_levels(layout, found, table, name)
    return [cells[:1] for cells in found]


def _check_coordinates(
    layout: Layout, known: pd.DataFrame, given: pd.DataFrame, name: str, every: bool
) -> None:
    """Refuse a table that would be matched on some coordinates, and not on the rest.

    A region may leave one out to mean all along it, unless it seems to be misspelt.
    """
    axes = geometry.own_axes(layout, known) or geometry.grid_axes(known)
    needed = [*axes, *(key for key in geometry.dimensions(layout) if key in known)]
    lacking = [key for key in dict.fromkeys(needed) if key not in given]
    shared = [key for key in known if key in given and key not in NOT_PLACES]
    if not lacking or not shared or not set(shared) <= set(needed):
        return
    unknown = [k for k in given.select_dtypes("number") if k not in (*known, "sensor")]
    if set(axes) <= set(given):
        attrs = layout.labels.coordinate_attrs()
        lacking = [key for key in lacking if coordinates.is_level(key, attrs.get(key))]
        unknown = [key for key in unknown if lacking and coordinates.is_level(key)]
    elif not set(shared) <= set(axes):
        return  # Labels, such as those of stations, name the places.
    elif not every and geometry.described(layout)[shared].duplicated().any():
        unknown = unknown or shared
    if unknown:
        raise ArgumentError(
            Argument(name),
            f" has the columns {list(given)}, but lacks {lacking}. The data's "
            f"locations are known by {list(layout.about(layout.valid[:1]))}.",
        )


def _warn_of_levels(
    layout: Layout, found: list[Cells], table: pd.DataFrame, name: str
) -> None:
    """Say so if places at one position differ in what the table leaves out."""
    tied = [cells for cells in found if len(cells) > 1]
    if not tied:
        return
    known, given = geometry.in_common_terms(layout, np.unique(np.hstack(tied)), table)
    left_out = [key for key in known if key not in (*given, *NOT_PLACES)]
    axes = geometry.own_axes(layout, known) or geometry.grid_axes(known)
    for cells in tied if left_out else ():
        there = known.loc[cells]
        there = there[(there[axes] == there[axes].iloc[0]).all(axis=1)]
        if differing := [key for key in left_out if there[key].nunique() > 1]:
            warn(
                GuessWarning,
                Argument(name),
                f" does not say which {differing[0]}, so the first is taken, "
                f"{there[differing[0]].iloc[0]}. Add that column to choose.",
            )
            return


def as_points(given: Any, name: str) -> pd.DataFrame | None:
    """A table with a row for each place, if that is what was given."""
    if isinstance(given, Mapping):
        columns = getattr(given, "variables", given)
        return pd.DataFrame({key: np.atleast_1d(columns[key]) for key in columns})
    table = as_container(given, name)
    if not isinstance(table, pd.DataFrame) or all(d.kind == "b" for d in table.dtypes):
        return None
    return table


def as_the_data_names(points: pd.DataFrame, grid: Layout) -> pd.DataFrame:
    """The table with the data's spelling of each coordinate, and any labels."""
    if points.index.inferred_type == "string" or points.index.name:
        name = points.index.name or "label"
        points = points if name in points else points.rename_axis(name).reset_index()
    names = geometry.own_names(grid)
    own = {usual: name for name, usual in names.items()}
    attrs = grid.labels.coordinate_attrs()
    usual = coordinates.usual_names({name: {} for name in points})
    spelt = {k: k if k in names else own.get(usual[k], str(k)) for k in points}
    points = points.copy()
    for name in (name for name in points if usual[name] in geometry.SPHERE):
        is_in_degrees = not coordinates.is_in_radians(geometry.attrs_like(name, attrs))
        if is_in_degrees and coordinates.is_in_radians(attrs.get(spelt[name], {})):
            points[name] = np.deg2rad(points[name])
    points = points.rename(columns=spelt)
    for name, stated in attrs.items():
        if coordinates.CONSTANT in stated and name not in points:
            points[name] = float(stated[coordinates.CONSTANT])
    return points.drop(columns=["sensor", *NOT_PLACES], errors="ignore")


def _listed(layout: Layout, table: pd.DataFrame, name: str) -> list[Cells]:
    """The rows of a table without coordinates, by their labels or their indices."""
    known = list(layout.about(layout.valid[:1]))
    if shared := [key for key in known if key in table and key != "price"]:
        return _named(layout, index_of([table[key] for key in shared], shared), name)
    if "sensor" in table or table.empty:
        return list(_numbered(layout, table.get("sensor", []), name)[:, None])
    raise ArgumentError(
        Argument(name),
        f" has the columns {list(table)}, but the data's locations are known by "
        f"{['sensor', *known]}.",
    )


def _as_labels(given: Any, layout: Layout) -> pd.Index | None:
    """Text, dates and an Index are labels. So are tuples, where labels have levels."""
    if isinstance(given, pd.Index):
        return None if given.dtype.kind == "b" else given
    kind = getattr(getattr(given, "dtype", None), "kind", "O")
    if kind in "biuf" or isinstance(given, pd.DataFrame):
        return None
    listed = list(given) if np.iterable(given) and not _is_text(given) else [given]
    if listed and all(isinstance(each, tuple) for each in listed):
        labels = keys_of(listed)
        return (
            None if layout.labels.naming(labels, layout.valid[:1]) is None else labels
        )
    if any(_is_text(each) or hasattr(each, "isoformat") for each in listed):
        return keys_of(listed)
    return None


def _is_text(value: Any) -> bool:
    return isinstance(value, str | bytes | np.datetime64)


def _named(layout: Layout, labels: pd.Index, name: str) -> list[Cells]:
    """The cells with each label. Numbers are indices where no labels are like them."""
    own = layout.labels.naming(labels, np.arange(layout.size))
    distinct = labels.unique()
    which = np.full(layout.size, -1) if own is None else find(distinct, own)
    if labels.inferred_type == "integer" and which.max() < 0:
        is_numbered = own is not None and own.inferred_type in ("integer", "floating")
        if not is_numbered or labels.max() < layout.size <= pd.Series(own).min():
            return list(_numbered(layout, labels.to_numpy(np.intp), name)[:, None])
    groups = pd.Series(which).groupby(which).indices
    for k in set(range(len(distinct))) - set(groups):
        has = "the data has no such labels" if own is None else "the data lacks it"
        raise ArgumentError(
            Argument(name), f" holds the label {distinct.tolist()[k]!r}, but {has}."
        )
    return [groups[k] for k in distinct.get_indexer(labels)]


def _numbered(layout: Layout, given: Any, name: str) -> Cells:
    array = real_array(given, name)
    if array.size and _is_mask(given):
        return np.flatnonzero(layout.cells(given, name) == 1)
    if array.size == layout.size > 2 and np.isin(array, (0, 1)).all():
        raise ArgumentError(
            Argument(name),
            " looks like a mask of zeros and ones. Pass it with dtype bool, since "
            "numbers count as indices.",
        )
    if array.ndim > 1 and array.size:
        raise ArgumentError(
            Argument(name),
            f" has shape {array.shape}. Pass a boolean mask, indices into the "
            "flattened grid as numpy.ravel_multi_index gives them, or coordinates in "
            "a DataFrame.",
        )
    array = array.ravel()
    bad = ~((array >= 0) & (array < layout.size) & (array == np.floor(array)))
    if bad.any():
        raise ArgumentError(
            Argument(name),
            f" holds {array[bad][0]}, which is out of range: locations are integers "
            f"from 0 to {layout.size - 1}. Pass labels in a pandas.Index.",
        )
    return array.astype(np.intp)


def _is_mask(given: Any) -> bool:
    has_kind = hasattr(getattr(given, "dtype", None), "kind")
    return bool((given if has_kind else np.asarray(given)).dtype.kind == "b")


def _unpacked(given: Any, layout: Layout) -> Any:
    """Take the indices out of a set, or of what returns them in a tuple.

    PySensors' shape helpers return two lists, the indices and 0, 1, 2, ... A pair that
    could as well be rows and columns of the grid is left, to be refused.
    """
    if isinstance(given, set | frozenset):
        return sorted(given)
    if isinstance(given, tuple) and len(given) == 1:
        return given[0]
    if isinstance(given, tuple) and list(map(type, given)) == [list, list]:
        if given[1] != list(range(len(given[0]))):
            return given
        on_grid = len(layout.shape) == 2 and np.all(np.transpose(given) < layout.shape)
        return given if on_grid else given[0]
    return given
