"""The choice of dynamics for readings that move.

A few fixed sensors see too little to tell rich dynamics from poor ones. Moving ones see
all of the field in time. So the filter's settings are validated again, on readings at
random places, and the fixed sensors' choice stays unless another is surely better.
"""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray, row_squares
from ...functional import Candidates
from ...learn.dynamics import Dynamics, learn_dynamics
from ...model import Prior
from ..kalman.selection import (
    MOST_CHI_SQUARE,
    CoefficientSeries,
    Validation,
    is_better,
    settings,
)

# The trial has so many modes and places, and each step reads at most so many of those.
N_MODES, N_PLACES, MOST_READ = 50, 30, 10


def select_for_moving(
    prior: Prior,
    noise: FloatArray,
    history: CoefficientSeries,
    lags: int | None,
    usual: Dynamics,
) -> Dynamics:
    """Given the fixed sensors' noise (q,), and their ``usual`` dynamics."""
    if (cut := history.cut) is None or usual.may_stand_still or not len(noise):
        return usual
    validation, steps = _trial(prior, noise, history, cut), history.steps
    n_lags = len(usual.transition) // usual.n_leading if usual.n_leading else 1
    own = learn_dynamics(validation.early, steps[:cut], n_lags, usual.n_leading)
    before = validation.errors(own or validation.no_dynamics).blended
    least, best = before.mean(), None
    for setting in settings(lags):
        if dynamics := learn_dynamics(validation.early, steps[:cut], *setting):
            errors = validation.errors(dynamics)
            is_safe = errors.chi_square < MOST_CHI_SQUARE
            if is_safe and is_better(errors.blended, before, least):
                least, best = errors.blended.mean(), setting
    return (best and learn_dynamics(history.series, steps, *best)) or usual


def _trial(
    prior: Prior, noise: FloatArray, history: CoefficientSeries, cut: int
) -> Validation:
    """The places are spread by their variance, whatever the order of the columns."""
    modes = prior.blocks["modes"].columns.factor
    varying = np.argsort(prior.variance, kind="stable")[np.sum(prior.variance == 0) :]
    places = varying[np.linspace(0, len(varying), 2 * N_PLACES + 1, dtype=int)[1::2]]
    places = np.array(list(dict.fromkeys(places)))
    leading = modes[:, :N_MODES]
    residual = (prior.variance - row_squares(leading)).clip(0)
    few = Prior.of(prior.mean, leading, np.ones(leading.shape[1]), residual)
    observation = Candidates(np.full(len(modes), np.median(noise))).observation(places)
    history = replace(history, series=history.series[:, :N_MODES])
    validation = Validation(few, observation, history, cut)

    turns = np.random.default_rng(0).random(validation.readings.shape).argsort(axis=1)
    validation.readings[turns >= min(len(noise), MOST_READ)] = np.nan
    return validation
