"""A climatology that the user took off. The oracle is later data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.fields import error_and_coverage

from pysensors_ising import SSPOR, RegularizedBayes
from pysensors_ising.core.learn import holdout, passes, spectrum
from pysensors_ising.core.learn.snapshots import InMemory


def field(count, n):
    rng = np.random.default_rng(0)
    modes = rng.normal(size=(300, n)) * np.arange(1, 301.0)[:, None] ** -0.7
    return rng.normal(size=(count, 300)) @ modes


def months(t):
    return np.eye(12)[t % 12]


def harmonics(t):
    angles = 2 * np.pi * np.outer(t, range(1, 6)) / 23.7
    return np.column_stack([np.ones(len(t)), t, np.cos(angles), np.sin(angles)])


def shuffled(t):
    return months(np.random.default_rng(0).permutation(60)[t % 60])


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.parametrize(
    ("regressors", "base", "digits"),
    [
        (months, 60, 9),
        (months, 60, 1),
        (months, 36, 9),
        (harmonics, 60, 9),
        (shuffled, 60, 9),
    ],
)
def test_anomalies_on_a_grid_get_honest_error_bars(regressors, base, digits, drift):
    X, design = field(84, 800), regressors(np.arange(84))
    X = (X - design @ np.linalg.lstsq(design[:base], X[:base], rcond=None)[0]).round(
        digits
    )
    model = SSPOR(n_sensors=30, noise=0.1, reconstruction=RegularizedBayes(drift=drift))
    assert 0.92 < error_and_coverage(model.fit(X[:60]), X[60:])[1] < 0.985


@pytest.mark.parametrize("form", ["dates", "array", "gaps"])
def test_daily_anomalies_of_a_few_years_at_stations_get_honest_error_bars(form):
    table = pd.DataFrame(field(1461, 30), pd.date_range("2003", periods=1461))
    train = table[:"2005"]
    if form == "gaps":
        train = train.mask(np.random.default_rng(0).random(train.shape) < 0.03)
    usual = train.groupby(train.index.day_of_year).mean()
    train, test = (
        each - usual.loc[each.index.day_of_year].to_numpy()
        for each in (train, table["2006":])
    )
    if form == "array":
        train, test = train.to_numpy(), test.to_numpy()
    model = SSPOR(n_sensors=5, noise=0.1).fit(train, quiet=True)
    assert 0.93 < error_and_coverage(model, test)[1] < 0.975


def test_held_out_residuals_are_those_of_refitting_the_climatology_each_time():
    X, design = field(28, 60), harmonics(np.arange(28))[:, :4]
    anomalies = X - design @ np.linalg.lstsq(design, X, rcond=None)[0]
    found = spectrum.gram_spectrum(InMemory(anomalies, np.arange(60), np.zeros(60)))
    ours = holdout.holdout_of(found, np.arange(28), np.linalg.qr(design)[0][:, 1:])
    expected = []
    for block in np.split(np.arange(28), holdout.N_BLOCKS):
        rest = np.delete(np.arange(28), block)
        own = X - design @ np.linalg.lstsq(design[rest], X[rest], rcond=None)[0]
        expected.append(
            own[block] - own[block] @ np.linalg.pinv(own[rest], 1e-9) @ own[rest]
        )
    assert_allclose(ours.combinations @ anomalies, np.vstack(expected), atol=1e-6)


@pytest.mark.parametrize("kind", ["low rank", "waves", "plain"])
def test_other_fields_are_not_taken_for_anomalies(kind, monkeypatch):
    rng = np.random.default_rng(1)
    X = {
        "low rank": rng.normal(size=(60, 45)) @ rng.normal(size=(45, 200)),
        "waves": harmonics(np.arange(90))[:, 2:] @ rng.normal(size=(10, 200)),
        "plain": field(500, 20),
    }[kind]
    ours = SSPOR(n_sensors=5, noise=0.1).fit(X, quiet=True).uncertainty()
    for name in "in_null_space", "in_group_sums":
        monkeypatch.setattr(passes, name, lambda *_: None)
    assert_allclose(
        ours, SSPOR(n_sensors=5, noise=0.1).fit(X, quiet=True).uncertainty()
    )
