"""Where a mesh ends: the faces beyond which there is no cell.

A face that only one cell has may still lie inside the domain. Processes write their
pieces apart, finite-element codes give each cell its own corners, and refined cells
meet a coarse one's face. So we step across each such face, and look for a cell. Two
exceptions remain. A baffle is a wall with cells on both sides, and the front and back
of a mesh that is one cell thick are no wall. In a flat mesh the faces are edges.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..core.arrays import BoolArray, FloatArray, IntArray
from .cells import (
    ORIGIN,
    cell_centres,
    cell_dimensions,
    cell_points,
    incidence,
    is_among,
    joined,
    numbered,
    outer_faces,
    position_numbers,
    without_data,
)

# The step across a face, as a share of the way from its cell's centre to the face. It
# is ten times the margin within which VTK finds a point in a cell.
STEP = 0.02

# A plane's points may miss it by the first share of their coordinates, as in a file
# with six digits, but by no more than the second share of its size.
DIGITS, FLAT = 1e-5, 1e-3

# The cosines of the angles between faces of one side, and between front and back.
PARALLEL, OPPOSITE = 0.99, -0.5
FACING = -0.9  # That between a coarse face and the fine ones that it meets.


@dataclass(frozen=True, eq=False)
class Boundary:
    """Which ``cells`` have a face on it, and the positions (m, 3) of its points."""

    cells: BoolArray
    corners: FloatArray

    def holds(self, points: FloatArray) -> BoolArray:
        """(n,): whether each point is on it. Every copy of a repeated point is."""
        return is_among(points, self.corners)


def boundary_of(grid: Any, is_hidden: BoolArray, patches: list[Any]) -> Boundary:
    """That of an unstructured grid, less the cells that are hidden.

    Lines and curved surfaces are all boundary. ``patches`` are grids of faces that the
    file calls boundaries, which count even if they lie between two cells.
    """
    dimensions = cell_dimensions(grid)
    dimension, points = dimensions.max(initial=0), np.asarray(grid.points, np.float64)
    plane = _in_own_plane(points) if dimension == 2 else points
    is_filling = (dimensions == dimension) & ~is_hidden
    if dimension < 2 or plane is None or not is_filling.any():
        return Boundary(np.ones(grid.n_cells, bool), points)

    grid = numbered(grid)
    domain = grid if is_filling.all() else grid.extract_cells(is_filling)
    if dimension == 2:
        domain = domain.copy()
        domain.points = plane[domain.point_data[ORIGIN]]
    faces = _Faces.of(domain, dimension)
    is_wall = _are_walls(faces, domain)

    cells = np.zeros(grid.n_cells, bool)
    cells[domain.cell_data[ORIGIN][faces.owners[is_wall]]] = True
    corners = [points[domain.point_data[ORIGIN][faces.members[is_wall].indices]]]

    is_sheet = (dimensions == dimension - 1) & ~is_hidden
    if is_sheet.any():  # Faces among the cells: a wall, a shell, or a mere slice.
        sheet = grid.extract_cells(is_sheet)
        is_face = cells_beside(grid, sheet, is_filling).sum(axis=1) > 0
        if dimension == 3:
            is_face |= domain.find_containing_cell(cell_centres(sheet)) < 0
        cells[sheet.cell_data[ORIGIN][is_face]] = True
        corners.append(sheet.points[incidence(sheet)[is_face].indices])
        patches = [*patches, sheet]
    if patches:  # All at once, since each search passes over the whole mesh.
        patch = joined([without_data(each) for each in patches])
        beside = cells_beside(grid, patch, is_filling)
        is_baffle = beside.sum(axis=1) > 1
        cells[beside[is_baffle].indices] = True
        corners.append(patch.points[incidence(patch)[is_baffle].indices])
    return Boundary(cells, np.vstack(corners))


def cells_beside(grid: Any, faces: Any, among: BoolArray | None = None) -> csr_array:
    """(faces, cells): 1 where a cell has a point at each of a face's corners."""
    numbers = position_numbers(np.vstack([faces.points, grid.points]))
    of_faces = _by_position(incidence(faces), numbers[: faces.n_points], len(numbers))
    of_cells = _by_position(incidence(grid), numbers[faces.n_points :], len(numbers))
    shared = (of_faces @ of_cells.T).tocoo()
    is_whole = shared.data == of_faces.sum(axis=1)[shared.row]
    if among is not None:
        is_whole &= among[shared.col]
    pairs = shared.row[is_whole], shared.col[is_whole]
    return csr_array((np.ones(is_whole.sum()), pairs), shared.shape)


