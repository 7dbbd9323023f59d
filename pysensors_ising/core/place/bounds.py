"""A lower bound on the exact energy of every set of p sensors.

A set's energy is -sum_k ln(1 + l_k), over the at most p nonzero eigenvalues l_k of
sum_i g_i g_i^T. Take any matrix T with eigenvalues 1 / (1 + m_k), m descending and not
negative. By the tangents of the logarithm and von Neumann's trace inequality,

    -energy <= sum_{i in set} g_i^T T g_i + sum_{k<=p} [ln(1 + m_k) - m_k / (1 + m_k)].

The p largest g_i^T T g_i bound the first sum, so every T gives a certificate. Good ones
come from a relaxation in which a sensor may be spread over many locations. For p >= r
this is the dual of Joshi and Boyd's convex relaxation; for p < r it is tighter. With
m readings a sensor, there are m p eigenvalues, and g_i^T T g_i is summed over them.
"""

import numpy as np

from ...progress import progress
from ..arrays import FloatArray, product_row_squares, weighted_gram
from .energy import one_point_energy
from .sensing import SensingVectors

STEPS = 200


def lower_bound(vectors: SensingVectors, count: int) -> float:
    """The better of the relaxation's bound and the sum of the lowest h (Hadamard)."""
    most = _top_sum(-one_point_energy(vectors), count)
    rows, width = vectors.rows(), vectors.modes.shape[1]
    shares = np.full(len(vectors), count / len(vectors))
    for _ in progress(range(STEPS), "Bounding the energy"):
        values, axes = np.linalg.eigh(weighted_gram(rows, shares.repeat(width)))
        values = _levelled(np.maximum(values[::-1], 0), count * width)
        slopes = product_row_squares(rows, axes[:, ::-1] / np.sqrt(1 + values))
        slopes, top = slopes.reshape(-1, width).sum(axis=1), values[: count * width]
        tangents = np.sum(np.log1p(top) - top / (1 + top))
        most = min(most, _top_sum(slopes, count) + tangents)
        shares = _capped(shares * slopes, count)
    return -float(most) * (1 + 1e-12)  # Rounding must not lift it above the optimum.


def _top_sum(values: FloatArray, count: int) -> float:
    return float(np.partition(values, -count)[-count:].sum())


def _levelled(values: FloatArray, count: int) -> FloatArray:
    """Pour the smaller of these descending values into the first ``count``, level."""
    if count >= len(values):
        return values
    levels = np.cumsum(values[::-1])[::-1][:count] / np.arange(count, 0, -1)
    first = int(np.argmax(levels >= values[:count]))
    return np.where(np.arange(len(values)) < first, values, levels[first])


def _capped(shares: FloatArray, count: int) -> FloatArray:
    """Scale the shares to sum to ``count``, with none above 1."""
    shares = np.maximum(shares, 1e-30 * shares.max(initial=1e-250))
    if count == len(shares):
        return np.ones(count)
    level = _levelled(np.sort(shares)[::-1], count)[-1]
    return np.minimum(shares / level, 1)
