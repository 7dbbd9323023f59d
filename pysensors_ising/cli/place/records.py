"""The past records that a plan is made from."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import coordinates
from ...core.arrays import BoolArray, FloatArray, IntArray
from ...data.layout import Layout
from ...data.matrix import layout_like
from ...space import geometry
from ...sspor import SSPOR
from ..sources import by_variable


@dataclass(frozen=True, eq=False)
class Records:
    """Fields with their snapshots first, and how their errors are weighed.

    Closed stations count only if it is asked that ``all_count``. ``runs`` are further
    dimensions of snapshots, beside those that are known by their names. The
    ``parameters`` lie along those.
    """

    fields: xr.Dataset
    weighing: str | None = None
    all_count: bool = False
    runs: tuple[str, ...] = ()
    parameters: xr.Dataset | None = None

    @property
    def names(self) -> list[str]:
        return list(map(str, self.fields))

    @property
    def has_several_variables(self) -> bool:
        return len(self.names) > 1

    @property
    def data(self) -> xr.Dataset | xr.DataArray:
        """What the model is fitted on."""
        return self.fields if self.has_several_variables else self.fields[self.names[0]]

    @property
    def dims(self) -> list[Any]:
        """Those that count the snapshots: any of runs, then the time."""
        time, *others = self.fields[self.names[0]].dims
        runs = [dim for dim in others if dim in self.runs or coordinates.is_run(dim)]
        return [*runs, time] if runs != others else [time]  # Or nothing is a place.

    def __len__(self) -> int:
        return self.fields.sizes[self.dims[-1]]

    def __getitem__(self, times: slice | IntArray) -> Records:
        at, parameters = {self.dims[-1]: times}, self.parameters
        if parameters is not None:
            parameters = parameters.isel(at, missing_dims="ignore")
        return replace(self, fields=self.fields.isel(at), parameters=parameters)

    @property
    def parameter_values(self) -> dict[Any, FloatArray]:
        """Each parameter in each snapshot, in the order that the model has them."""
        sizes = {dim: self.fields.sizes[dim] for dim in self.dims}
        variables = {} if self.parameters is None else self.parameters.variables
        return {k: v.set_dims(sizes).to_numpy().ravel() for k, v in variables.items()}

    @cached_property
    def units(self) -> dict[str, str]:
        return {k: str(self.fields[k].attrs.get("units", "")) for k in self.names}

    @cached_property
    def spread(self) -> xr.Dataset:
        """The standard deviation over time at each cell."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Of cells without data.
            return self.fields.astype(float).std(self.dims, keep_attrs=True).compute()

    @cached_property
    def deviations(self) -> dict[str, float]:
        """Each variable's root mean square deviation from its mean snapshot."""
        squares = (self.spread**2 * self._counts).sum() / self._counts.sum()
        return {name: float(squares[name]) ** 0.5 for name in self.names}

    @cached_property
    def are_in_a_line(self) -> bool:
        """Whether all variables lie along one dimension, which is no mesh."""
        dims = {values.dims for values in self.spread.values()}
        is_mesh = coordinates.ON_BOUNDARY in self.fields.coords
        return len(dims) == len(dims.copy().pop()) == 1 and not is_mesh

    @cached_property
    def repeated_points(self) -> IntArray:
        """The points of a mesh whose position and values an earlier one has too."""
        spread = self.spread
        if coordinates.ON_BOUNDARY not in spread.coords:
            return np.empty(0, np.intp)
        own = pd.DataFrame({name: spread[name] for name in [*"xyz", *spread]})
        return np.flatnonzero(own.duplicated() & own[self.names].notna().any(axis=1))

    @cached_property
    def station_key(self) -> Any:
        """The coordinate that names each station, or None if the data has none."""
        coords = self.spread.coords.items() if self.are_in_a_line else ()
        for name, labels in sorted(
            coords, key=lambda each: each[0] not in each[1].dims
        ):
            is_label = labels.dtype.kind in "OSUT" or coordinates.is_station(
                name, labels.attrs
            )
            if is_label and labels.ndim == 1 and labels.to_index().is_unique:
                return name
        return None

    @cached_property
    def closed(self) -> np.ndarray:
        """Which stations (n,) have records, but no reading in the last tenth."""
        ever, lately = (
            each._counts.to_dataarray().values.any(axis=0)
            for each in (self, self[-math.ceil(len(self) / 10) :])
        )
        return np.asarray(ever & ~lately)

    @cached_property
    def barely_recorded(self) -> np.ndarray:
        """Which open stations (n,) have under a quarter of the usual readings."""
        counts = self._counts.to_dataarray().values.max(axis=0)
        is_few = (counts > 0) & (counts < np.median(counts[counts > 0]) / 4)
        return np.asarray(is_few & ~self.closed)

    @cached_property
    def missing_share(self) -> float:
        """The share of gaps, at the locations that have any value."""
        counts = np.hstack([each.values.ravel() for each in self._counts.values()])
        room = math.prod(self.fields.sizes[dim] for dim in self.dims)
        return float(1 - counts[counts > 0].mean() / room)

    @cached_property
    def _counts(self) -> xr.Dataset:
        return self.fields.count(self.dims).compute()

    @cached_property
    def are_by_area(self) -> bool:
        """Whether each cell's error counts by its size."""
        has_areas = all(map(geometry.has_areas, self._layouts.values()))
        if self.weighing == "area" and not has_areas:
            raise ValueError(
                "--weights area needs a grid of latitude and longitude, or the cells' "
                "bounds or areas."
            )
        return has_areas and self.weighing != "equal"

    @property
    def weights(self) -> str | float | None:
        """What the model takes for ``weights``."""
        if self.are_by_area:
            return "area"
        return 1.0 if self.all_count or self.weighing else None

    def cell_weights(self, name: str) -> FloatArray:
        """How much each cell (n,) of a variable counts in the model's error."""
        layout = self._layouts[name]
        return geometry.areas(layout) if self.are_by_area else np.ones(layout.size)

    @cached_property
    def _layouts(self) -> dict[str, Layout]:
        first = self.fields.isel(dict.fromkeys(self.dims, 0))
        return {k: layout_like(xr.zeros_like(first[k], bool)) for k in self.names}

    def matrix(self, fields: Any, name: str) -> FloatArray:
        """One variable of fields that are laid out like `data`, as snapshots (m, n)."""
        values = fields[name] if self.has_several_variables else fields
        values = values.transpose(*self.dims, ...).to_numpy()
        return values.reshape(math.prod(values.shape[: len(self.dims)]), -1)

    def rms(self, name: str, values: xr.DataArray) -> float:
        """The weighted root mean square of a variable's map, where it is not NaN."""
        if not self.are_by_area:
            return float((values**2).mean()) ** 0.5
        areas = values.copy(data=self.cell_weights(name).reshape(values.shape))
        return float((values**2).weighted(areas).mean()) ** 0.5

    @cached_property
    def counted(self) -> BoolArray:
        """Which stations (n,) count in an error: those that are open, or else all."""
        return ~self.closed | (self.weights is not None)

    @cached_property
    def positions(self) -> pd.DataFrame:
        """The stations' coordinates in their usual names. It may have no column."""
        layout = self._layouts[self.names[0]]
        known = geometry.described(layout)
        return known[geometry.own_axes(layout, known)]

    def is_read(self, model: SSPOR, sensors: IntArray) -> dict[str, BoolArray]:
        """By variable, the model's stations and places (n,) that these sensors read."""
        read, found = model.observe(model.mean_, sensors), {}
        for name, mean in zip(
            self.names, by_variable(model.mean_).values(), strict=True
        ):
            labels = self.by_station(read, name).columns
            found[name] = mean[self.station_key].to_index().isin(labels)
        return found

    def by_station(self, readings: xr.DataArray, name: str) -> pd.DataFrame:
        """One variable's readings, with a column for each station that is read."""
        (dim,) = set(readings.dims) - set(self.dims)
        if "variable" in readings.coords:
            readings = readings.isel({dim: (readings["variable"] == name).to_numpy()})
        if self.station_key not in readings.coords or not readings.size:
            return pd.DataFrame()
        values = readings.transpose(*self.dims, dim, missing_dims="ignore").to_numpy()
        labels = readings[self.station_key].to_numpy()
        table = pd.DataFrame(values.reshape(-1, len(labels)), columns=labels)
        return table.T.groupby(level=0, sort=False).mean().T

    def is_unread(
        self, model: SSPOR, sensors: IntArray, counted: BoolArray | None = None
    ) -> dict[str, BoolArray] | None:
        """By variable, the places (n,) that count and that these sensors leave unread.

        None for other data than stations', or if there are no such places.
        """
        if self.station_key is None:
            return None
        counted = self.counted if counted is None else counted
        means, found = by_variable(model.mean_).values(), self.is_read(model, sensors)
        for name, mean in zip(self.names, means, strict=True):
            counts = np.append(counted, np.ones(mean.size - len(counted), bool))
            found[name] = mean.notnull().to_numpy() & counts & ~found[name]
        return found if any(each.any() for each in found.values()) else None
