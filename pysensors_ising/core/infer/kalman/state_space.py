"""The field and some readings as a linear system: the state-space model of the filter.

The state is the whitened coefficients a (K,), the whitened part z (q,) of the residual
that the readings see, and the leading coefficients' past. The field is
mean + G a + Z^T z, plus a rest that no reading tells anything about.

The modes follow their dynamics. Other blocks of G persist as the residual does, unless
they last for good.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...arrays import FloatArray, combine, row_dots, row_squares, spans
from ...functional import Functional
from ...learn.dynamics import Dynamics
from ...model import Prior
from ..conditioning import Whitened

LEAST_FOR_SINGLE = 2**23


class StateSpace:
    """s' = F s + N(0, Q), and y = offset + C s + N(0, R), for a state s of size d.

    Attributes
    ----------
    transition, process_noise, initial_covariance : (d, d)
        F, Q, and the covariance of s before any reading.
    observation_matrix : (q, d), and offset, noise : (q,)
        C, the readings' mean, and the diagonal of R.
    """

    def __init__(self, field: Prior, observation: Functional, dynamics: Dynamics):
        self.field, self.observation = field, observation
        self.only_in_outages = dynamics.only_in_outages
        self.may_stand_still = dynamics.may_stand_still
        clean = Whitened(field, replace(observation, noise=0 * observation.noise))
        self.residual_factor = clean.shared.toarray()  # Z, at the locations read.
        self.rank = field.factor.shape[1]
        n_readings, n_leading = len(self.residual_factor), dynamics.n_leading
        self.n_current = self.rank + n_readings
        self.size = self.n_current + len(dynamics.transition) - n_leading

        persistence = np.zeros(self.size)
        persistence[: self.n_current] = dynamics.residual_persistence
        n_modes = field.blocks["modes"].columns.rank
        persistence[n_leading:n_modes] = dynamics.persistence
        persistence[: self.rank][field.by_column("lasting") == 1] = 1
        transition = np.diag(persistence)
        self.process_noise = np.diag(1 - persistence**2)
        self.initial_covariance = np.eye(self.size)

        leading_and_past = np.r_[:n_leading, self.n_current : self.size]
        autoregressive = np.ix_(leading_and_past, leading_and_past)
        transition[autoregressive] = dynamics.transition
        self.process_noise[autoregressive] = dynamics.process_noise
        self.initial_covariance[autoregressive] = dynamics.initial_covariance
        self.transition = csr_array(transition)

        self.offset = observation.read(field.mean[None])[0]
        self.noise = np.maximum(observation.noise**2, field.least_variance)
        self.observation_matrix = np.zeros((n_readings, self.size))
        self.observation_matrix[:, : self.n_current] = (
            observation.matrix @ self._factor_where_read
        )

    def over(self, steps: int) -> tuple[FloatArray, FloatArray]:
        """The F and Q (d, d) of so many steps in one, by repeated squaring."""
        single = self.transition.toarray()
        transition, noise = single, self.process_noise
        for bit in f"{steps:b}"[1:]:
            noise = transition @ noise @ transition.T + noise
            transition = transition @ transition
            if bit == "1":
                noise = single @ noise @ single.T + self.process_noise
                transition = single @ transition
        return transition, noise

    def fields(self, states: FloatArray) -> FloatArray:
        """The fields (m, n) of states (m, d), less the mean."""
        if len(states) == 1:
            factor = self._compact_factor
            coefficients = states[:, : self.rank].astype(factor.dtype)
            fields = np.asarray(coefficients @ factor.T, np.float64)
        else:
            fields = combine(states[:, : self.rank], self.field.factor)
        residuals = states[:, self.rank : self.n_current] @ self.residual_factor
        fields[:, self.observation.locations] += residuals
        return fields

    def variance(self, covariance: FloatArray) -> FloatArray:
        """The variance (n,) at each location, for a state's covariance (d, d)."""
        factor, where_read = self.field.factor, self._factor_where_read
        of_modes = covariance[: self.rank, : self.rank]
        variance = np.empty(len(factor))
        for span in spans(*factor.shape):
            variance[span] = row_dots(factor[span] @ of_modes, factor[span])
        current = covariance[: self.n_current, : self.n_current]
        variance[self.observation.locations] = row_dots(
            where_read @ current, where_read
        )
        return variance.clip(0) + self.variance_outside

    def in_state(
        self, functional: Functional
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """k functionals: their mean (k,), their rows (k, d), and the variance left."""
        prior, read = self.field, self.observation.locations
        weights = functional.at(read)
        rows = np.zeros((len(weights), self.size))
        rows[:, : self.rank] = functional.on_modes(prior.whitened)
        rows[:, self.rank : self.n_current] = seen = weights @ self.residual_factor.T
        outside = (weights**2 @ prior.residual[read] - row_squares(seen)).clip(0)
        outside += functional.beyond(read, prior.residual) + functional.noise**2
        return functional.offset + functional.read(prior.mean[None])[0], rows, outside

    @cached_property
    def usual_change(self) -> FloatArray:
        """The variance (q,) of each reading's change in one step, without its noise."""
        matrix = self.observation_matrix
        moved = matrix - matrix @ self.transition
        shocks = row_dots(matrix @ self.process_noise, matrix)
        return row_dots(moved @ self.initial_covariance, moved) + shocks

    @cached_property
    def variance_outside(self) -> FloatArray:
        """The variance (n,) at each location that is not in the state."""
        rest = self.field.residual.copy()
        rest[self.observation.locations] -= np.sum(self.residual_factor**2, axis=0)
        return rest.clip(0)

    @cached_property
    def _factor_where_read(self) -> FloatArray:
        """[G, Z^T] at the s locations that are read, of shape (s, K + q)."""
        modes = self.field.factor[self.observation.locations]
        return np.hstack([modes, self.residual_factor.T])

    @cached_property
    def _compact_factor(self) -> FloatArray:
        """G, in single precision if reading it is what a lone snapshot waits for."""
        factor = self.field.factor
        fits = factor.size > LEAST_FOR_SINGLE and 1e-20 < np.abs(factor).max() < 1e20
        return factor.astype(np.float32, copy=False) if fits else factor
