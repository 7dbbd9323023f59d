"""The times of an OpenFOAM case, whether they are decomposed or reconstructed."""

import gzip
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...errors import Keyword, listed
from ...space.boundary import cells_beside
from ..errors import FileError
from ..names import by_numbers
from ..options import ReadOptions
from ..wildcards import matching
from .foam_values import INTERNAL, stored_values, with_all_digits
from .frames import Frame, vtk_errors

SUFFIXES = {".foam", ".openfoam"}
VOLUME, DEFAULT_REGION = "internalMesh", "defaultRegion"

# The types of patch through which the field goes on, or that stand for no direction.
NO_WALLS = "empty|wedge|processor.*|cyclic.*|nonConformal.*|overset"


def is_case(path: Path) -> bool:
    """Whether this is a case's folder, or the empty file that ParaView opens it by."""
    if not path.is_dir():
        return path.suffix.lower() in SUFFIXES
    meshes = ("constant/polyMesh", "constant/*/polyMesh", "processor*/constant")
    has_mesh = any(any(path.glob(pattern)) for pattern in meshes)
    return has_mesh or (path / "system" / "controlDict").is_file()


def case_frames(path: Path, asked: ReadOptions, notes: list[str]) -> list[Frame]:
    """Each time but 0, which holds only the starting guess.

    The reconstructed times come first, so that theirs is the mesh of all.
    """
    folder = path if path.is_dir() else path.parent
    pieces = by_numbers(folder.glob("processor[0-9]*"))
    region = _region([folder, *pieces[:1]], asked.region, notes)
    whole = _Copy(folder, [folder], region, asked)
    decomposed = _Copy(folder, pieces, region, asked)

    copies = dict.fromkeys(whole.times, whole)
    for time in decomposed.times:
        # Someone may have reconstructed only some of the fields.
        is_whole = time in copies and decomposed.names(time) <= whole.names(time)
        copies[time] = whole if is_whole else decomposed
    _refuse_collated(folder, region, set(copies))
    if not copies:
        raise FileError(f"The OpenFOAM case {folder} has no results after time 0.")
    if len(set(copies.values())) > 1:
        notes.append("the times that were not reconstructed are from the processors")
    return [
        Frame(f"time {t:g} of {folder}", t, partial(copies[t].read, t))
        for t in sorted(copies, key=lambda t: (copies[t] is decomposed, t))
    ]


def _times(root: Path, region: str) -> dict[float, Path]:
    """The folder of each time after 0 that holds some field."""
    return {
        float(each.name): each / region
        for each in root.iterdir()
        if re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", each.name)
        and float(each.name) != 0
        and any(map(Path.is_file, (each / region).glob("[!.]*")))
    }


def _region(roots: list[Path], given: str | None, notes: list[str]) -> str:
    """The name of the region's folders, which is empty if the case has no regions."""
    meshes = (mesh for root in roots for mesh in root.glob("constant/*/polyMesh"))
    regions = sorted({mesh.parent.name for mesh in meshes})
    if given is not None and given not in regions:
        has = f"the regions {listed(regions)}" if regions else "no regions"
        raise FileError(Keyword("region"), f" is {given!r}, but {roots[0]} has {has}.")
    if given is not None or not regions or any(_times(root, "") for root in roots):
        return given or ""
    if len(regions) > 1:
        raise FileError(
            f"The OpenFOAM case {roots[0]} has several regions. Choose with ",
            Keyword("region"),
            f": {listed(regions)}.",
        )
    notes.append(f"its only region, {regions[0]}")
    return regions[0]


def _refuse_collated(folder: Path, region: str, known: set[float]) -> None:
    for root in folder.glob("processors[0-9]*"):
        if _times(root, region).keys() - known:
            raise FileError(
                f"{root} holds times in OpenFOAM's collated format, which VTK does not "
                "read. Put them together with: reconstructPar"
            )


