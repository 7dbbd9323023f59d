"""The command on patches, repeated points, vectors, tables of points and many runs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import foam, may_warn_of, meshes
from support.fields import command, slow_field
from support.foam import Channel

from pysensors_ising import SSPOR, Probes, load
from pysensors_ising.readers import read_snapshots

pytestmark = may_warn_of.anything_on_stderr


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    assert command(*line.split()) == 0


@pytest.mark.slow
def test_sensors_on_a_patch_read_the_wall_and_tell_the_cells():
    for region in "air", "steel":
        Channel(region=region).write_decomposed("case", np.arange(31) / 10, fields="T")
        Channel(region=region).write("later", [1.25], fields="T")
    run(
        "place case --region air --patch floor --sensors 3 --noise-std 0.01"
        " --times 0.5 none"
    )
    table = pd.read_csv("plan/sensors.csv")
    assert_array_equal(table.y, [0, 0, 0])
    assert list(table.patch) == ["floor"] * 3

    run("reconstruct plan/model.npz later -o field.pvd")
    result, expected = pv.read("field_0000.vtu"), foam.temperature(table.x, 0.5, 1.25)
    assert_allclose(result["T"][table.sensor], expected + foam.WARMER, 0, 0.02)
    above = result.find_containing_cell(np.c_[table.x, [0.5] * 3, [0] * 3])
    assert_allclose(result["T"][above], expected, 0, 0.02)


@pytest.mark.slow
def test_a_sensor_that_is_installed_stays_on_its_side_of_a_baffle():
    Channel(has_baffle=True).write("case", np.arange(20), fields="T")
    run("place case --patch *wind --sensors 3")
    first = pd.read_csv("plan/sensors.csv")
    run("place case --patch *wind --sensors 4 --existing plan/sensors.csv")
    assert list(pd.read_csv("plan/sensors.csv").sensor[:3]) == list(first.sensor)


@pytest.mark.slow
def test_a_vector_has_one_noise_and_cells_beside_a_wall_are_called_so(capsys):
    Channel().write("case", np.arange(20), fields="TU")
    run(
        "place case --all-variables --sensors 2 --on-boundary"
        " --noise-std U=0.05,T=0.2 --kind vane reads=U"
    )
    assert "centres of the cells beside" in capsys.readouterr().out
    model = load("plan/model.npz")
    assert model.noise == {"U_x": 0.05, "U_y": 0.05, "T": 0.2}
    assert list(model.probes[0].reads) == ["U_x", "U_y"]


@pytest.mark.parametrize(
    "options",
    [
        {"noise": 0.1},
        {"noise": {"U": 0.1}},
        {"noise": {"U_x": 0.1, "U_y": 0.1, "U": 9}},
        {"probes": Probes("U", noise={"U": 0.1})},
    ],
)
def test_one_noise_serves_a_vector_in_python(options):
    fields = {"U_x": slow_field(30, 8), "U_y": slow_field(30, 8)[::-1]}
    right = SSPOR(n_sensors=2, noise={"U_x": 0.1, "U_y": 0.1}).fit(fields)
    found = SSPOR(n_sensors=2, **options).fit(fields)
    assert_allclose(found.uncertainty()["U_y"], right.uncertainty()["U_y"])


@pytest.mark.slow
def test_no_point_gets_two_sensors_for_being_repeated():
    grid = meshes.box(3, 3).separate_cells()
    grid.clear_data()
    meshes.write_files(grid, {"p": meshes.linear_fields(grid.points)})
    run("place runs --sensors 8 --noise 2 --on-boundary")
    table = pd.read_csv("plan/sensors.csv")
    assert not table.duplicated(["x", "y"]).any()
    assert (table.x.isin([0, 3]) | table.y.isin([0, 3])).all()


@pytest.mark.slow
def test_a_plan_from_tables_of_points_reads_their_rows_in_any_order():
    points = np.random.default_rng(0).random((20, 3)).round(3)
    fields = meshes.linear_fields(points)
    Path("piv").mkdir()
    for k, values in enumerate(fields):
        table = pd.DataFrame(
            np.c_[points, values], columns=["X mm", "Y mm", "Z mm", "u"]
        )
        table.to_csv(f"piv/B{k}.csv", index=False)
    run("place piv --sensors 5 --noise-std 0.001")
    sensors = pd.read_csv("plan/sensors.csv")
    assert_array_equal(sensors[[*"xyz"]], points[sensors.sensor])
    for rows in table[::-1], table.iloc[sensors.sensor[::-1]]:
        Path("now").mkdir(exist_ok=True)
        rows.to_csv("now/B1.csv", index=False)
        run("reconstruct plan/model.npz now -o field.nc")
        assert_allclose(xr.load_dataset("field.nc")["u"], fields[-1:], atol=0.01)


RUNS = xr.DataArray(
    slow_field(60, 7).reshape(4, 15, 7), dims=["load", "time", "x"], name="u"
)
RUNS = RUNS.assign_coords(load=[9, 3, 5, 1], time=np.arange(15.0) + 1, x=range(7))


@pytest.mark.parametrize(
    "name", ["case", "Scenario", "simulation", "step", "lead_time"]
)
def test_runs_beside_the_time_are_no_places(name):
    model = SSPOR(n_sensors=2, noise=0.1).fit(RUNS.rename(load=name))
    assert_allclose(model.mean_, RUNS.mean(["load", "time"]))


def test_such_a_name_is_a_place_without_a_time_or_without_another_place():
    model = SSPOR(n_sensors=2, noise=0.1).fit(
        RUNS.rename(time="trial", load="sample").drop_vars("trial")
    )
    assert model.mean_.dims == ("trial", "x")
    RUNS[0].rename(x="trial").to_netcdf("a.nc")
    run("fill a.nc -o filled.nc")
    assert_array_equal(xr.load_dataset("filled.nc")["u"], RUNS[0])


def test_several_axes_become_one_with_the_time_fastest():
    RUNS.transpose("x", "time", "load").to_netcdf("a.nc")
    np.save("a.npy", RUNS.transpose("x", "time", "load"))
    np.save("mask.npy", np.arange(7) > 0)
    right = RUNS.where(RUNS.x > 0).values.reshape(60, 7)
    for name, axes in ("a.nc", ["time", "load"]), ("a.npy", [2, 1]):
        found = read_snapshots(name, snapshot_axis=axes, mask="mask.npy").snapshots
        assert_array_equal(found, right)
    window = read_snapshots("a.nc", snapshot_axis=["load", "time"], times=(2, 3))
    assert_array_equal(window.snapshots, RUNS[:, 1:3].values.reshape(8, 7))


@pytest.mark.slow
def test_the_command_takes_several_axes():
    RUNS.where(RUNS.max() > RUNS).to_netcdf("a.nc")
    run("place a.nc --snapshot-axis load,time --sensors 2")
    assert load("plan/model.npz").mean_.dims == ("x",)
    run("fill a.nc --snapshot-axis load --snapshot-axis time -o filled.nc")
    filled = (
        xr.load_dataset("filled.nc")["u"].sel(load=RUNS["load"]).transpose(*RUNS.dims)
    )
    assert (filled != RUNS).sum() == 1
    assert_allclose(filled, RUNS, atol=2)


def test_whole_numbers_are_times_for_the_cycles_too():
    seconds = pd.Index(3600 * np.arange(1, 120), name="time")
    daily = 5 * np.sin(2 * np.pi * np.c_[seconds] / 86400 + np.arange(4))
    records = pd.DataFrame(slow_field(119, 4) / 5 + daily, seconds, [*"abcd"])
    model = SSPOR(n_sensors=1, noise=0.1, cycles=[86400]).fit(
        xr.DataArray(records, dims=["time", "station"])
    )
    model.save("m.npz")
    records.to_csv("a.csv")
    run("reconstruct m.npz a.csv -o field.csv")
    right = model.predict(
        model.observe(xr.DataArray(records, dims=["time", "station"]))
    )
    assert_allclose(pd.read_csv("field.csv", index_col=0), right)


def test_time_is_still_short_for_the_column_of_times():
    records = pd.DataFrame(slow_field(20, 3), columns=[*"abc"]).assign(at=range(5, 25))
    records.to_csv("a.csv", index=False)
    run("fill a.csv --time at --times 7 9 -o filled.csv")
    assert list(pd.read_csv("filled.csv").time) == [7, 8, 9]
