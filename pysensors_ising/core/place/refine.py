"""The one refinement driver: exchange a sensor for a better candidate."""

from collections.abc import Callable
from itertools import count as forever

import numpy as np

from ...progress import progress
from ..arrays import FloatArray, Sensors
from .greedy import Search, best
from .objectives import Objective

# An exchange must gain this share of what the sensor itself is worth.
LEAST_GAIN = 1e-9

SHORTLIST = 2000
SWEEPS, LEAST_MOVES = 60, 1200

# The temperature, as a share of the lead of a good candidate over a typical one.
HOTTEST, COLDEST = 0.4, 0.03

Choose = Callable[[FloatArray, int], int]


class Walk:
    """A set of sensors that moves among ``pool``, which must hold the sensors."""

    def __init__(
        self, search: Search, sensors: Sensors, pool: Sensors | None = None
    ) -> None:
        self.search, self.start = search, search.objective
        self.pool = np.arange(len(search.costs))
        if pool is not None:
            self.pool, self.start = pool, search.objective.restrict(pool)
        self.local = np.searchsorted(self.pool, sensors)
        self.movable = np.flatnonzero(~np.isin(sensors, search.rules.required)).tolist()
        self.state = self.start.add(self.local)

    @property
    def sensors(self) -> Sensors:
        """The present set."""
        return self.pool[self.local]

    def lift(self, position: int) -> tuple[Objective, FloatArray]:
        """The state without one sensor, and each candidate's score for its place."""
        others = np.delete(self.local, position)
        state = self.state.remove(self.local[position], others)
        eligible = self.search.rules.eligible(self.pool[others], len(self.local))
        return state, self.search.scores(state, eligible, self.pool)

    def sweep(self, choose: Choose) -> None:
        """Offer each sensor a move, then clear the rounding that updates gather."""
        before = self.local.copy()
        for position in self.movable:
            state, scores = self.lift(position)
            target = choose(scores, self.local[position])
            if target != self.local[position]:
                self.local[position] = target
                self.state = state.add(np.array([target]))
        if not np.array_equal(before, self.local):
            self.state = self.start.add(self.local)


def _improve(scores: FloatArray, present: int) -> int:
    target = best(scores)
    worth = scores[present]
    return target if scores[target] > worth + LEAST_GAIN * abs(worth) else present


def swap(search: Search, sensors: Sensors) -> Sensors:
    """Exchange sensors until no single exchange lowers the objective."""
    walk, value = Walk(search, sensors), search.value(sensors)
    for _ in progress(forever(), "Swapping sensors", unit=" sweeps"):
        walk.sweep(_improve)
        reached = search.value(walk.sensors)
        if not reached < value:
            break
        sensors, value = walk.sensors, reached
    return sensors


def anneal(search: Search, sensors: Sensors, rng: np.random.Generator) -> Sensors:
    """Simulated annealing with heat-bath moves; never worse than `swap`.

    A move lifts one sensor and redraws its place from the Boltzmann distribution over
    a shortlist of candidates, so no proposal is wasted.
    """
    sensors = swap(search, sensors)
    pool, lead = _shortlist(Walk(search, sensors))
    if not lead > 0:
        return sensors
    walk = Walk(search, sensors, pool)
    sweeps = max(SWEEPS, LEAST_MOVES // len(walk.movable))
    lowest, value = sensors, search.value(sensors)
    for heat in progress(lead * np.geomspace(HOTTEST, COLDEST, sweeps), "Annealing"):
        walk.sweep(_heat_bath(heat, rng))
        if (reached := search.value(walk.sensors)) < value:
            lowest, value = walk.sensors, reached
    ends = (sensors, swap(search, lowest), swap(search, walk.sensors))
    return min(ends, key=search.value)


def _heat_bath(heat: float, rng: np.random.Generator) -> Choose:
    """The argmax under Gumbel noise is a draw from exp(score / heat)."""
    return lambda scores, _: int(np.argmax(scores + rng.gumbel(0, heat, len(scores))))


def _shortlist(walk: Walk) -> tuple[Sensors, float]:
    """Each sensor's best stand-ins, and the typical lead of the best candidate."""
    pool, leads = [walk.sensors], [0.0]
    for position in walk.movable:
        scores = walk.lift(position)[1]
        ranked = np.argsort(-scores)[: np.count_nonzero(np.isfinite(scores))]
        pool.append(ranked[: max(10, SHORTLIST // len(walk.movable))])
        leads.append(scores[ranked[0]] - scores[ranked[len(ranked) // 2]])
    if len(walk.pool) <= SHORTLIST:
        pool.append(walk.pool)
    return np.unique(np.concatenate(pool)), float(np.mean(leads))
