"""Tables with a row for each point, and a file or a column for each snapshot."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import PLAIN, TIME_STEPS, axis_in, plain_name
from ...data.matching import texts_of
from ...errors import Argument, Keyword, counted, listed
from ..errors import FileError
from ..memory import check_fits
from ..options import Part, ReadOptions, TableOptions
from .cells import DATE, is_number
from .dates import times
from .headers import Table
from .numerals import numbers_beside_positions
from .positions import UNITS, coordinates
from .roles import (
    FIRST_COLUMN_TIME,
    ROW_NUMBERS,
    STATION,
    TIME,
    TIMELY,
    chosen_columns,
    looks_of,
    site_columns,
)
from .vectors import component_of

# Columns that number the points, and are no field.
NUMBERING = (
    r"vtk.*|(node|point|cell|element|vertex|face)(id|ids|no|num|number|index|label)?|"
    f"[ijk]|{PLAIN['counter']}"
)
LAST_NUMBER = re.compile(
    r"(.*?)((?:(?<=[_= ])-)?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*)"
)
NAMES_THE_TIME = re.compile(r"(?i)(^|[\W_])(t ?=|time\W*)\s*$")


@dataclass(frozen=True)
class _Columns:
    """The positions of a table's columns, by what they hold."""

    axes: dict[str, int]
    time: list[int]
    labels: list[int]
    values: list[int]

    @classmethod
    def of(cls, table: Table, options: TableOptions) -> "_Columns":
        found = [(axis_in(header), k) for k, header in enumerate(table.header)]
        axes = {axis: k for axis, k in found[::-1] if axis}
        site = {k: at for k, at in site_columns(table, but=[]).items() if k != "name"}
        axes = dict(sorted(axes.items())) if axes and "lat" not in site else site

        looks = looks_of(table, options)
        if options.time_column is not None:
            time = [table.column(options.time_column, "time_column")]
        else:  # A capital T is a temperature.
            time = table.named(TIME) + table.named(TIME_STEPS)
            time += [k for k in table.named("t") if table.header[k][0] == "t"]
            time += [k for k, look in enumerate(looks) if look in TIMELY]
        rest = [k for k in table.body if k not in (*axes.values(), *time)]
        labels = [k for k in rest if looks[k] == "words" or k in table.named(STATION)]
        unused = {*labels, *table.named(NUMBERING)}
        unused |= {0} if table.header[0] in (*ROW_NUMBERS, "#") else set()
        return cls(axes, time[:1], labels, [k for k in rest if k not in unused])


def are_points(tables: list[Table], options: TableOptions) -> bool:
    """Whether the first table's rows are points. Weak evidence for that is refused."""
    table, header = tables[0], tables[0].header
    is_dated = any(map(DATE.match, header))
    if options.station_column is not None or not (
        is_dated or any(map(axis_in, header))
    ):
        return False
    columns = _Columns.of(table, options)
    axes = list(columns.axes.values())
    if is_dated or not axes or not columns.values:
        return is_dated
    places = table.body[axes].drop_duplicates()
    if site_columns(table, but=[]).keys() - {"name"}:
        # These are long tables, whose stations have positions or go by them.
        is_counted = 0 in table.named(FIRST_COLUMN_TIME) and 2 * len(places) <= len(
            table.body
        )
        if columns.labels or columns.time or is_counted or "lat" in columns.axes:
            return False
    if columns.time:
        return len(axes) > 1 and bool(table.body.duplicated(columns.time).any())

    if len(tables) > 1 and tables[1].header == header:
        shared = places.merge(tables[1].body[axes].drop_duplicates())
        if 2 * len(shared) > len(places) > 2:
            return True
    values = [header[k] for k in columns.values]
    if len(axes) < 2:
        return all("@" in name or "=" in name for name in values)
    is_spelt_out = any(header[k].lower() not in ("x", "y", "z") for k in axes)
    is_lattice = places.nunique().astype(float).prod() <= 2 * len(places)
    if is_spelt_out or is_lattice or _snapshot_columns(values):
        return True
    if "".join(header).lower() in ascii_lowercase[: len(header)]:
        return False
    raise FileError(
        f"{table.path} has no time, and its columns {listed(header[k] for k in axes)} "
        "may be positions. If each row is a point, add ",
        Argument("layout", "points"),
        ". If each column is a station, add ",
        Argument("layout", "wide"),
        ".",
    )


