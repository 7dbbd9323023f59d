"""The choice of dynamics, or of none, by validation on the latest training data.

A model of the first three quarters of the history, modes and all, filters the last
quarter through the real sensors. An untuned filter can be much worse than none.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray, IntArray, row_squares
from ...functional import Candidates, Functional
from ...learn.dynamics import Dynamics, learn_dynamics
from ...learn.holdout import recurrence
from ...learn.spectrum import RANK_FLOOR
from ...model import Prior
from .filtering import filtered
from .state_space import StateSpace

# (lags, leading modes) to try, the simplest first. (1, 0) is persistence alone.
SETTINGS = (1, 0), (2, 8), (4, 8), (2, 30), (4, 30)

# Each must lower the squared error by this share to replace a simpler one.
MARGIN = 0.02

# Its gain over none must be so many standard errors, and its forecasts of the readings
# may miss by at most so many times the variance that it claims for them.
STANDARD_ERRORS, MOST_CHI_SQUARE = 2, 2

# Dynamics matter most when nothing is read, so a forecast counts for this share.
OUTAGE_SHARE = 0.05

LEAST_PAIRS, MOST_VALIDATED = 12, 400
TRIAL_TOLERANCE = 1e-2


@dataclass(frozen=True, eq=False)
class AppendedSeries:
    """The ``values`` (m, k) of the rows that are appended to G, less their mean.

    The prior takes them for ``loadings`` (k, K) on its coefficients, and a rest of this
    ``variance`` (k,). A row of zeros stands for a question that is not appended.
    """

    values: FloatArray
    loadings: FloatArray
    variance: FloatArray


@dataclass(frozen=True, eq=False)
class CoefficientSeries:
    """The whitened coefficients (m, K) in time order, and the steps (m,) before each.

    0 steps start a run. The prior's columns are ``shrinkage`` (K,) times as long as
    the sample's, and ``missed`` is the total variance that they leave out.
    """

    series: FloatArray
    steps: IntArray
    shrinkage: FloatArray | float = 1.0
    missed: float = 0.0
    appended: AppendedSeries | None = None

    @property
    def cut(self) -> int | None:
        """The first row to validate on, or None if too few follow each other."""
        count, follows = len(self.series), self.steps == 1
        cut = max(3 * count // 4, count - MOST_VALIDATED)
        pairs = min(follows[:cut].sum(), 3 * follows[cut:].sum())
        return cut if pairs >= LEAST_PAIRS else None


@dataclass(frozen=True, eq=False)
class _Errors:
    """Each validation snapshot's squared error (m,), with its readings and without."""

    filtered: FloatArray
    forecast: FloatArray
    chi_square: float

    @property
    def blended(self) -> FloatArray:
        return self.filtered + OUTAGE_SHARE * (self.forecast - self.filtered)


def select_dynamics(
    prior: Prior,
    observation: Functional,
    history: CoefficientSeries,
    lags: int | None,
) -> Dynamics | None:
    """The dynamics that serve these readings best, or None if none do better.

    What lasts for good can be learnt under any, so a prior with such a block gets some.
    """
    found = _validated(prior, observation, history, lags)
    if not np.any(prior.by_column("lasting") == 1):
        return found
    if found and not found.only_in_outages:
        return found
    found = learn_dynamics(history.series, history.steps, 1, n_leading=0)
    found = found or Dynamics.persisting(np.zeros(history.series.shape[1]))
    return replace(found, may_stand_still=True)


def settings(lags: int | None) -> list[tuple[int, int]]:
    """Those to try, under the user's lags if there are any."""
    return list(SETTINGS) if lags is None else sorted({(lags, n) for _, n in SETTINGS})


