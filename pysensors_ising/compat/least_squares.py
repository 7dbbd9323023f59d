"""Stock ``score`` uses least squares, which the paper's energies do not provide for."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from pysensors.optimizers import QR
from scipy.linalg import lstsq, solve

from ..core.arrays import FloatArray
from ..core.infer.conditioning import excess_amplification
from ..errors import IllConditionedWarning, warn


def better_placement(optimizer: Any) -> str | None:
    """The optimizer to advise for least squares, unless this one is as good.

    Least squares needs every mode seen, which a prior that favours some neglects.
    """
    prior = getattr(optimizer, "prior", "isotropic")
    is_named = isinstance(prior, str)
    is_flat = prior == "isotropic" if is_named else np.unique(prior).size == 1
    is_exact = getattr(optimizer, "energy", None) == "exact"
    if isinstance(optimizer, QR) or (is_exact and is_flat):
        return None
    keywords = 'energy="exact"' if is_flat else 'prior="isotropic", energy="exact"'
    return f"IsingGreedy({keywords})"


def warn_if_ill_conditioned(
    optimizer: Any, modes: FloatArray, count: int | None
) -> None:
    """Inside PySensors' own SSPOR, which does not tell an optimizer its ``count``."""
    r, better = modes.shape[1], better_placement(optimizer)
    read = modes[optimizer.sensors_[: count or r]]
    if better and (factor := excess_amplification(modes, read)):
        which = f"These {count}" if count else f"The first {r}"
        warn(
            f"{which} sensors on {r} modes are ill-conditioned: least squares, which "
            f"PySensors' score uses, amplifies errors about {factor:.3g} times. Use "
            f"{better}." + ("" if count else " With fewer sensors it matters less."),
            category=IllConditionedWarning,
        )


KEYWORDS = {
    name for solver in (solve, lstsq) for name in inspect.signature(solver).parameters
} - {"a", "b"}


def inverter(keywords: dict[str, Any]) -> Callable[[FloatArray], FloatArray]:
    """What inverts a matrix as PySensors would, given these keywords."""
    if unknown := sorted(keywords.keys() - KEYWORDS):
        raise TypeError(
            f"Unknown keywords {unknown}. Further keywords are for "
            "scipy.linalg.solve or lstsq, in a least-squares reconstruction."
        )

    def invert(matrix: FloatArray) -> FloatArray:
        if matrix.shape[0] == matrix.shape[1]:
            return solve(matrix, np.eye(len(matrix)), **keywords)
        return lstsq(matrix, np.eye(len(matrix)), **keywords)[0]

    return invert
