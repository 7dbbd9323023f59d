import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.optimizers import QR
from scipy.ndimage import gaussian_filter
from support import may_warn_of, oracles
from support.drift import without_drift
from support.oracles import seeds

from pysensors_ising import (
    POD,
    SSPOR,
    Constraints,
    LeastSquares,
    RandomPlacement,
    RegularizedBayes,
    RiskGreedy,
)

X = oracles.snapshots(count=25, n=30, rough=0.3)
BOTH = pytest.mark.parametrize("reconstruction", [RegularizedBayes(), LeastSquares()])


def fitted(reconstruction=None, count=9, noise=0.4):
    return without_drift(
        SSPOR(POD(6), None, count, reconstruction=reconstruction, noise=noise)
    ).fit(X)


def simulate(model, count=40_000):
    """Fields drawn from the model's dense Gaussian, and their noisy readings."""
    rng = np.random.default_rng(0)
    fields = rng.multivariate_normal(
        X.mean(axis=0), oracles.covariance(model, X), count
    )
    return fields, rng.normal(fields, 0.4)


@BOTH
def test_expected_error_and_uncertainty_match_simulation(reconstruction):
    model = fitted(reconstruction)
    fields, noisy = simulate(model)
    for p in (2, 6, 9):
        sensors = model.selected_sensors[:p]
        squares = (model.predict(noisy[:, sensors], sensors=sensors) - fields) ** 2
        std = model.uncertainty(sensors=sensors)
        assert_allclose(std, np.sqrt(squares.mean(axis=0)), rtol=0.02)
        assert_allclose(model.expected_error([p]), np.sqrt(squares.mean()), rtol=0.01)


@pytest.mark.slow
@BOTH
@given(seeds, st.integers(1, 30))
def test_the_error_budget_splits_the_dense_error_by_source(reconstruction, seed, p):
    rng = np.random.default_rng(seed)
    noise, weights = rng.uniform(0.1, 1, (2, 30))
    model, sensors = fitted(reconstruction, noise=noise), rng.permutation(30)[:p]
    cov, modes = oracles.covariance(model, X), oracles.modes_of(POD(6), X)
    residual, mean = np.diag(oracles.residual(X, modes)), X.mean(axis=0)
    if isinstance(reconstruction, LeastSquares):
        gain = modes @ np.linalg.pinv(modes[sensors])
    else:
        gain, mean = oracles.condition(cov, sensors, noise)[0], 0 * mean
    miss = gain @ np.eye(30)[sensors] - np.eye(30)
    parts = [
        np.sum((gain * noise[sensors]) ** 2, axis=1),
        np.diag(miss @ (cov - residual) @ miss.T) + (miss @ mean) ** 2,
        np.diag(miss @ residual @ miss.T),
    ]
    expected = np.average(parts, axis=1, weights=weights)
    budget = model.error_budget(sensors=sensors, weights=weights).loc[p]
    assert list(budget.index) == ["noise", "unobserved", "residual", "total"]
    assert_allclose(budget**2, [*expected, expected.sum()], rtol=1e-6, atol=1e-12)


def test_expected_error_predicts_double_descent_and_its_suppression():
    peaked, smooth = (
        SSPOR(POD(10), RandomPlacement(random_state=0), 30, reconstruction=r, noise=0.4)
        .fit(X)
        .expected_error()
        for r in (LeastSquares(), RegularizedBayes())
    )
    assert np.argmax(peaked) + 1 == 10
    assert (np.diff(smooth) < 0).all()


@BOTH
@pytest.mark.parametrize("count", [1, 5, 14])
def test_failure_impact_equals_the_error_of_each_smaller_set(reconstruction, count):
    model = fitted(reconstruction, count)
    sensors = model.selected_sensors
    expected = [
        np.sqrt(np.mean(model.uncertainty(sensors=np.delete(sensors, k)) ** 2))
        for k in range(count)
    ]
    assert_allclose(model.failure_impact(), expected, rtol=1e-9)


