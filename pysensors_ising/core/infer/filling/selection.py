"""How to fill a record, chosen by hiding more gaps like its own.

The record's pattern of gaps, moved in time, hides values that are known. They choose
the dynamics, the weights of each location's recent misses, and the error bars' width.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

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

# Error bars are scaled apart for gaps this far from their location's values, if so many
# such values were hidden. That is the harmonic mean of both sides, so the edge of an
# outage is farther than a lone gap. The last is for a location that has no value.
DISTANCES, LEAST_FOR_WIDTH = np.array([1, 1.8, 5, 17, np.inf]), 60

# A location is mostly absent if it lacks more than this share of its values.
MOSTLY = 0.5

# Faint modes are shrunk, so they use up at most this share of the training snapshots,
# and at most the second share of the independent ones.
MOST_FITTED_SHARE, MOST_USED_SHARE = 0.1, 0.3

# The lags of learnt dynamics, and their number of leading modes.
Setting = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Filler:
    """The ``dynamics``, the ``weights`` of the running misses, and factors on the
    deviations, one for each of the DISTANCES.
    """

    prior: ScaledPrior
    dynamics: Dynamics | None = None
    weights: FloatArray = field(default_factory=lambda: np.zeros(len(SPANS)))
    widenings: FloatArray = field(default_factory=lambda: np.ones(len(DISTANCES)))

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
            std[:, at] *= self.widening(is_present)
        return estimates, std

    def widening(self, is_present: BoolArray) -> FloatArray:
        """The factor on each deviation (m, n) of a record."""
        return self.widenings[_by_distance(is_present)]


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
    rest = values.copy()
    rest[rows][hidden] = np.nan
    truth, trial = values[rows][hidden], rest[rows]
    evidence = prior.evidence(trial)

    def error_of(dynamics: Dynamics | None) -> float:
        means = evidence.means(dynamics, steps[rows])
        fields = prior.mean + prior.units * (means @ prior.vectors.T)
        return float(np.mean((fields[hidden] - truth) ** 2))

    candidates: dict[Setting | None, Dynamics] = {}
    if persistence:
        kept = persistence.over_one_step(prior.vectors.shape[1]).clip(max=0.999)
        candidates[None] = Dynamics.persisting(kept)
    candidates.update(_learnt(prior, values, steps, SETTINGS).items())
    best, least, chosen = None, error_of(None), None
    for setting, dynamics in progress(list(candidates.items()), "Trying dynamics"):
        if (error := error_of(dynamics)) < (1 - MARGIN) * least:
            best, least, chosen = dynamics, error, setting

    # Dynamics that have learnt from the hidden values would miss them too little.
    blind = _learnt(prior, rest, steps, [chosen]).get(chosen, best) if chosen else best
    means = evidence.means(blind, steps[rows])
    moments = (
        (row, means[row], covariance)
        for row, _, covariance in evidence.moments(best, steps[rows])
    )
    estimates, std = prior.at_gaps(trial, moments, with_misses=True)
    errors, std = truth - estimates[hidden], std[hidden]
    running = running_misses(estimates, ~np.isnan(trial))
    weights, left = _weights_of_misses([each[hidden] * std for each in running], errors)
    fitted = min(prior.vectors.shape[1] / n_trained, MOST_FITTED_SHARE)
    distances = _by_distance(~np.isnan(trial))
    widenings = _widenings(errors / std, left / std, hidden, distances, fitted)
    return Filler(prior, best, weights, widenings)


def _weights_of_misses(
    running: list[FloatArray], errors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Weights by which the running misses predict the errors, and the errors left."""
    shifts = np.column_stack(running)
    some = slice(None, None, 1 + len(errors) // MOST_HIDDEN)
    weights = nnls(shifts[some], errors[some], maxiter=1000)[0]
    left = errors - shifts @ weights
    if np.mean(left**2) < (1 - MARGIN / 2) * np.mean(errors**2):
        return weights, left
    return 0 * weights, errors


def _widenings(
    before: FloatArray,
    after: FloatArray,
    hidden: BoolArray,
    distances: IntArray,
    fitted: float,
) -> FloatArray:
    """The factors on the deviations, one for each of the DISTANCES.

    ``before`` and ``after`` are the z-scores of the ``hidden`` values (m, n), without
    and with the running misses. A factor narrows the bars by no more than those gain.
    """
    scores = np.full(hidden.shape, np.nan)
    scores[hidden] = after
    kinds = distances[hidden]

    widenings = np.full(len(DISTANCES), max(_widening(before), 1.0))
    for kind in reversed(range(len(DISTANCES) - 1)):
        if np.sum(at := kinds == kind) < LEAST_FOR_WIDTH:  # The next longer stand in.
            widenings[kind] = widenings[kind + 1]
            continue
        gain = float(np.linalg.norm(after[at]) / (np.linalg.norm(before[at]) or 1))
        margin = _margin(fitted, np.where(distances == kind, scores, np.nan))
        widenings[kind] = max(margin * _widening(after[at]), min(gain, 1))
    # A longer gap is no easier, whatever chance makes of a few values.
    return np.maximum.accumulate(widenings)


def _margin(fitted: float, scores: FloatArray) -> float:
    """The factor by which the z-scores (m, n) of hidden values may flatter.

    The model was trained on them, and its modes use up this share of the snapshots:
    that is Akaike's factor. And their quantile is taken one standard error up. Both
    count more where the errors persist. The other scores are NaN.
    """
    pairs = np.array([scores[1:], scores[:-1]])
    now, before = pairs[:, ~np.isnan(pairs).any(axis=0)]
    kept = (2 * now @ before / (now @ now + before @ before + LEAST_FOR_WIDTH)) ** 2
    per_independent = (1 + kept) / (1 - kept)
    share = min(fitted * per_independent, MOST_USED_SHARE)
    standard_error = np.sqrt(per_independent / np.sum(~np.isnan(scores)))
    return float(np.sqrt((1 + share) / (1 - share)) * (1 + standard_error))


def _by_distance(is_present: BoolArray) -> IntArray:
    """For each value (m, n), which of the DISTANCES it has from one that is present."""
    rows = np.arange(len(is_present))[:, None]
    before = np.maximum.accumulate(np.where(is_present, rows, -np.inf))
    after = np.minimum.accumulate(np.where(is_present, rows, np.inf)[::-1])[::-1]
    nearness = 1 / (rows - before).clip(1) + 1 / (after - rows).clip(1)
    with np.errstate(divide="ignore"):
        return np.searchsorted(DISTANCES, 2 / nearness, "right") - 1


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


def _learnt(
    prior: ScaledPrior,
    values: FloatArray,
    steps: IntArray,
    settings: Iterable[Setting],
) -> dict[Setting, Dynamics]:
    """The dynamics that the record itself shows, by the settings that it can bear."""
    counts = np.sum(~np.isnan(values), axis=1)
    rows = np.flatnonzero(counts > np.quantile(counts, 0.9) / 3)
    rows = rows[-min(MOST_LEARNT, 4 * prior.window) :]
    if len(rows) < 2:
        return {}
    windows = np.split(rows, range(prior.window, len(rows), prior.window))
    series = np.vstack(
        [prior.evidence(values[at]).means(None, steps[at]) for at in windows]
    )
    unseen = _unseen(prior, np.isnan(values[rows]).mean(axis=0) > MOSTLY)
    follows = np.append(False, np.diff(rows) == 1) & (steps[rows] == 1)
    return {
        setting: _with_noise(dynamics, unseen)
        for setting in settings
        if (dynamics := learn_dynamics(series, follows.astype(np.intp), *setting))
    }


def _unseen(prior: ScaledPrior, is_absent: BoolArray) -> FloatArray:
    """The covariance (K, K) of the coefficients that only some locations (n,) show."""
    without, whole = (
        np.linalg.inv(np.eye(each.shape[1]) + each.T @ each)
        for each in (prior.vectors[~is_absent], prior.vectors)
    )
    return without - whole


def _with_noise(dynamics: Dynamics, unseen: FloatArray) -> Dynamics:
    """With more process noise (K, K), for what the gaps hid while it was learnt.

    Otherwise a station that is mostly absent would seem to have no changes of its own.
    """
    leading, noise = slice(dynamics.n_leading), dynamics.process_noise.copy()
    noise[leading, leading] += unseen[leading, leading]
    return replace(dynamics, process_noise=noise)
