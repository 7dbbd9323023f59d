"""The parameters of the runs: quantities whose value in each snapshot is given."""

import copy
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import coordinates
from ..core.arrays import FloatArray, IntArray
from ..data.containers import as_container, is_data_array, is_other_table
from ..data.matching import find
from ..errors import Argument, ArgumentError, listed
from ..time.averaging import Spacing
from ..validation import is_count, real_array
from .snapshots import Training

PARAMETERS = Argument("parameters")

# The names of coordinates, or by name the values: plain, or a Series under its labels.
Given = list[Hashable] | dict[Hashable, Any]


def checked_parameters(given: Any) -> Given:
    """A copy of the argument in one of two forms, which is empty for None."""
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    if isinstance(given, list | tuple) and all(isinstance(k, str) for k in given):
        return list(dict.fromkeys(given))
    if is_other_table(given) or isinstance(given, list):
        given = as_container(given, "parameters")
    is_column = isinstance(given, pd.Series) or is_data_array(given)
    if is_column and given.name is not None:
        given = {given.name: given}
    if not isinstance(given, Mapping | pd.DataFrame):
        raise ArgumentError(
            PARAMETERS,
            " must be a table or a dict with a value for each snapshot, such as "
            '{"power": watts}, or the names of coordinates of the snapshots, not '
            f"{given!r:.60}.",
        )
    if isinstance(given, pd.DataFrame) and given.columns.has_duplicates:
        twice = given.columns[given.columns.duplicated()][0]
        raise ArgumentError(PARAMETERS, f" has two columns named {twice!r}.")
    return {name: _copied(given[name]) for name in given}


def _copied(values: Any) -> Any:
    if is_data_array(values) and values.ndim:
        is_labelled = values.ndim > 1 or values.dims[0] in values.indexes
        values = values.to_series() if is_labelled else values.to_numpy()
    is_plain = isinstance(values, pd.Series | np.ndarray | list | tuple)
    return copy.copy(values) if is_plain else np.array(values)


def with_coordinates(data: Any, given: Given) -> Any:
    """A Dataset in which variables that are named as parameters are no field."""
    names = [name for name in given if name in getattr(data, "data_vars", ())]
    return data.set_coords(names) if names else data


def parameter_values(given: Given, training: Training) -> dict[Hashable, FloatArray]:
    """Each parameter in the snapshots that are learnt from."""
    columns = given if isinstance(given, dict) else _named(given, training)
    # A column such as "run" that repeats a coordinate says which snapshot a row is.
    keys = [name for name in columns if _is_key(name, given, training)]
    found = {}
    for name, column in columns.items():
        if name in keys:
            continue
        values = real_array(column, f"The parameter {name!r}").astype(np.float64)
        if values.ndim != 1:
            raise ArgumentError(
                PARAMETERS,
                f" needs one number for each snapshot, but {name!r} has shape "
                f"{values.shape}.",
            )
        labels = column.index if isinstance(column, pd.Series) else None
        if keys:
            labels = pd.MultiIndex.from_arrays([columns[k] for k in keys], names=keys)
        rows = None if labels is None else _by_label(labels, training)
        if rows is None:
            rows = _by_position(name, len(values), training.times)
        found[name] = values[rows[training.rows]]
        if (is_bad := ~np.isfinite(found[name])).any():
            raise ArgumentError(
                PARAMETERS,
                f" must be finite, but {name!r} is {found[name][is_bad][0]} for "
                f"snapshot {training.times[training.rows[is_bad.argmax()]]}. Give its "
                "value, or leave that snapshot out.",
            )
    return found


def _named(names: list[Hashable], training: Training) -> dict[Hashable, Any]:
    if unknown := [name for name in names if name not in training.coordinates]:
        known = [name for name in training.coordinates if isinstance(name, str)]
        raise ArgumentError(
            PARAMETERS,
            f" names {unknown[0]!r}, but the coordinates of the snapshots are: "
            f"{listed(known)}. Give its values in a table.",
        )
    return {name: training.coordinates[name] for name in names}


def _is_key(name: Hashable, given: Given, training: Training) -> bool:
    """Whether a column labels the snapshots, beside other columns that are values."""
    if not isinstance(given, dict) or name not in training.coordinates:
        return False
    is_text = pd.Series(given[name]).dtype.kind not in "biuf"
    is_label = is_text or coordinates.is_run(name) or coordinates.is_time(name)
    return is_label and len(given) > 1


def _by_position(name: Hashable, count: int, times: pd.Index) -> IntArray:
    """The row for each snapshot, if there is one for each snapshot or for each run."""
    if count == len(times):
        return np.arange(count)
    runs, distinct = pd.factorize(times.get_level_values(0))
    if times.nlevels > 1 and count == len(distinct):
        return np.asarray(runs)
    in_runs = f" in {len(distinct):,} runs" if times.nlevels > 1 else ""
    raise ArgumentError(
        PARAMETERS,
        f" has {count:,} values of {name!r}, but there are {len(times):,} "
        f"snapshots{in_runs}. Give one for each.",
    )


def _by_label(labels: pd.Index, training: Training) -> IntArray | None:
    """The row for each snapshot, or None unless both have labels."""
    if (wanted := _labels_like(labels, training)) is None:
        return None
    if labels.nlevels == 1:
        labels, wanted = labels.get_level_values(0), wanted.get_level_values(0)
    if labels.has_duplicates and not labels.equals(wanted):
        twice = labels[labels.duplicated()].tolist()[0]
        raise ArgumentError(PARAMETERS, f" has two rows for {twice!r}. Drop one.")
    if (is_missing := (rows := find(labels, wanted)) < 0).any():
        raise ArgumentError(
            PARAMETERS,
            f" has no row for the snapshot {wanted[is_missing].tolist()[0]!r}. Give "
            "its rows the snapshots' labels, or none.",
        )
    return rows


def _labels_like(labels: pd.Index, training: Training) -> pd.Index | None:
    """The snapshots' labels of the same kind as these, if there are any."""
    times, known = training.times, training.coordinates
    if all(isinstance(key, str) and key in known for key in labels.names):
        own = [known[key] for key in labels.names]
        return pd.MultiIndex.from_arrays(own, names=labels.names)
    if is_count(labels) and _are_shuffled(times, labels):
        raise ArgumentError(
            "The snapshots' numbers are shuffled, and the rows of ",
            PARAMETERS,
            " could follow either those or the snapshots' order. Give the rows the "
            "snapshots' labels, or pass plain arrays in their order.",
        )
    if is_count(labels) or is_count(times):
        return None
    return times if labels.nlevels == times.nlevels else times.get_level_values(0)


def _are_shuffled(times: pd.Index, count: pd.Index) -> bool:
    is_in_order = times.dtype.kind not in "iu" or times.is_monotonic_increasing
    return not is_in_order and np.array_equal(np.sort(times), count)


def swept(values: Mapping[Hashable, FloatArray], training: Training) -> list[Hashable]:
    """The parameters that snapshots without dates or runs are sorted by."""
    if training.times.nlevels > 1 or Spacing.of(training.times).kind not in (
        None,
        "numbers",
    ):
        return []
    signs = {name: np.sign(np.diff(each)) for name, each in values.items()}
    return [k for k, each in signs.items() if abs(each.sum()) == np.abs(each).sum() > 1]
