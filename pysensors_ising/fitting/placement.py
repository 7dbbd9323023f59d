"""An optimizer of any make bound to a problem."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from pysensors.optimizers import CCQR, TPGR

from ..compat import gqr
from ..compat.parts import fresh
from ..compat.stock_optimizers import stock_plan, warn_of_random_tail
from ..core.arrays import Sensors
from ..core.infer.mean_error import MeanError
from ..core.model import RecentResults, Value
from ..core.place.greedy import Search
from ..core.place.leading_modes import LeadingModesPlan
from ..core.place.plans import Placement, Plan
from ..core.place.rules import Rules
from ..core.place.squared_error import squared_error
from ..model.problem import Problem
from ..optimizers.base import Optimizer
from ..optimizers.constraints import Constraints
from ..optimizers.ising import IsingGreedy
from ..reconstruction import Reconstruction
from ..space import places
from ..typing import Prior, Seed
from ..validation import generator, is_integer, quietly

# Training data with more values than this counts as large.
MANY_VALUES = 10_000_000


@dataclass(frozen=True, eq=False)
class Placer(Value):
    """The optimizer, with the arguments that `fit` got for it.

    ``is_automatic`` says that the basis chose its own rank. If it ``chooses_modes``, an
    optimizer that weighs modes alike gets only the leading ones, as many as serve the
    ``reconstruction`` best.
    """

    problem: Problem
    optimizer: Any
    keywords: dict[str, Any]
    seed: Seed
    is_automatic: bool
    reconstruction: Reconstruction
    chooses_modes: bool
    is_check: bool = False

    @cached_property
    def plan(self) -> Plan:
        """What places any count."""
        problem = self.problem
        if not (self.chooses_modes and weighs_modes_alike(self.optimizer, problem)):
            return self._plan_on(None, self.seed)
        # Trials and the placement that follows them draw the same random numbers.
        seed = self.seed
        if not is_integer(seed):
            seed = int(generator(seed).integers(2**32))
        # The field as it was learnt, so that neither drift nor a prior moves a sensor.
        prior = problem.field.prior()
        method = self.reconstruction.method(prior, problem.candidates, {})
        return LeadingModesPlan(
            rules=self._trial_on(1, seed).rules,
            plan_on=partial(self._plan_on, seed=seed),
            trial_on=partial(self._trial_on, seed=seed),
            n_modes=problem.n_modes,
            mean_error=MeanError(method, problem.weights(None), method.trained),
            one_per_mode=not isinstance(self.optimizer, TPGR),
            is_large=problem.field.n_snapshots * len(prior.mean) > MANY_VALUES,
            is_check=self.is_check,
        )

    @cached_property
    def with_exact_energy(self) -> "Placer | None":
        """The unrefined search that the 2-point energy stands in for, if it is used."""
        own = self.optimizer
        if not isinstance(own, IsingGreedy) or own.energy != "two_point":
            return None
        exact = fresh(own)
        exact.energy, exact.refine = "exact", None
        return replace(self, optimizer=exact, seed=0, is_check=True)

    def search(self, placement: Placement, count: int) -> Search:
        """The objective that these sensors were placed on, or the expected error."""
        problem, plan = self.problem, self.plan
        if isinstance(plan, LeadingModesPlan):
            plan = plan.trial_on(placement.n_modes or problem.n_modes)
        if plan.search:
            return plan.search
        steered = placement.order[: min(count, problem.n_modes)]
        rules = stock_rules(self.optimizer, problem, self.keywords, steered)
        error = squared_error(problem.prior, problem.candidates, problem.weights(None))
        return Search.free(error, rules or plan.rules)

    @property
    def prior(self) -> Prior:
        """The prior that placement works under: the optimizer's, or the model's."""
        prior = getattr(self.optimizer, "prior", None)
        if isinstance(prior, str) and not isinstance(self.optimizer, Optimizer):
            return self.problem.field.basis.projections  # What TPGR calls "decreasing".
        return self.problem.mode_prior if prior is None else prior

    def asked(self, n_sensors: int | None) -> int | None:
        """The model's count, or else the keywords' or the optimizer's, if any."""
        if not isinstance(self.optimizer, TPGR):
            return n_sensors
        own = self.optimizer.n_sensors if n_sensors is None else n_sensors
        return gqr.sensor_count(self.keywords, own)

    def place(
        self, count: int | None, earlier: Placement | None = None
    ) -> tuple[Placement, int]:
        """The placement for a count, and the count that None stands for."""
        if count is None:
            placement, count = self._on_stations(*self._place_all())
        elif earlier:
            placement = self.plan.place_after(earlier, count)
        else:
            placement = self.plan.place(count)
        if self.problem.budget is not None:
            count = min(count, len(placement.sensors))
        if not self.is_automatic or count == len(self.problem.candidates):
            warn_of_random_tail(self.optimizer, count, self.problem.n_modes)
        return placement, count

    def write_to_optimizer(self, placement: Placement, count: int) -> None:
        """Let the optimizer give these sensors, as after its own `fit`."""
        if isinstance(self.optimizer, Optimizer):
            self.optimizer.sensors_ = self.problem.indices(placement.order[:count])
        elif self.chooses_modes and hasattr(self.optimizer, "pivots_"):
            self.optimizer.pivots_ = self.problem.indices(placement.order)

    def _place_all(self) -> tuple[Placement, int]:
        problem, plan = self.problem, self.plan
        if isinstance(plan, LeadingModesPlan) and gqr.is_constrained(
            self.optimizer, self.keywords
        ):  # Its constraints are for one count, and cannot be met in stages.
            own = self.keywords.get("n_sensors") or self.optimizer.n_sensors
            return plan.place(own or problem.n_modes), len(problem.candidates)
        return plan.place_all(problem.n_modes)

    def _on_stations(self, placement: Placement, count: int) -> tuple[Placement, int]:
        """Without a count, the sensors are all the stations, and no other places."""
        problem = self.problem
        is_all = count == len(problem.candidates) and problem.network.kinds is None
        if not is_all or problem.layout.is_measured.all():
            return placement, count
        is_read = problem.candidates.by_sensor(problem.layout.is_measured).max(axis=1)
        sensors = placement.order[is_read[placement.order]]
        return replace(placement, sensors=sensors, shortest=len(sensors)), len(sensors)

    def _plan_on(self, n_modes: int | None, seed: Seed, optimizer: Any = None) -> Plan:
        """The optimizer's plan on the first modes, or on all for None."""
        problem, optimizer = self.problem.leading(n_modes), optimizer or self.optimizer
        if isinstance(optimizer, Optimizer):
            return optimizer.plan(problem, self.keywords, seed)
        return stock_plan(
            optimizer,
            problem,
            self.keywords,
            seed,
            pad=self.is_automatic,
            is_on_leading_modes=n_modes is not None,
        )

    def _trial_on(self, n_modes: int, seed: Seed) -> Plan:
        """The plan of a copy. The final placement gives the warnings, once."""
        build = partial(self._plan_on, n_modes, seed, fresh(self.optimizer))
        with quietly(True):
            return self._trials(n_modes, build)

    @cached_property
    def _trials(self) -> RecentResults[Plan]:
        """Pivoting is slow, and its plans hold little. Others hold their vectors."""
        return RecentResults(1 if isinstance(self.optimizer, TPGR) else 64)


