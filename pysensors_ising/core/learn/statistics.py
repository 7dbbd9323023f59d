"""What the passes over the training data leave, and the field model that follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import Argument, ArgumentError
from ..arrays import FloatArray, compact_svd, row_dots, triangle
from ..model import FieldModel
from .drift import Drift, Origin, drift_of
from .persistence import Persistence
from .quantities import QuantityStatistics


@dataclass(frozen=True, eq=False)
class Statistics:
    """The training data's mean, and its variance inside and outside a basis.

    Attributes
    ----------
    modes : (n, r)
        The basis.
    root : (r, K)
        ``root @ root.T`` is the covariance of the snapshots' coefficients.
    projections : (r,)
        The root mean square of ``X @ modes``: PySensors' "singular values".
    truncated : (n,)
        The variance of the training data that the basis misses.
    cross_covariance : (n, K), or (n, 0) if it vanishes
        The covariance of that missed part with the whitened coefficients.
    out_of_span_variance : (n,)
        The variance of new snapshots outside the span of the training set.
    eigenvalues, recurrence : (min(N - 1, n),), or empty without a residual term
        The variance along each sample mode, and the share of it in new snapshots.
    sample_root : (r, K'), or None
        Given for an automatic rank with a residual term. ``root`` then covers only the
        centred modes, and this is the root of the whole sample covariance.
    origins : list of Origin
        What models of the earlier snapshots met in the later ones, if that was asked.
    history : (m, K), or None
        The whitened coefficients of the latest snapshots, for dynamics and checks.
    snapshot_coefficients : (N, r), or None
        ``X @ modes``, kept for the default basis where it costs no pass over the data.
    are_functions : bool
        Whether the modes are basis functions, and no sample stands behind the rest.
    is_centred : bool
        Whether the modes are meant to be added to the mean, and need not span it.
    quantities : QuantityStatistics, or None
        How the user's quantities of interest follow the whitened coefficients.
    persistence : Persistence, or None
        How long errors last, if there is a residual term.
    """

    n_snapshots: int
    mean: FloatArray
    modes: FloatArray
    root: FloatArray
    projections: FloatArray
    truncated: FloatArray
    cross_covariance: FloatArray
    out_of_span_variance: FloatArray
    eigenvalues: FloatArray
    recurrence: FloatArray
    scale: float
    sample_root: FloatArray | None = None
    origins: Sequence[Origin] = ()
    history: FloatArray | None = None
    is_orthonormal: bool = False
    snapshot_coefficients: FloatArray | None = None
    are_functions: bool = False
    is_centred: bool = False
    quantities: QuantityStatistics | None = None
    persistence: Persistence | None = None

    @classmethod
    def of_functions(
        cls, modes: FloatArray, amplitudes: FloatArray, mean: FloatArray
    ) -> "Statistics":
        """For modes (n, r) with independent coefficients of these deviations (r,)."""
        gram, nothing = modes.T @ modes, np.zeros(len(mean))
        return cls(
            n_snapshots=len(amplitudes),
            mean=mean,
            modes=modes,
            root=np.diag(amplitudes),
            projections=np.sqrt(gram**2 @ amplitudes**2 + (mean @ modes) ** 2),
            truncated=nothing,
            cross_covariance=np.empty((len(mean), 0)),
            out_of_span_variance=nothing,
            eigenvalues=np.empty(0),
            recurrence=np.empty(0),
            scale=float(np.sqrt(gram.diagonal() @ amplitudes**2 / len(mean))),
            are_functions=True,
        )

    def field(self, with_residual: bool) -> FieldModel:
        """The model of new snapshots."""
        residual = self.residual() if with_residual else np.zeros_like(self.mean)
        return FieldModel(
            mean=self.mean,
            modes=self.modes,
            root=self._expected_root(),
            residual=residual,
            is_orthonormal=self.is_orthonormal,
            is_centred=self.is_centred,
        )

    def drift(self) -> Drift:
        """How much wider later snapshots are than the `field` with its residual."""
        return drift_of(self.origins, self.root.shape[1], self.residual().sum())

    def sample_covariance_root(self) -> FloatArray:
        """The root of the coefficients' sample covariance."""
        return self.root if self.sample_root is None else self.sample_root

    def _expected_root(self) -> FloatArray:
        """The root (r, K) of new snapshots' coefficients, if the rank was automatic."""
        if self.sample_root is None:
            return self.root
        count = self.root.shape[1]
        return self.root * np.sqrt(np.append(self.recurrence, np.ones(count))[:count])

    def residual(self) -> FloatArray:
        """rho: the variance that the basis misses on new snapshots."""
        residual = self.out_of_span_variance + self._recurring_share() * self.truncated
        # A location that has barely moved, such as a cell under sea ice, may yet move.
        moved = residual > (1e-12 * self.scale) ** 2
        if moved.any():
            floor = np.median(residual[moved]) / self.n_snapshots**1.5
            residual[moved] = np.maximum(residual[moved], floor)
        return residual

    def _recurring_share(self) -> float:
        """How much of the truncated variance new snapshots have in those directions.

        The basis is taken to miss the weakest sample modes.
        """
        if not self.eigenvalues.size:
            return 1.0
        seen = np.cumsum(self.eigenvalues[::-1])
        new = np.cumsum((self.eigenvalues * self.recurrence)[::-1])
        shares = np.divide(new, seen, out=np.zeros_like(new), where=seen > 0)
        return float(np.interp(self.truncated.sum(), seen, shares))

    def narrowed(self, count: int | None) -> "Statistics":
        """The statistics of the first modes, or of all for None, without the data."""
        if count is None or count == self.modes.shape[1]:
            return self
        if count > self.modes.shape[1]:
            raise ArgumentError(
                Argument("n_basis_modes", count),
                f", but the basis has {self.modes.shape[1]} modes.",
            )
        modes, factor = self.modes[:, :count], self.modes @ self.root
        root = np.linalg.lstsq(modes, factor, rcond=None)[0]
        dropped = factor - modes @ root
        cross_covariance = (
            self.cross_covariance
            if self.cross_covariance.size
            else np.zeros_like(dropped)
        )
        gained = row_dots(dropped, dropped + 2 * cross_covariance)
        # The columns become the principal axes again, which drift is measured along.
        upper = triangle(modes)
        right = compact_svd(np.copysign(1, upper.diagonal())[:, None] * upper @ root)[2]
        coefficients = self.snapshot_coefficients
        return replace(
            self,
            snapshot_coefficients=None
            if coefficients is None
            else coefficients[:, :count],
            modes=modes,
            root=root @ right.T,
            projections=self.projections[:count],
            truncated=np.maximum(self.truncated + gained, 0),
            cross_covariance=(cross_covariance + dropped) @ right.T,
            quantities=self.quantities and self.quantities.turned(right),
            history=None if self.history is None else self.history @ right.T,
            sample_root=None if self.sample_root is None else self.sample_root[:count],
        )
