"""NetCDF 3 and 4 through xarray, with fill values and packing decoded."""

import gc
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..inputs.missing import decoded
from ..inputs.time_axis import time_dims
from .contents import Variable, check_fits, require
from .hdf5 import open_hdf5


def list_netcdf4(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """The root group of a NetCDF 4 file, or of any HDF5 file."""
    require("h5netcdf", path)
    # xarray reads the coordinates as it opens a file.
    for name, item in open_hdf5(path, stack).items():
        if getattr(item, "is_scale", False):
            check_fits(item.shape, item.dtype, f"Dimension {name!r} of {path}")
    return list_netcdf(path, stack, engine="h5netcdf", phony_dims="sort")


def list_netcdf(
    path: Path, stack: ExitStack, engine: str = "scipy", **options: str
) -> Iterator[Variable]:
    """By default, a classic or 64-bit offset file."""
    xarray = require("xarray", path)
    # Hide remarks on a file's conventions, such as its having two fill values.
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("ignore")
    try:
        dataset = xarray.open_dataset(
            path, engine=engine, decode_times=False, decode_timedelta=False, **options
        )
    except Exception as error:
        # SciPy warns as a half-opened file is collected, so let that happen here.
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        raise
    stack.enter_context(dataset)

    def fetch(name: str) -> Any:
        for label, values in dataset[name].coords.items():
            check_fits(values.shape, values.dtype, f"{label!r} of {path}")
        field = decoded(dataset[name].load())
        # Numbers serve as well as dates, if the calendar is unknown.
        with suppress(ValueError, OverflowError, ImportError):
            dates = xarray.decode_cf(field.coords.to_dataset(), decode_timedelta=False)
            return field.assign_coords(dates.load().coords)
        return field

    times = time_dims(dataset, rivals=True)
    bounds = {values.attrs.get("bounds") for values in dataset.variables.values()}
    for name, values in dataset.variables.items():
        yield Variable(
            name,
            values.shape,
            values.dtype,
            partial(fetch, name),
            dims=values.dims,
            time_dims=tuple(dim for dim in values.dims if dim in times),
            is_coordinate=name in dataset.coords or name in bounds,
        )
