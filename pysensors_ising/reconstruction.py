"""The rules that turn readings into a field. Each builds its own estimators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

from sklearn.base import BaseEstimator

from .compat.least_squares import inverter
from .core.infer.conditioning import Method, Posterior, Projection
from .core.infer.decoder.estimator import Decoder, KernelEstimator
from .core.infer.estimator import FieldEstimator
from .core.infer.kalman.estimator import KalmanEstimator
from .core.infer.kalman.selection import CoefficientSeries, select_dynamics
from .core.infer.linear_predictor import SnapshotEstimator
from .core.learn.dynamics import Dynamics
from .core.learn.passes import Needs
from .core.model import Candidates, FieldModel, Observation
from .errors import Argument, ArgumentError, warn
from .typing import Option, Prior
from .validation import is_integer, positive_integer, switch

MOST_LAGS, MOST_FILTERED, MOST_DECODED = 24, 2000, 500


class Reconstruction(BaseEstimator, ABC):
    """What `SSPOR` asks of a reconstruction.

    Every one has a linear `method`, whose gain serves placement and expected errors.
    One that goes further says what it `needs`, `learn`s it, and gives an `estimator`.
    """

    #: The prior of the field that it works under, or is judged under.
    prior: Prior = "decreasing"
    residual: bool = True
    drift: bool = False
    is_dynamic: bool = False
    smooth: bool = False

    def needs(self) -> Needs:
        """Say what to learn from the training data. `SSPOR` calls this.

        Returns
        -------
        Needs
            Whether it uses the residual, the drift, and the snapshots' history.
        """
        return Needs(
            residual=switch(self.residual, "residual"),
            drift=switch(self.drift, "drift") and self.residual,
            history=self.is_dynamic,
        )

    @abstractmethod
    def method(
        self, field: FieldModel, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        """Build the linear part of this rule. `SSPOR` calls this.

        Parameters
        ----------
        field : FieldModel
            The field, under this rule's prior.
        candidates : Candidates
            The readings that could be taken, with their noise in the model's units.
        solve_kws : dict
            Keywords for SciPy's ``solve`` or ``lstsq``.

        Returns
        -------
        Method
            What gives the gain for any set of readings.
        """

    def learn(
        self,
        field: FieldModel,
        observation: Observation,
        history: CoefficientSeries | None,
    ) -> Option:
        """Adapt to the selected sensors. `SSPOR` calls this whenever they change.

        Parameters
        ----------
        field : FieldModel
            The field, under this rule's prior.
        observation : Observation
            What the selected sensors read.
        history : CoefficientSeries or None
            The training snapshots' coefficients in time order, if `needs` asked.

        Returns
        -------
        object
            What `estimator` will be given, or None if the linear method is all.
        """
        return None if history is None else self.dynamics(field, observation, history)

    def dynamics(
        self, field: FieldModel, observation: Observation, history: CoefficientSeries
    ) -> Dynamics | None:
        """Learn how one snapshot follows from the last. `learn` calls this.

        Parameters
        ----------
        field : FieldModel
            The field, under this rule's prior.
        observation : Observation
            What the selected sensors read.
        history : CoefficientSeries
            The training snapshots' coefficients, in time order.

        Returns
        -------
        Dynamics or None
            None treats each snapshot alone.
        """
        return None

    def estimator(self, linear: SnapshotEstimator, learnt: Option) -> FieldEstimator:
        """Build what turns some sensors' readings into fields. `SSPOR` calls this.

        Parameters
        ----------
        linear : SnapshotEstimator
            The linear method's estimator for those readings.
        learnt : object
            What `learn` gave, which is not None.

        Returns
        -------
        FieldEstimator
            By default, the Kalman filter on the dynamics that were learnt.
        """
        return KalmanEstimator.on_top_of(linear, learnt, self.smooth)

    def regularized(self) -> Reconstruction:
        """The rule to use when ``predict`` is given a prior.

        Returns
        -------
        Reconstruction
            This one, unless it has no use for a prior.
        """
        return self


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

    def needs(self) -> Needs:
        return replace(super().needs(), shared_residual=True)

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
    only for outages and forecasts. Its error bars widen while the readings differ
    from its predictions by more than it expects.

    Parameters
    ----------
    lags : int, optional
        How many past snapshots the leading modes depend on, at most 24. By default
        validation chooses.
    smooth : bool, default False
        Use the later rows too. Otherwise no row depends on a later one.
    """

    drift = True
    is_dynamic = True

    def __init__(self, lags: int | None = None, *, smooth: bool = False) -> None:
        self.lags = lags
        self.smooth = smooth

    def needs(self) -> Needs:
        switch(self.smooth, "smooth")
        if self.lags is not None and positive_integer(self.lags, "lags") > MOST_LAGS:
            raise ArgumentError(
                Argument("lags", self.lags), f", but at most {MOST_LAGS} are learnt."
            )
        return super().needs()

    def dynamics(
        self, field: FieldModel, observation: Observation, history: CoefficientSeries
    ) -> Dynamics | None:
        if (count := len(observation.noise)) > MOST_FILTERED:
            raise ValueError(
                f"Kalman follows at most {MOST_FILTERED:,} readings, but the sensors "
                f"take {count:,}. Give a smaller n_sensors."
            )
        return select_dynamics(field, observation, history, self.lags)


class KernelDecoder(RegularizedBayes):
    """A non-linear reconstruction: a kernel's correction to `RegularizedBayes`.

    Kernel ridge regression maps the readings and their recent past to the modes. Its
    width, ridge and lags are chosen by cross-validation, and its error bars come from
    the held-out errors. It gives the linear estimate where validation shows no gain,
    for readings unlike any in training, and while a sensor is down. Placement, and
    planning such as ``expected_error`` and ``uncertainty``, stay linear.

    Parameters
    ----------
    lags : int, optional
        How many earlier rows of readings it may use, at most 24. 0 takes each snapshot
        alone. By default validation chooses.
    """

    drift = True

    def __init__(self, lags: int | None = None) -> None:
        self.lags = lags

    def needs(self) -> Needs:
        lags = self.lags
        if lags is not None and not (is_integer(lags) and 0 <= lags <= MOST_LAGS):
            raise ArgumentError(
                Argument("lags"),
                f" must be None or an integer from 0 to {MOST_LAGS}, not {lags!r}.",
            )
        return replace(super().needs(), history=True, shared_residual=False)

    def learn(
        self,
        field: FieldModel,
        observation: Observation,
        history: CoefficientSeries | None,
    ) -> Option:
        if (count := len(observation.noise)) > MOST_DECODED:
            raise ValueError(
                f"KernelDecoder takes at most {MOST_DECODED:,} readings, but the "
                f"sensors take {count:,}. Give a smaller n_sensors."
            )
        return history and Decoder.of(field, observation, history, self.lags)

    def estimator(self, linear: SnapshotEstimator, learnt: Option) -> FieldEstimator:
        return KernelEstimator.on_top_of(linear, learnt)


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

    def regularized(self) -> Reconstruction:
        return RegularizedBayes()
