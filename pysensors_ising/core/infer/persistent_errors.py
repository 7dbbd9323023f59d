"""Errors that persist: the variance of their mean, and draws of them.

At each time and location the error is a sum of independent parts, one for each time
scale of `core.learn.persistence`. Each is its amplitude times an autoregression of
variance 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray
from ..learn.persistence import SCALES, correlations


@dataclass(frozen=True, eq=False)
class PersistentErrors:
    """The errors of m snapshots at n locations.

    Attributes
    ----------
    times : (m,), and runs : (m,)
        In steps of the training data, within runs that have nothing in common.
    std : (m, n), and weights : (m, scales)
        The deviations, and how the field's own part of them divides among the scales.
    independent, lasting : (n,)
        The variances of the other two parts: the sensors' noise, and the unknown mean
        of a place that was never measured.
    """

    times: FloatArray
    runs: IntArray
    std: FloatArray
    weights: FloatArray
    independent: FloatArray
    lasting: FloatArray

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

    def drawn(self, independently: Callable[[], FloatArray]) -> FloatArray:
        """Draws (count, m, n), from a source of such that are independent in time."""
        in_order = list(self._in_order(np.arange(len(self.times))))
        used = self.weights.sum(axis=0)
        used[[0, -1]] += self.independent.sum(), self.lasting.sum()
        total = None
        for scale in np.flatnonzero(used):
            draws, state = independently(), 0.0
            for row, kept in in_order:
                std = self.std[row]
                fresh = draws[:, row] / np.where(std > 0, std, 1)
                state = kept[scale] * state + np.sqrt(1 - kept[scale] ** 2) * fresh
                draws[:, row] = state * std * np.sqrt(self._shares(row)[scale])
            total = draws if total is None else np.add(total, draws, out=total)
        assert total is not None
        return total

    def _in_order(self, rows: IntArray) -> Iterator[tuple[int, FloatArray]]:
        """Rows in time order, each with its correlations (scales,) to the last."""
        rows = rows[np.lexsort([self.times[rows], self.runs[rows]])]
        lags = np.diff(self.times[rows], prepend=0)
        lags[np.diff(self.runs[rows], prepend=-1) != 0] = np.inf
        return zip(rows, correlations(lags), strict=True)

    def _shares(self, row: int) -> FloatArray:
        """How one snapshot's variances divide (scales, n)."""
        variance = np.maximum(self.std[row] ** 2, 1e-300)
        lasting = np.minimum(self.lasting, variance) / variance
        independent = np.minimum(
            np.minimum(self.independent, variance) / variance, 1 - lasting
        )
        shares = np.outer(self.weights[row], (1 - lasting - independent).clip(0))
        shares[0] += independent
        shares[-1] += lasting
        return shares
