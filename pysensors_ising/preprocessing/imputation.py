"""Training records with gaps: choosing the method, and telling the user."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, Cells, FloatArray, IntArray
from ..core.learn.em_covariance import (
    impute_by_em,
    is_affordable,
    shrunk_variances,
    unsampled_variance,
)
from ..core.learn.em_low_rank import SAMPLED_LOCATIONS, learn_imputer
from ..core.learn.repeats import distinct_despite_gaps
from ..core.learn.short_records import ShortRecords
from ..data.layout import Layout
from ..errors import Argument, DataWarning, warn
from ..space.unmeasured import parts_of, positions
from ..validation import quietly
from .column_summary import ColumnSummary, taken
from .record_lengths import UsableRows, usable_rows
from .sample import TrainingSample
from .standardization import sums_of_squares

# A Dask array gives at most so many values to learn the filling from.
MOST_SAMPLED_VALUES = 30_000_000

# Snapshots are compared with each other at so many locations.
COMPARED_LOCATIONS = 500


@dataclass(frozen=True, eq=False)
class Completed:
    """Snapshots (N, n) with their gaps filled, and the ``variance`` (n,) that adds.

    ``mean`` (n,) and ``covariance`` (n, n) are given if they are known better than the
    values tell. The gaps then hold random draws.
    """

    values: Any
    variance: FloatArray
    mean: FloatArray | None = None
    covariance: FloatArray | None = None


def distinct_snapshots(data: Any, summary: ColumnSummary) -> IntArray | None:
    """The rows of data (N, n) with gaps that repeat no other, if many do repeat."""
    at = _some(summary.order, summary.count, len(data), COMPARED_LOCATIONS)
    return distinct_despite_gaps(taken(data, at), data.shape[1])


def _some(among: IntArray, counts: IntArray, length: int, most: int) -> IntArray:
    """Some of these locations at random, among them some with gaps."""
    size = max(min(most, MOST_SAMPLED_VALUES // length), 50)
    if len(among) <= size:
        return among
    order = np.random.default_rng(0).permutation(len(among))
    gappy = order[counts[among[order]] < length]
    return among[np.union1d(order[:size], gappy[: size // 10])]


def impute(usable: UsableRows, sample: TrainingSample, stack: ExitStack) -> Completed:
    """Fill the gaps of a sample's usable rows (N, n)."""
    data, summary, layout = usable.values, usable.summary, sample.layout
    order, counts = summary.order, summary.count
    are_short = usable.is_short[order]
    long, short = order[~are_short], order[are_short]
    at = np.append(_some(long, counts, len(data), SAMPLED_LOCATIONS), short)
    records, n_long = taken(data, at), len(at) - len(short)
    is_seen = ~np.isnan(records)
    _warn_of_groups(~is_seen, layout, layout.valid[at])

    variances = shrunk_variances(sums_of_squares(data, summary.mean), counts)
    variance = unsampled_variance(records[:, :n_long], variances, counts)
    mean = covariance = imputer = None
    if len(at) == len(counts) and is_affordable(~is_seen[:, :n_long], len(at)):
        imputed = impute_by_em(records[:, :n_long])
        records[:, :n_long] = imputed.filled
        variance[long] += imputed.imputation_variance
        mean, covariance = imputed.mean, imputed.covariance
    elif counts[long].min() < len(data):
        imputer = learn_imputer(records[:, :n_long])
        records[:, :n_long] = imputer(records[:, :n_long])
        variance += imputer.imputation_variance(variances, counts)

    if len(short):
        scales = _common_scales(sample, variances, long)[at]
        scaled = ShortRecords(records / scales, is_seen, n_long, _points(layout, at))
        found = list(scaled.fill())
        records = np.where(is_seen, records, scaled.values * scales)
        variance[short] = [further for _, _, further in found] * scales[n_long:] ** 2
        if mean is not None and covariance is not None:
            mean, covariance = _extended(mean, covariance, scales, found)
    if mean is not None and covariance is not None:
        back = np.argsort(at)
        moments = mean[back], covariance[np.ix_(back, back)]
        return Completed(records[:, back], variance, *moments)
    return Completed(
        _filled(data, imputer, short, records[:, n_long:], stack), variance
    )


