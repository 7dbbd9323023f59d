"""Fields with their error bars, in the format that a file's suffix says."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import coordinates
from ..data.cf_output import as_data_array, cf_dataset, with_mesh_again
from ..data.containers import as_container, row_labels
from ..data.variables import is_by_variable
from ..errors import ArgumentError, Keyword
from ..space.mesh import has_mesh
from ..time.axis import time_dims
from ..typing import PathLike, Snapshots
from ..validation import check_real, real_array
from .meshes import write_series
from .netcdf import write_netcdf
from .parts import parts_of_fields
from .staging import staged
from .tables import write_tables


def write_fields(fields: Snapshots, path: PathLike) -> None:
    """Write fields and any error bars, as the command ``reconstruct`` does.

    Parameters
    ----------
    fields : Dataset, DataArray, DataFrame, ndarray or dict of them
        What `SSPOR.predict_dataset` or `SSPOR.predict` gives, or any snapshots. In a
        Dataset, ``NAME_std``, ``NAME_lower`` and ``NAME_upper`` go with ``NAME``.
    path : path-like
        A ``.nc`` file follows the CF conventions. A ``.csv`` file has a row for each
        time and a column for each location, and the error bars go to ``STEM_std.csv``.
        A ``.pvd`` series for ParaView needs fields on a mesh, and has a ``.vtu`` file
        for each snapshot beside it. If writing fails, earlier files stay as they were.

    Notes
    -----
    NetCDF keeps the records' ``standard_name``, ``cell_methods``, projection and axes
    of gathered cells. A vertical coordinate keeps its ``formula_terms`` if the result
    has them all. A term that changes in time, such as the surface pressure, comes with
    the command ``fill``, or if it is one of the model's variables.

    Error bars are a variable's ``ancillary_variables``, unless its name has a blank,
    which that list cannot hold. If another variable is called ``NAME_std``, they are
    ``NAME_standard_error``. A name that NetCDF forbids, such as ``%RH``, loses the
    characters at fault and stays in ``long_name``.

    In a CSV file, times have their hour unless the model's step is whole days. Those
    that had a zone end in ``+00:00``. A label that a spreadsheet would run as a formula
    gets a leading apostrophe, which the reader takes off again. New files inherit their
    folder's permissions.
    """
    path = Path(path).expanduser()
    check_suffix(path)
    result = _as_result(fields)
    if not all(field.size for field in result.values()):
        raise ArgumentError(
            Keyword("fields"), " is empty, so there is nothing to write."
        )
    with staged(path.parent) as scratch:
        write_result(result, _snapshot_dim(result), scratch / path.name)


def check_suffix(path: Path) -> None:
    """Refuse a format that cannot be written."""
    if path.suffix.lower() not in (".nc", ".csv", ".pvd"):
        raise ArgumentError(
            Keyword("path"),
            f" must end in .nc or .csv, or .pvd for a mesh, but is {path}.",
        )


def write_result(result: xr.Dataset, dim: Hashable | None, path: Path) -> None:
    """Into a folder that is staged already. The snapshots are along ``dim``, if any."""
    if path.suffix.lower() == ".nc":
        write_netcdf(result, path)
        return
    if dim is None:
        dim = "snapshot"
        result = result.expand_dims(dim)
    result = with_mesh_again(result.transpose(dim, ...))
    write = write_tables if path.suffix.lower() == ".csv" else write_series
    write(parts_of_fields(result), path)


def _as_result(fields: Any) -> xr.Dataset:
    """A Dataset in valid CF, unless it says that it is one."""
    if (
        isinstance(fields, xr.Dataset)
        and "Conventions" in fields.attrs
        and not has_mesh(fields)
    ):
        return fields
    if not is_by_variable(fields):
        name = fields.name if isinstance(fields, xr.DataArray) else None
        fields = {name or "field": fields}
    if not len(fields):
        raise ArgumentError(Keyword("fields"), " has no variable.")
    prefixes = {k: f"{k}_" if len(fields) > 1 else "" for k in fields}
    arrays = {k: _as_array(fields[k], prefixes[k]) for k in fields}
    return cf_dataset({k: (each,) for k, each in arrays.items()}, {})


def _as_array(values: Any, prefix: str) -> xr.DataArray:
    values = as_container(values, "fields")
    is_one = isinstance(values, pd.Series) or np.ndim(values) == 1
    if not isinstance(values, xr.DataArray | pd.DataFrame | pd.Series):
        values = real_array(values, "fields")
    array = as_data_array(
        values, [] if is_one else [row_labels(values, len(values))], prefix
    )
    check_real(array.dtype, "fields")
    return array


def _snapshot_dim(result: xr.Dataset) -> Hashable | None:
    """The time, or else the first dimension, unless that is one of places."""
    field = max(result.values(), key=lambda each: each.ndim)
    if found := time_dims(field) or [k for k in field.dims if coordinates.is_run(k)]:
        return found[0]
    along = [k for k, coord in field.coords.items() if field.dims[0] in coord.dims]
    kinds = coordinates.usual_names({k: field[k].attrs for k in along}).values()
    is_of_places = field.ndim == 1 or {*kinds} & {*coordinates.KINDS}
    return None if is_of_places else field.dims[0]
