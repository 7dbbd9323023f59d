"""Which rows hold too few locations to learn from, and which records are short."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, IntArray
from ..time.steps import TimeStep
from .column_summary import ColumnSummary, summarize
from .sample import TrainingSample

# "The longest" record and "the fullest" row are the third, since one or two alone are
# too little to regress the others on.
RANK_OF_LARGEST = 3

# A record is short below either of these shares: of the longest, and of the median if
# that is complete. The more gaps the others have, the less a regression on them gains.
SHARE_OF_LONGEST, SHARE_OF_MEDIAN = 0.3, 0.75

# Where there are more such records, as under clouds, none counts as short.
MOST_SHORT = 2000

# Rows are sparse if between them they hold under the first share of the fullest one's
# locations, or if each holds under the second.
SPARSE_SHARES = 1 / 3, 0.1

# A location is absent from the sparse rows if it is in under this share of them.
ABSENT_SHARE = 0.1

# A record is barely one below this share of its variable's median length. It has closed
# if it has no value in this last share of the dated snapshots.
BARELY, LATELY = 0.25, 0.1

# Sparse rows show something new if they vary this many times as much as the others.
NEW_VARIANCE_RATIO = 2


@dataclass(frozen=True, eq=False)
class UsableRows:
    """The ``rows`` (N',) to learn from, with their values (N', n) and their summary.

    A record that ``is_short`` (n,) is regressed on the longer ones.
    """

    rows: IntArray
    values: Any
    summary: ColumnSummary
    is_short: BoolArray

    @classmethod
    def of(cls, rows: IntArray, values: Any, summary: ColumnSummary) -> "UsableRows":
        """With the records that are short by their counts alone."""
        return cls(rows, values, summary, are_short(summary.count, len(rows)))

    @property
    def has_gaps(self) -> bool:
        """Whether any value is missing."""
        return bool(self.summary.count.min() < len(self.rows))


def _near_largest(counts: IntArray) -> int:
    return int(np.sort(counts)[::-1][min(RANK_OF_LARGEST, len(counts) // 2 or 1) - 1])


def are_short(counts: IntArray, length: int) -> BoolArray:
    """Whether each record is, which has so many values (n,) in so many rows."""
    found = counts < SHARE_OF_LONGEST * _near_largest(counts)
    found |= counts < SHARE_OF_MEDIAN * np.median(counts) ** 2 / length
    return found if found.sum() <= MOST_SHORT else np.zeros_like(found)


def are_counted(sample: TrainingSample, usable: UsableRows) -> BoolArray:
    """Whether each location (n,) counts in a plan: it is open, and well recorded."""
    counts, variables = usable.summary.count, sample.variables
    is_counted = (
        counts
        >= BARELY * pd.Series(counts).groupby(variables).transform("median").to_numpy()
    )
    step, order, _ = TimeStep.of(sample.times[usable.rows])
    if step.dated and sample.times.nlevels == 1:
        latest = np.sort(order[-math.ceil(LATELY * len(order)) :])
        is_counted &= ~np.asarray(np.isnan(usable.values[latest]).all(axis=0))
    # A whole variable that ended early is still wanted.
    return is_counted | (np.bincount(variables, is_counted) == 0)[variables]


def nonempty_rows(data: Any) -> IntArray:
    """The rows of data (N, n) that hold any value."""
    return np.flatnonzero(~np.asarray(np.isnan(data).all(axis=1)))


def usable_rows(sample: TrainingSample) -> UsableRows:
    """All but the empty rows, and sparse ones that add nothing.

    A row of a few locations, as from a plant's log among solver runs, says nothing of
    how the others follow those. If such rows are kept, the others' records are short.
    """
    data, summary = sample.values, sample.summary
    if summary.count.min() == len(data):
        return UsableRows.of(np.arange(len(data)), data, summary)
    sizes = np.asarray(np.sum(~np.isnan(data), axis=1))
    sparse, is_absent = _sparse_rows(data, sizes)
    rows = np.flatnonzero(sizes)
    full = np.setdiff1d(rows, sparse)
    if len(sparse) and len(full) >= RANK_OF_LARGEST:
        fuller = UsableRows.of(full, data[full], summarize(data[full]))
        is_dated = TimeStep.of(sample.times)[0].dated
        are_runs = not is_dated and len(full) < len(is_absent)
        if not _hold_a_short_record(summary, fuller) and (
            are_runs
            or is_absent.sum() > MOST_SHORT
            or not _vary_more(data[sparse], fuller)
        ):
            return fuller
    values = data[rows] if len(rows) < len(data) else data
    is_short = are_short(summary.count, len(rows))
    if len(sparse) > ABSENT_SHARE * len(rows):
        more = is_short | is_absent
        is_short = more if more.sum() <= min(MOST_SHORT, len(more) - 1) else is_short
    return UsableRows(rows, values, summary, is_short)


def _sparse_rows(data: Any, sizes: IntArray) -> tuple[IntArray, BoolArray]:
    """Those of rows with so many values (N,), and which locations (n,) they lack."""
    shares = sizes / _near_largest(sizes[sizes > 0])
    for limit in SPARSE_SHARES:
        sparse = np.flatnonzero((shares > 0) & (shares < limit))
        if not len(sparse):
            return sparse, np.zeros(data.shape[1], bool)
        counts = np.asarray(np.sum(~np.isnan(data[sparse]), axis=0))
        is_absent = counts < ABSENT_SHARE * len(sparse)
        if np.mean(~is_absent) < limit:
            break
    return sparse, is_absent


def _hold_a_short_record(summary: ColumnSummary, fuller: UsableRows) -> bool:
    """Whether a record that is short in the fuller rows has much more in the others."""
    counts = fuller.summary.count
    is_needy = (counts < SHARE_OF_LONGEST * counts.max()) | (counts < 2)
    return bool(np.any(is_needy & (summary.count > 1.5 * counts)))


def _vary_more(sparse: Any, fuller: UsableRows) -> bool:
    """Whether most values of some rows lie far from the mean of the fuller ones."""
    counts = np.asarray(np.sum(~np.isnan(sparse), axis=0))
    at = np.flatnonzero(counts)
    mean = fuller.summary.subset(at).mean
    there, here = (
        np.asarray(np.nanmean((each[:, at] - mean) ** 2, axis=0))
        for each in (sparse, fuller.values)
    )
    return bool(np.average(there > NEW_VARIANCE_RATIO * here, weights=counts[at]) > 0.5)
