import copy
import pickle

import numpy as np
import pysensors
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from pysensors.optimizers import CCQR, QR, TPGR
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import may_warn_of, oracles

from pysensors_ising import POD, SSPOR, IsingGreedy, RegularizedBayes, RiskGreedy

X = oracles.snapshots()
X.flags.writeable = False
BASES = [
    POD(),
    SVD(6, random_state=3, n_iter=0, n_oversamples=1),
    Identity(),
    RandomProjection(6, random_state=3),
    Custom(oracles.basis(n=60)[0], 6),
]


@may_warn_of.outliers
@pytest.mark.parametrize("basis", BASES, ids=lambda basis: type(basis).__name__)
@pytest.mark.parametrize(
    "duplicate",
    [lambda m: clone(m).fit(X), lambda m: pickle.loads(pickle.dumps(m)), copy.deepcopy],
    ids=["clone", "pickle", "deepcopy"],
)
def test_a_copy_predicts_identically(basis, duplicate):
    model = SSPOR(basis, n_sensors=7, noise=0.2).fit(X)
    expected = model.predict(np.ones(7), return_std=True)
    twin = duplicate(model)
    assert isinstance(twin, pysensors.SSPOR)
    assert_array_equal(twin.predict(np.ones(7), return_std=True), expected)
    assert repr(twin) == repr(model)


def test_fit_leaves_the_constructors_arguments_alone():
    basis, optimizer = Identity(), TPGR(5)
    with pytest.warns(UserWarning, match="noise is None"):
        model = SSPOR(basis, optimizer).fit(X)
    assert (model.n_sensors, model.n_sensors_) == (None, 5)
    assert vars(basis) == vars(Identity())
    assert vars(optimizer) == vars(TPGR(5))


@pytest.mark.parametrize("basis", [POD(2), BASES[1], BASES[4]])
def test_grid_search_scores_each_candidate_as_a_plain_fit_would(basis):
    grid = {"n_sensors": [2, 9], "basis__n_basis_modes": [2, 5]}
    search = GridSearchCV(SSPOR(basis, noise=0.1), grid, cv=2).fit(X)
    assert search.best_params_ == {"n_sensors": 9, "basis__n_basis_modes": 5}
    best = copy.deepcopy(basis)
    best.n_basis_modes = 5
    scores = [
        SSPOR(best, n_sensors=9, noise=0.1).fit(X[train]).score(X[test])
        for train, test in KFold(2).split(X)
    ]
    assert_allclose(search.best_score_, np.mean(scores))


def test_a_pipeline_fits_and_scores():
    pipeline = make_pipeline(StandardScaler(), SSPOR(n_sensors=5)).fit(X)
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)
    assert_allclose(pipeline.score(X), SSPOR(n_sensors=5).fit(scaled).score(scaled))


@pytest.mark.parametrize("optimizer", [IsingGreedy(), RiskGreedy(), TPGR(3)])
@pytest.mark.parametrize("first", [None, 3])
def test_more_sensors_continue_the_greedy_ranking(optimizer, first):
    model = SSPOR(POD(5), optimizer, first, noise=0.2).fit(X)
    direct = SSPOR(POD(5), optimizer, 20, noise=0.2).fit(X)
    assert_allclose(model.expected_error([20]), direct.expected_error([20]))
    model.set_n_sensors(20)
    assert_array_equal(model.selected_sensors, direct.selected_sensors)
    model.set_number_of_sensors(4)
    assert_array_equal(model.get_selected_sensors(), direct.selected_sensors[:4])
    assert sorted(model.get_all_sensors()) == list(range(60))


def test_with_no_count_every_location_is_a_sensor():
    model = SSPOR().fit(X)
    assert model.n_sensors_ == 60
    assert_allclose(model.predict(X[:, model.selected_sensors]), X)


@may_warn_of.outliers
@pytest.mark.parametrize("given", [None, X])
@pytest.mark.parametrize("kind", [POD, Identity])
def test_fewer_modes_give_the_model_of_the_smaller_basis(kind, given):
    model = SSPOR(kind(12), n_sensors=7, noise=0.2).fit(X, quiet=True)
    direct = SSPOR(kind(4), n_sensors=7, noise=0.2).fit(X, quiet=True)
    model.update_n_basis_modes(2, given)
    model.update_n_basis_modes(4, given)
    assert_array_equal(model.selected_sensors, direct.selected_sensors)
    assert_allclose(model.uncertainty(), direct.uncertainty())
    assert_allclose(model.predict(np.ones(7)), direct.predict(np.ones(7)))


