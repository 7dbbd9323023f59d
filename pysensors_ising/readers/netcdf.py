"""NetCDF of every version through xarray, with missing values and packing decoded.

SciPy and h5netcdf come first. The netCDF4 library reads what they cannot.
"""

import gc
import math
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import netcdf_file

from ..data.cf_coordinates import described, own_positions
from ..data.decoding import decoded
from ..data.matching import text_of
from ..errors import one_line
from ..time.axis import time_dims
from .contents import Variable
from .errors import INSTALL, FileError, parsing, require
from .hdf5 import foreign_filters, members, open_hdf5
from .memory import check_fits
from .ragged import on_common_times

OPTIONS: dict[str, dict[str, Any]] = {"h5netcdf": {"phony_dims": "sort"}}


def list_netcdf(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A classic or 64-bit offset file."""
    dataset = _open(path, stack, "scipy")
    names = {name: _as_utf8(name) for name in [*dataset.variables, *dataset.dims]}
    renamed = {old: new for old, new in names.items() if old != new}
    return variables_of(path, dataset.rename(renamed) if renamed else dataset)


def _as_utf8(name: str) -> str:
    """The format's names are UTF-8, but SciPy reads and writes them as Latin-1."""
    with suppress(UnicodeError):
        return name.encode("latin-1").decode()
    return name


def list_cdf5(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A 64-bit data file."""
    return variables_of(path, _open(path, stack, "netcdf4"))


def list_netcdf4(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """A NetCDF 4 file, or any HDF5 file. A group's variables are named by path."""
    require("h5netcdf", path)
    items = members(open_hdf5(path, stack))
    arrays = {name: item for name, item in items.items() if hasattr(item, "shape")}
    for name, item in arrays.items():
        if item.is_scale:  # xarray reads the coordinates as it opens a file.
            check_fits(item.shape, item.dtype, f"Dimension {name!r} of {path}")
    filters = {name: foreign_filters(item) for name, item in arrays.items()}
    engine = "netcdf4" if any(filters.values()) else "h5netcdf"

    groups = {"": _open(path, stack, engine)}
    yield from variables_of(path, groups[""], filters=filters)
    for name in sorted(items.keys() - arrays.keys()):
        with suppress(FileError):  # An odd group does not spoil the others.
            group = _open(path, stack, engine, name)
            for dim, labels in groups.get(
                name.rpartition("/")[0], group
            ).coords.items():
                if labels.dims == (dim,) and dim not in group.variables:
                    with suppress(ValueError):  # The group has its own dimension.
                        group = group.assign_coords({dim: labels.variable})
            groups[name] = group
            yield from variables_of(path, group, f"{name}/", filters)


def _open(path: Path, stack: ExitStack, engine: str, group: str | None = None) -> Any:
    """A group, by the engine given or else by netCDF4. Times stay numbers."""
    # Hide remarks on a file's conventions, such as its having two fill values.
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("ignore", RuntimeWarning)
    warnings.filterwarnings("ignore", "Duplicate dimension names")
    opened = partial(
        xr.open_dataset, path, group=group, decode_times=False, decode_timedelta=False
    )
    if engine != "netcdf4":
        try:
            dataset = opened(engine=engine, **OPTIONS.get(engine, {}))
            dataset.close()  # SciPy may fail only here. xarray reopens it as needed.
            return stack.enter_context(dataset)
        except Exception as error:
            # SciPy warns as a half-opened file is collected, so let that happen here.
            traceback.clear_frames(error.__traceback__)
            gc.collect()
            if find_spec("netCDF4") is None:
                raise FileError(
                    f"{path} cannot be read with {engine} ({one_line(error)}). Unless "
                    f"it is truncated, the package netCDF4 reads it: {INSTALL}"
                ) from error
    _check_length(path)
    try:
        return stack.enter_context(opened(engine="netcdf4"))
    except (ValueError, TypeError) as error:
        raise FileError(
            f"{path} is a NetCDF file that xarray cannot open ({one_line(error)}). "
            "Copy the field to a file of its own with: nccopy -V"
        ) from error


def check_whole(path: Path) -> None:
    """Refuse a classic file that was cut. HDF5 notices that itself."""
    with parsing(path, "NetCDF"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        start = stream.read(4)
        if start.startswith(b"CDF") and (start == b"CDF\x05" or find_spec("netCDF4")):
            _check_length(path)
        elif start.startswith(b"CDF"):
            netcdf_file(path, mmap=True).close()


def _check_length(path: Path) -> None:
    """The NetCDF library reads zeros past the end of a classic file that was cut."""
    with require("netCDF4", path).Dataset(path) as file:
        if file.disk_format == "NETCDF3" and path.stat().st_size < _least_size(file):
            raise EOFError("it is shorter than its header declares")


def _least_size(file: Any) -> int:
    """The bytes of a classic file without any spare room, by the format's grammar."""
    count = 8 if file.file_format == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.file_format == "NETCDF3_CLASSIC" else 8

    def counted(value: Any) -> int:
        size = len(value) if isinstance(value, str | bytes) else np.array(value).nbytes
        return count + 4 * math.ceil(size / 4)

    def attributes(owner: Any) -> int:
        each = (
            counted(key) + 4 + counted(owner.getncattr(key)) for key in owner.ncattrs()
        )
        return 4 + count + sum(each)

    size = 12 + 3 * count + attributes(file)
    size += sum(counted(name) + count for name in file.dimensions)
    for name, variable in file.variables.items():
        size += counted(name) + (variable.ndim + 2) * count + attributes(variable)
        size += 4 + offset + math.prod(variable.shape) * variable.dtype.itemsize
    return size


def variables_of(
    path: Path, dataset: Any, prefix: str = "", filters: dict[str, str] | None = None
) -> Iterator[Variable]:
    """The headers of a group that xarray has opened."""
    dataset = on_common_times(dataset, path)

    def fetch(name: str, along: int | None = None) -> Any:
        field = described(dataset, name)
        if own := own_positions(field):  # Arithmetic would drop them from the encoding.
            field.encoding = {
                k: v for k, v in field.encoding.items() if k != "coordinates"
            }
            field = field.assign_attrs(coordinates=" ".join(own))
        for label, values in field.coords.items():
            check_fits(values.shape, values.dtype, f"{label!r} of {path}")
        try:
            field[(slice(1),) * field.ndim].load()
        except RuntimeError as error:
            if not (compression := (filters or {}).get(prefix + name)):
                raise
            raise FileError(
                f"{name!r} of {path} is compressed with {compression}, which netCDF4 "
                f"could not undo ({one_line(error)}). Name the folder of that plugin "
                "in HDF5_PLUGIN_PATH, or convert the file with: nccopy -F none"
            ) from error
        if along is None:
            return _dated(decoded(field.load()))
        chunks = dict.fromkeys(field.dims, -1) | {field.dims[along]: "auto"}
        lazy = field.variable.chunk(chunks).data  # The coordinates are read at once.
        return _dated(decoded(field.copy(deep=False, data=lazy)))

    times = time_dims(dataset, rivals=True)
    bounds = {values.attrs.get("bounds") for values in dataset.variables.values()}
    for name, values in dataset.variables.items():
        is_ragged = (values.dtype.metadata or {}).get("vlen", str) not in (str, bytes)
        yield Variable(
            prefix + name,
            values.shape,
            "of variable length" if is_ragged else values.dtype,
            partial(fetch, name),
            fetch_lazily=partial(fetch, name),
            dims=values.dims,
            time_dims=tuple(dim for dim in values.dims if dim in times),
            attrs=values.attrs,
            is_coordinate=name in dataset.coords or name in bounds,
            is_secondary=bool(prefix),
        )


def _dated(field: Any) -> Any:
    """With its times decoded. Numbers serve as well, if the calendar is unknown."""
    coords = field.coords.to_dataset().load()
    with suppress(ValueError, OverflowError, ImportError):
        coords = xr.decode_cf(coords, decode_timedelta=False).load()
    field = field.assign_coords(coords.coords)
    for dim in set(time_dims(field)) - set(field.indexes):  # As WRF's XTIME along Time.
        for coord in field.coords.values():
            if coord.dims == (dim,) and (dates := _as_dates(coord)) is not None:
                return field.assign_coords({dim: dates})
    return field


def _as_dates(coord: Any) -> Any:
    """A coordinate's dates, also from text such as 2020-01-31_23:00:00; or None."""
    if coord.dtype.kind not in "SUO":
        return coord.variable.to_base_variable() if coord.dtype.kind == "M" else None
    texts = [text_of(value).replace("_", " ") for value in coord.values]
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return None if dates.hasnans else dates.tz_convert(None)
