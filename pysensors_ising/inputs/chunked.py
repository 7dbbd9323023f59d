"""Snapshots in a Dask array, read in blocks. Importing this imports Dask."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed, delayed

from ..core.arrays import FloatArray, IntArray, merge_triangles, triangle
from ..core.learn.snapshots import (
    BlockFunction,
    Combine,
    Snapshots,
    Square,
    centred,
)
from .checks import real_array
from .exchange import whole_rows
from .survey import Survey


def survey(data: da.Array) -> Survey:
    """Survey the array in one pass over its own chunks."""
    chunks = _nonempty(data).to_delayed()
    columns = [
        _tree(Survey.below, [delayed(_survey_chunk)(chunk) for chunk in column])
        for column in chunks.T
    ]
    return Survey.side_by_side(list(dask.compute(*columns)))


@contextmanager
def snapshots(data: da.Array, valid: IntArray, mean: FloatArray) -> Iterator[Snapshots]:
    """The snapshots, in blocks that span the shorter of the two axes."""
    data, is_tall = _nonempty(data), len(data) > len(valid)
    with whole_rows(data if is_tall else data.T) as rows:
        yield _square(rows, valid, mean) if is_tall else _Columns(rows.T, valid, mean)


class _Columns(Snapshots):
    """Wide data, each chunk of which holds all snapshots of some cells."""

    def __init__(self, data: da.Array, valid: IntArray, mean: FloatArray) -> None:
        self.data, self.valid, self.mean = data, valid, mean
        self.n_snapshots = len(data)

    def _tasks(self, function: BlockFunction, arrays: Any) -> list[Delayed]:
        shared = delayed(_Shared(function), traverse=False)
        starts = np.cumsum([0, *self.data.chunks[1]])
        bounds = np.searchsorted(self.valid, starts)
        tasks = []
        for k, chunk in enumerate(self.data.to_delayed()[0]):
            span = slice(bounds[k], bounds[k + 1])
            if span.stop > span.start:
                columns = self.valid[span] - starts[k]
                parts = (array[span] for array in (self.mean, *arrays))
                tasks.append(delayed(_apply)(shared, chunk, columns, *parts))
        return tasks

    def fold(
        self, function: BlockFunction, combine: Combine, *arrays: FloatArray
    ) -> FloatArray:
        return _tree(combine, self._tasks(function, arrays)).compute()

    def gather(self, function: BlockFunction, *arrays: FloatArray) -> FloatArray:
        return np.hstack(dask.compute(*self._tasks(function, arrays)))


def _square(data: da.Array, valid: IntArray, mean: FloatArray) -> Square:
    """Reduce tall data, each chunk of which holds whole snapshots, to a triangle."""
    shared = delayed(_Shared(triangle), traverse=False)
    columns, centre = delayed(valid), delayed(mean)
    chunks = data.to_delayed()[:, 0]
    triangles = [delayed(_apply)(shared, chunk, columns, centre) for chunk in chunks]
    return Square(_tree(merge_triangles, triangles).compute(), mean, len(data))


class _Shared:
    """A block function as one node of the graph, so that its arrays are sent once."""

    def __init__(self, function: BlockFunction) -> None:
        self.function = function


def _apply(
    shared: _Shared, chunk: Any, columns: IntArray, mean: FloatArray, *parts: FloatArray
) -> FloatArray:
    whole = len(columns) == chunk.shape[1]
    block = np.asarray(chunk if whole else chunk[:, columns])
    return shared.function(centred(block, mean), *parts)


def _survey_chunk(chunk: Any) -> Survey:
    return Survey.of(real_array(chunk, "X"))


def _tree(combine: Callable[[Any, Any], Any], tasks: list[Delayed]) -> Delayed:
    """Combine in pairs, so that few partial results are alive at once."""
    if len(tasks) == 1:
        return tasks[0]
    half = len(tasks) // 2
    return delayed(combine)(_tree(combine, tasks[:half]), _tree(combine, tasks[half:]))


def _nonempty(data: da.Array) -> da.Array:
    chunks = tuple(tuple(filter(None, lengths)) for lengths in data.chunks)
    return data if chunks == data.chunks else data.rechunk(chunks, method="tasks")
