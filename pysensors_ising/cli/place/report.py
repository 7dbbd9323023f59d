"""A plan in words and tables, and as one HTML file that opens offline."""

from importlib.resources import files
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ...coordinates import MEASURED
from ...data.matching import texts_of
from ...errors import counted
from ...space import geometry
from ...space.place_table import label_columns, names_of, reading_names
from ..mesh_files import mesh_of_model
from ..messages import figure, shown_warnings
from ..sources import of
from .backtest import DRAWS, Backtest
from .decisions import (
    ADD,
    CLOSE,
    CLOSED,
    DECISION,
    MOST_SWAPPED,
    NEAR_EQUAL,
    RISE,
    STAND_INS,
    TESTED,
    column,
)
from .provenance import Provenance
from .records import Records
from .summary import OVERALL, PlanSummary, if_little
from .verdicts import cautions, doubts, findings, opening

# The most rows of a table of places without a sensor, or of inputs.
MOST_LISTED = 1000


def write_report(
    path: Path,
    summary: PlanSummary,
    test: Backtest | str,
    places: pd.DataFrame | None,
    origin: Provenance,
    notes: list[str],
    is_simulated: bool,
) -> None:
    """Fill the template. Whatever comes from the data is escaped."""
    from jinja2 import Environment, StrictUndefined

    from .basemap import outlines_folder
    from .figures import figures

    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    records, tables = summary.records, {} if isinstance(test, str) else test.scores
    little = [if_little(k[0], k[1], name) for name, k in summary.headline.items()]
    page = environment.from_string(template).render(
        summary=summary,
        title=_title(summary),
        opening=opening(summary, test, places),
        cautions=(cautions(test) or list(chain(*little))) + doubts(summary, places),
        warnings=shown_warnings(),
        has_stations=places is not None,
        adds_stations=places is not None and bool(places[DECISION].eq(ADD).any()),
        overall=figure(summary.sensors[OVERALL].iloc[-1], summary.units),
        unread=_unread(summary, places),
        choices=_choices(places),
        near_equal=NEAR_EQUAL,
        most_swapped=MOST_SWAPPED,
        best=_best(summary),
        figures=figures(summary, places, not is_simulated),
        is_on_globe={"lat", "lon"} <= {*geometry.in_usual_names(summary.sensors)},
        has_outlines=outlines_folder() is not None,
        sensors=_sensors(summary),
        failures=_failures(summary),
        test=test,
        scores={question: _scores(each, records) for question, each in tables.items()},
        findings=findings(test, records),
        draws=DRAWS,
        mesh=mesh_of_model(summary.model),
        most_listed=MOST_LISTED,
        notes=notes,
        is_simulated=is_simulated,
        origin=origin,
    )
    path.write_text(page, encoding="utf-8")


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text, and nothing where a value is missing."""

    def text(values: pd.Series) -> pd.Series:
        if values.dtype.kind == "b":
            return values.map({True: "yes", False: ""})
        if values.dtype.kind != "f":
            return texts_of(values)
        is_error = str(values.name).startswith((OVERALL, TESTED))
        return values.map(figure if is_error else "{:.7g}".format).where(
            values.notna(), ""
        )

    return table.apply(text)


def _heading(name: str, units: str) -> str:
    return f"{name} ({units})" if units else name


def names_first(table: pd.DataFrame) -> pd.DataFrame:
    """A table of ranked sensors, with their labels before their indices."""
    about = table.loc[:, ~table.columns.duplicated()].drop(columns=["rank", "sensor"])
    labels = [name for name in label_columns(about) if name not in ("kind", OVERALL)]
    if not labels or table.columns.has_duplicates:
        return table
    order = ["rank", *labels, "sensor"]
    table = table[[*order, *table.columns.drop(order)]]
    return table if "index" in table else table.rename(columns={"sensor": "index"})


def _title(summary: PlanSummary) -> str:
    what = "station" if summary.records.station_key else "sensor"
    count, name = counted(len(summary.sensors), what), summary.records.names[0]
    subject = "" if summary.records.has_several_variables else of(name)
    return f"{'An audit of' if summary.audit else 'A plan for'} {count}{subject}"


def _sensors(summary: PlanSummary) -> pd.DataFrame:
    headings = {"rank": "No.", OVERALL: _heading("Error so far", summary.units)}
    for name, units in summary.records.units.items():
        headings[f"{OVERALL}_{name}"] = _heading(f"Error of {name}", units)
    table = names_first(summary.sensors)
    if summary.records.station_key in table:  # Their labels say enough.
        table = table.drop(columns=["index", MEASURED], errors="ignore")
    return shown(table).rename(columns=headings)


def _best(summary: PlanSummary) -> pd.DataFrame | None:
    """The network that an audit compares with."""
    if not summary.audit:
        return None
    table = summary.audit.best.sensor_table()
    is_kept = table.iloc[:, 0].isin(summary.spec.existing)
    rows = {"Sensor": _described(table), "In this network": is_kept}
    return shown(pd.DataFrame(rows))


def _unread(
    summary: PlanSummary, places: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """The places without a sensor, under a heading for each decision."""
    if places is None:
        return {}
    headings = {STAND_INS: "Estimated mostly from"}
    for name, units in summary.records.units.items():
        for what, words in (
            (OVERALL, "Expected error"),
            (TESTED, "Tested error"),
        ):
            headings[column(summary, what, name)] = _heading(words + of(name), units)
    titles = {
        CLOSE: "Stations outside it" if summary.audit else "Stations to close",
        CLOSED: "Stations that are closed already",
    }
    if summary.spec.grid is None:
        titles[""] = "Places without a station"
    first = column(summary, OVERALL, summary.records.names[0])
    places = places.sort_values(first, ascending=False, kind="stable")
    errors = places[[column(summary, OVERALL, k) for k in summary.records.names]]
    places = places[errors.notna().any(axis=1)]  # Those without records get none.
    tables = {}
    for decision, title in titles.items():
        rows = places[places[DECISION] == decision].drop(columns=[DECISION, RISE])
        if len(rows):
            table = shown(rows[:MOST_LISTED])
            table = table.loc[:, (table != "").any()].rename(columns=headings)
            tables[f"{title} ({len(rows):,})"] = table
    return tables


def _choices(places: pd.DataFrame | None) -> pd.DataFrame | None:
    """The stations with a stand-in, those that are hardest to replace first."""
    if places is None or places[RISE].isna().all():
        return None
    rows = places.dropna(subset=RISE).sort_values(RISE, ascending=False)
    names = shown(rows.loc[:, :DECISION].iloc[:, :-1]).agg(" ".join, axis=1).str.strip()
    return pd.DataFrame(
        {
            "Station": names,
            "Best stand-in": rows[STAND_INS],
            "Change in the error": rows[RISE].map("{:+.1%}".format),
            "The stand-in is": np.select(
                [rows[RISE] > NEAR_EQUAL, rows[RISE] < -NEAR_EQUAL],
                ["worse", "better"],
                "near-equal",
            ),
        }
    )


def _failures(summary: PlanSummary) -> pd.DataFrame:
    """The costliest loss first."""
    model, table = summary.model, summary.failures
    lost, stand_ins = table["error_if_lost"], table["stand_in_sensor"].fillna(-1)
    places = model.sensor_table(np.setdiff1d(stand_ins.astype(int), -1))
    described = _described(places).set_axis(places.iloc[:, 0]) if len(places) else {}
    rise = lost / summary.sensors[OVERALL].iloc[-1] - 1
    rows = {
        "No.": table.index + 1,
        "Sensor": _described(model.sensor_table()),
        _heading("Error if lost", summary.units): lost.map(figure),
        "Rise": rise.map("{:+.1%}".format).where(rise.abs() < float("inf"), ""),
        "Stand-in": [described.get(each, "none") for each in stand_ins],
    }
    return pd.DataFrame(rows).loc[lost.sort_values(ascending=False).index]


def _described(table: pd.DataFrame) -> pd.Series:
    """Each sensor in a few words, with what `reconstruct` knows it by."""
    words = names_of(table)
    if "name" in table:
        names = texts_of(table["name"])
        words = words.where(words == names, (words + " " + names).str.strip())
    if "kind" in table:
        words = texts_of(table["kind"]) + " at " + words
    return words.where(
        reading_names(table) == names_of(table),
        words + " (sensor " + reading_names(table) + ")",
    )


def _scores(scores: pd.DataFrame, records: Records) -> pd.DataFrame:
    columns = {"Method": scores.index.to_series()}
    for name, units in records.units.items():
        of = f" of {name}" if records.has_several_variables else ""
        error, coverage = scores["error", name], scores["coverage", name]
        columns[_heading(f"Error{of}", units)] = error.dropna().map(figure)
        columns[f"Coverage{of}"] = coverage.dropna().map("{:.0%}".format)
    return pd.DataFrame(columns, scores.index).fillna("")
