"""Training records with gaps: choosing the method, and telling the user."""

from contextlib import ExitStack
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
from ..core.learn.em_low_rank import SAMPLE, learn_imputer
from ..core.learn.repeats import distinct_despite_gaps
from ..data.layout import Layout
from ..errors import Argument, warn
from ..preprocessing.standardization import sums_of_squares

# A Dask array gives at most so many values to learn the filling from.
MOST_SAMPLED = 30_000_000

# Snapshots are compared with each other at so many locations.
COMPARED = 500


def distinct_snapshots(data: Any, counts: IntArray) -> IntArray | None:
    """The rows of data (N, n) with gaps that repeat no other, if many do repeat."""
    return distinct_despite_gaps(_sampled(data, counts, COMPARED)[1], data.shape[1])


def _sampled(data: Any, counts: IntArray, most: int) -> tuple[IntArray, FloatArray]:
    """Some locations at random, among them some with gaps, and their records (N, s)."""
    count, n = data.shape
    size, at = max(min(most, MOST_SAMPLED // count), 50), np.arange(n)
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
    at, sample = _sampled(data, counts, SAMPLE)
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
    from .dask_arrays import along

    return (
        along(data, 0, stack).map_blocks(imputer, meta=np.empty((0, 0))),
        imputation_variance,
        None,
    )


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
