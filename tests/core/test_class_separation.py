"""The objective for classes, against dense determinants."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pysensors_ising.core.functional import Candidates
from pysensors_ising.core.model import Prior
from pysensors_ising.core.place.class_separation import ClassSeparation


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 4), st.integers(0, 4))
def test_gains_are_differences_of_two_energies(seed, width, n_classes, n_placed):
    rng, n = np.random.default_rng(seed), 6 * width
    factor, means = rng.normal(size=(n, 4)), rng.normal(size=(n_classes, n))
    residual, noise = rng.uniform(0.1, 1, (2, n))
    owned = rng.permutation(n).reshape(6, width)
    owned[0, 1:] = -1  # This sensor has only one reading.
    within = factor @ factor.T + np.diag(residual + noise**2)

    def energy(sensors):
        rows = owned[sensors][owned[sensors] >= 0]
        at = np.ix_(rows, rows)
        total = within + means.T @ means
        return np.linalg.slogdet(within[at])[1] - np.linalg.slogdet(total[at])[1]

    prior = Prior.of(np.zeros(n), factor, np.ones(4), residual)
    start = ClassSeparation.start(prior, Candidates(noise, owned=owned), means)
    placed, free = np.split(rng.permutation(6), [n_placed])
    gains = [energy(placed) - energy(np.append(placed, each)) for each in free]
    assert_allclose(start.add(placed).gains()[free], gains, atol=1e-9)
    more = start.add(np.append(placed, free[0]))
    assert_allclose(more.remove(free[0], placed).gains()[free], gains, atol=1e-9)
    assert_allclose(start.value(free), energy(free))
