"""A reconstruction that is not linear meets the protocol with two methods."""

import numpy as np
from numpy.testing import assert_allclose
from support import oracles

from pysensors_ising import SSPOR, RegularizedBayes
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
