"""Errors that persist: the variance of their mean, and draws of them.

At each time and location the error is a sum of independent parts, one for each time
scale of `core.learn.persistence`. Each is its amplitude times an autoregression of
variance 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray, row_dots, weighted_gram
from ..learn.persistence import SCALES, Persistence, correlations
from ..model import times_root
from .error_covariance import ErrorCovariance
from .linear import LinearEstimator, patterns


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
        The variances of the other two parts, in a lone snapshot with all its readings:
        the sensors' noise, and what the prior says never changes.
    usual : (n,)
        The whole variance of such a snapshot. Noise keeps its share in a filter.
    """

    times: FloatArray
    runs: IntArray
    std: FloatArray
    weights: FloatArray
    independent: FloatArray
    lasting: FloatArray
    usual: FloatArray

    @classmethod
    def of(
        cls,
        linear: LinearEstimator,
        readings: FloatArray,
        std: FloatArray,
        in_steps: tuple[FloatArray, IntArray],
        persistence: Persistence | None,
    ) -> "PersistentErrors":
        """For readings (m, q) at these times and runs. Unmeasured errors all last."""
        error, truth = linear.error, linear.method.truth
        unchanging = truth.scaled(truth.by_column("lasting"), truth.residual_lasting)
        independent = error.noise_variance()
        lasting = ErrorCovariance(error.linear_map, unchanging).variance - independent
        weights = np.tile(np.inf == SCALES, (len(readings), 1)).astype(float)
        if persistence:
            for alike, variances, left in _left_of_modes(linear, readings):
                weights[alike] = persistence.of_error(variances, left)
        return cls(
            *in_steps, std, weights, independent, lasting.clip(0), error.variance
        )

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
        lasting = np.minimum(self.lasting / variance, 1)
        independent = self.independent / np.maximum(variance, self.usual)
        independent = np.minimum(independent, 1 - lasting)
        shares = np.outer(self.weights[row], (1 - lasting - independent).clip(0))
        shares[0] += independent
        shares[-1] += lasting
        return shares


def _left_of_modes(
    linear: LinearEstimator, readings: FloatArray
) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
    """For rows that have the same readings: the variance (K + 1,) of each mode and of
    the residual over the whole field, and the squared error that each of them causes.
    """
    truth, rank = linear.method.truth, linear.method.field.blocks["modes"].columns.rank
    gram = weighted_gram(truth.modes, np.ones(len(truth.mean)))
    pulled = times_root(gram, truth.root)
    variances = times_root(pulled.T, truth.root).diagonal()
    residual = np.sum(truth.residual * (1 - truth.residual_lasting))
    for alike, lost in patterns(readings):
        error = linear.without(lost)
        gain, read = error.linear_map.gain, error.read_factor
        # The squared lengths of the columns of L B - S.
        twice = read.T @ (gain.T @ gram @ gain) - 2 * pulled.T @ gain
        left = (variances + row_dots(twice, read.T)).clip(0)
        whole = np.append(variances[:rank], residual)
        yield alike, whole, np.append(left[:rank], residual)
