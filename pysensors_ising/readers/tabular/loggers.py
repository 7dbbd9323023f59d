"""A file for each station, whose columns are different quantities.

Each is read as a wide table, and then its columns become variables. Files of one
variable each look the same, so the headers or the user must tell.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import PLAIN, TIME_ZONE, plain_name
from ...errors import Argument, GuessWarning, Keyword, counted, listed, warn
from ..errors import FileError
from ..joining import are_pieces
from ..memory import check_fits
from ..options import Part, ReadOptions, in_brackets
from ..wildcards import matching
from .clocks import AT_ONCE, on_common_steps
from .header_words import quantity_in
from .headers import Table, without_serial
from .roles import roles

LOGGERS = Argument("layout", "loggers")


def columns_named_as_variables(
    table: Table, paths: list[Path], asked: ReadOptions
) -> tuple[str, ...] | None:
    """The variables asked for, if they are columns of wide tables and not files."""
    names, options = asked.names, asked.table
    if not names or options.layout not in (None, "loggers"):
        return None
    if options.layout is None:
        stems = {path.name.partition(".")[0] for path in paths}
        headers = [*table.header, *map(without_serial, table.header)]
        if len(paths) < 2 or stems & {*names} or not matching(names, headers):
            return None
        role = roles(replace(table, notes=[]), options)
        if role.station is not None or role.site:
            return None
    return names


def are_loggers(parts: list[Part], asked: ReadOptions, is_named: bool) -> bool:
    """Whether these are wide tables of one period, whose columns name quantities."""
    layout, wide = asked.table.layout, [k.fields[""] for k in parts if "" in k.fields]
    if layout is not None:
        return layout == "loggers"
    if len(wide) < len(parts):
        return False
    headers = list(
        _spellings(k for field in wide for k in field["station"].values).values()
    )
    is_shared = len(headers) < sum(field.sizes["station"] for field in wide)
    is_one_period = is_shared and _overlap(wide)
    if is_named and not is_one_period and is_shared:
        raise FileError(
            f"{listed(map(repr, asked.names))} is a column of tables that do not cover "
            "one period. If each file is a station, add ",
            LOGGERS,
            ". If each column is one, choose them with ",
            Keyword("columns"),
            ".",
        )
    if is_named and not is_shared:
        raise FileError(
            f"The tables do not share the column {asked.names[0]!r}. If each column is "
            "a station, choose them with ",
            Keyword("columns"),
            ".",
        )
    is_lone = len(headers) == 1 and _is_measured(headers[0])
    # Files called temp and rh are variables, whatever their stations are called.
    are_variables = _are_quantities([part.path.stem for part in parts])
    is_mixed = _are_quantities(headers) and not are_variables
    if is_one_period and (is_named or is_mixed or (is_lone and not are_variables)):
        return True
    if is_mixed:
        warn(
            GuessWarning,
            f"The columns {listed(map(repr, headers))} look like different quantities, "
            "but each is taken as a station. Choose those of one quantity with ",
            Keyword("columns"),
            ", or confirm them with ",
            Argument("layout", "wide"),
            ".",
        )
    elif is_one_period and are_pieces(wide):
        warn(
            GuessWarning,
            "The tables overlap in time, and their rows are interleaved into one "
            "record. If each file is a station, add ",
            LOGGERS,
            ".",
        )
    return False


def _overlap(fields: list[Any]) -> bool:
    """Whether two files with a column in common cover mostly the same period."""
    if len({field.get_index("time").dtype.kind for field in fields}) > 1:
        return False
    spans = [
        (times[0], times[-1], set(_spellings(field["station"].values)))
        for field in fields
        if (times := field.indexes.get("time")) is not None
    ]
    if all(len(field) == 1 and field["time"].dtype.kind == "M" for field in fields):
        spans = [(start, start + 2 * AT_ONCE, own) for start, _, own in spans]
    return any(
        min(end, stop) - max(begin, start) > min(end - begin, stop - start) / 2
        for (begin, end, own), (start, stop, other) in combinations(spans, 2)
        if own & other
    )


def _key(header: str) -> str:
    """What the headers of one quantity share."""
    return without_serial(header).casefold()


def _spellings(headers: Iterable[str]) -> dict[str, str]:
    """By each `_key`, the first header that has it, less any serial number."""
    found: dict[str, str] = {}
    for header in headers:
        found.setdefault(_key(header), without_serial(header))
    return found


def _is_measured(header: str) -> bool:
    return bool(quantity_in(header) or re.fullmatch(PLAIN["value"], plain_name(header)))


def _are_quantities(headers: list[str]) -> bool:
    """Whether half name a usual quantity or a unit, and not all the same one."""
    if any(re.search(r"^\w+:\w", header) for header in headers):  # As in "temp:Brest".
        return False
    units = [
        re.search(r"[(\[](\S*[/%\u00b0]\S*|K|[hk]?Pa|ppm|m?V)[)\]]", k) for k in headers
    ]
    for kinds in [*map(quantity_in, headers)], [unit and unit[1] for unit in units]:
        known = list(filter(None, kinds))
        if len(set(known)) > 1 and 2 * len(known) >= len(headers):
            return True
    return False


def as_loggers(parts: list[Part], asked: ReadOptions) -> Part:
    """The wide table of each file as one station's record of several variables."""
    records, headers = {}, list[str]()
    for name, part in zip(_station_names([k.path for k in parts]), parts, strict=True):
        record = _record(part)
        headers += list(record)
        keys = [*map(_key, record)]
        if len(set(keys)) < len(keys):
            raise FileError(
                f"The headers of {part.path} differ only in case or serial numbers: "
                f"{listed(map(repr, record))}. Rename them, or choose with ",
                Keyword("columns"),
                ".",
            )
        records[name] = record.set_axis(keys, axis=1)
    notes = [note for part in parts for note in part.notes]
    if len({record.index.dtype.kind in "iuf" for record in records.values()}) > 1:
        raise FileError("Some loggers' times are dates, and others' are numbers.")
    zones = [
        TIME_ZONE in k["time"].attrs for part in parts for k in part.fields.values()
    ]
    if len(set(zones)) > 1:
        warn(
            GuessWarning,
            "Only some of the loggers' times have a zone. Those are converted to UTC, "
            "and the others are taken to be in UTC. If they are local, add their zone.",
        )
    records = on_common_steps(records, notes)
    names = _variables(headers, [*records.values()], asked, notes)
    times = pd.Index(np.concatenate([k.index for k in records.values()])).unique()
    times = times.sort_values()
    check_fits((len(times), len(records), len(names)), np.dtype(float), "The grid")

    coords = {
        "time": ("time", times, next(iter(parts[0].fields.values()))["time"].attrs),
        "station": np.array(list(records), object),
    }
    fields = {}
    for key, name in names.items():
        columns = [k.reindex(times, columns=[key]) for k in records.values()]
        fields[name] = xr.DataArray(np.hstack(columns), coords, ("time", "station"))
    sites = pd.concat({name: k.sites for name, k in zip(records, parts, strict=True)})
    told = in_brackets(notes)
    sizes = f"{counted(len(times), 'snapshot')} at {counted(len(records), 'station')}"
    about = (
        f"{listed(map(repr, fields))} of loggers, with a file for each: {sizes}{told}"
    )
    return Part(parts[0].path, fields, about, sites.droplevel(1), asked.names)


