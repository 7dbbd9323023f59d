"""``pysensors-ising reconstruct``."""

import warnings
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import PATCH, TIME_ZONE
from ...core.arrays import IntArray
from ...data.cf_coordinates import description_of, time_attrs
from ...data.cf_output import TIME_STEP, netcdf_name, storable
from ...errors import NameChangedWarning, counted, listed, warn
from ...observations import Observations
from ...readers import read_snapshots
from ...readers.errors import NoTime
from ...readers.formats import is_table, tables_in
from ...readers.meshes.series import is_mesh
from ...readers.options import MODEL_CALENDARS
from ...space.mesh import NAME as MESH
from ...space.mesh import Mesh
from ...space.place_table import PlaceTable, reading_names
from ...sspor import SSPOR, load
from ...tracker import Tracker
from ...writers.fields import check_suffix, write_result
from ...writers.parts import parts_of_fields
from ...writers.staging import staged
from ...writers.tables import times_as_text, write_csv
from ..mesh_files import mesh_of_model
from ..messages import figure, joined
from ..place_lists import PlaceList
from ..sources import (
    by_variable,
    file_options,
    first_variable,
    input_files,
    of,
    runs_of,
)
from .readings import matched, wanted
from .state import carried, warn_of_what_lasts
from .tracks import observations, tracks_in

# The exit status under --strict, if the checks found anything.
HAS_FINDINGS = 3


@dataclass(frozen=True, eq=False)
class Results:
    """What one run writes. ``quantities`` are their values and their deviations."""

    fields: xr.Dataset
    findings: pd.DataFrame
    quantities: tuple[pd.DataFrame, pd.DataFrame] | None
    forecast: xr.Dataset | None


def run(arguments: Namespace) -> int:
    """Match the readings to the sensors, and write the field with its error bars."""
    output, inputs = arguments.output, input_files(arguments)
    check_suffix(output)
    if output.suffix.lower() != ".nc":  # The other formats keep any name.
        warnings.simplefilter("ignore", NameChangedWarning)
    model = load(arguments.model)
    if not isinstance(model, SSPOR):
        held = "a tracker" if isinstance(model, Tracker) else "a model of classes"
        raise ValueError(
            f"{arguments.model} holds {held}. Give a saved model of a field."
        )
    mesh = mesh_of_model(model)
    if output.suffix.lower() == ".pvd" and not mesh:
        raise ValueError(
            f"{arguments.model} has no mesh, so -o must end in .nc or .csv."
        )
    if arguments.strict and arguments.outliers == "ignore":
        raise ValueError("--strict needs the checks, so drop --outliers ignore.")
    snapshots, readings, sensors = _readings(arguments, model, mesh)
    stated = _time_attrs(snapshots, model)
    _warn_of_zones(model, stated)

    # The state is saved last, so a run that is cut short can be repeated.
    state = (
        carried(arguments.state, model, sensors) if arguments.state else nullcontext()
    )
    with state as tracker, staged(output.parent, inputs) as scratch:
        results = _results(model, tracker, sensors, readings, arguments)
        write = partial(_write, model, stated)
        write(results.fields, scratch / output.name)
        if results.forecast is not None:
            write(results.forecast, scratch / f"{output.stem}_forecast{output.suffix}")
        times = _stated_times(model, stated, results.fields)
        if results.quantities:
            path = scratch / f"{output.stem}_quantities.csv"
            _write_quantities(*results.quantities, times, path)
        found = times_as_text(results.findings["time"], times).to_numpy()
        write_csv(
            results.findings.assign(time=found), scratch / f"{output.stem}_flags.csv"
        )
        files = (file for file in scratch.iterdir() if file.suffix != ".vtu")
        written = sorted(output.parent / file.name for file in files)
        if arguments.state and arguments.state.resolve() in map(Path.resolve, written):
            raise ValueError(
                f"{arguments.state} is one of the results. Rename --state."
            )

    count = results.fields.sizes[time := _time_dim(model, results.fields)]
    if arguments.state:
        warn_of_what_lasts(
            model, readings, results.fields.get_index(time), results.findings
        )
    _tell_of_findings(results.findings)
    for name, parts in parts_of_fields(results.fields).items():
        std = parts["_std"]
        error = figure(float((std**2).mean()) ** 0.5, std.attrs.get("units", ""))
        print(f"Error bars{of(name)}: {error} (root mean square).")
    print(f"Wrote {counted(count, 'snapshot')} to {joined(written)}.")
    return HAS_FINDINGS if arguments.strict and len(results.findings) else 0


