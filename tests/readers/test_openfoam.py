"""OpenFOAM cases: their values, walls, regions and processors."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import foam, may_warn_of
from support.foam import HEIGHT, WIDTH, Channel

from pysensors_ising import SSPOR, Probes
from pysensors_ising.readers import read_snapshots

pytestmark = may_warn_of.wide_drift

TIMES = np.arange(5) / 2


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(case="case", variable="T", **options):
    return read_snapshots(case, variable=variable, **options).snapshots


def truth(field, function=foam.temperature):
    x, y = field.x.values, field.y.values
    return np.array([function(x, y, time) for time in field.time.values])


def is_beside_a_wall(field):
    return (
        (field.x < 1) | (field.x > WIDTH - 1) | (field.y < 1) | (field.y > HEIGHT - 1)
    )


@pytest.mark.parametrize("form", ["ascii", "binary", "gzip"])
@pytest.mark.parametrize("write", [Channel.write, Channel.write_decomposed])
def test_the_cells_have_all_their_digits_after_time_zero(form, write):
    write(Channel(form=form), "case", TIMES)
    Path("case/case.foam").touch()
    for given in "case", "case/case.foam":
        field = read(given)
        assert_array_equal(field.time, TIMES[1:])
        assert_array_equal(field, truth(field))
        assert_array_equal(field.on_boundary, is_beside_a_wall(field))


def test_components_are_named_and_a_tensor_is_in_the_order_that_is_stated():
    Channel().write("case", TIMES)
    reading = read_snapshots("case", variable=["U", "R"])
    fields = reading.snapshots
    assert "R_0 to R_5 are xx, yy, zz, xy, yz, xz" in reading.description
    assert [int(fields[f"R_{k}"].max()) for k in range(6)] == [11, 22, 33, 12, 23, 13]
    assert_array_equal(fields["R_3"], truth(fields, foam.stress)[..., 1])
    assert_array_equal(fields["U_y"], truth(fields, foam.velocity)[..., 1])
    assert "U_z" not in fields


def test_the_sides_and_the_axis_of_a_wedge_are_no_wall():
    Channel(is_wedge=True).write("case", TIMES)
    field = read()
    expected = (field.x < 1) | (field.x > WIDTH - 1) | (field.y > HEIGHT - 1)
    assert_array_equal(field.on_boundary, expected)


@pytest.mark.parametrize("write", [Channel.write, Channel.write_decomposed])
def test_a_baffle_is_a_wall_whose_sides_have_their_own_values(write):
    write(Channel(has_baffle=True), "case", TIMES)
    field = read()
    is_at_baffle = (abs(field.x - 3) < 1) & (field.y < 2)
    assert_array_equal(field.on_boundary, is_beside_a_wall(field) | is_at_baffle)
    field = read(patches="*wind")
    for patch, x in ("upwind", 2.5), ("downwind", 3.5):
        side = field[:, field.patch == patch]
        assert_array_equal(side.x, [3, 3])
        assert_array_equal(side, truth(side.assign_coords(x=0 * side.x + x)))


@pytest.mark.parametrize("write", [Channel.write, Channel.write_decomposed])
def test_the_faces_of_patches_follow_the_cells_with_their_own_values(write):
    write(Channel(), "case", TIMES)
    field, n_cells = read(patches=["floor", "ceiling"]), WIDTH * HEIGHT
    assert list(field.patch) == [""] * n_cells + ["floor"] * WIDTH + ["ceiling"] * WIDTH
    assert_array_equal(field[:, :n_cells], read())
    assert_allclose(field.cell_size, 1.0 * (field.patch == ""))
    for patch, y, inside, more in (
        ("floor", 0, 0.5, foam.WARMER),
        ("ceiling", 5, 4.5, 0),
    ):
        faces = field[:, field.patch == patch]
        assert (faces.y == y).all()
        assert faces.on_boundary.all()
        beside = truth(faces.assign_coords(y=0 * faces.y + inside))
        assert_array_equal(faces, beside + more)
    with pytest.raises(ValueError, match=r"'roof' is none of the patches .* 'ceiling'"):
        read(patches="roof")


@pytest.mark.parametrize("write", [Channel.write, Channel.write_decomposed])
def test_a_patch_without_values_follows_its_boundary_condition(write):
    write(Channel(), "case", TIMES)
    fields = read(variable=["T", "U"], patches=["inlet", "outlet"])
    inlet, outlet = (fields.isel(cell=fields.patch == k) for k in ("inlet", "outlet"))
    beside = outlet.assign_coords(x=outlet.x - 0.5)
    assert_allclose(outlet["T"], truth(beside) + foam.GRADIENT / 2, 0, 1e-9)
    along = truth(inlet.assign_coords(x=inlet.x + 0.5), foam.velocity)[..., 1]
    assert_allclose([inlet["U_x"], inlet["U_y"]], [0 * along, along], atol=1e-12)
    with pytest.warns(UserWarning, match="no values of 'R' on the slip patch inlet"):
        read(variable="R", patches="inlet")


def test_a_probe_on_a_patch_reads_the_wall_and_one_above_it_the_cell():
    Channel().write("case", np.arange(13))
    field = read(patches="floor")
    at = pd.DataFrame({"x": [2.4, 2.4], "y": [0, 0.01], "z": [0, 0]})
    model = SSPOR(n_sensors=2, noise=0.1, probes=Probes(at=at)).fit(field)
    cell = foam.temperature(2.5, 0.5, field.time.values)
    assert_allclose(
        model.observe(field, [0, 1]), np.c_[cell + foam.WARMER, cell], 1e-12
    )


@pytest.mark.parametrize("fields", [["T"], ["U"]], ids=["times", "fields"])
def test_a_case_that_is_partly_reconstructed_has_all_its_times(fields):
    Channel(has_baffle=True).write("whole", TIMES)
    Channel(has_baffle=True).write_decomposed("case", TIMES[:4])
    Channel(has_baffle=True).write("case", TIMES[2:3], fields)
    Channel(has_baffle=True).write("case", TIMES[4:])
    options = {"patches": ["floor", "*wind"]}
    assert_allclose(read(**options), read("whole", **options), 1e-7)
    assert_array_equal(read(), read("whole"))


def test_a_plan_for_the_decomposed_case_reads_the_reconstructed_one():
    Channel(has_baffle=True).write_decomposed("parts", np.arange(13))
    Channel(has_baffle=True).write("whole", np.arange(13))
    parts, whole = (read(case, patches="*wind") for case in ("parts", "whole"))
    assert not np.array_equal(parts.x, whole.x)
    model, every = SSPOR(n_sensors=3, noise=0.1).fit(parts), np.arange(parts.shape[1])
    assert_allclose(model.observe(whole, every), parts, 1e-7)
    assert_allclose(model.predict(whole), model.predict(parts), 1e-7)


def test_a_region_is_chosen_or_asked_for():
    Channel(region="fluid").write("case", TIMES)
    assert "its only region, fluid" in read_snapshots("case", variable="T").description
    Channel(range(3), region="solid").write("case", TIMES)
    with pytest.raises(ValueError, match="Choose with `region`: fluid, solid"):
        read()
    solid = read(region="solid", patches="inlet")
    assert solid.shape == (4, 3 * HEIGHT + HEIGHT)
    assert_array_equal(solid[:, :-HEIGHT], truth(solid[:, :-HEIGHT]))
    with pytest.raises(
        ValueError, match=r"'air', but case has the regions fluid, solid"
    ):
        read(region="air")


def test_times_outside_the_window_are_not_opened():
    Channel().write("case", TIMES)
    Path("case/2/T").write_text("cut")
    assert_array_equal(read(times=(None, 1.5)).time, [0.5, 1, 1.5])
    with pytest.raises(ValueError, match=r"go from 0\.5 to 2\.0, with none between"):
        read(times=(3, 4))


def test_what_vtk_cannot_read_has_a_way_out():
    Channel().write_decomposed("case", TIMES)
    shutil.rmtree("case/processor1")
    with pytest.raises(ValueError, match="lacks processor1"):
        read()
    Path("case/processor0").rename("case/processors2")
    with pytest.raises(ValueError, match=r"collated .* reconstructPar"):
        read()
    with pytest.raises(ValueError, match="part of an OpenFOAM case"):
        read("case/processors2/1/T")
