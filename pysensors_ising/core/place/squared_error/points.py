"""The expected squared error as an objective, for readings that pick locations.

With weights w, it is tr(P M) + sum_i w_i rho_i - sum_s w_s rho_s t_s. A reading s also
tells the share t_s of its location's residual, which takes c_s g_s g_s^T out of the
metric M = G^T diag(w) G, where c_s = w_s rho_s (2 - t_s). No other reading shares that
residual, since two of one location exclude each other, so a step costs O(n r).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...arrays import FloatArray, Sensors, less_outer, row_squares, spans
from ...functional import Candidates
from ...model import Prior
from ...sqrt_updates import forget, observe, root_given
from ..blocks import products, shrunk, trace_over
from ..objectives import Objective
from ..sensing import N_PRECISE, SensingVectors

# What is updated in single precision is computed afresh this many times earlier, which
# keeps three digits. The factor falls with the share of the update that is rounded.
EARLIER = 100


@dataclass(frozen=True, eq=False)
class PointError(Objective):
    """The weighted mean squared error. Unlike the energies, it is not submodular.

    Attributes
    ----------
    residual_total : float
        The sum of w rho over the field.
    root, metric : (K, K)
        The root of P, and M.
    residual_terms : (2, m, candidates)
        c, and w rho t, for each reading.
    tracked : (2, m, m, candidates)
        V_j = G_j P G_j^T, and a Q_j whose symmetric part is G_j P M P G_j^T.
    peak : (2, m, m, candidates)
        The largest each of those has been since it was last computed afresh.
    """

    diminishing: ClassVar[bool] = False
    unfolds: ClassVar[bool] = True

    vectors: SensingVectors
    residual_total: float
    residual_terms: FloatArray
    root: FloatArray
    metric: FloatArray
    tracked: FloatArray
    peak: FloatArray

    @classmethod
    def start(
        cls, field: Prior, candidates: Candidates, weights: FloatArray
    ) -> "PointError":
        """The state with no sensors."""
        residual = candidates.read(field.residual)
        scatter = np.maximum(residual + candidates.noise**2, field.least_variance)
        scattered = replace(candidates, noise=np.sqrt(scatter))
        independent = field.independent
        vectors = SensingVectors.of(independent.modes, independent.root, scattered)
        residual_gain = residual / scatter
        weighted_residual = candidates.read(weights) * residual
        residual_terms = np.array(
            [
                candidates.by_sensor(weighted_residual * t).T
                for t in (2 - residual_gain, residual_gain)
            ]
        )
        root, metric = np.eye(vectors.rank), field.metric(weights)
        tracked = np.array([vectors.grams, vectors.measured(metric)])
        residual_total = float(weights @ field.residual)
        return cls(
            vectors, residual_total, residual_terms, root, metric, tracked, tracked
        )

    def gains(self) -> FloatArray:
        variance, numerator = self.tracked
        if not self.residual_total:
            return trace_over(variance, numerator)
        return trace_over(
            variance, numerator + self.residual_terms[0] * variance
        ) + sum(self.residual_terms[1])

    def value(self, sensors: Sensors) -> float:
        rows, residual_terms = self._readings(sensors)
        root = root_given(rows)
        read = (
            residual_terms @ row_squares(rows @ root)
            + self.residual_terms[1][:, sensors].sum()
        )
        return float(np.vdot(root, self.metric @ root) + self.residual_total - read)

    def add(self, sensors: Sensors) -> "PointError":
        state = self
        for span in spans(len(sensors), self.residual_terms[0].size, at_least=16):
            state = state._add(*self._readings(sensors[span]))
        return state

    def _add(self, rows: FloatArray, residual_terms: FloatArray) -> "PointError":
        root, metric = self.root, self.metric
        directions, pulls = np.empty((2, *rows.shape))
        for k, reading in enumerate(zip(rows, residual_terms, strict=True)):
            root, metric, directions[k], pulls[k] = _observed(root, metric, *reading)
        return self._moved(root, metric, *self._seen(directions, pulls))

    def unfold(self, sensors: Sensors) -> Iterator["PointError"]:
        state = self  # Each reading's root and metric wait in memory for their turn.
        for span in spans(
            len(sensors), 2 * self.root.size * len(self.residual_terms[0]), 4
        ):
            for after in state._unfold(sensors[span]):
                yield (state := after)

    def _unfold(self, sensors: Sensors) -> Iterator["PointError"]:
        steps, width = [(self.root, self.metric)], len(self.residual_terms[0])
        rows, residual_terms = self._readings(sensors)
        directions, pulls = np.empty((2, *rows.shape))
        for k, reading in enumerate(zip(rows, residual_terms, strict=True)):
            root, metric, directions[k], pulls[k] = _observed(*steps[-1], *reading)
            steps.append((root, metric))
        state, may_round = self, self.vectors.are_single
        if may_round:
            sizes = row_squares(directions.T)
            factor = EARLIER * sizes[N_PRECISE:].sum() / (sizes.sum() or 1)
            state = replace(self, peak=np.maximum(self.peak, factor * self.tracked))
        along, pulled = self._seen(directions, pulls, may_round)
        for end in range(width, len(steps), width):
            last = np.s_[:, end - width : end]
            yield (state := state._moved(*steps[end], along[last], pulled[last]))

    def _moved(
        self,
        root: FloatArray,
        metric: FloatArray,
        along: FloatArray,
        pulled: FloatArray,
    ) -> "PointError":
        tracked = _change(along, pulled)
        np.subtract(self.tracked, tracked, out=tracked)
        return replace(self, root=root, metric=metric, tracked=tracked)._refreshed()

    def remove(self, sensor: int, others: Sensors) -> "PointError":
        root, metric = self.root, self.metric
        rows, residual_terms = self._readings(np.append(sensor, others))
        directions, pulls = np.empty((2, *self.vectors[sensor].shape))
        for k, vector in enumerate(rows[: len(pulls)]):
            before, directions[k], variance = forget(root, vector, rows[k + 1 :])
            pulls[k] = _pull(
                root, metric, directions[k], +1, residual_terms[k] * (1 + variance)
            )
            root, metric = before, metric + np.outer(residual_terms[k] * vector, vector)
        tracked = self.tracked + _change(*self._seen(directions, pulls))
        peak = np.maximum(self.peak, tracked)
        return replace(self, root=root, metric=metric, tracked=tracked, peak=peak)

    def restrict(self, pool: Sensors) -> "PointError":
        residual_terms, tracked, peak = (
            a[..., pool] for a in (self.residual_terms, self.tracked, self.peak)
        )
        vectors = self.vectors.restrict(pool)
        return replace(
            self,
            vectors=vectors,
            residual_terms=residual_terms,
            tracked=tracked,
            peak=peak,
        )

    def _readings(self, sensors: Sensors) -> tuple[FloatArray, FloatArray]:
        """g and c, for each reading of these sensors."""
        return self.vectors.rows(sensors), self.residual_terms[0].T[sensors].ravel()

    def _seen(
        self, directions: FloatArray, pulls: FloatArray, may_round: bool = False
    ) -> list[FloatArray]:
        """G_j u and G_j z. For one reading, two passes may beat a product."""
        if len(pulls) == 1 and not self.vectors.are_single:
            return [self.vectors.dot(directions), self.vectors.dot(pulls)]
        both = self.vectors.dot(np.vstack([directions, pulls]), may_round)
        return np.split(both, 2, axis=1)

    def _refreshed(self) -> "PointError":
        """Recompute the candidates whose updates have cancelled."""
        if not (stale := shrunk(self.tracked, self.peak)).size:
            return self
        tracked, peak, root = self.tracked.copy(), self.peak.copy(), self.root
        for span in spans(len(stale), len(root) * len(self.residual_terms[0])):
            seen = self.vectors.restrict(stale[span]).dot(root.T)
            pulled = root @ seen
            afresh = np.array(
                [products(seen, seen), products(self.metric @ pulled, pulled)]
            )
            tracked[..., stale[span]] = peak[..., stale[span]] = afresh
        return replace(self, tracked=tracked, peak=peak)


def _change(along: FloatArray, pulled: FloatArray) -> FloatArray:
    """The change (2, m, m, candidates) of V and Q, from G_j u and G_j z."""
    change = np.empty((2, len(along), len(along), along.shape[2]))
    products(along, along, out=change[0])
    products(along, pulled, out=change[1])
    return change


def _observed(
    root: FloatArray, metric: FloatArray, vector: FloatArray, residual_terms: float
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The root and metric (K, K) after one more reading g (K,), and its u and z."""
    after, direction, variance = observe(root, vector)
    pull = _pull(root, metric, direction, -1, residual_terms / (1 + variance))
    return after, less_outer(metric, residual_terms * vector, vector), direction, pull


def _pull(
    root: FloatArray,
    metric: FloatArray,
    direction: FloatArray,
    sign: int,
    residual_terms: float,
) -> FloatArray:
    """The z (K,) for which P M P changes by sign * u z^T, if P does by sign * u u^T."""
    measured = metric @ direction
    size = sign * (direction @ measured) + residual_terms
    return 2 * (root @ (measured @ root)) + size * direction
