"""What this package's optimizers share: PySensors' protocol, costs and constraints."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from pysensors.optimizers import TPGR
from sklearn.utils.validation import check_is_fitted

from ..core.arrays import IntArray
from ..core.greedy import Search
from ..core.objectives import Objective
from ..inputs.checks import one_of
from . import gqr
from .constraints import Constraints
from .plans import GreedyPlan, Plan
from .problem import BareBasis, Problem


class Optimizer(TPGR, ABC):
    """An optimizer for PySensors, which passes singular values only to a TPGR."""

    n_sensors: int | None
    sensors_: IntArray

    @abstractmethod
    def plan(
        self, problem: Problem, keywords: dict[str, Any], seed: Any = None
    ) -> Plan:
        """Bind to a problem. ``seed`` stands in for a missing ``random_state``."""

    def fit(
        self, basis_matrix: Any, singular_values: Any = None, **keywords: Any
    ) -> "Optimizer":
        """Place sensors.

        Parameters
        ----------
        basis_matrix : array of shape (n_locations, n_modes)
        singular_values : array of shape (n_modes,), optional
            The root mean square of the snapshots along each mode.
        **keywords
            Those of ``GQR.fit``, for optimizers that take constraints.
        """
        problem = BareBasis(basis_matrix, singular_values)
        plan = self.plan(problem, keywords)
        count = gqr.sensor_count(keywords, self.n_sensors)
        if count is None:
            placed, safe = plan.place_all()
            _warn_of_tail(plan, min(safe, problem.modes.shape[1]))
            self.sensors_ = placed.ranking().order
        elif self.n_sensors is None and count <= problem.modes.shape[1]:
            self.sensors_ = plan.place(count).ranking().order
        else:
            self.sensors_ = plan.place(count).sensors[:count]
        return self

    def get_sensors(self) -> IntArray:
        """A fresh array: ``n_sensors`` locations, or all of them if that is None.

        PySensors' SSPOR shuffles whatever follows the first ``n_modes`` entries. Only
        an optimizer with ``n_sensors`` keeps its set beyond that.
        """
        check_is_fitted(self, "sensors_")
        return self.sensors_.copy()

    def _refuse(self, keywords: dict[str, Any]) -> None:
        if keywords:
            raise TypeError(
                f"{type(self).__name__} takes no keywords, but got {sorted(keywords)}. "
                "IsingGreedy and RiskGreedy take GQR's."
            )


def _warn_of_tail(plan: Plan, safe: int) -> None:
    rules = plan.rules
    if rules.limits() or not rules.allowed.all() or len(rules.required) > safe:
        warnings.warn(
            f"Without n_sensors, only the first {safe} sensors of the ranking are sure "
            "to meet the constraints. Give the optimizer n_sensors.",
            stacklevel=3,
        )


class GreedyOptimizer(Optimizer):
    """Greedy search on an objective, with costs, constraints and refinement."""

    refine: str | None
    sensor_costs: Any
    constraints: Constraints | None
    random_state: Any

    @abstractmethod
    def _objective(self, problem: Problem) -> Objective: ...

    def plan(
        self, problem: Problem, keywords: dict[str, Any], seed: Any = None
    ) -> Plan:
        one_of(self.refine, "refine", (None, "swap", "anneal"))
        if not isinstance(self.constraints, Constraints | None):
            raise ValueError(
                "constraints must be Constraints(...) or None, not "
                f"{type(self.constraints).__name__}."
            )
        layout = problem.layout
        request = gqr.translate(keywords, self.constraints or Constraints(), layout)
        rules, costs = request.constraints.rules(layout), np.zeros(len(layout.valid))
        if self.sensor_costs is not None:
            costs = layout.values(self.sensor_costs, "sensor_costs", signed=True)
        search = Search(self._objective(problem), rules, costs)
        seed = seed if self.random_state is None else self.random_state
        return GreedyPlan(problem, search, self.refine, seed, request.last)
