import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import oracles
from support.oracles import seeds

from pysensors_ising import POD, SSPOR, RegularizedBayes, RiskGreedy


@given(seeds, st.booleans(), st.integers(1, 6))
def test_each_step_lowers_the_dense_expected_error_most(seed, residual, r):
    rng = np.random.default_rng(seed)
    X = oracles.snapshots(seed, 15, 22, rough=0.3)
    noise, weights = rng.uniform(0.1, 1, (2, 22))
    costs = rng.uniform(0, 0.005, 22)
    model = SSPOR(
        POD(r),
        RiskGreedy(weights=weights, sensor_costs=costs),
        9,
        reconstruction=RegularizedBayes(residual=residual),
        noise=noise,
    ).fit(X)
    cov = oracles.covariance(model, X)
    expected = oracles.greedy(
        lambda s: oracles.risk(cov, s, noise, weights) + costs[s].sum(), 22, 9
    )
    assert_array_equal(model.selected_sensors, expected)


@pytest.mark.parametrize("ratio", [1, 1e4, 1e8])
def test_it_stays_exact_past_the_rank_when_the_noise_is_tiny(ratio):
    modes, values = oracles.basis(3, 30, 5)
    vectors = modes * values * ratio

    def risk(sensors):
        stacked = np.vstack([vectors[sensors], np.eye(5)])
        _, singular, right = np.linalg.svd(stacked)
        return np.sum((modes * values @ right.T / singular) ** 2)

    found = RiskGreedy(14, 1 / ratio).fit(modes, values).get_sensors()
    for k in range(1, 15):
        best = risk(oracles.greedy(risk, 30, k, start=found[: k - 1]))
        # The sensor that completes the rank leaves so little that all gains tie.
        tie = 1e-10 * risk(found[:4]) * (k == 5)
        assert_allclose(risk(found[:k]), best, rtol=1e-6, atol=tie)


def test_a_region_of_interest_draws_the_sensors_to_itself():
    halves = [oracles.snapshots(seed, 200, 30) for seed in (0, 1)]
    interest = np.arange(60) >= 30
    optimizer = RiskGreedy(weights=interest)
    model = SSPOR(optimizer=optimizer, n_sensors=6, noise=0.1).fit(np.hstack(halves))
    assert interest[model.selected_sensors].all()


@pytest.mark.parametrize(
    ("weights", "message"),
    [(np.zeros(40), "zero at every"), (-np.ones(40), "not negative"), ([1], "shape")],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=f"weights.*{message}"):
        RiskGreedy(3, weights=weights).fit(*oracles.basis())


@pytest.mark.parametrize("smooth", [False, True])
def test_guessing_ahead_picks_what_the_plain_loop_picks(smooth, monkeypatch):
    X = oracles.snapshots(count=60, n=4000, rank=40)
    X = X.cumsum(axis=1) if smooth else X
    data = {"a": X[:, :2000], "b": X[:, 2000:]}
    found = [SSPOR(n_sensors=40).fit(each).selected_sensors for each in (X, data)]
    monkeypatch.setattr("pysensors_ising.core.place.greedy.POOL_SIZE", 10**6)
    for each, sensors in zip((X, data), found, strict=True):
        assert (
            SSPOR(n_sensors=40).fit(each).selected_sensors.tolist() == sensors.tolist()
        )
