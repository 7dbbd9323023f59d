"""A network in operation: one snapshot's readings at a time, and forecasts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from . import validation
from .core.arrays import Sensors
from .errors import Advice, ArgumentError
from .fitting.state import Fit
from .fitting.suggestions import suggested
from .model.batch import Batch, at_times
from .monitoring import revisions
from .monitoring.checks import acted_on, run_checks
from .monitoring.findings import findings_table
from .monitoring.following import followed, unread_step
from .monitoring.tracking import Job, TrackerState
from .observations import Observations
from .optimizers import Constraints
from .posterior import Posterior
from .reconstruction.conditioner import State
from .storage import model_file
from .time.steps import as_dates
from .typing import Field, Option, PathLike, Places, Readings, Saved
from .validation import is_count

if TYPE_CHECKING:
    from xarray import Dataset

MOST_STEPS = 10_000


class Tracker:
    """Follows a field as its readings arrive. `SSPOR.tracker` makes one.

    With `Kalman`, each update builds on the earlier ones, and gives what ``predict``
    would give for that row without ``smooth``. Otherwise each snapshot stands alone.
    Its memory does not grow, and a later change of the model does not reach it.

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

    @property
    def sensors(self) -> Sensors:
        """The indices of the sensors that it reads, of shape (n_sensors,)."""
        return self._fit.problem.indices(self._track.sensors)

    @property
    def time(self) -> Option:
        """The time of the last step that it has taken, or None if that is not known."""
        return self._track.time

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
            False if any answer to the same readings could differ, or its labels.
        """
        return model_file.give_same_answers(self._fit, model._fit)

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
            counts as steps without readings. `Observations` may start in the step where
            the last ones ended, whose field then comes again.
        outliers : {"warn", "drop", "ignore"}, optional
            What to do about wild or stuck readings, in place of the tracker's own rule.
        may_repeat : bool, default False
            For a job that may be retried. Times that the last such batch had replace
            its rows, and count once. Older times are refused. `Observations` replace
            those of the same time and place. If most do, they are a corrected batch,
            and replace all those of their times.

        Returns
        -------
        field, std : shape (*grid) or (n_snapshots, *grid)
            The reconstruction and the deviation of its error, in the data's units.
            After a repeat, they run on to the end of the batch that was replaced.
        """
        posterior, track = self._updated(readings, outliers, _job(may_repeat))
        answer, self._track = posterior._mean_and_std(), track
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
        readings, outliers, may_repeat
            As for `update`.

        Returns
        -------
        xarray.Dataset
            As `SSPOR.predict_dataset` gives it.
        """
        posterior, track = self._updated(readings, outliers, _job(may_repeat))
        answer, self._track = posterior.to_dataset(), track
        return answer

    def update_posterior(
        self,
        readings: Readings,
        *,
        outliers: str | None = None,
        may_repeat: bool = False,
        revise: int | None = None,
        every_step: bool = False,
    ) -> Posterior:
        """Take the next readings as `update` does, and give their `Posterior`.

        Parameters
        ----------
        readings, outliers, may_repeat
            As for `update`.
        revise : int, optional
            Keep the last so many steps that have readings. Late readings are merged
            into those value by value, and older ones are left out with a warning.
        every_step : bool, default False
            Also estimate the steps that the times skip, up to 1,000 in a row. A table
            without rows then stands for the next step. Both imply ``may_repeat``.

        Returns
        -------
        Posterior
            That of the steps from the readings' first to the tracker's last.
        """
        if revise is not None:
            revise = validation.positive_integer(revise, "revise")
        every_step = validation.switch(every_step, "every_step")
        may_repeat = validation.switch(may_repeat, "may_repeat") or bool(
            revise or every_step
        )
        job = Job(revise, every_step) if may_repeat else None
        posterior, self._track = self._updated(readings, outliers, job)
        return posterior

    def with_sensors(self, sensors: Places) -> Tracker:
        """Make a tracker that goes on from here with other sensors, such as a stand-in.

        Parameters
        ----------
        sensors : indices, labels or mask
            All that it is to read. The filter keeps what it knows of the field, and the
            checks what they know of the sensors that stay.

        Returns
        -------
        Tracker
            A new one. This one is as it was.
        """
        fit, track = self._fit, self._track
        old, new = fit.problem.candidates.rows(track.sensors), fit.rows(sensors)
        nothing = fit.batch_of(np.empty((0, len(old))), track.sensors, [], None)
        converted = fit.conditioner.condition(nothing).estimator.for_other_sensors
        columns = pd.Index(old).get_indexer(new)
        track = track.for_sensors(fit.sensors(sensors), columns, converted)
        return Tracker(self._arguments, fit, track)

    def _updated(
        self, readings: Readings, outliers: str | None, job: Job | None
    ) -> tuple[Posterior, TrackerState]:
        if isinstance(readings, Observations):
            return self._followed(readings, outliers, job)
        track, step = self._track, partial(self._step, outliers, readings)
        batch = self._fit.batch(readings, track.sensors, may_lack=True)
        if not len(batch.values) and not (
            job and job.every_step and track.time is not None
        ):
            return step(track, batch)
        if not job:
            return step(track.closed(), batch)

        def after(state: TrackerState, rows: pd.DataFrame) -> TrackerState:
            with validation.quietly(True):  # Their warnings are given elsewhere.
                state = (
                    step(state.closed(), self._as_batch(batch, rows))[1]
                    if len(rows)
                    else state
                )
            return replace(state.closed(), findings=None)

        given = self._by_time(batch, job)
        start, before, rows = revisions.replayed(track, given, bool(job.revise))
        start = after(start, before)
        is_as_given = (
            batch.times is not None
            and not job.revise
            and rows.index.equals(batch.times)
        )
        posterior, end = step(
            start, batch if is_as_given else self._as_batch(batch, rows)
        )
        whole, count = revisions.to_hold(track, rows, job.revise)
        if count <= len(rows) or track.earlier is None:
            earlier = after(start, rows[:-count])
        else:
            earlier = after(track.earlier, whole[:-count])
        return posterior, replace(
            end, last_batch=whole[-count:].copy(), earlier=earlier
        )

    def _by_time(self, batch: Batch, job: Job) -> pd.DataFrame:
        """The readings as they were given, in the rows that the job takes."""
        times, timing = batch.times_or_count, self._fit.timing
        if len(times) and is_count(times):
            raise ValueError(
                "Only their times can tell a retry, but the readings have none."
            )
        table = pd.DataFrame(batch.given, as_dates(times, timing.time_step.dated))
        table = revisions.in_time_order(table)
        if job.revise:
            table = revisions.without_too_old(table, self._track)
        if job.every_step:
            table = revisions.with_every_step(table, self._track, timing.any_step)
        if len(table) > len(times) == 0 and is_count(table.index):
            raise ValueError(
                "There are no readings, and the model has no step in time."
            )
        return table

    def _followed(
        self, given: Observations, outliers: str | None, job: Job | None
    ) -> tuple[Posterior, TrackerState]:
        fit, rule = self._fit, outliers or self._track.outliers
        estimate, checked, track = followed(fit, self._track, given, rule, job)
        posterior = Posterior(fit, estimate, checked)
        return posterior, replace(
            track,
            findings=posterior.findings if checked and checked.found.any() else None,
            quantities=posterior.quantities() if fit.field.quantities else None,
        )

    def _as_batch(self, like: Batch, table: pd.DataFrame) -> Batch:
        given = replace(like, given=table.to_numpy(), labels=[table.index])
        return at_times(self._fit.problem, given, table.index)

    def _step(
        self, outliers: str | None, given: Readings, track: TrackerState, batch: Batch
    ) -> tuple[Posterior, TrackerState]:
        """The posterior of some readings, and the state that follows this one."""
        fit, time_step = self._fit, self._fit.timing.time_step
        times = batch.times_or_count
        in_time = partial(track.in_time, time_step, times)
        batch = replace(batch, in_time=in_time, is_recurring=True)
        if is_count(times) and fit.field.preprocessing.timed:  # They follow the last.
            batch = at_times(
                fit.problem, batch, time_step.ahead(track.time, len(times))
            )
        conditioner, rule = fit.conditioner_at(batch.times), outliers or track.outliers
        checked = run_checks(fit, conditioner, batch, rule, track.outlier_state)
        estimate = fit.estimate(
            conditioner, acted_on(batch, checked), State(track.memory)
        )
        posterior = Posterior(fit, estimate, checked, given)
        return posterior, replace(
            track,
            outlier_state=checked.after if checked else track.outlier_state,
            findings=posterior.findings if checked and checked.found.any() else None,
            memory=estimate.next_state.memory,
            quantities=posterior.quantities() if fit.field.quantities else None,
            time=track.time_after(time_step, times),
        )

    def suggest(
        self, count: int = 1, *, constraints: Constraints | None = None
    ) -> Sensors:
        """Find the best places to read at the next step, without changing the tracker.

        They lower that step's expected error most, given all the readings so far. That
        is the error of the model's `RiskGreedy`, with its weights or its target.
        Without `Kalman`, or without dynamics, the places are always the same.

        Parameters
        ----------
        count : int, default 1
            How many places, any required ones included.
        constraints : Constraints, optional
            Such as ``allowed`` for what a vehicle can reach, and ``required`` for what
            will be read in any case. By default, what the model's optimizer forbids.

        Returns
        -------
        ndarray of shape (count,)
            Sensor indices, best first, as `Observations` and ``sensor_table`` take
            them.
        """
        fit, count = self._fit, validation.positive_integer(count, "count")
        ahead = None
        if fit.reconstruction.is_dynamic and self._track.memory is not None:
            ahead = unread_step(fit, self._track)
        return fit.problem.indices(suggested(fit, ahead, count, constraints))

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
        return self._ahead(steps)._mean_and_std()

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
        return self._ahead(steps).interval(level)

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
        return self._ahead(steps).to_dataset()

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
        if steps is not None:
            return self._ahead(steps).quantities()
        if self._track.quantities is None:
            self._fit.field.defined_quantities()  # It refuses a model without any.
            raise ValueError("The tracker has had no readings yet. Call update first.")
        values, stds = self._track.quantities
        return values.copy(), stds.copy()

    def _ahead(self, steps: int) -> Posterior:
        """That of the next snapshots, of which nothing is read."""
        fit, count = self._fit, validation.positive_integer(steps, "steps")
        if not fit.reconstruction.is_dynamic:
            raise ArgumentError(
                "This model has no dynamics, so it cannot forecast. ",
                Advice("filter", "Fit it with reconstruction=Kalman()."),
            )
        if count > MOST_STEPS:
            raise ValueError(f"steps={count:,}, but a forecast ends at {MOST_STEPS:,}.")
        track, time_step = self._track, fit.timing.time_step
        unread = np.full(
            (count, len(fit.problem.candidates.rows(track.sensors))), np.nan
        )
        times = time_step.ahead(track.time, count)
        in_time = partial(track.in_time, time_step, pd.RangeIndex(count))
        batch = fit.batch_of(unread, track.sensors, [times], times)
        batch = replace(batch, in_time=in_time, is_recurring=True)
        estimate = fit.estimate(fit.conditioner_at(times), batch, State(track.memory))
        return Posterior(fit, estimate)

    def save(self, path: PathLike) -> None:
        """Write the model and the tracker's state, so that a restart loses nothing.

        Parameters
        ----------
        path : path-like
            The file, usually a ``.npz``. `load` gives the tracker back.
        """
        model_file.write(path, self._arguments, None, self._fit, self._track)


def _job(may_repeat: bool) -> Job | None:
    return Job() if validation.switch(may_repeat, "may_repeat") else None
