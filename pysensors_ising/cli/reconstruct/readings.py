"""Files of readings, matched to a model's sensors by label and never by position."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import IntArray
from ...data.containers import check_units, units_of
from ...data.matching import MissingLabels, texts_of
from ...data.points import order_of_points
from ...errors import listed
from ...space.mesh import has_mesh, mesh_of
from ...space.place_table import (
    PlaceTable,
    cell_properties,
    label_columns,
    reading_names,
)
from ...sspor import SSPOR
from ..sources import ANONYMOUS, by_variable


def wanted(model: SSPOR, sensors: IntArray) -> pd.DataFrame:
    """The sensor and the variable of each reading, in the order of `SSPOR.observe`."""
    names, read = list(by_variable(model.mean_)), model.observe(model.mean_, sensors)
    if len(names) == 1 and len(read) == len(sensors):
        return pd.DataFrame({"sensor": sensors, "variable": names[0]})
    about = dict(read.coords) if hasattr(read, "coords") else {}
    about = read.index.to_frame() if isinstance(read, pd.Series) else about
    if "variable" not in about or not {*np.asarray(about["variable"])} <= {*names}:
        raise ValueError(
            "This model's sensors take several readings that have no names, so files "
            "cannot be matched to them. Use its predict in Python."
        )
    return pd.DataFrame({k: np.asarray(about[k]) for k in ("sensor", "variable")})


def matched(
    model: SSPOR, sensors: IntArray, snapshots: Any, arguments: Namespace
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each time and a column for each reading, and notes on the match."""
    grids, about = by_variable(model.mean_), wanted(model, sensors)
    known, notes, parts = PlaceTable.of(model), [], []
    is_named = False  # Whether any column is a sensor's, even if it is empty.
    for name, values in variables_for(snapshots, list(grids), arguments).items():
        check_units(units_of(grids[name]), values, f"The readings of {name}")
        own, times = about["sensor"][about["variable"] == name], _times(values)
        if _is_whole(values, grids[name], known):
            if not _has_dims_of(values, grids[name]) and values.ndim == 2:
                values = np.asarray(values)
            field = {name: values} if len(grids) > 1 else values
            try:
                table = pd.DataFrame(np.asarray(model.observe(field, sensors)))[
                    own.index
                ]
            except MissingLabels:
                _refuse_a_mesh(values)
                raise
            notes.append("Read the sensors' values from whole fields.")
        else:
            at, note = _columns(values, known, sensors)
            is_named |= len(at) > 0
            # Of several columns for one sensor, the first that has a value counts.
            read = pd.DataFrame(np.asarray(values)[:, at].T).groupby(at.index).first()
            table = read.reindex(own).set_axis(own.index).T
            notes.append(note)
        parts.append(table.set_axis(times).astype(float))
    table = pd.concat(parts, axis=1).reindex(columns=about.index)
    # Cycles take whole numbers for times only if they have a name.
    needs_name = model.cycles_ and table.index.dtype.kind in "iu" and _has_times(values)
    table = table.rename_axis("time" if needs_name else None)
    if table.isna().all(axis=None) and not is_named:
        _refuse_a_mesh(values)
        raise ValueError(
            "The readings hold no value of any of the plan's sensors, which are "
            f"{listed(reading_names(known.table.loc[sensors]))}. Name them as "
            "sensors.csv does. For readings from other places, add --layout tracks."
        )
    table.columns = no_readings(model, sensors).columns
    return table, list(dict.fromkeys(notes))


def no_readings(model: SSPOR, sensors: IntArray) -> pd.DataFrame:
    """A table without rows, and with the columns that the model takes."""
    like = model.observe(model.mean_, sensors)
    columns = like.index if isinstance(like, pd.Series) else pd.RangeIndex(len(like))
    return pd.DataFrame(columns=columns, dtype=float)


def _refuse_a_mesh(values: Any) -> None:
    """For readings that lack the plan's places."""
    if mesh_of(values):
        raise ValueError(
            "The readings are on another mesh than the plan. Check its units, or "
            "resample them onto the plan's mesh.vtu, as ParaView's Resample With "
            "Dataset does."
        )


def variables_for(
    snapshots: Any, names: list[str], arguments: Namespace
) -> dict[str, Any]:
    """The file's variables under the model's names."""
    found = by_variable(snapshots)
    first = next(iter(found.values()))
    if len(found) == 1 and "variable" in getattr(first, "coords", ()):
        found = _split(first, first["variable"].to_numpy())
    elif len(found) == 1 < len(names) and "station" in getattr(first, "coords", ()):
        parts = texts_of(first["station"].to_series()).str.partition(":")
        if parts[0].isin(names).any():
            found = _split(
                first.assign_coords(station=parts[2].to_numpy(object)), parts[0]
            )
    if shared := {name: found[name] for name in names if name in found}:
        return shared
    is_meant = arguments.variable or ANONYMOUS & {*names, *map(str.lower, found)}
    if len(found) == len(names) == 1 and is_meant:
        return {names[0]: first}
    advice = (
        "Choose the one to read with --variable."
        if len(names) == 1
        else "Give a column for each variable, or columns named VARIABLE:SENSOR."
    )
    raise ValueError(
        f"The model needs {listed(map(repr, names))}, but the readings hold "
        f"{listed(map(repr, found))}. {advice}"
    )


