"""Finding a field's domain, from the coordinates given or from its own labels."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from ..coordinates import in_degrees, is_in_radians, is_station, usual_name, usual_names
from ..core.arrays import FloatArray, IntArray
from ..data.cf_coordinates import own_positions
from ..data.containers import as_container, as_table, is_data_array
from ..data.matching import positions
from ..errors import Argument, ArgumentError
from ..space.geometry import unwrapped
from ..space.mesh import mesh_of
from ..validation import is_count, real_array
from .domains import Axis, Bars, Domain, Grid, Image, Line, Mesh, Points, is_straight
from .meshes import Space, on_mesh
from .style import with_units

PLANES = ("lon", "lat"), ("x", "y")

# Points that are thinner than this share of their width, as on terrain, make a map.
LEAST_DEPTH = 0.05


def domain_of(
    field: Any, shape: tuple[int, ...], coordinates: Any, triangles: Any
) -> Domain | Space:
    """The domain that a user's field and arguments describe."""
    if coordinates is None and np.shape(field) == shape and (own := _own_space(field)):
        return own
    if coordinates is not None:
        found = _given_axes(coordinates, field, shape)
    elif len(shape) > 2:
        raise ValueError(
            f"The field has shape {shape}, but a map shows one or two dimensions. "
            "Pass one snapshot, or one slice of a volume, to plotting.field."
        )
    else:
        field = field if np.shape(field) == shape else None
        found = _plane(field) or _own_axes(field, shape)
    if len(found) == 3:
        points = np.column_stack([axis.values.ravel() for axis in found])
        space = Space([axis.label for axis in found], points)
        if triangles is None:
            return space
        corners = _triangles(triangles, len(points))
        return replace(space, corners=points[corners], sources=corners)
    if triangles is not None:
        if coordinates is None or len(found) != 2:
            raise ArgumentError(
                Argument("triangles"),
                " needs coordinates, of shape (n_locations, 2 or 3).",
            )
        corners = _triangles(triangles, found[0].values.size)
        return Mesh(_in_one_piece(found[0]), found[1], corners)
    if len(found) == 1:
        bars = _bars(field) if coordinates is None else None
        return bars or Line(_in_one_piece(found[0]))
    if len(shape) != 2:
        return Points(_in_one_piece(found[0]), found[1])
    is_bare = coordinates is None and not hasattr(field, "attrs")
    return Image(*found) if is_bare else _grid(*found)


def _own_space(field: Any) -> Points | Space | None:
    """A field's own mesh, or its points if they fill three dimensions."""
    if (mesh := mesh_of(field)) and find_spec("pyvista"):
        return on_mesh(mesh)
    known = _coordinates(field) if np.ndim(field) == 1 else {}
    if not set("xyz") <= set(known) or "lat" in known:
        return None
    points = np.column_stack([known[name].values for name in "xyz"])
    extents = np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    if not extents.min() > LEAST_DEPTH * extents.max():
        return None
    return Space([known[name].label for name in "xyz"], points)


def _grid(x: Axis, y: Axis) -> Points:
    """Cells if their edges can be drawn, and else dots, as around a pole."""
    x = _in_one_piece(x)
    across, up = np.broadcast_arrays(x.values, y.values)
    if is_straight(across, up) or is_straight(across.T, up.T):
        return Grid(x, y)
    if not np.isfinite([across, up]).all() or 1 in across.shape:
        return Points(x, y)
    if x.name != "lon":
        return Grid(x, y)
    across = np.unwrap(np.unwrap(across, period=360), period=360, axis=0)
    is_torn = np.abs(np.diff(across)).max() > 180
    return Points(x, y) if is_torn else Grid(replace(x, values=across), y)


def _in_one_piece(axis: Axis) -> Axis:
    """Longitudes with their seam in their widest gap, unless it is nearly as wide."""
    if axis.name != "lon" or axis.values.dtype.kind not in "iuf":
        return axis
    joined, widest = unwrapped(axis.values)
    seam = 360 - (np.nanmax(axis.values) - np.nanmin(axis.values))
    if seam == 0 or widest <= 1.5 * seam:
        return axis
    return replace(axis, values=joined - 360 * (np.nanmin(joined) >= 180))


def _plane(field: Any) -> list[Axis] | None:
    """The longitude and latitude, or x and y, that tell a field's cells apart."""
    known = _coordinates(field)
    for pair in PLANES:
        if set(pair) <= set(known):
            x, y = (known[name] for name in pair)
            places = (x.values + 1j * y.values).ravel()
            places = places[np.isfinite(places)]
            # Several levels or variables at each place would hide each other.
            if len(np.unique(places)) > len(places) / 2:
                return [x, y]
    return None


