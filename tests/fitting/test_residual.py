import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Custom, Identity, RandomProjection
from support import oracles
from support.oracles import seeds

from pysensors_ising import POD, SSPOR, RegularizedBayes

X = oracles.snapshots(count=24, n=50, rough=0.3)
SHAPES = st.sampled_from([(5, 30), (7, 30), (16, 30), (23, 60), (30, 30), (50, 20)])


def rho(basis, data):
    return SSPOR(basis, n_sensors=2).fit(data, quiet=True).residual_std_ ** 2


@given(seeds, SHAPES, st.integers(1, 4))
def test_the_residual_is_that_of_explicit_refits(seed, shape, rank):
    data = oracles.snapshots(seed, *shape, rough=0.3)
    expected = oracles.residual(data, oracles.modes_of(POD(rank), data))
    assert_allclose(rho(POD(rank), data), expected, rtol=1e-6)


@given(seeds, SHAPES)
def test_the_default_residual_is_what_the_centred_modes_leave(seed, shape):
    data = oracles.snapshots(seed, *shape, rough=0.3)
    modes = oracles.centred_modes(data, oracles.automatic_rank(data))
    assert_allclose(rho(POD(), data), oracles.residual(data, modes), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*examples were retained")
@pytest.mark.parametrize(
    "basis",
    [
        SVD(5, random_state=0),
        Identity(5),
        RandomProjection(5, random_state=0),
        Custom(np.random.default_rng(0).normal(size=(50, 5)), 5),
    ],
    ids=lambda basis: type(basis).__name__,
)
def test_a_stock_basis_has_the_residual_of_explicit_refits(basis):
    expected = oracles.residual(X, oracles.modes_of(basis, X))
    assert_allclose(rho(basis, X), expected, rtol=1e-6)


def test_fewer_modes_without_the_data_have_the_residual_of_explicit_refits():
    model = SSPOR(POD(8), n_sensors=2).fit(X)
    model.update_n_basis_modes(3)
    expected = oracles.residual(X, oracles.modes_of(POD(3), X))
    assert_allclose(model.residual_std_**2, expected, rtol=1e-6)


def test_a_snapshot_is_never_predicted_from_its_own_repeat():
    data = X[[*range(24), 3, 3, 20]]
    expected = oracles.residual(data, oracles.modes_of(POD(4), data))
    assert_allclose(rho(POD(4), data), expected, rtol=1e-6)


def test_a_drifting_field_is_judged_on_stretches_of_time_that_were_left_out():
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(size=(70, 400)), axis=0)
    in_order, shuffled = (rho(POD(70), data) for data in (walk, rng.permutation(walk)))
    assert in_order.sum() > 2 * shuffled.sum()
    assert_allclose(in_order, oracles.unseen_variance(walk), rtol=1e-6)


@pytest.mark.parametrize("count", [24, 90])
def test_a_location_that_barely_moved_gets_the_floor_and_a_constant_one_zero(count):
    data = oracles.snapshots(count=count, n=50, rough=0.3)
    data[:, :5] = -2
    data[9, :2] += 1e-6
    unfloored = oracles.unfloored_residual(data, oracles.centred_modes(data, 3))
    floor = np.median(np.delete(unfloored, [2, 3, 4])) / count**1.5
    assert unfloored[:2].max() < 1e-6 * floor
    found = rho(POD(3), data - data.mean(axis=0))
    assert_allclose(found[:2], floor, rtol=1e-6)
    assert_allclose(found[2:5], 0, atol=1e-20)


def test_a_reconstruction_without_a_residual_reports_none():
    model = SSPOR(n_sensors=2, reconstruction=RegularizedBayes(residual=False)).fit(X)
    assert_array_equal(model.residual_std_, 0)
