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

    @property
    def mean(self) -> FloatArray:
        """The mean of each observed column. A constant one's is exact."""
        return np.clip(self.total / self.count, self.low, self.high)

    @property
    def spread(self) -> FloatArray:
        """The range of each column."""
        return self.high - self.low
