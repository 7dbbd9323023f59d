"""The warning where the 2-point energy places far worse than the exact one."""

import warnings

import numpy as np
import pysensors
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pysensors.basis import SVD
from pysensors.optimizers import QR, TPGR
from sklearn.datasets import load_digits

from pysensors_ising import SSPOR, Constraints, IsingGreedy, benchmark

LINE = np.linspace(0, 1, 200)
BEAM = np.cos(np.pi * np.outer(np.arange(10), LINE**2)) * (1 + LINE)


def hot_spots(count=150):
    rng = np.random.default_rng(0)
    places, widths = rng.uniform(0, 1, (count, 1)), rng.uniform(0.2, 0.4, (count, 1))
    return np.exp(-(((LINE - places) / widths) ** 2))


def said_by(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return " ".join(str(each.message) for each in caught)


def dense_error(shapes, sensors, noise):
    seen = shapes[:, sensors] / noise
    covariance = np.linalg.inv(np.eye(len(shapes)) + seen @ seen.T)
    return np.sqrt(np.mean(np.sum(shapes * (covariance @ shapes), axis=0)))


@given(st.integers(2, 10), st.integers(2, 12), st.sampled_from([0.01, 0.3]))
def test_it_warns_with_both_figures_above_a_ratio_of_1_2(rank, count, noise):
    own, exact = (
        SSPOR(optimizer=IsingGreedy(energy=energy), n_sensors=count, noise=noise)
        for energy in ("two_point", "exact")
    )
    said = said_by(own.fit_modes, BEAM[:rank])
    assert not said_by(exact.fit_modes, BEAM[:rank])
    errors = [dense_error(BEAM[:rank], m.selected_sensors, noise) for m in (own, exact)]
    assert bool(said) == (errors[0] > 1.2 * errors[1])
    if said:
        assert "{:.3g}, and those of the exact energy {:.3g}.".format(*errors) in said
        assert 'energy="exact"' in said


def test_a_fit_and_a_new_count_warn_alike_and_keep_the_papers_sensors():
    def model(optimizer, count):
        return SSPOR(SVD(8, random_state=0), optimizer, count, noise=0.003)

    fitted, grown = model(IsingGreedy(prior=np.ones(8)), 8), model(IsingGreedy(), 1)
    assert "approximation fails" in said_by(fitted.fit, hot_spots())
    stock = model(TPGR(8, np.ones(8)), 8).fit(hot_spots())
    assert_array_equal(fitted.selected_sensors, stock.selected_sensors)

    said = said_by(model(IsingGreedy(), 8).fit, hot_spots())
    assert said_by(grown.fit(hot_spots()).set_n_sensors, 8) == said != ""


def test_the_exact_energy_is_held_to_the_same_constraints():
    optimizer = IsingGreedy(constraints=Constraints(required=np.arange(5)))
    model = SSPOR(optimizer=optimizer, n_sensors=5, noise=0.01)
    assert not said_by(model.fit_modes, BEAM[:5])


def test_errors_that_are_only_rounding_are_not_compared():
    model = SSPOR(optimizer=IsingGreedy(), n_sensors=12)
    assert not said_by(model.fit_modes, BEAM[:4])
    assert model.expected_error([12])[0] < 1e-6


def test_benchmark_shows_both_and_does_not_warn():
    methods = ["2-point", "exact"]
    table = benchmark(hot_spots(), [8], methods=methods, n_basis_modes=8, noise=0.01)
    errors = table.set_index("method")["rmse"]
    assert errors["2-point"] > 1.5 * errors["exact"]


@pytest.mark.parametrize("own_count", [None, 10])
@pytest.mark.parametrize("data", [load_digits().data[:50], hot_spots()])
def test_under_stocks_default_basis_it_warns_only_if_least_squares_suffers(
    data, own_count
):
    ours = pysensors.SSPOR(optimizer=IsingGreedy(own_count), n_sensors=10)
    said = said_by(ours.fit, data)
    noisy = np.random.default_rng(0).normal(data, 0.01 * data.std())
    errors = [
        np.std(each.predict(noisy[:, each.selected_sensors], "unregularized") - data)
        for each in (ours, pysensors.SSPOR(optimizer=QR(), n_sensors=10).fit(data))
    ]
    is_smooth = data.shape[1] == len(LINE)
    assert ("ill-conditioned" in said) == (errors[0] > 1.5 * errors[1]) == is_smooth
