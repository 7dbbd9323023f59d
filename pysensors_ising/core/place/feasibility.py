"""Whether rules can be met, and a set that meets them when greedy search cannot."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ...errors import Argument, ArgumentError
from ..arrays import BoolArray, Sensors
from .rules import Rules

# With a minimum distance, every location is a candidate up to this many.
MAX_CANDIDATES = 1000
SOLVER_SECONDS = 10.0


def check_counts(rules: Rules, count: int) -> None:
    """Refuse a sensor count that simple counting shows to be impossible."""
    allowed, required = np.count_nonzero(rules.allowed), len(rules.required)
    if rules.budget and not required:
        least = rules.budget.prices[rules.allowed].min(initial=np.inf)
        if not rules.budget.affords(least):
            raise ArgumentError(
                Argument("budget", rules.budget.limit),
                f" buys nothing: the cheapest sensor that is allowed costs {least:g}. "
                "Raise the budget.",
            )
    if count > allowed and not rules.budget:
        raise ArgumentError(
            Argument("n_sensors", count),
            f", but only {allowed:,} locations are allowed ({rules.n_masked:,} are "
            f"masked, {len(rules.allowed) - allowed:,} forbidden). Ask for fewer "
            "sensors or relax the constraints.",
        )
    if count < required:
        raise ArgumentError(
            Argument("n_sensors", count),
            f", but {required} locations are required. Ask for {required - count} "
            "more.",
        )
    for quota in rules.quotas:
        room = int(np.sum(quota.region & rules.allowed))
        installed = np.count_nonzero(quota.region[rules.required])
        if quota.at_least > min(room, count):
            limit = (
                Argument("n_sensors", count)
                if count < room
                else f"{room} allowed locations"
            )
            raise ArgumentError(
                f"{quota.name} needs at least {quota.at_least} sensors, but has only ",
                limit,
                f": {quota.at_least - min(room, count)} short.",
            )
        if installed > quota.at_most:
            raise ValueError(
                f"{quota.name} allows at most {quota.at_most} sensors, but holds "
                f"{installed} required ones: {installed - quota.at_most} too many."
            )


def feasible_set(rules: Rules, count: int, preference: Sensors) -> Sensors:
    """Some ``count`` locations that meet the rules, by integer programming.

    ``preference`` lists all locations, best first. The program minimizes what is
    lacking, so a refusal can say by how much the nearest set misses.
    """
    candidates, complete = _candidates(rules, count, preference)
    totals = [np.ones(len(candidates)), *(q.region[candidates] for q in rules.quotas)]
    at_least = [count, *(quota.at_least for quota in rules.quotas)]
    at_most = [count, *(quota.at_most for quota in rules.quotas)]
    # The unknowns are one switch per candidate, then one shortfall per total.
    switches, slack = np.array(totals, dtype=float), np.eye(len(totals))
    limits = [
        LinearConstraint(np.hstack([switches, slack]), lb=at_least),
        LinearConstraint(np.hstack([switches, 0 * slack]), ub=at_most),
    ]
    if rules.has_conflicts:
        conflicts = _conflicts(rules, candidates)
        conflicts.resize(len(candidates), len(candidates) + len(totals))
        limits.append(LinearConstraint(conflicts, ub=conflicts.diagonal()))
    result = milp(
        np.append(np.zeros(len(candidates)), np.ones(len(totals))),
        constraints=limits,
        integrality=1,
        bounds=Bounds(
            np.append(np.isin(candidates, rules.required), np.zeros(len(totals))),
            np.append(np.ones(len(candidates)), at_least),
        ),
        options={"time_limit": SOLVER_SECONDS},
    )
    nearest = rules.required
    if result.x is not None:
        nearest = candidates[result.x[: len(candidates)] > 0.5]
    lacking = rules.shortfalls(nearest, count)
    if not lacking:
        return nearest
    verdict = "exists" if complete and result.success else "was found"
    raise ArgumentError(
        "No placement with ",
        Argument("n_sensors", count),
        f" {verdict}",
        rules.under_limits(),
        f". At best, {'; '.join(lacking)}. Change the number of "
        "sensors or relax the constraints.",
    )


def _candidates(rules: Rules, count: int, preference: Sensors) -> tuple[Sensors, bool]:
    """The locations to choose from, and whether they hold a solution if any does."""
    order = preference[rules.allowed[preference]]
    regions = np.array([rules.allowed, *(quota.region for quota in rules.quotas)])
    kinds = np.unique(regions[:, order], axis=1, return_inverse=True)[1].ravel()
    groups = [order[kinds == kind] for kind in np.unique(kinds)]
    if not rules.has_conflicts:
        # Locations in the same regions are interchangeable.
        chosen, complete = [group[:count] for group in groups], True
    elif len(order) <= MAX_CANDIDATES:
        chosen, complete = groups, True
    else:
        # Packing along a sweep is dense, where packing by preference leaves holes.
        groups.append(order)
        if rules.min_distance:
            groups += [each[np.lexsort(rules.coordinates[each].T)] for each in groups]
        chosen, complete = [_pack(rules, group, count) for group in groups], False
    return np.unique(np.concatenate([rules.required, *chosen])), complete


def _pack(rules: Rules, order: Sensors, count: int) -> Sensors:
    """Take up to ``count`` locations in this order, skipping those too close."""
    free: BoolArray = rules.allowed.copy()
    taken: list[int] = []
    for location in np.concatenate([rules.required, order]):
        if free[location] and len(taken) < count:
            taken.append(location)
            free[rules.conflicts(location)] = False
    return np.array(taken, dtype=np.intp)


def _conflicts(rules: Rules, candidates: Sensors) -> sparse.csr_array:
    """Rows m x_i + (sum of x over the m candidates too close to i) <= m."""
    near_each = [
        np.flatnonzero(np.isin(candidates, rules.conflicts(c))) for c in candidates
    ]
    starts, columns = np.cumsum([0, *map(len, near_each)]), np.concatenate(near_each)
    near = sparse.csr_array((np.ones(len(columns)), columns, starts))
    return sparse.csr_array(near + sparse.diags_array(np.diff(starts) - 2.0))
