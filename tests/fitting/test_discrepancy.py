"""A plant that differs from its runs: stated, learnt from a log, and in the filter."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from support import oracles
from support.drift import without_drift
from support.fields import error_and_coverage, rms
from support.plants import NOISE, POINTS, TILT, plate, read, scattered

from pysensors_ising import (
    POD,
    SSPOR,
    Discrepancy,
    Kalman,
    KernelDecoder,
    LeastSquares,
    RegularizedBayes,
    RiskGreedy,
    load,
)

RUNS, LOGGED, LATER = plate(80), plate(30, 1), plate(60, 2)
STATED = Discrepancy(1.5, 1.0)


def twin(runs=RUNS, **options):
    return SSPOR(**{"n_sensors": 10, "noise": NOISE} | options).fit(runs)


def dense_case(seed, length=0.5):
    """Runs at random points, with their covariance and that of a discrepancy."""
    X = oracles.snapshots(seed, count=24, n=30, rough=0.3)
    points = np.random.default_rng(seed).random((30, 2))
    difference = 0.7**2 * oracles.matern(points, length)
    return X, scattered(X, points), oracles.default_covariance(X), difference


# What a user states.


@given(oracles.seeds, st.sampled_from([0.1, 0.5, 3.0]))
def test_a_stated_discrepancy_adds_its_kernel_to_the_covariance(seed, length):
    X, runs, cov, difference = dense_case(seed, length)
    model = SSPOR(n_sensors=4, noise=0.2, discrepancy=Discrepancy(0.7, length))
    sensors = without_drift(model).fit(runs).selected_sensors
    gain, after = oracles.condition(cov + difference, sensors, 0.2)

    shift = np.array([0.5, -0.3, 0.2, 0.4])
    field, std = model.predict(X.mean(axis=0)[sensors] + shift, return_std=True)
    assert_allclose(field, X.mean(axis=0) + gain @ shift, atol=0.02)
    assert_allclose(std, np.sqrt(after.diagonal()), 0.02)

    def risk(some):
        return oracles.risk(cov + difference, some, 0.2)

    assert risk(sensors[:1]) < 1.005 * min(risk([j]) for j in range(30))


def test_on_the_globe_its_length_is_in_kilometres():
    """One degree along the equator is 111.2 km, across the date line too."""
    lon = [179.0, -179.0, -176.0]
    coords = {"lat": ("station", [0.0] * 3), "lon": ("station", lon)}
    shapes = xr.DataArray([[1e-6, 2e-6, 1e-6]], coords, ("mode", "station"))
    model = SSPOR(n_sensors=1, discrepancy=Discrepancy(2, 400)).fit_modes(shapes)
    expected = oracles.matern(111.2 * np.array([[0.0], [2], [5]]), 400)[0]
    assert_allclose(model.predict([1.0], sensors=[0]), expected, atol=2e-3)


def test_error_bars_hold_it_and_the_sensors_spread_out_for_it():
    plain, stated = twin(), twin(discrepancy=STATED)
    error, coverage = error_and_coverage(plain, LATER + TILT)
    assert coverage < 0.4
    lower, coverage = error_and_coverage(stated, LATER + TILT)
    assert lower < 0.4 * error
    assert coverage > 0.92
    elsewhere = stated.expected_error([10], sensors=plain.selected_sensors)
    assert stated.expected_error([10]) < 0.9 * elsewhere


def test_a_mean_over_time_keeps_it():
    plain, stated = (twin(discrepancy=each) for each in (None, STATED))
    readings = read(stated, LATER + TILT)
    mean, std = stated.predict_average(readings, 60)
    errors = np.abs(mean[0] - (LATER + TILT).mean("run"))
    assert np.mean(errors < 1.96 * std[0]) > 0.92
    assert rms(std) > 0.8 * rms(stated.uncertainty())
    assert rms(plain.predict_average(read(plain, LATER), 60)[1]) < 0.5 * rms(
        plain.uncertainty()
    )


def test_each_variable_has_its_own_and_one_that_is_left_out_has_none():
    def both(fields, difference):
        return xr.Dataset({"T": fields + difference, "p": 1e3 * (fields - 300) ** 0.5})

    options = {"noise": {"T": NOISE, "p": 20}}
    stated = twin(both(RUNS, 0), discrepancy=Discrepancy({"T": 1.5}, 1), **options)
    assert stated.discrepancy_.std == {"T": 1.5, "p": 0}
    assert not stated.discrepancy_.uncertainty["p"].any()

    model = twin(both(RUNS, 0), **options)
    found = model.fit_discrepancy(read(model, both(LOGGED, TILT))).discrepancy_
    assert found.std["p"] == 0
    assert rms(found.mean["T"] - TILT) < 0.5 * rms(TILT)


# What a log shows.


def test_a_log_gives_the_difference_with_error_bars_that_hold():
    model = twin()
    sensors, (before, _) = (
        model.selected_sensors,
        error_and_coverage(model, LATER + TILT),
    )
    assert model.discrepancy_ is None
    assert model.fit_discrepancy(read(model, LOGGED + TILT)) is model

    found = model.discrepancy_
    assert (found.mean.dims, found.mean.units) == (("y", "x"), "K")
    assert rms(found.mean - TILT) < 0.9 * rms(TILT)  # Some of it could be the power.
    assert np.mean(np.abs(found.mean - TILT) < 1.96 * found.uncertainty) > 0.9
    error, coverage = error_and_coverage(model, LATER + TILT)
    assert error < 0.4 * before
    assert coverage > 0.9
    assert_array_equal(model.selected_sensors, sensors)
    assert_allclose(model.mean_, RUNS.mean("run"))


@pytest.mark.parametrize("count", [1, 2, 5, 30, 500])
@pytest.mark.parametrize("is_steady", [False, True])
def test_a_log_without_a_difference_changes_nothing(count, is_steady):
    """A steady plant stays far from the runs' mean, which is no discrepancy."""
    model, logged = twin(), plate(count, 3)
    if is_steady:
        logged = RUNS[[int(RUNS.power.argmax("run"))] * count]
    readings = read(model, LATER)
    before = model.predict(readings, return_std=True)
    model.fit_discrepancy(read(model, logged, 1))
    assert model.discrepancy_.std == 0
    assert_allclose(model.predict(readings, return_std=True), before, 1e-9)


