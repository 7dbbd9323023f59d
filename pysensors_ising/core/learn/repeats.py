"""Snapshots that repeat an earlier one, exactly or after rounding: no new evidence."""

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import FloatArray, IntArray, row_squares, spans
from .snapshots import CentredData

# Distances are compared in so many random directions, which keep them to about 10%.
DIRECTIONS = 48

# Rounded copies lie this many times closer to each other than to any other snapshot.
# More copies than the second number are a state that the field returns to.
APART, MOST_COPIES = 8, 5

SAMPLED_ROWS, MOST_COMPARED = 32, 20_000

# Repeats are left in unless they make up the rest beyond this share of the snapshots.
MOST_KEPT = 0.9

# Rows with gaps are taken for copies if they agree in at least so many values.
LEAST_IN_COMMON = 8


def distinct_rows(rows: FloatArray) -> IntArray:
    """The first of each group of rows (N, k) that repeat each other."""
    points = _in_few_directions(rows)
    order = np.argsort(points[:, 0] + points[:, -1] / 3)
    differs = (
        row_squares(np.diff(points[order], axis=0)) > 1e-13 * row_squares(points).mean()
    )
    first = np.sort(
        np.minimum.reduceat(order, np.flatnonzero(np.append(True, differs)))
    )
    if not 3 * MOST_COPIES < len(first) <= MOST_COMPARED:
        return first
    points = points[first]
    originals = [_originals(points[at], points) for at in spans(len(first), len(first))]
    return first[np.concatenate(originals) == np.arange(len(first))]


def may_have_repeats(count: int, n: int) -> bool:
    """Whether to look. Few locations, or very many snapshots, repeat by chance."""
    return n > 3 * MOST_COPIES and count <= 100 * n


def along_random_directions(block: FloatArray) -> FloatArray:
    """Coordinates (b, DIRECTIONS) of snapshots (b, n), which keep their distances."""
    return block @ _directions(block.shape[1])


def without_repeats(data: CentredData, scores: FloatArray) -> CentredData | None:
    """The distinct snapshots, if so many repeat that the rest would count for too much.

    ``scores`` (N, k) are the snapshots' coordinates along some directions.
    """
    count, n = data.n_snapshots, len(data.mean)
    if not may_have_repeats(count, n) or not _has_copies(scores):
        return None
    kept = distinct_rows(scores)
    is_few = len(kept) <= n and (count > n or len(kept) <= MOST_KEPT * count)
    if len(kept) > 1 and (is_few or _repeat_evenly(kept, count)):
        return data.only(kept)
    return None


def distinct_despite_gaps(sample: FloatArray, n_locations: int) -> IntArray | None:
    """The fullest row of each group in (N, s) that agree wherever both have a value.

    None if too few repeat to matter.
    """
    count, seen = len(sample), ~np.isnan(sample)
    if not may_have_repeats(count, n_locations) or count > MOST_COMPARED:
        return None
    fullest_first = np.argsort(-seen.sum(axis=1), kind="stable")
    values = np.where(seen, sample - np.nanmean(sample, axis=0), 0)[fullest_first]
    seen = seen[fullest_first].astype(np.float64)
    squares = values**2

    def originals(rows: slice) -> IntArray:
        sizes = squares[rows] @ seen.T + seen[rows] @ squares.T
        agree = sizes - 2 * values[rows] @ values.T <= 1e-12 * sizes
        agree &= seen[rows] @ seen.T >= LEAST_IN_COMMON
        agree[np.arange(len(agree)), np.arange(count)[rows]] = True
        return agree.argmax(axis=1)

    sampled = slice(None, None, max(count // SAMPLED_ROWS, 1))
    if np.array_equal(originals(sampled), np.arange(count)[sampled]):
        return None
    first = np.concatenate([originals(rows) for rows in spans(count, count)])
    kept = np.sort(fullest_first[first == np.arange(count)])
    is_few = len(kept) <= min(n_locations, MOST_KEPT * count)
    return kept if len(kept) > 1 and (is_few or _repeat_evenly(kept, count)) else None


def _has_copies(points: FloatArray) -> bool:
    """Whether any of a sample of the points (N, k) has a copy."""
    points = _in_few_directions(points)
    points = points - points.mean(axis=0)
    # An odd stride does not fall in step with copies that alternate.
    sample = points[:: max(len(points) // SAMPLED_ROWS, 1) | 1]
    nearest = np.sort(cdist(sample, points, "sqeuclidean"), axis=1)
    is_same = nearest[:, 1] <= 1e-13 * row_squares(points).mean()
    return bool(np.any(is_same | (APART**2 * nearest[:, 1] <= nearest[:, MOST_COPIES])))


def _repeat_evenly(kept: IntArray, count: int) -> bool:
    """Whether most snapshots stand for several, as after filling forward.

    One state that the field returns to, such as no rain anywhere, is no such thing.
    """
    is_filled_forward = np.mean(np.diff(kept) > 1) > MOST_KEPT
    is_given_again = len(kept) <= count / 2 and kept[-1] == len(kept) - 1
    return bool(is_filled_forward or is_given_again)


def _in_few_directions(rows: FloatArray) -> FloatArray:
    """Points (N, at most DIRECTIONS) about as far apart as the rows (N, k)."""
    return along_random_directions(rows) if rows.shape[1] > DIRECTIONS else rows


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
