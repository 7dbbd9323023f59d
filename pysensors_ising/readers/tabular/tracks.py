"""Tables of readings from sensors that move: a time and a position in each row."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import PLAIN, TIME_ZONE
from ...data.matching import texts_of
from ...errors import counted, listed
from ..errors import FileError
from ..options import ReadOptions, TableOptions, in_brackets
from ..window import rows_in_window
from .dates import times
from .headers import Table, open_table
from .keys import row_counters
from .numerals import numbers
from .positions import UNITS, coordinates
from .roles import (
    ROW_NUMBERS,
    STATION,
    VARIABLE,
    chosen_columns,
    is_heading,
    looks_of,
    site_columns,
    time_columns,
)
from .zones import zone_column


def read_tracks(paths: list[Path], asked: ReadOptions) -> tuple[xr.Dataset, str]:
    """Every row along the dimension ``time``, with its position; and a description."""
    options, notes = asked.table, list[str]()
    tables = [
        open_table(k, options, partial(is_heading, options=options)) for k in paths
    ]
    parts = [_rows(table, options) for table in tables]
    for table, (_, axes) in zip(tables, parts, strict=True):
        notes += table.notes
        if axes != parts[0][1]:
            raise FileError(
                f"{paths[0]} gives positions by {listed(parts[0][1])}, but "
                f"{table.path} by {listed(axes)}."
            )
    rows = pd.concat([each for each, _ in parts])
    if asked.times:
        rows = rows.iloc[rows_in_window(rows.index, len(rows), asked, notes)]

    coords: dict[str, Any] = {
        k: ("time", rows.pop(k).to_numpy(), UNITS.get(k)) for k in parts[0][1]
    }
    if "station" in rows:
        coords["station"] = "time", rows.pop("station").fillna("").to_numpy(object)
    if absent := [name for name in asked.names if name not in rows]:
        raise FileError(
            f"{listed(paths)} has no variable {absent[0]!r}. It holds "
            f"{listed(map(repr, rows))}."
        )
    is_utc = any(note.startswith("times converted to UTC") for note in notes)
    if not rows.index.hasnans:
        zone = {TIME_ZONE: "UTC"} if is_utc else {}
        coords["time"] = "time", rows.index.to_numpy(), zone
    elif rows.index.notna().any():
        raise FileError(f"Some of {listed(paths)} have times, and some have none.")
    fields = {k: ("time", rows[k].to_numpy(float)) for k in asked.names or rows}
    told = (
        f"Read {listed(path.name for path in paths)}, tracks of "
        f"{listed(map(repr, fields))}: {counted(len(rows), 'row')}{in_brackets(notes)}."
    )
    return xr.Dataset(fields, coords), told


def _rows(table: Table, options: TableOptions) -> tuple[pd.DataFrame, list[str]]:
    """One table by time, and which of its columns are the position."""
    looks = looks_of(table, options)
    labels = table.named(STATION)
    if options.station_column is not None:
        labels = [table.column(options.station_column, "station_column")]
    for k in labels:
        looks[k] = "labels"
    time = time_columns(table, options.time_column, looks)
    site = site_columns(table, but=[*time, *labels])
    labels += [site.pop("name")] if "name" in site else []
    if "lat" not in site:
        site = {k: at for k in "xyz" for at in table.named(PLAIN.get(k, k))[:1]} | site
    if not site:
        raise FileError(
            "Tracks need a latitude and a longitude, or x, y and z, but "
            f"{table.path} has {listed(map(repr, table.header))}."
        )

    taken = {*time, *site.values(), zone_column(table, time) if time else None}
    taken |= {0} if table.header[0] in ROW_NUMBERS else set()
    rest = [k for k in table.body if k not in taken and looks[k] == "numbers"]
    counters = row_counters(table, rest)
    columns = chosen_columns(table, [k for k in rest if k not in counters], options)
    names = [table.header[k] for k in columns]
    if not columns or len(set(names) - {""}) < len(names):
        raise FileError(
            f"{table.path} needs columns of values with distinct headers, but has "
            f"{listed(map(repr, table.header))}."
        )
    rows = pd.DataFrame(numbers(table, columns, options), table.body.index, names)
    for k in table.named(VARIABLE)[:1]:
        values = rows.pop(table.header[(table.named(PLAIN["value"]) or columns)[0]])
        variables = texts_of(table.body[k])
        rows = rows.assign(
            **{v: values.where(variables == v) for v in variables.unique()}
        )
    has_value = rows.notna().any(axis=1)

    for role, k in site.items():
        rows[role] = coordinates(table, k, role)
        if (is_lost := ~np.isfinite(rows[role]) & has_value).any():
            raise table.error_at(
                is_lost.idxmax(),
                k,
                ", which is no position. Give it, or drop that row.",
            )
    if labels:
        rows["station"] = texts_of(table.body[labels[0]])
    rows.index = times(table, time, options) if time else np.full(len(rows), np.nan)
    return rows.dropna(subset=list(site)), list(site)
