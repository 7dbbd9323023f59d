"""``reconstruct`` as a daily job: late data, bad clocks, failures and questions."""

import errno
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import may_warn_of
from support.fields import command, slow_field

from pysensors_ising import SSPOR, Kalman, load
from pysensors_ising.core.infer.checks.outlier_tests import OutlierTests
from pysensors_ising.files import scratch_folder
from pysensors_ising.storage import archive

pytestmark = may_warn_of.anything_on_stderr

DAYS = pd.date_range("2020", periods=360, name="time")
TABLE = pd.DataFrame(slow_field(360, 10, 4, rough=0.3), DAYS).add_prefix("s")
TABLE = TABLE.rename_axis(columns="station")
MODEL = SSPOR(n_sensors=3, noise=0.8, reconstruction=Kalman()).fit(TABLE[:300])
READ = MODEL.observe(TABLE[300:])


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.save("model.npz")


def run(readings, words=""):
    readings.to_csv("now.csv")
    return command(*f"reconstruct model.npz now.csv -o out/f.csv {words}".split())


def job(readings, words=""):
    return run(readings, f"--state s.npz {words}")


def written(name="f"):
    return pd.read_csv(f"out/{name}.csv", index_col=0, parse_dates=True)


def assert_written(readings, first, **options):
    """The results are those of one pass over these readings, from a row on."""
    field, std = MODEL.predict(readings, return_std=True, **options)
    assert list(written().index) == list(readings.index[first:])
    assert_allclose(
        [written(), written("f_std")], [field[first:], std[first:]], 1e-6, 1e-8
    )


def files():
    return {path: path.read_bytes() for path in [*Path("out").iterdir(), Path("s.npz")]}


def test_a_rolling_file_with_late_stations_gives_one_pass_in_a_state_of_one_size():
    sizes = []
    for day in range(3, 30):
        known = READ[:day].copy()
        known.iloc[-1, 0] = known.iloc[-2:, 1] = np.nan  # One and two days late.
        assert job(known[-3:], "--revise 3") == 0
        sizes.append(Path("s.npz").stat().st_size)
    assert_written(known, -3)
    assert load("s.npz")._track.last_batch.shape == (3, 3)
    assert sizes[-1] < 1.1 * sizes[10]


def test_late_stations_alone_erase_no_others():
    early = READ[:8].copy()
    early.iloc[5:, 2] = np.nan
    for day in range(8):
        assert job(early[day : day + 1], "--revise 4") == 0
    assert job(READ.iloc[5:7, [2]], "--revise 4") == 0
    early[5:7] = READ[5:7]
    assert_written(early, 5)


def test_what_is_too_late_is_named_and_the_rest_is_used(capsys):
    assert job(READ[:6], "--revise 2") == job(READ[:7], "--revise 2") == 0
    assert "Left out 4 rows up to 2020-10-30" in capsys.readouterr().err
    assert_written(READ[:7], 4)
    assert job(READ[:2], "--revise 2") == run(READ, "--revise 2") == 1


@pytest.mark.parametrize("revise", ["", "--revise 2"])
def test_days_without_readings_get_an_estimate_and_stay_open(revise):
    known = READ[:9].copy()
    known[3:5] = np.nan
    assert (
        job(READ[:3], revise) == job(READ[5:6], revise) == job(READ[5:6], revise) == 0
    )
    assert_written(known[:6], 3)

    assert job(READ[:0], revise) == job(READ[:0], revise) == 0
    assert_written(known[:8].mask((np.arange(8) > 5)[:, None] & known[:8].notna()), 7)
    assert job(READ[6:9], revise) == 0
    assert_written(known, 6)


def test_a_stand_in_joins_and_leaves_with_no_fresh_state():
    other = next(name for name in TABLE if name not in READ)
    known = READ[:12].assign(**{other: TABLE[other][304:308]})
    assert job(known[:4]) == job(known[4:8], f"--also {other}") == 0
    sensors = MODEL.locate(list(known))
    assert_written(known[:8], 4, sensors=sensors)
    assert job(known[8:]) == 0
    expected = MODEL.predict(known, sensors=sensors)[8:]
    assert_allclose(written().drop(columns=other), expected.drop(columns=other), 1e-6)


