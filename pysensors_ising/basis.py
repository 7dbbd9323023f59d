"""An exact, deterministic POD basis."""

from numbers import Real
from typing import Any

import numpy as np
from pysensors.basis._base import InvertibleBasis, MatrixMixin
from sklearn.base import BaseEstimator

from .core.arrays import FloatArray
from .core.learning import learn_pod
from .core.pod import Rank
from .core.statistics import Statistics
from .inputs.checks import is_integer, positive_integer
from .inputs.training import Training, open_training


class POD(BaseEstimator, InvertibleBasis, MatrixMixin):
    """The proper orthogonal decomposition of the snapshots, as they are passed.

    Parameters
    ----------
    n_basis_modes : int, float, "gavish_donoho" or None, default None
        A count gives that many leading right singular vectors. The other forms choose
        a rank from the centred data, and add the mean as one more direction if it
        matters: a share of the variance between 0 and 1, the Gavish-Donoho threshold,
        or None for all modes that stand out from independent noise, up to 400.

    Attributes
    ----------
    basis_matrix_ : ndarray of shape (n_locations, n_modes)
        Orthonormal columns, each with its largest entry positive.
    singular_values_ : ndarray of shape (n_modes,)
        The length of ``X @ basis_matrix_`` along each mode.
    """

    def __init__(self, n_basis_modes: Rank = None) -> None:
        self.n_basis_modes = n_basis_modes

    @property
    def n_basis_modes(self) -> Rank:
        """The argument before fitting; then the count, which PySensors needs."""
        if hasattr(self, "basis_matrix_") and not is_integer(self._rank):
            return int(self.basis_matrix_.shape[1])
        return self._rank

    @n_basis_modes.setter
    def n_basis_modes(self, rank: Rank) -> None:
        self._rank = rank

    def get_params(self, deep: bool = True) -> dict[str, Rank]:
        """The argument as it was given, also after fitting."""
        return {"n_basis_modes": self._rank}

    def fit(self, X: Any, y: None = None) -> "POD":
        """Find the modes of snapshots X, of shape (n_snapshots, *grid)."""
        with open_training(X) as training:
            self.learn(training, hold_out=False)
        return self

    def learn(self, training: Training, hold_out: bool) -> Statistics:
        """Fit, and return the statistics that the same passes over the data give."""
        rank = self._checked_rank(training)
        statistics = learn_pod(training.snapshots, rank, hold_out)
        self.basis_matrix_ = training.layout.expand(statistics.modes.T, fill=0).T
        self.singular_values_ = statistics.projections * np.sqrt(statistics.n_snapshots)
        return statistics

    def matrix_inverse(self, n_basis_modes: int | None = None) -> FloatArray:
        """The map from a snapshot to its coefficients: the transpose."""
        return self.matrix_representation(n_basis_modes).T

    def _checked_rank(self, training: Training) -> Rank:
        rank = self._rank
        if is_integer(rank):
            shape = training.snapshots.n_snapshots, len(training.layout.valid)
            count = positive_integer(rank, "n_basis_modes")
            if count > min(shape):
                raise ValueError(
                    f"n_basis_modes={count}, but {shape[0]:,} snapshots of "
                    f"{shape[1]:,} locations have only {min(shape):,} modes."
                )
            return count
        if isinstance(rank, Real) and 0 < float(rank) < 1:
            return float(rank)
        if rank is None or (isinstance(rank, str) and rank == "gavish_donoho"):
            return rank
        raise ValueError(
            "n_basis_modes must be a positive integer, a share of the variance "
            f'strictly between 0 and 1, "gavish_donoho" or None, not {rank!r}.'
        )
