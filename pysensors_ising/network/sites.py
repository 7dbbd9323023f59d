"""The labels of candidates that are not simply the cells of a grid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import BoolArray, Cells
from ..data.containers import as_container, is_data_array
from ..data.layout import Layout
from ..data.xarray_labels import XarrayLabels
from ..errors import Argument, ArgumentError

DIM = "candidate"


@dataclass(frozen=True, eq=False)
class SiteLabels(XarrayLabels):
    """Each candidate's kind, place and price, as coordinates along one dimension.

    ``home`` is the cell of ``grid`` that it stands in or nearest to, or -1.
    """

    grid: Layout = field(kw_only=True)
    home: Cells = field(kw_only=True)

    def coordinate_attrs(self) -> dict[str, dict[str, str]]:
        return self.grid.labels.coordinate_attrs()

    def axes(self) -> list[Any]:
        return self.grid.labels.axes()

    def per_cell(self, values: Any, name: str, masked: BoolArray) -> Any:
        """One value for each candidate, or else a map, which they take theirs from."""
        values = as_container(values, name)
        if is_data_array(values) and DIM in values.dims:
            return values.sortby("sensor") if "sensor" in values.coords else values
        is_plain = not hasattr(values, "attrs") or (
            isinstance(values, pd.Series) and isinstance(values.index, pd.RangeIndex)
        )
        if is_plain and np.shape(values) in ((), self.home.shape):
            return np.asarray(values)
        if self.home.min() < 0:
            raise ArgumentError(
                Argument(name),
                f" needs one value for each of the {len(self.home):,} candidates, "
                "since they do not all stand on one grid.",
            )
        return self.grid.cells(values, name)[self.home]

    def _identifying(self, readings: xr.DataArray, cells: Cells) -> dict[str, Any]:
        stated = super()._identifying(readings, cells)
        if "sensor" not in readings.coords:
            return stated
        # Another model numbers its candidates otherwise, which their places give away.
        return {"sensor": cells} | {
            name: values
            for name, values in stated.items()
            if name != "price"
            and readings[name].dims == readings["sensor"].dims
            and pd.notna(values).all()
        }


def sites_of(about: pd.DataFrame, grid: Layout, home: Cells, dim: Any) -> Layout:
    """The layout of candidates, of which ``about`` has a row for each."""
    coords = {name: (DIM, column.to_numpy()) for name, column in about.items()}
    template = xr.DataArray(np.zeros(len(about), dtype=bool), coords, [DIM])
    labels = SiteLabels(template, dim, 0, grid=grid, home=home)
    return Layout((len(about),), np.arange(len(about)), labels)
