"""Several variables, against one plain matrix that is standardized by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import oracles

from pysensors_ising import POD, SSPOR, Probes, RegularizedBayes, RiskGreedy, load

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RAW = oracles.snapshots(count=30, n=40).reshape(30, 2, 4, 5) * [[[1]], [[500]]]
COORDS = {"time": pd.date_range("2020", periods=30), "lat": range(4), "lon": range(5)}
DATA = xr.Dataset({k: (list(COORDS), RAW[:, i]) for i, k in enumerate("tp")}, COORDS)
DATA["t"] = DATA.t.where(DATA.lon > 0)
DATA["p"] = DATA.p.where(DATA.lat > 0)
NOISE = {"t": 0.2, "p": 50}


def flat(data):
    return np.hstack([np.reshape(np.asarray(data[k]), (-1, 20)) for k in "tp"])


def fitted(data=DATA, noise=NOISE, **keywords):
    rule = RegularizedBayes(drift=False)
    return SSPOR(n_sensors=3, noise=noise, reconstruction=rule, **keywords).fit(data)


MATRIX = flat(DATA)
VALID = ~np.isnan(MATRIX[0])
UNITS = np.repeat([np.sqrt(DATA[k].var("time").mean()) for k in "tp"], 20)
COVARIANCE = oracles.default_covariance((MATRIX / UNITS)[:, VALID])
ETA = (np.repeat([0.2, 50], 20) / UNITS)[VALID]


def locations(cells):
    numbers = np.cumsum(VALID) - 1
    return [numbers[c + k] for c in cells for k in (0, 20) if VALID[c + k]]


@pytest.mark.parametrize("weights", [None, {"t": 1}])
def test_masts_are_placed_and_read_as_the_dense_model_says(weights):
    model = fitted(optimizer=RiskGreedy(weights=weights))
    shares = np.repeat([1, weights is None], 20)[VALID]
    wanted = oracles.greedy(
        lambda cells: oracles.risk(COVARIANCE, locations(cells), ETA, shares), 20, 3
    )
    assert model.selected_sensors.tolist() == wanted
    rows, mean = locations(wanted), MATRIX.mean(axis=0)[VALID]
    readings, units = MATRIX[:, VALID][:, rows], UNITS[VALID]
    assert_allclose(model.observe(DATA), readings)
    gain, covariance = oracles.condition(COVARIANCE, rows, ETA)
    field, std = model.predict(readings, return_std=True)
    assert_allclose(
        flat(field)[:, VALID],
        mean + (readings - mean[rows]) / units[rows] @ gain.T * units,
    )
    assert_allclose(flat(std)[0, VALID], np.sqrt(np.diag(covariance)) * units)
    assert_array_equal(np.isnan(flat(field)), np.isnan(MATRIX))
    assert model.expected_error([3]) == pytest.approx(np.diag(covariance).mean() ** 0.5)


@pytest.mark.slow
@given(st.floats(-8, 8), st.floats(-300, 300), st.sampled_from([None, 4]))
def test_a_variables_units_change_no_sensor_and_no_result(power, offset, rank):
    scale = 10**power
    other = DATA.assign(t=(DATA.t + offset) * scale)
    model = fitted(other, NOISE | {"t": 0.2 * scale}, basis=POD(rank))
    usual = fitted(basis=POD(rank))
    assert_array_equal(model.selected_sensors, usual.selected_sensors)
    assert_allclose(
        model.predict(other).t / scale - offset, usual.predict(DATA).t, atol=1e-7
    )
    assert model.score(other) == pytest.approx(usual.score(DATA))
    assert model.energy() == pytest.approx(usual.energy())


@pytest.mark.parametrize(
    "form",
    [
        lambda data: data.assign(height=data.t[0].drop_vars("time")),
        lambda data: {"t": data.t, "p": data.p.T[::-1]},
        lambda data: {k: data[k].values for k in "tp"},
        lambda data: {
            k: pd.DataFrame(flat(data)[:, i : i + 20]).add_prefix("s")
            for k, i in (("t", 0), ("p", 20))
        },
        lambda data: data.chunk(time=7),
    ],
)
def test_every_container_gives_one_model_and_takes_its_own_readings(form, tmp_path):
    data, usual = form(DATA), fitted()
    fitted(data).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert_array_equal(model.selected_sensors, usual.selected_sensors)
    readings = model.observe(data)
    for each in readings, np.asarray(readings):
        field = model.predict(each)
        assert type(field) is type(data)
        assert_allclose(
            np.reshape(np.asarray(field["t"]), DATA.t.shape), usual.predict(DATA).t
        )


def test_readings_are_matched_by_variable_and_place_in_any_order():
    model = fitted()
    readings, wanted = model.observe(DATA), model.predict(DATA)
    at = model.sensor_table()[::-1].to_xarray()
    for each in (
        readings[:, ::-1],
        DATA.sel(lat=at.lat, lon=at.lon),
        DATA.to_dataarray(),
    ):
        xr.testing.assert_allclose(model.predict(each), wanted)
    with pytest.raises(ValueError, match="The readings lack 'p'"):
        model.predict(DATA[["t"]])


def test_a_variable_that_nobody_measures_follows_from_the_others():
    model = fitted(noise={"p": 50}, probes=Probes("p"))
    cells = model.sensor_table().eval("20 + 5 * lat + lon")
    rows = (np.cumsum(VALID) - 1)[cells]
    covariance = oracles.condition(COVARIANCE, rows, ETA)[1]
    assert_allclose(
        flat(model.uncertainty())[0, VALID] ** 2,
        np.diag(covariance) * UNITS[VALID] ** 2,
    )


def test_standardizing_by_location_is_dividing_each_column():
    table = MATRIX[:, VALID]
    spread = table.std(axis=0)
    model = SSPOR(n_sensors=4, noise=spread / 10, standardize="location").fit(table)
    plain = SSPOR(n_sensors=4, noise=0.1).fit(table / spread)
    assert_array_equal(model.selected_sensors, plain.selected_sensors)
    assert_allclose(model.uncertainty(), plain.uncertainty() * spread)


@pytest.mark.parametrize(
    "data", [MATRIX, DATA.to_dataarray()], ids=["plain", "stacked"]
)
def test_mixed_units_in_one_array_get_a_warning_with_the_way_out(data):
    with pytest.warns(UserWarning, match='mix units.*standardize="location"'):
        SSPOR(n_sensors=3).fit(data)
    SSPOR(n_sensors=3, standardize=None).fit(data)


def test_one_dataset_holds_each_field_and_its_deviation():
    model = fitted()
    (field, std), both = (
        model.predict(DATA, return_std=True),
        model.predict_dataset(DATA),
    )
    assert list(both) == ["t", "t_std", "p", "p_std"]
    xr.testing.assert_equal(both.p, field.p)
    xr.testing.assert_equal(both.p_std, std.p)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (DATA, {"noise": 0.1}, "a bare noise has no unit"),
        (DATA, {"noise": {"t": 0.1}}, "no entry for 'p'"),
        (DATA, {"noise": NOISE | {"u": 1}}, r"'u', but the data has only \['t', 'p'\]"),
        (DATA, {"probes": Probes("u")}, "reads names the variable 'u'"),
        (DATA, {"standardize": True}, "standardize must be one of"),
        ({"t": RAW[:, 0], "p": RAW[:, 1, :2]}, {}, "not on one grid.*probes="),
        ({"t": RAW[:, 0], "p": RAW[:9, 1]}, {}, "differ in their number of snapshots"),
    ],
)
def test_bad_input_is_named(data, keywords, message):
    with pytest.raises(ValueError, match=message):
        fitted(data, **keywords)


def test_variables_with_other_times_are_matched_by_them():
    apart = {"t": DATA.t[:-3], "p": DATA.p[:1:-1]}
    with pytest.warns(UserWarning, match="gaps"):
        found, wanted = (
            fitted(apart),
            fitted(xr.merge([DATA.t[:-3], DATA.p[2:]], join="outer")),
        )
    assert_array_equal(found.selected_sensors, wanted.selected_sensors)
    assert_allclose(flat(found.uncertainty()), flat(wanted.uncertainty()))


@pytest.mark.parametrize("container", [dict, xr.Dataset])
def test_checks_come_back_by_variable_if_the_readings_were(container):
    model = fitted()
    rows = locations(model.selected_sensors)
    given = container(
        {k: DATA[k].stack(cell=["lat", "lon"])[:, model.selected_sensors] for k in "tp"}
    )
    standard = ((MATRIX - MATRIX.mean(axis=0)) / UNITS)[:, VALID][:, rows]
    precision = np.linalg.inv(COVARIANCE[np.ix_(rows, rows)] + np.diag(ETA[rows] ** 2))
    wanted = standard @ precision / np.sqrt(precision.diagonal())
    is_t = np.flatnonzero(VALID)[rows] < 20
    found = model.check(given)
    assert isinstance(found, container)
    for name, columns in ("t", is_t), ("p", ~is_t):
        assert_allclose(found[name].dropna("reading"), wanted[:, columns], atol=1e-6)


def test_named_columns_of_many_sizes_get_that_warning_too():
    sizes = np.geomspace(0.007, 10, 12)
    values = np.random.default_rng(0).normal(size=(80, 12)) * sizes
    with pytest.warns(UserWarning, match="mix units"):
        SSPOR(n_sensors=3).fit(pd.DataFrame(values).add_prefix("c"))
