"""How the whitened coefficients move from one snapshot to the next.

The leading ones follow a ridge autoregression on their own past. The weak ones, and the
residual, merely persist.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ..arrays import FloatArray, IntArray
from .drift import by_rank

RIDGES = np.geomspace(1e-4, 1e4, 33)

# The autoregression is damped until, left alone, it varies at most this many times as
# much as the data did.
MOST_VARIANCE = 2

# A smooth record can be foretold almost exactly, and its future cannot. So the shocks
# get this share of those that persistence alone would have.
FLOOR = 0.03

BANDWIDTH = 0.2


@dataclass(frozen=True, eq=False)
class Dynamics:
    """s' = move @ s + N(0, shock), for the L leading coefficients at each lag.

    ``start`` is the covariance of s before any reading. The other coefficients keep the
    shares ``persistence`` (K - L,) of themselves, and the residual ``memory``.
    If they ``only_bridge``, a snapshot with most of its readings stands alone.
    """

    move: FloatArray
    shock: FloatArray
    start: FloatArray
    lead: int
    persistence: FloatArray
    memory: float
    only_bridge: bool = False


def learn_dynamics(
    series: FloatArray, lapses: IntArray, lags: int, lead: int
) -> Dynamics | None:
    """From series (m, K) and the steps before each row; None if they are too short."""
    rows, lead = np.arange(len(series)), min(lead, series.shape[1])
    # How many rows lead up to each without a gap.
    depth = rows - np.maximum.accumulate(rows * (lapses != 1))
    if np.sum(depth >= lags) <= max(lags * lead // 2, lead):
        return None
    keeps = _persistence(series, depth)
    move, shock, start = _autoregression(series[:, :lead], depth, lags)
    shock[:lead, :lead] += FLOOR * np.diag(1 - keeps[:lead] ** 2)
    memory = float(keeps[len(keeps) // 3 :].mean())
    return Dynamics(move, shock, start, lead, keeps[lead:], memory)


def _persistence(series: FloatArray, depth: IntArray) -> FloatArray:
    """Each series' correlation with its last value, averaged with those of its rank."""
    at = np.flatnonzero(depth)
    now, before = series[at], series[at - 1]
    found = (
        2 * np.sum(now * before, axis=0) / (np.sum(now**2 + before**2, axis=0) + 1e-300)
    )
    return by_rank(found, BANDWIDTH).clip(0, 1 - 1 / len(series))


def _autoregression(
    series: FloatArray, depth: IntArray, lags: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The ``move``, ``shock`` and ``start`` of these series.

    Each takes the ridge of the highest evidence, and the shocks are the errors of
    leaving each time out.
    """
    at, lead = np.flatnonzero(depth >= lags), series.shape[1]
    if not lead:
        return (np.empty((0, 0)),) * 3
    now, past = series[at], np.hstack([series[at - k - 1] for k in range(lags)])
    left, values, right = np.linalg.svd(past, full_matrices=False)
    seen, kept = left.T @ now, values**2 / (values**2 + RIDGES[:, None])
    unexplained = np.maximum(np.sum(now**2, axis=0) - kept @ seen**2, 1e-300)
    evidence = np.log1p(-kept).sum(axis=1)[:, None] - len(at) * np.log(unexplained)
    ridges = RIDGES[evidence.argmax(axis=0)]
    slopes = values[:, None] / (values[:, None] ** 2 + ridges)
    kept = slopes * values[:, None]
    errors = (now - left @ (kept * seen)) / (1 - left**2 @ kept)

    sample, share = errors.T @ errors / len(at), lead / (lead + len(at))
    move, shock = np.eye(lags * lead, k=-lead), np.zeros((lags * lead,) * 2)
    move[:lead] = (slopes * seen).T @ right
    shock[:lead, :lead] = (1 - share) * sample + share * np.diag(np.diag(sample))
    ages = np.arange(lags).repeat(lead) + 1
    move[:lead] *= min((1 - 1e-3) / np.abs(np.linalg.eigvals(move)).max(), 1) ** ages
    for damping in 1 - np.geomspace(2e-3, 0.5, 20):
        spread = solve_discrete_lyapunov(move, shock)
        if np.diag(spread).max() < MOST_VARIANCE:
            break
        move[:lead] *= damping**ages
    # The first snapshot has the model's own prior, and the lags keep their correlation.
    variances, axes = np.linalg.eigh(spread[:lead, :lead])
    unit = np.kron(np.eye(lags), axes / np.sqrt(variances.clip(1e-12)) @ axes.T)
    start = unit @ spread @ unit
    start[:lead, :lead] = np.eye(lead)
    return move, shock, (start + start.T) / 2
