"""Places without a station, and probes between stations.

The oracle is the dense Gaussian process that made the data.
"""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD
from pysensors.optimizers import QR
from scipy.spatial.distance import cdist
from support.fields import rms

from pysensors_ising import (
    SSPOR,
    Constraints,
    IsingGreedy,
    Kalman,
    KernelDecoder,
    LeastSquares,
    Probes,
    RiskGreedy,
    load,
)
from pysensors_ising.core.learn.kriging import Kernel

N_STATIONS, N_PLACES = 40, 25
POINTS = np.random.default_rng(0).uniform(0, 10, (N_STATIONS + N_PLACES, 2))
COVARIANCE = 4 * np.exp(-cdist(POINTS, POINTS) / 5) + 0.1 * np.eye(len(POINTS))
NAMES = [f"s{k}" for k in range(len(POINTS))]


def records(seed=1, count=900):
    rng = np.random.default_rng(seed)
    values = rng.multivariate_normal(np.zeros(len(POINTS)), COVARIANCE, count)
    for t in range(1, count):
        values[t] = 0.6 * values[t - 1] + 0.8 * values[t]
    values += 20 + rng.normal(0, 3, (count, 1))
    coords = {"time": pd.date_range("2001", periods=count), "station": NAMES}
    field = xr.DataArray(values, coords, name="t", attrs={"units": "K"})
    return field.assign_coords(x=("station", POINTS[:, 0]), y=("station", POINTS[:, 1]))


WHOLE = records()
TRAIN, TEST = WHOLE[:600, :N_STATIONS], WHOLE[600:, :N_STATIONS]
TRUTH = WHOLE.values[600:, N_STATIONS:]
PLACES = WHOLE.station[N_STATIONS:].to_dataframe()[["x", "y"]]


def fit(data=TRAIN, **arguments):
    return SSPOR(**{"unmeasured": PLACES} | arguments).fit(data)


def at_places(model, readings):
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    return field.values[:, N_STATIONS:], std.values[:, N_STATIONS:]


def dense(covariance, read):
    """Weights and error covariance under a nearly flat prior on the level."""
    wide = covariance + 1e6
    weights = np.linalg.solve(wide[np.ix_(read, read)], wide[read]).T
    return weights, wide - weights @ wide[read]


@pytest.fixture(scope="module")
def model():
    return fit()


@given(st.floats(0.5, 20), st.floats(1, 1.9), st.floats(1e-3, 1), st.integers(0, 99))
def test_kriging_is_the_dense_gaussian_process(length, power, nugget, seed):
    points = np.random.default_rng(seed).uniform(0, 10, (12, 2))
    covariance = 2 * (
        np.exp(-((cdist(points, points) / length) ** power)) + nugget * np.eye(12)
    )
    weights, left = dense(covariance, np.arange(8))
    found, variance, factor = Kernel(2, length, power, nugget).kriged(
        points[:8], points[8:]
    )
    assert_allclose(found, weights[8:], atol=1e-4)
    assert_allclose(variance, left.diagonal()[8:], rtol=1e-3)
    shared = left[8:, 8:] - 2 * nugget * np.eye(4)
    assert_allclose(factor @ factor.T, shared, atol=0.021 * variance.max())


@pytest.mark.parametrize("basis", [None, SVD(4)], ids=["default", "four modes"])
def test_places_get_the_estimate_and_the_error_of_the_true_process(basis):
    weights, left = dense(COVARIANCE, np.arange(N_STATIONS))
    field, std = at_places(fit(basis=basis), TEST)
    assert rms(field - TEST.values @ weights[N_STATIONS:].T) < 0.05
    assert_allclose(std[0], np.sqrt(left.diagonal()[N_STATIONS:]), rtol=0.08)
    assert 0.93 < np.mean(np.abs(field - TRUTH) < 1.96 * std) < 0.97


