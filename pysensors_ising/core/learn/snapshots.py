"""Centred training data, read a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray, spans
from .climatology import Climatology

BlockFunction = Callable[..., FloatArray]
Combine = Callable[[FloatArray, FloatArray], FloatArray]


def centred(
    block: NDArray[Any], mean: FloatArray, dtype: Any = np.float64, room: Any = None
) -> FloatArray:
    """A C-ordered copy of ``block - mean``: fresh, or in a flat ``room``."""
    working = np.result_type(dtype, block.dtype, np.float32)
    room = np.empty(block.size, dtype) if room is None else room[: block.size]
    return np.subtract(block, mean.astype(working), out=room.reshape(block.shape))


def _column_means(block: FloatArray) -> FloatArray:
    return block.mean(axis=0, keepdims=True)


@dataclass(frozen=True, eq=False)
class CentredData(ABC):
    """Data that is read in centred blocks, and never copied or held whole.

    A block function is called as ``function(block, *parts)``. The block is a centred
    array (rows, b) that the function may overwrite but not keep, and each part is the
    matching b rows of an array that has one row per location.
    """

    #: A matrix (N, at least n), its n ``columns`` that hold data, and their ``mean``.
    data: Any
    columns: IntArray
    mean: FloatArray
    #: That of the blocks.
    dtype: Any = np.float64
    #: The largest range of a location.
    spread: float = 1.0
    #: The variance at each location that filling its gaps has hidden.
    imputation_variance: FloatArray | float = 0.0
    #: The share of the values that are random draws, in the place of gaps.
    imputed_share: float = 0.0
    #: How many locations were regressed on the others, for lack of a long record.
    n_regressed: int = 0
    #: X^T X for the centred data, if that is known better than the rows tell.
    moments: FloatArray | None = None
    #: What is known to have been fitted and taken off, and else some groups of the
    #: snapshots whose means a user may have taken off.
    climatology: Climatology | None = None
    groupings: Sequence[IntArray] = ()

    @property
    def n_snapshots(self) -> int:
        """The number of snapshots that the rows stand for."""
        return len(self.data)

    @property
    def stored(self) -> Any:
        """The dtype in which the data is stored."""
        return self.data.dtype

    @abstractmethod
    def fold(
        self, function: BlockFunction, combine: Combine, *arrays: FloatArray
    ) -> FloatArray:
        """Read the data once, and merge the blocks' results with ``combine``."""

    @abstractmethod
    def gather(self, function: BlockFunction, dtype: Any = np.float64) -> FloatArray:
        """Read the data once, and lay the blocks' (k, b) results side by side."""

    @abstractmethod
    def fold_rows(self, function: BlockFunction, combine: Combine) -> FloatArray:
        """Read the data once in blocks (b, n) of whole rows, and merge the results."""

    @abstractmethod
    def take(self, rows: IntArray) -> FloatArray:
        """Some snapshots, centred."""

    @abstractmethod
    def to_array(self) -> FloatArray:
        """The data as passed, all at once."""

    def row_blocks(self) -> Iterator[FloatArray]:
        """The centred snapshots in order, in blocks (b, n) of whole rows."""
        for rows in spans(len(self.data), len(self.mean), at_least=32):
            yield self.take(np.arange(rows.start, rows.stop))

    def only(self, rows: IntArray) -> "CentredData":
        """Some of the snapshots, centred on their own mean."""
        chosen = replace(
            self._with_rows(rows),
            moments=None,
            climatology=self.climatology and self.climatology.only(rows),
            groupings=[groups[rows] for groups in self.groupings],
        )
        return replace(chosen, mean=self.mean + chosen.gather(_column_means)[0])

    def _with_rows(self, rows: IntArray) -> "CentredData":
        return replace(self, data=self.data[rows])

    def single(self) -> "CentredData":
        """This data in blocks of single precision, if their products fit in that."""
        fits = 1e-10 < self.spread < 1e10
        return replace(self, dtype=np.float32 if fits else np.float64)


class InMemory(CentredData):
    """Some columns of an array or memory map, of any real dtype and order."""

    def _read(
        self, rows: slice | IntArray, span: slice, room: Any = None
    ) -> FloatArray:
        is_whole = len(self.columns) == self.data.shape[1]
        block = self.data[rows][:, span if is_whole else self.columns[span]]
        return centred(block, self.mean[span], self.dtype, room)

    def _results(
        self, function: BlockFunction, arrays: tuple[FloatArray, ...]
    ) -> Iterator[tuple[slice, FloatArray]]:
        count = len(self.data)
        parts = list(spans(len(self.mean), count, 2048 if count < 4096 else 1024))
        room = np.empty(count * parts[0].stop, self.dtype)  # Fresh pages are slow.
        for span in parts:
            block = self._read(slice(None), span, room)
            yield span, function(block, *(array[span] for array in arrays))

    def fold(
        self, function: BlockFunction, combine: Combine, *arrays: FloatArray
    ) -> FloatArray:
        return reduce(combine, (part for _, part in self._results(function, arrays)))

    def gather(self, function: BlockFunction, dtype: Any = np.float64) -> FloatArray:
        gathered = np.empty((0, 0))
        for span, part in self._results(function, ()):
            if span.start == 0:
                gathered = np.empty((len(part), len(self.mean)), dtype)
            gathered[:, span] = part
        return gathered

    def fold_rows(self, function: BlockFunction, combine: Combine) -> FloatArray:
        n = len(self.mean)
        blocks = (self._read(at, slice(None)) for at in spans(len(self.data), n, 4 * n))
        return reduce(combine, map(function, blocks))

    def take(self, rows: IntArray) -> FloatArray:
        return self._read(rows, slice(None))

    def to_array(self) -> FloatArray:
        whole = len(self.columns) == self.data.shape[1]
        chosen = self.data if whole else self.data[:, self.columns]
        array = np.ascontiguousarray(chosen, dtype=np.float64).view()
        array.flags.writeable = False
        return array


@dataclass(frozen=True, eq=False)
class Reduced(InMemory):
    """Fewer rows that have the second moments of the centred data, or most of them."""

    stands_for: int = field(kw_only=True)

    @classmethod
    def of(cls, rows: FloatArray, whole: CentredData) -> "Reduced":
        """Rows (k, n) in the place of the whole data."""
        return cls(
            rows,
            np.arange(len(whole.mean)),
            whole.mean,
            imputation_variance=whole.imputation_variance,
            imputed_share=whole.imputed_share,
            n_regressed=whole.n_regressed,
            climatology=whole.climatology,
            groupings=whole.groupings,
            stands_for=whole.n_snapshots,
        )

    @property
    def n_snapshots(self) -> int:
        return self.stands_for

    def _read(
        self, rows: slice | IntArray, span: slice, room: Any = None
    ) -> FloatArray:
        return self.data[rows, span].copy()