def _readings(
    arguments: Namespace, model: SSPOR, mesh: Mesh | None
) -> tuple[Any, pd.DataFrame | Observations, IntArray]:
    """What the files hold, that as the model takes it, and the fixed sensors."""
    options = _file_options(arguments, model, mesh)
    if tracks := tracks_in(arguments, model, options):
        if arguments.also:
            raise ValueError("Tracks are read wherever they lie, so drop --also.")
        print(tracks.description, flush=True)
        found = observations(tracks.snapshots, model, arguments)
        return tracks.snapshots, found, model.selected_sensors

    snapshots, description = _read(arguments, model, options)
    if runs_of(snapshots):
        raise ValueError("reconstruct takes one run at a time, so one --snapshot-axis.")
    print(description, flush=True)
    known = PlaceTable.of(model)
    also = PlaceList("--also", model, known, arguments).sensors(arguments.also)
    sensors = pd.unique(np.append(model.selected_sensors, also))
    readings, notes = matched(model, sensors, snapshots, arguments)
    print(*notes, sep="\n")
    _tell_of_outages(model, known, sensors, readings)
    return snapshots, readings, sensors


def _results(
    model: SSPOR,
    tracker: Tracker | None,
    sensors: IntArray,
    readings: pd.DataFrame | Observations,
    arguments: Namespace,
) -> Results:
    """From the tracker if there is one, and else from these readings alone."""
    rule, steps = arguments.outliers, arguments.forecast
    if tracker:
        fields = tracker.update_dataset(readings, outliers=rule, may_repeat=True)
        findings = tracker.findings
        quantities = tracker.quantities() if model.quantity_names_ else None
    else:
        fixed = None if isinstance(readings, Observations) else sensors
        options = {"sensors": fixed, "outliers": rule}
        fields = model.predict_dataset(readings, **options)
        findings = model.findings(readings, **options)
        quantities = None
        if model.quantity_names_:
            quantities = model.predict_quantities(readings, **options)
        if steps:
            tracker = model.tracker(**options)
            tracker.update(readings)
    forecast = tracker.forecast_dataset(steps) if tracker and steps else None
    return Results(fields, findings, quantities, forecast)


def _file_options(
    arguments: Namespace, model: SSPOR, mesh: Mesh | None
) -> dict[str, Any]:
    """Those of the flags, and else what the plan's own records had."""
    options = file_options(arguments, all_variables=True)
    calendar = model.time_attrs_.get("calendar")
    paths = [Path(file).expanduser() for file in arguments.readings]
    has_tables = any(tables_in(path) or is_table(path) for path in paths)
    if calendar in MODEL_CALENDARS and has_tables and find_spec("cftime"):
        options.setdefault("calendar", calendar)
    if mesh and is_mesh(paths[0]):
        options = _as_for_the_plan(first_variable(model.mean_)) | options
        where = "cell/" if mesh.location == "cell" else ""
        options.setdefault("variable", [where + k for k in by_variable(model.mean_)])
    return options


def _read(
    arguments: Namespace, model: SSPOR, options: dict[str, Any]
) -> tuple[Any, str]:
    """The readings, and what they are. A field without times is one snapshot."""
    try:
        reading = read_snapshots(arguments.readings, **options)
    except NoTime:
        lone = read_snapshots(arguments.readings, **options, snapshot_axis=0).snapshots
        if not {*lone.dims} <= {*getattr(model.mean_, "dims", ())}:
            raise
        description = f"Read one snapshot of {listed(by_variable(lone))}."
        return lone.expand_dims("time"), description
    return reading.snapshots, reading.description


