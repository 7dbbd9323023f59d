"""The flags. One that several commands share is defined once."""

import argparse
import math
from pathlib import Path
from typing import NoReturn

from .. import __version__

FILES = (
    "NetCDF, Zarr, VTK, XDMF, EnSight, Exodus, OpenFOAM, CSV, Excel, Parquet, .npy, "
    ".npz or .mat"
)
# Those of `datasets.NAMES`, which takes seconds to import.
DATA_SETS = "digits, olivetti, sst, sst_monthly, cylinder, gff, rss, ocean"
USUAL_COUNT, USUAL_NOISE = 10, 0.1


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def parser() -> Parser:
    """The whole command."""
    whole = Parser(prog="pysensors-ising")
    whole.add_argument("--version", action="version", version=__version__)
    commands = whole.add_subparsers(dest="command", required=True)
    for name, add_flags in (
        ("place", _place),
        ("reconstruct", _reconstruct),
        ("fill", _fill),
        ("benchmark", _benchmark),
    ):
        about = add_flags.__doc__
        command = commands.add_parser(name, help=about, description=about)
        add_flags(command)
        _files(command, is_training=name != "reconstruct")
        _tables(command)
    return whole


def count(text: str) -> int:
    """A whole number from 1."""
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not {text!r}")
    return int(text)


