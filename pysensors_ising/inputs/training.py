"""Training data in any container, checked and ready for the mathematics."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import FloatArray
from ..core.learn.gaps import fill_gaps
from ..core.learn.snapshots import InMemory, Snapshots
from .checks import check_ordinary
from .layout import Layout
from .matrix import as_matrix
from .scaling import Scaling, groups_of, scaling_of, warn_of_mixed_units
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Training:
    """The layout and the snapshots. ``in_memory`` is None for a Dask array."""

    layout: Layout
    snapshots: Snapshots
    in_memory: InMemory | None
    scaling: Scaling

    def to_array(self, user: str) -> FloatArray:
        """All the data as one matrix, which a Dask array is never made into."""
        if self.in_memory is None:
            raise ValueError(
                f"{user} needs all the data in memory, but X is a Dask array. Use "
                "POD, which reads it in blocks, or pass X.compute()."
            )
        return self.in_memory.to_array()


@contextmanager
def open_training(
    X: Any, snapshot_dim: Any = None, standardize: str | None = None
) -> Iterator[Training]:
    """Check the snapshots, mask what is never observed, and fill scattered gaps."""
    matrix = as_matrix(X, snapshot_dim)
    data, layout = matrix.values, matrix.layout
    if isinstance(data, np.ndarray):
        yield _in_memory(data, layout, standardize)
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
        yield Training(layout, snapshots, None, Scaling())


def _in_memory(data: NDArray[Any], layout: Layout, standardize: str | None) -> Training:
    survey = Survey.of(data)
    layout = _observed(data, survey, layout)
    columns, doubt = layout.valid, np.zeros(len(layout.valid))
    scaling = Scaling()
    if (groups := groups_of(layout, standardize)) is not None:
        scaling = scaling_of(data[:, columns], survey.mean(columns), groups)
        data, columns = scaling.inward(data[:, columns]), np.arange(len(columns))
        survey = Survey.of(data)
    elif standardize:
        warn_of_mixed_units(layout, layout.compact(survey.high - survey.low))
    if _count_gaps(survey, len(data)):
        data, doubt = _filled(data[:, columns])
        columns, survey = np.arange(len(columns)), Survey.of(data)
    whole = InMemory(data, columns, survey.mean(columns))
    snapshots = whole.reduced()
    snapshots.doubt = doubt
    return Training(layout, snapshots, whole, scaling)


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
