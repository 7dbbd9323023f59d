"""Pictures: the Olivetti faces and handwritten digits."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import sklearn.datasets

from ..readers import read_snapshots
from ..readers.formats import PathLike
from .dataset import Dataset, centred
from .storage import cache_folder, downloading, find

FACES = "olivetti.npz"
ORIGINAL_FACES = "olivettifaces.mat"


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
    """
    path = find(data_dir, FACES, ORIGINAL_FACES) or _download_faces(data_dir)
    if path.name == ORIGINAL_FACES:
        pixels = read_snapshots(path, variable="faces").snapshots
        upright = pixels.reshape(-1, 64, 64).swapaxes(1, 2)
        faces = (upright - upright.min()) / np.ptp(upright)
    else:
        faces = read_snapshots(path).snapshots
    return Dataset(
        "olivetti",
        centred(faces, centre, each=True),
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
    """
    return Dataset(
        "digits",
        centred(sklearn.datasets.load_digits().images, centre),
        rank=20,
        source="Handwritten digits from the UCI Machine Learning Repository (Alpaydin "
        "and Kaynak 1998), as shipped with scikit-learn.",
    )


def _download_faces(data_dir: PathLike | None) -> Path:
    origin = "scikit-learn's mirror"
    with downloading(FACES, data_dir, origin) as scratch, redirect_stdout(sys.stderr):
        faces = sklearn.datasets.fetch_olivetti_faces(data_home=scratch.parent)
        np.savez_compressed(scratch, snapshots=faces.images)
    return cache_folder() / FACES
