"""PySensors' bases, and anyone else's: fitting them, and getting their modes."""

from typing import Any

import numpy as np
from pysensors.basis import Custom

from ..core.arrays import FloatArray
from ..inputs.checks import real_array
from ..inputs.layout import Layout
from ..inputs.training import Training


def fit_stock(basis: Any, training: Training) -> None:
    """Fit a basis on all the data at once, unless it needs none."""
    if type(basis) is Custom:
        basis.custom_basis_ = real_array(basis.custom_basis_, "The basis")
        basis.fit(None)
    else:
        basis.fit(training.to_array(f"The basis {type(basis).__name__}"))


def modes_of(basis: Any, layout: Layout) -> FloatArray:
    """The basis at the locations that hold data, in an array of its own."""
    # RandomProjection("auto") cannot give its own matrix representation.
    unsized = isinstance(getattr(basis, "n_basis_modes", None), str)
    matrix = basis.basis_matrix_ if unsized else basis.matrix_representation()
    modes = real_array(matrix, "The basis")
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
