"""`SSPOR.coefficients`: the paper's estimate of a, and its covariance."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pysensors.basis import Identity
from support import oracles

from pysensors_ising import POD, SSPOR, Kalman, LeastSquares, RegularizedBayes

X = oracles.snapshots(count=40, n=25)


@given(st.integers(0, 1000), st.integers(1, 9), st.sampled_from([POD(5), Identity(5)]))
def test_without_a_residual_it_is_the_papers_formula(seed, count, basis):
    rng = np.random.default_rng(seed)
    prior, y = rng.uniform(0.5, 3, 5), rng.normal(size=(3, count))
    y[1, 0] = np.nan
    rule = RegularizedBayes(prior, residual=False)
    model = SSPOR(basis, None, count, reconstruction=rule, noise=0.3).fit(X, quiet=True)
    found, covariances = model.coefficients(y, return_cov=True)
    for row, up in enumerate(~np.isnan(y)):
        at = model.selected_sensors[up]
        theta = model.basis_matrix_[at]
        covariance = np.linalg.inv(np.diag(prior**-2) + theta.T @ theta / 0.3**2)
        deviations = y[row, up] - X.mean(axis=0)[at]
        assert_allclose(
            found[row], covariance @ theta.T @ deviations / 0.3**2, atol=1e-9
        )
        assert_allclose(covariances[row], covariance, atol=1e-9)


def persistent(count=300):
    values = oracles.snapshots(count=count, n=25)
    for row in range(1, count):
        values[row] = 0.9 * values[row - 1] + 0.3 * values[row]
    return values


@pytest.mark.parametrize("standardize", [None, "location"])
@pytest.mark.parametrize("rule", [RegularizedBayes(), Kalman(), Kalman(smooth=True)])
def test_the_coefficients_give_the_field_away_from_the_sensors(rule, standardize):
    train, test = np.split(persistent(), [280])
    model = SSPOR(
        POD(6), None, 3, reconstruction=rule, noise=0.5, standardize=standardize
    )
    y = model.fit(train).observe(test, noisy=True, random_state=0)
    y[4] = np.nan
    modes = model.basis_matrix_
    away = np.setdiff1d(range(25), model.selected_sensors)
    a, covariances = model.coefficients(y, return_cov=True)
    field, std = model.predict(y, return_std=True)
    assert_allclose((model.mean_ + a @ modes.T)[:, away], field[:, away], atol=1e-9)
    # What the modes leave of the variance is the residual's, in every snapshot.
    rest = std**2 - np.einsum("ij,tjk,ik->ti", modes, covariances, modes)
    factors = rest[:, away] / model.residual_std_[away] ** 2
    assert_allclose(factors, factors[:, :1] + 0 * factors, rtol=1e-6)
    assert factors.min() > 1 - 1e-6


def test_the_covariance_is_that_of_simulated_errors():
    rng = np.random.default_rng(0)
    modes, amplitudes = rng.normal(size=(4, 12)), np.array([3, 2, 1, 0.5])
    truth = rng.normal(size=(100_000, 4)) * amplitudes
    for rule, count in (RegularizedBayes(), 3), (LeastSquares(), 6):
        model = SSPOR(n_sensors=count, noise=0.4, reconstruction=rule)
        y = model.fit_modes(modes, amplitudes).observe(
            truth @ modes, noisy=True, random_state=1
        )
        covariance = model.coefficients(y[0], return_cov=True)[1]
        errors = model.coefficients(y) - truth
        assert_allclose(np.cov(errors.T), covariance, atol=0.02 * covariance.max())


def test_under_least_squares_they_are_numpys():
    model = SSPOR(POD(4), None, 9, reconstruction=LeastSquares()).fit(X)
    at = [1, 4, 9, 16, 20, 24]
    wanted = np.linalg.lstsq(model.basis_matrix_[at], X[0, at], rcond=None)[0]
    assert_allclose(model.coefficients(X[0, at], sensors=at), wanted)


def test_readings_are_matched_by_label():
    table = pd.DataFrame(X).add_prefix("s")
    model = SSPOR(POD(4), None, 3, noise=0.3).fit(table)
    by_position = model.coefficients(X[:, model.selected_sensors])
    assert_allclose(model.coefficients(table.iloc[:, ::-1]), by_position)


def test_covariances_that_would_fill_the_memory_are_refused():
    model = SSPOR(n_sensors=1, noise=1).fit_modes(np.eye(200))
    with pytest.raises(ValueError, match="at most 6,250 snapshots"):
        model.coefficients(np.zeros((7000, 1)), return_cov=True)


def test_least_squares_on_mode_shapes_takes_off_the_mean_that_was_passed():
    shapes = np.sin(np.pi * np.outer([1, 2, 3], np.linspace(0, 1, 101)))
    field = 300 + np.array([2, 1, 0.5]) @ shapes
    model = SSPOR(n_sensors=6, noise=0.01, reconstruction=LeastSquares())
    readings = field[model.fit_modes(shapes, mean=300).selected_sensors]
    assert_allclose(model.coefficients(readings), [2, 1, 0.5])
    assert_allclose(model.predict(readings), field)
    assert_allclose(model.uncertainty(), model.fit_modes(shapes).uncertainty())


def test_least_squares_without_readings_gives_the_coefficients_of_the_mean():
    data = oracles.snapshots(count=40, n=20) + 5
    model = SSPOR(POD(3), n_sensors=6, reconstruction=LeastSquares()).fit(data)
    projected = data.mean(axis=0) @ model.basis_matrix_
    assert_allclose(model.coefficients(np.full(6, np.nan)), projected)


@pytest.mark.parametrize("n", [60, 900])
def test_the_mode_of_the_means_direction_has_an_honest_variance(n):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(1000, 3)) @ rng.normal(size=(3, n)) + 10
    data += rng.normal(0, 0.3, data.shape)
    model = SSPOR(n_sensors=5, noise=0.1).fit(data[:300])
    readings = rng.normal(data[300:, model.selected_sensors], 0.1)
    a, covariance = model.coefficients(readings, return_cov=True, outliers="ignore")
    errors = (data[300:] - model.mean_) @ model.basis_matrix_ - a
    variances, axes = np.linalg.eigh(covariance[0])
    ratios = np.sqrt(np.mean((errors @ axes) ** 2, axis=0) / variances)
    assert_allclose(ratios, 1, atol=0.5)


@pytest.mark.filterwarnings("ignore:Dropped 1 of")
def test_a_wild_reading_can_be_dropped():
    data = oracles.snapshots(count=60, n=30)
    model = SSPOR(n_sensors=12, noise=0.1).fit(data)
    wild, down = np.tile(data[0, model.selected_sensors], (2, 1))
    wild[2], down[2] = -999, np.nan
    assert_allclose(model.coefficients(wild, outliers="drop"), model.coefficients(down))


def test_no_coefficient_of_the_pacific_is_taken_to_be_certain(data_dir):
    data = np.load(data_dir / "sst_pacific_anom.npz")["snapshots"].reshape(399, -1)
    data = data[:, ~np.isnan(data[0])].astype(float)
    model = SSPOR(n_sensors=10, noise=0.1).fit(data[:300])
    readings = data[300:, model.selected_sensors]
    a, covariance = model.coefficients(readings, return_cov=True, outliers="ignore")
    errors = (data[300:] - model.mean_) @ model.basis_matrix_ - a
    assert np.max(np.mean(errors**2, axis=0) / np.diag(covariance[0])) < 2.5**2
