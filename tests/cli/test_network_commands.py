"""Cutting a network down, auditing it, and running it every day."""

import re
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from filelock import FileLock
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from support.fields import command, rms, slow_field

from pysensors_ising import SSPOR, load
from pysensors_ising.cli.place import backtest, figures
from pysensors_ising.cli.reconstruct import state
from pysensors_ising.storage import archive

pytestmark = pytest.mark.filterwarnings("default::UserWarning")

DAYS = pd.date_range("2020", periods=330, name="time")
TABLE = pd.DataFrame(slow_field(330, 12, 5, rough=0.3), DAYS).add_prefix("s")
PAST, NOW = TABLE[:300], TABLE[300:]
SITES = pd.DataFrame(
    np.random.default_rng(0).uniform(0, 10, (12, 2)), TABLE.columns, [*"xy"]
)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "_image", lambda *_: "")
    PAST.to_csv("past.csv")
    SITES.to_csv("sites.csv", index_label="station")


def place(words):
    assert command("place", "past.csv", "--noise-std", 0.5, *words.split()) == 0
    return load("plan/model.npz"), pd.read_csv("plan/sensors.csv")


def job(readings, words=""):
    readings.to_csv("now.csv")
    words = f"reconstruct plan/model.npz now.csv -o out/f.csv --state s.npz {words}"
    return command(*words.split())


def written(name="f"):
    return pd.read_csv(f"out/{name}.csv", index_col=0, parse_dates=True)


@pytest.mark.slow
def test_a_closed_station_is_named_and_not_chosen_unless_asked_for(capsys):
    best = place("--sensors 3")[1]["station"][0]
    PAST.assign(**{best: PAST[best][:265]}).to_csv("past.csv")
    capsys.readouterr()
    assert best not in place("--sensors 3")[1]["station"].values
    printed = capsys.readouterr().out
    assert f"not chosen (1): {best}." in printed
    assert "0.97% of the record was missing" in printed
    for flags in "--reopen", f"--existing {best}":
        assert best in place(f"--sensors 3 {flags}")[1]["station"].values
    assert command("place", "past.csv", "--sensors", 12) == 1
    assert "add --reopen" in capsys.readouterr().err


def test_the_report_decides_closures_by_the_error_where_nothing_is_read(capsys):
    model, kept = place("--sensors 5 --name PM10 --units <ug>")
    errors = model.uncertainty().to_pandas().drop(kept["station"])
    printed, report = capsys.readouterr().out, Path("plan/report.html").read_text()
    assert f"of PM10 where nothing is read: {rms(errors):#.3g} <ug>" in printed
    assert re.search(r"rank +station +index", printed)
    assert "Stations to keep (5)" in report
    assert "<ug>" not in report
    closing = report.partition("Stations to close (7)")[2].partition("</table>")[0]
    listed = dict(re.findall(r"<tr><td>(\w+)</td><td>([\d.]+)</td>", closing))
    assert listed == {name: f"{error:#.3g}" for name, error in errors.items()}
    assert job(NOW) == 0


@pytest.mark.slow
def test_an_audit_compares_with_the_best_network_of_that_size(capsys):
    model, _ = place("--sensors 3")
    errors = {
        sensors: model.expected_error([len(sensors)], sensors=sensors)[0]
        for count in (1, 2, 3)
        for sensors in combinations(range(12), count)
    }
    worst = max((each for each in errors if len(each) == 3), key=errors.get)
    fewest = min(len(each) for each in errors if errors[each] <= errors[worst])
    capsys.readouterr()
    place("--sensors 3 --existing " + " ".join(f"s{k}" for k in worst))
    printed = capsys.readouterr().out
    own, best, matching = re.search(
        r"Audit: .* is ([\d.]+)\. .* has ([\d.]+)\. (\d) well-placed", printed
    ).groups()
    assert [float(own), float(best)] == pytest.approx(
        [errors[worst], min(errors.values())], rel=0.03
    )
    assert int(matching) == fewest
    tested = re.search(r"error ([\d.]+), against ([\d.]+) for the best", printed)
    assert float(tested[1]) > 1.2 * float(tested[2])


