"""A plan in words and tables, and as one HTML file that opens offline."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from ... import __version__
from ...data.matching import texts_of
from ...errors import counted
from ...space.place_table import label_columns, names_of, reading_names
from ..mesh_files import mesh_of_model
from ..messages import figure
from ..sources import of
from .backtest import BEST, DRAWS, PIVOTS, RANDOM, UNREAD, Backtest
from .closures import CLOSED, NEVER, TO_CLOSE, unread_stations
from .records import Records
from .summary import OVERALL, PlanSummary, if_little

# Below this coverage of 95% intervals, the reader is told not to rely on them.
LEAST_COVERAGE = 0.85

# The most rows of a table of places without a sensor.
MOST_LISTED = 1000


def write_report(
    path: Path,
    summary: PlanSummary,
    test: Backtest | str,
    notes: list[str],
    is_simulated: bool,
) -> None:
    """Fill the template. Whatever comes from the data is escaped."""
    from jinja2 import Environment, StrictUndefined

    from .figures import figures

    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    page = environment.from_string(template).render(
        summary=summary,
        title=_title(summary),
        unread=_unread(summary),
        best=_best(summary),
        figures=figures(summary),
        sensors=_sensors(summary),
        failures=_failures(summary),
        test=test,
        scores=None if isinstance(test, str) else _scores(test, summary.records),
        findings=findings(test, summary.records),
        draws=DRAWS,
        mesh=mesh_of_model(summary.model),
        most_listed=MOST_LISTED,
        notes=notes,
        is_simulated=is_simulated,
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")


def findings(test: Backtest | str, records: Records) -> list[str]:
    """The back-test in a line for each variable, and any warning that it gives."""
    if isinstance(test, str):
        return [f"There is no back-test. {test}"]
    errors, coverage = test.scores["error"], test.scores["coverage"].iloc[0]
    title = "Back-test of {}" if records.has_several_variables else "Back-test"
    where = ", where nothing is read" if records.station_key else ""
    lines = []
    for name, error in errors.dropna(axis=1).items():
        best = (
            f"{figure(error[BEST])} for the best of its size, " if BEST in error else ""
        )
        lines.append(
            f"{title.format(name)} on {test.held_out}{where}: "
            f"error {figure(error.iloc[0], records.units[name])}, against {best}"
            f"{figure(error[PIVOTS])} for QR, {figure(error[RANDOM])} for random sites "
            f"and {figure(error[UNREAD])} with no sensors. "
            f"The 95% intervals held {coverage[name]:.0%} of the values."
        )
    for name, (error, blind, held) in test.parameters.iterrows():
        lines.append(
            f"Back-test of the parameter {name}: error {figure(error)}, against "
            f"{figure(blind)} with no sensors. The 95% intervals held {held:.0%}."
        )
    for name, error in errors.dropna(axis=1).items():
        lines += if_little(error.iloc[0], error[UNREAD], name, " in the back-test")
    if coverage.min() < LEAST_COVERAGE:
        lines.append(
            "The error bars were too narrow in this test, so expect larger errors than "
            "those stated. Longer records would help."
        )
    return lines


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text, and nothing where a value is missing."""

    def text(column: pd.Series) -> pd.Series:
        if column.dtype.kind == "b":
            return column.map({True: "yes", False: ""})
        if column.dtype.kind != "f":
            return texts_of(column)
        style = figure if str(column.name).startswith(OVERALL) else "{:.7g}".format
        return column.map(style).where(column.notna(), "")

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
    what = "station" if summary.is_unread else "sensor"
    count, name = counted(len(summary.sensors), what), summary.records.names[0]
    subject = "" if summary.records.has_several_variables else of(name)
    return f"{'An audit of' if summary.audit else 'A plan for'} {count}{subject}"


def _sensors(summary: PlanSummary) -> pd.DataFrame:
    headings = {"rank": "No.", OVERALL: _heading("Error so far", summary.units)}
    for name, units in summary.records.units.items():
        headings[f"{OVERALL}_{name}"] = _heading(f"Error of {name}", units)
    return shown(names_first(summary.sensors)).rename(columns=headings)


def _best(summary: PlanSummary) -> pd.DataFrame | None:
    """The network that an audit compares with."""
    if not summary.audit:
        return None
    table = summary.audit.best.sensor_table()
    is_kept = table.iloc[:, 0].isin(summary.spec.existing)
    rows = {"Sensor": _described(table), "In this network": is_kept}
    return shown(pd.DataFrame(rows))


def _unread(summary: PlanSummary) -> dict[str, pd.DataFrame]:
    """The stations without a sensor, under a heading for each status."""
    if (table := unread_stations(summary)) is None:
        return {}
    headings = {
        f"{OVERALL}_{name}": _heading(f"Expected error{of(name)}", units)
        for name, units in summary.records.units.items()
    }
    titles = {
        TO_CLOSE: "Stations outside it" if summary.audit else "Stations to close",
        CLOSED: "Stations that are closed already",
        NEVER: "Places without a station",
    }
    groups = {k: rows.drop(columns="status") for k, rows in table.groupby("status")}
    return {
        f"{title} ({len(groups[status]):,})": shown(
            groups[status][:MOST_LISTED]
        ).rename(columns=headings)
        for status, title in titles.items()
        if status in groups
    }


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


def _scores(test: Backtest, records: Records) -> pd.DataFrame:
    columns = {"Sites": test.scores.index.to_series()}
    for name, units in records.units.items():
        of = f" of {name}" if records.has_several_variables else ""
        error, coverage = test.scores["error", name], test.scores["coverage", name]
        columns[_heading(f"Error{of}", units)] = error.dropna().map(figure)
        columns[f"Coverage{of}"] = coverage.dropna().map("{:.0%}".format)
    return pd.DataFrame(columns, test.scores.index).fillna("")
