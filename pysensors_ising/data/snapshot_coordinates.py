"""What labelled data says of each snapshot, such as its time or its run's power."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .containers import STACKED

# By name, a value for each snapshot.
SnapshotCoordinates = dict[Hashable, NDArray[Any]]


def of_data_array(data: Any) -> SnapshotCoordinates:
    """Those of a DataArray that has its snapshots first. A scalar holds for all."""
    along = data.dims[0]
    is_stacked = along == STACKED or data.get_index(along).nlevels > 1
    return {
        name: np.broadcast_to(coord.to_numpy(), len(data))
        for name, coord in data.coords.items()
        if set(coord.dims) <= {along} and not (is_stacked and name == along)
    }


def of_index(labels: pd.Index) -> SnapshotCoordinates:
    """The levels of a table's index. One without a name goes by its position."""
    return {
        k if name is None else name: labels.get_level_values(k).to_numpy()
        for k, name in enumerate(labels.names)
    }


def one_after_another(parts: Sequence[SnapshotCoordinates]) -> SnapshotCoordinates:
    """Those that all of several runs have."""
    shared = (name for name in parts[0] if all(name in part for part in parts))
    return {
        name: pd.concat([pd.Series(part[name]) for part in parts]).to_numpy()
        for name in shared
    }


def labelled_with(field: Any, coordinates: SnapshotCoordinates, row: int) -> Any:
    """One snapshot in the user's form, as if it had been taken out of their data."""
    own = {name: values[row] for name, values in coordinates.items()}
    if hasattr(field, "assign_coords"):
        return field.assign_coords({k: v for k, v in own.items() if np.ndim(v) == 0})
    if isinstance(field, Mapping):
        return {k: labelled_with(part, coordinates, row) for k, part in field.items()}
    if isinstance(field, pd.Series) and own:
        label = tuple(pd.Index(each[[row]])[0] for each in coordinates.values())
        field.name = label if len(label) > 1 else label[0]
    return field