def _by_position(members: csr_array, numbers: IntArray, count: int) -> csr_array:
    """Rows of points as rows of their positions' numbers, each of those once."""
    entries = np.ones(members.nnz), numbers[members.indices], members.indptr.copy()
    rows = csr_array(entries, (members.shape[0], count))
    rows.sum_duplicates()
    rows.data[:] = 1
    return rows


def _in_own_plane(points: FloatArray) -> FloatArray | None:
    """The points turned so that z is 0, or None if they lie in no plane."""
    centred = points - points.mean(axis=0)
    turned = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    slack = min(DIGITS * np.abs(points).max(), FLAT * np.ptp(turned[:, 0]))
    return turned * [1, 1, 0] if np.abs(turned[:, 2]).max() <= slack else None


@dataclass(frozen=True, eq=False)
class _Faces:
    """The f faces that only one cell has.

    ``members`` (f, points) has their corners, ``owners`` their cells, and ``across``
    (f, 3) leads at a right angle from the level of the owner's centre to the face.
    """

    points: FloatArray
    members: csr_array
    owners: IntArray
    centres: FloatArray
    across: FloatArray

    @classmethod
    def of(cls, domain: Any, dimension: int) -> "_Faces":
        grid = numbered(domain)
        surface, points = outer_faces(grid), np.asarray(grid.points, np.float64)
        corners, starts = cell_points(surface.GetPolys())
        corners = np.asarray(surface.point_data[ORIGIN])[corners]
        owners = np.asarray(surface.cell_data[ORIGIN])
        if dimension == 2:
            corners, starts, owners = _lone_edges(corners, starts, owners)

        sizes = np.diff(starts)
        centres = np.add.reduceat(points[corners], starts[:-1]) / sizes[:, None]
        spokes = points[corners] - centres.repeat(sizes, axis=0)
        if dimension == 2:
            normals = np.cross(spokes[::2], [0, 0, 1])
        else:
            fan = np.cross(spokes, spokes[_following(starts)])
            normals = np.add.reduceat(fan, starts[:-1])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        normals = np.divide(normals, lengths, out=0 * normals, where=lengths > 0)
        cells = incidence(grid)[owners]
        outwards = centres - cells @ points / cells.sum(axis=1)[:, None]
        across = normals * np.sum(normals * outwards, axis=1, keepdims=True)

        shape = len(owners), len(points)
        members = csr_array((np.ones(len(corners)), corners, starts), shape)
        return cls(points, members, owners, centres, across)

    @cached_property
    def normals(self) -> FloatArray:
        """(f, 3), outwards. A face that has collapsed, as on an axis, has zeros."""
        lengths = np.linalg.norm(self.across, axis=1, keepdims=True)
        return self.across / np.where(lengths > 0, lengths, 1)

    def twins(self) -> tuple[IntArray, IntArray]:
        """The pairs of faces whose corners are at the same positions."""
        numbers = position_numbers(self.points)
        positions = _by_position(self.members, numbers, len(numbers))
        # Sums of random numbers of 64 bits are equal only for equal sets.
        tags = np.random.default_rng(0).integers(2**64, size=len(numbers), dtype="u8")
        keys = np.add.reduceat(tags[positions.indices], positions.indptr[:-1])
        order = np.argsort(keys)
        (at,) = np.nonzero(np.diff(keys[order]) == 0)
        return order[at], order[at + 1]


def _following(starts: IntArray) -> IntArray:
    """For each corner of some polygons, the position of the next one round."""
    following = np.arange(1, starts[-1] + 1)
    following[starts[1:] - 1] = starts[:-1]
    return following


def _lone_edges(
    corners: IntArray, starts: IntArray, owners: IntArray
) -> tuple[IntArray, IntArray, IntArray]:
    """The edges that only one polygon has, in the form in which the polygons came."""
    ends = np.sort(np.column_stack([corners, corners[_following(starts)]]))
    keys = ends @ [corners.max() + 1, 1]
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    lone = first[counts == 1]
    owners = owners.repeat(np.diff(starts))[lone]
    return ends[lone].ravel(), 2 * np.arange(len(lone) + 1), owners


def _are_walls(faces: _Faces, domain: Any) -> BoolArray:
    """(f,): the faces with no cell beyond them, and those of baffles."""
    one, other = faces.twins()
    is_wall = np.linalg.norm(faces.across, axis=1) > 0
    is_wall[one] = is_wall[other] = False
    is_wall[is_wall] = ~_are_covered(faces, np.flatnonzero(is_wall), domain)
    is_wall[is_wall] = ~_are_refined(faces, np.flatnonzero(is_wall))
    is_wall &= ~_are_front_or_back(faces, is_wall, domain)
    if len(one):
        is_baffle = _are_baffles(faces, one, other, domain)
        is_wall[one[is_baffle]] = is_wall[other[is_baffle]] = True
    return is_wall


