"""Tables with a row for each point, and a file or a column for each snapshot."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import plain_name
from ...data.components import components_of
from ...data.matching import TOLERANCES, texts_of
from ...errors import Keyword, counted, listed
from ..errors import FileError
from ..memory import check_fits
from ..options import Part, ReadOptions, TableOptions, in_brackets
from .cells import is_number
from .dates import times
from .headers import Table
from .numerals import numbers_beside_positions
from .point_columns import PointColumns, snapshot_columns, times_in
from .positions import UNITS, coordinates
from .roles import chosen_columns


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """One time of some variables, which are the columns of ``values``.

    Its index holds each row's position, and last a count of the earlier rows there.
    """

    path: Path
    time: Any
    values: pd.DataFrame


def read_points(tables: Iterable[Table], asked: ReadOptions, notes: list[str]) -> Part:
    """The snapshots of all the tables, on all the points that any of them has."""
    offered: dict[str, None] = {}
    snapshots = [
        k for table in tables for k in _snapshots(table, asked, offered, notes)
    ]
    for name in asked.names:
        if not _meant_by(name, list(offered)):
            choices = listed(map(repr, offered))
            raise FileError(f"The points have no variable {name!r}, but {choices}.")
    if not snapshots:
        raise FileError("The tables of points have no column of values.")
    snapshots, points = _on_all_points(_timed_by_folders(snapshots), notes)

    by_variable = defaultdict(list)
    for snapshot in snapshots:
        for name in snapshot.values:
            by_variable[name].append(snapshot)
    first = _check_same_times(by_variable)
    check_fits((len(by_variable), len(first), len(points)), np.dtype(float), "The grid")

    dim = "station" if "station" in points.names else "point"
    coords: dict[str, Any] = {
        name: (dim, points.get_level_values(name).to_numpy(), UNITS.get(name))
        for name in points.names[:-1]
    }
    when = pd.Index([snapshot.time for snapshot in first])
    if is_timed := (not when.hasnans and when.is_unique):
        coords["time"] = when.sort_values()
    elif not when.hasnans:
        notes.append("their times repeat, so they are only counted")
    fields = {}
    for name, own in by_variable.items():
        own = sorted(own, key=lambda each: each.time) if is_timed else own
        rows = [snapshot.values[name].reindex(points) for snapshot in own]
        fields[name] = xr.DataArray(np.array(rows), coords, ("time", dim))

    paths = list(dict.fromkeys(snapshot.path for snapshot in snapshots))
    origin = paths[0].name if len(paths) == 1 else f"{len(paths):,} files"
    told = in_brackets(notes)
    sizes = f"{counted(len(first), 'snapshot')} at {counted(len(points), 'point')}"
    about = f"{listed(map(repr, fields))} of {origin}, with a row for each point"
    files = tuple(str(snapshot.path) for snapshot in own)
    about = f"{about}: {sizes}{told}"
    return Part(paths[0], fields, about, other_names=asked.names, files=files)


def _snapshots(
    table: Table, asked: ReadOptions, offered: dict[str, None], notes: list[str]
) -> Iterator[_Snapshot]:
    """Those of one table. Its variables are added to those ``offered``."""
    options = asked.table
    columns = PointColumns.of(table, options)
    if not (used := chosen_columns(table, columns.values, options)):
        return
    headers = [table.header[k] for k in used]
    by_column = [] if columns.time else _by_column(headers, table, asked)
    variables = [name for name, _ in by_column] or headers
    if not by_column and len(set(variables)) < len(variables):
        raise FileError(f"The columns of {table.path} need distinct headers.")
    offered.update(dict.fromkeys(variables))
    wanted = {k for name in asked.names for k in _meant_by(name, variables)}
    wanted = wanted if asked.names else set(variables) - {asked.own_mask}
    if not (kept := [k for k, name in enumerate(variables) if name in wanted]):
        return
    keys, values = _read(table, columns, [used[k] for k in kept], options)
    rows = pd.DataFrame(values, columns=[variables[k] for k in kept])

    if by_column:
        rows.index, labels = _index(keys), pd.Index([by_column[k][1] for k in kept])
        when = times_in(list(labels.unique()), table, options)
        for label, time in zip(labels.unique(), when, strict=True):
            yield _Snapshot(table.path, time, rows.loc[:, labels == label])
    elif columns.time:
        for time, own in rows.groupby(times(table, columns.time, options)):
            yield _Snapshot(table.path, time, own.set_axis(_index(keys.loc[own.index])))
    else:
        yield _Snapshot(table.path, None, rows.set_axis(_index(keys)))
    notes += table.notes


def _meant_by(name: str, variables: list[str]) -> list[str]:
    """A header, a vector's components, or the headers that add only units to it."""
    plain = [k for k in variables if plain_name(k) == plain_name(name)]
    return components_of(name, variables) or plain


