"""Where sensors may and must go, from the flags and from the records."""

from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

from ...coordinates import MEASURED, ON_BOUNDARY, PATCH
from ...core.arrays import BoolArray, IntArray
from ...errors import counted
from ...space.place_table import PlaceTable, names_of
from ...sspor import SSPOR
from ..place_lists import PlaceList
from ..sources import first_variable
from .records import Records
from .spec import PlanSpec

MOST_NAMED = 100


def with_places(
    spec: PlanSpec, arguments: Namespace, records: Records, notes: list[str]
) -> PlanSpec:
    """The spec with its existing and forbidden sensors. It adds to the notes."""
    if arguments.on_boundary and ON_BOUNDARY not in records.fields.coords:
        raise ValueError("--on-boundary needs a mesh: VTK files or an OpenFOAM case.")
    keeps_all = _keeps_all_stations(spec, arguments)
    passed_over = _to_pass_over(records, keeps_all)
    flags = (
        arguments.existing,
        arguments.forbid,
        arguments.min_distance,
        arguments.on_boundary,
        arguments.patches,
        len(records.repeated_points),
    )
    if not (any(flags) or passed_over or keeps_all or spec.grid is not None):
        return spec

    unconstrained = spec.unconstrained(records)
    known = PlaceTable.of(unconstrained)
    existing = PlaceList("--existing", unconstrained, known, arguments).sensors(
        arguments.existing
    )
    forbidden = PlaceList(
        "--forbid", unconstrained, known, arguments, every=True
    ).sensors(arguments.forbid)
    if len(existing):
        notes.append(f"Installed already, and ranked first: {len(existing):,}.")
    if arguments.forbid:
        notes.append(f"Forbidden: {len(forbidden):,} of {len(known.table):,} choices.")
    if arguments.on_boundary or arguments.patches:
        inner = _off_the_walls(known, records, arguments, notes)
        forbidden = np.union1d(forbidden, inner).astype(np.intp)
    if len(records.repeated_points):
        copies = _copies_of_points(unconstrained, known, records)
        forbidden = np.union1d(forbidden, copies).astype(np.intp)
        count = len(records.repeated_points)
        notes.append(f"Repeated points, which get no second sensor: {count:,}.")
    lost = known.table.index.difference(known.points.index)
    if spec.min_distance and len(lost):
        forbidden = np.union1d(forbidden, lost)
        notes.append(
            f"No sensor goes to the {counted(len(lost), 'place')} without a position, "
            "where --min-distance cannot be checked."
        )
    for marks, reason in passed_over:
        passed = np.setdiff1d(
            _at_stations(unconstrained, known, records, marks), existing
        )
        forbidden = np.union1d(forbidden, passed)
        n_open = len(known.table) - len(forbidden)
        notes += _of_passed_over(known, passed, reason, n_open, spec.count)
    forbidden = np.setdiff1d(forbidden, existing)
    spec = replace(spec, existing=existing, forbidden=forbidden)
    if keeps_all or (spec.grid is not None and not len(existing)):
        return _among_stations(spec, known, keeps_all, notes)
    return spec


def _keeps_all_stations(spec: PlanSpec, arguments: Namespace) -> bool:
    """Whether only estimates between the stations are asked for, and no choice."""
    choices = (
        spec.count,
        spec.budget,
        spec.min_distance,
        spec.kinds,
        arguments.existing,
        arguments.target_error,
        arguments.target,
    )
    return spec.unmeasured is not None and not any(choices)


