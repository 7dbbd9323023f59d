"""A tracker's update with `Observations`.

Their times seldom end with a step, so the next update may add to the last step. The
tracker keeps that step's readings and the state before it, and takes the step again.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IntArray
from ..core.infer.moving.readings import ScatteredReadings
from ..errors import counted
from ..fitting.observed import Observed
from ..fitting.state import Fit
from ..observations import Observations
from ..reconstruction.conditioner import Estimate, State
from ..validation import is_count
from .observed import CheckedObservations, sound_readings
from .revisions import MOST_EMPTY, warn_of_too_old
from .tracking import Job, TrackerState


def followed(
    fit: Fit, track: TrackerState, given: Observations, outliers: str, job: Job | None
) -> tuple[Estimate, CheckedObservations | None, TrackerState]:
    """The estimate for the steps of some readings, their checks, and the next state."""
    ahead = fit.timing.time_step.ahead(track.time, 1)
    observed = Observed.of(fit, given, next_time := None if is_count(ahead) else ahead)
    if given.time is None and job:
        raise ValueError(
            "Only their times can tell a retry, but the readings have none."
        )
    if (
        track.last_batch is not None
        and track.earlier
        and track.last_batch.isna().all(axis=None)
    ):
        track = (
            track.earlier if observed.lattice else track
        )  # Those steps are still open.
    observed = _for_job(observed, track, job) if job else observed
    start, held = _resumed(fit, track, observed, job)

    labels = observed.labels(observed.readings)
    conditioner = fit.conditioner_at(labels[0] if labels else next_time)
    checked = CheckedObservations.of(
        fit, conditioner.prior, observed, outliers, start.outlier_state
    )
    readings = sound_readings(observed, checked)
    readings = readings if held is None else readings.after(held)
    labels = observed.labels(readings)
    times = labels[0] if labels else next_time
    batch = fit.scattered_batch(readings, track.sensors, labels, times)
    batch = replace(batch, in_time=partial(_in_time, observed, start, readings))
    estimate = fit.estimate(conditioner, batch, State(start.memory))
    if not len(batch.values):
        return estimate, checked, track

    memory = estimate.next_state.memory
    after = replace(
        start,
        outlier_state=checked.after if checked else start.outlier_state,
        memory=memory and replace(memory, previous=None),
        time=None if times is None else times[-1],
    )
    if not labels:
        return estimate, checked, after
    if job and job.revise:
        start, readings = _to_hold(fit, track, observed, start, readings, job.revise)
    elif not job and len(labels[0]) > 1:
        start = replace(after, memory=memory and memory.previous, time=labels[0][-2])
        readings = readings.during(readings.stop - 1, readings.stop)
    return estimate, checked, replace(after, earlier=start, last_scattered=readings)


def _for_job(observed: Observed, track: TrackerState, job: Job) -> Observed:
    """Without what is too old to merge, or with the steps that were skipped."""
    new, held, now = observed.readings, track.last_scattered, _step_of(observed, track)
    if now is None:
        return observed
    if job.revise and held is not None and new.start < held.start < new.stop:
        kept, (labels,) = observed.since(held.start), observed.labels(new)
        count = counted(len(new) - len(kept.readings), "reading")
        warn_of_too_old(count, labels[held.start - new.start - 1])
        return kept
    if job.every_step and 1 < new.start - now <= MOST_EMPTY:
        return observed.since(now + 1)
    return observed


def _to_hold(
    fit: Fit,
    track: TrackerState,
    observed: Observed,
    start: TrackerState,
    readings: ScatteredReadings,
    count: int,
) -> tuple[TrackerState, ScatteredReadings]:
    """The last so many steps that have readings, and the state before them."""
    held = track.last_scattered
    if (
        held is not None
        and track.earlier
        and 0 < readings.start - held.start <= MOST_EMPTY
    ):
        start, readings = (
            track.earlier,
            readings.after(held.during(held.start, readings.start)),
        )
    first = int(np.unique(readings.steps)[-count:].min(initial=readings.stop - 1))
    start = _advanced(fit, observed, start, readings.during(readings.start, first))
    return start, readings.during(first, readings.stop)


def _advanced(
    fit: Fit, observed: Observed, state: TrackerState, readings: ScatteredReadings
) -> TrackerState:
    """The state after some readings that have been checked before."""
    if readings.stop <= readings.start:
        return state
    (labels,) = observed.labels(readings)
    batch = fit.scattered_batch(readings, state.sensors, [labels], labels)
    batch = replace(batch, in_time=partial(_in_time, observed, state, readings))
    memory = fit.estimate(fit.conditioner, batch, State(state.memory)).next_state.memory
    return replace(
        state, memory=memory and replace(memory, previous=None), time=labels[-1]
    )


def unread_step(fit: Fit, track: TrackerState) -> Any:
    """The filter's memory one step ahead, if nothing is read."""
    nothing = ScatteredReadings.none(len(fit.field.mean))
    batch = fit.scattered_batch(nothing, track.sensors, [], None)
    batch = replace(batch, in_time=lambda: (np.zeros(1, np.intp), np.ones(1, np.intp)))
    return fit.conditioner.condition(batch, State(track.memory)).next_state.memory


def _resumed(
    fit: Fit, track: TrackerState, observed: Observed, job: Job | None
) -> tuple[TrackerState, ScatteredReadings | None]:
    """The state before the first step of some readings, and older ones from then on."""
    new, now = observed.readings, _step_of(observed, track)
    if now is None or new.start > now:
        return replace(track.closed(), findings=None, quantities=None), None
    held, earlier, (labels,) = track.last_scattered, track.earlier, observed.labels(new)
    if held is None or earlier is None or new.start < (held.start if job else now):
        way = "Pass a step's fixed sensors among its Observations. " * (
            new.start == now
        )
        raise ValueError(
            f"The readings start in the step {labels[0]}, but the tracker has reached "
            f"{track.time}. {way}Leave the older ones out, or start afresh."
        )
    if held.start < new.start:
        earlier = _advanced(fit, observed, earlier, held.during(held.start, new.start))
        earlier = replace(earlier, outlier_state=track.outlier_state)
    held = held.during(new.start, held.stop)
    if job and len(new):
        held = held.not_repeated_in(new) if job.revise else held.not_replaced_by(new)
    return earlier, held


def _step_of(observed: Observed, track: TrackerState) -> int | None:
    """The tracker's step, if it and the readings have times. It refuses a long jump."""
    if observed.lattice is None or track.time is None:
        return None
    first = observed.lattice.labels(
        observed.readings.start, observed.readings.start + 1
    )
    now = int(observed.lattice.nearest(pd.Index([track.time]))[0][0])
    observed.lattice.check_jump(track.time, first[0], observed.readings.start - now)
    return now


def _in_time(
    observed: Observed, start: TrackerState, readings: ScatteredReadings
) -> tuple[IntArray, IntArray]:
    steps = np.ones(readings.stop - readings.start, np.intp)
    if (now := _step_of(observed, start)) is not None:
        steps[0] = readings.start - now
    return np.arange(len(steps)), steps
