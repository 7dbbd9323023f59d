"""The problem inside stock ``SSPOR``, which passes only a basis and singular values."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import FloatArray, row_squares
from ..core.model import Candidates, FieldModel
from ..core.notices import warn
from ..core.place.sensing import SensingVectors
from ..inputs.checks import real_array
from ..inputs.layout import Layout
from ..inputs.network import Network
from ..inputs.problem import ENERGY_NOISE, Problem
from ..typing import PerCell, Prior


class BareBasis(Problem):
    """A field with no mean and no residual. Unknown ``sample_root`` is empty."""

    @classmethod
    def of(cls, basis_matrix: ArrayLike, values: ArrayLike | None) -> "BareBasis":
        """The coefficients get the deviations that orthogonal modes imply, or 1."""
        modes = real_array(basis_matrix, "basis_matrix").astype(np.float64, copy=False)
        if modes.ndim != 2 or not modes.size:
            raise ValueError(
                f"basis_matrix has shape {modes.shape}, but must be "
                "(n_locations, n_basis_modes)."
            )
        squares, nothing = row_squares(modes.T), np.zeros(len(modes))
        if not 0 < squares.sum() < np.inf:
            raise ValueError(
                "basis_matrix must be finite and not all zero. For data with missing "
                "values, use pysensors_ising.SSPOR."
            )
        lengths = squares if values is None else _checked(values, len(squares))
        root = lengths / np.where(squares > 0, squares, np.inf)
        scale = float(np.sqrt(root**2 @ squares / len(modes)))
        grid, field = Layout.flat(len(modes)), FieldModel(nothing, modes, root, nothing)
        network = Network(grid, Candidates(nothing + ENERGY_NOISE * scale))
        known = lengths[:0] if values is None else lengths
        return cls(grid, network, field, "decreasing", known, lengths, scale)

    def sensing_vectors(self, prior: Prior, noise: PerCell | None) -> SensingVectors:
        if not self.root(prior).size:
            raise ValueError(
                'prior="decreasing" needs the singular values: call '
                "fit(basis_matrix, singular_values), or choose another prior."
            )
        is_tpgrs = prior == "decreasing" if isinstance(prior, str) else np.ndim(prior)
        if noise is None and is_tpgrs:
            noise = self.root(prior).mean()
            warn(
                f"noise is None, so it is taken to be the prior's mean, {noise:.3g}, "
                "as TPGR does. Pass the sensors' real noise."
            )
        return super().sensing_vectors(prior, noise)


def _checked(values: ArrayLike, count: int) -> FloatArray:
    lengths = real_array(values, "singular_values").astype(np.float64)
    if lengths.shape != (count,) or not (lengths.min() >= 0 < lengths.max() < np.inf):
        raise ValueError(
            f"singular_values must be {count} finite values that are not negative and "
            f"not all zero, one per mode; found shape {lengths.shape}."
        )
    return lengths
