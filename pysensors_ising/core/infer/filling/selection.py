"""How to fill a record, chosen by hiding more gaps like its own.

The record's pattern of gaps, moved in time, hides values that are known. They choose
the dynamics, the weights of each location's recent misses, and the error bars' width.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls

from ....progress import progress
from ...arrays import BoolArray, FloatArray, IntArray, spans
from ...learn.dynamics import Dynamics, learn_dynamics
from ...learn.holdout import within_share
from ...learn.persistence import Persistence
from ..conformal import normal_width
from ..kalman.selection import MARGIN, SETTINGS
from .estimates import SPANS, ScaledPrior, running_misses

# Shifts are added until they hide this share of the values, or there are so many.
LEAST_SHARE, MOST_SHIFTS = 0.05, 20

# With fewer hidden values, each snapshot stands alone. More than the most tell no more.
LEAST_HIDDEN, MOST_HIDDEN = 100, 200_000

# Dynamics are learnt from so many snapshots, and tried on so many, at most.
MOST_LEARNT, MOST_TRIED = 3000, 1500

# Faint modes are shrunk, so at most this share of the training snapshots is used up.
MOST_FITTED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Filler:
    """The ``dynamics``, the ``weights`` of the running misses, and factors on the
    deviations: where a location has other values, and where it has none.
    """

    prior: ScaledPrior
    dynamics: Dynamics | None = None
    weights: FloatArray = field(default_factory=lambda: np.zeros(len(SPANS)))
    widening: float = 1.0
    widening_if_empty: float = 1.0

    def __call__(
        self, values: FloatArray, steps: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Estimates and deviations (m, n) at the gaps, as `ScaledPrior.at_gaps`."""
        moments = self.prior.moments(values, steps, self.dynamics)
        uses_misses = bool(self.weights.any())
        estimates, std = self.prior.at_gaps(values, moments, uses_misses)
        for at in spans(values.shape[1], 8 * len(values)):
            is_present = ~np.isnan(values[:, at])
            if uses_misses:
                means = running_misses(estimates[:, at], is_present)
                shift = sum(map(np.multiply, self.weights, means))
                estimates[:, at] += std[:, at] * shift
            has_any = is_present.any(axis=0)
            std[:, at] *= np.where(has_any, self.widening, self.widening_if_empty)
        return estimates, std


def select_filler(
    prior: ScaledPrior,
    values: FloatArray,
    steps: IntArray,
    persistence: Persistence | None,
    n_trained: int,
) -> Filler | None:
    """For a record (m, n) in time order. None if too little of it can be hidden."""
    rows, hidden = _trial(np.isnan(values), min(prior.window, MOST_TRIED))
    if hidden.sum() < LEAST_HIDDEN:
        return None
    truth, trial = values[rows][hidden], np.where(hidden, np.nan, values[rows])
    evidence, best, least = prior.evidence(trial), None, np.inf
    candidates = [None, *_candidates(prior, values, steps, persistence)]
    for dynamics in progress(candidates, "Trying dynamics"):
        means = evidence.means(dynamics, steps[rows])
        fields = prior.mean + prior.units * (means @ prior.vectors.T)
        error = float(np.mean((fields[hidden] - truth) ** 2))
        if error < (1 - MARGIN) * least:
            best, least = dynamics, error

    moments = evidence.moments(best, steps[rows])
    estimates, std = prior.at_gaps(trial, moments, with_misses=True)
    errors, std = truth - estimates[hidden], std[hidden]
    running = running_misses(estimates, ~np.isnan(trial))
    shifts = np.column_stack([each[hidden] * std for each in running])
    some = slice(None, None, 1 + len(errors) // MOST_HIDDEN)
    weights = nnls(shifts[some], errors[some], maxiter=1000)[0]
    left = errors - shifts @ weights
    if not np.mean(left**2) < (1 - MARGIN / 2) * np.mean(errors**2):
        weights, left = 0 * weights, errors
    gain = np.sqrt(np.mean(left**2) / np.mean(errors**2)) if weights.any() else 1
    # The model may have been trained on the hidden values, which flatters it by
    # Akaike's factor. Its own error bars allow for that.
    fitted = min(prior.vectors.shape[1] / n_trained, MOST_FITTED_SHARE)
    optimism = np.sqrt((1 + fitted) / (1 - fitted))
    widening = max(optimism * _widening(left / std), gain)
    return Filler(prior, best, weights, widening, max(_widening(errors / std), 1))


def _widening(scores: FloatArray) -> float:
    """The factor with which 95% of the intervals hold."""
    return float(np.quantile(np.abs(scores), 0.95)) / normal_width(0.95)


def _trial(is_gap: BoolArray, most: int) -> tuple[slice, BoolArray]:
    """A stretch of at most so many rows, and the values to hide in it."""
    count, length = len(is_gap), min(len(is_gap), most)
    present = np.cumsum(np.append(0, np.sum(~is_gap, axis=1)))
    start = int(np.argmax(present[length:] - present[:-length]))
    rows = slice(start, start + length)
    is_present, hidden = ~is_gap[rows], np.zeros(is_gap[rows].shape, bool)
    for k in range(1, MOST_SHIFTS + 1):
        shift = round(count * (k * 0.618034 % 1))  # The golden ratio spreads them best.
        hidden |= is_gap[(np.arange(start, rows.stop) + shift) % count] & is_present
        if hidden.sum() > LEAST_SHARE * is_present.sum():
            break
    return rows, within_share(hidden, is_present, one_in=2)


def _candidates(
    prior: ScaledPrior,
    values: FloatArray,
    steps: IntArray,
    persistence: Persistence | None,
) -> Iterator[Dynamics]:
    """The persistence of the training data, and what the record itself shows."""
    rank = prior.vectors.shape[1]
    if persistence:
        yield Dynamics.persisting(persistence.over_one_step(rank).clip(max=0.999))
    counts = np.sum(~np.isnan(values), axis=1)
    rows = np.flatnonzero(counts > np.quantile(counts, 0.9) / 3)
    rows = rows[-min(MOST_LEARNT, 4 * prior.window) :]
    if len(rows) < 2:
        return
    windows = np.split(rows, range(prior.window, len(rows), prior.window))
    series = np.vstack(
        [prior.evidence(values[at]).means(None, steps[at]) for at in windows]
    )
    follows = np.append(False, np.diff(rows) == 1) & (steps[rows] == 1)
    for lags, n_leading in SETTINGS:
        if dynamics := learn_dynamics(series, follows.astype(np.intp), lags, n_leading):
            yield dynamics
