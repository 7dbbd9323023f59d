"""Training data in any container, checked and ready for the mathematics."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from ..core.learn.snapshots import InMemory, Snapshots
from ..core.notices import warn
from .checks import check_ordinary
from .incomplete import filled
from .layout import Layout
from .matrix import as_matrix, too_few_snapshots
from .scaling import UNSCALED, Scaling, groups_of, scaling_of, warn_of_mixed_units
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Training:
    """The layout, the snapshots in the model's units, and the labels of their times."""

    layout: Layout
    snapshots: Snapshots
    scaling: Scaling
    times: pd.Index
    #: The position of each snapshot among those given, of which empty ones are dropped.
    kept: IntArray
    extremes: FloatArray

    def to_array(self, user: str) -> FloatArray:
        """All the data as one matrix, which a Dask array is never made into."""
        if not isinstance(self.snapshots, InMemory):
            raise ValueError(
                f"{user} needs all the data in memory, but X is a Dask array. Use "
                "POD, which reads it in blocks, or pass X.compute()."
            )
        return self.snapshots.to_array()


@contextmanager
def open_training(
    X: Any, snapshot_dim: Any = None, standardize: str | None = None
) -> Iterator[Training]:
    """Check the snapshots, mask what is never observed, standardize, and fill gaps."""
    if isinstance(X, Training):  # Open already, for fits that share it.
        yield X
        return
    matrix, scaling = as_matrix(X, snapshot_dim), UNSCALED
    data, kept = matrix.values, np.arange(len(matrix.values))
    if len(data) < 2:
        raise too_few_snapshots((len(data), *matrix.layout.shape))
    survey = _survey(data)
    layout = _observed(data, survey, matrix.layout)
    columns = layout.valid
    mean, counts = survey.mean(columns), survey.count[columns]
    spread = layout.compact(survey.high - survey.low)
    groups = groups_of(layout, standardize)
    if groups is not None or counts.min() < len(data):
        data, columns = layout.compact(data), np.arange(len(columns))
    if groups is not None:
        scaling = scaling_of(data, mean, counts, groups)
        data, mean, spread = scaling.inward(data), 0 * mean, scaling.shrink(spread)
    elif standardize:
        warn_of_mixed_units(layout, spread)

    with ExitStack() as stack:
        doubt, completed = np.zeros(len(columns)), None
        if counts.min() < len(data):
            kept = np.flatnonzero(~np.asarray(np.isnan(data).all(axis=1)))
            _warn_of_gaps(len(data) - len(kept), len(kept), counts)
            data = data[kept] if len(kept) < len(data) else data
        if counts.min() < len(data):
            data, doubt, completed = filled(data, mean, counts, layout, stack)
            mean = completed.mean if completed else _survey(data).mean(columns)
        snapshots = _snapshots(data, columns, mean, stack)
        snapshots.doubt, snapshots.spread = doubt, spread.max()
        if completed:
            snapshots.moments = completed.covariance * (len(data) - 1)
        extremes = scaling.inward(layout.compact(np.array([survey.low, survey.high])))
        yield Training(layout, snapshots, scaling, matrix.times, kept, extremes)


def _survey(data: Any) -> Survey:
    if isinstance(data, np.ndarray):
        return Survey.of(data)
    from . import chunked

    return chunked.survey(data)


def _snapshots(
    data: Any, columns: IntArray, mean: FloatArray, stack: ExitStack
) -> Snapshots:
    if isinstance(data, np.ndarray):
        return InMemory(data, columns, mean)
    from .chunked import Chunked

    return Chunked(data, columns, mean, stack)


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


def _warn_of_gaps(empty: int, length: int, counts: IntArray) -> None:
    gaps, short = np.sum(length - counts), np.sum(counts <= counts.max() / 10)
    done = [f"dropped {empty:,} snapshots that hold no value"] if empty else []
    done += [f"filled {gaps} missing values by expectation-maximization"] * bool(gaps)
    caveat = (
        f" Error bars may be too narrow at the {short:,} of {len(counts):,} locations "
        "that have at most a tenth of the longest record."
    )
    warn(f"X has gaps: {' and '.join(done)}.{caveat * bool(short)}")
