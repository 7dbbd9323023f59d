"""Law 3. An estimate stays within a few times the range of the data and readings."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from support.fields import slow_field
from support.scenarios import law, scenarios

from pysensors_ising import SSPOR


def assert_plausible(estimates, *known):
    low, high = min(map(np.nanmin, known)), max(map(np.nanmax, known))
    assert np.isfinite(estimates).all()
    assert low - 2 * (high - low) <= estimates.min()
    assert estimates.max() <= high + 2 * (high - low)


@law(scenarios())
def test_fields_stay_near_the_range(scenario):
    # Least squares on the few readings that an outage leaves is a stated limit.
    assume(scenario.reconstruction != "least squares" or not scenario.has_outages)
    model = scenario.fit()
    readings, units = scenario.readings(model, 60), scenario.column_units
    field = scenario.matrix(model.predict(readings, outliers="ignore")) / units
    records = scenario.records["t"].to_numpy()
    assert_plausible(field, records, scenario.truth[:60] / units)


@given(
    st.integers(0, 999),
    st.sampled_from(["log", "sqrt", "censored", "auto"]),
    st.sampled_from([12, 40, 300]),
    st.sampled_from([0.0, 0.1]),
    st.booleans(),
)
def test_rain_stays_plausible(seed, transformation, length, noise, has_new_gauge):
    """A new gauge has had only dry days."""
    assume((transformation, length) != ("log", 12))  # A limit that the docs state.
    amounts = np.exp(slow_field(length + 30, 10, rough=0.4, seed=seed) / 2)
    rain = (amounts - np.quantile(amounts[:length], 0.6)).clip(0).round(2)
    record = rain[:length].copy()
    if has_new_gauge:
        record[:-10, 0], record[-10:, 0] = np.nan, 0
    model = SSPOR(n_sensors=3, noise=noise, transformation=transformation)
    readings = model.fit(record, quiet=True).observe(rain)
    assert_plausible(model.predict(readings, outliers="ignore"), record, readings)
    assert_plausible(model.mean_, record)
