"""Places as users give them: indices, masks, labels, or a table of coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, Cells, FloatArray, Sensors
from . import geometry
from .checks import real_array
from .containers import familiar
from .layout import Layout
from .matching import find, index_of, keys_of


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
        raise ValueError(
            f"{name} holds {layout.place(unique[counts.argmax()])} more than once. "
            "A location can have only one sensor."
        )
    locations = layout.location_of[chosen]
    if (locations < 0).any():
        raise ValueError(
            f"{name} holds {layout.place(chosen[locations.argmin()])}, which is "
            "masked: the training data has no values there."
        )
    return locations


def member(layout: Layout, given: Any, placed: Sensors) -> int:
    """One of the placed sensors."""
    named = layout.location_of[cells(layout, given, "sensor", every=True)]
    chosen = np.intersect1d(named, placed)
    if len(sensors(layout, given, "sensor")) != 1 or len(chosen) != 1:
        raise ValueError(
            f"sensor must be one of the selected sensors, not {given!r}. Give its "
            "location, as in selected_sensors, and not its position in that list."
        )
    return int(chosen[0])


def costs(layout: Layout, given: Any, name: str) -> FloatArray:
    """One number per cell. A dict names only the places where that is not 0."""
    if not isinstance(given, dict):
        return layout.cells(given, name)
    values = np.zeros(layout.size)
    amounts = real_array(list(given.values()), name)
    for found, amount in zip(
        _named(layout, keys_of(given), name), amounts, strict=True
    ):
        values[found] = amount
    return values


def cells(layout: Layout, given: Any, name: str, every: bool = False) -> Cells:
    """Indices into the flattened grid.

    A label or a point can stand for several, such as all the kinds of sensor at one
    place. That gives the first, or ``every`` one.
    """
    given = _unpacked(given, layout)
    if [each.dtype.kind for each in getattr(given, "data_vars", {}).values()] == ["b"]:
        given = familiar(given, name)
    if (table := as_points(given, name)) is not None:
        found = geometry.nearest(layout, table, name) or _listed(layout, table, name)
    elif (labels := _as_labels(given, layout)) is not None:
        found = _named(layout, labels, name)
    else:
        return _numbered(layout, familiar(given, name), name)
    return np.array(
        [c for each in found for c in each[: None if every else 1]], np.intp
    )


def as_points(given: Any, name: str) -> pd.DataFrame | None:
    """A table with a row for each place, if that is what was given."""
    if isinstance(given, Mapping):
        columns = getattr(given, "variables", given)
        return pd.DataFrame({key: np.atleast_1d(columns[key]) for key in columns})
    table = familiar(given, name)
    if not isinstance(table, pd.DataFrame) or all(d.kind == "b" for d in table.dtypes):
        return None
    return table


def _listed(layout: Layout, table: pd.DataFrame, name: str) -> list[Cells]:
    """The rows of a table without coordinates, by their labels or their indices."""
    known = layout.table(layout.valid[:1]).columns
    if shared := [key for key in known[1:] if key in table and key != "price"]:
        return _named(layout, index_of([table[key] for key in shared], shared), name)
    if "sensor" in table or table.empty:
        return list(_numbered(layout, table.get("sensor", []), name)[:, None])
    raise ValueError(
        f"{name} has the columns {list(table)}, but the data's locations are known by "
        f"{list(known)}."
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
        raise ValueError(f"{name} holds the label {distinct.tolist()[k]!r}, but {has}.")
    return [groups[k] for k in distinct.get_indexer(labels)]


def _numbered(layout: Layout, given: Any, name: str) -> Cells:
    array = real_array(given, name)
    if array.size and _is_mask(given):
        return np.flatnonzero(layout.cells(given, name) == 1)
    if array.size == layout.size > 2 and np.isin(array, (0, 1)).all():
        raise ValueError(
            f"{name} looks like a mask of zeros and ones. Pass it with dtype bool, "
            "since numbers count as indices."
        )
    if array.ndim > 1 and array.size:
        raise ValueError(
            f"{name} has shape {array.shape}. Pass a boolean mask, indices into the "
            "flattened grid as numpy.ravel_multi_index gives them, or coordinates in "
            "a DataFrame."
        )
    array = array.ravel()
    bad = ~((array >= 0) & (array < layout.size) & (array == np.floor(array)))
    if bad.any():
        raise ValueError(
            f"{name} holds {array[bad][0]}, which is out of range: locations are "
            f"integers from 0 to {layout.size - 1}. Pass labels in a pandas.Index."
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
