"""A wide or a long table as fields along time and station."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import PLAIN, TIME_ZONE
from ...data.matching import texts_of
from ...errors import Argument, Keyword, Message, counted, listed
from ..errors import FileError, two_values
from ..memory import total_memory
from ..options import ROUNDING, Part, ReadOptions, in_brackets
from .cells import is_number
from .dates import times
from .headers import Table
from .numerals import numbers
from .positions import HOME, coordinates, sites_of
from .roles import Roles, roles
from .vectors import split_vectors

GRID_SHARE = 0.25  # Of the machine's memory, for a long table's grid.


def read_stations(table: Table, asked: ReadOptions) -> Part:
    """The fields asked for that this table has. That of a wide table has no name."""
    path, options = table.path, asked.table
    role = roles(table, options)
    if role.station is None and role.site and options.layout != "loggers":
        table = _with_stations(table, role.site)
        role = roles(table, options)
    if role.time:
        when = times(table, role.time, options)
    else:
        n_rows = len(table.body)
        when = (
            pd.RangeIndex(n_rows)
            if role.station is None
            else pd.Index(np.zeros(n_rows, int))
        )

    if role.station is None:
        shape = "wide"
        sites = sites_of(table, pd.Series(path.stem, table.body.index), role.site)
        grids = _wide(table, role, when, asked)
    else:
        homes = _labels(table, role.station, "station")
        stations = _records(table, homes, role.parts)
        shape, sites = "long", sites_of(table, stations, role.site)
        if role.parts:
            sites[HOME] = homes.groupby(stations).first()
        grids = _long(table, role, when, stations, asked)
    fields = {name: _field(grid, bool(role.time)) for name, grid in grids.items()}
    if any(note.startswith("times converted to UTC") for note in table.notes):
        for field in fields.values():
            field["time"].attrs[TIME_ZONE] = "UTC"
    if role.station in table.named("sensor"):  # Its numbers may be sensor indices.
        for field in fields.values():
            field["station"].attrs["long_name"] = "sensor"
    names = f" of {listed(map(repr, fields))}" if any(fields) else ""
    n_times, n_stations = next((grid.shape for grid in grids.values()), (0, 0))
    notes = in_brackets(table.notes)
    sizes = f"{counted(n_times, 'snapshot')} at {n_stations:,} stations"
    told = f"{path.name}, a {shape} table{names}: {sizes}{notes}"
    others = [] if role.variable is None else [table.header[k] for k in role.values]
    if role.station is None:
        others = [name.rpartition("_")[0] for name in fields if name not in asked.names]
    return Part(
        path, fields, told, sites, tuple(filter(None, others)), tuple(table.notes)
    )


def _records(table: Table, stations: pd.Series, parts: list[int]) -> pd.Series:
    """A label such as "A depth=5" for each record, where a station has several."""
    for k in parts:
        labels = texts_of(table.body[k]).str.replace(
            r"^(\d+)[.,]0+$", r"\1", regex=True
        )
        stations = stations + f" {table.header[k]}=" + labels
        table.notes.append(f"a station for each {table.header[k]!r}")
    return stations


def _with_stations(table: Table, site: dict[str, int]) -> Table:
    """Rows that have coordinates, but no label, are named by those."""
    body = table.body
    first, *others = (
        coordinates(table, k, role).map(f"{role}={{:.7g}}".format)
        for role, k in site.items()
        if role != "name"
    )
    body = pd.concat([body, first.str.cat(others, " ").rename(body.shape[1])], axis=1)
    return replace(
        table, header=[*table.header, "station"], body=body, is_by_position=True
    )


def _wide(
    table: Table, role: Roles, when: pd.Index, asked: ReadOptions
) -> dict[str, Any]:
    stations = pd.Index([table.header[k] for k in role.values], dtype=object)
    if "" in stations:
        column = role.values[list(stations).index("")]
        line = (texts_of(table.body[column]) != "").idxmax()
        trouble = Message(
            ", which has no header. Name that column, or check ",
            Keyword("separator"),
            ".",
        )
        raise table.error_at(line, column, trouble)
    components = split_vectors(table, role.values)
    if "" not in components:
        return _of_vectors(table.path, components, role, when, asked)
    if asked.is_one_of_several:
        name, is_wanted = "", table.path.name.partition(".")[0] in asked.names
    else:
        name = asked.names[0] if len(asked.names) == 1 else ""
        is_wanted = bool(name) and name not in stations
    if asked.names and not is_wanted:
        if asked.is_one_of_several:
            return {}
        raise FileError(
            f"{table.path} is a wide table: its columns are stations of one variable. "
            "Leave out ",
            Keyword("variable"),
            ", and choose stations with ",
            Keyword("columns"),
            ". Or name the column of stations with ",
            Keyword("station_column"),
            ", or give another ",
            Keyword("layout"),
            ".",
        )
    return {name: _grid(table, role, when, asked)}


def _of_vectors(
    path: Path,
    components: dict[str, Table],
    role: Roles,
    when: pd.Index,
    asked: ReadOptions,
) -> dict[str, Any]:
    """The components that were named, or else those that are not zero throughout."""
    vector = path.name.partition(".")[0]
    tables = {vector + end: table for end, table in components.items()}
    is_whole = not asked.names or vector in asked.names
    names = [name for name in tables if is_whole or name in asked.names]
    if not names and not asked.is_one_of_several:
        raise FileError(
            f"{path} has no variable {asked.names[0]!r}. It holds the vector "
            f"{vector!r}, with the components {listed(map(repr, tables))}."
        )
    grids = {name: _grid(tables[name], role, when, asked) for name in names}
    idle = [k for k in names if k not in asked.names and not grids[k].any(axis=None)]
    if 0 < len(idle) < len(names):
        tables[idle[0]].notes.append(f"left out {listed(map(repr, idle))} as zero")
        return {name: grid for name, grid in grids.items() if name not in idle}
    return grids


def _grid(
    table: Table, role: Roles, when: pd.Index, asked: ReadOptions
) -> pd.DataFrame:
    """A wide table's values, with a row for each time and a column for each station."""
    stations = pd.Index([table.header[k] for k in role.values], dtype=object)
    grid = pd.DataFrame(numbers(table, role.values, asked.table), when, stations)
    advice = Message(
        ", or name the column of stations with ", Keyword("station_column")
    )
    grid = _once(grid, table, asked, table.body.index, advice)
    return _once(grid.T, table, asked).T.sort_index()


