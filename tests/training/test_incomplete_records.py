"""Incomplete records, on fields whose covariance is known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from support import oracles

from pysensors_ising import SSPOR, RegularizedBayes
from pysensors_ising.core.learn.em_covariance import impute_by_em, unsampled_variance
from pysensors_ising.core.learn.em_low_rank import LowRankImputer, learn_imputer


def staggered(X, seed=0):
    rng, times = np.random.default_rng(seed), np.arange(len(X))[:, None] / len(X)
    lengths = rng.uniform(0.3, 0.7, X.shape[1])
    starts = np.clip(rng.uniform(-0.2, 0.7, X.shape[1]), 0, 1 - lengths)
    return np.where((times >= starts) & (times < starts + lengths), X, np.nan)


def test_a_record_that_starts_late_gets_the_closed_form_likelihood_estimate():
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal([5, -3], [[4, 3], [3, 9]], 20_000)
    X[:8000, 1] = np.nan
    slope, intercept = np.polyfit(*X[8000:].T, 1)
    rest, variance = np.var(X[8000:, 1] - slope * X[8000:, 0]), X[:, 0].var()
    wanted = np.outer([1, slope], [1, slope]) * variance + np.diag([0, rest])
    found = impute_by_em(X)
    assert_allclose(found.covariance, wanted, rtol=0.015)
    assert found.mean[1] == pytest.approx(slope * X[:, 0].mean() + intercept, abs=2e-3)


@pytest.mark.parametrize(
    ("count", "n"), [(400, 30), (120, 600)], ids=["stations", "grid"]
)
def test_staggered_records_lose_little_and_keep_their_coverage(count, n):
    train, test = np.split(oracles.snapshots(0, count + 500, n, rough=0.2), [count])

    def judged(records):
        model = SSPOR(n_sensors=10, noise=0.1).fit(records, quiet=True)
        readings = model.observe(test, noisy=True, random_state=0)
        field, std = model.predict(readings, return_std=True, outliers="ignore")
        return np.std(field - test), np.mean(np.abs(field - test) < 1.96 * std)

    error, coverage = judged(staggered(train))
    assert error < 1.25 * judged(train)[0]
    assert 0.92 < coverage < 0.985


def test_independent_records_invent_no_correlation():
    X = staggered(np.random.default_rng(0).normal(size=(300, 20)))
    assert_allclose(
        impute_by_em(X).covariance - np.diag(np.nanvar(X, axis=0)), 0, atol=0.2
    )


@pytest.mark.parametrize("shape", [(300, 30), (60, 200)])
def test_a_station_with_little_record_is_covered_and_not_chosen(shape):
    X = oracles.snapshots(0, *shape)
    X /= X.std(axis=0)
    model = SSPOR(n_sensors=3, noise=0.1, reconstruction=RegularizedBayes(drift=False))
    best = model.fit(X).selected_sensors[0]
    truth, X[min(10, len(X) // 10) :, best] = X.copy(), np.nan
    assert best not in model.fit(X, quiet=True).selected_sensors
    fields = model.predict(model.observe(truth, noisy=True, random_state=0))
    assert (
        np.mean(np.abs(fields - truth)[:, best] < 1.96 * model.uncertainty()[best])
        > 0.85
    )


@pytest.mark.parametrize("n", [10, 300])
def test_layers_that_never_overlap_are_named(n):
    layers = np.repeat(oracles.snapshots(count=50, n=n)[..., None], 2, axis=2)
    layers[40:, :, 0] = layers[:40, :, 1] = np.nan
    data = xr.DataArray(layers, {"expver": [1, 5]}, ["time", "x", "expver"])
    with (
        pytest.warns(UserWarning, match=r"never overlap.*X\.mean\('expver'\)"),
        pytest.warns(UserWarning, match="X has gaps"),
    ):
        SSPOR(n_sensors=3).fit(data)


def test_a_gap_on_a_wide_grid_gets_its_conditional_mean():
    rng = np.random.default_rng(0)
    series = np.linalg.qr(np.c_[np.ones(40), rng.normal(size=(40, 4))])[0]
    variances = np.array([1e8, 90, 50, 20, 10])
    covariance = series * variances @ series.T + 0.01 * np.eye(40)
    records = staggered(series[:, 1:] @ rng.normal(0, 5, (4, 7)) + 3)
    for unit in 1e-6, 1e6:
        filled = LowRankImputer(series, unit**2 * variances, unit**2 * 0.01)(
            unit * records
        )
        for found, record in zip(filled.T, records.T, strict=True):
            seen = ~np.isnan(record)
            pulls = np.linalg.solve(covariance[seen][:, seen], record[seen])
            assert_allclose(found / unit, covariance[:, seen] @ pulls, atol=0.02)


def test_a_wide_grid_tells_its_noise_and_the_share_that_filling_misses():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 1500)) + rng.normal(
        size=(200, 1500)
    )
    gaps = rng.random(X.shape) < 0.2
    imputer = learn_imputer(np.where(gaps, np.nan, X))
    missed = np.mean((imputer(np.where(gaps, np.nan, X)) - X)[gaps] ** 2)
    assert missed < 1.1  # The noise alone is 1.
    assert imputer.missed == pytest.approx(missed / X.var(), rel=0.15)


def test_a_short_record_of_a_slow_field_misses_its_swings():
    shocks = np.random.default_rng(0).normal(size=(4000, 300))
    X = lfilter([0.19**0.5], [1, -0.9], shocks, axis=0)
    counts = np.append(10, np.full(299, 4000))
    beyond_chance = X[-10:].mean(axis=0).var() - 1 / 10
    found = unsampled_variance(X, np.ones(300), counts)
    assert found[0] == pytest.approx(beyond_chance, rel=0.2)
    assert not found[1:].any()
    X[:-10, 0] = np.nan
    with pytest.warns(UserWarning, match="1 of 20 locations are short"):
        SSPOR(n_sensors=2).fit(X[-300:, :20])
