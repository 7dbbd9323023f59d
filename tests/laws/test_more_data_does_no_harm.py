"""Law 1. Partial records leave the estimates of the rest about as good."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import may_warn_of
from support.fields import rms
from support.scenarios import N_STATIONS, law, scenarios

from pysensors_ising import SSPOR

# The first stations get the partial records, and are never read.
N_PARTIAL, SENSORS = 3, np.arange(4, N_STATIONS, 3)

PARTIAL = {
    "new": lambda rows: rows >= len(rows) - 30,
    "closed": lambda rows: rows < 30,
    "one day in six": lambda rows: rows % 6 == 0,
}
ON_STATIONS = {"has_probes": [False], "has_unmeasured": [False], "length": [800]}
STEADY = {"reconstruction": ["bayes", "filter", "isotropic"], "is_calibrated": [False]}


def error_at_the_rest(scenario, records):
    model = scenario.fit(records)
    fields = scenario.fields_at(scenario.times[2])
    readings = model.observe(fields, SENSORS, noisy=True, random_state=0)
    found = scenario.matrix(model.predict(readings, sensors=SENSORS, outliers="ignore"))
    is_rest = np.arange(found.shape[1]) % N_STATIONS >= N_PARTIAL
    return rms(((found - scenario.truth) / scenario.column_units)[:, is_rest])


def keeping(scenario, is_kept):
    """The records, with only these rows for the first stations."""
    records = {name: table.copy() for name, table in scenario.records.items()}
    for table in records.values():
        table.iloc[~is_kept, :N_PARTIAL] = np.nan
    return records


@pytest.mark.slow
@law(scenarios(rank=[None], **ON_STATIONS, **STEADY), st.sampled_from(list(PARTIAL)))
def test_stations_with_partial_records_do_the_others_no_harm(scenario, kind):
    if scenario.gaps == "ragged":  # Its own short records are at those stations.
        scenario = replace(scenario, gaps="scattered")
    rows = np.arange(scenario.length)
    without = error_at_the_rest(scenario, keeping(scenario, rows < 0))
    found = error_at_the_rest(scenario, keeping(scenario, PARTIAL[kind](rows)))
    assert found < (1.25 if scenario.reconstruction == "isotropic" else 1.06) * without


@law(scenarios(has_cycles=[False], **ON_STATIONS, **STEADY))
def test_earlier_rows_of_a_few_stations_do_no_harm(scenario):
    later = {name: table[400:] for name, table in scenario.records.items()}
    records = {name: table.copy() for name, table in scenario.records.items()}
    for table in records.values():
        table.iloc[:400, :-3] = np.nan
    found = error_at_the_rest(scenario, records)
    assert found < 1.1 * error_at_the_rest(scenario, later)


@may_warn_of.gaps
@given(
    st.integers(0, 999),
    st.sampled_from([(40, 6), (40, 50), (260, 6)]),
    st.sampled_from([10, 600]),
    st.sampled_from([0.0, 10.0]),
)
def test_a_plants_log_does_solver_runs_no_harm(seed, sizes, n_logged, offset):
    rng, (n_runs, count) = np.random.default_rng(seed), sizes
    shapes = np.cos(np.pi * np.outer(range(9), np.linspace(0, 1, 200)))
    fields = (
        300 + rng.normal(size=(n_runs + 700, 9)) * 30 * 0.3 ** np.arange(9) @ shapes
    )
    runs, later, plant = np.split(fields, [n_runs, n_runs + 100])
    model = SSPOR(n_sensors=count, noise=0.3).fit(runs, quiet=True)
    at = model.selected_sensors
    log = np.full((n_logged, 200), np.nan)
    log[:, at] = rng.normal(plant[:n_logged, at] + offset, 0.3)

    both = SSPOR(n_sensors=count, noise=0.3).fit(np.vstack([runs, log]), quiet=True)
    readings = rng.normal(later[:, at], 0.3)
    before, after = (
        rms(each.predict(readings, sensors=at, outliers="ignore") - later)
        for each in (model, both)
    )
    assert after == pytest.approx(before, rel=0.05)
