"""Averages and exceedance. The oracle is a simulated field of known persistence."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from support.fields import rms, slow_field

from pysensors_ising import SSPOR, Kalman, RegularizedBayes, load
from pysensors_ising.core.infer.persistent_errors import PersistentErrors
from pysensors_ising.core.learn.persistence import SCALES

DAYS = pd.date_range("2001", "2012-12-31")


def table(persistence):
    return pd.DataFrame(slow_field(len(DAYS), 30, 20, persistence, rough=0.01), DAYS)


TRAIN, TEST = table(0.9)[:"2006"], table(0.9)["2007":]


@pytest.fixture(scope="module")
def model():
    return SSPOR(n_sensors=5).fit(TRAIN)


@given(st.integers(0, 99))
def test_the_variance_of_a_mean_is_that_of_the_dense_covariance(seed):
    rng = np.random.default_rng(seed)
    times, std = rng.uniform(0, 50, 7), rng.uniform(1, 2, (7, 1))
    usual, unread = rng.dirichlet(np.ones(len(SCALES)), 2)
    weights = (usual + (std**2 - 1) * unread) / std**2
    parts = np.array([usual, 3 * unread])[..., None]
    errors = PersistentErrors(times, np.zeros(7, int), std, np.zeros(7, bool), parts)
    lags = np.abs(times - times[:, None])
    kernels = [np.eye(7), *(np.exp(-lags / scale) for scale in SCALES[1:])]
    amplitudes = (std * np.sqrt(weights)).T
    total = sum(a @ kernel @ a for a, kernel in zip(amplitudes, kernels, strict=True))
    assert_allclose(errors.std_of_mean(np.arange(7), std), np.sqrt(total) / 7)


@pytest.mark.parametrize("persistence", [0, 0.6, 0.9])
def test_a_mean_keeps_the_share_of_the_error_that_the_persistence_implies(persistence):
    data = table(persistence)
    model = SSPOR(n_sensors=5).fit(data[:3000])
    readings = model.observe(data[3000:3030])
    mean, std = model.predict_average(readings, 30)
    daily = model.predict(readings, return_std=True)
    kept = np.mean(persistence ** np.abs(np.arange(30) - np.arange(30)[:, None]))
    assert_allclose(mean.iloc[0], daily[0].mean())
    assert rms(std) / rms(daily[1]) == pytest.approx(np.sqrt(kept), rel=0.15)


@pytest.mark.parametrize("noise", [0.3, 1, 3])
@pytest.mark.parametrize("rough", [0.05, 0.7])
def test_error_bars_of_means_hold_at_read_and_unread_places_under_noise(noise, rough):
    """Noisy readings leave a share of the slow modes, however many there are."""
    values = slow_field(10_000, 20, 3, persistence=0.95, rough=rough)
    model = SSPOR(n_sensors=6, noise=noise).fit(values[:2000])
    readings = model.observe(values[2000:], noisy=True, random_state=0)
    mean, std = model.predict_average(readings, 50, outliers="ignore")
    scores = (mean - values[2000:].reshape(-1, 50, 20).mean(axis=1)) / std
    is_read = np.isin(np.arange(20), model.selected_sensors)
    for part in scores[:, is_read], scores[:, ~is_read]:
        assert 0.75 < rms(part) < 1.2


@pytest.mark.parametrize("period", ["MS", "YS"])
@pytest.mark.parametrize("case", ["noise", "outages", "log", "filter"])
def test_the_error_bars_of_means_hold(case, period):
    shaped = (lambda x: np.exp(x / 10)) if case == "log" else (lambda x: x)
    arguments = {
        "noise": {"noise": 2.0},
        "log": {"transformation": "log"},
        "filter": {"reconstruction": Kalman(), "noise": 1.0},
    }
    model = SSPOR(n_sensors=5, **arguments.get(case, {})).fit(shaped(TRAIN))
    readings = model.observe(shaped(TEST), noisy=True, random_state=0)
    if case == "outages":
        readings[readings.index.day < 12] = np.nan
    mean, std = model.predict_average(readings, period, outliers="ignore")
    scores = (mean - shaped(TEST).resample(period).mean()) / std
    assert 0.7 < rms(scores.drop(columns=readings.columns)) < 1.15


def test_samples_persist_as_the_averages_say_unless_times_are_lacking(model):
    readings = model.observe(TEST[:30])
    daily = model.predict(readings, return_std=True)[1].to_numpy()
    std = model.predict_average(readings, 30)[1]
    timed, plain = (
        np.reshape(model.sample(each, 400, 0).to_numpy(), (400, 30, 30))
        for each in (readings, readings.to_numpy())
    )
    assert rms(timed.std(axis=0)) == pytest.approx(rms(daily), rel=0.03)
    assert rms(timed.mean(axis=1).std(axis=0)) == pytest.approx(rms(std), rel=0.05)
    assert rms(plain.mean(axis=1).std(axis=0)) == pytest.approx(
        rms(daily) / 30**0.5, rel=0.05
    )


def test_readings_far_apart_in_time_have_independent_errors(model):
    readings = model.observe(TEST)
    near, far = (model.predict_average(readings[::k][:10], 10)[1] for k in (1, 200))
    daily = rms(model.uncertainty())
    assert rms(near) > 0.8 * daily
    assert rms(far) == pytest.approx(daily / 10**0.5, rel=0.15)


@pytest.mark.parametrize("period", ["MS", "ME"])
def test_a_period_that_is_partly_covered_is_marked(model, period):
    readings = model.observe(TEST["2007-01-17":"2007-03-31"])
    with pytest.warns(UserWarning, match="only a part of 1 of the 3 periods.* 48% of"):
        mean, _ = model.predict_average(readings[::-1], period)
    assert_allclose(mean.attrs["covered"], [15 / 31, 1, 1])
    expected = model.predict(readings).resample(period).mean()
    assert_array_equal(mean.index, expected.index)
    assert_allclose(mean, expected)


def test_variables_in_a_model_calendar_are_averaged_and_saved(tmp_path):
    times = xr.date_range("2001", periods=400, calendar="360_day", use_cftime=True)
    field = xr.DataArray(TRAIN.values[:400], {"time": times}, ["time", "x"])
    data = xr.Dataset({"a": field, "b": field**2 / 10 + field})
    SSPOR(n_sensors=4, transformation="none").fit(data).save(tmp_path / "m.npz")
    model = load(tmp_path / "m.npz")
    readings = model.observe(data.isel(time=slice(75)))
    with pytest.warns(UserWarning, match="50% of 2001-03-01"):
        mean, _ = model.predict_average(readings, "MS", outliers="ignore")
    assert_allclose(mean["covered"], [1, 1, 0.5])
    daily = model.predict(readings, outliers="ignore")
    assert_allclose(mean["b"], daily["b"].resample(time="MS").mean())


def test_a_model_that_has_not_measured_persistence_says_so_and_is_cautious():
    plain = RegularizedBayes(residual=False)
    model = SSPOR(n_sensors=5, reconstruction=plain).fit(TRAIN)
    with pytest.warns(UserWarning, match="has not measured how long"):
        std = model.predict_average(model.observe(TEST[:30]), 30)[1]
    assert_allclose(std.iloc[0], model.uncertainty(), atol=1e-6)


@pytest.mark.parametrize(
    ("rows", "period", "words"),
    [
        (lambda y: y.to_numpy(), "MS", "needs readings with dates"),
        (lambda y: y, "monthly", "pandas frequency"),
        (lambda y: y, 0, "period"),
        (lambda y: y, 2.5, "period"),
        (lambda y: y.iloc[[0, 1, 1]], "MS", "2007-01-02 00:00:00 twice"),
        (lambda y: y[:0], "MS", "no snapshot"),
        (lambda y: pd.concat({"a": y, "b": y}), "MS", "several runs"),
    ],
)
def test_a_bad_period_is_refused(model, rows, period, words):
    with pytest.raises(ValueError, match=words):
        model.predict_average(rows(model.observe(TEST[:9])), period)


def test_exceedance_is_the_tail_of_the_error_bars(model):
    readings = model.observe(TEST[:50])
    field, std = model.predict(readings, return_std=True)
    limits = pd.Series(np.linspace(-3, 3, 30))
    found = model.predict_exceedance(readings, limits[::-1])
    unread = field.columns.difference(readings.columns)
    assert_allclose(found[unread], norm.sf(limits[unread], field[unread], std[unread]))
    assert_array_equal(found[readings.columns], readings > limits[readings.columns])
    at_limit = model.predict_exceedance(np.full(5, 2.0), 2)
    assert not at_limit[readings.columns].any()


def test_exceedance_is_reliable_for_skewed_values_with_seasons():
    seasons = np.cos(2 * np.pi * DAYS.day_of_year / 365).to_numpy()[:, None]
    data = np.exp(table(0.3) / 6 + seasons)
    model = SSPOR(n_sensors=8, transformation="log", cycles="auto").fit(data[:"2006"])
    readings, truth = model.observe(data["2007":]), data["2007":].to_numpy()
    stated = model.predict_exceedance(readings, 4, outliers="ignore").to_numpy()
    for low, high in (0.01, 0.1), (0.1, 0.5), (0.5, 0.99):
        among = (low < stated) & (stated < high)
        assert np.mean(truth[among] > 4) == pytest.approx(
            stated[among].mean(), rel=0.15
        )
    assert (model.predict_exceedance(readings[:3], -1) == 1).all(axis=None)


def test_each_variable_has_its_own_threshold():
    field = xr.DataArray(TRAIN.values, dims=["time", "x"], attrs={"units": "K"})
    model = SSPOR(n_sensors=4).fit(xr.Dataset({"a": field, "b": field[::-1]}))
    readings = np.zeros(8)
    found = model.predict_exceedance(readings, {"a": -1})
    mean, std = model.predict(readings, return_std=True)
    assert_allclose(found["a"], norm.sf(-1, mean["a"], std["a"] + 1e-12), atol=1e-9)
    assert found["b"].isnull().all()
    assert (found["a"].units, model.predict(readings)["a"].units) == ("1", "K")
    for bad, words in (3, "has no unit"), ({"c": 3}, "names the variable 'c'"):
        with pytest.raises(ValueError, match=words):
            model.predict_exceedance(readings, bad)


def test_a_place_whose_limit_is_nan_gets_nan(model):
    readings, limits = model.observe(TEST[:5]), pd.Series({3: 1.0})
    chances = model.predict_exceedance(readings, limits.reindex(TEST.columns))
    assert_allclose(chances[3], model.predict_exceedance(readings, 1.0)[3])
    assert chances.drop(columns=3).isna().all(axis=None)


def test_the_week_in_which_the_clocks_go_forward_is_whole():
    hours = pd.date_range("2020-03-16", periods=503, freq="h", tz="Europe/Berlin")
    records = pd.DataFrame(slow_field(503, 6), hours)
    model = SSPOR(n_sensors=2, noise=0.1).fit(records)
    mean, _ = model.predict_average(model.observe(records), "W", outliers="ignore")
    assert mean.attrs["covered"] == [1, 1, 1]
