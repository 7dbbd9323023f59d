"""One snapshot as a single grid, and its values in the order of another one's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import BoolArray, FloatArray, IntArray
from ...errors import Keyword, listed
from ...space.boundary import boundary_of
from ...space.cells import (
    ROUNDING,
    cell_centres,
    cell_points,
    data_at,
    distinct_points,
    incidence,
    is_among,
    joined,
    position_numbers,
    without_data,
)
from ..errors import FileError
from .arrays import Source
from .blocks import Block, Blocks
from .marks import MISSING


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The arrays ``sources`` of some blocks, which are read at points if any is."""

    name: str
    blocks: Blocks
    sources: list[Source]

    @property
    def location(self) -> str:
        is_at_points = any(source.location == "point" for source in self.sources)
        return "point" if is_at_points else "cell"

    @cached_property
    def domain(self) -> list[Block]:
        """The blocks that hold all the arrays."""
        blocks = self.blocks.domain
        found = [b for b in blocks if all(k.is_in(b.grid) for k in self.sources)]
        if not found:
            self._check_holding(blocks)
            held = {
                b.name: [k for k in self.sources if k.is_in(b.grid)] for b in blocks
            }
            holdings = "; ".join(f"{name} has {listed(held[name])}" for name in held)
            raise FileError(
                f"No block of {self.name} has all the variables: {holdings}. "
                "Choose with ",
                Keyword("variable"),
                " or ",
                Keyword("region"),
                ".",
            )
        return found

    @cached_property
    def faces(self) -> list[Block]:
        """The patches whose faces follow the cells as locations."""
        patches = self.blocks.named if self.location == "cell" else []
        for patch in patches:
            if absent := [k.name for k in self.sources if not k.is_in(patch.grid)]:
                raise FileError(
                    f"The patch {patch.name} of {self.name} lacks {absent[0]!r} at "
                    "its faces. Only a field at points can be read there."
                )
        return patches

    def _check_holding(self, blocks: list[Block]) -> None:
        for source in self.sources:
            if not any(source.is_in(block.grid) for block in blocks):
                raise FileError(
                    f"{self.name} lacks {source.name!r} at its "
                    f"{source.location}s, as the first snapshot has it."
                )

    @cached_property
    def grid(self) -> Any:
        """The domain's cells, and after them any faces."""
        grids = [block.grid for block in self.domain]
        grid = joined(grids, merge=True) if self.blocks.are_merged else joined(grids)
        return joined([grid, *(patch.grid for patch in self.faces)])

    @property
    def size(self) -> int:
        """The number of locations."""
        return int(
            self.grid.n_points if self.location == "point" else self.grid.n_cells
        )

    @property
    def is_hidden(self) -> BoolArray:
        """(cells,)."""
        return np.asarray(self.grid.cell_data[MISSING]) > 0

    def stored_type(self, source: Source) -> Any:
        """The type of number that the file has for an array."""
        return data_at(self.grid, source.location)[source.name].dtype

    def values(self, source: Source) -> Any:
        """(n, components), with NaN where there is no data."""
        data = data_at(self.grid, source.location)
        values = np.reshape(data[source.name], (-1, source.size))
        if (is_missing := np.asarray(data[MISSING]) > 0).any():
            values = np.where(is_missing[:, None], np.nan, values)
        if source.location == self.location:
            return values
        members = incidence(self.grid).T
        counts = members @ ~is_missing
        sums = members @ np.where(is_missing[:, None], 0, values)
        return sums / np.where(counts > 0, counts, np.nan)[:, None]

    @cached_property
    def patch_names(self) -> Any:
        """(n,): the patch of each face, or of each point on one. The rest have ""."""
        names = np.full(self.size, "", object)
        if self.location == "cell":
            own = [
                patch.name for patch in self.faces for _ in range(patch.grid.n_cells)
            ]
            names[self.size - len(own) :] = own
        for patch in self.blocks.named[::-1] if self.location == "point" else ():
            names[is_among(self.grid.points, patch.grid.points)] = patch.name
        return names

    def on_boundary(self, is_hidden: BoolArray) -> BoolArray:
        """(n,), where these cells are a solid body."""
        # Points are merged only after this, since that would close a baffle.
        grid = joined([without_data(block.grid) for block in self.domain])
        patches = [patch.grid for patch in self.blocks.patches]
        boundary = boundary_of(grid, is_hidden[: grid.n_cells], patches)
        if self.location == "point":
            marks = boundary.holds(self.grid.points)
        else:
            marks = np.pad(boundary.cells, (0, self.size - grid.n_cells))
        return np.asarray(marks | (self.patch_names != ""))

    def order_like(self, first: "Snapshot") -> tuple[Any, Any]:
        """Where the first snapshot's locations are in this one, and its cells.

        A run on other processors has the same cells in another order, and repeats other
        points along its seams.
        """
        grid, other = self.grid, first.grid
        slack = ROUNDING * other.length
        if (grid.n_points, grid.n_cells) == (other.n_points, other.n_cells):
            links = [cell_points(each.GetCells())[0] for each in (grid, other)]
            is_still = np.array_equal(grid.points, other.points) or (
                np.abs(grid.points - other.points).max() <= slack
            )
            if is_still and np.array_equal(links[0], links[1]):
                return slice(None), slice(None)

        cells = np.arange(0)
        if grid.n_cells != other.n_cells:
            how = (
                f"{grid.n_points:,} points and {grid.n_cells:,} cells, against "
                f"{other.n_points:,} and {other.n_cells:,}"
            )
        elif _farthest(grid.points, other.points) > slack:
            how = "its points have moved"
        elif _farthest(self._centres, first._centres) > slack:
            how = "its cells join other points"
        else:
            if grid.n_cells:
                cells = KDTree(self._cell_keys).query(first._cell_keys)[1]
            if self.location == "cell":
                return cells, cells
            return KDTree(self._point_keys).query(first._point_keys)[1], cells
        raise FileError(
            f"{self.name} has another mesh than {first.name} ({how}). Resample the "
            "snapshots onto one mesh, as PyVista's sample or ParaView's Resample With "
            "Dataset does."
        )

    @cached_property
    def _centres(self) -> FloatArray:
        return cell_centres(self.grid)

    @cached_property
    def _cell_keys(self) -> FloatArray:
        """The centres, and the patch, since a baffle's two faces have one centre."""
        if not self.faces:
            return self._centres
        patch: IntArray = np.unique(self.patch_names, return_inverse=True)[1]
        return np.column_stack([self._centres, patch * self.grid.length])

    @cached_property
    def _point_keys(self) -> FloatArray:
        return distinct_points(self.grid)

    def loses_values(self) -> bool:
        """Whether blocks differ at a shared point, of which one copy is kept."""
        grids = [block.grid for block in self.domain]
        at_points = [k.name for k in self.sources if k.location == "point"]
        if not self.blocks.are_merged or not at_points:
            return False
        numbers = position_numbers(np.vstack([grid.points for grid in grids]))
        first = np.unique(numbers, return_index=True)[1][numbers]
        for name in at_points:
            values = np.concatenate([grid.point_data[name] for grid in grids]).astype(
                float
            )
            if (
                np.abs(values - values[first]) > 100 * ROUNDING * np.abs(values).max()
            ).any():
                return True
        return False


def _farthest(points: FloatArray, others: FloatArray) -> float:
    """The largest distance from a point of either set to the other set."""
    if not len(points):
        return 0
    pairs = (points, others), (others, points)
    return max(KDTree(one).query(other)[0].max() for one, other in pairs)
