"""The one conditioning against dense algebra, on random readings that may overlap."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from support import oracles
from support.random_cases import Case, cases

from pysensors_ising.core.functional import Candidates
from pysensors_ising.core.infer.conditioning import ConditionalMean, Projection
from pysensors_ising.core.infer.linear import LinearEstimator
from pysensors_ising.core.infer.mean_error import MeanError
from pysensors_ising.core.model import Block, Modes


def close(found, wanted):
    assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)


def least_squares_error(case, rows):
    """The gain of least squares, and its mean squared error at each location."""
    gain = case.modes @ np.linalg.pinv(case.H[rows] @ case.modes)
    bias = gain @ case.H[rows] @ case.mean - case.mean
    return gain, np.diag(case.error(gain, rows)) + bias**2


@given(cases)
def test_the_estimate_and_its_variance_are_the_dense_gaussians(case):
    rows = case.rows(case.chosen)
    linear = LinearEstimator(ConditionalMean(*case.model), rows)
    readings = case.rng.normal(size=(3, len(rows)))
    gain = case.gain(rows)
    wanted = case.mean + (readings - case.H[rows] @ case.mean) @ gain.T
    for repeated in (False, True):
        close(LinearEstimator(linear.method, rows, repeated).fields(readings), wanted)
    close(linear.error.variance, np.diag(case.error(gain, rows)))
    close(
        linear.error.noise_variance(),
        gain**2 @ case.noise[rows] ** 2,
    )


@given(cases)
def test_a_reading_that_is_down_is_one_that_was_never_taken(case):
    rows = case.rows(case.chosen)
    linear = LinearEstimator(ConditionalMean(*case.model), rows)
    readings = case.rng.normal(size=(5, len(rows)))
    readings[case.rng.random(readings.shape) < 0.4] = np.nan
    found = linear.fields(readings), linear.deviations(readings)
    for reading, field, deviation in zip(readings, *found, strict=True):
        up = rows[~np.isnan(reading)]
        gain, seen = case.gain(up), reading[~np.isnan(reading)]
        close(field, case.mean + gain @ (seen - case.H[up] @ case.mean))
        close(deviation**2, np.diag(case.error(gain, up)))


@given(cases)
def test_an_estimator_is_judged_under_the_drift_of_its_prior(case):
    rows, factor = case.rows(case.chosen), case.modes @ case.root
    along, outside = (case.rng.uniform(0, 3, size) for size in factor.shape[::-1])
    prior = replace(
        case.model[0],
        blocks={"modes": Block(Modes(case.modes, case.root), drift=along)},
        residual_drift=outside,
    )
    covariance = factor * along @ factor.T + np.diag(case.residual * outside)
    method = ConditionalMean(prior, case.model[1])
    losses = [rows[:0], np.array([0]), np.array([0, 1])]
    for lost, found in zip(
        losses, LinearEstimator(method, rows).variances(losses), strict=True
    ):
        up = np.delete(rows, lost)
        close(found, np.diag(case.error(case.gain(up), up, covariance)))


@given(cases)
def test_least_squares_is_judged_with_its_bias(case):
    rows, method = case.rows(case.chosen), Projection(*case.model)
    gain, variance = least_squares_error(case, rows)
    readings = case.rng.normal(size=(2, len(rows)))
    close(LinearEstimator(method, rows).fields(readings), readings @ gain.T)
    close(LinearEstimator(method, rows).error.variance, variance)
    expected = MeanError(method, case.weights).expected(case.chosen, [len(case.chosen)])
    close(expected.sum(), variance @ case.weights)


@given(cases)
def test_the_meter_sums_the_dense_errors_of_each_prefix_and_each_loss(case):
    mean_error, sensors = (
        MeanError(ConditionalMean(*case.model), case.weights),
        case.chosen,
    )
    counts = case.rng.permutation(len(sensors)) + 1
    fields = case.rng.normal(size=(4, len(case.mean)))
    budgets = mean_error.expected(sensors, counts)
    measured = mean_error.on_fields(fields)(sensors, counts)
    for count, budget, error in zip(counts, budgets, measured, strict=True):
        rows = case.rows(sensors[:count])
        gain = case.gain(rows)
        left = np.eye(len(gain)) - gain @ case.H[rows]
        sources = gain * case.noise[rows], left @ case.modes @ case.root
        sources += (left * np.sqrt(case.residual),)
        close(budget, [np.sum(each**2, axis=1) @ case.weights for each in sources])
        close(error, np.mean(((fields - case.mean) @ left.T) ** 2 @ case.weights))
    losses = [case.risk(np.delete(sensors, k)) for k in range(len(sensors))]
    close(mean_error.without_each(sensors), losses)


@pytest.mark.parametrize("seed", range(3))
def test_samples_have_the_dense_covariance(seed):
    case = Case(seed, picks=False, width=2)
    rows = case.rows(case.chosen)
    errors = LinearEstimator(ConditionalMean(*case.model), rows).error.draw(
        200_000, case.rng
    )
    wanted = case.error(case.gain(rows), rows)
    scale = np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
    assert_allclose(errors.T @ errors / len(errors) / scale, wanted / scale, atol=0.015)


def test_a_clean_reading_that_repeats_another_adds_nothing():
    case = Case(0, picks=False, width=1)
    twice = Candidates(np.zeros(3), csr_array(case.H[[0, 1, 0]]))
    linear = LinearEstimator(ConditionalMean(case.model[0], twice), np.arange(3))
    case.noise[:] = 0
    gain = case.gain([0, 1])
    wanted = case.mean + gain @ ([1, 2] - case.H[:2] @ case.mean)
    assert_allclose(linear.fields(np.array([[1.0, 2, 1]]))[0], wanted, atol=1e-6)
    assert_allclose(
        linear.error.variance,
        np.diag(case.error(gain, [0, 1])),
        atol=1e-6,
    )


def test_picking_locations_copies_no_mode():
    modes = oracles.basis()[0]
    picks = Candidates(np.ones(len(modes)))
    assert np.shares_memory(picks.by_sensor(picks.read(modes)), modes)
