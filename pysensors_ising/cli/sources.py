"""The data that the flags name, as the readers give it and as labelled fields."""

import inspect
import os
from argparse import Namespace
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import xarray as xr

from .. import datasets
from ..data.containers import STACKED
from ..readers import Reading, read_snapshots
from ..readers.formats import tables_in
from ..readers.meshes.series import is_mesh, parts_of_mesh
from ..readers.zarr_stores import is_store
from ..time.calendar import kind_of, plain_times
from .messages import FLAGS

UNNAMED = "field"  # As in `SSPOR.predict_dataset`.
ANONYMOUS = {UNNAMED, "value", "values", "reading", "readings", "snapshots"}
INPUT_FLAGS = [
    "data",
    "model",
    "readings",
    "stations",
    "mask",
    "existing",
    "forbid",
    "also",
    "unmeasured",
    "parameters",
]


def of(name: str) -> str:
    """The words that name a variable, if its name says anything."""
    return "" if name in ANONYMOUS else f" of {name}"


def input_files(arguments: Namespace) -> list[Path]:
    """Every file that the flags name, but for the output."""
    words = []
    for flag in INPUT_FLAGS:
        given = getattr(arguments, flag, None) or []
        words += given if isinstance(given, list) else [given]
    for kind in getattr(arguments, "kind", None) or []:
        words += [word[3:] for word in kind if word.startswith("at=")]
    paths = (Path(word).expanduser() for word in words)
    found = [path for path in paths if os.path.exists(path)]
    parts = (parts_of_mesh(path) or tables_in(path) for path in found)
    return [*found, *chain.from_iterable(parts)]


def file_options(arguments: Namespace, **fixed: Any) -> dict[str, Any]:
    """The flags given that are keywords of `read_snapshots`."""
    keywords = inspect.signature(read_snapshots).parameters
    options = {k: v for k, v in vars(arguments).items() if k in keywords}
    if arguments.scheduler and arguments.command in ("place", "fill"):
        options["chunks"] = options["chunks"] is not False
    if axes := options["snapshot_axis"]:
        options["snapshot_axis"] = ",".join(axes).split(",")
    if window := options["times"]:
        options["times"] = [None if end.lower() == "none" else end for end in window]
    options["all_variables"] = options["all_variables"] or None
    return {name: value for name, value in options.items() if value is not None} | fixed


def source(arguments: Namespace, default: str) -> datasets.Dataset | Reading:
    """A named data set, or the contents of files."""
    name, *others = arguments.data or [default]
    options, is_file = file_options(arguments), arguments.data and _is_data(Path(name))
    if options.get("layout") == "tracks":
        raise ValueError(
            "Tracks are readings for reconstruct, and no records of a field."
        )
    if others or is_file or name not in datasets.NAMES:
        if name.isidentifier() and not Path(name).exists():
            raise ValueError(
                f"{name} is neither a file nor a data set: {', '.join(datasets.NAMES)}."
            )
        return read_snapshots([name, *others], **options)
    for option in ["scheduler"] if arguments.scheduler else options:
        flag = FLAGS.get(option, f"--{option.replace('_', '-')}")
        raise ValueError(f"{flag} is for files, but {name} is a named data set.")
    return datasets.load(name, arguments.data_dir)


def _is_data(path: Path) -> bool:
    return path.is_file() or is_mesh(path) or is_store(path) or bool(tables_in(path))


def description(data: datasets.Dataset | Reading) -> str:
    """Where the data came from, in one line."""
    if isinstance(data, Reading):
        return data.description
    return f"{data.name}: {data.source}"


def by_variable(values: Any) -> dict[str, Any]:
    """One variable or several, each under its name."""
    if isinstance(values, Mapping):
        return dict(values)
    return {getattr(values, "name", None) or UNNAMED: values}


def first_variable(values: Any) -> Any:
    """The only variable, or the first of several."""
    return next(iter(by_variable(values).values()))


def cycles_for(arguments: Namespace, snapshots: Any) -> Any:
    """What ``--cycles`` asks of these snapshots. Without dates, auto means none."""
    if arguments.cycles != "auto":
        return None if arguments.cycles == "none" else arguments.cycles
    labels = getattr(snapshots, "indexes", {}).get(getattr(snapshots, "dims", [0])[0])
    times = plain_times(labels, digits=len(snapshots) > 12)
    is_dated = times is not None and kind_of(times) == "dates" and not times.hasnans
    return "auto" if is_dated else None


def runs_of(snapshots: Any) -> tuple[str, ...]:
    """The dimensions that a reader has stacked with the time."""
    stack = getattr(snapshots, "indexes", {}).get(STACKED)
    return () if stack is None else tuple(stack.names[:-1])


def as_fields(snapshots: Any) -> xr.Dataset:
    """Any reader's snapshots as a Dataset. Plain arrays get the dimension time."""
    if runs_of(snapshots):
        time = snapshots.indexes[STACKED].names[-1]
        snapshots = snapshots.unstack(STACKED).transpose(time, ...)
    variables = by_variable(snapshots)
    is_one_grid = len({values.shape[1:] for values in variables.values()}) == 1
    for name, values in variables.items():
        if not hasattr(values, "dims"):
            own = "" if is_one_grid else f"{name}_"
            grid = [f"{own}axis_{k}" for k in range(values.ndim - 1)]
            variables[name] = xr.DataArray(values, dims=["time", *grid])
            if not is_one_grid:  # Then a place must say which grid it is on.
                axes = zip(grid, map(range, values.shape[1:]), strict=True)
                variables[name] = variables[name].assign_coords(dict(axes))
    return xr.Dataset(variables)


def labelled(fields: xr.Dataset, arguments: Namespace) -> xr.Dataset:
    """One variable with the name and the units that the flags give it."""
    name, units = arguments.name, arguments.units
    if not name and not units:
        return fields
    if len(fields) > 1:
        raise ValueError(
            f"--name and --units are for one variable, but there are {len(fields)}."
        )
    ((own, values),) = fields.items()
    if units and (stated := values.attrs.get("units", units)) != units:
        raise ValueError(f"--units converts nothing, and the data states {stated!r}.")
    if name in {*values.coords, *values.dims}:
        raise ValueError(f"--name {name} is that of a coordinate. Give another.")
    values = values.assign_attrs(units=units) if units else values
    return values.to_dataset(name=name or own)