def _validated(
    prior: Prior,
    observation: Functional,
    history: CoefficientSeries,
    lags: int | None,
) -> Dynamics | None:
    series, steps = history.series, history.steps
    if (cut := history.cut) is None:
        return None
    validation = Validation(prior, observation, history, cut)
    static = validation.errors(validation.no_dynamics)

    least, best, helps_in_outages = static.blended.mean(), None, False
    for n_lags, n_leading in settings(lags):
        dynamics = learn_dynamics(validation.early, steps[:cut], n_lags, n_leading)
        if dynamics is None:
            continue
        errors = validation.errors(dynamics)
        is_harmless = errors.filtered.mean() < static.filtered.mean() * (1 + MARGIN / 2)
        is_safe = is_harmless and errors.chi_square < MOST_CHI_SQUARE
        if is_safe and is_better(errors.blended, static.blended, least):
            least, best = errors.blended.mean(), (n_lags, n_leading)
        if n_leading == 0:
            helps_in_outages = is_better(
                errors.forecast, static.forecast, static.forecast.mean()
            )
    if best is not None:
        return learn_dynamics(series, steps, *best)
    if helps_in_outages and (found := learn_dynamics(series, steps, 1, n_leading=0)):
        # No help while sensors read, but better than the mean when they do not.
        return replace(found, only_in_outages=True)
    return None


def is_better(errors: FloatArray, static: FloatArray, least: float) -> bool:
    """Whether errors (m,) are surely below the static ones, and well below least."""
    gains = static - errors
    is_sure = gains.mean() * np.sqrt(len(gains)) > STANDARD_ERRORS * gains.std()
    return bool(is_sure and errors.mean() < (1 - MARGIN) * least)


class Validation:
    """The early model and the later truth, in the coordinates of the field's modes."""

    def __init__(
        self,
        prior: Prior,
        observation: Functional,
        history: CoefficientSeries,
        cut: int,
    ) -> None:
        modes = prior.blocks["modes"].columns.factor
        lengths = np.sqrt(row_squares(modes.T))
        scores = history.series * lengths
        mean = scores[:cut].mean(axis=0)
        left, values, axes = np.linalg.svd(scores[:cut] - mean, full_matrices=False)
        rank = min(int(np.sum(values > RANK_FLOOR * values[0])), cut - 1)
        variances = values[:rank] ** 2 / (cut - 1)
        expected = variances * recurrence(variances, cut - 1)
        self.early = left[:, :rank] * np.sqrt(cut - 1)
        self.factor = axes[:rank].T * np.sqrt(expected)
        self.truth, self.steps = scores[cut:] - mean, history.steps[cut:]
        missed = self.truth - self.truth @ axes[:rank].T @ axes[:rank]

        # Each reading is a location of a small field, which is all that a filter needs.
        read = observation.read(modes.T).T / np.where(lengths > 0, lengths, 1)
        residual = observation.matrix**2 @ prior.residual[observation.locations]
        residual = np.maximum(residual, np.mean((missed @ read.T) ** 2, axis=0))
        self.prior = Prior.of(0 * residual, read @ self.factor, np.ones(rank), residual)
        every_reading = np.arange(len(read))
        self.observation = Candidates(observation.noise).observation(every_reading)
        rng = np.random.default_rng(0)
        self.readings = rng.normal(self.truth @ read.T, observation.noise)
        self.no_dynamics = Dynamics.persisting(np.zeros(rank))

    def errors(self, dynamics: Dynamics) -> _Errors:
        """How the filter does on the later snapshots, under these dynamics."""
        system = StateSpace(self.prior, self.observation, dynamics)
        after, before = np.empty((2, len(self.truth), system.rank))
        chi_square = 0.0
        states = filtered(system, self.readings, self.steps, TRIAL_TOLERANCE)
        for row, state in enumerate(states):
            predicted = state.mean - state.update.gain @ state.innovation
            after[row] = state.mean[: system.rank]
            before[row] = predicted[: system.rank]
            chi_square += state.chi_square
        return _Errors(
            filtered=row_squares(after @ self.factor.T - self.truth),
            forecast=row_squares(before @ self.factor.T - self.truth),
            chi_square=chi_square / np.isfinite(self.readings).sum(),
        )
