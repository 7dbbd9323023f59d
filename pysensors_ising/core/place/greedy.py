"""The one greedy driver, for every objective and every constraint."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray, FloatArray, Sensors
from .objectives import Objective
from .rules import Rules

POOL_SIZE, MOST_AHEAD = 800, 16

# Scores that agree this closely are a tie, which the lowest index wins. Rounding then
# cannot choose between duplicate candidates.
TIE = 1e-11


@dataclass(frozen=True, eq=False)
class Search:
    """Minimize an objective plus the sensors' costs, within the rules.

    A step takes the best gain less cost, times the candidate's ``thrift`` if any.
    """

    objective: Objective
    rules: Rules
    costs: FloatArray
    thrift: FloatArray | None = None

    @classmethod
    def free(cls, objective: Objective, rules: Rules) -> "Search":
        """A search in which no sensor has a cost."""
        return cls(objective, rules, np.zeros(len(rules.allowed)))

    def value(self, sensors: Sensors) -> float:
        """The objective of a set, with its costs."""
        return self.objective.value(sensors) + float(self.costs[sensors].sum())

    def scores(
        self,
        state: Objective,
        eligible: BoolArray,
        among: Sensors | slice = slice(None),
    ) -> FloatArray:
        """The worth of a step to each candidate that the state tracks, or -inf."""
        scores = state.gains() - self.costs[among]
        if self.thrift is not None:
            scores *= self.thrift[among]
        return np.where(eligible[among], scores, -np.inf)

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
    """The first candidate whose score ties with the highest."""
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
    # A quota that is yet to fill can reopen candidates, so their scores may rise.
    only_fall = state.diminishing and not search.rules.has_minimums
    everywhere = _Pool(state, np.arange(len(scores)), scores, -np.inf)
    is_large = len(scores) > 2 * POOL_SIZE
    if is_large and state.unfolds:
        return everywhere.guess(search, start, count)
    return everywhere.pick(search, start, count, lazy=only_fall and is_large)


@dataclass(frozen=True, eq=False)
class _Pool:
    """Some candidates, of which one has the best score of all.

    Where scores only fall, the stale ones outside the pool stay at or below ``bound``.
    A winner that beats it is the winner over all candidates, and those outside can
    catch up later with one matrix product.
    """

    state: Objective
    members: Sensors
    scores: FloatArray
    bound: float

    def pick(
        self,
        search: Search,
        sensors: Sensors,
        count: int,
        lazy: bool = False,
        until: int | None = None,
    ) -> tuple[Sensors, FloatArray]:
        """Add sensors for as long as that is exact; if ``lazy``, from smaller pools."""
        state, scores = self.state, self.scores
        while True:
            before = len(sensors)
            if lazy:
                sensors = self._best(state, scores).pick(search, sensors, count)[0]
            else:
                sensors = np.concatenate([sensors, [self.members[best(scores)]]])
            if len(sensors) == (until or count):
                return sensors, scores
            state = state.add(self.members.searchsorted(sensors[before:]))
            eligible = search.rules.eligible(sensors, count)
            scores = search.scores(
                state, eligible, slice(None) if lazy else self.members
            )
            if not _tied_with(scores.max()) > self.bound:
                return sensors, scores

    def guess(
        self, search: Search, sensors: Sensors, count: int
    ) -> tuple[Sensors, FloatArray]:
        """The same where scores can rise, and nothing bounds those outside a pool.

        A pool guesses the next few winners. One product then gives every candidate's
        score after each, and the guesses stand for as long as they were right.
        """
        state, scores, ahead = self.state, self.scores, 2
        while len(sensors) < count and scores.max() > -np.inf:
            guesses, goal = np.array([best(scores)]), min(len(sensors) + ahead, count)
            if goal > len(sensors) + 1:
                pool = replace(self._best(state, scores), bound=-np.inf)
                guesses = pool.pick(search, sensors, count, until=goal)[0][
                    len(sensors) :
                ]
            states, right = state.unfold(guesses), 0
            for sensor in guesses:
                if sensor != best(scores):
                    break
                sensors, right = np.append(sensors, sensor), right + 1
                if len(sensors) < count:
                    state = next(states)
                    scores = search.scores(state, search.rules.eligible(sensors, count))
            ahead = min(2 * right, MOST_AHEAD) if right == len(guesses) else right
        return sensors, scores

    def _best(self, state: Objective, scores: FloatArray) -> "_Pool":
        """The best candidates, above a cut that every seventh score suggests."""
        cut = np.partition(scores[::7], -POOL_SIZE // 7)[-POOL_SIZE // 7]
        inside = scores > cut
        inside[best(scores)] = True
        at = np.flatnonzero(inside)
        return _Pool(state.restrict(at), at, scores[at], cut)
