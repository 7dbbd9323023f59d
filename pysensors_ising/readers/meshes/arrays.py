"""Which of a mesh's arrays are read, and what their components are called."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...coordinates import ON_BOUNDARY, PATCH
from ...data.components import component_endings
from ...errors import Keyword, listed
from ...space.cells import data_at
from ...space.mesh import NAME
from ..errors import FileError
from ..options import ReadOptions
from .blocks import Block
from .marks import MISSING

# Arrays that number or describe the mesh. In capitals only "_ID" or integers tell that.
BOOKKEEPING = re.compile(r"vtk.*|.*Ids?|(.*[^A-Z])?IDs?|Normals|TCoords")

# Those of the coordinates, which no field can have too.
OWN_NAMES = "x", "y", "z", "time", "point", "cell", "cell_size", ON_BOUNDARY, NAME

# A component that is below this share of its vector is rounding error.
NEGLIGIBLE = 1e-9

# VTK's order for a symmetric tensor, and for a full one.
TENSORS = {6: "xx yy zz xy yz xz", 9: "xx xy xz yx yy yz zx zy zz"}


@dataclass(frozen=True)
class Source:
    """An array at each "point" or "cell". It may have ``wanted`` components."""

    location: str
    name: str
    size: int
    wanted: frozenset[str] | None = None

    def __str__(self) -> str:
        return f"{self.location}/{self.name}"

    @property
    def components(self) -> list[str]:
        """U_x, U_y and U_z, or S_0 and so on."""
        if self.size == 1:
            return [self.name]
        return [self.name + end for end in component_endings(self.size)]

    def is_in(self, grid: Any) -> bool:
        """Whether a grid has this array, with as many components."""
        data = data_at(grid, self.location)
        return self.name in data and data[self.name][:1].size == self.size


def chosen_arrays(
    blocks: list[Block], asked: ReadOptions, subject: str
) -> list[Source]:
    """The arrays that were named, or else the fields that the blocks share."""
    # A patch's faces have values of their own, and its points do not.
    locations = ("cell", "point") if asked.patches else ("point", "cell")
    arrays = {
        Source(location, name, values[:1].size): values.dtype.kind
        for location in locations
        for block in blocks
        for name, values in data_at(block.grid, location).items()
        if values.dtype.kind in "biuf" and name != MISSING
    }
    offered = list(arrays)
    if asked.names:
        return _named(asked.names, offered, subject)
    taken = *OWN_NAMES, asked.own_mask, *([PATCH] if asked.patches else [])
    fields: dict[str, Source] = {}
    for source, kind in arrays.items():
        is_number = kind != "f" and source.name.endswith(("ID", "IDs"))
        if not (
            is_number or BOOKKEEPING.fullmatch(source.name) or source.name in taken
        ):
            fields.setdefault(source.name, source)
    shared = [k for k in fields.values() if all(k.is_in(b.grid) for b in blocks)]
    sources = shared or list(fields.values())
    if not sources:
        raise FileError(f"{subject} holds a mesh, but no field on it.")
    if len(sources) > 1 and not asked.all_variables:
        raise FileError(
            f"{subject} holds several variables. Choose with ",
            Keyword("variable"),
            f": {listed(offered)}.",
        )
    return sources


def _named(words: tuple[str, ...], offered: list[Source], subject: str) -> list[Source]:
    chosen: dict[Source, frozenset[str] | None] = {}
    for word in words:
        name = re.sub("^(point|cell)/", "", word)
        near = [k for k in offered if word == name or word.startswith(k.location)]
        if whole := [source for source in near if source.name == name]:
            chosen[whole[0]] = None
        elif holding := [source for source in near if name in source.components]:
            if (names := chosen.get(holding[0], frozenset())) is not None:
                chosen[holding[0]] = names | {name}
        else:
            raise FileError(
                f"{subject} has no variable {word!r}. It holds {listed(offered)}."
            )
    return [replace(source, wanted=wanted) for source, wanted in chosen.items()]


def kept_components(source: Source, values: Any, notes: list[str]) -> dict[str, Any]:
    """Those wanted, or all but zeros: a plane flow has no third velocity."""
    components = dict(zip(source.components, values, strict=True))
    if order := TENSORS.get(source.size):
        first, *_, last = components
        notes.append(f"as a tensor, {first} to {last} are {listed(order.split())}")
    if source.wanted is not None:
        return {key: each for key, each in components.items() if key in source.wanted}
    if source.size == 1:
        return components
    sizes = {
        key: np.fmax.reduce(np.abs(each), axis=None) for key, each in components.items()
    }
    idle = [key for key in sizes if sizes[key] < NEGLIGIBLE * max(sizes.values())]
    if idle:
        notes.append(f"left out {listed(map(repr, idle))} as zero")
    return {key: each for key, each in components.items() if key not in idle}
