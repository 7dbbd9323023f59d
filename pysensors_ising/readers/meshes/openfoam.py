"""The times of an OpenFOAM case, whether they are decomposed or reconstructed."""

import gzip
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import Keyword, listed
from ..errors import FileError, parsing
from ..names import by_numbers
from ..options import ReadOptions
from ..wildcards import matching
from .foam_patches import Patch
from .foam_values import INTERNAL, joined, stored_entries, with_all_digits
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
    _known: dict[str, Patch] = field(default_factory=dict)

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
            self._restore_values(blocks, name, time)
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
        texts = [self._boundary(root) for root in self.roots]
        ranks = re.findall(r"neighbProcNo\s+(\d+)", " ".join(texts))
        for rank in sorted(set(ranks)) if self.roots != [self.case] else ():
            if (folder := self.case / f"processor{rank}") not in self.roots:
                raise FileError(f"The OpenFOAM case {self.case} lacks {folder.name}.")
        types = re.findall(r"([^\s(){}]+)\s*{[^{}]*?\btype\s+(\w+)", texts[0])
        return [
            name
            for name, kind in types
            if not re.fullmatch(NO_WALLS, kind) or name in self.asked.patches
        ]

    def _boundary(self, root: Path) -> str:
        """The text of the file that lists a mesh's patches."""
        for mesh in "constant", "[0-9]*":
            for file in root.glob(f"{mesh}/{self.region}/polyMesh/boundary*"):
                if file.name in ("boundary", "boundary.gz"):
                    data = file.read_bytes()
                    return (gzip.decompress(data) if file.suffix else data).decode(
                        "latin-1"
                    )
        raise FileError(
            f"The OpenFOAM case {self.case} lacks its mesh. Copy the folder "
            f"{Path(root, 'constant', self.region, 'polyMesh')} too."
        )

    def _restore_values(self, blocks: Any, name: str, time: float) -> None:
        """Give a field all its digits, and its true values on the patches asked for."""
        folder = self.times[time].relative_to(self.roots[0])
        with parsing(self.case, "OpenFOAM"):
            stored = [stored_entries(root / folder / name) for root in self.roots]
        cells = blocks[VOLUME]
        exact = joined(stored, (INTERNAL, "value"), cells.n_cells)
        cells.cell_data[name] = values = with_all_digits(cells.cell_data[name], exact)
        patches = blocks["boundary"] if "boundary" in list(blocks.keys()) else {}
        for key in matching(self.asked.patches, list(patches.keys())):
            faces = patches[key]
            if faces.n_cells and name in faces.cell_data:
                if key not in self._known:
                    self._known[key] = Patch.of(key, faces, cells)
                read = faces.cell_data[name]
                faces.cell_data[name] = self._known[key].values(
                    name, stored, read, values
                )
