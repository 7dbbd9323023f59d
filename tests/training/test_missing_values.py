import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of, oracles
from support.drift import without_drift

from pysensors_ising import POD, SSPOR, LeastSquares, RegularizedBayes
from pysensors_ising.core.infer.conditioning import ConditionalMean

X = oracles.snapshots()


@may_warn_of.outliers
@pytest.mark.parametrize("shape", [(40, 90), (150, 30)])
def test_gaps_in_low_rank_data_are_recovered_with_one_warning(shape):
    whole = oracles.snapshots(0, *shape, rank=3, rough=0)
    holes = np.random.default_rng(0).random(shape) < 0.1
    data = np.where(holes, np.nan, whole)
    with pytest.warns(UserWarning, match=f"filled {holes.sum()} missing") as caught:
        model = SSPOR(POD(4), n_sensors=5, noise=0.1).fit(data)
    assert len(caught) == 1
    assert_array_equal(np.isnan(data), holes)
    plain = SSPOR(POD(4), n_sensors=5, noise=0.1).fit(whole)
    assert_array_equal(model.selected_sensors, plain.selected_sensors)
    assert_allclose(model.predict(np.ones(5)), plain.predict(np.ones(5)), atol=2e-3)


def test_an_empty_snapshot_is_dropped_and_not_invented():
    with pytest.warns(UserWarning, match="dropped 1 snapshots"):
        model = SSPOR(n_sensors=5).fit(np.insert(X, 7, np.nan, axis=0))
    assert_allclose(model.uncertainty(), SSPOR(n_sensors=5).fit(X).uncertainty())


@pytest.mark.parametrize("reconstruction", [RegularizedBayes(), LeastSquares()])
def test_a_nan_reading_is_a_sensor_that_is_down(reconstruction):
    model = without_drift(
        SSPOR(POD(4), None, 7, reconstruction=reconstruction, noise=0.2)
    ).fit(X)
    sensors = model.selected_sensors
    down = np.random.default_rng(0).random((40, 7)) < 0.3
    down[0] = True
    readings = np.where(down, np.nan, X[:, sensors])
    fields, std = model.predict(readings, return_std=True)
    for row in range(1, 40):
        up = sensors[~down[row]]
        expected = model.predict(X[row, up], sensors=up, return_std=True)
        assert_allclose((fields[row], std[row]), expected)
    assert_allclose(fields[0], X.mean(axis=0))
    assert_allclose(std[0] ** 2, np.diag(oracles.covariance(model, X)))
    masked = np.ma.masked_array(X[:, sensors], down)
    assert_array_equal(model.predict(masked), fields)


def test_all_patterns_of_loss_share_one_factorization(monkeypatch):
    model, calls = without_drift(SSPOR(n_sensors=7, noise=0.2)).fit(X), []
    factorize = ConditionalMean.at
    monkeypatch.setattr(
        ConditionalMean, "at", lambda *given: calls.append(given) or factorize(*given)
    )
    readings = X[:, model.selected_sensors]
    readings[::2, 3] = np.nan
    for _ in range(3):
        std = model.predict(readings, return_std=True)[1]
    assert len(calls) == 1
    assert (std[0] > std[1]).all()


def test_scores_leave_out_what_the_test_data_lacks():
    model, test = SSPOR(n_sensors=7, noise=0.2).fit(X), X[:5].copy()
    test[0, model.selected_sensors[0]] = test[1, :9] = np.nan
    errors = model.predict(test[:, model.selected_sensors]) - test
    rmse = np.sqrt(np.nanmean(errors**2))
    assert_allclose([-model.score(test), model.reconstruction_error(test)[-1]], rmse)


@pytest.mark.parametrize("seen", [10, 15, 100])
def test_error_bars_hold_at_cells_that_were_rarely_observed(seen):
    train, test = np.split(oracles.snapshots(count=1200, n=100, rough=0.2), [200])
    train[seen:, :20] = np.nan
    model = SSPOR(n_sensors=10, noise=0.1).fit(train, quiet=True)
    readings = np.random.default_rng(0).normal(test[:, model.selected_sensors], 0.1)
    low, high = model.predict_interval(readings)
    assert np.mean(((low < test) & (test < high))[:, :20]) > 0.8
