"""A noise for each reading. The oracles are dense algebra, and a fixed noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import oracles
from support.drift import without_drift
from support.fields import slow_field

from pysensors_ising import SSPOR, Kalman, KernelDecoder


def conditioned(model, readings, noise):
    """The fields and deviations, for readings (m, p) with this noise (m, p)."""
    fit = model._fit
    batch = replace(fit.batch(readings, fit.sensors()), noise=noise)
    return fit.conditioner_at(None).condition(batch).moments


@given(oracles.seeds, st.sampled_from([0.05, 0.5]))
def test_it_is_dense_conditioning_of_each_snapshot(seed, usual):
    X, rng = oracles.snapshots(seed, rough=0.3), np.random.default_rng(seed)
    model = without_drift(SSPOR(n_sensors=5, noise=usual)).fit(X)
    cov, mean, at = oracles.default_covariance(X), X.mean(0), model.selected_sensors
    noise = usual * np.exp(rng.normal(0, 1.5, (4, 5)))
    readings = np.where(rng.random((4, 5)) < 0.2, np.nan, X[:4, at] + 0.1)

    fields, std = conditioned(model, readings, noise)
    for row, is_up in enumerate(~np.isnan(readings)):
        up = at[is_up]
        among = cov[np.ix_(up, up)] + np.diag(noise[row, is_up] ** 2)
        gain = np.linalg.solve(among, cov[up])
        expected = mean + (readings[row, is_up] - mean[up]) @ gain
        assert_allclose(fields[row], expected, 1e-5, 1e-6)
        assert_allclose(std[row] ** 2, np.diag(cov - cov[:, up] @ gain), 1e-4, 1e-7)


def test_to_a_filter_a_boundless_noise_is_an_outage_and_the_usual_is_no_change():
    X = slow_field(330, 12, rough=0.2)
    model = SSPOR(n_sensors=4, noise=0.3, reconstruction=Kalman()).fit(X[:300])
    readings = model.observe(X[300:], noisy=True, random_state=0)
    is_down = np.random.default_rng(0).random(readings.shape) < 0.3

    found = conditioned(model, readings, np.where(is_down, 1e5, 0.3))
    expected = model.predict(np.where(is_down, np.nan, readings), return_std=True)
    assert_allclose(found[0], expected[0], atol=1e-6)
    assert_allclose(found[1], expected[1], rtol=0.03)


@pytest.mark.parametrize("method", [None, Kalman(), KernelDecoder(lags=0)])
def test_a_good_gauge_is_believed_at_a_high_value(method):
    values = 2 * np.exp(slow_field(300, 8, 2, rough=0.5) / 2)
    model = SSPOR(n_sensors=3, noise=0.2, reconstruction=method, transformation="log")
    at = model.fit(values, quiet=True).selected_sensors
    readings = values[values[:, at[0]].argmax(), at]
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    assert field[at[0]] == pytest.approx(readings[0], abs=0.1)
    assert std[at[0]] == pytest.approx(0.2, abs=0.05)