def _common_scales(
    sample: TrainingSample, variances: FloatArray, long: IntArray
) -> FloatArray:
    """What (n,) to divide by, to give each variable one unit and a variance of 1."""
    units, variables = sample.comparable_units, sample.variables
    squares = pd.Series(variances * units**2)[long].groupby(variables[long]).mean()
    own = pd.Series(variances * units**2).groupby(variables).mean()
    typical = np.sqrt(squares.combine_first(own).to_numpy())[variables]
    return np.where(typical > 0, typical, 1) / units


def _points(layout: Layout, locations: IntArray) -> FloatArray | None:
    """Their positions (s, d), if they all have one."""
    try:
        parts: list[Any] = [positions(part) for part, _ in parts_of(layout)]
    except ValueError:  # Whoever needs them will say what is wrong with them.
        return None
    if any(each is None for each in parts) or len({np.shape(p)[1] for p in parts}) > 1:
        return None
    points = np.vstack(parts)[layout.valid[locations]]
    return points if np.isfinite(points).all() else None


def _extended(
    mean: FloatArray, covariance: FloatArray, scales: FloatArray, found: list[Any]
) -> tuple[FloatArray, FloatArray]:
    """The moments of the long records, followed by those of the short ones."""
    n_long = len(mean)
    mean = np.pad(mean, (0, len(found))) / scales
    covariance = np.pad(covariance, (0, len(found))) / np.outer(scales, scales)
    for k, (regression, variance, _) in enumerate(found, n_long):
        columns, weights = regression.columns, regression.weights
        mean[k] = regression(mean[None])[0]
        covariance[k] = covariance[:, k] = weights @ covariance[columns]
        covariance[k, k] = weights @ covariance[columns, k] + variance
    return mean * scales, covariance * np.outer(scales, scales)


def _filled(
    data: Any, imputer: Any, short: IntArray, records: FloatArray, stack: ExitStack
) -> Any:
    """All the data after any imputer, with these ``records`` for the short ones."""
    if isinstance(data, np.ndarray):
        filled = imputer(data) if imputer else np.array(data, np.float64)
    else:
        from ..data.rechunking import along

        filled = along(data, 0, stack).astype(np.float64).copy()
        if imputer:
            filled = filled.map_blocks(imputer, meta=np.empty((0, 0)))
    if len(short):
        filled[:, np.sort(short)] = records[:, np.argsort(short)]
    return filled


@contextmanager
def completed(
    sample: TrainingSample, standardize: str | None
) -> Iterator[tuple[Any, IntArray, Any]]:
    """The snapshots (N', n) with their gaps filled, for as long as this is open.

    With them come the N' `usable_rows`, and the variance (n,) that the filling leaves.
    Warnings are left to the imputation at the end of the chain.
    """
    usable = usable_rows(sample)
    if not usable.has_gaps:
        yield usable.values, usable.rows, 0.0
        return
    units = sample.units(standardize)
    usable = replace(
        usable, values=usable.values / units, summary=usable.summary.over(units)
    )
    sample = replace(sample, comparable_units=sample.comparable_units * units)
    with ExitStack() as stack:
        with quietly(True):
            found = impute(usable, sample, stack)
        yield found.values * units, usable.rows, found.variance * units**2


def _connected_to_first(observed: BoolArray) -> BoolArray:
    """Which records (n,) a chain of overlaps in time links to the first."""
    reached = np.arange(observed.shape[1]) == 0
    while True:
        times = observed[:, reached].any(axis=1)
        linked = observed[times].any(axis=0)
        if linked.sum() <= reached.sum():
            return reached
        reached = linked


def _warn_of_groups(missing: BoolArray, layout: Layout, cells: Cells) -> None:
    """Say so if some locations are never observed together with the others."""
    reached = _connected_to_first(~missing)
    if reached.all():
        return
    known = pd.DataFrame(layout.labels.describe(cells))
    layers = [
        name
        for name, column in known.items()
        if column.nunique() <= 5 < len(cells)
        and not set(column[reached]) & set(column[~reached])
    ]
    advice = "Fit each group alone, or add records that overlap both."
    if layers and layers[0] != "variable":
        advice = (
            f"They differ in {layers[0]!r}. If those are layers of one field, merge "
            f"them first, as X.mean({layers[0]!r}) does."
        )
    warn(
        DataWarning,
        Argument("X"),
        " has groups of locations whose records never overlap in time, such as "
        f"{layout.place(cells[0])} and {layout.place(cells[reached.argmin()])}, so "
        f"nothing tells how they vary together. {advice}",
    )