def _long(
    table: Table, role: Roles, when: pd.Index, stations: pd.Series, asked: ReadOptions
) -> dict[str, Any]:
    keys, columns = [when, stations], role.values
    if role.variable is None:
        offered = [table.header[k] for k in columns]
        if len({*offered} - {""}) < len(offered):
            raise FileError(
                f"The value columns of {table.path} need distinct headers: "
                f"{listed(map(repr, offered))}."
            )
    else:
        keys.append(_labels(table, role.variable, "variable"))
        offered = sorted(keys[-1].unique())
        chosen = [k for k in columns if table.header[k] in asked.names]
        if chosen:
            others = tuple(k for k in asked.names if k != table.header[chosen[0]])
            asked = replace(asked, names=others)
        columns = chosen[:1] or table.named(PLAIN["value"]) or columns
        if len(columns) > 1:
            raise FileError(
                f"{table.path} has a column of variables, and several of numbers: "
                f"{listed(repr(table.header[k]) for k in columns)}. Name the one to "
                "read with ",
                Keyword("variable"),
                ", or call it 'value'.",
            )
    names = [name for name in asked.names if name in offered]
    if len(names) < len(asked.names) and not asked.is_one_of_several:
        absent = next(name for name in asked.names if name not in offered)
        raise FileError(
            f"{table.path} has no variable {absent!r}. It holds "
            f"{listed(map(repr, offered))}."
        )
    if not asked.names:
        names = [name for name in offered if name != asked.own_mask]
    if not names:
        return {}
    if role.variable is None:
        columns = [columns[offered.index(name)] for name in names]

    index = pd.MultiIndex.from_arrays(keys, names=range(len(keys)))
    all_times, all_stations = index.levels[:2]
    _check_grid(table, len(all_times), len(all_stations), len(names))
    values = numbers(table, columns, asked.table)
    rows = pd.DataFrame(values, index, [table.header[k] for k in columns])
    _check_not_averaged(rows, table, role, asked)
    rows = _once(rows, table, asked, table.body.index)
    grids = {}
    for name in names:
        series = (
            rows[name] if role.variable is None else rows.iloc[:, 0].xs(name, level=2)
        )
        grids[name] = series.unstack().reindex(index=all_times, columns=all_stations)
    return grids


