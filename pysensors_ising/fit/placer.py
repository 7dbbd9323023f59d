"""An optimizer of any make bound to a problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pysensors.optimizers import TPGR

from ..compat import gqr
from ..compat.stock_optimizers import stock_plan, warn_of_random_tail
from ..core.model import Value
from ..core.place.greedy import Search
from ..core.place.plans import Placement, Plan
from ..core.place.squared_error import squared_error
from ..inputs.problem import Problem
from ..optimizers.base import Optimizer
from ..typing import Prior, Seed


@dataclass(frozen=True, eq=False)
class Placer(Value):
    """The optimizer, with the arguments that `fit` got for it.

    ``is_automatic`` says that the number of modes was ours to choose.
    """

    problem: Problem
    optimizer: Any
    keywords: dict[str, Any]
    seed: Seed
    is_automatic: bool

    @cached_property
    def plan(self) -> Plan:
        """What places any count."""
        if isinstance(self.optimizer, Optimizer):
            return self.optimizer.plan(self.problem, self.keywords, self.seed)
        return stock_plan(
            self.optimizer, self.problem, self.keywords, self.seed, self.is_automatic
        )

    @cached_property
    def search(self) -> Search:
        """What judges a replacement: the expected error, for want of an objective."""
        problem, plan = self.problem, self.plan
        return plan.search or Search.free(
            squared_error(problem.field, problem.candidates, problem.weights(None)),
            plan.rules,
        )

    @property
    def prior(self) -> Prior:
        """The prior that placement works under: the optimizer's, or the model's."""
        prior = getattr(self.optimizer, "prior", None)
        if isinstance(prior, str) and not isinstance(self.optimizer, Optimizer):
            return self.problem.lengths  # What TPGR calls "decreasing".
        return self.problem.prior if prior is None else prior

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
            placement, count = self.plan.place_all(self.problem.n_modes)
        elif earlier and earlier.serves(count):
            placement = earlier
        else:
            placement = self.plan.place(count)
        count = (
            min(count, len(placement.sensors))
            if self.problem.budget is not None
            else count
        )
        self.show(placement, count)
        if not self.is_automatic or count == len(self.problem.candidates):
            warn_of_random_tail(self.optimizer, count, self.problem.n_modes)
        return placement, count

    def show(self, placement: Placement, count: int) -> None:
        """Let an optimizer of ours give these sensors, as after its own `fit`."""
        if isinstance(self.optimizer, Optimizer):
            self.optimizer.sensors_ = self.problem.indices(placement.order[:count])
