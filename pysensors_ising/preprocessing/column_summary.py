"""One pass over the training data: its mean, its range and what is missing."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import FloatArray, IntArray, spans


@dataclass(frozen=True, eq=False)
class ColumnSummary:
    """For each column: the count, sum, lowest and highest of its observed values."""

    count: IntArray
    total: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, data: NDArray[Any]) -> "ColumnSummary":
        """Summarize a matrix a few rows at a time, to the same bits for any storage."""
        return reduce(cls.below, (cls._of(data[rows]) for rows in spans(*data.shape)))

    @classmethod
    def _of(cls, block: NDArray[Any]) -> "ColumnSummary":
        block = np.ascontiguousarray(block, np.result_type(block.dtype, np.float32))
        count = np.full(block.shape[1], len(block))
        with np.errstate(all="ignore"):
            total = block.sum(axis=0, dtype=np.float64)
            if np.isnan(total).any():
                seen = ~np.isnan(block)
                count, total = seen.sum(axis=0), block.sum(0, np.float64, where=seen)
        low, high = np.array([np.fmin.reduce(block), np.fmax.reduce(block)], float)
        return cls(count, total, low, high)

    def below(self, other: "ColumnSummary") -> "ColumnSummary":
        """The summary of more rows of the same columns."""
        with np.errstate(all="ignore"):
            total = self.total + other.total
        low, high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        return ColumnSummary(self.count + other.count, total, low, high)

    @classmethod
    def side_by_side(cls, parts: list["ColumnSummary"]) -> "ColumnSummary":
        """The summary of the columns of all the parts."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def subset(self, columns: IntArray) -> "ColumnSummary":
        """The summary of some columns."""
        return ColumnSummary(*(values[columns] for values in vars(self).values()))

    def over(self, units: FloatArray) -> "ColumnSummary":
        """The summary of the columns, each divided by its unit."""
        values = (each / units for each in (self.total, self.low, self.high))
        return ColumnSummary(self.count, *values)

    @property
    def mean(self) -> FloatArray:
        """The mean of each observed column. A constant one's is exact."""
        return np.clip(self.total / self.count, self.low, self.high)

    @property
    def spread(self) -> FloatArray:
        """The range of each column."""
        return self.high - self.low

    @property
    def order(self) -> IntArray:
        """The columns by what they hold, whatever their order and their units were.

        Whoever picks columns at random picks from this.
        """
        spread = np.where(self.spread > 0, self.spread, 1)
        lopsidedness = np.round((self.mean - self.low) / spread, 9)
        return np.lexsort([lopsidedness, -self.count])


def summarize(data: Any) -> ColumnSummary:
    """That of a NumPy or Dask array."""
    if isinstance(data, np.ndarray):
        return ColumnSummary.of(data)
    from ..training import dask_arrays  # Which imports Dask.

    return dask_arrays.summarize(data)


def taken(data: Any, columns: IntArray) -> FloatArray:
    """Some records (N, s), in memory. Dask is quick only in ascending order."""
    ascending, back = np.unique(columns, return_inverse=True)
    return np.asarray(data[:, ascending], dtype=np.float64)[:, back]
