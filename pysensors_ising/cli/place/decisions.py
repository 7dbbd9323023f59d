"""For a network of stations: which to keep, close or add, and what that costs."""

import numpy as np
import pandas as pd

from ...core.arrays import FloatArray
from ...data.matching import texts_of
from ..messages import figure
from ..sources import by_variable, first_variable, of
from .backtest import Backtest
from .summary import OVERALL, PlanSummary

KEEP, CLOSE, ADD, CLOSED = "keep", "close", "add", "closed"
DECISION, TESTED = "decision", "backtest_error"
STAND_INS, RISE = "stand_ins", "rise_with_stand_in"

# A stand-in is near-equal if the plan's error with it is higher by at most this share.
NEAR_EQUAL = 0.01

MOST_STAND_INS, MOST_PRINTED = 3, 40

# Each swap is worked out anew, which would take minutes for more sensors.
MOST_SWAPPED = 200


def places_of(summary: PlanSummary) -> pd.DataFrame | None:
    """A row for each station and each unmeasured place, in the order of a field.

    A place that gets no sensor has no decision. None for other data than stations'.
    """
    records, model = summary.records, summary.model
    if records.station_key is None:
        return None
    first = first_variable(model.mean_)
    names = dict.fromkeys(k for k in (records.station_key, "name") if k in first.coords)
    table = pd.DataFrame({name: first[name].to_numpy() for name in names})
    reads = records.is_read(model, model.selected_sensors)
    is_read = np.any(list(reads.values()), axis=0)
    is_station = table.index < len(records.closed)
    has_data = np.any([each.notnull() for each in summary.error_maps.values()], axis=0)
    is_closed = np.pad(records.closed & (summary.spec.drift), (0, (~is_station).sum()))
    table[DECISION] = np.select(
        [is_read & is_station, is_read, is_closed | ~has_data, is_station],
        [KEEP, ADD, CLOSED, CLOSE],
        "",
    )
    if summary.spec.kinds and records.station_key in summary.sensors:
        sensors = summary.sensors
        kinds = sensors["kind"].groupby(texts_of(sensors[records.station_key]))
        table["kind"] = texts_of(table.iloc[:, 0]).map(kinds.agg("; ".join))
    for name in records.names:
        table[column(summary, OVERALL, name)] = summary.error_maps[name].to_numpy()
    return table


def column(summary: PlanSummary, what: str, name: str) -> str:
    """The name of one variable's column."""
    return f"{what}_{name}" if summary.records.has_several_variables else what


def decisions(summary: PlanSummary, test: Backtest | str) -> pd.DataFrame | None:
    """`places_of`, with the back-tested errors and the stand-ins."""
    if (table := places_of(summary)) is None:
        return None
    errors = {} if isinstance(test, str) else test.by_station
    for name in summary.records.names:
        table[column(summary, TESTED, name)] = pd.Series(errors.get(name), dtype=float)
    table[STAND_INS], table[RISE] = "", np.nan
    is_left = table[DECISION].isin([CLOSE, CLOSED])
    table.loc[is_left, STAND_INS] = _best_informants(summary, np.flatnonzero(is_left))

    key, failures = summary.records.station_key, summary.failures
    if key in failures and f"stand_in_{key}" in failures:
        labels = pd.Index(texts_of(table[key]))
        rows = labels.get_indexer(texts_of(failures[key]))
        has_one = (rows >= 0) & failures["stand_in_sensor"].notna().to_numpy()
        names = texts_of(failures[f"stand_in_{key}"]).to_numpy()
        table.loc[rows[has_one], STAND_INS] = names[has_one]
        table.loc[rows[has_one], RISE] = swap_rises(summary)[has_one]
    return table


def swap_rises(summary: PlanSummary) -> FloatArray:
    """By what share (p,) the plan's error rises if a sensor moves to its stand-in."""
    model, weights = summary.model, summary.records.weights
    sensors, rises = model.selected_sensors, np.full(model.n_sensors_, np.nan)
    own = summary.sensors[OVERALL].iloc[-1]
    if len(sensors) > MOST_SWAPPED or not own:
        return rises
    for k, other in summary.failures["stand_in_sensor"].dropna().items():
        swapped = np.where(np.arange(len(sensors)) == k, int(other), sensors)
        (error,) = model.expected_error(
            [len(sensors)], sensors=swapped, weights=weights
        )
        rises[k] = error / own - 1
    return rises


def _best_informants(summary: PlanSummary, rows: np.ndarray) -> list[str]:
    """For some stations, the kept ones that would each lower their error most."""
    model, table = summary.model, summary.model.sensor_table()
    if not len(rows) or (key := summary.records.station_key) not in table:
        return [""] * len(rows)
    blind = np.array([each[rows] for each in summary.unread.values()])
    gains = []
    for sensor in model.selected_sensors:
        maps = by_variable(model.uncertainty(sensors=[sensor])).values()
        errors = np.array([each.to_numpy()[rows] for each in maps])
        shares = np.divide(errors, blind, np.ones(blind.shape), where=blind > 0)
        gains.append(np.sum(1 - shares**2, axis=0))
    by_station = pd.DataFrame(gains, texts_of(table[key])).groupby(level=0).max()
    by_station = by_station.drop("", errors="ignore")
    return [
        "; ".join(own[own > 1e-9].nlargest(MOST_STAND_INS).index)
        for _, own in by_station.items()
    ]


def closure_lines(summary: PlanSummary) -> list[str]:
    """The open stations that get no sensor, with the expected error at each."""
    table = None if summary.audit else places_of(summary)
    if table is None or not len(table := table[table[DECISION] == CLOSE]):
        return []
    name = summary.records.names[0]
    errors = table[column(summary, OVERALL, name)].sort_values(ascending=False)
    labels = texts_of(table.iloc[:, 0])[errors.index]
    shown = labels.where(
        errors.isna(), labels + " (" + errors.map(figure) + ")"
    ).tolist()
    more = ", and more in the report" if len(shown) > MOST_PRINTED else ""
    return [
        f"Stations to close ({len(shown):,}), with the expected error{of(name)} at "
        f"each: {', '.join(shown[:MOST_PRINTED])}{more}."
    ]
