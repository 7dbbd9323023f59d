"""Drift is measured along the snapshots' order only if that order shows something."""

import numpy as np
import pytest
from support import may_warn_of
from support.drift import without_drift
from support.fields import slow_field
from support.plants import NOISE, plate

from pysensors_ising import SSPOR


def widening(X):
    models = (
        SSPOR(n_sensors=3, noise=NOISE),
        without_drift(SSPOR(n_sensors=3, noise=NOISE)),
    )
    wide, plain = (each.fit(X).expected_error([3])[0] for each in models)
    return wide / plain


def test_shuffles_of_steady_runs_expect_the_same_error():
    rng, runs = np.random.default_rng(0), plate(49).values
    model = SSPOR(n_sensors=3, noise=NOISE)
    errors = [
        model.fit(rng.permutation(runs)).expected_error([3])[0] for _ in range(20)
    ]
    assert max(errors) < 1.03 * min(errors)


@may_warn_of.wide_drift
@pytest.mark.parametrize("persistence", [0.0, 0.9])
def test_a_field_that_grows_has_drift_until_it_is_shuffled(persistence):
    X = (
        slow_field(200, 40, rank=8, persistence=persistence)
        * np.linspace(1, 3, 200)[:, None]
    )
    assert widening(X) > 1.2
    assert widening(np.random.default_rng(0).permutation(X)) == pytest.approx(1)
