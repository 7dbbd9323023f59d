"""Vorticity in the wake of a cylinder."""

import math
from pathlib import Path

from ..readers import read_snapshots
from ..readers.contents import shape_in_words
from ..readers.formats import PathLike
from .dataset import Dataset, centred
from .storage import find, not_found

FILE = "CYLINDER_ALL.mat"
GRID = 449, 199


def cylinder(data_dir: PathLike | None = None, *, centre: bool = True) -> Dataset:
    """Vorticity behind a cylinder at Re = 100: 151 snapshots on a 449 x 199 grid.

    The file comes with the book *Dynamic Mode Decomposition*, and is never downloaded.

    Parameters
    ----------
    data_dir : path-like, optional
        The path of ``CYLINDER_ALL.mat``, or the first folder to search for it.
    centre : bool, default=True
        Remove each cell's mean over time, as the paper does.

    Returns
    -------
    Dataset
    """
    path = _locate(data_dir)
    vorticity = read_snapshots(path, variable="VORTALL").snapshots
    if vorticity.shape[1:] != (math.prod(GRID),):
        raise ValueError(
            f"VORTALL in {path} has snapshots of {shape_in_words(vorticity.shape[1:])} "
            f"values, but the cylinder's are columns of {math.prod(GRID):,}."
        )
    return Dataset(
        "cylinder",
        centred(vorticity, centre).reshape(-1, *GRID),
        rank=40,
        source="Flow past a cylinder, simulated by the immersed boundary method of "
        "Taira and Colonius (2007), from the data of the book Dynamic Mode "
        "Decomposition (Kutz, Brunton, Brunton and Proctor 2016).",
    )


def _locate(data_dir: PathLike | None) -> PathLike:
    if data_dir is not None:
        given = Path(data_dir).expanduser()
        if given.is_file() or given.suffix == ".mat":
            return given
    if path := find(data_dir, FILE):
        return path
    advice = "It comes with the book Dynamic Mode Decomposition (dmdbook.com)."
    raise not_found(FILE, data_dir, advice)
