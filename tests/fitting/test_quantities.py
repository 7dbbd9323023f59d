"""Quantities of interest, against dense conditioning and simulation."""

from itertools import combinations

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD
from support import may_warn_of
from support.fields import rms, slow_field

from pysensors_ising import (
    POD,
    SSPOR,
    Kalman,
    LeastSquares,
    Probes,
    RegularizedBayes,
    RiskGreedy,
    load,
)

X = 5 + slow_field(900, 12, persistence=0.8)
TRAIN, TEST = X[:500], X[500:]
WEIGHTS = np.linspace(-1, 2, 12)
BOTH = {"lift": WEIGHTS, "peak": np.max}
TRUTH = np.column_stack([TEST @ WEIGHTS, TEST.max(axis=1)])


def dense(values, sensors, noise):
    """The gain and the error's variance, by the sample covariance."""
    cov = np.cov(np.column_stack([TRAIN[:, sensors], values]).T)
    gain = np.linalg.solve(
        cov[:-1, :-1] + noise**2 * np.eye(len(sensors)), cov[:-1, -1]
    )
    return gain, cov[-1, -1] - gain @ cov[:-1, -1]


def on_all_modes(**arguments):
    rule = RegularizedBayes(residual=False)
    return SSPOR(POD(12), reconstruction=rule, quantities=BOTH, **arguments).fit(TRAIN)


@given(st.lists(st.integers(0, 11), min_size=1, max_size=6, unique=True))
def test_a_quantity_is_its_regression_on_the_readings(sensors):
    model, y = on_all_modes(n_sensors=2, noise=0.3), TEST[:4, sensors]
    values, stds = model.predict_quantities(y, sensors=sensors)
    for name, truth in ("lift", TRAIN @ WEIGHTS), ("peak", TRAIN.max(axis=1)):
        gain, variance = dense(truth, sensors, 0.3)
        assert_allclose(
            values[name], truth.mean() + (y - TRAIN.mean(0)[sensors]) @ gain
        )
        assert_allclose(stds[name], np.sqrt(variance), rtol=0.04)


@pytest.mark.parametrize("target", ["lift", "peak", ["lift", "peak"]])
@pytest.mark.parametrize("kind", ["cells", "footprints"])
def test_placement_for_a_target_is_greedy_on_its_dense_error(target, kind):
    # A reading of twice the value, with twice the noise, tells the same.
    probes = None if kind == "cells" else Probes.from_matrix(2 * np.eye(12), noise=0.6)
    model = on_all_modes(
        optimizer=RiskGreedy(target=target), n_sensors=3, noise=0.3, probes=probes
    )
    truths = {"lift": TRAIN @ WEIGHTS, "peak": TRAIN.max(axis=1)}

    def error(sensors):
        named = [truths[name] for name in np.atleast_1d(target)]
        return sum(dense(each, sensors, 0.3)[1] / each.var() for each in named)

    chosen = []
    for _ in range(3):
        chosen.append(
            min(set(range(12)) - set(chosen), key=lambda k: error([*chosen, k]))
        )
    assert_array_equal(model.selected_sensors, chosen)
    assert error(chosen) < np.median(
        [*map(error, map(list, combinations(range(12), 3)))]
    )


@pytest.mark.parametrize("basis", [POD(), POD(3), SVD(5, random_state=0)])
@pytest.mark.parametrize("rule", [RegularizedBayes(), LeastSquares(), Kalman()])
def test_they_change_no_field_and_their_error_bars_hold(basis, rule):
    plain, model = (
        SSPOR(basis, n_sensors=7, reconstruction=rule, noise=0.5, quantities=each).fit(
            TRAIN
        )
        for each in (None, BOTH)
    )
    y = plain.observe(TEST, noisy=True, random_state=0)
    y[::3, 0] = np.nan
    assert_array_equal(
        model.predict(y, outliers="ignore"), plain.predict(y, outliers="ignore")
    )
    values, stds = model.predict_quantities(y, outliers="ignore")
    coverage = np.mean(np.abs(values - TRUTH) < 1.96 * stds, axis=0)
    assert 0.9 < coverage.min() <= coverage.max() < 0.995


def test_the_tracker_gives_what_predict_does_also_after_a_restart(tmp_path):
    table = pd.DataFrame(X, pd.date_range("2020", periods=900))
    model = SSPOR(n_sensors=2, noise=1.0, reconstruction=Kalman(), quantities=BOTH)
    y = model.fit(table[:500]).observe(table[500:510])
    tracker, right = model.tracker(), model.predict_quantities(y)
    with pytest.raises(ValueError, match="no readings yet"):
        tracker.quantities()
    tracker.update(y[:6])
    tracker.save(tmp_path / "t.npz")
    tracker = load(tmp_path / "t.npz")
    pd.testing.assert_frame_equal(
        tracker.quantities()[0], right[0][:6], check_freq=False
    )
    assert_allclose(
        tracker.quantities(3)[0]["lift"], tracker.forecast(3)[0] @ WEIGHTS, atol=0.1
    )
    tracker.update(y.iloc[6])
    assert_allclose(tracker.quantities(), [each[6:7] for each in right])


