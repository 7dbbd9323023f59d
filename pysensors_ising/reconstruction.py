"""The rules that turn readings into a field. Each builds its own estimators."""

from __future__ import annotations

from abc import ABC, abstractmethod

from sklearn.base import BaseEstimator

from .compat.solvers import inverter
from .core.infer.conditioning import Method, Posterior, Projection
from .core.infer.rehearsal import History, rehearsed
from .core.learn.dynamics import Dynamics
from .core.model import Candidates, FieldModel, Observation
from .core.notices import warn
from .inputs.checks import positive_integer
from .typing import Option, Prior

MOST_LAGS, MOST_FILTERED = 24, 2000


class Reconstruction(BaseEstimator, ABC):
    """What `SSPOR` asks of a reconstruction."""

    #: The field that it works under, or is judged under.
    prior: Prior = "decreasing"
    residual: bool = True
    drift: bool = False
    #: Whether it learns from the order of the snapshots.
    is_dynamic: bool = False
    smooth: bool = False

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

    def dynamics(
        self, field: FieldModel, observation: Observation, history: History
    ) -> Dynamics | None:
        """Learn how one snapshot follows from the last. `SSPOR` calls this.

        Parameters
        ----------
        field : FieldModel
            The field, under this rule's prior.
        observation : Observation
            What the selected sensors read.
        history : History
            The training snapshots' coefficients, in time order.

        Returns
        -------
        Dynamics or None
            None treats each snapshot alone.
        """
        return None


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
        self, prior: Prior = "decreasing", *, residual: bool = True, drift: bool = True
    ) -> None:
        self.prior = prior
        self.residual = residual
        self.drift = drift

    def method(
        self, field: FieldModel, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        if solve_kws:
            inverter(solve_kws)  # Refuses those that are misspelt.
            warn(
                f"{sorted(solve_kws)} have no effect: they are for least squares, and "
                "this reconstruction is regularized."
            )
        return Posterior(field, candidates)


class Kalman(RegularizedBayes):
    """A Kalman filter, which takes the rows of ``predict`` as consecutive snapshots.

    It learns the dynamics from the training snapshots, and tries them on the latest.
    Where that shows no gain it uses none, and is `RegularizedBayes`; or it uses them
    only for outages and forecasts. Its error bars follow how surprising the recent
    readings were.

    Parameters
    ----------
    lags : int, optional
        How many past snapshots the leading modes depend on, at most 24. By default the
        rehearsal chooses.
    smooth : bool, default False
        Use the later rows too. Otherwise no row depends on a later one.
    """

    prior, residual, drift, is_dynamic = "decreasing", True, True, True

    def __init__(self, lags: int | None = None, *, smooth: bool = False) -> None:
        self.lags = lags
        self.smooth = smooth

    def dynamics(
        self, field: FieldModel, observation: Observation, history: History
    ) -> Dynamics | None:
        if self.lags is not None and positive_integer(self.lags, "lags") > MOST_LAGS:
            raise ValueError(f"lags={self.lags}, but at most {MOST_LAGS} are learnt.")
        if (count := len(observation.noise)) > MOST_FILTERED:
            raise ValueError(
                f"Kalman follows at most {MOST_FILTERED:,} readings, but the sensors "
                f"take {count:,}. Give a smaller n_sensors."
            )
        return rehearsed(field, observation, history, self.lags)


class LeastSquares(Reconstruction):
    """The smallest coefficients that fit the readings best: PySensors' "unregularized".

    Its error peaks where there are as many sensors as modes. Error bars and expected
    errors judge it under the model of ``RegularizedBayes(drift=False)``.
    """

    def method(
        self, field: FieldModel, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        if solve_kws:
            return Projection(field, candidates, inverter(solve_kws))
        return Projection(field, candidates)
