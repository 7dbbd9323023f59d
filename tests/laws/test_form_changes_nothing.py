"""Law 6. The order of the columns, their units and their container change nothing."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.scenarios import N_STATIONS, law, scenarios

# A kernel's centres are drawn among the readings, and depend on rounding.
LINEAR = ["bayes", "isotropic", "filter", "smoother", "least squares"]
PLAIN = {"reconstruction": LINEAR, "has_probes": [False], "is_calibrated": [False]}


def answers(scenario, records, order, unit=1.0):
    """The stations that are chosen, and the fields with their error bars."""
    model = replace(scenario, discrepancy=None).fit(
        {k: unit * v.iloc[:, order] for k, v in records.items()},
        noise=scenario.in_units(unit * scenario.noise),
        discrepancy=scenario.stated(unit),
    )
    if scenario.discrepancy == "learnt":
        days = scenario.times[1]
        log = {k: unit * v.loc[days].iloc[:, order] for k, v in scenario.world.items()}
        model.fit_discrepancy(model.observe(scenario.contained(log)))
    days = scenario.times[2][:20]
    later = {k: unit * v.loc[days].iloc[:, order] for k, v in scenario.world.items()}
    readings = model.observe(scenario.contained(later))
    found = model.predict(readings, return_std=True, outliers="ignore")
    found = np.array([scenario.matrix(each) / unit for each in found])
    found = (found / scenario.column_units).reshape(2, 20, -1, N_STATIONS)
    return set(order[model.selected_sensors]), found[..., np.argsort(order)]


def assert_same(first, second):
    assert first[0] == second[0]
    assert_allclose(first[1], second[1], rtol=1e-3, atol=1e-3)


@pytest.mark.slow
@law(scenarios(has_unmeasured=[False], **PLAIN), st.sampled_from([1e-3, 1.0, 1e4]))
def test_the_order_of_the_columns_and_their_unit(scenario, unit):
    order = np.random.default_rng(scenario.seed).permutation(N_STATIONS)
    assert_same(
        answers(scenario, scenario.records, np.arange(N_STATIONS)),
        answers(scenario, scenario.records, order, unit),
    )


@law(
    scenarios(
        container=["DataFrame"], has_cycles=[False], gaps=["none", "scattered"], **PLAIN
    ),
    st.sampled_from(["array", "DataArray", "Dask"]),
)
def test_the_container(scenario, container):
    """Dates and positions tell more of ragged records, so those have none."""
    if container == "Dask" and scenario.is_often_zero:
        container = "DataArray"
    order, other = np.arange(N_STATIONS), replace(scenario, container=container)
    assert_same(*(answers(each, scenario.records, order) for each in (scenario, other)))
