"""On an automatic rank, an optimizer that weighs modes alike gets the first few."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.optimizers import CCQR, GQR, QR, TPGR
from support import may_warn_of, oracles

from pysensors_ising import (
    POD,
    SSPOR,
    Constraints,
    Exhaustive,
    IsingGreedy,
    Kalman,
    Probes,
    RandomPlacement,
    RegularizedBayes,
    RiskGreedy,
    load,
)

N_CELLS, N_FLICKERING, NOISE = 200, 30, 0.05


def waves_and_flicker(count, seed):
    """Six strong waves everywhere, and faint modes that live in the first cells."""
    rng, line = np.random.default_rng(seed), np.linspace(0, 1, N_CELLS)
    waves = np.sin(np.outer(np.arange(1, 7), 3 * line + 0.4))
    X = rng.normal(size=(count, 6)) @ waves
    X[:, :N_FLICKERING] += 0.05 * rng.normal(size=(count, N_FLICKERING))
    return X


TRAIN, TEST = waves_and_flicker(90, 0), waves_and_flicker(60, 1)
N_MODES = POD().fit(TRAIN).basis_matrix_.shape[1]


class Leverage:
    """Somebody's own optimizer, which sees only the basis."""

    def fit(self, basis_matrix):
        self.order_ = scipy.linalg.qr(basis_matrix.T, pivoting=True, mode="r")[1]
        return self

    def get_sensors(self):
        return self.order_


OPTIMIZERS = {
    "two-point": IsingGreedy(),
    "numeric": IsingGreedy(prior=1e3),
    "exact": IsingGreedy(energy="exact"),
    "qr": QR(),
    "ccqr": CCQR(np.zeros(N_CELLS)),
    "gqr": GQR(),
    "tpgr": TPGR(8, np.full(N_MODES, 10.0)),
    "own": Leverage(),
}
each_optimizer = pytest.mark.parametrize("name", OPTIMIZERS)


def fitted(optimizer, n_sensors=8, **arguments):
    return SSPOR(None, optimizer, n_sensors, noise=NOISE, **arguments).fit(
        TRAIN, seed=0
    )


def error_of(sensors):
    """By a plain regression of the field on noisy readings, which knows no modes."""
    covariance = np.cov(TRAIN.T)
    among = covariance[np.ix_(sensors, sensors)] + NOISE**2 * np.eye(len(sensors))
    readings = np.random.default_rng(2).normal(TEST[:, sensors], NOISE)
    gain = np.linalg.solve(among, covariance[sensors])
    fields = (readings - TRAIN.mean(axis=0)[sensors]) @ gain + TRAIN.mean(axis=0)
    return np.sqrt(np.mean((fields - TEST) ** 2))


def chance(count):
    draws = (np.random.default_rng(k).choice(N_CELLS, count, False) for k in range(9))
    return np.median([error_of(sensors) for sensors in draws])


@each_optimizer
def test_the_swap_beats_chance_which_all_the_modes_do_not(name):
    model = fitted(OPTIMIZERS[name])
    assert model.n_placement_modes_ <= 16 < N_MODES == model.basis_matrix_.shape[1]
    assert error_of(model.selected_sensors) < chance(8)
    on_all = SSPOR(POD(N_MODES), OPTIMIZERS[name], 8, noise=NOISE).fit(TRAIN)
    assert error_of(on_all.selected_sensors) > chance(8)


def test_the_sensors_are_stocks_on_the_leading_modes():
    model = fitted(QR())
    leading = model.basis_matrix_[:, : model.n_placement_modes_]
    assert_array_equal(model.selected_sensors, QR().fit(leading).get_sensors()[:8])
    assert_array_equal(model.optimizer_.get_sensors()[:8], model.selected_sensors)

    model = fitted(IsingGreedy(prior=10.0))
    k = model.n_placement_modes_
    stock = TPGR(8, np.full(k, 10.0), NOISE).fit(model.basis_matrix_[:, :k], None)
    assert_array_equal(model.selected_sensors, stock.get_sensors())


def test_the_number_of_modes_has_the_least_expected_error_of_those_near_the_count():
    rule = RegularizedBayes(drift=False)
    model = fitted(IsingGreedy(prior=10.0), 4, reconstruction=rule)
    errors = {}
    for k in range(2, 9):
        stock = TPGR(4, np.full(k, 10.0), NOISE).fit(model.basis_matrix_[:, :k], None)
        errors[k] = model.expected_error([4], sensors=stock.get_sensors())[0]
    assert_allclose(errors[model.n_placement_modes_], min(errors.values()))


