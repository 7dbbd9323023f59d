"""The expected squared error of the field, as an objective for placement.

With weights w, the risk is tr(P M) + sum_i w_i rho_i - sum_s w_s rho_s t_s. A sensor s
also reads the share t_s of its own residual, which takes c_s g_s g_s^T out of the
metric M = G^T diag(w) G, where c_s = w_s rho_s (2 - t_s).
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .arrays import FloatArray, IntArray, row_squares, spans, triangle, weighted_gram
from .covariance import forget, observe
from .field import GaussianField
from .objectives import CANCELLED, Objective
from .progress import progress
from .sensing import SensingVectors


@dataclass(frozen=True, eq=False)
class Risk(Objective):
    """The weighted mean squared error. Unlike the energies, it is not submodular.

    Attributes
    ----------
    own : (2, n)
        c_j, and w_j rho_j t_j.
    tracked : (2, n)
        v_j = g_j^T P g_j, and q_j = g_j^T P M P g_j.
    peak : (2, n)
        The largest each of those has been since it was last computed afresh.
    """

    diminishing: ClassVar[bool] = False

    vectors: SensingVectors
    unread: float
    own: FloatArray
    root: FloatArray
    metric: FloatArray
    tracked: FloatArray
    peak: FloatArray

    @classmethod
    def start(
        cls, field: GaussianField, noise: FloatArray, weights: FloatArray
    ) -> "Risk":
        """The state with no sensors, for weights that sum to 1."""
        factor, scatter = field.factor, field.scatter(noise)
        vectors = SensingVectors(factor, np.ones(factor.shape[1]), np.sqrt(scatter))
        trust, unread = field.residual / scatter, weights * field.residual
        metric = weighted_gram(factor, weights)
        reach = np.concatenate(
            [
                np.einsum("ji,ij->i", metric @ factor[span].T, factor[span])
                for span in spans(*factor.shape)
            ]
        )
        tracked = np.array([vectors.squares, reach / scatter])
        own = unread * np.array([2 - trust, trust])
        root = np.eye(vectors.rank)
        return cls(vectors, float(unread.sum()), own, root, metric, tracked, tracked)

    def gains(self) -> FloatArray:
        variance, reach = self.tracked
        return (reach + self.own[0] * variance) / (1 + variance) + self.own[1]

    def value(self, sensors: IntArray) -> float:
        vectors = self.vectors[sensors]
        root = np.linalg.inv(triangle(np.vstack([vectors, self.root])))
        read = self.own[0, sensors] @ row_squares(vectors @ root)
        read += self.own[1, sensors].sum()
        return float(np.vdot(root, self.metric @ root) + self.unread - read)

    def add(self, sensors: IntArray) -> "Risk":
        state = self
        for span in spans(len(sensors), len(self.vectors), at_least=16):
            state = state._add(sensors[span])
        return state

    def _add(self, sensors: IntArray) -> "Risk":
        root, metric = self.root, self.metric.copy()
        directions, pulls = np.empty((2, len(sensors), len(root)))
        for k, sensor in enumerate(sensors):
            vector, own = self.vectors[sensor], self.own[0, sensor]
            after, direction, variance = observe(root, vector)
            pull, size = _pull(root, metric, direction)
            directions[k] = direction
            pulls[k] = pull - (size - own / (1 + variance)) * direction
            root = after
            metric -= np.outer(own * vector, vector)
        tracked = self.tracked - self._change(directions, pulls)
        return replace(self, root=root, metric=metric, tracked=tracked)._refreshed()

    def remove(self, sensor: int, others: IntArray) -> "Risk":
        vector, own = self.vectors[sensor], self.own[0, sensor]
        root, direction, variance = forget(self.root, vector, self.vectors[others])
        pull, size = _pull(self.root, self.metric, direction)
        pull += (size + own * (1 + variance)) * direction
        tracked = self.tracked + self._change(direction[None], pull[None])
        metric = self.metric + np.outer(own * vector, vector)
        peak = np.maximum(self.peak, tracked)
        return replace(self, root=root, metric=metric, tracked=tracked, peak=peak)

    def restrict(self, locations: IntArray) -> "Risk":
        return replace(
            self,
            vectors=self.vectors.restrict(locations),
            own=self.own[:, locations],
            tracked=self.tracked[:, locations],
            peak=self.peak[:, locations],
        )

    def _change(self, directions: FloatArray, pulls: FloatArray) -> FloatArray:
        """The change of v and q, at two products with the sensing vectors."""
        along, pulled = self.vectors.dot(directions), self.vectors.dot(pulls)
        return np.array([row_squares(along.T), np.einsum("ki,ki->i", along, pulled)])

    def _refreshed(self) -> "Risk":
        """Recompute the locations whose updates have cancelled."""
        stale = np.flatnonzero((self.tracked < CANCELLED * self.peak).any(axis=0))
        if not stale.size:
            return self
        tracked, peak, root = self.tracked.copy(), self.peak.copy(), self.root
        for span in spans(len(stale), len(root)):
            rows = stale[span]
            seen = self.vectors[rows] @ root
            pulled = np.linalg.multi_dot([seen, root.T, self.metric, root])
            reach = np.maximum(np.einsum("ij,ij->i", pulled, seen), 0)
            tracked[:, rows] = peak[:, rows] = row_squares(seen), reach
        return replace(self, tracked=tracked, peak=peak)


def risk_without_each(start: Risk, sensors: IntArray) -> FloatArray:
    """The risk of a set after the loss of each one of its sensors."""
    start, everyone = start.restrict(sensors), np.arange(len(sensors))
    whole = start.add(everyone)
    worth = [
        whole.remove(k, np.delete(everyone, k)).gains()[k]
        for k in progress(everyone, "Removing sensors")
    ]
    return np.maximum(start.value(everyone) + np.array(worth), 0)


def _pull(
    root: FloatArray, metric: FloatArray, direction: FloatArray
) -> tuple[FloatArray, float]:
    """2 P M u and u^T M u: what a change of P by u u^T does to P M P."""
    measured = metric @ direction
    return 2 * root @ (measured @ root), float(direction @ measured)
