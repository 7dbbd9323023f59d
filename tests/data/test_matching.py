"""Permuting, relabelling or changing the container of an input changes no result."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import Custom
from support import oracles

from pysensors_ising import SSPOR, Constraints, RiskGreedy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = oracles.snapshots(count=30, n=24)
TIMES = pd.date_range("2020", periods=30, name="time")
RNG = np.random.default_rng(0)
WEIGHTS, COSTS, NOISE = (
    RNG.uniform(0.5, 2, 24),
    RNG.uniform(0, 0.01, 24),
    np.linspace(0.1, 0.3, 24),
)
GRID = xr.DataArray(
    X.reshape(30, 4, 6),
    {"time": TIMES, "lat": 40.1 + 1.1 * np.arange(4), "lon": 170.3 + 4 * np.arange(6)},
    attrs={"units": "degC"},
)
LABELS = {
    "text": pd.Index([f"s{k}" for k in range(24)]),
    "numbers": pd.Index(np.arange(24)[::-1] + 1),
    "bytes": pd.Index([b"s%d" % k for k in range(24)]),
    "levels": pd.MultiIndex.from_product([range(4), range(6)], names=["row", "col"]),
}
TABLES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "records": lambda frame: frame.to_records(index=False),
    "xarray": lambda frame: xr.DataArray(
        frame.rename_axis(index="time", columns="site")
    ),
}
orders = st.permutations(range(24)).map(list)


def designed(data, weights, costs, noise, required, forbidden):
    rules = Constraints(forbidden, required)
    optimizer = RiskGreedy(weights=weights, sensor_costs=costs, constraints=rules)
    return SSPOR(None, optimizer, 5, noise=noise).fit(data)


PLAIN = designed(X, WEIGHTS, COSTS, NOISE, [3, 9], [0, 1, 2])
SENSORS = PLAIN.selected_sensors
FIELDS = PLAIN.predict(X[:, SENSORS])


@given(st.sampled_from(list(LABELS)), orders, orders)
def test_the_order_and_the_kind_of_labels_change_nothing(kind, first, second):
    labels = LABELS[kind]
    frame = pd.DataFrame(X, TIMES, labels)
    maps = (pd.Series(each, labels).iloc[second] for each in (WEIGHTS, COSTS, NOISE))
    model = designed(frame.iloc[:, first], *maps, labels[[3, 9]], labels[:3])
    assert_array_equal(np.array(first)[model.selected_sensors], SENSORS)
    later = frame.iloc[:, second]
    later = later.swaplevel(axis=1) if kind == "levels" else later
    assert_allclose(model.predict(later)[labels], FIELDS)
    assert model.score(later) == pytest.approx(PLAIN.score(X))


@pytest.mark.parametrize("train", TABLES)
@pytest.mark.parametrize("test", TABLES)
def test_any_table_is_matched_with_any_other(train, test):
    frame = pd.DataFrame(X, columns=LABELS["text"])
    maps = WEIGHTS, dict(zip(frame, COSTS, strict=True)), NOISE
    model = designed(TABLES[train](frame), *maps, ["s3", "s9"], ["s0", "s1", "s2"])
    readings = TABLES[test](frame.iloc[:, SENSORS[::-1]])
    assert_allclose(model.predict(readings), FIELDS)
    assert model.score(TABLES[test](frame.iloc[:, ::-1])) == pytest.approx(
        PLAIN.score(X)
    )


@pytest.mark.slow
@given(oracles.seeds, st.sampled_from(["f4", "f8"]), st.booleans())
def test_a_grid_is_matched_up_to_order_rounding_and_longitude(seed, dtype, west):
    def disguised(data):
        rng = np.random.default_rng(seed)
        data = data.isel(lat=rng.permutation(4), lon=rng.permutation(6))
        lon = (data.lon + 180) % 360 - 180 if west else data.lon
        data = data.assign_coords(
            lat=data.lat.astype(dtype) + 1e-13, lon=lon.astype(dtype)
        )
        return data.transpose(*rng.permutation(data.dims))

    def mapped(values):
        return disguised(GRID[0].drop_vars("time").copy(data=values.reshape(4, 6)))

    maps = mapped(WEIGHTS).to_series(), mapped(COSTS).to_pandas(), mapped(NOISE)
    model = designed(GRID, *maps, [3, 9], mapped(np.arange(24) < 3))
    assert_array_equal(model.selected_sensors, SENSORS)
    assert_allclose(model.predict(disguised(GRID)), FIELDS.reshape(GRID.shape))
    assert model.score(disguised(GRID).to_dataset(name="t")) == pytest.approx(
        PLAIN.score(X)
    )


def test_coordinates_that_repeat_at_each_time_are_the_grids():
    lat, lon = np.meshgrid(GRID.lat, GRID.lon, indexing="ij")
    dims = "Time", "south_north", "west_east"
    coords = {"XLAT": lat + lon / 100, "XLONG": lon}
    coords = {k: (dims, np.broadcast_to(v, GRID.shape)) for k, v in coords.items()}
    data = xr.DataArray(GRID.values, coords, dims)
    model = SSPOR(n_sensors=4).fit(data)
    assert_allclose(model.sensor_table()["XLONG"], lon.flat[model.selected_sensors])
    with pytest.raises(ValueError, match="'XLAT' of x differs"):
        model.score(data[:, ::-1])


def test_a_dict_of_costs_names_only_some_stations():
    frame = pd.DataFrame(X, columns=LABELS["text"])
    first = SSPOR(n_sensors=1).fit(X).selected_sensors[0]
    found, wanted = (
        SSPOR(optimizer=RiskGreedy(3, sensor_costs=costs)).fit(frame).selected_sensors
        for costs in ({f"s{first}": 9}, 9 * (np.arange(24) == first))
    )
    assert first not in found
    assert_array_equal(found, wanted)
    with pytest.raises(ValueError, match="label 's99', but the data lacks it"):
        SSPOR(optimizer=RiskGreedy(3, sensor_costs={"s99": 1})).fit(frame)


def test_a_labelled_basis_is_put_in_the_datas_order():
    modes = oracles.basis(n=24)[0]
    wanted = SSPOR(Custom(modes, 6), n_sensors=4).fit(X).basis_matrix_
    frame = pd.DataFrame(X, columns=LABELS["text"])
    labelled = GRID[:6].copy(data=modes.T.reshape(6, 4, 6)).rename(time="mode")
    for data, basis in [
        (frame, pd.DataFrame(modes, frame.columns)[::-1]),
        (GRID, labelled[:, ::-1].transpose("lon", "lat", "mode")),
    ]:
        assert_allclose(
            SSPOR(Custom(basis, 6), n_sensors=4).fit(data).basis_matrix_, wanted
        )


def test_other_units_are_noticed_and_other_spellings_are_not():
    model = SSPOR(n_sensors=4).fit(GRID)
    for spelling in "°C", "degrees_Celsius", "Celsius":
        model.score(GRID.assign_attrs(units=spelling))
    for use in model.score, model.calibrate, model.predict, model.observe:
        with pytest.warns(UserWarning, match="units are 'degF'.*'degC'"):
            use(GRID.assign_attrs(units="degF"))


def test_calibration_readings_are_matched_by_time():
    model = SSPOR(n_sensors=4).fit(GRID[:20])
    readings = model.observe(GRID[15:]) + 0.1
    wanted = model.calibrate(GRID[20:], readings=readings[5:].values).uncertainty()
    found = model.calibrate(GRID[20:], readings=readings[::-1]).uncertainty()
    assert_allclose(found, wanted)
    with pytest.raises(ValueError, match="The times of readings"):
        model.calibrate(GRID[20:], readings=readings[:10])


def test_declared_missing_values_are_missing_in_training_and_test_data():
    holes = GRID.lon > 188
    wanted = SSPOR(n_sensors=4).fit(GRID.where(~holes))
    model = SSPOR(n_sensors=4).fit(
        GRID.where(~holes, -999).assign_attrs(_FillValue=-999)
    )
    assert_allclose(model.uncertainty(), wanted.uncertainty())
    test = GRID.where(GRID.time.dt.day % 2 == 0 * GRID.lat)
    assert model.score(test.fillna(99).assign_attrs(missing_value=99)) == wanted.score(
        test
    )


def test_a_weight_that_rounds_below_zero_is_zero_and_a_negative_one_is_refused():
    model = SSPOR(n_sensors=4).fit(X)
    found, wanted = (
        model.expected_error(weights=[w, *WEIGHTS[1:]]) for w in (-4e-8, 0)
    )
    assert_array_equal(found, wanted)
    with pytest.raises(ValueError, match="not negative"):
        model.expected_error(weights=[-0.01, *WEIGHTS[1:]])


def test_the_reading_table_shows_each_reading_under_its_sensor():
    table = pd.DataFrame(oracles.snapshots(count=30, n=8)).add_prefix("s")
    model = SSPOR(n_sensors=3, noise=0.1).fit(table)
    shown = model.reading_table(table.iloc[5:9, ::-1])
    assert list(shown.columns) == list(model.selected_sensors)
    assert list(shown.index) == [5, 6, 7, 8]
    assert np.array_equal(shown, table.iloc[5:9, model.selected_sensors])
