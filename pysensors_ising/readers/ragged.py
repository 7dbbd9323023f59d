"""Station files in which each station has times of its own, as CF's chapter 9 has them.

All three forms list observations: contiguous or indexed along one dimension, or padded
along two. They become a grid of all the times and all the stations.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import coordinates
from ..core.arrays import IntArray
from ..data.decoding import decoded
from ..time.axis import time_dims
from .errors import FileError
from .memory import check_fits


def on_common_times(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """A ragged file along (time, station), and any other file as it is."""
    found = _observations(dataset, path)
    if found is None:
        return dataset
    station_dim, dims, stations = found
    along = next(dim for dim in dims if dim != station_dim)
    time = next(
        (
            name
            for name, variable in dataset.variables.items()
            if variable.dims == dims and _is_time(name, variable)
        ),
        None,
    )
    if time is None:
        raise FileError(f"{path} is a ragged file, but has no time along {along!r}.")
    when = decoded(dataset[time]).to_numpy().ravel()
    (used,) = np.nonzero(pd.notna(when) & (stations >= 0))
    times, rows = np.unique(when[used], return_inverse=True)
    shape = len(times), dataset.sizes[station_dim]
    cells = np.ravel_multi_index((rows, stations[used]), shape)

    listed = [name for name, v in dataset.variables.items() if along in v.dims]
    names = [
        name
        for name in listed
        if dataset[name].dims == dims
        and dataset[name].dtype.kind in "biuf"
        and name not in dataset.coords
        and name != time
        and "instance_dimension" not in dataset[name].attrs
    ]
    check_fits((4 * len(names), *shape), np.dtype(float), f"The grid of {path}")
    counts = [name for name, v in dataset.items() if "sample_dimension" in v.attrs]
    result = dataset.drop_vars([*listed, *counts])
    result = result.assign_coords({time: (time, times, dataset[time].attrs)})
    for name in names:
        variable = decoded(dataset[name])
        values = pd.Series(variable.to_numpy().ravel()[used], cells, float).dropna()
        if (differ := values.groupby(level=0).nunique() > 1).any():
            row, station = np.unravel_index(differ.idxmax(), shape)
            raise FileError(
                f"{path} has two values of {name!r} for {station_dim} number {station} "
                f"at {time} {times[row]}. Remove one of them."
            )
        grid = np.full(shape, np.nan)
        grid.flat[values.index.to_numpy()] = values.to_numpy()
        result[name] = (time, station_dim), grid, variable.attrs
    return result


def _is_time(name: Any, variable: Any) -> bool:
    """A variable called T is a temperature."""
    is_named = coordinates.is_time(name) and len(str(name)) > 1
    return is_named or coordinates.states_time(variable.attrs)


def _observations(dataset: xr.Dataset, path: Path) -> tuple[Any, Any, IntArray] | None:
    """The stations' dimension, the observations' dimensions, and each one's station."""
    kind = str(dataset.attrs.get("featureType", "")).lower()
    for name, variable in dataset.variables.items():
        samples = variable.attrs.get("sample_dimension")
        instances = variable.attrs.get("instance_dimension")
        if variable.ndim != 1 or str(samples or instances) not in dataset.dims:
            continue
        if kind not in ("", "timeseries"):
            raise FileError(
                f"{path} holds ragged features of the type {kind}, but only time "
                "series at fixed stations are read. Put them on a grid first."
            )
        numbers = np.nan_to_num(variable.to_numpy(), nan=-1).astype(np.intp)
        if instances and numbers.max(initial=0) < dataset.sizes[instances]:
            return instances, variable.dims, numbers
        counts = numbers.clip(0)
        if instances or counts.sum() > dataset.sizes[samples]:
            raise FileError(f"{path} is damaged: {name!r} points past the data's end.")
        spare = dataset.sizes[samples] - counts.sum()
        stations = np.repeat([*range(len(counts)), -1], [*counts, spare])
        return variable.dims[0], (samples,), stations
    if kind == "timeseries" and not set(time_dims(dataset)) & set(dataset.indexes):
        for name, variable in dataset.variables.items():
            if variable.ndim == 2 and _is_time(name, variable):
                axis = int(variable.dims[0] in time_dims(dataset))
                stations = np.indices(variable.shape)[axis].ravel()
                return variable.dims[axis], variable.dims, stations
    return None
