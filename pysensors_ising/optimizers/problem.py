"""What an optimizer knows of the field, and what priors and noises mean there."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..core.arrays import FloatArray, row_squares
from ..core.field import GaussianField
from ..core.sensing import SensingVectors
from ..inputs.checks import one_of, real_array
from ..inputs.layout import Layout

# Energies need some noise. Where there is none, they take this share of the scale.
ENERGY_NOISE = 0.01


class Problem(ABC):
    """A basis on a layout, with a scale: the field's root mean square deviation."""

    layout: Layout
    modes: FloatArray

    @property
    @abstractmethod
    def scale(self) -> float:
        """The root mean square deviation of the field."""

    @property
    @abstractmethod
    def field(self) -> GaussianField:
        """The model under which errors are expected."""

    @abstractmethod
    def _decreasing(self) -> FloatArray: ...

    @abstractmethod
    def reading_noise(self, noise: Any) -> FloatArray:
        """The noise at each location, with the default for None."""

    def root(self, prior: Any) -> FloatArray:
        """The root of a prior's covariance: a matrix, or a diagonal as a vector."""
        n, r = self.modes.shape
        if isinstance(prior, str):
            one_of(prior, "prior", ("decreasing", "isotropic"))
            if prior == "decreasing":
                return self._decreasing()
            return np.full(r, self.scale * np.sqrt(n) / np.linalg.norm(self.modes))
        root = real_array(prior, "prior").astype(np.float64)
        if root.shape not in ((), (r,)):
            raise ValueError(
                f"prior has shape {root.shape}, but the basis has {r} modes. Pass one "
                "standard deviation per mode, or one for all."
            )
        if not (np.isfinite(root).all() and root.min() >= 0 and root.max() > 0):
            raise ValueError(
                "prior is a standard deviation: it must be finite, not negative and "
                f"not all zero, but ranges from {root.min()} to {root.max()}."
            )
        return np.full(r, root)

    def sensing_vectors(self, prior: Any, noise: Any) -> SensingVectors:
        """The vectors that define the energies."""
        noise = self.reading_noise(noise)
        if not noise.all():
            small = noise[noise > 0].min(initial=ENERGY_NOISE * self.scale)
            noise = np.where(noise > 0, noise, small)
        return SensingVectors.of(self.modes, self.root(prior), noise)

    def weights(self, weights: Any) -> FloatArray:
        """Each location's share of the mean squared error."""
        shares = self.layout.values(1 if weights is None else weights, "weights")
        if not shares.any():
            raise ValueError("weights are zero at every location that holds data.")
        return shares / shares.sum()


class BareBasis(Problem):
    """All that PySensors' SSPOR passes: a basis, and the lengths of X along it."""

    def __init__(self, basis_matrix: Any, singular_values: Any) -> None:
        modes = real_array(basis_matrix, "basis_matrix")
        if modes.ndim != 2 or not modes.size:
            raise ValueError(
                f"basis_matrix has shape {modes.shape}, but must be "
                "(n_locations, n_basis_modes)."
            )
        self.modes = modes.astype(np.float64, copy=False)
        self.layout = Layout.flat(len(modes))
        flat = self.modes.ravel(order="K")
        with np.errstate(all="ignore"):
            total = flat @ flat
        if not 0 < total < np.inf:
            raise ValueError(
                "basis_matrix must be finite and not all zero. For data with missing "
                "values, use pysensors_ising.SSPOR."
            )
        self.lengths = None
        if singular_values is not None:
            self.lengths = real_array(singular_values, "singular_values").astype(float)
            if self.lengths.shape != modes.shape[1:] or not (
                np.isfinite(self.lengths).all() and self.lengths.min() >= 0
            ):
                raise ValueError(
                    f"singular_values must be {modes.shape[1]} finite values that are "
                    f"not negative, one per mode; found shape {self.lengths.shape}."
                )

    @property
    def scale(self) -> float:
        variances = self._deviations() ** 2 * row_squares(self.modes.T)
        return float(np.sqrt(variances.sum() / len(self.modes)))

    @property
    def field(self) -> GaussianField:
        nothing = np.zeros(len(self.modes))
        return GaussianField(nothing, self.modes, self._deviations(), nothing)

    def _deviations(self) -> FloatArray:
        """The coefficients' deviations, were the modes orthogonal; 1 if unknown."""
        if self.lengths is None:
            return np.ones(self.modes.shape[1])
        squares = row_squares(self.modes.T)
        return self.root(self.lengths / np.where(squares > 0, squares, np.inf))

    def _decreasing(self) -> FloatArray:
        if self.lengths is None:
            raise ValueError(
                'prior="decreasing" needs the singular values: call '
                "fit(basis_matrix, singular_values), or choose another prior."
            )
        return self.root(self.lengths)

    def reading_noise(self, noise: Any) -> FloatArray:
        noise = ENERGY_NOISE * self.scale if noise is None else noise
        return self.layout.values(noise, "noise")

    def sensing_vectors(self, prior: Any, noise: Any) -> SensingVectors:
        is_tpgr_prior = (
            prior == "decreasing" if isinstance(prior, str) else np.ndim(prior)
        )
        if noise is None and is_tpgr_prior:
            noise = self.root(prior).mean()
            warnings.warn(
                f"noise is None, so it is taken to be the prior's mean, {noise:.3g}, "
                "as TPGR does. Pass the sensors' real noise.",
                stacklevel=2,
            )
        return super().sensing_vectors(prior, noise)
