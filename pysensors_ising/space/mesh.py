"""A mesh that travels with its field, and what follows from its cells.

A field on a mesh has a scalar coordinate whose attribute holds the mesh as a VTK file's
bytes, as a map's holds its projection. So it lasts through fitting and saving.
Everything here but `has_mesh` and `mesh_of` needs PyVista.
"""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from .. import coordinates
from ..core.arrays import BoolArray, FloatArray, IntArray
from .cells import (
    ORIGIN,
    ROUNDING,
    cell_centres,
    cell_dimensions,
    data_at,
    distinct_points,
    incidence,
    is_flat,
    numbered,
    outer_faces,
    pyvista,
    without_data,
)

NAME = "mesh"

# A point may miss a cell by these shares of its size: by rounding, or where flat cells
# stand for a curved surface.
OUTSIDE, OFF_SURFACE = 0.005, 0.1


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
        return cls(_encoded(without_data(grid)), location)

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
        # The points and cells are encoded once for a whole series. So the arrays are
        # encoded on a mere line, and their section takes the place of an empty one.
        line = pyvista().ImageData(dimensions=(len(self.positions), 1, 1))
        for k, values in enumerate(arrays.values()):
            line.point_data[f"_array_{k}"] = values
        section = (
            _encoded(line).partition(b"<PointData")[2].partition(b"</PointData>")[0]
        )
        # VTK writes a name as it is, so that a sign such as < would break the file.
        names = [escape(name, {'"': "&quot;"}).encode() for name in arrays]
        section = re.sub(rb"_array_(\d+)", lambda found: names[int(found[1])], section)
        tag = f"<{self.location.title()}Data".encode()
        return self._bare.replace(tag + b">", tag + section, 1)

    @cached_property
    def _bare(self) -> bytes:
        """The file without arrays, from the version of VTK that encodes those."""
        return _encoded(self._grid)

    def as_coordinates(self, **attrs: str) -> dict[str, Any]:
        """For a DataArray: positions, sizes, and the mesh with these attributes."""
        dim, positions = self.location, self.positions
        coords: dict[str, Any] = {}
        flat = is_flat(positions)
        for axis, values, is_constant in zip("xyz", positions.T, flat, strict=True):
            constant = {coordinates.CONSTANT: repr(float(values[0]))}
            coords[axis] = dim, values, constant if is_constant else {}
        own = {
            coordinates.MESH_BYTES: np.frombuffer(self.encoded, np.uint8),
            "location": dim,
            "fingerprint": _fingerprint(positions),
        }
        return coords | {
            "cell_size": (dim, self._sizes()),
            NAME: ((), 0, own | attrs),
        }

    @cached_property
    def positions(self) -> FloatArray:
        """(n, 3): the points, or the cells' centres."""
        points = self._grid.points if self.location == "point" else self.cell_centres()
        return np.array(points, np.float64)

    @cached_property
    def dimension(self) -> int:
        """That of the largest cells: 3 for volumes, 2 for surfaces, and so on."""
        return int(cell_dimensions(self._grid).max(initial=0))

    @cached_property
    def thin_axis(self) -> int | None:
        """The axis along which it is flat, or one cell thick as a slab or wedge is."""
        points = np.asarray(self._grid.points, np.float64)
        if self.dimension < 3:
            is_thin = is_flat(points)
        else:
            low, high = points.min(axis=0), points.max(axis=0)
            from_ends = np.minimum(points - low, high - points).max(axis=0)
            is_thin = from_ends <= ROUNDING * (high - low).max()
            is_thin = is_thin if is_thin.any() else is_flat(self.cell_centres())
        return int(np.flatnonzero(is_thin)[-1]) if is_thin.any() else None

    def triangles(self, cut: BoolArray | None = None) -> tuple[FloatArray, IntArray]:
        """The surface's corners (t, 3, 3), and where each takes its value from (t, 3).

        The cells that are ``cut`` are left out, which lays the inside open.
        """
        grid = numbered(self._grid)
        grid = grid if cut is None else grid.extract_cells(~cut)
        surface = outer_faces(grid).triangulate(pass_verts=False, pass_lines=False)
        corners = np.asarray(surface.faces).reshape(-1, 4)[:, 1:]
        origins = np.asarray(data_at(surface, self.location).get(ORIGIN, []), np.intp)
        if self.location == "point":
            sources = origins[corners]
        else:
            sources = origins.repeat(3).reshape(-1, 3)
        return np.asarray(surface.points, np.float64)[corners], sources

    def distinct_points(self) -> FloatArray:
        """(points, 3), with the copies of a point moved slightly apart."""
        return distinct_points(self._grid)

    def cell_centres(self) -> FloatArray:
        """(cells, 3)."""
        return cell_centres(self._grid)

    def interpolation(self, points: FloatArray) -> csr_array:
        """Weights (m, n) by the cell that holds each point (m, 3). Outside, none.

        Values at cells hold throughout their cell, but for a face that has its own.
        """
        from vtkmodules.vtkCommonCore import reference

        grid, rows, columns, weights = self._grid, [], [], []
        is_curved = self.dimension < 3 and self.thin_axis is None
        for row, (number, spot) in enumerate(zip(*self._closest(points), strict=True)):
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

    def _closest(self, points: FloatArray) -> tuple[IntArray, FloatArray]:
        """Each point's nearest cell, and the nearest spot in it. Faces win ties."""
        cells, spots = _closest_in(self._grid, points)
        (faces,) = np.nonzero(cell_dimensions(self._grid) < self.dimension)
        if len(faces) and self.location == "cell":
            at, on_face = _closest_in(self._grid.extract_cells(faces), points)
            apart = np.linalg.norm(on_face - spots, axis=1)
            cells = np.where(apart <= ROUNDING * self._grid.length, faces[at], cells)
        return cells, spots

    def _sizes(self) -> FloatArray:
        """Each cell's volume, area or length, or each point's share of those."""
        if not self.dimension:
            return np.ones(len(self.positions))
        name = ["Length", "Area", "Volume"][self.dimension - 1]
        signed = self._grid.compute_cell_sizes().cell_data[name]
        sizes = np.abs(signed, dtype=np.float64)
        if self.location == "cell":
            return np.array(sizes)
        members = incidence(self._grid)
        return members.T @ (sizes / np.maximum(members.sum(axis=1), 1))


def _closest_in(grid: Any, points: FloatArray) -> tuple[IntArray, FloatArray]:
    cells, spots = grid.find_closest_cell(points, return_closest_point=True)
    return np.ravel(cells), np.reshape(spots, (-1, 3))


def _encoded(grid: Any) -> bytes:
    from vtkmodules.vtkIOXML import vtkXMLImageDataWriter, vtkXMLUnstructuredGridWriter

    is_image = grid.IsA("vtkImageData")
    writer = vtkXMLImageDataWriter() if is_image else vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.SetCompressionLevel(1)
    writer.WriteToOutputStringOn()
    writer.Write()
    return bytes(writer.GetOutputString().encode())
