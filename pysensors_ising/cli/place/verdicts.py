"""A plan and its back-test in sentences."""

import numpy as np
import pandas as pd

from ...errors import counted
from ..messages import figure, joined
from ..sources import of
from .backtest import BEST, DOWN, MAP, PIVOTS, RANDOM, SITES, Backtest
from .decisions import ADD, CLOSE, DECISION, KEEP
from .neighbours import INVERSE_DISTANCE, NEAREST
from .records import Records
from .summary import PlanSummary, if_little
from .trials import UNREAD

# Below this coverage of 95% intervals, the reader is told not to rely on them.
LEAST_COVERAGE = 0.85

# A back-test bears an expected error out if it is within this factor of it.
AGREEMENT = 1.2

MOST_IN_OPENING = 4

RIVALS = {
    BEST: "for the best of its size",
    PIVOTS: "for QR",
    RANDOM: "for random sites",
    NEAREST: "from the nearest kept station",
    INVERSE_DISTANCE: "by inverse distance",
    UNREAD: "with no sensors",
}
WHERE = {
    SITES: "where nothing is read",
    DOWN: "at stations taken as down in turn",
    MAP: "at stations hidden in turn, as if never measured",
}


def opening(
    summary: PlanSummary, test: Backtest | str, places: pd.DataFrame | None
) -> list[str]:
    """The decision, one error, and whether the back-test bears it out."""
    records, scores = summary.records, {} if isinstance(test, str) else test.scores
    errors = {name: error for name, (error, *_) in summary.headline.items()}
    if places is None:
        lead, question = "The estimated field will typically be off by", SITES
    else:
        n_closing, n_places = (int(places[DECISION].eq(k).sum()) for k in (CLOSE, ""))
        question = MAP if n_places > n_closing else SITES
        lead = f"{_where(summary, n_closing, n_places)} will typically be off by"
    if places is not None and not summary.is_unread:
        if DOWN not in scores:
            return [_decision(summary, places), "Nothing is left to estimate."]
        errors = scores[DOWN]["error"].iloc[0].dropna().to_dict()
        lead = (
            "In a test, the estimate for a station that was down was typically off by"
        )
        return [_decision(summary, places), f"{lead} {_amounts(errors, records)}."]

    check = "The records did not allow a test of that."
    if question in scores:
        check = _check(scores[question]["error"].iloc[0] / pd.Series(errors))
    return [_decision(summary, places), f"{lead} {_amounts(errors, records)}.", check]


def _decision(summary: PlanSummary, places: pd.DataFrame | None) -> str:
    count, kept = len(summary.sensors), len(summary.spec.existing)
    if audit := summary.audit:
        size = counted(count, "sensor" if places is None else "station")
        start = f"This network has {size}"
        if audit.matching is None or audit.matching >= count:
            return f"{start}, and no smaller one was found that does as well."
        return f"{start}, but {audit.matching:,} at the best sites would do as well."
    if places is None:
        beside = f", beside the {kept:,} in place" if kept else ""
        return f"Install {counted(count - kept, 'sensor')} at the sites below{beside}."
    keep, close, add = (int(places[DECISION].eq(k).sum()) for k in (KEEP, CLOSE, ADD))
    steps = [f"Keep all {keep:,} open stations"]
    if close:
        steps = [f"Keep {keep:,} of the {keep + close:,} open stations"]
        steps.append(f"close {close:,}")
    # A kind's own points are not among the places.
    if add := add + int(_off_the_stations(summary)):
        steps.append(f"add {counted(add, 'new one')}")
    return f"{joined(steps)}."


def _off_the_stations(summary: PlanSummary) -> int:
    table = summary.sensors
    labels = table.get(summary.records.station_key, pd.Series(np.nan, table.index))
    return int((labels.isna() | labels.eq("")).sum())


def _where(summary: PlanSummary, n_closing: int, n_places: int) -> str:
    if not n_places:
        if not n_closing:
            return "Estimates of what is not read"
        which = "outside it" if summary.audit else "that close"
        return f"Estimates for the stations {which}"
    if summary.spec.grid is not None:
        return "The map between the stations"
    return "Estimates for the places with no station"


def _amounts(errors: dict[str, float], records: Records) -> str:
    amounts = [
        figure(error, records.units[name])
        + (f" for {name}" if records.has_several_variables else "")
        for name, error in errors.items()
    ]
    more = ["as listed below for the others"] * (len(amounts) > MOST_IN_OPENING)
    return joined(amounts[:MOST_IN_OPENING] + more)


def _check(ratios: pd.Series) -> str:
    """The back-test's errors over the expected ones, in words."""
    start = "A test on records that were held back"
    if (worst := ratios.replace(np.inf, np.nan).max()) > AGREEMENT:
        several = "up to " * (len(ratios) > 1)
        return f"{start} found errors {several}{worst:.1f} times as large."
    if worst < 1 / AGREEMENT:
        return f"{start} found smaller errors still."
    return f"{start} bears that out."


def findings(test: Backtest | str, records: Records) -> list[str]:
    """The back-test in a line for each question and variable, and then `cautions`."""
    if isinstance(test, str):
        return [f"There is no back-test. {test}"]
    title = "Back-test of {}" if records.has_several_variables else "Back-test"
    lines = []
    for question, scores in test.scores.items():
        where = f", {WHERE[question]}" if records.station_key else ""
        for name, error in _tested(scores).items():
            rivals = [
                f"{figure(error[k])} {RIVALS[k]}" for k in error.dropna().index[1:]
            ]
            lines.append(
                f"{title.format(name)} on {test.held_out}{where}: error "
                f"{figure(error.iloc[0], records.units[name])}, against "
                f"{joined(rivals)}. The 95% intervals held "
                f"{scores['coverage', name].iloc[0]:.0%} of the values."
            )
    for name, (error, blind, held) in test.parameters.iterrows():
        lines.append(
            f"Back-test of the parameter {name}: error {figure(error)}, against "
            f"{figure(blind)} with no sensors. The 95% intervals held {held:.0%}."
        )
    return lines + cautions(test)


def cautions(test: Backtest | str) -> list[str]:
    """Whatever in the back-test speaks against the plan."""
    tables, lines = [] if isinstance(test, str) else [*test.scores.values()], []
    for scores in tables:
        for name, error in _tested(scores).items():
            lines += if_little(error.iloc[0], error[UNREAD], name, " in the back-test")
            simple = error.reindex([NEAREST, INVERSE_DISTANCE]).dropna()
            if error.iloc[0] > 1.05 * simple.min():
                lines.append(
                    f"In the back-test, the error{of(name)} was lower "
                    f"{RIVALS[simple.idxmin()]} than with this model."
                )
    if any(each["coverage"].iloc[0].min() < LEAST_COVERAGE for each in tables):
        lines.append(
            "The error bars were too narrow in this test, so expect larger errors than "
            "those stated. Longer records would help."
        )
    return list(dict.fromkeys(lines))


def _tested(scores: pd.DataFrame) -> pd.DataFrame:
    """The errors of the variables that had values to test on."""
    errors = scores["error"]
    return errors.loc[:, errors.iloc[0].notna()]
