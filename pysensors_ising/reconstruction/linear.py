"""The linear reconstructions: the conditional mean, and least squares."""

from __future__ import annotations

from dataclasses import replace

from .. import typing
from ..compat.least_squares import inverter
from ..core.functional import Candidates
from ..core.infer.conditioning import ConditionalMean, Method, Projection
from ..core.learn.passes import Needs
from ..core.model import Prior
from ..errors import ArgumentWarning, warn
from ..typing import Option
from .base import Reconstruction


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
    drift : bool, default True
        Widen the error bars for later data, by as much as the training data's own later
        snapshots needed. False takes new snapshots to be exchangeable with the old. It
        changes no field and no sensor, and only applies with ``residual``.
    """

    def __init__(
        self,
        prior: typing.Prior = "decreasing",
        *,
        residual: bool = True,
        drift: bool = True,
    ) -> None:
        self.prior = prior
        self.residual = residual
        self.drift = drift

    def needs(self) -> Needs:
        return replace(super().needs(), shared_residual=True)

    def method(
        self, field: Prior, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        if solve_kws:
            inverter(solve_kws)  # Refuses those that are misspelt.
            warn(
                ArgumentWarning,
                f"{sorted(solve_kws)} have no effect: they are for least squares, and "
                "this reconstruction is regularized.",
            )
        return ConditionalMean(field, candidates)


class LeastSquares(Reconstruction):
    """The smallest coefficients that fit the readings best: PySensors' "unregularized".

    Its error peaks where there are as many sensors as modes. Error bars and expected
    errors judge it under the model of ``RegularizedBayes(drift=False)``.
    """

    def method(
        self, field: Prior, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        if "discrepancy" in field.blocks:
            raise ValueError(
                "Least squares fits only the modes, so it cannot allow for a "
                "discrepancy. Use the default reconstruction."
            )
        if solve_kws:
            return Projection(field, candidates, inverter(solve_kws))
        return Projection(field, candidates)

    def regularized(self) -> Reconstruction:
        return RegularizedBayes()
