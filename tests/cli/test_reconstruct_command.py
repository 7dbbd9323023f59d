"""`reconstruct` gives what `predict` gives, however the readings are laid out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support.records import BOTH, GRID, TABLE, TIMES, X

from pysensors_ising import SSPOR, Constraints, Kalman, Probes, RiskGreedy
from pysensors_ising.cli import main
from pysensors_ising.cli.place import figures
from pysensors_ising.readers import read_snapshots

pytestmark = pytest.mark.filterwarnings("always::UserWarning")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(data, noise=0.3, **options):
    model = SSPOR(n_sensors=4, noise=noise, **options).fit(data)
    model.save("model.npz")
    return model


def reconstruct(words):
    assert main(["reconstruct", "model.npz", *words.split(), "-o", "out.nc"]) == 0
    return xr.load_dataset("out.nc")


def long(model, data):
    rows = model.observe(data).to_dataframe("value").reset_index()
    return rows.drop(columns="reading").sample(frac=1, random_state=0)


FORMS = {
    "long.csv": lambda m, f: long(m, GRID)[["time", "sensor", "value"]].to_csv(f),
    "points.csv": lambda m, f: (
        long(m, GRID)
        .drop(columns="sensor")
        .eval("lon = lon - 359")
        .to_csv(f, index=False)
    ),
    "wide.csv": lambda m, f: pd.DataFrame(X, TIMES)[m.selected_sensors[::-1]].to_csv(
        f, sep=";"
    ),
    "points.nc": lambda m, f: m.observe(GRID)[:, ::-1].to_netcdf(f),
    "whole.nc": lambda m, f: GRID[:, ::-1].to_netcdf(f),
    "whole.npy": lambda m, f: np.save(f, GRID),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_readings_gives_the_same_field(name):
    model = saved(GRID)
    FORMS[name](model, name)
    result = reconstruct(name)
    field, std = model.predict(X[:, model.selected_sensors], return_std=True)
    assert_allclose(result.t, field)
    assert_allclose(result.t_std, std)
    assert result.t.units == result.t_std.units == "K"
    assert list(result.lon) == list(GRID.lon)
    assert name == "whole.npy" or list(result.indexes["time"]) == list(TIMES)


@pytest.mark.parametrize("form", ["variable", "columns", "wide", "netcdf", "whole"])
@pytest.mark.parametrize("probes", [None, [Probes("t"), Probes("p")]])
def test_several_variables_are_matched_by_name(form, probes):
    model = saved(BOTH, {"t": 0.3, "p": 9}, probes=probes, reconstruction=Kalman())
    rows = long(model, BOTH)[["time", "sensor", "variable", "value"]]
    columns = rows.pivot(index=["time", "sensor"], columns="variable", values="value")
    wide = rows.assign(key=rows.variable + ":" + rows.sensor.astype(str))
    written = {
        "variable": rows.set_index("time"),
        "columns": columns,
        "wide": wide.pivot(index="time", columns="key", values="value"),
    }
    if form in written:
        written[form].to_csv("in.csv")
    else:
        (BOTH if form == "whole" else model.observe(BOTH)).to_netcdf("in.nc")
    result = reconstruct("in.csv" if form in written else "in.nc")
    xr.testing.assert_allclose(result, model.predict_dataset(model.observe(BOTH)))


@pytest.mark.parametrize("data", [TABLE, X], ids=["frame", "array"])
def test_tables_come_back_wide_with_absent_sensors_down(data, capsys):
    model, table = saved(data), pd.DataFrame(data, TIMES)
    lost = table.columns[model.selected_sensors[1]]
    table.drop(columns=lost).to_csv("in.csv")
    assert main(["reconstruct", "model.npz", "in.csv", "-o", "out.csv"]) == 0
    assert f"taken as down: {lost}." in capsys.readouterr().err
    readings = X[:, model.selected_sensors] * [1, np.nan, 1, 1]
    for file, expected in zip(
        ("out.csv", "out_std.csv"),
        model.predict(readings, return_std=True),
        strict=True,
    ):
        found = pd.read_csv(file, index_col=0, parse_dates=True)
        assert list(found) == list(map(str, table))
        assert list(found.index) == list(TIMES)
        assert_allclose(found, expected)


def test_stations_numbers_are_not_taken_for_sensor_indices():
    table = TABLE.set_axis([str(k + 1) for k in range(20)], axis=1)
    model = saved(table)
    table.drop(columns=table.columns[model.selected_sensors[0]]).to_csv("in.csv")
    readings = X[:, model.selected_sensors] * [np.nan, 1, 1, 1]
    assert_allclose(reconstruct("in.csv").field, model.predict(readings))


def test_a_stand_in_is_read_on_request():
    model = saved(TABLE)
    other = model.replacements(model.selected_sensors[0])[0]
    TABLE.to_csv("in.csv")
    sensors = [*model.selected_sensors, other]
    result = reconstruct(f"in.csv --also {TABLE.columns[other]}")
    assert_allclose(result.field, model.predict(X[:, sensors], sensors=sensors))


@pytest.mark.parametrize("policy", ["warn", "drop"])
def test_a_spike_is_reported(policy, capsys):
    model, table = saved(TABLE), TABLE.copy()
    table.iloc[7, model.selected_sensors[2]] += 500
    table.to_csv("in.csv")
    result = reconstruct(f"in.csv --outliers {policy}")
    said = "".join(capsys.readouterr())
    assert is_named(said, table.columns[model.selected_sensors[2]])
    used = table if policy == "warn" else table.mask(table != TABLE)
    assert_allclose(result.field, model.predict(used, outliers="ignore"))


def is_named(text, label):
    return any(label in line and "2020-01-08" in line for line in text.splitlines())


@pytest.mark.parametrize(
    ("text", "output", "message"),
    [
        ("time,a,b\n2020-01-01,1,2\n", "out.csv", "no value of any"),
        ("time,1,2,3,4\n2020-01-01,1,2,3,4\n", "out.csv", "no value of any"),
        ("time,lat,lon,t\n2020-01-01,-60,20,1\n", "out.csv", "no value of any"),
        ("time,sensor,wind\n2020-01-01,{},1\n", "out.csv", "--variable"),
        ("time,{}\n2020-01-01,1\n", "out.txt", ".nc or .csv"),
        ("time,{}\n2020-01-01,1\n", "in.csv", "one of the inputs"),
    ],
)
def test_a_failure_leaves_the_earlier_file(text, output, message, capsys):
    Path("in.csv").write_text(text.format(saved(GRID).selected_sensors[0]))
    Path("out.csv").write_text("earlier")
    assert main(["reconstruct", "model.npz", "in.csv", "-o", output]) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert Path("out.csv").read_text() == "earlier"


@pytest.mark.parametrize("data", [GRID, BOTH], ids=["one", "two"])
def test_the_sample_that_place_prints_is_read_and_so_is_the_result(
    data, capsys, monkeypatch
):
    monkeypatch.setattr(figures, "_image", lambda *_: "")
    data.to_netcdf("data.nc")
    assert (
        main(["place", "data.nc", "--all-variables", "--sensors", "2", "-o", "."]) == 0
    )
    lines = capsys.readouterr().out.splitlines()[-4:-1]
    Path("in.csv").write_text("\n".join(map(str.strip, lines)))
    assert main(["reconstruct", "model.npz", "in.csv", "-o", "out.csv"]) == 0
    mean = read_snapshots("out.csv").snapshots[0, :20]
    assert_allclose(mean, X.mean(axis=0), atol=1e-3)
    assert_allclose(reconstruct("out.csv").t[0], GRID.mean("time"), atol=1e-3)
    assert not capsys.readouterr().err


def test_scipy_alone_can_write_the_result(monkeypatch):
    write = xr.Dataset.to_netcdf
    monkeypatch.setattr(xr.Dataset, "to_netcdf", lambda *a: write(*a, engine="scipy"))
    times = TIMES + pd.to_timedelta(range(40), "ms")
    table = pd.DataFrame(X, times, [f"Île {k}" for k in range(20)])
    model = saved(table)
    table.to_csv("in.csv")
    result = reconstruct("in.csv")
    assert_allclose(result.field, model.predict(table))
    assert list(result.location) == list(table)
    assert abs(result.indexes["time"] - times).max() < pd.Timedelta("1us")


def test_a_field_without_a_time_axis_is_one_snapshot():
    model = saved(GRID)
    GRID[3].to_netcdf("in.nc")
    xr.testing.assert_allclose(reconstruct("in.nc").t, model.predict(GRID[3:4]))


def test_named_points_and_numbered_cells_share_a_file():
    sites = pd.DataFrame({"lat": [10.0], "lon": [175.0]}, ["Brest"])
    model = saved(GRID, probes=[Probes(name="a"), Probes(at=sites, name="b")])
    sensors = np.union1d(model.selected_sensors, [20])
    readings = model.observe(GRID, sensors)
    pd.DataFrame(readings, TIMES, sensors).rename(columns={20: "Brest"}).to_csv(
        "in.csv"
    )
    expected = model.predict(readings, sensors=sensors)
    assert_allclose(reconstruct("in.csv --also Brest").t, expected)


def test_stations_numbers_are_never_mixed_up_with_sensor_indices(capsys):
    rules = RiskGreedy(constraints=Constraints(required=[1, 2, 3, 4]))
    model = saved(TABLE.set_axis(range(1, 21), axis=1), optimizer=rules)

    def field(heading, numbers):
        rows = {"time": "2020-03-01", heading: numbers, "value": X[0, numbers]}
        pd.DataFrame(rows).to_csv("in.csv", index=False)
        return reconstruct("in.csv").field[0]

    assert_allclose(field("sensor", [1, 2, 3, 4]), model.predict(X[0, 1:5]))
    assert_allclose(field("station", [1, 2, 3, 4]), model.predict([*X[0, 2:5], np.nan]))
    Path("in.csv").write_text("time,sensor,value\n2020-03-01,2,1\n2020-03-01,3,1\n")
    assert main(["reconstruct", "model.npz", "in.csv", "-o", "out.nc"]) == 1
    assert "in a column called station" in capsys.readouterr().err


def test_a_sensor_keeps_its_rows_when_its_position_or_its_spelling_varies():
    model = saved(GRID)
    rows = long(model, GRID).drop(columns="sensor")
    rows[["lat", "lon"]] += np.random.default_rng(0).normal(0, 0.002, (len(rows), 2))
    rows.to_csv("in.csv", index=False)
    assert_allclose(reconstruct("in.csv").t, model.predict(model.observe(GRID)))
    model = saved(TABLE)
    rows = model.observe(TABLE).stack().rename_axis(["time", "station"]).reset_index()
    rows.loc[::3, "station"] = rows.station.str.lower()
    rows.rename(columns={0: "value"}).to_csv("in.csv", index=False)
    assert_allclose(reconstruct("in.csv").field, model.predict(TABLE))


def test_what_is_dropped_is_reported_and_nothing_else(capsys):
    model, table = saved(TABLE), TABLE.copy()
    wild, stuck = TABLE.columns[model.selected_sensors[:2]]
    table.loc[TIMES[7], wild], table.loc[TIMES[20] :, stuck] = -999, TABLE[stuck].mean()
    table.to_csv("in.csv")
    reconstruct("in.csv --outliers drop")
    said = [s for s in capsys.readouterr().out.splitlines() if s.startswith("Dropped")]
    assert [line.partition(" 00:00")[0] for line in said] == [
        f"Dropped 1 suspect reading of {wild}, at 2020-01-08",
        f"Dropped 9 suspect readings of {stuck}, at 2020-02-01",
    ]
