"""A user's record with its gaps filled, by the field that a fit has learnt."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.isotonic import IsotonicRegression

from ..core.arrays import BoolArray, FloatArray, IntArray, spans
from ..core.infer.conformal import normal_width
from ..core.infer.filling.estimates import ScaledPrior
from ..core.infer.filling.selection import Filler, select_filler
from ..core.learn.censoring import GibbsSampler
from ..core.model import Prior
from ..errors import DataWarning, warn
from ..model.batch import times_of
from ..model.likelihood import unbiased_means
from ..monitoring.findings import beyond_chance
from ..preprocessing.chain import Times
from ..time.steps import TimeStep
from ..typing import Field, Snapshots
from ..validation import check_ordinary
from .state import Fit


def filled(fit: Fit, snapshots: Snapshots, with_interval: bool) -> list[Field]:
    """The record, its deviations, and if wanted its intervals' ends, as the user's."""
    layout = fit.layout
    given, labels = layout.rows(snapshots, "X")
    leading = [] if labels is None else [labels]
    times, record = times_of(snapshots, leading), np.array(given, np.float64)
    check_ordinary(record, "X", layout.entry("snapshot", np.arange(layout.size)))
    results = [record, np.where(np.isnan(record), np.nan, 0)]
    if with_interval:
        results += [record.copy(), record.copy()]
    if np.isnan(layout.compact(record)).any():
        _fill(fit, results, times)
    shape = (*map(len, leading), *layout.shape)
    return [layout.labels.wrap(each.reshape(shape), leading) for each in results]


def _fill(fit: Fit, results: list[FloatArray], times: Times) -> None:
    """Write into the gaps of those results (m, cells). The first is the record."""
    layout, chain, record = fit.layout, fit.field.preprocessing, results[0]
    order, steps = _in_time(times, len(record))
    blocks = [(at, order[at]) for at in spans(*record.shape)]
    values = np.empty((len(record), len(layout.valid)))
    for at, rows in blocks:
        values[at] = chain.forward(layout.compact(record[rows]), _of(times, rows))

    prior, expected = _prior(fit, times), None
    if chain.is_censored.any():
        is_zero = chain.is_censored & (layout.compact(record)[order] <= 0)
        values, expected = _below_zero(prior, values, is_zero)
    filler = _filler(fit, prior, values, steps)
    estimates, deviations = filler(values, steps)

    limit = beyond_chance(len(record)) * max(filler.widenings[0], 1)
    wild = [
        (abs(estimates[at][row, cell]), rows[row], layout.valid[cell])
        for at, rows in blocks
        for row, cell in np.argwhere(
            (np.abs(estimates[at]) > limit) & ~np.isnan(values[at])
        )
    ]
    if wild:
        _warn_of_wild(fit, record, times, *max(wild), count=len(wild))
    if expected is not None:  # One draw shows what not knowing those values costs.
        drawn, estimates = estimates, filler(expected, steps)[0]
        is_gap, ordered = np.isnan(values), _of(times, order)
        heights = estimates - chain.forward(np.zeros(values.shape), ordered)
        costs = _costs(drawn - estimates, heights, deviations)
        unwidened = (deviations / filler.widening(~is_gap)) ** 2 + costs
        deviations = np.sqrt(deviations**2 + costs)
        shares = unwidened / np.where(deviations > 0, deviations**2, 1)
        estimates = unbiased_means(chain, ordered, shares, estimates, deviations)

    for at, rows in blocks:
        mean, std, own = estimates[at], deviations[at], _of(times, rows)
        found = [*chain.inverse_moments(mean, std, own)]
        for side in (-1, 1) if len(results) > 2 else ():
            found.append(chain.inverse(mean + side * normal_width(0.95) * std, own))
        cells, is_gap = np.ix_(rows, layout.valid), np.isnan(values[at])
        for target, each in zip(results, found, strict=True):
            target[cells] = np.where(is_gap, each, target[cells])


def _below_zero(
    prior: Prior, values: FloatArray, is_zero: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Values (m, n) with a draw for each censored one, and with the mean of many."""
    sampler, total, count = GibbsSampler(values, is_zero), 0.0 * is_zero, 0
    for drawn in sampler.draws(prior.mean, prior.factor, prior.residual):
        total, count = total + drawn, count + 1
    return np.where(is_zero, drawn, values), np.where(is_zero, total / count, values)


def _costs(shifts: FloatArray, heights: FloatArray, std: FloatArray) -> FloatArray:
    """The variance (m, n) that censored neighbours add at the gaps, where ``std`` > 0.

    One draw of them ``shifts`` the estimates. That falls with the estimates' heights
    above zero, since a wet place has few dry neighbours.
    """
    costs, at = np.zeros(std.shape), std > 0
    if at.any():
        falling = IsotonicRegression(increasing=False)
        shares = falling.fit_transform(
            heights[at] / std[at], (shifts[at] / std[at]) ** 2
        )
        costs[at] = shares * std[at] ** 2
    return costs


def _filler(fit: Fit, prior: Prior, values: FloatArray, steps: IntArray) -> Filler:
    statistics = fit.statistics
    filler = select_filler(
        ScaledPrior.of(prior),
        values,
        steps,
        statistics.persistence,
        statistics.n_snapshots,
    )
    if filler is None:  # Nothing shows how the record behaves, so it is any later data.
        filler = Filler(ScaledPrior.of(prior.whitened.with_drift))
        return replace(filler, widenings=fit.widening * filler.widenings)
    return filler


def _warn_of_wild(
    fit: Fit,
    record: FloatArray,
    times: Times,
    z: float,
    row: int,
    cell: int,
    count: int,
) -> None:
    when = row if times is None else times[row]
    where = f"snapshot {when}, {fit.layout.place(cell)}"
    warn(
        DataWarning,
        f"The record has a wild value, {record[row, cell]:.6g} in {where}: {z:.3g} "
        "standard deviations from what the others predict"
        + (f", the worst of {count:,}" if count > 1 else "")
        + ". It is kept, and gaps near it follow it. If it is a fault, make it a gap.",
    )


def _prior(fit: Fit, times: Times) -> Prior:
    """The learnt prior, with a residual even if the reconstruction has none."""
    statistics = fit.statistics.narrowed(fit.problem.n_modes)
    field = fit.field.learnt_from(statistics, with_residual=True)
    return field.prior(shares_residual=True, has_times=fit.knows(times))


def _in_time(times: Times, count: int) -> tuple[IntArray, IntArray]:
    """The rows in time order, and the steps before each."""
    return TimeStep.of(pd.RangeIndex(count) if times is None else times)[1:]


def _of(times: Times, rows: IntArray) -> Times:
    if times is None or (isinstance(times, pd.RangeIndex) and not times.name):
        return None
    return times[rows]
