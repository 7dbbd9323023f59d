"""Other counts than the one placed: longer rankings, and the least that is enough."""

import numpy as np

from ..arrays import Sensors
from ..infer.meter import ErrorMeter
from ..progress import progress
from .feasibility import check_counts
from .plans import Placement, Plan

SLACK = 1 + 1e-12  # An error read off the curve must count as reached.


def continued(plan: Plan, placement: Placement, count: int) -> Sensors:
    """All candidates, of which the plan has ranked the first ``count``."""
    check_counts(plan.rules, count)
    head = plan.extend(placement.sensors, count)
    if len(head) < count:
        raise ValueError(
            f"The ranking ends after {len(head):,} sensors, not {count:,}, "
            f"under {' and '.join(plan.rules.limits())}."
        )
    return np.concatenate([head, placement.order[~np.isin(placement.order, head)]])


def fewest_sensors(
    plan: Plan, placement: Placement, meter: ErrorMeter, error: float, most: int
) -> int:
    """The least count up to ``most`` whose placement has at most this error."""
    count = _shortest_prefix(plan, placement.sensors, meter, error, most)
    if placement.shortest <= max(len(plan.rules.required), 1):
        return count

    # Refinement and quotas place anew for each count, so the prefix is only a guess.
    def reaches(count: int) -> bool:
        try:
            sensors = plan.place(count).sensors
        except ValueError:
            if count > len(placement.sensors):
                raise
            return False  # Too few to meet the constraints.
        return bool(
            meter.expected(sensors, [min(count, len(sensors))]).sum() ** 0.5
            <= error * SLACK
        )

    if reaches(count):
        while count > 1 and reaches(count - 1):
            count -= 1
        return count
    for larger in progress(range(count + 1, most + 1), "Placing sensors"):
        if reaches(larger):
            return larger
    raise ValueError(f"No count up to {most:,} reaches an error of {error:.4g}.")


def _shortest_prefix(
    plan: Plan, ranking: Sensors, meter: ErrorMeter, error: float, most: int
) -> int:
    """Extend the ranking in ever longer stretches, until a prefix reaches the error."""
    tried, least = max(len(plan.rules.required) - 1, 0), np.inf
    while tried < most:
        goal = min(2 * tried + 32, most)
        ranking = plan.extend(ranking, goal) if len(ranking) < goal else ranking
        if not (counts := range(tried + 1, min(goal, len(ranking)) + 1)):
            break
        errors = meter.expected(ranking, counts).sum(axis=1) ** 0.5
        if errors.min() <= error * SLACK:
            return counts[np.argmax(errors <= error * SLACK)]
        tried, least = counts[-1], min(least, errors.min())
    advice = "Raise max_sensors, or see error_budget() for what remains."
    if tried < most and (limits := plan.rules.limits()):
        advice = f"No more fit under {' and '.join(limits)}."
    raise ValueError(
        f"No count up to {tried:,} reaches an error of {error:.4g}: the least is "
        f"{least:.4g}. {advice}"
    )
