"""A fit's discrepancy: as the user has stated it, or as a log of readings shows it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..core.arrays import FloatArray, IntArray, row_squares
from ..core.infer.checks.outlier_tests import most_chi_square
from ..core.infer.checks.z_scores import LIMIT, ReadingModel
from ..core.infer.reading_means import ReadingMeans
from ..core.learn.discrepancy import LEAST_EVIDENCE, Log, conditioned, likeliest
from ..core.learn.matern import Matern
from ..data.variables import VariableLabels
from ..discrepancy import FittedDiscrepancy
from ..errors import AccuracyWarning, Argument, ArgumentError, ReadingsWarning, warn
from ..model.batch import Batch
from ..model.discrepancy import DiscrepancyModel, unit_field
from ..monitoring.checks import MOST_CHECKED, without_faults
from ..monitoring.findings import sensor_in_words
from ..reconstruction import RegularizedBayes
from ..reconstruction.conditioner import Conditioner
from .pipeline import learnt_by, with_discrepancy
from .state import Fit

# A log contradicts what was stated if chance would give it only so often.
FALSE_ALARM_RATE = 1e-6


def learnt_from_log(fit: Fit, batch: Batch, quantities: Mapping[Any, Any]) -> Fit:
    """The fit with the same sensors, and the discrepancy that these readings show.

    What an earlier log has shown is forgotten.
    """
    _check(fit, batch)
    unit, variables = unit_field(fit.layout, "fit_discrepancy")
    unit = replace(unit, std=fit.field.preprocessing.to_model_scale(unit.std))
    earlier, stated = fit.field.discrepancy, None
    if earlier and earlier.is_stated:
        stated = replace(unit, std=earlier.std, length=earlier.length)

    def likeliest_for(log: Log) -> Matern:
        factors, length = likeliest(log, unit, variables)
        return replace(unit, std=unit.std * factors, length=length)

    log, columns = _log_of(fit, batch, stated is not None)
    kernel = likeliest_for(log)
    worst = _lone_offset(log, [kernel, stated] if stated else [kernel])
    if worst is not None:
        warn(
            ReadingsWarning,
            f"{sensor_in_words(fit.problem.network, batch.sensors, columns[worst])} "
            "alone differs from the snapshots throughout the log, as if it had an "
            "offset, so it is left out of the log. Check its calibration, and pass NaN "
            "for it until then. If the difference is real, state a Discrepancy with a "
            "short length.",
        )
        log = log.only(np.delete(np.arange(len(columns)), worst))
        kernel = likeliest_for(log)
    if stated:
        kernel = stated
        _warn_if_contradicted(log.with_more(log.seen(stated)))

    found = DiscrepancyModel(
        *conditioned(kernel, log), kernel.std, kernel.length, stated is not None
    )
    problem = with_discrepancy(fit.problem, found, quantities)
    if fit.calibration is not None:
        warn(
            AccuracyWarning,
            "The calibration was for the earlier error bars, so it is dropped. Call "
            "calibrate again.",
        )
    fit = replace(fit, placer=replace(fit.placer, problem=problem), calibration=None)
    fit.conditioner.method(problem.candidates)  # One that cannot use it fails here.
    return replace(fit, learnt=learnt_by(fit.reconstruction, fit))


def _lone_offset(log: Log, kernels: list[Matern]) -> int | None:
    """The reading whose own offset explains much that none of these fields does."""
    smooth, with_offset = [], []
    for added in [0 * log.covariance, *map(log.seen, kernels)]:
        worst, gain = log.with_more(added).lone_offset()
        smooth.append(log.evidence(added))
        with_offset.append((smooth[-1] + gain, worst))
    evidence, worst = max(with_offset)
    return worst if evidence > max(smooth) + LEAST_EVIDENCE else None


def _check(fit: Fit, batch: Batch) -> None:
    if fit.field.is_complex:
        raise ValueError("A discrepancy needs a real field, but this one is complex.")
    if fit.field.preprocessing.is_censored.any():
        raise ValueError(
            "The mean of censored readings does not show a discrepancy, so it cannot "
            "be learnt from a log. State one with discrepancy=Discrepancy(...)."
        )
    if np.isnan(batch.values).all():
        raise ArgumentError(Argument("readings"), " holds no reading to learn from.")
    if len(batch.rows) > MOST_CHECKED:
        raise ValueError(
            f"A log may have at most {MOST_CHECKED:,} readings a snapshot, but this "
            f"one has {len(batch.rows):,}. Choose some with sensors=."
        )


def _log_of(fit: Fit, batch: Batch, is_stated: bool) -> tuple[Log, IntArray]:
    """The mean of the readings less their faults, and the columns that have any."""
    simulated = replace(fit.field, discrepancy=None)
    prior = simulated.prior(
        fit.problem.mode_prior, shares_residual=True, has_times=fit.knows(batch.times)
    )
    conditioner = Conditioner(prior, RegularizedBayes())
    error = conditioner.linear(batch.candidates, batch.rows).error_without_drift
    model = ReadingModel.of(error)
    means, values = ReadingMeans(model), batch.values

    # A fault is a reading unlike the log's others, however far all are from the model.
    centre = means(means.without_outliers(values)).mean
    is_far = np.sum(np.abs(centre) > LIMIT) > max(len(centre) / 2, 1)
    if is_far and not is_stated:
        warn(
            ReadingsWarning,
            "Most of the log lies far outside the range of the snapshots, and all of "
            "that is taken for a discrepancy. Check that it has their units and order.",
        )
    if fit.reconstruction.needs().residual and not simulated.are_functions:
        centred = replace(batch, values=values - centre * model.scales)
        chi_square = np.nanmedian(model.scored(centred.values).chi_squares)
        if chi_square > most_chi_square(len(centre)) and not is_far:
            warn(
                ReadingsWarning,
                "Even about its own mean, the log varies unlike the snapshots, which "
                "no discrepancy explains. Check the order of its columns, and the "
                "noise.",
            )
        sound = without_faults(fit, conditioner, centred).values
        values = np.where(np.isnan(sound), np.nan, values)
    is_up = ~np.isnan(values)
    if not is_up.any():
        raise ArgumentError(Argument("readings"), " holds nothing but faults.")

    found = means(values[is_up.any(axis=1)])
    covariance = means.covariance(found) * np.outer(model.scales, model.scales)
    if not simulated.are_functions:  # The snapshots' own mean is uncertain too.
        covariance += error.moments_without_noise()[1] / fit.statistics.n_snapshots
    log = Log(error.linear_map.observation, found.mean * model.scales, covariance)
    columns = np.flatnonzero(is_up.any(axis=0))
    return log.only(columns), columns


def _warn_if_contradicted(log: Log) -> None:
    count = len(log.offsets)
    if chdtrc(count, log.chi_square) < FALSE_ALARM_RATE:
        warn(
            AccuracyWarning,
            "The log differs from the snapshots about "
            f"{np.sqrt(log.chi_square / count):.2g} times as much as the stated "
            "discrepancy allows, so the error bars are too narrow. State a larger std "
            "or a shorter length, or none, and fit_discrepancy will choose them.",
        )


def described(fit: Fit) -> FittedDiscrepancy | None:
    """The fit's discrepancy, in the user's units and labels."""
    field, layout = fit.field, fit.layout
    if (found := field.discrepancy) is None:
        return None
    chain = field.preprocessing
    mean = chain.inverse(field.mean + found.mean) - chain.inverse(field.mean)
    squares, std = chain.to_user_scale(found.std) ** 2, None

    def size(own: FloatArray) -> float:
        return float(f"{np.sqrt(own.mean()) if len(own) else 0:.12g}")

    if isinstance(labels := layout.labels, VariableLabels):
        variable = layout.compact(labels.variable)
        std = {
            name: size(squares[variable == k]) for k, name in enumerate(labels.parts)
        }
    return FittedDiscrepancy(
        mean=layout.restore(mean),
        uncertainty=fit.deviation_map(row_squares(found.factor) + found.missed),
        std=std or size(squares),
        length=found.length,
    )
