"""A map between the stations, from ``--grid`` or from a NetCDF file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.fields import command, rms

from pysensors_ising import SSPOR, load
from pysensors_ising.cli.place import figures, left_out

pytestmark = may_warn_of.anything_on_stderr

RNG = np.random.default_rng(0)
NAMES = pd.Index([f"s{k}" for k in range(16)], name="station")
SITES = pd.DataFrame(RNG.uniform([50, 5], [53, 10], (16, 2)), NAMES, ["lat", "lon"])
TIMES = pd.date_range("2020", periods=90, name="time")
SLOPES = xr.DataArray(RNG.standard_normal((3, 90)), {"time": TIMES}, ["k", "time"])


def truth(at):
    """A plane that tilts from day to day."""
    return 10 + SLOPES[0] + SLOPES[1] * (at.lat - 51) + SLOPES[2] * (at.lon - 7) / 2


TABLE = truth(SITES.to_xarray()).to_pandas() + RNG.normal(0, 0.02, (90, 16))


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "_image", lambda *_: "")
    monkeypatch.setattr(left_out, "ENOUGH", 1)
    TABLE[:80].to_csv("past.csv")
    TABLE[80:].to_csv("now.csv")
    SITES.to_csv("sites.csv")


def place(words):
    start = "place past.csv --stations sites.csv --name t --units K --noise-std 0.02"
    return command(*f"{start} {words}".split())


def mapped(words=""):
    assert (
        command(*f"reconstruct plan/model.npz now.csv -o map.nc {words}".split()) == 0
    )
    return xr.load_dataset("map.nc")


def test_a_step_gives_the_field_on_a_grid_in_cf():
    assert place("--grid 0.5") == 0
    found = mapped("--average 5 --exceed 10")
    assert found.t.dims == found.t_std.dims == ("time", "lat", "lon")
    assert_array_equal(found.lat, np.arange(50, 53.1, 0.5))
    assert (found.lat.units, found.lon.standard_name) == ("degrees_north", "longitude")
    assert (found.t.units, found.t.ancillary_variables) == ("K", "t_std")
    assert "featureType" not in found.attrs
    assert "_FillValue" not in found.lat.encoding
    assert rms((found.t - truth(found)).to_numpy()) < 0.15

    assert_allclose(xr.load_dataset("map_stations.nc").t, TABLE[80:], atol=0.1)
    means = xr.load_dataset("map_average.nc").t
    assert_allclose(means, found.t.coarsen(time=5).mean())
    chances = xr.load_dataset("map_exceedance.nc").t
    assert_array_equal(chances > 0.5, found.t > 10)


@pytest.mark.parametrize("is_curved", [False, True])
def test_a_files_grid_keeps_its_order_its_names_and_its_mask(is_curved):
    grid = xr.Dataset(coords={"latitude": [52.5, 52, 51], "longitude": [6.0, 7, 8, 9]})
    is_land = grid.latitude + grid.longitude < 61
    if is_curved:
        lat, lon = xr.broadcast(grid.latitude, grid.longitude)
        skewed = {"latitude": lat + 0.1 * (lon - 7), "longitude": lon}
        grid = xr.Dataset(coords={k: (("j", "i"), v.data) for k, v in skewed.items()})
    dims = ("j", "i") if is_curved else is_land.dims
    grid.assign(mask=(dims, is_land.data.astype("i1"))).to_netcdf("grid.nc")
    assert place("--unmeasured grid.nc") == 0
    found = mapped()
    assert found.t.dims == ("time", *dims)
    assert_array_equal(found.t[0].notnull(), is_land)
    assert_array_equal(found.latitude, grid.latitude)
    at = {"lat": found.latitude, "lon": found.longitude}
    assert abs(found.t - truth(pd.Series(at))).max() < 0.3


def test_sensors_go_to_cells_only_once_the_stations_are_settled():
    for words, n_new in ("--sensors 5", 0), ("--sensors 17", 1):
        assert place(f"--grid 1 {words}") == 0
        assert (~load("plan/model.npz").sensor_table().measured).sum() == n_new


def test_a_grid_in_python_is_its_cells_as_a_table():
    data = xr.DataArray(TABLE).assign_coords(SITES.to_xarray())
    grid = xr.DataArray(
        [[True, False], [True, True]], [("lat", [51, 52]), ("lon", [6, 8])]
    )
    cells = {"lat": [51, 52, 52], "lon": [6, 6, 8]}
    maps = [
        SSPOR(unmeasured=k, noise=0.1).fit(data).uncertainty() for k in (grid, cells)
    ]
    assert_allclose(*maps)


def test_too_fine_a_grid_is_refused_before_any_fit_with_a_step_that_fits(
    capsys, monkeypatch
):
    monkeypatch.delattr(SSPOR, "fit")
    assert place("--grid 1e-6") == 1
    step = float(re.search(r"--grid ([\d.]+) would fit", capsys.readouterr().err)[1])
    cells = np.prod(np.ceil(SITES.max() / step) - np.floor(SITES.min() / step) + 1)
    assert 80_000 < cells <= 100_000


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--grid 1 --unmeasured far.nc", "Give one"),
        ("--unmeasured far.nc", "No cell of far.nc lies near"),
        ("--unmeasured plane.nc", "coordinates lat, lon"),
    ],
)
def test_a_grid_that_cannot_be_used_gets_one_line(words, cause, capsys):
    xr.Dataset(coords={"lat": [5.0, 6], "lon": [50.0, 51]}).to_netcdf("far.nc")
    xr.Dataset(coords={"y": [5.0, 6], "x": [50.0, 51]}).to_netcdf("plane.nc")
    assert place(words) == 1
    assert cause in capsys.readouterr().err
    assert not Path("plan").exists()
