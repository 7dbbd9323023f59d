"""The posterior covariance of whitened coefficients, one reading at a time.

P = (I + sum of g g^T)^-1 is kept as a square root L with P = L L^T (Potter's form).
That keeps P positive, and halves the digits lost when the noise is small.
"""

import numpy as np

from .arrays import FloatArray, less_outer, triangle

# Below this slack, reversing an update would lose more than four digits.
LEAST_SLACK = 1e-4


def root_given(vectors: FloatArray) -> FloatArray:
    """The root (K, K) of P, for the sensing vectors (q, K) of all readings at once."""
    return np.linalg.inv(triangle(np.vstack([vectors, np.eye(vectors.shape[1])])))


def observe(
    root: FloatArray, vector: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Add one reading g (K,) to a root (K, K).

    Returns the new root, the u (K,) with P_new = P - u u^T, and g^T P g.
    """
    seen = vector @ root
    variance = float(seen @ seen)
    deviation = np.sqrt(1 + variance)
    direction = root @ seen / deviation
    return less_outer(root, direction, seen / (1 + deviation)), direction, variance


def forget(
    root: FloatArray, vector: FloatArray, others: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Reverse `observe`: the earlier root (K, K), and that step's u and g^T P g.

    ``others`` are the sensing vectors that stay. They are only read if the update is
    too ill-conditioned to reverse.
    """
    seen = vector @ root
    slack = 1 - float(seen @ seen)
    if slack < LEAST_SLACK:
        root = root_given(others)
        return root, *observe(root, vector)[1:]
    shrink = np.sqrt(slack)
    direction = root @ seen / shrink
    return root + direction[:, None] * (seen / (1 + shrink)), direction, 1 / slack - 1
