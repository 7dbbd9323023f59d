"""Every route to the spectrum gives the model of NumPy's SVD, exactly or nearly."""

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import Custom
from support import oracles
from support.drift import without_drift

from pysensors_ising import POD, SSPOR, RegularizedBayes
from pysensors_ising.core.learn import (
    decomposition,
    passes,
    range_finder,
    snapshots,
    spectrum,
)


def power_law(count, n):
    return oracles.snapshots(0, count, n, rank=150, rough=0.02)


def judged(model, test):
    readings = model.observe(test, noisy=True, random_state=0)
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    return np.std(field - test), np.mean(np.abs(field - test) < 1.96 * std)


@pytest.mark.parametrize("shape", [(400, 900), (900, 400)])
@pytest.mark.parametrize("rank", [30, None, 0.9, 0.9999])
def test_the_randomized_route_is_within_a_percent_and_repeats(shape, rank, monkeypatch):
    for module in passes, spectrum:
        monkeypatch.setattr(module, "MAX_MODES", 60)
    train, test = np.split(power_law(shape[0] + 500, shape[1]), [shape[0]])
    exact, first, again = (
        SSPOR(POD(rank, solver=solver), n_sensors=15, noise=0.3).fit(train)
        for solver in ("exact", "randomized", "randomized")
    )
    assert first.basis_matrix_.shape == exact.basis_matrix_.shape
    assert first.scale_ == pytest.approx(np.sqrt(train.var(axis=0).mean()))
    assert_allclose(judged(first, test), judged(exact, test), rtol=0.01)
    assert_allclose(first.residual_std_.mean(), exact.residual_std_.mean(), rtol=0.06)
    assert_array_equal(first.uncertainty(), again.uncertainty())


@pytest.mark.parametrize("factor", [1e-30, 1, 1e15])
def test_the_sketch_finds_modes_that_fade_a_hundred_thousandfold(factor):
    rng = np.random.default_rng(0)
    X = (
        rng.normal(size=(200, 6)) * 0.1 ** np.arange(6) @ rng.normal(size=(6, 300))
    ) * factor
    wanted = np.linalg.svd(X, compute_uv=False)[:6]
    assert_allclose(
        POD(6, solver="randomized").fit(X).singular_values_, wanted, rtol=1e-3
    )


def test_another_basis_keeps_its_exact_covariance_beside_a_sketch(monkeypatch):
    monkeypatch.setattr(decomposition, "MOST_FOR_EXACT", 10)
    monkeypatch.setattr(passes, "MAX_MODES", 10)
    X, modes = power_law(200, 300), oracles.basis(n=300)[0]
    model = SSPOR(Custom(modes, 6), n_sensors=5, noise=0.3).fit(X)
    wanted = np.linalg.slogdet(np.cov((X @ modes).T))[1]
    assert model.landscape("decreasing").baseline == pytest.approx(wanted)


@pytest.mark.parametrize("rough", [0.05, 0])
def test_tall_data_gives_the_dense_model_through_its_covariance_too(rough, monkeypatch):
    monkeypatch.setattr(decomposition, "MOST_FOR_QR", 0)
    X = oracles.snapshots(count=200, n=30, rough=rough)
    model = without_drift(SSPOR(n_sensors=4, noise=0.2)).fit(X)
    wanted = oracles.condition(
        oracles.default_covariance(X), model.selected_sensors, 0.2
    )
    assert_allclose(model.uncertainty() ** 2, np.diag(wanted[1]))


@pytest.mark.parametrize(("rough", "rtol"), [(0.05, 1e-3), (1e-5, 1e-6)])
def test_single_precision_is_used_only_where_it_resolves_the_data(
    rough, rtol, monkeypatch
):
    monkeypatch.setattr(decomposition, "LEAST_FOR_SINGLE", 0)
    X = oracles.snapshots(count=60, n=500, rough=rough, mean=300 * rough).astype("f4")
    model = without_drift(SSPOR(n_sensors=8, noise=0.2)).fit(X)
    wanted = oracles.condition(
        oracles.default_covariance(X.astype(float)), model.selected_sensors, 0.2
    )
    assert_allclose(model.uncertainty() ** 2, np.diag(wanted[1]), rtol=rtol)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("shape", [(60, 200), (200, 60)])
def test_faint_modes_are_found_in_any_units(shape, unit, monkeypatch):
    monkeypatch.setattr(decomposition, "MOST_FOR_QR", 0)
    rng = np.random.default_rng(0)
    X = (
        unit
        * rng.normal(size=(shape[0], 8))
        * 0.1 ** np.arange(8)
        @ rng.normal(size=(8, shape[1]))
    )
    wanted = np.linalg.svd(X, compute_uv=False)[:8]
    assert_allclose(POD(8).fit(X).singular_values_, wanted, rtol=1e-6)


