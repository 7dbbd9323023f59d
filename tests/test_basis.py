import numpy as np
import pysensors
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Custom, Identity
from sklearn.base import clone
from support import oracles
from support.oracles import seeds

from pysensors_ising import POD, SSPOR, IsingGreedy
from pysensors_ising.core.learn import decomposition


def with_spectrum(values, count, n, seed=0):
    """Centred snapshots that have exactly these singular values."""
    rng = np.random.default_rng(seed)
    left = rng.normal(size=(count, len(values)))
    left = np.linalg.qr(left - left.mean(axis=0))[0]
    right = np.linalg.qr(rng.normal(size=(n, len(values))))[0]
    return left * values @ right.T, right


@given(seeds, st.integers(2, 30), st.integers(1, 30), st.sampled_from([0, 1, 1e6]))
def test_modes_are_the_singular_vectors_of_the_data_as_passed(seed, count, n, mean):
    X = oracles.snapshots(seed, count, n, mean=mean)
    r = 1 + seed % min(count, n)
    pod = POD(r).fit(X)
    _, values, right = np.linalg.svd(X)
    assert_allclose(pod.singular_values_, values[:r], rtol=1e-6)
    assert_allclose(np.abs(right[:r] @ pod.basis_matrix_), np.eye(r), atol=1e-5)
    assert_allclose(pod.basis_matrix_.T @ pod.basis_matrix_, np.eye(r), atol=1e-11)


@pytest.mark.parametrize("shape", [(30, 80), (80, 30)])
def test_modes_far_below_the_reach_of_a_gram_matrix_are_exact(shape):
    values = np.logspace(0, -11, 12)
    X, modes = with_spectrum(values, *shape)
    pod = POD(12).fit(X)
    assert_allclose(pod.singular_values_, values, rtol=1e-4)
    assert_allclose(np.abs(modes.T @ pod.basis_matrix_), np.eye(12), atol=1e-4)


def test_modes_beyond_the_rank_are_orthonormal():
    X, modes = with_spectrum([3, 3, 1], 20, 50)
    found = POD(10).fit(X).basis_matrix_
    assert_allclose(found.T @ found, np.eye(10), atol=1e-12)
    assert_allclose(found[:, :3] @ found[:, :3].T, modes @ modes.T, atol=1e-10)


@pytest.mark.parametrize(("share", "rank"), [(0.01, 1), (0.6, 2), (0.9, 3), (0.99, 4)])
def test_a_share_of_variance_refers_to_the_centred_data(share, rank):
    X, modes = with_spectrum(np.sqrt([50, 30, 15, 4.5, 0.5]), 20, 50)
    assert POD(share).fit(X).n_basis_modes == rank
    assert POD(share).fit(X + 100 * modes[:, 0]).n_basis_modes == rank
    assert POD(share).fit(X + 100).n_basis_modes == rank + 1  # The mean's direction.


@pytest.mark.parametrize("rule", ["gavish_donoho", None])
@pytest.mark.parametrize("shape", [(100, 300), (300, 100)])
def test_automatic_ranks_find_the_modes_planted_in_noise(rule, shape):
    noise = np.random.default_rng(0).normal(size=shape)
    noise -= noise.mean(axis=0)
    planted = with_spectrum([300, 200, 100, 80], *shape)[0]
    assert POD(rule).fit(planted + noise).n_basis_modes == 4
    assert POD(rule).fit(noise).n_basis_modes == 1


def gavish_donoho_factor(aspect):
    """The optimal threshold for known noise, over the median that noise would have."""
    root = np.sqrt(aspect**2 + 14 * aspect + 1)
    threshold = np.sqrt(2 * (aspect + 1) + 8 * aspect / (aspect + 1 + root))
    low, high = (1 - aspect**0.5) ** 2, (1 + aspect**0.5) ** 2
    x = np.linspace(low, high, 100_001)[1:-1]
    mass = np.cumsum(np.sqrt((high - x) * (x - low)) / x)  # Marchenko-Pastur's law.
    return threshold / np.sqrt(np.interp(0.5, mass / mass[-1], x))


