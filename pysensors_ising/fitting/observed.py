"""`Observations` on their way in: to steps, to places and to the model's units."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray, row_dots
from ..core.infer.moving.readings import ScatteredReadings
from ..errors import Argument, ArgumentError, ReadingsWarning, counted, warn
from ..model.batch import Batch
from ..model.likelihood import with_own_noise
from ..network.candidates import Network
from ..observations import Observations
from ..preprocessing.chain import Preprocessing, Times
from ..preprocessing.standardization import Standardization
from ..space.place_table import names_of
from ..time.lattice import Lattice

if TYPE_CHECKING:
    from .state import Fit

# The fields of all the steps may hold so many values.
MOST_VALUES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Observed:
    """The ``readings`` on the field, and the row (k,) of the ``given`` for each.

    Their steps are those of a ``lattice``, or without times the one step 0.
    """

    given: Observations
    rows: IntArray
    readings: ScatteredReadings
    lattice: Lattice | None

    @classmethod
    def of(cls, fit: "Fit", given: Observations, time: Times = None) -> "Observed":
        """Readings without times are of this one ``time``, if it is known."""
        if fit.field.is_complex:
            raise ValueError("Observations need a real field, but this one is complex.")
        lattice, steps, own_times = (
            None,
            np.zeros(len(given), np.intp),
            np.zeros(len(given)),
        )
        if given.time is not None and len(given):
            lattice = fit.timing.lattice_for(given.time)
            steps, own_times = lattice.nearest(given.time)
        start = int(steps.min()) if len(given) else 0
        stop = int(steps.max(initial=start)) + (given.time is None or len(given) > 0)
        _check_size(stop - start, len(fit.field.mean))

        is_on, network = fit.locator(given.at, given.variable)
        rows = np.flatnonzero(is_on)
        if len(off := np.flatnonzero(~is_on & ~np.isnan(given.values))):
            warn(
                ReadingsWarning,
                f"Left out {len(off):,} of {counted(len(given), 'reading')} as outside "
                "the field or among masked cells. The first is at "
                f"{place_of(given, off[0])}.",
            )
        labels = lattice.labels(start, stop) if lattice else time
        if lattice and labels is not None and given.time is not None:
            lattice.warn_of_other_months(given.time, labels[steps - start])
        chain = _at_own_times(network.preprocessing, labels, steps[rows] - start)
        network = replace(network, preprocessing=chain)
        found = _in_model(fit, network, given, rows, steps[rows])
        readings = ScatteredReadings(
            start, stop, steps=steps[rows], times=own_times[rows], **found
        )
        order = np.argsort(readings.steps, kind="stable")
        return cls(given, rows[order], readings.take(order), lattice)

    def since(self, step: int) -> "Observed":
        """Those from a step on, which may lie before the first."""
        readings = self.readings.during(step, self.readings.stop)
        return replace(
            self, rows=self.rows[len(self.rows) - len(readings) :], readings=readings
        )

    def labels(self, readings: ScatteredReadings) -> list[pd.Index]:
        """Those of the fields of some steps, or nothing for a lone snapshot."""
        if self.lattice:
            return [self.lattice.labels(readings.start, readings.stop)]
        return [] if self.given.time is None else [self.given.time[:0].rename("time")]

    def as_given(self, values: FloatArray) -> Any:
        """A number for each reading, in the user's order. It is NaN off the field."""
        found = np.full(len(self.given), np.nan)
        found[self.rows] = values
        return found if self.given.index is None else pd.Series(found, self.given.index)

    def table(self) -> pd.DataFrame:
        """A row for each reading on the field, under the time of its step."""
        given, rows, readings = self.given, self.rows, self.readings
        table = pd.DataFrame(
            {"place": places_of(given, rows), "reading": given.values[rows]}
        )
        if given.variable is not None:
            table.insert(1, "variable", given.variable[rows])
        labels = self.labels(readings)
        return (
            table.set_axis(labels[0][readings.steps - readings.start])
            if labels
            else table
        )


def places_of(given: Observations, rows: IntArray) -> np.ndarray:
    """Some readings' places, by their labels, their indices or their coordinates."""
    if isinstance(given.at, pd.DataFrame):
        table = given.at.iloc[rows].reset_index(drop=True)
        table = table.set_axis(list(map(str, table)), axis=1)
        table.insert(0, "_row", rows)  # Where a sensor table has its index.
        return names_of(table).to_numpy(object)
    return np.asarray(given.at, object)[rows]


def place_of(given: Observations, row: int) -> str:
    """One reading's place, and its time if it has one."""
    when = "" if given.time is None else f", at {given.time[row]}"
    return f"{places_of(given, np.array([row]))[0]}{when}"


def _check_size(n_steps: int, n_locations: int) -> None:
    if n_steps * n_locations > MOST_VALUES:
        raise ValueError(
            f"The readings span {n_steps:,} steps, whose fields would take over 8 GB. "
            f"Check their clock, or pass {MOST_VALUES // n_locations:,} steps at a "
            "time."
        )


def _at_own_times(chain: Preprocessing, labels: Times, rows: IntArray) -> Preprocessing:
    """The chain of k readings, each of which has the time in one row of the labels."""
    if (timed := chain.timed) is None or (
        regressors := chain.regressors(labels)
    ) is None:
        return chain
    shifts = row_dots(regressors[rows], timed.coefficients.T)
    fixed = Standardization(shifts, np.ones(len(shifts)))
    return Preprocessing(
        tuple(fixed if each is timed else each for each in chain.steps)
    )


def _in_model(
    fit: "Fit", network: Network, given: Observations, rows: IntArray, steps: IntArray
) -> dict[str, Any]:
    """The columns of `ScatteredReadings`. They pass the chain as one long snapshot."""
    chain, between, count = (
        network.preprocessing,
        network.interpolation_error,
        len(rows),
    )
    assert between is not None
    noise = network.candidates.noise
    if given.noise is not None:
        noise = chain.noise_in_model(given.noise[rows])
    if np.isnan(noise).any():
        raise ArgumentError(
            "The model's probes do not give one noise for these readings. Give the "
            "Observations their ",
            Argument("noise"),
            ".",
        )
    values = chain.forward(given.values[None, rows])
    candidates = replace(network.candidates, noise=np.hypot(noise, between))
    in_time = partial(fit.timing.time_step.steps, pd.RangeIndex(1))
    batch = Batch(values, candidates, np.arange(count), [], None, in_time)
    batch = with_own_noise(replace(fit.problem, network=network), batch, steps)
    if batch.noise is not None:
        noise = np.sqrt((batch.noise[0] ** 2 - between**2).clip(0))
    known = np.full((count, 2), np.nan)
    if batch.known:
        known[batch.known.columns] = np.column_stack(
            [batch.known.mean, batch.known.std]
        )
    return {
        "matrix": candidates.matrix,
        "values": values[0],
        "noise": noise,
        "upper": np.full(count, np.nan) if batch.upper is None else batch.upper[0],
        "between": between,
        "points": fit.locator.points(network),
        "known": known,
    }
