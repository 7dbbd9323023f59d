"""A complex field, which the model holds as two variables: its two parts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, FloatArray
from ..validation import is_instance
from .labels import About
from .layout import Layout
from .variables import VariableLabels, is_by_variable


def is_complex(values: Any) -> bool:
    """Whether an array, a table or a list holds complex numbers, or a dict of those."""
    if isinstance(values, pd.DataFrame):
        return any(dtype.kind == "c" for dtype in values.dtypes)
    if is_by_variable(values):
        return any(map(is_complex, values.values()))
    if isinstance(values, list | tuple):
        return any(map(is_complex, values))
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    return kind == "c" or isinstance(values, complex)


def real_part(values: Any) -> Any:
    """That of any container, in the same kind of container."""
    return _mapped(np.real, values)


def imaginary_part(values: Any) -> Any:
    """Likewise. Where a value is missing, so is this, and not 0."""
    return _mapped(lambda array: np.imag(array) + 0 * np.real(array), values)


def _mapped(function: Callable[[Any], Any], values: Any) -> Any:
    if isinstance(values, pd.DataFrame):
        return values.apply(lambda column: _mapped(function, column))
    if isinstance(values, pd.Series):
        return pd.Series(function(_numbers(values)), values.index, name=values.name)
    if is_instance(values, "xarray", "DataArray"):
        return values.copy(data=function(_numbers(values.to_numpy())))
    if is_by_variable(values):
        return {key: _mapped(function, each) for key, each in values.items()}
    return function(_numbers(values))


def _numbers(values: Any) -> Any:
    """An array in which a value that lacks either part lacks both."""
    array: Any = np.ma.filled(np.ma.asarray(values, dtype=complex), np.nan)
    return np.where(np.isnan(array), np.nan, array)


def as_parts(values: Any) -> dict[str, Any]:
    """The two variables of some values, which may be real."""
    return {"real": real_part(values), "imaginary": imaginary_part(values)}


def as_real_modes(modes: Any) -> FloatArray:
    """Complex modes (n, r) as (2 n, 2 r): each one, and then i times it."""
    both = np.stack([modes, 1j * modes], axis=-1).reshape(len(modes), -1)
    return np.vstack([both.real, both.imag])


def as_complex_modes(modes: FloatArray) -> Any:
    """The inverse of `as_real_modes`."""
    real, imaginary = np.split(modes[:, ::2], 2)
    return real + 1j * imaginary


def paired(values: FloatArray) -> Any:
    """Complex numbers (..., k) from their parts (..., 2 k), which take turns."""
    return values[..., ::2] + 1j * values[..., 1::2]


class ComplexLabels(VariableLabels):
    """Both parts on one grid. What goes in is split, and what comes out is joined."""

    is_complex = has_one_unit = True

    @classmethod
    def layout_on(cls, grid: Layout) -> Layout:
        """The cells of a complex field on a grid, which may have masked cells."""
        whole = grid.masking(np.zeros(grid.size, bool))
        labels = cls({"real": whole, "imaginary": whole}, is_dataset=False)
        return labels.layout().masking(np.tile(grid.masked, 2))

    def by_variable(self, readings: Any) -> Any:
        return as_parts(readings)

    def snapshots(self, values: Any, name: str, masked: BoolArray) -> Any:
        return super().snapshots(as_parts(values), name, masked)

    def wrap(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        real, imaginary = np.split(fields, 2, axis=-1)
        return self._on_grid(real + 1j * imaginary, leading)

    def wrap_deviations(self, fields: FloatArray, leading: Sequence[pd.Index]) -> Any:
        """No phase is preferred, so the two parts have the same."""
        return self._on_grid(np.split(fields, 2, axis=-1)[0], leading)

    def wrap_readings(
        self, readings: FloatArray, leading: Sequence[pd.Index], about: About
    ) -> Any:
        table = about[0].iloc[::2].drop(columns="variable")
        return super().wrap_readings(paired(readings), leading, (table, None))

    def _on_grid(self, fields: Any, leading: Sequence[pd.Index]) -> Any:
        return self.parts["real"].restore(fields, leading)
