"""What this package's optimizers share: PySensors' protocol, costs and constraints."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pysensors.optimizers import TPGR
from sklearn.utils.validation import check_is_fitted

from ..compat import gqr
from ..compat.bare_basis import bare_problem
from ..core.arrays import IntArray
from ..core.place.budget import BudgetPlan
from ..core.place.greedy import Search
from ..core.place.objectives import Objective
from ..core.place.plans import GreedyPlan, Plan
from ..core.place.rules import Rules
from ..errors import ArgumentWarning, warn
from ..model.problem import Problem
from ..space import places
from ..typing import Option, PerCell, Seed
from ..validation import generator, one_of
from .constraints import Constraints, checked_constraints


class Optimizer(TPGR, ABC):
    """An optimizer for PySensors, which passes singular values only to a TPGR."""

    n_sensors: int | None
    sensors_: IntArray

    @abstractmethod
    def plan(
        self, problem: Problem, keywords: dict[str, Option], seed: Seed = None
    ) -> Plan:
        """Bind to a problem. `SSPOR` and `fit` call this.

        Parameters
        ----------
        problem : Problem
            The field model and its candidates.
        keywords : dict
            Those of ``GQR.fit``, for optimizers that take constraints.
        seed : int or numpy.random.Generator, optional
            Stands in for a missing ``random_state``.

        Returns
        -------
        Plan
            What places any number of sensors.
        """

    def fit(
        self,
        basis_matrix: ArrayLike,
        singular_values: ArrayLike | None = None,
        **keywords: Option,
    ) -> Optimizer:
        """Place sensors on a bare basis, as PySensors' own ``SSPOR`` asks.

        Parameters
        ----------
        basis_matrix : array of shape (n_locations, n_modes)
            The modes, real or complex.
        singular_values : array of shape (n_modes,), optional
            The root mean square of the snapshots along each mode, in their units.
        **keywords
            Those of ``GQR.fit``, for optimizers that take constraints.

        Returns
        -------
        Optimizer
            This optimizer.
        """
        problem = bare_problem(basis_matrix, singular_values)
        plan, r = self.plan(problem, keywords), problem.n_modes
        count = gqr.sensor_count(keywords, self.n_sensors)
        if count is None:
            placed, safe = plan.place_all(r)
            _warn_of_tail(plan.rules, min(safe, r))
            self.sensors_ = placed.order
        elif self.n_sensors is None and count <= r:
            self.sensors_ = plan.place(count).order
        else:
            self.sensors_ = plan.place(count).sensors[:count]
        if problem.candidates.owned is None:  # The basis is real.
            self._review(problem, keywords, count)
        return self

    def _review(
        self, problem: Problem, keywords: dict[str, Option], count: int | None
    ) -> None:
        """Warn if stock PySensors will make poor use of the sensors just placed."""

    def get_sensors(self) -> IntArray:
        """The sensors that `fit` placed, best first, in a fresh array.

        PySensors' SSPOR shuffles whatever follows the first ``n_modes`` entries. Only
        an optimizer with ``n_sensors`` keeps its set beyond that.

        Returns
        -------
        ndarray of shape (n_sensors,), or (n_locations,) if ``n_sensors`` is None
            Row numbers of the basis.
        """
        check_is_fitted(self, "sensors_")
        return self.sensors_.copy()

    def _refuse(self, keywords: dict[str, Option]) -> None:
        if keywords:
            raise TypeError(
                f"{type(self).__name__} takes no keywords, but got {sorted(keywords)}. "
                "IsingGreedy and RiskGreedy take GQR's."
            )


def _warn_of_tail(rules: Rules, safe: int) -> None:
    if rules.limits() or not rules.allowed.all() or len(rules.required) > safe:
        warn(
            ArgumentWarning,
            f"Without n_sensors, only the first {safe} sensors of the ranking are sure "
            "to meet the constraints. Give the optimizer n_sensors.",
        )


class GreedyOptimizer(Optimizer):
    """Greedy search on an objective, with costs, constraints and refinement."""

    refine: str | None
    sensor_costs: PerCell | None
    constraints: Constraints | None
    random_state: Seed

    @abstractmethod
    def _objective(self, problem: Problem) -> Objective: ...

    def _cost_unit(self, problem: Problem) -> float:
        """What a cost of 1 adds to the objective."""
        return 1.0

    def plan(
        self, problem: Problem, keywords: dict[str, Option], seed: Seed = None
    ) -> Plan:
        one_of(self.refine, "refine", (None, "swap", "anneal"))
        sites, own = problem.sites, checked_constraints(self.constraints)
        constraints, last = gqr.translate(keywords, own, sites)
        rules = problem.limited(constraints.rules(sites))
        costs = np.zeros(len(sites.valid))
        if self.sensor_costs is not None:
            given = places.costs(sites, self.sensor_costs, "sensor_costs")
            costs = sites.values(given, "sensor_costs", signed=True)
        search = Search(
            self._objective(problem), rules, costs * self._cost_unit(problem)
        )
        seed = seed if self.random_state is None else self.random_state
        kind = BudgetPlan if rules.budget else GreedyPlan
        return kind(search, self.refine, partial(generator, seed), last)
