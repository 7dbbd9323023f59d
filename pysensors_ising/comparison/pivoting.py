"""QR pivoting under constraints, which PySensors' own QR does not take."""

from functools import partial

import numpy as np

from ..core.arrays import Sensors
from ..core.place.greedy import Search, greedy
from ..core.place.objectives import ExactEnergy
from ..core.place.plans import Plan, RankedPlan
from ..inputs.checks import generator
from ..inputs.problem import Problem
from ..optimizers import Constraints
from ..optimizers.base import Optimizer
from ..typing import Option, Seed

# With a prior this many times the noise, greedy search on the exact energy is pivoting.
WIDE_PRIOR = 1e7


class ConstrainedQR(Optimizer):
    """Each pivot is the best that the constraints allow, after the required sensors.

    As in PySensors, the sensors beyond one for each mode are random.
    """

    def __init__(self, constraints: Constraints) -> None:
        self.n_sensors = None
        self.constraints = constraints

    def plan(
        self, problem: Problem, keywords: dict[str, Option], seed: Seed = None
    ) -> Plan:
        rules = problem.limited(self.constraints.rules(problem.sites))
        energy = ExactEnergy.start(problem.sensing_vectors(WIDE_PRIOR, 1.0))
        shuffled = generator(seed).permutation(len(rules.allowed))
        search = Search.free(energy, rules)
        return RankedPlan(rules, partial(_ranked, search, problem.n_modes, shuffled))


def _ranked(search: Search, n_modes: int, shuffled: Sensors, count: int) -> Sensors:
    pivots = greedy(search, count, search.rules.required)[0][:n_modes]
    return np.append(pivots, shuffled[~np.isin(shuffled, pivots)])
