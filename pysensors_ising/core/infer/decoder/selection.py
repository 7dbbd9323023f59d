"""The choice of a kernel's lags, width and ridge, or of none, by cross-validation.

The training snapshots are read through the sensors, several times and with new noise
each time. Folds are contiguous in time, so that no neighbour gives a snapshot away.
Each fold is judged against a linear estimate that has not seen it either.
"""

from dataclasses import dataclass

import numpy as np

from ....progress import progress
from ...arrays import FloatArray, IntArray, narrow, row_squares
from ..kalman.selection import AppendedSeries
from .correction import Correction, changes_in, lagged
from .regression import NormalEquations, Samples, squared_distances

# The pasts to try. Older readings are thinned, since they change the answer less.
LAGS = (0, 1, 2), (0, 1, 2, 4, 8), (0, 1, 2, 4, 8, 12, 16, 24)

# Widths are shares of the inputs' median squared distance.
WIDTHS = 0.06 * 3.0 ** np.arange(6)
RIDGES = 1e-6 * 10.0 ** np.arange(7)

N_FOLDS, LEAST_SNAPSHOTS = 5, 20

# Validation needs at least so many snapshots for each reading.
SNAPSHOTS_PER_READING = 4

MOST_MODES, MOST_INPUTS, MOST_COPIES = 100, 60, 30

# Samples and centres for the search, and for the final fit.
SEARCH, FINAL = (2500, 300), (12_000, 1500)

# A kernel must lower the squared error by this share, and in most folds and the last.
MARGIN = 0.05

# The share of held-out inputs that count as like the training data.
FAMILIAR = 0.99

# An input that is all noise keeps this share of its size, for the linear terms.
LEAST_KEPT = 0.05


@dataclass(frozen=True, eq=False)
class Record:
    """The training snapshots as some sensors see them, in time order.

    Attributes
    ----------
    series : (N, K'), and steps : (N,)
        The whitened coefficients, and the steps before each snapshot. Those of the
        other K - K' columns are drawn at random, and stay the same at all lags.
    lengths : (K,)
        The size in the field of a unit of each coefficient.
    read_factor : (q, K), and scatter : (q,)
        The readings of the coefficients, and the deviation of all else in them.
    gain : (K, q)
        That of the linear estimate.
    """

    series: FloatArray
    steps: IntArray
    lengths: FloatArray
    read_factor: FloatArray
    scatter: FloatArray
    gain: FloatArray


def select_corrections(
    record: Record, lags: int | None, appended: AppendedSeries | None = None
) -> list[Correction]:
    """Those that beat the linear estimate: one with a past, and one without.

    They correct the coefficients, or the ``appended`` rows if those are given.
    """
    corrections: list[Correction] = []
    if len(record.series) < SNAPSHOTS_PER_READING * len(record.scatter):
        return corrections
    pasts = [np.array(each) for each in LAGS] if lags is None else [np.arange(lags + 1)]
    least = 1.0
    for choices in [np.zeros(1, np.intp)], [each for each in pasts if len(each) > 1]:
        trials = [_Trial.of(record, each, *SEARCH, appended) for each in choices]
        found = [
            (*trial.best(width, RIDGES), width, trial.lags)
            for trial in progress(list(filter(None, trials)), "Choosing a kernel")
            for width in WIDTHS
        ]
        if not found:
            continue
        ratio, ridge, width, chosen = min(found, key=lambda each: each[0])
        if ratio < (1 - MARGIN / 2) * least:
            final = _Trial.of(record, chosen, *FINAL, appended)
            assert final is not None
            ratio, correction = final.correction(width, ridge)
            if correction and ratio < (1 - MARGIN) * least:
                corrections, least = [correction, *corrections], ratio
    return corrections