def read_points(tables: Iterable[Table], asked: ReadOptions, notes: list[str]) -> Part:
    """The snapshots of all the tables, on all the points that any of them has."""
    snapshots = [each for table in tables for each in _snapshots(table, asked, notes)]
    first, points = snapshots[0], _all_points(snapshots, notes)
    names = list(first.values)
    check_fits((len(names), len(snapshots), len(points)), np.dtype(float), first.name)
    stack = np.empty((len(names), len(snapshots), len(points)))
    for row, snapshot in enumerate(snapshots):
        if absent := [name for name in names if name not in snapshot.values]:
            raise FileError(
                f"{snapshot.name} lacks {absent[0]!r}, which {first.name} has."
            )
        stack[:, row] = snapshot.values[names].reindex(points).to_numpy().T

    dim = "station" if "station" in points.names else "point"
    coords: dict[str, Any] = {
        name: (dim, points.get_level_values(name).to_numpy(), UNITS.get(name))
        for name in points.names[:-1]
    }
    when = pd.Index([snapshot.time for snapshot in snapshots])
    if not when.hasnans and when.is_unique:
        coords["time"], stack = when.sort_values(), stack[:, when.argsort()]
    elif not when.hasnans:
        notes.append("their times repeat, so they are only counted")
    fields = {
        name: xr.DataArray(values, coords, ("time", dim))
        for name, values in zip(names, stack, strict=True)
    }
    paths = list(dict.fromkeys(snapshot.path for snapshot in snapshots))
    origin = paths[0].name if len(paths) == 1 else f"{len(paths):,} files"
    told = f" ({'; '.join(dict.fromkeys(notes))})" if notes else ""
    sizes = f"{counted(len(snapshots), 'snapshot')} at {counted(len(points), 'point')}"
    about = f"{listed(map(repr, names))} of {origin}, with a row for each point"
    return Part(paths[0], fields, f"{about}: {sizes}{told}", other_names=asked.names)


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """``values`` has a column for each variable. Its index holds each row's position,
    and last a count of the earlier rows there."""

    path: Any
    time: Any
    values: pd.DataFrame

    @property
    def name(self) -> str:
        return str(self.path)


def _snapshots(
    table: Table, asked: ReadOptions, notes: list[str]
) -> Iterator[_Snapshot]:
    options = asked.table
    columns = _Columns.of(table, options)
    used = chosen_columns(table, columns.values, options)
    if not used:
        headers = listed(map(repr, table.header))
        raise FileError(f"{table.path} has no column of values among {headers}.")
    by_column = _by_column([table.header[k] for k in used], table, asked, columns)
    variables = [name for name, _ in by_column] or [table.header[k] for k in used]
    if not by_column and len(set(variables)) < len(variables):
        raise FileError(f"The columns of {table.path} need distinct headers.")
    wanted = _wanted(variables, table, asked)
    kept = [k for k, name in enumerate(variables) if name in wanted]
    keys, values = _read(table, columns, [used[k] for k in kept], options)
    rows = pd.DataFrame(values, columns=[variables[k] for k in kept])
    known = {*columns.axes.values(), *columns.time, *columns.values}
    if left := [table.header[k] for k in table.body if k not in known]:
        left = [name for name in left if name and name != keys.attrs.get("label")]
        notes += [f"left out {listed(map(repr, left))}"] if left else []

    if by_column:
        rows.index, labels = _index(keys), pd.Index([by_column[k][1] for k in kept])
        when = _times_in(list(labels.unique()), table, options)
        for label, time in zip(labels.unique(), when, strict=True):
            yield _Snapshot(table.path, time, rows.loc[:, labels == label])
    elif columns.time:
        for time, own in rows.groupby(times(table, columns.time, options)):
            yield _Snapshot(table.path, time, own.set_axis(_index(keys.loc[own.index])))
    else:
        yield _Snapshot(table.path, None, rows.set_axis(_index(keys)))
    notes += table.notes


def _read(
    table: Table, columns: _Columns, used: list[int], options: TableOptions
) -> tuple[pd.DataFrame, Any]:
    """What tells the rows apart, and the values (rows, used)."""
    axes = {} if "lat" in columns.axes else columns.axes
    positions, values = numbers_beside_positions(table, [*axes.values()], used, options)
    keys = pd.DataFrame(positions, columns=list(axes))
    for role in sorted(columns.axes.keys() - axes.keys()):
        keys[role] = coordinates(table, columns.axes[role], role).to_numpy(float)
    for role in keys:
        if (is_lost := keys[role].isna().to_numpy()).any():
            line, column = table.body.index[is_lost][0], columns.axes[role]
            raise table.error_at(line, column, ", where a position belongs.")
    for k in columns.labels:
        labels = texts_of(table.body[k])
        is_needed = not columns.axes or not labels.map(is_number).all()
        if is_needed and not table.body.duplicated([*columns.time, k]).any():
            keys["station"], keys.attrs["label"] = labels.to_numpy(), table.header[k]
            break
    return keys, values


