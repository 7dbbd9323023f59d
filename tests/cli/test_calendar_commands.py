"""The commands with cycles and transformations, and what they say of no sensors."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support.fields import command, rms, slow_field

from pysensors_ising import datasets, load

pytestmark = pytest.mark.filterwarnings("default::UserWarning")

DAYS = pd.date_range("2001", periods=1100, name="time")
SEASON = np.outer(np.cos(2 * np.pi * np.arange(1100) / 365.25), np.linspace(2, 6, 30))
WEATHER = np.random.default_rng(0).normal(0, 0.5, SEASON.shape)
TABLE = pd.DataFrame(SEASON + WEATHER, DAYS).add_prefix("s")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("t.csv")


@pytest.mark.slow
def test_a_plan_stands_beside_the_calendar_and_says_when_sensors_add_little(capsys):
    assert command("place", "t.csv", "--sensors", 2) == 0
    printed, report = capsys.readouterr().out, Path("plan/report.html").read_text()
    expected = re.search(r"against ([\d.]+) from the calendar with no sensors", printed)
    tested = re.search(r"sites and ([\d.]+) with no sensors", printed)
    assert [float(expected[1]), float(tested[1])] == pytest.approx(
        [rms(WEATHER)] * 2, rel=0.05
    )
    for words in (
        "Cycles: year.",
        "The sensors add little:",
        "add little in the back-test",
    ):
        assert words in printed
        assert words in report

    assert command("place", "t.csv", "--sensors", 2, "--cycles", "none") == 0
    printed = capsys.readouterr().out
    assert "from the mean with no sensors" in printed
    assert "add little" not in printed
    assert load("plan/model.npz").cycles_ == []


def test_readings_without_times_still_give_fields(capsys):
    assert command("place", "t.csv", "--sensors", 2, "--cycles", "year,30D") == 0
    TABLE[:5].to_csv("readings.csv", index=False)
    assert command("reconstruct", "plan/model.npz", "readings.csv", "-o", "f.csv") == 0
    assert capsys.readouterr().err.count("The readings have no times") == 1
    assert rms(pd.read_csv("f.csv", index_col=0).to_numpy() - TABLE[:5]) < 0.8


def test_several_variables_have_their_errors_in_their_own_units(capsys):
    fields = {"t": TABLE.to_numpy(), "p": 100 * slow_field(1100, 30)}
    data = xr.Dataset(
        {k: (("time", "x"), v) for k, v in fields.items()}, {"time": DAYS}
    )
    data.to_netcdf("both.nc")
    assert command("place", "both.nc", "--all-variables", "--sensors", 2) == 0
    assert re.search(r"error of t: 0\.[45].*against 0\.[45]", capsys.readouterr().out)


@pytest.mark.slow
def test_a_transformation_is_hinted_at_and_gives_the_ends_of_the_intervals(capsys):
    skewed = np.exp(pd.DataFrame(slow_field(1100, 30, rough=0.5) / 3, DAYS)).add_prefix(
        "s"
    )
    skewed.to_csv("pm.csv")
    assert command("place", "pm.csv", "--sensors", 3) == 0
    assert "Add --transformation auto" in capsys.readouterr().err
    assert command("place", "pm.csv", "--sensors", 3, "--transformation", "auto") == 0
    assert "Transformation: log." in capsys.readouterr().out
    assert command("reconstruct", "plan/model.npz", "pm.csv", "-o", "f.csv") == 0
    model = load("plan/model.npz")
    bounds = model.predict_interval(skewed.to_numpy()[:, model.selected_sensors])
    for end, bound in zip(("lower", "upper"), bounds, strict=True):
        assert_allclose(pd.read_csv(f"f_{end}.csv", index_col=0), bound, rtol=1e-6)


def test_benchmark_takes_the_cycles_off_for_every_method(capsys):
    assert command("benchmark", "t.csv", "--sensors", 2, "--noise-std", 0.1) == 0
    assert re.search(
        r"scale 0\.[45]\d*, noise 0.1,.*\nCycles: year", capsys.readouterr().out
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("t.npy --cycles year", "--cycles needs the time.*column or a coordinate"),
        ("t.csv --cycles fortnight", "--cycles takes"),
        ("t.csv --transformation log", "--transformation log is for values that"),
        ("t.csv --transformation u=log", "--transformation names 'u'"),
    ],
)
def test_bad_flags_take_one_line(words, cause, capsys):
    np.save("t.npy", TABLE.to_numpy())
    assert command("place", *words.split()) != 0
    assert re.fullmatch(f"pysensors-ising: error: {cause}.*\n", capsys.readouterr().err)


@pytest.mark.slow
@pytest.mark.parametrize("zones", [("+01:00", ""), ("", "+01:00"), ("+01:00",) * 2])
def test_a_zone_on_one_side_only_gets_a_warning(zones, capsys):
    hours = pd.date_range("2021-03-01", periods=480, freq="h")
    daily = np.outer(np.cos(2 * np.pi * hours.hour / 24), np.linspace(2, 6, 30))
    table = pd.DataFrame(daily + WEATHER[:480]).add_prefix("s")
    for name, zone in zip(("past.csv", "now.csv"), zones, strict=True):
        table.set_axis((hours.astype(str) + zone).rename("time")).to_csv(name)
    assert command("place", "past.csv", "--sensors", 2) == 0
    assert ("+00:00," in capsys.readouterr().out) == bool(zones[0])
    assert command("reconstruct", "plan/model.npz", "now.csv", "-o", "f.nc") == 0
    assert ("are taken as UTC" in capsys.readouterr().err) == (zones[0] != zones[1])


def test_the_benchmark_of_a_named_data_set_knows_its_dates():
    datasets.load("ocean").to_xarray().to_netcdf("sea.nc")
    tables = []
    for source in "ocean", "sea.nc":
        words = f"benchmark {source} --sensors 3 --modes 5 --split time -o out"
        assert command(*words.split()) == 0
        tables.append(pd.read_csv("out/benchmark.csv").rmse)
    assert_allclose(*tables, rtol=1e-4)
