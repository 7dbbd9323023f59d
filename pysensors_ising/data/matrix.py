"""Training data in any container, as one matrix and the layout that leads back."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Argument, ArgumentError, GuessWarning, parts_of, warn
from ..time.axis import snapshot_dims, stamp_columns, time_dims
from ..validation import check_real, is_instance, real_array
from . import snapshot_coordinates
from .cf_coordinates import described
from .containers import (
    as_container,
    check_units,
    is_data_array,
    is_list_of,
    is_other_table,
    row_labels,
    stacked,
    units_of,
)
from .labels import ColumnLabels, FrameLabels, Labels
from .layout import Layout
from .snapshot_coordinates import SnapshotCoordinates, one_after_another
from .variables import VariableLabels, is_by_variable, on_shared_rows


@dataclass(frozen=True, eq=False)
class Matrix:
    """NumPy or Dask ``values`` (N, cells), in a layout that masks nothing yet.

    ``times`` label the rows. With several runs, they have a level for those too.
    """

    values: Any
    layout: Layout
    times: pd.Index
    coordinates: SnapshotCoordinates = field(default_factory=dict)


def as_matrix(X: Any, snapshot_dim: Any = None, name: str = "X") -> Matrix:
    """The snapshots as rows. ``name`` is the argument that they came in."""
    if is_by_variable(X):
        return _of_variables(X, snapshot_dim, name)
    if _is_runs(X, snapshot_dim):
        return _of_runs(list(X), snapshot_dim)
    data = as_container(X, name)
    if is_data_array(data) and data.ndim > 1 and data.size:
        matrix = _of_data_array(data, snapshot_dims(data, snapshot_dim), name)
        if is_list_of(X, is_data_array) and len(X) == len(matrix.times):
            # Joining them has kept only the first one's scalars.
            each = [snapshot_coordinates.of_data_array(k.expand_dims("_")) for k in X]
            return replace(matrix, coordinates=one_after_another(each))
        return matrix
    if snapshot_dim is not None:
        raise ValueError(
            f"snapshot_dim={snapshot_dim!r} is for a DataArray. Other data has its "
            "snapshots along the first axis: pass X.T, or use numpy.moveaxis."
        )
    if isinstance(data, pd.DataFrame):
        # Lists and other tables are matched by label, but give arrays back.
        return _of_table(data, FrameLabels if data is X else ColumnLabels, name)
    return _of_array(data, Labels(), None, name)


def too_few_snapshots(shape: tuple[int, ...]) -> ValueError:
    """The error for training data that is one snapshot, or none."""
    return ArgumentError(
        Argument("X"),
        f" has shape {shape}, but needs at least two snapshots, since one sample "
        "cannot show how the field varies: shape (n_snapshots, n_locations) or "
        "(n_snapshots, *grid).",
    )


def layout_like(field: Any) -> Layout:
    """The layout of one field that a model gave, with nothing masked."""
    if is_by_variable(field):
        parts = {name: layout_like(part) for name, part in field.items()}
        return VariableLabels(parts, not isinstance(field, dict)).layout()
    if is_data_array(field):
        return _of_data_array(field.expand_dims(_time=2), ["_time"]).layout
    labels = FrameLabels(field.index) if isinstance(field, pd.Series) else Labels()
    return Layout(np.shape(field), np.arange(np.size(field)), labels)


def layout_of(field: Any) -> Layout:
    """The layout of one of a model's fields, which is masked where that is NaN."""
    layout = layout_like(field)
    return layout.masking(np.isnan(layout.rows(field, "The field")[0][0]))


def _of_array(
    X: Any, labels: Labels, times: pd.Index | None, name: str, least_ndim: int = 2
) -> Matrix:
    if is_instance(X, "dask.array", "Array"):
        check_real(X.dtype, name)
        X = X.compute_chunk_sizes() if np.isnan(X.shape).any() else X
    else:
        X = real_array(X, name)
    if X.ndim > 1 and 0 in X.shape[1:]:
        raise ArgumentError(
            Argument(name),
            f" has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required: "
            "its rows have no locations.",
        )
    if X.ndim < least_ndim or not len(X):
        raise too_few_snapshots(X.shape)
    values = X.reshape(len(X), -1)
    layout = Layout(X.shape[1:], np.arange(values.shape[1]), labels)
    return Matrix(values, layout, pd.RangeIndex(len(X)) if times is None else times)


def _of_data_array(data: Any, dims: list[Hashable], name: str = "X") -> Matrix:
    from .xarray_labels import XarrayLabels

    labels = XarrayLabels.of(data, dims)
    data = stacked(data, dims, labels.template.dims)
    times = row_labels(data, len(data))
    matrix = _of_array(data.data, labels, times, name, least_ndim=1)
    return replace(matrix, coordinates=snapshot_coordinates.of_data_array(data))


