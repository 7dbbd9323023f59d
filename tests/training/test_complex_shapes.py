"""Complex mode shapes and readings, against complex algebra and stock PySensors."""

import numpy as np
import pandas as pd
import pysensors
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import Custom
from pysensors.optimizers import QR

from pysensors_ising import SSPOR, IsingGreedy, LeastSquares, Probes, load

AMPLITUDES, NOISE = np.array([3.0, 2.0, 1.0, 0.5]), 0.3


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def drawn(seed=0, is_complex=True):
    """Shapes (4, 30), and five fields that they make."""
    rng = np.random.default_rng(seed)
    shapes = complex_normal(rng, 4, 30)
    shapes = shapes if is_complex else shapes.real
    return shapes, complex_normal(rng, 5, 4) * AMPLITUDES @ shapes


def posterior_of(shapes, sensors, readings):
    """The coefficients and their covariance, by the paper's formula."""
    seen = shapes[:, sensors].T / NOISE
    covariance = np.linalg.inv(np.diag(AMPLITUDES**-2) + seen.conj().T @ seen)
    return readings @ (covariance @ seen.conj().T).T / NOISE, covariance


@given(st.integers(0, 999), st.booleans(), st.integers(1, 7), st.booleans())
def test_complex_readings_give_the_complex_posterior(seed, is_complex, count, has_mean):
    shapes, fields = drawn(seed, is_complex)
    mean = has_mean * 5 * shapes[0, ::-1]
    model = SSPOR(n_sensors=count, noise=NOISE)
    at = model.fit_modes(shapes, AMPLITUDES, mean=mean).selected_sensors
    expected, covariance = posterior_of(shapes, at, fields[:, at])

    posterior = model.posterior((fields + mean)[:, at])
    assert_allclose(posterior.mean, expected @ shapes + mean, atol=1e-9)
    variance = np.einsum("ki,kl,li->i", shapes, covariance, shapes.conj()).real
    assert_allclose(posterior.std, np.tile(np.sqrt(variance), (5, 1)))
    assert_allclose(model.uncertainty(), np.sqrt(variance))
    assert posterior.std.dtype == model.uncertainty().dtype == np.float64
    found, found_covariance = posterior.coefficients(return_cov=True)
    assert_allclose(found, expected, atol=1e-9)
    assert_allclose(found_covariance[0], covariance, atol=1e-9)


@pytest.mark.parametrize("is_complex", [False, True])
def test_qr_and_least_squares_are_stocks(is_complex):
    shapes, fields = drawn(1, is_complex)
    stock = pysensors.SSPOR(Custom(shapes.T, 4).fit(None), QR(), 4)
    at = stock.fit(fields, prefit_basis=True).selected_sensors
    model = SSPOR(optimizer=QR(), n_sensors=4, reconstruction=LeastSquares())
    assert_array_equal(model.fit_modes(shapes).selected_sensors, at)
    assert_allclose(model.basis_matrix_, stock.basis_matrix_)
    readings = fields[:, at] + 0.1j
    assert_allclose(model.predict(readings), stock.predict(readings, "unregularized"))


def test_the_exact_energy_follows_the_complex_determinant():
    shapes, _ = drawn(2)
    optimizer = IsingGreedy(prior=AMPLITUDES, energy="exact")
    model = SSPOR(optimizer=optimizer, n_sensors=6, noise=NOISE).fit_modes(shapes)
    sensors = []
    for _ in range(6):
        volumes = {
            k: np.linalg.det(
                posterior_of(shapes, [*sensors, k], shapes[0, [*sensors, k]])[1]
            ).real
            for k in range(30)
            if k not in sensors
        }
        sensors.append(min(volumes, key=volumes.get))
    assert list(model.selected_sensors) == sensors


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("lost", [np.nan, complex(1, np.nan)])
def test_a_reading_that_lacks_either_part_is_down(is_complex, lost):
    shapes, fields = drawn(3, is_complex)
    model = SSPOR(n_sensors=5, noise=NOISE).fit_modes(shapes, AMPLITUDES)
    at = model.selected_sensors
    readings = fields[0, at]
    readings[0] = lost
    expected = posterior_of(shapes, at[1:], readings[1:])[0] @ shapes
    assert_allclose(model.predict(readings), expected)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["pandas", "xarray"])
def test_labels_and_masks_last_through_saving(kind, is_complex, tmp_path):
    shapes, fields = drawn(4, is_complex)
    shapes[:, 7] = fields[:, 7] = np.nan
    nodes = pd.Index([f"n{k}" for k in range(30)], name="node")
    tables = [pd.DataFrame(each, columns=nodes) for each in (shapes, fields)]
    if kind == "xarray":
        tables = [xr.DataArray(each, dims=["time", "node"]) for each in tables]
        tables = [each.drop_vars("time") for each in tables]
    model = SSPOR(n_sensors=5, noise=NOISE).fit_modes(tables[0], AMPLITUDES)
    model.save(tmp_path / "model.npz")
    at = model.selected_sensors
    expected = posterior_of(shapes, at, fields[:, at])[0] @ shapes

    found = load(tmp_path / "model.npz").predict(tables[1])
    assert type(found) is type(tables[1])
    assert_allclose(found, expected)
    if is_complex:
        readings = model.observe(tables[1])
        assert_allclose(readings, fields[:, at])
        assert_allclose(model.predict(readings), expected)


def test_each_part_of_a_sample_has_the_stated_deviation():
    shapes, fields = drawn(5)
    model = SSPOR(n_sensors=3, noise=NOISE).fit_modes(shapes, AMPLITUDES)
    posterior = model.posterior(model.observe(fields[0]))
    errors = (posterior.sample(4000, 0) - posterior.mean) / posterior.std
    assert_allclose([errors.real.std(0), errors.imag.std(0)], 1, atol=0.06)


def test_fewer_modes_are_whole_complex_modes():
    shapes, _ = drawn(6)
    model = SSPOR(n_sensors=3, noise=NOISE).fit_modes(shapes, AMPLITUDES)
    model.update_n_basis_modes(3)
    assert_allclose(model.basis_matrix_, shapes[:3].T)
    assert (model.n_placement_modes_, model.n_features_in_) == (3, 30)


@pytest.mark.parametrize(
    ("question", "argument"),
    [("exceedance", 1), ("weighted_sum", 1), ("average", 2)],
)
def test_questions_about_a_real_field_are_refused(question, argument):
    shapes, fields = drawn()
    model = SSPOR(n_sensors=4).fit_modes(shapes)
    with pytest.raises(ValueError, match="needs a real field"):
        getattr(model.posterior(model.observe(fields)), question)(argument)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "option",
    [
        {"probes": Probes(price=2)},
        {"quantities": {"sum": 1.0}},
        {"standardize": "location"},
    ],
)
def test_other_features_are_refused_by_name(option, is_complex):
    shapes, fields = drawn(0, is_complex)
    with pytest.raises(ValueError, match=f"Complex values take .*{next(iter(option))}"):
        SSPOR(n_sensors=4, **option).fit_modes(shapes).predict(fields[:, :4])
