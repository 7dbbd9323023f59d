"""The points and cells of a PyVista grid, as arrays."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..core.arrays import BoolArray, FloatArray, IntArray

INSTALL = "pip install 'pysensors-ising[mesh]'"

# Coordinates that differ by less than this share of the mesh's size are the same.
ROUNDING = 1e-6

# A repeated point is told from its copies by this share of the way to its own cells.
NUDGE = 1e-3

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


def without_data(grid: Any) -> Any:
    """An unstructured grid's points and cells, which are shared and not copied."""
    bare = pyvista().UnstructuredGrid()
    bare.CopyStructure(grid)
    return bare


def numbered(grid: Any) -> Any:
    """The points and cells, each with its own number in the array `ORIGIN`."""
    bare = without_data(grid)
    bare.point_data[ORIGIN] = np.arange(grid.n_points)
    bare.cell_data[ORIGIN] = np.arange(grid.n_cells)
    return bare


def joined(grids: list[Any], merge: bool = False) -> Any:
    """One grid, with the arrays that all have. Shared points are merged if asked."""
    if len(grids) == 1 and not merge:
        return grids[0]
    return pyvista().MultiBlock(grids).combine(merge_points=merge)


def data_at(grid: Any, location: str) -> Any:
    """The arrays at each "point" or "cell"."""
    return grid.point_data if location == "point" else grid.cell_data


def cell_points(cells: Any) -> tuple[IntArray, IntArray]:
    """The points of all the cells of a VTK cell array, and where each cell's start."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if cells is None or not cells.GetNumberOfCells():
        return np.empty(0, np.intp), np.zeros(1, np.intp)
    points, starts = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    return vtk_to_numpy(points), vtk_to_numpy(starts)


def incidence(grid: Any) -> csr_array:
    """(cells, points): 1 where a cell has a point."""
    points, starts = cell_points(grid.GetCells())
    shape = grid.n_cells, grid.n_points
    return csr_array((np.ones(len(points)), points, starts), shape, copy=True)


def cell_dimensions(grid: Any) -> IntArray:
    """(cells,): 3 for a volume, 2 for a face, and so on."""
    types, first = np.unique(grid.celltypes, return_index=True)
    by_type = np.zeros(256, np.intp)
    by_type[types] = [grid.GetCell(int(k)).GetCellDimension() for k in first]
    return by_type[grid.celltypes]


def cell_centres(grid: Any) -> FloatArray:
    """(cells, 3)."""
    return np.array(without_data(grid).cell_centers(vertex=False).points, np.float64)


def distinct_points(grid: Any) -> FloatArray:
    """(points, 3), each moved a little towards its own cells, so that copies differ."""
    points, members = np.asarray(grid.points, np.float64), incidence(grid).T
    counts = members.sum(axis=1)[:, None]
    towards = (members @ cell_centres(grid) - counts * points) / np.maximum(counts, 1)
    return np.asarray(points + NUDGE * towards)


def outer_faces(grid: Any) -> Any:
    """The faces that only one cell has, with their data."""
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

    extraction = vtkDataSetSurfaceFilter()
    extraction.SetInputData(grid)
    extraction.Update()
    return pyvista().wrap(extraction.GetOutput())


def position_numbers(points: FloatArray) -> IntArray:
    """A number for each point (n, 3), which those at exactly one position share."""
    groups = pd.DataFrame(points).groupby([0, 1, 2], sort=False, dropna=False)
    return groups.ngroup().to_numpy(np.intp)


def is_among(points: FloatArray, others: FloatArray) -> BoolArray:
    """(n,): whether each point is at exactly the position of one of the others."""
    numbers = position_numbers(np.vstack([points, others]))
    return np.isin(numbers[: len(points)], numbers[len(points) :])


def is_flat(points: FloatArray) -> BoolArray:
    """(3,): the axes along which the points do not differ."""
    extents = np.ptp(points, axis=0)
    return extents <= ROUNDING * extents.max()
