"""The blocks of one snapshot: those that are the domain, and those that bound it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Keyword, listed
from ...space.cells import cell_dimensions
from ..errors import FileError
from ..options import ReadOptions
from ..wildcards import check_all_match, matching
from .frames import time_in
from .marks import MISSING, with_marks_applied

# What OpenFOAM and its exports call the cells. The blocks beside them are patches.
VOLUMES = "internal", "internalMesh"


@dataclass(frozen=True, eq=False)
class Block:
    """An unstructured grid, and the names that lead to it."""

    path: tuple[str, ...]
    grid: Any

    @property
    def name(self) -> str:
        return self.path[-1] if self.path else ""


@dataclass(frozen=True, eq=False)
class Blocks:
    """``named`` are those of the ``patches`` that were asked for.

    Where the file has several blocks or may have, the domain's points ``are_merged``.
    """

    domain: list[Block]
    patches: list[Block]
    named: list[Block]
    are_merged: bool
    time: float | None

    @classmethod
    def of(cls, data: Any, asked: ReadOptions, subject: str) -> "Blocks":
        """From what a reader gave: one grid, or a tree of blocks."""
        leaves = list(_leaves(data, ()))
        if not leaves:
            raise FileError(f"{subject} has no points. It may be truncated or damaged.")
        time = time_in(data, *(dataset for _, dataset in leaves))
        region = asked.region
        _check_region(leaves, region, subject)
        blocks = [Block(path, with_marks_applied(dataset)) for path, dataset in leaves]
        own = [block for block in blocks if region is None or region in block.path]
        own = _with_twins_joined(own)
        volumes = [block for block in own if block.name in VOLUMES]
        domain = volumes or (_largest(own) if asked.patches else own)
        if not volumes:  # Any block of faces may bound the region.
            largest = _largest(blocks)
            own = [block for block in blocks if block not in largest]
        patches = [block for block in own if block not in domain]
        names = list(dict.fromkeys(block.name for block in patches))
        check_all_match(asked.patches, names, "patches", subject)
        chosen = matching(asked.patches, names)
        named = [block for block in patches if block.name in chosen]
        is_tree = bool(leaves[0][0]) and len(volumes) != 1
        return cls(domain, patches, named, is_tree, time)


def _leaves(data: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each dataset that has points, with the names that lead to it."""
    import pyvista

    if isinstance(data, pyvista.MultiBlock):
        for k, block in enumerate(data):
            yield from _leaves(block, (*path, data.get_block_name(k) or f"block {k}"))
    elif isinstance(data, pyvista.PartitionedDataSet):
        for k, block in enumerate(data):
            yield from _leaves(block, (*path, f"piece {k}"))
    elif isinstance(data, pyvista.DataSet) and data.n_points:
        yield path, data


def _check_region(leaves: list[Any], region: str | None, subject: str) -> None:
    """Refuse a name that no block has, and no name where there are several regions."""
    names = list(dict.fromkeys(name for path, _ in leaves for name in path))
    if region is None:
        regions = [path[-2] for path, _ in leaves if path[1:] and path[-1] in VOLUMES]
        if len(regions) > 1 and not regions[0].startswith("Block-"):
            raise FileError(
                f"{subject} has several regions. Choose with ",
                Keyword("region"),
                f": {listed(regions)}.",
            )
    elif region not in names:
        has = f"the blocks {listed(names)}" if names else "no blocks"
        raise FileError(Keyword("region"), f" is {region!r}, but {subject} has {has}.")


def _with_twins_joined(blocks: list[Block]) -> list[Block]:
    """Blocks that hold different arrays on one mesh, as FEniCS writes them, are one."""
    kept: list[Block] = []
    for block in blocks:
        if twin := next((k for k in kept if _are_twins(k.grid, block.grid)), None):
            twin.grid.point_data.update(block.grid.point_data)
            twin.grid.cell_data.update(block.grid.cell_data)
        else:
            kept.append(block)
    return kept


def _are_twins(one: Any, other: Any) -> bool:
    if (one.n_points, one.n_cells) != (other.n_points, other.n_cells):
        return False
    is_same = np.array_equal(one.points, other.points)
    return is_same and set(one.array_names) & set(other.array_names) == {MISSING}


def _largest(blocks: list[Block]) -> list[Block]:
    """Those whose cells have the most dimensions."""
    if len(blocks) == 1:
        return blocks
    sizes = np.array([cell_dimensions(each.grid).max(initial=0) for each in blocks])
    return [blocks[k] for k in np.flatnonzero(sizes == sizes.max())]
