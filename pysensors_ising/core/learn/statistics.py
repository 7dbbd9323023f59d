"""What the passes over the training data leave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import Argument, ArgumentError
from ..arrays import FloatArray, compact_svd, row_dots, triangle
from .basis import Basis, PodFactor
from .drift import Drift, Origin, drift_of
from .persistence import Persistence
from .quantities import QuantityStatistics


@dataclass(frozen=True, eq=False)
class Statistics:
    """The training data's mean, and its variance inside and outside a basis.

    Attributes
    ----------
    modes : Basis or PodFactor
        The basis, with the prior that new snapshots have along it.
    truncated : (n,)
        The variance of the training data that the basis misses.
    cross_covariance : (n, K), or (n, 0) if it vanishes
        The covariance of that missed part with the whitened coefficients.
    out_of_span_variance : (n,)
        The variance of new snapshots outside the span of the training set.
    eigenvalues, recurrence : (min(N - 1, n),), or empty without a residual term
        The variance along each sample mode, and the share of it in new snapshots.
    is_shrunk : bool
        Whether that share is in the prior, as for an automatic rank with a residual.
    origins : list of Origin
        What models of the earlier snapshots met in the later ones, if that was asked.
    history : (m, K), or None
        The whitened coefficients of the latest snapshots, for dynamics and checks.
    are_functions : bool
        Whether the modes are basis functions, and no sample stands behind the rest.
    is_centred : bool
        Whether the modes are meant to be added to the mean, and need not span it.
    quantities : QuantityStatistics, or None
        How the user's quantities of interest follow the whitened coefficients.
    persistence : Persistence, or None
        How long errors last, if there is a residual term.
    sizes : (N,), or None
        Each snapshot's squared length along the modes, where known. It is not saved.
    """

    n_snapshots: int
    mean: FloatArray
    modes: Basis | PodFactor
    truncated: FloatArray
    cross_covariance: FloatArray
    out_of_span_variance: FloatArray
    eigenvalues: FloatArray
    recurrence: FloatArray
    scale: float
    is_shrunk: bool = False
    origins: Sequence[Origin] = ()
    history: FloatArray | None = None
    are_functions: bool = False
    is_centred: bool = False
    quantities: QuantityStatistics | None = None
    persistence: Persistence | None = None
    sizes: FloatArray | None = None

    @classmethod
    def of_functions(
        cls, modes: FloatArray, amplitudes: FloatArray, mean: FloatArray
    ) -> "Statistics":
        """For modes (n, r) with independent coefficients of these deviations (r,)."""
        gram, nothing, root = modes.T @ modes, np.zeros(len(mean)), np.diag(amplitudes)
        projections = np.sqrt(gram**2 @ amplitudes**2 + (mean @ modes) ** 2)
        return cls(
            n_snapshots=len(amplitudes),
            mean=mean,
            modes=Basis(modes, root, sample_root=root, projections=projections),
            truncated=nothing,
            cross_covariance=np.empty((len(mean), 0)),
            out_of_span_variance=nothing,
            eigenvalues=np.empty(0),
            recurrence=np.empty(0),
            scale=float(np.sqrt(gram.diagonal() @ amplitudes**2 / len(mean))),
            are_functions=True,
        )

    @property
    def shrinkage(self) -> FloatArray | float:
        """The length (K,) of each column of G, over that in the training data."""
        return shrinkage_of(self.recurrence, self.modes.rank) if self.is_shrunk else 1.0

    def drift(self) -> Drift:
        """How much wider later snapshots are than the modes and the `residual`."""
        return drift_of(self.origins, self.modes.rank, self.residual().sum())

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
        if count is None or count == self.modes.count:
            return self
        if count > self.modes.count:
            raise ArgumentError(
                Argument("n_basis_modes", count),
                f", but the basis has {self.modes.count} modes.",
            )
        basis = self.modes.basis
        modes = basis.vectors[:, :count]
        factor = basis.vectors @ (basis.root / self.shrinkage)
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
        root = sample_root = root @ right.T
        if self.is_shrunk:
            root = root * shrinkage_of(self.recurrence, len(right))
            sample_root = basis.sample_root[:count]
        return replace(
            self,
            modes=basis.leading(count, root, sample_root),
            truncated=np.maximum(self.truncated + gained, 0),
            cross_covariance=(cross_covariance + dropped) @ right.T,
            quantities=self.quantities and self.quantities.turned(right),
            history=None if self.history is None else self.history @ right.T,
        )


def shrinkage_of(recurrence: FloatArray, rank: int) -> FloatArray:
    """The deviation (K,) of new snapshots along each mode, over the sample's."""
    return np.sqrt(np.append(recurrence, np.ones(rank))[:rank])
