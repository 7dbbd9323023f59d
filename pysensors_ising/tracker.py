"""A network in operation: one snapshot's readings at a time, and forecasts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .core.arrays import FloatArray, Sensors
from .core.infer.sequence import Position
from .fit import suspects
from .fit.state import Fit
from .fit.tracking import Track
from .inputs import checks
from .inputs.clock import time_of
from .storage import model_file
from .typing import Field, Option, PathLike, Readings

MOST_STEPS = 10_000


class Tracker:
    """Follows a field as its readings arrive. `SSPOR.tracker` makes one.

    With `Kalman`, each update builds on the earlier ones, and gives what ``predict``
    would give for that row. Otherwise each snapshot stands alone. Its memory does not
    grow, and a later change of the model does not reach it.

    Parameters
    ----------
    arguments : dict
        The model's constructor arguments, which `save` keeps.
    fit : Fit
        The fitted model.
    track : Track
        The sensors, and what is remembered of their readings.
    """

    def __init__(self, arguments: dict[str, Option], fit: Fit, track: Track) -> None:
        self._arguments, self._fit, self._track = arguments, fit, track
        self._readout = fit.reconstructor.readout()
        self._rows = fit.problem.candidates.rows(track.sensors)
        self._filter = fit.filter(self._readout, self._rows)

    @property
    def sensors(self) -> Sensors:
        """The indices of the sensors that it reads, of shape (n_sensors,)."""
        return self._fit.problem.indices(self._track.sensors)

    def update(
        self, readings: Readings, *, outliers: str | None = None
    ) -> tuple[Field, Field]:
        """Take the next readings. If this fails, the tracker is as it was.

        Parameters
        ----------
        readings : array-like of shape (n_readings,) or (n_snapshots, n_readings)
            As for ``predict``. NaN means that a sensor is down. If they carry a time,
            a jump in it counts as steps without readings.
        outliers : {"warn", "drop", "ignore"}, optional
            As for ``predict``, in place of the tracker's own.

        Returns
        -------
        field, std : shape (*grid) or (n_snapshots, *grid)
            The reconstruction and the deviation of its error, in the data's units.
        """
        fit, track = self._fit, self._track
        values, _, labels = fit.readings(readings, self.sensors)
        time = None if labels else time_of(readings)
        times = (
            labels[0]
            if labels
            else pd.RangeIndex(1)
            if time is None
            else pd.Index([time])
        )
        values, watch = suspects.screened(
            fit,
            self._readout,
            values,
            track.sensors,
            [times],
            outliers or track.outliers,
            track.watch,
        )
        lapses = track.lapses(fit.timing.clock, times) if self._filter else None
        fields, deviations, position = self._run(values, lapses)
        answer = fit.field(fields, labels), fit.spread(deviations, labels)
        time = track.time_after(fit.timing.clock, times)
        self._track = replace(track, position=position, watch=watch, time=time)
        return answer

    def forecast(self, steps: int = 1) -> tuple[Field, Field]:
        """Foretell the next snapshots, without changing the tracker.

        Parameters
        ----------
        steps : int, default 1
            How many, at the training data's step, and at most 10,000.

        Returns
        -------
        field, std : shape (steps, *grid)
            In the data's units, and with their times if the readings had any. They tend
            to the mean and its spread, and are those if the data showed no dynamics.
        """
        fit, count = self._fit, checks.positive_integer(steps, "steps")
        if not fit.reconstructor.reconstruction.is_dynamic:
            raise ValueError(
                "This model treats each snapshot alone, so it cannot forecast. Fit it "
                "with reconstruction=Kalman()."
            )
        if count > MOST_STEPS:
            raise ValueError(f"steps={count:,}, but a forecast ends at {MOST_STEPS:,}.")
        unread = np.full((count, len(self._rows)), np.nan)
        fields, deviations, _ = self._run(unread, np.ones(count, np.intp))
        labels = [fit.timing.clock.ahead(self._track.time, count)]
        return fit.field(fields, labels), fit.spread(deviations, labels)

    def save(self, path: PathLike) -> None:
        """Write the model and the tracker's state, so that a restart loses nothing.

        Parameters
        ----------
        path : path-like
            The file, usually a ``.npz``. `load` gives the tracker back.
        """
        model_file.write(path, self._arguments, None, self._fit, self._track)

    def _run(
        self, values: FloatArray, lapses: Option
    ) -> tuple[FloatArray, FloatArray, Position]:
        readout, rows, position = self._readout, self._rows, self._track.position
        if not self._filter:
            fields = readout.fields(values, rows, True)
            deviations = readout.deviations(values, rows)
            return fields, deviations * self._fit.widening, position
        fields, deviations = np.empty((2, len(values), len(readout.method.offset)))
        for row, lapse in enumerate(lapses):
            position = self._filter.advance(position, values[row], int(lapse))
            fields[row], deviations[row] = self._filter.now(position)
        return fields, deviations * self._fit.widening, position
