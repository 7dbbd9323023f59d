"""Kernel ridge regression with a Gaussian kernel, on a bounded number of centres.

    f(u) = sum_j exp(-|u - c_j|^2 / width) w_j + [u, 1] v

This is Nystroem's approximation: S samples and M centres cost S M^2, so that neither
time nor memory grows with the record once S and M have reached their limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import EPS, FloatArray, IntArray, row_squares, spans

# Centres may nearly coincide, which leaves their kernel singular but for this.
JITTER = 1e-6


def squared_distances(points: FloatArray, centres: FloatArray) -> FloatArray:
    """(m, M), between points (m, d) and centres (M, d)."""
    squares = points @ (-2 * centres.T)
    squares += row_squares(points)[:, None]
    squares += row_squares(centres)
    return np.maximum(squares, 0, out=squares)


def design(points: FloatArray, centres: FloatArray, width: float) -> FloatArray:
    """The regressors (m, M + d + 1) of points (m, d): kernels, the points, and 1."""
    kernels = np.exp(squared_distances(points, centres) / -width)
    return np.column_stack([kernels, points, np.ones(len(points))])


@dataclass(frozen=True, eq=False)
class Samples:
    """Inputs (S, d), their targets (S, k), and the fold (S,) of each.

    Noisy copies of one snapshot share its fold, and count ``weight`` each.
    """

    inputs: FloatArray
    targets: FloatArray
    folds: IntArray
    weight: float


class NormalEquations:
    """Those of one width and one set of centres, kept apart by fold."""

    def __init__(self, samples: Samples, centres: FloatArray, width: float) -> None:
        self.samples, self.centres, self.width = samples, centres, width
        count, size = len(centres), len(centres) + centres.shape[1] + 1
        n_folds = samples.folds.max() + 1
        self.grams = np.zeros((n_folds, size, size))
        self.moments = np.zeros((n_folds, size, samples.targets.shape[1]))
        for fold, rows, regressors in self._blocks():
            self.grams[fold] += regressors.T @ regressors
            self.moments[fold] += regressors.T @ samples.targets[rows]
        self.gram, self.moment = self.grams.sum(axis=0), self.moments.sum(axis=0)
        # A wide kernel's equations are singular but for rounding, which this outweighs.
        self.gram += 4 * EPS * np.trace(self.gram) * np.eye(size)
        self.penalty = np.eye(size)
        self.penalty[:count, :count] *= JITTER
        self.penalty[:count, :count] += design(centres, centres, width)[:, :count]
        self.penalty /= samples.weight

    def weights(self, ridge: float, without: int | None = None) -> FloatArray:
        """The solution (M + d + 1, k), on all the folds or on all but one."""
        gram, moment = self.gram + ridge * self.penalty, self.moment
        if without is not None:
            gram, moment = gram - self.grams[without], moment - self.moments[without]
        return np.linalg.solve(gram, moment)

    def held_out(self, ridges: FloatArray) -> FloatArray:
        """For each ridge, every target (ridges, S, k) as the other folds predict it."""
        weights = [
            np.hstack([self.weights(ridge, fold) for ridge in ridges])
            for fold in range(len(self.grams))
        ]
        count, k = self.samples.targets.shape
        predicted = np.empty((count, len(ridges) * k))
        for fold, rows, regressors in self._blocks():
            predicted[rows] = regressors @ weights[fold]
        return predicted.reshape(count, len(ridges), k).swapaxes(0, 1)

    def _blocks(self) -> Iterator[tuple[int, IntArray, FloatArray]]:
        folds, inputs = self.samples.folds, self.samples.inputs
        for fold in range(folds.max() + 1):
            rows = np.flatnonzero(folds == fold)
            for span in spans(len(rows), len(self.centres)):
                yield (
                    fold,
                    rows[span],
                    design(inputs[rows[span]], self.centres, self.width),
                )
