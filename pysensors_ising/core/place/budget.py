"""Sensors that have prices, within a budget. A count is then only an upper limit.

Gain for the price can spend everything on cheap sensors that one dear sensor would
beat, and gain alone does the opposite. So several searches run, and the best set wins.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import ArgumentError
from ..arrays import Sensors
from .feasibility import check_counts
from .greedy import Search, greedy
from .plans import GreedyPlan, Placement

# Greedy search goes by gain / price^k, for each of these k. Quotas may only be
# affordable by the cheapest.
POWERS, CHEAPEST = (1, 0.5, 0), 20


class BudgetPlan(GreedyPlan):
    """The best of the mixes, and of each kind alone."""

    def place(self, count: int) -> Placement:
        rules, rng = self.rules, self.rng()
        check_counts(rules, count)
        found = [_spent(search, count) for search in self._searches()]
        found = [s for s in found if len(s) and not rules.shortfalls(s, len(s))]
        if not found:
            raise ArgumentError(
                "No placement was found that fills the quotas",
                rules.under_limits(),
                ". Raise the budget or relax them.",
            )
        for sensors in found[:] if self.refine else ():  # Exchanges can save money.
            found.append(
                greedy(self._price_weighted(1), count, self.refined(sensors, rng))[0]
            )
        return self.ordered(min(found, key=self.search.value))

    def place_all(self, n_modes: int) -> tuple[Placement, int]:
        placed = self.place(len(self.rules.allowed))
        return placed, len(placed.sensors)

    def _searches(self) -> Iterator[Search]:
        rules, budget = self.rules, self.rules.budget
        assert budget is not None
        kinds = [budget.kinds == kind for kind in np.unique(budget.kinds)]
        for among in [rules.allowed, *kinds * (len(kinds) > 1)]:
            allowed = replace(rules, allowed=rules.allowed & among)
            prices = np.delete(budget.prices, rules.required)
            alike = len(np.unique(prices[np.delete(among, rules.required)])) < 2
            for power in [0] if alike else POWERS + (CHEAPEST,) * rules.has_minimums:
                yield replace(self._price_weighted(power), rules=allowed)

    def _price_weighted(self, power: float) -> Search:
        assert self.rules.budget is not None
        shares = self.rules.budget.prices / (self.rules.budget.prices.max() or 1)
        return replace(self.search, price_weight=np.maximum(shares, 1e-9) ** -power)


def _spent(search: Search, count: int) -> Sensors:
    """Fill the quotas first, since nobody knows which sensor will be the last."""
    required, quotas = search.rules.required, search.rules.quotas
    lacking = sum(max(q.at_least - q.region[required].sum(), 0) for q in quotas)
    first = greedy(search, min(len(required) + lacking, count), required)[0]
    return greedy(search, count, first)[0]
