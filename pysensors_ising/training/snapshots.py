"""Training data in any container, checked and ready for the mathematics."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IN_CACHE, BoolArray, FloatArray, IntArray, spans
from ..core.learn.climatology import Climatology
from ..core.learn.snapshots import CentredData, InMemory
from ..data.layout import Layout
from ..data.matrix import Matrix, as_matrix, too_few_snapshots
from ..data.snapshot_coordinates import SnapshotCoordinates
from ..errors import Advice, Argument, ArgumentError, DataWarning, warn
from ..preprocessing.chain import Preprocessing, Step
from ..preprocessing.column_summary import ColumnSummary, summarize
from ..preprocessing.cycles import learn_cycles
from ..preprocessing.imputation import distinct_snapshots, impute
from ..preprocessing.record_lengths import UsableRows, are_counted, usable_rows
from ..preprocessing.sample import PreprocessingOptions, TrainingSample
from ..preprocessing.standardization import learn_standardization
from ..preprocessing.transformation_choice import learn_transformation
from ..time.periods import yearly_groupings
from ..validation import check_ordinary
from .directions import warn_of_directions

# A record is too short to learn from if it has fewer values than the first number, and
# less than the second as a share of the longest.
LEAST_VALUES, LEAST_SHARE = 10, 0.1
MOST_NAMED = 5

# In the order of the chain. Each gives its step, or None if it has nothing to do.
LEARNERS: list[Callable[[TrainingSample, PreprocessingOptions], Step | None]] = [
    learn_transformation,
    learn_cycles,
    learn_standardization,
]


@dataclass(frozen=True, eq=False)
class Training:
    """The layout, the snapshots in the model's units, and the labels of their times."""

    layout: Layout
    snapshots: CentredData
    preprocessing: Preprocessing
    times: pd.Index
    #: The position of each snapshot among those given, of which empty ones are dropped.
    kept: IntArray
    extremes: FloatArray
    #: The position of each row of ``snapshots``, which may lack repeats too.
    rows: IntArray
    #: Whether each location counts in a plan by default, or None if all do.
    is_counted: BoolArray | None
    #: Like ``times``, these are of all the snapshots that were given.
    coordinates: SnapshotCoordinates

    def to_array(self, user: str) -> FloatArray:
        """All the data as one matrix, which a Dask array is never made into."""
        if not isinstance(self.snapshots, InMemory):
            raise ArgumentError(
                f"{user} needs all the data in memory, but ",
                Argument("X"),
                " is a Dask array. ",
                Advice(
                    "chunks", "Use POD, which reads it in blocks, or pass X.compute()."
                ),
            )
        return self.snapshots.to_array()


@contextmanager
def open_training(
    X: Any, snapshot_dim: Any = None, options: PreprocessingOptions | None = None
) -> Iterator[Training]:
    """Check the snapshots, mask what is never observed, preprocess, and fill gaps."""
    matrix = as_matrix(X, snapshot_dim)
    given, coordinates = _summarized_sample(matrix), matrix.coordinates
    preprocessing, sample = _preprocessed(given, options or PreprocessingOptions())
    # Without their times, so that a value that a sensor repeats stays one value.
    extremes = preprocessing.forward(np.array([given.summary.low, given.summary.high]))
    del given, matrix
    with ExitStack() as stack:
        is_counted = None
        if sample.summary.count.min() == len(sample.matrix):
            snapshots = _snapshots(
                sample.matrix, sample.columns, sample.summary.mean, stack
            )
            kept = rows = np.arange(len(sample.matrix))
        else:
            usable = usable_rows(sample)
            if (is_counted := are_counted(sample, usable)).all():
                is_counted = None
            _warn_of_gaps(sample, usable, is_counted)
            (snapshots, rows), kept = _without_gaps(sample, usable, stack), usable.rows
            del usable
        times, climatology, variance = sample.times, None, snapshots.imputation_variance
        if timed := preprocessing.timed:
            regressors = timed.regressors(times)
            assert regressors is not None
            climatology = Climatology(regressors, timed.used).only(rows)
            guessed = preprocessing.after_timed().to_model_scale(timed.guess)
            variance = variance + guessed**2
        snapshots = replace(
            snapshots,
            spread=sample.summary.spread.max(),
            imputation_variance=variance,
            climatology=climatology,
            groupings=[groups[rows] for groups in yearly_groupings(times)],
        )
        yield Training(
            sample.layout,
            snapshots,
            preprocessing,
            times,
            kept,
            extremes,
            rows,
            is_counted,
            coordinates,
        )


def _summarized_sample(matrix: Matrix) -> TrainingSample:
    """The user's data, after one pass over it."""
    data = matrix.values
    if len(data) < 2:
        raise too_few_snapshots((len(data), *matrix.layout.shape))
    summary = summarize(data)
    layout = _long_enough(_observed(data, summary, matrix.layout), summary)
    summary = summary.subset(layout.valid)
    warn_of_directions(layout, summary)
    units = np.ones(len(layout.valid))
    return TrainingSample(data, layout.valid, summary, layout, matrix.times, units)


def _preprocessed(
    sample: TrainingSample, options: PreprocessingOptions
) -> tuple[Preprocessing, TrainingSample]:
    """The chain, each step learnt from what the last left, and the data at its end."""
    steps = []
    for learn in LEARNERS:
        if step := learn(sample, options):
            steps.append(step)
            values = step.for_training(sample)
            if values is None:
                values = _forward(step, sample.values, sample.times)
            summary = step.summary_after(sample.summary) or summarize(values)
            columns = np.arange(len(sample.columns))
            units = sample.comparable_units * step.comparable_unit
            sample = replace(
                sample,
                matrix=values,
                columns=columns,
                summary=summary,
                comparable_units=units,
            )
    return Preprocessing(tuple(steps)), sample


