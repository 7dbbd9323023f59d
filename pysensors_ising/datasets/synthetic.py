"""The paper's two generated data sets, small enough for exhaustive search."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag, expm

from ..core.arrays import FloatArray
from ..typing import Seed
from ..validation import generator
from .dataset import Dataset, without_means

SIDE, N_FIELDS, SPECTRAL_EXPONENT = 5, 50, -10
N_STATES, N_TIMES, DURATION = 25, 101, 5.0
CHANCE_OF_REPEAT, CHANCE_OF_REAL = 0.05, 0.6


def gaussian_free_field(*, random_state: Seed = 0, centre: bool = True) -> Dataset:
    """50 periodic Gaussian fields of 5 x 5 pixels, with power spectrum k^-10.

    Parameters
    ----------
    random_state : int, numpy.random.Generator or None, default=0
        The seed. The paper's own draw is not published.
    centre : bool, default=True
        Remove the mean field and each field's own mean, as the paper does.

    Returns
    -------
    Dataset
        Snapshots of shape (50, 5, 5), without units.
    """
    frequencies = np.fft.fftfreq(SIDE)
    k = np.hypot.outer(frequencies, frequencies)
    k[0, 0] = np.inf  # The constant mode has no power.
    real, imaginary = generator(random_state).normal(size=(2, N_FIELDS, SIDE, SIDE))
    fields = np.fft.ifft2((real + 1j * imaginary) * np.sqrt(k**SPECTRAL_EXPONENT)).real
    return Dataset(
        "gff",
        without_means(fields, centre, each=True),
        rank=23,
        source="A Gaussian free field, generated as Klishin, Kutz and Manohar define "
        "it (arXiv:2307.11838).",
    )


def random_state_system(*, random_state: Seed = 1, centre: bool = True) -> Dataset:
    """101 states of a random stable system dx/dt = M x of 25 variables, t in [0, 5].

    Parameters
    ----------
    random_state : int, numpy.random.Generator or None, default=1
        The seed of M and of the standard normal first state. The paper's own draw is
        not published. The default is the first seed that gives at least the paper's
        19 modes above rounding error.
    centre : bool, default=True
        Remove the mean state and each state's own mean, as the paper does.

    Returns
    -------
    Dataset
        Snapshots of shape (101, 25), without units.
    """
    rng = generator(random_state)
    matrix = stable_matrix(N_STATES, rng)
    start = rng.normal(size=N_STATES)
    states = [expm(matrix * time) @ start for time in np.linspace(0, DURATION, N_TIMES)]
    return Dataset(
        "rss",
        without_means(states, centre, each=True),
        rank=19,
        source="A random state system, generated as Klishin, Kutz and Manohar define "
        "it (arXiv:2307.11838).",
    )


def stable_matrix(size: int, rng: np.random.Generator) -> FloatArray:
    """Decaying modes in a Gaussian basis, distributed as by python-control's rss."""
    blocks: list[FloatArray] = []
    while room := size - sum(map(len, blocks)):
        decay, frequency = rng.lognormal(), 3 * rng.lognormal()
        if blocks and room > 1 and rng.random() < CHANCE_OF_REPEAT:
            blocks.append(blocks[-1])
        elif room == 1 or rng.random() < CHANCE_OF_REAL:
            blocks.append(np.array([[-decay]]))
        else:
            blocks.append(np.array([[-decay, frequency], [-frequency, -decay]]))
    basis = rng.normal(size=(size, size))
    return np.asarray(np.linalg.solve(basis, block_diag(*blocks) @ basis), dtype=float)
