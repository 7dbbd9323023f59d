"""XDMF, EnSight, Exodus and VTKHDF, whose one file may hold all the times."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..errors import FileError, parsing
from ..netcdf import check_whole
from ..options import ReadOptions
from .frames import Frame, vtk_errors

BINARY = rb"CDF[\x01\x02\x05]|\x89HDF"

# By PyVista's reader: the format's name, its suffixes, and what its first bytes hold.
FORMATS = {
    "XdmfReader": ("XDMF", ".xdmf .xmf .xdmf2 .xdmf3 .xmf2 .xmf3", rb"(?is).*<xdmf"),
    "EnSightReader": ("EnSight", ".case .encas", rb"(?is).*type: *ensight"),
    "ExodusIIReader": ("Exodus", ".e .exo .ex2 .exii .exoii", BINARY),
    "HDFReader": ("VTKHDF", ".vtkhdf .hdf .h5 .hdf5", rb"(?s)\x89HDF.*\0VTKHDF\0"),
}


def timed_format(path: Path) -> str | None:
    """The name of PyVista's reader for this file, if it is of one of those formats."""
    suffix = re.sub(r"-s\d+$", "", path.suffix.lower())  # As a.e-s002 goes on from a.e.
    for reader, (_, suffixes, pattern) in FORMATS.items():
        if suffix in suffixes.split() and path.is_file():
            with path.open("rb") as stream:
                is_marked = re.match(pattern, stream.read(4096))
            return reader if is_marked or suffix == ".vtkhdf" else None
    return None


def timed_frames(path: Path, asked: ReadOptions) -> list[Frame]:
    """A snapshot for each of the file's times, or its only one."""
    import pyvista
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

    name = str(timed_format(path))
    kind = FORMATS[name][0]
    _check_parts(path, kind)
    with vtk_errors(path, kind):
        reader = _opened(getattr(pyvista, name), path, kind)
        if kind == "Exodus":
            _set_up_exodus(reader, with_side_sets=bool(asked.patches))
        key = vtkStreamingDemandDrivenPipeline.TIME_STEPS()
        times = reader.GetOutputInformation(0).Get(key) or [None]

    # Two of the readers go by the step's number, so their times may repeat or go back.
    set_step = {"Exodus": "SetTimeStep", "VTKHDF": "SetStep"}.get(kind)
    if not set_step:
        _check_distinct(times, path)

    def read(step: int) -> Any:
        with vtk_errors(path, kind):
            if set_step:
                getattr(reader, set_step)(step)
            if set_step or times[step] is None:
                reader.Update()
            else:
                reader.UpdateTimeStep(times[step])
            data = pyvista.wrap(reader.GetOutputDataObject(0)).copy()
        return _with_plain_names(data) if kind == "Exodus" else data

    return [
        Frame(str(path) if t is None else f"time {t:g} of {path}", t, partial(read, k))
        for k, t in enumerate(times)
    ]


def _with_plain_names(blocks: Any) -> Any:
    """VTK joins disp_x, disp_y and disp_z into a vector that it calls "disp_"."""
    for grid in blocks.recursive_iterator(skip_none=True):
        for data in grid.point_data, grid.cell_data:
            for name in [k for k in data if k.endswith("_") and k[:-1] not in data]:
                data[name[:-1]] = data.pop(name)
    return blocks


def _opened(reader_class: Any, path: Path, kind: str) -> Any:
    """The VTK reader that PyVista has set up."""
    if kind != "XDMF":
        return reader_class(str(path)).reader
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader  # PyVista's fails without times.

    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    return reader


def _set_up_exodus(reader: Any, with_side_sets: bool) -> None:
    """Displacements stay a field, since they would move the mesh at every time."""
    reader.ApplyDisplacementsOff()
    for k in range(reader.GetNumberOfSideSetArrays()):
        reader.SetSideSetArrayStatus(reader.GetSideSetArrayName(k), with_side_sets)


def _check_parts(path: Path, kind: str) -> None:
    """VTK may crash, or read zeros, where a part is cut or missing."""
    names: list[str] = []
    if kind == "XDMF":
        with parsing(path, kind):
            root = ElementTree.parse(path)
        for item in root.iter("DataItem"):
            if item.get("Format", "").lower() in ("hdf", "binary"):
                names.append(re.sub(r":[^:\\]*$", "", (item.text or "").strip()))
        for series in root.iter("Grid"):
            times = [k.get("Value") for k in series.findall("Grid/Time[@Value]")]
            if series.get("CollectionType") == "Temporal":
                _check_distinct(times, path)
    elif kind == "Exodus":
        check_whole(path)
    elif kind == "EnSight":
        text = path.read_text(errors="replace")
        names = re.findall(r'(?m)^model:[ \d]* "?([^*"\s]+)"?(?: |$)', text)
    for name in dict.fromkeys(names):
        if not (path.parent / name).is_file():
            raise FileError(f"The {kind} file {path} needs {name}, which is missing.")


def _check_distinct(times: Sequence[Any], path: Path) -> None:
    if len(set(times)) < len(times):
        raise FileError(
            f"{path} has several snapshots at one time, of which VTK would read only "
            "one. Give each its own time."
        )