def test_the_baselines_keep_to_the_plans_rules(monkeypatch):
    networks, judged = [], backtest._judged

    def recorded(model, sensors, *rest, **options):
        networks.append(sensors)
        return judged(model, sensors, *rest, **options)

    monkeypatch.setattr(backtest, "_judged", recorded)
    place("--sensors 4 --stations sites.csv --min-distance 3 --existing s1 --forbid s2")
    assert len({tuple(each) for each in networks}) > 3
    for sensors in networks:
        assert (sensors[0], len(sensors), 2 in sensors) == (1, 4, False)
        assert pdist(SITES.values[sensors]).min() >= 3


def test_places_without_a_station_go_through_both_commands(capsys):
    Path("towns.csv").write_text("town,x,y\nAlt,5,5\nNeu,2,7\n")
    assert command("place", "past.csv", "--unmeasured", "towns.csv") == 1
    assert "--stations" in capsys.readouterr().err
    model, _ = place(
        "--sensors 4 --stations sites.csv --unmeasured towns.csv --forbid Alt Neu"
    )
    assert "Back-test on" in capsys.readouterr().out
    assert "Places without a station (2)" in Path("plan/report.html").read_text()
    assert job(NOW) == 0
    assert list(written())[-3:] == ["s11", "Alt", "Neu"]
    assert_allclose(written("f_std").iloc[0], model.uncertainty())


def test_daily_runs_with_a_retry_and_an_outage_equal_one_pass(capsys):
    model, kept = place("--sensors 3 --filter")
    read, down = NOW[kept["station"]], kept["station"][0]
    assert job(read[:10]) == job(read[10:20] + 1) == job(read[10:20]) == 0
    before = Path("s.npz").read_bytes()
    assert job(read[5:12]) == 1
    assert "Only the last batch" in capsys.readouterr().err
    assert Path("s.npz").read_bytes() == before
    assert job(read[22:].drop(columns=down), "--forecast 2") == 0

    whole = read.copy()
    whole.iloc[20:22] = whole.iloc[22:, 0] = np.nan
    whole = whole.reindex(pd.date_range(NOW.index[0], periods=32))
    field, std = model.predict(whole.to_numpy(), return_std=True)
    assert_allclose(written(), field[20:30], atol=1e-9)
    assert_allclose(written("f_std"), std[20:30], atol=1e-9)
    assert_allclose(written("f_forecast"), field[30:], atol=1e-9)
    assert list(written("f_forecast").index) == list(whole.index[30:])


def test_the_checks_go_on_from_run_to_run_and_a_retry_counts_once():
    _, kept = place("--sensors 6")
    read, name = NOW[kept["station"]].copy(), kept["station"][0]
    read[name] = read[name].iloc[0]
    assert job(read[:6]) == job(read[6:11]) == job(read[6:11]) == 0
    assert "stuck" not in written("f_flags")["finding"].values
    assert job(read[11:12], "--strict --outliers drop") == 3
    row = written("f_flags").iloc[0]
    assert (row.name, *row[:4]) == (
        NOW.index[11],
        name,
        pytest.approx(read[name].iloc[0]),
        "stuck",
        "dropped",
    )
    assert written().index[0] == NOW.index[11]
    assert job(NOW[11:12], "--strict") == 0
    assert written("f_flags").empty


@pytest.mark.slow
def test_a_forecast_needs_no_state_but_needs_the_filter(capsys):
    NOW.to_csv("now.csv")
    words = [
        "reconstruct",
        "plan/model.npz",
        "now.csv",
        "-o",
        "f.nc",
        "--forecast",
        "3",
    ]
    place("--sensors 3")
    assert command(*words) == 1
    assert "--filter" in capsys.readouterr().err
    assert not Path("f.nc").exists()
    place("--sensors 3 --filter")
    assert command(*words) == 0
    times = xr.load_dataset("f_forecast.nc").indexes["time"]
    assert list(times) == list(pd.date_range(DAYS[-1], periods=4)[1:])


