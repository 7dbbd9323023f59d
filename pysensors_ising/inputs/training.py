"""Training data in any container, checked and ready for the mathematics."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import FloatArray
from ..core.learn.gaps import fill_gaps
from ..core.learn.snapshots import InMemory, Snapshots
from .checks import check_ordinary, check_real, is_instance, real_array
from .labels import FrameLabels, Labels
from .layout import Layout
from .survey import Survey
from .time_axis import find_snapshot_dim


@dataclass(frozen=True, eq=False)
class Training:
    """The layout and the snapshots. ``in_memory`` is None for a Dask array."""

    layout: Layout
    snapshots: Snapshots
    in_memory: InMemory | None

    def to_array(self, user: str) -> FloatArray:
        """All the data as one matrix, which a Dask array is never made into."""
        if self.in_memory is None:
            raise ValueError(
                f"{user} needs all the data in memory, but X is a Dask array. Use "
                "POD, which reads it in blocks, or pass X.compute()."
            )
        return self.in_memory.to_array()


@contextmanager
def open_training(X: Any, snapshot_dim: Hashable | None = None) -> Iterator[Training]:
    """Check the snapshots, mask what is never observed, and fill scattered gaps."""
    data, layout = as_matrix(X, snapshot_dim)
    if isinstance(data, np.ndarray):
        yield _in_memory(data, layout)
        return

    from . import chunked

    survey = chunked.survey(data)
    layout = _observed(data, survey, layout)
    if gaps := _count_gaps(survey, len(data)):
        cell = int(np.argmax((survey.count > 0) & (survey.count < len(data))))
        raise ValueError(
            f"X has {gaps:,} scattered missing values, the first at "
            f"{layout.place(cell)}. A Dask array may only miss whole locations. Fill "
            "the gaps, mask those locations, or pass X.compute()."
        )
    with chunked.snapshots(data, layout.valid, survey.mean(layout.valid)) as snapshots:
        yield Training(layout, snapshots, None)


def as_matrix(X: Any, snapshot_dim: Hashable | None = None) -> tuple[Any, Layout]:
    """A NumPy or Dask matrix (N, cells), and a layout that masks nothing yet."""
    labels, axis = Labels(), 0
    if is_instance(X, "xarray", "Dataset"):
        raise ValueError(f"X is a Dataset. Pass one of its variables: {list(X)}.")
    if is_instance(X, "xarray", "DataArray") and X.ndim > 1 and X.size:
        from .xarray_labels import XarrayLabels

        labels = XarrayLabels.of(X, find_snapshot_dim(X, snapshot_dim))
        X, axis = X.data, labels.axis
    elif snapshot_dim is not None:
        raise ValueError(
            f"snapshot_dim={snapshot_dim!r} is for a DataArray. Other data has its "
            "snapshots along the first axis: pass X.T, or use numpy.moveaxis."
        )
    elif isinstance(X, pd.DataFrame):
        labels = FrameLabels(X.columns)

    if is_instance(X, "dask.array", "Array"):
        check_real(X.dtype, "X")
        X = X.compute_chunk_sizes() if np.isnan(X.shape).any() else X
    else:
        X = real_array(X, "X")
    if X.ndim < 2 or not X.size or X.shape[axis] < 2:
        raise ValueError(
            f"X has shape {X.shape}, but needs at least two snapshots to learn how "
            "the field varies: shape (n_snapshots, n_locations) or "
            "(n_snapshots, *grid)."
        )
    X = np.moveaxis(X, axis, 0)
    matrix = X.reshape(len(X), -1)
    return matrix, Layout(X.shape[1:], np.arange(matrix.shape[1]), labels)


def labels_like(field: Any) -> Labels:
    """The labels that one field of a model's results carries."""
    if is_instance(field, "xarray", "DataArray"):
        return as_matrix(field.expand_dims(_snapshot=2), "_snapshot")[1].labels
    return FrameLabels(field.index) if isinstance(field, pd.Series) else Labels()


def _in_memory(data: NDArray[Any], layout: Layout) -> Training:
    survey = Survey.of(data)
    layout = _observed(data, survey, layout)
    columns, doubt = layout.valid, np.zeros(len(layout.valid))
    if _count_gaps(survey, len(data)):
        data, doubt = _filled(data[:, columns])
        columns, survey = np.arange(len(columns)), Survey.of(data)
    whole = InMemory(data, columns, survey.mean(columns))
    snapshots = whole.reduced()
    snapshots.doubt = doubt
    return Training(layout, snapshots, whole)


def _observed(data: Any, survey: Survey, layout: Layout) -> Layout:
    """Mask what was never observed, and refuse data that nothing can be learnt from."""
    extremes = np.array([survey.low, survey.high])

    def place(end: int, cell: int) -> str:
        column = np.asarray(data[:, cell], dtype=np.float64)
        row = np.argmax(column == extremes[end, cell])
        return f"snapshot {row}, {layout.place(cell)}"

    check_ordinary(extremes, "X", place)
    if not survey.count.any():
        raise ValueError("X holds no observed value: all of it is NaN or masked.")
    spread = np.nanmax(survey.high - survey.low)
    if spread == 0:
        raise ValueError(
            "X never varies: every location is constant over the snapshots, so "
            "there is nothing for a sensor to measure."
        )
    if spread < 1e-100:
        raise ValueError(
            f"X varies by only {spread:.3g}, whose square is lost to underflow. "
            "Change its units."
        )
    return replace(layout, valid=np.flatnonzero(survey.count))


def _count_gaps(survey: Survey, n_snapshots: int) -> int:
    return int(np.sum(n_snapshots - survey.count[survey.count > 0]))


def _filled(data: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
    """Drop empty snapshots from a copy of the data, fill its gaps, and say so once."""
    data = np.ascontiguousarray(data, dtype=np.float64)
    missing = np.isnan(data).sum(axis=1)
    empty = missing == data.shape[1]
    done, doubt = [], np.zeros(data.shape[1])
    if empty.any():
        data = data[~empty]
        done.append(f"dropped {empty.sum():,} snapshots that hold no value")
    if gaps := missing[~empty].sum():
        doubt = fill_gaps(data)
        done.append(f"filled {gaps} missing values by low-rank reconstruction")
    warnings.warn(f"X has gaps: {' and '.join(done)}.", stacklevel=2)
    return data, doubt
