"""XDMF, EnSight, Exodus and VTKHDF, whose one file may hold all the times."""

import re
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..errors import FileError, parsing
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
    for reader, (_, suffixes, pattern) in FORMATS.items():
        if path.suffix.lower() in suffixes.split() and path.is_file():
            with path.open("rb") as stream:
                is_marked = re.match(pattern, stream.read(4096))
            return reader if is_marked or path.suffix.lower() == ".vtkhdf" else None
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

    def read(time: float | None) -> Any:
        with vtk_errors(path, kind):
            reader.Update() if time is None else reader.UpdateTimeStep(time)
            return pyvista.wrap(reader.GetOutputDataObject(0)).copy()

    return [
        Frame(str(path) if t is None else f"time {t:g} of {path}", t, partial(read, t))
        for t in times
    ]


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
    """VTK may crash, or read zeros, where a file that this one names is missing."""
    names: list[str] = []
    if kind == "XDMF":
        with parsing(path, kind):
            items = list(ElementTree.parse(path).iter("DataItem"))
        for item in items:
            if item.get("Format", "").lower() in ("hdf", "binary"):
                names.append(re.sub(r":[^:\\]*$", "", (item.text or "").strip()))
    elif kind == "EnSight":
        text = path.read_text(errors="replace")
        names = re.findall(r'(?m)^model:[ \d]* "?([^*"\s]+)"?(?: |$)', text)
    for name in dict.fromkeys(names):
        if not (path.parent / name).is_file():
            raise FileError(f"The {kind} file {path} needs {name}, which is missing.")
