"""Snapshots in a Dask array, read in blocks. Importing this imports Dask."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
from dask.delayed import Delayed, delayed

from ..core.arrays import FloatArray, IntArray
from ..core.learn.snapshots import BlockFunction, CentredData, Combine, centred
from ..data.rechunking import along
from ..preprocessing.chain import Step
from ..preprocessing.column_summary import ColumnSummary
from ..validation import real_array


def summarize(data: da.Array) -> ColumnSummary:
    """Summarize the array in one pass over its own chunks."""
    columns = []
    for chunks in _nonempty(data).to_delayed().T:
        parts = [delayed(_summarize_chunk)(chunk) for chunk in chunks]
        columns.append(_tree(ColumnSummary.below, parts))
    return ColumnSummary.side_by_side(list(dask.compute(*columns)))


def forward(step: Step, data: da.Array, times: pd.Index, dtype: Any) -> da.Array:
    """A step on each chunk, which is sent only its own columns and times."""
    rows, columns = (pairwise(np.cumsum([0, *lengths])) for lengths in data.chunks)
    steps = [delayed(step.subset(np.arange(*ends)), traverse=False) for ends in columns]
    labels = [delayed(times[start:stop], traverse=False) for start, stop in rows]
    blocks: list[list[da.Array]] = [[] for _ in labels]
    for (i, j), chunk in np.ndenumerate(data.to_delayed()):
        task = delayed(_forward_chunk)(steps[j], chunk, labels[i], dtype)
        shape = data.chunks[0][i], data.chunks[1][j]
        blocks[i].append(da.from_delayed(task, shape, dtype))
    return da.block(blocks)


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


def _forward_chunk(step: Step, chunk: Any, times: pd.Index, dtype: Any) -> FloatArray:
    return step.forward(np.asarray(chunk), times).astype(dtype, copy=False)


def _tree(combine: Callable[[Any, Any], Any], tasks: list[Delayed]) -> Delayed:
    """Combine in pairs, so that few partial results are alive at once."""
    if len(tasks) == 1:
        return tasks[0]
    half = len(tasks) // 2
    return delayed(combine)(_tree(combine, tasks[:half]), _tree(combine, tasks[half:]))


def _nonempty(data: da.Array) -> da.Array:
    chunks = tuple(tuple(filter(None, lengths)) for lengths in data.chunks)
    return data if chunks == data.chunks else data.rechunk(chunks, method="tasks")
