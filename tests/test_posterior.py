"""One conditioning answers every question. `tests/laws` has the random combinations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.fields import rms, slow_field
from support.records import BOTH
from support.scenarios import N_STATIONS, Scenario

from pysensors_ising import SSPOR, Kalman, RiskGreedy

DAYS = pd.date_range("2020", periods=900, name="time")
TABLE = pd.DataFrame(slow_field(900, 20, 3, rough=0.5), DAYS).add_prefix("s")
TRAIN, TEST = TABLE[:600], TABLE[600:]
REGION = np.isin(np.arange(20), [4, 7, 9]) / 3


@pytest.fixture(scope="module")
def model():
    return SSPOR(n_sensors=4, noise=0.2).fit(TRAIN)


@pytest.mark.parametrize("reconstruction", [None, Kalman()])
def test_a_weighted_sum_is_exact_if_all_is_read_without_noise(reconstruction):
    model = SSPOR(n_sensors=20, reconstruction=reconstruction, quantities={"r": REGION})
    values, stds = model.fit(TRAIN).predict_quantities(model.observe(TEST))
    assert_allclose(values["r"], TEST @ REGION, atol=1e-6)
    assert stds["r"].max() < 1e-3


def test_a_target_that_is_one_station_puts_the_sensor_there():
    for station in range(0, 20, 5):
        quantities = {"one": np.eye(20)[station]}
        model = SSPOR(None, RiskGreedy(target="one"), 1, quantities=quantities)
        assert model.fit(TRAIN).selected_sensors == [station]


@pytest.mark.parametrize(
    "features",
    [
        {},
        {"rank": 3},
        {"is_skewed": True},
        {"has_cycles": True, "reconstruction": "smoother", "has_outages": True},
        {"has_unmeasured": True},
        {"reconstruction": "kernel"},
    ],
    ids=str,
)
def test_the_error_bar_of_a_weighted_sum_holds(features):
    scenario = Scenario(**features)
    model, weights = scenario.fit(), 1.0 * (np.arange(scenario.n_places) % 4 == 2)
    posterior = model.posterior(scenario.readings(model), outliers="ignore")
    value, std = posterior.weighted_sum(weights)
    assert 0.7 < rms((value - scenario.truth @ weights) / std) < 1.3


def test_weights_may_leave_out_the_unmeasured_places():
    scenario = Scenario(has_unmeasured=True)
    model = scenario.fit()
    posterior = model.posterior(scenario.readings(model, 3))
    value = posterior.weighted_sum(np.ones(N_STATIONS))[0]
    assert_allclose(value, posterior.mean[:, :N_STATIONS].sum("station"))


def test_a_weighted_sum_comes_in_the_form_of_the_readings(model):
    readings = model.observe(TEST[:3])
    labelled = model.posterior(readings).weighted_sum(REGION)
    plain = model.posterior(readings.to_numpy()).weighted_sum(REGION)
    lone = model.posterior(readings.iloc[0]).weighted_sum(REGION)

    assert_array_equal(labelled[0].index, TEST.index[:3])
    assert isinstance(plain[0], np.ndarray)
    assert_allclose(plain, labelled)
    assert lone == pytest.approx((plain[0][0], plain[1][0]))


@may_warn_of.outliers
def test_weights_by_variable_may_leave_some_out():
    model = SSPOR(n_sensors=3).fit(BOTH)
    posterior = model.posterior(model.observe(BOTH))
    value = posterior.weighted_sum({"p": 1.0})[0]
    assert_allclose(value, posterior.mean["p"].sum(["lat", "lon"]))


@pytest.mark.parametrize("weights", [np.ones(19), np.full(20, np.nan)])
def test_bad_weights_are_named(model, weights):
    with pytest.raises(ValueError, match="weights"):
        model.posterior(model.observe(TEST[:3])).weighted_sum(weights)


def test_later_changes_of_the_model_or_the_readings_do_not_reach_it():
    model = SSPOR(n_sensors=4, noise=0.2).fit(TRAIN.to_numpy())
    readings = model.observe(TEST.to_numpy())
    expected, posterior = model.predict(readings), model.posterior(readings)
    readings[:] = 0
    model.fit(TEST.to_numpy())
    assert_allclose(posterior.mean, expected)


def test_the_checks_warn_once_and_their_findings_are_kept(model):
    readings = model.observe(TEST[:30])
    readings.iloc[5, 1] += 50
    with pytest.warns(UserWarning, match="Dropped 1 of") as given:
        posterior = model.posterior(readings, outliers="drop")
    readings.iloc[5, 1] = np.nan

    assert len(given) == 1
    assert_allclose(posterior.mean, model.predict(readings))
    assert posterior.findings[["time", "action"]].values.tolist() == [
        [TEST.index[5], "dropped"]
    ]
