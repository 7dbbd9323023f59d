"""Snapshots that repeat an earlier one, exactly or after rounding: no new evidence."""

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import FloatArray, IntArray, row_squares, spans
from .snapshots import InMemory

# Distances are compared in so many random directions, which keep them to about 10%.
DIRECTIONS = 48

# Rounded copies lie this many times closer to each other than to any other snapshot.
# More copies than the second number are a state that the field returns to.
APART, MOST_COPIES = 8, 5

SAMPLED_ROWS = 32


def distinct_rows(rows: FloatArray) -> IntArray:
    """The first of each group of rows (N, k) that repeat each other."""
    points = rows @ _directions(rows.shape[1]) if rows.shape[1] > DIRECTIONS else rows
    order = np.argsort(points[:, 0] + points[:, -1] / 3)
    differs = (
        row_squares(np.diff(points[order], axis=0)) > 1e-13 * row_squares(points).mean()
    )
    first = np.sort(
        np.minimum.reduceat(order, np.flatnonzero(np.append(True, differs)))
    )
    if not 3 * MOST_COPIES < len(first) <= 20_000:
        return first
    points = points[first]
    originals = [_originals(points[at], points) for at in spans(len(first), len(first))]
    return first[np.concatenate(originals) == np.arange(len(first))]


def without_repeats(data: InMemory) -> InMemory | None:
    """The distinct snapshots, if repeats alone have made the data tall."""
    count, n = data.n_snapshots, len(data.mean)
    if n <= 3 * MOST_COPIES or count > 100 * n:
        return None
    # A few locations show quickly that nearly all data has no repeats.
    some = data.columns[np.linspace(0, n - 1, min(n, DIRECTIONS)).astype(np.intp)]
    points = data.data[:, some].astype(np.float64)
    points -= points.mean(axis=0)
    sample = points[:: max(count // SAMPLED_ROWS, 1)]
    nearest = np.sort(cdist(sample, points, "sqeuclidean"), axis=1)
    if not np.any(APART**2 * nearest[:, 1] <= nearest[:, MOST_COPIES]):
        return None
    kept = distinct_rows(data.fold(np.matmul, np.add, _directions(n)))
    if not 1 < len(kept) <= n:
        return None
    mean = data.mean + data.take(kept).mean(axis=0)
    distinct = InMemory(
        data.data[kept],
        data.columns,
        mean,
        imputation_variance=data.imputation_variance,
    )
    return distinct


def _directions(size: int) -> FloatArray:
    return np.random.default_rng(0).standard_normal((size, DIRECTIONS))


def _originals(some: FloatArray, points: FloatArray) -> IntArray:
    """For each of some points, the first among it and its copies."""
    squares = row_squares(some)[:, None] - 2 * some @ points.T + row_squares(points)
    near = np.argpartition(squares, MOST_COPIES, axis=1)[:, : MOST_COPIES + 1]
    squares = np.sum((points[near] - some[:, None]) ** 2, axis=2)
    order = np.argsort(squares, axis=1)
    near, squares = (np.take_along_axis(each, order, 1) for each in (near, squares))
    jumps = squares[:, 2:] > APART**2 * squares[:, 1:-1]
    is_copy = np.logical_or.accumulate(jumps[:, ::-1], axis=1)[:, ::-1]
    return (
        np.where(is_copy, near[:, 1:-1], near[:, :1]).min(axis=1).clip(max=near[:, 0])
    )
