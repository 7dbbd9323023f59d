"""From a search, or any other way to rank, to the placement of any count."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Argument, ArgumentError
from ..arrays import BoolArray, FloatArray, Sensors
from .feasibility import check_counts, feasible_set
from .greedy import Search, greedy
from .refine import anneal, swap
from .rules import Rules

LOWEST = np.finfo(float).min


@dataclass(frozen=True, eq=False)
class Placement:
    """Placed sensors, and the scores by which all other candidates follow them.

    Each prefix of at least ``shortest`` sensors is itself the placement that asking for
    that many would give. ``n_modes`` is given if only so many leading modes were used.
    """

    sensors: Sensors
    scores: FloatArray
    shortest: int = 1
    n_modes: int | None = None

    @cached_property
    def order(self) -> Sensors:
        """All candidates, best first. Placing alone need not pay for this sort."""
        rest = np.delete(np.arange(len(self.scores)), self.sensors)
        rest = rest[np.argsort(-self.scores[rest], kind="stable")]
        return np.concatenate([self.sensors, rest])

    def serves(self, count: int) -> bool:
        """Whether the first ``count`` sensors are the placement of that size."""
        return self.shortest <= count <= len(self.sensors)


@dataclass(frozen=True, eq=False)
class Ranking:
    """Sensors, best first, and the counts whose sensors are a prefix of them."""

    sensors: Sensors
    counts: Sequence[int]


class Plan(ABC):
    """A way to place any number of sensors on one problem."""

    rules: Rules
    #: The objective and costs that it goes by, if it has any.
    search: Search | None = None

    @abstractmethod
    def place(self, count: int) -> Placement:
        """At least ``count`` sensors, of which the first ``count`` meet the rules."""

    def place_after(self, earlier: Placement, count: int) -> Placement:
        """What `place` gives, building on an earlier placement where that helps."""
        return earlier if earlier.serves(count) else self.place(count)

    def draft(self, count: int) -> Placement:
        """What `place` gives, less any costly refinement."""
        return self.place(count)

    def place_all(self, n_modes: int) -> tuple[Placement, int]:
        """The placement when no count is given, and the count that stands for all."""
        rules = self.rules
        allowed = int(np.count_nonzero(rules.allowed))
        count = allowed if rules.budget or not rules.limits() else n_modes
        placed = self.place(min(count, allowed))
        return placed, len(placed.sensors)

    def extend(self, sensors: Sensors, count: int) -> Sensors:
        """These sensors and those that follow, up to ``count`` if that many fit."""
        count = min(count, len(self.rules.allowed))
        return sensors if count <= len(sensors) else self.place(count).sensors

    def rankings(self, placement: Placement, counts: Sequence[int]) -> list[Ranking]:
        """The sensors for the points of an error curve, less counts that do not fit."""
        sensors = placement.sensors
        if max(counts) > len(sensors):
            sensors = self.extend(sensors, max(counts))
        return [Ranking(sensors, [count for count in counts if count <= len(sensors)])]


@dataclass(frozen=True, eq=False)
class RankedPlan(Plan):
    """Sensors in the order that ``rank`` gives for a count, as far as rules allow.

    ``steered`` says how many of that order are more than filling, by default all.
    """

    rules: Rules
    rank: Callable[[int], Sensors]
    steered: int | None = None

    def place(self, count: int) -> Placement:
        rules = self.rules
        check_counts(rules, count)
        order = self.rank(min(count, len(rules.allowed)))
        sensors = order[: max(count, self.steered)] if self.steered else order
        if rules.constrains:
            sensors = self.following(order, rules.required, count)
        if rules.shortfalls(sensors[:count], count) and not rules.budget:
            if len(order) < len(rules.allowed):
                raise ArgumentError(
                    Argument("n_sensors", count),
                    f", but the optimizer ranks only {len(sensors)}",
                    rules.under_limits(),
                    ".",
                )
            feasible = feasible_set(rules, count, order)
            sensors = self.following(
                order[np.isin(order, feasible)], rules.required, count
            )
        scores = np.zeros(len(rules.allowed))
        scores[order] = np.arange(len(order), 0, -1)
        scores[~rules.allowed] = -np.inf
        shortest = count if rules.has_minimums else max(len(rules.required), 1)
        return Placement(sensors, scores, shortest)

    def following(self, order: Sensors, sensors: Sensors, count: int) -> Sensors:
        """These sensors, then the first in the order that the rules allow."""
        while len(sensors) < count:
            free = self.rules.eligible(sensors, count)[order]
            if not free.any():
                break
            sensors = np.append(sensors, order[free.argmax()])
        return sensors


class GreedyPlan(Plan):
    """Greedy search, then repair and refinement as needed.

    ``rng`` makes the generator for annealing. Sensors in the region ``last`` are ranked
    last.
    """

    search: Search

    def __init__(
        self,
        search: Search,
        refine: str | None = None,
        rng: Callable[[], np.random.Generator] = np.random.default_rng,
        last: BoolArray | None = None,
    ) -> None:
        self.search, self.rules = search, search.rules
        self.refine, self.rng, self.last = refine, rng, last

    def place(self, count: int) -> Placement:
        check_counts(self.rules, count)
        placed = self._place(count, self.rng())
        if self.last is None:
            return placed
        order = np.argsort(self.last[placed.sensors], kind="stable")
        return Placement(placed.sensors[order], placed.scores, shortest=count)

    def place_after(self, earlier: Placement, count: int) -> Placement:
        """Plain greedy search goes on from where it stopped."""
        rules = self.rules
        depends_on_count = self.refine or rules.has_minimums or rules.limits()
        is_plain = not depends_on_count and self.last is None
        if not is_plain or count <= len(earlier.sensors):
            return super().place_after(earlier, count)
        check_counts(rules, count)
        return self._greedy(count, earlier.sensors)

    def draft(self, count: int) -> Placement:
        return type(self)(self.search, None, self.rng, self.last).place(count)

    def _place(self, count: int, rng: np.random.Generator) -> Placement:
        search, rules = self.search, self.rules
        placed = self._greedy(count, rules.required)
        sensors = placed.sensors
        if rules.shortfalls(sensors, count):
            alone = search.scores(search.objective, rules.allowed)
            sensors = feasible_set(rules, count, Placement(sensors, alone).order)
        elif self.refine is None:
            return placed
        return self.ordered(self.refined(sensors, rng))

    def refined(self, sensors: Sensors, rng: np.random.Generator) -> Sensors:
        """The set after annealing if that is asked for, or else after swaps."""
        if self.refine == "anneal":
            return anneal(self.search, sensors, rng)
        return swap(self.search, sensors)

    def _greedy(self, count: int, start: Sensors) -> Placement:
        """Up to ``count`` sensors. After them, the blocked precede the forbidden."""
        rules = self.rules
        sensors, scores = greedy(self.search, count, start)
        scores = np.where(rules.allowed, np.maximum(scores, LOWEST), scores)
        shortest = count if rules.has_minimums else len(rules.required)
        return Placement(sensors, scores, shortest)

    def place_all(self, n_modes: int) -> tuple[Placement, int]:
        """Rank one sensor per mode by greedy search, and the rest by their scores."""
        rules, allowed = self.rules, int(np.count_nonzero(self.rules.allowed))
        if self.refine or rules.has_minimums:
            raise ValueError(
                "refine and quotas with a lower bound depend on the number of sensors. "
                "Give the optimizer n_sensors."
            )
        check_counts(rules, max(len(rules.required), 1))
        count = min(n_modes + len(rules.required), allowed)
        placed = self._greedy(count, rules.required)
        return placed, len(placed.sensors) if rules.limits() else allowed

    def extend(self, sensors: Sensors, count: int) -> Sensors:
        return greedy(self.search, count, sensors)[0]

    def ordered(self, sensors: Sensors) -> Placement:
        """A given set, in the order in which greedy search would build it."""
        search, rules = self.search, self.rules
        within = replace(search, rules=rules.within(sensors))
        sensors = greedy(within, len(sensors), rules.required)[0]
        scores = search.scores(search.objective.add(sensors), rules.allowed)
        return Placement(sensors, scores, shortest=len(sensors))