def test_the_landscape_explains_the_sensors():
    model = fitted(IsingGreedy(prior=10.0))
    sensors, landscape = model.selected_sensors, model.landscape()
    vectors = model.basis_matrix_[:, : model.n_placement_modes_] * 10 / NOISE
    assert_allclose(landscape.h, -np.log1p(np.sum(vectors**2, axis=1)))
    assert_allclose(model.energy(), oracles.exact_energy(vectors, sensors))
    assert_allclose(model.energy(prior=np.full(N_MODES, 10.0)), model.energy())
    for count in range(1, 8):
        assert np.nanargmin(landscape.given(sensors[:count])) == sensors[count]
    others = landscape.given(sensors[:-1])
    others[sensors[-1]] = np.nan
    assert model.replacements(sensors[-1], 1) == [np.nanargmin(others)]


@each_optimizer
def test_another_count_and_the_error_curves_are_those_of_a_fresh_fit(name):
    model, counts = fitted(OPTIMIZERS[name], 20), [3, 20, 7, 26]
    measured = model.reconstruction_error(TEST, counts)
    expected = model.expected_error(counts)
    for k, count in enumerate(counts):
        fresh = fitted(OPTIMIZERS[name], count)
        model.set_n_sensors(count)
        assert_array_equal(model.selected_sensors, fresh.selected_sensors)
        assert_allclose(measured[k], -fresh.score(TEST))
        assert_allclose(expected[k], fresh.expected_error([count])[0])


@may_warn_of.random_tail
@pytest.mark.parametrize("name", sorted(OPTIMIZERS.keys() - {"tpgr"}))
def test_a_ranking_without_a_count_beats_chance_wherever_it_is_cut(name):
    model = fitted(OPTIMIZERS[name], None)
    assert sorted(model.selected_sensors) == list(range(N_CELLS))
    for count in 4, 6, 8:
        assert error_of(model.selected_sensors[:count]) < chance(count)
    model.set_n_sensors(8)
    assert_array_equal(
        model.selected_sensors, fitted(OPTIMIZERS[name]).selected_sensors
    )


def test_sensors_needed_is_the_least_count_whose_own_placement_is_enough():
    errors = [fitted(IsingGreedy(), p).expected_error([p])[0] for p in range(1, 10)]
    goal = 1.001 * errors[6]
    least = 1 + np.argmax(np.less_equal(errors, goal))
    assert fitted(IsingGreedy(), 20).sensors_needed(goal) == least


@pytest.mark.parametrize(
    "model",
    [
        SSPOR(POD(25), IsingGreedy(), 4),
        SSPOR(POD(0.9999), QR(), 2),
        SSPOR(optimizer=IsingGreedy(prior="decreasing"), n_sensors=4),
        SSPOR(optimizer=IsingGreedy(prior=1.0 + np.arange(N_MODES)), n_sensors=4),
        SSPOR(optimizer=RiskGreedy(), n_sensors=4),
        SSPOR(optimizer=RandomPlacement(), n_sensors=4),
    ],
)
def test_a_given_rank_and_a_prior_that_tells_modes_apart_use_them_all(model):
    assert model.fit(TRAIN).n_placement_modes_ == model.basis_matrix_.shape[1] > 4


@pytest.mark.parametrize("data", [None, TRAIN])
def test_update_n_basis_modes_gives_a_rank_that_is_kept(data):
    model = fitted(QR(), 3)
    model.update_n_basis_modes(25, data)
    assert_array_equal(
        model.selected_sensors, QR().fit(model.basis_matrix_).get_sensors()[:3]
    )
    assert model.n_placement_modes_ == 25


@pytest.mark.parametrize("rule", [RegularizedBayes(drift=False), Kalman()])
def test_drift_and_the_filter_move_no_sensor(rule):
    sensors = fitted(IsingGreedy(), reconstruction=rule).selected_sensors
    assert_array_equal(sensors, fitted(IsingGreedy()).selected_sensors)


