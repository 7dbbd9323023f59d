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

# A smooth record can be predicted almost exactly, and its future cannot. So the process
# noise gets this share of what persistence alone would have.
NOISE_FLOOR = 0.03

BANDWIDTH = 0.2


@dataclass(frozen=True, eq=False)
class Dynamics:
    """s' = transition @ s + N(0, process_noise), for L coefficients at each lag.

    Attributes
    ----------
    transition, process_noise, initial_covariance : (lags * L, lags * L)
        The last is the covariance of s before any reading.
    persistence : (K - L,), and residual_persistence : float
        The share that outlasts a step: of each other coefficient, and of the residual.
    only_in_outages : bool
        Whether a snapshot with most of its readings stands alone.
    may_stand_still : bool
        Whether a snapshot that barely differs from the last is no new evidence.
    """

    transition: FloatArray
    process_noise: FloatArray
    initial_covariance: FloatArray
    n_leading: int
    persistence: FloatArray
    residual_persistence: float
    only_in_outages: bool = False
    may_stand_still: bool = False

    @classmethod
    def persisting(cls, persistence: FloatArray) -> "Dynamics":
        """No autoregression: each coefficient keeps its share (K,) of itself."""
        empty = np.empty((0, 0))
        return cls(empty, empty, empty, 0, persistence, 0.0)


def learn_dynamics(
    series: FloatArray, steps: IntArray, lags: int, n_leading: int
) -> Dynamics | None:
    """From series (m, K) and the steps before each row; None if they are too short."""
    rows, n_leading = np.arange(len(series)), min(n_leading, series.shape[1])
    # How many rows lead up to each without a gap.
    run_lengths = rows - np.maximum.accumulate(rows * (steps != 1))
    if np.sum(run_lengths >= lags) <= max(lags * n_leading // 2, n_leading):
        return None
    persistence = _persistence(series, run_lengths)
    of_leading, of_others = np.split(persistence, [n_leading])
    leading = series[:, :n_leading]
    transition, noise, initial = _autoregression(leading, run_lengths, lags)
    noise[:n_leading, :n_leading] += NOISE_FLOOR * np.diag(1 - of_leading**2)
    of_residual = float(persistence[len(persistence) // 3 :].mean())
    return Dynamics(transition, noise, initial, n_leading, of_others, of_residual)


def _persistence(series: FloatArray, run_lengths: IntArray) -> FloatArray:
    """The lag-1 correlation (K,) of series (m, K), averaged over nearby ranks."""
    at = np.flatnonzero(run_lengths)
    now, before = series[at], series[at - 1]
    squares = np.sum(now**2 + before**2, axis=0) + 1e-300
    found = 2 * np.sum(now * before, axis=0) / squares
    return by_rank(found, BANDWIDTH).clip(0, 1 - 1 / len(series))


def _autoregression(
    series: FloatArray, run_lengths: IntArray, lags: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The transition, process noise and initial covariance of series (m, L).

    Each series takes the ridge of the highest evidence, and the process noise is that
    of the errors of leaving each time out.
    """
    at, n_leading = np.flatnonzero(run_lengths >= lags), series.shape[1]
    if not n_leading:
        empty = np.empty((0, 0))
        return empty, empty, empty
    now, past = series[at], np.hstack([series[at - k - 1] for k in range(lags)])
    slopes, errors = _ridge_regression(past, now)

    # The state holds the L series at each lag, so all but its first L rows only shift.
    size = lags * n_leading
    transition, process_noise = np.eye(size, k=-n_leading), np.zeros((size, size))
    transition[:n_leading] = slopes
    sample, share = errors.T @ errors / len(at), n_leading / (n_leading + len(at))
    shrunk = (1 - share) * sample + share * np.diag(np.diag(sample))
    process_noise[:n_leading, :n_leading] = shrunk
    transition, stationary = _stabilized(transition, process_noise, n_leading)
    return transition, process_noise, _initial_covariance(stationary, n_leading)


def _ridge_regression(
    past: FloatArray, now: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Slopes (L, d) of ``now`` (m, L) on ``past`` (m, d), and leave-one-out errors."""
    left, values, right = np.linalg.svd(past, full_matrices=False)
    projected = left.T @ now
    shrinkage = values**2 / (values**2 + RIDGES[:, None])  # A row for each ridge.
    unexplained = np.maximum(np.sum(now**2, axis=0) - shrinkage @ projected**2, 1e-300)
    log_det = np.log1p(-shrinkage).sum(axis=1)[:, None]
    ridges = RIDGES[np.argmax(log_det - len(now) * np.log(unexplained), axis=0)]
    inverse = values[:, None] / (values[:, None] ** 2 + ridges)
    shrinkage = inverse * values[:, None]  # Now a column for each series.
    errors = (now - left @ (shrinkage * projected)) / (1 - left**2 @ shrinkage)
    return (inverse * projected).T @ right, errors


def _stabilized(
    transition: FloatArray, process_noise: FloatArray, n_leading: int
) -> tuple[FloatArray, FloatArray]:
    """The transition (d, d) once damped enough, and its stationary covariance."""
    transition = transition.copy()
    ages = np.arange(len(transition)) // n_leading + 1
    radius = np.abs(np.linalg.eigvals(transition)).max()
    transition[:n_leading] *= min((1 - 1e-3) / radius, 1) ** ages
    for damping in 1 - np.geomspace(2e-3, 0.5, 20):
        stationary = solve_discrete_lyapunov(transition, process_noise)
        if np.diag(stationary).max() < MOST_VARIANCE:
            break
        transition[:n_leading] *= damping**ages
    return transition, stationary


def _initial_covariance(stationary: FloatArray, n_leading: int) -> FloatArray:
    """(d, d): the model's own prior for the first snapshot, and correlated lags."""
    variances, axes = np.linalg.eigh(stationary[:n_leading, :n_leading])
    whitener = axes / np.sqrt(variances.clip(1e-12)) @ axes.T
    whitener = np.kron(np.eye(len(stationary) // n_leading), whitener)
    initial = whitener @ stationary @ whitener
    initial[:n_leading, :n_leading] = np.eye(n_leading)
    return (initial + initial.T) / 2