@pytest.mark.slow
def test_a_state_is_refused_for_another_model_and_never_replaces_a_model(capsys):
    place("--sensors 3")
    assert job(NOW[:3]) == 0
    assert (
        job(NOW[3:6], "--state plan/model.npz")
        == job(NOW[3:6], "--state out/g.csv -o out/g.csv")
        == 1
    )
    place("--sensors 3 --transformation none --cycles none --filter")
    assert job(NOW[3:6]) == 1
    errors = capsys.readouterr().err
    for words in "holds a model", "one of the results", "from another model":
        assert words in errors


@pytest.mark.parametrize("change", ["name", "labels", "drift"])
def test_a_state_is_refused_if_the_new_plan_differs_in_any_way(change, capsys):
    growing = xr.DataArray(PAST.rename_axis(columns="station"), name="value")
    growing = growing * np.linspace(1, 3, len(PAST))[:, None]
    Path("plan").mkdir()
    model = SSPOR(n_sensors=3, noise=0.5).fit(growing)
    model.save("plan/model.npz")
    assert job(NOW[:3]) == 0
    if change == "drift":
        model.set_params(reconstruction__drift=False)
    elif change == "name":
        growing = growing.rename("level")
    else:
        growing = growing.assign_coords(station=np.roll(PAST.columns, 1))
    model.fit(growing).save("plan/model.npz")

    assert job(NOW[3:6]) == 1
    assert "from another model" in capsys.readouterr().err


@pytest.mark.slow
def test_an_interrupted_run_or_a_second_at_once_leaves_the_state_whole(monkeypatch):
    place("--sensors 3 --filter")
    assert job(NOW[:3]) == 0
    before = Path("s.npz").read_bytes()
    monkeypatch.setattr(state, "LONGEST_WAIT", 0.05)
    with FileLock("s.npz.lock"):
        assert job(NOW[3:6]) == 1

    def interrupt(descriptor):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(archive.os, "fsync", interrupt)
        assert job(NOW[3:6]) == 130
    assert Path("s.npz").read_bytes() == before
    assert job(NOW[3:6]) == 0


@pytest.mark.slow
def test_two_processes_at_once_take_turns():
    model, kept = place("--sensors 3 --filter")
    NOW[:5].to_csv("now.csv")
    words = [
        "-m",
        "pysensors_ising",
        "reconstruct",
        "plan/model.npz",
        "now.csv",
        "--state",
        "s.npz",
        "-o",
    ]
    runs = [subprocess.Popen([sys.executable, *words, f"{k}.csv"]) for k in "ab"]
    assert [run.wait() for run in runs] == [0, 0]
    assert job(NOW[5:]) == 0
    assert_allclose(written(), model.predict(NOW[kept["station"]])[5:], atol=1e-9)


def test_a_day_with_every_sensor_down_is_a_forecast():
    place("--sensors 4 --filter")
    assert job(NOW[:3], "--forecast 1") == 0
    ahead = written("f_forecast")
    assert job(NOW[3:4] * np.nan) == 0
    assert_allclose(written(), ahead)
    assert job(NOW[4:5].add_prefix("other")) == 1


def test_a_mistyped_time_is_named_and_can_be_taken_back(capsys):
    model, kept = place("--sensors 4 --filter")
    wrong = NOW[3:4].set_axis(NOW.index[3:4] + pd.Timedelta(days=200))
    assert job(NOW[:3]) == job(wrong) == job(NOW[3:4]) == 0
    assert f"ran on to {wrong.index[0]}" in capsys.readouterr().err
    assert job(wrong * np.nan) == job(NOW[4:5]) == 0
    assert list(written().index) == [NOW.index[4]]
    assert_allclose(written(), model.predict(NOW[:5][kept["station"]])[4:])


def test_a_wild_reading_in_the_filter_is_told_and_the_advice_undoes_it(capsys):
    model, kept = place("--sensors 4 --filter")
    bad = NOW[:3].copy()
    bad.loc[bad.index[2], kept["station"][0]] = 900
    assert job(bad) == 0
    assert "spoil later runs" in capsys.readouterr().err
    assert job(bad, "--outliers drop") == job(NOW[3:4]) == 0
    assert "spoil" not in capsys.readouterr().err
    clean = pd.concat([bad.replace(900, np.nan), NOW[3:4]])[kept["station"]]
    assert_allclose(written(), model.predict(clean)[3:])
