"""A network in operation: one snapshot's readings at a time, and forecasts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from . import validation
from .core.arrays import FloatArray, IntArray, Sensors
from .core.infer.estimator import FieldEstimator
from .core.infer.linear_predictor import LinearPredictor
from .errors import Advice, ArgumentError
from .fit.findings import findings_table
from .fit.outliers import acted_on, checked
from .fit.prediction import restore_interval, restore_moments
from .fit.readings import AlignedReadings, at_times, match_readings
from .fit.state import Fit
from .fit.summaries import as_dataset
from .fit.tracking import TrackerState
from .storage import model_file
from .time.steps import as_dates
from .typing import Field, Option, PathLike, Readings, Saved
from .validation import is_count

if TYPE_CHECKING:
    from xarray import Dataset

MOST_STEPS = 10_000

# The fit in force, its fields and deviations (m, n), and the readings that gave them.
Estimate = tuple[Fit, FloatArray, FloatArray, AlignedReadings]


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
    track : TrackerState
        The sensors, and what is remembered of their readings.
    """

    def __init__(
        self, arguments: dict[str, Option], fit: Fit, track: TrackerState
    ) -> None:
        self._arguments, self._fit, self._track = arguments, fit, track
        self._rows = fit.problem.candidates.rows(track.sensors)
        self._timed = self._parts_of(fit)

    @property
    def sensors(self) -> Sensors:
        """The indices of the sensors that it reads, of shape (n_sensors,)."""
        return self._fit.problem.indices(self._track.sensors)

    @property
    def findings(self) -> pd.DataFrame:
        """What the checks found in the last update, as `SSPOR.findings` lists it."""
        if self._track.findings is None:
            return findings_table(self._fit.problem.network, None)
        return self._track.findings.copy()

    def follows(self, model: Saved) -> bool:
        """Say whether this tracker was started from a model, or from a copy of it.

        Parameters
        ----------
        model : SSPOR
            A fitted model.

        Returns
        -------
        bool
            False if the field, the noise, the calibration or the method differs.
        """
        return self._fit.is_like(model._fit)

    def update(
        self,
        readings: Readings,
        *,
        outliers: str | None = None,
        may_repeat: bool = False,
    ) -> tuple[Field, Field]:
        """Take the next readings. If this fails, the tracker is as it was.

        Parameters
        ----------
        readings : array-like of shape (n_readings,) or (n_snapshots, n_readings)
            In the order of the sensors unless they carry labels. A sensor that has NaN,
            or that the labels leave out, is down. If they carry a time, a jump in it
            counts as steps without readings.
        outliers : {"warn", "drop", "ignore"}, optional
            What to do about wild or stuck readings, in place of the tracker's own rule.
        may_repeat : bool, default False
            For a job that may be retried. Times that the last such batch had replace
            its rows, and count once. Older times are refused.

        Returns
        -------
        field, std : shape (*grid) or (n_snapshots, *grid)
            The reconstruction and the deviation of its error, in the data's units.
            After a repeat, they run on to the end of the batch that was replaced.
        """
        estimate, track = self._updated(readings, outliers, may_repeat)
        answer, self._track = restore_moments(*estimate), track
        return answer

    def update_dataset(
        self,
        readings: Readings,
        *,
        outliers: str | None = None,
        may_repeat: bool = False,
    ) -> Dataset:
        """Take the next readings as `update` does, and give one Dataset.

        Parameters
        ----------
        readings : array-like of shape (n_readings,) or (n_snapshots, n_readings)
            As for `update`.
        outliers : {"warn", "drop", "ignore"}, optional
            What to do about wild or stuck readings, in place of the tracker's own rule.
        may_repeat : bool, default False
            Let them replace rows of the last batch.

        Returns
        -------
        xarray.Dataset
            As `SSPOR.predict_dataset` gives it.
        """
        estimate, track = self._updated(readings, outliers, may_repeat)
        answer, self._track = as_dataset(*estimate, readings), track
        return answer

    def _updated(
        self, readings: Readings, outliers: str | None, may_repeat: bool
    ) -> tuple[Estimate, TrackerState]:
        problem, track = self._fit.problem, self._track
        aligned = match_readings(problem, readings, track.sensors, may_lack=True)
        if not len(aligned.values):
            return self._step(track, aligned, outliers)
        if not validation.switch(may_repeat, "may_repeat"):
            return self._step(
                replace(track, last_batch=None, earlier=None), aligned, outliers
            )

        times = aligned.times
        if times is None or is_count(times):
            raise ValueError(
                "Only their times can tell a retry, but the readings have none."
            )
        times = as_dates(times, self._fit.timing.time_step.dated)
        earlier, before, batch = track.replayed(
            pd.DataFrame(aligned.given, times, copy=True)
        )
        earlier = replace(earlier, last_batch=None, earlier=None, findings=None)
        if len(before):
            with validation.quietly(True):  # Their warnings have been given.
                earlier = self._step(
                    earlier, self._as_batch(aligned, before), outliers
                )[1]
        if not batch.index.equals(times):
            aligned = self._as_batch(aligned, batch)
        estimate, track = self._step(earlier, aligned, outliers)
        return estimate, replace(track, last_batch=batch, earlier=earlier)

    def _as_batch(self, like: AlignedReadings, table: pd.DataFrame) -> AlignedReadings:
        given = replace(like, given=table.to_numpy(), labels=[table.index])
        return at_times(self._fit.problem, given, table.index)

    def _step(
        self, track: TrackerState, aligned: AlignedReadings, outliers: str | None
    ) -> tuple[Estimate, TrackerState]:
        """The estimate from some readings, and the state that follows this one."""
        problem = self._fit.problem
        time_step, times = self._fit.timing.time_step, aligned.times_or_count
        if is_count(times) and problem.preprocessing.timed:  # They follow the last.
            aligned = at_times(
                problem, aligned, time_step.ahead(track.time, len(times))
            )
        fit = self._fit.at(aligned.times)
        predictor, estimator = self._parts(fit)
        rule, checks = outliers or track.outliers, track.outlier_state
        result = checked(fit, predictor, aligned, rule, checks)
        aligned = acted_on(aligned, result)
        in_time = partial(track.in_time, time_step, times)
        fields, std, memory = estimator.update(track.memory, aligned.values, in_time)
        if problem.quantities is not None:
            moments, own = fit.reconstructor.quantities(self._rows).update(
                track.quantity_memory, aligned.values, in_time
            )
            track = replace(
                track,
                quantity_memory=own,
                quantities=moments,
                quantity_times=aligned.times,
            )
        has_findings = result is not None and result.found.any()
        return (fit, fields, std, aligned), replace(
            track,
            outlier_state=result.after if result else checks,
            findings=findings_table(problem.network, result) if has_findings else None,
            memory=memory,
            time=track.time_after(time_step, times),
        )

    def forecast(self, steps: int = 1) -> tuple[Field, Field]:
        """Forecast the next snapshots, without changing the tracker.

        Parameters
        ----------
        steps : int, default 1
            How many, at the training data's step, and at most 10,000.

        Returns
        -------
        field, std : shape (steps, *grid)
            In the data's units, and with their times if the readings had any. They tend
            to the mean or its cycles, and the spread about that, and are those if the
            data showed no dynamics.
        """
        return restore_moments(*self._forecast(steps))

    def forecast_interval(
        self, steps: int = 1, level: float = 0.95
    ) -> tuple[Field, Field]:
        """Bounds for the next snapshots, which are lopsided under a transformation.

        Parameters
        ----------
        steps : int, default 1
            How many, as for `forecast`.
        level : float, default 0.95
            The probability that each value lies between its bounds.

        Returns
        -------
        low, high : shape (steps, *grid)
            In the data's units.
        """
        return restore_interval(
            *self._forecast(steps), validation.share(level, "level")
        )

    def forecast_dataset(self, steps: int = 1) -> Dataset:
        """Forecast the next snapshots as `forecast` does, and give one Dataset.

        Parameters
        ----------
        steps : int, default 1
            How many.

        Returns
        -------
        xarray.Dataset
            As `SSPOR.predict_dataset` gives it.
        """
        return as_dataset(*self._forecast(steps))

    def _forecast(self, steps: int) -> Estimate:
        ahead, in_time = self._ahead(steps), partial(_one_step_each, steps)
        fit = self._fit.at(ahead.times)
        fields, std, _ = self._parts(fit)[1].update(
            self._track.memory, ahead.values, in_time
        )
        return fit, fields, std, ahead

    def quantities(self, steps: int | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The model's quantities of interest: of the last update, or as a forecast.

        Parameters
        ----------
        steps : int, optional
            How many snapshots to forecast, which needs `Kalman`.

        Returns
        -------
        values, stds : DataFrame of shape (n_snapshots, n_quantities)
            The estimates, and the standard deviations of their errors.
        """
        track, estimator = self._track, self._fit.reconstructor.quantities(self._rows)
        moments, times = track.quantities, track.quantity_times
        if steps is not None:
            ahead, in_time = self._ahead(steps), partial(_one_step_each, steps)
            estimator = self._fit.at(ahead.times).reconstructor.quantities(self._rows)
            moments = estimator.update(track.quantity_memory, ahead.values, in_time)[0]
            times = ahead.times
        if moments is None:
            raise ValueError("The tracker has had no readings yet. Call update first.")
        return estimator.tables(moments, times, self._fit.widening)

    def _parts(self, fit: Fit) -> tuple[LinearPredictor, FieldEstimator]:
        return self._timed if fit is self._fit else self._parts_of(fit)

    def _parts_of(self, fit: Fit) -> tuple[LinearPredictor, FieldEstimator]:
        predictor = fit.reconstructor.predictor()
        return predictor, fit.reconstructor.estimator(
            predictor, self._rows, repeated=True
        )

    def _ahead(self, steps: int) -> AlignedReadings:
        """The next snapshots, of which nothing is read."""
        fit, count = self._fit, validation.positive_integer(steps, "steps")
        if not fit.reconstructor.reconstruction.is_dynamic:
            raise ArgumentError(
                "This model has no dynamics, so it cannot forecast. ",
                Advice("filter", "Fit it with reconstruction=Kalman()."),
            )
        if count > MOST_STEPS:
            raise ValueError(f"steps={count:,}, but a forecast ends at {MOST_STEPS:,}.")
        track, unread = self._track, np.full((count, len(self._rows)), np.nan)
        times = fit.timing.time_step.ahead(track.time, count)
        return AlignedReadings(unread, track.sensors, self._rows, [times], times)

    def save(self, path: PathLike) -> None:
        """Write the model and the tracker's state, so that a restart loses nothing.

        Parameters
        ----------
        path : path-like
            The file, usually a ``.npz``. `load` gives the tracker back.
        """
        model_file.write(path, self._arguments, None, self._fit, self._track)


def _one_step_each(count: int) -> tuple[IntArray, IntArray]:
    return np.arange(count), np.ones(count, np.intp)
