"""The quantities of interest, as questions to the posterior of the field."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..core.arrays import BoolArray, FloatArray
from ..core.learn.quantities import QuantityStatistics
from ..core.learn.statistics import Statistics
from ..core.model import Value
from ..data.snapshot_coordinates import SnapshotCoordinates
from ..preprocessing.chain import Preprocessing, Times


@dataclass(frozen=True, eq=False)
class Examples:
    """A few training ``fields`` (s, n) in the user's units, with their coordinates.

    They show how the quantities that are ``functions`` respond to a discrepancy.
    """

    functions: list[Hashable]
    fields: FloatArray
    coordinates: SnapshotCoordinates


@dataclass(frozen=True, eq=False)
class QuantityModel(Value):
    """k quantities. Each ``is_sum`` of the field, or follows from a regression.

    Attributes
    ----------
    weights : (k, n)
        Those of the sums, on the user's values. The others have none.
    regression : QuantityStatistics
        All of them on the columns of G, with their deviations.
    chain : Preprocessing
        The steps from their own units to the regression's.
    examples : Examples or None
        Kept if any is a function.
    n_given : int
        So many of the last are parameters, whose values were given.
    """

    names: list[Hashable]
    weights: csr_array
    is_sum: BoolArray
    regression: QuantityStatistics
    chain: Preprocessing
    examples: Examples | None = None
    n_given: int = 0

    @property
    def is_given(self) -> BoolArray:
        """Whether each is a parameter."""
        return np.arange(len(self.names))[::-1] < self.n_given

    def learnt_from(self, statistics: Statistics) -> "QuantityModel":
        """These quantities on the modes of some statistics."""
        found = statistics.quantities
        assert found is not None
        regression = replace(found, along=found.along * statistics.shrinkage)
        return replace(self, regression=regression)

    @cached_property
    def appended(self) -> QuantityStatistics:
        """The regression, with zeros for the sums, which have no need of it."""
        found = self.regression
        mean, units = np.where(self.is_sum, 0, [found.mean, found.units])
        return replace(found, mean=mean, units=units)

    def tables(self, moments: Any, times: Times) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Their values and their deviations, each (m, k), under their names."""
        names = pd.Index(self.names, name="quantity", tupleize_cols=False)
        values, stds = (pd.DataFrame(each, times, names) for each in moments)
        return values, stds
