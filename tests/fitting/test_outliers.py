"""Checks on readings: the z-scores, the warnings, and dropping what fails."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from support import oracles
from support.drift import without_drift

from pysensors_ising import SSPOR

X = pd.DataFrame(
    oracles.snapshots(count=700), pd.date_range("2020", periods=700)
).add_prefix("s")
TRAIN, TEST = X[:200], X[200:]
MODEL = without_drift(SSPOR(n_sensors=12, noise=0.1)).fit(TRAIN)
READINGS = MODEL.observe(TEST, noisy=True, random_state=0)
NAME = READINGS.columns[4]


@given(oracles.seeds)
def test_a_z_score_is_the_miss_of_conditioning_on_the_other_readings(seed):
    rng, sensors = np.random.default_rng(seed), MODEL.selected_sensors
    y = np.where(rng.random(12) < 0.3, np.nan, rng.normal(size=12))
    covariance, mean = (
        oracles.default_covariance(TRAIN.values),
        TRAIN.values.mean(axis=0),
    )
    wanted = np.full(12, np.nan)
    for k in np.flatnonzero(~np.isnan(y)):
        others, own = ~np.isnan(y) & (np.arange(12) != k), sensors[k]
        gain, left = oracles.condition(covariance, sensors[others], 0.1)
        predicted = mean[own] + gain[own] @ (y - mean[sensors])[others]
        wanted[k] = (y[k] - predicted) / np.sqrt(left[own, own] + 0.1**2)
    assert_allclose(MODEL.check(y), wanted, rtol=1e-5)


def test_clean_data_and_one_chance_outlier_in_a_long_batch_draw_no_warning():
    readings = READINGS.copy()
    readings.iloc[7, 4] += 4
    assert 6 < MODEL.check(readings)[NAME].iloc[7] < 15
    MODEL.predict(readings)
    with pytest.warns(UserWarning, match="wild reading"):
        MODEL.predict(readings.iloc[7])


def spoilt(rows, value):
    readings = READINGS[:60].copy()
    readings.iloc[rows, 4] = value
    return readings


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        (
            spoilt(7, -999),
            rf"Sensor {NAME} \(index \d+\) has a wild reading in snapshot 2020-07-26",
        ),
        (spoilt(slice(None), np.arange(60) - 999), "wild reading.*the worst of 60"),
        (
            spoilt(slice(9, 25), TRAIN[NAME].mean()),
            rf"{NAME} \(index \d+\) seems stuck.* 2020-08-08",
        ),
        (READINGS[:60] + 273.15, "All readings of snapshot 2020-07-19.*other units"),
        (3 * READINGS[:60] - 2 * READINGS.mean(), "no longer holds.*Refit"),
    ],
)
def test_a_warning_names_the_sensor_the_snapshot_and_the_cause(readings, message):
    with pytest.warns(UserWarning, match=message):
        MODEL.predict(readings)
    tracker = MODEL.tracker()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _, row in readings.iterrows():
            tracker.update(row)
    assert any(message.partition(".*")[0][-11:] in str(each.message) for each in caught)
    MODEL.predict(readings, outliers="ignore")


def test_dropping_takes_the_worst_first_and_only_what_is_wrong():
    readings, down = READINGS[:5].copy(), READINGS[:5].copy()
    readings.iloc[2, [1, 4]], down.iloc[2, [1, 4]] = (-999, 50), np.nan
    assert np.sum(np.abs(MODEL.check(readings).iloc[2]) > 6) > 2
    wanted = MODEL.predict(down, return_std=True)
    for estimate in partial(MODEL.predict, return_std=True), MODEL.tracker().update:
        with pytest.warns(UserWarning, match="Dropped 2 of 60 readings as wild"):
            assert_allclose(estimate(readings, outliers="drop"), wanted)
    assert readings.iloc[2, 1] == -999


def test_a_value_that_rests_at_the_end_of_its_range_is_not_stuck():
    frozen = X.clip(lower=X.quantile(0.3), axis=1).sort_values("s0")
    model = SSPOR(n_sensors=3, noise=0.1).fit(frozen.values[::2])
    assert np.ptp(frozen.values[1:100:2, 0]) == 0
    model.predict(frozen.values[1:100:2, :3], sensors=[0, 1, 2])


@pytest.mark.parametrize(
    "name", ["sst_ersst5", "sst_pacific_anom", "cylinder_mesh", "ks_chaotic"]
)
def test_only_a_field_that_leaves_its_states_draws_a_warning_later(name, data_dir):
    field = np.load(data_dir / f"{name}.npz")["snapshots"]
    train, test = np.split(field, [int(0.8 * len(field))])
    model = SSPOR(n_sensors=25, noise=0.1 * np.sqrt(np.nanmean(train.var(axis=0))))
    model.set_params(reconstruction__drift=True).fit(train)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.predict(model.observe(test, noisy=True, random_state=0))
    assert ["Refit" in str(each.message) for each in caught] == [True] * (
        name == "ks_chaotic"
    )


def test_a_warning_points_at_the_users_line():
    model = SSPOR(n_sensors=5, noise=0.1).fit(oracles.snapshots(count=40, n=30))
    readings = np.full(5, 1e4)
    for use in model.predict, model.predict_interval, model.tracker().update:
        with pytest.warns(UserWarning, match="off together") as caught:
            use(readings)
        assert caught[0].filename == __file__


@pytest.mark.parametrize("error", [4, -4])
def test_modest_outliers_are_news_in_more_than_a_tenth_of_the_snapshots(error):
    readings = READINGS[:200].copy()
    readings.iloc[::20, 4] += error
    MODEL.predict(readings)
    readings.iloc[::5, 4] = READINGS.iloc[:200:5, 4] + error
    with pytest.warns(UserWarning, match="wild reading.*a fault or a fill value"):
        MODEL.predict(readings)
