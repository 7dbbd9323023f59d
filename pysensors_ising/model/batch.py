"""Readings on their way in from the user's containers, and out again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray, Locations, Rows, Sensors
from ..core.functional import Candidates
from ..core.infer.estimator import TimeOrder
from ..core.infer.moving.readings import ScatteredReadings
from ..data.variables import is_by_variable
from ..preprocessing.chain import Times
from ..time.steps import time_of
from ..typing import Field, Readings
from .problem import Problem


@dataclass(frozen=True, eq=False)
class KnownValues:
    """The field's ``mean`` and ``std`` in some ``rows`` and ``locations``, all (k,).

    They come from the readings in some ``columns``.
    """

    rows: IntArray
    columns: IntArray
    locations: Locations
    mean: FloatArray
    std: FloatArray


@dataclass(frozen=True, eq=False)
class Batch:
    """Readings of m snapshots, with what each of them reads and its noise.

    A snapshot takes those of the q functionals that it has a value for. So what is
    read, and how well, may differ from one to the next.

    Attributes
    ----------
    values : (m, q)
        In the model's units, and NaN where nothing was read.
    candidates : Candidates, and sensors : (p,)
        The functionals and the noise of all that could be read, and which of them was.
    labels : list of Index
        The labels of the m snapshots, or nothing for a lone snapshot.
    times : Index or None
        Those labels, or the time that a lone snapshot carries.
    in_time : TimeOrder
        What gives their order and their steps, if a filter asks.
    given : (m, q), or None
        The readings in the user's units, if they came so.
    is_recurring : bool
        Whether more batches of these sensors are likely to follow.
    noise : (m, q), or None
        Each reading's own, if that is not the candidates'.
    upper : (m, q), or None, and known : KnownValues or None
        For censored readings their bounds, and else NaN; and what they settle outright.
    scattered : ScatteredReadings or None
        Readings with places of their own. They stand for the sensors', which are down.
    """

    values: FloatArray
    candidates: Candidates
    sensors: Sensors
    labels: list[pd.Index]
    times: Times
    in_time: TimeOrder
    given: FloatArray | None = None
    is_recurring: bool = False
    noise: FloatArray | None = None
    upper: FloatArray | None = None
    known: KnownValues | None = None
    scattered: ScatteredReadings | None = None

    def reading(self, scattered: ScatteredReadings) -> "Batch":
        """This batch with those readings, for the same steps."""
        (at,) = np.nonzero(~np.isnan(scattered.known[:, 0] + scattered.values))
        at = at[scattered.known[at, 0].argsort()]  # Of two at one place, the higher.
        rows, matrix = scattered.steps[at] - scattered.start, scattered.matrix
        known = KnownValues(
            rows, at, matrix.indices[matrix.indptr[at]], *scattered.known[at].T
        )
        return replace(self, scattered=scattered, known=known if len(at) else None)

    @property
    def rows(self) -> Rows:
        """The rows (q,) of H that the sensors read."""
        return self.candidates.rows(self.sensors)

    @property
    def times_or_count(self) -> pd.Index:
        """The times, or the rows' numbers where there are none."""
        return pd.RangeIndex(len(self.values)) if self.times is None else self.times


def times_of(given: Any, labels: list[pd.Index]) -> Times:
    """The labels of several snapshots, or the time that a lone one carries."""
    if labels:
        return labels[0]
    time = time_of(given)
    return None if time is None else pd.Index([time])


def at_times(problem: Problem, batch: Batch, times: Times) -> Batch:
    """Readings that the user gave, sent down the chain as those of some times."""
    chain = problem.network.preprocessing.subset(batch.rows)
    return replace(batch, values=chain.forward(batch.given, times), times=times)


def as_measured(
    problem: Problem, readings: Batch, rng: np.random.Generator | None
) -> FloatArray:
    """Clean readings (m, q) in the user's units, with the noise if given ``rng``."""
    chain = problem.network.preprocessing.subset(readings.rows)
    values = chain.inverse_readings(readings.values, readings.times)
    if rng is None:
        return values
    noise = problem.candidates.noise[readings.rows]
    return rng.normal(values, noise / chain.noise_in_model(np.ones(len(noise))))


def labelled(problem: Problem, values: FloatArray, like: Batch) -> Field:
    """Values (m, q), one for each reading, in the training data's kind of container."""
    about = problem.network.describe(like.sensors)
    values = values if like.labels else values[0]
    return problem.layout.labels.wrap_readings(values, like.labels, about)


def in_form_of(given: Any, problem: Problem, values: FloatArray, like: Batch) -> Field:
    """Values (m, q) as the readings were ``given``: plain, labelled or by variable."""
    network, sites = problem.network, problem.sites
    if problem.field.is_complex:
        return labelled(problem, values, like)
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


def reading_table(
    problem: Problem, readings: Readings, sensors: Sensors
) -> pd.DataFrame:
    """The user's readings, with a column for each that the sensors take."""
    values, labels = problem.network.readings(
        problem.layout.labels.by_variable(readings), sensors, problem.field.magnitude
    )
    columns = problem.network.describe(sensors)[1]
    if columns is None:
        columns = pd.Index(problem.indices(sensors), name="sensor")
    return pd.DataFrame(values, labels[0] if labels else None, columns, copy=True)
