"""The default optimizer."""

from typing import Any

from ..core.objectives import Objective
from ..core.risk import Risk
from .base import GreedyOptimizer
from .constraints import Constraints
from .problem import Problem


class RiskGreedy(GreedyOptimizer):
    """Greedy placement on the expected squared error of the field, in O(n r) a step.

    It works under the model of the reconstruction: its prior and its residual. In
    PySensors' own SSPOR it has the singular values for a prior, and no residual.

    Parameters
    ----------
    n_sensors, noise, refine, constraints, random_state
        As for `IsingGreedy`, but a model without noise means clean readings.
    weights : one value per location, optional
        How much each location's error counts: cell areas, or a region of interest.
    sensor_costs : one value per location, optional
        Added to the weighted mean squared error, so in the data's units squared.
    """

    def __init__(
        self,
        n_sensors: int | None = None,
        noise: Any = None,
        *,
        weights: Any = None,
        refine: str | None = None,
        sensor_costs: Any = None,
        constraints: Constraints | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_sensors = n_sensors
        self.noise = noise
        self.weights = weights
        self.refine = refine
        self.sensor_costs = sensor_costs
        self.constraints = constraints
        self.random_state = random_state

    def _objective(self, problem: Problem) -> Objective:
        noise = problem.reading_noise(self.noise)
        return Risk.start(problem.field, noise, problem.weights(self.weights))