def weighs_modes_alike(optimizer: Any, problem: Problem) -> bool:
    """Whether a faint mode counts as much as a strong one in an optimizer's choice."""
    if not isinstance(optimizer, TPGR):
        return True  # It sees only the orthonormal modes, as QR does.
    prior = getattr(optimizer, "prior", None)
    if prior is None or isinstance(prior, str):
        return prior == "isotropic"
    is_by_mode = np.shape(prior) in ((), (problem.n_modes,))
    return is_by_mode and not np.ptp(problem.root(prior))


def stock_rules(
    optimizer: Any, problem: Problem, keywords: dict[str, Any], steered: Sensors
) -> Rules | None:
    """What a stand-in must keep to for PySensors' GQR or CCQR, or None for others.

    CCQR's costs are not in the units of any error, so they only set a limit: the cost
    of the dearest of the ``steered`` sensors.
    """
    sites, costs = problem.sites, getattr(optimizer, "sensor_costs", None)
    if gqr.is_constrained(optimizer, keywords):
        constraints, _ = gqr.translate(
            gqr.in_force(optimizer, keywords), Constraints(), sites
        )
        return problem.limited(constraints.rules(sites))
    if isinstance(optimizer, CCQR) and costs is not None:
        costs = sites.compact(places.costs(sites, costs, "sensor_costs"))
        return replace(problem.unconstrained(), allowed=costs <= costs[steered].max())
    return None
