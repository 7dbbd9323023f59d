"""A reconstruction that is not linear meets the protocol with two methods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import oracles

from pysensors_ising import SSPOR, RegularizedBayes, load
from pysensors_ising.core.infer.estimator import FieldEstimator

X = oracles.snapshots(count=60, n=15)


class Clipping(FieldEstimator):
    def __init__(self, linear, floor):
        self.linear, self.floor = linear, floor

    def estimate(self, readings, in_time, with_std):
        fields, std = self.linear.estimate(readings, in_time, with_std)
        return np.maximum(fields, self.floor), std


class NeverBelowTheMean(RegularizedBayes):
    def learn(self, field, observation, history):
        return field.mean

    def estimator(self, linear, learnt):
        return Clipping(linear, learnt)


def test_every_method_that_gives_fields_goes_through_it():
    linear = SSPOR(n_sensors=4, noise=0.1).fit(X[:50])
    model = SSPOR(n_sensors=4, noise=0.1, reconstruction=NeverBelowTheMean()).fit(
        X[:50]
    )
    y = X[50:, model.selected_sensors]
    wanted = np.maximum(linear.predict(y), X[:50].mean(axis=0))
    assert not np.allclose(wanted, linear.predict(y))
    assert_allclose(model.predict(y), wanted)
    assert_allclose(np.mean(model.predict_interval(y), axis=0), wanted)
    assert_allclose(model.tracker().update(y)[0], wanted)
    rmse = np.sqrt(np.mean((wanted - X[50:]) ** 2))
    assert_allclose(
        [-model.score(X[50:]), model.reconstruction_error(X[50:])[-1]], rmse
    )


def own_and_plain(train, **arguments):
    return (
        SSPOR(n_sensors=4, noise=0.1, reconstruction=each, **arguments).fit(train)
        for each in (NeverBelowTheMean(), None)
    )


def test_a_weighted_sum_is_that_of_its_own_fields():
    model, plain = own_and_plain(X[:50])
    readings, weights = model.observe(X[50:]), np.linspace(-1, 2, 15)
    value, std = model.posterior(readings).weighted_sum(weights)
    assert_allclose(value, model.predict(readings) @ weights)
    assert_allclose(std, plain.posterior(readings).weighted_sum(weights)[1])


def test_it_is_saved_as_its_parent_and_so_is_its_tracker(tmp_path):
    model, plain = own_and_plain(X[:50])
    readings = model.observe(X[50:])
    for name, each in ("model.npz", model), ("state.npz", model.tracker()):
        with pytest.warns(UserWarning, match="NeverBelowTheMean is not saved"):
            each.save(tmp_path / name)
    expected = plain.predict(readings)
    assert_allclose(load(tmp_path / "model.npz").predict(readings), expected)
    assert_allclose(load(tmp_path / "state.npz").update(readings)[0], expected)
    assert not plain.tracker().follows(model)


def test_it_takes_readings_without_the_times_that_its_cycles_need():
    days = pd.date_range("2018", periods=800)
    seasons = 5 * np.cos(2 * np.pi * np.arange(800) / 365.25)[:, None]
    records = pd.DataFrame(oracles.snapshots(count=800, n=15) + seasons, days)
    model, plain = own_and_plain(records, cycles=["year"])
    readings = model.observe(records).to_numpy()[:200]
    with pytest.warns(UserWarning, match="no times"):
        fields, linear = (each.predict(readings) for each in (model, plain))
    assert_allclose(fields, np.maximum(linear, model.mean_.to_numpy()))
