"""A file for each station, whose columns are different quantities.

Each is read as a wide table, and then its columns become variables. Files of one
variable each look the same, so the headers or the user must tell.
"""

import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import PLAIN, plain_name, quantity_in
from ...errors import Argument, Keyword, counted, listed, warn
from ...time.steps import usual_gap
from ..errors import FileError
from ..joining import are_pieces
from ..memory import check_fits
from ..options import Part, ReadOptions
from ..wildcards import matching
from .headers import Table
from .roles import roles

LOGGERS = Argument("layout", "loggers")
SECOND = np.timedelta64(1, "s")


def columns_named_as_variables(
    table: Table, paths: list[Path], asked: ReadOptions
) -> tuple[str, ...] | None:
    """The variables asked for, if they are columns of wide tables and not files."""
    names, options = asked.names, asked.table
    if not names or options.layout not in (None, "loggers"):
        return None
    if options.layout is None:
        stems = {path.name.partition(".")[0] for path in paths}
        if len(paths) < 2 or stems & {*names} or not matching(names, table.header):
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
    headers = list(dict.fromkeys(k for field in wide for k in field["station"].values))
    is_shared = len(headers) < sum(field.sizes["station"] for field in wide)
    is_one_period = is_shared and _overlap(wide)
    if is_named and not is_one_period:
        raise FileError(
            f"{listed(map(repr, asked.names))} is a column of tables that do not cover "
            "one period. If each file is a station, add ",
            LOGGERS,
            ". If each column is one, choose them with ",
            Keyword("columns"),
            ".",
        )
    is_lone = len(headers) == 1 and _is_measured(headers[0])
    if is_one_period and (is_named or is_lone or _are_quantities(headers)):
        return True
    if _are_quantities(headers):
        warn(
            f"The columns {listed(map(repr, headers))} look like different quantities, "
            "but each is taken as a station. Choose those of one quantity with ",
            Keyword("columns"),
            ", or confirm them with ",
            Argument("layout", "wide"),
            ".",
        )
    elif is_one_period and are_pieces(wide):
        warn(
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
        (times[0], times[-1], {*field["station"].values})
        for field in fields
        if len(times := field.indexes.get("time", ())) > 1
    ]
    return any(
        min(end, stop) - max(begin, start) > min(end - begin, stop - start) / 2
        for (begin, end, own), (start, stop, other) in combinations(spans, 2)
        if own & other
    )


def _is_measured(header: str) -> bool:
    return bool(quantity_in(header) or re.fullmatch(PLAIN["value"], plain_name(header)))


def _are_quantities(headers: list[str]) -> bool:
    """Whether most name a usual quantity or a unit, and not all the same one."""
    if any(":" in header for header in headers):  # As in "temp:Brest".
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
    records = {}
    for name, part in zip(_station_names([k.path for k in parts]), parts, strict=True):
        records[name] = _record(part)
    notes = [note for part in parts for note in part.notes]
    if len({record.index.dtype.kind in "iuf" for record in records.values()}) > 1:
        raise FileError("Some loggers' times are dates, and others' are numbers.")
    records = _on_common_steps(records, notes)
    offered = list(dict.fromkeys(k for record in records.values() for k in record))
    names = {name: matching([name], offered) for name in asked.names or offered}
    times = pd.Index(np.concatenate([k.index for k in records.values()])).unique()
    times = times.sort_values()
    check_fits((len(times), len(records), len(names)), np.dtype(float), "The grid")

    coords = {
        "time": ("time", times, next(iter(parts[0].fields.values()))["time"].attrs),
        "station": np.array(list(records), object),
    }
    fields = {}
    for name, (column, *_) in filter(lambda pair: pair[1], names.items()):
        columns = [k.reindex(times, columns=[column]) for k in records.values()]
        fields[name] = xr.DataArray(np.hstack(columns), coords, ("time", "station"))
    sites = pd.concat({name: k.sites for name, k in zip(records, parts, strict=True)})
    told = f" ({'; '.join(dict.fromkeys(notes))})" if notes else ""
    sizes = f"{counted(len(times), 'snapshot')} at {counted(len(records), 'station')}"
    about = (
        f"{listed(map(repr, fields))} of loggers, with a file for each: {sizes}{told}"
    )
    return Part(parts[0].path, fields, about, sites.droplevel(1))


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


def _on_common_steps(
    records: dict[str, pd.DataFrame], notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Where the loggers' clocks differ, each reading goes to the nearest whole step."""
    if any(record.index.dtype.kind not in "iufmM" for record in records.values()):
        return records
    dtype = np.result_type(*(record.index.dtype for record in records.values()))
    count: Any = np.float64 if dtype.kind == "f" else np.int64
    ticks = [k.index.to_numpy(dtype).astype(count) for k in records.values()]
    steps = [usual_gap(np.diff(each)) for each in ticks]
    if not (step := min(filter(None, steps), default=0)):
        return records

    def short_gaps(times: Any) -> int:
        return int(np.sum(np.diff(times) <= step / 2))

    if short_gaps(np.unique(np.concatenate(ticks))) <= sum(map(short_gaps, ticks)):
        return records
    step = count(step)
    moved, shifts = {}, []
    for (name, record), own in zip(records.items(), ticks, strict=True):
        # A clock near the middle between two steps must not go now up and now down.
        phase = np.angle(np.mean(np.exp(2j * np.pi * (own % step / step)))) / (
            2 * np.pi
        )
        whole = (own - count(phase * step) + count(step / 2)) // step * step
        shifts.append(np.abs(whole - own).max())
        nearest_first = np.argsort(np.abs(whole - own), kind="stable")
        rows = record.set_axis(whole.astype(dtype)).iloc[nearest_first]
        moved[name] = rows.groupby(level=0).first()

    def spelt(length: Any) -> str:
        if dtype.kind not in "mM":
            return f"{length:g}"
        duration = length.astype(f"m8[{np.datetime_data(dtype)[0]}]")
        return f"{duration / SECOND:g} s"

    notes.append(
        f"their clocks differ, so each time was moved by up to {spelt(max(shifts))}, "
        f"to a step of {spelt(step)}"
    )
    return moved
