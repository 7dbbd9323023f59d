"""`fit_modes`, and rows of `fit` that are basis functions and not snapshots."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pysensors
import pytest
import scipy.linalg
import sklearn
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Identity
from pysensors.optimizers import QR
from sklearn.base import clone

from pysensors_ising import (
    POD,
    SSPOR,
    IsingGreedy,
    Kalman,
    LeastSquares,
    Probes,
    RiskGreedy,
    load,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINE = np.linspace(0, 1, 200)
POWERS = LINE ** np.arange(8)[:, None]
GUESS = r"look like basis functions.*fit_modes\(X\)"


def cantilever(n_elements, n_modes=10, taper=0.0):
    """A beam's modes by finite elements: a deflection and a slope at each node."""
    h = 1 / n_elements
    units = np.outer(*[[1, h, 1, h]] * 2)
    stiff = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    heavy = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    K, M = np.zeros((2, 2 * n_elements + 2, 2 * n_elements + 2))
    for element in range(n_elements):
        at, depth = np.s_[2 * element : 2 * element + 4], 1 - taper * element * h
        K[at, at] += depth**3 * units * stiff / h**3
        M[at, at] += depth * units * heavy * h / 420
    return scipy.linalg.eigh(K[2:, 2:], M[2:, 2:])[1].T[:n_modes]


SHAPES = cantilever(30)[:, ::2]


@pytest.mark.parametrize("optimizer", [None, QR(), IsingGreedy(energy="exact")])
@pytest.mark.parametrize("shapes", [SHAPES, cantilever(20, taper=0.7), SHAPES[:1]])
def test_a_sensor_for_each_mode_gives_the_field_and_its_coefficients(shapes, optimizer):
    model = SSPOR(optimizer=optimizer, n_sensors=len(shapes)).fit_modes(shapes)
    coefficients = 50 * np.random.default_rng(0).normal(size=(5, len(shapes)))
    readings = (coefficients @ shapes)[:, model.selected_sensors]
    assert_array_equal(model.basis_matrix_, shapes.T)
    assert np.linalg.cond(shapes[:, model.selected_sensors]) < 100
    assert_allclose(model.predict(readings), coefficients @ shapes, atol=1e-7)
    assert_allclose(model.coefficients(readings), coefficients, atol=1e-7)


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 8))
def test_fields_and_error_bars_are_those_of_dense_conditioning(seed, rank, count):
    rng = np.random.default_rng(seed)
    modes, mean = rng.normal(size=(rank, 3, 4)), rng.normal(size=(3, 4))
    amplitudes, y = rng.uniform(0.1, 3, rank), rng.normal(size=count)
    model = SSPOR(n_sensors=count, noise=0.3).fit_modes(modes, amplitudes, mean=mean)
    factor, at = modes.reshape(rank, -1).T * amplitudes, model.selected_sensors
    prior = factor @ factor.T
    gain = prior[:, at] @ np.linalg.inv(prior[np.ix_(at, at)] + 0.09 * np.eye(count))
    field, std = model.predict(y, return_std=True)
    assert_allclose(
        field.ravel(), mean.ravel() + gain @ (y - mean.ravel()[at]), atol=1e-9
    )
    assert_allclose(std.ravel() ** 2, np.diag(prior - gain @ prior[at]), atol=1e-9)


def test_labels_and_masks_come_back_on_the_field():
    values = np.where(np.arange(30) < 3, np.nan, SHAPES)
    coords = {"node": np.arange(30) + 100, "mode": np.arange(10) + 1}
    shapes = xr.DataArray(values.T, coords, ["node", "mode"], name="w")
    amplitudes = pd.Series(1 / coords["mode"], coords["mode"])
    model = SSPOR(n_sensors=4, noise=0.1).fit_modes(shapes, amplitudes[::-1])
    plain = SSPOR(n_sensors=4, noise=0.1).fit_modes(
        values[:, 3:], amplitudes.to_numpy()
    )
    field = model.predict(np.ones((2, 4)))
    assert (field.name, set(field.dims)) == ("w", {"node", "time"})
    assert_allclose(field.sel(node=slice(103, None)).T, plain.predict(np.ones((2, 4))))
    assert field.sel(node=100).isnull().all()


def test_the_units_of_a_variable_change_no_sensor():
    beam = cantilever(20)

    def fitted(unit):
        shapes = {"w": beam[:, ::2], "slope": unit * beam[:, 1::2]}
        model = SSPOR(n_sensors=3, noise={"w": 0.1, "slope": unit})
        return model.fit_modes(shapes, mean={"w": 1.0, "slope": 2.0 * unit})

    usual, other = fitted(1), fitted(1000)
    assert_array_equal(usual.selected_sensors, other.selected_sensors)
    assert_allclose(1000 * usual.uncertainty()["slope"], other.uncertainty()["slope"])
    assert_allclose(other.mean_["slope"], 2000)


def test_strain_gauges_dask_saving_and_the_tracker_work_on_modes(tmp_path):
    gauges = Probes.from_matrix(np.diff(np.eye(30), 2, axis=0))
    model = SSPOR(n_sensors=10, probes=gauges).fit_modes(da.from_array(SHAPES))
    model.save(tmp_path / "model.npz")
    field = np.arange(10.0) @ SHAPES
    tracker = load(tmp_path / "model.npz").tracker()
    assert_allclose(tracker.update(model.observe(field))[0], field, atol=1e-7)


