"""Mode shapes in any container, with their amplitudes and the mean field."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from .checks import check_ordinary, real_array
from .layout import Layout
from .matching import is_count, select
from .matrix import as_matrix
from .scaling import UNSCALED, Scaling, groups_of, scaling_of

MOST_MODES = 5000


@dataclass(frozen=True, eq=False)
class ModeShapes:
    """``modes`` (n, r), ``amplitudes`` (r,) and ``mean`` (n,), in the model's units."""

    layout: Layout
    scaling: Scaling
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
        raise ValueError(
            f"modes has shape {np.shape(modes)}, but needs one row for each mode: "
            "shape (n_modes, n_locations) or (n_modes, *grid)."
        )
    matrix = as_matrix(_along_time(modes), name="modes")
    if len(matrix.values) > MOST_MODES:
        raise ValueError(
            f"modes has {len(matrix.values):,} rows, but at most {MOST_MODES:,} are "
            "taken. Each row is one mode: transpose a matrix that has them as columns."
        )
    rows = np.array(matrix.values, dtype=np.float64)
    layout = _masked(rows, matrix.layout)
    rows = layout.compact(rows)
    check_ordinary(rows, "modes", layout.entry("mode", layout.valid))
    deviations = _amplitudes(amplitudes, matrix.times)
    if not np.any(rows.T * deviations):
        raise ValueError("modes times their amplitudes are zero everywhere.")
    centre = layout.values(0 if mean is None else mean, "mean", signed=True)

    scaling, groups = UNSCALED, groups_of(layout, standardize)
    if groups is not None:
        origin, once = np.zeros(len(centre)), np.ones(len(centre), np.intp)
        scaling = scaling_of(deviations[:, None] * rows, origin, once, groups)
        scaling = replace(scaling, origin=centre)
    return ModeShapes(
        layout, scaling, scaling.shrink(rows).T, deviations, scaling.inward(centre)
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
        raise ValueError("modes holds no value: all of it is NaN or masked.")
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
        raise ValueError(
            f"amplitudes has shape {values.shape}, but there are {len(labels)} modes. "
            "Pass one standard deviation for each, or one for all."
        )
    if not np.all((values >= 0) & (values < np.inf)):
        raise ValueError(
            "amplitudes are standard deviations, so they must be finite and not "
            f"negative, but range from {values.min()} to {values.max()}."
        )
    return np.full(len(labels), values)
