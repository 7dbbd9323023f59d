"""Snapshots in a Dask array, read in blocks. Importing this imports Dask."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.delayed import Delayed, delayed
from numpy.typing import NDArray

from ..core.arrays import FloatArray, IntArray, merge_triangles, triangle
from ..core.snapshots import (
    BlockFunction,
    Combine,
    InMemory,
    Snapshots,
    Square,
    centred,
)
from .checks import is_instance, real_array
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
    """The snapshots, in blocks that span the shorter of the two axes.

    Chunks that run the other way must all be exchanged. A cluster does that through
    its workers' disks. A local scheduler would hold the whole array, so there the
    chunks go through a scratch file.
    """
    data, axis = _nonempty(data), int(len(data) > len(valid))
    length, across = data.shape[axis], data.shape[1 - axis]
    width = max(int(np.prod(data.chunksize)) // length, min(length, across // 16), 1)
    if data.numblocks[axis] == 1 or data.chunksize[1 - axis] <= 2 * width:
        data = data.rechunk({axis: -1}, method="tasks")
    elif _on_a_cluster():
        data = data.rechunk({axis: -1, 1 - axis: width}, method="p2p")
    else:
        parent = dask.config.get("temporary-directory", None)
        with TemporaryDirectory(dir=parent, ignore_cleanup_errors=True) as folder:
            scratch = _Scratch(Path(folder, "snapshots.npy")).holding(data)
            yield InMemory(scratch, valid, mean).reduced()
        return
    yield _square(data, valid, mean) if axis else _Columns(data, valid, mean)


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


def _on_a_cluster() -> bool:
    owner = getattr(get_scheduler(), "__self__", None)
    return is_instance(owner, "distributed", "Client")


@dataclass(frozen=True)
class _Scratch:
    """A file that threads or processes can each write their own chunks to."""

    path: Path

    def holding(self, data: da.Array) -> NDArray[Any]:
        np.lib.format.open_memmap(self.path, "w+", data.dtype, data.shape)
        da.store(data, self, lock=False)  # type: ignore[arg-type]
        return np.asarray(np.load(self.path, mmap_mode="r"))

    def __setitem__(self, index: tuple[slice, slice], chunk: Any) -> None:
        np.load(self.path, mmap_mode="r+")[index] = chunk
