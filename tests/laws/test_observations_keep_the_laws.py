"""The laws, for readings that each have a place and a time of their own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume
from numpy.testing import assert_allclose
from support.fields import rms
from support.scenarios import N_STATIONS, law, scenarios

from pysensors_ising import Observations, load

WEIGHING = ["bayes", "isotropic", "filter", "smoother", "kernel"]
ON_CELLS = {"reconstruction": WEIGHING, "has_probes": [False]}


def roaming(scenario, n_steps, count=4):
    """A table of readings at other stations each day, each of any variable."""
    rng, names = np.random.default_rng(scenario.seed), list(scenario.units)
    log = pd.DataFrame({"step": np.arange(n_steps).repeat(count)})
    log["at"] = rng.integers(N_STATIONS, size=len(log))
    log["column"] = log["at"] + scenario.n_places * rng.integers(
        len(names), size=len(log)
    )
    log["truth"], log["unit"] = (
        scenario.truth[log.step, log.column],
        scenario.column_units[log.column],
    )
    log["value"] = rng.normal(log.truth, scenario.noise * log.unit)
    log["time"] = (
        log.step if scenario.container == "array" else scenario.times[2][log.step]
    )
    log["variable"] = np.array(names)[log.column // scenario.n_places]
    return log


def of(scenario, log):
    variable = log.variable if scenario.container == "Dataset" else None
    return Observations(
        log.value, log["at"].to_numpy(), time=log.time, variable=variable
    )


@law(scenarios(reconstruction=["bayes", "isotropic"]))
def test_the_sensors_own_readings_give_what_their_table_does(scenario):
    # In a table, probes between stations do not share their errors of interpolation.
    assume(not scenario.has_probes or scenario.container in ("array", "DataFrame"))
    model = scenario.fit()
    table = model.reading_table(readings := scenario.readings(model, 6))
    at, variable = (np.tile(table.columns.get_level_values(k), 6) for k in (0, -1))
    time = (np.arange(6) if scenario.container == "array" else table.index).repeat(
        table.shape[1]
    )
    variable = variable if scenario.container == "Dataset" else None
    given = Observations(table.to_numpy().ravel(), at, time=time, variable=variable)

    ours, theirs = (model.posterior(k, outliers="ignore") for k in (given, readings))
    for pair in (ours.mean, theirs.mean), (ours.std, theirs.std):
        assert_allclose(
            *(scenario.matrix(k) / scenario.column_units for k in pair), 2e-3, 2e-3
        )
    if scenario.has_parameter:
        assert_allclose(ours.quantities(), theirs.quantities(), 2e-3)


@law(scenarios(**ON_CELLS))
def test_a_place_that_is_read_is_known_and_no_estimate_is_absurd(scenario):
    model, log = scenario.fit(), roaming(scenario, 60)
    field = scenario.matrix(model.predict(of(scenario, log), outliers="ignore"))
    errors = (field[log.step, log.column] - log.truth) / log.unit
    assert rms(errors) <= 1.3 * scenario.noise + 1e-3
    highest = max(scenario.records["t"].max(axis=None), (log.value / log.unit).max())
    assert np.abs(field / scenario.column_units).max() < 3 * highest


@pytest.mark.slow
@law(
    scenarios(
        reconstruction=["bayes", "filter", "smoother"],
        length=[800],
        has_probes=[False],
        has_unmeasured=[False],
        is_calibrated=[False],
    )
)
def test_error_bars_hold_where_read_and_unread_and_in_means(scenario):
    model, log = scenario.fit(), roaming(scenario, 360)
    posterior = model.posterior(of(scenario, log), outliers="ignore")
    (low, high), rounding = (
        map(scenario.matrix, posterior.interval()),
        1e-4 * scenario.column_units,
    )
    covered = (low - rounding <= scenario.truth) & (scenario.truth <= high + rounding)
    assert min(covered.mean(), covered[log.step, log.column].mean()) > 0.87

    mean, std = map(scenario.matrix, posterior.average(10))
    errors = mean - scenario.truth.reshape(36, 10, -1).mean(axis=1)
    assert np.mean(np.abs(errors) < 1.96 * std + rounding) > 0.83


@law(
    scenarios(
        container=["DataArray", "array", "Dataset"], is_skewed=[False], **ON_CELLS
    )
)
def test_samples_and_sums_agree_with_the_field(scenario):
    model, weights = scenario.fit(), scenario.is_station / scenario.column_units
    posterior = model.posterior(of(scenario, roaming(scenario, 4)), outliers="ignore")
    mean, std = scenario.matrix(posterior.mean), scenario.matrix(posterior.std)
    samples = scenario.matrix(posterior.sample(4000, random_state=0))
    rounding = 1e-4 * scenario.column_units
    assert np.all(np.abs(samples.mean(axis=0) - mean) < 0.1 * std + rounding)
    assert np.all(np.abs(samples.std(axis=0) - std) < 0.07 * std + rounding)
    assert_allclose(
        posterior.weighted_sum(scenario.by_variable(weights))[0], mean @ weights, 1e-6
    )


@pytest.mark.slow
@law(
    scenario=scenarios(reconstruction=["bayes", "filter", "kernel"], has_probes=[False])
)
def test_a_saved_tracker_and_any_order_give_what_one_batch_does(
    scenario, tmp_path_factory
):
    model, log = scenario.fit(), roaming(scenario, 6)
    path, tracker = (
        tmp_path_factory.mktemp("job") / "state.npz",
        model.tracker(outliers="ignore"),
    )
    tracker.update(of(scenario, log[:12]))
    tracker.save(path)
    found = load(path).update(of(scenario, log[12:]))
    whole = model.predict(of(scenario, log[::-1]), return_std=True, outliers="ignore")
    for ours, theirs in zip(found, whole, strict=True):
        difference = scenario.matrix(ours) - scenario.matrix(theirs)[3:]
        assert np.abs(difference / scenario.column_units).max() < 2e-3
    assert len(set(load(path).suggest(3))) == 3
