"""A field's values on a patch, also where its file has only the boundary condition.

VTK then gives each face the value of its cell, which is right only for zeroGradient.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...errors import DataWarning, warn
from ...space.boundary import cells_beside
from ...space.cells import cell_centres
from .foam_values import Entries, joined, with_all_digits

# Through these nothing flows, and a scalar has no gradient across them.
SLIPPING = "slip", "symmetry", "symmetryPlane"


@dataclass(frozen=True, eq=False)
class Patch:
    """Each of f faces has a cell, a normal (f, 3), and a distance from that cell."""

    name: str
    owners: IntArray
    normals: FloatArray
    distances: FloatArray

    @classmethod
    def of(cls, name: str, faces: Any, cells: Any) -> "Patch":
        from vtkmodules.util.numpy_support import vtk_to_numpy
        from vtkmodules.vtkFiltersCore import vtkPolyDataNormals

        finder = vtkPolyDataNormals()  # As the points go round, which is outwards.
        finder.SetInputData(faces)
        finder.ComputeCellNormalsOn()
        finder.ConsistencyOff()
        finder.SplittingOff()
        finder.Update()
        normals = vtk_to_numpy(finder.GetOutput().GetCellData().GetNormals())

        grid = faces.cast_to_unstructured_grid()
        face, cell = cells_beside(cells, grid).nonzero()
        outwards = cell_centres(grid)[face] - cell_centres(cells)[cell]
        distances = np.sum(normals[face] * outwards, axis=1)
        # A baffle has a cell on each side, and its own is the one behind it.
        order = np.lexsort([-distances, face])
        own = order[np.unique(face[order], return_index=True)[1]]
        return cls(name, cell[own], normals.astype(float), distances[own])

    def values(
        self, field: str, stored: list[Entries], read: Any, at_cells: Any
    ) -> Any:
        """From the files' entries, what VTK has ``read``, and the cells' values."""
        count = len(self.owners)
        kind = next(
            (k[self.name, "type"] for k in stored if (self.name, "type") in k), ""
        )
        if any((self.name, "value") in each for each in stored) or kind in (
            "",
            "noSlip",
        ):
            return with_all_digits(read, joined(stored, (self.name, "value"), count))

        beside = np.reshape(at_cells[self.owners], (count, -1))
        gradient = joined(stored, (self.name, "gradient"), count)
        if gradient is not None and gradient.shape == beside.shape:
            beside = beside + gradient * self.distances[:, None]
        elif kind in SLIPPING and beside.shape[1] == 3:
            across = np.sum(beside * self.normals, axis=1, keepdims=True)
            beside = beside - across * self.normals
        elif kind != "zeroGradient" and not (kind in SLIPPING and beside.shape[1] == 1):
            warn(
                DataWarning,
                f"The case has no values of {field!r} on the {kind} patch {self.name}, "
                "so those of the cells beside it stand in. foamToVTK writes the true "
                "ones.",
            )
        return beside.reshape(np.shape(read))
