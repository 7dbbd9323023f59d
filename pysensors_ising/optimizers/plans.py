"""An optimizer bound to a problem: it places any number of sensors."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core import placement
from ..core.arrays import BoolArray, IntArray
from ..core.feasibility import check_counts
from ..core.greedy import Search, greedy
from ..core.objectives import Objective
from ..core.placement import Placement
from ..core.risk import Risk
from ..core.rules import Rules
from ..inputs.checks import generator
from .problem import Problem


def unconstrained(problem: Problem) -> Rules:
    """The rules that allow every location with data."""
    return replace(Rules.none(len(problem.modes)), n_masked=problem.layout.n_masked)


def free_search(problem: Problem, objective: Objective) -> Search:
    """A search without constraints or costs."""
    return Search(objective, unconstrained(problem), np.zeros(len(problem.modes)))


class Plan(ABC):
    """A way to place sensors on one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rules = unconstrained(problem)

    @abstractmethod
    def place(self, count: int) -> Placement:
        """At least ``count`` sensors, of which the first ``count`` meet the rules."""

    def place_all(self) -> tuple[Placement, int]:
        """The placement when no count is given, and the count that stands for all."""
        return self.place(len(self.rules.allowed)), len(self.rules.allowed)

    def extend(self, sensors: IntArray, count: int) -> IntArray:
        """These sensors and those that follow, up to ``count`` if that many fit."""
        count = min(count, len(self.rules.allowed))
        return sensors if count <= len(sensors) else self.place(count).sensors

    @cached_property
    def search(self) -> Search:
        """What judges a replacement: the expected error, for want of an objective."""
        problem = self.problem
        noise, weights = problem.reading_noise(None), problem.weights(None)
        return free_search(problem, Risk.start(problem.field, noise, weights))

    def _in_order(self, sensors: IntArray, count: int) -> Placement:
        """A given ranking, if it is long enough."""
        check_counts(self.rules, count)
        if count > len(sensors):
            raise ValueError(
                f"n_sensors={count}, but the optimizer ranks only {len(sensors)}."
            )
        return Placement(sensors, np.zeros(len(self.rules.allowed)))


class GreedyPlan(Plan):
    """Greedy search and refinement, for any objective."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        refine: str | None = None,
        random_state: Any = None,
        last: BoolArray | None = None,
    ) -> None:
        self.problem, self.search, self.rules = problem, search, search.rules
        self.refine, self.random_state, self.last = refine, random_state, last

    def place(self, count: int) -> Placement:
        rng = generator(self.random_state)
        placed = placement.place(self.search, count, self.refine, rng)
        if self.last is None:
            return placed
        order = np.argsort(self.last[placed.sensors], kind="stable")
        return Placement(placed.sensors[order], placed.scores, shortest=count)

    def place_all(self) -> tuple[Placement, int]:
        """Rank one sensor per mode by greedy search, and the rest by their scores."""
        rules = self.rules
        if self.refine or rules.has_minimums:
            raise ValueError(
                "refine and quotas with a lower bound depend on the number of sensors. "
                "Give the optimizer n_sensors."
            )
        allowed = int(np.count_nonzero(rules.allowed))
        count = min(self.problem.modes.shape[1] + len(rules.required), allowed)
        placed = placement.place_some(self.search, count)
        return placed, len(placed.sensors) if rules.limits() else allowed

    def extend(self, sensors: IntArray, count: int) -> IntArray:
        return greedy(self.search, count, sensors)[0]
