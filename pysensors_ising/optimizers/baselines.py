"""The two ends of the scale: chance, and the true optimum."""

from __future__ import annotations

from ..core.place.enumeration import ExhaustivePlan
from ..core.place.plans import Plan, RankedPlan
from ..model.problem import Problem
from ..typing import Option, PerCell, Prior, Seed
from ..validation import generator
from .base import Optimizer
from .constraints import Constraints, checked_constraints


class RandomPlacement(Optimizer):
    """Sensors drawn uniformly from the locations that hold data.

    Parameters
    ----------
    n_sensors : int, optional
        How many sensors to place.
    random_state : int or numpy.random.Generator, optional
        The seed.
    constraints : Constraints, optional
        Where sensors may and must go. Each draw is among the places that they leave.
    """

    def __init__(
        self,
        n_sensors: int | None = None,
        *,
        random_state: Seed = None,
        constraints: Constraints | None = None,
    ) -> None:
        self.n_sensors = n_sensors
        self.random_state = random_state
        self.constraints = constraints

    def plan(
        self, problem: Problem, keywords: dict[str, Option], seed: Seed = None
    ) -> Plan:
        self._refuse(keywords)
        rng = generator(seed if self.random_state is None else self.random_state)
        order = rng.permutation(len(problem.candidates))
        rules = checked_constraints(self.constraints).rules(problem.sites)
        return RankedPlan(problem.limited(rules), lambda _: order)


class Exhaustive(Optimizer):
    """The set of lowest exact energy, by trying all sets: at most 20 million.

    Parameters
    ----------
    n_sensors : int
        How many sensors to place.
    prior : "isotropic", "decreasing", float or array of shape (n_modes,)
        The standard deviation of the modes' coefficients, in the data's units.
    noise : float or one value per cell, optional
        The standard deviation of a reading, in the data's units. None takes the
        model's, or else 1% of the data's scale.
    """

    def __init__(
        self, n_sensors: int, prior: Prior = "isotropic", noise: PerCell | None = None
    ) -> None:
        self.n_sensors = n_sensors
        self.prior = prior
        self.noise = noise

    def plan(
        self, problem: Problem, keywords: dict[str, Option], seed: Seed = None
    ) -> Plan:
        self._refuse(keywords)
        vectors = problem.sensing_vectors(self.prior, self.noise)
        return ExhaustivePlan(vectors, problem.unconstrained())
