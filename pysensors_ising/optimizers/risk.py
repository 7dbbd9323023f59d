"""The default optimizer."""

from __future__ import annotations

from ..core.place.objectives import Objective
from ..core.place.squared_error import squared_error
from ..network.problem import Problem
from ..typing import PerCell, Seed
from .base import GreedyOptimizer
from .constraints import Constraints


class RiskGreedy(GreedyOptimizer):
    """Greedy placement on the expected squared error of the field, in O(n r) a step.

    It works under the model of the reconstruction: its prior and its residual. In
    PySensors' own SSPOR it has the singular values for a prior, and no residual.

    Parameters
    ----------
    n_sensors : int, optional
        How many sensors to place. In PySensors' own SSPOR, give it whenever there are
        more sensors than modes.
    noise : float or one value per cell, optional
        The standard deviation of a reading, in the data's units. None takes the
        model's, or else clean readings. After ``fit_modes`` it then means 1% of the
        scale, which keeps the sensors apart.
    weights : one value per cell, optional
        How much each location's error counts: cell areas, or a region of interest.
    refine : {None, "swap", "anneal"}
        Exchange sensors afterwards, until no exchange helps or by simulated annealing.
    sensor_costs : one value per cell, optional
        Added to the weighted mean squared error, so in the data's units squared.
    constraints : Constraints, optional
        Where sensors may and must go.
    random_state : int or numpy.random.Generator, optional
        The seed for annealing.
    """

    def __init__(
        self,
        n_sensors: int | None = None,
        noise: PerCell | None = None,
        *,
        weights: PerCell | None = None,
        refine: str | None = None,
        sensor_costs: PerCell | None = None,
        constraints: Constraints | None = None,
        random_state: Seed = None,
    ) -> None:
        self.n_sensors = n_sensors
        self.noise = noise
        self.weights = weights
        self.refine = refine
        self.sensor_costs = sensor_costs
        self.constraints = constraints
        self.random_state = random_state

    def _objective(self, problem: Problem) -> Objective:
        candidates = problem.with_noise(self.noise)
        if problem.are_functions and not problem.field.residual.any():
            # Any r clean readings would do, even neighbours that barely differ.
            candidates = problem.with_positive_noise(self.noise)
        return squared_error(problem.field, candidates, problem.weights(self.weights))
