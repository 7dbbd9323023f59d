"""On a large basis, the check for least squares compares with pivots of a sample."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.linalg import qr

from pysensors_ising import IllConditionedWarning, IsingGreedy
from pysensors_ising.compat import least_squares

X = np.linspace(0, 1, 3000)
MODES = np.linalg.qr(np.random.default_rng(0).normal(size=(3000, 8)))[0]


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    monkeypatch.setattr(least_squares, "LARGE_SEARCH", 0)


def test_they_are_the_pivots_of_lapack():
    expected = 3 * qr(MODES[::3].T, mode="r", pivoting=True)[1][:6]
    assert_array_equal(least_squares.sampled_pivots(MODES, 6), expected)


def test_sensors_that_neglect_the_faint_modes_are_still_warned_of():
    smooth = np.linalg.qr(np.vander(X, 8, increasing=True))[0]
    with pytest.warns(IllConditionedWarning):
        IsingGreedy(8, "decreasing", 0.1).fit(smooth, 0.1 ** np.arange(8))
    IsingGreedy(8, energy="exact").fit(smooth)
