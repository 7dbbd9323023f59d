import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from support import oracles

from pysensors_ising.core.functional import Candidates
from pysensors_ising.core.learn.discrepancy import Log, conditioned, likeliest
from pysensors_ising.core.learn.matern import Matern

lengths = st.sampled_from([0.05, 0.3, 2.0])


def random_field(seed, length, n=120):
    """Two independent groups and some points of neither, with the dense covariance."""
    rng = np.random.default_rng(seed)
    points, std = rng.random((n, 2)), rng.uniform(0.5, 2, n)
    groups = rng.choice([-1, 0, 1], n, p=[0.04, 0.6, 0.36])
    is_related = (groups[:, None] == groups) & (groups >= 0) | np.eye(n, dtype=bool)
    dense = oracles.matern(points, length) * is_related * np.outer(std, std)
    return Matern(points, groups, std, length), dense


def log_of(n, read, offsets, chance):
    return Log(Candidates(np.ones(n)).observation(read), offsets, chance)


@given(oracles.seeds, lengths)
def test_the_factor_and_its_rest_give_the_kernel(seed, length):
    field, dense = random_field(seed, length)
    factor, missed = field.factor()
    found = factor @ factor.T + np.diag(missed)

    assert_allclose(found.diagonal(), dense.diagonal(), 1e-6)
    assert np.abs((found - dense) / np.outer(field.std, field.std)).max() < 0.011
    assert_allclose(field.covariance(np.arange(7)), dense[:, :7], atol=1e-7)


def test_a_large_factor_in_single_precision_gives_it_too():
    points = np.random.default_rng(0).random((60_000, 3))
    field = Matern(points, np.zeros(60_000, int), np.full(60_000, 1e4), 0.8)
    factor, missed = field.factor()
    found = factor[:300].astype(float) @ factor[:300].T + np.diag(missed[:300])

    assert factor.dtype == np.float32
    assert_allclose(found / 1e8, oracles.matern(points[:300], 0.8), atol=0.01)


@given(oracles.seeds, lengths)
def test_the_field_given_a_log_is_that_of_dense_algebra(seed, length):
    field, dense = random_field(seed, length)
    rng, read = np.random.default_rng(seed), np.arange(0, 120, 11)
    chance = np.cov(rng.normal(0, 0.3, (len(read), 40)))
    seen = dense[np.ix_(read, read)] + chance
    offsets = rng.multivariate_normal(0 * read, seen)
    log, gain = log_of(120, read, offsets, chance), np.linalg.solve(seen, dense[read]).T

    mean, factor, missed = conditioned(field, log)
    assert_allclose(mean, gain @ offsets, atol=2e-3)
    variance = np.diag(dense - gain @ dense[read])
    assert_allclose(np.sum(factor**2, axis=1) + missed, variance, atol=2e-3)
    with_it, without = (
        multivariate_normal.logpdf(offsets, cov=c) for c in (seen, chance)
    )
    assert log.evidence(log.seen(field)) == pytest.approx(with_it - without, 1e-5)


@pytest.mark.parametrize("std", [0, 0.01, 300])
def test_the_likeliest_size_and_length_are_near_those_that_were_drawn(std):
    rng, read, found = np.random.default_rng(0), np.arange(60), []
    points, chance = rng.random((60, 2)), np.eye(60) * (0.05 * std or 1) ** 2
    unit = Matern(points, 0 * read, np.ones(60), 1.4)
    covariance = std**2 * oracles.matern(points, 0.3) + chance
    for offsets in rng.multivariate_normal(0 * read, covariance, 9):
        sizes, length = likeliest(log_of(60, read, offsets, chance), unit, 0 * read)
        found.append((sizes[0], length))

    size, length = np.median(found, axis=0)
    assert size == pytest.approx(std, rel=0.5)
    assert not std or length == pytest.approx(0.3, rel=0.25)