def test_fewer_modes_leave_the_others_in_the_error_bars():
    shapes = np.linalg.qr(SHAPES.T)[0].T
    model = SSPOR(n_sensors=2, noise=0.1).fit_modes(shapes)
    model.update_n_basis_modes(6)
    assert_allclose(model.residual_std_**2, np.sum(shapes[6:] ** 2, axis=0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"modes": SHAPES[0]}, r"modes has shape \(30,\)"),
        ({"modes": 0 * SHAPES}, "zero everywhere"),
        ({"modes": np.where(np.eye(10, 30), np.nan, SHAPES)}, "Mode 0 is NaN"),
        ({"modes": np.where(np.eye(10, 30), np.inf, SHAPES)}, "infinite"),
        ({"modes": np.ones((5001, 3))}, "at most 5,000"),
        ({"amplitudes": [1, 2]}, "there are 10 modes"),
        ({"amplitudes": -1}, "not negative"),
        ({"mean": [1, 2]}, "mean has shape"),
    ],
)
def test_bad_modes_are_named_and_leave_the_earlier_fit(arguments, message):
    model = SSPOR(n_sensors=3).fit_modes(SHAPES[:4])
    with pytest.raises(ValueError, match=message):
        model.fit_modes(**{"modes": SHAPES} | arguments)
    assert model.basis_matrix_.shape == (30, 4)


def test_what_needs_snapshots_says_so():
    with pytest.raises(ValueError, match="Kalman learns from snapshots"):
        SSPOR(reconstruction=Kalman()).fit_modes(SHAPES)
    with pytest.warns(UserWarning, match="SVD plays no part"):
        SSPOR(SVD(2), n_sensors=3).fit_modes(SHAPES)


@pytest.mark.parametrize("n_elements", [12, 25, 100])
@pytest.mark.parametrize("taper", [0, 0.7])
@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("is_scaled", [False, True])
def test_mode_shapes_passed_to_fit_name_fit_modes(n_elements, taper, step, is_scaled):
    shapes = cantilever(n_elements, taper=taper)[:, ::step]
    if is_scaled:
        shapes = shapes / np.abs(shapes).max(axis=1, keepdims=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = SSPOR(n_sensors=10).fit(shapes)
    assert any("fit_modes(X)" in str(each.message) for each in caught)
    if isinstance(model.basis_, Identity):
        field = np.arange(10.0) @ shapes
        assert_allclose(model.predict(field[model.selected_sensors]), field, atol=1e-7)


@pytest.mark.parametrize(
    "remade", [lambda model: model, clone, lambda model: model.set_params(basis=None)]
)
@pytest.mark.parametrize("data", [POWERS, da.from_array(POWERS, (3, 50))])
def test_the_guess_is_the_same_for_any_container_and_any_copy(remade, data):
    with (
        sklearn.config_context(print_changed_only=False),
        pytest.warns(UserWarning, match=GUESS),
    ):
        model = remade(SSPOR(n_sensors=6)).fit(data)
    stock = pysensors.SSPOR(n_sensors=6).fit(POWERS)
    assert_array_equal(model.selected_sensors, stock.selected_sensors)


def test_a_saved_model_remembers_what_was_left_to_the_guess(tmp_path):
    for model, kind in (SSPOR(n_sensors=6), Identity), (SSPOR(POD(), None, 6), POD):
        model.fit(POWERS, quiet=True).save(tmp_path / "model.npz")
        loaded = load(tmp_path / "model.npz")
        assert type(loaded.fit(POWERS, quiet=True).basis_) is kind


@pytest.mark.parametrize(
    ("model", "basis", "optimizer"),
    [
        (SSPOR(POD(), RiskGreedy()), POD, RiskGreedy),
        (SSPOR(POD()), POD, RiskGreedy),
        (SSPOR(optimizer=RiskGreedy()), Identity, RiskGreedy),
        (SSPOR().set_params(optimizer__refine="swap"), Identity, RiskGreedy),
        (SSPOR().set_params(basis__solver="exact"), POD, RiskGreedy),
        (SSPOR(reconstruction=Kalman()), POD, RiskGreedy),
        (SSPOR(reconstruction=LeastSquares()), Identity, QR),
    ],
)
def test_only_a_part_that_was_left_out_is_guessed(model, basis, optimizer):
    model = clone(model).set_params(n_sensors=5).fit(POWERS, quiet=True)
    assert (type(model.basis_), type(model.optimizer_)) == (basis, optimizer)


def test_a_few_smooth_runs_about_one_state_are_snapshots():
    runs = 300 + np.exp(-np.outer([3, 1, 8, 5, 2, 7, 4, 6], LINE))
    model = SSPOR(n_sensors=8, noise=0.01).fit(runs)
    assert isinstance(model.basis_, POD)


@pytest.mark.parametrize("basis", [None, Identity()])
def test_exact_readings_of_a_curve_outside_the_functions_are_not_wild(basis):
    model, curve = SSPOR(basis, QR(), 6).fit(POWERS, quiet=True), np.abs(LINE - 0.6)
    stock = pysensors.SSPOR(n_sensors=6).fit(POWERS)
    fields = (
        m.predict(curve[m.selected_sensors], "unregularized") for m in (model, stock)
    )
    assert_allclose(*fields, atol=1e-8)


def test_smooth_shapes_are_not_cut_down_in_silence_for_fewer_sensors():
    x = np.linspace(0, 1, 41)
    shapes = np.sin(np.pi * np.outer([1, 2, 3, 4], x)) + 0.2 * x
    with pytest.warns(UserWarning, match="keeps 2 modes of them.*fit_modes"):
        SSPOR(n_sensors=3).fit(shapes)
