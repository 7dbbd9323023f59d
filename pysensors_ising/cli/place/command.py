"""``pysensors-ising place``."""

import csv
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...errors import counted
from ...readers import Reading
from ...sspor import load
from ...writers.geojson import write_geojson
from ...writers.staging import staged
from ...writers.tables import write_csv
from ..mesh_files import mesh_of_model, write_plan
from ..sources import as_fields, description, input_files, labelled, runs_of, source
from .audit import audit
from .backtest import backtest
from .decisions import DECISION, RISE, closure_lines, decisions
from .parameters import parameters_of
from .planning import planned
from .provenance import provenance
from .records import Records
from .report import names_first, shown, write_report
from .summary import OVERALL, PlanSummary
from .verdicts import findings

MAP, MESH, DECISIONS = "sensors.geojson", "mesh.vtu", "decisions.csv"
PLAN_FILES = "model.npz", "report.html", "sensors.csv", MAP
SIMULATED = "ocean", "gff", "rss"
MOST_PRINTED = 40


def run(arguments: Namespace) -> None:
    """Place the sensors, print them, and write the plan's files."""
    data, output = source(arguments, "ocean"), arguments.output
    snapshots = data.snapshots if isinstance(data, Reading) else data.to_xarray()
    fields = labelled(as_fields(snapshots), arguments)
    all_count = arguments.reopen or arguments.no_drift
    records = Records(fields, arguments.weights, all_count, runs_of(snapshots))
    parameters, of_parameters = parameters_of(
        arguments, records, getattr(data, "files", ())
    )
    records = replace(records, parameters=parameters)
    is_simulated = getattr(data, "name", None) in SIMULATED
    print(description(data), flush=True)
    if is_simulated:
        print("This field is simulated. For your own: pysensors-ising place FILE")

    inputs = [
        file for file in input_files(arguments) if not _is_earlier_plan(file, output)
    ]
    with staged(
        output, inputs, replaced=[*PLAN_FILES, *_earlier_extras(output)]
    ) as scratch:
        model, spec, notes = planned(arguments, records)
        summary = PlanSummary(model, records, spec, audit(model, spec, records))
        notes += of_parameters + summary.choices()
        _print(summary, notes)
        if spec.unmeasured is not None:
            print("The back-test fits the model up to eleven times more.", flush=True)
        test = backtest(model, spec, records, arguments.seed)
        print(*findings(test, records), sep="\n")

        write_csv(summary.sensors, scratch / "sensors.csv")
        write_geojson(summary.sensors, scratch / MAP)
        if mesh := mesh_of_model(model):
            write_plan(model, mesh, records.spread, scratch / MESH)
        model.save(scratch / "model.npz")
        notes = [description(data), *notes]
        if (places := decisions(summary, test)) is not None:
            write_csv(places[places[DECISION] != ""], scratch / DECISIONS)
        origin = provenance(arguments, records, getattr(data, "files", ()))
        report = scratch / "report.html"
        write_report(report, summary, test, places, origin, notes, is_simulated)
        written = sorted(file.name for file in scratch.iterdir())
    print(
        f"\nWrote {', '.join(written)} to {output}. Open report.html in a browser.",
        "When readings come in, save them with a row for each time and sensor:",
        *(f"    {line}" for line in summary.sample()),
        f"Then: pysensors-ising reconstruct {output / 'model.npz'} readings.csv "
        f"-o field.{'pvd' if mesh else 'nc'}",
        sep="\n",
    )


def _earlier_extras(output: Path) -> list[str]:
    """An earlier plan's files that would outlast it. Those of the user's own stay."""
    marks = {MESH: b'Name="sensor_rank"', DECISIONS: f",{RISE}".encode()}
    return [
        name
        for name, mark in marks.items()
        if (output / name).is_file() and mark in (output / name).read_bytes()
    ]


def _is_earlier_plan(file: Path, output: Path) -> bool:
    """Whether this is the sensors.csv that we wrote there, with no column added.

    Such a plan may be updated in place. Any other list is the user's own.
    """
    ours = output / "sensors.csv"
    if not (ours.is_file() and file.samefile(ours)):
        return False
    try:
        model = load(output / "model.npz")
        header = pd.read_csv(file, nrows=0, sep=None, engine="python").columns
    except (OSError, ValueError, csv.Error):
        return False
    known = {"rank", "existing", *getattr(model, "sensor_table", list)()}
    added = [k for k in header if k not in known and not k.startswith(OVERALL)]
    return OVERALL in header and not added


def _print(summary: PlanSummary, notes: list[str]) -> None:
    table, spec = summary.sensors, summary.spec
    cost = f", for {summary.cost:,.10g} of {spec.budget:,.10g}" if spec.budget else ""
    units = f", in {summary.units}" if summary.units else ""
    print(
        *notes,
        f"\n{counted(len(table), 'sensor')}{cost}, with the expected error so "
        f"far{units}:",
        shown(names_first(table).filter(regex="^(?!expected_error_)")).to_string(
            index=False, max_rows=MOST_PRINTED
        ),
        "",
        *summary.lines(),
        *closure_lines(summary),
        sep="\n",
        flush=True,
    )
