"""Mode shapes in any container, with their amplitudes and the mean field."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from ..data.layout import Layout
from ..data.matching import select
from ..data.matrix import as_matrix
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


def read_modes(
    modes: Any, amplitudes: Any, mean: Any, standardize: str | None
) -> ModeShapes:
    """Check the shapes (r, *grid), mask the cells that are NaN, and standardize."""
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
    rows = np.array(matrix.values, dtype=np.float64)
    layout = _masked(rows, matrix.layout)
    rows = layout.compact(rows)
    check_ordinary(rows, "modes", layout.entry("mode", layout.valid))
    deviations = _amplitudes(amplitudes, matrix.times)
    if not np.any(rows.T * deviations):
        raise ArgumentError(
            Argument("modes"), " times their amplitudes are zero everywhere."
        )
    centre = layout.values(0 if mean is None else mean, "mean", signed=True)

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
