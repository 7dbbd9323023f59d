"""Code for PySensors' SSPOC and for scikit-learn runs on ours."""

import numpy as np
import pysensors
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Identity, RandomProjection
from sklearn.base import clone, is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.utils.estimator_checks import check_estimator
from support.classes import Regimes

from pysensors_ising import SSPOC

X, Y = Regimes.drawn().examples(150)
BASES = {
    "none": lambda: None,
    "Identity": Identity,
    "SVD": lambda: SVD(8, random_state=0),
    "RandomProjection": lambda: RandomProjection(8, random_state=0),
}


def both(basis="SVD", **arguments):
    return [
        kind(BASES[basis](), LinearDiscriminantAnalysis(), **arguments)
        for kind in (SSPOC, pysensors.SSPOC)
    ]


def assert_same(ours, stock):
    assert_array_equal(ours.selected_sensors, stock.selected_sensors)
    assert ours.n_sensors == stock.n_sensors
    assert_allclose(ours.sensor_coef_, stock.sensor_coef_, atol=1e-9)
    assert_allclose(ours.basis_matrix_inverse_, stock.basis_matrix_inverse_)
    readings = X[:, stock.selected_sensors]
    assert_array_equal(ours.predict(readings), stock.predict(readings))


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("labels", [Y, Y > 0], ids=["three", "two"])
@pytest.mark.parametrize(
    "arguments",
    [{"l1_penalty": 0.02}, {"l1_penalty": 0.02, "n_sensors": 5}, {"threshold": 1e-3}],
)
def test_a_threshold_or_a_penalty_gives_stocks_placement(basis, labels, arguments):
    arguments = {"l1_penalty": 0.01} | arguments
    ours, stock = (each.fit(X, labels, quiet=True) for each in both(basis, **arguments))
    assert_same(ours, stock)
    for change in {"n_sensors": 3, "method": np.mean}, {"threshold": 0.05}:
        for each in ours, stock:
            each.update_sensors(xy=(X[:99], labels[:99]), quiet=True, **change)
        assert_same(ours, stock)


def test_a_later_threshold_switches_to_stocks_placement_for_good():
    ours, stock = (each.fit(X, Y > 0, quiet=True) for each in both(n_sensors=3))
    assert_allclose(ours.sensor_coef_, stock.sensor_coef_)
    for change in {"threshold": 0.05}, {"n_sensors": 2}:
        for each in ours, stock:
            each.update_sensors(xy=(X, Y > 0), quiet=True, **change)
        assert_same(ours, stock)


@pytest.mark.parametrize("count", [5, 11])
def test_another_number_of_modes_is_stocks(count):
    models = both(l1_penalty=0.01, n_sensors=4)
    for each in models:
        each.fit(X, Y, quiet=True).update_n_basis_modes(count, (X, Y), quiet=True)
    assert_same(*models)


def test_without_a_refit_whole_snapshots_are_classified_in_the_basis():
    ours, stock = (
        each.fit(X, Y, quiet=True, refit=False) for each in both(n_sensors=2)
    )
    assert_array_equal(ours.predict(X), stock.predict(X))
    ours.update_sensors(3, xy=(X, Y))
    assert_array_equal(ours.predict(X), ours.predict(X[:, ours.selected_sensors]))


def test_a_prefit_basis_is_kept_and_never_changed():
    basis = SVD(5, random_state=0).fit(X[:20])
    modes = basis.basis_matrix_.copy()
    model = SSPOC(basis, n_sensors=3).fit(X, Y, prefit_basis=True)
    assert_array_equal(model.basis_.basis_matrix_, modes)
    assert_array_equal(basis.basis_matrix_, modes)
    with pytest.raises(NotFittedError):
        SSPOC(SVD(5)).fit(X, Y, prefit_basis=True)


def test_all_sensors_go_by_index_so_that_a_snapshot_is_their_readings():
    for arguments in {}, {"l1_penalty": 1e-4}:
        model = SSPOC(n_sensors=20, **arguments).fit(X, Y, quiet=True)
        assert_array_equal(model.selected_sensors, np.arange(20))


@pytest.mark.parametrize("change", [{"n_sensors": 0}, {"threshold": 1e9}])
def test_no_sensors_name_the_commonest_class(change):
    model = SSPOC(n_sensors=2).fit(X, Y)
    model.update_sensors(quiet=True, **change)
    for readings in X, X[:, :0]:
        with pytest.warns(UserWarning, match="no selected sensors"):
            assert_array_equal(model.predict(readings), np.zeros(len(X)))


def test_a_grid_search_scores_what_the_sensors_read():
    grid = {"n_sensors": [1, 6], "basis__n_basis_modes": [4, 9]}
    model = SSPOC(SVD(5, random_state=0), noise=0.2)
    search = GridSearchCV(model, grid, scoring="neg_log_loss", cv=3).fit(X, Y)
    best, losses = clone(search.best_estimator_), []
    for train, test in StratifiedKFold(3).split(X, Y):
        readings = X[test][:, best.fit(X[train], Y[train]).selected_sensors]
        losses.append(log_loss(Y[test], best.predict_proba(readings)))
    assert is_classifier(model)
    assert search.best_params_["n_sensors"] == 6
    assert search.best_score_ == pytest.approx(-np.mean(losses))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks_pass_but_for_those_that_the_design_rules_out():
    results = check_estimator(SSPOC(), on_fail=None)
    failed = {each["check_name"] for each in results if each["status"] == "failed"}
    assert failed <= {
        "check_fit2d_predict1d",  # One row is one snapshot.
        "check_supervised_y_2d",  # A column of labels gets no warning.
        "check_dtype_object",  # These two are refused, in our own words.
        "check_n_features_in_after_fitting",
    }
