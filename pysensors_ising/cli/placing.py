"""``pysensors-ising place``."""

from argparse import Namespace

from ..readers import Reading
from ..readers.tabular.exports import write_csv
from .backtest import backtest
from .history import History
from .messages import counted
from .outlook import Outlook
from .outputs import staged, write_geojson
from .page import shown, verdict, write_report
from .planning import planned
from .sources import as_fields, description, source

MAP = "sensors.geojson"
SIMULATED = "ocean", "gff", "rss"
MOST_PRINTED = 40


def run(arguments: Namespace) -> None:
    """Place the sensors, print them, and write the plan's files."""
    data, output = source(arguments, "ocean"), arguments.output
    snapshots = data.snapshots if isinstance(data, Reading) else data.to_xarray()
    history = History(as_fields(snapshots), arguments.weights)
    is_simulated = getattr(data, "name", None) in SIMULATED
    print(description(data), flush=True)
    if is_simulated:
        print("This field is simulated. For your own: pysensors-ising place FILE")

    with staged(output, [*arguments.data, arguments.stations]) as scratch:
        model, brief, notes = planned(arguments, history)
        outlook = Outlook(model, history, brief)
        _print(outlook, notes)
        test = backtest(model, brief, history, arguments.seed)
        print(*verdict(test, history), sep="\n")

        write_csv(outlook.sensors, scratch / "sensors.csv")
        write_geojson(outlook.sensors, scratch / MAP)
        model.save(scratch / "model.npz")
        notes = [description(data), *notes]
        write_report(scratch / "report.html", outlook, test, notes, is_simulated)
        written = sorted(file.name for file in scratch.iterdir())
    if MAP not in written:
        (output / MAP).unlink(missing_ok=True)  # It would show an earlier plan.
    print(
        f"\nWrote {', '.join(written)} to {output}. Open report.html in a browser.",
        "When readings come in, save them with a row for each time and sensor:",
        *(f"    {line}" for line in outlook.sample()),
        f"Then: pysensors-ising reconstruct {output / 'model.npz'} readings.csv "
        "-o field.nc",
        sep="\n",
    )


def _print(outlook: Outlook, notes: list[str]) -> None:
    table, brief = outlook.sensors, outlook.brief
    cost = f", for {outlook.cost:,.10g} of {brief.budget:,.10g}" if brief.budget else ""
    units = f", in {outlook.units}" if outlook.units else ""
    print(
        *notes,
        f"\n{counted(len(table), 'sensor')}{cost}, with the expected error so "
        f"far{units}:",
        shown(table.filter(regex="^(?!expected_error_)")).to_string(
            index=False, max_rows=MOST_PRINTED
        ),
        "",
        *outlook.summary(),
        sep="\n",
        flush=True,
    )
