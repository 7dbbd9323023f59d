"""The modes' coefficients given whole snapshots with gaps: alone, or smoothed in time.

A snapshot may hold thousands of values, so it enters only through

    J = G^T D^-1 G      h = G^T D^-1 v      over the locations that it has.

The smoother is de Jong's, on that information. It inverts no covariance of the state.
The filter's own backward pass would serve, but J sees only the K coefficients, so here
slices take the place of its products with C.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...functional import Candidates
from ...learn.dynamics import Dynamics
from ...model import Prior
from ..kalman.filtering import motion, predict
from ..kalman.state_space import StateSpace

# A row, and the mean (K,) and covariance (K, K) of its coefficients.
RowMoments = tuple[int, FloatArray, FloatArray]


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

    def moments(
        self, dynamics: Dynamics | None, steps: IntArray
    ) -> Iterator[RowMoments]:
        """Those of each row: smoothed under these dynamics, or else alone."""
        return smoothed(self, dynamics, steps) if dynamics else _each_alone(self)

    def means(self, dynamics: Dynamics | None, steps: IntArray) -> FloatArray:
        """Only the means (m, K) of those `moments`."""
        means = np.empty(self.pulls.shape)
        for row, mean, _ in self.moments(dynamics, steps):
            means[row] = mean
        return means


def _each_alone(evidence: Evidence) -> Iterator[RowMoments]:
    """With no use of time."""
    identity = np.eye(evidence.pulls.shape[1])
    for row, precision in enumerate(evidence.precisions):
        covariance = np.linalg.inv(identity + precision)
        yield row, covariance @ evidence.pulls[row], covariance


def smoothed(
    evidence: Evidence, dynamics: Dynamics, steps: IntArray
) -> Iterator[RowMoments]:
    """Given all the snapshots, from the last back. 0 ``steps`` (m,) start a run."""
    rank = evidence.pulls.shape[1]
    system, identity = _unread(dynamics, rank), np.eye(rank)
    motions = {k: motion(system, int(k)) for k in {0, *np.unique(steps)}}

    mean, covariance, held = np.zeros(system.size), system.initial_covariance, []
    for row, precision in enumerate(evidence.precisions):
        transition, noise = motions[steps[row] if row else 0]
        mean = transition @ mean
        covariance = predict(covariance, transition, noise)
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
    prior = Prior.of(np.zeros(rank), np.eye(rank), np.ones(rank), np.zeros(rank))
    nothing = Candidates(np.zeros(rank)).observation(np.empty(0, np.intp))
    return StateSpace(prior, nothing, dynamics)
