"""``pysensors-ising reconstruct``."""

import re
import warnings
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import dataclass, replace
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
from ...errors import (
    GuessWarning,
    NameChangedWarning,
    ReadingsWarning,
    counted,
    listed,
    warn,
)
from ...observations import Observations
from ...readers import read_snapshots
from ...readers.errors import NoRows, NoTime
from ...readers.formats import is_table, tables_in
from ...readers.meshes.series import is_mesh
from ...readers.options import MODEL_CALENDARS
from ...reconstruction import Kalman
from ...space.mesh import NAME as MESH
from ...space.mesh import Mesh
from ...space.place_table import PlaceTable, names_of, reading_names
from ...sspor import SSPOR, load
from ...tracker import Tracker
from ...writers.fields import check_suffix, write_result
from ...writers.parts import parts_of_fields
from ...writers.staging import staged
from ...writers.tables import times_as_text, write_csv
from ..maps import as_map, grid_of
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
from .questions import averages, exceedances
from .readings import matched, no_readings, wanted
from .state import carried, warn_of_what_lasts
from .stray_times import without_strays
from .tracks import observations, tracks_in

# The exit status under --strict, if the checks found anything.
HAS_FINDINGS = 3


@dataclass(frozen=True, eq=False)
class Results:
    """What one run writes: Datasets by the ending of their files' names, the findings,
    and any quantities with their deviations.
    """

    datasets: dict[str, xr.Dataset]
    findings: pd.DataFrame
    quantities: tuple[pd.DataFrame, pd.DataFrame] | None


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
    if arguments.revise and not arguments.state:
        raise ValueError("--revise merges late readings into a state, so add --state.")
    snapshots, readings, sensors = _readings(arguments, model, mesh)
    stated = _time_attrs(snapshots, model)
    _warn_of_zones(model, stated)

    with ExitStack() as stack:
        state = tracker = last = None
        if arguments.state:
            state = stack.enter_context(carried(arguments.state, model, sensors))
            tracker, last = state.tracker, (state.pending, state.path.resolve())
        earlier = _earlier_forecast(output, inputs)
        scratch = stack.enter_context(staged(output.parent, inputs, earlier, last))
        reached = tracker.time if tracker else None
        readings, strays = _in_time(model, readings, sensors, reached, arguments)
        results = _results(model, tracker, sensors, readings, arguments)
        if len(strays):
            findings = results.findings
            found = pd.concat([findings, strays]) if len(findings) else strays
            results = replace(results, findings=found.reindex(columns=findings.columns))
        _write_all(model, stated, results, scratch / output.name)
        files = (file for file in scratch.iterdir() if file.suffix != ".vtu")
        written = sorted(output.parent / file.name for file in files)
        if state and state.path.resolve() in map(Path.resolve, written):
            raise ValueError(f"{state.path} is one of the results. Rename --state.")
        if state:
            state.save()

    fields = results.datasets[""]
    times = fields.get_index(_time_dim(model, fields))
    if arguments.state:
        ran_on = None if arguments.revise else _ran_on_to(readings, times)
        warn_of_what_lasts(model, results.findings, ran_on)
    _tell_of_findings(results.findings)
    for name, parts in parts_of_fields(fields).items():
        std = parts["_std"]
        error = figure(float((std**2).mean()) ** 0.5, std.attrs.get("units", ""))
        print(f"Error bars{of(name)}: {error} (root mean square).")
    print(f"Wrote {counted(len(times), 'snapshot')} to {joined(written)}.")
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

    known = PlaceTable.of(model)
    also = PlaceList("--also", model, known, arguments).sensors(arguments.also)
    sensors = pd.unique(np.append(model.selected_sensors, also))
    try:
        snapshots, description = _read(arguments, model, options)
    except NoRows:
        if not arguments.state or len(arguments.readings) > 1:
            raise
        warn(
            ReadingsWarning,
            f"{arguments.readings[0]} holds no readings, so the next step gets none.",
        )
        return np.empty(0), no_readings(model, sensors), sensors
    if runs_of(snapshots):
        raise ValueError("reconstruct takes one run at a time, so one --snapshot-axis.")
    print(description, flush=True)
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
    """From the state's tracker if there is one, and else from these readings alone."""
    rule, steps = arguments.outliers, arguments.forecast
    fixed = None if isinstance(readings, Observations) else sensors
    is_smoothed = (
        isinstance(model.reconstruction, Kalman) and model.reconstruction.smooth
    )
    if tracker:
        posterior = tracker.update_posterior(
            readings, outliers=rule, revise=arguments.revise, every_step=True
        )
    elif steps and not is_smoothed:
        tracker = model.tracker(sensors=sensors, outliers=rule)
        posterior = tracker.update_posterior(readings)
    else:
        posterior = model.posterior(readings, sensors=fixed, outliers=rule)
        if steps:  # A forecast goes on from the filter.
            tracker = model.tracker(sensors=sensors, outliers=rule)
            tracker.update(readings)

    fields = posterior.to_dataset()
    if isinstance(readings, Observations) and readings.time is None:
        fields = fields.expand_dims("time")
    datasets = {"": fields}
    time = _time_dim(model, fields)
    if tracker and steps:
        datasets["_forecast"] = tracker.forecast_dataset(steps)
    if arguments.average:
        _warn_of_local_days(model, fields.get_index(time))
        datasets["_average"] = averages(posterior, fields, time, arguments.average)
    if arguments.exceed:
        datasets["_exceedance"] = exceedances(posterior, fields, time, arguments.exceed)
    quantities = posterior.quantities() if model.quantity_names_ else None
    return Results(datasets, posterior.findings, quantities)


