"""One pass over the training data: its mean, its range and what is missing."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import FloatArray, IntArray, spans


@dataclass(frozen=True, eq=False)
class Survey:
    """For each column: the count, sum, lowest and highest of its observed values."""

    count: IntArray
    total: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(cls, data: NDArray[Any]) -> "Survey":
        """Survey a matrix a few rows at a time, to the same bits for any storage."""
        return reduce(cls.below, (cls._of(data[rows]) for rows in spans(*data.shape)))

    @classmethod
    def _of(cls, block: NDArray[Any]) -> "Survey":
        block = np.ascontiguousarray(block, np.result_type(block.dtype, np.float32))
        count = np.full(block.shape[1], len(block))
        with np.errstate(all="ignore"):
            total = block.sum(axis=0, dtype=np.float64)
            if np.isnan(total).any():
                seen = ~np.isnan(block)
                count, total = seen.sum(axis=0), block.sum(0, np.float64, where=seen)
        low, high = np.array([np.fmin.reduce(block), np.fmax.reduce(block)], float)
        return cls(count, total, low, high)

    def below(self, other: "Survey") -> "Survey":
        """The survey of more rows of the same columns."""
        with np.errstate(all="ignore"):
            total = self.total + other.total
        low, high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        return Survey(self.count + other.count, total, low, high)

    @classmethod
    def side_by_side(cls, parts: list["Survey"]) -> "Survey":
        """The survey of the columns of all the parts."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def mean(self, columns: IntArray) -> FloatArray:
        """The mean of some observed columns. A constant column's is exact."""
        mean = self.total[columns] / self.count[columns]
        return np.clip(mean, self.low[columns], self.high[columns])
