"""The modes' coefficients given whole snapshots with gaps: alone, or smoothed in time.

A snapshot may hold thousands of values, so it enters only through

    J = G^T D^-1 G      h = G^T D^-1 v      over the locations that it has.

The smoother is de Jong's, on that information. It inverts no covariance of the state.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...functional import Candidates
from ...learn.dynamics import Dynamics
from ...model import Prior
from ..kalman.state_space import StateSpace

# A row, and the mean (K,) and covariance (K, K) of its coefficients.
Posterior = tuple[int, FloatArray, FloatArray]


@dataclass(frozen=True, eq=False)
class Evidence:
    """The ``precisions`` J (m, K, K) and ``pulls`` h (m, K) of m snapshots."""

    precisions: FloatArray
    pulls: FloatArray

    @classmethod
    def of(cls, vectors: FloatArray, values: FloatArray) -> "Evidence":
        """From G (n, K) and deviations v (m, n) with NaN, both over the root of D."""
        whole = vectors.T @ vectors
        precisions = np.empty((len(values), *whole.shape))
        for row, is_gap in enumerate(np.isnan(values)):
            has_most = 2 * is_gap.sum() < len(is_gap)
            fewer = vectors[is_gap if has_most else ~is_gap]
            precisions[row] = whole - fewer.T @ fewer if has_most else fewer.T @ fewer
        return cls(precisions, np.nan_to_num(values) @ vectors)


def each_alone(evidence: Evidence) -> Iterator[Posterior]:
    """With no use of time."""
    identity = np.eye(evidence.pulls.shape[1])
    for row, precision in enumerate(evidence.precisions):
        covariance = np.linalg.inv(identity + precision)
        yield row, covariance @ evidence.pulls[row], covariance


def smoothed(
    evidence: Evidence, dynamics: Dynamics, steps: IntArray
) -> Iterator[Posterior]:
    """Given all the snapshots, from the last back. 0 ``steps`` (m,) start a run."""
    rank = evidence.pulls.shape[1]
    system, identity = _unread(dynamics, rank), np.eye(rank)
    moves = {1: (system.transition, system.process_noise)}
    moves[0] = 0 * system.transition, system.initial_covariance
    moves |= {k: system.over(k) for k in map(int, np.unique(steps)) if k > 1}

    mean, covariance, held = np.zeros(system.size), system.initial_covariance, []
    for row, precision in enumerate(evidence.precisions):
        transition, noise = moves[steps[row] if row else 0]
        mean = transition @ mean
        covariance = transition @ (transition @ covariance).T + noise
        cross = covariance[:rank]
        innovation = evidence.pulls[row] - precision @ mean[:rank]
        solved = np.linalg.solve(
            identity + precision @ cross[:, :rank],
            np.column_stack([precision, innovation]),
        )
        weight, pull = (solved[:, :-1] + solved[:, :-1].T) / 2, solved[:, -1]
        held.append((transition, mean[:rank], cross.copy(), weight, pull))
        mean, covariance = mean + pull @ cross, covariance - cross.T @ weight @ cross
        covariance = (covariance + covariance.T) / 2

    adjoint, information = np.zeros(system.size), np.zeros((system.size,) * 2)
    while held:
        transition, mean, cross, weight, pull = held.pop()
        gain = weight @ cross
        adjoint[:rank] += pull - gain @ adjoint
        information[:rank] -= gain @ information
        information[:, :rank] -= information @ gain.T
        information[:rank, :rank] += weight
        covariance = cross[:, :rank] - cross @ information @ cross.T
        yield len(held), mean + cross @ adjoint, covariance
        adjoint = transition.T @ adjoint
        information = transition.T @ (transition.T @ information).T


def _unread(dynamics: Dynamics, rank: int) -> StateSpace:
    """The system of the coefficients alone."""
    field = Prior.of(np.zeros(rank), np.eye(rank), np.ones(rank), np.zeros(rank))
    nothing = Candidates(np.zeros(rank)).observation(np.empty(0, np.intp))
    return StateSpace(field, nothing, dynamics)
