"""The paper's optimizer."""

from __future__ import annotations

from ..compat.least_squares import sampled_pivots, warn_if_ill_conditioned
from ..compat.parts import fresh
from ..core.arrays import Sensors
from ..core.place.objectives import ExactEnergy, IsingEnergy, Objective
from ..model.problem import Problem
from ..typing import Option, PerCell, Prior, Seed
from ..validation import one_of
from .base import GreedyOptimizer
from .constraints import Constraints


class IsingGreedy(GreedyOptimizer):
    """Greedy placement on the Ising energy of a sensor set, in O(n r p).

    Under the default basis, whose rank is automatic, a prior that weighs all modes
    alike gets only the leading ones: see ``SSPOR.n_placement_modes_``.

    The 2-point energy can fail on smooth fields. `SSPOR` warns if its sensors have over
    1.2 times the expected error of the exact energy's.

    Parameters
    ----------
    n_sensors : int, optional
        How many sensors to place. In PySensors' own SSPOR, give it whenever there are
        more sensors than modes.
    prior : "isotropic", "decreasing", float or array of shape (n_modes,)
        The standard deviation of the modes' coefficients, in the data's units.
    noise : float or one value per cell, optional
        The standard deviation of a reading, in the data's units. None takes the
        model's, or else 1% of the data's scale.
    energy : {"two_point", "one_point", "exact"}
        The paper's two approximations, or the log-determinant itself.
    refine : {None, "swap", "anneal"}
        Exchange sensors afterwards, until no exchange helps or by simulated annealing.
    sensor_costs : one value per cell, optional
        Added to the energy, so in its units: a cost of 1 is worth a factor e in the
        determinant of the coefficients' covariance.
    constraints : Constraints, optional
        Where sensors may and must go.
    random_state : int or numpy.random.Generator, optional
        The seed for annealing.
    """

    def __init__(
        self,
        n_sensors: int | None = None,
        prior: Prior = "isotropic",
        noise: PerCell | None = None,
        *,
        energy: str = "two_point",
        refine: str | None = None,
        sensor_costs: PerCell | None = None,
        constraints: Constraints | None = None,
        random_state: Seed = None,
    ) -> None:
        self.n_sensors = n_sensors
        self.prior = prior
        self.noise = noise
        self.energy = energy
        self.refine = refine
        self.sensor_costs = sensor_costs
        self.constraints = constraints
        self.random_state = random_state

    def _objective(self, problem: Problem) -> Objective:
        one_of(self.energy, "energy", ("one_point", "two_point", "exact"))
        vectors = problem.sensing_vectors(self.prior, self.noise)
        if self.energy == "exact":
            return ExactEnergy.start(vectors)
        return IsingEnergy.start(vectors, 1 if self.energy == "one_point" else 2)

    def _cost_unit(self, problem: Problem) -> float:
        return problem.energy_multiple

    def _review(
        self, problem: Problem, keywords: dict[str, Option], count: int | None
    ) -> None:
        def advised(count: int) -> Sensors:
            is_free = not keywords and self.constraints is self.sensor_costs is None
            if is_free and (pivots := sampled_pivots(modes, count)) is not None:
                return pivots
            other = fresh(self)
            other.prior, other.energy = "isotropic", "exact"
            other.noise = other.refine = None
            return other.plan(problem, keywords).place(count).sensors[:count]

        # In units of the coefficients, which are taken to be alike.
        noise = problem.with_positive_noise(self.noise).noise
        noise = noise / problem.root("isotropic")[0]
        modes = problem.field.basis.vectors
        warn_if_ill_conditioned(self, modes, count, advised, noise)
