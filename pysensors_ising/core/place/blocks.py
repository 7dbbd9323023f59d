"""One small matrix for each candidate, in an array of shape (m, m, candidates).

A sensor's m readings are taken one after another, so that every step works on all
candidates at once, and one reading is the plain scalar formula.
"""

from typing import Any

import numpy as np

from ..arrays import FloatArray

# A quantity that updates have shrunk by this factor is computed afresh.
CANCELLED = 1e-6


def log_det(variance: FloatArray) -> FloatArray:
    """ln det(I + V), of shape (candidates,), for positive semidefinite blocks V."""
    first = np.log1p(variance[0, 0])
    return first if len(variance) == 1 else first + log_det(_given_first(variance))


def trace_over(variance: FloatArray, other: FloatArray) -> FloatArray:
    """tr((I + V)^-1 Q), of shape (candidates,), for blocks V and any blocks Q."""
    first = other[0, 0] / (1 + variance[0, 0])
    if len(variance) == 1:
        return first
    slopes = variance[0, 1:] / (1 + variance[0, 0])
    other = other[1:] - slopes[:, None] * other[0]
    other = other[:, 1:] - other[:, :1] * slopes
    return first + trace_over(_given_first(variance), other)


def products(first: FloatArray, second: FloatArray, out: Any = None) -> FloatArray:
    """The blocks A B^T, from two arrays of shape (m, k, candidates)."""
    if first.shape[1] == 1:
        return np.multiply(first, second[:, 0], out=out)
    return np.einsum("aki,bki->abi", first, second, out=out)


def shrunk(blocks: FloatArray, peaks: FloatArray) -> FloatArray:
    """The candidates for which updates have cancelled most of some diagonal entry."""
    now, peaks = (each.diagonal(axis1=-3, axis2=-2) for each in (blocks, peaks))
    if not (below := now < CANCELLED * peaks).any():
        return np.empty(0, np.intp)
    return np.flatnonzero(below.any(axis=-1).reshape(-1, blocks.shape[-1]).any(axis=0))


def _given_first(variance: FloatArray) -> FloatArray:
    """The blocks (m - 1, m - 1, candidates) of the others, given the first reading."""
    rest = variance[1:, 1:] - variance[1:, :1] * variance[0, 1:] / (1 + variance[0, 0])
    rest[0, 0] = np.maximum(rest[0, 0], 0)
    return rest
