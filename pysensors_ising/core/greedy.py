"""The one greedy driver, for every objective and every constraint."""

from dataclasses import dataclass

import numpy as np

from .arrays import BoolArray, FloatArray, IntArray
from .objectives import Objective
from .rules import Rules

POOL_SIZE = 1000

# Scores that agree this closely are a tie, which the lowest index wins. Rounding then
# cannot choose between duplicate locations.
TIE = 1e-11


@dataclass(frozen=True, eq=False)
class Search:
    """Minimize an objective plus the sensors' costs, within the rules."""

    objective: Objective
    rules: Rules
    costs: FloatArray

    def value(self, sensors: IntArray) -> float:
        """The objective of a set, with its costs."""
        return self.objective.value(sensors) + float(self.costs[sensors].sum())

    def scores(self, state: Objective, eligible: BoolArray) -> FloatArray:
        """Gain less cost where a sensor may go, and -inf elsewhere."""
        return np.where(eligible, state.gains() - self.costs, -np.inf)


def best(scores: FloatArray) -> int:
    """The first location whose score ties with the highest."""
    top = scores.max()
    return int(np.argmax(scores >= top - TIE * abs(top)))


def greedy(search: Search, count: int, start: IntArray) -> tuple[IntArray, FloatArray]:
    """Extend ``start`` to ``count`` sensors, or until the rules allow no more.

    Also returns the last scores that were computed for all locations.
    """
    sensors, pending, state = start, start, search.objective
    while True:
        state = state.add(pending)
        eligible = search.rules.eligible(sensors, count)
        scores = search.scores(state, eligible)
        if len(sensors) >= count or not eligible.any():
            return sensors, scores
        pending = np.array([best(scores)])
        if state.diminishing:
            pending = _run_ahead(search, state, scores, sensors, count)
        sensors = np.concatenate([sensors, pending])
        if len(sensors) == count:
            return sensors, scores


def _run_ahead(
    search: Search, state: Objective, scores: FloatArray, sensors: IntArray, count: int
) -> IntArray:
    """Pick within a pool of the best locations, for as long as that is exact.

    Gains only fall, so the stale scores outside the pool are upper bounds, and a
    winner that beats them all is the winner over all locations.
    """
    pick = best(scores)
    bound = -np.inf
    if len(scores) > POOL_SIZE:
        bound = np.partition(scores, -POOL_SIZE)[-POOL_SIZE]
    inside = scores > bound
    inside[pick] = True
    pool, closed = np.flatnonzero(inside), np.isneginf(scores)
    state, costs = state.restrict(pool), search.costs[pool]
    local, placed = int(np.searchsorted(pool, pick)), np.append(sensors, pick)
    while len(placed) < count:
        eligible = search.rules.eligible(placed, count)
        if search.rules.has_minimums and (eligible & closed).any():
            break
        state = state.add(np.array([local]))
        scores = np.where(eligible[pool], state.gains() - costs, -np.inf)
        local = best(scores)
        if not scores[local] - TIE * abs(scores[local]) > bound:
            break
        placed = np.append(placed, pool[local])
    return placed[len(sensors) :]
