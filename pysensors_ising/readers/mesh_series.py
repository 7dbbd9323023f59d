"""The snapshots of VTK files, of a ``.pvd`` series or of an OpenFOAM case, in order."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .errors import FileError, parsing, require

VTK_SUFFIXES = {
    ".vtk",
    ".vtu",
    ".vtp",
    ".vts",
    ".vtr",
    ".vti",
    ".vtm",
    ".pvtu",
    ".pvtp",
}
FOAM_SUFFIXES = {".foam", ".openfoam"}
ASCII = 1  # VTK's number for a legacy file of text.
TIME_ARRAYS = "TimeValue", "TIME"


@dataclass(frozen=True)
class Frame:
    """One snapshot: what to call it, its time if known, and what reads its grid."""

    name: str
    time: float | None
    read: Callable[[], Any]


def is_mesh(path: Path) -> bool:
    """Whether this is a VTK file, a folder of them, a series or an OpenFOAM case."""
    if path.is_dir():
        return _is_case(path) or bool(_vtk_files(path))
    return path.suffix.lower() in {*VTK_SUFFIXES, *FOAM_SUFFIXES, ".pvd"}


def frames_of(paths: list[Path]) -> tuple[list[Frame], list[str]]:
    """The snapshots of all the paths, and what was assumed about their order."""
    require("pyvista", paths[0], extra="mesh")
    notes, ordered = [], sorted(paths, key=_by_numbers)
    if paths == sorted(paths, key=str) != ordered:  # As a shell lists 1, 10, 2.
        paths, notes = ordered, ["in the order of the numbers in their names"]
    return [frame for path in paths for frame in _frames(path)], notes


def time_in(grid: Any) -> float | None:
    """The time that a file states."""
    stated = (np.ravel(grid.field_data[k]) for k in TIME_ARRAYS if k in grid.field_data)
    return next(
        (float(x[0]) for x in stated if x.size == 1 and x.dtype.kind in "iuf"), None
    )


def _frames(path: Path) -> list[Frame]:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if path.suffix.lower() in FOAM_SUFFIXES or _is_case(path):
        return _foam_frames(path)
    if path.suffix.lower() == ".pvd":
        return _series_frames(path)
    files = _vtk_files(path) if path.is_dir() else [path]
    for series in sorted(path.glob("*.pvd")) if path.is_dir() else ():
        if set(vtk_parts(series)) == set(files):  # It has their times.
            return _series_frames(series)
    return [Frame(str(file), None, partial(_read, [file])) for file in files]


def _is_case(folder: Path) -> bool:
    return (folder / "system" / "controlDict").is_file() or (
        folder / "constant" / "polyMesh"
    ).is_dir()


def _vtk_files(folder: Path) -> list[Path]:
    files = (file for file in folder.iterdir() if file.suffix.lower() in VTK_SUFFIXES)
    return sorted(files, key=_by_numbers)


def _by_numbers(path: Path) -> list[Any]:
    """A key that puts run_2 before run_10, t5e-05 before t0.1, and a_-4 before a_1."""
    parts = re.split(r"((?:(?<=[_=])-)?\d+(?:\.\d+)?(?:e[-+]\d+)?)", str(path))
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]


def vtk_parts(path: Path) -> list[Path]:
    """The VTK files that a folder or a series stands for."""
    if path.suffix.lower() == ".pvd":
        return [file for files in _listed_in(path).values() for file in files]
    return _vtk_files(path) if path.is_dir() else []


def _listed_in(series: Path) -> dict[float, list[Path]]:
    parts: dict[float, list[Path]] = {}
    seen = []
    with parsing(series, "ParaView collection"):
        for k, entry in enumerate(ElementTree.parse(series).iter("DataSet")):
            file = series.parent / entry.attrib["file"].replace("\\", "/")
            parts.setdefault(time := float(entry.get("timestep", k)), []).append(file)
            seen.append((time, *map(entry.get, ("part", "group", "name"))))
    for (when, *_), count in Counter(seen).most_common(1):
        if count > 1:
            raise FileError(
                f"{series} lists one part twice at the time {when}, as after a "
                "restart. Remove one, or give each part its own number."
            )
    return parts


def _series_frames(path: Path) -> list[Frame]:
    """The parts of one time are one snapshot."""
    parts = _listed_in(path)
    for file in (file for files in parts.values() for file in files):
        if file.suffix.lower() not in VTK_SUFFIXES or not file.is_file():
            raise FileError(f"{path} lists {file}, which is missing or no VTK file.")
    if not parts:
        raise FileError(f"{path} lists no files.")
    return [
        Frame(str(files[0]), time, partial(_read, files))
        for time, files in parts.items()
    ]


def _read(files: list[Path]) -> Any:
    import pyvista

    parts = [pyvista.wrap(_read_file(file)) for file in files]
    with _vtk_errors(files[0], "VTK"):
        whole: Any = parts[0] if len(parts) == 1 else pyvista.MultiBlock(parts)
        if isinstance(whole, pyvista.MultiBlock):
            # OpenFOAM's own export has the patches too, which repeat the cells' points.
            blocks = dict(zip(whole.keys(), whole, strict=True))
            whole = (
                blocks["internal"]
                if "internal" in blocks
                else whole.combine(merge_points=True)
            )
        grid = whole.cast_to_unstructured_grid()
        if not grid.n_points:
            raise ValueError("it has no points")
    return grid


def _read_file(file: Path) -> Any:
    """By VTK's own readers, since PyVista's would keep their errors from us."""
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    is_legacy = file.suffix.lower() == ".vtk"
    reader: Any = vtkDataSetReader() if is_legacy else vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(file))
    for kind in ("Scalars", "Vectors", "Tensors", "Fields") if is_legacy else ():
        getattr(reader, f"ReadAll{kind}On")()
    with _vtk_errors(file, "VTK"):
        reader.Update()
        if (data := reader.GetOutputDataObject(0)) is None:
            raise ValueError("it holds no mesh")
        if is_legacy and reader.GetFileType() == ASCII:
            _check_whole(file, data)
    return data


def _check_whole(file: Path, data: Any) -> None:
    """VTK reads zeros past the end of a text file that was cut, and says nothing."""
    n_numbers = 0
    for line in reversed(file.read_bytes().splitlines()):
        if re.match(rb"\s*(?!nan|inf\b)[a-z_]", line, re.IGNORECASE):
            break
        n_numbers += len(line.split())
    counts = data.GetNumberOfPoints(), data.GetNumberOfCells()
    own = data.GetFieldData()
    sizes = [
        own.GetAbstractArray(k).GetNumberOfValues()
        for k in range(own.GetNumberOfArrays())
    ]
    is_whole = n_numbers in sizes or any(
        count and not n_numbers % count for count in counts
    )
    has_values = (
        data.GetPointData().GetNumberOfArrays()
        or data.GetCellData().GetNumberOfArrays()
    )
    if not (is_whole and has_values):
        raise ValueError("it ends before its values do")


def _foam_frames(path: Path) -> list[Frame]:
    """The cells' values at each time but 0, which holds only the starting guess."""
    import pyvista

    folder = path if path.is_dir() else path.parent
    is_decomposed = not _has_times(folder) and _has_times(folder / "processor0")
    with _vtk_errors(path, "OpenFOAM"):
        if path.is_dir():
            path = folder / "system" / "controlDict"
        reader: Any = pyvista.POpenFOAMReader(str(path))
        reader.case_type = "decomposed" if is_decomposed else "reconstructed"
        reader.reader.UpdateInformation()
        reader.cell_to_point_creation = False
        reader.disable_all_patch_arrays()
        reader.enable_patch_array("internalMesh")
        times = [time for time in reader.time_values if time != 0]
    if not times:
        raise FileError(f"The OpenFOAM case {folder} has no results after time 0.")

    def read(time: float) -> Any:
        with _vtk_errors(folder, "OpenFOAM"):
            reader.set_active_time_value(time)
            return reader.read()["internalMesh"].copy()

    return [Frame(f"time {t:g} of {folder}", t, partial(read, t)) for t in times]


def _has_times(folder: Path) -> bool:
    names = [each.name for each in folder.iterdir()] if folder.is_dir() else []
    return any(
        re.fullmatch(r"[\d.]+(e[-+]?\d+)?", name) and name != "0" for name in names
    )


@contextmanager
def _vtk_errors(path: Path, kind: str) -> Iterator[None]:
    """VTK prints its errors and goes on with what it has. Here they are raised."""
    from vtkmodules.vtkCommonCore import (
        vtkLogger,
        vtkOutputWindow,
        vtkStringOutputWindow,
    )

    before, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        with parsing(path, kind), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
            if found := re.search(r"(?i)error.*(\n.+)?", window.GetOutput()):
                raise ValueError(found[0].rpartition("): ")[2])
    finally:
        vtkOutputWindow.SetInstance(before)
        vtkLogger.SetStderrVerbosity(verbosity)
