import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Custom
from pysensors.optimizers import CCQR, GQR, QR
from support import oracles
from support.oracles import seeds

from pysensors_ising import POD, SSPOR, Constraints, RiskGreedy

X = oracles.snapshots(count=20, n=30)
GRID = X.reshape(20, 5, 6)
FRAME = pd.DataFrame(X, columns=pd.Index([f"s{k}" for k in range(30)], name="station"))
ARRAY = xr.DataArray(
    GRID,
    {
        "time": pd.date_range("2020", periods=20),
        "lat": np.linspace(40, 0, 5),
        "lon": np.arange(6) * 10,
    },
    name="sst",
    attrs={"units": "K"},
)


def fitted(data, **options):
    return SSPOR(n_sensors=6, noise=0.2).fit(data, **options)


PLAIN = fitted(X)
SENSORS = PLAIN.selected_sensors
FIELDS, STD = PLAIN.predict(X[:3, SENSORS], return_std=True)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "data",
    [
        X.tolist(),
        list(GRID),
        GRID,
        np.asfortranarray(GRID),
        np.repeat(X, 2, axis=1)[:, ::2],
        X.astype(">f8"),
        X.astype(object),
        X.astype(np.longdouble),
        read_only(X),
        np.ma.masked_array(X),
        FRAME,
        FRAME.astype("Float64"),
        ARRAY,
    ],
    ids=lambda data: type(data).__name__,
)
def test_the_same_numbers_give_the_same_model(data):
    model = fitted(data)
    assert_array_equal(model.selected_sensors, SENSORS)
    field, std = model.predict(X[:3, SENSORS], return_std=True)
    assert np.shape(field) == np.shape(std) == (3, *np.shape(data)[1:])
    assert_allclose(np.reshape(np.asarray(field), (3, 30)), FIELDS)
    assert_allclose(np.reshape(np.asarray(std), (3, 30)), STD)
    assert_allclose(model.score(data), PLAIN.score(X))


def test_a_memory_map_gives_the_same_model(tmp_path):
    np.save(tmp_path / "x.npy", GRID)
    model = fitted(np.load(tmp_path / "x.npy", mmap_mode="r"))
    assert_allclose(model.predict(X[0, SENSORS]).ravel(), FIELDS[0])


@given(
    seeds,
    st.lists(st.integers(2, 5), min_size=1, max_size=3),
    st.integers(4, 12),
    st.sampled_from(["u1", "i8", ">i2", "f4", ">f4", "f8"]),
    st.booleans(),
)
def test_any_grid_mask_and_dtype_matches_the_plain_matrix(
    seed, grid, count, dtype, nan
):
    rng = np.random.default_rng(seed)
    data = rng.uniform(0, 255, (count, *grid)).astype(dtype)
    land = rng.random(grid) < 0.3
    land.flat[:2] = False
    masked = np.ma.masked_array(data, np.broadcast_to(land, data.shape))
    matrix, ocean = data[:, ~land].astype(float), np.flatnonzero(~land)
    plain = SSPOR(n_sensors=2, noise=9).fit(matrix)
    model = SSPOR(n_sensors=2, noise=9).fit(
        np.where(land, np.nan, data) if nan else masked
    )
    assert_array_equal(model.all_sensors, ocean[plain.all_sensors])
    assert_allclose(model.basis_matrix_[ocean], plain.basis_matrix_)
    assert not model.basis_matrix_[land.ravel()].any()
    readings = matrix[0, plain.selected_sensors]
    for get in (
        lambda m: m.predict(readings.astype(dtype)),
        lambda m: m.predict_interval(readings)[0],
        lambda m: m.sample(readings, 1, 0)[0],
        lambda m: m.uncertainty(),
        lambda m: m.std(),
        lambda m: m.landscape().given(),
    ):
        assert np.isnan(get(model)[land]).all()
        assert_allclose(get(model)[~land], get(plain))


