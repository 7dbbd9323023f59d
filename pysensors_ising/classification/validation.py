"""The Gaussian classifier's settings, from examples that are held out in turn.

Each fold places its sensors anew. Sensors that were chosen on the very examples that
judge them would look better than they are, and the probabilities would be too sure.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..core.arrays import FloatArray, IntArray, Rows, Sensors
from ..core.functional import Candidates
from ..core.infer.classes import ClassMoments, GaussianClasses, log_probabilities
from ..progress import progress
from .examples import Examples
from .placement import ClassPlacer, in_reading_order, least_variances

N_FOLDS = 7
SHRINKAGES, OWN_SHARES = (0.02, 0.2, 0.6), (0.0, 0.5, 0.9)
TEMPERATURES = np.geomspace(0.5, 32, 25)

# Classes get covariances of their own only while all those hold so many entries.
MOST_OWN_ENTRIES = 2_000_000
MOST_READINGS = 5000

# One wild example must not decide, so no probability counts as less than this.
LEAST_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Setting:
    """A number of sensors, and the arguments of `ClassMoments.gaussians`."""

    count: int
    shrinkage: float
    own_share: float


def validated(
    examples: Examples, candidates: Candidates, placer: ClassPlacer
) -> tuple[Sensors, GaussianClasses]:
    """The sensors and the classifier of all the examples, under the best setting."""
    classes = examples.classes
    held_out = _held_out(examples, candidates, placer)
    setting = _best(held_out, classes)
    (ranking,) = placer.rankings(np.ones(len(classes), bool), (setting.shrinkage,))
    sensors = in_reading_order(ranking[: setting.count], len(candidates))
    rows = candidates.rows(sensors)
    moments = ClassMoments.of(examples.values[:, rows], classes)
    variances = _variances(examples, candidates)[rows]
    gaussians = moments.gaussians(variances, setting.shrinkage, setting.own_share)
    temperature = _temperature(held_out[setting], classes)
    return sensors, replace(gaussians, temperature=temperature)


def folds_of(classes: IntArray) -> IntArray:
    """Each example's fold. A class is cut into runs, since neighbours may be alike."""
    folds = np.empty(len(classes), np.intp)
    for each, size in enumerate(np.bincount(classes)):
        folds[classes == each] = np.arange(size) * N_FOLDS // size
    return folds


def _variances(examples: Examples, candidates: Candidates) -> FloatArray:
    return candidates.noise**2 + least_variances(examples)


def _held_out(
    examples: Examples, candidates: Candidates, placer: ClassPlacer
) -> dict[Setting, FloatArray]:
    """Under each setting, the log-likelihoods (N, C) of examples that were held out."""
    classes, values, n_classes = examples.classes, examples.values, len(examples.names)
    folds, variances = folds_of(classes), _variances(examples, candidates)
    rankings = {
        fold: list(placer.rankings(folds != fold, SHRINKAGES))
        for fold in progress(np.unique(folds).tolist(), "Placing in each fold")
    }
    counts = placer.counts(min(len(each) for own in rankings.values() for each in own))
    found: dict[Setting, FloatArray] = defaultdict(
        lambda: np.zeros((len(classes), n_classes))
    )
    for fold, count in product(rankings, counts):
        is_held = folds == fold
        for shrinkage, ranking in zip(SHRINKAGES, rankings[fold], strict=True):
            rows = _checked_size(candidates.rows(ranking[:count]))
            read = values[:, rows]
            moments = ClassMoments.of(read[~is_held], classes[~is_held])
            noisy = np.random.default_rng(fold).normal(
                read[is_held], candidates.noise[rows]
            )
            noisy[examples.is_gap[:, rows][is_held]] = np.nan
            width = count * len(candidates.noise) / len(candidates)
            is_small = n_classes * width**2 <= MOST_OWN_ENTRIES
            for own_share in OWN_SHARES if is_small else OWN_SHARES[:1]:
                gaussians = moments.gaussians(variances[rows], shrinkage, own_share)
                setting = Setting(count, shrinkage, own_share)
                found[setting][is_held] = gaussians.log_likelihoods(noisy)
    return found


def _checked_size(rows: Rows) -> Rows:
    if len(rows) > MOST_READINGS:
        raise ValueError(
            f"The default classifier takes up to {MOST_READINGS:,} readings, but the "
            f"sensors have {len(rows):,}. Ask for fewer, or pass a classifier."
        )
    return rows


def _best(held_out: dict[Setting, FloatArray], classes: IntArray) -> Setting:
    """The least log-loss, of the fewest sensors within a standard error of the best."""
    losses = {key: _log_losses(each, classes) for key, each in held_out.items()}
    means = {key: each.mean() for key, each in losses.items()}
    least = losses[min(means, key=means.__getitem__)]
    limit = least.mean() + least.std() / np.sqrt(len(classes))
    good = [key for key in means if means[key] <= limit]
    return min(good, key=lambda key: (key.count, means[key]))


def _log_losses(log_likelihoods: FloatArray, classes: IntArray) -> FloatArray:
    """That (N,) of each example, at about the temperature that suits them best."""
    shares, own = np.bincount(classes) / len(classes), np.arange(len(classes))
    tried = (
        -log_probabilities(log_likelihoods / temperature, shares)[own, classes]
        for temperature in TEMPERATURES[::2]
    )
    capped = (np.minimum(each, -np.log(LEAST_PROBABILITY)) for each in tried)
    return min(capped, key=np.mean)


def _temperature(log_likelihoods: FloatArray, classes: IntArray) -> float:
    """That of the least Brier score.

    The log-loss would let a few wild examples make all the others too unsure.
    """
    shares = np.bincount(classes) / len(classes)
    truth = np.eye(len(shares))[classes]

    def brier_score(temperature: float) -> float:
        logarithms = log_probabilities(log_likelihoods / temperature, shares)
        return float(np.sum((np.exp(logarithms) - truth) ** 2))

    # Where no example was ever in doubt, many tie, and the one nearest 1 wins.
    nearest_first = sorted(TEMPERATURES, key=lambda each: abs(np.log(each)))
    return float(min(nearest_first, key=lambda each: round(brier_score(each), 2)))
