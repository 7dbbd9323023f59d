"""Holding data out, and so finding what new snapshots hold outside the training set.

With K the centred Gram matrix, the residuals of a block B of snapshots, regressed on
all the others, are (K^-1)_BB^-1 (K^-1 X)_B. So nothing is refitted. A climatology that
was taken off is left for each regression to find anew, as in universal kriging.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, BoolArray, FloatArray, IntArray, row_squares, spans
from .spectrum import Spectrum

N_BLOCKS = 7

# This many held-out snapshots give each location's variance to about 9%.
MOST_HELD_OUT = 256

# A ridge just above the Gram matrix's rounding error, as a share of its norm.
RIDGE = 1e-13

# Snapshots with this leverage are all that a part of the climatology was fitted on.
MOST_LEVERAGE = 0.95


def contiguous_folds(count: int, n_folds: int) -> list[IntArray]:
    """The rows of each fold. Neighbours in time would give a held-out row away."""
    return np.array_split(np.arange(count), n_folds)


def within_share(hidden: BoolArray, is_present: BoolArray, one_in: int) -> BoolArray:
    """The earliest values (N, n) to hide: at most one in so many of each record's."""
    return hidden & (np.cumsum(hidden, axis=0) <= is_present.sum(axis=0) // one_in)


@dataclass(frozen=True, eq=False)
class Holdout:
    """Held-out residuals, as combinations of the centred snapshots.

    ``combinations`` (m, N) hold out contiguous blocks, so they stand for snapshots far
    in time from any training snapshot. ``near`` is the total variance found by holding
    out single snapshots, whose neighbours stay.
    """

    combinations: FloatArray
    near: float

    def __call__(self, block: FloatArray) -> FloatArray:
        """The variance (b,) of the far residuals, for a block (N, b) of locations."""
        residuals = self.combinations.astype(block.dtype, copy=False) @ block
        return row_squares(residuals.T) / max(len(residuals), 1)

    def blend(self, far: FloatArray) -> FloatArray:
        """Rescale ``far`` (n,) for a snapshot as likely to be near as to be far."""
        total = far.sum()
        return far * (1 + self.near / total) / 2 if total > 0 else far


def holdout_of(spectrum: Spectrum, distinct: IntArray, fitted: FloatArray) -> Holdout:
    """The held-out residuals of data that has no more snapshots than locations.

    Only ``distinct`` snapshots take part, since a repeat would give its twin away.
    ``fitted`` are orthonormal series over those, which a climatology spans.
    """
    vectors, values = spectrum.vectors, spectrum.values
    if len(distinct) == len(vectors):
        return _holdout(vectors, values, fitted)
    rows = vectors[distinct] * values
    vectors, values, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    among = _holdout(vectors, values, fitted)
    combinations = np.zeros((len(among.combinations), len(spectrum.vectors)))
    combinations[:, distinct] = among.combinations
    return Holdout(combinations, among.near)


def _holdout(vectors: FloatArray, values: FloatArray, fitted: FloatArray) -> Holdout:
    squares = (values / values[0]) ** 2
    # Centring the vectors lets every fit find its own mean.
    root = vectors - vectors.mean(axis=0)
    root /= np.sqrt(squares + RIDGE)
    n_snapshots = len(root)
    if fitted.size:
        known = np.linalg.qr(root.T @ fitted)[0]
        root -= root @ known @ known.T

    spread = np.einsum("tk,tk,k->t", root, root, squares / (squares + RIDGE))
    is_free = row_squares(fitted) + 1 / n_snapshots < MOST_LEVERAGE
    near = np.mean(spread[is_free] / row_squares(root[is_free]) ** 2) * values[0] ** 2

    held_out = np.zeros(n_snapshots, dtype=bool)
    held_out[np.linspace(0, n_snapshots - 1, MOST_HELD_OUT).round().astype(int)] = True
    by_block = []
    for block in contiguous_folds(n_snapshots, min(N_BLOCKS, n_snapshots)):
        rows = root[block]
        chosen = np.eye(len(block))[:, held_out[block]]
        gram = rows @ rows.T
        if fitted.size:  # What only this block tells of the climatology stays as it is.
            leverages = fitted[block] @ fitted[block].T + 1 / n_snapshots
            shares, axes = np.linalg.eigh(leverages)
            own = axes[:, shares > MOST_LEVERAGE]
            gram += own @ own.T * max(gram.diagonal().mean(), 1)
        by_block.append(np.linalg.solve(gram, chosen).T @ rows)
    return Holdout(np.vstack(by_block) @ root.T, float(near))


def recurrence(eigenvalues: FloatArray, freedom: int) -> FloatArray:
    """The variance of new snapshots along each sample mode, over its eigenvalue v.

    Sample eigenvalues overstate the strong modes, which were fitted to those snapshots.
    With M degrees of freedom, leaving one snapshot out gives the ratio
    1 / |1 - sum_j v_j / (v_j - z) / M|^2 as z nears v. Keeping z = v (1 + i / sqrt(M))
    off the real axis averages over the neighbouring eigenvalues.
    """
    values = eigenvalues + EPS**2 * eigenvalues.max(initial=0)
    ranks = np.arange(len(values))
    at = ranks[:: 1 + len(values) // 2000]  # The ratio is smooth in the rank, far down.
    at = np.union1d(ranks[:500], np.append(at, ranks[-1:]))
    ratios = np.empty(len(at))
    for span in spans(len(at), 4 * len(values)):
        z = values[at[span], None] * (1 + 1j / np.sqrt(freedom))
        ratios[span] = np.abs(1 - np.sum(values / (values - z), axis=1) / freedom) ** -2
    return np.interp(ranks, at, ratios) if len(at) else ratios
