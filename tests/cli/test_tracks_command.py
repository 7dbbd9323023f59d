"""``reconstruct`` on tables of tracks, and the reader of those."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.fields import command

from pysensors_ising import SSPOR, Kalman, Observations, datasets
from pysensors_ising.readers import read_snapshots

pytestmark = may_warn_of.anything_on_stderr

OCEAN = datasets.load("ocean").to_xarray()[:, ::3, ::3]
MODEL = SSPOR(n_sensors=3, noise=0.3, reconstruction=Kalman()).fit(OCEAN[:400])


def drifters():
    """Three of them, for twelve steps, a little off the steps' times."""
    rng, steps = np.random.default_rng(0), np.arange(400, 412).repeat(3)
    moves = rng.normal(0, 0.2, (12, 3, 2)).cumsum(axis=0)
    at = (np.array([[36, -46], [38, -44], [34, -43]]) + moves).reshape(-1, 2).round(3)
    log = pd.DataFrame(at, columns=["lat", "lon"]).assign(time=OCEAN.time[steps])
    values = (
        OCEAN.fillna(OCEAN.mean(["lat", "lon"]))
        .interp(log.to_xarray())
        .to_numpy()
        .round(2)
    )
    late = pd.to_timedelta(rng.integers(0, 600, 36), "min")
    return log.assign(time=log.time + late, id=np.tile([*"abc"], 12), sst=values)


RECONSTRUCT = "reconstruct", "model.npz", "log.csv", "-o", "out.nc"
LOG = drifters()
EXPECTED = MODEL.predict(Observations(LOG.sst, LOG[["lat", "lon"]], time=LOG.time))


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.save("model.npz")


def reconstructed(log, *flags):
    log.to_csv("log.csv", index=False)
    assert command(*RECONSTRUCT, *flags) == 0
    return xr.load_dataset("out.nc")


@pytest.mark.parametrize(
    "log",
    [
        LOG,
        LOG.drop(columns="id"),
        LOG[::-1].rename(columns={"lat": "Latitude", "lon": "Longitude"}),
        LOG.assign(lon=LOG.lon + 360, speed=0.4, noise=0.3),
        LOG.rename(columns={"sst": "value"}).assign(variable="sst"),
    ],
)
def test_every_row_is_used_without_a_flag(log, capsys):
    found = reconstructed(log)
    assert_array_equal(found.time, OCEAN.time[400:412])
    assert_allclose(found.sst, EXPECTED, 1e-6)
    assert "Using 36 readings" in capsys.readouterr().out


def test_a_daily_job_may_cut_a_step_and_be_run_twice():
    for part in LOG[:10], LOG[10:23], LOG[10:23], LOG[23:]:
        found = reconstructed(part, "--state", "state.npz", "--forecast", 2)
    assert_allclose(found.sst, EXPECTED[7:], 1e-6)
    assert_array_equal(xr.load_dataset("out_forecast.nc").time, OCEAN.time[412:414])

    LOG[:5].to_csv("log.csv", index=False)
    before = Path("state.npz").read_bytes()
    assert command(*RECONSTRUCT, "--state", "state.npz") == 1
    assert Path("state.npz").read_bytes() == before


def test_a_wild_reading_is_flagged_by_its_own_time_and_place(capsys):
    reconstructed(
        LOG.assign(sst=LOG.sst.mask(LOG.index == 7, 60)), "--outliers", "drop"
    )
    (found,) = pd.read_csv("out_flags.csv").itertuples()
    assert pd.Timestamp(found.time) == LOG.time[7]
    assert found.sensor == f"lat={LOG.lat[7]:g} lon={LOG.lon[7]:g}"
    assert found.sensor in capsys.readouterr().out


