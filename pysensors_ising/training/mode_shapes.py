"""Mode shapes in any container, with their amplitudes and the mean field."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from ..core.learn.statistics import Statistics
from ..data.complex_values import (
    ComplexLabels,
    as_real_modes,
    imaginary_part,
    is_complex,
    real_part,
)
from ..data.layout import Layout
from ..data.matching import select
from ..data.matrix import Matrix, as_matrix
from ..data.variables import VariableLabels
from ..errors import Argument, ArgumentError
from ..preprocessing.chain import NO_PREPROCESSING, Preprocessing
from ..preprocessing.standardization import Standardization, groups_of
from ..validation import check_ordinary, is_count, real_array

MOST_MODES = 5000


@dataclass(frozen=True, eq=False)
class ModeShapes:
    """``modes`` (n, r), ``amplitudes`` (r,) and ``mean`` (n,), in the model's units."""

    layout: Layout
    preprocessing: Preprocessing
    modes: FloatArray
    amplitudes: FloatArray
    mean: FloatArray

    @classmethod
    def of_complex(
        cls, grid: Layout, modes: Any, amplitudes: FloatArray, mean: Any
    ) -> "ModeShapes":
        """From complex modes (n, r) and their mean (n,), on the user's grid."""
        return cls(
            ComplexLabels.layout_on(grid),
            NO_PREPROCESSING,
            as_real_modes(modes),
            np.repeat(amplitudes, 2),
            np.concatenate([mean.real, mean.imag]),
        )

    def statistics(self) -> Statistics:
        """What a fit would have learnt from snapshots of this field."""
        found = Statistics.of_functions(self.modes, self.amplitudes, self.mean)
        return replace(found, is_centred=True)


def read_modes(
    modes: Any, amplitudes: Any, mean: Any, standardize: str | None
) -> ModeShapes:
    """Check the shapes (r, *grid), mask the cells that are NaN, and standardize."""
    is_real = not (is_complex(modes) or is_complex(mean))
    matrix = _as_matrix(modes if is_real else real_part(modes))
    rows = np.array(matrix.values, dtype=np.float64)
    if not is_real:
        rows = rows + 1j * _as_matrix(imaginary_part(modes)).values
    layout = _masked(rows, matrix.layout)
    rows = layout.compact(rows)
    check_ordinary(np.abs(rows), "modes", layout.entry("mode", layout.valid))
    deviations = _amplitudes(amplitudes, matrix.times)
    if not np.any(rows.T * deviations):
        raise ArgumentError(
            Argument("modes"), " times their amplitudes are zero everywhere."
        )
    mean = 0 if mean is None else mean
    if not is_real:
        check_can_be_complex(layout, standardize == "location")
        real = layout.values(real_part(mean), "mean", signed=True)
        imaginary = layout.values(imaginary_part(mean), "mean", signed=True)
        return ModeShapes.of_complex(layout, rows.T, deviations, real + 1j * imaginary)
    centre = layout.values(mean, "mean", signed=True)

    preprocessing, groups = NO_PREPROCESSING, groups_of(layout, standardize)
    if groups is not None:
        origin, once = np.zeros(len(centre)), np.ones(len(centre), np.intp)
        step = Standardization.of(deviations[:, None] * rows, origin, once, groups)
        preprocessing = Preprocessing((replace(step, origin=centre),))
    return ModeShapes(
        layout,
        preprocessing,
        preprocessing.to_model_scale(rows).T,
        deviations,
        preprocessing.forward(centre),
    )


def check_can_be_complex(layout: Layout, has_other_options: bool) -> None:
    """Refuse what complex shapes or readings do not go with."""
    if has_other_options or isinstance(layout.labels, VariableLabels):
        raise ValueError(
            "Complex values take one variable, and no probes, quantities or "
            'standardize="location", and no discrepancy.'
        )


def _as_matrix(modes: Any) -> Matrix:
    if isinstance(modes, list | tuple) and modes and isinstance(modes[0], np.ndarray):
        modes = real_array(modes, "modes")  # One shape an item, and never runs.
    if getattr(modes, "ndim", 2) < 2 or not len(modes):
        raise ArgumentError(
            Argument("modes"),
            f" has shape {np.shape(modes)}, but needs one row for each mode: shape "
            "(n_modes, n_locations) or (n_modes, *grid).",
        )
    matrix = as_matrix(_along_time(modes), name="modes")
    if len(matrix.values) > MOST_MODES:
        raise ArgumentError(
            Argument("modes"),
            f" has {len(matrix.values):,} rows, but at most {MOST_MODES:,} are taken. "
            "Each row is one mode: transpose a matrix that has them as columns.",
        )
    return matrix


def _along_time(modes: Any) -> Any:
    """Labelled modes with their own dimension called time, as later readings' is."""
    if isinstance(modes, dict):
        return {name: _along_time(each) for name, each in modes.items()}
    dims = list(getattr(modes, "dims", ()))
    if not dims or "time" in dims:
        return modes
    named = [dim for dim in dims if "mode" in str(dim).lower()]
    return modes.drop_vars("time", errors="ignore").rename({(named or dims)[0]: "time"})


def _masked(rows: FloatArray, layout: Layout) -> Layout:
    missing = np.isnan(rows)
    masked = np.asarray(missing.all(axis=0))
    if masked.all():
        raise ArgumentError(
            Argument("modes"), " holds no value: all of it is NaN or masked."
        )
    for mode, cell in np.argwhere(missing & ~masked)[:1]:
        raise ValueError(
            f"Mode {mode} is NaN at {layout.place(cell)}, where others have a value. "
            "A cell is masked only if it is NaN in every mode."
        )
    return layout.masking(masked)


def _amplitudes(given: Any, labels: pd.Index) -> FloatArray:
    """One deviation for each mode, matched by label if both have labels."""
    if hasattr(given, "to_series") and np.ndim(given) == 1:
        given = given.to_series()
    if isinstance(given, pd.Series) and not (is_count(given.index) or is_count(labels)):
        given = select(given, labels, "amplitudes")
    values = real_array(1 if given is None else given, "amplitudes").astype(np.float64)
    if values.shape not in ((), (len(labels),)):
        raise ArgumentError(
            Argument("amplitudes"),
            f" has shape {values.shape}, but there are {len(labels)} modes. Pass one "
            "standard deviation for each, or one for all.",
        )
    if not np.all((values >= 0) & (values < np.inf)):
        raise ArgumentError(
            Argument("amplitudes"),
            " are standard deviations, so they must be finite and not negative, but "
            f"range from {values.min()} to {values.max()}.",
        )
    return np.full(len(labels), values)