def test_a_stand_in_leaves_the_checks_their_memory():
    model = SSPOR(n_sensors=6, noise=0.1).fit(TABLE[:300])
    model.save("model.npz")
    stuck = model.observe(TABLE[300:330])
    stuck.iloc[:, 0] = stuck.iloc[0, 0]
    other = next(name for name in TABLE if name not in stuck)
    assert job(stuck[:28]) == 0
    assert job(stuck[28:].assign(**{other: TABLE[other]}), f"--also {other}") == 0
    assert "stuck" in written("f_flags").finding.values


@pytest.mark.parametrize("has_state", [False, True])
def test_a_reading_decades_ahead_is_named_and_left_out(has_state, capsys):
    stray = READ.iloc[4:5, :1].set_axis(pd.DatetimeIndex(["2091-02-07"], name="time"))
    assert job(READ[:3]) == 0
    batch = pd.concat([READ[3 * has_state : 4], stray])
    assert (job if has_state else run)(batch, "--strict --forecast 1") == 3
    assert "2091-02-07" in capsys.readouterr().err
    assert_written(READ[:4], 3 * has_state)
    assert list(written("f_forecast").index) == [READ.index[4]]
    (found,) = written("f_flags").itertuples()
    assert (found.Index.year, found.sensor, found.finding) == (
        2091,
        READ.columns[0],
        "wrong time",
    )
    before = files()
    assert job(stray) == 1
    assert files() == before


@pytest.mark.parametrize("full_at", ["state", "result", "exchange"])
def test_results_and_state_change_together_or_not_at_all(full_at, monkeypatch, capsys):
    assert job(READ[:3], "--forecast 1") == 0
    before, replace, to_csv = files(), os.replace, pd.DataFrame.to_csv

    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def unless_the_state(source, target):
        return (fail if Path(target) == Path("s.npz").resolve() else replace)(
            source, target
        )

    def unless_error_bars(table, path, **options):
        to_csv(table, path, **options)
        return Path(path).name == "f_std.csv" and fail()

    owner, name, patched = {
        "state": (archive.os, "fsync", fail),
        "result": (pd.DataFrame, "to_csv", unless_error_bars),
        "exchange": (os, "replace", unless_the_state),
    }[full_at]
    monkeypatch.setattr(owner, name, patched)
    assert job(READ[3:5]) == 1
    assert ("f_std.csv" if full_at == "result" else "s.npz") in capsys.readouterr().err
    assert files() == before


def test_no_old_forecast_stays_and_no_other_file_goes():
    assert job(READ[:3], "--forecast 2") == 0
    Path("out/f_forecast_notes.csv").write_text("mine")
    assert job(READ[3:4]) == 0
    names = {path.stem for path in Path("out").iterdir()}
    assert names == {"f", "f_std", "f_flags", "f_forecast_notes"}


def test_a_run_clears_up_after_a_killed_one_but_not_after_a_running_one():
    assert job(READ[:3]) == 0
    left = [Path(folder, ".pysensors-ising-0123456789ab") for folder in (".", "out")]
    for folder in left:
        (folder / "new").mkdir(parents=True)
        folder.with_name(f"{folder.name}.lock").touch()
    with scratch_folder(Path("out"), ".pysensors-ising-") as running:
        assert job(READ[3:4]) == 0
        assert running.is_dir()
    assert not [*Path().rglob(".pysensors*")]


@pytest.mark.parametrize("words", ["", "--state s.npz"])
def test_the_checks_run_once(words, monkeypatch):
    calls, tests = [], OutlierTests.__call__
    monkeypatch.setattr(
        OutlierTests, "__call__", lambda *a: calls.append(1) or tests(*a)
    )
    assert run(READ, f"--forecast 2 --average 7 --exceed 1 {words}") == 0
    assert len(calls) == 1