def test_fixed_sensors_whose_positions_scatter_stay_a_table(capsys):
    at = MODEL.sensor_table().loc[[0, 1, 2] * 12, ["lat", "lon"]].to_numpy()
    at = at + np.random.default_rng(0).normal(0, 1e-3, at.shape)
    table = MODEL.observe(OCEAN[400:412])
    log = pd.DataFrame(at, columns=["lat", "lon"]).assign(
        time=table.time.values.repeat(3), sst=table.values.ravel()
    )
    assert_allclose(reconstructed(log).sst, MODEL.predict(table), 1e-6)
    assert "Matched the readings by coordinates" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (LOG.assign(lat=LOG.lat.mask(LOG.index == 3)), "Line 5 of log.csv has nothing"),
        (LOG.drop(columns=["lat", "lon"]), "need a latitude"),
        (LOG.rename(columns={"sst": "salt"}), "needs 'sst'"),
    ],
)
def test_bad_tracks_get_one_line(log, cause, capsys):
    log.to_csv("log.csv", index=False)
    assert command(*RECONSTRUCT, "--layout", "tracks") == 1
    assert cause in capsys.readouterr().err


def test_tracks_are_no_records_to_place_from(capsys):
    LOG.to_csv("log.csv", index=False)
    assert command("place", "log.csv", "--layout", "tracks") == 1
    assert "readings for reconstruct" in capsys.readouterr().err


def test_the_reader_keeps_every_row_of_every_file():
    for name, part in LOG.groupby("id"):
        part.to_csv(f"{name}.csv", sep=";", decimal=",", index=False)
    rows = read_snapshots(["a.csv", "b.csv", "c.csv"], layout="tracks").snapshots
    expected = LOG.sort_values("id", kind="stable").rename(columns={"id": "station"})
    assert list(rows) == ["sst"]
    for name in expected:
        assert_array_equal(rows[name], expected[name])


def test_a_corrected_file_replaces_a_wrong_position():
    reconstructed(LOG.assign(lat=LOG.lat + 3 * (LOG.index == 7)), "--state", "s.npz")
    assert_allclose(reconstructed(LOG, "--state", "s.npz").sst, EXPECTED, 1e-6)


def test_late_ships_are_merged_into_the_steps_that_are_kept():
    job = "--state", "s.npz", "--revise", 4, "--layout", "tracks"
    is_late = (LOG.id == "b") & (LOG.index > 26)
    for part in LOG[:20], LOG[20:][~is_late[20:]], LOG[is_late]:
        found = reconstructed(part, *job)
    assert_allclose(found.sst, EXPECTED[9:], 1e-6)


def test_a_survey_without_times_is_one_snapshot():
    found = reconstructed(LOG[:3].drop(columns="time"), "--layout", "tracks")
    assert_allclose(found.sst.squeeze(), EXPECTED[0], 1e-6)


def test_buses_are_not_taken_for_the_stations_that_have_their_numbers(capsys):
    stations = OCEAN[:400].stack(station=["lat", "lon"]).dropna("station")
    stations = stations.reset_index("station").assign_coords(
        station=range(1, 1 + stations.shape[1])
    )
    SSPOR(n_sensors=100, noise=0.3).fit(stations).save("model.npz")
    log = LOG.assign(id=np.tile([1, 2, 3], 12), lon=LOG.lon + np.arange(36) / 8)
    reconstructed(log)
    assert "Using 36 readings" in capsys.readouterr().out


def test_a_ship_with_coarse_positions_is_seen_to_move(capsys):
    minutes = pd.date_range(LOG.time[0], periods=600, freq="h")
    log = pd.DataFrame(
        {"time": minutes, "lat": 36.2, "lon": np.linspace(-47, -41, 600).round(1)}
    )
    assert (
        reconstructed(log.assign(sst=LOG.sst[0]), "--outliers", "ignore").sizes["time"]
        < 30
    )
    assert "Using 600 readings" in capsys.readouterr().out


def test_a_late_ship_of_the_same_day_erases_no_other():
    job = "--state", "s.npz", "--layout", "tracks"
    for part in LOG[:-1], LOG[-1:]:
        found = reconstructed(part, *job)
    assert_allclose(found.sst, EXPECTED[-1:], 1e-6)
