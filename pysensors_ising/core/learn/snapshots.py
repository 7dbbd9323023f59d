"""Centred training data, read a block of locations at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray, merge_triangles, spans, triangle

BlockFunction = Callable[..., FloatArray]
Combine = Callable[[FloatArray, FloatArray], FloatArray]


def centred(block: NDArray[Any], mean: FloatArray) -> FloatArray:
    """A fresh C-ordered float64 copy of ``block - mean``, whatever the storage."""
    return np.subtract(block, mean, dtype=np.float64, order="C")


def bordered_gram(block: FloatArray, mean: FloatArray) -> FloatArray:
    """The Gram matrix of a block's rows, with the mean as one more row."""
    gram = np.empty((len(block) + 1,) * 2)
    np.matmul(block, block.T, out=gram[:-1, :-1])
    gram[-1, :-1] = gram[:-1, -1] = block @ mean
    gram[-1, -1] = mean @ mean
    return gram


class Snapshots(ABC):
    """Data that is never centred, converted or even held all at once.

    A block function is called as ``function(block, *parts)``. The block is a fresh
    centred array of shape (rows, b) that the function may overwrite, and each part is
    the matching b rows of an array that has one row per location.
    """

    n_snapshots: int
    mean: FloatArray
    #: The variance at each location that filling its gaps has hidden.
    doubt: FloatArray | float = 0.0

    @abstractmethod
    def fold(
        self, function: BlockFunction, combine: Combine, *arrays: FloatArray
    ) -> FloatArray:
        """Read the data once, and merge the blocks' results with ``combine``."""

    @abstractmethod
    def gather(self, function: BlockFunction, *arrays: FloatArray) -> FloatArray:
        """Read the data once, and lay the blocks' (k, b) results side by side."""

    def gram(self) -> FloatArray:
        """The bordered Gram matrix of all the data."""
        return self.fold(bordered_gram, np.add, self.mean)

    @property
    def is_tall(self) -> bool:
        """Whether there are more snapshots than locations."""
        return self.n_snapshots > len(self.mean)


class Square(Snapshots):
    """Tall data reduced to n rows that have the same second moments."""

    def __init__(self, rows: FloatArray, mean: FloatArray, n_snapshots: int) -> None:
        self.rows, self.mean, self.n_snapshots = rows, mean, n_snapshots

    def fold(
        self, function: BlockFunction, combine: Combine, *arrays: FloatArray
    ) -> FloatArray:
        return self.gather(function, *arrays)

    def gather(self, function: BlockFunction, *arrays: FloatArray) -> FloatArray:
        return function(self.rows.copy(), *arrays)


class InMemory(Snapshots):
    """Some columns of an array or memory map, of any real dtype and order."""

    def __init__(self, data: NDArray[Any], columns: IntArray, mean: FloatArray) -> None:
        self.data, self.columns, self.mean = data, columns, mean
        self.n_snapshots = len(data)

    def _read(self, rows: slice, span: slice) -> FloatArray:
        if len(self.columns) == self.data.shape[1]:
            return centred(self.data[rows, span], self.mean[span])
        return centred(self.data[rows, self.columns[span]], self.mean[span])

    def _results(
        self, function: BlockFunction, arrays: tuple[FloatArray, ...]
    ) -> Iterator[tuple[slice, FloatArray]]:
        for span in spans(len(self.mean), self.n_snapshots, at_least=2048):
            block = self._read(slice(None), span)
            yield span, function(block, *(array[span] for array in arrays))

    def fold(
        self, function: BlockFunction, combine: Combine, *arrays: FloatArray
    ) -> FloatArray:
        return reduce(combine, (part for _, part in self._results(function, arrays)))

    def gather(self, function: BlockFunction, *arrays: FloatArray) -> FloatArray:
        gathered = np.empty((0, 0))
        for span, part in self._results(function, arrays):
            if span.start == 0:
                gathered = np.empty((len(part), len(self.mean)))
            gathered[:, span] = part
        return gathered

    def reduced(self) -> Snapshots:
        """The same second moments, in no more rows than there are locations."""
        if not self.is_tall:
            return self
        n = len(self.mean)
        triangles = (
            triangle(self._read(rows, slice(None)))
            for rows in spans(self.n_snapshots, n, at_least=4 * n)
        )
        return Square(reduce(merge_triangles, triangles), self.mean, self.n_snapshots)

    def to_array(self) -> FloatArray:
        """The data as passed, read-only, for bases that need all of it at once."""
        whole = len(self.columns) == self.data.shape[1]
        chosen = self.data if whole else self.data[:, self.columns]
        array = np.ascontiguousarray(chosen, dtype=np.float64).view()
        array.flags.writeable = False
        return array
