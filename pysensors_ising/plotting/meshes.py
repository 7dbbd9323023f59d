"""Fields on a mesh's own cells, and in three dimensions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..core.arrays import FloatArray, IntArray
from ..data.layout import Layout
from ..space import geometry
from ..space.mesh import Mesh
from .domains import Axis, Points
from .hidden import Occlusion
from .markers import MOST_NUMBERED, NUMBER_FONT, SENSOR, cells_of
from .style import MASKED, SEQUENTIAL, Style, axes, colour_bar, literal

# Beyond these Matplotlib takes long, and a sample of the points shows as much.
MOST_TRIANGLES, MOST_DOTS = 150_000, 40_000

CRISP: Style = {"antialiased": False, "rasterized": True, "linewidths": 0}


@dataclass
class Facets(Points):
    """A flat mesh, as triangles (t, 3, 2) whose corners have the values ``sources``."""

    corners: FloatArray
    sources: IntArray

    def _paint(self, ax: Axes, values: FloatArray, style: Style) -> Any:
        cells = _coloured(PolyCollection, self.corners, values[self.sources], style)
        ax.add_collection(cells)
        ax.margins(0)
        ax.autoscale_view()
        return cells


@dataclass
class Space:
    """Locations (n, 3), and perhaps triangles (t, 3, 3) with the values ``sources``."""

    labels: list[str]
    points: FloatArray
    corners: FloatArray | None = None
    sources: IntArray | None = None

    def draw(self, ax: Any, values: FloatArray, label: str, **style: Any) -> Axes:
        """In 3-D axes, which take the place of flat ones. Those are returned."""
        ax, values = _in_three_dimensions(ax), values.ravel()
        style = {"cmap": SEQUENTIAL} | style
        if self.corners is None or not 0 < len(self.corners) <= MOST_TRIANGLES:
            shown = np.flatnonzero(~np.isnan(values))
            shown = np.random.default_rng(0).permutation(shown)[:MOST_DOTS]
            dots: Style = {"s": np.clip(20_000 / len(shown), 2, 40), "linewidths": 0}
            colours = ax.scatter(
                *self.points[shown].T, c=values[shown], depthshade=False, **dots | style
            )
        else:
            at_corners = values[self.sources]
            colours = _coloured(Poly3DCollection, self.corners, at_corners, style)
            ax.add_collection3d(colours)
        low, high = np.nanmin(self.points, axis=0), np.nanmax(self.points, axis=0)
        extents = np.maximum(high - low, (high - low).max() / 8)
        middle = (low + high) / 2
        xlim, ylim, zlim = zip(middle - extents / 2, middle + extents / 2, strict=True)
        xlabel, ylabel, zlabel = map(literal, self.labels)
        ax.set(xlim=xlim, ylim=ylim, zlim=zlim)
        ax.set(xlabel=xlabel, ylabel=ylabel, zlabel=zlabel)
        ax.set_box_aspect(extents, zoom=0.85)
        ax.locator_params(nbins=3, prune="lower")
        ax.tick_params(labelsize="small")
        ax.xaxis.labelpad = ax.yaxis.labelpad = 10
        colour_bar(ax, colours, label)
        return ax

    def spots(self, table: pd.DataFrame, layout: Layout) -> FloatArray:
        """Where some places are, (m, 3): at their cells, or at their own points."""
        at = cells_of(table, layout)
        own = geometry.as_in(layout, table).reindex(columns=[*"xyz"]).to_numpy(float)
        return np.where(at[:, None] < 0, own, self.points[at])

    def mark(
        self, ax: Any, table: pd.DataFrame, layout: Layout, numbered: bool | None
    ) -> None:
        """Sensors stay in front. Those behind a surface are hollow and grey."""
        spots = self.spots(table, layout)
        ax.computed_zorder = False
        size = np.clip(700 / len(table), 8, 36)
        style = {"facecolors": "w", "edgecolors": "k", "zorder": SENSOR["zorder"]}
        has_place = np.isfinite(spots).all(axis=1)
        dots = ax.scatter(*spots[has_place].T, s=size, depthshade=False, **style)
        ranks, numbers = np.flatnonzero(has_place) + 1, {}
        if len(table) <= MOST_NUMBERED if numbered is None else numbered:
            for k, (rank, spot) in enumerate(zip(ranks, spots[has_place], strict=True)):
                numbers[k] = ax.text(*spot, f"  {rank}", va="bottom", **NUMBER_FONT)
        if self.corners is None or self.sources is None or not len(self.corners):
            return
        # A cell's centre lies under its own faces, and shows if one of those does.
        sights = [
            np.vstack(
                [spot, self.corners[(self.sources == cell).all(axis=1)].mean(axis=1)]
            )
            for spot, cell in zip(
                spots[has_place], cells_of(table, layout)[has_place], strict=True
            )
        ]
        ax.add_artist(Occlusion(self.corners, sights, dots, numbers))


def on_mesh(mesh: Mesh) -> Points | Space:
    """A flat mesh as a map, a surface as it is, and a volume with a corner cut away."""
    positions, thin = mesh.positions, mesh.thin_axis
    if thin is not None:
        across, up = (k for k in range(3) if k != thin)
        x, y = (Axis("xyz"[k], positions[:, k], "xyz"[k]) for k in (across, up))
        if mesh.dimension < 2:
            return Points(x, y)
        corners, sources = mesh.triangles()
        return Facets(x, y, corners[..., [across, up]], sources)
    if mesh.dimension < 2:
        return Space([*"xyz"], positions)
    cut = None
    if mesh.dimension == 3:  # The corner that faces Matplotlib's usual point of view.
        centres = mesh.cell_centres()
        middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
        cut = ((centres - middle) * [1, -1, 1] > 0).all(axis=1)
    return Space([*"xyz"], positions, *mesh.triangles(cut))


def _coloured(kind: Any, corners: FloatArray, values: FloatArray, style: Style) -> Any:
    """Triangles, each in the colour of the mean of its corners' values (t, 3)."""
    limits = style.pop("vmin", None), style.pop("vmax", None)
    cells = kind(corners, **CRISP | style)
    cells.set_array(np.ma.masked_invalid(values.mean(axis=1)))
    cells.set_cmap(cells.get_cmap().with_extremes(bad=MASKED))
    cells.set_clim(*limits)
    return cells


def _in_three_dimensions(ax: Any) -> Any:
    flat = axes(ax)
    if flat.name == "3d":
        return flat
    figure, place = flat.figure, flat.get_subplotspec()
    if place is None:
        raise ValueError('A field in three dimensions needs axes with projection="3d".')
    flat.remove()
    return figure.add_subplot(place, projection="3d")
