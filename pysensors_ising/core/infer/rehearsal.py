"""Choosing the dynamics, or none, by a rehearsal on the latest training data.

A model of the first three quarters of the history, modes and all, filters the last
quarter through the real sensors. An untuned filter can be much worse than none.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray, IntArray, row_squares
from ..learn.dynamics import Dynamics, learn_dynamics
from ..learn.holdout import recurrence
from ..learn.spectrum import RANK_FLOOR
from ..model import Candidates, FieldModel, Observation
from .filtering import filtered
from .state_space import StateSpace

# The lags and the leading modes to try, the simplest first. The first only persists.
SETTINGS = (1, 0), (2, 8), (4, 8), (2, 30), (4, 30)

# Each must lower the squared error by this share to replace a simpler one.
MARGIN = 0.02

# Its gain over none must be so many standard errors, and its forecasts of the readings
# may miss by at most so many times the variance that it claims for them.
SURE, MOST_SURPRISE = 2, 2

# Dynamics matter most when nothing is read, so a forecast counts for this share.
OUTAGES = 0.05

LEAST_PAIRS, MOST_REHEARSED = 12, 400
ROUGHLY_SETTLED = 1e-2


@dataclass(frozen=True, eq=False)
class History:
    """The whitened coefficients (m, K) in time order, and the steps before each.

    A lapse of 0 starts a run.
    """

    series: FloatArray
    lapses: IntArray


def rehearsed(
    field: FieldModel, observation: Observation, history: History, lags: int | None
) -> Dynamics | None:
    """The dynamics that serve these readings best, or None if none do better."""
    series, lapses = history.series, history.lapses
    cut = max(3 * len(series) // 4, len(series) - MOST_REHEARSED)
    if min(np.sum(lapses[:cut] == 1), 3 * np.sum(lapses[cut:] == 1)) < LEAST_PAIRS:
        return None
    stage = _Stage(field, observation, history, cut)
    settings = SETTINGS if lags is None else sorted({(lags, n) for _, n in SETTINGS})
    unaided, still, _ = stage.run(stage.still)
    least, best, bridges = _blend(unaided, still).mean(), None, False
    for setting in settings:
        if dynamics := learn_dynamics(stage.early, lapses[:cut], *setting):
            read, unread, surprise = stage.run(dynamics)
            errors = _blend(read, unread)
            is_safe = (
                read.mean() < unaided.mean() * (1 + MARGIN / 2)
                and surprise < MOST_SURPRISE
            )
            if is_safe and _gains(errors, _blend(unaided, still), least):
                least, best = errors.mean(), setting
            bridges |= not setting[1] and _gains(unread, still, still.mean())
    if best or not bridges:
        return learn_dynamics(series, lapses, *best) if best else None
    # No help while sensors read, but better than the mean when they do not.
    dynamics = learn_dynamics(series, lapses, 1, 0)
    return dynamics and replace(dynamics, only_bridge=True)


def _blend(read: FloatArray, unread: FloatArray) -> FloatArray:
    return read + OUTAGES * (unread - read)


def _gains(errors: FloatArray, without: FloatArray, least: float) -> bool:
    """Whether these errors are surely below those without, and well below the least."""
    gains = without - errors
    is_sure = gains.mean() * np.sqrt(len(gains)) > SURE * gains.std()
    return bool(is_sure and errors.mean() < (1 - MARGIN) * least)


class _Stage:
    """The early model and the later truth, in the coordinates of the field's modes."""

    def __init__(
        self, field: FieldModel, observation: Observation, history: History, cut: int
    ) -> None:
        lengths = np.sqrt(row_squares(field.factor.T))
        scores = history.series * lengths
        mean = scores[:cut].mean(axis=0)
        left, values, axes = np.linalg.svd(scores[:cut] - mean, full_matrices=False)
        rank = min(int(np.sum(values > RANK_FLOOR * values[0])), cut - 1)
        variances = values[:rank] ** 2 / (cut - 1)
        self.early = left[:, :rank] * np.sqrt(cut - 1)
        self.factor = axes[:rank].T * np.sqrt(
            variances * recurrence(variances, cut - 1)
        )
        self.truth, self.lapses = scores[cut:] - mean, history.lapses[cut:]
        missed = self.truth - self.truth @ axes[:rank].T @ axes[:rank]

        # Each reading is a location of a small field, which is all that a filter needs.
        seen = observation.read(field.factor.T).T / np.where(lengths > 0, lengths, 1)
        residual = observation.matrix**2 @ field.residual[observation.locations]
        residual = np.maximum(residual, np.mean((missed @ seen.T) ** 2, axis=0))
        self.field = FieldModel(
            0 * residual, seen @ self.factor, np.ones(rank), residual
        )
        self.observation = Candidates(observation.noise).observation(
            np.arange(len(seen))
        )
        self.readings = np.random.default_rng(0).normal(
            self.truth @ seen.T, observation.noise
        )
        self.still = Dynamics(*(np.empty((0, 0)),) * 3, 0, np.zeros(rank), 0.0)

    def run(self, dynamics: Dynamics) -> tuple[FloatArray, FloatArray, float]:
        """Each squared error with its readings and without, and their surprise."""
        system, surprise = StateSpace(self.field, self.observation, dynamics), 0.0
        means = np.empty((2, len(self.truth), system.rank))
        beliefs = filtered(system, self.readings, self.lapses, None, ROUGHLY_SETTLED)
        for t, belief in enumerate(beliefs):
            foretold = belief.mean - belief.update.gain @ belief.innovation
            means[:, t] = belief.mean[: system.rank], foretold[: system.rank]
            surprise += belief.surprise / self.readings.size
        read, unread = (
            row_squares(each @ self.factor.T - self.truth) for each in means
        )
        return read, unread, surprise
