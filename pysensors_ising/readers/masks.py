"""A mask from a file, laid over the snapshots."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..coordinates import is_run
from ..core.arrays import BoolArray
from ..data.matching import find
from ..data.points import is_on_points, order_like
from ..errors import Keyword, shape_in_words
from . import choices
from .array_files import origin
from .errors import FileError
from .formats import is_table, open_file
from .meshes.fields import read_meshes
from .meshes.series import is_in_memory, is_mesh
from .options import ReadOptions
from .tabular.layouts import read_tables


def masked(
    fields: dict[str, Any],
    source: Any,
    name: str | None,
    asked: ReadOptions,
    runs: tuple[str, ...] = (),
) -> tuple[dict[str, Any], str]:
    """The fields with NaN where the mask is zero or missing, and that in words."""
    path = Path("the first mesh") if is_in_memory(source) else source
    if "point" in getattr(next(iter(fields.values())), "dims", ()):
        asked = replace(asked, table=replace(asked.table, layout="points"))
    mask, name = _read(source, name, asked)
    subject = f"Variable {name!r} of {path}" if name else str(path)
    result = {}
    for key, field in fields.items():
        if not hasattr(field, "dims"):
            keep = _kept_cells(mask, field[0], subject)
            result[key] = np.where(keep, field, np.nan)
            continue
        # One mask serves all runs, unless it has an axis for them.
        along = [dim for dim in field.dims[1:] if dim in runs or is_run(dim)]
        is_for_each = mask.squeeze().ndim == field[0].squeeze().ndim
        first = field[0].isel(dict.fromkeys([] if is_for_each else along, 0))
        keep = _kept_cells(mask, first, subject)
        kept = first.variable.copy(data=keep).set_dims(field.dims).values
        result[key] = field.copy(data=np.where(kept, field.data, np.nan))
    count = f"{keep.sum():,} of {keep.size:,} cells kept"
    return result, f"masked by {origin(path, name)} ({count})"


def _read(path: Any, name: str | None, asked: ReadOptions) -> tuple[Any, str]:
    if is_in_memory(path) or is_mesh(path):
        name = name or "mask"
        like = ReadOptions((name,), patches=asked.patches, region=asked.region)
        return next(iter(read_meshes([path], like).fields.values()))[0], name
    if not is_table(path):
        with open_file(path) as contents:
            variable = choices.mask_variable(contents, name)
            return contents.load(variable), variable.name
    like = ReadOptions((name,) if name else (), table=replace(asked.table, columns=()))
    fields = read_tables([path], like)[0].fields
    name = "mask" if "mask" in fields else next(iter(fields))
    if len(fields) > 1 and name != "mask":
        raise FileError(
            f"{path} has several columns. Name one with ",
            Keyword("mask_variable"),
            ".",
        )
    mask = fields[name]
    if (mask.max("time") > mask.min("time")).any():
        raise FileError(
            f"The mask in {path} changes in time. Give one for each station."
        )
    return mask.max("time"), name


def _kept_cells(mask: Any, snapshot: Any, subject: str) -> BoolArray:
    """Where the mask is neither zero nor missing, in the shape of one snapshot."""
    mask, grid = mask.squeeze(), snapshot.squeeze()
    if hasattr(mask, "dims") and hasattr(grid, "dims") and mask.ndim == grid.ndim:
        mask = _aligned(mask, grid, subject)
    if mask.shape != grid.shape:
        hint = " It may be transposed." if mask.shape == grid.shape[::-1] else ""
        raise FileError(
            f"{subject} is a mask of shape {shape_in_words(mask.shape)}, but the grid "
            f"of the snapshots is {shape_in_words(grid.shape)}.{hint}"
        )
    values = np.asarray(mask).reshape(snapshot.shape)
    keep = (values != 0) & ~np.isnan(values)
    if not keep.any():
        raise FileError(f"{subject} masks every cell. Nonzero values mark those kept.")
    return np.asarray(keep)


def _aligned(mask: Any, grid: Any, subject: str) -> Any:
    """Pair dimensions by name, else in order, and their cells by coordinate."""
    if is_on_points(mask) and is_on_points(grid):
        return mask[order_like(mask, grid, subject)]
    others = (dim for dim in mask.dims if dim not in grid.dims)
    mask = mask.transpose(*(d if d in mask.dims else next(others) for d in grid.dims))
    for own, dim in zip(mask.dims, grid.dims, strict=True):
        if own in mask.indexes and dim in grid.indexes:
            wanted = grid.indexes[dim]
            positions = find(mask.indexes[own], wanted)
            if (positions < 0).any():
                raise FileError(
                    f"{subject} is a mask on another grid: its {own!r} lacks the "
                    f"snapshots' {dim} = {wanted[positions.argmin()]}."
                )
            mask = mask.isel({own: positions})
    return mask
