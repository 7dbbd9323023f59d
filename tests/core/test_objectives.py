"""Objectives on sensors with several readings, against determinants and brute force."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from support import oracles
from support.random_cases import cases

from pysensors_ising.core.place import bounds, energy, enumeration, single_precision
from pysensors_ising.core.place.greedy import Search, greedy
from pysensors_ising.core.place.objectives import ExactEnergy, IsingEnergy
from pysensors_ising.core.place.refine import swap
from pysensors_ising.core.place.rules import Rules
from pysensors_ising.core.place.sensing import SensingVectors
from pysensors_ising.core.place.squared_error import squared_error

each_objective = pytest.mark.parametrize(
    "name", ["one_point", "two_point", "exact", "risk"]
)


def vectors_of(case):
    return SensingVectors.of(case.modes, case.root, case.model[1])


def objective(case, name):
    if name == "risk":
        return squared_error(*case.model, case.weights)
    if name == "exact":
        return ExactEnergy.start(vectors_of(case))
    return IsingEnergy.start(vectors_of(case), 1 if name == "one_point" else 2)


@each_objective
@given(case=cases)
def test_gains_are_differences_of_dense_values_after_any_change(name, case):
    value, start, sensors = getattr(case, name), objective(case, name), case.chosen
    assert start.value(sensors) == pytest.approx(value(sensors))
    free = np.setdiff1d(np.arange(len(case.groups)), sensors)
    added = start.add(sensors[:1]).add(sensors[1:])
    removed = added.remove(sensors[0], sensors[1:])
    for state, placed in (start, []), (added, sensors), (removed, sensors[1:]):
        wanted = [value(placed) - value([*placed, j]) for j in free]
        assert_allclose(state.gains()[free], wanted, rtol=1e-6, atol=1e-9)
        assert_allclose(state.restrict(free).gains(), wanted, rtol=1e-6, atol=1e-9)


@pytest.mark.slow
@each_objective
@given(case=cases)
def test_greedy_is_brute_force_and_swaps_end_where_none_helps(name, case):
    value, n = getattr(case, name), len(case.groups)
    search = Search.free(objective(case, name), Rules.none(n))
    sensors = greedy(search, 3, case.chosen[:0])[0]
    assert sensors.tolist() == oracles.greedy(value, n, 3)
    swapped = swap(search, case.chosen)
    for k in range(len(swapped)):
        others = np.delete(swapped, k)
        best = min(value([*others, j]) for j in range(n) if j not in others)
        assert value(swapped) <= best + 1e-7


@pytest.mark.slow
@given(cases)
def test_interactions_enumeration_and_the_bound_follow_the_block_formulas(case):
    vectors, everyone, sensors = vectors_of(case), range(len(case.groups)), case.chosen
    table = [[case.J(i, j) for j in everyone] for i in sensors]
    assert_allclose(energy.interactions(vectors, sensors), table, atol=1e-10)
    prefixes = [case.exact(sensors[: k + 1]) for k in range(len(sensors))]
    assert_allclose(energy.prefix_energies(vectors, sensors, "exact"), prefixes)
    sets = list(combinations(everyone, 2))
    wanted = [list(map(value, sets)) for value in (case.exact, case.two_point)]
    assert_allclose(enumeration.all_energies(vectors, 2), wanted)
    least = min(wanted[0])
    assert 2 * least < bounds.lower_bound(vectors, 2) <= least


@given(cases)
def test_the_series_of_faint_sensors_sums_to_the_determinant(case):
    case.root *= 0.02
    found = energy.series_energy(vectors_of(case).restrict(case.chosen), 80)
    assert found == pytest.approx(case.exact(case.chosen), rel=1e-8)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_single_precision_bounds_every_gain_within_its_slack(unit, monkeypatch):
    monkeypatch.setattr(single_precision, "LEAST_ENTRIES", 0)
    rng, sensors = np.random.default_rng(0), np.arange(12)
    g = rng.normal(size=(3000, 20)) + 3
    vectors = SensingVectors(g[:, None], np.full(20, unit), np.full((3000, 1), unit))
    state = single_precision.bounded_gains(IsingEnergy.start(vectors, 2)).add(sensors)
    damping = 1 + np.sum(g**2, axis=1)
    pairs = (g @ g[sensors].T) ** 2 / np.outer(damping, damping[sensors])
    excess = state.gains() - (np.log(damping) - pairs.sum(axis=1))
    assert 0 < excess.min() <= excess.max() <= state.slack < 1e-4
