"""From a path and a few options to snapshots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import BoolArray
from ..inputs.matching import find
from ..typing import Field, PathLike
from . import choices
from .contents import Contents, FileError, Variable, shape_in_words
from .formats import open_file


@dataclass(frozen=True, eq=False)
class Reading:
    """Snapshots, and how they were read.

    Parameters
    ----------
    snapshots : ndarray or xarray.DataArray of shape (n_snapshots, *grid)
        In the file's units, with NaN at masked cells. NetCDF gives a ``DataArray`` in
        memory, with its coordinates. A ``.npy`` file without a mask gives a read-only
        memory map.
    description : str
        One line with the variable, the snapshot axis, the sizes and the mask.
    """

    snapshots: Field
    description: str


def read_snapshots(
    path: PathLike,
    *,
    variable: str | None = None,
    snapshot_axis: int | str | None = None,
    mask: PathLike | None = None,
    mask_variable: str | None = None,
) -> Reading:
    """Read snapshots from a ``.npy``, ``.npz``, MATLAB or NetCDF file.

    Parameters
    ----------
    path : path-like
        The file. Nothing in it is run, and no other file it refers to is opened.
    variable : str, optional
        By default ``snapshots``, or else the only variable that could hold them.
    snapshot_axis : int or str, optional
        A position, or the name of a NetCDF dimension. By default the first axis for
        NumPy, the last for MATLAB, and the time dimension for NetCDF.
    mask : path-like, optional
        A file of any of these formats that is nonzero at the cells to keep. Axes of
        length one are ignored. Cells are matched by coordinate if both files have
        coordinates, and by position otherwise.
    mask_variable : str, optional
        By default ``mask``, or else the only variable that could be one. Without
        ``mask``, it names a variable of ``path``.

    Returns
    -------
    Reading
        Its ``snapshots`` have shape (n_snapshots, *grid).

    Raises
    ------
    ValueError or OSError
        With one line that names the cause, and the choices where there are some.
    """
    with open_file(path) as contents:
        chosen = choices.snapshot_variable(contents, variable)
        contents.check(chosen)
        axis = choices.snapshot_axis(contents, chosen, snapshot_axis)
        values = contents.load(chosen)
    if chosen.dims:
        snapshots = values.transpose(chosen.dims[axis], ...)
    else:
        snapshots = np.moveaxis(values, axis, 0)

    masking = "no mask"
    if mask is not None or mask_variable is not None:
        with open_file(path if mask is None else mask) as file:
            land = choices.mask_variable(file, mask_variable)
            keep = _kept_cells(file.load(land), snapshots[0], file.subject(land))
        values = np.where(keep, snapshots, np.nan)
        snapshots = snapshots.copy(data=values) if chosen.dims else values
        kept = f"{keep.sum():,} of {keep.size:,} cells kept"
        masking = f"masked by {_origin(file, land)} ({kept})"

    along = f"dimension {chosen.dims[axis]!r}" if chosen.dims else f"axis {axis}"
    if not chosen.dims and len(chosen.shape) == 2:
        along += " (columns)" if axis else " (rows)"
    return Reading(
        snapshots,
        f"Read {_origin(contents, chosen)}: {len(snapshots):,} snapshots along "
        f"{along}, grid {shape_in_words(snapshots.shape[1:])}, {masking}.",
    )


def read_variable(path: PathLike, name: str) -> Any:
    """The values of one named variable, with its axes as the file has them."""
    with open_file(path) as contents:
        return contents.load(choices.named_variable(contents, name))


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


def _origin(contents: Contents, variable: Variable) -> str:
    name = contents.path.name
    return f"variable {variable.name!r} of {name}" if variable.name else name
