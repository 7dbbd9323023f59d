"""Whether a table's rows are points, and what each of its columns then holds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any

import pandas as pd

from ...coordinates import PLAIN, TIME_STEPS
from ...errors import Argument, listed
from ..errors import FileError
from ..options import TableOptions
from .cells import DATE, is_number
from .dates import times
from .header_words import axis_in
from .headers import Table
from .keys import as_numbers
from .roles import (
    FIRST_COLUMN_TIME,
    ROW_NUMBERS,
    SITE,
    STATION,
    TIME,
    TIMELY,
    looks_of,
    site_columns,
)

# Columns of whole numbers that name the points, and that only count along a grid.
NUMBERING = "(node|point|cell|element|vertex|face)(id|ids|no|num|number|index|label)?"
COUNTING = f"[ijk]|{PLAIN['counter']}"
# Positions that stand in for an axis: a radius, or the distance along a line.
OTHER_AXES = "r|radius|distance|arclength"

LAST_NUMBER = re.compile(
    r"(.*?)((?:(?<=[_= ])-)?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*)"
)
NAMES_A_SNAPSHOT = re.compile(r"(?i)(^|[\W_])(t ?=|time|step|run|snapshot)[\W_]*$")
NAMES_THE_TIME = re.compile(r"(?i)(^|[\W_])(t ?=|time\W*)\s*$")
TENSOR_INDEX = re.compile(r"[123][123]|[0-3]")


@dataclass(frozen=True)
class PointColumns:
    """The positions of a table's columns. ``labels`` may name the points."""

    axes: dict[str, int]
    time: list[int]
    labels: list[int]
    values: list[int]

    @classmethod
    def of(cls, table: Table, options: TableOptions) -> "PointColumns":
        axes, looks = _axes(table), looks_of(table, options)
        if options.time_column is not None:
            time = [table.column(options.time_column, "time_column")]
        else:
            time = sorted(table.named(TIME), key=table.named("timestep").__contains__)
            time += table.named(TIME_STEPS)
            time += [
                k for k in table.named("t") if _is_time_and_no_temperature(table, k)
            ]
            time += [k for k, look in enumerate(looks) if look in TIMELY]
        rest = [k for k in table.body if k not in (*axes.values(), *time)]
        labels = [k for k in rest if looks[k] == "words" or k in table.named(STATION)]
        labels += [k for k in table.named(NUMBERING) if _is_whole(table, k)]
        unused = {*labels, *table.named("vtk.*|pointsmagnitude|arclength")}
        unused |= {k for k in rest if axis_in(table.header[k])}  # Positions again.
        unused |= {k for k in table.named(COUNTING) if _is_whole(table, k)}
        unused |= {0} if table.header[0] in (*ROW_NUMBERS, "#") else set()
        return cls(axes, time[:1], labels, [k for k in rest if k not in unused])


def _axes(table: Table) -> dict[str, int]:
    site = {k: at for k, at in site_columns(table, but=[]).items() if k != "name"}
    found = [(axis_in(header), k) for k, header in enumerate(table.header)]
    axes = {axis: k for axis, k in found[::-1] if axis}
    if "lat" in site or (site and len(axes) < 2):
        return site
    if len(axes) < 2 and (others := table.named(OTHER_AXES)):
        axes["y" if "x" in axes else "x"] = others[0]
    return dict(sorted(axes.items()))


def _is_whole(table: Table, column: int) -> bool:
    return bool((as_numbers(table, column) % 1 == 0).all())


def _is_time_and_no_temperature(table: Table, column: int) -> bool:
    """Whether a small t only rises, or has few values."""
    if table.header[column][0] != "t" or "@" in table.header[column]:
        return False
    values = as_numbers(table, column)
    return values.is_monotonic_increasing or values.nunique() <= len(values) / 2