def _forward(step: Step, values: Any, times: pd.Index) -> Any:
    """A step on a large matrix (N, n). In blocks, single precision stays."""
    if step.broadcasts:
        return step.forward(values, times)
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    if isinstance(times, pd.RangeIndex):  # A slice of it must not look like a count.
        times = pd.Index(times.to_numpy())
    if not isinstance(values, np.ndarray):
        from . import dask_arrays

        return dask_arrays.forward(step, values, times, dtype)
    result = np.empty(values.shape, dtype)
    for rows in spans(len(values), IN_CACHE // 4 * values.shape[1]):
        result[rows] = step.forward(values[rows], times[rows])
    return result


def _without_gaps(
    sample: TrainingSample, usable: UsableRows, stack: ExitStack
) -> tuple[CentredData, IntArray]:
    """The snapshots with their gaps imputed, and `Training`'s rows."""
    columns = np.arange(len(sample.columns))
    if usable.has_gaps:
        usable = _without_repeats(usable)
    if not usable.has_gaps:
        snapshots = _snapshots(usable.values, columns, usable.summary.mean, stack)
        return snapshots, usable.rows

    found, length = impute(usable, sample, stack), len(usable.rows)
    mean = summarize(found.values).mean if found.mean is None else found.mean
    snapshots = replace(
        _snapshots(found.values, columns, mean, stack),
        imputation_variance=found.variance,
        n_regressed=int(usable.is_short.sum()),
    )
    if found.covariance is not None:
        moments = found.covariance * (length - 1)
        share = 1 - usable.summary.count.mean() / length
        snapshots = replace(snapshots, moments=moments, imputed_share=share)
    return snapshots, usable.rows


def _without_repeats(usable: UsableRows) -> UsableRows:
    distinct = distinct_snapshots(usable.values, usable.summary)
    if distinct is None:
        return usable
    values = usable.values[distinct]
    if (summary := summarize(values)).count.min() < 2:
        return usable
    return UsableRows(usable.rows[distinct], values, summary, usable.is_short)


def _snapshots(
    data: Any, columns: IntArray, mean: FloatArray, stack: ExitStack
) -> CentredData:
    if isinstance(data, np.ndarray):
        return InMemory(data, columns, mean)
    from .dask_arrays import Chunked

    return Chunked.of(data, columns, mean, stack)


def _observed(data: Any, summary: ColumnSummary, layout: Layout) -> Layout:
    """Mask what was never observed, and refuse data that nothing can be learnt from."""
    extremes = np.array([summary.low, summary.high])

    def place(end: int, cell: int) -> str:
        column = np.asarray(data[:, cell], dtype=np.float64)
        row = np.argmax(column == extremes[end, cell])
        return f"snapshot {row}, {layout.place(cell)}"

    check_ordinary(extremes, "X", place)
    if not summary.count.any():
        raise ArgumentError(
            Argument("X"), " holds no observed value: all of it is NaN or masked."
        )
    spread = np.nanmax(summary.high - summary.low)
    if spread == 0:
        raise ArgumentError(
            Argument("X"),
            " never varies: every location is constant over the snapshots, so there "
            "is nothing for a sensor to measure.",
        )
    if spread < 1e-100:
        raise ArgumentError(
            Argument("X"),
            f" varies by only {spread:.3g}, whose square is lost to underflow. Change "
            "its units.",
        )
    return replace(layout, valid=np.flatnonzero(summary.count))


def _long_enough(layout: Layout, summary: ColumnSummary) -> Layout:
    """Mask locations with too few values, whose chance agreement misleads the rest."""
    counts = summary.count[layout.valid]
    is_short = counts < min(LEAST_VALUES, LEAST_SHARE * counts.max())
    if not is_short.any() or not summary.spread[layout.valid[~is_short]].any():
        return layout
    short = layout.valid[is_short]
    named = [
        f"{layout.place(cell)} with {summary.count[cell]}"
        for cell in short[:MOST_NAMED]
    ]
    more = [f"{len(short) - MOST_NAMED:,} more"] if len(short) > MOST_NAMED else []
    warn(
        DataWarning,
        Argument("X"),
        " has too few values to learn from at some locations, which are masked: "
        f"{', '.join(named + more)}. If a label is misspelt, correct it.",
    )
    return replace(layout, valid=layout.valid[~is_short])


def _warn_of_gaps(
    sample: TrainingSample, usable: UsableRows, is_counted: BoolArray | None
) -> None:
    counts, length = usable.summary.count, len(usable.rows)
    done, caveat = [], ""
    if dropped := len(sample.matrix) - length:
        are_empty = counts.sum() == sample.summary.count.sum()
        held = "no value" if are_empty else "only a few of the locations"
        done.append(f"dropped {dropped:,} snapshots that hold {held}")
    if gaps := np.sum(length - counts):
        done.append(f"filled {gaps} missing values by expectation-maximization")
    if short := int(usable.is_short.sum()):
        caveat = (
            f" The records of {short:,} of {len(counts):,} locations are short, and "
            "were regressed on the others."
        )
    if is_counted is not None:
        first = sample.layout.place(sample.layout.valid[is_counted.argmin()])
        caveat += (
            " Without weights, plans do not count the errors at locations that had "
            "closed or were "
            f"barely recorded ({np.sum(~is_counted):,}), such as {first}."
        )
    warn(DataWarning, Argument("X"), f" has gaps: {' and '.join(done)}.{caveat}")
