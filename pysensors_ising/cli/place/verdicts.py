"""A plan and its back-test in sentences."""

import numpy as np
import pandas as pd

from ...data.matching import texts_of
from ...errors import counted, listed
from ...time.steps import DAY, seconds_since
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

# A test on fewer snapshots bears nothing out.
FEWEST_FOR_FIRM = 10

DAYS_OF_ALL_SEASONS = 300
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
        lead = "The estimated field will typically be off by"
    else:
        n_closing, n_places = (int(places[DECISION].eq(k).sum()) for k in (CLOSE, ""))
        lead = f"{_where(summary, n_closing, n_places)} will typically be off by"
    if places is not None and not summary.is_unread:
        if DOWN not in scores:
            return [_decision(summary, places), "Nothing is left to estimate."]
        errors = scores[DOWN]["error"].iloc[0].dropna().to_dict()
        lead = (
            "In a test, the estimate for a station that was down was typically off by"
        )
        return [_decision(summary, places), f"{lead} {_amounts(errors, records)}."]

    check = "The records were too short or too sparse for a firm test of that."
    if scores and not isinstance(test, str) and test.n_test >= FEWEST_FOR_FIRM:
        ratios = [
            table["error"].iloc[0] / _expected(summary, places, question)
            for question, table in scores.items()
        ]
        check = _check(pd.concat(ratios))
    return [_decision(summary, places), f"{lead} {_amounts(errors, records)}.", check]


def _expected(
    summary: PlanSummary, places: pd.DataFrame | None, question: str
) -> pd.Series:
    """Each variable's expected error at the places that one back-test stands for."""
    if places is None or not summary.is_unread:
        return pd.Series({name: own for name, (own, *_) in summary.headline.items()})
    is_asked = places[DECISION].eq("").to_numpy() == (question == MAP)
    maps, unread = summary.error_maps, summary.is_unread
    return pd.Series(
        {k: summary.records.rms(k, maps[k].where(unread[k] & is_asked)) for k in maps}
    )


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
    if n_closing:
        return "Estimates where nothing is read"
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


def doubts(summary: PlanSummary, places: pd.DataFrame | None) -> list[str]:
    """What the records cannot tell about a decision on stations."""
    if places is None or not summary.spec.drift:
        return []
    records, lines = summary.records, []
    stations = places[: len(records.closed)]
    labels, decision = texts_of(stations.iloc[:, 0]), stations[DECISION]
    if len(names := labels[decision.eq(KEEP) & records.closed]):
        lines.append(
            "These stations have stopped reporting, but are taken to work: "
            f"{listed(names)}."
        )
    is_new = decision.eq(CLOSE) & records.barely_recorded & (not records.all_count)
    if len(names := labels[is_new]):
        lines.append(
            "These stations have too few readings to be judged, and so were not "
            f"chosen: {listed(names)}."
        )
    times = records.fields.indexes.get(records.dims[-1])
    if isinstance(times, pd.DatetimeIndex) and not times.hasnans:
        days = int(seconds_since(times, times.min()).max() // DAY) + 1
        if days < DAYS_OF_ALL_SEASONS:
            lines.append(
                f"The records span only {counted(days, 'day')}. Other seasons may need "
                "other stations."
            )
    return lines


def _tested(scores: pd.DataFrame) -> pd.DataFrame:
    """The errors of the variables that had values to test on."""
    errors = scores["error"]
    return errors.loc[:, errors.iloc[0].notna()]
