"""The method for the spectrum, which is chosen by the data's shape.

Wide data goes through the N x N Gram matrix, and tall data through the n x n one. Once
both are large, a randomized sketch finds the leading modes with neither.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray, merge_triangles, row_squares, spans, triangle
from .range_finder import from_random_series, from_summed_locations
from .repeats import along_random_directions, may_have_repeats, without_repeats
from .snapshots import BlockFunction, CentredData, Combine, Reduced
from .spectrum import (
    GRAM_FLOOR,
    MAX_MODES,
    Spectrum,
    gram_spectrum,
    precise_spectrum,
    with_tail,
)

# Up to this length of the shorter axis, an exact decomposition is cheap.
MOST_FOR_EXACT = 1500

# Up to this N n^2, tall data is factorized without squaring it.
MOST_FOR_QR = 1e8

# The sketch has this share more columns than there are modes to find, and at least 20.
SPARE = 0.1

# From so many entries on, single precision is worth trying.
LEAST_FOR_SINGLE = 2**24

# A Gram matrix resolves a mode well down to these shares of the first singular value.
RESOLVED, RESOLVED_IN_SINGLE = 1e-4, 2e-4
OUTWEIGHING = 5 * RESOLVED_IN_SINGLE

# In more snapshots than these, a climatology uses up too small a share to look for.
MOST_SCORED = 50_000

# What gives, for some times, the snapshots as combinations of the rows learnt from, and
# each snapshot's sum of squares.
InTime = Callable[[IntArray, FloatArray], tuple[FloatArray, FloatArray]]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The rows to learn from, their spectrum, and the way back to time.

    ``in_time(times, V)`` turns columns V over those rows into series over the times.
    ``rest`` is the sum of squares at each location that the rows leave out. Only if
    ``is_whole`` are the rows the snapshots themselves. ``scores`` (N, k) are their
    coordinates along some directions, unless that would cost too much.
    """

    snapshots: CentredData
    spectrum: Spectrum | None
    in_time: InTime
    rest: FloatArray | float = 0.0
    is_whole: bool = False
    scores: FloatArray | None = None

    @property
    def share(self) -> float:
        """The share of the variance that the rows hold."""
        held = np.sum(self.spectrum.values**2) if self.spectrum else np.inf
        return float(1 / (1 + np.sum(self.rest) / held))


def decompose(
    data: CentredData, n_modes: int | None, solver: str, is_automatic: bool = False
) -> Decomposition:
    """The spectrum up to so many modes, or all of it for None.

    If the rank ``is_automatic``, large data may give up digits of its faintest modes.
    """
    count, n = data.n_snapshots, len(data.mean)
    may_move = is_automatic and count * n >= LEAST_FOR_SINGLE
    if data.moments is not None:
        scores = (
            data.fold_rows(along_random_directions, _stacked)
            if count <= MOST_SCORED
            else None
        )
        return replace(_from_moments(data, data.moments), scores=scores)
    width = n_modes and min(n_modes + max(20, round(SPARE * n_modes)), count, n)
    is_large = width and min(count, n) > max(MOST_FOR_EXACT, 3 * width)
    if width and (solver == "randomized" or (is_large and solver != "exact")):
        found = _sketched(data, width, may_move)
        scores = _leading_scores(found, count)
    elif count > n:
        found, scores = _tall(data, n_modes or n)
    else:
        # Whoever gives double precision and a count gets its modes to all their digits.
        may_round = data.stored == np.float32 or n_modes == MAX_MODES
        is_worth_it = solver != "exact" and count * n >= LEAST_FOR_SINGLE
        return _wide(data, may_round and is_worth_it, may_move)
    if (distinct := without_repeats(data, scores)) is not None:
        return decompose(distinct, n_modes, solver, is_automatic)
    return replace(found, scores=scores)


def _leading_scores(found: Decomposition, count: int) -> FloatArray:
    """Each snapshot's coordinates (N, k) along the modes that were found."""
    assert found.spectrum is not None
    columns = found.spectrum.vectors * found.spectrum.values
    return found.in_time(np.arange(count), columns)[0]


def _wide(data: CentredData, try_single: bool, may_move: bool) -> Decomposition:
    spectrum = None
    if try_single:
        spectrum = gram_spectrum(single := data.single())
        fitted = data.climatology.regressors.shape[1] if data.climatology else 0
        shares = spectrum.values / spectrum.values[0]
        # Where far stronger modes are cut off, the faintest hardly count in the
        # residual.
        is_outweighed = may_move and shares[MAX_MODES:].max(initial=0) > OUTWEIGHING
        if shares[-2 - fitted] > RESOLVED_IN_SINGLE / (2 if is_outweighed else 1):
            data = single
        else:
            spectrum = None
    spectrum = spectrum or gram_spectrum(data)
    squares = spectrum.vectors**2 @ spectrum.values**2
    return Decomposition(
        data,
        spectrum,
        lambda at, v: (v[at], squares[at]),
        is_whole=True,
        scores=spectrum.vectors * spectrum.values,
    )