@pytest.mark.parametrize("dims", [("lat", "time", "lon"), ("lat", "lon", "time")])
def test_a_data_array_keeps_its_labels_with_time_anywhere(dims):
    data = ARRAY.transpose(*dims)
    model = fitted(data)
    assert_array_equal(model.selected_sensors, SENSORS)
    table = model.sensor_table()
    assert_array_equal(table["lat"], ARRAY.lat[SENSORS // 6])
    assert_array_equal(table["lon"], ARRAY.lon[SENSORS % 6])

    points = {name: xr.DataArray(table[name][::-1].values) for name in ("lat", "lon")}
    expected = ARRAY[:3].copy(data=FIELDS.reshape(3, 5, 6)).transpose(*dims)
    for readings in (data.sel(points), data.sortby("lat")):
        found = model.predict(readings.isel(time=slice(3)))
        xr.testing.assert_allclose(found, expected)
    assert (found.name, found.units) == ("sst", "K")
    assert_allclose(model.score(data.sortby("lat").T), PLAIN.score(X))
    assert model.landscape().J().dims == ("sensor", "lat", "lon")
    assert model.sample(X[0, SENSORS], 2).dims == ("sample", "lat", "lon")


def test_the_snapshot_dimension_can_be_named():
    by_name = fitted(ARRAY.drop_vars("time").rename(time="run").T, snapshot_dim="run")
    assert_allclose(by_name.uncertainty().T.values.ravel(), STD[0])
    by_year = fitted(ARRAY.drop_vars("time").rename(time="year").transpose(..., "year"))
    assert_array_equal(by_year.selected_sensors, SENSORS)
    for data in (X, ARRAY):
        with pytest.raises(ValueError, match="snapshot_dim"):
            fitted(data, snapshot_dim=1)


def test_a_data_frames_readings_are_matched_by_label():
    model = fitted(FRAME)
    names = model.sensor_table()["station"]
    assert list(names) == [f"s{k}" for k in SENSORS]
    readings = FRAME[:3].set_axis(list("abc"))
    expected = pd.DataFrame(FIELDS, list("abc"), FRAME.columns)
    for columns in (names, names[::-1], FRAME.columns[::-1]):
        pd.testing.assert_frame_equal(model.predict(readings[columns]), expected)
    assert_allclose(model.predict(readings[names[::-1]].loc["b"]), FIELDS[1])
    assert_allclose(model.predict(dict(readings[names[::-1]].loc["b"])), FIELDS[1])
    assert_allclose(model.score(FRAME.iloc[:, ::-1]), PLAIN.score(X))
    with pytest.raises(ValueError, match=f"missing, first '{names[0]}'"):
        model.predict(readings[names[1:]])


def test_costs_weights_noise_and_masks_may_come_in_the_grids_shape():
    costs, weights, noise, other = np.random.default_rng(0).random((4, 30))

    def sensors(data, shaped):
        rules = Constraints(forbidden=shaped(other > 0.6))
        optimizer = RiskGreedy(
            weights=shaped(weights), sensor_costs=shaped(costs / 50), constraints=rules
        )
        return SSPOR(None, optimizer, 6, noise=shaped(noise)).fit(data).selected_sensors

    def labelled(values):
        return ARRAY[0].copy(data=values.reshape(5, 6)).sortby("lat").T

    expected = sensors(X, np.asarray)
    assert_array_equal(sensors(GRID, lambda v: v.reshape(5, 6)), expected)
    assert_array_equal(sensors(ARRAY, labelled), expected)
    in_series = sensors(FRAME, lambda v: pd.Series(v, FRAME.columns)[::-1])
    assert_array_equal(in_series, expected)
    with pytest.raises(ValueError, match=r"shape \(6, 5\)"):
        sensors(GRID, lambda v: v.reshape(6, 5))


@pytest.mark.parametrize(
    "parts",
    [
        lambda keep: (SVD(5, random_state=0), QR()),
        lambda keep: (Custom(oracles.basis(n=30)[0][keep], 5), GQR()),
        lambda keep: (POD(5), CCQR(np.linspace(0, 0.3, 30)[keep])),
    ],
)
def test_stock_parts_work_on_masked_data(parts):
    ocean = np.arange(4, 30)
    masked = np.where(np.arange(30) < 4, np.nan, X)
    model = SSPOR(*parts(slice(None)), 5).fit(masked)
    plain = SSPOR(*parts(ocean), 5).fit(X[:, ocean])
    assert_array_equal(model.selected_sensors, ocean[plain.selected_sensors])
    with pytest.raises(ValueError, match="location 2, which is masked"):
        model.uncertainty(sensors=[2])
