"""The command on runs with parameters, and with a discrepancy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.fields import command, rms
from support.plants import NOISE, POINTS, TILT, plate

from pysensors_ising import SSPOR, Discrepancy, KernelDecoder, RiskGreedy, load

pytestmark = may_warn_of.anything_on_stderr

RUNS, LATER = plate(50), plate(30, 1)
TABLE = pd.DataFrame({"power": RUNS.power, "place": RUNS.place})
PLACE = f"place runs.nc --sensors 4 --noise-std {NOISE}"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RUNS.to_netcdf("runs.nc")
    LATER.to_netcdf("later.nc")
    TABLE.to_csv("runs.csv", index=False)


def run(line):
    assert command(*line.split()) == 0


def test_a_parameter_goes_from_its_table_to_the_report_and_the_readings(capsys):
    run(f"{PLACE} --parameters runs.csv --target power")
    model = SSPOR(None, RiskGreedy(target="power", refine="swap"), 4, noise=NOISE)
    model.fit(RUNS, parameters=TABLE)
    assert_array_equal(pd.read_csv("plan/sensors.csv").sensor, model.selected_sensors)

    for text in capsys.readouterr().out, Path("plan/report.html").read_text("utf-8"):
        lines = " ".join(text.split())
        after = lines.split("Expected error of the parameter power: ")[1].split()
        assert float(after[2]) == pytest.approx(TABLE.power.std(), rel=0.1)
        assert float(after[0].strip(",")) < 0.05 * float(after[2])
        assert "Back-test of the parameter place" in lines

    run("reconstruct plan/model.npz later.nc -o field.nc")
    found = pd.read_csv("field_quantities.csv")
    assert rms(found.power - LATER.power.values) < 0.05 * TABLE.power.std()


@pytest.mark.slow
def test_rows_find_their_files_by_name_in_any_order():
    Path("runs").mkdir()
    mesh = pv.PolyData(np.c_[POINTS, 0 * POINTS[:, 0]]).delaunay_2d()
    for k, values in enumerate(RUNS.values):
        mesh["T"] = values.ravel()
        mesh.save(f"runs/case{k}.vtp")
    named = TABLE.assign(file=[f"case{k}.vtp" for k in range(50)])
    named.sort_values("file").to_csv("runs.csv", index=False)

    run("place runs --sensors 3 --parameters runs.csv --decoder --no-drift")
    model = load("plan/model.npz")
    assert isinstance(model.reconstruction, KernelDecoder)
    found = model.predict_quantities(model.observe(LATER.values.reshape(30, -1)))[0]
    assert rms(found.power - LATER.power.values) < 0.2 * TABLE.power.std()


@pytest.mark.slow
def test_coordinates_serve_as_parameters_of_runs_in_time():
    warming = xr.DataArray(1 + 0.02 * np.sin(np.arange(12)), {"time": np.arange(12)})
    (300 + (RUNS[:20] - 300) * warming).rename("T").to_netcdf("runs.nc")
    run(f"{PLACE} --parameters power,place")
    model = load("plan/model.npz")
    found = model.predict_quantities(model.observe(LATER), outliers="ignore")[0]
    assert rms(found.place - LATER.place.values) < 0.3 * TABLE.place.std()


def test_a_discrepancy_is_the_one_of_python_and_ends_the_warning(capsys):
    (LATER + TILT).to_netcdf("later.nc")
    run(f"{PLACE} --sensors 10")
    run("reconstruct plan/model.npz later.nc -o field.nc")
    assert "--discrepancy" in capsys.readouterr().err

    run(f"{PLACE} --sensors 10 --discrepancy 1.5 1")
    run("reconstruct plan/model.npz later.nc -o field.nc --strict")
    model = SSPOR(n_sensors=10, noise=NOISE, discrepancy=Discrepancy(1.5, 1)).fit(RUNS)
    expected = model.uncertainty(sensors=pd.read_csv("plan/sensors.csv").sensor.values)
    assert_allclose(xr.load_dataset("field.nc")["T_std"][0], expected, 1e-4)


@pytest.mark.slow
def test_several_variables_each_get_their_own_discrepancy():
    xr.Dataset({"T": RUNS, "p": 1e3 * (RUNS - 300) ** 0.5}).to_netcdf("runs.nc")
    run("place runs.nc --all-variables --sensors 3 --discrepancy T=1.5,p=200 1")
    assert load("plan/model.npz").discrepancy_.std == {"T": 1.5, "p": 200}

    flags = "--parameters runs.csv --target power,place --decoder --no-drift"
    run(f"place runs.nc --all-variables --sensors 2 {flags}")
    assert load("plan/model.npz").optimizer.target == ["power", "place"]


@pytest.mark.slow
def test_a_number_after_target_is_still_short_for_the_target_error():
    run("place runs.nc --noise-std 0.1 --target 0.2")
    errors = load("plan/model.npz").expected_error()
    assert errors[-1] <= 0.2 < errors[-2]


@pytest.mark.parametrize(
    ("table", "flags", "cause"),
    [
        (TABLE[1:], "--parameters runs.csv", "49 rows, but there are 50"),
        (TABLE.mask(TABLE.power[3] == TABLE), "--parameters runs.csv", "line 5"),
        (TABLE, "--parameters watts", "no file, and the coordinates"),
        (TABLE, "--parameters runs.csv --target watts", "watts"),
        (TABLE, "--target power", "--parameters"),
        (TABLE, "--discrepancy 1 -2", "length"),
        (TABLE, "--decoder --filter", "two reconstructions"),
    ],
)
def test_bad_input_gets_one_line_and_no_plan(table, flags, cause, capsys):
    table.to_csv("runs.csv", index=False)
    assert command(*f"{PLACE} {flags}".split()) == 1
    assert cause.lower() in capsys.readouterr().err.lower()
    assert not Path("plan").exists()
