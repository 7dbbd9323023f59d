"""A frame of series in time that holds the leading modes, by subspace iteration.

See Halko, Martinsson and Tropp (2011). The frame only needs to be good, so single
precision finds it. K is the Gram matrix of the snapshots.
"""

from functools import partial

import numpy as np
from scipy.linalg import lu, qr

from ..arrays import FloatArray, row_squares, spans
from .snapshots import CentredData

# Columns are made orthonormal through their Gram matrix up to this condition number.
MOST_CONDITION = 1e12


def from_random_series(data: CentredData, width: int) -> tuple[FloatArray, FloatArray]:
    """An orthonormal frame (N, width) and K's diagonal, in four products."""
    rng = np.random.default_rng(0)
    frame: FloatArray = rng.standard_normal((data.n_snapshots, width), np.float32)
    # The first step must part faint modes from strong ones. The last only needs a well
    # conditioned frame, which LU gives for a third of the work.
    for factorize in partial(qr, mode="economic"), partial(lu, permute_l=True):
        powered = data.fold(partial(_power, frame.astype(data.dtype)), np.add)
        frame = factorize(powered[:, :-1], check_finite=False)[0]
    squares, frame = powered[:, -1].astype(np.float64), frame.astype(np.float64)
    return frame @ np.linalg.inv(np.linalg.cholesky(frame.T @ frame)).T, squares


def from_summed_locations(
    data: CentredData, width: int
) -> tuple[FloatArray, FloatArray]:
    """The same in two products, and a little less exact in the faintest modes.

    It starts from sums of the locations' series with random signs, which is a
    CountSketch. Those lie near the leading modes already, and cost no product.
    A spectrum that is too wide for them takes the longer way.
    """
    n = len(data.mean)
    signs = np.random.default_rng(0).choice(np.array([-1, 1], data.dtype), n)
    sums = data.fold(partial(_signed_sums, width), np.add, signs, np.arange(n))
    if (start := _orthonormal(sums, data.dtype)) is not None:
        powered = data.fold(partial(_power, start), np.add)
        precision = data.dtype if data.stored == np.float32 else np.float64
        if (frame := _orthonormal(powered[:, :-1], precision)) is not None:
            return frame, powered[:, -1].astype(np.float64)
    return from_random_series(data, width)


def _signed_sums(
    width: int, block: FloatArray, signs: FloatArray, locations: FloatArray
) -> FloatArray:
    """Sums (N, width) of a block (N, b). Location j goes to column j modulo width."""
    block *= signs
    sums = np.zeros((len(block), width), block.dtype)
    first = int(locations[0]) % width
    for start in range(-first, block.shape[1], width):
        part, skipped = block[:, max(start, 0) : start + width], max(-start, 0)
        sums[:, skipped : skipped + part.shape[1]] += part
    return sums


def _orthonormal(columns: FloatArray, dtype: type) -> FloatArray | None:
    """A frame of columns (N, k), strongest first, which may take their place.

    None if they are too ill-conditioned for that.
    """
    gram = np.zeros((columns.shape[1],) * 2)
    for rows in spans(len(columns), 4 * len(gram)):
        block = columns[rows].astype(np.float64)
        gram += block.T @ block
    if (lengths := np.sqrt(gram.diagonal())).all():
        values = np.linalg.eigvalsh(gram / np.outer(lengths, lengths))
        if values[-1] < MOST_CONDITION * values[0]:
            lower = np.linalg.cholesky(gram)
            turn = np.linalg.inv(lower).T @ np.linalg.eigh(lower.T @ lower)[1][:, ::-1]
            frame: FloatArray = columns.astype(dtype, copy=False)
            for rows in spans(len(frame), 4 * len(gram)):
                frame[rows] = frame[rows] @ turn
            return frame
    return None


def _power(frame: FloatArray, block: FloatArray) -> FloatArray:
    """A block's (N, b) part of K @ frame (N, k), with K's diagonal as a last column."""
    powered = np.empty((len(frame), frame.shape[1] + 1), block.dtype)
    np.matmul(block, block.T @ frame, out=powered[:, :-1])
    powered[:, -1] = row_squares(block)
    return powered
