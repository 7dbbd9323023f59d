"""Placement on the leading modes, for an optimizer that weighs all its modes alike.

An automatic rank keeps hundreds of modes, most of them faint. Equal weights on them all
put the sensors where the faintest live, which is worse than chance. So the optimizer
places on the first k modes, for several k near the number of sensors, and the set with
the least expected error wins.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...progress import progress
from ..arrays import Sensors
from ..infer.mean_error import MeanError
from .feasibility import check_counts
from .plans import Placement, Plan, Ranking
from .rules import Rules

# The values of k lie on one geometric grid, so that many counts share their rankings.
STEPS_PER_DOUBLING = 4

# k runs from this share of the sensors to this multiple of their readings. The error
# changes little between, and is usually least near the third number.
FEWEST_MODES, MOST_MODES, USUAL_MODES = 1 / 3, 2, 1 / 2

# On large data, a ranking chooses k for so many sensors, or under pivoting, where the
# least k is nearly always the best, for none. Its tail has so many modes.
SEARCHED_SENSORS, TAIL_MODES = 16, 32

# Expected errors tie within this share of the field's variance, and the larger k wins.
TIE = 1e-12


@dataclass(frozen=True, eq=False)
class LeadingModesPlan(Plan):
    """An optimizer's plan, on as many of the ``n_modes`` as suit each count.

    Attributes
    ----------
    plan_on, trial_on : callable
        The optimizer's plan on the first k modes. Trials leave the optimizer untouched.
    mean_error : MeanError
        What judges a set of sensors, on all the modes.
    one_per_mode : bool
        Whether the optimizer steers only one sensor for each mode, as pivoting does.
    is_large : bool
        Whether trials cost so much that a ranking without a count makes few of them.
    is_check : bool
        Whether its sensors only serve for a comparison, and so get as few trials.
    """

    rules: Rules
    plan_on: Callable[[int], Plan]
    trial_on: Callable[[int], Plan]
    n_modes: int
    mean_error: MeanError
    one_per_mode: bool = False
    is_large: bool = False
    is_check: bool = False

    def place(self, count: int) -> Placement:
        check_counts(self.rules, count)
        n_modes = self._best_rank(count)
        placed = self.plan_on(n_modes).place(count)
        # The sensors beyond the count keep their order, but serve no other count.
        scores = -np.argsort(placed.order).astype(np.float64)
        return Placement(placed.sensors[:count], scores, count, n_modes)

    def place_all(self, n_modes: int) -> tuple[Placement, int]:
        """A ranking that is good wherever it is cut, since no count is known."""
        if self.rules.budget:
            placed = self.place(len(self.rules.allowed))
            return placed, len(placed.sensors)
        # This gives the order of the sensors that follow those of the stages.
        n_tail_modes = min(self.n_modes, TAIL_MODES) if self.is_large else self.n_modes
        whole, count = self.plan_on(n_tail_modes).place_all(n_modes)
        length = min(len(whole.sensors), n_modes + len(self.rules.required))
        head = self.extend(self.rules.required, length)
        scores = -np.argsort(whole.order).astype(np.float64)
        count = len(head) if self.rules.limits() else count
        return Placement(head, scores, shortest=len(head) + 1), count

    def extend(self, sensors: Sensors, count: int) -> Sensors:
        """Add sensors in stages, each on more modes, and keep those that are placed."""
        count = min(count, len(self.rules.allowed))
        stages = [*_grid(min(count, self.n_modes), steps_per_doubling=2), count]
        for goal in progress(stages, "Ranking sensors"):
            if goal > len(sensors):
                ranks = self._ranks_of_stage(goal)
                tried = {
                    k: self.trial_on(k).extend(sensors, goal)[:goal] for k in ranks
                }
                longest = max(map(len, tried.values()))
                full = {k: each for k, each in tried.items() if len(each) == longest}
                sensors = full[self._best_set(full)]
        return sensors

    def rankings(self, placement: Placement, counts: Sequence[int]) -> list[Ranking]:
        """Each count gets the sensors that placing that many would give, unrefined."""
        rules = self.rules
        if rules.budget or rules.has_minimums:  # Only the count in force meets those.
            return super().rankings(placement, counts)
        in_force = len(placement.sensors) if placement.n_modes else 0
        kept = [c for c in counts if c <= len(rules.required) or c == in_force]
        found = [Ranking(placement.sensors, kept)]
        return found + self._best_rankings([c for c in counts if c not in kept])

    def _ranks(self, count: int) -> list[int]:
        """The numbers of modes to try for so many sensors."""
        candidates = self.mean_error.method.candidates
        readings = count * len(candidates.noise) / len(candidates)
        least = count if self.one_per_mode else FEWEST_MODES * count
        near = [k for k in self._all_ranks if least <= k <= MOST_MODES * readings]
        return near or [self.n_modes]

    def _ranks_of_stage(self, goal: int) -> list[int]:
        """Those for a stage. On large data, a late one takes only the likeliest."""
        ranks = self._ranks(goal)
        searched = 0 if self.one_per_mode else SEARCHED_SENSORS
        if not self.is_large or goal <= searched:
            return ranks
        return [min(ranks, key=lambda k: abs(k - USUAL_MODES * goal))]

    @cached_property
    def _all_ranks(self) -> list[int]:
        return _grid(self.n_modes, STEPS_PER_DOUBLING)

    def _best_rank(self, count: int) -> int:
        """The number of modes whose unrefined placement has the least error."""
        size = count
        if self.rules.budget:  # The count is only a cap on what the budget buys.
            size = len(self.trial_on(self.n_modes).draft(count).sensors)
        ranks = self._ranks_of_stage(size) if self.is_check else self._ranks(size)
        if len(ranks) == 1:
            return ranks[0]
        tried, failures = {}, []
        for k in progress(ranks, "Choosing the modes"):
            try:
                tried[k] = self.trial_on(k).draft(count).sensors[:count]
            except ValueError as failure:  # Another k may still meet the constraints.
                failures.append(failure)
        if not tried:
            raise failures[-1]
        return self._best_set(tried)

    def _best_set(self, tried: dict[int, Sensors]) -> int:
        """The k of the best among sets of sensors that were placed on k modes each."""
        if len(tried) == 1:
            return next(iter(tried))
        return self._least(
            {k: self.mean_error.of_set(each) for k, each in tried.items()}
        )

    def _best_rankings(self, counts: list[int]) -> list[Ranking]:
        """For each k, one ranking, with those of the counts for which it is best."""
        ranks = {count: self._ranks(count) for count in counts}
        errors: dict[int, dict[int, float]] = {count: {} for count in counts}
        rankings = {}
        for k in progress(self._all_ranks, "Choosing the modes"):
            own = [count for count in counts if k in ranks[count]]
            if not own:
                continue
            rankings[k] = self.trial_on(k).extend(self.rules.required, max(own))
            own = [count for count in own if count <= len(rankings[k])]
            contested = [count for count in own if len(ranks[count]) > 1]
            found = dict.fromkeys(own, 0.0)
            if contested:
                squares = self.mean_error.expected(rankings[k], contested).sum(axis=1)
                found.update(zip(contested, squares, strict=True))
            for count, error in found.items():
                errors[count][k] = error
        best = {count: self._least(by_k) for count, by_k in errors.items() if by_k}
        return [
            Ranking(ranking, [count for count in best if best[count] == k])
            for k, ranking in rankings.items()
        ]

    def _least(self, errors: dict[int, float]) -> int:
        """The largest k whose expected squared error ties with the least."""
        limit = min(errors.values()) + TIE * self.mean_error.without_sensors
        return max(k for k, error in errors.items() if error <= limit)


def _grid(most: int, steps_per_doubling: int) -> list[int]:
    """Whole numbers from 1 to ``most``, each a fixed factor above the last."""
    exponents = np.arange(0, np.log2(most), 1 / steps_per_doubling)
    return sorted({*np.round(2**exponents).astype(int).tolist(), most})
