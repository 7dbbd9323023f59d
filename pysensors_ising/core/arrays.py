"""Array types, and the small linear algebra that several modules share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv
from scipy.sparse import csr_array, diags_array

FloatArray = NDArray[Any]  # float64, but for a G that was found in single precision.
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

# Four kinds of index. A `Layout` converts cells, and `Candidates` the other three.
Cells = IntArray  # Entries of the user's snapshot, masked or not.
Locations = IntArray  # Rows of G: the cells that hold data.
Sensors = IntArray  # Candidates: the sensors that could be placed.
Rows = IntArray  # Readings: rows of H.

EPS = float(np.finfo(np.float64).eps)

# A deviation below this share of the data's scale counts as no uncertainty at all.
CERTAIN = 1e-8

# Temporaries of 24 MB keep BLAS busy, and malloc still recycles them.
BLOCK_ENTRIES = 3_000_000

# Blocks this many times smaller stay in the cache.
IN_CACHE = 32


def spans(length: int, width: int, at_least: int = 1) -> Iterator[slice]:
    """Cut ``length`` items, of ``width`` numbers each, into blocks of bounded size."""
    step = max(at_least, BLOCK_ENTRIES // max(width, 1))
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))


def row_dots(first: FloatArray, second: FloatArray) -> FloatArray:
    """The diagonal (n,) of ``first @ second.T``, for two arrays (n, k)."""
    return np.einsum("ij,ij->i", first, second)


def row_squares(matrix: FloatArray) -> FloatArray:
    """The squared length (n,) of each row of a matrix (n, k)."""
    return row_dots(matrix, matrix)


def combine(weights: FloatArray, tall: FloatArray) -> FloatArray:
    """``weights @ tall.T`` (m, n) in double precision, for (m, k) and (n, k).

    NumPy would first copy all of a ``tall`` that is in single precision.
    """
    if tall.dtype == np.float64:
        return weights @ tall.T
    combined = np.empty((len(weights), len(tall)))
    for span in spans(len(tall), IN_CACHE * tall.shape[1], at_least=256):
        combined[:, span] = weights @ tall[span].T.astype(np.float64)
    return combined


def product_row_squares(tall: FloatArray, small: FloatArray) -> FloatArray:
    """``row_squares(tall @ small)`` for (n, k) and (k, j), without the product."""
    squares = np.empty(len(tall))
    for span in spans(len(tall), small.shape[1]):
        squares[span] = row_squares(tall[span] @ small)
    return squares


def weighted_gram(tall: FloatArray, weights: FloatArray) -> FloatArray:
    """``tall.T @ diag(weights) @ tall`` (k, k), for (n, k) and weights (n,) >= 0."""
    if tall.size > BLOCK_ENTRIES and tall.dtype == np.float64 and not np.ptp(weights):
        return tall.T @ tall * weights[0]
    gram = np.zeros((tall.shape[1],) * 2)
    for span in spans(*tall.shape):
        block = tall[span] * np.sqrt(weights[span, None])
        gram += block.T @ block
    return gram


def gram_root(modes: FloatArray, weights: FloatArray) -> FloatArray:
    """An R (K, K) with |R a|^2 = the sum of weights (n,) times ``(modes @ a)**2``."""
    gram = weighted_gram(modes, weights)
    lengths = np.sqrt(np.diag(gram))
    if lengths.all():
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        if values[0] > 1e-6:
            return (vectors * np.sqrt(values)).T * lengths
    return triangle(modes * np.sqrt(weights)[:, None])


def less_outer(matrix: FloatArray, column: FloatArray, row: FloatArray) -> FloatArray:
    """``matrix - outer(column, row)``, with one temporary fewer."""
    result = np.multiply.outer(-column, row)
    result += matrix
    return result


def scaled_columns(matrix: csr_array, scales: FloatArray) -> csr_array:
    """``matrix @ diag(scales)``, for a sparse matrix (q, n) and scales (n,)."""
    values = matrix.data * scales[matrix.indices]
    return csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def triangle(matrix: FloatArray) -> FloatArray:
    """The R (min(n, k), k) of a matrix (n, k) = Q R. It has the same Gram matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def narrow(factor: FloatArray) -> FloatArray:
    """For a factor F (r, k), one of at most r columns that has the same F F^T."""
    return triangle(factor.T).T if factor.shape[1] > len(factor) else factor


def merge_triangles(first: FloatArray, second: FloatArray) -> FloatArray:
    """The `triangle` of two matrices (a, k) and (b, k), stacked on each other."""
    return triangle(np.vstack([first, second]))


def solve_small(matrix: FloatArray, columns: FloatArray) -> FloatArray:
    """``np.linalg.solve`` for (k, k) and (k, j), without its overhead in a loop."""
    if not columns.size or len(matrix) > 32:
        return np.linalg.solve(matrix, columns)
    return dgesv(matrix, columns)[2]


def compact_svd(matrix: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """U (n, j), s (j,) and V^T (j, k) of a matrix (n, k).

    Singular values at the level of rounding error are dropped.
    """
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > EPS * max(matrix.shape) * values.max(initial=0))
    return left[:, :rank], values[:rank], right[:rank]


def averaging(matrix: csr_array) -> csr_array:
    """The magnitudes in each row of a matrix (q, n), as weights that sum to 1."""
    return csr_array(diags_array(1 / abs(matrix).sum(axis=1)) @ abs(matrix))
