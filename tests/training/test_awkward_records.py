"""Repeats, stray values, trends, directions and clean readings."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.fields import error_and_coverage, rms, slow_field

from pysensors_ising import POD, SSPOR, Kalman

pytestmark = may_warn_of.gaps


@pytest.mark.parametrize("route", ["randomized", "dask", "both", "gaps"])
@pytest.mark.parametrize("repeated", [np.repeat, lambda x, k, axis: np.tile(x, (k, 1))])
def test_repeats_give_the_model_of_the_distinct_snapshots(route, repeated):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 90)) / np.arange(1, 91) ** 0.7 @ rng.normal(size=(90, 60))
    train = repeated(X[:20], 9, axis=0)
    if route == "gaps":
        train[rng.integers(180, size=40), rng.integers(60, size=40)] = np.nan
    elif route != "randomized":
        train = dask.array.from_array(train, (50, 60))
    basis = POD(solver="randomized" if route in ("randomized", "both") else "auto")
    found, right = (
        SSPOR(basis, n_sensors=6, noise=0.2).fit(each) for each in (train, X[:20])
    )
    assert_allclose(
        error_and_coverage(found, X[20:]), error_and_coverage(right, X[20:]), rtol=0.05
    )
    assert_allclose(rms(found.uncertainty()), rms(right.uncertainty()), rtol=0.15)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_state_that_the_field_returns_to_keeps_its_weight(gaps):
    X = np.abs(slow_field(400, 20))
    X[np.random.default_rng(0).random(400) < 0.6] = 0  # Days without rain.
    X[0, 0] = np.nan if gaps else 0
    model = SSPOR(n_sensors=3, transformation="none").fit(X)
    assert_allclose(model.mean_, np.nanmean(X, axis=0), atol=0.02)


def test_a_stray_label_is_masked_and_named_and_changes_nothing_else():
    table = pd.DataFrame(slow_field(100, 8), columns=list("ABCDEFGH"))
    stray = table.assign(Brst=[3.0, 9.0] + [np.nan] * 98)
    with pytest.warns(UserWarning, match=r"masked: location 8 \(label=Brst\) with 2"):
        model = SSPOR(n_sensors=4, noise=0.1).fit(stray)
    clean = SSPOR(n_sensors=4, noise=0.1).fit(table)
    assert_array_equal(model.selected_sensors, clean.selected_sensors)
    assert_allclose(model.uncertainty(), [*clean.uncertainty(), np.nan])


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(400, 25), (200, 300)])
def test_staggered_records_of_a_trend_are_nearly_as_good_as_whole_ones(shape):
    rng, (count, n) = np.random.default_rng(0), shape
    trend = np.outer(np.linspace(-3, 3, count), rng.normal(1, 0.3, n))
    X = slow_field(count, n, persistence=0.5, rough=0.3) + trend
    train, test = np.delete(X, np.s_[4::5], axis=0), X[4::5]
    starts = np.linspace(-0.2, 0.7, n).clip(0, 0.5)
    since = np.linspace(0, 1, len(train))[:, None] - starts
    staggered = np.where((since >= 0) & (since <= 0.5), train, np.nan)
    (error, coverage), (least, _) = (
        error_and_coverage(SSPOR(n_sensors=8, noise=0.2).fit(each), test)
        for each in (staggered, train)
    )
    assert error < 1.3 * least
    assert coverage > 0.92


ANGLES = (180 + 60 * slow_field(200, 6)) % 360


@pytest.mark.parametrize(
    ("data", "subject"),
    [
        (xr.DataArray(ANGLES / 1.2, name="wind_dir"), "Variable 'wind_dir'"),
        (xr.DataArray(ANGLES / 1.2, attrs={"units": "degrees_true"}), "X"),
        ({"t": ANGLES / 99, "dd": ANGLES / 1.2}, "Variable 'dd'"),
        (pd.DataFrame(ANGLES / 1.2, columns=[*"abcde", "WD"]), "Column 'WD'"),
        (ANGLES, "X"),
    ],
)
def test_directions_draw_a_warning(data, subject):
    with pytest.warns(UserWarning, match=f"^{subject} seems to hold compass .* cosine"):
        SSPOR(n_sensors=2).fit(data)


def test_directions_that_never_pass_north_draw_none():
    steady = xr.DataArray(200 + ANGLES / 10, name="wind_direction")
    assert SSPOR(n_sensors=2).fit(steady).n_sensors_ == 2


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("noise", [1e-4, 1e-6, 0])
def test_the_filter_keeps_the_digits_of_clean_readings(noise, smooth):
    X = slow_field(260, 20, rank=3, rough=0)
    model = SSPOR(n_sensors=6, noise=noise, reconstruction=Kalman(smooth=smooth))
    error, coverage = error_and_coverage(model.fit(X[:200]), X[200:])
    assert error < 2 * noise + 1e-8
    assert coverage > 0.9 or not noise