def _check_not_averaged(
    rows: pd.DataFrame, table: Table, role: Roles, asked: ReadOptions
) -> None:
    """Refuse to average, or to suggest it, over a column that tells rows apart."""
    if rows.index.is_unique or asked.table.duplicates in ("first", "last"):
        return
    (twice,) = np.nonzero(rows.index.duplicated(keep=False))
    groups = rows.index[twice].factorize()[0]
    differ = (rows.iloc[twice].groupby(groups).transform("nunique") > 1).any(axis=1)
    twice, groups = twice[differ.to_numpy()], groups[differ.to_numpy()]
    if len(twice) and not role.time and asked.table.duplicates is None:
        raise FileError(
            f"{table.path} has several rows for a station, but no column that looks "
            "like the time. Name it with ",
            Keyword("time_column"),
            ".",
        )
    for k in table.body if len(twice) else ():
        labels = texts_of(table.body[k].iloc[twice])
        is_label = (
            k not in (*role.time, *role.values) and not labels.map(is_number).any()
        )
        if is_label and not pd.MultiIndex.from_arrays([groups, labels]).has_duplicates:
            lines = table.body.index[twice[groups == groups[0]]]
            raise FileError(
                f"Lines {listed(lines)} of {table.path} have different values for one "
                f"station and time, and {table.header[k]!r} tells them apart. Keep the "
                "rows that you mean, or choose with ",
                Argument("duplicates", "first"),
                " or ",
                Argument("duplicates", "last"),
                ".",
            )


def _labels(table: Table, column: int, what: str) -> pd.Series:
    labels = texts_of(table.body[column])
    if (labels == "").any():
        raise table.error_at(
            (labels == "").idxmax(), column, f", where a {what} belongs. Fill it in."
        )
    return labels


def _once(
    rows: pd.DataFrame,
    table: Table,
    asked: ReadOptions,
    lines: Any = None,
    advice: str = "",
) -> pd.DataFrame:
    """One row for each label. Gaps and equal values need no settling."""
    if rows.index.is_unique:
        return rows
    groups = rows.groupby(level=list(range(rows.index.nlevels)), sort=False)
    if asked.table.duplicates is None:
        first = groups.transform("first")
        differ = rows.notna().to_numpy() & ~np.isclose(rows, first, ROUNDING, 0)
        if differ.any():
            row, column = np.argwhere(differ)[0]
            label = listed(
                [*np.ravel(np.array(rows.index[row], object)), rows.columns[column]]
            )
            line = "" if lines is None else f" on line {lines[row]}"
            raise two_values(
                f"{table.path} has two values for {label}: {first.iat[row, column]} "
                f"and {rows.iat[row, column]}{line}",
                advice,
            )
    return groups.agg(asked.table.duplicates or "first")


def _check_grid(table: Table, n_times: int, n_stations: int, n_variables: int) -> None:
    needed = 8 * n_times * n_stations * n_variables
    if needed > GRID_SHARE * total_memory():
        raise FileError(
            f"{table.path} has {n_times:,} times and {n_stations:,} stations, whose "
            f"grid of {needed / 1000000000.0:,.1f} GB is too much for the memory. "
            "Round the times to a common step, or check ",
            Keyword("time_column"),
            " and ",
            Keyword("station_column"),
            ".",
        )


def _field(grid: pd.DataFrame, is_timed: bool) -> xr.DataArray:
    coords = {"time": grid.index.to_numpy()} if is_timed else {}
    coords["station"] = grid.columns.to_numpy(object)
    return xr.DataArray(grid.to_numpy(float, copy=True), coords, ("time", "station"))
