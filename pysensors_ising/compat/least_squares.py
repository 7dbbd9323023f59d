"""Stock ``score`` uses least squares, which the paper's energies do not provide for."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lstsq, solve

from ..core.arrays import FloatArray, Sensors
from ..core.infer.amplification import NEAR, excess_amplification
from ..errors import IllConditionedWarning, warn


def warn_if_ill_conditioned(
    modes: FloatArray, ranking: Sensors, count: int | None
) -> None:
    """Inside PySensors' own SSPOR, which does not tell an optimizer its ``count``."""
    r = modes.shape[1]
    factor = excess_amplification(modes, modes[ranking[: count or r]])
    if factor is None:
        return
    which = f"These {count}" if count else f"The first {r}"
    unless = (
        f" This does not matter for fewer than {int(np.ceil(NEAR * r))} sensors: give "
        "IsingGreedy your n_sensors to have that count checked."
    )
    warn(
        f"{which} sensors on {r} modes are ill-conditioned: least squares, which "
        f"PySensors' score uses, amplifies errors about {factor:.3g} times. Use "
        'IsingGreedy(energy="exact").' + ("" if count else unless),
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
