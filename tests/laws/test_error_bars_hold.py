"""Law 5. Error bars hold in each part, and not only on average."""

import numpy as np
import pytest
from hypothesis import strategies as st
from support.scenarios import N_STATIONS, law, scenarios

# The others' error bars are those of a prior that is not the field's, or of one kernel.
LEARNT = ["bayes", "filter", "smoother"]
LONG = {"length": [800], "has_probes": [False], "has_unmeasured": [False]}


def is_inside(scenario, truth, low, high):
    rounding = 1e-4 * scenario.column_units
    low, high = scenario.matrix(low) - rounding, scenario.matrix(high) + rounding
    return (low <= truth) & (truth <= high)


@law(scenarios(reconstruction=LEARNT, is_calibrated=[False], **LONG))
def test_intervals_hold_where_read_and_unread_and_where_low_and_high(scenario):
    model = scenario.fit()
    posterior = model.posterior(scenario.readings(model), outliers="ignore")
    covered = is_inside(scenario, scenario.truth, *posterior.interval())
    levels = scenario.matrix(posterior.mean) / scenario.column_units

    is_read = np.isin(np.arange(levels.shape[1]) % N_STATIONS, model.selected_sensors)
    for places in is_read, ~is_read:
        own = levels[:, places]
        low, high = np.quantile(own, [0.25, 0.75])
        for part in own <= low, own >= high:
            assert covered[:, places][part].mean() > 0.87


@pytest.mark.slow
@law(scenarios(reconstruction=LEARNT, container=["DataArray", "Dataset"], **LONG))
def test_error_bars_of_means_over_ten_days_hold(scenario):
    model = scenario.fit()
    mean, std = model.predict_average(scenario.readings(model), 10, outliers="ignore")
    truth = scenario.truth.reshape(-1, 10, scenario.truth.shape[1]).mean(axis=1)
    covered = is_inside(scenario, truth, mean - 1.96 * std, mean + 1.96 * std)
    assert covered.mean() > (0.83 if scenario.is_often_zero else 0.87)  # As documented.


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The record has a wild value")
@law(
    scenarios(reconstruction=["bayes"], gaps=["none"], is_calibrated=[False], **LONG),
    st.sampled_from([60, 700]),
)
def test_filled_gaps_are_covered_whether_short_or_long(scenario, length):
    rng, shape = np.random.default_rng(scenario.seed), (800, N_STATIONS)
    is_scattered, is_outage = rng.random(shape) < 0.05, np.zeros(shape, bool)
    for station in range(0, N_STATIONS, 2 if length == 60 else 5):
        start = rng.integers(800 - length)
        is_outage[start : start + length, station] = True
    records = {k: v.mask(is_scattered | is_outage) for k, v in scenario.records.items()}

    model = scenario.fit(records)
    _, _, *ends = model.fill(scenario.contained(records), return_interval=True)
    covered = is_inside(scenario, np.hstack(list(scenario.records.values())), *ends)
    for part in is_outage, is_scattered & ~is_outage:
        assert covered[np.tile(part, len(records))].mean() > 0.87