def test_places_follow_the_stations_and_change_nothing_there(model):
    some = TEST[:, :6]
    plain = SSPOR().fit(TRAIN).predict(some, sensors=range(6), return_std=True)
    found = model.predict(some, sensors=range(6), return_std=True)
    for ours, theirs in zip(found, plain, strict=True):
        assert_allclose(ours[:, :N_STATIONS], theirs, atol=1e-6)
    assert list(found[0].station.values) == NAMES
    assert_array_equal(found[0].measured, np.arange(len(NAMES)) < N_STATIONS)
    assert_allclose(found[0].x, POINTS[:, 0])
    assert sorted(model.selected_sensors) == list(range(N_STATIONS))


def test_the_error_bars_hold_the_unknown_local_mean():
    offsets = np.random.default_rng(2).normal(0, 3, len(POINTS))
    model = fit(TRAIN + offsets[:N_STATIONS])
    readings, truth = TEST + offsets[:N_STATIONS], TRUTH + offsets[N_STATIONS:]
    field, std = at_places(model, readings)
    assert 0.7 < rms((field - truth) / std) < 1.3
    mean, std = (each[0, N_STATIONS:] for each in model.predict_average(readings, 300))
    assert 0.7 < rms((mean - truth.mean(axis=0)) / std) < 1.3


def test_a_new_sensor_informs_its_neighbours_and_the_next_goes_elsewhere():
    places = {"x": [13, 13.1, 13, -3], "y": [5, 5, 5.1, 5]}
    rules = Constraints(required=range(N_STATIONS))
    model = fit(
        unmeasured=places, optimizer=RiskGreedy(constraints=rules), n_sensors=42
    )
    first, second = model.selected_sensors[N_STATIONS:] - N_STATIONS
    assert first < second == 3
    before, after = (
        model.uncertainty(sensors=model.selected_sensors[:count]).values[N_STATIONS:]
        for count in (40, 41)
    )
    assert after[:3].max() < before[:3].min() / 2
    assert before.min() > at_places(fit(), TEST[:1])[1].max()  # They lie outside.


@pytest.mark.parametrize(
    "arguments",
    [
        {"reconstruction": Kalman()},
        {"reconstruction": KernelDecoder(lags=0)},
        {"reconstruction": LeastSquares(), "basis": SVD(5), "optimizer": IsingGreedy()},
        {"optimizer": QR()},
        {"standardize": "location", "cycles": "auto"},
        {"transformation": "log"},
        {"transformation": "sqrt", "quantities": {"peak": np.max}},
        {"probes": Probes(price=2), "budget": 30},
    ],
    ids=lambda each: " ".join(each),
)
def test_places_work_with_the_other_features_and_are_saved(arguments, tmp_path):
    model = fit(n_sensors=15, noise=0.1, **arguments)
    readings = model.observe(WHOLE[600:], noisy=True, random_state=0)
    field, std = at_places(model, readings)
    assert rms(field - TRUTH) < 0.45 * TRUTH.std()
    assert 0.9 < np.mean(np.abs(field - TRUTH) < 1.96 * std) < 0.99
    model.save(tmp_path / "m.npz")
    again = load(tmp_path / "m.npz")
    tracked = again.tracker(outliers="ignore").update(readings)[0]
    assert_allclose(tracked.values[:, N_STATIONS:], field, rtol=1e-6)
    again.update_n_basis_modes(4)
    assert again.basis_matrix_.shape == (len(POINTS), 4)


def test_each_variable_is_kriged_in_its_own_units(model):
    both = xr.Dataset(
        {"t": TRAIN, "q": 1000 * TRAIN[::-1].assign_coords(time=TRAIN.time)}
    )
    later = xr.Dataset({"t": TEST, "q": 1000 * TEST})
    field = fit(both).predict(later, outliers="ignore")
    expected = model.predict(TEST)
    assert_allclose(field["t"], expected, rtol=5e-3)
    assert_allclose(field["q"], 1000 * expected, rtol=5e-3)