def _as_for_the_plan(grid: xr.DataArray) -> dict[str, Any]:
    """The region and the patches with which the plan's own mesh was read."""
    patches = pd.unique(grid[PATCH].values) if PATCH in grid.coords else ()
    return {
        "region": grid[MESH].attrs.get("region"),
        "patches": [*filter(None, patches)],
    }


def _time_attrs(snapshots: Any, model: SSPOR) -> dict[str, str]:
    """The units and the calendar of the readings' times, or else of the records'."""
    first = first_variable(snapshots)
    if not hasattr(first, "dims") or first.dims[0] not in first.indexes:
        return {}
    times, planned = first[first.dims[0]], model.time_attrs_
    if own := time_attrs(times):
        is_alike = own.get("calendar") == planned.get("calendar")
        return description_of(times) | (planned | own if is_alike else own)
    if times.dtype.kind in "iuf" and "units" in planned:
        print(f"The times are taken to be in the records' units, {planned['units']}.")
        return planned
    return {}


def _warn_of_zones(model: SSPOR, stated: dict[str, str]) -> None:
    """A cycle within the day is off by hours if only one side had a time zone."""
    planned = model.time_attrs_
    # CF's own times are in UTC.
    if {*model.cycles_} <= {"year"} or "units" in planned | stated:
        return
    if TIME_ZONE in planned and TIME_ZONE not in stated:
        warn(
            "The records' times had a time zone and the readings' have none, so those "
            "are taken as UTC. If they are local, add their offset, as in +01:00."
        )
    elif TIME_ZONE in stated and TIME_ZONE not in planned:
        warn(
            "The readings' times have a time zone and the records' had none, so those "
            "are taken as UTC. If they were local, give the readings without a zone."
        )


def _time_dim(model: SSPOR, result: xr.Dataset) -> Any:
    grid = first_variable(model.mean_)
    own = {netcdf_name(dim) for dim in getattr(grid, "dims", ())}
    return next(dim for dim in next(iter(result.values())).dims if dim not in own)


def _stated_times(
    model: SSPOR, stated: dict[str, str], result: xr.Dataset
) -> xr.DataArray:
    """The result's times, with the readings' attributes."""
    time = _time_dim(model, result)
    times = xr.DataArray(result[time].to_numpy(), dims=[time], name=time, attrs=stated)
    times.encoding[TIME_STEP] = result[time].encoding.get(TIME_STEP)
    return xr.Dataset(coords={time: storable(times)})[time]


def _write(
    model: SSPOR, stated: dict[str, str], result: xr.Dataset, path: Path
) -> None:
    """Write fields with their times first."""
    times = _stated_times(model, stated, result)
    result = result.assign_coords({times.name: times.variable})
    write_result(result.transpose(times.name, ...), times.name, path)


def _tell_of_outages(
    model: SSPOR, known: PlaceTable, sensors: IntArray, readings: pd.DataFrame
) -> None:
    """Say which sensors are down."""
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


def _tell_of_findings(findings: pd.DataFrame) -> None:
    """Count each kind, and name each sensor that had readings dropped."""
    if len(findings):
        counts = findings["finding"].value_counts().items()
        print(f"Findings: {', '.join(f'{kind} ({k:,})' for kind, k in counts)}.")
    dropped = findings[findings["action"] == "dropped"]
    for sensor, times in dropped.groupby("sensor", sort=False)["time"]:
        count = counted(len(times), "suspect reading")
        print(f"Dropped {count} of {sensor}, at {listed(times)}.")


def _write_quantities(
    values: pd.DataFrame, stds: pd.DataFrame, times: xr.DataArray, path: Path
) -> None:
    """A row for each time, and each quantity beside its error bars."""
    columns = [times_as_text(values.index, times).rename("time")]
    for k, (name, error) in enumerate(_quantity_names(values.columns)):
        columns.append(pd.Series(values.iloc[:, k].to_numpy(), name=name))
        columns.append(pd.Series(stds.iloc[:, k].to_numpy(), name=error))
    write_csv(pd.concat(columns, axis=1), path)


def _quantity_names(names: pd.Index) -> list[tuple[str, str]]:
    own = list(map(str, names))
    return [
        (k, f"{k}_standard_error" if f"{k}_std" in own else f"{k}_std") for k in own
    ]