def test_a_log_may_have_gaps_a_fill_value_and_other_sensors():
    model, sensors = twin(), np.arange(3, 144, 11)
    whole = model.observe(LOGGED + TILT, sensors, noisy=True, random_state=0).values
    clean = model.fit_discrepancy(whole, sensors=sensors).discrepancy_.mean

    ragged = np.where(np.random.default_rng(0).random(whole.shape) < 0.2, np.nan, whole)
    ragged[4, 2], ragged[9] = -999, np.nan
    given = ragged.copy()
    with pytest.warns(UserWarning, match="Dropped 1 of"):
        model.fit_discrepancy(ragged, sensors=sensors)
    assert rms(model.discrepancy_.mean - clean) < 0.15 * rms(TILT)
    assert_array_equal(ragged, given)


def test_one_sensors_offset_is_no_discrepancy():
    model = twin()
    readings = read(model, LOGGED).values + 3 * np.eye(10)[4]
    with pytest.warns(UserWarning, match=f"Sensor {model.selected_sensors[4]} .*alone"):
        model.fit_discrepancy(readings)
    assert model.discrepancy_.std == 0


def test_nor_is_it_beside_a_stated_one():
    model = twin(discrepancy=STATED, n_sensors=16)
    readings = read(model, LOGGED + TILT).values + 5 * np.eye(16)[4]
    with pytest.warns(UserWarning, match=f"Sensor {model.selected_sensors[4]} .*alone"):
        model.fit_discrepancy(readings)
    assert error_and_coverage(model, LATER + TILT)[1] > 0.9


def test_a_log_whose_columns_are_mixed_up_is_named():
    model = twin()
    with pytest.warns(UserWarning, match="order"):
        model.fit_discrepancy(np.roll(read(model, LOGGED).values, 3, axis=1))


def test_a_log_that_contradicts_what_was_stated_is_named():
    model = twin(discrepancy=Discrepancy(0.05, 1))
    with pytest.warns(UserWarning, match="times as much as the stated discrepancy"):
        model.fit_discrepancy(read(model, LOGGED + TILT))
    assert (model.discrepancy_.std, model.discrepancy_.length) == (0.05, 1)


def test_a_log_in_other_units_is_named():
    model = twin()
    with pytest.warns(UserWarning, match="their units and order"):
        model.fit_discrepancy(read(model, LOGGED - 273.15))


@pytest.mark.parametrize("stated", [None, STATED])
def test_a_second_log_replaces_the_first_and_a_fit_forgets_it(stated):
    once, twice = twin(discrepancy=stated), twin(discrepancy=stated)
    twice.fit_discrepancy(read(twice, LOGGED - TILT))
    for model in once, twice:
        model.fit_discrepancy(read(model, LOGGED + TILT))
    assert_allclose(twice.discrepancy_.mean, once.discrepancy_.mean)

    twice.set_n_sensors(12)
    assert_allclose(twice.discrepancy_.mean, once.discrepancy_.mean)
    for fresh in twice.fit(RUNS), clone(once).fit(RUNS):
        assert_allclose(
            fresh.uncertainty(sensors=[]),
            twin(discrepancy=stated).uncertainty(sensors=[]),
        )


