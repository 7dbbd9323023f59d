"""The chain of invertible steps between the user's values and the Gaussian model.

Snapshots and readings go `forward`. Means, deviations, quantiles and samples come back.
No other code knows which steps there are. To add one, subclass `Step`, list what learns
it in `training.snapshots.LEARNERS`, and name it in `storage.records.RECORDS`.

Values are (m, n) or (n,), with a column for each location or reading. ``times`` labels
the m rows, and is None if they carry no time.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..core.arrays import BoolArray, FloatArray, Rows
from .column_summary import ColumnSummary

Times: TypeAlias = pd.Index | None


class Step(ABC):
    """An increasing map of each value, which may depend on its column and its time."""

    #: Whether `inverse` is a shift and a factor, and so maps a mean to the mean.
    is_affine: bool = True
    #: Whether `forward` takes all the training data at once, also as a Dask array.
    broadcasts: bool = False

    @property
    def scale(self) -> FloatArray | None:
        """The size (n,) before this step of a difference of 1 after it; None for 1."""
        return None

    @property
    def noise_factor(self) -> FloatArray | None:
        """What this step multiplies a reading's noise by (n,); None for 1."""
        return None if self.scale is None else 1 / self.scale

    def noise_ratios(self, values: FloatArray) -> FloatArray | float:
        """What it multiplies the noise by at these readings, over `noise_factor`."""
        return 1.0

    @property
    def censored(self) -> BoolArray:
        """In which columns (n,), if any, a zero says only that the value lies below."""
        return np.zeros(1, bool)

    def for_training(self, sample: Any) -> FloatArray | None:
        """A `TrainingSample` (N, n) after this step, unless `forward` serves."""
        return None

    @property
    def curvature(self) -> FloatArray | None:
        """How far (n,) large errors fall short of their variance: see `saturated`."""
        return None

    @property
    def chosen(self) -> dict[str, Any]:
        """What validation chose, by the argument that asked for it."""
        return {}

    @abstractmethod
    def forward(self, values: Any, times: Times) -> Any:
        """Towards the model."""

    @abstractmethod
    def inverse(self, values: FloatArray, times: Times) -> FloatArray:
        """Towards the user."""

    def inverse_readings(self, values: FloatArray, times: Times) -> FloatArray:
        """The same for readings, which noise may take beyond the field's bounds."""
        return self.inverse(values, times)

    def as_scored(self, values: FloatArray) -> FloatArray:
        """The user's values, in the units in which errors are summed."""
        return values

    def comparable(self, values: FloatArray) -> FloatArray:
        """Values after this step, shifted and scaled to one unit for all columns."""
        return self.inverse(values, None)

    @property
    def comparable_unit(self) -> FloatArray | float:
        """That factor (n,)."""
        return 1.0 if self.scale is None else self.scale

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


class TimedStep(Step):
    """A step that takes off coefficients times k regressors in time, of variance 1.

    Values without times pass it unchanged, so that its part stays in the field.
    """

    #: (k, n), and the degrees of freedom that fitting them took.
    coefficients: FloatArray
    used: float
    #: The deviation (n,) of the part that gaps have left to guesswork.
    guess: Any = 0.0

    @abstractmethod
    def regressors(self, times: Times) -> FloatArray | None:
        """Those (m, k) of some labels, or None if they are no times."""

    def warn_if_unseen(self, times: Times) -> None:
        """Say so if the training data tells nothing of these times."""

    def forward(self, values: Any, times: Times) -> Any:
        return values - self._at(times, np.ndim(values))

    def inverse(self, values: FloatArray, times: Times) -> FloatArray:
        return values + self._at(times, values.ndim)

    def _at(self, times: Times, ndim: int) -> FloatArray | float:
        if (regressors := self.regressors(times)) is None:
            return 0.0
        return (regressors if ndim > 1 else regressors[0]) @ self.coefficients


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """Steps in the order in which the user's values pass them. There may be none."""

    steps: tuple[Step, ...] = ()

    @property
    def is_affine(self) -> bool:
        """Whether a mean comes back without its deviation."""
        return all(step.is_affine for step in self.steps)

    @property
    def timed(self) -> TimedStep | None:
        """The step that depends on the time, if there is one."""
        return next((step for step in self.steps if isinstance(step, TimedStep)), None)

    @property
    def chosen(self) -> dict[str, Any]:
        """What validation chose, by the argument that asked for it."""
        return {name: v for step in self.steps for name, v in step.chosen.items()}

    def regressors(self, times: Times) -> FloatArray | None:
        """What the chain knows (m, k) at some times; None if it lacks or needs none."""
        return self.timed.regressors(times) if self.timed else None

    def lacks(self, times: Times) -> bool:
        """Whether it needs times, and these are none."""
        return self.timed is not None and self.regressors(times) is None

    def after_timed(self) -> "Preprocessing":
        """The steps that follow the timed one."""
        return Preprocessing(self.steps[self.steps.index(self.timed) + 1 :])

    def timed_factor(self) -> FloatArray:
        """What (n, k) each regressor adds to the field, in the model's units."""
        assert self.timed is not None
        return self.after_timed().to_model_scale(self.timed.coefficients).T

    @property
    def curvature(self) -> FloatArray | None:
        """`Step.curvature` in the model's units, or None if variances only scale."""
        found = None
        for step in self.steps:
            if step.curvature is not None:
                found = step.curvature
            elif found is not None and step.scale is not None:
                found = found * step.scale**2
        return found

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

    def inverse_readings(self, values: FloatArray, times: Times = None) -> FloatArray:
        """Readings as the user's, just as they went `forward`."""
        for step in reversed(self.steps):
            values = step.inverse_readings(values, times)
        return values

    def as_scored(self, values: FloatArray) -> FloatArray:
        """The user's values, in the units in which errors are summed."""
        for step in self.steps:
            values = step.as_scored(values)
        return values

    def inverse_moments(
        self, means: FloatArray, deviations: FloatArray, times: Times = None
    ) -> tuple[FloatArray, FloatArray]:
        """The model's means and deviations as the user's."""
        for step in reversed(self.steps):
            means, deviations = step.inverse_moments(means, deviations, times)
        return means, deviations

    def comparable(self, values: FloatArray) -> FloatArray:
        """The model's values, still transformed, in one unit for a whole variable."""
        for step in reversed(self.steps):
            values = step.comparable(values)
        return values

    def comparable_units(self, n_columns: int) -> FloatArray:
        """The size (n,) of the model's unit in `comparable` values."""
        units = np.ones(n_columns)
        for step in self.steps:
            units = units * step.comparable_unit
        return units

    def noise_in_model(self, noise: FloatArray) -> FloatArray:
        """The deviations (q,) of readings, in the model's units."""
        for step in self.steps:
            if step.noise_factor is not None:
                noise = noise * step.noise_factor
        return noise

    def noise_ratios(self, values: FloatArray) -> FloatArray:
        """The noise (m, q) of the user's readings, over what `noise_in_model` gives.

        Only the first step may be other than affine.
        """
        return np.broadcast_to(self.steps[0].noise_ratios(values), values.shape)

    @property
    def is_censored(self) -> BoolArray:
        """`Step.censored`, of the first step."""
        return self.steps[0].censored if self.steps else np.zeros(1, bool)

    def to_model_scale(self, differences: FloatArray) -> FloatArray:
        """Small differences, such as a mode, in the model's units."""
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