def _index(keys: pd.DataFrame) -> pd.MultiIndex:
    """Rows at one position keep their order, as all do if there are no positions."""
    earlier = keys.groupby(list(keys)).cumcount() if keys.shape[1] else range(len(keys))
    return pd.MultiIndex.from_frame(keys.assign(earlier=earlier))


def _all_points(snapshots: list[_Snapshot], notes: list[str]) -> pd.MultiIndex:
    """Those of the first snapshot in its order, and then any that it lacks."""
    first = snapshots[0]
    points = first.values.index
    for snapshot in snapshots[1:]:
        own = snapshot.values.index
        if own.equals(points):
            continue
        is_alike = own.names == points.names and own.nlevels > 1
        is_known = own.isin(points) if is_alike else np.zeros(len(own), bool)
        if 2 * is_known.sum() <= min(len(own), len(points)):
            raise FileError(
                f"{snapshot.name} has other points than {first.name}: "
                f"{is_known.sum():,} of its {len(own):,} are shared. Export or "
                "interpolate all the snapshots on one set of points."
            )
        points = points.append(own[~is_known])
    if any(len(snapshot.values) < len(points) for snapshot in snapshots):
        notes.append("a point that a snapshot lacks is missing there")
    return points


def _wanted(variables: list[str], table: Table, asked: ReadOptions) -> set[str]:
    """Those that were named, by their header, its plain name, or their vector's."""
    wanted = set() if asked.names else set(variables) - {asked.own_mask}
    for name in asked.names:
        alike = {k for k in variables if name == component_of(k, variables)}
        alike = alike or {k for k in variables if plain_name(k) == plain_name(name)}
        if not alike:
            offered = listed(map(repr, dict.fromkeys(variables)))
            raise FileError(
                f"{table.path} has no variable {name!r}. It holds {offered}."
            )
        wanted |= {name} if name in variables else alike
    return wanted


def _by_column(
    headers: list[str], table: Table, asked: ReadOptions, columns: _Columns
) -> list[tuple[str, str]]:
    """Each column's variable and snapshot, or nothing if each is a variable."""
    if asked.snapshot_axes not in ((), (0,), ("0",), (1,), ("1",), ("time",)):
        raise FileError(
            Keyword("snapshot_axis"),
            " of a table of points is 1 if each column is a snapshot, and else 0.",
        )
    axis = "".join(map(str, asked.snapshot_axes))
    if columns.time or axis == "0":
        return []
    found = _snapshot_columns(headers)
    if asked.is_one_of_several and axis != "1":
        # Numbered columns of several files may as well be a few quantities.
        return (
            found
            if all("@" in k or DATE.match(k) or is_number(k) for k in headers)
            else []
        )
    is_family = len(headers) > 3 and len({header[:3] for header in headers}) == 1
    if not found and (axis == "1" or is_family):
        return [("value", header) for header in headers]
    if not found and len(headers) > 1 and not asked.names:
        table.notes.append(
            "each column taken as a variable, since the snapshot axis is not 1"
        )
    return found


def _snapshot_columns(headers: list[str]) -> list[tuple[str, str]]:
    """The variable and the snapshot in headers such as "T (K) @ t=0.1" or "run 7"."""
    pairs = []
    for header in headers:
        name, mark, label = header.partition("@")
        if is_number(header) or DATE.match(header):
            name, label = "", header
        elif not mark:
            if not (parts := LAST_NUMBER.fullmatch(header)):
                return []
            name = re.sub(
                r"(?i)(^|[\W_])(t ?=|time|step|run|snapshot)\W*_?$", "", parts[1]
            )
            label = header[len(name) :]
        pairs.append((name.strip(" _:-=(") or "value", label.strip()))
    names, labels = (set(each) for each in zip(*pairs, strict=True))
    is_whole = len(set(pairs)) == len(pairs) == len(names) * len(labels)
    are_components = all(component_of(k, headers) for k in headers) and len(labels) <= 3
    is_several = len(labels) > 1 or "@" in headers[0]
    return pairs if is_whole and is_several and not are_components else []


def _times_in(labels: list[str], table: Table, options: TableOptions) -> Iterable[Any]:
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