def are_points(tables: list[Table], options: TableOptions) -> bool:
    """Whether the first table's rows are points. Weak evidence for that is refused."""
    table, header = tables[0], tables[0].header
    if options.station_column is not None:
        return False
    if any(map(DATE.match, header)):
        return True
    if not (axes := list(_axes(table).values())):
        is_numbered = 0 in table.named(NUMBERING) and _is_whole(table, 0)
        return (
            is_numbered
            and len(tables) > 1
            and not PointColumns.of(table, options).time
            and not table.named(STATION)
        )
    columns, places = (
        PointColumns.of(table, options),
        table.body[axes].drop_duplicates(),
    )
    if not columns.values or _is_long(table, columns, len(places)):
        return False
    if columns.time:
        return len(axes) > 1 and bool(table.body.duplicated(columns.time).any())

    if len(tables) > 1 and list(_axes(tables[1]).values()) == axes:
        shared = places.merge(tables[1].body[axes].drop_duplicates())
        if 2 * len(shared) > len(places) > 2:
            return True
    values = [header[k] for k in columns.values]
    if all("@" in name or "=" in name for name in values):
        return True
    named = [header[k] for k in axes if k not in table.named(OTHER_AXES)]
    if len(named) < 2 or "".join(header).lower() == ascii_lowercase[: len(header)]:
        return False
    is_spelt_out = any(name.lower() not in ("x", "y", "z") for name in named)
    is_lattice = places.nunique().astype(float).prod() <= 2 * len(places)
    if is_spelt_out or is_lattice or snapshot_columns(values):
        return True
    raise FileError(
        f"{table.path} has no time, and its columns {listed(named)} may be positions. "
        "If each row is a point, add ",
        Argument("layout", "points"),
        ". If each column is a station, add ",
        Argument("layout", "wide"),
        ".",
    )


def _is_long(table: Table, columns: PointColumns, n_places: int) -> bool:
    """Whether these are the records of stations that have positions, or go by them."""
    site = site_columns(table, but=[])
    if not site.keys() - {"name"}:
        return bool(len(columns.axes) < 2 and table.named(STATION))
    is_counted = 0 in table.named(FIRST_COLUMN_TIME) and 2 * n_places <= len(table.body)
    is_named = table.named(f"{STATION}|{SITE['name']}")
    return bool(is_named or columns.time or is_counted or "lat" in site)


def snapshot_columns(
    headers: list[str], only_named: bool = False
) -> list[tuple[str, str]]:
    """The variable and the snapshot in headers such as "T (K) @ t=0.1" or "run 7".

    A bare number after a name may count components. So it is no evidence if
    ``only_named`` snapshots count, or if all are such as those of U1 or S12.
    """
    pairs, is_bare = [], False
    for header in headers:
        name, mark, label = header.partition("@")
        if is_number(header) or DATE.match(header):
            name, label = "", header
        elif not mark:
            if not (parts := LAST_NUMBER.fullmatch(header)) or parts[1].endswith(":"):
                return []
            name = NAMES_A_SNAPSHOT.sub("", parts[1])
            label, is_bare = header[len(name) :], is_bare or name == parts[1]
        pairs.append((name.strip(" _:-=(") or "value", label.strip()))
    names, labels = (set(each) for each in zip(*pairs, strict=True))
    if is_bare and (
        only_named or len(labels) < 4 or all(map(TENSOR_INDEX.fullmatch, labels))
    ):
        return []
    is_whole = len(set(pairs)) == len(pairs) == len(names) * len(labels)
    return pairs if is_whole else []


def times_in(labels: list[str], table: Table, options: TableOptions) -> Iterable[Any]:
    """The times that the columns' labels are or name, or else None for each."""
    cells = []
    for label in labels:
        parts = LAST_NUMBER.fullmatch(label)
        if DATE.match(label) or is_number(label):
            cells.append(label)
        elif parts and NAMES_THE_TIME.search(parts[1]):
            cells.append(parts[2])
        else:
            return [None] * len(labels)
    body = pd.DataFrame({0: cells}, dtype=object)
    return times(replace(table, header=["time in the header"], body=body), [0], options)
