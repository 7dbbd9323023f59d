"""The data sets that others published: temperatures, a flow and pictures."""

from __future__ import annotations

import math
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import sklearn.datasets

from ..errors import shape_in_words
from ..readers.formats import open_file
from ..readers.reading import read_snapshots, read_variable
from ..typing import PathLike
from .cache import from_web, locate
from .dataset import Dataset, cell_coordinates, without_means

OISST_URL = "https://downloads.psl.noaa.gov/Datasets/noaa.oisst.v2/"
ERSST_GRID = 89, 180
CYLINDER_GRID = 449, 199


def sst(
    data_dir: PathLike | None = None,
    *,
    centre: bool = True,
    base_url: str | None = None,
) -> Dataset:
    """Weekly sea surface temperature in degrees Celsius, on a 180 x 360 grid.

    Needs the extra ``files``. The 1,727 snapshots take 0.9 GB of memory.

    Parameters
    ----------
    data_dir : path-like, optional
        The first folder to search for ``sst.wkmean.1990-present.nc`` and
        ``lsmask.nc``. A file that no folder has is downloaded into the cache.
    centre : bool, default=True
        Remove each cell's mean over time, as the paper does.
    base_url : str, optional
        The web folder to download from, in place of NOAA's.

    Returns
    -------
    Dataset
        Snapshots of shape (1727, 180, 360), with NaN on land, and their coordinates.
    """
    mask, path = (
        locate(data_dir, name, origin=base_url or OISST_URL, download=from_web)
        for name in ("lsmask.nc", "sst.wkmean.1990-present.nc")
    )
    field = read_snapshots(path, variable="sst", mask=mask, chunks=False).snapshots
    return Dataset(
        "sst",
        without_means(field, centre),
        rank=100,
        source="Weekly NOAA Optimum Interpolation SST V2, provided by the NOAA "
        "Physical Sciences Laboratory.",
        **_labels(path, field),
    )


def sst_monthly(data_dir: PathLike | None = None, *, centre: bool = True) -> Dataset:
    """Monthly sea surface temperature in degrees Celsius, on an 89 x 180 grid.

    This is ERSST v5, a substitute for the paper's weekly set. It is never downloaded.

    Parameters
    ----------
    data_dir : path-like, optional
        The first folder to search for ``sst_ersst5.npz`` or ``sst.mnmean.nc``. Other
        products' files of that name are passed over.
    centre : bool, default=True
        Remove each cell's mean over time.

    Returns
    -------
    Dataset
        Snapshots of shape (n_months, 89, 180), with NaN on land, and their coordinates.
    """
    origin = "NOAA's Physical Sciences Laboratory, as sst.mnmean.nc of ERSST v5"
    path = locate(
        data_dir, "sst_ersst5.npz", "sst.mnmean.nc", origin=origin, accept=_is_ersst5
    )
    field = read_snapshots(path, chunks=False).snapshots
    return Dataset(
        "sst_monthly",
        without_means(field, centre),
        rank=100,
        source="Monthly NOAA Extended Reconstructed SST V5 (Huang et al. 2017), a "
        "substitute for the paper's weekly set.",
        **_labels(path, field),
    )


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
        Snapshots of shape (151, 449, 199), without units.
    """
    path = Path(data_dir or "").expanduser()
    if not (path.is_file() or path.suffix == ".mat"):
        origin = "the book Dynamic Mode Decomposition (dmdbook.com)"
        path = locate(data_dir, "CYLINDER_ALL.mat", origin=origin)
    vorticity = read_snapshots(path, variable="VORTALL").snapshots
    if vorticity.shape[1:] != (math.prod(CYLINDER_GRID),):
        raise ValueError(
            f"VORTALL in {path} has snapshots of {shape_in_words(vorticity.shape[1:])} "
            f"values, but the cylinder's are columns of {math.prod(CYLINDER_GRID):,}."
        )
    return Dataset(
        "cylinder",
        without_means(vorticity, centre).reshape(-1, *CYLINDER_GRID),
        rank=40,
        source="Flow past a cylinder, simulated by the immersed boundary method of "
        "Taira and Colonius (2007), from the data of the book Dynamic Mode "
        "Decomposition (Kutz, Brunton, Brunton and Proctor 2016).",
    )


def olivetti(data_dir: PathLike | None = None, *, centre: bool = True) -> Dataset:
    """The 400 Olivetti faces of 64 x 64 pixels, ten a subject, unshuffled.

    Parameters
    ----------
    data_dir : path-like, optional
        The first folder to search for ``olivetti.npz`` or ``olivettifaces.mat``.
        If no folder has either, scikit-learn downloads the faces.
    centre : bool, default=True
        Remove the mean face and each image's own mean, as the paper does. Otherwise
        brightness runs from 0 to 1.

    Returns
    -------
    Dataset
        Snapshots of shape (400, 64, 64).
    """
    names, origin = ("olivetti.npz", "olivettifaces.mat"), "scikit-learn's mirror"
    path = locate(data_dir, *names, origin=origin, download=_download_faces)
    if path.suffix == ".mat":
        pixels = read_snapshots(path, variable="faces").snapshots
        upright = np.reshape(pixels, (-1, 64, 64)).swapaxes(1, 2)
        faces = (upright - upright.min()) / np.ptp(upright)
    else:
        faces = read_snapshots(path).snapshots
    return Dataset(
        "olivetti",
        without_means(faces, centre, each=True),
        rank=100,
        source="The Olivetti faces, by AT&T Laboratories Cambridge (Samaria and "
        "Harter 1994).",
    )


def digits(*, centre: bool = True) -> Dataset:
    """The 1,797 digits of 8 x 8 pixels that come with scikit-learn.

    They are not in the paper, but need no download. Their ``rank`` is 20.

    Parameters
    ----------
    centre : bool, default=True
        Remove the mean image. Otherwise values run from 0 to 16.

    Returns
    -------
    Dataset
        Snapshots of shape (1797, 8, 8).
    """
    return Dataset(
        "digits",
        without_means(sklearn.datasets.load_digits().images, centre),
        rank=20,
        source="Handwritten digits from the UCI Machine Learning Repository (Alpaydin "
        "and Kaynak 1998), as shipped with scikit-learn.",
    )


def _is_ersst5(path: Path) -> bool:
    """OISST and the older versions of ERSST also publish an ``sst.mnmean.nc``."""
    if path.suffix == ".npz":
        return True
    with open_file(path) as contents:
        field = contents.variables.get("sst")
    if field and (title := field.attrs.get("dataset")):
        return bool(re.search(r"(ERSST|Extended).*V(ersion )?5", str(title), re.I))
    return field is not None and field.shape[1:] == ERSST_GRID


def _labels(path: Path, field: Any) -> dict[str, Any]:
    """The keywords of `Dataset` that label a file of temperatures."""
    lat, lon = read_variable(path, "lat"), read_variable(path, "lon")
    times = field[field.dims[0]].to_numpy() if hasattr(field, "dims") else None
    with open_file(path) as contents:
        if days := contents.variables.get("time_days_since_1800"):
            times = np.datetime64("1800-01-01", "s") + contents.load(days).astype(
                "m8[D]"
            )
    return {
        "coordinates": cell_coordinates(lat, lon),
        "times": times,
        "variable": "sst",
        "units": "degC",
    }


def _download_faces(origin: str, path: Path) -> None:
    with redirect_stdout(sys.stderr):
        faces = sklearn.datasets.fetch_olivetti_faces(data_home=path.parent)
    np.savez_compressed(path, snapshots=faces.images)
