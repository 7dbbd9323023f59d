"""What `SSPOR` asks of a rule that turns readings into a field."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from sklearn.base import BaseEstimator

from .. import typing
from ..core.arrays import FloatArray
from ..core.functional import Candidates, Functional
from ..core.infer.conditioning import Method
from ..core.infer.estimator import FieldEstimator
from ..core.infer.kalman.estimator import KalmanEstimator
from ..core.infer.kalman.selection import CoefficientSeries
from ..core.infer.linear import LinearEstimator
from ..core.learn.dynamics import Dynamics
from ..core.learn.passes import Needs
from ..core.model import Prior
from ..typing import Option
from ..validation import switch

MOST_LAGS = 24


class Reconstruction(BaseEstimator, ABC):
    """What `SSPOR` asks of a reconstruction.

    Every one has a linear `method`, whose gain serves placement and expected errors.
    One that goes further says what it `needs`, `learn`s it, and gives an `estimator`.
    """

    #: The prior of the field that it works under, or is judged under.
    prior: typing.Prior = "decreasing"
    residual: bool = True
    drift: bool = False
    is_dynamic: bool = False
    smooth: bool = False
    #: The kind of learnt value that its `estimator` takes.
    learns: ClassVar[type] = Dynamics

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
        self, field: Prior, candidates: Candidates, solve_kws: dict[str, Option]
    ) -> Method:
        """Build the linear part of this rule. `SSPOR` calls this.

        Parameters
        ----------
        field : Prior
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
        field: Prior,
        observation: Functional,
        history: CoefficientSeries | None,
    ) -> Option:
        """Adapt to the selected sensors. `SSPOR` calls this whenever they change.

        Parameters
        ----------
        field : Prior
            The field, under this rule's prior.
        observation : Functional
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
        self, field: Prior, observation: Functional, history: CoefficientSeries
    ) -> Dynamics | None:
        """Learn how one snapshot follows from the last. `learn` calls this.

        Parameters
        ----------
        field, observation, history
            As for `learn`.

        Returns
        -------
        Dynamics or None
            None treats each snapshot alone.
        """
        return None

    def _for_moving(
        self,
        field: Prior,
        noise: FloatArray,
        history: CoefficientSeries,
        usual: Dynamics,
    ) -> Dynamics:
        """The dynamics for moving sensors, given the fixed ones' noise and choice."""
        return usual

    def estimator(self, linear: LinearEstimator, learnt: Option) -> FieldEstimator:
        """Build what turns some sensors' readings into fields. `SSPOR` calls this.

        Parameters
        ----------
        linear : LinearEstimator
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
