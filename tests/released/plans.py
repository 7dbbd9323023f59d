"""Runs of the commands ``place`` and ``reconstruct``, from release 0.2.0."""

import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout

import pandas as pd
import pytest
import xarray as xr

from pysensors_ising.cli import main

from . import networks
from .answers import plain

# For each plan: the words after ``place``, and those after ``reconstruct MODEL``.
PLANS = {
    "plan-defaults": ("past.nc --variable t", "later.nc"),
    "plan-grid": (
        "past.nc --variable t --target-error 0.45 --noise-std 0.3 --min-distance 300 "
        "--weights equal --existing points.csv --forbid 23 --seed 2",
        "later.nc --variable t --outliers drop --also 23",
    ),
    "plan-kinds": (
        "past.nc --all-variables --budget 16 --noise 0.2 --filter "
        "--kind logger reads=t price=3 noise-std=0.5 "
        "--kind mast reads=t,p price=7 at=points.csv",
        "later.nc",
    ),
    "plan-stations": (
        "past.csv --stations stations.csv --sensors 5 --noise-std 0.2 --separator ; "
        "--decimal , --date-order dmy --missing none --existing 'site 2'",
        "later.csv --separator ; --decimal , --date-order dmy",
    ),
}


def write_inputs(folder):
    grids = networks.split(networks.two_variables())
    tables = networks.split(networks.table())
    for name, grid, table in zip(["past", "later"], grids, tables, strict=True):
        grid.to_netcdf(folder / f"{name}.nc")
        table.to_csv(
            folder / f"{name}.csv", sep=";", decimal=",", date_format="%d/%m/%Y"
        )
    networks.POINTS[:2].to_csv(folder / "points.csv", index=False)
    positions = networks.stations()[0].to_dataframe()[["lat", "lon"]]
    positions.to_csv(folder / "stations.csv", sep=";", decimal=",")


def run(folder, line):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return main(shlex.split(line))


def of_place(folder, name):
    """What ``place`` writes into ``folder / name``."""
    write_inputs(folder)
    status, plan = run(folder, f"place {PLANS[name][0]} -o {name}"), folder / name
    features = json.loads((plan / "sensors.geojson").read_text())["features"]
    return {
        "status": status,
        "files": {path.name: True for path in sorted(plan.iterdir())},
        "sensors": plain(pd.read_csv(plan / "sensors.csv")),
        "points": [feature["geometry"]["coordinates"] for feature in features],
    }


def of_reconstruct(folder, name, model):
    """What ``reconstruct`` writes with this plan's model file."""
    write_inputs(folder)
    line = f"reconstruct {shlex.quote(str(model))} {PLANS[name][1]} -o"
    return {
        "reconstruct status": [run(folder, f"{line} out.{to}") for to in ("nc", "csv")],
        "out.nc": plain(xr.load_dataset(folder / "out.nc")),
        "out.csv": plain(pd.read_csv(folder / "out.csv")),
        "out_std.csv": plain(pd.read_csv(folder / "out_std.csv")),
    }
