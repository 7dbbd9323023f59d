"""A user's record with its gaps filled, by the field that a fit has learnt."""

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray, spans
from ..core.infer.filling.estimates import ScaledPrior
from ..core.infer.filling.selection import Filler, select_filler
from ..core.model import Prior
from ..errors import warn
from ..model.batch import times_of
from ..monitoring.findings import beyond_chance
from ..preprocessing.chain import Times
from ..time.steps import TimeStep
from ..typing import Field, Snapshots
from ..validation import check_ordinary
from .state import Fit


def filled(fit: Fit, snapshots: Snapshots) -> tuple[Field, Field]:
    """The record and its deviations, in the user's form."""
    layout = fit.layout
    given, labels = layout.rows(snapshots, "X")
    leading = [] if labels is None else [labels]
    times, record = times_of(snapshots, leading), np.array(given, np.float64)
    check_ordinary(record, "X", layout.entry("snapshot", np.arange(layout.size)))
    std = np.where(np.isnan(record), np.nan, 0)
    if np.isnan(layout.compact(record)).any():
        _fill(fit, record, std, times)
    shape = (*map(len, leading), *layout.shape)
    values, deviations = (
        layout.labels.wrap(each.reshape(shape), leading) for each in (record, std)
    )
    return values, deviations


def _fill(fit: Fit, record: FloatArray, std: FloatArray, times: Times) -> None:
    """Write into the gaps of both arrays (m, cells)."""
    layout, chain = fit.layout, fit.field.preprocessing
    order, steps = _in_time(times, len(record))
    blocks = [(at, order[at]) for at in spans(*record.shape)]
    values = np.empty((len(record), len(layout.valid)))
    for at, rows in blocks:
        values[at] = chain.forward(layout.compact(record[rows]), _of(times, rows))

    prior, statistics = _prior(fit, times), fit.statistics
    filler = select_filler(
        ScaledPrior.of(prior),
        values,
        steps,
        statistics.persistence,
        statistics.n_snapshots,
    )
    if filler is None:  # Nothing shows how the record behaves, so it is any later data.
        filler = Filler(
            ScaledPrior.of(prior.whitened.with_drift),
            None,
            widening=fit.widening,
            widening_if_empty=fit.widening,
        )
    estimates, deviations = filler(values, steps)

    limit = beyond_chance(len(record)) * max(filler.widening, 1)
    wild = [
        (abs(estimates[at][row, cell]), rows[row], layout.valid[cell])
        for at, rows in blocks
        for row, cell in np.argwhere(
            (np.abs(estimates[at]) > limit) & ~np.isnan(values[at])
        )
    ]
    if wild:
        _warn_of_wild(fit, record, times, *max(wild), count=len(wild))

    for at, rows in blocks:
        is_gap = np.isnan(values[at])
        moments = chain.inverse_moments(estimates[at], deviations[at], _of(times, rows))
        cells = np.ix_(rows, layout.valid)
        for target, found in zip((record, std), moments, strict=True):
            target[cells] = np.where(is_gap, found, target[cells])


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
        f"The record has a wild value, {record[row, cell]:.6g} in {where}: {z:.3g} "
        "standard deviations from what the others predict"
        + (f", the worst of {count:,}" if count > 1 else "")
        + ". It is kept, and gaps near it follow it. If it is a fault, make it a gap."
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
