"""The optimizers take a complex basis, as PySensors' QR does."""

from itertools import combinations

import numpy as np
import pysensors
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysensors.basis import Custom
from pysensors.optimizers import QR

from pysensors_ising import Exhaustive, IsingGreedy, RiskGreedy

N_CELLS, RANK = 14, 4


def problem(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(N_CELLS, RANK, 2)) @ [1, 1j]
    prior, noise = rng.uniform(0.5, 2, RANK), rng.uniform(0.2, 0.6, N_CELLS)
    return np.linalg.qr(values)[0], prior, noise, rng.uniform(0, 1, N_CELLS)


def exact(vectors):
    return -np.linalg.slogdet(np.eye(len(vectors)) + vectors @ vectors.conj().T)[1]


def two_point(vectors):
    gram = vectors @ vectors.conj().T
    own = 1 + gram.diagonal().real
    pairs = np.abs(gram) ** 2 / np.outer(own, own) / 2
    return -np.log(own).sum() + pairs.sum() - pairs.trace()


def by_brute_force(objective, count):
    chosen = []
    for _ in range(count):
        free = set(range(N_CELLS)) - set(chosen)
        chosen.append(min(free, key=lambda sensor: objective([*chosen, sensor])))
    return chosen


@given(st.integers(0, 1000), st.sampled_from([exact, two_point]))
def test_ising_greedy_follows_the_complex_energy_with_its_costs(seed, energy):
    modes, prior, noise, costs = problem(seed)
    vectors = modes * prior / noise[:, None]
    optimizer = IsingGreedy(6, prior, noise, energy=energy.__name__, sensor_costs=costs)
    wanted = by_brute_force(lambda at: energy(vectors[at]) + costs[at].sum(), 6)
    assert list(optimizer.fit(modes).get_sensors()) == wanted


@given(st.integers(0, 1000))
def test_risk_greedy_follows_the_complex_squared_error(seed):
    modes, prior, noise, weights = problem(seed)
    factor, costs = modes * prior, weights[::-1] / 30

    def risk(at):
        vectors = factor[at] / noise[at, None]
        posterior = np.linalg.inv(np.eye(RANK) + vectors.conj().T @ vectors)
        variances = np.diag(factor @ posterior @ factor.conj().T).real
        return np.average(variances, weights=weights) + costs[at].sum()

    optimizer = RiskGreedy(6, noise, weights=weights, sensor_costs=costs)
    assert list(optimizer.fit(modes, prior).get_sensors()) == by_brute_force(risk, 6)


def test_exhaustive_finds_the_complex_optimum():
    modes, prior, noise, _ = problem(0)
    vectors = modes * prior / noise[:, None]
    best = min(combinations(range(N_CELLS), 3), key=lambda at: exact(vectors[list(at)]))
    assert sorted(Exhaustive(3, prior, noise).fit(modes).get_sensors()) == list(best)


@pytest.mark.parametrize("seed", range(3))
def test_in_stock_sspor_a_wide_prior_gives_the_pivots_of_qr(seed):
    modes, snapshots = (
        problem(seed)[0],
        np.random.default_rng(0).normal(size=(9, N_CELLS)),
    )
    models = [
        pysensors.SSPOR(Custom(modes, RANK), optimizer, RANK).fit(snapshots)
        for optimizer in (QR(), IsingGreedy(prior=1e5, noise=1.0, energy="exact"))
    ]
    assert list(models[0].selected_sensors) == list(models[1].selected_sensors)
