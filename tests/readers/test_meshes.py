"""Fields on meshes, from VTK files and OpenFOAM cases."""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of, meshes
from support.fields import slow_field

from pysensors_ising import SSPOR, Constraints, Probes, RiskGreedy, load
from pysensors_ising.readers import read_snapshots

pytestmark = may_warn_of.wide_drift

GRID = meshes.block_with_a_hole()
AT_POINTS = meshes.linear_fields(GRID.points, 12)
AT_CELLS = slow_field(12, GRID.n_cells)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(arrays, grid=GRID, **options):
    return read_snapshots(meshes.write_files(grid, arrays), **options).snapshots


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
@pytest.mark.parametrize("values", [AT_POINTS, AT_CELLS], ids=["points", "cells"])
def test_files_a_folder_and_a_series_give_the_snapshots_in_order(values, suffix):
    files = meshes.write_files(GRID, {"p": values}, suffix=suffix)
    series = meshes.write_series(files[::-1], np.arange(12)[::-1] / 4)
    for given in files, sorted(files), "runs", series:
        assert_array_equal(read_snapshots(given).snapshots, values)
    assert_array_equal(read_snapshots(series).snapshots.time, np.arange(12) / 4)
    assert_array_equal(read_snapshots(files[::-1]).snapshots, values[::-1])


def test_vectors_give_their_components_and_cells_join_the_points():
    velocity = np.stack([AT_POINTS, 2 * AT_POINTS, 1e-20 * AT_POINTS], axis=-1)
    arrays = {"U": velocity, "stress": np.arange(12.0)[:, None] + 0 * AT_CELLS}
    with pytest.raises(
        ValueError, match="Choose with `variable`: point/U, cell/stress"
    ):
        read(arrays)
    fields = read(arrays, all_variables=True)
    assert list(fields) == ["U_x", "U_y", "stress"]
    assert_array_equal(fields["U_y"], 2 * AT_POINTS)
    assert_allclose(fields["stress"], np.arange(12.0)[:, None] + 0 * AT_POINTS)
    assert read(arrays, variable="U_y").name == "U_y"


@pytest.mark.parametrize("values", [AT_POINTS, AT_CELLS], ids=["points", "cells"])
def test_sizes_are_the_weights(values):
    field = read({"p": values})
    corners = np.array([GRID.get_cell(k).points for k in range(GRID.n_cells)])
    volumes = np.ptp(corners, axis=1).prod(axis=1)
    if values is AT_POINTS:
        ids = [GRID.get_cell(k).point_ids for k in range(GRID.n_cells)]
        volumes = np.bincount(np.ravel(ids), volumes.repeat(8) / 8)
    assert_allclose(field.cell_size, volumes)
    found = SSPOR(n_sensors=2, noise=0.3).fit(field).expected_error(weights="area")
    right = SSPOR(n_sensors=2, noise=0.3).fit(values).expected_error(weights=volumes)
    assert_allclose(found, right)


@pytest.mark.parametrize("shape", [(7, 6, 5), (7, 6, 1)], ids=["volume", "plane"])
def test_the_boundary_is_where_a_point_has_fewer_cells(shape):
    grid = meshes.block_with_a_hole(shape)
    field = read({"p": slow_field(12, grid.n_points)}, grid)
    ids = np.ravel([grid.get_cell(k).point_ids for k in range(grid.n_cells)])
    assert_array_equal(field.on_boundary, np.bincount(ids) < (8 if shape[2] > 1 else 4))
    optimizer = RiskGreedy(constraints=Constraints(allowed=field.on_boundary))
    chosen = SSPOR(optimizer=optimizer, n_sensors=9, noise=0.3).fit(field)
    assert field.on_boundary[chosen.selected_sensors].all()


@pytest.mark.parametrize("kind", ["hexahedra", "tetrahedra", "plane"])
def test_a_probe_reads_within_its_own_cell_and_never_inside_a_body(kind):
    grid = meshes.block_with_a_hole((7, 6, 1 if kind == "plane" else 5))
    grid = grid.triangulate() if kind == "tetrahedra" else grid
    field = read({"p": meshes.linear_fields(grid.points, 12)}, grid)
    points = np.random.default_rng(0).uniform(0.6, 1, (6, 3)) * [1, 1, kind != "plane"]
    table = pd.DataFrame(points, columns=[*"xyz"]).iloc[
        :, : 2 if kind == "plane" else 3
    ]
    SSPOR(n_sensors=3, probes=Probes(at=table)).fit(field).save("m.npz")
    readings = load("m.npz").observe(field, np.arange(6))
    assert_allclose(readings, meshes.linear_fields(points, 12), atol=1e-7)
    table.iloc[4] = [0.37, 0.35, 0.24][: table.shape[1]]
    with pytest.raises(ValueError, match=r"Row 4 of at .* outside the data"):
        SSPOR(n_sensors=3, probes=Probes(at=table)).fit(field)


