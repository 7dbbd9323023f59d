"""The past records that a plan is made from."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ... import coordinates
from ...data.matrix import layout_like
from ...space import geometry


@dataclass(frozen=True, eq=False)
class Records:
    """Fields with their snapshots first, and how their errors are weighed."""

    fields: xr.Dataset
    weighing: str | None = None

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
        """Those that count the snapshots: any of ensemble members, then the time."""
        time, *others = self.fields[self.names[0]].dims
        return [*(dim for dim in others if coordinates.is_run(dim)), time]

    def __len__(self) -> int:
        return self.fields.sizes[self.dims[-1]]

    def __getitem__(self, times: slice) -> Records:
        return replace(self, fields=self.fields.isel({self.dims[-1]: times}))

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
        counts = self.fields.count(self.dims).compute()
        squares = (self.spread**2 * counts).sum() / counts.sum()
        return {name: float(squares[name]) ** 0.5 for name in self.names}

    @cached_property
    def weights(self) -> str | None:
        """What the model takes for ``weights``."""
        has_areas = all(
            geometry.has_areas(layout_like(self._grid(field)))
            for field in self.fields.values()
        )
        if self.weighing == "area" and not has_areas:
            raise ValueError(
                "--weights area needs a grid of latitude and longitude, or the cells' "
                "bounds or areas."
            )
        return "area" if has_areas and self.weighing != "equal" else None

    def _grid(self, values: xr.DataArray) -> xr.DataArray:
        first = values.isel(dict.fromkeys(self.dims, 0), missing_dims="ignore")
        return first.copy(data=np.zeros(first.shape, bool))

    def mean(self, values: xr.DataArray) -> float:
        """The mean of what is not NaN, weighted as the model weighs its error."""
        if not self.weights:
            return float(values.mean())
        grid = self._grid(values)
        areas = geometry.areas(layout_like(grid)).reshape(grid.shape)
        return float(values.weighted(xr.DataArray(areas, dims=grid.dims)).mean())
