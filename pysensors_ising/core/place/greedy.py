"""The one greedy driver, for every objective and every constraint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import BLOCK_ENTRIES, BoolArray, FloatArray, Sensors
from .objectives import Gains, Objective
from .rules import Rules
from .single_precision import bounded_gains

POOL_SIZE, MOST_AHEAD = 800, 32

# Scores that agree this closely are a tie, which the lowest index wins. Rounding then
# cannot choose between duplicate candidates.
TIE = 1e-11


@dataclass(frozen=True, eq=False)
class Search:
    """Minimize an objective plus the sensors' costs, within the rules.

    A step takes the best gain less cost, times the candidate's ``price_weight`` if any.
    """

    objective: Objective
    rules: Rules
    costs: FloatArray
    price_weight: FloatArray | None = None

    @classmethod
    def free(cls, objective: Objective, rules: Rules) -> "Search":
        """A search in which no sensor has a cost."""
        return cls(objective, rules, np.zeros(len(rules.allowed)))

    def value(self, sensors: Sensors) -> float:
        """The objective of a set, with its costs."""
        return self.objective.value(sensors) + float(self.costs[sensors].sum())

    def scores(
        self,
        state: Gains,
        eligible: BoolArray,
        among: Sensors | slice = slice(None),
    ) -> FloatArray:
        """The worth of a step to each candidate that the state tracks, or -inf."""
        scores = state.gains()
        if self._has_costs:
            scores = scores - self.costs[among]
        if self.price_weight is not None:
            scores = scores * self.price_weight[among]
        return np.where(eligible[among], scores, -np.inf)

    @cached_property
    def _has_costs(self) -> bool:
        return bool(self.costs.any())

    def stand_ins(self, sensors: Sensors, lost: int) -> Sensors:
        """Every candidate that may take a lost sensor's place, best first."""
        others = sensors[sensors != lost]
        eligible = self.rules.without(lost).eligible(others, len(sensors))
        scores = self.scores(self.objective.add(others), eligible)
        return np.argsort(-scores, kind="stable")[: np.count_nonzero(eligible)]

    def best_stand_ins(self, sensors: Sensors) -> Sensors:
        """The first of `stand_ins` for each sensor, or -1 if it has none."""
        state, found = self.objective.add(sensors), []
        for lost in sensors:
            others = sensors[sensors != lost]
            eligible = self.rules.without(lost).eligible(others, len(sensors))
            scores = self.scores(state.remove(lost, others), eligible)
            found.append(best(scores) if eligible.any() else -1)
        return np.array(found)


def best(scores: FloatArray) -> int:
    """The first candidate whose score, of (candidates,), ties with the highest."""
    return int((scores >= _tied_with(scores.max())).argmax())


def _tied_with(score: float) -> float:
    return score - TIE * abs(score)


def greedy(search: Search, count: int, start: Sensors) -> tuple[Sensors, FloatArray]:
    """Extend ``start`` to ``count`` sensors, or until the rules allow no more.

    Also returns the last scores that were computed for all candidates.
    """
    state = search.objective.add(start) if len(start) else search.objective
    scores = search.scores(state, search.rules.eligible(start, count))
    if len(start) >= count or np.isneginf(scores.max()):
        return start, scores
    if len(scores) > 2 * POOL_SIZE:
        if state.unfolds:
            return _speculatively(search, state, scores, start, count)
        # A quota that is yet to fill can reopen candidates, so their scores may rise.
        if state.diminishing and not search.rules.has_minimums:
            return _lazily(search, state, scores, start, count)
    return _Pool(search, state, slice(None), scores).pick(start, count, count)


def _lazily(
    search: Search, exact: Objective, scores: FloatArray, sensors: Sensors, count: int
) -> tuple[Sensors, FloatArray]:
    """Where scores only fall, the stale ones outside a pool stay at or below its cut.

    A winner that beats the cut is the winner over all candidates, and those outside can
    catch up later with one matrix product.
    """
    state = bounded_gains(exact) if search.price_weight is None else exact
    while scores.max() > -np.inf:
        pool, cut = _Pool.of_best(search, state, scores, POOL_SIZE)
        sensors, before = pool.pick(sensors, count, count, cut)[0], len(sensors)
        if len(sensors) == count:
            break
        state = state.add(sensors[before:])
        scores = search.scores(state, search.rules.eligible(sensors, count))
    return sensors, scores


def _speculatively(
    search: Search, state: Objective, scores: FloatArray, sensors: Sensors, count: int
) -> tuple[Sensors, FloatArray]:
    """Where scores can rise, a pool only guesses the next few winners.

    One product then gives every candidate's score after each, and the guesses stand for
    as long as they were right.
    """
    ahead, most = 4, min(max(BLOCK_ENTRIES // len(scores), 8), MOST_AHEAD)
    # A wrong guess costs a pass over all the candidates, so this pool is larger.
    size = min(2 * POOL_SIZE, len(scores) // 2)
    while len(sensors) < count and scores.max() > -np.inf:
        guesses, goal = np.array([best(scores)]), min(len(sensors) + ahead, count)
        if goal > len(sensors) + 1:
            pool = _Pool.of_best(search, state, scores, size)[0]
            guesses = pool.pick(sensors, goal, count)[0][len(sensors) :]
        states, right = state.unfold(guesses), 0
        for sensor in guesses:
            if sensor != best(scores):
                break
            sensors, right = np.append(sensors, sensor), right + 1
            if len(sensors) < count:
                state = next(states)
                scores = search.scores(state, search.rules.eligible(sensors, count))
        ahead = min(2 * right, most) if right == len(guesses) else right
    return sensors, scores


@dataclass(frozen=True, eq=False)
class _Pool:
    """Some candidates or all, of which one has the best score of all."""

    search: Search
    state: Objective
    members: Sensors | slice
    scores: FloatArray

    @classmethod
    def of_best(
        cls, search: Search, state: Gains, scores: FloatArray, size: int
    ) -> tuple["_Pool", float]:
        """The best candidates, above a cut that every seventh score suggests."""
        cut = np.partition(scores[::7], -size // 7)[-size // 7]
        if state.slack:
            cut = min(cut, _tied_with(scores.max()) - 2 * state.slack)
        inside = scores > cut
        inside[best(scores)] = True
        exact = state.restrict(at := np.flatnonzero(inside))
        return cls(search, exact, at, search.scores(exact, inside, at)), cut

    def pick(
        self, sensors: Sensors, goal: int, count: int, cut: float = -np.inf
    ) -> tuple[Sensors, FloatArray]:
        """Add sensors up to ``goal`` of ``count``, while their scores beat the cut."""
        search, state, scores = self.search, self.state, self.scores
        members = np.arange(len(search.costs))[self.members]
        while True:
            winner = np.array([best(scores)])
            sensors = np.concatenate([sensors, members[winner]])
            if len(sensors) == goal:
                return sensors, scores
            state, eligible = state.add(winner), search.rules.eligible(sensors, count)
            scores = search.scores(state, eligible, self.members)
            if not _tied_with(scores.max()) > cut:
                return sensors, scores
