"""The candidates as the user knows them, and their readings in the user's forms."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray, Sensors, averaging
from ..core.functional import Candidates
from ..core.model import Value
from ..data.components import are_one_vector, by_component
from ..data.containers import as_container, as_table, check_units, is_data_array
from ..data.layout import Layout
from ..data.variables import VariableLabels, as_one_table, is_by_variable
from ..errors import Advice, Argument, ArgumentError, ReadingsWarning, warn
from ..preprocessing.chain import NO_PREPROCESSING, Preprocessing
from ..typing import Readings
from ..validation import is_count


@dataclass(frozen=True, eq=False)
class Network(Value):
    """Every sensor that could be placed.

    Attributes
    ----------
    sites : Layout
        The candidates, as the user numbers and names them.
    candidates : Candidates
        Their readings, in the model's units.
    preprocessing : Preprocessing
        The steps from each reading to the model's value for it.
    names : list, and channel : (readings,) or None
        Where sensors can read several things: what, and which of them each reading is.
    units : list
        What the training data stated for each of the names.
    prices, kinds : (candidates,), or None
        With probes: each candidate's price, and the position of its kind.
    interpolation_error : (readings,), or None
        For probes between stations, the deviation that their noise includes for that.
    """

    sites: Layout
    candidates: Candidates
    preprocessing: Preprocessing = NO_PREPROCESSING
    names: Sequence[Hashable] = ()
    channel: IntArray | None = None
    units: Sequence[str | None] = ()
    prices: FloatArray | None = None
    kinds: IntArray | None = None
    interpolation_error: FloatArray | None = None

    @classmethod
    def of_cells(cls, layout: Layout, preprocessing: Preprocessing) -> "Network":
        """A sensor for each cell, which reads all that is there. Its noise is NaN."""
        candidates = Candidates(np.full(len(layout.valid), np.nan))
        labels = layout.labels
        if not isinstance(labels, VariableLabels):
            return cls(layout, candidates, preprocessing)
        names = list(labels.parts)
        grid, on_grid = labels.on_one_grid(names)
        if len(on_grid) < len(names):
            example = f"probes=[Probes({names[0]!r}), Probes({names[-1]!r})]."
            raise ArgumentError(
                f"The variables {names} are not on one grid, so say what a sensor "
                "reads: ",
                Advice("probes", example),
            )
        cells = np.column_stack(list(on_grid.values()))
        owned = np.where(cells < 0, -1, layout.location_of[cells])
        sites = grid.masking(owned.max(axis=1) < 0)
        if len(names) > 1:
            candidates = replace(candidates, owned=owned[sites.valid])
        channel, units = layout.compact(labels.variable), labels.units(names)
        return cls(sites, candidates, preprocessing, names, channel, units)

    def with_noise(self, noise: FloatArray) -> Candidates:
        """The candidates under a noise for each location, in the user's units.

        Where that is NaN, a reading keeps its own.
        """
        matrix = self.candidates.matrix
        given = noise if matrix is None else averaging(matrix) @ noise
        new = self.preprocessing.noise_in_model(given)
        if self.interpolation_error is not None:
            new = np.hypot(new, self.interpolation_error)
        own = self.candidates.noise
        return replace(self.candidates, noise=np.where(np.isnan(given), own, new))

    def readings(
        self,
        readings: Readings,
        sensors: Sensors,
        typical_size: float,
        may_lack: bool = False,
    ) -> tuple[FloatArray, list[pd.Index]]:
        """Readings as a matrix (m, q) in the user's units, and the rows' labels.

        If they ``may_lack`` some sensors or variables, those are down.
        """
        rows = self.candidates.rows(sensors)
        matched = self.sites.present_readings if may_lack else self.sites.readings
        if self.channel is None:
            check_units(next(iter(self.units), None), readings, "The readings")
            return matched(readings, sensors, typical_size)
        if len(rows) and (given := self._by_channel(readings)) is not None:
            return self._gathered(given, sensors, typical_size, may_lack)
        if len(rows) == len(sensors) and len(set(self.channel[rows])) <= 1:
            return matched(readings, sensors, typical_size)
        return _by_position(readings, len(rows), typical_size)

    def describe(self, sensors: Sensors) -> tuple[pd.DataFrame, pd.Index | None]:
        """A row for each reading, and an index of them unless cells are one."""
        owners = self.sites.valid[sensors].repeat(self.candidates.sizes(sensors))
        about = self.sites.table(owners)
        if self.channel is None and self.kinds is None:
            return about, None
        if self.channel is None:
            return about, pd.Index(owners, name="sensor")
        read = [self.names[k] for k in self.channel[self.candidates.rows(sensors)]]
        index = pd.MultiIndex.from_arrays([owners, read], names=["sensor", "variable"])
        return about.assign(variable=read), index

    def _by_channel(self, readings: Any) -> Any:
        """The readings of each variable apart, or None if they do not name any."""
        if is_by_variable(readings):
            is_named = len(self.names) > 1 or self.names[0] in readings
            return readings if is_named else None
        readings = as_container(readings, "The readings")
        if is_data_array(readings) and "variable" in readings.coords:
            if "variable" in readings.dims:
                return readings.to_dataset("variable")
            read = np.atleast_1d(readings["variable"])
            along = {
                name: dict.fromkeys(readings["variable"].dims, read == name)
                for name in read
            }
            return {name: readings.isel(at) for name, at in along.items()}
        if (table := as_table(readings)) is not None and table.axes[-1].nlevels > 1:
            levels = table.axes[-1].remove_unused_levels().levels
            for level, values in enumerate(levels):
                if set(values) <= set(self.names):
                    return {k: table.xs(k, table.ndim - 1, level) for k in values}
        return None

    def _gathered(
        self, given: Any, sensors: Sensors, typical_size: float, may_lack: bool
    ) -> tuple[FloatArray, list[pd.Index]]:
        assert self.channel is not None
        channel = self.channel[self.candidates.rows(sensors)]
        owners = sensors.repeat(self.candidates.sizes(sensors))
        columns = {self.names[k]: np.flatnonzero(channel == k) for k in set(channel)}
        parts = {}
        matched = self.sites.present_readings if may_lack else self.sites.readings
        for name, at in columns.items():
            if name not in given and may_lack and any(k in given for k in columns):
                warn(
                    ReadingsWarning,
                    f"The readings lack {name!r}, which is taken as down.",
                )
                continue
            if name not in given:
                raise ValueError(
                    f"The readings lack {name!r}, and have only {list(given)}. Give "
                    "NaN for readings that are missing."
                )
            check_units(self.units[self.names.index(name)], given[name], f"{name!r}")
            matrix, leading = matched(given[name], owners[at], typical_size)
            parts[name] = matrix, leading[0] if leading else None
        table = as_one_table(parts, columns, len(channel), "the readings")
        return np.atleast_2d(table), [table.index] if table.ndim == 2 else []


def _by_position(
    readings: Any, count: int, typical_size: float
) -> tuple[FloatArray, list[pd.Index]]:
    table = as_table(as_container(readings, "The readings"))
    if table is not None and not is_count(table.axes[-1]):
        raise ValueError(
            "The labels of the readings do not say which variable each is. Pass a "
            "Dataset or a dict by variable, or a plain array in the order of observe."
        )
    if np.shape(readings)[-1:] != (count,):
        raise ValueError(
            f"The readings have shape {np.shape(readings)}, but the sensors take "
            f"{count}. Pass them by sensor and then by variable, as observe does."
        )
    return Layout.flat(count).readings(readings, np.arange(count), typical_size)


def with_stated_noise(network: Network, layout: Layout, stated: Any) -> Network:
    """The network with the model's noise for each reading that has none of its own."""
    own = network.candidates.noise
    given = network.with_noise(noise_at_locations(layout, stated)).noise
    noise = np.where(np.isnan(own), given, own)
    if np.isnan(noise).any():
        name = network.names[
            0 if network.channel is None else network.channel[np.isnan(noise)][0]
        ]
        raise ArgumentError(
            Argument("noise"),
            f" has no entry for {name!r}, which sensors read. Add one, or say what "
            "the sensors read with probes=Probes(...).",
        )
    return replace(network, candidates=replace(network.candidates, noise=noise))


def noise_at_locations(layout: Layout, noise: Any) -> FloatArray:
    """A noise for each location, which is NaN for a variable that it leaves out."""
    return deviations_at_locations(layout, 0 if noise is None else noise, "noise")


def deviations_at_locations(layout: Layout, given: Any, name: str) -> FloatArray:
    """The same for any deviation in the data's units, in the argument of this name."""
    labels = layout.labels
    if not isinstance(labels, VariableLabels):
        return layout.values(given, name)
    is_bare = not is_by_variable(given) and np.shape(given) != layout.shape
    if is_by_variable(given):
        given = by_component(given, labels.parts)
    elif (
        is_bare
        and np.any(given)
        and not (labels.has_one_unit or are_one_vector(labels.parts))
    ):
        raise ValueError(
            f"With several variables, a bare {name} has no unit. Give one for each "
            f"variable, in its own units: {name}={dict.fromkeys(labels.parts, 0.1)}."
        )
    return labels.values(layout, given, name, np.nan)
