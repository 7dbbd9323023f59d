"""Zarr stores, which xarray opens as it does a NetCDF file."""

import json
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import GuessWarning, warn
from .contents import Variable
from .errors import FileError, require
from .netcdf import variables_of

GROUP_FILES = "zarr.json", ".zgroup", ".zmetadata"
ARRAY_FILES = "zarr.json", ".zarray", ".zmetadata"


def is_store(path: Path) -> bool:
    """Whether this is the folder of a Zarr group."""
    return any((path / name).is_file() for name in GROUP_FILES)


def list_zarr(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """The variables of the top group."""
    require("zarr", path)
    for pattern in (prefix + name for name in ARRAY_FILES for prefix in ("", "*/")):
        for file in path.glob(pattern):
            if _has_pickle(json.loads(file.read_bytes())):
                raise FileError(
                    f"{path} holds a pickle, which could run code when read. Save it "
                    "without the arrays of Python objects."
                )
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("ignore", RuntimeWarning)  # Of metadata that is spread out.
    try:
        dataset = xr.open_dataset(
            path, engine="zarr", decode_times=False, decode_timedelta=False
        )
    except KeyError as error:
        raise FileError(
            f"{path} is a Zarr store whose arrays do not name their dimensions. Write "
            "it with xarray's to_zarr."
        ) from error
    headers = variables_of(path, stack.enter_context(dataset))
    return (_with_warning(header, dataset, path) for header in headers)


def _with_warning(header: Variable, dataset: Any, path: Path) -> Variable:
    """Zarr 2 has 0 for its default fill value, which xarray takes to mean missing."""
    encoding = dataset[header.name].encoding if header.name in dataset else {}
    if encoding.get("_FillValue") != 0 or "scale_factor" in encoding:
        return header

    def warned(fetch: Any, *arguments: int) -> Any:
        warn(
            GuessWarning,
            f"{header.name!r} of {path} has the fill value 0, so its zeros are taken "
            "as missing. If they are measurements, save it with fill_value=None.",
        )
        return fetch(*arguments)

    lazily = partial(warned, header.fetch_lazily)
    return replace(header, fetch=partial(warned, header.fetch), fetch_lazily=lazily)


def _has_pickle(metadata: Any) -> bool:
    """Whether any codec is the one that unpickles."""
    if isinstance(metadata, dict):
        codec = str(metadata.get("id", metadata.get("name", "")))
        return codec.endswith("pickle") or _has_pickle(list(metadata.values()))
    return isinstance(metadata, list) and any(map(_has_pickle, metadata))
