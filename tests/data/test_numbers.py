import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Identity
from pysensors.optimizers import QR
from support import may_warn_of, oracles
from support.drift import without_drift
from support.oracles import seeds

from pysensors_ising import (
    POD,
    SSPOR,
    IsingGreedy,
    LeastSquares,
    RegularizedBayes,
    RiskGreedy,
)

X = oracles.snapshots(count=20, n=30)
OPTIMIZERS = [RiskGreedy(), IsingGreedy(), IsingGreedy(energy="exact")]


@pytest.mark.slow
@may_warn_of.outliers
@given(seeds, st.integers(-12, 12), st.sampled_from(OPTIMIZERS), st.booleans())
def test_units_change_nothing(seed, power, optimizer, noisy):
    data, unit = oracles.snapshots(seed, 20, 30), 10.0**power
    plain, scaled = (
        SSPOR(None, optimizer, 8, noise=0.2 * k if noisy else None).fit(data * k)
        for k in (1, unit)
    )
    assert_array_equal(scaled.selected_sensors, plain.selected_sensors)
    found = scaled.predict(np.full(8, unit), return_std=True)
    expected = plain.predict(np.ones(8), return_std=True)
    assert_allclose(np.divide(found, unit), expected, rtol=1e-6, atol=1e-9)
    assert_allclose(scaled.energy(), plain.energy())


@pytest.mark.parametrize("count", [20, 90])
def test_a_mean_a_million_times_the_spread_costs_no_digits(count):
    data = oracles.snapshots(count=count, n=30, mean=0)
    plain, shifted = (SSPOR(n_sensors=8, noise=0.2).fit(data + c) for c in (0, 1e6))
    assert_array_equal(shifted.selected_sensors, plain.selected_sensors)
    found = shifted.predict(np.full(8, 1e6 + 1)) - 1e6
    assert_allclose(found, plain.predict(np.ones(8)), atol=1e-7)


AWKWARD = {
    "constant": np.where(np.arange(30) < 9, -1.8, X),
    "duplicates": np.tile(X[:, :10], 3),
    "rank two": oracles.snapshots(count=20, n=30, rank=2, rough=0),
    "two snapshots": X[:2],
    "repeated snapshots": np.tile(X[:3], (5, 1)),
    "one location": X[:, :1],
    "one varies": np.where(np.arange(30) == 4, X, 0),
    "equal modes": np.eye(12, 30) * np.where(np.arange(30) == 0, 9, 1),
    "tall and flat": oracles.snapshots(count=90, n=30, rank=2, rough=0),
}


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("rank", [None, 1, "all"])
@pytest.mark.parametrize(
    "optimizer",
    [
        OPTIMIZERS[0],
        *(pytest.param(each, marks=pytest.mark.slow) for each in OPTIMIZERS[1:]),
    ],
    ids=["risk", "2-point", "exact"],
)
@pytest.mark.parametrize("name", AWKWARD)
def test_degenerate_data_gives_the_dense_answer(name, optimizer, rank, noise):
    data = AWKWARD[name]
    n, mean = data.shape[1], data.mean(axis=0)
    basis = POD(min(data.shape) if rank == "all" else rank)
    for count in {1, min(7, n), n}:
        model = without_drift(SSPOR(basis, optimizer, count, noise=noise)).fit(data)
        sensors = model.selected_sensors
        if rank is None:
            cov = oracles.default_covariance(data)
        else:
            cov = oracles.covariance(model, data)
        assert len(set(sensors)) == count
        gain, after = oracles.condition(cov, sensors, max(noise, 1e-6))
        field, std = model.predict(data[1, sensors], return_std=True)
        assert_allclose(field, mean + gain @ (data[1] - mean)[sensors], atol=1e-4)
        assert_allclose(std**2, np.diag(after), atol=1e-4)
        assert_allclose(model.expected_error()[-1] ** 2, np.mean(std**2), atol=1e-9)
        assert np.isfinite(model.failure_impact()).all()
        assert model.landscape().lower_bound(count) <= model.energy()


@pytest.mark.parametrize("basis", [POD(8), SVD(8), Identity()])
@pytest.mark.parametrize(
    "reconstruction", [RegularizedBayes(residual=False), LeastSquares()]
)
def test_clean_readings_recover_a_low_rank_field_exactly(basis, reconstruction):
    data, new = np.split(oracles.snapshots(count=25, rank=3, rough=0), [20])
    model = SSPOR(basis, QR(), 12, reconstruction=reconstruction).fit(data)
    assert_allclose(model.predict(new[:, model.selected_sensors]), new, atol=1e-8)


def spoilt(value, dtype=float):
    data = X.reshape(20, 5, 6).astype(dtype)
    data[3, 1, 2] = value
    return data


PLACE = "at snapshot 3, location 8 (axis_0=1, axis_1=2)"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (spoilt(np.inf), f"infinite value (inf) {PLACE}"),
        (spoilt(-np.inf), f"infinite value (-inf) {PLACE}"),
        (spoilt(9.96921e36, "f4"), f"undecoded fill value, {PLACE}"),
        (spoilt(1.79e308), f"undecoded fill value, {PLACE}"),
        (spoilt(-1e20), f"undecoded fill value, {PLACE}"),
        (np.where(np.arange(30) == 2, 9.97e36, X), "undecoded fill value"),
        (X + 1j, "X is complex"),
        (X.astype(str), "holds text"),
        (pd.DataFrame(X).assign(site="a"), "Column 'site' of X must hold real numbers"),
        ([[1, 2], [3]], "differ in length"),
        (X[0], "at least two snapshots"),
        (X[:1], "at least two snapshots"),
        (np.tile(X[0], (9, 1)), "never varies"),
        (X * np.nan, "no observed value"),
    ],
)
def test_bad_data_is_named_with_its_place(data, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        SSPOR(n_sensors=3).fit(data)


@pytest.mark.parametrize("value", [np.inf, 9.97e36])
def test_a_bad_reading_is_named_with_its_place(value):
    model = SSPOR(n_sensors=2).fit(X)
    with pytest.raises(
        ValueError, match=f"row 1, location {model.selected_sensors[0]}"
    ):
        model.predict([[0, 0], [value, 0]])
