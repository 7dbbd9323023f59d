"""Positions, areas and stations as the CF conventions state them."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from support import may_warn_of
from support.fields import command, slow_field

from pysensors_ising import SSPOR, Constraints, RiskGreedy
from pysensors_ising.readers import memory, read_snapshots

pytestmark = may_warn_of.anything_on_stderr

DAYS = pd.date_range("2020-01-01", periods=40)
X = slow_field(40, 24)
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(dataset, **options):
    dataset.to_netcdf("a.nc")
    return read_snapshots("a.nc", **options).snapshots


def on_grid(dims=("lat", "lon"), **coords):
    field = ("time", *dims), X.reshape(40, 4, 6)
    return xr.Dataset({"t": field}, {"time": DAYS} | coords)


def on_cells(**coords):
    return xr.Dataset({"t": (("time", "cell"), X)}, {"time": DAYS} | coords)


@pytest.mark.slow
@pytest.mark.parametrize("dims", [("rlat", "rlon"), ("lat", "lon")])
def test_a_rotated_grid_gets_its_true_positions(dims):
    axes = np.linspace(-3, 3, 4), np.linspace(-4, 6, 6)
    data = on_grid(dims, **dict(zip(dims, axes, strict=True)))
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    data["pole"], data.t.attrs["grid_mapping"] = ((), 0, pole), "pole"
    data.to_netcdf("a.nc")
    assert command("place", "a.nc", "--sensors", 3) == 0

    rows, columns = np.divmod(pd.read_csv("plan/sensors.csv").sensor, 6)
    a, b = np.deg2rad([axes[0][rows], axes[1][columns]])
    points = np.c_[np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)]
    # The grid's origin lies at 50 N, 10 E.
    x, y, z = Rotation.from_euler("yz", [-50, 10], degrees=True).apply(points).T
    features = json.loads(Path("plan/sensors.geojson").read_text())["features"]
    found = [feature["geometry"]["coordinates"] for feature in features]
    assert_allclose(found, np.rad2deg([np.arctan2(y, x), np.arcsin(z)]).T, atol=1e-5)


@pytest.mark.slow
def test_rotated_axes_alone_give_kilometres_but_no_positions():
    data = on_grid(("rlat", "rlon"), rlat=np.arange(4.0), rlon=np.arange(6.0))
    data.to_netcdf("a.nc")
    assert command("place", "a.nc", "--sensors", 3, "--min-distance", 300) == 0
    points = pd.read_csv("plan/sensors.csv")[["rlat", "rlon"]].to_numpy()
    apart = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(3, 1)]
    assert apart.min() * 111.2 >= 300
    assert not Path("plan/sensors.geojson").exists()


def test_levels_alone_give_no_distance():
    data = on_grid(("p", "cell"), p=("p", [1e5, 9e4, 8e4, 7e4], {"units": "Pa"}))
    optimizer = RiskGreedy(constraints=Constraints(min_distance=500))
    with pytest.raises(ValueError, match="min_distance needs coordinates"):
        SSPOR(optimizer=optimizer, n_sensors=2).fit(data.t)


@pytest.mark.parametrize("own", ["U", "T"])
def test_a_variable_lies_at_its_own_coordinates(own):
    lat, lon = np.meshgrid(np.arange(4.0), np.arange(6.0), indexing="ij")
    data = on_grid(("j", "i"))
    for kind, shift in ("U", 0.9), ("T", 0):
        data.coords[f"{kind}LAT"] = ("j", "i"), lat + shift, NORTH
        data.coords[f"{kind}LONG"] = ("j", "i"), lon + shift, EAST
    data.t.encoding["coordinates"] = f"{own}LONG {own}LAT"
    point = pd.DataFrame({"latitude": [2.0], "longitude": [3.0]})
    for field in data.t, read(data):
        found = SSPOR(n_sensors=2).fit(field).locate(point)
        assert found.tolist() == [{"T": 2 * 6 + 3, "U": 1 * 6 + 2}[own]]


def test_positions_and_names_need_no_link_and_keep_to_their_valid_range():
    lat = np.r_[-999, np.linspace(40, 50, 23)]
    data = on_cells().assign(
        a=("cell", lat, NORTH | {"valid_range": [-90.0, 90.0]}),
        b=("cell", np.linspace(0, 9, 24), EAST),
        code=("cell", [f"S{k}" for k in range(24)], {"cf_role": "timeseries_id"}),
    )
    for field in read(data), xr.load_dataset("a.nc"):
        table = SSPOR(n_sensors=2).fit(field).sensor_table([0, 5])
        assert_array_equal(table["a"], [np.nan, lat[5]])
        assert table["code"].tolist() == ["S0", "S5"]


def expected_error(field, weights):
    return SSPOR(n_sensors=2, noise=0.3).fit(field).expected_error(weights=weights)


def test_areas_come_from_cell_measures():
    areas = np.linspace(1, 30, 24)
    data = on_cells().assign(areacello=("cell", areas))
    data.t.attrs["cell_measures"] = "volume: absent area: areacello"
    assert_allclose(expected_error(read(data), "area"), expected_error(X, areas))
    assert command("place", "a.nc", "--sensors", 2, "--noise-std", 0.3) == 0
    model = SSPOR(
        optimizer=RiskGreedy(weights=areas, refine="swap"), n_sensors=2, noise=0.3
    )
    table = pd.read_csv("plan/sensors.csv")
    assert_allclose(table.expected_error, model.fit(X).expected_error(weights=areas))


def test_areas_come_from_the_bounds_of_axes():
    edges = np.array([0, 1, 30, 31, 80.0]), np.array([-5, 5, 6, 20, 21, 50, 51.0])
    data = on_grid()
    for name, edge in zip(("lat", "lon"), edges, strict=True):
        data.coords[name] = name, edge[:-1] + 0.5, {"bounds": f"{name}_b"}
        data[f"{name}_b"] = (name, "nv"), np.c_[edge[:-1], edge[1:]] % 360
    areas = np.outer(np.diff(np.sin(np.deg2rad(edges[0]))), np.diff(edges[1])).ravel()
    assert_allclose(expected_error(read(data), "area"), expected_error(X, areas))


def test_areas_come_from_the_corners_of_cells():
    """A triangle from the equator to the pole has its width for its area."""
    widths = np.linspace(1, 20, 24)
    west = np.cumsum(widths) + 200
    data = on_cells(
        clat=("cell", np.full(24, 30.0), NORTH | {"bounds": "y"}),
        clon=("cell", west % 360, EAST | {"bounds": "x"}),
    )
    data["y"] = ("cell", "nv"), np.tile([0, 0, 90, np.nan], (24, 1))
    data["x"] = ("cell", "nv"), np.c_[west, west + widths, west, west] % 360
    assert_allclose(read(data).cell_area, np.deg2rad(widths) * 6371008.8**2)


def ragged(form):
    seen = np.random.default_rng(0).random((40, 3)) < 0.7
    seen[:, 0] = True
    stations, rows = np.nonzero(seen.T)
    when = {"units": "days since 2020-01-01"}
    data = xr.Dataset(attrs={"featureType": "timeSeries"})
    data["name"] = "site", ["a", "b", "c"], {"cf_role": "timeseries_id"}
    if form == "padded":
        padded = np.full((2, 3, 40), np.nan)
        at = np.concatenate([np.arange(count) for count in seen.sum(axis=0)])
        padded[:, stations, at] = rows, X[rows, stations]
        data["time"], data["t"] = (
            (("site", "obs"), padded[0], when),
            (("site", "obs"), padded[1]),
        )
        return data, np.where(seen, X[:, :3], np.nan)
    if form == "indexed":
        rows, stations = np.nonzero(seen)
        data["index"] = "obs", stations, {"instance_dimension": "site"}
    else:
        data["size"] = "site", seen.sum(axis=0), {"sample_dimension": "obs"}
    data["time"], data["t"] = ("obs", rows, when), ("obs", X[rows, stations])
    return data, np.where(seen, X[:, :3], np.nan)


@pytest.mark.parametrize("form", ["contiguous", "indexed", "padded"])
def test_ragged_station_files_become_a_grid(form):
    data, truth = ragged(form)
    field = read(data)
    assert_array_equal(field, truth)
    assert_array_equal(field.time, DAYS)
    assert field["name"].values.tolist() == ["a", "b", "c"]


def test_ragged_files_that_are_no_stations_are_named():
    data = ragged("contiguous")[0]
    with pytest.raises(ValueError, match="of the type trajectory"):
        read(data.assign_attrs(featureType="trajectory"))
    data["time"].values[1] = 0
    with pytest.raises(ValueError, match="two values of 't' for site number 0"):
        read(data)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_zarr_store_is_read_unless_it_holds_a_pickle(monkeypatch):
    data = on_grid(lat=np.arange(4.0), lon=np.arange(6.0))
    data.to_zarr("store", zarr_format=2, consolidated=False)
    for chunks in False, True:
        xr.testing.assert_equal(
            read_snapshots("store", chunks=chunks).snapshots, data.t
        )
    header = Path("store/t/.zarray")
    pickled = json.loads(header.read_text()) | {"filters": [{"id": "pickle"}]}
    header.write_text(json.dumps(pickled))
    with pytest.raises(ValueError, match="holds a pickle"):
        read_snapshots("store")
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(ValueError, match=r"needs the package zarr.*\[files\]"):
        read_snapshots("store")


@pytest.mark.parametrize("has_psutil", [True, False])
def test_memory_has_a_limit_without_sysconf(monkeypatch, has_psutil):
    pytest.importorskip("psutil")
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setattr(memory, "CONTAINER_LIMITS", ())
    if not has_psutil:
        monkeypatch.setitem(sys.modules, "psutil", None)
    with pytest.raises(ValueError, match="cannot fit"):
        memory.check_fits((10**7, 10**7), np.dtype(float), "It")


def test_a_temperature_called_t_is_no_time():
    data = on_cells().rename(t="T").transpose().assign_attrs(featureType="timeSeries")
    assert_array_equal(read(data), X)


def test_times_in_another_variable_put_files_in_order():
    spelt = np.array(DAYS.strftime("%Y-%m-%d_%H:%M:%S"), "S19")
    data = xr.Dataset({"t2": (("Time", "cell"), X), "Times": ("Time", spelt)})
    data.isel(Time=slice(20)).to_netcdf("early.nc")
    data.isel(Time=slice(20, 40)).to_netcdf("late.nc")
    field = read_snapshots(["late.nc", "early.nc"]).snapshots
    assert_array_equal(field, X)
    assert_array_equal(field.Time, DAYS)


def test_positions_that_are_all_zero_give_way_to_x_and_y():
    zeros, x = ("cell", np.zeros(24)), ("cell", np.arange(24.0))
    field = read(on_cells().assign(lat=zeros, lon=zeros, x=x, y=x))
    assert set(field.coords) == {"time", "x", "y"}


def test_a_field_under_another_pole_is_refused():
    data = on_grid(lat=np.arange(4.0), lon=np.arange(6.0)).t
    first, second = (
        data.assign_coords(pole=((), 0, {"grid_north_pole_latitude": latitude}))
        for latitude in (39.25, 10.0)
    )
    with pytest.raises(ValueError, match="another projection"):
        SSPOR(n_sensors=2).fit(first).observe(second)


def test_a_zarr_store_whose_fill_value_is_zero_gets_a_warning():
    rain = xr.DataArray([[0, 1.5], [2, 0]], dims=["time", "cell"], name="rain")
    encoding = {"rain": {"_FillValue": 0.0}}
    rain.to_dataset().to_zarr("a.zarr", zarr_format=2, encoding=encoding)
    with pytest.warns(UserWarning, match="zeros are taken as missing"):
        assert read_snapshots("a.zarr").snapshots.count() == 2
