"""Values that lie below a bound. The oracles are simulation and a general optimizer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import norm
from support import oracles

from pysensors_ising.core.infer.censored_readings import as_gaussian
from pysensors_ising.core.learn.censoring import CensoredSums, GibbsSampler

FACTOR = np.array([[0.9, 0.2], [0.7, -0.5], [0.8, 0.4], [0.6, 0.1]])
RESIDUAL = np.array([0.2, 0.3, 0.25, 0.4])
COVARIANCE = FACTOR @ FACTOR.T + np.diag(RESIDUAL)
MEAN = np.array([0.3, -0.2, 0.0, 1.0])


def simulated(first, upper):
    """Draws of the others, given the first value, and that two lie below a bound."""
    gain, after = oracles.condition(COVARIANCE, [0], 0.0)
    centre = MEAN + gain[:, 0] * (first - MEAN[0])
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(centre[1:], after[1:, 1:], 400_000)
    return draws[(draws[:, :2] < upper).all(axis=1)]


@given(st.floats(-1, 2), st.floats(0.5, 3))
def test_a_censored_record_gets_its_likeliest_gaussian(centre, spread):
    excess = spread * np.random.default_rng(0).normal(centre, 1, 300).clip(0)

    def loss(moments):
        mean, std = moments[0], np.exp(moments[1])
        above = norm.logpdf(excess[excess > 0], mean, std).sum()
        return -above - np.sum(excess == 0) * norm.logcdf(0, mean, std)

    best = minimize(loss, [0, 0]).x
    found = CensoredSums.of(np.append(excess, np.nan)[:, None]).gaussians()
    assert_allclose(np.ravel(found), [best[0], np.exp(best[1])], 0.02, 0.02)


@pytest.mark.parametrize(("first", "upper"), [(0.0, 0.0), (1.5, 0.0), (-1.0, 0.5)])
def test_bounds_have_the_effect_of_the_readings_that_stand_in(first, upper):
    values, noise = as_gaussian(
        np.array([[first, 9, 9, np.nan]]),
        np.zeros((1, 4)),
        np.array([[np.nan, upper, upper, np.nan]]),
        MEAN,
        COVARIANCE,
    )
    gain = np.linalg.solve(
        COVARIANCE[:3, :3] + np.diag(noise[0, :3] ** 2), COVARIANCE[:3]
    )
    mean = MEAN + (values[0, :3] - MEAN[:3]) @ gain
    variance = np.diag(COVARIANCE - COVARIANCE[:, :3] @ gain)

    draws = simulated(first, upper)
    assert_allclose(mean[1:], draws.mean(axis=0), atol=0.02)
    assert_allclose(variance[1:], draws.var(axis=0), atol=0.02)


def test_gibbs_draws_are_those_of_rejection():
    values = np.tile([1.5, 0, 0, np.nan], (4000, 1))
    sampler = GibbsSampler(values, values == 0)
    *_, drawn = sampler.draws(MEAN, FACTOR, RESIDUAL)

    expected = simulated(1.5, 0)
    assert np.all(drawn[:, 0] == 1.5)
    assert_allclose(drawn[:, 1:].mean(axis=0), expected.mean(axis=0), atol=0.04)
    assert_allclose(np.cov(drawn[:, 1:].T), np.cov(expected.T), atol=0.04)
