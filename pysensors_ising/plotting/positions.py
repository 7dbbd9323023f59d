"""Where each value of a field lies: by its coordinates, its labels or its index."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..inputs.checks import is_instance, real_array
from ..inputs.labels import positions

HORIZONTAL_NAMES = {"x", "lon", "longitude"}


@dataclass(frozen=True, eq=False)
class Axis:
    """One coordinate, which broadcasts against the field, and its name."""

    label: str
    values: NDArray[Any]


def own_axes(field: Any, shape: tuple[int, ...]) -> list[Axis]:
    """The axes that a line or a grid brings along, the horizontal one first."""
    if isinstance(field, pd.Series) and len(shape) == 1:
        return [_along(field.index, str(field.index.name or "Location"))]
    if isinstance(field, pd.DataFrame) and field.shape == shape:
        names = [field.index.name or "Row", field.columns.name or "Column"]
        found = [_along(*pair) for pair in zip(field.axes, names, strict=True)]
    elif is_instance(field, "xarray", "DataArray") and field.shape == shape:
        found = [
            _along(field.get_index(dim), with_units(str(dim), field[dim]))
            for dim in field.dims
        ]
    else:
        names = ["Location"] if len(shape) == 1 else ["Row", "Column"]
        found = [Axis(n, np.arange(size)) for n, size in zip(names, shape, strict=True)]
    if len(found) == 1:
        return found
    rows, columns = Axis(found[0].label, found[0].values[:, None]), found[1]
    is_transposed = rows.label.partition(" ")[0].lower() in HORIZONTAL_NAMES
    return [rows, columns] if is_transposed else [columns, rows]


def given_axes(coordinates: Any, field: Any, shape: tuple[int, ...]) -> list[Axis]:
    """The columns of ``coordinates``, each in the shape of the field."""
    names, size = ["x", "y"], int(np.prod(shape))
    if isinstance(coordinates, pd.Series):
        coordinates = coordinates.to_frame(coordinates.name or "x")
    if isinstance(coordinates, pd.DataFrame):
        names = list(map(str, coordinates.columns))
        by_label = not isinstance(coordinates.index, pd.RangeIndex)
        if by_label and isinstance(field, pd.Series):
            rows = positions(coordinates.index, field.index, "coordinates")
            coordinates = coordinates.take(rows)
    points = real_array(coordinates, "coordinates")
    if points.shape not in [(size,), (size, 1), (size, 2), (*shape, 2)]:
        raise ValueError(
            f"coordinates has shape {points.shape}, but needs an x, or an x and a y, "
            f"for each of the {size:,} locations: shape ({size},) or ({size}, 2)."
        )
    if not np.isfinite(points).all():
        raise ValueError("coordinates must be finite, also where the field is masked.")
    columns = points.reshape(size, -1).T
    return [Axis(names[k], column.reshape(shape)) for k, column in enumerate(columns)]


def with_units(name: str, data: Any) -> str:
    """A name, followed by the units that a DataArray or Series states."""
    units = getattr(data, "attrs", {}).get("units")
    return f"{name} ({units})" if units else name


def _along(index: pd.Index, label: Any) -> Axis:
    """Numbers and dates are positions. Other labels are only counted."""
    is_position = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufM"
    return Axis(str(label), index.to_numpy() if is_position else np.arange(len(index)))
