"""PySensors' bases, and anyone else's: fitting them, and getting their modes."""

from typing import Any

import numpy as np
import pandas as pd
from pysensors.basis import Custom

from ..core.arrays import FloatArray
from ..data.containers import as_container, is_data_array
from ..data.layout import Layout
from ..errors import Argument, GuessWarning, warn
from ..training.snapshots import Training
from ..validation import is_count, real_array
from .parts import fits_as


def fit_stock(basis: Any, training: Training) -> None:
    """Fit a basis on all the data at once, unless it needs none."""
    if fits_as(basis, Custom):
        basis.custom_basis_ = _by_cell(basis.custom_basis_, training.layout)
        basis.fit(None)
    else:
        basis.fit(training.to_array(f"The basis {type(basis).__name__}"))


def _by_cell(matrix: Any, layout: Layout) -> FloatArray:
    """A basis (cells, r), with its rows in the data's order if they have labels."""
    matrix = as_container(matrix, "The basis")
    if isinstance(matrix, pd.DataFrame) and not is_count(matrix.index):
        return layout.rows(matrix.T, "The basis")[0].T
    if is_data_array(matrix) and set(matrix.dims) & set(layout.labels.axes()):
        return layout.rows(matrix, "The basis")[0].T
    return real_array(matrix, "The basis")


def as_snapshots(basis: Any) -> FloatArray:
    """Stand-ins for missing data: each mode with either sign, so that the mean is 0."""
    warn(
        GuessWarning,
        Argument("X"),
        " holds no value, so the prefit basis stands in for it, with a mean of zero. "
        "Pass the training snapshots for error bars and a mean that hold.",
    )
    modes = real_array(basis.basis_matrix_, "The basis").T
    return np.vstack([modes, -modes])


def modes_of(basis: Any, layout: Layout) -> FloatArray:
    """The basis at the locations that hold data, in an array of its own."""
    # RandomProjection("auto") cannot give its own matrix representation.
    unsized = isinstance(getattr(basis, "n_basis_modes", None), str)
    matrix = basis.basis_matrix_ if unsized else basis.matrix_representation()
    modes = _by_cell(matrix, layout)
    if modes.ndim != 2 or len(modes) not in (layout.size, len(layout.valid)):
        raise ValueError(
            f"The basis has shape {modes.shape}, but X has {layout.size:,} locations. "
            "It needs one row for each."
        )
    if len(modes) == layout.size:
        modes = layout.compact(modes.T).T
    if not np.isfinite(modes).all():
        location, mode = np.argwhere(~np.isfinite(modes))[0]
        raise ValueError(
            f"Mode {mode} of the basis is {modes[location, mode]} at "
            f"{layout.place(layout.valid[location])}, where X has data."
        )
    return np.array(modes, dtype=np.float64, order="F")
