"""How large is the error: on test data, in expectation, and once a sensor fails?"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray
from ..core.curves import ErrorMeter
from ..core.estimators import Estimator, Method, Posterior
from ..core.progress import progress
from ..core.risk import Risk, risk_without_each
from ..inputs.checks import magnitude, positive_integer, positive_integers
from .base import Base
from .budget import fewest_sensors

SOURCES = ["noise", "unobserved", "residual"]


class Assessing(Base):
    """Errors of the model's own reconstruction.

    ``sensor_range`` lists sensor counts, by default 1 to the count in force. A count
    means that many from the start of the ranking, or of ``sensors`` if those are given.
    ``weights`` says how much each location counts in the mean: by default all alike,
    whatever the optimizer's are.
    """

    def score(
        self,
        x: Any,
        y: Any = None,
        score_function: Callable[..., float] | None = None,
        score_kws: dict[str, Any] | None = None,
        solve_kws: dict[str, Any] | None = None,
    ) -> float:
        """Minus the RMSE on snapshots x, or ``score_function(x, reconstruction)``.

        The sensors read x as it is, with no noise added.
        """
        fit = self._fit
        truth, sensors = self._test_fields(x, "x"), fit.sensors()
        readout = fit.model.readout(solve_kws=solve_kws)
        fields = readout.fields(truth[:, sensors], sensors)
        if score_function is None:
            return -_rmse(fields, truth)
        return score_function(truth, fields, **(score_kws or {}))

    def reconstruction_error(
        self,
        x_test: Any,
        sensor_range: Any = None,
        score: Callable[..., float] | None = None,
        **solve_kws: Any,
    ) -> FloatArray:
        """For each count, the RMSE or ``score(reconstruction, x_test)``."""
        model = self._fit.model
        truth = self._test_fields(x_test, "x_test")
        readout = model.readout(solve_kws=solve_kws)
        ranking, counts = self._prefixes(sensor_range, None)
        if score is None and not np.isnan(truth).any():
            meter = ErrorMeter(readout.method, model.weights(None))
            ascending, back = np.unique(counts, return_inverse=True)
            estimators = _along(readout.method, ranking, ascending)
            return np.sqrt(meter.measured(truth, estimators))[back]
        prefixes = (ranking[:count] for count in progress(counts, "Reconstructing"))
        fields = (readout.fields(truth[:, sensors], sensors) for sensors in prefixes)
        return np.array([(score or _rmse)(each, truth) for each in fields], dtype=float)

    def expected_error(
        self, sensor_range: Any = None, *, sensors: Any = None, weights: Any = None
    ) -> FloatArray:
        """The RMSE that the model expects for each count, with no test data."""
        budget = self.error_budget(sensor_range, sensors=sensors, weights=weights)
        return budget["total"].to_numpy(copy=True)

    def error_budget(
        self, sensor_range: Any = None, *, sensors: Any = None, weights: Any = None
    ) -> pd.DataFrame:
        """The expected RMSE by source, with one row for each count.

        The squares of ``noise``, ``unobserved`` (modes) and ``residual`` sum to the
        square of ``total``.
        """
        model = self._fit.model
        ranking, counts = self._prefixes(sensor_range, sensors)
        meter = ErrorMeter(model.readout().method, model.weights(weights))
        ascending, back = np.unique(counts, return_inverse=True)
        squares = meter.expected(_along(meter.method, ranking, ascending))[back]
        budget = pd.DataFrame(squares, pd.Index(counts, name="n_sensors"), SOURCES)
        return budget.assign(total=squares.sum(axis=1)) ** 0.5

    def sensors_needed(
        self, error: float, *, max_sensors: int = 1000, weights: Any = None
    ) -> int:
        """The least count for `set_n_sensors` with an expected RMSE of ``error``."""
        fit, most = self._fit, positive_integer(max_sensors, "max_sensors")
        shares = fit.model.weights(weights)
        return fewest_sensors(fit, magnitude(error, "error"), most, shares)

    def failure_impact(self, sensors: Any = None, *, weights: Any = None) -> FloatArray:
        """The expected RMSE after the loss of each sensor, in their order."""
        model, placed = self._fit.model, self._fit.sensors(sensors)
        method, shares = model.readout().method, model.weights(weights)
        # With its only sensor lost, least squares too falls back on the prior.
        if isinstance(method, Posterior) or len(placed) == 1:
            risk = Risk.start(model.field, model.noise, shares)
            return np.sqrt(risk_without_each(risk, placed))
        lost = progress(range(len(placed)), "Removing sensors")
        estimators = (method.at(np.delete(placed, k)) for k in lost)
        return np.sqrt(ErrorMeter(method, shares).expected(estimators).sum(axis=1))

    def _prefixes(self, sensor_range: Any, sensors: Any) -> tuple[IntArray, list[int]]:
        fit = self._fit
        ranking = fit.sensors(sensors)
        if sensor_range is None:
            sensor_range = range(1, len(ranking) + 1)
        counts = positive_integers(sensor_range, "sensor_range")
        if sensors is None:
            return fit.ranked(counts), counts
        if max(counts) > len(ranking):
            raise ValueError(
                f"sensor_range goes up to {max(counts)}, but sensors holds only "
                f"{len(ranking)}."
            )
        return ranking, counts

    def _test_fields(self, snapshots: Any, name: str) -> FloatArray:
        fields = self._fit.layout.fields(snapshots, name)
        if np.isnan(fields).all():
            raise ValueError(f"{name} holds no observed value to compare with.")
        return fields


def _along(method: Method, ranking: IntArray, counts: IntArray) -> Iterator[Estimator]:
    return method.along(ranking, progress(counts, "Adding sensors"))


def _rmse(fields: FloatArray, truth: FloatArray) -> float:
    return float(np.sqrt(np.nanmean((fields - truth) ** 2)))
