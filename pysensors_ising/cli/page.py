"""A plan in words and tables, and as one HTML file that opens offline."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from .. import __version__
from ..readers.tabular.cells import texts_of
from .backtest import CHANCE, DRAWS, OURS, PIVOTS, Backtest
from .gazetteer import names_of, spoken
from .history import History
from .messages import counted, figure
from .outlook import OVERALL, Outlook

# Below this coverage of 95% intervals, the reader is told not to rely on them.
LEAST_COVERAGE = 0.85


def write_report(
    path: Path,
    outlook: Outlook,
    test: Backtest | str,
    notes: list[str],
    is_simulated: bool,
) -> None:
    """Fill the template. Whatever comes from the data is escaped."""
    from jinja2 import Environment, StrictUndefined

    from .pictures import pictures

    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    page = environment.from_string(template).render(
        outlook=outlook,
        title=f"A plan for {counted(len(outlook.sensors), 'sensor')}",
        pictures=pictures(outlook),
        sensors=_sensors(outlook),
        failures=_failures(outlook),
        test=test,
        scores=None if isinstance(test, str) else _scores(test, outlook.history),
        verdict=verdict(test, outlook.history),
        draws=DRAWS,
        notes=notes,
        is_simulated=is_simulated,
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")


def verdict(test: Backtest | str, history: History) -> list[str]:
    """The back-test in a line for each variable, and any warning that it gives."""
    if isinstance(test, str):
        return [f"There is no back-test. {test}"]
    errors, coverage = test.scores["error"], test.scores["coverage"].loc[OURS]
    lines = [
        f"Back-test{f' of {name}' if history.names[1:] else ''} on the last fifth: "
        f"error {figure(error[OURS], history.units[name])}, against "
        f"{figure(error[PIVOTS])} for QR and {figure(error[CHANCE])} for random sites. "
        f"The 95% intervals held {coverage[name]:.0%} of the values."
        for name, error in errors.dropna(axis=1).items()
    ]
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


def _sensors(outlook: Outlook) -> pd.DataFrame:
    headings = {"rank": "No.", OVERALL: _heading("Error so far", outlook.units)}
    for name, units in outlook.history.units.items():
        headings[f"{OVERALL}_{name}"] = _heading(f"Error of {name}", units)
    return shown(outlook.sensors).rename(columns=headings)


def _failures(outlook: Outlook) -> pd.DataFrame:
    """The costliest loss first."""
    model, table = outlook.model, outlook.failures
    lost, stand_ins = table["error_if_lost"], table["stand_in_sensor"].fillna(-1)
    places = model.sensor_table(np.setdiff1d(stand_ins.astype(int), -1))
    described = _described(places).set_axis(places.iloc[:, 0]) if len(places) else {}
    rise = lost / outlook.sensors[OVERALL].iloc[-1] - 1
    rows = {
        "No.": table.index + 1,
        "Sensor": _described(model.sensor_table()),
        _heading("Error if lost", outlook.units): lost.map(figure),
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
    return words.where(spoken(table) == names_of(table), spoken(table) + ": " + words)


def _scores(test: Backtest, history: History) -> pd.DataFrame:
    columns = {"Sites": test.scores.index.to_series()}
    for name, units in history.units.items():
        of = f" of {name}" if history.names[1:] else ""
        error, coverage = test.scores["error", name], test.scores["coverage", name]
        columns[_heading(f"Error{of}", units)] = error.dropna().map(figure)
        columns[f"Coverage{of}"] = coverage.dropna().map("{:.0%}".format)
    return pd.DataFrame(columns, test.scores.index).fillna("")
