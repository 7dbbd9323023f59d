"""The singular values of the centred data, and how many of them to keep."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import FloatArray, merge_triangles, triangle
from .snapshots import CentredData

MAX_MODES = 400

# As shares of the largest singular value: below the first a Gram matrix holds only
# rounding error, and an automatic rank stays above the second.
GRAM_FLOOR = 1e-7
RANK_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class Spectrum:
    """X - mean = V diag(values) U^T, without the large factor U.

    ``inside`` holds the coordinates of sqrt(N) * mean along the columns of U, and
    ``outside`` is the length of what remains of it. ``tail`` stands for the singular
    values that a sketch has left out.
    """

    vectors: FloatArray
    values: FloatArray
    inside: FloatArray
    outside: float
    is_precise: bool
    tail: FloatArray = field(default_factory=lambda: np.empty(0))

    @property
    def all_values(self) -> FloatArray:
        """The singular values, and then the tail."""
        return np.append(self.values, self.tail)


def gram_spectrum(snapshots: CentredData) -> Spectrum:
    """The spectrum through the Gram matrix of the rows."""
    gram = snapshots.fold(_bordered_gram, np.add, snapshots.mean)
    if snapshots.dtype == np.float32:
        # Holding snapshots out needs the constant series exactly in the null space.
        gram[:-1] -= gram[:-1].mean(axis=0)
        gram[:, :-1] -= gram[:, :-1].mean(axis=1, keepdims=True)
    squares, vectors = np.linalg.eigh(gram[:-1, :-1])
    values, vectors = np.sqrt(np.maximum(squares[::-1], 0)), vectors[:, ::-1]
    resolved = values > GRAM_FLOOR * values[0]
    inside = np.zeros_like(values)
    np.divide(gram[-1, :-1] @ vectors, values, out=inside, where=resolved)
    remainder = gram[-1, -1] - inside @ inside
    slack = 1e-10 if snapshots.dtype == np.float64 else 1e-4
    if remainder < -slack * gram[-1, -1] and gram[-1, -1] > 1e-20 * squares[-1]:
        return precise_spectrum(snapshots)  # The mean lies along modes barely resolved.
    root_n = np.sqrt(snapshots.n_snapshots)
    outside = root_n * np.sqrt(max(remainder, 0))
    return Spectrum(vectors, values, root_n * inside, outside, is_precise=False)


def _bordered_gram(block: FloatArray, mean: FloatArray) -> FloatArray:
    """The Gram matrix (N + 1, N + 1) of a block's rows, with the mean as one more."""
    gram = np.empty((len(block) + 1,) * 2)
    gram[:-1, :-1] = block @ block.T
    gram[-1, :-1] = gram[:-1, -1] = block @ mean.astype(block.dtype)
    gram[-1, -1] = mean @ mean
    return gram


def precise_spectrum(snapshots: CentredData) -> Spectrum:
    """A true SVD, through a blocked QR factorization that never squares the data."""
    mean = np.sqrt(snapshots.n_snapshots) * snapshots.mean
    rows = snapshots.fold(_bordered_triangle, merge_triangles, mean).T
    vectors, values, right = np.linalg.svd(rows[:-1], full_matrices=False)
    inside = right @ rows[-1]
    outside = float(np.linalg.norm(rows[-1] - inside @ right))
    return Spectrum(vectors, values, inside, outside, is_precise=True)


def _bordered_triangle(block: FloatArray, mean: FloatArray) -> FloatArray:
    return triangle(np.vstack([block, mean]).T)


def with_tail(squares: FloatArray, total: float, count: int) -> FloatArray:
    """Descending squares, and ``count`` more that fall as a power, with this sum."""
    if count <= 0 or not 0 < total < count * squares[-1]:
        return np.append(squares, np.full(max(count, 0), total / max(count, 1)))
    logs = np.log1p(np.arange(1, count + 1) / len(squares))
    low, high = 0.0, 1e4
    for _ in range(50):
        power = (low + high) / 2
        tail = squares[-1] * np.exp(-np.minimum(power * logs, 100))
        low, high = (power, high) if tail.sum() > total else (low, power)
    return np.append(squares, tail * total / tail.sum())


def choose_rank(
    values: FloatArray,
    rule: float | str | None,
    shape: tuple[int, int],
    n_regressed: int = 0,
) -> int:
    """How many singular values (k,) of centred data a rule keeps; at least one.

    A regression on neighbours lives partly in faint modes, so that takes some more.
    """
    if rule is None:
        rank = _marchenko_pastur_rank(values, shape)
        if n_regressed:
            rank += min(rank // 2 + n_regressed, rank)
        rank = min(rank, MAX_MODES)
    elif isinstance(rule, str):
        rank = _gavish_donoho_rank(values, shape)
    else:
        shares = np.cumsum(values**2) / np.sum(values**2)
        rank = int(np.searchsorted(shares, rule)) + 1
    return max(1, min(rank, int(np.sum(values > RANK_FLOOR * values[0]))))


def _gavish_donoho_rank(values: FloatArray, shape: tuple[int, int]) -> int:
    """Keep what lies above omega(aspect) times the median singular value."""
    omega = np.polyval([0.56, -0.95, 1.82, 1.43], min(shape) / max(shape))
    return int(np.sum(values > omega * np.median(values[: min(shape)])))


def _marchenko_pastur_rank(values: FloatArray, shape: tuple[int, int]) -> int:
    """Stop at the first mode that independent locations could have produced.

    Were everything from mode k on independent noise, its largest eigenvalue would lie
    at the Marchenko-Pastur edge. The residual term describes such variation better
    than modes do.
    """
    short, long = sorted((shape[0] - 1, shape[1]))
    squares = values[:short] ** 2
    left = short - np.arange(short)
    tail_mean = np.cumsum(squares[::-1])[::-1] / left
    edge = tail_mean * (1 + np.sqrt(left / (left + long - short))) ** 2
    return int(np.argmax(squares <= edge))