def test_means_and_exceedances_are_those_of_python(capsys):
    assert run(READ, "--average W --exceed 1.5") == 0
    assert "cover only a part" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="only a part"):
        mean, std = MODEL.predict_average(READ, "W")
    assert list(written("f_average").index) == list(mean.index)
    assert_allclose([written("f_average"), written("f_average_std")], [mean, std], 1e-8)
    assert_allclose(written("f_exceedance"), MODEL.predict_exceedance(READ, 1.5), 1e-8)


def test_a_limit_may_be_given_for_only_some_stations():
    assert run(READ, "--exceed s7=1,s2=-1") == 0
    expected = [
        MODEL.predict_exceedance(READ, k)[s] for s, k in (("s2", -1), ("s7", 1))
    ]
    assert list(written("f_exceedance")) == ["s2", "s7"]
    assert_allclose(written("f_exceedance").T, expected, 1e-8)
    for limits in {"s7": 1, "s2": -1}, pd.Series({"s7": 1, "s2": -1}):
        found = MODEL.predict_exceedance(READ, limits).dropna(axis=1)
        assert_allclose(found.T, expected)


def test_several_variables_on_a_grid_get_means_and_their_own_limits():
    t = xr.DataArray(
        TABLE.to_numpy().reshape(-1, 2, 5), {"time": DAYS}, ["time", "y", "x"]
    )
    fields = xr.Dataset({"t": t.assign_attrs(units="K"), "p": 100 * t[:, ::-1]})
    model = SSPOR(n_sensors=2, noise={"t": 0.1, "p": 10}).fit(
        fields.isel(time=slice(305))
    )
    model.save("model.npz")
    (later := fields.sel(time="2020-11")).to_netcdf("now.nc")
    words = "reconstruct model.npz now.nc -o f.nc --average MS --exceed p=50"
    assert command(*words.split()) == 0

    posterior = model.posterior(model.observe(later))
    average, chances = map(xr.load_dataset, ["f_average.nc", "f_exceedance.nc"])
    assert_allclose(
        [average.t, average.t_std], [k["t"] for k in posterior.average("MS")]
    )
    assert (average.t.units, average.t.cell_methods, average.covered) == (
        "K",
        "time: mean",
        1,
    )
    assert (list(chances), chances.p.units) == (["p"], "1")
    assert_allclose(chances.p, posterior.exceedance({"p": 50})["p"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--average fortnight", "--average"),
        ("--exceed high", "--exceed has 'high'"),
        ("--exceed nowhere=3", "nowhere"),
        ("--exceed 3,s1=4", "for all places, and another"),
    ],
)
def test_a_bad_question_leaves_the_state_as_it_was(words, cause, capsys):
    assert job(READ[:3]) == 0
    before = files()
    assert job(READ[3:6], words) == 1
    assert cause in capsys.readouterr().err
    assert files() == before


@pytest.mark.parametrize("words", ["", "--state s.npz"])
@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_times_in_seconds_follow_the_cycles(start, words):
    seconds = pd.Index(start + 3600 * np.arange(360), name="time")
    table = (
        TABLE.set_axis(seconds) + 9 * np.sin(2 * np.pi * np.arange(360) / 24)[:, None]
    )
    model = SSPOR(n_sensors=2, noise=3.0, cycles=[86400]).fit(table.iloc[:300])
    model.save("model.npz")
    readings = model.observe(table.iloc[300:])
    assert run(readings, words) == 0
    assert_allclose(
        pd.read_csv("out/f.csv", index_col=0), model.predict(readings), 1e-8
    )


def test_means_of_local_days_in_utc_get_a_warning(capsys):
    table = TABLE.tz_localize("Etc/GMT-1")
    table[:300].to_csv("past.csv")
    assert (
        command("place", "past.csv", "--sensors", 3, "--cycles", "none", "-o", ".") == 0
    )
    assert run(table[300:], "--average MS") == 0
    assert "--average goes by UTC" in capsys.readouterr().err