def _by_column(
    headers: list[str], table: Table, asked: ReadOptions
) -> list[tuple[str, str]]:
    """Each column's variable and snapshot, or nothing if each is a variable."""
    axis = "".join(map(str, asked.snapshot_axes))
    if axis not in ("", "0", "1", "time"):
        raise FileError(
            Keyword("snapshot_axis"),
            " of a table of points is 1 if each column is a snapshot, and else 0.",
        )
    if axis == "1":
        return snapshot_columns(headers) or [("value", header) for header in headers]
    if axis == "0":
        return []
    found = snapshot_columns(headers, only_named=asked.is_one_of_several)
    if not (found or asked.names or asked.is_one_of_several) and len(headers) > 1:
        table.notes.append(
            "each column is a variable, since the snapshot axis is not 1"
        )
    return found


def _read(
    table: Table, columns: PointColumns, used: list[int], options: TableOptions
) -> tuple[pd.DataFrame, Any]:
    """What tells the rows apart, and the values (rows, used)."""
    axes = {} if "lat" in columns.axes else columns.axes
    valid = table.named("vtkvalidpointmask")[:1]
    positions, values = numbers_beside_positions(
        table, [*axes.values(), *valid], used, options
    )
    if valid:
        values[positions[:, -1] == 0] = np.nan
    keys = pd.DataFrame(positions[:, : len(axes)], columns=list(axes))
    for role in sorted(columns.axes.keys() - axes.keys()):
        keys[role] = coordinates(table, columns.axes[role], role).to_numpy(float)
    for role in keys:
        if (is_lost := keys[role].isna().to_numpy()).any():
            line, column = table.body.index[is_lost][0], columns.axes[role]
            raise table.error_at(line, column, ", where a position belongs.")

    known = {*columns.axes.values(), *columns.time, *columns.values, *valid}
    for k in columns.labels:
        # A solver may number its nodes anew, so positions are the better names.
        labels = texts_of(table.body[k])
        is_needed = not columns.axes or not is_number(labels.iloc[0])
        if is_needed and not table.body.duplicated([*columns.time, k]).any():
            keys["station"] = labels.to_numpy()
            known.add(k)
            break
    if left := [
        repr(name) for k, name in enumerate(table.header) if name and k not in known
    ]:
        table.notes.append(f"left out {listed(left)}")
    return keys, values


def _index(keys: pd.DataFrame) -> pd.MultiIndex:
    """Rows at one position keep their order, as all do if there are no positions."""
    earlier = keys.groupby(list(keys)).cumcount() if keys.shape[1] else range(len(keys))
    return pd.MultiIndex.from_frame(keys.assign(earlier=earlier))


def _timed_by_folders(snapshots: list[_Snapshot]) -> list[_Snapshot]:
    """Files without times take those that their folders are called, as in OpenFOAM."""
    folders = [each.path.parent.name for each in snapshots]
    is_timed = all(is_number(name) and "," not in name for name in folders)
    if (
        not is_timed
        or len(set(folders)) < 2
        or any(k.time is not None for k in snapshots)
    ):
        return snapshots
    return [replace(each, time=float(each.path.parent.name)) for each in snapshots]


def _on_all_points(
    snapshots: list[_Snapshot], notes: list[str]
) -> tuple[list[_Snapshot], pd.MultiIndex]:
    """The points of the first snapshot in its order, and then any that it lacks."""
    first, *others = snapshots
    matched, points = [first], first.values.index
    for snapshot in others:
        own = snapshot.values.index
        if not own.equals(points):
            is_known = np.zeros(len(own), bool)
            if own.names == points.names and own.nlevels > 1:
                own = _rounded_like(own, points)
                is_known = own.isin(points)
            if 2 * is_known.sum() <= min(len(own), len(points)):
                raise FileError(
                    f"{snapshot.path} has other points than {first.path}: "
                    f"{is_known.sum():,} of its {len(own):,} are shared. Export or "
                    "interpolate all the snapshots on one set of points."
                )
            points = points.append(own[~is_known])
        matched.append(replace(snapshot, values=snapshot.values.set_axis(own)))
    if any(len(snapshot.values) < len(points) for snapshot in matched):
        notes.append("a point that a snapshot lacks is missing there")
    return matched, points


def _rounded_like(own: pd.MultiIndex, known: pd.MultiIndex) -> pd.MultiIndex:
    """With each coordinate that differs from a known one in its last digits as that."""
    keys = own.to_frame(index=False).iloc[:, :-1]
    for name in keys.select_dtypes(float):
        values = known.unique(name).sort_values()
        slack = TOLERANCES[-1] * np.abs(values).max()
        at = values.get_indexer(keys[name], method="nearest", tolerance=slack)
        keys[name] = np.where(at < 0, keys[name], values[at])
    return _index(keys)


def _check_same_times(by_variable: dict[str, list[_Snapshot]]) -> list[_Snapshot]:
    """The first variable's snapshots, if every other variable has as many, as timed."""
    (name, first), *others = by_variable.items()
    for other, own in others:
        if len(own) != len(first) or {k.time for k in own} != {k.time for k in first}:
            raise FileError(
                f"{name!r} has {counted(len(first), 'snapshot')} from {first[0].path} "
                f"on, and {other!r} has {len(own):,} from {own[0].path} on, which are "
                "not the same. Choose with ",
                Keyword("variable"),
                ".",
            )
    return first
