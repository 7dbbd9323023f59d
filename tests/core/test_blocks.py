"""A further block of the prior, and readings that differ from row to row.

Neither needs any code of its own. The oracle is one dense Gaussian over all times.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.sparse import csr_array
from support.oracles import seeds
from support.random_cases import cases

from pysensors_ising import Kalman, RegularizedBayes
from pysensors_ising.core.functional import Candidates, Functional
from pysensors_ising.core.infer.persistent_errors import PersistentErrors
from pysensors_ising.core.learn.dynamics import Dynamics
from pysensors_ising.core.learn.persistence import SCALES, Persistence
from pysensors_ising.core.model import Block, Factor, Prior
from pysensors_ising.core.place.squared_error.targets import TargetError
from pysensors_ising.model.batch import Batch
from pysensors_ising.reconstruction.conditioner import Conditioner

N, STEPS = 9, 5


def with_lasting_block(rng):
    """A prior, the covariance of what varies, and that of an offset that stays."""
    modes, offsets = rng.normal(size=(N, 3)), rng.normal(size=(N, 2))
    prior = Prior.of(rng.normal(size=N), modes, np.ones(3), rng.uniform(0.1, 1, N))
    lasting = Block(Factor(offsets), lasting=1.0)
    prior = replace(prior, blocks=prior.blocks | {"offsets": lasting})
    return prior, modes @ modes.T + np.diag(prior.residual), offsets @ offsets.T


def batch_of(values, candidates):
    times = pd.RangeIndex(len(values))

    def in_time():
        return np.arange(len(values)), np.minimum(np.arange(len(values)), 1)

    return Batch(
        values, candidates, np.arange(len(candidates)), [times], times, in_time
    )


def conditioned(covariance, matrix, noise, deviations):
    seen = matrix @ covariance @ matrix.T + np.diag(noise**2)
    gain = np.linalg.solve(seen, matrix @ covariance).T
    return gain @ deviations, np.sqrt(np.diag(covariance - gain @ matrix @ covariance))


@given(seeds)
def test_each_row_may_have_functionals_and_noise_of_its_own(seed):
    rng = np.random.default_rng(seed)
    prior, varying, lasting = with_lasting_block(rng)
    matrix = rng.normal(size=(2 * STEPS, N)) * (rng.random((2 * STEPS, N)) < 0.3)
    matrix[:, 0] += 1
    noise, readings = rng.uniform(0.1, 1, 2 * STEPS), rng.normal(size=2 * STEPS)
    is_read = np.arange(2 * STEPS) // 2 == np.arange(STEPS)[:, None]
    candidates = Candidates(noise, csr_array(matrix))

    batch = batch_of(np.where(is_read, readings, np.nan), candidates)
    fields, stds = Conditioner(prior, RegularizedBayes()).condition(batch).moments
    for field, std, own in zip(fields, stds, is_read, strict=True):
        deviations = (readings - matrix @ prior.mean)[own]
        expected = conditioned(varying + lasting, matrix[own], noise[own], deviations)
        assert_allclose([field - prior.mean, std], expected, atol=1e-7)


@given(seeds)
def test_a_filter_learns_a_block_that_lasts(seed):
    rng = np.random.default_rng(seed)
    prior, varying, lasting = with_lasting_block(rng)
    matrix, noise = np.eye(N)[:3], np.full(3, 0.3)
    readings = rng.normal(size=(STEPS, 3))
    forgetful = Dynamics.persisting(np.zeros(3))

    batch = batch_of(readings, Candidates(noise, csr_array(matrix)))
    fields, stds = (
        Conditioner(prior, Kalman(smooth=True), forgetful).condition(batch).moments
    )
    shifts, expected = conditioned(
        block_diag(*[varying] * STEPS) + np.tile(lasting, (STEPS, STEPS)),
        block_diag(*[matrix] * STEPS),
        np.tile(noise, STEPS),
        (readings - prior.mean[:3]).ravel(),
    )
    assert_allclose((fields - prior.mean).ravel(), shifts, atol=1e-7)
    # Surprising readings widen all the error bars of their row alike.
    ratios = stds / expected.reshape(STEPS, N)
    assert_allclose(ratios, ratios[:, :1].repeat(N, axis=1))
    assert ratios.min() > 1 - 1e-9


@given(seeds)
def test_a_mean_over_time_keeps_a_block_that_lasts(seed):
    prior, varying, lasting = with_lasting_block(np.random.default_rng(seed))
    nothing, count = Candidates(np.ones(N)), 400
    linear = Conditioner(prior, RegularizedBayes()).linear(nothing, np.arange(0))
    independent = Persistence(np.arange(1), np.eye(1, len(SCALES)), 1.0)
    readings, in_steps = (
        np.empty((count, 0)),
        (np.arange(count, dtype=float), np.zeros(count, int)),
    )
    std = linear.deviations(readings)

    errors = PersistentErrors.of(linear, readings, std, in_steps, independent)
    expected = np.sqrt(np.diag(varying / count + lasting))
    assert_allclose(errors.std_of_mean(np.arange(count), std), expected, 1e-6)


@given(cases)
def test_the_error_of_targets_is_that_of_dense_algebra(case):
    weights = case.rng.normal(size=(2, 14)) * (case.rng.random((2, 14)) < 0.5)
    weights[:, 0] = 1
    start = TargetError.start(*case.model, Functional.of(csr_array(weights)))

    def dense(sensors):
        rows = case.rows(sensors)
        return np.trace(weights @ case.error(case.gain(rows), rows) @ weights.T)

    chosen = case.chosen
    others = np.delete(np.arange(len(case.groups)), chosen)
    gains = [dense(chosen) - dense([*chosen, each]) for each in others]
    assert_allclose(start.value(chosen), dense(chosen), 1e-7)
    assert_allclose(start.add(chosen).gains()[others], gains, 1e-6, 1e-9)
    lost = start.add(chosen).remove(chosen[0], chosen[1:])
    assert_allclose(
        lost.gains()[chosen[0]], dense(chosen[1:]) - dense(chosen), 1e-6, 1e-9
    )
