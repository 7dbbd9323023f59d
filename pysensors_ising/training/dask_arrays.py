"""Snapshots in a Dask array, read in blocks. Importing this imports Dask."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed, delayed

from ..core.arrays import FloatArray, IntArray
from ..core.learn.snapshots import (
    BlockFunction,
    CentredData,
    Combine,
    centred,
)
from ..preprocessing.column_summary import ColumnSummary
from ..validation import real_array
from .rechunking import whole_rows


def along(data: da.Array, axis: int, stack: ExitStack) -> da.Array:
    """The matrix in chunks that span an axis, for as long as the stack is open."""
    rows = stack.enter_context(whole_rows(data if axis else data.T))
    return rows if axis else rows.T


def summarize(data: da.Array) -> ColumnSummary:
    """ColumnSummary the array in one pass over its own chunks."""
    chunks = _nonempty(data).to_delayed()
    columns = [
        _tree(
            ColumnSummary.below, [delayed(_summarize_chunk)(chunk) for chunk in column]
        )
        for column in chunks.T
    ]
    return ColumnSummary.side_by_side(list(dask.compute(*columns)))


@dataclass(frozen=True, eq=False)
class Chunked(CentredData):
    """A Dask matrix, which is rechunked to whole columns or whole rows on demand."""

    #: What gives the matrix in chunks that are whole along an axis.
    rechunked: Callable[[int], da.Array] = field(kw_only=True)

    @classmethod
    def of(
        cls, data: da.Array, columns: IntArray, mean: FloatArray, stack: ExitStack
    ) -> "Chunked":
        """Some columns of a matrix. Scratch files last as long as the ``stack``."""
        data = _nonempty(data)
        rechunked = cache(lambda axis: along(data, axis, stack))
        return cls(data, columns, mean, rechunked=rechunked)

    def _tasks(self, function: BlockFunction, arrays: Any) -> list[Delayed]:
        shared = delayed(_Shared(function, self.dtype), traverse=False)
        data = self.rechunked(0)
        starts = np.cumsum([0, *data.chunks[1]])
        bounds = np.searchsorted(self.columns, starts)
        tasks = []
        for k, chunk in enumerate(data.to_delayed()[0]):
            span = slice(bounds[k], bounds[k + 1])
            if span.stop > span.start:
                columns = self.columns[span] - starts[k]
                parts = (array[span] for array in (self.mean, *arrays))
                tasks.append(delayed(_apply)(shared, chunk, columns, *parts))
        return tasks

    def fold(
        self, function: BlockFunction, combine: Combine, *arrays: FloatArray
    ) -> FloatArray:
        return _tree(combine, self._tasks(function, arrays)).compute()

    def gather(self, function: BlockFunction, dtype: Any = np.float64) -> FloatArray:
        return np.hstack(dask.compute(*self._tasks(function, ())), dtype=dtype)

    def fold_rows(self, function: BlockFunction, combine: Combine) -> FloatArray:
        shared = delayed(_Shared(function, self.dtype), traverse=False)
        columns, mean = delayed(self.columns), delayed(self.mean)
        chunks = self.rechunked(1).to_delayed()[:, 0]
        tasks = [delayed(_apply)(shared, chunk, columns, mean) for chunk in chunks]
        return _tree(combine, tasks).compute()

    def row_blocks(self) -> Iterator[FloatArray]:
        for chunk in self.rechunked(1).to_delayed()[:, 0]:
            yield centred(np.asarray(chunk.compute())[:, self.columns], self.mean)

    def _with_rows(self, rows: IntArray) -> "Chunked":
        def rechunked(axis: int) -> da.Array:
            return self.rechunked(1)[rows].rechunk({axis: -1, 1 - axis: "auto"})

        return replace(self, data=self.data[rows], rechunked=rechunked)

    def take(self, rows: IntArray) -> FloatArray:
        return centred(np.asarray(self.data[rows])[:, self.columns], self.mean)

    def to_array(self) -> FloatArray:
        return np.asarray(self.data, dtype=np.float64)[:, self.columns]


class _Shared:
    """A block function as one node of the graph, so that its arrays are sent once."""

    def __init__(self, function: BlockFunction, dtype: Any) -> None:
        self.function, self.dtype = function, dtype


def _apply(
    shared: _Shared, chunk: Any, columns: IntArray, mean: FloatArray, *parts: FloatArray
) -> FloatArray:
    whole = len(columns) == chunk.shape[1]
    block = np.asarray(chunk if whole else chunk[:, columns])
    return shared.function(centred(block, mean, shared.dtype), *parts)


def _summarize_chunk(chunk: Any) -> ColumnSummary:
    return ColumnSummary.of(real_array(chunk, "X"))


def _tree(combine: Callable[[Any, Any], Any], tasks: list[Delayed]) -> Delayed:
    """Combine in pairs, so that few partial results are alive at once."""
    if len(tasks) == 1:
        return tasks[0]
    half = len(tasks) // 2
    return delayed(combine)(_tree(combine, tasks[:half]), _tree(combine, tasks[half:]))


def _nonempty(data: da.Array) -> da.Array:
    chunks = tuple(tuple(filter(None, lengths)) for lengths in data.chunks)
    return data if chunks == data.chunks else data.rechunk(chunks, method="tasks")
