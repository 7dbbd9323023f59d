"""What is the whole field, and how far can it be trusted?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import CERTAIN, FloatArray, IntArray
from ..core.conformal import Calibration, normal_width
from ..inputs.checks import generator, one_of, positive_integer, required, share
from ..inputs.labels import row_labels
from ..inputs.matching import holds, positions
from .base import Base


class Predicting(Base):
    """Fields and error bars from readings.

    Readings have shape (n_sensors,) or (n_snapshots, n_sensors), in the order of the
    sensors unless they carry labels. NaN means that a sensor is down for that snapshot.
    """

    def predict(
        self,
        x: Any = None,
        method: str | None = None,
        prior: Any = None,
        noise: Any = None,
        *,
        sensors: Any = None,
        return_std: bool = False,
        **solve_kws: Any,
    ) -> Any:
        """Reconstruct the field.

        Parameters
        ----------
        x : array-like of shape (n_sensors,) or (n_snapshots, n_sensors)
            The readings, also accepted as ``y``.
        method : {None, "unregularized"}
            The model's own reconstruction, or least squares.
        prior, noise : optional
            Used in place of the model's.
        sensors : array of indices, optional
            The sensors that were read, if not the selected ones.
        return_std : bool, default False
            Also return the total deviation of the error.
        **solve_kws
            For SciPy's ``solve`` or ``lstsq``, in least squares.

        Returns
        -------
        field, or (field, std)
            In the shape and with the labels of the training data.
        """
        fit = self._fit
        x = required(solve_kws.pop("y", x), "predict needs the sensors' readings.")
        readout = fit.model.readout(method, prior, noise, solve_kws)
        readings, read, rows = self._readings(x, sensors)
        repeated = sensors is None and not solve_kws
        field = fit.layout.restore(readout.fields(readings, read, repeated), rows)
        if not return_std:
            return field
        deviations = readout.deviations(readings, read) * fit.widening
        return field, fit.layout.restore(deviations, rows)

    def predict_interval(
        self, y: Any, level: float = 0.95, *, sensors: Any = None
    ) -> tuple[Any, Any]:
        """Lower and upper bounds that hold each value with probability ``level``."""
        fit, level = self._fit, share(level, "level")
        width = fit.calibration.width(level) if fit.calibration else normal_width(level)
        readings, read, rows = self._readings(y, sensors)
        readout = fit.model.readout()
        fields = readout.fields(readings, read, repeated=sensors is None)
        reach = width * readout.deviations(readings, read)
        restore = fit.layout.restore
        return restore(fields - reach, rows), restore(fields + reach, rows)

    def sample(
        self,
        y: Any,
        n_samples: int = 1,
        random_state: Any = None,
        *,
        sensors: Any = None,
    ) -> Any:
        """Random fields that agree with the readings, along a new first axis."""
        fit, count = self._fit, positive_integer(n_samples, "n_samples")
        readings, read, rows = self._readings(y, sensors)
        readout = fit.model.readout()
        samples = readout.errors(readings, read, count, generator(random_state))
        samples *= fit.widening
        samples += readout.fields(readings, read)
        return fit.layout.restore(samples, [pd.RangeIndex(count, name="sample"), *rows])

    def uncertainty(self, kind: str = "total", sensors: Any = None) -> Any:
        """The deviation of the error at each location, whatever the readings are.

        ``kind="total"`` is what `predict` returns. ``kind="noise"`` is the part that
        the sensors' noise causes: the paper's heatmap.
        """
        fit = self._fit
        one_of(kind, "kind", ("total", "noise"))
        estimator = fit.model.readout().at(fit.sensors(sensors))
        if kind == "noise":
            return fit.layout.restore(np.sqrt(estimator.noise_variance()))
        return fit.layout.restore(np.sqrt(estimator.variance) * fit.widening)

    def std(self, prior: Any = None, noise: Any = None) -> Any:
        """The paper's heatmap: sensor noise, through its reconstruction formula.

        It leaves out most of the error. For error bars, use `uncertainty`.
        """
        fit = self._fit
        estimator = fit.model.papers_posterior(prior, noise).at(fit.sensors())
        return fit.layout.restore(np.sqrt(estimator.noise_variance()))

    def calibrate(self, X: Any, *, readings: Any = None, random_state: Any = 0) -> Any:
        """Rescale the error bars on held-out snapshots, by split conformal prediction.

        If the m snapshots and a new one are exchangeable, an interval then covers on
        average at least ``level * m / (m + 1)`` of the new one's locations. That is no
        promise for any one location or snapshot, for other sensors, or under drift.

        Parameters
        ----------
        X : array-like of shape (m, *grid)
            Snapshots that were not in the training data.
        readings : array-like of shape (m, n_sensors), optional
            What the sensors read. By default: X, plus the model's noise.
        random_state : int or numpy.random.Generator, default 0
            The seed of that noise.
        """
        fit = self._fit
        truth, sensors = fit.layout.fields(X, "X"), fit.sensors()
        if readings is None:
            rng = generator(random_state)
            read = rng.normal(truth[:, sensors], fit.model.noise[sensors])
        else:
            read = self._readings_of(X, readings, len(truth))
        readout = fit.model.readout()
        errors = np.abs(readout.fields(read, sensors) - truth)
        deviations = readout.deviations(read, sensors)
        usable = ~np.isnan(errors) & (deviations > CERTAIN * fit.model.scale)
        calibration = Calibration.from_scores(errors[usable] / deviations[usable])
        self._state = replace(fit, calibration=calibration)
        return self

    def _readings_of(self, X: Any, readings: Any, count: int) -> FloatArray:
        """One row of readings for each snapshot, by label where both have them."""
        read, _, rows = self._readings(readings, None)
        if len(read) != count:
            raise ValueError(
                f"X has {count} snapshots, but readings has {len(read)} rows."
            )
        snapshots = row_labels(self._fit.layout.labels.aligned(X, "X"), count)
        if count > 1 and holds(rows[0], snapshots):
            return read[positions(rows[0], snapshots, "The rows of readings")]
        return read

    def _readings(
        self, readings: Any, sensors: Any
    ) -> tuple[FloatArray, IntArray, list[pd.Index]]:
        fit = self._fit
        read = fit.sensors(sensors)
        matrix, rows = fit.layout.readings(readings, read, fit.model.magnitude)
        return matrix, read, rows