def test_a_calibration_is_dropped():
    model = twin().calibrate(LATER)
    with pytest.warns(UserWarning, match="calibration .* is dropped"):
        model.fit_discrepancy(read(model, LOGGED + TILT))


def test_mode_shapes_take_one_too():
    shapes = (RUNS[:3] - RUNS.mean("run")).rename(run="mode").reset_coords(drop=True)
    states = np.random.default_rng(0).normal(size=(40, 3)) @ shapes.values.reshape(
        3, -1
    )
    plant = states.reshape(40, 9, 16) + TILT
    errors = []
    for stated in None, STATED:
        model = SSPOR(n_sensors=10, noise=NOISE, discrepancy=stated).fit_modes(shapes)
        errors.append(error_and_coverage(model, plant[20:])[0])
        model.fit_discrepancy(read(model, plant[:20]))
        error, coverage = error_and_coverage(model, plant[20:])
        assert error < 0.6 * errors[0]
        assert coverage > 0.8
    assert errors[1] < 0.4 * errors[0]


def test_masked_cells_and_a_station_without_a_position():
    points, values = POINTS.copy(), RUNS.values.reshape(80, -1).copy()
    points[5], values[:, 7] = np.nan, np.nan
    model = twin(scattered(values, points), discrepancy=STATED, n_sensors=5)
    readings = read(model, (LOGGED + TILT).values.reshape(30, -1))
    found = model.fit_discrepancy(readings).discrepancy_
    assert_allclose([found.mean[5], found.uncertainty[5]], [0, 1.5], atol=1e-9)
    assert np.flatnonzero(np.isnan(found.mean.values)).tolist() == [7]


# Quantities, the filter and the decoder.


def test_a_peak_moves_with_the_difference_where_it_lies(tmp_path):
    model = twin(quantities={"peak": np.max})
    model.save(tmp_path / "model.npz")
    log, truth = read(model, LOGGED + TILT), (LATER + TILT).max(["x", "y"]).values

    values, stds = model.fit_discrepancy(log).predict_quantities(
        read(model, LATER + TILT)
    )
    assert rms(values["peak"] - truth) < 0.3 * rms(truth - LATER.max(["x", "y"]))
    assert np.mean(np.abs(values["peak"] - truth) < 1.96 * stds["peak"]) > 0.88

    loaded = load(tmp_path / "model.npz")
    with pytest.raises(ValueError, match=r"'peak' .* pass it again with set_params"):
        loaded.fit_discrepancy(log)
    loaded.set_params(quantities={"peak": np.max}).fit_discrepancy(log)
    assert_allclose(loaded.predict_quantities(read(model, LATER + TILT))[0], values)


def test_a_parameters_error_bar_holds_it():
    covered = []
    for stated in None, STATED:
        optimizer = RiskGreedy(target="power")
        model = SSPOR(None, optimizer, 6, noise=NOISE, discrepancy=stated)
        readings = read(model.fit(RUNS, parameters="power"), LATER + TILT)
        values, stds = model.predict_quantities(readings, outliers="ignore")
        errors = np.abs(values["power"] - LATER.power.values)
        covered.append(np.mean(errors < 1.96 * stds["power"]))
    assert covered[0] < 0.5
    assert covered[1] > 0.9


@pytest.mark.parametrize("smooth", [False, True])
def test_the_filter_conditions_on_all_snapshots_with_one_difference(smooth):
    """The leading modes of differenced snapshots show no persistence by chance."""
    _, runs, _, difference = dense_case(3)
    runs = runs[:18].diff("run", 4) / 8
    X = runs.values
    options = {
        "discrepancy": Discrepancy(0.7, 0.5),
        "reconstruction": Kalman(smooth=smooth),
    }
    model = SSPOR(POD(3), n_sensors=5, noise=0.2, **options).fit(runs)
    cov = oracles.covariance(model, X)
    at, mean = model.selected_sensors, X.mean(axis=0)
    shifts = np.random.default_rng(0).normal([[3], [-2], [2], [-1]], 1, (4, 5))

    joint = np.kron(np.eye(4), cov) + np.kron(np.ones((4, 4)), difference)
    found = model.predict(mean[at] + shifts, outliers="ignore")
    for row in range(4):
        count = 4 if smooth else row + 1
        seen = (30 * np.arange(count)[:, None] + at).ravel()
        expected = oracles.condition(joint, seen, 0.2)[0] @ shifts[:count].ravel()
        assert_allclose(found[row], mean + expected.reshape(4, 30)[row], atol=0.02)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_plant_that_stands_still_teaches_the_filter_nothing_false(smooth):
    plant = RUNS[[int(RUNS.power.argmax("run"))] * 300].values + TILT
    alone = twin(discrepancy=STATED)
    filtered = twin(discrepancy=STATED, reconstruction=Kalman(smooth=smooth))
    error, coverage = error_and_coverage(filtered, plant)
    assert error < 1.05 * error_and_coverage(alone, plant)[0]
    assert coverage > 0.92


