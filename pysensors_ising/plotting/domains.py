"""The places that a field lives on, and how to paint each of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from ..core.arrays import FloatArray, IntArray
from ..inputs.checks import real_array
from .canvas import MASKED, SEQUENTIAL, Style, colour_bar
from .positions import Axis, given_axes, own_axes

# A domain more elongated than this probably has different units on its two axes.
MOST_ELONGATED = 8

COLOUR_OPTIONS = ("cmap", "vmin", "vmax", "norm")


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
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
        found = given_axes(coordinates, field, shape)
    elif len(shape) <= 2:
        found = own_axes(field, shape)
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
