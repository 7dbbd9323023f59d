"""Code that worked with PySensors gets no worse in silence, nor scikit-learn's."""

import warnings
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import pysensors
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Identity
from pysensors.optimizers import CCQR, GQR, QR, TPGR
from sklearn.datasets import load_digits
from sklearn.metrics import r2_score
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator
from support import may_warn_of, oracles

from pysensors_ising import SSPOR, IsingGreedy, LeastSquares, RegularizedBayes, load

X = oracles.snapshots(count=60, n=200, rank=3)
LINE = np.linspace(0, 1, 300)


@may_warn_of.basis_functions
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


DIGITS = load_digits().data


def error_on_digits(model):
    """The error of a model's own score, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        error = -model.fit(DIGITS[:1400]).score(DIGITS[1400:])
    return error, " ".join(str(each.message) for each in caught)


def thirty_modes():
    return SVD(30, random_state=0)


@pytest.mark.parametrize(
    ("energy", "count", "is_worse"),
    [("two_point", 30, True), ("two_point", 10, False), ("exact", 30, False)],
)
def test_a_warning_comes_when_the_placement_ruins_least_squares(
    energy, count, is_worse
):
    optimizer, rule = IsingGreedy(energy=energy), LeastSquares()
    stock, _ = error_on_digits(pysensors.SSPOR(thirty_modes(), QR(), count))
    ours, said = error_on_digits(
        SSPOR(thirty_modes(), optimizer, count, reconstruction=rule)
    )
    assert (ours / stock > 2) == ('energy="exact"' in said) == is_worse

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        optimizer = IsingGreedy(count, energy=energy)
        pysensors.SSPOR(thirty_modes(), optimizer, count).fit(DIGITS[:1400])
    assert len(caught) == is_worse


def test_the_advice_on_ill_conditioning_brings_the_error_back_to_qrs():
    stock, _ = error_on_digits(pysensors.SSPOR(thirty_modes(), QR(), 30))
    worse, said = error_on_digits(pysensors.SSPOR(thirty_modes(), IsingGreedy(), 30))
    assert worse > 2 * stock
    assert 'Use IsingGreedy(energy="exact"). With fewer sensors' in said
    exact = pysensors.SSPOR(thirty_modes(), IsingGreedy(energy="exact"), 30)
    error, said = error_on_digits(exact)
    assert (error < 1.2 * stock, said) == (True, "")


@pytest.mark.parametrize("energy", ["two_point", "exact"])
@pytest.mark.parametrize(
    "sspor", [pysensors.SSPOR, partial(SSPOR, reconstruction=LeastSquares())]
)
def test_the_advice_names_a_prior_that_neglects_modes(sspor, energy):
    def error(optimizer):
        return error_on_digits(sspor(thirty_modes(), optimizer, 30))

    worse, said = error(IsingGreedy(None, "decreasing", 20.0, energy=energy))
    better, nothing = error(IsingGreedy(None, "isotropic", 2.0, energy="exact"))
    assert 'IsingGreedy(prior="isotropic", energy="exact")' in said
    assert (worse > 2 * better, nothing) == (True, "")


def test_a_regularized_model_warns_only_once_least_squares_is_asked_for():
    model = SSPOR(thirty_modes(), IsingGreedy(), 30)
    assert "ill-conditioned" not in error_on_digits(model)[1]
    with pytest.warns(UserWarning, match="ill-conditioned"):
        model.predict(DIGITS[0, model.selected_sensors], method="unregularized")


@may_warn_of.approximation
@pytest.mark.parametrize("prior", [np.full(20, 3.0), np.geomspace(0.01, 3, 20)])
def test_a_prior_for_each_snapshot_means_what_it_does_in_pysensors(prior, tmp_path):
    data = np.random.default_rng(0).normal(size=(20, 4)) @ X[:4, :50]
    data -= data.mean(axis=0)
    stock = pysensors.SSPOR(optimizer=TPGR(3, prior, 0.5), n_sensors=3).fit(data)
    y = data[:5, stock.selected_sensors] + 0.3
    for optimizer in TPGR(3, prior, 0.5), IsingGreedy(3, prior, 0.5):
        SSPOR(optimizer=optimizer).fit(data).save(tmp_path / "model.npz")
        model = load(tmp_path / "model.npz")
        assert model.basis_matrix_.shape[1] <= 4
        assert_array_equal(model.selected_sensors, stock.selected_sensors)
        assert_allclose(
            model.predict(y, prior=prior, noise=0.5, outliers="ignore"),
            stock.predict(y, prior=prior, noise=0.5),
            atol=1e-8,
        )
        assert_allclose(model.std(prior, 0.5), stock.std(prior, 0.5))


def test_with_more_snapshots_than_cells_such_a_prior_must_be_flat():
    data = np.random.default_rng(0).normal(size=(80, 3)) @ X[:3, :20]
    data -= data.mean(axis=0)
    model, flat = SSPOR(n_sensors=2).fit(data), np.full(80, 2.0)
    stock = pysensors.SSPOR(n_sensors=2).fit(data)
    y, at = data[0, stock.selected_sensors], stock.selected_sensors
    found = model.predict(y, prior=flat, noise=0.5, sensors=at)
    assert_allclose(found, stock.predict(y, prior=flat, noise=0.5), atol=1e-8)
    with pytest.raises(ValueError, match=r"basis=Identity\(\)"):
        model.predict(y, prior=np.arange(80.0))


def test_a_reconstruction_of_ones_own_runs_with_any_prior_and_is_saved_aloud(tmp_path):
    class Counting(RegularizedBayes):
        priors: ClassVar = []

        def method(self, field, candidates, solve_kws):
            self.priors.append(field.root)
            return super().method(field, candidates, solve_kws)

    model = SSPOR(n_sensors=3, noise=0.1, reconstruction=Counting()).fit(X)
    model.predict(X[0, model.selected_sensors], prior=7.0)
    assert_allclose(Counting.priors[-1], 7)
    with pytest.warns(
        UserWarning, match="Counting is not saved.*plain RegularizedBayes"
    ):
        model.save(tmp_path / "model.npz")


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


@may_warn_of.wide_drift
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