@dataclass(frozen=True, eq=False)
class _Trial:
    """Samples for one choice of lags. ``errors`` (S, K) are the linear estimate's.

    ``linear`` (folds,) is its squared error where it is fitted without each fold.
    """

    lags: IntArray
    projection: FloatArray
    samples: Samples
    errors: FloatArray
    lengths: FloatArray
    centres: IntArray
    median: float
    linear: FloatArray
    changes: FloatArray

    @classmethod
    def of(
        cls,
        record: Record,
        lags: IntArray,
        n_samples: int,
        n_centres: int,
        appended: AppendedSeries | None,
    ) -> "_Trial | None":
        """None if too few snapshots have so long a past."""
        rng, n_known = np.random.default_rng(0), record.series.shape[1]
        clean = record.series @ record.read_factor[:, :n_known].T
        rows = np.flatnonzero(
            ~np.isnan(lagged(clean[:, :1], record.steps, lags)).any(1)
        )
        if len(rows) < max(LEAST_SNAPSHOTS, N_FOLDS * lags.max()):
            return None
        rows = rows[:: -(-len(rows) // n_samples)]
        copies = int(np.clip(n_samples // len(rows), 1, MOST_COPIES))
        stacked = np.vstack(
            [
                lagged(rng.normal(clean, record.scatter), record.steps, lags)[rows]
                for _ in range(copies)
            ]
        )
        drawn = rng.standard_normal((len(stacked), len(record.lengths) - n_known))
        stacked += np.tile(drawn @ record.read_factor[:, n_known:].T, len(lags))
        projection = _projection(
            stacked,
            np.tile(record.scatter, len(lags)),
            max(MOST_INPUTS, clean.shape[1]),
        )
        inputs, lengths = stacked @ projection, record.lengths
        estimates = stacked[:, : clean.shape[1]] @ record.gain.T
        errors = np.hstack([np.tile(record.series[rows], (copies, 1)), drawn])
        errors -= estimates
        if appended:  # Each counts by the share of its linear error that is left.
            rests = appended.values - record.series @ appended.loadings[:, :n_known].T
            errors = errors @ appended.loadings.T + np.tile(rests[rows], (copies, 1))
            sizes = np.sqrt(np.mean(errors**2, axis=0))
            lengths = 1 / np.where(sizes > 0, sizes, np.inf)
        folds = np.tile(np.arange(len(rows)) * N_FOLDS // len(rows), copies)
        targets = (errors * lengths)[:, :MOST_MODES]
        # Every snapshot gets a centre before any gets a second.
        centres = np.concatenate(
            [rng.permutation(len(rows)) + k * len(rows) for k in range(copies)]
        )[:n_centres]
        median = np.median(
            squared_distances(inputs[centres[:300]], inputs[centres[:300]])
        )
        if not median > 0:
            return None
        samples = Samples(inputs, targets, folds, 1 / copies)
        present = stacked[:, : clean.shape[1]]
        linear = _held_out_linear(present, errors * lengths, folds)
        if not linear.min() > 0:
            return None
        return cls(
            lags,
            projection,
            samples,
            errors,
            lengths,
            centres,
            float(median),
            linear,
            changes_in(stacked, len(lags)).max(axis=0),
        )

    def best(self, width: float, ridges: FloatArray) -> tuple[float, float]:
        """The least held-out squared error over the linear one, and its ridge."""
        ratios = [
            self._ratios(each)[0] for each in self._equations(width).held_out(ridges)
        ]
        return min(ratios), ridges[np.argmin(ratios)]

    def correction(self, width: float, ridge: float) -> tuple[float, Correction | None]:
        """That ratio for the best ridge near this one, and the regression if sure."""
        equations, ridges = self._equations(width), ridge * np.array([0.3, 3])
        held_out = equations.held_out(ridges)
        best = int(np.argmin([self._ratios(each)[0] for each in held_out]))
        ratio, by_fold = self._ratios(held_out[best])
        if by_fold[-1] >= 1 or np.median(by_fold) >= 1 - MARGIN:
            return ratio, None
        lengths = self.lengths[:MOST_MODES]
        units = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        errors = self.errors.copy()
        errors[:, :MOST_MODES] -= held_out[best] * units
        # Later data is like the last fold, if that was the harder.
        by_sample = errors**2 @ self.lengths**2
        folds = self.samples.folds
        by_fold = np.bincount(folds, by_sample) / np.bincount(folds)
        errors *= np.sqrt(max(by_fold[-1] / by_fold.mean(), 1))
        return ratio, Correction(
            lags=self.lags,
            projection=self.projection,
            centres=equations.centres,
            width=equations.width,
            weights=equations.weights(ridges[best]) * units,
            reach=self._reach(),
            changes=self.changes,
            error_root=narrow(errors.T / np.sqrt(len(errors))),
        )

    def _equations(self, width: float) -> NormalEquations:
        centres = self.samples.inputs[self.centres]
        return NormalEquations(self.samples, centres, width * self.median)

    def _ratios(self, predicted: FloatArray) -> tuple[float, FloatArray]:
        """The squared error after corrections (S, k) over the linear one, by fold.

        First comes their geometric mean, which one fold of odd snapshots does not rule.
        """
        beyond = self.errors[:, MOST_MODES:] ** 2 @ self.lengths[MOST_MODES:] ** 2
        squares = row_squares(self.samples.targets - predicted) + beyond
        ratios = np.bincount(self.samples.folds, squares) / self.linear
        return float(np.exp(np.log(ratios + 1e-300).mean())), ratios

    def _reach(self) -> float:
        inputs, folds = self.samples.inputs, self.samples.folds
        some = slice(None, None, 1 + len(inputs) // 2000)
        squares = squared_distances(inputs[some], inputs[self.centres])
        squares[folds[some, None] == folds[self.centres]] = np.inf
        reach = np.sqrt(np.quantile(squares.min(axis=1), FAMILIAR))
        return float(max(reach, 1e-6 * np.sqrt(self.median)))


def _held_out_linear(
    readings: FloatArray, errors: FloatArray, folds: IntArray
) -> FloatArray:
    """Each fold's squared error, after a regression on the other folds' readings."""
    regressors, squares = np.column_stack([readings, np.ones(len(readings))]), []
    for fold in range(N_FOLDS):
        own = folds == fold
        weights = np.linalg.lstsq(regressors[~own], errors[~own], rcond=1e-8)[0]
        squares.append(np.sum((errors[own] - regressors[own] @ weights) ** 2))
    return np.array(squares)


def _projection(stacked: FloatArray, scatter: FloatArray, most: int) -> FloatArray:
    """(L q, d): the readings' principal axes, each shrunk by its share of noise."""
    spread = np.sqrt(np.mean(stacked**2, axis=0))
    units = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    some = stacked[:: 1 + len(stacked) // 1500] * units
    _, values, axes = np.linalg.svd(some, full_matrices=False)
    projection = units[:, None] * axes[:most].T
    variances = np.maximum(values[:most] ** 2 / len(some), 1e-12)
    return projection * (1 - scatter**2 @ projection**2 / variances).clip(LEAST_KEPT)
