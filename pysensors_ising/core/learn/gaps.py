"""Scattered gaps, filled by iterated low-rank reconstruction."""

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray, spans
from ..progress import progress

RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64, 80, 100)
MAX_HIDDEN = 10_000

Entries = tuple[IntArray, ...]


def fill_gaps(data: FloatArray) -> FloatArray:
    """Replace the NaN in ``data``, in place. Every column needs one observed value.

    The rank is the one that best recovers a few observed entries hidden on purpose.
    Returns the variance of each column that the filled values fail to show.
    """
    rng = np.random.default_rng(0)
    missing = np.isnan(data)
    gaps, offset = np.nonzero(missing), np.nanmean(data, axis=0)
    data -= offset
    data[gaps] = 0

    drawn = rng.choice(data.size, min(MAX_HIDDEN, data.size // 20 + 1), replace=False)
    hidden = np.unravel_index(drawn[~missing.flat[drawn]], data.shape)
    truth = data[hidden]
    unknown = tuple(map(np.concatenate, zip(gaps, hidden, strict=True)))
    data[hidden] = 0

    ranks = [rank for rank in RANKS if rank < min(data.shape) - 1]
    frame = np.empty((len(data), 0))
    best = np.sum(truth**2), frame, data[gaps]
    for rank in progress(ranks, "Filling gaps"):
        fresh = rng.standard_normal((len(data), rank - frame.shape[1]))
        frame = _iterate(data, unknown, np.hstack([frame, fresh]), 1e-3, 30)
        error = np.sum((data[hidden] - truth) ** 2)
        if error < 0.98 * best[0]:
            best = error, frame, data[gaps]
        elif rank > 2 * best[1].shape[1] + 2:
            break

    error, frame, data[gaps] = best
    data[hidden] = truth
    _iterate(data, gaps, frame, 1e-7, 100)
    missed = error / np.sum(truth**2) if truth.any() else 1.0
    doubt = _doubt(data, missing, frame.shape[1], missed)
    data += offset
    return doubt


def _doubt(
    data: FloatArray, missing: BoolArray, rank: int, missed: float
) -> FloatArray:
    """Filling misses a share of the variance, and more where it had little to go on."""
    seen = len(data) - missing.sum(axis=0)
    variance = np.sum(data**2, axis=0, where=~missing) / np.maximum(seen - 1, 1)
    spare = seen - rank - 1  # The values beyond those that the column's fit uses up.
    variance = np.maximum(variance, variance.mean() * (spare <= rank + 1))
    share = np.where(spare > 0, np.minimum(missed * seen / np.maximum(spare, 1), 1), 1)
    return variance * share * missing.mean(axis=0)


def _iterate(
    data: FloatArray, unknown: Entries, frame: FloatArray, tolerance: float, steps: int
) -> FloatArray:
    """Alternate a power step on the (N, rank) frame with a refill of the unknowns."""
    rows, columns = unknown
    filled = np.empty(len(rows))
    for _ in range(steps):
        frame = np.linalg.qr(_centre(data @ (_centre(frame).T @ data).T))[0]
        loadings, mean = data.T @ _centre(frame), data.mean(axis=0)
        for span in spans(len(rows), frame.shape[1]):
            i, j = rows[span], columns[span]
            filled[span] = mean[j] + np.einsum("ik,ik->i", frame[i], loadings[j])
        change = np.linalg.norm(filled - data[unknown])
        data[unknown] = filled
        if change <= tolerance * np.linalg.norm(filled):
            break
    return frame


def _centre(matrix: FloatArray) -> FloatArray:
    return matrix - matrix.mean(axis=0)
