"""Errors that persist: the variance of their mean, and draws of them.

At each time and location the error is a sum of independent parts, one for each time
scale of `core.learn.persistence`. Each is its amplitude times an autoregression of
variance 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..learn.persistence import SCALES, Persistence, correlations
from .conditioning import Method
from .error_covariance import ErrorCovariance
from .linear import LinearEstimator

# Keeps a location without any error from a division by zero.
TINY = 1e-250

# A deviation below this share of the largest at its location is only rounding.
KNOWN_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class PersistentErrors:
    """The errors of m snapshots at n locations.

    Attributes
    ----------
    times : (m,), and runs : (m,)
        In steps of the training data, within runs that have nothing in common.
    std : (m, n), and is_whole : (m,)
        The deviations, and whether each snapshot has all its readings.
    parts : (levels, scales, n)
        The variance on each time scale in a lone snapshot that has. Further levels are
        what the loss of more and more readings adds to that.
    """

    times: FloatArray
    runs: IntArray
    std: FloatArray
    is_whole: BoolArray
    parts: FloatArray

    @classmethod
    def of(
        cls,
        linear: LinearEstimator,
        readings: FloatArray,
        std: FloatArray,
        in_steps: tuple[FloatArray, IntArray],
        persistence: Persistence | None,
    ) -> "PersistentErrors":
        """For readings (m, q), at these times and runs."""
        is_whole = np.asarray(~np.isnan(readings).any(axis=1))
        every = np.arange(readings.shape[1])
        losses = [every[:0]] if is_whole.all() else [every[:0], every[1::2], every]
        weights = _weights(linear.method, persistence)
        levels = [_by_scale(linear.without(lost), *weights) for lost in losses]
        return cls(*in_steps, std, is_whole, np.diff(levels, axis=0, prepend=0).clip(0))

    def std_of_mean(self, rows: IntArray, sizes: FloatArray) -> FloatArray:
        """The deviation (n,) of the mean over some rows, if their own are ``sizes``.

        Those are (m, n), and may be in other units than ``std``.
        """
        variance, carried = 0.0, np.zeros((len(SCALES), 1))
        for row, kept in self._in_order(rows):
            amplitudes = np.sqrt(self._shares(row)) * sizes[row]
            carried = carried * kept[:, None]
            variance += np.sum(amplitudes * (amplitudes + 2 * carried), axis=0)
            carried = carried + amplitudes
        return np.sqrt(variance) / len(rows)

    def drawn(
        self, independently: Callable[[], FloatArray], rng: np.random.Generator
    ) -> FloatArray:
        """Draws (count, m, n), from a source of such that are independent in time."""
        in_order = list(self._in_order(np.arange(len(self.times))))
        # A clean reading leaves no error to carry on into its sensor's next outage.
        is_known = self.std <= KNOWN_SHARE * self.std.max(axis=0)
        total = None
        for scale in np.flatnonzero(self.parts.any(axis=(0, 2))):
            draws, state = independently(), 0.0
            for row, kept in in_order:
                std, known = self.std[row], is_known[row]
                fresh = draws[:, row] / np.where(known, 1, std)
                fresh[:, known] = rng.standard_normal((len(fresh), known.sum()))
                state = kept[scale] * state + np.sqrt(1 - kept[scale] ** 2) * fresh
                draws[:, row] = state * std * np.sqrt(self._shares(row)[scale])
            total = draws if total is None else np.add(total, draws, out=total)
        return independently() if total is None else total

    def _in_order(self, rows: IntArray) -> Iterator[tuple[int, FloatArray]]:
        """Rows in time order, each with its correlations (scales,) to the last."""
        rows = rows[np.lexsort([self.times[rows], self.runs[rows]])]
        lags = np.diff(self.times[rows], prepend=0)
        lags[np.diff(self.runs[rows], prepend=-1) != 0] = np.inf
        return zip(rows, correlations(lags), strict=True)

    def _shares(self, row: int) -> FloatArray:
        """How one snapshot's variances divide (scales, n)."""
        if self.is_whole[row]:
            return self._usual_shares
        sizes = self.parts.sum(axis=1)
        beyond = self.std[row] ** 2 - np.cumsum(sizes, axis=0)[:-1]
        reached = beyond.clip(0, sizes[1:]) / (sizes[1:] + TINY)
        added = np.einsum("ln,lsn->sn", reached, self.parts[1:])
        return _as_shares(self.parts[0] + added)

    @cached_property
    def _usual_shares(self) -> FloatArray:
        return _as_shares(self.parts[0])


def _as_shares(parts: FloatArray) -> FloatArray:
    parts = parts + TINY
    return parts / parts.sum(axis=0)


def _by_scale(
    error: ErrorCovariance, columns: FloatArray, residual: FloatArray
) -> FloatArray:
    """An error's variance (scales, n), under the `_weights` of its sources."""
    parts = error.by_column(columns)
    parts[0] += error.noise_variance()
    parts[-1] += error.bias**2
    return parts + residual * (error.variance - parts.sum(axis=0)).clip(0)


def _weights(
    method: Method, persistence: Persistence | None
) -> tuple[FloatArray, FloatArray]:
    """How the variance divides among the scales: of G (K, scales), and of the residual
    (scales, n). What does not last of other blocks than the modes persists as the
    residual does. If that was never measured, everything lasts.
    """
    truth, for_good = method.truth, 1.0 * np.isinf(SCALES)
    lasting = truth.by_column("lasting")
    lasts = np.broadcast_to(truth.residual_lasting, len(truth.mean))
    weights = np.tile(for_good, (len(lasting) + 1, 1))
    if persistence:
        rank = method.field.blocks["modes"].columns.rank
        variances = truth.metric(np.ones(len(truth.mean))).diagonal()[:rank]
        found = persistence.by_mode(variances, truth.residual @ (1 - lasts))
        weights[:rank], weights[rank:] = found[:-1], found[-1]
    columns = weights[:-1] * (1 - lasting[:, None]) + np.outer(lasting, for_good)
    return columns, np.outer(weights[-1], 1 - lasts) + np.outer(for_good, lasts)
