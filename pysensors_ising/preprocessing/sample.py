"""What a step of the chain is learnt from: the data, and the user's options."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IntArray
from ..data.layout import Layout
from ..validation import one_of
from .chain import Step
from .column_summary import ColumnSummary


@dataclass(frozen=True)
class PreprocessingOptions:
    """The arguments of `SSPOR` that choose the steps."""

    standardize: str | None = None

    def __post_init__(self) -> None:
        one_of(self.standardize, "standardize", ("variable", "location", None))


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
    summarize : callable
        What makes such a summary of this kind of array.
    """

    matrix: Any
    columns: IntArray
    summary: ColumnSummary
    summarize: Callable[[Any], ColumnSummary]
    layout: Layout
    times: pd.Index

    @cached_property
    def values(self) -> Any:
        """The snapshots (N, n), with NaN for what is missing."""
        is_whole = len(self.columns) == self.matrix.shape[1]
        return self.matrix if is_whole else self.layout.compact(self.matrix)

    def after(self, step: Step) -> "TrainingSample":
        """The sample that a step leaves."""
        values = step.forward(self.values, self.times)
        summary = step.summary_after(self.summary) or self.summarize(values)
        columns = np.arange(len(self.columns))
        return replace(self, matrix=values, columns=columns, summary=summary)
