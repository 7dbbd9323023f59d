"""From a search to a ranking: greedy, then repair and refinement as needed."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import FloatArray, IntArray
from .feasibility import check_counts, feasible_set
from .greedy import Search, greedy
from .refine import anneal, swap


@dataclass(frozen=True, eq=False)
class Ranking:
    """All locations, best first.

    The first ``n_ranked`` were placed; the rest follow in order of their last score.
    Each prefix of ``shortest`` to ``n_ranked`` locations is itself the placement that
    asking for that many would give.
    """

    order: IntArray
    n_ranked: int
    shortest: int = 1

    @classmethod
    def of(cls, sensors: IntArray, scores: FloatArray, shortest: int = 1) -> "Ranking":
        """The sensors, then every other location by its score."""
        rest = np.delete(np.arange(len(scores)), sensors)
        rest = rest[np.argsort(-scores[rest], kind="stable")]
        return cls(np.concatenate([sensors, rest]), len(sensors), shortest)

    def serves(self, count: int) -> bool:
        """Whether the first ``count`` locations are the placement of that size."""
        return self.shortest <= count <= self.n_ranked


@dataclass(frozen=True, eq=False)
class Placement:
    """Placed sensors, with the arguments that `Ranking.of` needs to rank the rest."""

    sensors: IntArray
    scores: FloatArray
    shortest: int = 1

    def ranking(self) -> Ranking:
        """Sort the remaining locations, which placement alone need not pay for."""
        return Ranking.of(self.sensors, self.scores, self.shortest)


def place(
    search: Search, count: int, refine: str | None, rng: np.random.Generator
) -> Placement:
    """Place exactly ``count`` sensors within the rules, or say why that fails."""
    rules = search.rules
    check_counts(rules, count)
    sensors, scores = greedy(search, count, rules.required)
    stuck = bool(rules.shortfalls(sensors, count))
    if not stuck and refine is None:
        shortest = count if rules.has_minimums else len(rules.required)
        return Placement(sensors, _allowed_first(search, scores), shortest)
    if stuck:
        alone = search.scores(search.objective, rules.allowed)
        sensors = feasible_set(rules, count, Ranking.of(sensors, alone).order)
    if refine == "anneal":
        return ordered(search, anneal(search, sensors, rng))
    return ordered(search, swap(search, sensors))


def place_some(search: Search, count: int) -> Placement:
    """Place ``count`` sensors, or as many as the rules allow; they set no minimums."""
    required = search.rules.required
    check_counts(search.rules, max(len(required), 1))
    sensors, scores = greedy(search, count, required)
    return Placement(sensors, _allowed_first(search, scores), len(required))


def ordered(search: Search, sensors: IntArray) -> Placement:
    """A given set, in the order in which greedy search would build it."""
    within = replace(search, rules=search.rules.within(sensors))
    sensors = greedy(within, len(sensors), search.rules.required)[0]
    scores = search.scores(search.objective.add(sensors), search.rules.allowed)
    return Placement(sensors, scores, shortest=len(sensors))


def stand_ins(search: Search, sensors: IntArray, lost: int) -> IntArray:
    """Every location that may take a lost sensor's place, best first."""
    others = sensors[sensors != lost]
    eligible = search.rules.without(lost).eligible(others, len(sensors))
    scores = search.scores(search.objective.add(others), eligible)
    return np.argsort(-scores, kind="stable")[: np.count_nonzero(eligible)]


def _allowed_first(search: Search, scores: FloatArray) -> FloatArray:
    """Rank locations that are merely blocked ahead of the forbidden ones."""
    blocked = search.rules.allowed & np.isneginf(scores)
    return np.where(blocked, np.finfo(float).min, scores)
