"""The chain of invertible steps between the user's values and the Gaussian model.

Snapshots and readings go `forward`. Means, deviations, quantiles and samples come back.
No other code knows which steps there are. To add one, subclass `Step`, list what learns
it in `learning.LEARNERS`, and name it in `storage.records.RECORDS`.

Values are (m, n) or (n,), with a column for each location or reading. ``times`` labels
the m rows, and is None if they carry no time.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd
from scipy.sparse import csr_array

from ..core.arrays import FloatArray, Rows
from .column_summary import ColumnSummary

Times: TypeAlias = pd.Index | None


class Step(ABC):
    """An increasing map of each value, which may depend on its column and its time."""

    #: Whether `inverse` is a shift and a factor, and so maps a mean to the mean.
    is_affine: bool = True

    @property
    def scale(self) -> FloatArray | None:
        """The size (n,) before this step of a difference of 1 after it; None for 1."""
        return None

    @abstractmethod
    def forward(self, values: Any, times: Times) -> Any:
        """Towards the model. The values may be a Dask array."""

    @abstractmethod
    def inverse(self, values: FloatArray, times: Times) -> FloatArray:
        """Towards the user."""

    def inverse_moments(
        self, means: FloatArray, deviations: FloatArray, times: Times
    ) -> tuple[FloatArray, FloatArray]:
        """The mean and deviation after `inverse`. This holds for an affine step."""
        if self.scale is not None:
            deviations = deviations * self.scale
        return self.inverse(means, times), deviations

    @abstractmethod
    def subset(self, columns: Rows) -> "Step":
        """This step for some of its columns."""

    @abstractmethod
    def for_readings(self, matrix: csr_array) -> tuple[csr_array, "Step"]:
        """For readings H x: the H (q, n) after this step, and the readings' step."""

    def summary_after(self, summary: ColumnSummary) -> ColumnSummary | None:
        """The data's summary after this step, or None if that takes another pass."""
        return None


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """Steps in the order in which the user's values pass them. There may be none."""

    steps: tuple[Step, ...] = ()

    @property
    def is_affine(self) -> bool:
        """Whether a mean comes back without its deviation."""
        return all(step.is_affine for step in self.steps)

    def forward(self, values: Any, times: Times = None) -> Any:
        """The user's values as the model's."""
        for step in self.steps:
            values = step.forward(values, times)
        return values

    def inverse(self, values: FloatArray, times: Times = None) -> FloatArray:
        """The model's values, samples or quantiles as the user's."""
        for step in reversed(self.steps):
            values = step.inverse(values, times)
        return values

    def inverse_moments(
        self, means: FloatArray, deviations: FloatArray, times: Times = None
    ) -> tuple[FloatArray, FloatArray]:
        """The model's means and deviations as the user's."""
        for step in reversed(self.steps):
            means, deviations = step.inverse_moments(means, deviations, times)
        return means, deviations

    def to_model_scale(self, differences: FloatArray) -> FloatArray:
        """Small differences, such as a noise or a mode, in the model's units."""
        for step in self.steps:
            if step.scale is not None:
                differences = differences / step.scale
        return differences

    def to_user_scale(self, differences: FloatArray) -> FloatArray:
        """Small differences in the user's units."""
        for step in reversed(self.steps):
            if step.scale is not None:
                differences = differences * step.scale
        return differences

    def subset(self, columns: Rows) -> "Preprocessing":
        """The chain for some of its columns."""
        return Preprocessing(tuple(step.subset(columns) for step in self.steps))

    def for_readings(self, matrix: csr_array) -> tuple[csr_array, "Preprocessing"]:
        """For readings H x: the H (q, n) on the model's values, and their chain."""
        steps = []
        for step in self.steps:
            matrix, own = step.for_readings(matrix)
            steps.append(own)
        return matrix, Preprocessing(tuple(steps))


NO_PREPROCESSING = Preprocessing()