def _coordinates(field: Any) -> dict[str, Axis]:
    """By usual name, the numeric coordinates or levels, in the shape of the field."""
    found = {}
    if isinstance(field, pd.Series):
        found = {
            name: pd.Series(field.index.get_level_values(k))
            for k, name in enumerate(field.index.names)
        }
    elif is_data_array(field):
        sizes = dict(field.sizes)
        found = {
            k: c.variable.set_dims(sizes) for k, c in field.coords.items() if c.ndim
        }
    found = {name: each for name, each in found.items() if each.dtype.kind in "iuf"}
    # A curvilinear pair is drawn before a nominal one, and of equals the last, as TLAT
    # is after ULAT on POP's grid.
    curved = [k for k, c in getattr(field, "coords", {}).items() if c.ndim > 1]
    own = own_positions(field) if is_data_array(field) else []
    attrs = {name: found[name].attrs for name in reversed(found)}
    names = usual_names(attrs, own or curved)
    axes = {}
    for name, values in found.items():
        label, numbers = with_units(str(name), values), real_array(values, str(name))
        if names[name] in ("lat", "lon") and is_in_radians(values.attrs):
            label, numbers = f"{name} (degrees)", in_degrees(numbers, values.attrs)
        axes[names[name]] = Axis(label, numbers.astype(np.float64), names[name])
    return axes


def _bars(field: Any) -> Bars | None:
    """Named bars, if a flat field's labels are names and not positions."""
    if is_data_array(field):
        (dim,) = field.dims
        texts = [c for c in field.coords.values() if c.ndim and c.dtype.kind in "OSU"]
        named = texts[0].to_index() if texts else field.get_index(dim)
        index = field.indexes.get(dim, named)
    elif isinstance(field, pd.Series):
        index = field.index
    else:
        return None
    # Whole numbers without a name or a regular step are identifiers.
    is_code = index.dtype.kind in "iu" and not index.name and len({*np.diff(index)}) > 1
    if _is_position(index) and not (is_code or is_station(index.name)):
        return None
    label = ", ".join(str(name) for name in index.names if name) or "Location"
    return Bars(label, list(map(as_text, index)))


def as_text(label: Any) -> str:
    """A label as it is shown."""
    if isinstance(label, tuple):
        return ", ".join(map(as_text, label))
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _own_axes(field: Any, shape: tuple[int, ...]) -> list[Axis]:
    """The axes that a line or a grid brings along, the horizontal one first."""
    names = ["Location"] if len(shape) == 1 else ["Row", "Column"]
    if isinstance(field, pd.Series | pd.DataFrame):
        pairs = zip(field.axes, names, strict=True)
        found = [_along(index, index.name or name) for index, name in pairs]
    elif is_data_array(field):
        found = [
            _along(field.get_index(dim), with_units(str(dim), field[dim]))
            for dim in field.dims
        ]
    else:
        found = [Axis(n, np.arange(size)) for n, size in zip(names, shape, strict=True)]
    if len(found) == 1:
        return found
    rows, columns = replace(found[0], values=found[0].values[:, None]), found[1]
    return [rows, columns] if rows.name in ("x", "lon") else [columns, rows]


def _given_axes(coordinates: Any, field: Any, shape: tuple[int, ...]) -> list[Axis]:
    """The columns of ``coordinates``, each in the shape of the field."""
    labels, size = ["x", "y", "z"], int(np.prod(shape))
    coordinates = as_container(coordinates, "coordinates")
    if isinstance(coordinates, pd.Series):
        coordinates = coordinates.to_frame(coordinates.name or "x")
    if is_table := isinstance(coordinates, pd.DataFrame):
        if list(map(usual_name, coordinates)) == ["lat", "lon"]:
            coordinates = coordinates.iloc[:, ::-1]
        labels, named = list(map(str, coordinates)), as_table(field)
        if isinstance(named, pd.Series) and not is_count(coordinates.index):
            rows = positions(coordinates.index, named.index, "coordinates")
            coordinates = coordinates.take(rows)
    points = real_array(coordinates, "coordinates")
    if points.shape not in [(size,), (size, 1), (size, 2), (*shape, 2), (size, 3)]:
        raise ArgumentError(
            Argument("coordinates"),
            f" has shape {points.shape}, but needs an x, or an x and a y, for each of "
            f"the {size:,} locations: shape ({size},) or ({size}, 2), or with a "
            f"z ({size}, 3).",
        )
    if not np.isfinite(points).all():
        raise ArgumentError(
            Argument("coordinates"), " must be finite, also where the field is masked."
        )
    columns: FloatArray = points.reshape(size, -1).T
    return [
        Axis(label, column.reshape(shape), usual_name(label) if is_table else None)
        for label, column in zip(labels, columns, strict=False)
    ]


def _is_position(index: pd.Index) -> bool:
    return isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufM"


def _along(index: pd.Index, label: Any) -> Axis:
    """Numbers and dates are positions. Other labels are only counted."""
    if _is_position(index):
        return Axis(str(label), index.to_numpy(), usual_name(index.name))
    return Axis(str(label), np.arange(len(index)))


def _triangles(given: Any, n_nodes: int) -> IntArray:
    corners = real_array(given, "triangles")
    if corners.shape[1:] != (3,) or not corners.size:
        raise ArgumentError(
            Argument("triangles"),
            f" has shape {corners.shape}, but needs (n_triangles, 3).",
        )
    if (bad := corners[~np.isin(corners, np.arange(n_nodes))]).size:
        raise ArgumentError(
            Argument("triangles"),
            f" holds {bad[0]}, but the nodes are numbered from 0 to {n_nodes - 1}.",
        )
    return corners.astype(np.intp)
