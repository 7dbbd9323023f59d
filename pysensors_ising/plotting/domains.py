"""Where a field lies, by its coordinates, labels or index, and how to paint it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from ..core.arrays import FloatArray, IntArray
from ..inputs.checks import is_instance, real_array
from ..inputs.matching import positions
from .canvas import MASKED, SEQUENTIAL, Style, colour_bar, with_units

# A domain more elongated than this probably has different units on its two axes.
MOST_ELONGATED = 8

COLOUR_OPTIONS = ("cmap", "vmin", "vmax", "norm")
HORIZONTAL_NAMES = {"x", "lon", "longitude"}


@dataclass
class Axis:
    """One coordinate, which broadcasts against the field, and its name."""

    label: str
    values: NDArray[Any]


@dataclass
class Line:
    """Locations along one axis."""

    x: Axis

    def draw(self, ax: Axes, values: FloatArray, label: str, **style: Any) -> None:
        """A curve, with a dot for each value that has no neighbour to join."""
        style = {key: style[key] for key in style.keys() - COLOUR_OPTIONS}
        order = np.argsort(self.x.values, axis=None, kind="stable")
        heights = values.ravel()[order]
        gap = np.pad(np.isnan(heights), 1, constant_values=True)
        dots = {"marker": ".", "markevery": gap[:-2] & gap[2:]}
        ax.plot(self.x.values.ravel()[order], heights, **dots | style)
        ax.set(xlabel=self.x.label, ylabel=label)

    def locate(self, values: FloatArray, cells: IntArray) -> tuple[Any, Any]:
        """Points on the curve; in a gap of it, at the height of its neighbours."""
        x, heights = self.x.values.ravel(), values.ravel()
        along, order = x.astype(float), np.argsort(x)
        known = order[~np.isnan(heights[order])]
        bridged = np.interp(along[cells], along[known], heights[known])
        return x[cells], np.where(np.isnan(heights[cells]), bridged, heights[cells])


@dataclass
class Points:
    """Locations scattered in a plane. Its subclasses fill the space between them."""

    x: Axis
    y: Axis

    def draw(self, ax: Axes, values: FloatArray, label: str, **style: Any) -> None:
        """A map, with its colour bar."""
        colours = self._paint(ax, values, {"cmap": SEQUENTIAL} | style)
        ax.set(xlabel=self.x.label, ylabel=self.y.label, facecolor=MASKED)
        width, height = np.abs(ax.dataLim.size)
        if max(width, height) <= MOST_ELONGATED * min(width, height):
            ax.set_aspect("equal")
        colour_bar(ax, colours, label)

    def locate(self, values: FloatArray, cells: IntArray) -> tuple[Any, Any]:
        """The x and y of some cells."""
        x, y = np.broadcast_arrays(self.x.values, self.y.values)
        return x.flat[cells], y.flat[cells]

    def _paint(self, ax: Axes, values: FloatArray, style: Style) -> Any:
        dots = {"s": np.clip(20_000 / values.size, 2, 120), "linewidths": 0}
        return ax.scatter(self.x.values, self.y.values, c=values, **dots | style)


class Image(Points):
    """A grid without coordinates, with its first row at the top."""

    def _paint(self, ax: Axes, values: FloatArray, style: Style) -> Any:
        ax.locator_params(integer=True)
        style.setdefault("interpolation", "nearest")
        return ax.imshow(values, **style)


class Grid(Points):
    """A grid with coordinates, straight or curved."""

    def _paint(self, ax: Axes, values: FloatArray, style: Style) -> Any:
        x, y = np.broadcast_arrays(self.x.values, self.y.values)
        if _is_straight(x.T, y.T):
            x, y, values = x.T, y.T, values.T
        if _is_straight(x, y):
            rows, columns = np.argsort(y[:, 0]), np.argsort(x[0])
            x, y, values = x[0, columns], y[rows, 0], values[np.ix_(rows, columns)]
        else:
            # A curved grid's nodes do not say where the edges of its cells are.
            style.setdefault("shading", "gouraud")
        style.setdefault("rasterized", True)
        return ax.pcolormesh(x, y, values, **style)


@dataclass
class Mesh(Points):
    """The nodes of a triangular mesh."""

    triangles: IntArray

    def _paint(self, ax: Axes, values: FloatArray, style: Style) -> Any:
        holes = np.isnan(values.ravel()[self.triangles]).any(axis=1)
        x, y = self.x.values.ravel(), self.y.values.ravel()
        mesh = Triangulation(x, y, self.triangles, holes)
        ax.margins(0)
        smooth: Style = {"shading": "gouraud", "rasterized": True}
        return ax.tripcolor(mesh, values.ravel(), **smooth | style)


def domain_of(
    field: Any, shape: tuple[int, ...], coordinates: Any, triangles: Any
) -> Line | Points:
    """The domain that a user's field and arguments describe."""
    if coordinates is not None:
        found = _given_axes(coordinates, field, shape)
    elif len(shape) <= 2:
        found = _own_axes(field, shape)
    else:
        raise ValueError(
            f"The field has shape {shape}, but a map shows one or two dimensions. "
            "Pass one snapshot, or one slice of a volume, to plotting.field."
        )
    if triangles is not None:
        if coordinates is None or len(found) != 2:
            raise ValueError("triangles needs coordinates, of shape (n_locations, 2).")
        return Mesh(found[0], found[1], _triangles(triangles, found[0].values.size))
    if len(found) == 1:
        return Line(*found)
    if len(shape) != 2:
        return Points(*found)
    has_labels = hasattr(field, "attrs") and np.shape(field) == shape
    return Grid(*found) if has_labels or coordinates is not None else Image(*found)


def _own_axes(field: Any, shape: tuple[int, ...]) -> list[Axis]:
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


def _given_axes(coordinates: Any, field: Any, shape: tuple[int, ...]) -> list[Axis]:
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


def _along(index: pd.Index, label: Any) -> Axis:
    """Numbers and dates are positions. Other labels are only counted."""
    is_position = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iufM"
    return Axis(str(label), index.to_numpy() if is_position else np.arange(len(index)))


def _is_straight(x: NDArray[Any], y: NDArray[Any]) -> bool:
    """Whether each column has one x, and each row one y."""
    return bool((x == x[:1]).all() and (y == y[:, :1]).all())


def _triangles(given: Any, n_nodes: int) -> IntArray:
    corners = real_array(given, "triangles")
    if corners.shape[1:] != (3,) or not corners.size:
        raise ValueError(
            f"triangles has shape {corners.shape}, but needs (n_triangles, 3)."
        )
    if (bad := corners[~np.isin(corners, np.arange(n_nodes))]).size:
        raise ValueError(
            f"triangles holds {bad[0]}, but the nodes are numbered from 0 to "
            f"{n_nodes - 1}."
        )
    return corners.astype(np.intp)
