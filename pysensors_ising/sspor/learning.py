"""From a basis and training data to statistics."""

import copy
from typing import Any

import numpy as np
from pysensors.basis import Custom

from ..basis import POD
from ..core.arrays import FloatArray
from ..core.learning import learn
from ..core.statistics import Statistics
from ..inputs.checks import is_integer, real_array
from ..inputs.layout import Layout
from ..inputs.training import Training
from ..parts import fresh


def fit_basis(
    basis: Any, training: Training, hold_out: bool, at_least: int | None
) -> tuple[Any, Statistics]:
    """A fitted copy of the basis, with ``at_least`` modes, and its statistics."""
    if isinstance(basis, type) or not hasattr(basis, "matrix_representation"):
        raise ValueError(
            f"basis must be POD(...) or one of PySensors' bases, not {basis!r:.80}."
        )
    basis = fresh(basis)
    own: Any = getattr(basis, "n_basis_modes", None)
    if at_least and not (is_integer(own) and own >= at_least):
        basis.n_basis_modes = at_least
    if type(basis) is POD:
        return basis, basis.learn(training, hold_out)
    if type(basis) is Custom:
        basis.custom_basis_ = real_array(basis.custom_basis_, "The basis")
        basis.fit(None)
    else:
        basis.fit(training.to_array(f"The basis {type(basis).__name__}"))
    return reuse_basis(basis, training, hold_out)


def reuse_basis(
    basis: Any, training: Training, hold_out: bool
) -> tuple[Any, Statistics]:
    """A copy of a basis that is fitted already, and its statistics."""
    modes = _modes(basis, training.layout)
    return copy.copy(basis), learn(training.snapshots, modes, hold_out)


def _modes(basis: Any, layout: Layout) -> FloatArray:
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