def _among_stations(
    spec: PlanSpec, known: PlaceTable, keeps_all: bool, notes: list[str]
) -> PlanSpec:
    """Forbid the places without a station, unless the count exceeds the stations."""
    others = known.table.index[known.table[MEASURED].eq(False)]
    forbidden = np.union1d(spec.forbidden, others).astype(np.intp)
    stations = known.table.index.difference(pd.Index(forbidden)).to_numpy()
    if keeps_all:
        notes.append(
            f"No count was given, so all {len(stations):,} open stations are kept. "
            "Choose with --sensors, --target-error or --budget."
        )
        return replace(spec, forbidden=forbidden, count=len(stations))
    if spec.count and spec.count > len(stations):
        notes.append(
            f"All {len(stations):,} open stations are kept, and the other sensors go "
            "to cells of the map."
        )
        return replace(spec, existing=stations)
    notes.append(
        "Sensors go to stations only. To add some at cells of the map, name the "
        "stations that stay after --existing."
    )
    return replace(spec, forbidden=forbidden)


def _off_the_walls(
    known: PlaceTable, records: Records, arguments: Namespace, notes: list[str]
) -> pd.Index:
    """The candidates off the boundary or the patches. Those of at= stay the user's."""
    flag, column = (
        ("--patch", PATCH) if arguments.patches else ("--on-boundary", ON_BOUNDARY)
    )
    marks = known.table.get(column, pd.Series(dtype=bool)).dropna().astype(bool)
    if len(marks):
        where = "the patches" if arguments.patches else "the boundary"
        notes.append(f"On {where}: {marks.sum():,} of {len(marks):,} choices.")
    if len(marks) and not arguments.patches and "cell" in records.fields.dims:
        notes.append(
            "They are the centres of the cells beside the boundary, with those cells' "
            "values. For a wall's own values, give its name to --patch."
        )
    if own := len(known.table) - len(marks):
        notes.append(f"{flag} does not check the {counted(own, 'point')} of at=.")
    return marks.index[~marks]


def _copies_of_points(model: SSPOR, known: PlaceTable, records: Records) -> IntArray:
    """The candidates at a mesh's repeated points, but for the first at each."""
    grid = first_variable(model.mean_)
    marks = np.isin(np.arange(grid.size), records.repeated_points)
    on_mesh = known.table.get(ON_BOUNDARY, pd.Series(dtype=bool)).dropna().index
    return np.intersect1d(model.locate(grid.copy(data=marks) & grid.notnull()), on_mesh)


def _to_pass_over(
    records: Records, keeps_all: bool
) -> list[tuple[BoolArray, tuple[str, str]]]:
    """Some stations (n,), each time with a word for them and what they had."""
    if records.all_count or not records.are_in_a_line:
        return []
    closed = "Closed", "no reading in the last tenth of the records"
    barely = "Barely recorded", "under a quarter of the usual number of readings"
    reasons = [(records.closed, closed)]
    reasons += [] if keeps_all else [(records.barely_recorded, barely)]
    return [(marks, reason) for marks, reason in reasons if marks.any()]


def _at_stations(
    model: SSPOR, known: PlaceTable, records: Records, marks: BoolArray
) -> IntArray:
    """The candidates of any kind at some stations (n,)."""
    grid, key = first_variable(model.mean_), records.station_key
    if not marks.any():
        return np.empty(0, np.intp)
    if key in known.table:
        is_there = known.table[key].isin(records.spread[key].values[marks])
        return known.table.index[is_there].to_numpy()
    marks = np.pad(marks, (0, grid.size - len(marks))) & grid.notnull().to_numpy()
    return np.intersect1d(model.locate(grid.copy(data=marks)), known.table.index)


def _of_passed_over(
    known: PlaceTable,
    passed: IntArray,
    reason: tuple[str, str],
    n_open: int,
    count: int | None,
) -> list[str]:
    if not len(passed):
        return []
    names, (word, had) = names_of(known.table.loc[passed]).unique(), reason
    if count and n_open < count:
        raise ValueError(
            f"--sensors {count}, but only {n_open:,} places are open: "
            f"{counted(len(names), 'station')} had {had}. Ask for fewer, or add "
            "--reopen."
        )
    shown = ", ".join(names[:MOST_NAMED]) + (", ..." if len(names) > MOST_NAMED else "")
    return [
        f"{word}, with {had}, and so not chosen ({len(names):,}): {shown}. --reopen "
        "allows them."
    ]
