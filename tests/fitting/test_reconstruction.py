import numpy as np
import pysensors
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from pysensors.optimizers import CCQR, GQR, QR, TPGR
from support import may_warn_of, oracles
from support.drift import without_drift
from support.oracles import seeds

from pysensors_ising import (
    POD,
    SSPOR,
    IsingGreedy,
    LeastSquares,
    RegularizedBayes,
    RiskGreedy,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(CCQR|GQR|examples were retained)")

BASES = {
    "pod": lambda: POD(8),
    "svd": lambda: SVD(8, random_state=0),
    "identity": lambda: Identity(8),
    "projection": lambda: RandomProjection(8, random_state=0),
    "custom": lambda: Custom(np.random.default_rng(5).normal(size=(60, 9)), 8),
}
OPTIMIZERS = {
    "qr": QR,
    "ccqr": lambda: CCQR(np.linspace(0, 0.1, 60)),
    "gqr": GQR,
    "tpgr": lambda: TPGR(14, noise=0.3),
    "ising": IsingGreedy,
    "risk": RiskGreedy,
}


@may_warn_of.approximation
@pytest.mark.parametrize("count", [4, 8, 14])
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("basis", BASES)
def test_every_basis_and_optimizer_gives_dense_gaussian_conditioning(
    basis, optimizer, count
):
    X, test = np.split(oracles.snapshots(count=45), [40])
    model = without_drift(
        SSPOR(BASES[basis](), OPTIMIZERS[optimizer](), count, noise=0.3)
    ).fit(X)
    sensors, mean = model.selected_sensors, X.mean(axis=0)
    gain, cov = oracles.condition(oracles.covariance(model, X), sensors, 0.3)
    field, std = model.predict(test[:, sensors], return_std=True)
    assert_allclose(field, mean + (test - mean)[:, sensors] @ gain.T, atol=1e-9)
    assert_allclose(std, np.tile(np.sqrt(np.diag(cov)), (5, 1)), atol=1e-9)


@may_warn_of.ill_conditioning
@pytest.mark.parametrize("count", [4, 8, 14])
@pytest.mark.parametrize("optimizer", ["qr", "ccqr", "gqr", "tpgr"])
@pytest.mark.parametrize("basis", BASES)
def test_least_squares_equals_stock_pysensors(basis, optimizer, count):
    X, test = np.split(oracles.snapshots(count=45), [40])
    parts = BASES[basis](), OPTIMIZERS[optimizer](), count
    model = SSPOR(*parts, reconstruction=LeastSquares()).fit(X, seed=1)
    stock = pysensors.SSPOR(*parts).fit(X, seed=1)
    assert_allclose(model.basis_matrix_, stock.basis_matrix_, atol=1e-12)
    assert_allclose(model.singular_values, stock.singular_values)
    if optimizer == "tpgr":  # Stock shuffles TPGR's ranking after the last mode.
        stock.ranked_sensors_ = np.array(model.all_sensors)
    assert_array_equal(model.all_sensors, stock.all_sensors)
    readings = test[:, model.selected_sensors]
    expected = stock.predict(readings, method="unregularized")
    assert_allclose(model.predict(readings), expected, atol=1e-8)
    assert_allclose(model.predict(readings, check_finite=False), expected, atol=1e-8)
    assert_allclose(model.score(test), stock.score(test))
    assert_allclose(model.reconstruction_error(test), stock.reconstruction_error(test))


@may_warn_of.outliers
@given(seeds, st.integers(1, 25), st.booleans(), st.integers(0, 2), st.booleans())
def test_any_prior_noise_and_sensor_set_gives_dense_conditioning(
    seed, count, residual, which, tall
):
    rng = np.random.default_rng(seed)
    X = oracles.snapshots(seed, 50 if tall else 12, 25)
    prior = ["decreasing", 2.0, rng.uniform(0.1, 3, 5)][which]
    noise, sensors = rng.uniform(0.05, 1, 25), rng.permutation(25)[:count]
    reconstruction = RegularizedBayes(prior, residual=residual)
    model = without_drift(
        SSPOR(POD(5), n_sensors=3, reconstruction=reconstruction, noise=noise)
    )
    model.fit(X)
    gain, cov = oracles.condition(oracles.covariance(model, X, prior), sensors, noise)
    readings, mean = rng.normal(size=count), X.mean(axis=0)
    field, std = model.predict(readings, sensors=sensors, return_std=True)
    assert_allclose(field, mean + gain @ (readings - mean[sensors]), atol=1e-8)
    assert_allclose(std**2, np.diag(cov), atol=1e-9)
    assert_allclose(model.uncertainty(sensors=sensors), std)
    heat = np.linalg.norm(gain * noise[sensors], axis=1)
    assert_allclose(model.uncertainty("noise", sensors), heat, atol=1e-8)


@pytest.mark.parametrize("count", [4, 8, 14])
def test_without_a_residual_it_is_the_papers_formula_and_stocks(count):
    X = oracles.snapshots()
    X -= X.mean(axis=0)
    paper = RegularizedBayes(residual=False)
    model = SSPOR(POD(8), QR(), count, reconstruction=paper, noise=0.4).fit(X, seed=0)
    _, values, right = np.linalg.svd(X)
    modes, prior = right[:8].T, values[:8] / np.sqrt(39)
    theta, readings = modes[model.selected_sensors], np.arange(count) / count
    matrix = np.diag(prior**-2) + theta.T @ theta / 0.4**2
    operator = modes @ np.linalg.solve(matrix, theta.T) / 0.4**2
    assert_allclose(model.predict(readings), operator @ readings, atol=1e-10)
    assert_allclose(model.std(), 0.4 * np.linalg.norm(operator, axis=1))
    assert_allclose(model.uncertainty("noise"), model.std())

    stock = pysensors.SSPOR(POD(8), QR(), count).fit(X, seed=0)
    other = {"prior": np.linspace(3, 1, 8), "noise": 0.1}
    expected = stock.predict(readings, **other)
    assert_allclose(model.predict(readings, **other), expected, atol=1e-10)
    assert_allclose(model.std(**other), stock.std(**other))


def test_the_isotropic_prior_has_the_datas_variance():
    X = oracles.snapshots()
    reconstruction = RegularizedBayes("isotropic", residual=False)
    model = SSPOR(POD(8), n_sensors=2, reconstruction=reconstruction).fit(X)
    variance = np.mean(model.uncertainty(sensors=[]) ** 2)
    assert_allclose([variance, model.scale_**2], X.var(axis=0).mean())


def test_with_very_many_snapshots_the_residual_is_what_the_modes_miss_of_them():
    X = oracles.snapshots(count=20_000, n=30)
    model = SSPOR(POD(4), n_sensors=2).fit(X)
    missed = oracles.missed(oracles.modes_of(POD(4), X), X)
    assert_allclose(model.residual_std_, missed.std(axis=0), rtol=2e-3)


@pytest.mark.parametrize("n", [500, 105, 95, 50])
@pytest.mark.parametrize("basis", [POD(5), POD(40), SVD(20, random_state=0)])
def test_the_residual_is_what_the_modes_miss_on_unseen_snapshots(basis, n):
    X, unseen = np.split(oracles.snapshots(0, 1100, n, 150, mean=0), [100])
    model = SSPOR(basis, n_sensors=2).fit(X)
    missed = oracles.missed(oracles.modes_of(basis, X), unseen - X.mean(axis=0))
    assert_allclose(np.mean(model.residual_std_**2), np.mean(missed**2), rtol=0.15)


def test_an_offset_in_the_data_only_offsets_the_default_model():
    X = oracles.snapshots(mean=0)
    plain, shifted = (SSPOR(n_sensors=9, noise=0.2).fit(X + c) for c in (0, 300))
    assert_array_equal(shifted.selected_sensors, plain.selected_sensors)
    assert_allclose(shifted.predict(np.full(9, 301)) - 300, plain.predict(np.ones(9)))


def test_the_optimizers_noise_serves_a_model_that_has_none():
    X = oracles.snapshots()
    lent = SSPOR(optimizer=RiskGreedy(6, noise=0.7)).fit(X)
    own = SSPOR(n_sensors=6, noise=0.7).fit(X)
    assert_array_equal(lent.predict(np.ones(6)), own.predict(np.ones(6)))


def test_keywords_for_a_solver_are_never_ignored_in_silence():
    model = SSPOR(n_sensors=3).fit(oracles.snapshots())
    with pytest.warns(UserWarning, match="no effect"):
        model.predict(np.ones(3), check_finite=False)
    with pytest.raises(TypeError, match="retrun_std"):
        model.predict(np.ones(3), retrun_std=True)
    with pytest.raises(NotImplementedError, match="lasso"):
        model.predict(np.ones(3), method="lasso")