def _tall(data: CentredData, n_modes: int) -> tuple[Decomposition, FloatArray]:
    """With the scores (N, k) that repeats are sought by."""
    n = len(data.mean)
    if data.n_snapshots * n**2 > MOST_FOR_QR:
        moments, scores = _folded_with_scores(data, _moments, np.add)
        found = _from_moments(data, moments)
        assert found.spectrum is not None
        values = found.spectrum.values
        if values[min(n_modes, n - 1)] > RESOLVED * values[0]:
            return found, scores
    upper, scores = _folded_with_scores(data, triangle, merge_triangles)
    rows = Reduced.of(upper, data)
    in_time = _Through(data, np.linalg.pinv(rows.data, 1e-13))
    return Decomposition(rows, precise_spectrum(rows), in_time), scores


def _folded_with_scores(
    data: CentredData, function: BlockFunction, combine: Combine
) -> tuple[FloatArray, FloatArray]:
    """`CentredData.fold_rows`, and from the same pass any scores that are wanted."""
    count = data.n_snapshots
    if count > MOST_SCORED and not may_have_repeats(count, len(data.mean)):
        return data.fold_rows(function, combine), np.empty((data.n_snapshots, 0))
    pair: Any = data.fold_rows(
        partial(_with_scores, function), partial(_merged, combine)
    )
    return pair


def _stacked(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.vstack([first, second])


def _with_scores(function: BlockFunction, block: FloatArray) -> Any:
    scores = along_random_directions(block)
    return function(block), scores


def _merged(combine: Combine, first: Any, second: Any) -> Any:
    return combine(first[0], second[0]), _stacked(first[1], second[1])


def _moments(block: FloatArray) -> FloatArray:
    return block.T @ block


def _from_moments(data: CentredData, moments: FloatArray) -> Decomposition:
    squares, axes = np.linalg.eigh(moments)
    values, axes = np.sqrt(squares[::-1].clip(0)), axes[:, ::-1]
    inside = data.mean @ axes * np.sqrt(data.n_snapshots)
    spectrum = Spectrum(np.eye(len(values)), values, inside, 0.0, is_precise=True)
    inverse = axes / np.where(values > GRAM_FLOOR * values[0], values, np.inf)
    return Decomposition(
        Reduced.of((axes * values).T, data), spectrum, _Through(data, inverse)
    )


class _Through:
    """`InTime`, given the pseudo-inverse of the rows.

    It keeps the snapshots that it read last, since reading may be a pass over a file.
    """

    def __init__(self, data: CentredData, inverse: FloatArray) -> None:
        self.data, self.inverse = data, inverse
        self.times, self.rows = np.empty(0, np.intp), np.empty((0, len(data.mean)))

    def __call__(
        self, times: IntArray, columns: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        if not np.isin(times, self.times).all():
            self.times = np.unique(times)
            self.rows = self.data.take(self.times)
        at = np.searchsorted(self.times, times)
        return (self.rows @ (self.inverse @ columns))[at], row_squares(self.rows)[at]


def _sketched(data: CentredData, width: int, may_move: bool) -> Decomposition:
    """Project the series onto a frame that holds the leading modes.

    The projection is exact, and what it leaves out is counted at each location.
    """
    single = data.single()
    find = from_summed_locations if may_move else from_random_series
    frame, squares = find(single, width)
    data = single if data.stored == np.float32 else data
    projected = data.gather(partial(project, frame.astype(data.dtype, copy=False)))
    rows, rest = Reduced.of(projected[1:], data), projected[0]
    spectrum = gram_spectrum(rows)
    left = min(data.n_snapshots - 1, len(rest)) - width
    tail = np.sqrt(with_tail(spectrum.values**2, rest.sum(), left)[width:])
    spectrum = replace(spectrum, tail=tail)

    def in_time(at: IntArray, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
        series = np.empty((len(at), columns.shape[1]))
        for span in spans(len(at), 4 * width):
            series[span] = frame[at[span]] @ columns.astype(frame.dtype, copy=False)
        return series, squares[at]

    return Decomposition(rows, spectrum, in_time, rest)


def project(frame: FloatArray, block: FloatArray) -> FloatArray:
    """Rows (1 + k, b): what a frame (N, k) leaves of a block, and its coordinates.

    The frame is orthonormal and the block is (N, b). The first row is a sum of squares.
    """
    rows = np.empty((1 + frame.shape[1], block.shape[1]), block.dtype)
    along, total = np.matmul(frame.T, block, out=rows[1:]), row_squares(block.T)
    rows[0] = total - row_squares(along.T)
    # Where the difference has cancelled, it is computed directly.
    close = np.flatnonzero(rows[0] < max(1e-5, 1e3 * np.finfo(block.dtype).eps) * total)
    rows[0, close] = row_squares((block[:, close] - frame @ along[:, close]).T)
    return rows
