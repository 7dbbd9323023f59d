"""How many sensors a given error needs."""

import numpy as np

from ..core.arrays import FloatArray
from ..core.curves import ErrorMeter
from ..core.progress import progress
from .state import Fit

SLACK = 1 + 1e-12  # An error read off the curve must count as reached.


def fewest_sensors(fit: Fit, error: float, most: int, weights: FloatArray) -> int:
    """The least count whose placement has at most this expected RMSE."""
    meter = ErrorMeter(fit.model.readout().method, weights)
    count = _shortest_prefix(fit, meter, error, most)
    plan = fit.placer.plan
    if fit.ranking.shortest <= max(len(plan.rules.required), 1):
        return count

    # Refinement and quotas place anew for each count, so the prefix is only a guess.
    def reaches(count: int) -> bool:
        try:
            sensors = plan.place(count).sensors
        except ValueError:
            if count > fit.count:
                raise
            return False  # Too few to meet the constraints.
        return (
            np.sqrt(meter.expected([meter.method.at(sensors)]).sum()) <= error * SLACK
        )

    if reaches(count):
        while count > 1 and reaches(count - 1):
            count -= 1
        return count
    for larger in progress(range(count + 1, most + 1), "Placing sensors"):
        if reaches(larger):
            return larger
    raise ValueError(f"No count up to {most:,} reaches an error of {error:.4g}.")


def _shortest_prefix(fit: Fit, meter: ErrorMeter, error: float, most: int) -> int:
    """Extend the ranking in ever longer stretches, until a prefix reaches the error."""
    plan, ranking = fit.placer.plan, fit.ranking.order[: fit.ranking.n_ranked]
    tried, least = max(len(plan.rules.required) - 1, 0), np.inf
    while tried < most:
        goal = min(2 * tried + 32, most)
        ranking = plan.extend(ranking, goal) if len(ranking) < goal else ranking
        counts = range(tried + 1, min(goal, len(ranking)) + 1)
        if not counts:
            break
        estimators = meter.method.along(ranking, progress(counts, "Adding sensors"))
        errors = np.sqrt(meter.expected(estimators).sum(axis=1))
        if errors.min() <= error * SLACK:
            return counts[np.argmax(errors <= error * SLACK)]
        tried, least = counts[-1], min(least, errors.min())
    raise ValueError(
        f"No count up to {tried:,} reaches an error of {error:.4g}: the least is "
        f"{least:.4g}. Raise max_sensors, or see error_budget() for what remains."
    )
