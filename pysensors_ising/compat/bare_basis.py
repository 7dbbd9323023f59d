"""The problem inside stock ``SSPOR``, which passes only a basis and singular values."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import FloatArray, row_squares
from ..core.functional import Candidates
from ..core.learn.basis import Basis
from ..core.place.sensing import SensingVectors
from ..data.layout import Layout
from ..errors import Argument, GuessWarning, warn
from ..model.field import FieldModel
from ..model.problem import ENERGY_NOISE, Problem
from ..network.candidates import Network
from ..typing import PerCell, Prior
from ..validation import real_array


def bare_problem(basis_matrix: ArrayLike, values: ArrayLike | None) -> Problem:
    """The coefficients get the deviations that orthogonal modes imply, or 1."""
    is_complex = np.iscomplexobj(basis_matrix)
    if is_complex:
        given = np.asarray(basis_matrix, dtype=np.complex128)
    else:
        given = real_array(basis_matrix, "basis_matrix").astype(np.float64, copy=False)
    if given.ndim != 2 or not given.size:
        raise ValueError(
            f"basis_matrix has shape {given.shape}, but must be "
            "(n_locations, n_basis_modes)."
        )
    n, squares = len(given), row_squares((np.abs(given) if is_complex else given).T)
    if not 0 < squares.sum() < np.inf:
        raise ValueError(
            "basis_matrix must be finite and not all zero. For data with missing "
            "values, use pysensors_ising.SSPOR."
        )
    lengths = squares if values is None else _checked_values(values, len(squares))
    root = lengths / np.where(squares > 0, squares, np.inf)
    scale = float(np.sqrt(root**2 @ squares / n))

    kind, modes, owned = BareBasis, given, None
    if is_complex:
        kind, root = ComplexBasis, np.tile(root, 2)
        modes = np.block([[given.real, -given.imag], [given.imag, given.real]])
        owned = np.arange(2 * n).reshape(2, n).T
    grid, nothing = Layout.flat(n), np.zeros(len(modes))
    sample_root = lengths[:0] if values is None else lengths
    basis = Basis(modes, root, sample_root=sample_root, projections=lengths)
    network = Network(grid, Candidates(nothing + ENERGY_NOISE * scale, owned=owned))
    return kind(grid, FieldModel(nothing, basis, nothing, scale), network)


class BareBasis(Problem):
    """A field with no mean and no residual. Unknown ``sample_root`` is empty."""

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
                GuessWarning,
                Argument("noise"),
                f" is None, so it is taken to be the prior's mean, {noise:.3g}, as "
                "TPGR does. Pass the sensors' real noise.",
            )
        return super().sensing_vectors(prior, noise)


class ComplexBasis(BareBasis):
    """A complex basis as a real one, of twice the locations and twice the modes.

    A sensor reads the real and the imaginary part. Each determinant of the real problem
    is the square of the complex one, so every energy doubles.
    """

    energy_multiple = 2

    def root(self, prior: Prior) -> FloatArray:
        return np.tile(super().root(prior), 2)

    def with_noise(self, noise: PerCell | None) -> Candidates:
        if noise is None:
            return self.candidates
        both_parts = np.tile(self.layout.values(noise, "noise"), 2)
        return replace(self.candidates, noise=both_parts)

    def weights(self, weights: Any) -> FloatArray:
        return np.tile(super().weights(weights), 2) / 2


def _checked_values(values: ArrayLike, count: int) -> FloatArray:
    lengths = real_array(values, "singular_values").astype(np.float64)
    if lengths.shape != (count,) or not (lengths.min() >= 0 < lengths.max() < np.inf):
        raise ValueError(
            f"singular_values must be {count} finite values that are not negative and "
            f"not all zero, one per mode; found shape {lengths.shape}."
        )
    return lengths