def test_refinement_and_enumeration_use_the_modes_that_greedy_search_chose():
    greedy = fitted(IsingGreedy(energy="exact"), 2)
    for optimizer in Exhaustive(2), IsingGreedy(energy="exact", refine="swap"):
        model = fitted(optimizer, 2)
        assert model.n_placement_modes_ == greedy.n_placement_modes_
        assert model.energy() <= greedy.energy() + 1e-12


@pytest.mark.slow
@given(st.integers(3, 12), st.sampled_from(["two_point", "exact"]), st.booleans())
def test_constraints_hold_on_the_leading_modes(count, energy, has_quota):
    region = np.arange(150, 200)
    quotas = [(region, 2, 3)] if has_quota else None
    rules = Constraints(range(40, 90), [100], quotas, 4.0, np.arange(N_CELLS))
    model = fitted(IsingGreedy(energy=energy, constraints=rules), count)
    sensors = model.selected_sensors
    assert (len(sensors), sensors[0]) == (count, 100)
    assert not np.isin(sensors, range(40, 90)).any()
    assert np.diff(np.sort(sensors)).min() >= 4
    assert not has_quota or np.isin(sensors, region).sum() in (2, 3)
    curve = model.expected_error([1, count, 15])
    assert_allclose(curve[1], model.expected_error([count], sensors=sensors)[0])


@may_warn_of.random_tail
@pytest.mark.parametrize("n_sensors", [8, None])
@pytest.mark.parametrize(("option", "inside"), [("exact_n", 5), ("max_n", 1)])
def test_gqr_keeps_its_quota_whichever_ranking_it_was_given(n_sensors, option, inside):
    model = SSPOR(optimizer=GQR(), n_sensors=n_sensors, noise=NOISE).fit(
        TRAIN,
        constraint_option=option,
        idx_constrained=np.arange(100, 200),
        n_const_sensors=inside,
        n_sensors=8,
        all_sensors=QR().fit(TRAIN.T).get_sensors(),
    )
    assert np.sum(model.selected_sensors[:8] >= 100) == inside


def test_under_a_budget_the_modes_follow_the_sensors_that_it_buys():
    model = fitted(IsingGreedy(), None, probes=Probes(price=2), budget=16)
    assert_array_equal(model.selected_sensors, fitted(IsingGreedy()).selected_sensors)


@pytest.mark.parametrize("name", ["two-point", "qr", "tpgr"])
def test_a_saved_model_keeps_its_modes_and_goes_on_choosing_them(name, tmp_path):
    model = fitted(OPTIMIZERS[name])
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert loaded.n_placement_modes_ == model.n_placement_modes_
    assert loaded.energy() == pytest.approx(model.energy())
    loaded.set_n_sensors(3)
    assert_array_equal(
        loaded.selected_sensors, fitted(OPTIMIZERS[name], 3).selected_sensors
    )


def rough_field(count, n):
    """Modes whose size falls slowly, so that each further sensor gains a little."""
    rng = np.random.default_rng(0)
    coefficients = rng.normal(size=(count, 80)) / np.arange(1, 81)
    return coefficients @ rng.normal(size=(80, n))


@pytest.mark.parametrize("optimizer", [QR(), IsingGreedy(energy="exact")])
def test_the_brief_ranking_of_large_data_is_nearly_as_good(optimizer):
    model = SSPOR(optimizer=optimizer, noise=0.1).fit(rough_field(120, 400), seed=0)
    plan, counts = model._fit.placer.plan, [10, 30, 60]
    brief = replace(plan, is_large=True).place_all(plan.n_modes)[0].order
    assert sorted(brief) == list(range(400))
    errors = [
        model.expected_error(counts, sensors=each)
        for each in (brief, model.all_sensors)
    ]
    assert_allclose(*errors, rtol=0.05)


@pytest.mark.parametrize("optimizer", [QR(), RiskGreedy()])
def test_sensors_needed_passes_over_no_count_that_would_do(optimizer):
    model = SSPOR(optimizer=optimizer, n_sensors=3, noise=0.3)
    curve = model.fit(rough_field(120, 200), seed=0).expected_error(range(1, 151))
    for count in 20, 33, 70, 129, 150:
        first = 1 + np.argmax(curve <= curve[count - 1])
        assert model.sensors_needed(curve[count - 1], max_sensors=150) == first
    with pytest.raises(
        ValueError, match=f"up to 150 .* the least is {curve.min():.4g}"
    ):
        model.sensors_needed(0.99 * curve.min(), max_sensors=150)
