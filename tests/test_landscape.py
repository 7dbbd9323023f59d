import math
from itertools import combinations

import numpy as np
import pysensors
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.optimizers import QR, TPGR
from scipy.stats import rankdata
from support import oracles
from support.oracles import seeds

from pysensors_ising import POD, SSPOR, Exhaustive, IsingGreedy


def problem(seed=0, n=30, r=6, noise=0.7, optimizer=None, count=4):
    """A model, the landscape of a per-mode prior, and its dense sensing vectors."""
    X = oracles.snapshots(seed, n=n)
    model = SSPOR(POD(r), optimizer or QR(), count, noise=noise).fit(X)
    prior = np.linspace(3, 1, r)
    return model, model.landscape(prior), model.basis_matrix_ * prior / noise


@given(seeds, st.integers(1, 12))
def test_terms_and_energies_match_the_dense_formulas(seed, count):
    _, landscape, vectors = problem(seed)
    sensors = np.random.default_rng(seed).permutation(30)[:count]
    h, J = oracles.ising_terms(vectors)
    assert_allclose(landscape.h, h)
    assert_allclose(landscape.J(sensors), J[sensors], atol=1e-14)
    assert_allclose(landscape.J(sensors[0]), J[sensors[0]], atol=1e-14)
    given = h + 2 * J[sensors].sum(axis=0)
    given[sensors] = np.nan
    assert_allclose(landscape.given(sensors), given)
    for order, kind in [(1, "one_point"), (2, "two_point"), ("exact", "exact")]:
        value = oracles.energy_function(vectors, kind)
        expected = [value(sensors[: k + 1]) for k in range(count)]
        assert_allclose(landscape.prefix_energies(sensors, order), expected)
        assert_allclose(landscape.energy(sensors, order), expected[-1])


@pytest.mark.parametrize("count", [40, 90])
def test_the_decreasing_prior_is_the_sample_covariance_under_an_automatic_rank(count):
    X = oracles.snapshots(count=count)
    model = SSPOR(n_sensors=5, noise=0.5).fit(X)
    for _ in range(2):
        modes = model.basis_matrix_
        vectors = modes @ np.linalg.cholesky(np.cov((X @ modes).T)) / 0.5
        expected = oracles.exact_energy(vectors, model.selected_sensors)
        assert_allclose(model.energy(), expected)
        model.update_n_basis_modes(4)


def test_baseline_plus_energy_is_the_log_determinant_of_the_posterior():
    model, landscape, _ = problem()
    theta = model.basis_matrix_[model.selected_sensors]
    precision = np.diag(np.linspace(3, 1, 6) ** -2) + theta.T @ theta / 0.7**2
    expected = -np.linalg.slogdet(precision)[1]
    assert_allclose(landscape.baseline + landscape.energy(), expected)


def test_the_series_sums_to_the_exact_energy_where_a_factorial_would_miss():
    _, landscape, vectors = problem(noise=1.5)
    sensors = [0, 1, 2, 3, 4]
    exact = oracles.exact_energy(vectors, sensors)
    assert_allclose(landscape.energy(sensors, 80), exact, rtol=1e-13)
    gram = vectors[sensors] @ vectors[sensors].T
    M = (gram - np.diag(np.diag(gram))) / (1 + np.diag(gram))
    traces = {s: np.trace(np.linalg.matrix_power(-M, s)) for s in range(2, 20)}
    two_point = landscape.energy(sensors, 2)
    assert_allclose(landscape.energy(sensors, 3), two_point + traces[3] / 3)
    factorial = sum(trace / math.factorial(s) for s, trace in traces.items() if s > 2)
    assert abs(two_point + factorial - exact) > 1e-4


def test_a_series_that_diverges_warns():
    with pytest.warns(UserWarning, match="spectral radius"):
        problem(noise=0.01)[1].energy(range(25), 5)