def test_a_tracker_goes_on_from_a_file_while_the_plant_stands_still(tmp_path):
    model = twin(discrepancy=STATED, reconstruction=Kalman())
    readings = read(model, LATER.values[[0, 1, 1, 1, 1, 2]] + TILT).values
    tracker = model.tracker()
    tracker.update(readings[:3])
    tracker.save(tmp_path / "state.npz")
    found = load(tmp_path / "state.npz").update(readings[3:])
    assert_allclose(
        found, np.array(model.predict(readings, return_std=True))[:, 3:], 1e-6
    )


@pytest.mark.slow
def test_the_decoder_is_trained_with_it():
    linear = twin(discrepancy=STATED)
    decoder = twin(discrepancy=STATED, reconstruction=KernelDecoder(lags=0))
    error, coverage = error_and_coverage(decoder, LATER + TILT)
    assert error < 1.1 * error_and_coverage(linear, LATER + TILT)[0]
    assert coverage > 0.92


def test_a_saved_model_keeps_what_was_stated_and_learnt(tmp_path):
    model = twin(
        discrepancy=Discrepancy(1 + 0 * RUNS[0].drop_vars(["power", "place"]), 1)
    )
    model.fit_discrepancy(read(model, LOGGED + TILT)).save(tmp_path / "model.npz")
    loaded, readings = load(tmp_path / "model.npz"), read(model, LATER + TILT)

    xr.testing.assert_identical(loaded.discrepancy_.mean, model.discrepancy_.mean)
    assert_array_equal(*(m.predict(readings, return_std=True) for m in (loaded, model)))
    assert_allclose(loaded.fit(RUNS).discrepancy_.uncertainty, 1)


# Bad input.


@pytest.mark.parametrize(
    ("std", "length", "cause"),
    [
        (1, -1, "length"),
        (1, 0, "length .* above 0"),
        (1, np.nan, "length"),
        (1, "far", "length"),
        (-1, 1, "std"),
        (np.inf, 1, "std"),
        (None, 1, "std"),
    ],
)
def test_a_bad_size_or_length_is_refused_at_once(std, length, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Discrepancy(std, length)


@pytest.mark.parametrize(
    ("changes", "runs", "cause"),
    [
        ({}, RUNS.values, "no coordinates"),
        ({}, pd.DataFrame(RUNS.values.reshape(80, -1)), "no coordinates"),
        ({"discrepancy": (1.5, 1)}, RUNS, "must be Discrepancy"),
        ({"discrepancy": Discrepancy({"u": 1}, 1)}, RUNS.to_dataset(), "'u'"),
        ({"discrepancy": Discrepancy([1, 2], 1)}, RUNS, "std"),
        ({"reconstruction": LeastSquares()}, RUNS, "[Ll]east squares"),
    ],
)
def test_a_fit_that_cannot_have_one_leaves_the_earlier_fit(changes, runs, cause):
    model = twin(discrepancy=STATED)
    before = model.uncertainty()
    with pytest.raises((ValueError, TypeError), match=cause):
        model.set_params(**changes).fit(runs)
    assert_array_equal(model.uncertainty(), before)


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (np.full((5, 10), np.nan), "no reading to learn from"),
        (np.empty((0, 10)), "no reading to learn from"),
        (np.ones((5, 9)), "10"),
        (np.full((5, 10), np.inf), "finite"),
    ],
)
def test_a_bad_log_leaves_the_model_as_it_was(log, cause):
    model = twin()
    before = model.fit_discrepancy(read(model, LOGGED + TILT)).discrepancy_.mean
    with pytest.raises(ValueError, match=cause):
        model.fit_discrepancy(log)
    assert_array_equal(model.discrepancy_.mean, before)


@pytest.mark.parametrize(
    ("runs", "options", "cause"),
    [
        (RUNS.values, {}, "no coordinates"),
        (RUNS, {"reconstruction": LeastSquares()}, "[Ll]east squares"),
        ((RUNS - 310).clip(0), {"transformation": "censored"}, "censored"),
    ],
)
def test_a_model_that_cannot_learn_one_says_why(runs, options, cause):
    model = SSPOR(n_sensors=10, noise=NOISE, **options).fit(runs, quiet=True)
    with pytest.raises(ValueError, match=cause):
        model.fit_discrepancy(model.observe(runs + TILT + 3))
    assert model.discrepancy_ is None


def test_without_a_residual_the_papers_formula_takes_it():
    model = twin(reconstruction=RegularizedBayes(residual=False))
    before = error_and_coverage(model, LATER + TILT)[0]
    model.fit_discrepancy(read(model, LOGGED + TILT))
    assert error_and_coverage(model, LATER + TILT)[0] < 0.5 * before
