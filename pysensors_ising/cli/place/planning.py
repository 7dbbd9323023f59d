"""From the flags and the records to a fitted model."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...discrepancy import Discrepancy
from ...errors import counted
from ...sspor import SSPOR
from ..arguments import USUAL_COUNT
from ..maps import grid_in, is_netcdf, regular_grid
from ..messages import figure
from ..place_lists import read_places
from ..sources import cycles_for
from .open_places import with_places
from .records import Records
from .sensor_kinds import amount, kinds_of, noise_of, noise_stds
from .spec import PlanSpec


def planned(
    arguments: Namespace, records: Records
) -> tuple[SSPOR, PlanSpec, list[str]]:
    """The model, the spec that it meets, and notes on what was assumed."""
    (target, names), count = _targets(arguments, records), arguments.sensors
    if target and (count or arguments.budget):
        raise ValueError("--target-error sets the count. Drop --sensors and --budget.")
    if arguments.filter and arguments.no_drift:
        raise ValueError("--filter follows snapshots in time, so drop --no-drift.")
    if arguments.filter and arguments.decoder:
        raise ValueError("--filter and --decoder are two reconstructions. Give one.")
    kinds = kinds_of(arguments, records)
    noise, notes = noise_of(arguments, records, kinds)
    spec = PlanSpec(
        noise,
        kinds,
        arguments.filter,
        count,
        arguments.budget,
        arguments.min_distance,
        drift=not arguments.no_drift,
        cycles=cycles_for(arguments, records.fields[records.names[0]]),
        transformation=arguments.transformation,
        unmeasured=_unmeasured(arguments, records, notes),
        target=names,
        is_decoded=arguments.decoder,
        discrepancy=_discrepancy(arguments, records, notes),
        standardize=None if arguments.standardize == "none" else arguments.standardize,
    )
    spec = with_places(spec, arguments, records, notes)
    if target:
        if records.station_key:
            notes.append(
                "--target-error is over all stations, those that are read included."
            )
        return *_reaching(target, spec, records), notes
    if not spec.count and not spec.budget:
        places = max(int(each.count()) for each in records.spread.values())
        new = int(np.clip((places - len(spec.forbidden)) // 3, 1, USUAL_COUNT))
        spec = replace(spec, count=new + len(spec.existing))
        notes.append(
            f"No count was given, so this plan has {counted(new, 'new sensor')}. "
            "Choose with --sensors, --target-error or --budget."
        )
    return spec.fitted(records), spec, notes


def _targets(
    arguments: Namespace, records: Records
) -> tuple[float | None, list[str] | None]:
    """The error to reach, and the parameters to place for."""
    error, names = arguments.target_error, arguments.target
    if names and records.parameters is None:
        with suppress(ValueError):  # It has always been short for --target-error.
            if 0 < float(names[-1]) < np.inf:
                return float(names[-1]), None
    if names and error:
        raise ValueError(
            "--target-error is that of the field, so with --target give --sensors."
        )
    known = () if records.parameters is None else records.parameters
    parts = ([each] if each in known else each.split(",") for each in names or ())
    return error, [name for each in parts for name in each] or None


def _discrepancy(
    arguments: Namespace, records: Records, notes: list[str]
) -> Discrepancy | None:
    if not arguments.discrepancy:
        return None
    stds = noise_stds(arguments.discrepancy[:1], records.names, "--discrepancy")
    length = amount(arguments.discrepancy[1], "The length in --discrepancy")
    sizes = (f"{figure(std, records.units[k])} for {k}" for k, std in stds.items())
    notes.append(
        f"Reality may differ from the records by {'; '.join(sizes)}, smoothly over a "
        f"distance of {length:g}. Expected errors allow for that. The back-test is on "
        "the records, which do not differ, so its error bars should be too wide."
    )
    is_several = records.has_several_variables
    return Discrepancy(stds if is_several else stds[records.names[0]], length)


def _unmeasured(
    arguments: Namespace, records: Records, notes: list[str]
) -> pd.DataFrame | xr.DataArray | None:
    """A table of places, or the cells of a map."""
    file, step = arguments.unmeasured, arguments.grid
    if file and step:
        raise ValueError(
            "--grid and --unmeasured both say where to estimate. Give one."
        )
    if not file and not step:
        return None
    if file and not is_netcdf(file):
        table = read_places(file, arguments.encoding, lambda word: False)
        notes.append(f"Places without a station: {len(table):,}. They are kriged.")
        return table.reset_index(drop=True)
    stations = records.spread[records.names[0]]
    grid = regular_grid(stations, step) if step else grid_in(Path(file), stations)
    notes.append(
        f"The map has {grid.shape[0]:,} by {grid.shape[1]:,} cells, of which "
        f"{int(grid.sum()):,} are kriged. Any others are masked, or far from all "
        "stations."
    )
    return grid


def _reaching(error: float, spec: PlanSpec, records: Records) -> tuple[SSPOR, PlanSpec]:
    """Greedy search finds a count, which swaps may then lower."""
    spec = replace(spec, count=len(spec.existing) or 1)
    model = spec.fitted(records, may_refine=False)
    spec = replace(spec, count=model.sensors_needed(error, weights=records.weights))
    if spec.is_quick(records):
        model = spec.fitted(records)
        count = model.sensors_needed(error, weights=records.weights)
        spec = replace(spec, count=count)
    model.set_n_sensors(spec.count or 1)
    return model, spec
