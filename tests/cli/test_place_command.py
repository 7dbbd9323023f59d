"""`place` gives what the Python API gives, in files that other programs can read."""

import json
import re
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import may_warn_of
from support.records import BOTH, GRID, NAMES, TABLE, X

from pysensors_ising import SSPOR, Constraints, Kalman, Probes, RiskGreedy, load
from pysensors_ising.cli import main
from pysensors_ising.cli.place import figures


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    GRID.to_netcdf("grid.nc")
    BOTH.to_netcdf("both.nc")
    TABLE.to_csv("table.csv")
    if "drawn" not in request.fixturenames:
        monkeypatch.setattr(figures, "_image", lambda *_: "")


@pytest.fixture
def drawn():
    """The report's figures are drawn, which takes most of a run's time."""


def place(words):
    assert main(["place", *words.split()]) == 0
    return pd.read_csv("plan/sensors.csv")


def fitted(data, count, noise, weights=None, rules=None, **options):
    optimizer = RiskGreedy(weights=weights, refine="swap", constraints=rules)
    return SSPOR(None, optimizer, count, noise=noise, **options).fit(data)


def report():
    return Path("plan/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_with_no_argument_it_plans_for_a_field_that_it_calls_simulated(capsys, drawn):
    assert len(place("")) == 10
    out, err = capsys.readouterr()
    assert all(words in out for words in ("simulated", "No count", "No noise", "degC"))
    assert not err
    assert "Simulated data" in report()
    assert report().count("data:image/png") == 3
    assert not re.search(r'(src|href)="(?!data:)', report())


def test_the_files_hold_the_sensors_and_errors_of_the_api():
    table = place("grid.nc --sensors 6 --noise-std 0.3")
    model = fitted(GRID, 6, 0.3, "area")
    assert list(table) == ["rank", "sensor", "lat", "lon", "expected_error"]
    assert list(table.sensor) == list(model.selected_sensors)
    assert_allclose(table.expected_error, model.expected_error(weights="area"))
    assert_allclose(load("plan/model.npz").uncertainty(), model.uncertainty())
    features = json.loads(Path("plan/sensors.geojson").read_text())["features"]
    points = [feature["geometry"]["coordinates"] for feature in features]
    west = np.where(table.lon >= 180, table.lon - 360, table.lon)
    assert_allclose(points, np.c_[west, table.lat])
    assert f"{model.failure_impact(weights='area').max():#.3g}" in report()
    assert "Simulated" not in report()


def test_each_variables_error_is_in_its_own_units():
    table = place(
        "both.nc --all-variables --sensors 3 --noise-std t=0.3 --noise 0.2 "
        "--weights equal"
    )
    noise = {"t": 0.3, "p": 0.2 * float(BOTH.p.var("time").mean()) ** 0.5}
    stds = fitted(BOTH, 3, noise).uncertainty()
    for name in "tp":
        expected = float((stds[name] ** 2).mean()) ** 0.5
        assert_allclose(table[f"expected_error_{name}"].iloc[-1], expected)


def test_the_back_test_is_a_fit_on_four_fifths_judged_on_the_rest(capsys):
    place("table.csv --sensors 4 --noise-std 0.3 --seed 5")
    model = fitted(X[:32], 4, 0.3)
    readings = model.observe(X[32:], noisy=True, random_state=5)
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    out = capsys.readouterr().out
    errors, std = np.delete([field - X[32:], std], model.selected_sensors, axis=2)
    assert f"nothing is read: error {np.sqrt(np.mean(errors**2)):#.3g}, against" in out
    assert f"held {np.mean(abs(errors) < 1.96 * std):.0%}" in out


def test_a_target_gives_the_fewest_sensors_that_reach_it():
    target = 1.001 * fitted(X, 5, 0.3).expected_error()[-1]
    table = place(f"table.csv --target-error {target} --noise-std 0.3")
    assert len(table) == 5
    assert table.expected_error.iloc[-1] <= target


@pytest.mark.parametrize(
    "forbid", ["S00 s01 S02 S03 S04", "0 1 2 3 4", "list.csv", "bare.txt", "mask.npy"]
)
def test_stations_are_forbidden_in_any_form(forbid):
    pd.DataFrame({"station": NAMES, "forbid": [1] * 5 + [0] * 15}).to_csv("list.csv")
    Path("bare.txt").write_text("\n".join([*NAMES[:5], ""]))
    np.save("mask.npy", np.arange(20) < 5)
    table = place(f"table.csv --sensors 15 --existing S17 S09 --forbid {forbid}")
    assert sorted(table.station) == NAMES[5:]
    assert list(table.station[table.existing]) == ["S17", "S09"]


def test_places_on_a_grid_go_by_coordinates():
    Path("old.csv").write_text("Latitude;Longitude\n41,5;-161\n")
    (GRID[0] * 0 + (GRID.lat == 0)).drop_vars("time")[::-1].to_netcdf("land.nc")
    table = place(
        "grid.nc --sensors 4 --noise-std 0.3 --existing old.csv --forbid land.nc "
        "--min-distance 1500"
    )
    rules = Constraints(range(5), [13], min_distance=1500)
    model = fitted(GRID, 4, 0.3, "area", rules)
    assert list(table.sensor) == list(model.selected_sensors)


def test_an_earlier_plan_can_be_extended():
    first = place("grid.nc --sensors 3")
    later = place("grid.nc --sensors 5 --existing plan/sensors.csv")
    assert list(later.sensor[:3]) == list(first.sensor)


@pytest.mark.slow
def test_kinds_share_a_budget(drawn):
    sites = pd.DataFrame({"lat": [10.0, 45], "lon": [175.0, 203]}, ["Brest", "Oslo"])
    sites.to_csv("sites.csv", index_label="name")
    table = place(
        "both.nc --all-variables --budget 10 --filter --forbid 0 "
        "--kind logger reads=t price=2 noise-std=0.5 "
        "--kind mast price=3 noise-std=t=0.1,p=5 at=sites.csv"
    )
    kinds = [
        Probes("t", noise=0.5, price=2, name="logger"),
        Probes(at=sites, noise={"t": 0.1, "p": 5}, price=3, name="mast"),
    ]
    model = fitted(BOTH, None, None, "area", Constraints([0]), probes=kinds, budget=10)
    assert list(table.sensor) == list(model.selected_sensors)
    assert isinstance(load("plan/model.npz").reconstruction, Kalman)
    assert "QR pivoting" in report()


def test_labels_stay_text(drawn):
    labels = [f"=<b>$\\bad{k}$" for k in range(19)] + ["-7"]
    TABLE.set_axis(labels, axis=1).to_csv("odd.csv")
    table = place("odd.csv --sensors 20")
    assert sorted(table.station) == sorted(["-7", *(f"'{k}" for k in labels[:-1])])
    assert "<b>" not in report()
    assert "=&lt;b&gt;$" in report()


@pytest.mark.slow
@may_warn_of.gaps
@pytest.mark.parametrize(
    ("values", "flags"),
    [
        (X[:3], ""),
        (X.reshape(40, 4, 5), "--chunks"),
        (X.reshape(40, 2, 2, 5), ""),
        (np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X), ""),
    ],
)
def test_plain_arrays_get_a_report(values, flags, drawn, capsys):
    np.save("x.npy", values)
    table = place(f"x.npy --sensors 2 --noise-std 0.3 {flags}")
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == len(set(lines))
    assert list(table.sensor) == list(fitted(values, 2, 0.3).selected_sensors)
    assert ("no back-test" in report()) == (len(values) == 3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("grid.nc --sensors 21", "--sensors 21"),
        ("grid.nc --sensors 2 --target-error 1", "sets the count"),
        ("grid.nc --target-error 1e-9", "larger error"),
        ("grid.nc --noise-std 0,3", "'0,3'"),
        ("grid.nc --noise-std 1 --noise 1", "Give one"),
        ("both.nc --all-variables --noise-std 1", "t=0.1,p=0.1"),
        ("grid.nc --budget 5", "needs prices"),
        ("grid.nc --kind a cost=3", "price="),
        ("table.csv --forbid Paris", "'Paris'"),
        ("table.csv --existing absent.csv", "does not exist"),
        ("table.csv --min-distance 5", "--stations"),
        ("table.csv -o grid.nc", "is a file"),
    ],
)
def test_a_failure_takes_one_line_and_leaves_the_folder_whole(words, message, capsys):
    Path("plan").mkdir()
    Path("plan/sensors.csv").write_text("earlier")
    assert main(["place", *words.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [file.read_text() for file in Path("plan").iterdir()] == ["earlier"]


def test_a_bad_flag_takes_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["place", "--sensors", "0"])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_new_plan_replaces_only_its_own_files():
    place("grid.nc")
    Path("plan/notes.txt").touch()
    place("table.csv")
    names = {file.name for file in Path("plan").iterdir()}
    assert names == {
        "notes.txt",
        "decisions.csv",
        "model.npz",
        "report.html",
        "sensors.csv",
    }


@may_warn_of.anything_on_stderr
def test_published_stations_without_a_position_have_no_geometry(data_dir):
    folder = data_dir / "molene"
    table = place(
        f"{folder / 'readings.csv'} --stations {folder / 'stations.csv'} --variable t "
        "--existing 29214001 LANDIVISIAU --sensors 4"
    )
    assert list(table.station[:2]) == [29214001, 29264001]
    first, second, *_ = json.loads(Path("plan/sensors.geojson").read_text())["features"]
    assert first["geometry"] is None
    assert_allclose(second["geometry"]["coordinates"], [-4.146667, 48.525])


def test_a_kind_goes_to_the_stations_that_a_table_names():
    sites = pd.DataFrame({"station": NAMES, "lat": range(20), "lon": 3.0})
    sites.to_csv("all.csv", index=False)
    sites[4:6].to_csv("some.csv", index=False)
    table = place("table.csv --stations all.csv --sensors 2 --kind mast at=some.csv")
    assert sorted(table.station) == NAMES[4:6]


def test_variables_on_different_grids_get_a_report(drawn):
    np.savez("x.npz", a=X, b=X[:, :12].reshape(40, 3, 4))
    table = place("x.npz --all-variables --kind A reads=a --kind B reads=b")
    assert {*table.kind} == {"A", "B"}
    assert report().count("data:image/png") == 4


def test_a_terminal_that_lacks_a_labels_letters_stops_nothing(monkeypatch):
    monkeypatch.setattr("sys.stdout", TextIOWrapper(BytesIO(), "ascii"))
    TABLE.add_prefix("Île ").to_csv("isles.csv")
    assert place("isles.csv").station.str.startswith("Île ").all()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_on_a_terminal_only(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr("pysensors_ising.progress.DELAY_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    place("grid.nc --sensors 3 --noise-std 0.1")
    assert ("Swapping sensors" in capsys.readouterr().err) == is_terminal


def test_existing_sensors_keep_their_kind():
    Path("old.csv").write_text("station,kind\nS04,fine\nS09,rough\n")
    kinds = "--kind rough price=1 noise-std=1 --kind fine price=3 noise-std=0.1"
    table = place(f"table.csv --budget 4 {kinds} --existing old.csv")
    found = table.loc[table.existing, ["station", "kind"]]
    assert found.to_numpy().tolist() == [["S04", "fine"], ["S09", "rough"]]


@pytest.mark.parametrize(
    "text",
    [
        "station,reason\nOld Mill,closed\nS01,sold\nS02,2020 flood\n",
        "station,reason\nS01,closed\nS02,sold\nOld Mill,\n",
        "station,height\n,m\nS01,3\nS02,14\nOld Mill,\n",
    ],
)
def test_no_row_of_a_list_of_places_is_taken_for_units_or_a_note(text):
    TABLE.rename(columns={"S00": "Old Mill"}).to_csv("table.csv")
    Path("list.csv").write_text(text)
    assert (
        sorted(place("table.csv --forbid list.csv --sensors 17").station) == NAMES[3:]
    )
    assert main(["place", "table.csv", "--forbid", "list.csv", "--sensors", "18"]) == 1


@pytest.mark.slow
@may_warn_of.anything_on_stderr
def test_a_list_without_a_header_keeps_its_first_line(capsys):
    Path("list.csv").write_text("S00,old mast\nS01,new\nS02,new\n")
    assert (
        list(place("table.csv --sensors 4 --existing list.csv").station[:3])
        == NAMES[:3]
    )
    assert (
        sorted(place("table.csv --sensors 3 --kind a at=list.csv").station) == NAMES[:3]
    )
    assert not capsys.readouterr().err
    Path("list.csv").write_text("S0O\nS01\nS02\n")
    place("table.csv --sensors 4 --existing list.csv")
    assert "taken as a header: S0O" in capsys.readouterr().err


def test_headers_of_a_list_may_have_any_case():
    Path("list.csv").write_text("Station,Forbidden\nS00,1\nS01,0\nS02,0\n")
    assert (
        sorted(place("table.csv --sensors 19 --forbid list.csv").station) == NAMES[1:]
    )


@pytest.mark.slow
def test_a_forbidden_point_covers_its_whole_cell():
    Path("sites.csv").write_text("name,lat,lon\nA,22,181\nB,43,203\n")
    Path("no.csv").write_text("lat,lon\n20,180\n")
    kinds = "--kind rough noise-std=50 --kind mast noise-std=0.01 at=sites.csv"
    for forbid, masts in ("", {"A", "B"}), ("--forbid no.csv", {"B"}):
        table = place(f"grid.nc --sensors 3 {kinds} {forbid}")
        assert set(table.label.dropna()) == masts


@may_warn_of.anything_on_stderr
def test_existing_sensors_are_not_moved_or_merged_in_silence(capsys):
    Path("sites.csv").write_text("name,lat,lon\nA,22,181\nB,43,203\n")
    Path("old.csv").write_text("lat,lon\n22,181\n24,181\n")
    place("grid.nc --sensors 2 --kind mast at=sites.csv --existing old.csv")
    said = capsys.readouterr().err
    assert "its 2 count as 1" in said
    assert "Point 2 of old.csv moves farthest, by 222 km to sensor A" in said