def seed(text: str) -> int:
    """A whole number from 0."""
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def positive(text: str) -> float:
    """A finite number above 0."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"give a number above 0, not {text!r}")
    return float(text)


def cycles(text: str) -> str | list[str | float]:
    """A word, or names and periods with commas between."""
    if text in ("auto", "none"):
        return text
    words = [word.strip() for word in text.split(",")]
    return [word if word[-1:].isalpha() else positive(word) for word in words]


def period(text: str) -> str | int:
    """A count of snapshots, or a frequency."""
    return count(text) if text.isdecimal() else text


def transformations(text: str) -> str | dict[str, str]:
    """A word, or pairs of a variable and a word."""
    if "=" not in text:
        return text
    return dict(pair.rpartition("=")[::2] for pair in text.split(","))


def path(text: str) -> Path:
    """A path, which may start with a tilde."""
    return Path(text).expanduser()


def _place(command: Parser) -> None:
    """Choose where sensors go, from past records of a field, and write a report."""
    _data(command, "a simulated ocean")
    _output(command, "FOLDER", "where the plan goes (default: plan)", default="plan")
    _labels(command)
    _noise(command, USUAL_NOISE)

    add = command.add_argument_group("how many sensors").add_argument
    add(
        "--sensors",
        type=count,
        metavar="P",
        help=f"how many, existing ones included (default: {USUAL_COUNT} new ones, "
        "or a third of the places if that is fewer)",
    )
    add(
        "--target-error",
        type=positive,
        metavar="E",
        help="as few as reach this expected error: in the data's units, or with "
        "several variables a share of their deviations",
    )
    add("--budget", type=positive, metavar="B", help="the most that all may cost")
    add(
        "--kind",
        action="append",
        nargs="+",
        metavar=("NAME", "KEY=VALUE"),
        help="a kind of sensor, such as: mast price=4000 reads=u,v noise-std=0.1 "
        "at=harbours.csv. Each key is optional. Repeat the flag for each kind",
    )

    add = command.add_argument_group("where they go").add_argument
    places = "labels, sensor indices, or a table of labels or coordinates"
    for flag, about in (
        ("--existing", f"sensors that are installed already: {places}"),
        ("--forbid", f"where none may go: {places}; or a mask that is nonzero there"),
    ):
        add(flag, action="extend", nargs="+", default=[], metavar="PLACE", help=about)
    add("--forbid-variable", metavar="NAME", help="the variable that holds that mask")
    add(
        "--unmeasured",
        type=path,
        metavar="FILE",
        help="a table of places without a station, which get estimates and may get "
        "sensors; or a NetCDF grid, for a map",
    )
    add(
        "--grid",
        type=positive,
        metavar="STEP",
        help="a map between the stations, at this step in degrees or in the "
        "coordinates' units",
    )
    add(
        "--reopen",
        action="store_true",
        help="also choose, and plan for, stations that are barely recorded or have no "
        "reading in the last tenth of the records",
    )
    add(
        "--on-boundary",
        action="store_true",
        help="only on a mesh's boundary, or in the cells beside it",
    )
    add(
        "--min-distance",
        type=positive,
        metavar="D",
        help="between sensors: in km on latitude and longitude, else in the "
        "coordinates' units",
    )
    add(
        "--weights",
        choices=["area", "equal"],
        help="how much each location's error counts (default: area on a mesh or a "
        "grid of latitude and longitude, else equal but for closed stations)",
    )
    _cycles(command)
    _transformation(command)
    command.add_argument(
        "--filter",
        action="store_true",
        help="reconstruct with a Kalman filter, which uses earlier readings too",
    )
    command.add_argument(
        "--no-drift",
        action="store_true",
        help="the snapshots are in no order of time, as runs sorted by a parameter, so "
        "do not widen the error bars for later data",
    )
    command.add_argument(
        "--standardize",
        nargs="?",
        choices=["variable", "location", "none"],
        default="variable",
        const="location",
        help="measure each variable (the default) or each location (the flag alone) by "
        "its own deviation",
    )
    _simulations(command)


def _simulations(command: Parser) -> None:
    add = command.add_argument_group("simulations and reality").add_argument
    add(
        "--parameters",
        metavar="FILE",
        help="numbers to estimate beside the field: a table with a row for each run, "
        "or coordinates of the snapshots with commas between",
    )
    add(
        "--target",
        action="append",
        metavar="NAME",
        help="place the sensors for this parameter, in place of the field; repeatable",
    )
    add(
        "--decoder",
        action="store_true",
        help="reconstruct with a kernel decoder, which is not linear",
    )
    add(
        "--discrepancy",
        nargs=2,
        metavar=("STD", "LENGTH"),
        help="how far reality may differ from the snapshots, as for --noise-std, and "
        "over what distance, as for --min-distance",
    )
    # These have always been short for older flags, and would now be for these too.
    short = "--ta", "--tar", "--targ", "--targe"
    add(*short, dest="target_error", type=positive, help=argparse.SUPPRESS)
    add("--de", "--dec", dest="decimal", help=argparse.SUPPRESS)


def _reconstruct(command: Parser) -> None:
    """Turn the sensors' readings into the whole field, with error bars."""
    add = command.add_argument
    add("model", type=path, metavar="MODEL", help="the model.npz that place wrote")
    add(
        "readings",
        nargs="+",
        metavar="READINGS",
        help="tables with the sensors' labels or coordinates, NetCDF, or whole fields",
    )
    about = "a .nc file, a mesh's .pvd, or a .csv whose error bars go to OUT_std.csv"
    _output(command, "OUT", about, required=True)
    add(
        "--outliers",
        choices=["warn", "drop", "ignore"],
        default="warn",
        help="what to do about wild or stuck readings (default: warn)",
    )
    add(
        "--also",
        action="extend",
        nargs="+",
        default=[],
        metavar="PLACE",
        help="sensors to read beside the plan's, such as a stand-in",
    )
    add(
        "--average",
        type=period,
        metavar="PERIOD",
        help="also write means to OUT_average: over a pandas frequency such as D, W, "
        "MS or YS, or over a number of snapshots",
    )
    add(
        "--exceed",
        metavar="VALUE",
        help="also write the chance of lying above it to OUT_exceedance. By variable "
        "or station: pm10=50,no2=200 or Brest=50",
    )
    add("--e", dest="encoding", help=argparse.SUPPRESS)  # It has always been short.
    add = command.add_argument_group("a regular job").add_argument
    add(
        "--state",
        type=path,
        metavar="FILE",
        help="carries the filter and the checks from run to run, and is started if "
        "absent. A retry replaces the last batch",
    )
    add(
        "--revise",
        type=count,
        metavar="STEPS",
        help="keep so many steps in the state, and merge late readings into them",
    )
    add(
        "--forecast",
        type=count,
        metavar="STEPS",
        help="also write so many steps ahead to OUT_forecast, if placed with --filter",
    )
    add(
        "--strict",
        action="store_true",
        help="exit with status 3 if OUT_flags.csv has any finding",
    )


def _fill(command: Parser) -> None:
    """Estimate the gaps of a record, with error bars. Measured values stay."""
    command.add_argument("data", nargs="+", metavar="DATA", help=f"{FILES} files")
    about = "a .nc file, a mesh's .pvd, or a .csv whose error bars go to OUT_std.csv"
    _output(command, "OUT", about, required=True)
    _labels(command)
    _cycles(command)
    _transformation(command)


def _benchmark(command: Parser) -> None:
    """Compare sensor placement methods with QR pivoting, on held-out snapshots."""
    _data(command, "digits")
    _output(command, "FOLDER", "write the table, the chosen sensors and a figure there")
    _noise(command, 0.5)
    add = command.add_argument
    add("--sensors", type=int, nargs="+", metavar="P", help="the sensor counts to try")
    add("--modes", type=int, metavar="R", help="the POD modes of the paper's methods")
    add(
        "--split",
        choices=["random", "time"],
        default="random",
        help="test on a random fifth (the default) or on the last one",
    )
    add("--filter", action="store_true", help="add kalman; it needs --split time")
    add("--kernel", action="store_true", help="add the non-linear reconstruction")
    _cycles(command)


