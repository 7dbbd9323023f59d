"""``pysensors-ising reconstruct``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import IntArray
from ...data.matrix import layout_like
from ...errors import warn
from ...readers import read_snapshots
from ...readers.choices import NoTime
from ...readers.contents import listed
from ...readers.tabular.exports import write_csv
from ...space.place_table import PlaceTable, names_of, reading_names
from ...sspor import SSPOR, load
from ..messages import counted, figure
from ..outputs import staged
from ..place_lists import PlaceList
from ..sources import by_variable, file_options, of
from .readings import matched, wanted


def run(arguments: Namespace) -> None:
    """Match the readings to the sensors, and write the field with its error bars."""
    output = arguments.output
    write = {".nc": _write_netcdf, ".csv": _write_tables}.get(output.suffix.lower())
    if write is None:
        raise ValueError(f"-o must end in .nc or .csv, but is {output}.")
    model = load(arguments.model)
    if not isinstance(model, SSPOR):
        raise ValueError(f"{arguments.model} holds a tracker. Give a saved model.")
    snapshots, description = _read(arguments, model)
    print(description, flush=True)

    known = PlaceTable.of(model)
    also = PlaceList("--also", model, known, arguments).sensors(arguments.also)
    sensors = pd.unique(np.append(model.selected_sensors, also))
    readings, notes = matched(model, sensors, snapshots, arguments)
    print(*notes, sep="\n")
    _report(model, known, sensors, readings, arguments.outliers)

    names = list(by_variable(model.mean_))
    with staged(output.parent, [arguments.model, *arguments.readings]) as scratch:
        result = _predicted(model, sensors, readings, arguments.outliers)
        write(result, names, scratch / output.name)
        written = sorted(str(output.parent / file.name) for file in scratch.iterdir())
    for name in names:
        std = result[f"{name}_std"]
        error = figure(float((std**2).mean()) ** 0.5, std.attrs.get("units", ""))
        print(f"Error bars{of(name)}: {error} (root mean square).")
    print(f"Wrote {counted(len(readings), 'snapshot')} to {' and '.join(written)}.")


def _read(arguments: Namespace, model: SSPOR) -> tuple[Any, str]:
    """The readings, and what they are. A field without times is one snapshot."""
    options = file_options(arguments, all_variables=True)
    try:
        reading = read_snapshots(arguments.readings, **options)
    except NoTime:
        lone = read_snapshots(arguments.readings, **options, snapshot_axis=0).snapshots
        if not {*lone.dims} <= {*getattr(model.mean_, "dims", ())}:
            raise
        description = f"Read one snapshot of {listed(by_variable(lone))}."
        return lone.expand_dims("time"), description
    return reading.snapshots, reading.description


def _predicted(
    model: SSPOR, sensors: IntArray, readings: pd.DataFrame, outliers: str
) -> xr.Dataset:
    """The fields with the readings' times first, even if the records had none."""
    result = model.predict_dataset(readings, sensors=sensors, outliers=outliers)
    name, grid = next(iter(by_variable(model.mean_).items()))
    time = next(
        dim for dim in result[name].dims if dim not in getattr(grid, "dims", ())
    )
    return result.assign_coords({time: readings.index}).transpose(time, ...)


def _report(
    model: SSPOR,
    known: PlaceTable,
    sensors: IntArray,
    readings: pd.DataFrame,
    outliers: str,
) -> None:
    """Say which sensors are down, and which readings look wrong."""
    about = wanted(model, sensors)
    names = about["sensor"].map(reading_names(known.table.loc[sensors]))
    is_down = readings.isna().all().set_axis(about.index)
    if about["variable"].nunique() > 1:
        is_lost = is_down.groupby(about["sensor"]).transform("all")
        names = names.where(is_lost, names + " (" + about["variable"].map(str) + ")")
    if is_down.any():
        warn(f"No readings, so taken as down: {listed(names[is_down].unique())}.")
    if gaps := int(readings.isna().sum().to_numpy()[~is_down].sum()):
        print(f"Gaps in the readings, each taken as down at its time: {gaps:,}.")
    if outliers == "drop":  # The model warns only of what it keeps.
        kept = np.asarray(model.check(readings, sensors=sensors, outliers="drop"))
        dropped = readings.notna().to_numpy() & np.isnan(kept)
        for column in np.flatnonzero(dropped.any(axis=0)):
            times = readings.index[dropped[:, column]]
            count = counted(len(times), "suspect reading")
            print(f"Dropped {count} of {names[column]}, at {listed(times)}.")


def _write_netcdf(result: xr.Dataset, names: list[str], path: Path) -> None:
    """In types that NetCDF 3 has too, since SciPy may be the only writer installed."""
    result = result.drop_encoding().rename(
        {k: str(k).replace("/", "_") for k in result}
    )
    for name, coord in list(result.coords.items()):
        coord.attrs.pop("bounds", None)
        if coord.dtype.kind in "iu" and np.abs(coord).max() >= 2**31:
            result[name] = coord.astype(float)
        elif coord.dtype.kind in "mM":
            coord.encoding["dtype"] = "float64"
    result.to_netcdf(path)


def _write_tables(result: xr.Dataset, names: list[str], path: Path) -> None:
    """Two tables of one shape: a row for each time, a column for each location."""
    for end, file in ("", path), ("_std", path.with_stem(f"{path.stem}_std")):
        tables = []
        for name in names:
            values = result[f"{name}{end}"]
            layout = layout_like(values[0])
            table = pd.DataFrame(values.to_numpy().reshape(len(values), -1))
            table = table.dropna(axis=1, how="all")
            labels = names_of(layout.table(table.columns.to_numpy()))
            tables.append(
                table.set_axis(
                    f"{name}:" + labels if len(names) > 1 else labels, axis=1
                )
            )
        times = pd.Series(values.get_index(values.dims[0]), name="time")
        write_csv(pd.concat([times, *tables], axis=1), file)
