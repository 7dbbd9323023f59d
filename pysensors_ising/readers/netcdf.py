"""NetCDF 3 and 4 through xarray, with fill values and packing decoded."""

import gc
import re
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .contents import Contents, Variable
from .errors import require
from .hdf5 import open_hdf5
from .memory import check_fits

# What the NetCDF library leaves in floats that were never written.
DEFAULT_FILL = 9.969209968386869e36
TIME_NAME = re.compile(r"t|dates?|snapshots?|.*time.*", re.IGNORECASE)


@contextmanager
def open_netcdf3(path: Path) -> Iterator[Contents]:
    """A classic or 64-bit offset file."""
    with _open(path, engine="scipy") as contents:
        yield contents


@contextmanager
def open_netcdf4(path: Path) -> Iterator[Contents]:
    """The root group of a NetCDF 4 file, or of any HDF5 file."""
    require("h5netcdf", path)
    with open_hdf5(path) as file:
        # xarray reads the coordinates as it opens a file.
        for name, item in file.items():
            if getattr(item, "is_scale", False):
                check_fits(item.shape, item.dtype, f"Dimension {name!r} of {path}")
    with _open(path, engine="h5netcdf", phony_dims="sort") as contents:
        yield contents


@contextmanager
def _open(path: Path, **options: str) -> Iterator[Contents]:
    xarray = require("xarray", path)
    with _quietly():
        try:
            dataset = xarray.open_dataset(
                path, decode_times=False, decode_timedelta=False, **options
            )
        except Exception as error:
            # SciPy warns as a half-opened file is collected, so let that happen here.
            traceback.clear_frames(error.__traceback__)
            gc.collect()
            raise
    with dataset:

        def fetch(name: str) -> Any:
            for label, values in dataset[name].coords.items():
                check_fits(values.shape, values.dtype, f"{label!r} of {path}")
            return _with_dates(_without_default_fill(dataset[name].load()), xarray)

        yield Contents(path, "NetCDF", _headers(dataset), fetch)


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide remarks on a file's conventions, such as its having two fill values."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _headers(dataset: Any) -> dict[str, Variable]:
    bounds = {values.attrs.get("bounds") for values in dataset.variables.values()}
    return {
        name: Variable(
            name,
            values.shape,
            values.dtype,
            dims=values.dims,
            time_dims=tuple(dim for dim in values.dims if _is_time(dim, dataset)),
            is_coordinate=name in dataset.coords or name in bounds,
        )
        for name, values in dataset.variables.items()
    }


def _is_time(dim: str, dataset: Any) -> bool:
    attrs = dataset.variables[dim].attrs if dim in dataset.variables else {}
    return (
        TIME_NAME.fullmatch(dim) is not None
        or attrs.get("axis") == "T"
        or attrs.get("standard_name") == "time"
        or " since " in str(attrs.get("units"))
    )


def _without_default_fill(field: Any) -> Any:
    if field.dtype.kind == "f" and field.dtype.itemsize >= 4:
        unwritten = field.values == DEFAULT_FILL
        if unwritten.any():
            return field.copy(data=np.where(unwritten, np.nan, field.values))
    return field


def _with_dates(field: Any, xarray: Any) -> Any:
    """Decode the times if their calendar allows. Numbers serve as well otherwise."""
    with _quietly(), suppress(ValueError, OverflowError, ImportError):
        decoded = xarray.decode_cf(field.coords.to_dataset(), decode_timedelta=False)
        return field.assign_coords(decoded.load().coords)
    return field