@pytest.mark.filterwarnings("ignore:X has gaps")
def test_tables_dask_and_masked_stations_give_the_same(model):
    expected = model.predict(TEST).values
    columns = pd.MultiIndex.from_frame(
        TRAIN.station.to_dataframe()[["station", "x", "y"]]
    )
    tables = [pd.DataFrame(each.values, columns=columns) for each in (TRAIN, TEST)]
    field = fit(tables[0]).predict(tables[1])
    assert field.columns[-1] == (NAMES[-1], *POINTS[-1])
    assert_allclose(field, expected, atol=1e-6)
    lazy = TRAIN.copy(data=da.from_array(TRAIN.values, (200, 20)))
    assert_allclose(fit(lazy).predict(TEST), expected, atol=1e-3)
    masked = fit(TRAIN.where(TRAIN.station != "s0")).predict(TEST)
    assert_allclose(masked[:, 1:], fit(TRAIN[:, 1:]).predict(TEST), atol=1e-6)


def test_snapshots_may_leave_the_places_out(model):
    assert model.score(TEST) == pytest.approx(0, abs=1e-6)
    filled, std = model.fill(TEST)
    assert_array_equal(filled[:, :N_STATIONS], TEST)
    field, expected = at_places(model, TEST)
    assert_allclose(filled[:, N_STATIONS:], field, atol=0.02)
    assert_allclose(std[:, N_STATIONS:], expected, rtol=0.1)


@pytest.mark.parametrize(
    ("data", "places", "words"),
    [
        (TRAIN.values, PLACES, "needs the stations' coordinates.*--stations"),
        (TRAIN.drop_vars(["x", "y"]), PLACES, "--stations"),
        (TRAIN.values.reshape(600, 5, 8), PLACES, "is for stations"),
        (TRAIN[:, :3], PLACES, "needs from 4"),
        (TRAIN, {"x": [1]}, r"needs \['x', 'y'\]"),
        (TRAIN, {"x": [1], "y": [np.nan]}, "lacks a coordinate"),
        (TRAIN, {"x": [1, 90], "y": [1, 1]}, "Row 1 .* tells nothing there"),
        (TRAIN, {"station": ["s3"], "x": [1], "y": [1]}, "label 's3'"),
        (TRAIN, ["a"], "must be a table"),
        (TRAIN, {"x": np.ones(100_001), "y": np.ones(100_001)}, "takes 100,000"),
    ],
)
def test_bad_places_are_refused(data, places, words):
    with pytest.raises(ValueError, match=words):
        fit(data, unmeasured=places)


@pytest.mark.parametrize("arguments", [{}, {"transformation": "log"}])
def test_a_probe_between_stations_has_the_error_of_interpolation(arguments):
    inner = np.flatnonzero(np.abs(POINTS[N_STATIONS:] - 5).max(axis=1) < 3)
    probes = [Probes(), Probes(at=PLACES.iloc[inner])]
    model = SSPOR(n_sensors=3, probes=probes, **arguments).fit(TRAIN)
    between = N_STATIONS + np.arange(len(inner))
    clean, noisy = (
        model.observe(TEST, between, noisy=each, random_state=0) for each in (0, 1)
    )
    assert rms(noisy - clean) == pytest.approx(rms(TRUTH[:, inner] - clean), rel=0.12)

    sensors = [0, 1, 2, *between]
    readings = np.hstack([TEST[:, :3], TRUTH[:, inner]])
    found = rms(model.predict(readings, sensors=sensors) - TEST.values)
    promised = model.expected_error([len(sensors)], sensors=sensors)[0]
    assert found == pytest.approx(promised, rel=0.15)
    quiet = model.predict(readings, sensors=sensors, noise=0)
    assert_allclose(quiet, model.predict(readings, sensors=sensors))


def test_stations_that_all_carry_one_series_give_it_to_a_place_between_them():
    series = np.random.default_rng(0).normal(10, 2, (120, 1))
    at = {axis: ("station", POINTS[:10, k]) for k, axis in enumerate("xy")}
    data = xr.DataArray(series.repeat(10, axis=1), at, ["time", "station"])
    place = {axis: [data[axis].mean().item()] for axis in "xy"}
    model = SSPOR(n_sensors=3, noise=0.01, unmeasured=place).fit(data, quiet=True)
    assert_allclose(model.predict(model.observe(data))[:, -1:], series, atol=0.05)