def _are_covered(faces: _Faces, asked: IntArray, domain: Any) -> BoolArray:
    """Whether a step across each of some faces leads into another cell."""
    owners = faces.owners[asked]
    if not len(owners):
        return np.zeros(0, bool)
    # As simplices, since VTK takes a pixel or a voxel to lie along the axes.
    outermost = numbered(domain).extract_cells(np.unique(owners)).triangulate()
    beyond = faces.centres[asked] + STEP * faces.across[asked]
    found = outermost.find_containing_cell(beyond)
    return (found >= 0) & (outermost.cell_data[ORIGIN][found] != owners)


def _are_refined(faces: _Faces, asked: IntArray) -> BoolArray:
    """Which of some faces are a coarse one, or the fine ones that face it.

    Where the interface is curved they leave a sliver between them. But unlike the two
    sides of a thin body, they meet at every corner of the coarse face.
    """
    numbers = position_numbers(faces.points)
    corners = _by_position(faces.members[asked], numbers, len(numbers))
    normals, centres = faces.normals[asked], faces.centres[asked]
    coarse, fine = (corners @ corners.T).nonzero()
    is_facing = np.sum(normals[coarse] * normals[fine], axis=1) < FACING
    coarse, fine = coarse[is_facing], fine[is_facing]
    first = faces.points[faces.members.indices[faces.members.indptr[asked]]]
    radii = np.linalg.norm(first - centres, axis=1)
    is_within = np.linalg.norm(centres[fine] - centres[coarse], axis=1) < radii[coarse]
    entries = np.ones(is_within.sum()), (coarse[is_within], fine[is_within])
    meeting = csr_array(entries, (len(asked), len(asked)))
    is_met = ((meeting @ corners > 0) * corners).sum(axis=1) == corners.sum(axis=1)
    return np.asarray(is_met | (is_met @ meeting > 0))


def _are_baffles(
    faces: _Faces, one: IntArray, other: IntArray, domain: Any
) -> BoolArray:
    """Which pairs of faces are the sides of a slit that ends inside the mesh.

    Its sides belong to one piece, and share the points at its tip. Those of a seam
    share none, even where a grid wraps round a cylinder and meets itself.
    """
    cells = incidence(domain)
    piece = _connected(cells)[faces.owners]
    is_slit = piece[one] == piece[other]
    sides = faces.members[one[is_slit]], faces.members[other[is_slit]]
    is_at_tip = (sides[0] * sides[1]).sum(axis=1) > 0
    slit = _connected(sides[0] + sides[1])
    is_slit[is_slit] = np.isin(slit, slit[is_at_tip])
    return is_slit


def _connected(members: csr_array) -> IntArray:
    """A number for each row, which rows share if shared columns lead between them."""
    count, size = members.shape[0], sum(members.shape)
    rows, columns = members.nonzero()
    graph = csr_array((np.ones(len(rows), bool), (rows, count + columns)), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1][:count])


def _are_front_or_back(faces: _Faces, is_outer: BoolArray, domain: Any) -> BoolArray:
    """(f,): two flat sides that hold all the points, as those of a wedge do."""
    if cell_dimensions(domain)[0] == 3:
        unseen = np.zeros(domain.n_points, bool)
        unseen[cell_points(domain.GetCells())[0]] = True
        for normal, is_front, left in _sides_at_a_point(faces, is_outer, unseen):
            for other, is_back, rest in _sides_at_a_point(faces, is_outer, left):
                if normal @ other < OPPOSITE and not rest.any():
                    return is_front | is_back
    return np.zeros(len(is_outer), bool)


def _sides_at_a_point(
    faces: _Faces, is_outer: BoolArray, unseen: BoolArray
) -> list[tuple[FloatArray, BoolArray, BoolArray]]:
    """The flat sides that meet at the first unseen point, the nearest to z first.

    Each has its normal, its faces, and the points that are still unseen after it.
    """
    is_there = faces.members[:, [unseen.argmax()]].toarray()[:, 0] > 0
    normals, sides = faces.normals[is_there & is_outer], []
    for normal in normals[np.lexsort(np.abs(normals).round(3).T)[::-1]]:
        is_side = is_outer & (faces.normals @ normal > PARALLEL)
        left = unseen.copy()
        left[faces.members[is_side].indices] = False
        sides.append((normal, is_side, left))
    return sides
