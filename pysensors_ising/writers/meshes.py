"""Fields on a mesh as VTK files, for ParaView."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import ArgumentError, Keyword
from ..progress import progress
from ..space.mesh import Mesh, mesh_of
from ..time.calendar import plain_times
from ..time.steps import seconds_since
from .parts import Parts


def write_series(parts: Parts, path: Path) -> None:
    """A ``.pvd`` file, and beside it a ``.vtu`` file for each snapshot."""
    fields = {
        # Where another field has the usual name, the Dataset's own stays.
        str(field.name) if ending and name + ending in parts else name + ending: field
        for name, own in parts.items()
        for ending, field in own.items()
    }
    first = next(iter(fields.values()))
    if not (mesh := mesh_of(first)) or any(
        k.dims[1:] != (mesh.location,) for k in fields.values()
    ):
        raise ArgumentError(
            "The fields are not on a whole mesh with one axis of snapshots, so ",
            Keyword("path"),
            " must end in .nc or .csv.",
        )
    times = plain_times(first.get_index(first.dims[0]), digits=False)
    times = range(len(first)) if times is None else times
    if np.asarray(times).dtype.kind not in "iuf":
        times = seconds_since(times, times[0])
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for k, time in enumerate(progress(times, "Writing")):
        file = path.with_name(f"{path.stem}_{k:04}.vtu")
        arrays = {name: field.variable[k].to_numpy() for name, field in fields.items()}
        write_mesh(mesh, arrays | _vectors(arrays), file)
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


def write_mesh(mesh: Mesh, arrays: dict[str, Any], path: Path) -> None:
    """In memory first, since VTK would only print that a disk is full."""
    path.write_bytes(mesh.encoded_with(arrays))
