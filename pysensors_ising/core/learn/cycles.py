"""A mean that follows regressors in time: which to keep, and how far to trust each.

Rows are snapshots in time order. Folds are contiguous, since anomalies persist.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray, IntArray, row_dots, row_squares
from .holdout import contiguous_folds

N_FOLDS, N_PARTS, N_SWEEPS = 5, 10, 2

# How many of a family's terms to try, beside all of them.
COUNTS = 0, 1, 2, 3, 4, 5, 6, 8, 12, 18, 24, 36

# Another count must lower the held-out squared error by this share, and a new family by
# so many standard deviations of chance.
MARGIN, DEVIATIONS = 0.001, 4

# As a share of the rows. It keeps regressors that repeat each other solvable.
RIDGE = 1e-4

# A regressor is dropped if the ridge leaves it under this share of its variance.
LEAST_NEW = 0.01

# The columns of the regressors that belong to each term, the most important first.
Family = Sequence[IntArray]


class CrossValidation:
    """The held-out squared error of series (N, s) on some of the regressors (N, k)."""

    def __init__(self, regressors: FloatArray, series: FloatArray) -> None:
        design = np.column_stack([np.ones(len(series)), regressors])
        folds = contiguous_folds(len(series), N_FOLDS)
        self.grams = np.array([design[at].T @ design[at] for at in folds])
        self.products = np.array([design[at].T @ series[at] for at in folds])
        self.totals = np.array([np.vdot(series[at], series[at]) for at in folds])
        self.count, moments = len(series), series.T @ series
        #: As how many independent series these count.
        self.n_independent = np.trace(moments) ** 2 / (np.vdot(moments, moments) or 1)

    def errors(self, columns: IntArray) -> FloatArray:
        """Those of each fold, with these regressors and a constant."""
        at = np.append(0, columns + 1)
        grams, products = self.grams[:, at[:, None], at], self.products[:, at]
        others = grams.sum(axis=0) - grams + RIDGE * self.count * np.eye(len(at))
        fitted = np.linalg.solve(others, products.sum(axis=0) - products)
        changes = fitted * (grams @ fitted - 2 * products)
        return self.totals + changes.sum(axis=(1, 2))

    def best(self, families: Sequence[Family]) -> tuple[list[int], float]:
        """How many terms of each family to keep, and the error with those."""

        def columns(counts: list[int]) -> IntArray:
            kept = [t for f, k in zip(families, counts, strict=True) for t in f[:k]]
            return np.concatenate([np.empty(0, np.intp), *kept])

        counts = [0] * len(families)
        least = self.errors(columns(counts))
        for at, family in [*enumerate(families)] * N_SWEEPS:
            for count in sorted({min(k, len(family)) for k in COUNTS} | {len(family)}):
                trial = [*counts[:at], count, *counts[at + 1 :]]
                found = self.errors(columns(trial))
                if not found.sum() < (1 - MARGIN) * least.sum():
                    continue
                added = len(columns(trial)) - len(columns(counts))
                if counts[at] or self._is_no_chance(found, least, added):
                    counts, least = trial, found
        return counts, float(least.sum())

    def _is_no_chance(self, found: FloatArray, before: FloatArray, added: int) -> bool:
        """Whether a new family gains more than chance would, in nearly all folds."""
        chance = np.sqrt(2 * added / max(self.n_independent, 1)) / self.count
        is_clear = found.sum() < (1 - DEVIATIONS * chance) * before.sum()
        return bool(is_clear and np.sum(found < before) >= N_FOLDS - 1)


def orthonormal_mixing(regressors: FloatArray) -> FloatArray:
    """The M (k, j) that makes centred regressors (N, k) uncorrelated, of variance 1.

    Each new column is what one regressor adds to the earlier ones. The ridge damps
    those that add next to nothing.
    """
    covariance = regressors.T @ regressors / len(regressors)
    lower = np.linalg.cholesky(covariance + RIDGE * np.eye(len(covariance)))
    mixing = np.linalg.inv(lower).T
    return mixing[:, row_dots(mixing.T, mixing.T @ covariance) > LEAST_NEW]


def shrinkage(regressors: FloatArray, series: FloatArray) -> FloatArray:
    """The share (k,) of each regressor's coefficients that is no chance: James-Stein's.

    The regressors (N, k) are orthonormal, and the series (N, s) centred. Chance is
    measured by how the parts of the record disagree, so persistence counts.
    """
    coefficients = regressors.T @ series / len(series)
    anomalies = series - regressors @ coefficients
    parts = contiguous_folds(len(series), N_PARTS)
    chance = np.sum([row_squares(regressors[at].T @ anomalies[at]) for at in parts], 0)
    chance *= N_PARTS / (N_PARTS - 1) / len(series) ** 2
    found = row_squares(coefficients)
    return np.divide(found - chance, found, np.zeros(len(found)), where=found > chance)
