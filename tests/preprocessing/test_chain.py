"""A new step needs no change in the model: one that depends on time, and a logarithm.

The oracle is a model that was fitted on data transformed by hand.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import oracles

from pysensors_ising import SSPOR, Kalman
from pysensors_ising.preprocessing.chain import Step
from pysensors_ising.training import snapshots

TIMES = pd.date_range("2000", periods=60, freq="MS")
PLAIN = pd.DataFrame(oracles.snapshots(count=60, n=12) / 10, TIMES).add_prefix("s")


class SameEverywhere(Step):
    def subset(self, columns):
        return self

    def for_readings(self, matrix):
        return matrix, self


class Season(SameEverywhere):
    def forward(self, values, times):
        return values - self.of(times)

    def inverse(self, values, times):
        return values + self.of(times)

    @staticmethod
    def of(times):
        return 0 if times is None else np.sin(times.month.to_numpy())[:, None]


class Logarithm(SameEverywhere):
    is_affine = False

    def forward(self, values, times):
        return np.log(values)

    def inverse(self, values, times):
        return np.exp(values)

    def inverse_moments(self, means, deviations, times):
        mean = np.exp(means + deviations**2 / 2)
        return mean, mean * np.sqrt(np.expm1(deviations**2))


def up(values, times=TIMES[50:]):
    return np.exp(values + Season.of(times))


@pytest.fixture(params=[None, Kalman()], ids=["static", "kalman"])
def models(request, monkeypatch):
    plain = SSPOR(n_sensors=4, reconstruction=request.param).fit(PLAIN[:50])
    learners = [lambda *_: Logarithm(), lambda *_: Season(), *snapshots.LEARNERS]
    monkeypatch.setattr(snapshots, "LEARNERS", learners)
    chained = SSPOR(n_sensors=4, reconstruction=request.param)
    return plain, chained.fit(up(PLAIN[:50], TIMES[:50]))


def test_readings_go_down_and_moments_quantiles_and_samples_come_up(models):
    plain, chained = models
    y, readings = plain.observe(PLAIN[50:]), chained.observe(up(PLAIN[50:]))
    assert_allclose(readings, up(y))
    mean, std = plain.predict(y, return_std=True)
    assert_allclose(chained.predict(readings), up(mean + std**2 / 2))
    assert_allclose(
        chained.predict(readings, return_std=True)[1],
        up(mean + std**2 / 2) * np.sqrt(np.expm1(std**2)),
        atol=1e-7,
    )
    bounds = zip(
        chained.predict_interval(readings), plain.predict_interval(y), strict=True
    )
    for ours, by_hand in bounds:
        assert_allclose(ours, up(by_hand), rtol=1e-6)
    samples = np.log(chained.sample(readings, 2000, 0)).groupby(level=1).mean()
    assert np.all(abs(samples - Season.of(mean.index) - mean) <= 0.1 * std + 1e-6)


def test_a_lone_reading_brings_its_own_time(models):
    plain, chained = models
    y = plain.observe(PLAIN[50:]).iloc[3]
    mean, std = plain.tracker().update(y)
    season = np.sin(y.name.month)
    field, _ = chained.tracker().update(np.exp(y + season))
    assert_allclose(field, np.exp(mean + std**2 / 2 + season))