def test_a_probe_reads_its_cells_value_and_a_curved_wall():
    field, centre = read({"p": AT_CELLS}), GRID.cell_centers().points[[17]]
    table = pd.DataFrame(centre + 0.01, columns=[*"xyz"])
    model = SSPOR(n_sensors=1, probes=Probes(at=table)).fit(field)
    assert_allclose(model.observe(field)[:, 0], AT_CELLS[:, 17])

    sphere = pv.Sphere(radius=1.0).cast_to_unstructured_grid()
    field = read({"p": meshes.linear_fields(sphere.points, 12)}, sphere)
    assert field.on_boundary.all()
    tap = np.array([[0.48, 0.6, 0.64]])
    model = SSPOR(n_sensors=1, probes=Probes(at=pd.DataFrame(tap, columns=[*"xyz"])))
    assert_allclose(
        model.fit(field).observe(field), meshes.linear_fields(tap, 12), atol=0.05
    )


def test_each_bad_file_is_named(capfd):
    files = meshes.write_files(GRID, {"p": AT_POINTS[:3]})
    last = pv.read(files[2])
    for changed, words in (
        (last.translate([0.1, 0, 0]), "points have moved"),
        (last.extract_cells(range(9)), "9 cells, against"),
        (GRID, "lacks 'p'"),
    ):
        changed.save(files[2])
        with pytest.raises(ValueError, match=f"run_2.vtu .*{words}"):
            read_snapshots(files)
    for suffix, binary, share in product([".vtu", ".vtk"], [True, False], [0.3, 0.93]):
        last.save(cut := Path("cut").with_suffix(suffix), binary=binary)
        assert_allclose(read_snapshots(cut).snapshots[0], AT_POINTS[2], atol=1e-8)
        cut.write_bytes(cut.read_bytes()[: int(share * cut.stat().st_size)])
        with pytest.raises(ValueError, match=r"cut\.vt. is truncated"):
            read_snapshots([files[0], cut])
    with pytest.raises(ValueError, match=r"lists gone\.vtu, which is missing"):
        read_snapshots(meshes.write_series(["gone.vtu"], [0]))
    assert capfd.readouterr().err == ""


def test_without_pyvista_the_extra_is_named(monkeypatch):
    Path("a.vtu").touch()
    monkeypatch.setitem(sys.modules, "pyvista", None)
    with pytest.raises(ValueError, match=r"\A[^\n]*pysensors-ising\[mesh\]'\Z"):
        read_snapshots("a.vtu")


@pytest.mark.parametrize("pattern", ["t_{:g}", "aoa={:g}"])
def test_names_with_signs_and_exponents_are_in_the_order_of_their_numbers(pattern):
    numbers = 2.5e-5 * np.arange(-4, 8)
    for file, number in zip(
        meshes.write_files(GRID, {"p": AT_POINTS}), numbers, strict=True
    ):
        file.rename(file.with_name(f"{pattern.format(number)}.vtu"))
    assert_array_equal(read_snapshots("runs").snapshots, AT_POINTS)


def test_a_folder_takes_the_times_of_its_series_and_a_repeated_time_is_named():
    names = [file.name for file in meshes.write_files(GRID, {"p": AT_POINTS})]
    meshes.write_series(names, -np.arange(12), "runs/all.pvd")
    assert_array_equal(read_snapshots("runs").snapshots, AT_POINTS[::-1])
    meshes.write_series(names, [0, *range(11)], "runs/all.pvd")
    with pytest.raises(ValueError, match="twice at the time 0"):
        read_snapshots("runs/all.pvd")


def test_a_mask_may_be_an_array_of_the_mesh_and_no_array_hides_another():
    keep = np.tile(GRID.points[:, 0] < 0.5, (12, 1))
    arrays = {"p": AT_POINTS, "mask": 1.0 * keep, "x": AT_POINTS}
    expected = np.where(keep, AT_POINTS, np.nan)
    assert_array_equal(read(arrays, mask_variable="mask"), expected)
    assert_array_equal(read(arrays, variable="p", mask="runs/run_0.vtu"), expected)
    with pytest.raises(ValueError, match=r"'x' of .* is the name of another"):
        read(arrays, variable="x")


def test_probes_keep_to_the_mesh_after_its_points_are_dropped_or_sorted():
    field = read({"p": AT_POINTS})
    point, solid = np.array([0.9, 0.8, 0.7]), np.array([0.35, 0.35, 0.2])

    def reading(field, at):
        probes = Probes(at=pd.DataFrame([at], columns=[*"xyz"]))
        return SSPOR(probes=probes, noise=0.1).fit(field).observe(field)[:, 0]

    for changed in field[:, 1:], field.sortby("z", ascending=False):
        assert_allclose(
            reading(changed, point), meshes.linear_fields([point], 12)[:, 0]
        )
        with pytest.raises(ValueError, match="outside the data"):
            reading(changed, solid)
    with pytest.raises(ValueError, match="no longer those of its mesh"):
        reading(field.assign_coords(x=field.x * 1000), point)


def test_a_flat_mesh_has_its_edges_for_a_boundary_however_it_is_turned():
    sheet = pv.Plane(i_resolution=4, j_resolution=4).rotate_x(30)
    sheet.clear_data()
    field = read({"p": slow_field(12, 25)}, sheet.cast_to_unstructured_grid())
    assert field.on_boundary.sum() == 16
