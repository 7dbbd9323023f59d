"""From a mesh's files to a plan, and from readings back to such files."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of, meshes
from support.fields import command, slow_field
from support.foam import Channel

from pysensors_ising import SSPOR, load, plotting
from pysensors_ising.readers import read_snapshots

pytestmark = may_warn_of.anything_on_stderr

GRID = meshes.block_with_a_hole()
X = slow_field(30, GRID.n_points)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_plan_on_the_boundary_and_the_series_from_its_readings():
    meshes.write_files(GRID, {"p": X})
    assert command("place", "runs", "--sensors", 6, "--on-boundary") == 0
    table, mesh = pd.read_csv("plan/sensors.csv"), pv.read("plan/mesh.vtu")
    assert list(table) == ["rank", "sensor", "x", "y", "z", "expected_error"]
    assert_allclose(table[[*"xyz"]], GRID.points[table.sensor])
    assert np.bincount(GRID.cell_connectivity)[table.sensor].max() < 8
    assert_array_equal(mesh["sensor_rank"][table.sensor], table["rank"])
    assert np.count_nonzero(mesh["sensor_rank"]) == 6
    assert_allclose(mesh["variation"], X.std(axis=0))
    model = load("plan/model.npz")
    assert_allclose(mesh["expected_error"], model.uncertainty())
    assert_allclose(mesh["landscape"], model.landscape().h)

    right = model.predict(X[:3, table.sensor], return_std=True)
    wide = pd.DataFrame(X[:3, table.sensor], [0.5, 1, 4], table.sensor)
    wide.rename_axis("time").to_csv("wide.csv")
    long = wide.rename_axis(index="time", columns="sensor").stack().rename("p")
    long.reset_index().merge(table)[["time", *"xyz", "p"]].to_csv(
        "xyz.csv", index=False
    )
    files = [f"runs/run_{k}.vtu" for k in range(3)]
    for readings in "wide.csv", "xyz.csv", meshes.write_series(files, wide.index):
        assert (
            command("reconstruct", "plan/model.npz", readings, "-o", "out/f.pvd") == 0
        )
        series = pv.get_reader("out/f.pvd")
        assert series.time_values == [0.5, 1, 4]
        series.set_active_time_point(2)
        last = series.read()[0]
        assert_allclose([last["p"], last["p_std"]], [each[2] for each in right])
    assert command("reconstruct", "plan/model.npz", "wide.csv", "-o", "f.nc") == 0
    assert_allclose(xr.load_dataset("f.nc").p, right[0])


@pytest.mark.slow
def test_an_openfoam_case_goes_round_with_its_vectors_and_kinds():
    Channel().write("case", np.arange(25) / 2, fields="TU")
    Path("taps.csv").write_text("x,y\n0.2,0.3\n3.1,4.6\n5.5,2.5\n")
    kinds = "--kind", "tap", "reads=T", "at=taps.csv", "--kind", "wire", "reads=U_x,U_y"
    assert (
        command(
            "place", "case", "--all-variables", "--sensors", 4, "--on-boundary", *kinds
        )
        == 0
    )
    assert pv.read("plan/mesh.vtu")["sensor_rank"].max() == 4
    assert command("reconstruct", "plan/model.npz", "case", "-o", "f.pvd") == 0
    first = pv.read("f_0000.vtu").cell_data
    assert_array_equal(first["U"], np.c_[first["U_x"], first["U_y"], np.zeros(40)])
    assert_array_equal(first["U_std"][:, 1], first["U_y_std"])


def test_what_needs_a_mesh_says_so_and_no_input_is_overwritten(capsys):
    np.save("a.npy", X)
    SSPOR(n_sensors=3).fit(X).save("m.npz")
    assert command("place", "a.npy", "--on-boundary") == 1
    assert command("reconstruct", "m.npz", "a.npy", "-o", "f.pvd") == 1
    errors = capsys.readouterr().err
    assert "--on-boundary needs a mesh" in errors
    assert "has no mesh" in errors

    files = meshes.write_files(GRID, {"p": X})
    SSPOR(n_sensors=3).fit(read_snapshots(files).snapshots).save("m.npz")
    series = meshes.write_series([files[0].rename("f_0000.vtu")], [0])
    assert command("reconstruct", "m.npz", series, "-o", "f.pvd") == 1
    assert "f_0000.vtu is one of the inputs" in capsys.readouterr().err


def test_reconstruct_gives_the_quantities():
    model = SSPOR(n_sensors=4, noise=0.1, quantities={"peak": np.max}).fit(X)
    model.save("m.npz")
    np.save("a.npy", X[:5])
    assert command("reconstruct", "m.npz", "a.npy", "-o", "f.nc") == 0
    table = pd.read_csv("f_quantities.csv", index_col="time")
    assert list(table) == ["peak", "peak_std"]
    assert_allclose(table, np.hstack(model.predict_quantities(model.observe(X[:5]))))


@pytest.mark.parametrize("kind", ["volume", "surface", "points", "plane"])
def test_plots_draw_each_kind_of_mesh_with_its_sensors(kind):
    grid = {
        "volume": GRID,
        "surface": pv.Sphere(radius=1, theta_resolution=9, phi_resolution=9),
        "points": pv.PolyData(GRID.points),
        "plane": meshes.block_with_a_hole((7, 6, 1)),
    }[kind].cast_to_unstructured_grid()
    values = meshes.linear_fields(grid.points, 8)
    field = read_snapshots(meshes.write_files(grid, {"p": values})).snapshots
    model = SSPOR(n_sensors=3, noise=0.1).fit(field)
    ax = plotting.field(field[0], model.sensor_table())
    assert ax.name == ("rectilinear" if kind == "plane" else "3d")
    colours = ax.collections[0].get_array()
    assert values[0].min() <= colours.min() < colours.max() <= values[0].max()
    marked = getattr(ax.collections[1], "_offsets3d", ax.collections[1].get_offsets().T)
    assert_allclose(np.array(marked)[:2], grid.points[model.selected_sensors].T[:2])
    panels = plotting.reconstruction(model, field[0])
    assert {panel.name for panel in panels} == {ax.name}
    panels[0].figure.canvas.draw()
    plt.close("all")


@pytest.mark.parametrize("other", [GRID.scale(1000), pv.Plane(center=(50, 0, 0))])
def test_a_run_on_another_mesh_is_called_that(other, capsys):
    files = meshes.write_files(GRID, {"p": X})
    SSPOR(n_sensors=3).fit(read_snapshots(files).snapshots).save("m.npz")
    other = other.cast_to_unstructured_grid()
    other.clear_data()
    other["p"] = np.ones(other.n_points)
    other.save("other.vtu")
    assert command("reconstruct", "m.npz", "other.vtu", "-o", "f.pvd") == 1
    assert "another mesh than the plan" in capsys.readouterr().err


def test_the_back_test_of_a_sweep_stays_inside_it(capsys):
    centres, x = np.linspace(0, 1, 100)[:, None], np.linspace(0, 1, 60)
    np.save("sweep.npy", np.exp(-(((x - centres) / 0.15) ** 2)))
    errors = []
    for flags in [], ["--no-drift"]:
        assert command("place", "sweep.npy", "--sensors", 6, *flags) == 0
        printed = capsys.readouterr().out
        errors.append(float(re.search(r"Back-test.*error ([\d.]+),", printed)[1]))
    assert "Back-test on every fifth snapshot" in printed
    assert errors[1] < errors[0] / 2
