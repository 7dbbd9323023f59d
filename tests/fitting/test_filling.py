"""Filling gaps. The oracles are dense conditioning, and the values that were hidden."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.fields import command, rms, slow_field

from pysensors_ising import SSPOR, LeastSquares
from pysensors_ising.core.infer.filling import estimates
from pysensors_ising.core.infer.filling.smoother import Evidence, smoothed
from pysensors_ising.core.learn.dynamics import Dynamics

pytestmark = pytest.mark.filterwarnings("ignore:X has gaps")

DAYS = pd.date_range("2001", periods=500, name="time")
TRUTH = pd.DataFrame(slow_field(500, 16, 6, 0.9, rough=0.2), DAYS).add_prefix("s")
RANDOM = np.random.default_rng(0).random(TRUTH.shape)
GAPS = {
    "scattered": RANDOM < 0.4,
    "stretches": RANDOM[:25].repeat(20, axis=0) < 0.2,
    "blackouts": RANDOM[:250, :1].repeat(2, axis=0).repeat(16, axis=1) < 0.2,
}


def judged(filled, std, truth, is_gap):
    errors = np.asarray(filled - truth)[is_gap]
    return rms(errors), np.mean(np.abs(errors) < 1.96 * np.asarray(std)[is_gap])


@given(st.integers(0, 999))
def test_the_smoother_is_dense_conditioning(seed):
    rng = np.random.default_rng(seed)
    persistence, vectors = rng.uniform(0, 0.99, 2), rng.normal(size=(3, 2))
    steps = np.append(0, rng.integers(0, 4, 5))
    values = np.where(rng.random((6, 3)) < 0.4, np.nan, rng.normal(size=(6, 3)))
    times, runs = np.cumsum(steps), np.cumsum(steps == 0)
    lags, same = np.abs(times - times[:, None]), runs == runs[:, None]
    prior = sum(
        np.kron(same * p**lags, np.diag(np.eye(2)[k]))
        for k, p in enumerate(persistence)
    )
    seen = ~np.isnan(values.ravel())
    read = np.kron(np.eye(6), vectors)[seen]
    covariance = np.linalg.inv(np.linalg.inv(prior) + read.T @ read)
    means = (covariance @ read.T @ values.ravel()[seen]).reshape(6, 2)

    dynamics = Dynamics.persisting(persistence)
    for row, mean, found in smoothed(Evidence.of(vectors, values), dynamics, steps):
        own = slice(2 * row, 2 * row + 2)
        assert_allclose(mean, means[row], atol=1e-8)
        assert_allclose(found, covariance[own, own], atol=1e-8)


@pytest.mark.parametrize("kind", GAPS)
def test_gaps_are_filled_better_than_by_lines_and_measured_values_stay(kind):
    is_gap = GAPS[kind]
    record = TRUTH.mask(is_gap)
    before = record.copy()
    filled, std = SSPOR(n_sensors=1).fit(record).fill(record)
    error, coverage = judged(filled, std, TRUTH, is_gap)
    lines = rms((record.interpolate(limit_direction="both") - TRUTH).values[is_gap])
    assert error < lines * (1.02 if kind == "blackouts" else 0.6)
    assert 0.91 < coverage < 0.995
    assert_array_equal(filled.values[~is_gap], TRUTH.values[~is_gap])
    assert_array_equal(std > 0, is_gap)
    pd.testing.assert_frame_equal(record, before)


@pytest.mark.slow
def test_the_sensors_the_noise_the_order_of_rows_and_windows_do_not_matter(monkeypatch):
    record = TRUTH.mask(GAPS["scattered"])
    expected = SSPOR(n_sensors=1).fit(TRUTH).fill(record)[0]
    other = SSPOR(n_sensors=16, noise=3, reconstruction=LeastSquares()).fit(TRUTH)
    shuffled = record.sample(frac=1, random_state=0)
    found = other.fill(shuffled.iloc[:, ::-1])[0]
    assert found.index.equals(shuffled.index)
    assert_allclose(found.sort_index(), expected, atol=1e-6)
    monkeypatch.setattr(estimates.ScaledPrior, "window", 150)
    assert rms(other.fill(record)[0] - expected) < 0.03


def test_a_station_that_has_shifted_is_filled_at_its_new_level():
    model = SSPOR(n_sensors=1).fit(TRUTH)
    shifted = TRUTH + np.random.default_rng(0).normal(0, 0.5, 16)
    is_gap = RANDOM < 0.1
    error, _ = judged(*model.fill(shifted.mask(is_gap)), shifted, is_gap)
    assert error < 0.35  # The model alone would be off by the shifts of 0.5.


def test_a_lone_snapshot_is_filled_as_predict_would():
    model = SSPOR().fit(TRUTH)
    snapshot = TRUTH.iloc[-1].mask(RANDOM[0] < 0.5)
    expected = model.predict(snapshot, return_std=True)
    for found, wanted in zip(model.fill(snapshot), expected, strict=True):
        assert_allclose(found, wanted, rtol=0.05, atol=0.02)


@pytest.mark.slow
def test_clouds_over_a_skewed_grid_in_dask_are_filled_but_not_the_land():
    truth = np.exp(slow_field(200, 300, 5, rough=0.1) / 3).reshape(200, 15, 20)
    truth[:, 0] = np.nan
    is_gap = (
        np.random.default_rng(0).random((200, 3, 4)).repeat(5, 1).repeat(5, 2) < 0.3
    )
    record = xr.DataArray(np.where(is_gap, np.nan, truth), dims=["time", "y", "x"])
    record[7, 0, 0] = 1.25  # Too little to learn from, but measured.
    record = record.copy(data=da.from_array(record.values, (50, 15, 20)))
    with pytest.warns(UserWarning, match="too few values"):
        model = SSPOR(n_sensors=1, transformation="log").fit(record)
    filled, std = model.fill(record)
    error, coverage = judged(filled, std, truth, is_gap & ~np.isnan(truth))
    assert error < 0.1
    assert 0.91 < coverage < 0.995
    assert (filled[7, 0, 0], filled[:, 0].count(), filled.min() > 0) == (1.25, 1, True)


@pytest.mark.slow
@pytest.mark.filterwarnings("default::UserWarning")
def test_the_command_keeps_every_digit_and_marks_what_it_filled(tmp_path, capsys):
    is_gap = GAPS["stretches"]
    TRUTH.mask(is_gap).drop(DAYS[9]).to_csv(tmp_path / "r.csv")
    assert command("fill", tmp_path / "r.csv", "-o", tmp_path / "f.csv") == 0
    assert "skip 1 time step" in capsys.readouterr().out
    given, filled, std = (
        pd.read_csv(tmp_path / name, index_col=0, dtype=str)
        for name in ("r.csv", "f.csv", "f_std.csv")
    )
    pd.testing.assert_frame_equal(filled.where(given.notna()), given)
    assert_array_equal(std.astype(float) > 0, given.isna())
    assert rms(filled.astype(float).values - TRUTH.drop(DAYS[9]).values) < 0.2

    assert command("fill", tmp_path / "r.csv", "-o", tmp_path / "f.nc") == 0
    written = xr.load_dataset(tmp_path / "f.nc")
    assert_allclose(written["value"], filled.astype(float))
    assert command("fill", tmp_path / "r.csv", "-o", tmp_path / "r.csv") == 1


@pytest.mark.parametrize("is_trained_on_it", [False, True])
def test_a_wild_value_is_named_since_gaps_follow_it(is_trained_on_it):
    record = TRUTH.mask(RANDOM < 0.05)
    record.iloc[50, 3] = TRUTH.iloc[50, 3] + 12 * TRUTH["s3"].std()
    model = SSPOR(n_sensors=3).fit(record if is_trained_on_it else TRUTH, quiet=True)
    with pytest.warns(UserWarning, match="wild value.*2001-02-20.*s3"):
        filled, _ = model.fill(record)
    assert filled.iloc[50, 3] == record.iloc[50, 3]
