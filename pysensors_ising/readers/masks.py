"""A mask from a file, laid over the snapshots."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import BoolArray
from ..data.matching import find
from ..errors import Keyword, shape_in_words
from . import choices
from .array_files import origin
from .errors import FileError
from .formats import is_table, open_file
from .mesh_series import is_mesh
from .meshes import read_meshes
from .options import ReadOptions, TableOptions
from .tabular.station_fields import read_table


def masked(
    fields: dict[str, Any], path: Path, name: str | None, options: TableOptions
) -> tuple[dict[str, Any], str]:
    """The fields with NaN where the mask is zero or missing, and that in words."""
    mask, name = _read(path, name, options)
    subject = f"Variable {name!r} of {path}" if name else str(path)
    result = {}
    for key, field in fields.items():
        keep = _kept_cells(mask, field[0], subject)
        is_labelled = hasattr(field, "dims")
        values = np.where(keep, field.data if is_labelled else field, np.nan)
        result[key] = field.copy(data=values) if is_labelled else values
    kept = f"{keep.sum():,} of {keep.size:,} cells kept"
    return result, f"masked by {origin(path, name)} ({kept})"


def _read(path: Path, name: str | None, options: TableOptions) -> tuple[Any, str]:
    if is_mesh(path):
        name = name or "mask"
        fields = read_meshes([path], ReadOptions((name,))).fields
        return next(iter(fields.values()))[0], name
    if not is_table(path):
        with open_file(path) as contents:
            variable = choices.mask_variable(contents, name)
            return contents.load(variable), variable.name
    fields = read_table(
        path, ReadOptions((name,) if name else (), table=options)
    ).fields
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
