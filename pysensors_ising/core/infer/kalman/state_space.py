"""The field and some readings as a linear system: the state-space model of the filter.

Its state holds the part of the residual that the readings see.

The modes follow their dynamics. Other blocks of G persist as the residual does, unless
they last for good.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...arrays import FloatArray, row_dots
from ...functional import Functional
from ...learn.dynamics import Dynamics
from ...model import Prior
from ..conditioning import Whitened
from .state_view import StateView


class StateSpace(StateView):
    """s' = F s + N(0, Q), and y = offset + C s + N(0, R), for a state s of size d.

    Attributes
    ----------
    transition, process_noise, initial_covariance : (d, d)
        F, Q, and the covariance of s before any reading.
    observation_matrix : (q, d), and offset, noise : (q,)
        C, the readings' mean, and the diagonal of R.
    """

    def __init__(
        self,
        field: Prior,
        observation: Functional,
        dynamics: Dynamics,
        keeps_lasting: bool = True,
    ) -> None:
        self.observation, self.dynamics = observation, dynamics
        self.only_in_outages = dynamics.only_in_outages
        self.may_stand_still = dynamics.may_stand_still
        clean = Whitened(field, replace(observation, noise=0 * observation.noise))
        n_readings, n_leading = len(observation.noise), dynamics.n_leading
        n_past = len(dynamics.transition) - n_leading
        super().__init__(field, observation.locations, clean.shared.toarray(), n_past)

        persistence = np.zeros(self.size)
        persistence[: self.n_current] = dynamics.residual_persistence
        n_modes = field.blocks["modes"].columns.rank
        persistence[n_leading:n_modes] = dynamics.persistence
        if keeps_lasting:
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
            observation.matrix @ self.factor_where_read()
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

    @cached_property
    def usual_change(self) -> FloatArray:
        """The variance (q,) of each reading's change in one step, without its noise."""
        matrix = self.observation_matrix
        moved = matrix - matrix @ self.transition
        shocks = row_dots(matrix @ self.process_noise, matrix)
        return row_dots(moved @ self.initial_covariance, moved) + shocks
