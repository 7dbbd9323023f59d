"""However latitude and longitude are declared, the whole package knows them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from support import oracles

from pysensors_ising import SSPOR, Constraints, Probes, RiskGreedy, load, plotting
from pysensors_ising.cli import main
from pysensors_ising.coordinates import is_station, usual_names
from pysensors_ising.readers import read_snapshots

LAT, LON = np.array([0.0, 30, 60, 80]), np.array([10.0, 20, 30, 40, 50])
X = oracles.snapshots(count=40, n=20).reshape(40, 4, 5)
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
RADIANS = {"units": "radian"}
DECLARED = {
    "units": {"y": ("y", LAT, NORTH), "x": ("x", LON, EAST)},
    "standard names": {
        "phi": ("phi", LAT, {"standard_name": "latitude"}),
        "lam": ("lam", LON, {"standard_name": "longitude"}),
    },
    "radians": {
        "clat": ("clat", np.deg2rad(LAT), RADIANS | {"standard_name": "latitude"}),
        "clon": ("clon", np.deg2rad(LON), RADIANS | {"standard_name": "longitude"}),
    },
    "names": {"Latitude": ("Latitude", LAT), "lng": ("lng", LON)},
}
each_way = pytest.mark.parametrize("way", DECLARED)


def field(way):
    time = pd.date_range("2020", periods=40)
    coords = DECLARED[way]
    return xr.DataArray(X, {"time": time, **coords}, ["time", *coords], name="t")


def kilometres(cells):
    lat, lon = np.deg2rad([LAT[cells // 5], LON[cells % 5]])
    along = np.outer(np.cos(lat), np.cos(lat)) * np.cos(lon[:, None] - lon)
    cosines = np.outer(np.sin(lat), np.sin(lat)) + along
    return 6371 * np.arccos(cosines[np.triu_indices(len(cells), 1)])


@each_way
def test_area_weights_are_the_bands_of_the_sphere(way):
    bands = np.diff(np.sin(np.deg2rad([-15, 15, 45, 70, 90])))
    model = SSPOR(n_sensors=3, noise=0.1).fit(field(way))
    by_hand = model.expected_error(weights=np.repeat(bands, 5))
    assert_allclose(model.expected_error(weights="area"), by_hand)


@each_way
def test_min_distance_is_in_kilometres(way):
    optimizer = RiskGreedy(constraints=Constraints(min_distance=2500))
    model = SSPOR(optimizer=optimizer, n_sensors=4, noise=0.1).fit(field(way))
    assert kilometres(model.selected_sensors).min() >= 2500


@each_way
def test_points_are_found_in_degrees_and_in_the_datas_own_terms(way, tmp_path):
    SSPOR(n_sensors=3, noise=0.1).fit(field(way)).save(tmp_path / "model.npz")
    model = load(tmp_path / "model.npz")
    assert model.locate({"lat": 58, "lon": 41 - 360}).tolist() == [2 * 5 + 3]
    own = pd.DataFrame(model.sensor_table().drop(columns="sensor").to_dict())
    assert_array_equal(model.locate(own), model.selected_sensors)


@each_way
def test_a_probe_between_cells_interpolates(way):
    probes = Probes(at={"lat": [15.0], "lon": [20.0]})
    model = SSPOR(n_sensors=1, noise=0.1, probes=probes).fit(field(way))
    assert_allclose(model.observe(field(way)).squeeze(), X[:, :2, 1].mean(axis=1))


@each_way
def test_a_map_draws_its_sensors_at_their_degrees(way):
    model = SSPOR(n_sensors=3, noise=0.1).fit(field(way))
    ax, cells = Figure().subplots(), model.selected_sensors
    plotting.field(model.mean_, sensors=model.sensor_table(), ax=ax)
    drawn = ax.collections[-1].get_offsets()
    assert_allclose(drawn, np.column_stack([LON[cells % 5], LAT[cells // 5]]))


@pytest.mark.slow
@each_way
def test_the_command_writes_the_points_in_degrees(way, tmp_path):
    field(way).to_netcdf(path := tmp_path / "a.nc")
    assert main(["place", str(path), "--sensors", "2", "-o", str(tmp_path / "p")]) == 0
    cells = pd.read_csv(tmp_path / "p/sensors.csv")["sensor"].to_numpy()
    features = pd.read_json(tmp_path / "p/sensors.geojson")["features"]
    points = [each["geometry"]["coordinates"] for each in features]
    assert_allclose(points, np.column_stack([LON[cells % 5], LAT[cells // 5]]))


def test_attributes_come_before_names_and_plain_names_before_decorated_ones():
    assert usual_names({"lat": EAST, "lon": NORTH}) == {"lat": "lon", "lon": "lat"}
    names = usual_names({"lat_error": {}, "Latitude": {}, "nav_lon": {}})
    assert list(names.values()) == ["lat_error", "lat", "lon"]
    assert is_station("wmo", {"cf_role": "timeseries_id"})
    assert not is_station("wmo")


def curvilinear(**coords):
    return xr.DataArray(X, coords, ["time", "yh", "xh"])


TRUE_LAT, TRUE_LON = LAT[:, None] + LON / 10, LON + LAT[:, None] / 4
PLANE = "yh", "xh"
TWO_PAIRS = {
    "geolat": curvilinear(
        yh=("yh", LAT, NORTH),
        xh=("xh", LON, EAST),
        geolat=(PLANE, TRUE_LAT, NORTH),
        geolon=(PLANE, TRUE_LON, EAST),
    ),
    "lat": curvilinear(
        lat_u=(PLANE, TRUE_LAT - 20, NORTH),
        lon_u=(PLANE, TRUE_LON + 9, EAST),
        lat=(PLANE, TRUE_LAT),
        lon=(PLANE, TRUE_LON),
    ),
}


@pytest.mark.parametrize("true", TWO_PAIRS)
def test_of_two_pairs_the_true_one_counts_and_each_names_its_own_cells(true):
    model = SSPOR(n_sensors=4, noise=0.1).fit(TWO_PAIRS[true])
    point = {"latitude": TRUE_LAT[3, 1] + 0.1, "longitude": TRUE_LON[3, 1]}
    assert model.locate(point).tolist() == [16]
    table = model.sensor_table().set_index("sensor")
    for pair in np.reshape(table.columns, (2, 2)):
        table[pair] += 0.01
        assert_array_equal(
            model.locate(table[pair].reset_index(drop=True)), table.index
        )


def test_a_latitude_in_radians_is_asked_for_in_radians_in_any_spelling():
    lat, lon = np.deg2rad(LAT), np.deg2rad(LON)
    coords = {"lat": ("lat", lat, RADIANS), "lon": ("lon", lon, RADIANS)}
    model = SSPOR(n_sensors=3).fit(xr.DataArray(X, coords, ["time", "lat", "lon"]))
    for north, east in ("lat", "lon"), ("Latitude", "lng"):
        assert model.locate({north: lat[2], east: lon[3]}).tolist() == [13]
    ax, cells = Figure().subplots(), model.selected_sensors
    plotting.field(model.mean_, sensors=model.sensor_table(), ax=ax)
    drawn = ax.collections[-1].get_offsets()
    assert_allclose(drawn, np.column_stack([LON[cells % 5], LAT[cells // 5]]))


def test_a_direction_in_degrees_north_is_a_field(tmp_path):
    field("units").assign_attrs(NORTH).to_netcdf(tmp_path / "a.nc")
    assert_allclose(read_snapshots(tmp_path / "a.nc").snapshots, X)
