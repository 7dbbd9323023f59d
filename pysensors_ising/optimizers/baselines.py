"""The two ends of the scale: chance, and the true optimum."""

from typing import Any

from ..core.enumeration import best_set, count_sets
from ..core.feasibility import check_counts
from ..core.objectives import ExactEnergy
from ..core.placement import Placement, ordered
from ..inputs.checks import generator
from .base import Optimizer
from .plans import GreedyPlan, Plan, free_search
from .problem import Problem


class RandomPlacement(Optimizer):
    """Sensors drawn uniformly from the locations that hold data.

    Parameters
    ----------
    n_sensors : int, optional
    random_state : int or numpy.random.Generator, optional
    """

    def __init__(self, n_sensors: int | None = None, *, random_state: Any = None):
        self.n_sensors = n_sensors
        self.random_state = random_state

    def plan(
        self, problem: Problem, keywords: dict[str, Any], seed: Any = None
    ) -> Plan:
        self._refuse(keywords)
        seed = seed if self.random_state is None else self.random_state
        return _RandomPlan(problem, seed)


class _RandomPlan(Plan):
    def __init__(self, problem: Problem, random_state: Any) -> None:
        super().__init__(problem)
        self.order = generator(random_state).permutation(len(problem.modes))

    def place(self, count: int) -> Placement:
        return self._in_order(self.order, count)


class Exhaustive(Optimizer):
    """The set of lowest exact energy, by trying all sets: at most 20 million.

    Parameters
    ----------
    n_sensors : int
    prior, noise
        As for `IsingGreedy`.
    """

    def __init__(self, n_sensors: int, prior: Any = "isotropic", noise: Any = None):
        self.n_sensors = n_sensors
        self.prior = prior
        self.noise = noise

    def plan(
        self, problem: Problem, keywords: dict[str, Any], seed: Any = None
    ) -> Plan:
        self._refuse(keywords)
        objective = ExactEnergy.start(problem.sensing_vectors(self.prior, self.noise))
        return _ExhaustivePlan(problem, free_search(problem, objective))


class _ExhaustivePlan(GreedyPlan):
    def place(self, count: int) -> Placement:
        check_counts(self.rules, count)
        vectors = self.search.objective.vectors
        count_sets(len(vectors), count)
        return ordered(self.search, best_set(vectors[:], count))

    def place_all(self) -> tuple[Placement, int]:
        raise ValueError("Exhaustive needs n_sensors: a positive integer, not None.")
