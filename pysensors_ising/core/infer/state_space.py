"""The field and some readings as a linear system, and the two steps of its filter.

The state is the whitened coefficients a, the whitened part z of the residual that the
readings see, and the leading coefficients' past. The field is mean + G a + Z^T z, plus
a rest that no reading tells anything about.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..arrays import FloatArray, IntArray, row_dots, spans
from ..learn.dynamics import Dynamics
from ..model import FieldModel, Observation
from .conditioning import Whitened

# Clean readings that repeat each other leave their covariance singular, but for this.
JITTER = 1e-12

LEAST_FOR_SINGLE = 2**23


class StateSpace:
    """s' = F s + N(0, Q), and y = offset + C s + N(0, R), from s ~ N(0, ``start``)."""

    def __init__(self, field: FieldModel, observation: Observation, dynamics: Dynamics):
        self.field, self.observation = field, observation
        self.only_bridges = dynamics.only_bridge
        clean = Whitened(field, replace(observation, noise=0 * observation.noise))
        self.shared, self.rank = clean.shared.toarray(), field.factor.shape[1]
        q, lead = len(self.shared), dynamics.lead
        self.visible = self.rank + q
        size = self.visible + len(dynamics.move) - lead
        ruled = np.ix_(*[np.r_[:lead, self.visible : size]] * 2)

        keeps = np.zeros(size)
        keeps[lead : self.visible] = *dynamics.persistence, *[dynamics.memory] * q
        move = np.diag(keeps)
        self.shock = np.diag(1 - keeps**2)
        self.start = np.eye(size)
        move[ruled], self.shock[ruled] = dynamics.move, dynamics.shock
        self.move, self.start[ruled] = csr_array(move), dynamics.start

        self.offset = observation.read(field.mean[None])[0]
        self.noise = np.maximum(observation.noise**2, field.least_variance)
        self.sees = np.zeros((q, size))
        self.sees[:, : self.visible] = observation.matrix @ self._where_read

    @cached_property
    def _where_read(self) -> FloatArray:
        return np.hstack([self.field.factor[self.observation.locations], self.shared.T])

    def predict(self, covariance: FloatArray) -> FloatArray:
        """F P F^T + Q."""
        return self.move @ (self.move @ covariance).T + self.shock

    def leap(self, steps: int) -> tuple[FloatArray, FloatArray]:
        """The F and Q of so many steps, by doubling."""
        step, (move, shock) = self.move.toarray(), (self.move.toarray(), self.shock)
        for bit in bin(steps)[3:]:
            move, shock = move @ move, move @ shock @ move.T + shock
            if bit == "1":
                move, shock = step @ move, self.predict(shock)
        return move, shock

    def condition(self, before: FloatArray, up: IntArray) -> "Update":
        """S = C P C^T + R, K = P C^T S^-1 and P - K C P, for those that are up."""
        sees = self.sees[up]
        cross = sees @ before
        spread = cross @ sees.T + np.diag(self.noise[up])
        spread[np.diag_indices(len(up))] *= 1 + JITTER
        precision = np.linalg.inv(spread)
        gain = cross.T @ precision
        after = before - gain @ cross
        return Update(self, before, up, sees, precision, gain, (after + after.T) / 2)

    def fields(self, means: FloatArray) -> FloatArray:
        """The fields (m, n) of states (m, size), less the mean."""
        factor = self._compact if len(means) == 1 else self.field.factor
        fields = np.asarray(
            means[:, : self.rank].astype(factor.dtype) @ factor.T, float
        )
        fields[:, self.observation.locations] += (
            means[:, self.rank : self.visible] @ self.shared
        )
        return fields

    @cached_property
    def _compact(self) -> FloatArray:
        """G, in single precision if reading it is what a lone snapshot waits for."""
        factor = self.field.factor
        fits = factor.size > LEAST_FOR_SINGLE and 1e-20 < np.abs(factor).max() < 1e20
        return factor.astype(np.float32) if fits else factor

    @cached_property
    def rest(self) -> FloatArray:
        """The variance at each location that is not in the state."""
        rest = self.field.residual.copy()
        rest[self.observation.locations] -= np.sum(self.shared**2, axis=0)
        return rest.clip(0)

    def variance(self, covariance: FloatArray) -> FloatArray:
        """The variance at each location, for a state with this covariance."""
        factor, rank, read = self.field.factor, self.rank, self._where_read
        variance, inner = np.empty(len(factor)), covariance[:rank, :rank]
        for span in spans(*factor.shape):
            variance[span] = row_dots(factor[span] @ inner, factor[span])
        visible = covariance[: self.visible, : self.visible]
        variance[self.observation.locations] = row_dots(read @ visible, read)
        return variance.clip(0) + self.rest


@dataclass(frozen=True, eq=False)
class Update:
    """All of one step that does not depend on the values read."""

    system: StateSpace
    before: FloatArray
    up: IntArray
    sees: FloatArray
    precision: FloatArray
    gain: FloatArray
    after: FloatArray

    @cached_property
    def variance(self) -> FloatArray:
        """The variance at each location after the step."""
        return self.system.variance(self.after)
