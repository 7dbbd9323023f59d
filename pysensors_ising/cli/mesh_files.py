"""A plan as a VTK file, for ParaView."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from ..space.mesh import Mesh, mesh_of
from ..sspor import SSPOR
from ..writers.meshes import write_mesh
from .sources import by_variable, first_variable


def mesh_of_model(model: SSPOR) -> Mesh | None:
    """The mesh that the model was fitted on, if any."""
    return mesh_of(first_variable(model.mean_))


def write_plan(model: SSPOR, mesh: Mesh, variation: xr.Dataset, path: Path) -> None:
    """Each variable's variation and expected error, the landscape, and the ranks."""
    errors, arrays = by_variable(model.uncertainty()), {}
    for name in map(str, variation):
        prefix = f"{name}_" if len(errors) > 1 else ""
        arrays[f"{prefix}variation"] = variation[name].to_numpy()
        arrays[f"{prefix}expected_error"] = errors[name].to_numpy()

    candidates, tree = np.sort(model.all_sensors), KDTree(mesh.positions)

    def nearest(sensors: Any) -> Any:
        if model.probes is None:
            return sensors
        table = model.sensor_table(sensors).reindex(columns=[*"xyz"])
        return tree.query(np.where(table.isna(), mesh.positions[0], table))[1]

    energies = np.asarray(model.landscape().h)[candidates]
    arrays["landscape"] = np.full(len(mesh.positions), np.nan)
    np.fmin.at(arrays["landscape"], nearest(candidates), energies)
    arrays["sensor_rank"] = np.zeros(len(mesh.positions), np.int32)
    ranks = np.arange(1, model.n_sensors_ + 1)
    arrays["sensor_rank"][nearest(model.selected_sensors)[::-1]] = ranks[::-1]
    write_mesh(mesh, arrays, path)
