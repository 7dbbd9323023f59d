"""Readings on their way in from the user's containers, and out again."""

from dataclasses import dataclass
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
    """

    values: FloatArray
    sensors: Sensors
    rows: Rows
    labels: list[pd.Index]
    times: Times

    @property
    def times_or_count(self) -> pd.Index:
        """The times, or the rows' numbers where there are none."""
        return pd.RangeIndex(len(self.values)) if self.times is None else self.times


def match_readings(
    problem: Problem, readings: Readings, sensors: Sensors
) -> AlignedReadings:
    """Match the user's readings to the sensors, and send them down the chain."""
    network, rows = problem.network, problem.candidates.rows(sensors)
    values, labels = network.readings(readings, sensors, problem.magnitude)
    if labels:
        times = labels[0]
    else:
        time = time_of(readings)
        times = None if time is None else pd.Index([time])
    values = network.preprocessing.subset(rows).forward(values, times)
    return AlignedReadings(values, sensors, rows, labels, times)


def read_fields(
    problem: Problem,
    fields: FloatArray,
    labels: list[pd.Index],
    sensors: Sensors,
    rng: np.random.Generator | None = None,
) -> AlignedReadings:
    """What sensors read of the model's fields (m, n), with noise if given ``rng``."""
    rows = problem.candidates.rows(sensors)
    observation = problem.candidates.observation(rows)
    values = (
        observation.read(fields) if rng is None else observation.measure(fields, rng)
    )
    return AlignedReadings(values, sensors, rows, labels, labels[0] if labels else None)


def restore_readings(problem: Problem, readings: AlignedReadings) -> Readings:
    """Readings in the user's units, with the labels that `match_readings` goes by."""
    chain = problem.network.preprocessing.subset(readings.rows)
    return labelled(problem, chain.inverse(readings.values, readings.times), readings)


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
