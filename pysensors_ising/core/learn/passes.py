"""Estimating `Statistics`, in a fixed number of passes over the data."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import FloatArray, compact_svd, row_squares, spans
from .holdout import Holdout, distinct_snapshots, holdout_of, recurrence
from .pod import Rank, orthonormalize, pod_recipe
from .snapshots import Snapshots
from .spectrum import Spectrum, spectrum_of
from .statistics import Statistics

# A difference of sums of squares below this share of them is computed directly.
CANCELLED = 1e-5


def learn_pod(snapshots: Snapshots, rank: Rank, hold_out: bool) -> Statistics:
    """Fit POD modes and their statistics, in one more pass than the spectrum takes."""
    spectrum = spectrum_of(snapshots)
    recipe = pod_recipe(snapshots, spectrum, rank)
    # With a residual term, what an automatic rank left out belongs to that term, even
    # along the mean. The model then does not depend on an offset added to the data.
    signal = recipe.signal if hold_out else None
    coefficients = recipe.coefficients if signal is None else signal
    scores, values, right = compact_svd(coefficients)
    split = _Split.of(snapshots, scores, spectrum if hold_out else None)

    rows = recipe.weights @ scores @ split.along
    for span in spans(rows.shape[1], len(rows)):
        rows[:, span] += np.outer(recipe.mean_weights, snapshots.mean[span])
    mixing = orthonormalize(rows)
    root, products = mixing.T @ (right.T * values), recipe.coefficients @ mixing
    if signal is None:
        return split.statistics(rows.T, root, products)
    _, values, right = compact_svd(products / np.sqrt(snapshots.n_snapshots - 1))
    statistics = split.statistics(rows.T, root, products, leaks=False)
    return replace(statistics, sample_root=right.T * values)


def learn(snapshots: Snapshots, modes: FloatArray, hold_out: bool) -> Statistics:
    """The statistics of any basis, orthonormal or not, of full rank or not."""
    frame, to_modes = _orthonormal_frame(modes)
    coefficients = snapshots.fold(np.matmul, np.add, frame)
    scores, values, right = compact_svd(coefficients)
    if not values.size:
        raise ValueError("The basis holds none of the data's variation.")
    spectrum = spectrum_of(snapshots) if hold_out else None
    root, products = to_modes @ (right.T * values), coefficients @ (frame.T @ modes)
    return _Split.of(snapshots, scores, spectrum).statistics(modes, root, products)


def _orthonormal_frame(modes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """An orthonormal basis of the span, and the map from its coefficients to ours."""
    n, r = modes.shape
    if r <= n and np.abs(modes.T @ modes - np.eye(r)).max() < 1e-13:
        return modes, np.eye(r)
    frame, values, right = compact_svd(modes)
    return frame, right.T / values


@dataclass(frozen=True, eq=False)
class _Split:
    """Each location's centred series, split along K orthonormal series of scores.

    ``along`` (K, n) are its coordinates, and ``outside`` is the sum of squares that
    they leave. The rest is as in `Statistics`.
    """

    snapshots: Snapshots
    along: FloatArray
    outside: FloatArray
    unseen: FloatArray
    eigenvalues: FloatArray
    recurrence: FloatArray

    @classmethod
    def of(
        cls, snapshots: Snapshots, scores: FloatArray, spectrum: Spectrum | None
    ) -> "_Split":
        """Read the data once. Given its spectrum, also hold snapshots out."""
        holdout, count = Holdout(np.empty((0, len(scores))), 0.0), snapshots.n_snapshots
        if spectrum is not None and not snapshots.is_tall:  # Else it spans everything.
            distinct = distinct_snapshots(spectrum)
            holdout, count = holdout_of(spectrum, distinct), len(distinct)
        values = np.empty(0) if spectrum is None else spectrum.values[: count - 1]
        eigenvalues = values**2 / (snapshots.n_snapshots - 1)
        rows = snapshots.gather(partial(_split_block, scores, holdout))
        unseen = holdout.blend(rows[0]) + snapshots.doubt
        ratios = recurrence(eigenvalues, count - 1)
        return cls(snapshots, rows[2:], rows[1], unseen, eigenvalues, ratios)

    def statistics(
        self,
        modes: FloatArray,
        root: FloatArray,
        products: FloatArray,
        leaks: bool = True,
    ) -> Statistics:
        """Turn sums into variances, for modes that give ``scores @ (modes @ root).T``.

        ``products`` (N, r) are the centred snapshots times the modes.
        """
        count, mean = self.snapshots.n_snapshots, self.snapshots.mean
        total = self.outside.sum() + np.vdot(self.along, self.along)
        leak = np.empty((0, len(mean)))
        if leaks:
            leak = self.along
            for span in spans(len(mean), len(leak)):
                leak[:, span] -= root.T @ modes[span].T
            leak /= np.sqrt(count - 1)
        return Statistics(
            n_snapshots=count,
            mean=mean,
            modes=modes,
            root=root / np.sqrt(count - 1),
            projections=np.sqrt(row_squares(products.T) / count + (mean @ modes) ** 2),
            truncated=self.outside / (count - 1) + row_squares(leak.T),
            leak=leak.T,
            unseen=self.unseen,
            eigenvalues=self.eigenvalues,
            recurrence=self.recurrence,
            scale=float(np.sqrt(total / (count * len(mean)))),
        )


def _split_block(scores: FloatArray, holdout: Holdout, block: FloatArray) -> FloatArray:
    """The rows [held-out variance, outside, *along] of one block of locations."""
    rows = np.empty((2 + scores.shape[1], block.shape[1]))
    along = np.matmul(scores.T, block, out=rows[2:])
    total = row_squares(block.T)
    rows[0], rows[1] = holdout(block), total - row_squares(along.T)
    close = np.flatnonzero(rows[1] < CANCELLED * total)
    rows[1, close] = row_squares((block[:, close] - scores @ along[:, close]).T)
    return rows
