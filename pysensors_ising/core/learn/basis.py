"""The modes that the user sees as a basis, and the default's, which are found late.

Under an automatic rank, the pass over the data gives G itself, and that is all that
placing and conditioning need. Its orthonormal modes cost several more products of that
size, so they are worked out only if someone asks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, compact_svd, row_squares
from ..model import Factor, Modes
from .pod import orthonormal_combinations


@dataclass(frozen=True, eq=False, kw_only=True)
class Basis(Modes):
    """Modes, with what the training snapshots showed along them.

    Attributes
    ----------
    sample_root : (r, K') or (r,)
        The root of the coefficients' sample covariance: "decreasing" in the energies.
    projections : (r,)
        The root mean square of ``X @ vectors``: PySensors' "singular values".
    snapshot_coefficients : (N, r), or None
        ``X @ vectors``, kept for the default basis if it costs no pass over the data.
    """

    sample_root: FloatArray
    projections: FloatArray
    snapshot_coefficients: FloatArray | None = None

    @property
    def basis(self) -> "Basis":
        return self

    @property
    def count(self) -> int:
        """r, the number of modes."""
        return len(self.projections)

    @property
    def n_locations(self) -> int:
        """n."""
        return len(self.vectors)

    def leading(self, count: int, root: FloatArray, sample_root: FloatArray) -> "Basis":
        """The first modes, with these roots."""
        coefficients = self.snapshot_coefficients
        return Basis(
            self.vectors[:, :count],
            root,
            self.is_orthonormal,
            sample_root=sample_root,
            projections=self.projections[:count],
            snapshot_coefficients=None
            if coefficients is None
            else coefficients[:, :count],
        )


def projections_of(products: FloatArray, count: int, mean: FloatArray) -> FloatArray:
    """`Basis.projections`, from those (N, r) of the centred snapshots and the mean."""
    return np.sqrt(row_squares(products.T) / count + mean**2)


@dataclass(frozen=True, eq=False, kw_only=True)
class PodFactor(Factor):
    """G, and how its POD modes follow from it but for their signs and for rounding.

    Attributes
    ----------
    mean : (n,), and weights : (r, 1 + K)
        The modes are these combinations of the mean and the columns of G.
    root : (r, K), and products : (N, r)
        The coefficients of those columns, and of the rows that were learnt from.
    n_snapshots : int, and keeps_snapshots : bool
        How many snapshots those rows stand for, and whether they are those.
    """

    mean: FloatArray
    weights: FloatArray
    root: FloatArray
    products: FloatArray
    n_snapshots: int
    keeps_snapshots: bool

    @property
    def count(self) -> int:
        """r, the number of modes."""
        return len(self.weights)

    @property
    def n_locations(self) -> int:
        """n."""
        return len(self.factor)

    @cached_property
    def basis(self) -> Basis:
        sources = np.vstack([self.mean, self.factor.T])
        rows, mixing = orthonormal_combinations(self.weights, sources, overwrite=True)
        products, of_mean = self.products @ mixing, rows @ self.mean
        _, values, right = compact_svd(products / np.sqrt(self.n_snapshots - 1))
        return Basis(
            rows.T,
            mixing.T @ self.root,
            is_orthonormal=True,
            sample_root=right.T * values,
            projections=projections_of(products, self.n_snapshots, of_mean),
            snapshot_coefficients=products + of_mean if self.keeps_snapshots else None,
        )