@pytest.mark.parametrize("length", [0.5, 2])
def test_the_length_of_a_basis_changes_no_field(length):
    X, modes = power_law(50, 300), oracles.basis(n=300)[0]
    found, wanted = (
        SSPOR(Custom(each, 6), n_sensors=5, noise=0.3)
        .fit(X)
        .predict(X[0, :5], sensors=range(5), return_std=True)
        for each in (length * modes, modes)
    )
    assert_allclose(found, wanted)


@pytest.mark.parametrize("shape", [(100, 300), (300, 100)])
def test_a_sketch_accounts_for_every_eigenvalue_and_their_sum(shape):
    X = power_law(*shape)
    data = snapshots.InMemory(X, np.arange(shape[1]), X.mean(axis=0))
    values = decomposition.decompose(data, 10, "randomized").spectrum.all_values
    assert len(values) == np.linalg.matrix_rank(X - X.mean(axis=0))
    assert values @ values == pytest.approx(len(X) * X.var(axis=0).sum())


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(decomposition, "LEAST_FOR_SINGLE", 0)
    for module in decomposition, passes, spectrum:
        monkeypatch.setattr(module, "MAX_MODES", 60)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(400, 900), (900, 400)])
def test_the_short_sketch_is_within_half_a_percent(shape, dtype, as_if_large):
    train, test = np.split(power_law(shape[0] + 500, shape[1]), [shape[0]])
    exact, short = (
        SSPOR(POD(solver=solver), n_sensors=15, noise=0.3).fit(train.astype(dtype))
        for solver in ("exact", "randomized")
    )
    assert_allclose(judged(short, test), judged(exact, test), rtol=0.005)


@pytest.mark.parametrize("decay", [0.1, 0.7, 1])
@pytest.mark.parametrize("n_varying", [30, 300])
def test_the_short_sketch_holds_faint_modes_and_lone_locations(decay, n_varying):
    rng, X = np.random.default_rng(0), np.zeros((200, 300))
    sizes = np.where(decay ** np.arange(30) > 1e-5, decay ** np.arange(30), 0)
    at = rng.choice(300, n_varying, replace=False)
    X[:, at] = rng.normal(size=(200, 30)) * sizes @ rng.normal(size=(30, n_varying))
    X -= X.mean(axis=0)
    data = snapshots.InMemory(X, np.arange(300), np.zeros(300)).single()
    frame, squares = range_finder.from_summed_locations(data, 40)
    assert_allclose(frame.T @ frame, np.eye(40), atol=1e-4)
    assert np.linalg.norm(X - frame @ (frame.T @ X)) < 2e-6 * np.linalg.norm(X)
    assert_allclose(squares, np.sum(X**2, axis=1), rtol=1e-5)


@pytest.mark.parametrize("solver", ["auto", "randomized"])
def test_large_data_on_dask_gets_the_same_sensors(solver, as_if_large):
    X = power_law(150, 2000).astype("f4")
    X[:, 5:40] = np.nan
    lazy, whole = (
        SSPOR(POD(solver=solver), n_sensors=30, noise=0.3).fit(each)
        for each in (dask.array.from_array(X, (-1, 333)), X)
    )
    assert_array_equal(lazy.selected_sensors, whole.selected_sensors)


def test_a_rank_that_was_given_does_not_move_with_the_size(monkeypatch):
    X, model = power_law(200, 300), SSPOR(POD(20, solver="randomized"), n_sensors=5)
    small = model.fit(X).basis_matrix_
    monkeypatch.setattr(decomposition, "LEAST_FOR_SINGLE", 0)
    assert_array_equal(model.fit(X).basis_matrix_, small)


@pytest.mark.parametrize("noise", [1, 1e-3])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_placing_in_single_precision_takes_the_best_at_each_step(
    noise, unit, as_if_large
):
    rng = np.random.default_rng(0)
    series = np.linalg.qr(np.column_stack([np.ones(40), rng.normal(size=(40, 39))]))[0]
    X = 6 * series[:, 1:] * 0.88 ** np.arange(39) @ rng.normal(size=(39, 2000))
    reconstruction = RegularizedBayes(drift=False)
    model = SSPOR(n_sensors=45, noise=noise * unit, reconstruction=reconstruction)
    model.fit(X * unit)
    assert model._fit.field.prior().factor.dtype == np.float32
    covariance = oracles.default_covariance(X)
    for sensor in model.selected_sensors:
        gains = np.sum(covariance**2, axis=0) / (np.diag(covariance) + noise**2)
        assert gains[sensor] > 0.99 * gains.max()
        column = covariance[:, sensor]
        covariance = covariance - np.outer(column, column) / (column[sensor] + noise**2)
