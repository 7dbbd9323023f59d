"""The keywords that PySensors passes on to SciPy's solvers."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lstsq, solve

from ..core.arrays import FloatArray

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
