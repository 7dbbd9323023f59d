"""``pysensors-ising benchmark``."""

from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from ..comparison import METHODS, benchmark, report
from ..comparison.split import Split
from ..datasets import Dataset
from ..errors import listed
from ..validation import generator
from ..writers.staging import staged
from .place.sensor_kinds import noise_share, noise_stds
from .sources import by_variable, cycles_for, description, input_files, source


def run(arguments: Namespace) -> None:
    """Print the comparison, and write it if a folder is named."""
    if arguments.filter and arguments.split != "time":
        raise ValueError("--filter follows snapshots in order. Add --split time.")
    data, output = source(arguments, "digits"), arguments.output
    print(description(data), flush=True)
    if arguments.patches:
        print("The patches' faces are read, but here sensors may go anywhere.")
    variables = by_variable(data.snapshots)
    if isinstance(data, Dataset) and data.times is not None:  # Cycles need its dates.
        variables = by_variable(data.to_xarray())
    if len(variables) > 1:
        raise ValueError(
            "benchmark takes one variable. Choose with --variable: "
            f"{listed(variables)}."
        )
    ((name, snapshots),) = variables.items()
    dim, rank = getattr(snapshots, "dims", [None])[0], getattr(data, "rank", None)
    added = {"kalman": arguments.filter, "kernel": arguments.kernel}
    with staged(output, input_files(arguments)) if output else nullcontext() as scratch:
        table = benchmark(
            snapshots,
            arguments.sensors,
            _share(arguments, name, snapshots, dim),
            n_basis_modes=rank if arguments.modes is None else arguments.modes,
            split=arguments.split,
            methods=[*METHODS, *(name for name in added if added[name]), "none"],
            random_state=arguments.seed,
            snapshot_dim=dim,
            cycles=cycles_for(arguments, snapshots),
        )
        print(report.summary(table))
        written = report.write(table, snapshots, scratch) if scratch else []
    if written:
        print(f"\nWrote {', '.join(written)} to {output}.")


def _share(arguments: Namespace, name: str, snapshots: Any, dim: Any) -> float:
    """The noise over the scale of the snapshots that the benchmark will train on."""
    given = noise_stds(arguments.noise_std, [name])
    share = noise_share(arguments, not given, 0.5)
    if not given:
        return share
    rng, cycles = generator(arguments.seed), cycles_for(arguments, snapshots)
    data = Split.of(snapshots, dim, arguments.split, 0, rng, cycles)
    return given[name] / data.scale
