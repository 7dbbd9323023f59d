"""``pysensors-ising fill``."""

from argparse import Namespace
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..basis import POD
from ..data.cf_coordinates import description_of, formula_terms
from ..data.cf_output import cf_dataset, netcdf_name
from ..errors import counted
from ..probes import Probes
from ..readers import read_snapshots
from ..readers.errors import FileError
from ..sspor import SSPOR
from ..time.steps import TimeStep
from ..validation import quietly
from ..writers.fields import check_suffix, write_result
from ..writers.staging import staged
from .mesh_files import mesh_of_model
from .messages import figure, joined
from .place.records import Records
from .sources import (
    as_fields,
    by_variable,
    cycles_for,
    file_options,
    input_files,
    labelled,
    of,
    runs_of,
)


def run(arguments: Namespace) -> None:
    """Fit a model to the records, and write them with their gaps filled."""
    output = arguments.output
    check_suffix(output)
    reading = read_snapshots(arguments.data, **file_options(arguments))
    print(reading.description, flush=True)
    fields = labelled(as_fields(reading.snapshots), arguments)
    records = Records(fields, runs=runs_of(reading.snapshots))
    first = records.fields[records.names[0]]
    _tell_of_absent_times(first.get_index(records.dims[-1]))

    with staged(output.parent, input_files(arguments), [output.name]) as scratch:
        model = SSPOR(
            basis=POD(),
            n_sensors=1,
            probes=_any_probe(records),
            cycles=cycles_for(arguments, first),
            transformation=arguments.transformation,
        ).fit(records.data, snapshot_dim=records.dims)
        mesh = mesh_of_model(model)
        if output.suffix.lower() == ".pvd" and not mesh:
            raise ValueError("The data has no mesh, so -o must end in .nc or .csv.")
        is_skewed = {*by_variable(model.transformation_).values()} != {"none"}
        parts = [
            dict(zip(records.names, by_variable(each).values(), strict=True))
            for each in model.fill(records.data, return_interval=is_skewed)
        ]
        found: dict[Any, Any] = {
            name: tuple(part[name] for part in parts) for name in records.names
        }
        described = {name: description_of(records.fields[name]) for name in found}
        if output.suffix.lower() == ".nc":
            found |= _changing_terms(records, arguments)
        result = cf_dataset(found, described)
        write_result(result, netcdf_name(records.dims[-1]), scratch / output.name)
        files = (file for file in scratch.iterdir() if file.suffix != ".vtu")
        written = sorted(str(output.parent / file.name) for file in files)
    if model.cycles_:
        print(f"Cycles: {', '.join(map(str, model.cycles_))}.")
    for name in records.names:
        print(_summary(name, records, parts[1][name]))
    if names := _without_records(records):
        print(f"Not filled, since they hold no value: {joined(names)}.")
    if names := _not_read(arguments, [*by_variable(reading.snapshots)]):
        print(f"Not written: {joined(names)}. --all-variables fills those too.")
    print(f"Wrote {joined(written)}. Measured values have an error bar of 0.")


def _without_records(records: Records) -> list[str]:
    """The stations that have no value, by variable if there are several."""
    if (key := records.station_key) is None:
        return []
    return [
        f"{name}:{label}" if records.has_several_variables else str(label)
        for name, spread in records.spread.items()
        for label in spread[key].to_numpy()[spread.isnull().to_numpy()]
    ]


def _not_read(arguments: Namespace, read: list[str]) -> list[str]:
    """The other variables, which ``--variable`` has passed over."""
    if not arguments.variable:
        return []
    options = file_options(arguments, variable=None, all_variables=True)
    # Dask leaves their values in the file.
    for chunks in [True, None] if find_spec("dask") else [None]:
        with suppress(ValueError), quietly(True):  # They may not fit together.
            options["chunks"] = chunks
            whole = read_snapshots(arguments.data, **options)
            return [name for name in by_variable(whole.snapshots) if name not in read]
    return []


def _any_probe(records: Records) -> Any:
    """Variables on several grids need a kind of sensor, though none is read."""
    return Probes(records.names[0]) if records.has_several_variables else None


def _changing_terms(records: Records, arguments: Namespace) -> dict[str, Any]:
    """The terms of a vertical coordinate's formula that change in time, as read."""
    fields, terms = records.fields, {}
    named = {key for coord in fields.coords.values() for key in formula_terms(coord)}
    for name in sorted(named - {*fields.variables}):
        options = file_options(arguments, variable=name, mask=None, mask_variable=None)
        with suppress(FileError):  # The files may lack it.
            term = as_fields(read_snapshots(arguments.data, **options).snapshots)[name]
            terms[name] = (term.reset_coords(drop=True),)
    return terms


def _tell_of_absent_times(times: pd.Index) -> None:
    if absent := int(np.sum((TimeStep.of(times)[2] - 1).clip(0))):
        print(
            f"The records skip {counted(absent, 'time step')}. To have those filled "
            "too, give each an empty row."
        )


def _summary(name: str, records: Records, std: xr.DataArray) -> str:
    is_gap = records.fields[name].isnull().transpose(*std.dims).to_numpy()
    errors = std.to_numpy()[is_gap]
    if not len(errors := errors[~np.isnan(errors)]):
        return f"There was no gap{of(name)} to fill."
    error = figure(float(np.sqrt(np.mean(errors**2))), records.units[name])
    return (
        f"Filled {counted(len(errors), 'value')}{of(name)}, "
        f"{len(errors) / int(std.count()):.1%} of all. Error bars: {error} (root mean "
        "square)."
    )
