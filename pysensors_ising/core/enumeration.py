"""Every set of p sensors, a batch at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice

import numpy as np

from .arrays import FloatArray, IntArray, row_squares, spans
from .energy import one_point_energy
from .progress import progress

MAX_SETS = 20_000_000

# Past this |g|^2, the identity drowns in I + G G^T, and QR replaces Cholesky.
MOST_FOR_CHOLESKY = 1e6


def count_sets(n_locations: int, count: int) -> int:
    """The number of sets, if there are few enough to visit."""
    digits = (
        math.lgamma(n_locations + 1)
        - math.lgamma(count + 1)
        - math.lgamma(n_locations - count + 1)
    ) / math.log(10)
    if digits < 30:
        total = math.comb(n_locations, count)
        if total <= MAX_SETS:
            return total
        size = f"{total:,}"
    else:
        size = f"about {10 ** (digits % 1):.1f}e{int(digits)}"
    raise ValueError(
        f"There are {size} sets of {count} sensors among {n_locations:,} locations, "
        f'and exhaustive search stops at {MAX_SETS:,}. Use refine="anneal", and '
        "landscape().lower_bound(p) to see how far from the optimum it can be."
    )


@dataclass(frozen=True, eq=False)
class Batch:
    """Some sets (m, p), with their exact and 2-point energies."""

    sets: IntArray
    exact: FloatArray
    two_point: FloatArray


def batches(vectors: FloatArray, count: int) -> Iterator[Batch]:
    """All sets of ``count`` locations in lexicographic order, in bounded memory."""
    total = count_sets(len(vectors), count)
    stream = combinations(range(len(vectors)), count)
    squares = row_squares(vectors)
    identity = np.eye(count)
    parts = list(spans(total, 4 * count * (vectors.shape[1] + count)))
    for span in progress(parts, "Enumerating sensor sets"):
        members = chain.from_iterable(islice(stream, span.stop - span.start))
        sets = np.fromiter(members, dtype=np.intp).reshape(-1, count)
        rows = vectors[sets]
        gram = rows @ rows.transpose(0, 2, 1)

        if squares.max() < MOST_FOR_CHOLESKY:
            factors = np.linalg.cholesky(gram + identity)
        else:
            stacked = np.concatenate([rows, np.broadcast_to(identity, gram.shape)], 2)
            factors = np.asarray(np.linalg.qr(stacked.transpose(0, 2, 1), mode="r"))
        exact = -np.log(np.diagonal(factors, axis1=1, axis2=2) ** 2).sum(axis=1)

        damping = 1 / (1 + squares[sets])
        pairs = np.einsum("mij,mi,mj->m", gram**2 * (1 - identity), damping, damping)
        yield Batch(
            sets, exact, one_point_energy(squares[sets]).sum(axis=1) + pairs / 2
        )


def all_energies(vectors: FloatArray, count: int) -> FloatArray:
    """The exact and the 2-point energy of every set, as two rows."""
    energies, done = np.empty((2, count_sets(len(vectors), count))), 0
    for batch in batches(vectors, count):
        energies[:, done : done + len(batch.sets)] = batch.exact, batch.two_point
        done += len(batch.sets)
    return energies


def nth_set(n_locations: int, count: int, index: int) -> IntArray:
    """The set at one position of the lexicographic order."""
    return np.array(next(islice(combinations(range(n_locations), count), index, None)))


def best_set(vectors: FloatArray, count: int) -> IntArray:
    """The set of lowest exact energy."""
    winners = (
        (batch.exact.min(), batch.sets[batch.exact.argmin()])
        for batch in batches(vectors, count)
    )
    return min(winners, key=lambda winner: winner[0])[1].copy()