def _labels(command: Parser) -> None:
    command.add_argument("--name", help="what a table's values are, such as PM10")
    command.add_argument("--units", help="the units of those values")


def _cycles(command: Parser) -> None:
    command.add_argument(
        "--cycles",
        type=cycles,
        default="auto",
        metavar="LIST",
        help="what the mean follows: auto (the default, if the data has dates), none, "
        "or any of year, week, day and periods such as 12h25min, with commas between",
    )


def _transformation(command: Parser) -> None:
    command.add_argument(
        "--transformation",
        type=transformations,
        metavar="KIND",
        help="for skewed values that cannot be negative: log, sqrt, censored (for "
        "many zeros), auto or none; by "
        "variable, as pm10=log,rain=sqrt (default: none, and a hint where it helps)",
    )


def _data(command: Parser, default: str) -> None:
    add = command.add_argument
    add(
        "data",
        nargs="*",
        metavar="DATA",
        help=f"{FILES} files, or one of {DATA_SETS} (default: {default})",
    )
    add("--data-dir", metavar="FOLDER", help="where to look first for a named data set")
    add("--seed", type=seed, default=0, help="for the test's random draws (default: 0)")


def _output(
    command: Parser,
    metavar: str,
    about: str,
    default: str | None = None,
    required: bool = False,
) -> None:
    command.add_argument(
        *("-o", "--output"),
        type=path,
        metavar=metavar,
        help=about,
        default=default,
        required=required,
    )


def _noise(command: Parser, share: float) -> None:
    add = command.add_argument_group("the sensors' noise").add_argument
    add(
        "--noise-std",
        action="append",
        default=[],
        metavar="S",
        help="its standard deviation in the data's units; for several variables "
        "NAME=S,NAME=S",
    )
    add(
        "--noise",
        type=float,
        metavar="SHARE",
        help=f"the same as a share of each variable's deviation (default: {share})",
    )


def _files(command: Parser, is_training: bool) -> None:
    add = command.add_argument_group("reading files").add_argument
    add("--variable", action="append", metavar="NAME", help="one to read; repeatable")
    add("--all-variables", action="store_true", help="read every field of a file")
    add(
        "--snapshot-axis",
        action="append",
        metavar="AXIS",
        help="the axis or dimension of snapshots; for several, as case,time",
    )
    add(
        "--times",
        nargs=2,
        metavar=("START", "STOP"),
        help="only the snapshots between these times, with both; none is an open end",
    )
    add("--region", metavar="NAME", help="one region of a case, or one block of a mesh")
    add(
        "--patch",
        dest="patches",
        action="append",
        metavar="NAME",
        help="a mesh's boundary to read with its own values, by name or wildcard; "
        "repeatable. place puts sensors only there",
    )
    if is_training:
        add("--mask", metavar="FILE", help="a file that is nonzero at cells to keep")
        add("--mask-variable", metavar="NAME", help="the variable that holds the mask")
    add(
        "--chunks",
        action=argparse.BooleanOptionalAction,
        help="leave the data on disk, through Dask (default: if it is large)",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="an existing Dask cluster, whose workers see the files under the same "
        "paths. For place and fill it implies --chunks",
    )


def _tables(command: Parser) -> None:
    add = command.add_argument_group("reading tables").add_argument
    add(
        "--layout",
        choices=["wide", "long", "points", "loggers", "tracks"],
        help="a column for each station, a column that names it, a row for each point, "
        "a file for each station, or for reconstruct a time and a position in each row "
        "(default: as the tables show)",
    )
    add(
        "--columns",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="the columns of values to read, by name or with the wildcards * and ?",
    )
    add("--stations", metavar="FILE", help="a table of the stations' positions")
    add("--time-column", metavar="NAME", help="the header of the times")
    # This has always been short for --time-column, and would now be for --times too.
    add("--time", dest="time_column", help=argparse.SUPPRESS)
    add("--station-column", metavar="NAME", help="the header of the stations")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="how to read 03/04/2020")
    add(
        "--duplicates",
        choices=["mean", "first", "last"],
        help="what to take of two values for one station and time",
    )
    add("--decimal", metavar="MARK", help="the decimal mark: a point or a comma")
    add("--separator", metavar="CHARACTER", help="what parts the cells, or tab")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1251")
    add("--sheet", metavar="NAME", help="a workbook's sheet, or its position from 0")
    add("--calendar", metavar="NAME", help="that of the dates, such as 360_day")
    add("--missing", action="append", metavar="WORD", help="means missing; repeatable")
