"""Faults that must be found, and sound readings that must not be accused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from support import oracles
from support.fields import rms, slow_field

from pysensors_ising import SSPOR, Kalman, RegularizedBayes, load

DAYS = pd.date_range("2020", periods=900)
X = pd.DataFrame(slow_field(900, 20, 4, 0.7, rough=0.3), DAYS).add_prefix("s")
TRAIN, TEST = X[:600], X[600:]
MODEL = SSPOR(n_sensors=10, noise=0.1).fit(TRAIN)
SOUND = MODEL.observe(TEST, noisy=True, random_state=0)
NAME = SOUND.columns[3]


def found(readings, model=MODEL, **options):
    table = model.findings(readings, **options)
    return {*zip(table["sensor"], table["finding"], strict=True)}


def test_the_table_has_a_row_for_each_finding_and_none_for_sound_readings():
    columns = ["time", "sensor", "reading", "finding", "action", "index"]
    assert MODEL.findings(SOUND).empty
    none = MODEL.findings(SOUND)
    assert list(none) == columns
    assert none[(none["time"] > DAYS[0]) & none["sensor"].str.startswith("s")].empty
    readings = SOUND.copy()
    readings.iloc[5, 3] = -999
    for rule, action in ("warn", "kept"), ("drop", "dropped"):
        (row,) = MODEL.findings(readings, outliers=rule).to_numpy().tolist()
        assert row == [DAYS[605], NAME, -999, "wild", action, int(NAME[1:])]


@given(st.integers(0, 999))
def test_wild_readings_are_those_of_taking_out_the_worst_and_testing_again(seed):
    rng = np.random.default_rng(seed)
    reading = SOUND.values[seed % 300] + 4 * rng.normal(size=10) * (
        rng.random(10) < 0.4
    )
    reading[rng.random(10) < 0.2] = np.nan
    table, wanted = MODEL.findings(reading), set()
    while np.nanmax(scores := np.abs(MODEL.check(reading)), initial=0) > 6:
        wanted.add(SOUND.columns[worst := np.nanargmax(scores)])
        reading[worst] = np.nan
    assert {*table["sensor"]} == wanted or {*table["finding"]} == {"off together"}


@pytest.mark.parametrize("every", [2, 5])
def test_a_stuck_sensor_is_found_through_its_gaps(every):
    readings = SOUND[:60].copy()
    readings.iloc[10:, 3] = readings.iloc[10, 3]
    readings.iloc[1::every, 3] = np.nan
    table = MODEL.findings(readings).query("finding == 'stuck'")
    assert list(table["time"]) == list(readings[NAME][10:].dropna().index[11:])


@pytest.mark.parametrize("kind", ["none", "log"])
def test_a_sensor_is_found_stuck_at_a_low_value_of_a_skewed_quantity(kind):
    dust = np.exp(X / 2)
    model = SSPOR(n_sensors=10, transformation=kind).fit(dust[:600])
    readings = model.observe(dust[600:640]).copy()
    readings.iloc[5:, 0] = dust[readings.columns[0]].quantile(0.2)
    assert (readings.columns[0], "stuck") in found(readings, model)


def test_a_frozen_logger_is_found_but_not_one_snapshot_passed_again():
    frozen = SOUND[:40].copy()
    frozen.iloc[:] = frozen.iloc[0].to_numpy()
    assert found(frozen) == {(name, "stuck") for name in frozen}
    assert not found(frozen.to_numpy())
    assert len(found(np.vstack([SOUND[-3:], frozen]))) == 10


@pytest.mark.parametrize("is_training_coarse", [False, True])
def test_a_coarse_thermometer_is_sound_until_it_really_sticks(is_training_coarse):
    rng, minutes = np.random.default_rng(0), np.arange(9000)[:, None]
    truth = 15 + 3 * np.sin(2 * np.pi * minutes / 1440 + rng.uniform(0, 1, 12))
    truth += 2 * np.sin(2 * np.pi * minutes / 3100 + rng.uniform(0, 3, 12))
    coarse = (2 * truth).round() / 2
    train = (coarse if is_training_coarse else truth)[:7000]
    model = SSPOR(n_sensors=6, noise=0.15).fit(train)
    readings = model.observe(coarse[7000:])
    assert np.sum(model.findings(readings)["finding"] == "stuck") < readings.size / 100
    readings[1000:, 0] = readings[1000, 0]
    assert (model.selected_sensors[0], "stuck") in found(readings, model)


def test_a_fill_value_is_named_while_the_model_fails():
    readings = SOUND[:60] + np.random.default_rng(0).normal(0, 1.5, (60, 10))
    readings.iloc[50, 3] = -999
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        MODEL.predict(readings)
    failing, wild = (str(each.message) for each in caught)
    assert "no longer holds" in failing
    assert wild.startswith(f"Sensor {NAME} ")
    assert "refit" in MODEL.findings(readings)["action"].to_numpy()


def test_a_stormy_spell_of_the_training_data_is_no_reason_to_refit():
    stormy = TRAIN.copy()
    stormy.iloc[100:140] *= 5
    model = SSPOR(n_sensors=10).fit(stormy)
    assert "refit" not in model.findings(model.observe(stormy))["action"].to_numpy()
    assert "refit" in model.findings(model.observe(8 * TEST))["action"].to_numpy()


@pytest.mark.parametrize("residual", [True, False])
def test_calibration_drops_fill_values_and_says_so(residual):
    plain = RegularizedBayes(residual=residual)
    model = SSPOR(n_sensors=10, noise=0.1, reconstruction=plain).fit(TRAIN)
    readings = model.observe(TEST, noisy=True, random_state=0)
    sound = rms(model.calibrate(TEST, readings=readings).uncertainty())
    readings.iloc[::10, 1] = -999
    with pytest.warns(UserWarning, match="Dropped 30 of"):
        model.calibrate(TEST, readings=readings)
    assert rms(model.uncertainty()) == pytest.approx(sound, rel=0.03)


@pytest.mark.parametrize(("offset", "gain"), [(1, 1), (-1, 1), (0, 2.2)])
def test_a_shifted_sensor_is_named_and_kept_also_across_restarts(
    offset, gain, tmp_path
):
    readings = SOUND[:180].copy()
    readings.iloc[110:, 3] = offset + gain * readings.iloc[110:, 3]
    table = MODEL.findings(readings, outliers="drop").query("finding == 'shifted'")
    assert {*table["sensor"], *table["action"]} == {NAME, "kept"}
    assert table["time"].min() > readings.index[110]

    tracker, tables = MODEL.tracker(), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for start in range(0, 180, 12):
            tracker.update(readings[start : start + 12])
            tracker.save(tmp_path / "t.npz")
            tracker = load(tmp_path / "t.npz")
            tables += tracker.findings.query("finding == 'shifted'")["time"].tolist()
    assert (
        tables
        == MODEL.findings(readings).query("finding == 'shifted'")["time"].tolist()
    )
    assert any(
        f"{NAME} (index {NAME[1:]}) seems to have shifted" in str(w.message)
        for w in caught
    )


def test_a_shift_that_has_lasted_is_not_blamed_on_the_neighbours():
    for column, name in enumerate(SOUND):
        readings = SOUND.copy()
        readings.iloc[100:, column] += 1.5
        assert {who for who, kind in found(readings) if kind == "shifted"} == {name}


def test_readings_cleaner_than_stated_are_seldom_taken_for_shifts():
    rng = np.random.default_rng(0)
    modes = rng.normal(size=(300, 400)) / np.arange(1, 301)[:, None] ** 0.7
    field = lfilter([0.19**0.5], [1, -0.9], rng.normal(size=(1200, 300)), 0) @ modes
    model = SSPOR(n_sensors=40, noise=field.std() / 2).fit(field[:700])
    readings = model.observe(field[700:])
    by_chance = found(readings, model)
    assert len(by_chance) <= 1
    readings[400:, 7] += 3 * field.std()
    assert found(readings, model) - by_chance == {
        (model.selected_sensors[7], "shifted")
    }


@pytest.mark.parametrize("form", ["frame", "series", "dict", "xarray"])
def test_a_tracker_takes_an_absent_station_as_down(form):
    convert = {
        "frame": lambda y: y,
        "series": lambda y: y.iloc[0],
        "dict": lambda y: y.iloc[0].to_dict(),
        "xarray": lambda y: y.rename_axis(columns="station").stack().to_xarray(),
    }[form]
    down = SOUND[:1].assign(**{NAME: np.nan})
    with pytest.warns(UserWarning, match=f"lack 1 of the 10 sensors.*{NAME}"):
        field, _ = MODEL.tracker().update(convert(down.drop(columns=NAME)))
    assert_allclose(np.ravel(field), np.ravel(MODEL.predict(down)))
    with pytest.raises(ValueError, match="10 of the 10 labels"):
        MODEL.tracker().update(SOUND.add_prefix("x"))


FILTER = SSPOR(n_sensors=3, noise=1.0, reconstruction=Kalman()).fit(TRAIN)


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(1, 4)), min_size=1, max_size=5),
    oracles.seeds,
)
def test_overlapping_batches_equal_one_pass_over_the_latest_values(batches, seed):
    rng, tracker, start, end = np.random.default_rng(seed), FILTER.tracker(), 0, 0
    latest = FILTER.observe(TEST[:40]).copy()
    for skip, length in batches:
        start = min(start + skip, end)
        latest.iloc[start : start + length] += rng.normal(0, 0.1, (length, 3))
        field, std = tracker.update(latest[start : start + length], may_repeat=True)
        end = max(end, start + length)
    wanted = FILTER.predict(latest[:end], return_std=True)
    assert_array_equal(field.index, latest.index[start:end])
    assert_allclose([field, std], [each[start:] for each in wanted], atol=1e-9)