def _in_time(
    model: SSPOR,
    readings: pd.DataFrame | Observations,
    sensors: IntArray,
    reached: Any,
    arguments: Namespace,
) -> tuple[pd.DataFrame | Observations, pd.DataFrame]:
    """The readings less those that are dated far ahead, and a finding for each."""
    if isinstance(readings, Observations):
        names = names_of(readings.at.reset_index(names="_row"))
    elif not len(readings) and reached is None:
        raise ValueError(
            f"{arguments.readings[0]} holds no readings, and the state has no time yet."
        )
    else:
        known = reading_names(model.sensor_table(sensors)).set_axis(sensors)
        names = wanted(model, sensors)["sensor"].map(known)
    return without_strays(readings, names, reached)


def _ran_on_to(readings: pd.DataFrame | Observations, times: pd.Index) -> Any:
    """The results' last time, if that lies beyond the readings'."""
    if isinstance(readings, pd.DataFrame):
        own, spare = readings.index, 0
    else:
        own, spare = readings.time, 1  # Its nearest step may be later.
    if own is None or not len(own) or own.dtype.kind != times.dtype.kind:
        return None
    return times[-1] if np.sum(times > own.max()) > spare else None


def _earlier_forecast(output: Path, inputs: list[Path]) -> list[str]:
    """The files of an earlier run's forecast, which must not outlast its results."""
    own = rf"(_stations|_std|_lower|_upper)?{re.escape(output.suffix)}"
    own += r"|_\d{4,}\.vtu" if output.suffix.lower() == ".pvd" else ""
    pattern = re.compile(rf"{re.escape(output.stem)}_forecast({own})")
    files = output.parent.iterdir() if output.is_file() else ()
    found = (file for file in files if pattern.fullmatch(file.name) and file.is_file())
    return [file.name for file in found if not any(map(file.samefile, inputs))]


def _write_all(
    model: SSPOR, stated: dict[str, str], results: Results, path: Path
) -> None:
    """Each Dataset, the quantities and the findings, in files named after this one."""
    for ending, result in results.datasets.items():
        _write(model, stated, result, path.with_stem(path.stem + ending))
    times = _stated_times(model, stated, results.datasets[""])
    if results.quantities:
        _write_quantities(
            *results.quantities, times, path.with_name(f"{path.stem}_quantities.csv")
        )
    found = times_as_text(results.findings["time"], times).to_numpy()
    write_csv(
        results.findings.assign(time=found), path.with_name(f"{path.stem}_flags.csv")
    )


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
            GuessWarning,
            "The records' times had a time zone and the readings' have none, so those "
            "are taken as UTC. If they are local, add their offset, as in +01:00.",
        )
    elif TIME_ZONE in stated and TIME_ZONE not in planned:
        warn(
            GuessWarning,
            "The readings' times have a time zone and the records' had none, so those "
            "are taken as UTC. If they were local, give the readings without a zone.",
        )


def _warn_of_local_days(model: SSPOR, times: pd.Index) -> None:
    """East of Greenwich, a day that starts at local midnight has the date before."""
    if TIME_ZONE not in model.time_attrs_ or not isinstance(times, pd.DatetimeIndex):
        return
    if times.normalize().is_unique and (times.hour > 12).all():
        warn(
            GuessWarning,
            f"--average goes by UTC, where the first time is {times[0]}. If that "
            "stands for the next local day, give the records and the readings plain "
            "dates.",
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
    result = result.transpose(times.name, ...)
    if (grid := grid_of(model)) is not None and path.suffix.lower() == ".nc":
        result, stations = as_map(result, grid)
        write_result(stations, times.name, path.with_stem(f"{path.stem}_stations"))
    write_result(result, times.name, path)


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
        warn(
            ReadingsWarning,
            f"No readings, so taken as down: {listed(names[is_down].unique())}.",
        )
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
