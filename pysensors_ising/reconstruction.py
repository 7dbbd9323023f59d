"""The rules that turn readings into a field."""

from typing import Any

from sklearn.base import BaseEstimator


class RegularizedBayes(BaseEstimator):
    """The mean of the field given the readings, under a Gaussian prior.

    Parameters
    ----------
    prior : "decreasing", "isotropic", float or array of shape (n_modes,)
        The standard deviation of the modes' coefficients. "decreasing" is their sample
        covariance, and "isotropic" is one number that matches the data's variance.
    residual : bool, default True
        Whether to model the variance that the modes miss on unseen snapshots. Without
        it this is the paper's reconstruction, whose error bars are too narrow.
    """

    def __init__(self, prior: Any = "decreasing", *, residual: bool = True) -> None:
        self.prior = prior
        self.residual = residual


class LeastSquares(BaseEstimator):
    """The smallest coefficients that fit the readings best: PySensors' "unregularized".

    Its error peaks where there are as many sensors as modes. Error bars and expected
    errors judge it under the model of ``RegularizedBayes()``.
    """


Reconstruction = RegularizedBayes | LeastSquares


def assumptions(reconstruction: Any) -> tuple[Any, bool]:
    """The prior that a reconstruction works under, and whether there is a residual."""
    if isinstance(reconstruction, LeastSquares):
        return "decreasing", True
    if not isinstance(reconstruction, RegularizedBayes):
        raise ValueError(
            "reconstruction must be RegularizedBayes(...) or LeastSquares(), "
            f"not {reconstruction!r}."
        )
    if reconstruction.residual not in (True, False):
        raise ValueError(
            f"residual must be True or False, not {reconstruction.residual!r}."
        )
    return reconstruction.prior, bool(reconstruction.residual)
