import numpy as np
import pysensors
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from pysensors.optimizers import TPGR
from scipy.linalg import qr
from sklearn.exceptions import NotFittedError
from support import may_warn_of, oracles
from support.oracles import seeds

from pysensors_ising import IsingGreedy, RandomPlacement, RiskGreedy

STOCK_BASES = {
    "svd": lambda: SVD(8, random_state=0),
    "identity": lambda: Identity(),
    "projection": lambda: RandomProjection(8, random_state=0),
    "custom": lambda: Custom(oracles.basis(n=60, r=8)[0], 8),
}


@may_warn_of.ill_conditioning
@given(seeds, st.integers(1, 9), st.integers(1, 30), st.floats(-2, 1))
def test_two_point_greedy_picks_the_sensors_of_tpgr(seed, r, count, log_noise):
    modes, values = oracles.basis(seed, 40, r)
    arguments = count, "decreasing", 10**log_noise
    expected = TPGR(*arguments).fit(modes, values).get_sensors()
    found = IsingGreedy(*arguments).fit(modes, values).get_sensors()
    assert_array_equal(found, expected)


@pytest.mark.parametrize("noise", [1e-3, 0.1, 10])
def test_the_lazy_search_over_many_locations_still_matches_tpgr(noise):
    modes, values = oracles.basis(1, 6000, 15)
    expected = TPGR(60, values, noise).fit(modes, values).get_sensors()
    assert_array_equal(
        IsingGreedy(60, values, noise).fit(modes).get_sensors(), expected
    )


def test_without_noise_tpgrs_default_is_kept_with_a_warning():
    modes, values = oracles.basis()
    with pytest.warns(UserWarning, match="noise is None"):
        expected = TPGR(9).fit(modes, values).get_sensors()
    with pytest.warns(UserWarning, match="prior's mean"):
        found = IsingGreedy(9, "decreasing").fit(modes, values).get_sensors()
    assert_array_equal(found, expected)


@pytest.mark.parametrize("ratio", [1, 1e2, 1e4, 1e6, 1e8])
@pytest.mark.parametrize("n", [50, 1700])
def test_exact_greedy_follows_the_pivots_of_the_augmented_qr(ratio, n):
    modes = oracles.basis(2, n, 7)[0]
    pivots = qr(np.vstack([ratio * modes.T, np.eye(n)]), mode="r", pivoting=True)[1]
    found = IsingGreedy(25, ratio, 1.0, energy="exact").fit(modes).get_sensors()
    assert_array_equal(found, pivots[:25])


@given(seeds, st.sampled_from(["one_point", "two_point", "exact"]))
def test_each_step_is_the_best_one_with_costs_and_noise_by_location(seed, energy):
    rng = np.random.default_rng(seed)
    modes, values = oracles.basis(seed, 20, 4)
    noise, costs = rng.uniform(0.2, 2, 20), rng.normal(0, 0.3, 20)
    value = oracles.energy_function(modes * values / noise[:, None], energy)
    expected = oracles.greedy(lambda s: value(s) + costs[s].sum(), 20, 7)
    optimizer = IsingGreedy(7, values, noise, energy=energy, sensor_costs=costs)
    assert_array_equal(optimizer.fit(modes).get_sensors(), expected)


@may_warn_of.ill_conditioning
@pytest.mark.parametrize("count", [5, 8, 45])
@pytest.mark.parametrize("basis", STOCK_BASES)
def test_it_replaces_tpgr_inside_stock_sspor(basis, count):
    X = oracles.snapshots()
    stock, ours = (
        pysensors.SSPOR(STOCK_BASES[basis](), kind(count, "decreasing", 0.3), count)
        .fit(X, seed=0)
        .selected_sensors
        for kind in (TPGR, IsingGreedy)
    )
    assert_array_equal(ours, stock)


@may_warn_of.ill_conditioning
@pytest.mark.parametrize("kind", [IsingGreedy, RiskGreedy, RandomPlacement])
@pytest.mark.parametrize("basis", STOCK_BASES)
def test_without_a_count_it_replaces_qr_inside_stock_sspor(basis, kind):
    X = oracles.snapshots()
    model = pysensors.SSPOR(STOCK_BASES[basis](), kind(), 5).fit(X)
    assert sorted(model.all_sensors) == list(range(60))
    modes, sensors = model.basis_matrix_, model.selected_sensors
    fields = X[:, sensors] @ np.linalg.pinv(modes[sensors]).T @ modes.T
    assert model.score(X) == pytest.approx(-np.sqrt(np.mean((fields - X) ** 2)))


@pytest.mark.parametrize("kind", [IsingGreedy, RiskGreedy])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_defaults_in_stock_sspor_follow_the_units(kind, unit):
    X = oracles.snapshots()
    plain, scaled = (
        pysensors.SSPOR(SVD(8, random_state=0), kind(12), 12).fit(data, seed=0)
        for data in (X, X * unit)
    )
    assert_array_equal(scaled.selected_sensors, plain.selected_sensors)


def test_get_sensors_returns_a_fresh_array():
    optimizer = IsingGreedy(5).fit(oracles.basis()[0])
    first = optimizer.get_sensors().copy()
    optimizer.get_sensors()[:] = 0
    assert_array_equal(optimizer.get_sensors(), first)


def test_random_placement_is_seeded_and_uniform():
    modes = oracles.basis(n=10, r=2)[0]

    def draw(seed):
        return RandomPlacement(3, random_state=seed).fit(modes).get_sensors()

    assert_array_equal(draw(1), draw(1))
    counts = np.bincount(np.concatenate([draw(seed) for seed in range(1000)]))
    assert np.abs(counts - 300).max() < 55


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_sensors": 0}, "n_sensors must be a positive integer"),
        ({"n_sensors": 2.5}, "n_sensors must be a positive integer"),
        ({"n_sensors": 41}, "only 40 locations"),
        ({"noise": -1}, "noise must be finite and not negative"),
        ({"noise": np.nan}, "noise must be finite"),
        ({"noise": np.ones(3)}, "noise has shape"),
        ({"prior": np.ones(5)}, "the basis has 6 modes"),
        ({"prior": -1.0}, "prior is a standard deviation"),
        ({"prior": "flat"}, "prior must be one of"),
        ({"prior": "decreasing"}, "needs the singular values"),
        ({"energy": "three_point"}, "energy must be one of"),
        ({"refine": True}, "refine must be one of"),
        ({"sensor_costs": np.ones(7)}, "sensor_costs has shape"),
        ({"constraints": [1, 2]}, "constraints must be Constraints"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        IsingGreedy(**{"n_sensors": 3} | arguments).fit(oracles.basis()[0])


def test_sensors_before_fit_are_refused():
    with pytest.raises(NotFittedError):
        IsingGreedy().get_sensors()


@pytest.mark.parametrize("jitter", [0, 1e-9, 1e-6, 1])
def test_screening_in_single_precision_changes_no_sensor(jitter, monkeypatch):
    rng = np.random.default_rng(0)
    modes = np.tile(rng.normal(size=(100, 12)), (40, 1))
    modes += jitter * rng.normal(size=modes.shape)
    found = []
    for least in 0, np.inf:
        monkeypatch.setattr(
            "pysensors_ising.core.place.single_precision.LEAST_ENTRIES", least
        )
        found.append(IsingGreedy(30, 1.0, 0.5).fit(modes).get_sensors().tolist())
    assert found[0] == found[1]
