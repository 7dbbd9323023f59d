"""The default optimizer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from ..core.place.objectives import Objective
from ..core.place.squared_error import squared_error
from ..core.place.squared_error.targets import TargetError
from ..errors import Advice, Argument, ArgumentError
from ..model.problem import Problem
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
        How much each location's error counts: cell areas, or a region of interest. By
        default all alike, but for locations that had closed or were barely recorded.
    target : name or list of names, optional
        Place for these of the model's ``quantities`` or ``parameters``, in place of
        the field. Each of several counts by its own deviation.
    refine : {None, "swap", "anneal"}
        Exchange sensors afterwards, until no exchange helps or by simulated annealing.
    sensor_costs : one value per cell, optional
        Added to the weighted mean squared error, so in the data's units squared, or in
        those of a lone target.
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
        target: Hashable | Sequence[Hashable] | None = None,
    ) -> None:
        self.n_sensors = n_sensors
        self.noise = noise
        self.weights = weights
        self.target = target
        self.refine = refine
        self.sensor_costs = sensor_costs
        self.constraints = constraints
        self.random_state = random_state

    def _objective(self, problem: Problem) -> Objective:
        candidates = problem.with_noise(self.noise)
        if problem.field.are_functions and not problem.prior.residual.any():
            # Any r clean readings would do, even neighbours that barely differ.
            candidates = problem.with_positive_noise(self.noise)
        if self.target is None:
            weights = problem.weights(self.weights)
            return squared_error(problem.prior, candidates, weights)
        targets, deviations = self._targets(problem)
        # Each varies as much as the field does, and together they weigh 1.
        scales = problem.field.scale / deviations / np.sqrt(len(targets))
        functional = problem.quantities.take(targets, scales)
        return TargetError.start(problem.prior, candidates, functional)

    def _cost_unit(self, problem: Problem) -> float:
        if self.target is None:
            return 1.0
        first, *others = self._targets(problem)[1]
        return float(problem.field.scale / (1 if others else first)) ** 2

    def _targets(self, problem: Problem) -> tuple[IntArray, FloatArray]:
        """Their positions among the quantities, and their deviations."""
        quantities, target = problem.field.quantities, self.target
        known = quantities.names if quantities else []
        target = (
            target.tolist() if isinstance(target, np.ndarray | pd.Index) else target
        )
        is_several = isinstance(target, list | tuple | set) and target not in known
        names = list(dict.fromkeys(target)) if is_several else [target]  # type: ignore[arg-type]
        if not names or any(name not in known for name in names):
            raise ArgumentError(
                Argument("target"),
                f" must name some of the model's quantities, {known}, but is "
                f"{target!r:.60}. ",
                Advice(
                    "quantities",
                    "Define them with pysensors_ising.SSPOR(quantities=...), or with "
                    "fit(..., parameters=...).",
                ),
            )
        if self.weights is not None:
            raise ArgumentError(
                Argument("weights"), " are for the field, so give those or a target."
            )
        found = np.array([known.index(name) for name in names])
        assert quantities is not None
        deviations = quantities.regression.units[found]
        for k in found[deviations == 0]:
            raise ValueError(
                f"The target {known[k]!r} never varies, so no sensor helps."
            )
        return found, deviations
