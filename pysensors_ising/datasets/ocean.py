"""Sea surface temperature: the paper's weekly set, and a monthly substitute."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import FloatArray
from ..readers import read_snapshots
from ..readers.formats import PathLike
from ..readers.reading import read_variable
from .dataset import Dataset, centred
from .download import find_or_download
from .storage import find, not_found

OISST_URL = "https://downloads.psl.noaa.gov/Datasets/noaa.oisst.v2/"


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
    """
    mask = find_or_download("lsmask.nc", data_dir, base_url or OISST_URL)
    path = find_or_download(
        "sst.wkmean.1990-present.nc", data_dir, base_url or OISST_URL
    )
    field = read_snapshots(path, variable="sst", mask=mask).snapshots
    return Dataset(
        "sst",
        centred(field, centre),
        rank=100,
        source="Weekly NOAA Optimum Interpolation SST V2, provided by the NOAA "
        "Physical Sciences Laboratory.",
        coordinates=_cell_coordinates(field.lat, field.lon),
    )


def sst_monthly(data_dir: PathLike | None = None, *, centre: bool = True) -> Dataset:
    """Monthly sea surface temperature in degrees Celsius, on an 89 x 180 grid.

    This is ERSST v5, a substitute for the paper's weekly set. It is never downloaded.

    Parameters
    ----------
    data_dir : path-like, optional
        The first folder to search for ``sst_ersst5.npz`` or ``sst.mnmean.nc``.
    centre : bool, default=True
        Remove each cell's mean over time.

    Returns
    -------
    Dataset
    """
    path = find(data_dir, "sst_ersst5.npz", "sst.mnmean.nc")
    if path is None:
        advice = "NOAA's Physical Sciences Laboratory publishes it as ERSST v5."
        raise not_found("sst.mnmean.nc", data_dir, advice)
    return Dataset(
        "sst_monthly",
        centred(read_snapshots(path).snapshots, centre),
        rank=100,
        source="Monthly NOAA Extended Reconstructed SST V5 (Huang et al. 2017), a "
        "substitute for the paper's weekly set.",
        coordinates=_cell_coordinates(
            read_variable(path, "lat"), read_variable(path, "lon")
        ),
    )


def _cell_coordinates(latitudes: ArrayLike, longitudes: ArrayLike) -> FloatArray:
    grids = np.meshgrid(latitudes, longitudes, indexing="ij")
    return np.stack(grids, axis=-1, dtype=np.float64).reshape(-1, 2)
