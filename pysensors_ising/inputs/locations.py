"""Sets of locations, as users give them: indices into the grid, or boolean masks."""

from typing import Any

import numpy as np

from ..core.arrays import BoolArray, Cells, Sensors
from .checks import real_array
from .layout import Layout


def region(layout: Layout, given: Any, name: str) -> BoolArray:
    """Whether each location is among those given. Masked cells drop out."""
    inside = np.zeros(layout.size, dtype=bool)
    inside[cells(layout, given, name)] = True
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
    chosen = sensors(layout, given, "sensor")
    if len(chosen) != 1 or chosen[0] not in placed:
        raise ValueError(
            f"sensor must be one of the selected sensors, not {given!r}. Give its "
            "location, as in selected_sensors, and not its position in that list."
        )
    return int(chosen[0])


def cells(layout: Layout, given: Any, name: str) -> Cells:
    """Indices into the flattened grid."""
    given = layout.labels.locate(_unpacked(given, layout), name)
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
            f"{name} has shape {array.shape}. Pass a boolean mask, or indices into "
            "the flattened grid, as numpy.ravel_multi_index gives them."
        )
    array = array.ravel()
    bad = ~((array >= 0) & (array < layout.size) & (array == np.floor(array)))
    if bad.any():
        raise ValueError(
            f"{name} holds {array[bad][0]}, which is out of range: locations are "
            f"integers from 0 to {layout.size - 1}."
        )
    return array.astype(np.intp)


def _is_mask(given: Any) -> bool:
    dtype = given.dtype if hasattr(given, "dtype") else np.asarray(given).dtype
    return bool(dtype.kind == "b")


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
