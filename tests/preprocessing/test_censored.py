"""Values that are often zero. The oracle is simulated rain, whose chances are known."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from support import may_warn_of, oracles
from support.fields import command, rms

from pysensors_ising import SSPOR, Kalman, load

POSITIONS = np.linspace(0, 1, 14)
COVARIANCE = 0.9 * np.exp(-np.abs(POSITIONS - POSITIONS[:, None])) + 0.1 * np.eye(14)
HIDDEN = np.random.default_rng(0).multivariate_normal([-0.4] * 14, COVARIANCE, 4000)
DAYS = pd.date_range("2000", periods=4000, name="time")
RAIN = pd.DataFrame(8 * HIDDEN.clip(0) ** 1.5, DAYS).add_prefix("g")
TRAIN, TEST = RAIN[:1500], RAIN[1500:]


@pytest.fixture(scope="module")
def model():
    return SSPOR(n_sensors=5, noise=0.1, transformation="auto").fit(TRAIN)


def test_totals_are_unbiased_and_no_worse_than_without_it(model):
    plain = SSPOR(n_sensors=5, noise=0.1, transformation="none").fit(TRAIN)
    readings, at = model.observe(TEST), model.selected_sensors
    field, without = (
        each.predict(readings, sensors=at, outliers="ignore") for each in (model, plain)
    )
    assert model.transformation_ == "censored"
    assert field.values.sum() == pytest.approx(TEST.values.sum(), rel=0.03)
    assert rms(field - TEST) < rms(without - TEST)
    assert field.values.min() >= 0


def test_the_chance_of_rain_is_that_of_the_true_field(model):
    """On days when all gauges are wet, they tell the hidden Gaussian exactly."""
    at, readings = model.selected_sensors, model.observe(TEST)
    chances = model.predict_exceedance(readings, 0.0).to_numpy()
    gain, after = oracles.condition(COVARIANCE, at, 0.0)
    unread, is_wet = np.setdiff1d(range(14), at), readings.values > 0
    means = (-0.4 + (HIDDEN[1500:, at] + 0.4) @ gain.T)[:, unread]
    expected = norm.cdf(means / np.sqrt(after.diagonal()[unread]))
    assert rms((chances[:, unread] - expected)[is_wet.all(axis=1)]) < 0.07

    on_dry_days = np.ix_(~is_wet.any(axis=1), unread)
    found = np.mean(TEST.values[on_dry_days] > 0)
    assert chances[on_dry_days].mean() == pytest.approx(found, abs=0.015)


def test_a_gauge_that_reads_zero_is_dry(model):
    readings = model.observe(TEST)
    field = model.predict(readings)[readings.columns]
    assert field.values[readings.values == 0].max() < 0.01


def test_a_saved_model_and_a_saved_tracker_go_on_alike(tmp_path):
    model = SSPOR(
        n_sensors=4, noise=0.1, reconstruction=Kalman(), transformation="censored"
    ).fit(TRAIN[:400])
    readings = model.observe(RAIN[400:420])
    expected = model.predict(readings)
    model.save(tmp_path / "model.npz")
    tracker = load(tmp_path / "model.npz").tracker()
    tracker.update(readings[:10])
    tracker.save(tmp_path / "state.npz")
    found = load(tmp_path / "state.npz").update(readings[10:])[0]
    assert_allclose(found, expected[10:], 1e-6, 1e-9)


def test_each_variable_has_its_own():
    table = TRAIN[:400].rename_axis(columns="station")
    data = xr.Dataset({"rain": table, "t": table * 0 + HIDDEN[:400]})
    model = SSPOR(n_sensors=3, transformation="auto").fit(data)
    assert model.transformation_ == {"rain": "censored", "t": "none"}


def test_dask_and_negative_values_are_refused():
    model = SSPOR(n_sensors=3, transformation="censored")
    with pytest.raises(ValueError, match="needs the snapshots in memory"):
        model.fit(da.from_array(TRAIN.to_numpy(), (500, 14)))
    with pytest.raises(ValueError, match="cannot be negative"):
        model.fit(TRAIN - 1)


@may_warn_of.gaps
def test_filled_rain_has_the_right_total_and_lopsided_intervals():
    is_gap = np.random.default_rng(1).random(TRAIN.shape) < 0.15
    record = TRAIN.mask(is_gap)
    model = SSPOR(n_sensors=1, transformation="censored").fit(record)
    filled, _, low, high = map(np.asarray, model.fill(record, return_interval=True))

    truth = TRAIN.to_numpy()
    assert filled[is_gap].sum() == pytest.approx(truth[is_gap].sum(), rel=0.05)
    assert low.min() >= 0
    assert 0.93 < np.mean(((low <= truth) & (truth <= high))[is_gap]) < 0.99
    for each in filled, low, high:
        assert_array_equal(each[~is_gap], truth[~is_gap])


@may_warn_of.anything_on_stderr
def test_the_command_writes_the_ends_of_filled_intervals(tmp_path):
    record = TRAIN[:300].mask(np.random.default_rng(1).random((300, 14)) < 0.1)
    record.to_csv(source := tmp_path / "rain.csv")
    words = "--transformation", "censored", "--cycles", "none"
    assert command("fill", source, "-o", tmp_path / "out.csv", *words) == 0

    model = SSPOR(n_sensors=1, transformation="censored").fit(record, quiet=True)
    expected = model.fill(record, return_interval=True)
    for end, wanted in zip(("lower", "upper"), expected[2:], strict=True):
        found = pd.read_csv(tmp_path / f"out_{end}.csv", index_col=0)
        assert_allclose(found, wanted, 1e-3, 1e-3)
