"""What VTK marks as no data: ghosts, hidden cells, and points never sampled."""

from typing import Any

import numpy as np

from ...core.arrays import BoolArray
from ...space.cells import data_at, incidence

GHOSTS, VALID = "vtkGhostType", "vtkValidPointMask"

# The bits of that array. Another piece has a duplicate, and finer cells a refined one.
DUPLICATE, HIDDEN_POINT, REFINED_CELL, HIDDEN_CELL = 1, 2, 8, 32

# Our own array, at points and at cells, which is 1 where there is no data.
MISSING = "vtk_missing"


def with_marks_applied(dataset: Any) -> Any:
    """As an unstructured grid without ghosts, and with the arrays `MISSING`."""
    import pyvista

    grid = dataset.copy(deep=False)
    points, cells = (_marks(grid, location) for location in ("point", "cell"))
    if not isinstance(grid, pyvista.UnstructuredGrid):
        # A structured grid would turn its hidden cells into cells without corners.
        grid = grid.cast_to_unstructured_grid()

    is_hidden, is_missing = cells & HIDDEN_CELL > 0, points & HIDDEN_POINT > 0
    if VALID in grid.point_data:
        is_missing |= grid.point_data[VALID] == 0
    if is_missing.any():
        is_hidden |= incidence(grid) @ is_missing > 0
    elif is_hidden.any():
        is_missing = _only_in(is_hidden, grid)
    grid.point_data[MISSING] = is_missing.astype(np.uint8)
    grid.cell_data[MISSING] = is_hidden.astype(np.uint8)

    is_ghost = (cells & (DUPLICATE | REFINED_CELL) > 0) | (grid.celltypes == 0)
    if is_ghost.any():
        grid = grid.extract_cells(~is_ghost)
    if (points & DUPLICATE).any() and grid.n_cells:
        grid = grid.clean(
            tolerance=0, produce_merge_map=False, average_point_data=False
        )
    return grid


def _marks(grid: Any, location: str) -> Any:
    """The bits at each point or cell, which are taken out of the grid."""
    data = data_at(grid, location)
    if GHOSTS not in data:
        return np.zeros(
            grid.n_points if location == "point" else grid.n_cells, np.uint8
        )
    return np.array(data.pop(GHOSTS), np.uint8)


def _only_in(cells: BoolArray, grid: Any) -> BoolArray:
    members = incidence(grid).T
    return np.asarray((members @ cells > 0) & (members @ ~cells == 0))