def _split(values: xr.DataArray, variables: Any) -> dict[str, xr.DataArray]:
    variables = np.asarray(variables)
    values = values.drop_vars("variable", errors="ignore")
    return {name: values[:, variables == name] for name in pd.unique(variables)}


def _is_whole(values: Any, grid: Any, known: PlaceTable) -> bool:
    """Whether these are fields of all the cells, and no columns to match by name."""
    if values.ndim > 1 + np.ndim(grid):
        raise ValueError(
            f"The readings have snapshots of shape {values.shape[1:]}, but the model's "
            f"are {np.shape(grid)}. Give one run or member at a time."
        )
    if values.ndim > 2:
        return True
    if values.shape[1] != np.size(grid):
        return _has_the_points_of(values, grid)
    given = _along_columns(values)
    if {"sensor", "station"} & set(label_columns(given)):
        return False
    if _has_dims_of(values, grid):  # Their coordinates put them in order.
        is_named = any(given[k].dtype.kind in "OSUT" for k in given)
        return not (is_named and label_columns(known.places))
    return given.empty or known.places.empty


def _has_the_points_of(values: Any, grid: Any) -> bool:
    """Whether a mesh has all of the plan's points, though it repeats others."""
    if not (has_mesh(values) and has_mesh(grid) and _has_dims_of(values, grid)):
        return False
    try:
        order_of_points(values.coords, grid.coords, "The readings")
    except MissingLabels:
        return False
    return True


def _has_dims_of(values: Any, grid: Any) -> bool:
    return getattr(values, "dims", ())[1:] == getattr(grid, "dims", None)


def _along_columns(values: Any) -> pd.DataFrame:
    """The labels and coordinates of each column of readings (m, q)."""
    coords = getattr(values, "coords", {})
    along = {k: v for k, v in coords.items() if v.dims == values.dims[1:]}
    given = pd.DataFrame({name: coord.values for name, coord in along.items()})
    given.attrs["coordinates"] = {
        name: {key: str(value) for key, value in coord.attrs.items()}
        for name, coord in along.items()
    }
    return given.drop(columns=cell_properties(given))


def _has_times(values: Any) -> bool:
    return hasattr(values, "dims") and values.dims[0] in values.indexes


def _times(values: Any) -> pd.Index:
    if not hasattr(values, "dims"):
        return pd.RangeIndex(len(values))
    return values.get_index(values.dims[0])


def _columns(
    values: Any, known: PlaceTable, sensors: IntArray
) -> tuple[pd.Series, str]:
    """Each sensor's columns, by the data's labels, by coordinates or by its index."""
    coords, given = getattr(values, "coords", {}), _along_columns(values)
    if not given.shape[1]:
        raise ValueError(
            "The readings have no labels, and are not whole fields. Give a table with "
            "a column for each sensor, named as in sensors.csv."
        )
    labels = {k: pd.Index(texts_of(given[k])) for k in label_columns(given)}
    first = labels.get("sensor", next(iter(labels.values()), pd.Index([], object)))
    # The numbers of a file's own nodes or cells need not be our sensor indices.
    may_be_indices = {"sensor", "station"} & set(labels) or known.places.empty
    numbered = known.numbered(first if may_be_indices else first[:0])
    is_indexed = 0 < len(first) == numbered.index.isin(sensors).sum()

    other, how = numbered, "sensor index"
    if known.can_locate(given) and not (is_indexed and "sensor" in given):
        other, how = known.near(given), "coordinates"
    elif not is_indexed and {*first} == {str(k + 1) for k in range(len(sensors))}:
        other = numbered[:0]  # They are the numbers on the map.

    if "sensor" not in known.places:
        labels.pop("sensor", None)
    matches = map(known.named, labels.values())
    named = max(matches, key=lambda found: found.index.nunique(), default=numbered[:0])
    # Stations' numbers and sensor indices look alike. The column's heading decides.
    heading = getattr(coords.get("station"), "attrs", {}).get("long_name")
    if is_indexed and (heading == "sensor" or "sensor" in given):
        is_labelled = named[named.index.isin(sensors)].nunique() == len(first)
        if is_labelled and heading and not named.sort_index().equals(numbered):
            raise ValueError(
                f"The readings' sensors {listed(first)} are both stations of the plan "
                "and sensor indices of it. Give the stations' labels, in a column "
                "called station."
            )
        named = named if is_labelled else named[:0]
    if len(named) and not (how == "coordinates" and "" in known.labels):
        is_nameless = (known.labels.loc[other.index] == "").all(axis=1).to_numpy()
        other = pd.concat([named, other[is_nameless & ~other.isin(named)]])
        how = "label"

    at = other[other.index.isin(sensors)]
    unused = first.delete(at.unique().astype(np.intp)) if len(first) else first
    note = f" Not in the plan, so not used: {listed(unused)}." if len(unused) else ""
    if len(unused) and known.can_locate(given):
        note += " --layout tracks reads every row at its own position."
    return at, f"Matched the readings by {how}.{note}"
