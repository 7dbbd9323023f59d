"""The rules that turn readings into a field. Each builds its own estimators."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod

from sklearn.base import BaseEstimator

from .compat.solvers import inverter
from .core.infer.conditioning import Method, Posterior, Projection
from .core.model import Candidates, FieldModel
from .typing import Option, Prior


class Reconstruction(BaseEstimator, ABC):
    """What `SSPOR` asks of a reconstruction."""

    #: The field that it works under, or is judged under.
    prior: Prior = "decreasing"
    residual: bool = True

    @abstractmethod
    def method(
        self, field: FieldModel, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        """Build the mathematics of this rule. `SSPOR` calls this.

        Parameters
        ----------
        field : FieldModel
            The field, under this rule's prior.
        candidates : Candidates
            The readings that could be taken, with their noise in the data's units.
        solve_kws : dict
            Keywords for SciPy's ``solve`` or ``lstsq``.

        Returns
        -------
        Method
            What makes an estimator for any set of readings.
        """


class RegularizedBayes(Reconstruction):
    """The mean of the field given the readings, under a Gaussian prior.

    Parameters
    ----------
    prior : "decreasing", "isotropic", float or array of shape (n_modes,)
        The standard deviation of the modes' coefficients, in the data's units.
        "decreasing" is their sample covariance, and "isotropic" is one number that
        matches the data's variance.
    residual : bool, default True
        Whether to model the variance that the modes miss on unseen snapshots. Without
        it this is the paper's reconstruction, whose error bars are too narrow.
    """

    def __init__(self, prior: Prior = "decreasing", *, residual: bool = True) -> None:
        self.prior = prior
        self.residual = residual

    def method(
        self, field: FieldModel, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        if solve_kws:
            inverter(solve_kws)  # Refuses those that are misspelt.
            warnings.warn(
                f"{sorted(solve_kws)} have no effect: they are for least squares, and "
                "this reconstruction is regularized.",
                stacklevel=4,
            )
        return Posterior(field, candidates)


class LeastSquares(Reconstruction):
    """The smallest coefficients that fit the readings best: PySensors' "unregularized".

    Its error peaks where there are as many sensors as modes. Error bars and expected
    errors judge it under the model of ``RegularizedBayes()``.
    """

    def method(
        self, field: FieldModel, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        if solve_kws:
            return Projection(field, candidates, inverter(solve_kws))
        return Projection(field, candidates)
