"""Readings between cells, by linear interpolation from the cells that hold data."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree, QhullError

from ..core.arrays import Cells, FloatArray, scaled_columns
from ..data.layout import Layout
from ..validation import real_array
from . import geometry
from .mesh import has_mesh, interpolation_in

# A point this close to a node, as a share of the coordinates' size, is at that node.
SNAP = 1e-6

# Scattered cells go round the globe if they leave no wider gap, in degrees.
WIDEST_SEAM = 20

Stencil = tuple[Cells, FloatArray]  # Each (points, corners); a weight of 0 is outside.


def interpolation(layout: Layout, table: pd.DataFrame, name: str) -> csr_array | None:
    """What an `Interpolator` gives for one table."""
    return Interpolator(layout)(table, name)


class Interpolator:
    """For one layout. It keeps its triangulation for the next points.

    A point outside scattered cells goes to the nearest, within the share ``reach`` of
    the way from that to the next.
    """

    def __init__(self, layout: Layout, reach: float = 0.0) -> None:
        self.reach = reach
        self.layout, self.known = layout, geometry.described(layout)
        self.axes = geometry.own_axes(layout, self.known)
        self.dims = geometry.dimensions(layout)
        if len(self.dims) != len(layout.shape):
            self.dims = [f"axis_{k}" for k in range(len(layout.shape))]
        self._like = layout.about(layout.valid[:1])

    def __call__(self, table: pd.DataFrame, name: str) -> csr_array | None:
        """Weights (points, cells), or None if the table lacks the data's coordinates.

        A point outside the data, or with only masked cells around it, gets none.
        """
        layout, known, dims, axes = self.layout, self.known, self.dims, self.axes
        table = self.in_usual_names(table)
        template = getattr(layout.labels, "template", None)
        if has_mesh(template) and set("xyz") <= set(table):
            points = real_array(table[[*"xyz"]], name).astype(np.float64)
            geometry.check_finite(points, name)
            return _on_valid_cells(interpolation_in(template, points), layout)
        long = [dim for dim, size in zip(dims, layout.shape, strict=True) if size > 1]
        if (len(dims) > 1 or axes == dims) and set(long) <= set(table) & set(known):
            cells, weights = _on_grid(layout, known, table[long], dims, name)
        elif axes and set(axes) <= set(table) and len(long) <= len(axes):
            cells, weights = self._scattered.stencil(table[axes], name, self.reach)
        else:
            return None
        entries = weights.ravel(), (np.indices(cells.shape)[0].ravel(), cells.ravel())
        return _on_valid_cells(csr_array(entries, (len(table), layout.size)), layout)

    def in_usual_names(self, table: pd.DataFrame) -> pd.DataFrame:
        """A user's table of places, read as the data's own are."""
        return geometry.in_usual_names(table, like=self._like)

    @cached_property
    def _scattered(self) -> "_Triangulation":
        nodes = self.known[self.axes]
        nodes = nodes if len(self.dims) > 1 else nodes.iloc[self.layout.valid]
        return _Triangulation(nodes.dropna())


def _on_valid_cells(weights: csr_array, layout: Layout) -> csr_array:
    """Weights (points, cells) that leave out the masked cells, and still sum to 1."""
    weights = scaled_columns(weights, 1.0 * ~layout.masked)
    totals = np.maximum(weights.sum(axis=1), SNAP)
    weights.data /= totals.repeat(np.diff(weights.indptr))
    weights.eliminate_zeros()
    return weights


def _on_grid(
    layout: Layout, known: pd.DataFrame, table: pd.DataFrame, dims: list[str], name: str
) -> Stencil:
    geometry.check_finite(real_array(table, name), name)
    cells, weights = np.zeros((len(table), 1), np.intp), np.ones((len(table), 1))
    for dim in table:
        axis = dims.index(dim)
        stride = int(np.prod(layout.shape[axis + 1 :]))
        nodes = real_array(known[dim].iloc[::stride][: layout.shape[axis]], dim)
        points = real_array(table[dim], name)
        at, shares = _between(nodes, points, is_longitude=dim in ("lon", "rlon"))
        cells = (cells[:, :, None] + stride * at[:, None]).reshape(len(table), -1)
        weights = (weights[:, :, None] * shares[:, None]).reshape(len(table), -1)
    return cells, weights


def _between(nodes: FloatArray, points: FloatArray, is_longitude: bool) -> Stencil:
    """The two nodes around each point on a line."""
    slack, gap = SNAP * np.abs(nodes).max(), np.inf
    if is_longitude:
        nodes, gap = geometry.unwrapped(nodes)
        points = (points - nodes.min() + slack) % 360 + nodes.min() - slack
    nodes, order = np.unique(nodes, return_index=True)
    if gap < 1.5 * np.diff(nodes).max(initial=0):
        nodes, order = np.append(nodes, nodes[0] + 360), np.append(order, order[0])
    position = np.interp(points, nodes, np.arange(len(nodes)))
    closest = position.round().astype(np.intp)
    position = np.where(np.abs(points - nodes[closest]) <= slack, closest, position)
    below, share = position.astype(np.intp), position % 1
    inside = (points >= nodes[0] - slack) & (points <= nodes[-1] + slack)
    corners = np.column_stack([below, np.minimum(below + 1, len(nodes) - 1)])
    return order[corners], np.column_stack([1 - share, share]) * inside[:, None]


class _Triangulation:
    """Delaunay's, of the cells in a table of coordinates."""

    def __init__(self, known: pd.DataFrame) -> None:
        self.axes, self.cells = list(known), known.index.to_numpy()
        nodes = real_array(known, "The data").astype(np.float64)
        if self.axes in geometry.SPHERES:
            nodes[:, 1], gap = geometry.unwrapped(nodes[:, 1])
            self.west = nodes[:, 1].min() - gap / 2
            if gap < WIDEST_SEAM:
                nodes = np.vstack([nodes + np.array([0, k]) for k in (-360, 0, 360)])
                self.cells = np.tile(self.cells, 3)
            self.squeeze = [1, np.cos(np.deg2rad(nodes[:, 0])).mean()]
            nodes = nodes * self.squeeze
        self.nodes, self.tree = nodes, KDTree(nodes)

    def stencil(self, table: pd.DataFrame, name: str, reach: float) -> Stencil:
        """The corners of the triangle around each point."""
        nodes, points = self.nodes, real_array(table, name).astype(np.float64)
        geometry.check_finite(points, name)
        if nodes.shape[1] == 1:
            at, weights = _between(nodes[:, 0], points[:, 0], self.axes == ["lon"])
            return self.cells[at], weights
        if self.axes in geometry.SPHERES:
            points[:, 1] = (points[:, 1] - self.west) % 360 + self.west
            points *= self.squeeze
        distances, closest = self.tree.query(points)
        corners = np.repeat(closest[:, None], nodes.shape[1] + 1, axis=1)
        weights = np.zeros(corners.shape)
        weights[:, 0] = distances <= SNAP * np.abs(nodes).max()
        if not weights[:, 0].all() and (mesh := self._mesh) is not None:
            simplex = mesh.find_simplex(points)
            inside = (simplex >= 0) & (weights[:, 0] == 0)
            affine = mesh.transform[simplex[inside]]
            shares = np.einsum(
                "ijk,ik->ij", affine[:, :-1], points[inside] - affine[:, -1]
            )
            weights[inside] = np.column_stack([shares, 1 - shares.sum(axis=1)]).clip(0)
            corners[inside] = mesh.simplices[simplex[inside]]
        if reach and len(outside := np.flatnonzero(~weights.any(axis=1))):
            spacing = self.tree.query(nodes[closest[outside]], 2)[0][:, 1]
            weights[outside, 0] = distances[outside] <= reach * spacing
        return self.cells[corners], weights

    @cached_property
    def _mesh(self) -> Delaunay | None:
        try:
            return Delaunay(self.nodes)
        except QhullError:  # The nodes enclose no area.
            return None