def _of_table(table: pd.DataFrame, kind: type[ColumnLabels], name: str) -> Matrix:
    """A column that tells the time is masked, so that the others keep their numbers."""
    times, time_column, units = table.index, None, units_of(table)
    if stamps := stamp_columns(table):
        found, table = table.iloc[:, stamps], table.copy(deep=False)
        if len(stamps) == 1:
            times, time_column = pd.Index(found.iloc[:, 0]), found.columns[0]
        if any(dtype.kind in "iuf" for dtype in found.dtypes):
            warn(
                GuessWarning,
                f"The columns {list(found)} of X look like timestamps, so they are "
                "masked and get no sensor. Make them the index, or pass X.to_numpy() "
                "if they are measurements.",
            )
        for k in stamps:
            table.isetitem(k, np.full(len(table), np.nan))
    matrix = _of_array(table, kind(table.columns, units, time_column), times, name)
    return replace(matrix, coordinates=snapshot_coordinates.of_index(times))


def _is_runs(X: Any, snapshot_dim: Any) -> bool:
    """Whether this is a list of several snapshots each, and not of single ones."""
    if is_list_of(X, is_data_array):
        named = snapshot_dim is not None and set(np.ravel(snapshot_dim)) & {*X[0].dims}
        return bool(named or time_dims(X[0]))
    if is_list_of(X, lambda run: isinstance(run, pd.DataFrame) or is_other_table(run)):
        return True
    if is_list_of(X, is_by_variable) and not isinstance(X[0], dict):
        return True
    if not is_list_of(X, lambda item: getattr(item, "ndim", 0) > 1):
        return False
    if len({len(item) for item in X}) > 1:
        return True
    if len(X) < len(X[0]):
        warn(
            GuessWarning,
            Argument("X"),
            f" is a list of {len(X)} arrays of shape {X[0].shape}, taken as {len(X)} "
            f"snapshots. If they are runs of {len(X[0])} snapshots each, join them "
            "with numpy.concatenate(X). If not, pass numpy.stack(X).",
        )
    return False


def _of_runs(runs: list[Any], snapshot_dim: Any) -> Matrix:
    """Each run with its cells in the order of the first, one after another."""
    parts = [as_matrix(run, snapshot_dim) for run in runs]
    first = parts[0].layout
    values = []
    for k, part in enumerate(parts):
        order = first.counterparts(part.layout, f"Run {k} of X")
        check_units(units_of(runs[0]), runs[k], f"Run {k} of X")
        values.append(part.values[:, order])
    times = pd.concat([part.times.to_frame() for part in parts], keys=range(len(parts)))
    coordinates = one_after_another([part.coordinates for part in parts])
    return Matrix(np.concatenate(values), first, times.index, coordinates)


def _of_variables(X: Any, snapshot_dim: Any, argument: str) -> Matrix:
    """The variables side by side, on the times that any of them has."""
    if isinstance(X, Mapping) and not hasattr(X, "data_vars"):
        parts = {
            name: _of_variable(name, X[name], snapshot_dim, argument) for name in X
        }
    else:
        widest = max(X.values(), key=lambda values: values.ndim, default=X)
        dims = snapshot_dims(X if time_dims(X) else widest, snapshot_dim)
        bounds = {values.attrs.get("bounds") for values in X.variables.values()}
        parts = {
            name: _of_data_array(as_container(described(X, name), name), dims, argument)
            for name, values in X.items()
            if set(dims) <= set(values.dims)
            and values.dtype.kind not in "mMOSU"
            and name not in bounds
        }
    if not parts:
        raise ArgumentError(Argument("X"), " has no variable that holds snapshots.")
    rows = {name: (part.values, part.times) for name, part in parts.items()}
    values, times = on_shared_rows(rows, argument)
    layouts = {name: part.layout for name, part in parts.items()}
    labels = VariableLabels(layouts, is_dataset=hasattr(X, "data_vars"))
    coordinates = {
        key: each
        for part in parts.values()
        if len(part.times) == len(times) and part.times.equals(times)
        for key, each in part.coordinates.items()
    }
    return Matrix(np.concatenate(values, axis=1), labels.layout(), times, coordinates)


def _of_variable(
    name: Hashable, values: Any, snapshot_dim: Any, argument: str
) -> Matrix:
    try:
        return as_matrix(values, snapshot_dim, argument)
    except ValueError as error:
        raise ArgumentError(f"Variable {name!r}: ", *parts_of(error)) from None
