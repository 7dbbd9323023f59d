"""Code that worked with PySensors gets no worse in silence, nor scikit-learn's."""

import warnings

import numpy as np
import oracles
import pandas as pd
import pysensors
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Identity
from pysensors.optimizers import CCQR, GQR, QR
from sklearn.datasets import load_digits
from sklearn.metrics import r2_score
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator

from pysensors_ising import SSPOR, IsingGreedy

X = oracles.snapshots(count=60, n=200, rank=3)
LINE = np.linspace(0, 1, 300)


@pytest.mark.parametrize(
    ("functions", "count"),
    [
        (LINE ** np.arange(9)[:, None], None),
        (np.cos(np.pi * np.outer(range(12), LINE)), None),
        (chebyshev.chebvander(2 * LINE - 1, 9).T, 10),
        (np.exp(-(((LINE - np.linspace(0, 1, 14)[:, None]) / 0.08) ** 2)), 14),
    ],
)
def test_hand_made_functions_give_stocks_least_squares(functions, count):
    curve, fields = np.abs(LINE - 0.6) ** 1.5, []
    for kind in SSPOR, pysensors.SSPOR:
        model = kind(n_sensors=count).fit(functions)
        model.set_n_sensors(len(functions) - 1)
        fields.append(model.predict(curve[model.selected_sensors], "unregularized"))
    assert_allclose(*fields, atol=1e-7)


def test_least_squares_on_the_default_basis_says_where_it_differs():
    model = SSPOR(n_sensors=2).fit(X)
    with pytest.warns(UserWarning, match=r"basis=Identity\(\)"):
        model.predict(X[0, model.selected_sensors], method="unregularized")


@pytest.mark.parametrize(
    ("energy", "count", "is_worse"),
    [("two_point", 30, True), ("two_point", 10, False), ("exact", 30, False)],
)
def test_a_warning_comes_when_the_placement_ruins_least_squares(
    energy, count, is_worse
):
    digits = load_digits().data

    def error(optimizer):
        model = pysensors.SSPOR(SVD(30, random_state=0), optimizer, count)
        return -model.fit(digits[:1400]).score(digits[1400:])

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ratio = error(IsingGreedy(energy=energy)) / error(QR())
    assert (ratio > 2) == is_worse
    assert any('energy="exact"' in str(each.message) for each in caught) == is_worse


def test_costs_and_constraints_hold_beyond_the_default_basis_modes():
    model = SSPOR(optimizer=CCQR(1e6 * (np.arange(200) < 150)), n_sensors=3).fit(X)
    model.set_n_sensors(20)
    assert model.basis_matrix_.shape[1] < 20
    assert model.selected_sensors.min() >= 150
    free = SSPOR(optimizer=GQR(), n_sensors=20).fit(X).all_sensors
    keywords = {
        "idx_constrained": np.arange(150),
        "n_const_sensors": 0,
        "n_sensors": 20,
    }
    model = SSPOR(optimizer=GQR(), n_sensors=20)
    model.fit(X, constraint_option="exact_n", all_sensors=free, **keywords)
    assert model.selected_sensors.min() >= 150


def test_a_basis_fitted_elsewhere_is_kept_for_fewer_modes():
    basis = SVD(6, random_state=0).fit(oracles.snapshots(1, n=200))
    model = SSPOR(basis, n_sensors=4)
    model.update_n_basis_modes(4, X)
    assert_allclose(model.basis_matrix_, basis.basis_matrix_[:, :4])


def test_a_prefit_basis_places_without_data():
    basis = Identity().fit(X[:8])
    with pytest.warns(UserWarning, match="prefit basis stands in"):
        model = SSPOR(basis, QR(), 8).fit(np.nan * X, prefit_basis=True)
    assert_array_equal(model.selected_sensors, QR().fit(X[:8].T).get_sensors()[:8])


def test_the_heatmap_without_noise_is_stocks_with_its_warning():
    maps, prior = [], np.array([3.0, 2, 1])
    for kind in SSPOR, pysensors.SSPOR:
        model = kind(SVD(3, random_state=0), QR(), 3).fit(X)
        with pytest.warns(UserWarning, match="noise is None"):
            maps.append(model.std(prior))
    assert_allclose(*maps)


def test_a_metric_gets_the_truth_by_name_and_others_get_stocks_order():
    model = SSPOR(n_sensors=3).fit(X)
    field = model.predict(X[:, model.selected_sensors])
    assert model.reconstruction_error(X, [3], r2_score) == pytest.approx(
        r2_score(X, field)
    )
    assert model.reconstruction_error(X, [3], lambda a, b: b[0, 0]) == X[0, 0]


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.expected_error(range(1, 10**8)),
        lambda model: model.reconstruction_error(X, range(1, 10**12)),
        lambda model: model.energy(order=10**8),
    ],
)
def test_a_huge_request_is_refused_with_its_limit(ask):
    with pytest.raises(ValueError, match=r"100?,000"):
        ask(SSPOR(n_sensors=3).fit(X))


CANNOT_APPLY = {
    "check_n_features_in_after_fitting": "predict takes readings, not whole snapshots",
    "check_fit2d_predict1d": "predict takes the readings of one snapshot too",
    "check_do_not_raise_errors_in_init_or_set_params": "PySensors checks n_sensors",
    "check_parameters_default_constructible": "None becomes a part, as in PySensors",
    "check_set_params": "None becomes a part, as in PySensors",
    "check_dtype_object": "what is not a number gets the released ValueError",
}


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks_pass_but_for_those_that_cannot_apply():
    results = check_estimator(SSPOR(), on_fail=None)
    failed = {each["check_name"] for each in results if each["status"] == "failed"}
    assert len(results) > 30
    assert failed <= CANNOT_APPLY.keys()


def test_names_tags_and_metadata_are_as_scikit_learn_expects():
    model = SSPOR(n_sensors=3).fit(pd.DataFrame(X).add_prefix("s"))
    assert model.feature_names_in_.tolist() == [f"s{k}" for k in range(200)]
    assert not hasattr(model.fit(X), "feature_names_in_")
    assert get_tags(model).input_tags.allow_nan
    routing = model.get_metadata_routing()
    assert not any(
        "x" in getattr(routing, m).requests for m in ("fit", "predict", "score")
    )


def test_a_curve_outside_hand_made_functions_is_no_wild_reading(recwarn):
    model = SSPOR(n_sensors=9).fit(LINE ** np.arange(9)[:, None])
    model.predict(np.abs(LINE - 0.6)[model.selected_sensors])
    assert not [each for each in recwarn if "wild" in str(each.message)]