def test_stock_landscapes_keep_their_values_for_any_optimizer():
    X, prior = oracles.snapshots(), np.linspace(4, 1, 6)
    stock = pysensors.SSPOR(POD(6), TPGR(4, noise=0.5), 4).fit(X)
    model = SSPOR(POD(6), QR(), 4).fit(X)
    assert_allclose(
        model.one_pt_energy_landscape(prior, 0.5),
        stock.one_pt_energy_landscape(prior, 0.5),
    )
    assert_allclose(
        model.two_pt_energy_landscape([3, 9], prior, 0.5),
        stock.two_pt_energy_landscape([3, 9], prior, 0.5),
    )


@pytest.mark.parametrize("optimizer", [IsingGreedy(None, 7.0, 0.2), TPGR(5, noise=0.2)])
def test_by_default_the_landscape_is_the_one_that_placement_descended(optimizer):
    model = problem(optimizer=optimizer, count=9)[0]
    sensors, landscape = model.selected_sensors, model.landscape()
    lowest = [np.nanargmin(landscape.given(sensors[:k])) for k in range(9)]
    assert_array_equal(lowest, sensors)


@given(seeds, st.integers(1, 6), st.integers(1, 9), st.floats(-4, 1.5))
def test_no_set_goes_below_the_lower_bound(seed, r, count, log_noise):
    _, landscape, vectors = problem(seed, 9, r, 10**log_noise)
    lowest = min(
        -np.log1p(np.linalg.svd(vectors[list(s)], compute_uv=False) ** 2).sum()
        for s in combinations(range(9), count)
    )
    hadamard = np.sort(landscape.h)[:count].sum()
    assert hadamard * (1 + 1e-9) <= landscape.lower_bound(count) <= lowest


def test_the_lower_bound_is_close_with_more_sensors_than_modes():
    optimizer = IsingGreedy(energy="exact", refine="swap")
    model = problem(n=200, optimizer=optimizer, count=15)[0]
    assert model.landscape().lower_bound(15) > 1.01 * model.energy()


@pytest.mark.parametrize("noise", [1e-4, 0.7])
@pytest.mark.parametrize("count", [1, 3, 5])
def test_enumeration_matches_a_plain_loop(noise, count):
    _, landscape, vectors = problem(n=11, noise=noise)
    sets = list(combinations(range(11), count))
    exact, two_point = (
        np.array(list(map(oracles.energy_function(vectors, kind), sets)))
        for kind in ("exact", "two_point")
    )
    found = landscape.enumerate(count)
    assert_array_equal(found.sets, sets)
    assert_allclose(found.exact, exact)
    assert_allclose(found.two_point, two_point)
    assert_array_equal(found.best, sets[exact.argmin()])
    spearman = np.corrcoef(rankdata(exact), rankdata(two_point))[0, 1]
    assert_allclose(found.spearman, spearman)
    assert found.efficiency(found.best) == 1
    assert_allclose(found.efficiency(sets[2]), np.mean(exact >= exact[2]))
    assert_allclose(found.gap(sets[2]), exact[2] - exact.min(), atol=1e-9)


@given(seeds, st.integers(1, 6))
def test_exhaustive_finds_the_optimum(seed, count):
    modes, values = oracles.basis(seed, 10, 4)
    value = oracles.energy_function(modes * values / 0.5, "exact")
    found = Exhaustive(count, values, 0.5).fit(modes).get_sensors()
    assert tuple(sorted(found)) == oracles.optimum(value, 10, count)


def test_too_many_sets_are_refused_with_their_count():
    with pytest.raises(ValueError, match="137,846,528,820 sets"):
        Exhaustive(20).fit(oracles.basis()[0])
    with pytest.raises(ValueError, match="155,117,520 sets"):
        problem()[1].enumerate(15)


@pytest.mark.parametrize("order", [0, 1.5, "two", True])
def test_a_bad_order_is_named(order):
    with pytest.raises(ValueError, match="order must be"):
        problem()[0].energy(order=order)