@dataclass(eq=False)
class _Copy:
    """One region in the folders ``roots``: the case's own, or each processor's."""

    case: Path
    roots: list[Path]
    region: str
    asked: ReadOptions
    _reader: Any = None
    _owners: dict[str, IntArray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.times = _times(self.roots[0], self.region) if self.roots else {}

    def names(self, time: float) -> set[str]:
        """Those of the fields asked for that a time has."""
        files = filter(Path.is_file, self.times[time].glob("[!.]*"))
        names = {file.name.removesuffix(".gz") for file in files}
        words = [word.removeprefix("cell/") for word in self.asked.names]
        wanted = {*words, *(word.rpartition("_")[0] for word in words)}
        return names & wanted if words else names

    def read(self, time: float) -> Any:
        """The cells and the patches, as blocks."""
        import pyvista

        with vtk_errors(self.case, "OpenFOAM"):
            self._reader = self._reader or self._opened()
            self._reader.UpdateTimeStep(time)
            blocks = pyvista.wrap(self._reader.GetOutput())
            if VOLUME not in list(blocks.keys()):
                blocks = blocks[self.region or DEFAULT_REGION]
            blocks = blocks.copy()
            for name in self.names(time) & set(blocks[VOLUME].cell_data):
                self._restore_digits(blocks, name, time)
        return pyvista.MultiBlock({self.region or DEFAULT_REGION: blocks})

    def _opened(self) -> Any:
        from vtkmodules.vtkIOParallel import vtkPOpenFOAMReader

        # PyVista's class wants a file that exists. VTK's takes only its folder.
        reader = vtkPOpenFOAMReader()
        reader.SetFileName(str(self.case / "case.foam"))
        reader.SetCaseType(self.roots == [self.case])
        reader.CreateCellToPointOff()
        reader.UpdateInformation()
        reader.DisableAllPatchArrays()
        prefix = f"/{self.region}/" if self.region else ""
        for name in VOLUME, *(f"patch/{patch}" for patch in self._patches()):
            reader.SetPatchArrayStatus(prefix + name, 1)
        return reader

    def _patches(self) -> list[str]:
        """Those that bound the domain, and any other that is asked for by name."""
        files = [
            file
            for mesh in ("constant", "[0-9]*")
            for file in self.roots[0].glob(f"{mesh}/{self.region}/polyMesh/boundary*")
            if file.name in ("boundary", "boundary.gz")
        ]
        if not files:
            raise FileError(
                f"The OpenFOAM case {self.case} lacks its mesh. Copy the folder "
                f"{Path(self.roots[0], 'constant', self.region, 'polyMesh')} too."
            )
        opener: Any = gzip.open if files[0].suffix else open
        with opener(files[0], "rt", encoding="latin-1") as stream:
            types = re.findall(r"([^\s(){}]+)\s*{[^{}]*?\btype\s+(\w+)", stream.read())
        return [
            name
            for name, kind in types
            if not re.fullmatch(NO_WALLS, kind) or name in self.asked.patches
        ]

    def _restore_digits(self, blocks: Any, name: str, time: float) -> None:
        folder = self.times[time].relative_to(self.roots[0])
        stored = [stored_values(root / folder / name) for root in self.roots]
        cells = blocks[VOLUME]
        exact = _joined(stored, INTERNAL, cells.n_cells)
        cells.cell_data[name] = with_all_digits(cells.cell_data[name], exact)
        patches = blocks["boundary"] if "boundary" in list(blocks.keys()) else {}
        for patch in matching(self.asked.patches, list(patches.keys())):
            faces = patches[patch]
            if faces.n_cells and name in faces.cell_data:
                exact = _joined(stored, patch, faces.n_cells)
                if exact is None:  # As under zeroGradient, a face has its cell's value.
                    own = cells.cell_data[name][self._owners_of(patch, cells, faces)]
                    exact = np.reshape(own, (faces.n_cells, -1))
                faces.cell_data[name] = with_all_digits(faces.cell_data[name], exact)

    def _owners_of(self, patch: str, cells: Any, faces: Any) -> IntArray:
        if patch not in self._owners:
            beside = cells_beside(cells, faces.cast_to_unstructured_grid())
            self._owners[patch] = np.ravel(beside.argmax(axis=1))
        return self._owners[patch]


def _joined(
    stored: list[dict[str, FloatArray]], key: str, count: int
) -> FloatArray | None:
    """All the processors' values, with a row for each of ``count`` cells or faces."""
    parts = [each[key] for each in stored if len(each.get(key, ()))]
    if not parts:
        return None
    values = np.vstack(parts)
    return values[:1].repeat(count, axis=0) if (values == values[0]).all() else values