@pytest.mark.parametrize("residual", [True, False])
@pytest.mark.parametrize("noise", [0, 1e-8, 1e-4])
@pytest.mark.parametrize("count", [4, 6, 7, 12])
def test_curves_and_failures_keep_their_digits_as_noise_vanishes(
    residual, noise, count
):
    model = fitted(RegularizedBayes(residual=residual), count, noise)
    sensors = model.selected_sensors

    def rmse(sensors):
        return np.sqrt(np.mean(model.uncertainty(sensors=sensors) ** 2))

    lost = [rmse(np.delete(sensors, k)) for k in range(count)]
    assert_allclose(model.failure_impact(), lost, rtol=1e-6, atol=1e-9)
    prefixes = [rmse(sensors[: k + 1]) for k in range(count)]
    assert_allclose(model.expected_error(), prefixes, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("optimizer", [None, QR()])
def test_sensors_needed_is_the_first_count_that_reaches_the_error(optimizer):
    data = oracles.snapshots(n=90)
    model = SSPOR(optimizer=optimizer, n_sensors=3, noise=0.5).fit(data)
    curve = model.expected_error(range(1, 91))
    for count in (1, 2, 32, 33, 90):
        assert model.sensors_needed(curve[count - 1]) == count
    with pytest.raises(ValueError, match="No count up to 90"):
        model.sensors_needed(0.99 * curve[-1])


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_intervals_cover_simulated_fields_at_their_level(level):
    model = fitted()
    fields, noisy = simulate(model)
    low, high = model.predict_interval(noisy[:, model.selected_sensors], level)
    covered = (low <= fields) & (fields <= high)
    assert_allclose(covered.mean(axis=0), level, atol=0.01)


@pytest.mark.parametrize("count", [120, 400])
def test_default_error_bars_hold_on_a_smooth_field_with_few_snapshots_a_sensor(count):
    rng = np.random.default_rng(0)
    white = rng.normal(size=(count + 1000, 16, 16))
    fields = gaussian_filter(white, (0, 1.5, 1.5), mode="wrap").reshape(-1, 256)
    train, test = np.split(fields, [count])
    model = SSPOR(n_sensors=40, noise=0.02).fit(train)
    readings = rng.normal(test[:, model.selected_sensors], 0.02)
    field, std = model.predict(readings, return_std=True)
    assert_allclose(np.std((field - test) / std), 1, atol=0.08)
    assert_allclose(model.expected_error([40]), np.std(field - test), rtol=0.08)


@may_warn_of.outliers
def test_samples_have_the_dense_posterior_mean_and_covariance():
    model, readings = fitted(), np.linspace(-1, 1, 9)
    cov = oracles.condition(oracles.covariance(model, X), model.selected_sensors, 0.4)[
        1
    ]
    samples = model.sample(readings, 100_000, random_state=0)
    assert_allclose(samples.mean(axis=0), model.predict(readings), atol=0.01)
    assert_allclose(np.cov(samples.T), cov, atol=0.01)
    assert_array_equal(model.sample(readings, 2, 5), model.sample(readings, 2, 5))
    assert model.sample(np.ones((3, 9)), 2).shape == (2, 3, 30)


@may_warn_of.outliers
@pytest.mark.parametrize("level", [0.5, 0.8, 0.95])
def test_calibration_restores_coverage_when_the_field_grows_wilder(level):
    model, rng = fitted(), np.random.default_rng(1)
    fields = simulate(model, 6000)[0]
    held_out, new = np.split(fields + rng.standard_t(3, fields.shape), 2)
    readings = rng.normal(new[:, model.selected_sensors], 0.4)

    def coverage():
        low, high = model.predict_interval(readings, level)
        return np.mean((low <= new) & (new <= high))

    before = model.predict(readings)
    assert coverage() < level - 0.15
    model.calibrate(held_out)
    assert_allclose(coverage(), level, atol=0.01)
    assert_array_equal(model.predict(readings), before)


def test_calibration_is_the_conformal_quantile_and_does_not_compound():
    model = fitted()
    fields, noisy = simulate(model, 10)
    readings = noisy[:, model.selected_sensors]
    field, std = model.predict(readings, return_std=True)
    quantile = np.sort(np.abs(field - fields) / std, axis=None)[286 - 1]  # 0.95 * 301
    for _ in range(2):
        model.calibrate(fields, readings=readings)
        assert_allclose(model.predict_interval(readings)[1], field + quantile * std)
        assert_allclose(model.uncertainty(), std[0] * quantile / 1.959964, rtol=1e-6)
    with pytest.raises(ValueError, match="too few for level"):
        model.predict_interval(readings, 0.999)


def calibrated_on_wilder_fields():
    """A calibrated model, and the dense covariance of its error, widened to match."""
    model, mean = fitted(), X.mean(axis=0)
    sensors = model.selected_sensors
    gain, cov = oracles.condition(oracles.covariance(model, X), sensors, 0.4)
    fields, noisy = (mean + 3 * (drawn - mean) for drawn in simulate(model, 10))
    errors = mean + (noisy - mean)[:, sensors] @ gain.T - fields
    scores = np.sort(np.abs(errors) / np.sqrt(np.diag(cov)), axis=None)
    factor = scores[286 - 1] / 1.959964  # 0.95 * 301
    assert factor > 2
    return model.calibrate(fields, readings=noisy[:, sensors]), factor**2 * cov


@may_warn_of.outliers
def test_calibration_widens_the_deviation_that_predict_returns():
    model, cov = calibrated_on_wilder_fields()
    std = model.predict(np.ones(9), return_std=True)[1]
    assert_allclose(std, np.sqrt(np.diag(cov)), rtol=1e-6)


@may_warn_of.outliers
def test_calibration_widens_the_samples_and_leaves_their_mean():
    model, cov = calibrated_on_wilder_fields()
    samples = model.sample(np.ones(9), 100_000, random_state=0)
    assert_allclose(np.cov(samples.T), cov, atol=0.02 * cov.max())
    assert_allclose(samples.mean(axis=0), fitted().predict(np.ones(9)), atol=0.03)


@may_warn_of.outliers
def test_samples_of_the_default_model_have_the_dense_posterior_covariance():
    model = without_drift(SSPOR(n_sensors=9, noise=0.4)).fit(X)
    prior = oracles.default_covariance(X)
    cov = oracles.condition(prior, model.selected_sensors, 0.4)[1]
    samples = model.sample(np.ones(9), 100_000, random_state=0)
    assert_allclose(np.cov(samples.T), cov, atol=0.02 * cov.max())


def test_other_sensors_drop_the_calibration_aloud():
    model = fitted().calibrate(3 * X)
    with pytest.warns(UserWarning, match="calibrate again"):
        model.set_n_sensors(5)
    assert_allclose(model.uncertainty(), fitted(count=5).uncertainty())


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda m: m.predict_interval(np.ones(9), 95), "level must lie"),
        (lambda m: m.sample(np.ones(9), 0), "n_samples must be"),
        (lambda m: m.uncertainty("model"), "kind must be"),
        (lambda m: m.calibrate(X[:, :5]), "needs whole snapshots"),
        (lambda m: m.calibrate(X * np.nan), "Only 0 values"),
        (lambda m: m.expected_error([-1]), "sensor_range must be"),
        (lambda m: m.expected_error([31]), "only 30 locations"),
        (lambda m: m.uncertainty(sensors=[1, 1]), "location 1 more than once"),
        (lambda m: m.uncertainty(sensors=[30]), "30, which is out of range"),
        (lambda m: m.uncertainty(sensors=[-1]), "-1, which is out of range"),
    ],
)
def test_a_bad_argument_is_named(use, message):
    with pytest.raises(ValueError, match=message):
        use(fitted())


@pytest.mark.parametrize("repeat", [np.repeat, np.tile])
def test_repeated_snapshots_do_not_pass_for_more_evidence(repeat):
    data = oracles.snapshots(count=20, n=90, rank=40)
    once, twice = (
        SSPOR(n_sensors=19).fit(data[repeat(np.arange(20), k)]) for k in (1, 2)
    )
    assert_allclose(twice.expected_error(), once.expected_error(), rtol=0.1)


@pytest.mark.parametrize("error", [0.5, 0.7, 1.0])
def test_sensors_needed_counts_placements_that_meet_a_quota(error):
    rules = Constraints(quotas=[(range(6), 5, None)])
    model = SSPOR(optimizer=RiskGreedy(constraints=rules), noise=0.4)
    errors = {
        count: model.set_params(n_sensors=count).fit(X).expected_error([count])[0]
        for count in range(5, 25)
    }
    assert model.sensors_needed(error) == min(k for k in errors if errors[k] <= error)
