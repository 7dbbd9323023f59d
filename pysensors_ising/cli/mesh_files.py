"""Plans and fields as VTK files, for ParaView."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from ..progress import progress
from ..space.mesh import Mesh, mesh_of
from ..sspor import SSPOR
from ..time.steps import seconds_since
from .sources import bounds_of, by_variable, fields_and_stds, first_variable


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
    _save(mesh, arrays, path)


def write_series(mesh: Mesh, result: xr.Dataset, names: list[str], path: Path) -> None:
    """A ``.pvd`` file, and beside it a ``.vtu`` file for each snapshot."""
    fields, bounds = fields_and_stds(result, names), bounds_of(result, names)
    first = fields[names[0]][0]
    times = first.get_index(first.dims[0])
    if times.dtype.kind not in "iuf":
        times = seconds_since(times, times[0])
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for k, time in enumerate(progress(times, "Writing")):
        file = path.with_name(f"{path.stem}_{k:04}.vtu")
        arrays = {
            str(each.name): each[k].to_numpy()
            for name in names
            for each in (*fields[name], *bounds[name])
        }
        _save(mesh, arrays | _vectors(arrays), file)
        ElementTree.SubElement(
            collection, "DataSet", timestep=str(time), file=file.name
        )
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _vectors(arrays: dict[str, Any]) -> dict[str, Any]:
    """U and U_std, of the components U_x, U_y and U_z. A plane flow's third is zero."""
    vectors = {}
    for stem in {
        name[:-2] for name in arrays if name.endswith(("_x", "_y", "_z"))
    } - set(arrays):
        for end in "", "_std":
            parts = [arrays.get(f"{stem}_{axis}{end}") for axis in "xyz"]
            if len(known := [part for part in parts if part is not None]) > 1:
                zero = np.zeros_like(known[0])
                vectors[stem + end] = np.column_stack(
                    [zero if part is None else part for part in parts]
                )
    return vectors


def _save(mesh: Mesh, arrays: dict[str, Any], path: Path) -> None:
    """In memory first, since VTK would only print that a disk is full."""
    path.write_bytes(mesh.encoded_with(arrays))
