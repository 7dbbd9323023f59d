"""From a path and a few options to snapshots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import BoolArray
from . import choices
from .contents import Contents, Variable, shape_in_words
from .formats import PathLike, open_file
from .masks import is_labelled, kept_cells, masked


@dataclass(frozen=True, eq=False)
class Reading:
    """Snapshots, and how they were read.

    Attributes
    ----------
    snapshots : ndarray or xarray.DataArray of shape (n_snapshots, *grid)
        With NaN at masked cells. NetCDF gives a ``DataArray`` in memory, with its
        coordinates. A ``.npy`` file without a mask gives a read-only memory map.
    description : str
        One line with the variable, the snapshot axis, the sizes and the mask.
    """

    snapshots: Any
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

    Raises
    ------
    ValueError or OSError
        With one line that names the cause, and the choices where there are some.
    """
    with open_file(path) as contents:
        chosen = choices.snapshot_variable(contents, variable)
        contents.check(chosen)
        axis = choices.snapshot_axis(contents, chosen, snapshot_axis)
        snapshots = _axis_first(contents.load(chosen), axis)

    masking = "no mask"
    if mask is not None or mask_variable is not None:
        mask = path if mask is None else mask
        keep, masking = _read_mask(mask, mask_variable, snapshots[0])
        snapshots = masked(snapshots, keep)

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


def _read_mask(
    path: PathLike, name: str | None, snapshot: Any
) -> tuple[BoolArray, str]:
    with open_file(path) as contents:
        chosen = choices.mask_variable(contents, name)
        keep = kept_cells(contents.load(chosen), snapshot, contents.subject(chosen))
    return keep, (
        f"masked by {_origin(contents, chosen)} "
        f"({keep.sum():,} of {keep.size:,} cells kept)"
    )


def _axis_first(values: Any, axis: int) -> Any:
    if is_labelled(values):
        return values.transpose(values.dims[axis], ...)
    return np.moveaxis(values, axis, 0)


def _origin(contents: Contents, variable: Variable) -> str:
    name = contents.path.name
    return f"variable {variable.name!r} of {name}" if variable.name else name
