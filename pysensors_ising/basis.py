"""A POD basis, and the statistics of any basis."""

from __future__ import annotations

import copy
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from pysensors.basis import Custom
from pysensors.basis._base import InvertibleBasis, MatrixMixin
from sklearn.base import BaseEstimator

from .compat.parts import fits_as, fresh
from .compat.stock_bases import fit_stock, modes_of
from .core.arrays import FloatArray
from .core.learn.passes import Needs, learn, learn_pod
from .core.learn.pod import Rank
from .core.learn.statistics import Statistics
from .data.layout import Layout
from .errors import Argument, ArgumentError
from .training.snapshots import Training, open_training
from .typing import Option, Snapshots
from .validation import is_integer, one_of, positive_integer


class POD(BaseEstimator, InvertibleBasis, MatrixMixin):
    """The proper orthogonal decomposition of the snapshots, as they are passed.

    Parameters
    ----------
    n_basis_modes : int, float, "gavish_donoho" or None, default None
        A count gives that many leading right singular vectors. The other forms choose
        a rank from the centred data, and add the mean as one more direction if it
        matters: a share of the variance between 0 and 1, the Gavish-Donoho threshold,
        or None for all modes that stand out from independent noise, up to 400.
    solver : {"auto", "exact", "randomized"}, default "auto"
        "auto" is exact unless there are more than 1,500 snapshots and locations. Then a
        seeded randomized method finds the modes, so results still repeat.

    Attributes
    ----------
    basis_matrix_ : ndarray of shape (n_locations, n_modes)
        Orthonormal columns, each with its largest entry positive.
    singular_values_ : ndarray of shape (n_modes,)
        The length of ``X @ basis_matrix_`` along each mode.
    """

    def __init__(self, n_basis_modes: Rank = None, *, solver: str = "auto") -> None:
        self.n_basis_modes = n_basis_modes
        self.solver = solver

    @property
    def n_basis_modes(self) -> Rank:
        """The argument before fitting; then the count, which PySensors needs."""
        if hasattr(self, "basis_matrix_") and not is_integer(self._rank):
            return int(self.basis_matrix_.shape[1])
        return self._rank

    @n_basis_modes.setter
    def n_basis_modes(self, rank: Rank) -> None:
        self._rank = rank

    def get_params(self, deep: bool = True) -> dict[str, Option]:
        """The arguments as they were given, also after fitting.

        Parameters
        ----------
        deep : bool, default True
            For scikit-learn. It has no effect here.

        Returns
        -------
        dict
            ``n_basis_modes`` and ``solver``.
        """
        return {"n_basis_modes": self._rank, "solver": self.solver}

    def fit(self, X: Snapshots, y: None = None) -> POD:
        """Find the modes.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, *grid), DataFrame, DataArray or Dask array
            The snapshots. NaN marks what is missing.
        y : ignored
            For scikit-learn.

        Returns
        -------
        POD
            This basis.
        """
        with open_training(X) as training:
            self.learn(training, hold_out=False)
        return self

    def learn(self, training: Training, hold_out: bool | Needs) -> Statistics:
        """Fit on data that is open already. `SSPOR` calls this.

        Parameters
        ----------
        training : Training
            The checked snapshots and their layout.
        hold_out : bool or Needs
            Whether to estimate what the modes miss on unseen snapshots, and what else.

        Returns
        -------
        Statistics
            What the same passes over the data give.
        """
        rank = self._checked_rank(training)
        one_of(self.solver, "solver", ("auto", "exact", "randomized"))
        needs = hold_out if isinstance(hold_out, Needs) else Needs(residual=hold_out)
        statistics = learn_pod(training.snapshots, rank, self.solver, needs)
        self._adopt(statistics, training.layout)
        return statistics

    def _adopt(self, statistics: Statistics, layout: Layout) -> None:
        """Be the fitted basis of these statistics, whose arrays are made when asked."""
        for name in "basis_matrix_", "singular_values_":
            self.__dict__.pop(name, None)
        self._learnt_ = statistics.modes, statistics.n_snapshots, layout

    @cached_property
    def basis_matrix_(self) -> FloatArray:
        """The modes, of shape (n_locations, n_modes)."""
        modes, _, layout = self._learnt_
        return layout.expand(modes.basis.vectors.T, fill=0).T

    @cached_property
    def singular_values_(self) -> FloatArray:
        """The length of the snapshots along each mode, of shape (n_modes,)."""
        modes, n_snapshots, _ = self._learnt_
        return modes.basis.projections * np.sqrt(n_snapshots)

    def matrix_inverse(self, n_basis_modes: int | None = None) -> FloatArray:
        """The map from a snapshot to its coefficients: the modes' transpose.

        Parameters
        ----------
        n_basis_modes : int, optional
            How many modes to use, by default all.

        Returns
        -------
        ndarray of shape (n_modes, n_locations)
            Orthonormal rows.
        """
        return self.matrix_representation(n_basis_modes).T

    def matrix_representation(
        self, n_basis_modes: int | None = None, copy: bool = False
    ) -> FloatArray:
        """The first modes.

        Parameters
        ----------
        n_basis_modes : int, optional
            How many, by default all.
        copy : bool, default False
            Return a copy in place of a view.

        Returns
        -------
        ndarray of shape (n_locations, n_modes)
            Orthonormal columns.
        """
        return super().matrix_representation(n_basis_modes, copy)

    def _checked_rank(self, training: Training) -> Rank:
        rank = self._rank
        if is_integer(rank):
            shape = training.snapshots.n_snapshots, len(training.layout.valid)
            count = positive_integer(rank, "n_basis_modes")
            if count > min(shape):
                raise ArgumentError(
                    Argument("n_basis_modes", count),
                    f", but {shape[0]:,} snapshots of {shape[1]:,} locations have "
                    f"only {min(shape):,} modes.",
                )
            return count
        if isinstance(rank, Real) and 0 < float(rank) < 1:
            return float(rank)
        if rank is None or (isinstance(rank, str) and rank == "gavish_donoho"):
            return rank
        raise ArgumentError(
            Argument("n_basis_modes"),
            " must be a positive integer, a share of the variance strictly between 0 "
            f'and 1, "gavish_donoho" or None, not {rank!r}.',
        )


