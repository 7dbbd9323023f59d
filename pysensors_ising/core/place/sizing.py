"""Other counts than the one placed: error curves, and the least that is enough."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...errors import Advice, ArgumentError, Message, Part
from ...progress import progress
from ..arrays import EPS, FloatArray, Sensors
from ..infer.conditioning import ConditionalMean
from ..infer.mean_error import MeanError
from .feasibility import check_counts
from .plans import Placement, Plan, Ranking

SLACK = 1 + 1e-12  # An error read off the curve must count as reached.

# Where more sensors do no harm, a few counts show how much of the curve to pass over.
# Each count has its own sensors, so the last ones before such a count are still tried.
FIRST_PROBE, STILL_TRIED = 32, 8
PROBE_SLACK = 1 + 1e-6  # Their errors come by another route, which rounds otherwise.

# Each of those counts is at least this many times the last. It is more where the error
# is far off, if that falls as this power of the count.
PROBE_FACTOR, USUAL_POWER = 4, -1 / 4

# What gives a value, or a row of them, for each of some prefixes of a ranking.
Measure = Callable[[Sensors, Sequence[int]], FloatArray]


def rankings_for(
    plan: Plan, placement: Placement, counts: Sequence[int]
) -> list[Ranking]:
    """The sensors for each of these counts, or an error if one does not fit."""
    if max(counts) > len(placement.sensors):
        check_counts(plan.rules, max(counts))
    rankings = plan.rankings(placement, counts)
    if unreached := {*counts} - {c for each in rankings for c in each.counts}:
        longest = max(len(each.sensors) for each in rankings)
        raise ArgumentError(
            f"The ranking ends after {longest:,} sensors, not {max(unreached):,},",
            plan.rules.under_limits(),
            ".",
        )
    return rankings


def measured(rankings: Sequence[Ranking], measure: Measure) -> dict[int, FloatArray]:
    """The measure of each count that the rankings serve."""
    values: dict[int, FloatArray] = {}
    for each in rankings:
        if each.counts:
            found = measure(each.sensors[: max(each.counts)], each.counts)
            values.update(zip(each.counts, found, strict=True))
    return values


def fewest_sensors(
    plan: Plan, placement: Placement, mean_error: MeanError, error: float, most: int
) -> int:
    """The least count up to ``most`` whose placement has at most this error."""
    count = _first_on_curve(plan, placement, mean_error, error, most)
    if placement.shortest <= max(len(plan.rules.required), 1):
        return count

    # A plan that places anew for each count can depart from the curve.
    def reaches(count: int) -> bool:
        try:
            sensors = plan.place(count).sensors
        except ValueError:
            if count > len(placement.sensors):
                raise
            return False  # Too few to meet the constraints.
        return bool(
            mean_error.expected(sensors, [min(count, len(sensors))]).sum() ** 0.5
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


def _first_on_curve(
    plan: Plan, placement: Placement, mean_error: MeanError, error: float, most: int
) -> int:
    """Follow the error curve in ever longer stretches, until it reaches the error."""
    too_few = _surely_too_few(plan, placement, mean_error, error, most)
    tried, least = max(len(plan.rules.required) - 1, too_few), np.inf
    while tried < most:
        stretch = range(tried + 1, min(2 * tried + FIRST_PROBE, most) + 1)
        squares = measured(plan.rankings(placement, stretch), mean_error.expected)
        if not squares:
            break
        errors = {count: parts.sum() ** 0.5 for count, parts in squares.items()}
        if enough := [count for count in errors if errors[count] <= error * SLACK]:
            return min(enough)
        tried, least = max(errors), min(least, *errors.values())
    for count, found in _beyond_ranking(plan, mean_error, range(tried + 1, most + 1)):
        if found <= error * SLACK:
            return count
        tried, least = count, min(least, found)
    advice: Part = Advice(
        "max_sensors", "Raise max_sensors, or see error_budget() for what remains."
    )
    if tried < most and plan.rules.limits():
        advice = Message("No more fit", plan.rules.under_limits(), ".")
    raise ArgumentError(
        f"No count up to {tried:,} reaches an error of {error:.4g}: the least is "
        f"{least:.4g}. ",
        advice,
    )


def _surely_too_few(
    plan: Plan, placement: Placement, mean_error: MeanError, error: float, most: int
) -> int:
    """A count up to which none reaches the error, from a few points of the curve."""
    failed, count = 0, min(FIRST_PROBE, most)
    while failed < count and isinstance(mean_error.method, ConditionalMean):
        sets = [
            each.sensors for each in plan.rankings(placement, [count]) if each.counts
        ]
        found = mean_error.of_set(sets[0][:count]) ** 0.5 if sets else 0.0
        if found <= error * PROBE_SLACK:
            break
        factor = max(PROBE_FACTOR, max(error / found, EPS) ** (1 / USUAL_POWER))
        failed, count = count, int(min(factor * count, most))
    return max(failed - STILL_TRIED, 0)


def _beyond_ranking(
    plan: Plan, mean_error: MeanError, counts: range
) -> Iterator[tuple[int, float]]:
    """Counts that fit only if the sensors are packed anew, and their errors."""
    for count in counts:
        try:
            sensors = plan.place(count).sensors[:count]
        except ValueError:
            return
        if len(sensors) < count:
            return
        yield count, float(mean_error.expected(sensors, [count]).sum() ** 0.5)
