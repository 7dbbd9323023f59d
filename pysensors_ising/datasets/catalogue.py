"""Data sets by name."""

from __future__ import annotations

from collections.abc import Callable

from ..readers.errors import MissingPackage
from ..typing import PathLike
from ..validation import one_of
from .cache import DataUnavailableError
from .dataset import Dataset
from .ocean import simulated_ocean
from .published import cylinder, digits, olivetti, sst, sst_monthly
from .synthetic import gaussian_free_field, random_state_system

LOADERS: dict[str, Callable[[PathLike | None], Dataset]] = {
    "digits": lambda _: digits(),
    "olivetti": olivetti,
    "sst": sst,
    "sst_monthly": sst_monthly,
    "cylinder": cylinder,
    "gff": lambda _: gaussian_free_field(),
    "rss": lambda _: random_state_system(),
    "ocean": lambda _: simulated_ocean(),
}
NAMES = tuple(LOADERS)


def load(name: str, data_dir: PathLike | None = None) -> Dataset:
    """A data set with the paper's preprocessing.

    Parameters
    ----------
    name : str
        One of `NAMES`.
    data_dir : path-like, optional
        The first folder to search. Then come ``PYSENSORS_ISING_DATA``, the cache, and
        a download unless ``PYSENSORS_ISING_OFFLINE`` is set.

    Returns
    -------
    Dataset
        Its ``snapshots`` have shape (n_snapshots, *grid).

    Raises
    ------
    DataUnavailableError
        If its files can be neither found nor downloaded.
    """
    one_of(name, "The data set", NAMES)
    return LOADERS[name](data_dir)


def first_available(*names: str, data_dir: PathLike | None = None) -> Dataset:
    """The first of these data sets that `load` can find, download or generate.

    Parameters
    ----------
    *names : str
        In order of preference. One whose file needs a package that is not installed
        is passed over too, but a damaged file is an error.
    data_dir : path-like, optional
        The first folder to search. Then come ``PYSENSORS_ISING_DATA``, the cache, and
        a download unless ``PYSENSORS_ISING_OFFLINE`` is set.

    Returns
    -------
    Dataset
        Its ``snapshots`` have shape (n_snapshots, *grid).

    Raises
    ------
    DataUnavailableError
        If none is available.
    """
    if not names:
        raise ValueError(f"Name at least one data set: {', '.join(NAMES)}.")
    for name in names:
        one_of(name, "Each data set", NAMES)
    reasons = []
    for name in names:
        try:
            return load(name, data_dir)
        except (DataUnavailableError, MissingPackage) as error:
            reasons.append(f"{name}: {error}")
    raise DataUnavailableError(f"No data set is available. {' '.join(reasons)}")
