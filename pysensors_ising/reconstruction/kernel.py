"""The reconstruction that is not linear."""

from __future__ import annotations

from dataclasses import replace

from ..core.functional import Functional
from ..core.infer.decoder.estimator import Decoder, KernelEstimator
from ..core.infer.estimator import FieldEstimator
from ..core.infer.kalman.selection import CoefficientSeries
from ..core.infer.linear import LinearEstimator
from ..core.learn.passes import Needs
from ..core.model import Prior
from ..errors import Argument, ArgumentError
from ..typing import Option
from ..validation import is_integer
from .base import MOST_LAGS
from .linear import RegularizedBayes

MOST_DECODED = 500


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

    Notes
    -----
    It needs four snapshots for each reading, and is linear otherwise. It uses the
    present readings alone while their past is incomplete, or differs from them by more
    than in training, as after a sorted sweep. Over 500 readings, `SSPOR.fit_modes` and
    forecasts are refused.
    """

    drift = True
    learns = Decoder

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
        field: Prior,
        observation: Functional,
        history: CoefficientSeries | None,
    ) -> Option:
        if (count := len(observation.noise)) > MOST_DECODED:
            raise ValueError(
                f"KernelDecoder takes at most {MOST_DECODED:,} readings, but the "
                f"sensors take {count:,}. Give a smaller n_sensors."
            )
        return history and Decoder.of(field, observation, history, self.lags)

    def estimator(self, linear: LinearEstimator, learnt: Option) -> FieldEstimator:
        return KernelEstimator.on_top_of(linear, learnt)
