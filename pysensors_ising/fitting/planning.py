"""The errors that a fit expects, before there is any reading."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .. import typing
from ..core.arrays import FloatArray
from ..core.infer.conditioning import ConditionalMean
from ..core.infer.error_covariance import ErrorCovariance
from ..core.infer.mean_error import MeanError
from ..core.model import Prior
from ..core.place.plans import Ranking
from ..core.place.sizing import Measure, measured, rankings_for
from ..errors import Argument, ArgumentError, GuessWarning, warn
from ..typing import Counts, PerCell, Places
from ..validation import positive_integers
from .state import Fit


def mean_error(fit: Fit, weights: PerCell | None) -> MeanError:
    """What sums the errors of the model's own reconstruction over the field."""
    shares, chain = fit.problem.weights(weights), fit.field.preprocessing
    method = fit.conditioner.method(fit.problem.candidates)
    return MeanError(method, shares, curvature=chain.curvature)


def papers_error(
    fit: Fit, mode_prior: typing.Prior | None, noise: PerCell | None
) -> ErrorCovariance:
    """That of the paper's formula: the sample covariance, and no residual."""
    problem, basis = fit.problem, fit.field.basis
    root = problem.root(problem.mode_prior if mode_prior is None else mode_prior)
    prior = Prior.of(fit.field.mean, basis.vectors, root, np.zeros(len(basis.vectors)))
    candidates = problem.with_noise(noise)
    if noise is None and not candidates.noise.any():
        fallback = np.mean(basis.projections if root is basis.sample_root else root)
        warn(
            GuessWarning,
            Argument("noise"),
            " is None and the model has none, so this map would be zero. It is "
            f"for the prior's mean, {fallback:.3g}, as in PySensors. Pass noise.",
        )
        candidates = replace(candidates, noise=candidates.noise + fallback)
    method = ConditionalMean(prior, candidates)
    return ErrorCovariance(method.at(fit.rows()), method.truth)


def curve(
    fit: Fit, sensor_range: Counts | None, given: Places | None, measure: Measure
) -> tuple[list[int], FloatArray]:
    """Some counts, and the measure of the sensors that each stands for."""
    sensors = fit.sensors(given)
    counts = list(range(1, len(sensors) + 1))
    if sensor_range is not None or not counts:
        counts = positive_integers(sensor_range, "sensor_range", or_zero=True)
    if given is None:
        rankings = _rankings(fit, [*filter(None, counts)])
    elif max(counts) <= len(sensors):
        rankings = [Ranking(sensors, [*filter(None, counts)])]
    else:
        raise ArgumentError(
            Argument("sensor_range"),
            f" goes up to {max(counts)}, but sensors holds only {len(sensors)}.",
        )
    if 0 in counts:
        rankings.append(Ranking(sensors, [0]))
    values = measured(rankings, measure)
    return counts, np.array([values[count] for count in counts])


def _rankings(fit: Fit, counts: list[int]) -> list[Ranking]:
    placement, rankings = fit.placement, []
    # The count in force exceeds those placed only if it stands for all.
    if fit.count in counts and fit.count > len(placement.sensors):
        rankings.append(Ranking(placement.order, [fit.count]))
        counts = [count for count in counts if count != fit.count]
    if counts:
        rankings += rankings_for(fit.placer.plan, placement, counts)
    return rankings


def failure_table(
    fit: Fit, given: Places | None, weights: PerCell | None
) -> pd.DataFrame:
    """Each sensor with the error after its loss, and its best stand-in."""
    problem = fit.problem
    sensors = fit.sensors(given)
    table = problem.sites.table(problem.indices(sensors))
    table["error_if_lost"] = np.sqrt(mean_error(fit, weights).without_each(sensors))
    best = fit.search.best_stand_ins(sensors)
    stand_ins = problem.sites.table(problem.indices(best[best >= 0]))
    stand_ins = stand_ins.set_index(np.flatnonzero(best >= 0)).add_prefix("stand_in_")
    if best.min() < 0:  # Whole numbers stay whole beside the gaps.
        whole = stand_ins.select_dtypes("integer")
        stand_ins = stand_ins.astype(dict.fromkeys(whole, "Int64"))
    return table.join(stand_ins)
