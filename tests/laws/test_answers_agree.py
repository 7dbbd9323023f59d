"""Law 4. A weighted sum is the weights times the field, and samples have the stated
mean and deviation. Each question is put in two ways, or to dense algebra.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import oracles
from support.drift import without_drift
from support.scenarios import N_STATIONS, law, scenarios

from pysensors_ising import POD, SSPOR, RiskGreedy

N_SAMPLES = 4000


def conditioned(scenario, count=8, **changes):
    model = scenario.fit(**changes)
    return model, model.posterior(scenario.readings(model, count), outliers="ignore")


def some_weights(scenario):
    """Of either sign, on the stations, and in proportion to each variable's unit."""
    weights = np.random.default_rng(scenario.seed).normal(
        1, 1, len(scenario.is_station)
    )
    return weights * scenario.is_station / scenario.column_units


@law(scenarios())
def test_a_weighted_sum_is_the_weights_times_the_field(scenario):
    weights = some_weights(scenario)
    on_stations = scenario.by_variable(weights[scenario.is_station])
    _, posterior = conditioned(scenario, quantities={"sum": on_stations})

    value, std = posterior.weighted_sum(scenario.by_variable(weights))
    assert_allclose(value, scenario.matrix(posterior.mean) @ weights, 1e-6)
    values, stds = posterior.quantities()
    assert_allclose(values["sum"], value, 1e-6)
    assert_allclose(stds["sum"], std, 1e-6, 1e-6)


@law(scenarios(), st.data())
def test_a_sum_of_one_place_has_that_places_error_bar(scenario, data):
    _, posterior = conditioned(scenario)
    picks = np.diag(1 / scenario.column_units)
    weights = picks[data.draw(st.integers(0, len(picks) - 1))]

    std = posterior.weighted_sum(scenario.by_variable(weights))[1]
    assert_allclose(std, scenario.matrix(posterior.std) @ weights, 1e-4, 1e-5)


@law(scenarios(container=["DataArray", "array", "Dataset"]))
def test_samples_have_the_stated_mean_and_deviation(scenario):
    _, posterior = conditioned(scenario, count=6)
    samples = scenario.matrix(posterior.sample(N_SAMPLES, random_state=0))
    mean, std = scenario.matrix(posterior.mean), scenario.matrix(posterior.std)

    rounding = 1e-4 * scenario.column_units
    assert np.all(np.abs(samples.mean(axis=0) - mean) < 0.1 * std + rounding)
    high = scenario.matrix(posterior.interval()[1])
    is_open = (std > rounding) & (high > 0)  # A censored one may be surely 0.
    assert np.all(np.abs((samples > high).mean(axis=0) - 0.025)[is_open] < 0.015)
    # The deviation of a skewed sample is itself uncertain, so their median is judged.
    misses = np.abs(samples.std(axis=0) - std) / (std + 100 * rounding)
    assert (np.median if scenario.is_skewed else np.max)(misses) < 0.07


@pytest.mark.slow
@law(scenarios(container=["DataArray", "array", "Dataset"], is_skewed=[False]))
def test_sums_of_samples_spread_as_the_weighted_sum_says(scenario):
    model, weights = scenario.fit(), some_weights(scenario)
    posterior = model.posterior(scenario.readings(model, 1), outliers="ignore")

    sums = scenario.matrix(posterior.sample(N_SAMPLES, random_state=0)) @ weights
    std = posterior.weighted_sum(scenario.by_variable(weights))[1]
    assert_allclose(sums.std(axis=0), std, 0.07)


@pytest.mark.slow
@law(scenarios(container=["DataArray", "Dataset"], is_skewed=[False]))
def test_means_of_samples_spread_as_the_average_says(scenario):
    """Without times, each snapshot would be drawn on its own."""
    _, posterior = conditioned(scenario, count=10)
    means = scenario.matrix(posterior.sample(N_SAMPLES, random_state=0)).mean(axis=1)
    mean, std = (scenario.matrix(each)[0] for each in posterior.average(10))

    assert_allclose(mean, scenario.matrix(posterior.mean).mean(axis=0))
    rounding = 1e-4 * scenario.column_units
    assert np.all(np.abs(means.std(axis=0) - std) < 0.07 * std + rounding)


@law(scenarios(is_calibrated=[False]))
def test_the_chance_to_exceed_an_intervals_end_is_what_its_level_leaves(scenario):
    model = scenario.fit()
    posterior = model.posterior(scenario.readings(model, 1), outliers="ignore")
    high = scenario.matrix(posterior.interval(0.8)[1])[0]

    chances = scenario.matrix(posterior.exceedance(scenario.by_variable(high)))[0]
    is_uncertain = scenario.matrix(posterior.std)[0] > 1e-3 * scenario.column_units
    assert_allclose(chances[is_uncertain & (high > 0)], 0.1, 1e-6)


@pytest.mark.slow
@law(scenarios(reconstruction=["bayes", "filter", "kernel", "least squares"]))
def test_a_tracker_gives_what_one_batch_does(scenario):
    model, posterior = conditioned(scenario, count=6, quantities={"peak": peak})
    readings, tracker = scenario.readings(model, 6), model.tracker(outliers="ignore")
    tracker.update(readings[:4])
    found = tracker.update(readings[4:])

    for ours, theirs in zip(found, (posterior.mean, posterior.std), strict=True):
        assert_allclose(scenario.matrix(ours), scenario.matrix(theirs)[4:], 1e-6, 1e-6)
    for ours, theirs in zip(tracker.quantities(), posterior.quantities(), strict=True):
        assert_allclose(ours, theirs[4:], 1e-6)


def peak(snapshot):
    return np.max(np.asarray(getattr(snapshot, "t", snapshot)))


@given(oracles.seeds, st.sampled_from([None, 2, 5]), st.sampled_from([0.0, 0.3]))
def test_a_weighted_sum_is_that_of_dense_algebra(seed, rank, noise):
    """The covariance has a residual, which under a count holds the modes cut off."""
    X = oracles.snapshots(seed, count=30, n=N_STATIONS + 22, rough=0.3)
    model = without_drift(SSPOR(POD(rank), n_sensors=4, noise=noise)).fit(X)
    cov = oracles.covariance(model, X) if rank else oracles.default_covariance(X)
    sensors, rng = model.selected_sensors, np.random.default_rng(seed)
    gain, after = oracles.condition(cov, sensors, noise)
    weights, readings = rng.normal(size=X.shape[1]), X[-1, sensors] + 0.1

    posterior = model.posterior(readings, outliers="ignore")
    field = X.mean(axis=0) + gain @ (readings - X.mean(axis=0)[sensors])
    expected = weights @ field, np.sqrt(weights @ after @ weights)
    assert posterior.weighted_sum(weights) == pytest.approx(expected, 1e-6)


@given(oracles.seeds, st.sampled_from([None, 2, 5]), st.sampled_from([0.1, 0.5]))
def test_sensors_for_a_weighted_sum_are_those_of_brute_force(seed, rank, noise):
    X = oracles.snapshots(seed, count=20, n=24, rough=0.5)
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=24) * (rng.permutation(24) < 5)
    optimizer, quantities = RiskGreedy(target="sum"), {"sum": weights}
    model = SSPOR(POD(rank), optimizer, 3, noise=noise, quantities=quantities).fit(X)
    cov = oracles.covariance(model, X) if rank else oracles.default_covariance(X)

    def variance(sensors):
        return weights @ oracles.condition(cov, sensors, noise)[1] @ weights

    assert list(model.selected_sensors) == oracles.greedy(variance, 24, 3)
