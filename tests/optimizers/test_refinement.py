import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.optimizers import QR
from support import oracles
from support.oracles import seeds

from pysensors_ising import POD, SSPOR, Constraints, IsingGreedy, RiskGreedy

OBJECTIVES = ["two_point", "exact", "risk"]


def fitted(objective, seed, count, **options):
    """A model with costs, and its objective by dense algebra."""
    X = oracles.snapshots(seed, 14, 18, rough=0.3)
    costs = np.random.default_rng(seed).uniform(0, 0.02, 18)
    optimizer = RiskGreedy() if objective == "risk" else IsingGreedy(prior=3.0)
    if objective != "risk":
        options["energy"] = objective
    optimizer.set_params(sensor_costs=costs, **options)
    model = SSPOR(POD(4), optimizer, count, noise=0.3).fit(X)
    cov = oracles.covariance(model, X)

    def value(sensors):
        if objective == "risk":
            own = oracles.risk(cov, sensors, 0.3)
        else:
            own = oracles.energy_function(10 * model.basis_matrix_, objective)(sensors)
        return own + costs[list(sensors)].sum()

    return model, value


@given(seeds, st.sampled_from(OBJECTIVES), st.integers(1, 8))
def test_after_swapping_no_single_exchange_helps(seed, objective, count):
    model, value = fitted(objective, seed, count, refine="swap")
    sensors = model.selected_sensors
    assert value(sensors) <= value(oracles.greedy(value, 18, count)) + 1e-12
    for k in range(count):
        best = oracles.greedy(value, 18, count, start=np.delete(sensors, k))
        assert value(best) >= value(sensors) - 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_annealing_is_seeded_and_finds_optima_that_greedy_misses(objective):
    missed = 0
    for seed in range(4):
        model, value = fitted(objective, seed, 4, refine="anneal", random_state=0)
        best = value(oracles.optimum(value, 18, 4))
        assert_allclose(value(model.selected_sensors), best)
        missed += value(oracles.greedy(value, 18, 4)) > best + 1e-9
    again = fitted(objective, seed, 4, refine="anneal", random_state=0)[0]
    assert_array_equal(again.selected_sensors, model.selected_sensors)
    assert missed


@pytest.mark.parametrize("refine", ["swap", "anneal"])
@pytest.mark.parametrize("count", [2, 18])
def test_refinement_with_nothing_to_move_changes_nothing(refine, count):
    rules = Constraints(required=[1, 0])
    model = fitted("exact", 0, count, refine=refine, constraints=rules)[0]
    assert sorted(model.selected_sensors) == list(range(count))


@given(seeds, st.sampled_from(OBJECTIVES), st.integers(1, 8))
def test_replacements_are_the_best_allowed_sets_by_refit(seed, objective, count):
    model, value = fitted(objective, seed, count, constraints=Constraints([0, 1]))
    sensors = list(model.selected_sensors)
    free = set(range(2, 18)) - set(sensors)
    lost = sensors.pop(seed % count)
    expected = sorted(free, key=lambda spare: value([*sensors, spare]))
    assert_array_equal(model.replacements(lost), expected[:5])
    assert_array_equal(model.replacements(lost, k=99), expected)


def test_replacements_for_a_stock_optimizer_go_by_expected_error():
    X = oracles.snapshots()
    model = SSPOR(POD(5), QR(), 5, noise=0.3).fit(X)
    lost, *others = model.selected_sensors
    cov, free = oracles.covariance(model, X), set(range(60)) - {lost, *others}
    expected = sorted(free, key=lambda spare: oracles.risk(cov, [*others, spare], 0.3))
    assert_array_equal(model.replacements(lost, 3), expected[:3])
    with pytest.raises(ValueError, match="one of the selected sensors"):
        model.replacements(expected[0])
