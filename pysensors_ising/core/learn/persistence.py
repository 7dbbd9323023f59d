"""How long the errors of a reconstruction last.

An error is made of the modes that its readings miss. Each mode's correlation over a lag
is taken to be a mixture of exponentials:

    correlation(lag) = sum_j weight_j exp(-lag / SCALES_j)

The weights are fitted to the running means of the later training snapshots, along the
modes of the earlier ones. So a mean that has moved counts as an error that lasts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear, nnls

from ..arrays import FloatArray, IntArray
from .drift import early_anomalies
from .spectrum import RANK_FLOOR

# In steps of the training data. 0 is an independent error, and the last never ends.
SCALES = np.array([0, 1, 4, 16, 64, 256, 1024, np.inf])

# Means over so many steps tell those scales apart.
WINDOWS = 2 ** np.arange(12)

EARLY_SHARE, LEAST_SNAPSHOTS = 0.6, 10


@dataclass(frozen=True, eq=False)
class Persistence:
    """``weights`` (j, scales) of all beyond the first ``ranks`` (j,) modes.

    ``change`` is the field's root mean square change in one step, over its deviation.
    """

    ranks: IntArray
    weights: FloatArray
    change: float

    def after(self, counts: IntArray) -> FloatArray:
        """The weights (m, scales) of all beyond so many modes (m,)."""
        columns = (np.interp(counts, self.ranks, each) for each in self.weights.T)
        return np.column_stack(list(columns))

    def by_mode(self, variances: FloatArray, rest: float) -> FloatArray:
        """The weights (K + 1, scales) of modes of these variances, and of the rest.

        What a mean keeps of one mode is the difference between two measured tails.
        """
        tails = np.cumsum(np.append(variances, rest)[::-1])[::-1]
        weights = self.after(np.arange(len(tails)))
        expected = np.array([kept_by_mean(window) for window in WINDOWS.tolist()])
        of_tails = weights @ expected.T
        kept = -np.diff(tails[:, None] * of_tails, axis=0)
        for k in np.flatnonzero(variances > RANK_FLOOR**2 * tails[0]):
            found = (kept[k] / variances[k]).clip(1 / WINDOWS, 1)
            weights[k] = _fitted(expected, found, np.maximum(found, of_tails[k]))
        return weights

    def over_one_step(self, n_modes: int) -> FloatArray:
        """The correlation (n_modes,) over one step, of each mode with weaker ones."""
        return self.after(np.arange(n_modes)) @ correlations(np.ones(1))[0]


def correlations(lags: FloatArray) -> FloatArray:
    """Those (m, scales) over some lags (m,). An infinite one parts two runs."""
    decayed = np.exp(-np.nan_to_num(lags, posinf=0)[:, None] / SCALES[1:])
    return np.column_stack([lags == 0, decayed]) * np.isfinite(lags)[:, None]


def measure_persistence(
    scores: FloatArray, fitted: FloatArray, imputed_share: float
) -> Persistence | None:
    """From the principal scores (m, k) of consecutive snapshots, if there are enough.

    ``fitted`` are the orthonormal series of a climatology. Imputed values were drawn
    independently, and so hide that share of what lasts.
    """
    if len(scores) < LEAST_SNAPSHOTS + 2 * fitted.shape[1]:
        return None
    cut = round(EARLY_SHARE * len(scores))
    scores = early_anomalies(scores, fitted, cut)[0]
    axes = np.linalg.eigh(scores[:cut].T @ scores[:cut])[1][:, ::-1]
    later = scores[cut:] @ axes
    windows = np.unique(np.geomspace(1, len(later), 12).round().astype(np.intp))
    sums = np.cumsum(np.pad(later, [(1, 0), (0, 0)]), axis=0)
    squares = np.array(
        [np.mean((sums[w:] - sums[:-w]) ** 2, 0) / w**2 for w in windows]
    )
    beyond = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1]
    if not (count := np.count_nonzero(beyond[0] > RANK_FLOOR**2 * beyond[0, 0])):
        return None
    # The last few modes alone would tell too little.
    ranks = np.unique(np.geomspace(1, 1 + 0.75 * (count - 1), 16).astype(np.intp)) - 1
    expected = np.array([kept_by_mean(window) for window in windows])
    shares = (beyond[:, ranks] / beyond[0, ranks]).T
    weights = np.array([_fitted(expected, each, each) for each in shares])
    lasting = weights[:, 1:].sum(axis=1, keepdims=True)
    weights[:, 1:] /= np.maximum(1 - imputed_share, lasting)
    weights[:, 0] = (1 - weights[:, 1:].sum(axis=1)).clip(0)
    change = np.linalg.norm(np.diff(scores, axis=0)) / np.linalg.norm(scores)
    return Persistence(ranks, weights, float(change))


def kept_by_mean(window: int) -> FloatArray:
    """The share (scales,) of the variance that a mean of so many steps keeps."""
    lags = np.arange(window, dtype=float)
    pairs = np.where(lags > 0, 2 * (window - lags), window)
    return pairs @ correlations(lags) / window**2


def _fitted(expected: FloatArray, found: FloatArray, size: FloatArray) -> FloatArray:
    """The weights (scales,) that give each window's share, relative to a ``size``."""
    size = np.maximum(size, expected[:, 0])
    matrix, shares = expected / size[:, None], found / size
    try:
        weights = nnls(matrix, shares, maxiter=100)[0]
    except RuntimeError:  # That of SciPy 1.13 can go round in circles. This is slower.
        weights = lsq_linear(matrix, shares, (0, np.inf), "bvls").x.clip(0)
    return weights / weights.sum()
