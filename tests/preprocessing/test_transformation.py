"""Skewed values. The oracles are quadrature, and the true lognormal field."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from support.fields import rms, slow_field

from pysensors_ising import SSPOR, Kalman, Probes, benchmark, load
from pysensors_ising.preprocessing.transformation import Transformation

N_LOCATIONS = 20
LOADINGS = np.random.default_rng(0).normal(0.35, 0.25, (3, N_LOCATIONS))
COVARIANCE = LOADINGS.T @ LOADINGS + 0.04 * np.eye(N_LOCATIONS)
LEVELS = np.linspace(1, 4, N_LOCATIONS)
LOGS = np.random.default_rng(1).multivariate_normal(LEVELS, COVARIANCE, 4000)
TRAIN, TEST = np.split(np.exp(LOGS), [1500])
RAIN = np.maximum(LOGS - LEVELS - 0.2, 0) ** 2 * 20


def fit(data=TRAIN, **arguments):
    return SSPOR(**{"n_sensors": 4, "transformation": "log"} | arguments).fit(data)


@pytest.fixture(scope="module")
def model():
    return fit()


@given(
    power=st.sampled_from([0.0, 0.5, 1.0]),
    offset=st.floats(0.01, 2),
    mean=st.floats(-8, 8),
    deviation=st.floats(0, 4),
)
def test_the_moments_are_those_of_quadrature(power, offset, mean, deviation):
    step = Transformation(*np.array([[power], [offset], [3], [1]], float))
    z = np.linspace(-10, 12, 200_001)
    weights, model = norm.pdf(z) / norm.pdf(z).sum(), mean + deviation * z
    u = {0: np.exp(model / 3 - 1), 0.5: np.maximum(model / 3 + 1, 0) ** 2 / 4}
    values = model if power == 1 else np.maximum(3 * u[power] - offset, 0)
    expected = weights @ values, np.sqrt(weights @ (values - weights @ values) ** 2)
    found = step.inverse_moments(np.array([[mean]]), np.array([[deviation]]), None)
    assert_allclose(np.ravel(found), expected, rtol=1e-4, atol=1e-4)
    assert_allclose(step.inverse(model[:, None], None)[:, 0], values, atol=1e-12)


def test_fields_and_intervals_are_those_of_the_true_lognormal_field(model):
    at = model.selected_sensors
    unread = np.setdiff1d(range(N_LOCATIONS), at)
    gain = np.linalg.solve(COVARIANCE[np.ix_(at, at)], COVARIANCE[at])
    logs = (LEVELS + (np.log(TEST[:, at]) - LEVELS[at]) @ gain)[:, unread]
    variance = np.diag(COVARIANCE - COVARIANCE[:, at] @ gain)[unread]
    mean = np.exp(logs + variance / 2)
    found = (
        *model.predict(TEST[:, at], return_std=True),
        *model.predict_interval(TEST[:, at]),
    )
    expected = [mean, mean * np.sqrt(np.expm1(variance))]
    expected += [np.exp(logs + k * np.sqrt(variance)) for k in (-1.96, 1.96)]
    for ours, theirs in zip(found, expected, strict=True):
        assert rms(ours[:, unread] / theirs - 1) < 0.1
    assert_allclose(found[0][:, at], TEST[:, at])
    low, high, truth = (each[:, unread] for each in (*found[2:], TEST))
    is_high = mean > np.quantile(mean, 0.95, axis=0)
    assert np.mean(((low <= truth) & (truth <= high))[is_high]) > 0.93


def test_expected_errors_scores_and_the_mean_are_in_the_users_units(model):
    error = rms(model.predict(TEST[:, model.selected_sensors]) - TEST)
    alone = rms(TEST - TRAIN.mean(axis=0))
    assert -model.score(TEST) == pytest.approx(error)
    assert model.reconstruction_error(TEST, [0, 4]) == pytest.approx(
        [alone, error], rel=0.01
    )
    assert model.expected_error([0, 4]) == pytest.approx([alone, error], rel=0.2)
    assert rms(model.uncertainty()) == pytest.approx(error, rel=0.2)
    assert_allclose(model.mean_, np.exp(LEVELS + np.diag(COVARIANCE) / 2), rtol=0.1)


def test_placement_lowers_the_error_in_the_users_units(model):
    on_logs = SSPOR(n_sensors=4).fit(np.log(TRAIN)).selected_sensors
    theirs = rms(model.predict(TEST[:, on_logs], sensors=on_logs) - TEST)
    assert -model.score(TEST) < 0.85 * theirs


@pytest.mark.parametrize("name", ["log", "sqrt"])
def test_zeros_and_noise_below_zero_are_ordinary_and_a_code_is_not(name):
    model, truth = fit(RAIN[:1500], transformation=name, noise=0.3), RAIN[1500:]
    readings = model.observe(truth, noisy=True, random_state=0)
    clean = truth[:, model.selected_sensors]
    assert_allclose(model.observe(truth), clean, atol=1e-9)
    assert np.std(readings - clean) == pytest.approx(0.3, rel=0.03)
    low, high = model.predict_interval(readings)
    assert min(low.min(), model.sample(readings[:50], 20, 0).min()) == 0
    assert np.mean((low <= truth) & (truth <= high)) > 0.9
    assert rms(model.predict(readings) - truth) < 0.6 * rms(truth - truth.mean(axis=0))
    readings[7, 0] = -999
    with pytest.warns(UserWarning, match="wild reading in snapshot 7"):
        assert np.isfinite(model.predict(readings)).all()


def test_high_values_that_are_real_are_not_dropped(model):
    def dropped(model):
        return np.isnan(model.check(model.observe(TEST), outliers="drop")).sum()

    assert dropped(model) == 0 < dropped(fit(transformation="none")) - 5


def test_auto_takes_what_suits_each_variable():
    data = {
        "pm": TRAIN,
        "square": (LOGS[:1500] - LEVELS + 2) ** 2,
        "t": LOGS[:1500] + 280,
    }
    model = fit(data | {"u": LOGS[:1500] - 3}, transformation="auto")
    assert model.transformation_ == {
        "pm": "log",
        "square": "sqrt",
        "t": "none",
        "u": "none",
    }
    named = fit(data, transformation={"pm": "log", "square": "none"})
    assert named.transformation_ == {"pm": "log", "square": "none", "t": "none"}


def test_skewed_values_get_one_hint_and_a_bad_choice_a_warning():
    with pytest.warns(UserWarning, match="skewed.*transformation log") as told:
        assert fit(transformation=None).transformation_ == "none"
    assert len(told) == 1
    lopsided = np.maximum(LOGS[:1500] - LEVELS + 1, 0)
    with pytest.warns(UserWarning, match="worse than none"):
        assert fit(lopsided).transformation_ == "log"


def test_units_change_nothing(model):
    other = fit(TRAIN * 1e-9)
    assert_array_equal(other.selected_sensors, model.selected_sensors)
    readings = model.observe(TEST)
    assert_allclose(
        other.predict(readings * 1e-9), model.predict(readings) * 1e-9, rtol=1e-6
    )


@pytest.mark.parametrize("name", ["log", "sqrt"])
def test_a_probe_interpolates_the_transformed_values(name):
    data = xr.DataArray(TRAIN, {"x": np.arange(20.0)}, ["time", "x"])
    model = fit(
        data, transformation=name, n_sensors=1, probes=Probes(at={"x": [12.25]})
    )
    left, right = TRAIN[:, 12], TRAIN[:, 13]
    expected = {
        "log": left**0.75 * right**0.25,
        "sqrt": (0.75 * left**0.5 + 0.25 * right**0.5) ** 2,
    }
    assert_allclose(model.observe(data)[:, 0], expected[name], rtol=0.01)


@pytest.mark.filterwarnings("ignore:X has gaps")
def test_gaps_the_filter_a_dataset_and_a_file_keep_the_transformation(tmp_path):
    data = pd.DataFrame(
        np.exp(slow_field(900, 12) / 3), pd.date_range("2020", periods=900)
    )
    data[5], data[6] = 0.0, np.nan
    train = data[:700].mask(np.random.default_rng(0).random((700, 12)) < 0.1)
    model = fit(train, reconstruction=Kalman(), noise=0.05)
    model.save(tmp_path / "model.npz")
    readings, again = model.observe(data[700:]), load(tmp_path / "model.npz")
    result, (low, high) = (
        again.predict_dataset(readings),
        model.predict_interval(readings),
    )
    assert_array_equal(result.field_lower, low)
    assert_array_equal(result.field_upper, high)
    assert result.field.ancillary_variables == "field_std field_lower field_upper"
    assert_allclose(result.field[:, 5], 0, atol=1e-4)
    tracker = again.tracker()
    tracker.update(readings)
    mean, (low, high) = (
        tracker.forecast(30)[0][0],
        (e[0] for e in tracker.forecast_interval(30)),
    )
    assert (low >= 0).all()
    assert (high - mean > mean - low).all()


def test_benchmark_takes_a_model_with_a_transformation():
    models = {"log": SSPOR(transformation="log")}
    table = benchmark(TRAIN, 4, noise=0, methods=["risk"], models=models)
    assert table.rmse[1] < table.rmse[0]


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (TRAIN - 1, {}, "cannot be negative, but X has -0.* at "),
        (TRAIN, {"transformation": "exp"}, "must be one of"),
        (
            TRAIN,
            {"transformation": {"a": "log"}},
            "names 'a', but the data has no named",
        ),
        (TRAIN, {"probes": Probes.from_matrix(np.tri(20))}, "reads sums of values"),
    ],
)
def test_bad_input_is_named(data, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fit(data, **arguments)


def test_a_positive_quantity_is_calibrated_where_it_is_high(tmp_path):
    contrast = np.eye(N_LOCATIONS)[0] - np.eye(N_LOCATIONS)[1]
    fit(quantities={"mean": np.mean, "signed": contrast}).save(tmp_path / "m.npz")
    model = load(tmp_path / "m.npz")
    values, stds = model.predict_quantities(model.observe(TEST), outliers="ignore")
    z = (values["mean"] - TEST.mean(axis=1)) / stds["mean"]
    is_high = values["mean"] > values["mean"].quantile(0.9)
    assert values["mean"].min() > 0 > values["signed"].min()
    assert 0.85 < rms(z) < 1.15
    assert rms(z[is_high]) < 1.5  # A sum of lognormal values is not quite lognormal.
    assert rms(values["mean"] - TEST.mean(axis=1)) < TEST.mean(axis=1).std() / 4


def test_no_transformation_is_suggested_where_it_would_be_refused():
    sums = Probes.from_matrix(np.eye(N_LOCATIONS) + np.eye(N_LOCATIONS, k=1))
    assert fit(probes=sums, transformation=None).transformation_ == "none"


@given(mean=st.floats(-6, 25), deviation=st.floats(0, 12))
def test_above_its_ceiling_a_logarithm_is_a_straight_line(mean, deviation):
    step = Transformation(*np.array([[0], [0.5], [3], [1]], float), ceiling=20.0)
    z = np.linspace(-10, 12, 200_001)
    weights, logs = norm.pdf(z) / norm.pdf(z).sum(), (mean + deviation * z) / 3 - 1
    top = np.log(20.5 / 3)
    shifted = np.where(logs < top, 3 * np.exp(logs), 20.5 * (1 + logs - top))
    values = np.maximum(shifted - 0.5, 0)
    expected = weights @ values, np.sqrt(weights @ (values - weights @ values) ** 2)
    found = step.inverse_moments(np.array([[mean]]), np.array([[deviation]]), None)
    assert_allclose(np.ravel(found), expected, rtol=1e-4, atol=1e-4)
