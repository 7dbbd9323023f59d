"""`SSPOC` against Bayes' rule on known classes, and with our containers and files."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import Custom
from scipy.special import softmax
from scipy.stats import multivariate_normal
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC
from support.classes import Regimes
from support.fields import command

from pysensors_ising import SSPOC, Constraints, load
from pysensors_ising.core.infer.classes import ClassMoments

REGIMES = Regimes.drawn()
X, Y = REGIMES.examples(200)
TEST, TRUTH = REGIMES.examples(2000, seed=2)
NAMES = np.array(["calm", "storm", "swell"])


@pytest.fixture(scope="module")
def model():
    return SSPOC(n_sensors=4, noise=0.7).fit(*REGIMES.examples(5000))


@pytest.mark.parametrize("up", [[0, 1, 2, 3], [1, 3], [2]])
def test_probabilities_are_bayes_rule_on_the_sensors_that_are_up(model, up):
    noisy = model.observe(TEST, noisy=True, random_state=0)
    readings = np.full_like(noisy, np.nan)
    readings[:, up] = noisy[:, up]
    expected = REGIMES.probabilities(noisy[:, up], model.selected_sensors[up], 0.7)
    assert np.abs(model.predict_proba(readings) - expected).mean() < 0.02
    assert np.mean(model.predict(readings) == expected.argmax(axis=1)) > 0.96


def test_with_all_sensors_down_the_classes_are_as_likely_as_they_are_common(model):
    assert_allclose(model.predict_proba(np.full(4, np.nan)), REGIMES.shares, atol=0.02)


def test_a_covariance_lies_between_the_shared_one_its_own_and_its_diagonal():
    values, variances = X[:, :3], np.array([0.1, 0.2, 0.3])
    members = [values[each == Y] for each in range(3)]
    shared = sum((len(each) - 1) * np.cov(each.T) for each in members) / (len(Y) - 3)
    densities = []
    for each in members:
        mixed = 0.6 * shared + 0.4 * np.cov(each.T)
        covariance = 0.8 * mixed + np.diag(0.2 * mixed.diagonal() + variances)
        normal = multivariate_normal(each.mean(axis=0), covariance)
        densities.append(normal.logpdf(TEST[:, :3]) + np.log(len(each)))
    found = ClassMoments.of(values, Y).gaussians(variances, 0.2, 0.4)
    assert_allclose(found.probabilities(TEST[:, :3]), softmax(densities, axis=0).T)


def test_a_sensor_may_serve_only_to_cancel_what_disturbs_another():
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    data, wind = rng.normal(size=(400, 10)), 1.5 * rng.normal(size=400)
    data[:, 3], data[:, 7] = y + wind + 0.1 * data[:, 3], wind + 0.1 * data[:, 7]
    found = SSPOC().fit(data, y)
    assert list(found.selected_sensors) == [3, 7]
    assert (found.n_sensors, found.get_params()["n_sensors"]) == (2, None)


def test_sensors_avoid_a_noisy_place(model):
    noise = np.full(20, 0.7)
    noise[model.selected_sensors[0]] = 30
    found = SSPOC(n_sensors=4, noise=noise).fit(X, Y)
    assert model.selected_sensors[0] not in found.selected_sensors


def test_labels_of_pure_chance_get_no_confidence():
    rng = np.random.default_rng(0)
    found = SSPOC(n_sensors=10).fit(rng.normal(size=(60, 500)), np.arange(60) % 2)
    assert found.predict_proba(rng.normal(size=(500, 10))).max(axis=1).mean() < 0.6


def test_classes_that_differ_only_in_spread_are_told_apart():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    data = rng.normal(size=(600, 6)) * (1 + 3 * y[:, None])
    assert SSPOC(n_sensors=4).fit(data[:300], y[:300]).score(data[300:], y[300:]) > 0.9


def test_a_basis_keeps_the_sensors_to_where_its_modes_are():
    modes = np.eye(20)[:, 10:14]
    found = SSPOC(Custom(modes, 4), n_sensors=3).fit(X, Y)
    assert set(found.selected_sensors) < {10, 11, 12, 13}


@pytest.mark.parametrize("count", [5, None])
def test_constraints_hold(count):
    allowed, line = np.arange(20) > 4, np.arange(20.0)[:, None]
    rules = Constraints(allowed=allowed, required=[9], min_distance=2, coordinates=line)
    sensors = SSPOC(n_sensors=count, constraints=rules).fit(X, Y).selected_sensors
    assert (sensors[0], allowed[sensors].all()) == (9, True)
    assert np.diff(np.sort(sensors)).min() >= 2


def test_a_quota_is_filled():
    rules = Constraints(quotas=[(np.arange(20) < 3, 3, None)])
    found = SSPOC(n_sensors=4, constraints=rules).fit(X, Y)
    assert {0, 1, 2} < set(found.selected_sensors)
    with pytest.raises(ValueError, match="give n_sensors"):
        SSPOC(constraints=rules).fit(X, Y)


def as_grid(values):
    """On a grid of 4 x 6, whose last column is masked."""
    return np.dstack([values.reshape(-1, 4, 5), np.full((len(values), 4), np.nan)])


CONTAINERS = {
    "grid": as_grid,
    "table": lambda values: pd.DataFrame(values).add_prefix("buoy "),
    "DataArray": lambda values: xr.DataArray(
        as_grid(values), {"lat": range(4), "lon": range(6)}, ["time", "lat", "lon"]
    ),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers_and_text_labels_last_through_a_file(kind, tmp_path):
    plain, wrap = SSPOC(n_sensors=3, noise=0.3).fit(X, Y), CONTAINERS[kind]
    SSPOC(n_sensors=3, noise=0.3).fit(wrap(X), list(NAMES[Y])).save(tmp_path / "m.npz")
    loaded = load(tmp_path / "m.npz")
    expected = plain.predict_proba(TEST[:9, plain.selected_sensors])
    for given in loaded.observe(wrap(TEST[:9])), wrap(TEST[:9]):
        assert_allclose(loaded.predict_proba(given), expected)
        assert_array_equal(loaded.predict(given), NAMES[expected.argmax(axis=1)])
    assert_array_equal(loaded.sensor_table()["sensor"], loaded.selected_sensors)
    assert loaded.get_params() == plain.get_params()

    with pytest.raises(NotFittedError, match="holds no training data"):
        loaded.update_sensors(5)
    loaded.update_sensors(5, xy=(wrap(X), NAMES[Y]))
    five = SSPOC(n_sensors=5, noise=0.3).fit(X, Y)
    assert_allclose(loaded.predict_proba(wrap(TEST)), five.predict_proba(TEST))


def test_labelled_readings_and_classes_are_matched_by_label():
    times = pd.date_range("2020", periods=len(X))
    table, labels = CONTAINERS["table"](X).set_index(times), pd.Series(Y, times)
    found, plain = SSPOC(n_sensors=3).fit(table, labels[::-1]), SSPOC(n_sensors=3)
    readings = found.observe(table).iloc[:, ::-1]
    assert_allclose(found.predict_proba(readings), plain.fit(X, Y).predict_proba(X))
    assert found.score(table, labels[::-1]) == plain.score(X, Y)
    assert found.predict(readings.iloc[0]) == plain.predict(X[0])


def test_a_sensor_reads_every_variable_at_its_place():
    def variables(values):
        return {"u": values[:, :10], "p": 1e5 * values[:, 10:]}

    found = SSPOC(n_sensors=2, noise={"u": 0.7, "p": 7e4})
    found.fit(variables(REGIMES.examples(5000)[0]), REGIMES.examples(5000)[1])
    cells = np.add.outer(found.selected_sensors, [0, 10]).ravel()
    assert_allclose(found.observe(variables(TEST)), TEST[:, cells] * [1, 1e5, 1, 1e5])
    expected = REGIMES.probabilities(TEST[:, cells], cells, 0.7)
    assert np.abs(found.predict_proba(variables(TEST)) - expected).mean() < 0.02


def test_a_classifier_that_was_passed_is_trained_on_the_sensors(tmp_path):
    given = LogisticRegression(class_weight={"calm": 1, "storm": 5, "swell": 1})
    found = SSPOC(classifier=given, n_sensors=4, noise=0.3).fit(X, NAMES[Y])
    assert not hasattr(given, "coef_")
    at = found.selected_sensors
    expected = given.fit(X[:, at], NAMES[Y]).predict_proba(TEST[:, at])
    assert_allclose(found.predict_proba(TEST[:, at]), expected)
    with pytest.raises(ValueError, match="LogisticRegression does not take"):
        found.predict([np.nan, 0, 0, 0])

    with pytest.warns(UserWarning, match="LogisticRegression is not saved"):
        found.save(tmp_path / "model.npz")
    default = SSPOC(n_sensors=4, noise=0.3).fit(X, NAMES[Y])
    assert_allclose(
        load(tmp_path / "model.npz").predict_proba(X), default.predict_proba(X)
    )


def test_a_classifier_keeps_its_own_abilities():
    assert not hasattr(SSPOC(classifier=LinearSVC()), "predict_proba")
    trees = HistGradientBoostingClassifier(max_iter=3)
    found = SSPOC(classifier=trees, n_sensors=2).fit(X, Y)
    readings = [[np.nan, 1.0]]
    assert_array_equal(found.predict(readings), found.classifier_.predict(readings))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": np.ones(200)}, "only one class, 1.0"),
        ({"y": ["odd", *NAMES[Y[1:]]]}, "only one member: 'odd'"),
        ({"y": np.append(Y[1:], np.nan)}, "no label .* first at position 199"),
        ({"y": [np.nan, *NAMES[Y[1:]].tolist()]}, "no label .* first at position 0"),
        ({"y": pd.Series([None, *Y[1:]], dtype="Int64")}, "no label"),
        ({"y": Y[1:]}, r"shape \(199,\), but there are 200 snapshots"),
        ({"y": np.eye(3)[Y]}, r"shape \(200, 3\)"),
        ({"y": X[:, 0]}, "looks continuous"),
        ({"y": [1, "a"] * 100}, "mixes labels"),
        ({"y": None}, "requires y"),
        ({"x": da.from_array(X)}, r"Pass X.compute\(\)"),
        ({"n_sensors": 21}, "only 20 locations"),
        ({"n_sensors": -1}, "n_sensors must be an integer from 0"),
        ({"noise": -1}, "noise must be finite and not negative"),
        ({"classifier": LinearSVC}, "classifier must be an instance"),
        ({"threshold": "high"}, "threshold must be a number"),
        ({"l1_penalty": 0.1, "constraints": Constraints()}, "no constraints"),
        (
            {
                "l1_penalty": 0.1,
                "classifier": HistGradientBoostingClassifier(max_iter=1),
            },
            "needs a linear classifier",
        ),
    ],
)
def test_bad_input_is_named_and_leaves_the_earlier_fit(changes, message):
    found = SSPOC(n_sensors=3).fit(X, Y)
    before = found.predict_proba(TEST)
    arguments = {"x": X, "y": Y} | changes
    x, y = arguments.pop("x"), arguments.pop("y")
    with pytest.raises(ValueError, match=message):
        found.set_params(**arguments).fit(x, y)
    assert_array_equal(found.predict_proba(TEST), before)


def test_readings_of_a_wrong_width_are_refused(model):
    with pytest.raises(ValueError, match="there are 4 sensors"):
        model.predict(TEST[:, :5])


def test_the_model_and_the_users_arrays_never_change_each_other():
    data, labels = X.copy(), Y.copy()
    found = SSPOC(n_sensors=3).fit(data, labels)
    assert_array_equal(data, X)
    data[:], labels[:] = 0, 0
    found = pickle.loads(pickle.dumps(found))
    found.update_sensors(4)
    expected = SSPOC(n_sensors=4).fit(X, Y)
    assert_array_equal(found.predict_proba(TEST), expected.predict_proba(TEST))


def test_the_command_says_that_it_takes_no_model_of_classes(model, tmp_path, capsys):
    model.save(tmp_path / "model.npz")
    np.save(tmp_path / "readings.npy", TEST[:, :4])
    files = tmp_path / "model.npz", tmp_path / "readings.npy"
    assert command("reconstruct", *files, "-o", tmp_path / "field.csv") == 1
    assert "holds a model of classes" in capsys.readouterr().err