def _variables(
    headers: list[str],
    records: list[pd.DataFrame],
    asked: ReadOptions,
    notes: list[str],
) -> dict[str, str]:
    """The name for each `_key` that has values. One that was asked for is as typed."""
    names = _spellings(headers)
    if absent := [
        k for k in asked.names if not matching([k], [*names.values(), *headers])
    ]:
        raise FileError(f"No logger has a column {absent[0]!r}.")
    names |= {_key(name): name for name in asked.names if _key(name) in names}
    filled = {key for record in records for key in record if record[key].notna().any()}
    if filled and (empty := [repr(names[key]) for key in names if key not in filled]):
        notes.append(f"left out the empty {listed(empty)}")
        return {key: name for key, name in names.items() if key in filled}
    return names


def _station_names(paths: list[Path]) -> list[str]:
    """The files' names without their endings, or else their folders'."""
    stems = [Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name)).stem for path in paths]
    folders = [path.absolute().parent.name for path in paths]
    for names in stems, folders, [path.name for path in paths]:
        if len(set(names)) == len(paths):
            return names
    return [path.as_posix() for path in paths]


def _record(part: Part) -> pd.DataFrame:
    """A row for each time and a column for each quantity."""
    columns = [
        field.to_pandas().add_suffix(name[name.rfind("_") :])  # As U_x gives _x.
        for name, field in part.fields.items()
        if "time" in field.indexes
    ]
    if not columns:
        raise FileError(
            f"{part.path} has no column that looks like the time, which a logger "
            "needs. Name it with ",
            Keyword("time_column"),
            ".",
        )
    return pd.concat(columns, axis=1)