def test_a_loaded_model_needs_no_code_until_it_is_fitted_again(tmp_path):
    optimizer = RiskGreedy(target="peak")
    model = SSPOR(optimizer=optimizer, n_sensors=2, noise=0.3, quantities=BOTH).fit(
        TRAIN
    )
    model.save(tmp_path / "m.npz")
    again = load(tmp_path / "m.npz")
    for each in model, again:
        each.set_n_sensors(4)
        each.update_n_basis_modes(3)
    y = model.observe(TEST[:3])
    assert_allclose(again.predict_quantities(y), model.predict_quantities(y))
    assert (
        rms(model.predict_quantities(model.observe(TEST))[0] - TRUTH)
        < TRUTH.std(0).mean()
    )
    with pytest.raises(ValueError, match=r"'peak' failed .* holds no code"):
        again.fit(TRAIN)


@may_warn_of.gaps
@pytest.mark.parametrize("form", ["dask", "variables", "masked grid", "gaps"])
def test_a_function_gets_each_snapshot_in_the_users_form_and_units(form):
    data, defined, tolerance = TRAIN, dict(BOTH), 1e-6
    if form == "dask":
        data = dask.array.from_array(TRAIN, (500, 5))
    elif form == "variables":
        data = {"a": TRAIN[:, :6], "b": 1000 * TRAIN[:, 6:]}
        defined["lift"] = {"a": WEIGHTS[:6], "b": WEIGHTS[6:] / 1000}
        defined["peak"] = lambda x: max(x["a"].max(), x["b"].max() / 1000)
    elif form == "masked grid":
        padded = np.pad(TRAIN, [(0, 0), (0, 2)], constant_values=np.nan)
        data = xr.DataArray(padded.reshape(-1, 2, 7), dims=["time", "y", "x"])
        defined = {
            "lift": np.append(WEIGHTS, [np.nan, 9]),
            "peak": lambda x: x.max(["y", "x"]),
        }
    else:
        data, tolerance = np.where(np.eye(500, 12), np.nan, TRAIN), 0.02
    model = SSPOR(n_sensors=1, quantities=defined).fit(data)
    nothing = np.full(2 if form == "variables" else 1, np.nan)
    means = model.predict_quantities(nothing)[0].iloc[0]
    assert_allclose(
        means, [TRAIN.mean(0) @ WEIGHTS, TRAIN.max(1).mean()], rtol=tolerance
    )


def test_mode_shapes_give_a_weighted_sum_exactly():
    shapes = np.random.default_rng(0).normal(size=(3, 12))
    model = SSPOR(n_sensors=3, quantities=BOTH).fit_modes(shapes, [3, 2, 1], mean=4.0)
    field = 4 + np.array([1, -2, 0.5]) @ shapes
    values, stds = model.predict_quantities(field[model.selected_sensors])
    assert_allclose(values["lift"], field @ WEIGHTS)
    assert stds["lift"].item() < 1e-6 < stds["peak"].item()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            {"quantities": {"q": lambda x: 1 / int(x["a"] < 3)}},
            r"'q' failed on snapshot 13 \(Zero",
        ),
        (
            {"quantities": {"q": lambda x: np.inf if x["a"] > 4 else 1}},
            "'q' is inf for snapshot 15",
        ),
        ({"quantities": {"q": lambda x: x}}, "'q' must give one real number"),
        ({"quantities": {"q": lambda x: None}}, "'q' must give one real number"),
        ({"quantities": {"q": np.ones(5)}}, r"quantities\['q'\] has shape"),
        ({"quantities": np.max}, "must be a dict"),
        ({"optimizer": RiskGreedy(target="q")}, "target must name"),
        (
            {"quantities": {"q": lambda x: 1}, "optimizer": RiskGreedy(target="q")},
            "never varies",
        ),
        (
            {"quantities": {"q": max}, "optimizer": RiskGreedy(target="q", weights=1)},
            "or a target",
        ),
    ],
)
def test_a_bad_quantity_is_named_and_the_earlier_fit_stays(arguments, words):
    table = pd.DataFrame({"a": np.arange(8.0), "b": X[:8, 0]}, range(10, 18))
    model = SSPOR(n_sensors=1).fit(table)
    with pytest.raises(ValueError, match=words):
        model.set_params(**arguments).fit(table)
    with pytest.raises(ValueError, match="has no quantities"):
        model.predict_quantities([1.0])


def test_a_function_cannot_change_the_data():
    def vandal(x):
        x.sort()
        return x[-1]

    data = TRAIN.copy()
    model = SSPOR(n_sensors=2, quantities={"v": vandal, **BOTH}).fit(data)
    values = model.predict_quantities(model.observe(TEST[:3]))[0]
    assert_allclose(values["v"], values["peak"])
    assert_array_equal(data, TRAIN)
