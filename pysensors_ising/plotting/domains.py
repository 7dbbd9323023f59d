"""The shapes that a field can lie on, and how each is painted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from ..core.arrays import FloatArray, IntArray
from .style import MASKED, SEQUENTIAL, Style, colour_bar, literal, name_ticks, note

# A domain more elongated than this probably has different units on its two axes.
MOST_ELONGATED = 8

COLOUR_OPTIONS = ("cmap", "vmin", "vmax", "norm")


@dataclass
class Axis:
    """One coordinate, which broadcasts against the field.

    ``name`` is its column in a table of places, in the usual spelling.
    """

    label: str
    values: NDArray[Any]
    name: str | None = None

    def near(self, values: FloatArray) -> FloatArray:
        """Other values of it, with longitudes in the convention of the map."""
        if self.name != "lon":
            return values
        middle = (np.nanmin(self.values) + np.nanmax(self.values)) / 2
        return values - 360 * np.round((values - middle) / 360)


@dataclass
class Line:
    """Locations along one axis."""

    x: Axis

    def draw(self, ax: Axes, values: FloatArray, label: str, **style: Any) -> None:
        """A curve, with a dot for each value that has no neighbour to join."""
        style = {key: style[key] for key in style.keys() - COLOUR_OPTIONS}
        order = np.argsort(self.x.values, axis=None, kind="stable")
        heights = values.ravel()[order]
        ax.plot(self.x.values.ravel()[order], heights, **lone_dots(heights) | style)
        ax.set(xlabel=literal(self.x.label), ylabel=literal(label))

    def locate(self, values: FloatArray, cells: IntArray) -> tuple[Any, Any]:
        """Points on the curve; in a gap of it, at the height of its neighbours."""
        x, heights = self.x.values.ravel()[cells], values.ravel()[cells]
        return x, np.where(np.isnan(heights), self.height(values, x), heights)

    def height(self, values: FloatArray, at: NDArray[Any]) -> FloatArray:
        """The curve's height anywhere along it."""
        x, heights = self.x.values.ravel().astype(float), values.ravel()
        order = np.argsort(x)
        known = order[~np.isnan(heights[order])]
        return np.interp(at.astype(float), x[known], heights[known])


@dataclass
class Bars:
    """Places that have names, but no position and no order."""

    label: str
    names: list[str]

    def draw(self, ax: Axes, values: FloatArray, label: str, **style: Any) -> None:
        """A bar for each."""
        style = {key: style[key] for key in style.keys() - COLOUR_OPTIONS}
        ax.bar(range(values.size), values, **style)
        name_ticks(ax, range(values.size), self.names)
        ax.margins(y=0.12)
        ax.set(xlabel=literal(self.label), ylabel=literal(label))

    def locate(self, values: FloatArray, cells: IntArray) -> tuple[Any, Any]:
        """The ends of some bars."""
        return cells.astype(float), np.nan_to_num(values[cells])


@dataclass
class Points:
    """Locations scattered in a plane. Its subclasses fill the space between them."""

    x: Axis
    y: Axis

    def draw(self, ax: Axes, values: FloatArray, label: str, **style: Any) -> None:
        """A map, with its colour bar."""
        colours = self._paint(ax, values, {"cmap": SEQUENTIAL} | style)
        ax.set(xlabel=literal(self.x.label), ylabel=literal(self.y.label))
        ax.set_facecolor(MASKED)
        ax.locator_params(steps=[1, 2, 5, 10])  # Steps of 2.5 make labels that collide.
        width, height = np.abs(ax.dataLim.size)
        if max(width, height) <= MOST_ELONGATED * min(width, height):
            is_region = (self.x.name, self.y.name) == ("lon", "lat") and height < 90
            latitude = min(abs(ax.dataLim.intervaly.mean()), 70) if is_region else 0
            ax.set_aspect(1 / np.cos(np.deg2rad(latitude)))
        colour_bar(ax, colours, label)

    def locate(self, values: FloatArray, cells: IntArray) -> tuple[Any, Any]:
        """The x and y of some cells."""
        x, y = np.broadcast_arrays(self.x.values, self.y.values)
        return x.flat[cells], y.flat[cells]

    def frame(self, ax: Axes, values: FloatArray) -> None:
        """Show in white where a field has values, as the ground for other marks."""
        self._paint(ax, 0 * values, {"cmap": "binary", "vmin": 0, "vmax": 1})

    def _paint(self, ax: Axes, values: FloatArray, style: Style) -> Any:
        x, y = self.locate(values, np.arange(values.size))
        if lost := np.sum((np.isnan(x) | np.isnan(y)) & ~np.isnan(values.ravel())):
            note(ax, f"Locations left out for lack of a position: {lost:,}")
        dots = {"s": np.clip(20_000 / values.size, 2, 70), "linewidths": 0}
        return ax.scatter(x, y, c=values.ravel(), **dots | style)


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
        if is_straight(x.T, y.T):
            x, y, values = x.T, y.T, values.T
        if is_straight(x, y):
            rows, columns = np.argsort(y[:, 0]), np.argsort(x[0])
            x, y, values = x[0, columns], y[rows, 0], values[np.ix_(rows, columns)]
        elif style.get("shading", "flat") == "flat":
            x, y = _corners(x), _corners(y)
        style.setdefault("rasterized", True)
        return ax.pcolormesh(x, y, values, **style)


@dataclass
class Mesh(Points):
    """The nodes of a triangular mesh. Each colours its third of the triangles at it."""

    triangles: IntArray

    def _paint(self, ax: Axes, values: FloatArray, style: Style) -> Any:
        nodes = np.column_stack([self.x.values.ravel(), self.y.values.ravel()])
        ax.margins(0)
        if "shading" in style:
            holes = np.isnan(values.ravel()[self.triangles]).any(axis=1)
            mesh = Triangulation(nodes[:, 0], nodes[:, 1], self.triangles, holes)
            return ax.tripcolor(mesh, values.ravel(), **style)
        tips = nodes[self.triangles]
        ahead, behind = ((tips + np.roll(tips, k, axis=1)) / 2 for k in (-1, 1))
        centres = np.broadcast_to(tips.mean(axis=1, keepdims=True), tips.shape)
        thirds: Any = np.stack([tips, ahead, centres, behind], 2).reshape(-1, 4, 2)
        limits = style.pop("vmin", None), style.pop("vmax", None)
        crisp: Style = {"antialiased": False, "rasterized": True}
        cells = PolyCollection(thirds, **crisp | style)
        cells.set_array(values.ravel()[self.triangles].ravel())
        cells.set_clim(*limits)
        ax.add_collection(cells)
        ax.autoscale_view()
        return cells


Domain = Line | Bars | Points


def lone_dots(heights: FloatArray) -> Style:
    """The style of a curve with a dot for each value between two gaps."""
    gap = np.pad(np.isnan(heights), 1, constant_values=True)
    return {"marker": ".", "markevery": gap[:-2] & gap[2:]}


def is_straight(x: NDArray[Any], y: NDArray[Any]) -> bool:
    """Whether each column has one x, and each row one y."""
    return bool((x == x[:1]).all() and (y == y[:, :1]).all())


def _corners(centres: FloatArray) -> FloatArray:
    """The corners of a curved grid's cells, each amid the four centres around it."""
    wide = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (wide[1:, 1:] + wide[1:, :-1] + wide[:-1, 1:] + wide[:-1, :-1]) / 4