@pytest.mark.parametrize("shape", [(40, 400), (40, 80), (80, 40), (41, 40)])
def test_the_gavish_donoho_rank_cuts_within_a_percent_of_the_optimal_threshold(shape):
    cut = gavish_donoho_factor(min(shape) / max(shape))
    values = [9, 1.01 * cut, 0.99 * cut, *np.ones(36)]
    assert POD("gavish_donoho").fit(with_spectrum(values, *shape)[0]).n_basis_modes == 2


@given(seeds, st.integers(3, 40), st.integers(2, 40))
def test_the_default_rank_stops_at_the_marchenko_pastur_edge(seed, count, n):
    X = oracles.snapshots(seed, count, n, rough=0.3)
    assert POD().fit(X - X.mean(axis=0)).n_basis_modes == oracles.automatic_rank(X)


def test_it_gives_stock_sspor_the_sensors_of_an_exact_svd():
    X = oracles.snapshots()
    ours, stock = (
        pysensors.SSPOR(basis, n_sensors=8).fit(X).selected_sensors
        for basis in (POD(8), SVD(8, algorithm="arpack"))
    )
    assert_array_equal(ours, stock)


def test_an_automatic_rank_survives_fitting_and_cloning():
    pod = POD(0.9).fit(oracles.snapshots())
    assert clone(pod).n_basis_modes == 0.9
    model = pysensors.SSPOR(pod).fit(oracles.snapshots(1, rank=2, rough=0, mean=0))
    assert model.basis_matrix_.shape[1] <= 3


@pytest.mark.parametrize("rank", [0, -1, 1.5, 1.0, "auto", True, 41])
def test_a_bad_rank_is_named(rank):
    with pytest.raises(ValueError, match="n_basis_modes"):
        SSPOR(POD(rank)).fit(oracles.snapshots())


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [(POD, ()), (POD, (5,)), (Identity, ()), (Custom, (oracles.basis(n=60)[0], 6))],
)
def test_an_empty_subclass_fits_as_its_parent(kind, arguments):
    X = oracles.snapshots(count=50, rank=30)
    plain, named = (
        SSPOR(each(*arguments), IsingGreedy(), 4, noise=0.01).fit(X[:40])
        for each in (kind, type("Named", (kind,), {}))
    )
    assert_array_equal(named.selected_sensors, plain.selected_sensors)
    assert_allclose(named.uncertainty(), plain.uncertainty())


def test_a_subclass_that_finds_its_own_modes_is_asked_for_them():
    class Reversed(POD):
        def fit(self, X, y=None):
            return super().fit(X[:, ::-1])

    X = oracles.snapshots()
    found = SSPOR(Reversed(3), n_sensors=3).fit(X).basis_matrix_
    assert_allclose(np.abs(found[::-1]), np.abs(oracles.modes_of(POD(3), X)), atol=1e-9)


def test_a_clone_keeps_the_count_of_modes_that_was_set_later():
    X = oracles.snapshots()
    model = SSPOR(n_sensors=3).fit(X)
    model.update_n_basis_modes(2)
    assert clone(model).fit(X).basis_matrix_.shape == (60, 2)


def test_a_fit_in_single_precision_differs_only_by_rounding(monkeypatch):
    X = oracles.snapshots(count=30, n=400, rough=0.2)
    double = SSPOR(n_sensors=5, noise=0.1).fit(X)
    monkeypatch.setattr(decomposition, "LEAST_FOR_SINGLE", 0)
    single = SSPOR(n_sensors=5, noise=0.1).fit(X)
    modes, readings = single.basis_matrix_, single.observe(X)

    assert_allclose(modes.T @ modes, np.eye(modes.shape[1]), atol=1e-11)
    assert 0 < np.abs(modes - double.basis_matrix_).max() < 1e-3
    assert_array_equal(single.selected_sensors, double.selected_sensors)
    assert_allclose(single.residual_std_, double.residual_std_, 1e-3)
    assert single.predict(readings).dtype == np.float64
    assert_allclose(single.predict(readings), double.predict(readings), atol=1e-4)
