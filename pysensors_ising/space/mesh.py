"""A mesh that travels with its field, and what follows from its cells.

A field on a mesh has a scalar coordinate whose attribute holds the mesh as a VTK file's
bytes, as a map's holds its projection. So it lasts through fitting and saving.
Everything here but `has_mesh` and `mesh_of` needs PyVista.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .. import coordinates
from ..core.arrays import BoolArray, FloatArray, IntArray

NAME = "mesh"
INSTALL = "pip install 'pysensors-ising[mesh]'"

# A point may miss a cell by these shares of its size: by rounding, or where flat cells
# stand for a curved surface.
OUTSIDE, OFF_SURFACE = 0.005, 0.1

# Coordinates that differ by less than this share of the mesh's size are the same.
ROUNDING = 1e-6

ORIGIN = "_origin"  # The array in which filters carry each point's or cell's number.


def pyvista() -> Any:
    """The package, or an error that names the extra."""
    try:
        import pyvista
    except ImportError:
        raise ImportError(
            f"A mesh needs the package pyvista. Install it with: {INSTALL}"
        ) from None
    return pyvista


def mesh_of(field: Any) -> "Mesh | None":
    """The mesh of a DataArray that has all its points or cells, in their order."""
    if not has_mesh(field) or (own := _own_positions(field)) is None:
        return None
    is_whole = _fingerprint(own) == field.coords[NAME].attrs["fingerprint"]
    return _attached(field) if is_whole else None


def has_mesh(field: Any) -> bool:
    """Whether a field carries a mesh, even if it lies on only a part of it."""
    coords = getattr(field, "coords", {})
    return NAME in coords and coordinates.MESH_BYTES in coords[NAME].attrs


def interpolation_in(field: Any, points: FloatArray) -> csr_array:
    """`Mesh.interpolation` onto a field's own locations.

    They may be some of the mesh's, in any order.
    """
    if mesh := mesh_of(field):
        return mesh.interpolation(points)
    if (own := _own_positions(field)) is not None:
        mesh = _attached(field)
        distances, at = KDTree(mesh.positions).query(own)
        if not distances.any():
            return mesh.interpolation(points)[:, at]
    raise ValueError(
        "The field's x, y and z are no longer those of its mesh, so no point can be "
        "found in it. Keep them as they were read, or drop the coordinate 'mesh' to "
        "interpolate between the points alone."
    )


def _own_positions(field: Any) -> FloatArray | None:
    if not all(axis in field.coords and field[axis].ndim == 1 for axis in "xyz"):
        return None
    return np.column_stack([field[axis] for axis in "xyz"])


def _attached(field: Any) -> "Mesh":
    attrs = field.coords[NAME].attrs
    encoded = np.asarray(attrs[coordinates.MESH_BYTES]).tobytes()
    return _cached(encoded, attrs["location"])


@lru_cache(maxsize=2)
def _cached(encoded: bytes, location: str) -> "Mesh":
    return Mesh(encoded, location)


def _fingerprint(positions: FloatArray) -> str:
    numbers = np.ascontiguousarray(positions, np.float64)
    return hashlib.sha256(numbers.data).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A VTK unstructured grid, with a field's n values at each "point" or "cell"."""

    encoded: bytes
    location: str

    @classmethod
    def of(cls, grid: Any, location: str) -> "Mesh":
        """The points and cells of a PyVista grid, without its data."""
        bare = pyvista().UnstructuredGrid()
        bare.CopyStructure(grid)
        return cls(_encoded(bare), location)

    @cached_property
    def _grid(self) -> Any:
        wrap = pyvista().wrap
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

        reader = vtkXMLUnstructuredGridReader()
        reader.ReadFromInputStringOn()
        reader.SetInputString(self.encoded.decode())
        reader.Update()
        return wrap(reader.GetOutput())

    def encoded_with(self, arrays: dict[str, Any]) -> bytes:
        """A .vtu file that holds these arrays, each (n,) or (n, 3)."""
        return _encoded(self._with_values(arrays))

    def _with_values(self, arrays: dict[str, Any]) -> Any:
        grid = self._grid.copy(deep=False)
        for name, values in arrays.items():
            self._data_of(grid)[name] = values
        return grid

    def _data_of(self, grid: Any) -> Any:
        return grid.point_data if self.location == "point" else grid.cell_data

    def as_coordinates(self) -> dict[str, Any]:
        """For a DataArray: positions, sizes, the boundary, and the mesh itself."""
        dim, positions = self.location, self.positions
        coords: dict[str, Any] = {}
        flat = _is_flat(positions)
        for axis, values, is_flat in zip("xyz", positions.T, flat, strict=True):
            attrs = {coordinates.CONSTANT: repr(float(values[0]))} if is_flat else {}
            coords[axis] = dim, values, attrs
        own = {
            coordinates.MESH_BYTES: np.frombuffer(self.encoded, np.uint8),
            "location": dim,
            "fingerprint": _fingerprint(positions),
        }
        return coords | {
            "cell_size": (dim, self._sizes()),
            coordinates.ON_BOUNDARY: (dim, self._boundary()),
            NAME: ((), 0, own),
        }

    @cached_property
    def positions(self) -> FloatArray:
        """(n, 3): the points, or the cells' centres."""
        points = self._grid.points if self.location == "point" else self.cell_centres()
        return np.array(points, np.float64)

    @cached_property
    def dimension(self) -> int:
        """That of the largest cells: 3 for volumes, 2 for surfaces, and so on."""
        first_of_each_type = np.unique(self._grid.celltypes, return_index=True)[1]
        cells = (self._grid.GetCell(int(k)) for k in first_of_each_type)
        return max((cell.GetCellDimension() for cell in cells), default=0)

    @cached_property
    def thin_axis(self) -> int | None:
        """The axis along which it is flat, or one cell thick as in 2-D OpenFOAM."""
        points = np.asarray(self._grid.points, np.float64)
        if self.dimension < 3:
            flat = np.flatnonzero(_is_flat(points))
        else:
            low, high = points.min(axis=0), points.max(axis=0)
            from_ends = np.minimum(points - low, high - points).max(axis=0)
            flat = np.flatnonzero(from_ends <= ROUNDING * (high - low).max())
        return int(flat[-1]) if len(flat) else None

    def triangles(self, cut: BoolArray | None = None) -> tuple[FloatArray, IntArray]:
        """The surface's corners (t, 3, 3), and where each takes its value from (t, 3).

        The cells that are ``cut`` are left out, which lays the inside open.
        """
        grid = self._numbered()
        grid = grid if cut is None else grid.extract_cells(~cut)
        surface = _surface(grid).triangulate(pass_verts=False, pass_lines=False)
        corners = np.asarray(surface.faces).reshape(-1, 4)[:, 1:]
        origins = np.asarray(self._data_of(surface).get(ORIGIN, []), np.intp)
        if self.location == "point":
            sources = origins[corners]
        else:
            sources = origins.repeat(3).reshape(-1, 3)
        return np.asarray(surface.points, np.float64)[corners], sources

    def cell_centres(self) -> FloatArray:
        """(cells, 3)."""
        return np.asarray(self._grid.cell_centers(vertex=False).points)

    def interpolation(self, points: FloatArray) -> csr_array:
        """Weights (m, n) by the cell that holds each point (m, 3). Outside, none.

        Values at cells hold throughout their cell.
        """
        from vtkmodules.vtkCommonCore import reference

        grid, rows, columns, weights = self._grid, [], [], []
        is_curved = self.dimension < 3 and self.thin_axis is None
        cells, nearest = grid.find_closest_cell(points, return_closest_point=True)
        closest = zip(np.ravel(cells), np.reshape(nearest, (-1, 3)), strict=True)
        for row, (number, spot) in enumerate(closest):
            cell = grid.GetCell(int(number))
            slack = (OFF_SURFACE if is_curved else OUTSIDE) * cell.GetLength2() ** 0.5
            if np.linalg.norm(spot - points[row]) > slack:
                continue
            own, shares = [number], [1.0]
            if self.location == "point":
                own = [cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]
                shares = [0.0] * len(own)
                cell.EvaluatePosition(
                    spot, [0.0] * 3, reference(0), [0.0] * 3, reference(0.0), shares
                )
            rows += [row] * len(own)
            columns += own
            weights += shares
        kept = np.where(np.abs(weights) > ROUNDING, weights, 0)
        return csr_array((kept, (rows, columns)), (len(points), len(self.positions)))

    def _sizes(self) -> FloatArray:
        """Each cell's volume, area or length, or each point's share of those."""
        if not self.dimension:
            return np.ones(len(self.positions))
        name = ["Length", "Area", "Volume"][self.dimension - 1]
        signed = self._grid.compute_cell_sizes().cell_data[name]
        sizes = np.abs(signed, dtype=np.float64)
        if self.location == "cell":
            return np.array(sizes)
        points, starts = cell_points(self._grid)
        shape = len(sizes), self._grid.n_points
        members = csr_array((np.ones(len(points)), points, starts), shape)
        return members.T @ (sizes / np.maximum(members.sum(axis=1), 1))

    def _boundary(self) -> BoolArray:
        """(n,): on the outer faces or a flat mesh's edges. A wall is all boundary."""
        thin, grid = self.thin_axis, self._numbered()
        found = np.zeros(len(self.positions), bool)
        if self.dimension < 2 or (self.dimension == 2 and not self._is_plane()):
            return ~found
        outer = _surface(grid)
        if self.dimension == 2:
            outer = outer.extract_feature_edges(
                boundary_edges=True,
                non_manifold_edges=False,
                feature_edges=False,
                manifold_edges=False,
                clear_data=False,
            )
        elif thin is not None:  # Its front and back are no boundary of the flow.
            heights = outer.cell_centers(vertex=False).points[:, thin]
            low, high = outer.bounds[2 * thin : 2 * thin + 2]
            is_side = np.abs(heights - (low + high) / 2) < (high - low) / 4
            outer = outer.extract_cells(is_side)
        found[self._data_of(outer)[ORIGIN]] = True
        return found

    def _is_plane(self) -> bool:
        """Whether it is flat, however it is turned."""
        points = np.asarray(self._grid.points, np.float64)
        extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        return self.thin_axis is not None or bool(extents[-1] <= ROUNDING * extents[0])

    def _numbered(self) -> Any:
        return self._with_values({ORIGIN: np.arange(len(self.positions))})


def _is_flat(points: FloatArray) -> BoolArray:
    extents = np.ptp(points, axis=0)
    return extents <= ROUNDING * extents.max()


def cell_points(grid: Any) -> tuple[IntArray, IntArray]:
    """The points of all a grid's cells, and where each cell's start (cells + 1,)."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not grid.n_cells:
        return np.empty(0, np.intp), np.zeros(1, np.intp)
    cells = grid.GetCells()
    points, starts = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    return vtk_to_numpy(points), vtk_to_numpy(starts)


def _encoded(grid: Any) -> bytes:
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.SetCompressionLevel(1)
    writer.WriteToOutputStringOn()
    writer.Write()
    return bytes(writer.GetOutputString().encode())


def _surface(grid: Any) -> Any:
    """The outer faces, with their data."""
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

    extraction = vtkDataSetSurfaceFilter()
    extraction.SetInputData(grid)
    extraction.Update()
    return pyvista().wrap(extraction.GetOutput())