def test_more_modes_need_the_data():
    model = SSPOR(POD(3), n_sensors=7).fit(X)
    with pytest.raises(ValueError, match="x cannot be None"):
        model.update_n_basis_modes(9)
    model.update_n_basis_modes(9, X)
    assert_allclose(model.basis_matrix_, POD(9).fit(X).basis_matrix_, atol=1e-12)
    assert model.basis.n_basis_modes == 3


def test_a_prefit_basis_is_kept():
    basis = SVD(5).fit(oracles.snapshots(9))
    model = SSPOR(basis, QR(), 5).fit(X, prefit_basis=True)
    assert_array_equal(model.basis_matrix_, basis.basis_matrix_)
    with pytest.raises(NotFittedError, match="prefit_basis"):
        SSPOR(SVD(5)).fit(X, prefit_basis=True)


@may_warn_of.outliers
def test_scores_use_the_models_own_reconstruction():
    model = SSPOR(n_sensors=9, noise=0.3).fit(X)
    test, ranking = oracles.snapshots(count=50)[40:], model.selected_sensors
    errors = [
        model.predict(test[:, ranking[:p]], sensors=ranking[:p]) - test
        for p in (9, 1, 4)
    ]
    rmse = np.sqrt(np.mean(np.square(errors), axis=(1, 2)))
    assert_allclose(model.reconstruction_error(test, [9, 1, 4]), rmse)
    assert_allclose(model.score(test), -rmse[0])

    def bias(first, second, factor=1):
        return factor * np.mean(first - second)

    assert_allclose(model.reconstruction_error(test, [4], bias), np.mean(errors[2]))
    assert_allclose(model.score(test, None, bias, {"factor": 2}), -2 * errors[0].mean())


def test_a_stock_optimizers_random_tail_is_announced():
    with pytest.warns(UserWarning, match="only 4 of the 9 sensors"):
        SSPOR(POD(4), CCQR(), 9).fit(X)


@pytest.mark.parametrize(
    ("change", "data", "message"),
    [
        ({"n_sensors": 61}, X, "only 60 locations"),
        ({"n_sensors": 0}, X, "n_sensors must be a positive integer"),
        ({"noise": -0.1}, X, "noise must be finite and not negative"),
        ({"reconstruction": RegularizedBayes([1, 2])}, X, r"prior has shape \(2,\)"),
        ({"reconstruction": "bayes"}, X, "reconstruction must be"),
        ({"optimizer": QR}, X, "optimizer must be an instance"),
        ({"basis": "svd"}, X, "basis must be"),
        ({"basis": Custom(np.eye(7), 3)}, X, "X has 60 locations"),
        ({}, X[:1], "at least two snapshots"),
    ],
)
def test_a_failed_fit_names_its_cause_and_keeps_the_earlier_fit(change, data, message):
    model = SSPOR(n_sensors=4).fit(X)
    before = model.predict(np.ones(4))
    with pytest.raises(ValueError, match=message):
        model.set_params(**change).fit(data)
    assert_array_equal(model.predict(np.ones(4)), before)


@pytest.mark.parametrize("shape", [(3,), (2, 5), (4, 1), (1, 1, 4), ()])
def test_the_wrong_number_of_readings_is_named(shape):
    with pytest.raises(ValueError, match="there are 4 sensors"):
        SSPOR(n_sensors=4).fit(X).predict(np.ones(shape))


@pytest.mark.parametrize(
    "use",
    [
        lambda m: m.predict([1.0]),
        lambda m: m.selected_sensors,
        lambda m: m.set_n_sensors(3),
        lambda m: m.score(X),
        lambda m: m.landscape(),
        lambda m: m.expected_error(),
        lambda m: m.save("unused"),
    ],
)
def test_use_before_fit_is_named(use):
    with pytest.raises(NotFittedError, match="Call fit"):
        use(SSPOR())


def test_changing_inputs_or_results_afterwards_does_not_change_the_model():
    data, noise = X.copy(), np.full(60, 0.2)
    model = SSPOR(Identity(), n_sensors=4, noise=noise).fit(data)
    before = model.predict(np.ones(4), return_std=True)
    for array in (
        data,
        noise,
        model.selected_sensors,
        model.mean_,
        model.uncertainty(),
    ):
        array[:] = 0
    assert_array_equal(model.predict(np.ones(4), return_std=True), before)


def test_a_new_basis_outdates_an_updated_number_of_modes():
    model = SSPOR(POD(9), n_sensors=5).fit(X)
    model.update_n_basis_modes(4)
    assert model.fit(X).basis_matrix_.shape[1] == 4
    assert model.set_params(basis__n_basis_modes=7).fit(X).basis_matrix_.shape[1] == 7
