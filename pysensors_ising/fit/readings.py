"""Readings on their way in from the user's containers, and out again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, Rows, Sensors
from ..data.variables import is_by_variable
from ..network.problem import Problem
from ..preprocessing.chain import Times
from ..time.steps import time_of
from ..typing import Field, Readings


@dataclass(frozen=True, eq=False)
class AlignedReadings:
    """What some sensors read, in their order and in the model's units.

    Attributes
    ----------
    values : (m, q)
        NaN where a sensor is down.
    sensors : (p,), and rows : (q,)
        The candidates, and the rows of H that they read.
    labels : list of Index
        The labels of the m snapshots, or nothing for a lone snapshot.
    times : Index or None
        Those labels, or the time that a lone snapshot carries.
    given : (m, q), or None
        The readings in the user's units, if they came so.
    """

    values: FloatArray
    sensors: Sensors
    rows: Rows
    labels: list[pd.Index]
    times: Times
    given: FloatArray | None = None

    @property
    def times_or_count(self) -> pd.Index:
        """The times, or the rows' numbers where there are none."""
        return pd.RangeIndex(len(self.values)) if self.times is None else self.times


def match_readings(
    problem: Problem, readings: Readings, sensors: Sensors, may_lack: bool = False
) -> AlignedReadings:
    """Match the user's readings to the sensors, and send them down the chain."""
    network, rows = problem.network, problem.candidates.rows(sensors)
    values, labels = network.readings(readings, sensors, problem.magnitude, may_lack)
    aligned = AlignedReadings(values, sensors, rows, labels, None, values)
    return at_times(problem, aligned, times_of(readings, labels))


def times_of(given: Any, labels: list[pd.Index]) -> Times:
    """The labels of several snapshots, or the time that a lone one carries."""
    if labels:
        return labels[0]
    time = time_of(given)
    return None if time is None else pd.Index([time])


def at_times(
    problem: Problem, readings: AlignedReadings, times: Times
) -> AlignedReadings:
    """Readings that the user gave, sent down the chain as those of some times."""
    chain = problem.network.preprocessing.subset(readings.rows)
    return replace(readings, values=chain.forward(readings.given, times), times=times)


def read_fields(
    problem: Problem,
    fields: FloatArray,
    times: Times,
    labels: list[pd.Index],
    sensors: Sensors,
) -> AlignedReadings:
    """What sensors read of the model's fields (m, n), without noise."""
    rows = problem.candidates.rows(sensors)
    values = problem.candidates.observation(rows).read(fields)
    return AlignedReadings(values, sensors, rows, labels, times)


def as_measured(
    problem: Problem, readings: AlignedReadings, rng: np.random.Generator | None
) -> FloatArray:
    """Clean readings (m, q) in the user's units, with the noise if given ``rng``."""
    chain = problem.network.preprocessing.subset(readings.rows)
    values = chain.inverse_readings(readings.values, readings.times)
    if rng is None:
        return values
    noise = problem.candidates.noise[readings.rows]
    return rng.normal(values, noise / chain.noise_in_model(np.ones(len(noise))))


def labelled(problem: Problem, values: FloatArray, like: AlignedReadings) -> Field:
    """Values (m, q), one for each reading, in the training data's kind of container."""
    about = problem.network.describe(like.sensors)
    values = values if like.labels else values[0]
    return problem.layout.labels.wrap_readings(values, like.labels, about)


def in_form_of(
    given: Any, problem: Problem, values: FloatArray, like: AlignedReadings
) -> Field:
    """Values (m, q) as the readings were ``given``: plain, labelled or by variable."""
    network, sites = problem.network, problem.sites
    is_plain = not hasattr(given, "attrs") and not isinstance(given, dict)
    if not is_plain and (network.channel is None or not is_by_variable(given)):
        return labelled(problem, values, like)
    values = values if like.labels else values[0]
    if is_plain or network.channel is None:
        return values
    owners = like.sensors.repeat(network.candidates.sizes(like.sensors))
    channel, parts = network.channel[like.rows], {}
    for k in np.unique(channel):
        about = sites.table(sites.valid[owners[channel == k]])
        parts[network.names[k]] = sites.labels.wrap_readings(
            values[..., channel == k], like.labels, (about, None)
        )
    if isinstance(given, dict):
        return parts
    return type(given)(
        {name: part.set_index(reading="sensor") for name, part in parts.items()}
    )
