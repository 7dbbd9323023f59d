"""Readings that contradict the amplitudes of mode shapes get a warning."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pysensors_ising import SSPOR, LeastSquares

SHAPES = np.sin(np.pi * np.outer([1, 2, 3, 4], np.linspace(0, 1, 101)))
COEFFICIENTS = np.array([200.0, -80.0, 30.0, 10.0])
STRAIN = COEFFICIENTS @ SHAPES


def worst_z_score_and_warning(model, readings, truth=STRAIN):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        field, std = model.predict(readings, return_std=True)
    said = any("amplitudes" in str(each.message) for each in caught)
    return np.max(np.abs(field - truth)[..., 1:-1] / std[..., 1:-1]), said


@pytest.mark.parametrize(
    ("amplitudes", "count", "noise", "is_wrong"),
    [
        (None, 6, 2.0, True),
        (None, 2, 0.001, True),  # Only the error bars of the unseen modes are wrong.
        ([200, 80, 0.2, 10], 6, 2.0, True),
        ([100, 50, 50, 20], 6, 2.0, False),
        (None, 6, 0.001, False),  # Such clean readings overrule the amplitudes.
    ],
)
@pytest.mark.parametrize("n_down", [0, 1])
def test_it_warns_if_and_only_if_the_answer_is_wrong(
    amplitudes, count, noise, is_wrong, n_down
):
    model = SSPOR(n_sensors=count, noise=noise).fit_modes(SHAPES, amplitudes)
    readings = STRAIN[model.selected_sensors]
    readings[:n_down] = np.nan
    z_score, said = worst_z_score_and_warning(model, readings)
    assert (z_score > 3) == said == is_wrong


@given(st.integers(0, 999), st.integers(1, 8), st.sampled_from([1, 50]))
def test_the_right_amplitudes_get_none(seed, count, n_snapshots):
    rng, amplitudes = np.random.default_rng(seed), np.abs(COEFFICIENTS)
    fields = rng.normal(0, amplitudes, (n_snapshots, 4)) @ SHAPES + 1000
    model = SSPOR(n_sensors=count, noise=2.0).fit_modes(SHAPES, amplitudes, mean=1000)
    readings = rng.normal(fields[:, model.selected_sensors], 2.0)
    readings[rng.random(readings.shape) < 0.2] = np.nan
    assert not worst_z_score_and_warning(model, readings, fields)[1]


def test_least_squares_has_no_need_of_them():
    model = SSPOR(n_sensors=6, noise=2.0, reconstruction=LeastSquares())
    readings = model.fit_modes(SHAPES).observe(STRAIN)
    assert_allclose(model.predict(readings), STRAIN, atol=1e-9)


def test_a_tracker_warns_too_unless_outliers_are_ignored():
    model = SSPOR(n_sensors=6, noise=2.0).fit_modes(SHAPES)
    model.tracker(outliers="ignore").update(model.observe(STRAIN))
    with pytest.warns(UserWarning, match="times as large as the modes' amplitudes"):
        model.tracker().update(model.observe(STRAIN))
