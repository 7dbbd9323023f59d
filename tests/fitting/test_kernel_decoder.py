"""The non-linear reconstruction, on a pulse that travels round a ring."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.kernel_ridge import KernelRidge
from support.fields import error_and_coverage, rms, slow_field

from pysensors_ising import SSPOR, KernelDecoder, RegularizedBayes, benchmark, load
from pysensors_ising.core.infer.decoder import selection
from pysensors_ising.core.infer.decoder.regression import (
    NormalEquations,
    Samples,
    design,
)

PHASES = np.cumsum(np.random.default_rng(0).normal(0.35, 0.03, 500))
X = np.exp(2 * np.cos(PHASES[:, None] - np.linspace(0, 2 * np.pi, 20, endpoint=False)))
TRAIN, TEST = X[:300], X[300:]


@pytest.fixture(autouse=True, scope="module")
def _small_kernels():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selection, "SEARCH", (600, 60))
        patch.setattr(selection, "FINAL", (1500, 200))
        yield


def fitted(rule, data=TRAIN, **arguments):
    return SSPOR(n_sensors=2, noise=0.05, reconstruction=rule, **arguments).fit(data)


@pytest.fixture(scope="module")
def models(_small_kernels):
    rules = {
        "linear": RegularizedBayes(),
        "alone": KernelDecoder(0),
        "past": KernelDecoder(),
    }
    return {
        k: fitted(rule, quantities={"spread": np.std, "low": np.min})
        for k, rule in rules.items()
    }


def test_with_a_centre_at_each_sample_it_is_kernel_ridge_regression():
    rng = np.random.default_rng(0)
    inputs, targets = rng.normal(size=(40, 2)), rng.normal(size=(40, 3))
    folds = np.arange(40) // 8
    equations = NormalEquations(Samples(inputs, targets, folds, 1.0), inputs, 0.7)
    apart = np.sum((inputs[:, None] - inputs) ** 2, axis=2)
    kernel = np.exp(-apart / 0.7) + inputs @ inputs.T + 1
    ridge = KernelRidge(0.1, kernel="precomputed")
    found = design(inputs, inputs, 0.7) @ equations.weights(0.1)
    assert_allclose(found, ridge.fit(kernel, targets).predict(kernel), atol=2e-3)
    ridge.fit(kernel[8:, 8:], targets[8:])
    assert_allclose(
        equations.held_out([0.1])[0, :8], ridge.predict(kernel[:8, 8:]), atol=2e-3
    )


def test_it_beats_the_linear_estimate_and_its_past_helps_further(models):
    errors, coverage = zip(
        *(error_and_coverage(m, TEST) for m in models.values()), strict=True
    )
    assert errors[1] < 0.8 * errors[0]
    assert errors[2] < 0.8 * errors[1]
    assert 0.9 < min(coverage[1:]) <= max(coverage[1:]) < 0.99
    assert_array_equal(
        models["past"].selected_sensors, models["linear"].selected_sensors
    )


def test_on_a_gaussian_field_without_order_it_is_the_default():
    data = slow_field(300, 20, persistence=0)
    linear, model = (
        fitted(rule, data[:250]) for rule in (RegularizedBayes(), KernelDecoder())
    )
    y = linear.observe(data[250:])
    assert_array_equal(
        model.predict(y, return_std=True), linear.predict(y, return_std=True)
    )


def test_strange_readings_and_a_sensor_down_get_the_linear_estimate(models):
    y = models["linear"].observe(TEST[:60])
    y[30], y[50, 0] = [40, -30], np.nan
    found, linear = (
        np.array(models[k].predict(y, return_std=True, outliers="ignore"))
        for k in ("past", "linear")
    )
    assert_allclose(found[:, [30, 50]], linear[:, [30, 50]])
    assert rms(found[0, 51:] - TEST[51:60]) < rms(linear[0, 51:] - TEST[51:60])


def test_other_sensors_get_a_decoder_of_their_own(models):
    sensors = models["linear"].selected_sensors[:1]
    errors = [
        rms(models[k].predict(TEST[:, sensors], sensors=sensors) - TEST)
        for k in ("past", "linear")
    ]
    assert errors[0] < 0.6 * errors[1]


def test_unrelated_snapshots_do_no_harm_as_a_past(models):
    shuffled = np.random.default_rng(0).permutation(TEST)
    (error, coverage), (linear, _) = (
        error_and_coverage(models[k], shuffled) for k in ("past", "linear")
    )
    assert error < linear
    assert coverage > 0.88


def test_a_saved_tracker_gives_what_predict_does_across_a_jump(tmp_path):
    table = pd.DataFrame(X, pd.date_range("2020", periods=500, freq="h"))
    model = fitted(KernelDecoder(2), table[:300], quantities={"first": np.eye(20)[7]})
    y = model.observe(table[300:320]).drop(table.index[[304, 312]])
    right, tracker = model.predict(y, return_std=True), model.tracker()
    for row in range(len(y)):
        if row == 8:
            tracker.save(tmp_path / "t.npz")
            tracker = load(tmp_path / "t.npz")
        assert_allclose(
            tracker.update(y.iloc[row]), [each.iloc[row] for each in right], atol=1e-6
        )
    assert_allclose(tracker.quantities()[0].iloc[0], right[0].iloc[-1, 7], atol=1e-3)
    with pytest.raises(ValueError, match="cannot forecast"):
        tracker.forecast()
    with pytest.warns(UserWarning, match="takes each snapshot alone"):
        assert_allclose(model.predict(y[::-1]).iloc[0], model.predict(y.iloc[-1]))


def test_samples_and_coefficients_agree_with_the_fields(models):
    model, y = models["past"], models["past"].observe(TEST[:40])
    field, std = model.predict(y, return_std=True)
    samples = model.sample(y, 600, random_state=0)
    assert_allclose(samples.std(axis=0), std, rtol=0.2)
    assert np.abs((samples.mean(axis=0) - field) / std).max() < 0.25
    a, covariance = model.coefficients(y, return_cov=True)
    modes, unread = model.basis_matrix_, np.delete(range(20), model.selected_sensors)
    assert_allclose((model.mean_ + a @ modes.T)[:, unread], field[:, unread], atol=1e-8)
    spread = np.einsum("ij,tjk,ik->ti", modes, covariance, modes) ** 0.5
    assert_allclose(spread[:, unread], std[:, unread], rtol=0.05)


def test_benchmark_compares_it_and_uses_no_past_on_a_random_split():
    table = benchmark(X, 2, 0.02, methods=["risk", "kernel"]).set_index("method")
    assert table.rmse["kernel"] < 0.8 * table.rmse["risk"]
    with pytest.raises(ValueError, match='lags needs split="time"'):
        benchmark(
            X, 2, methods=[], models={"k": SSPOR(reconstruction=KernelDecoder(3))}
        )


@pytest.mark.parametrize("lags", [-1, 25, 1.5, True])
def test_bad_lags_are_refused(lags):
    with pytest.raises(
        ValueError, match="lags must be None or an integer from 0 to 24"
    ):
        fitted(KernelDecoder(lags))


@pytest.mark.filterwarnings("ignore:The last training snapshots differ")
def test_the_order_of_a_sorted_sweep_is_not_trusted_on_runs_in_any_order():
    def runs(places):
        return 80 * np.exp(-(((np.linspace(0, 1, 30) - places[:, None]) / 0.2) ** 2))

    train = runs(np.linspace(0.2, 0.8, 200))
    test = runs(np.random.default_rng(0).uniform(0.2, 0.8, 200))
    (linear, _), (error, covered) = (
        error_and_coverage(
            SSPOR(n_sensors=2, noise=3, reconstruction=r).fit(train), test
        )
        for r in (None, KernelDecoder())
    )
    assert error < linear / 2
    assert covered > 0.9
