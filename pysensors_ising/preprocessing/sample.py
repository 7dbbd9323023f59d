"""What a step of the chain is learnt from: the data, and the user's options."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from ..data.layout import Layout
from ..data.variables import VariableLabels
from ..time.periods import checked_cycles
from ..validation import one_of
from .column_summary import ColumnSummary, taken

TRANSFORMATIONS = "log", "sqrt", "censored", "auto", "none", None


def _no_noise(layout: Layout) -> FloatArray:
    return np.zeros(len(layout.valid))


@dataclass(frozen=True)
class PreprocessingOptions:
    """The arguments of `SSPOR` that choose the steps.

    ``noise`` gives that (n,) of readings at each location, in the user's units, or
    NaN where none is read.
    """

    standardize: str | None = None
    cycles: Any = None
    transformation: Any = "none"
    noise: Callable[[Layout], FloatArray] = _no_noise

    def __post_init__(self) -> None:
        one_of(self.standardize, "standardize", ("variable", "location", None))
        checked_cycles(self.cycles)
        for kind in self._transformations:
            one_of(kind, "transformation", TRANSFORMATIONS)

    @property
    def _transformations(self) -> list[Any]:
        given = self.transformation
        return list(given.values()) if isinstance(given, Mapping) else [given]

    def learnt_from_snapshots(self) -> list[str]:
        """The arguments among these that ask for something that needs snapshots."""
        asked = {
            "cycles": checked_cycles(self.cycles),
            "transformation": set(self._transformations) - {None, "none"},
        }
        return [name for name in asked if asked[name]]


@dataclass(frozen=True, eq=False)
class TrainingSample:
    """N training snapshots of n locations, at some point along the chain.

    Attributes
    ----------
    matrix : (N, at least n), and columns : (n,)
        A NumPy or Dask array, and its columns that hold data. Masked columns stay in it
        until a step needs a copy anyway.
    summary : ColumnSummary
        Of those columns.
    comparable_units : (n,)
        What makes the locations of a variable comparable again, after earlier steps.
    """

    matrix: Any
    columns: IntArray
    summary: ColumnSummary
    layout: Layout
    times: pd.Index
    comparable_units: FloatArray

    @cached_property
    def values(self) -> Any:
        """The snapshots (N, n), with NaN for what is missing."""
        is_whole = len(self.columns) == self.matrix.shape[1]
        return self.matrix if is_whole else self.layout.compact(self.matrix)

    @cached_property
    def variables(self) -> IntArray:
        """The number (n,) of each location's variable, among those that hold data."""
        if not isinstance(labels := self.layout.labels, VariableLabels):
            return np.zeros(len(self.columns), np.intp)
        return np.unique(self.layout.compact(labels.variable), return_inverse=True)[1]

    @property
    def variable_names(self) -> list[Hashable]:
        """Their names. A lone array's is its own, or None."""
        if not isinstance(labels := self.layout.labels, VariableLabels):
            return [getattr(getattr(labels, "template", None), "name", None)]
        names = list(labels.parts)
        return [names[k] for k in np.unique(self.layout.compact(labels.variable))]

    def some_columns(self, most: int) -> tuple[IntArray, IntArray]:
        """Locations at random, as many of each variable, and the variable of each.

        Those that vary and have long records come first.
        """
        summary, groups = self.summary, self.variables
        is_poor = (summary.spread == 0) | (summary.count < np.median(summary.count) / 2)
        order = np.random.default_rng(0).permutation(summary.order)
        order = order[np.argsort(is_poor[order], kind="stable")]
        each = max(most // (groups.max() + 1), 10)
        parts = [order[groups[order] == k][:each] for k in range(groups.max() + 1)]
        columns = np.concatenate(parts)
        return columns, groups[columns]

    def taken(self, columns: IntArray) -> FloatArray:
        """The records (N, s) of some locations, in memory."""
        return taken(self.matrix, self.columns[columns])

    def units(self, standardize: str | None) -> FloatArray:
        """Rough sizes (n,) that make locations comparable, as standardizing will."""
        spread, groups = self.summary.spread, self.variables
        if standardize != "location":
            groups = groups if standardize else np.zeros_like(groups)
            squares = np.bincount(groups, spread**2) / np.bincount(groups)
            spread = np.sqrt(squares)[groups]
        return np.where(spread > 0, spread, 1)