def is_automatic(basis: Any) -> bool:
    """Whether this is the default basis, whose rank the user has left to us."""
    return isinstance(basis, POD) and basis._rank is None


def restore_basis(basis: Any, statistics: Statistics, layout: Layout) -> None:
    """Give any basis the modes that it was fitted with, as a file has kept them."""
    if isinstance(basis, POD):
        basis._adopt(statistics, layout)
    else:
        basis.basis_matrix_ = layout.expand(statistics.modes.basis.vectors.T, fill=0).T


def unfitted_copy(basis: Any, at_least: int | None) -> Any:
    """That of any basis, set to find at least so many modes."""
    if isinstance(basis, type) or not hasattr(basis, "matrix_representation"):
        raise ArgumentError(
            Argument("basis"),
            f" must be POD(...) or one of PySensors' bases, not {basis!r:.80}.",
        )
    basis = fresh(basis)
    own: Any = getattr(basis, "n_basis_modes", None)
    if at_least and not (is_integer(own) and own >= at_least):
        basis.n_basis_modes = at_least
    return basis


def learn_basis(
    basis: Any,
    at_least: int | None,
    training: Training,
    needs: Needs,
) -> tuple[Any, Statistics]:
    """A fitted copy of any basis, with at least so many modes, and its statistics."""
    basis = unfitted_copy(basis, at_least)
    if fits_as(basis, POD):
        return basis, basis.learn(training, needs)
    fit_stock(basis, training)
    return learn_with(basis, training, needs, not fits_as(basis, Custom))


def learn_with(
    basis: Any, training: Training, needs: Needs, is_standardized: bool
) -> tuple[Any, Statistics]:
    """A copy of a fitted basis, perhaps in the data's own units, and its statistics."""
    modes = modes_of(basis, training.layout)
    modes = (
        modes if is_standardized else training.preprocessing.to_model_scale(modes.T).T
    )
    return copy.copy(basis), learn(training.snapshots, modes, needs)
