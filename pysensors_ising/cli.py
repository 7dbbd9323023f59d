"""The command: ``pysensors-ising benchmark [DATA]``."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import __version__, datasets
from .comparison import benchmark, report
from .readers import read_snapshots

FILE_OPTIONS = ("variable", "snapshot_axis", "mask", "mask_variable")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. A failure takes one line of stderr.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``pysensors-ising``, such as ``["benchmark", "--help"]``. By
        default those of the command line.

    Returns
    -------
    int
        The exit status: 0 for success, 1 for a failure and 130 after Ctrl-C.
    """
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _benchmark(arguments)
    except (ImportError, MemoryError, OSError, ValueError) as error:
        _say("error", str(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _benchmark(arguments: argparse.Namespace) -> None:
    snapshots, rank, description = _data(arguments)
    print(description, flush=True)
    if arguments.output:
        arguments.output.mkdir(parents=True, exist_ok=True)
    table = benchmark(
        snapshots,
        arguments.sensors,
        arguments.noise,
        n_basis_modes=rank if arguments.modes is None else arguments.modes,
        split=arguments.split,
        random_state=arguments.seed,
        snapshot_dim=getattr(snapshots, "dims", [None])[0],
    )
    print(report.summary(table))
    if arguments.output:
        written = report.write(table, snapshots, arguments.output)
        print(f"\nWrote {', '.join(written)} to {arguments.output}.")


def _data(arguments: argparse.Namespace) -> tuple[Any, int | None, str]:
    """The snapshots, the paper's rank for them if it has one, and their origin."""
    options = {name: getattr(arguments, name) for name in FILE_OPTIONS}
    name = arguments.data
    if name not in datasets.NAMES or Path(name).is_file():
        if name.isidentifier() and not Path(name).exists():
            raise ValueError(
                f"{name} is neither a file nor a data set: {', '.join(datasets.NAMES)}."
            )
        reading = read_snapshots(name, **options)
        return reading.snapshots, None, reading.description
    for option, value in options.items():
        if value is not None:
            flag = f"--{option.replace('_', '-')}"
            raise ValueError(f"{flag} is for files, but {name} is a named data set.")
    data = datasets.load(name, arguments.data_dir)
    return data.snapshots, data.rank, f"{data.name}: {data.source}"


def _say(kind: str, message: object) -> None:
    print(f"pysensors-ising: {kind}:", *str(message).split(), file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pysensors-ising")
    parser.add_argument("--version", action="version", version=__version__)
    about = "Compare sensor placement methods with QR pivoting, on held-out snapshots."
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("benchmark", help=about, description=about)

    add = command.add_argument
    add(
        "data",
        nargs="?",
        default="digits",
        metavar="DATA",
        help=f"a .npy, .npz, .mat or NetCDF file, or one of {', '.join(datasets.NAMES)}"
        " (default: digits)",
    )
    add("--sensors", type=int, nargs="+", metavar="P", help="the sensor counts to try")
    add("--modes", type=int, metavar="R", help="the POD modes of the paper's methods")
    add(
        "--noise",
        type=float,
        default=0.5,
        help="the sensors' noise, as a share of the data's scale (default: 0.5)",
    )
    add(
        "--split",
        choices=["random", "time"],
        default="random",
        help="test on a random fifth (the default) or on the last one",
    )
    add("--seed", type=int, default=0, help="for the split and the noise (default: 0)")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="write the table, the chosen sensors and a figure there",
    )
    add("--data-dir", metavar="FOLDER", help="where to look first for a named data set")

    add = command.add_argument_group("reading a file").add_argument
    add("--variable", metavar="NAME", help="the variable that holds the snapshots")
    add("--snapshot-axis", metavar="AXIS", help="the axis or dimension counting them")
    add("--mask", metavar="FILE", help="a file that is nonzero at the cells to keep")
    add("--mask-variable", metavar="NAME", help="the variable that holds the mask")
    return parser
