"""Training records with gaps: choosing the method, and telling the user."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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
from ..data.layout import Layout
from ..errors import Argument, warn
from ..validation import quietly
from .sample import TrainingSample
from .standardization import sums_of_squares

# A Dask array gives at most so many values to learn the filling from.
MOST_SAMPLED_VALUES = 30_000_000

# Snapshots are compared with each other at so many locations.
COMPARED_LOCATIONS = 500


def nonempty_rows(data: Any) -> IntArray:
    """The rows of data (N, n) that hold any value."""
    return np.flatnonzero(~np.asarray(np.isnan(data).all(axis=1)))


def distinct_snapshots(data: Any, counts: IntArray) -> IntArray | None:
    """The rows of data (N, n) with gaps that repeat no other, if many do repeat."""
    return distinct_despite_gaps(
        _sampled(data, counts, COMPARED_LOCATIONS)[1], data.shape[1]
    )


def _sampled(data: Any, counts: IntArray, most: int) -> tuple[IntArray, FloatArray]:
    """Some locations at random, among them some with gaps, and their records (N, s)."""
    count, n = data.shape
    size, at = max(min(most, MOST_SAMPLED_VALUES // count), 50), np.arange(n)
    if n > size:
        order = np.random.default_rng(0).permutation(n)
        at = np.union1d(order[:size], order[counts[order] < count][: size // 10])
    return at, np.asarray(data[:, at], dtype=np.float64)


def impute(
    data: Any, mean: FloatArray, counts: IntArray, layout: Layout, stack: ExitStack
) -> tuple[Any, FloatArray, Any]:
    """The data (N, n) with its gaps filled, and the variance (n,) that this adds.

    Last comes the `Imputed` of EM on the full covariance, or None after low-rank EM.
    """
    n = data.shape[1]
    at, sample = _sampled(data, counts, SAMPLED_LOCATIONS)
    missing = np.isnan(sample)
    _warn_of_groups(missing, layout, layout.valid[at])
    variances = shrunk_variances(sums_of_squares(data, mean), counts)
    unsampled = unsampled_variance(sample, variances, counts)
    if len(at) == n and is_affordable(missing):
        imputed = impute_by_em(sample)
        return imputed.filled, imputed.imputation_variance + unsampled, imputed
    imputer = learn_imputer(sample)
    imputation_variance = imputer.imputation_variance(variances, counts) + unsampled
    if isinstance(data, np.ndarray):
        return imputer(data), imputation_variance, None
    from ..data.rechunking import along

    filled = along(data, 0, stack).map_blocks(imputer, meta=np.empty((0, 0)))
    return filled, imputation_variance, None


@contextmanager
def completed(
    sample: TrainingSample, standardize: str | None
) -> Iterator[tuple[Any, IntArray, Any]]:
    """The snapshots (N', n) with their gaps filled, for as long as this is open.

    With them come the N' rows that hold any value, and the variance (n,) that the
    filling leaves. Warnings are left to the imputation at the end of the chain.
    """
    data, counts = sample.values, sample.summary.count
    if counts.min() == len(data):
        yield data, np.arange(len(data)), 0.0
    elif counts.min() == len(kept := nonempty_rows(data)):
        yield data[kept], kept, 0.0
    else:
        units = sample.units(standardize)
        mean = sample.summary.mean / units
        with ExitStack() as stack:
            with quietly(True):
                filled, variance, _ = impute(
                    data[kept] / units, mean, counts, sample.layout, stack
                )
            yield filled * units, kept, variance * units**2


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
        Argument("X"),
        " has groups of locations whose records never overlap in time, such as "
        f"{layout.place(cells[0])} and {layout.place(cells[reached.argmin()])}, so "
        f"nothing tells how they vary together. {advice}",
    )
