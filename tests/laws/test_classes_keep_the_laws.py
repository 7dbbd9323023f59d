"""`SSPOC` on ragged, skewed and short data, in other orders and units."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.classes import Regimes

from pysensors_ising import SSPOC

SEEDS, FEW = st.integers(0, 999), settings(max_examples=12)


@FEW
@given(SEEDS, st.sampled_from([6, 15, 120]), st.sampled_from([None, 3]))
def test_the_order_of_the_columns_and_their_units_change_nothing(seed, length, count):
    X, y = Regimes.drawn(seed).examples(length)
    rng = np.random.default_rng(seed)
    order, units = rng.permutation(20), 10 ** rng.uniform(-6, 6, 20)
    other = ((X + 100) * units)[:, order]
    first = SSPOC(n_sensors=count, noise=0.3).fit(X, y)
    second = SSPOC(n_sensors=count, noise=0.3 * units[order]).fit(other, y)
    assert set(order[second.selected_sensors]) == set(first.selected_sensors)
    assert_allclose(second.predict_proba(other), first.predict_proba(X), atol=1e-7)


@FEW
@may_warn_of.gaps
@given(SEEDS, st.booleans(), st.booleans(), st.sampled_from([0, 0.3]))
def test_confidence_is_near_the_accuracy(seed, is_skewed, is_ragged, share_down):
    X, y = Regimes.drawn(seed).examples(2300)
    X, rng = np.exp(X / 2) if is_skewed else X, np.random.default_rng(seed)
    train = np.where(is_ragged & (rng.random((300, 20)) < 0.25), np.nan, X[:300])
    model = SSPOC(n_sensors=4, noise=0.3).fit(train, y[:300])
    readings = model.observe(X[300:], noisy=True, random_state=0)
    readings[rng.random(readings.shape) < share_down] = np.nan
    probabilities, accuracy = (
        model.predict_proba(readings),
        model.score(readings, y[300:]),
    )
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_array_equal(model.predict(readings), probabilities.argmax(axis=1))
    assert abs(probabilities.max(axis=1).mean() - accuracy) < 0.1
    assert accuracy > np.mean(y == 0)  # The commonest class, which needs no sensor.


@FEW
@may_warn_of.gaps
@given(SEEDS, st.sampled_from([12, 40]))
def test_a_short_record_that_tells_nothing_does_no_harm(seed, length):
    X, y = Regimes.drawn(seed).examples(2300)
    useless = np.random.default_rng(seed).normal(size=(2300, 3))
    useless[length:300] = np.nan
    scores = [
        SSPOC(n_sensors=4).fit(data[:300], y[:300]).score(data[300:], y[300:])
        for data in (X, np.hstack([X, useless]))
    ]
    assert scores[1] > scores[0] - 0.03
