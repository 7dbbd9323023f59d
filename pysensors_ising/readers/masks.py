"""Laying a mask from a file over the grid of the snapshots."""

from typing import Any

import numpy as np

from ..core.arrays import BoolArray, IntArray
from ..inputs.checks import is_instance
from .contents import shape_in_words
from .errors import FileError

# Coordinates match when they agree to single precision.
RELATIVE_TOLERANCE = 2 * float(np.finfo(np.float32).eps)


def is_labelled(values: Any) -> bool:
    """Whether this is an xarray ``DataArray``."""
    return is_instance(values, "xarray", "DataArray")


def kept_cells(mask: Any, snapshot: Any, subject: str) -> BoolArray:
    """Where the mask is neither zero nor missing, in the shape of one snapshot."""
    mask, grid = mask.squeeze(), snapshot.squeeze()
    if is_labelled(mask) and is_labelled(grid) and mask.ndim == grid.ndim:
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


def masked(snapshots: Any, keep: BoolArray) -> Any:
    """A copy of the snapshots with NaN in the cells that are not kept."""
    values = np.where(keep, snapshots, np.nan)
    return snapshots.copy(data=values) if is_labelled(snapshots) else values


def _aligned(mask: Any, grid: Any, subject: str) -> Any:
    """Pair dimensions by name, else in order, and their cells by coordinate."""
    others = (dim for dim in mask.dims if dim not in grid.dims)
    mask = mask.transpose(*(d if d in mask.dims else next(others) for d in grid.dims))
    for own, dim in zip(mask.dims, grid.dims, strict=True):
        if own in mask.indexes and dim in grid.indexes:
            wanted = grid.indexes[dim]
            positions = _positions(mask.indexes[own], wanted)
            if (positions < 0).any():
                raise FileError(
                    f"{subject} is a mask on another grid: its {own!r} lacks the "
                    f"snapshots' {dim} = {wanted[positions.argmin()]}."
                )
            mask = mask.isel({own: positions})
    return mask


def _positions(labels: Any, wanted: Any) -> IntArray:
    """Where each wanted label is in a pandas index; -1 if it is not."""
    if labels.equals(wanted):
        return np.arange(len(labels))
    order = labels.argsort()
    order = order[~(labels[order].duplicated() | labels[order].isna())]
    kinds = {labels.dtype.kind, wanted.dtype.kind}
    if "f" in kinds and kinds <= set("iuf"):
        labels, wanted = labels.astype(float), wanted.astype(float)
        tolerance = RELATIVE_TOLERANCE * np.abs(wanted).max()
        found = labels[order].get_indexer(wanted, "nearest", tolerance=tolerance)
    else:
        found = labels[order].get_indexer(wanted)
    return np.where(found < 0, -1, order[found])
