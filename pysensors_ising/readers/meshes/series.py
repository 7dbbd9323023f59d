"""Which files are meshes, and which of them are the snapshots."""

import json
import re
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...errors import listed
from ...validation import is_instance
from ..errors import FileError, parsing, require
from ..names import files_in, in_order
from ..options import ReadOptions
from .frames import Frame
from .openfoam import case_frames, is_case
from .timed_files import timed_format, timed_frames
from .vtk_files import read_vtk

# Files of the last kinds only list the pieces of one snapshot.
IN_PIECES = {".vtm", ".pvtu", ".pvtp", ".pvts", ".pvtr", ".pvti"}
VTK_SUFFIXES = {".vtk", ".vtu", ".vtp", ".vts", ".vtr", ".vti", *IN_PIECES}


def is_in_memory(source: Any) -> bool:
    """Whether this is a mesh of PyVista's or VTK's."""
    return is_instance(source, "vtkmodules.vtkCommonDataModel", "vtkDataObject")


def is_mesh(path: Path) -> bool:
    """Whether this is a mesh's file, a series or a folder of them, or a case."""
    if is_case(path):
        return True
    if path.is_dir():
        return any(map(is_mesh, files_in(path)))
    return _is_vtk(path) or _is_series(path) or timed_format(path) is not None


def frames_of(sources: list[Any], asked: ReadOptions) -> tuple[list[Frame], list[str]]:
    """The snapshots of some paths or of meshes in memory, and what was assumed."""
    if is_in_memory(sources[0]):
        import pyvista

        return [
            Frame(f"mesh {k} of the list", None, partial(pyvista.wrap, mesh))
            for k, mesh in enumerate(sources)
        ], []
    require("pyvista", sources[0], extra="mesh")
    paths, notes = in_order(_without_parts(sources))
    return [frame for path in paths for frame in _frames(path, asked, notes)], notes


def parts_of_mesh(path: Path) -> list[Path]:
    """All the files that a folder, a series or a file of pieces stands for."""
    if path.is_dir():
        parts = list(filter(is_mesh, files_in(path)))
    elif _is_series(path):
        parts = [file for files in _listed_in(path).values() for file in files]
    else:
        return _pieces(path)
    deeper = (each for part in parts if _is_vtk(part) for each in _pieces(part))
    return [*parts, *deeper]


def _is_vtk(path: Path) -> bool:
    return path.suffix.lower() in VTK_SUFFIXES


def _is_series(path: Path) -> bool:
    if path.suffix.lower() == ".series" and path.is_file():
        with path.open("rb") as stream:
            return re.match(rb"(\xef\xbb\xbf)?\s*{", stream.read(100)) is not None
    return path.suffix.lower() == ".pvd"


def _frames(path: Path, asked: ReadOptions, notes: list[str]) -> list[Frame]:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if is_case(path):
        return case_frames(path, asked, notes)
    if path.is_dir():
        return [f for file in _chosen_in(path) for f in _frames(file, asked, notes)]
    if _is_series(path):
        return _series_frames(path)
    if _is_vtk(path):
        return [Frame(str(path), None, partial(read_vtk, [path]))]
    return timed_frames(path, asked)


def _chosen_in(folder: Path) -> list[Path]:
    """A folder's series if that lists all its VTK files, or those, or other meshes."""
    meshes = list(filter(is_mesh, files_in(folder)))
    files = _without_parts(list(filter(_is_vtk, meshes)))
    whole = [
        series
        for series in filter(_is_series, meshes)
        if _resolved(files) <= _resolved(parts := parts_of_mesh(series))
        and (not files or all(map(Path.exists, parts)))
    ]
    if not files and len(whole or meshes) > 1 and not all(map(timed_format, meshes)):
        names = listed(each.name for each in meshes)
        raise FileError(f"{folder} holds several series: {names}. Give one of them.")
    return whole[:1] or files or meshes


def _without_parts(paths: list[Path]) -> list[Path]:
    """A file that another one lists is no snapshot of its own."""
    lists = (path for path in paths if path.is_file())
    parts = _resolved([part for path in lists for part in parts_of_mesh(path)])
    return [path for path in paths if path.resolve() not in parts] or paths


def _resolved(paths: list[Path]) -> set[Path]:
    return {path.resolve() for path in paths}


def _pieces(path: Path) -> list[Path]:
    """Those that a parallel or multiblock file lists. VTK reports a damaged one."""
    if path.suffix.lower() in IN_PIECES:
        with suppress(OSError, ElementTree.ParseError):
            entries = ElementTree.parse(path).iter()
            names = (entry.get("Source") or entry.get("file") for entry in entries)
            return [_beside(path, name) for name in names if name]
    return []


def _beside(listing: Path, name: str) -> Path:
    return listing.parent / name.replace("\\", "/")


def _listed_in(series: Path) -> dict[float, list[Path]]:
    """The files of each time in a .pvd or a .series file."""
    with parsing(series, "ParaView series"):
        if series.suffix.lower() == ".pvd":
            entries = [e.attrib for e in ElementTree.parse(series).iter("DataSet")]
        else:
            files = json.loads(series.read_bytes())["files"]
            entries = [{"file": e["name"], "timestep": e["time"]} for e in files]
        parts: dict[float, list[Path]] = {}
        seen = []
        for k, entry in enumerate(entries):
            time = float(entry.get("timestep", k))
            parts.setdefault(time, []).append(_beside(series, entry["file"]))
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
        if not (_is_vtk(file) and file.is_file()):
            raise FileError(f"{path} lists {file}, which is missing or no VTK file.")
    if not parts:
        raise FileError(f"{path} lists no files.")
    return [
        Frame(str(files[0]), time, partial(read_vtk, files))
        for time, files in parts.items()
    ]
