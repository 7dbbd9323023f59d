"""Kinds of sensor, places on the map and budgets, against dense algebra and SciPy."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.optimizers import QR
from scipy.interpolate import LinearNDInterpolator
from scipy.sparse import csr_array
from sklearn.metrics.pairwise import haversine_distances
from support import oracles
from support.drift import without_drift

from pysensors_ising import (
    SSPOR,
    Constraints,
    Exhaustive,
    IsingGreedy,
    Probes,
    RandomPlacement,
    RiskGreedy,
    load,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = oracles.snapshots(count=30, n=48)
COVARIANCE = oracles.default_covariance(X)
GLOBE = xr.DataArray(
    X.reshape(30, 6, 8),
    {"lat": np.linspace(87.5, -87.5, 6), "lon": np.arange(8) * 45.0},
    ["time", "lat", "lon"],
)
CELLS = GLOBE[0].to_series().index.to_frame(index=False)


def points(seed, count=6):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {"lat": rng.uniform(-87, 87, count), "lon": rng.uniform(-180, 180, count)}
    )


def kilometres(first, second):
    return 6371.0088 * haversine_distances(
        *(np.deg2rad(t[["lat", "lon"]]) for t in (first, second))
    )


def risk(H, noise):
    seen = H @ COVARIANCE
    told = seen.T @ np.linalg.solve(seen @ H.T + np.diag(noise**2), seen)
    return np.diag(COVARIANCE - told).mean()


@pytest.mark.slow
@given(oracles.seeds)
def test_points_read_the_bilinear_field_across_the_date_line(seed):
    at = points(seed)
    closed = xr.concat([GLOBE, GLOBE[..., :1].assign_coords(lon=[360.0])], "lon")
    wanted = closed.interp(lat=("at", at.lat), lon=("at", at.lon % 360))
    model = SSPOR(probes=Probes(at=at), n_sensors=2).fit(GLOBE)
    assert_allclose(model.observe(GLOBE, range(6)), wanted, atol=1e-4)


def test_points_among_stations_read_the_plane_through_their_triangle():
    x, y = np.random.default_rng(0).uniform(0, 9, (2, 48))
    data = xr.DataArray(X, {"x": ("site", x), "y": ("site", y)}, ["time", "site"])
    at = {"x": [4.0, 5.5, x[7]], "y": [4.5, 3.0, y[7]]}
    model = SSPOR(probes=Probes(at=at), n_sensors=2).fit(data)
    wanted = LinearNDInterpolator(np.c_[x, y], X.T)(at["x"], at["y"]).T
    assert_allclose(model.observe(data, range(3)), wanted)


def test_a_point_by_the_coast_reads_only_the_sea():
    coast = GLOBE.where(GLOBE.lon != 45)
    model = SSPOR(probes=Probes(at={"lat": [87.5], "lon": [30]})).fit(coast)
    assert_allclose(model.observe(coast)[:, 0], X[:, 0])


@pytest.mark.slow
@given(oracles.seeds)
def test_footprints_in_groups_are_placed_and_read_as_dense_algebra_says(seed):
    rng = np.random.default_rng(seed)
    H = rng.random((12, 48)) * (rng.random((12, 48)) < 0.2) + np.eye(12, 48)
    noise, groups = rng.uniform(0.1, 1, 12), np.array(list("cabcabddeeff"))
    probes = Probes.from_matrix(csr_array(H), groups, noise=noise)
    model = without_drift(SSPOR(probes=probes, n_sensors=3)).fit(X)

    def rows(sensors):
        return [row for s in sensors for row in np.flatnonzero(groups == "cabdef"[s])]

    def value(sensors):
        return risk(H[rows(sensors)], noise[rows(sensors)])

    wanted = oracles.greedy(value, 6, 3)
    assert model.selected_sensors.tolist() == wanted
    assert_allclose(model.observe(X), X @ H[rows(wanted)].T)
    assert_allclose(
        model.failure_impact() ** 2, [value(np.delete(wanted, k)) for k in range(3)]
    )
    free = sorted({*range(6)} - {*wanted}, key=lambda s: value([*wanted[1:], s]))
    assert model.replacements(wanted[0]).tolist() == free
    assert model.failure_table()["stand_in_sensor"][0] == free[0]


def two_kinds(at=range(0, 48, 8), price=3):
    return [
        Probes(at=at, noise=1.0, name="cheap"),
        Probes(at=at, noise=0.05, price=price, name="fine"),
    ]


OPTIMIZERS = [
    RiskGreedy(),
    RiskGreedy(refine="anneal", random_state=0),
    *(IsingGreedy(energy=energy) for energy in ("one_point", "two_point", "exact")),
    RandomPlacement(random_state=0),
    Exhaustive(5),
    QR(),
]


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", OPTIMIZERS, ids=repr)
@pytest.mark.parametrize("budget", [None, 7])
def test_every_optimizer_keeps_the_budget_and_one_sensor_to_a_place(
    optimizer, budget, tmp_path
):
    model = SSPOR(None, optimizer, 5, probes=two_kinds(), budget=budget).fit(
        GLOBE, seed=0
    )
    table = model.sensor_table()
    assert list(table) == ["sensor", "kind", "lat", "lon", "price"]
    assert not table.duplicated(["lat", "lon"]).any()
    assert (
        (len(table) == 5)
        if budget is None
        else (len(table) <= 5 <= table.price.sum() <= 7)
    )
    model.save(tmp_path / "model")
    loaded = load(tmp_path / "model")
    xr.testing.assert_identical(
        loaded.predict(loaded.observe(GLOBE)), model.predict(model.observe(GLOBE))
    )
    assert_array_equal(loaded.fit(GLOBE, seed=0).selected_sensors, table.sensor)


@pytest.mark.slow
@given(oracles.seeds)
def test_the_mix_is_within_budget_no_worse_than_a_kind_and_near_the_optimum(seed):
    rng = np.random.default_rng(seed)
    at, price, budget = (
        rng.choice(48, 5, replace=False),
        rng.uniform(1.5, 4),
        rng.uniform(4, 8),
    )
    kinds, H = two_kinds(at, price), np.eye(48)[np.tile(at, 2)]
    prices, noise = np.repeat([1, price], 5), np.repeat([1, 0.05], 5)

    def value(sensors):
        return risk(H[list(sensors)], noise[list(sensors)])

    mix, *alone = (
        SSPOR(probes=p, budget=budget).fit(X).selected_sensors for p in (kinds, *kinds)
    )
    assert prices[mix].sum() <= budget
    assert value(mix) <= min(value(alone[0]), value(alone[1] + 5)) + 1e-12
    sets = (s for size in range(1, 6) for s in combinations(range(10), size))
    sets = (
        s
        for s in sets
        if prices[list(s)].sum() <= budget and len({k % 5 for k in s}) == len(s)
    )
    prior = np.diag(COVARIANCE).mean()
    assert prior - value(mix) > 0.85 * (prior - min(map(value, sets)))


def test_required_sensors_are_free_and_quotas_hold_under_a_budget():
    existing = pd.DataFrame({"lat": [85], "lon": [1], "kind": ["fine"]})
    rules = Constraints(GLOBE.lat < -60, existing, [(["cheap"], 2, None)])
    model = SSPOR(None, RiskGreedy(constraints=rules), probes=two_kinds(), budget=5)
    table = model.fit(GLOBE).sensor_table()
    assert table.sensor[0] == 6
    assert sorted(table.price[1:]) == [1, 1, 3]
    assert table.lat.min() > -60


@pytest.mark.slow
@given(oracles.seeds)
def test_locate_finds_the_nearest_cell_with_data_by_great_circle(seed):
    at, sea = points(seed, 20), np.arange(48) % 5 > 0
    model = SSPOR(n_sensors=1).fit(GLOBE.where(sea.reshape(6, 8)))
    wanted = np.flatnonzero(sea)[kilometres(at, CELLS[sea]).argmin(axis=1)]
    assert_array_equal(
        model.locate(at.set_axis(["Latitude", "longitude"], axis=1)), wanted
    )


def test_the_next_sensors_keep_their_distance_in_kilometres_from_an_existing_network():
    existing = pd.DataFrame({"lat": [80, -20], "lon": [-44, 179]})
    rules = Constraints(required=existing, min_distance=5000)
    table = SSPOR(None, RiskGreedy(constraints=rules), 7).fit(GLOBE).sensor_table()
    apart = kilometres(CELLS, CELLS)

    def allowed(sensors):
        return apart[sensors[-1], sensors[:-1]].min() >= 5000

    wanted = oracles.greedy(
        lambda s: oracles.risk(COVARIANCE, s, 0), 48, 7, [7, 28], allowed
    )
    assert table.sensor.tolist() == wanted


def test_area_weights_are_the_cells_shares_of_the_sphere():
    model = SSPOR(n_sensors=3).fit(GLOBE)
    edges = np.sin(np.deg2rad([90, 70, 35, 0, -35, -70, -90]))
    wanted = model.expected_error(weights=-np.diff(edges)[:, None])
    assert_allclose(model.expected_error(weights="area"), wanted)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"probes": Probes(at={"lat": [89], "lon": [0]})}, "outside the data"),
        ({"probes": Probes(at={"lat": [0], "lon": [60]})}, "among masked cells"),
        ({"probes": Probes(at={"lat": [170], "lon": [0]})}, "may be swapped"),
        ({"probes": Probes(at={"a": [1]})}, r"known by \['sensor', 'lat', 'lon'\]"),
        (
            {"probes": two_kinds(), "budget": 0.5},
            "cheapest sensor that is allowed costs 1",
        ),
        ({"probes": Probes.from_matrix(np.eye(3))}, "3 columns, but a snapshot has 48"),
        (
            {"probes": Probes.from_matrix(np.eye(48))},
            "Row 1 of matrix weighs location 1",
        ),
        ({"probes": Probes(price=-1)}, "price must be finite and not negative"),
        ({"probes": ["t"]}, r"probes must be Probes\(...\)"),
        (
            {
                "probes": Probes.from_matrix(np.eye(48)[[0, 8]], [0, 0]),
                "optimizer": QR(),
            },
            "QR places sensors that take one reading each",
        ),
    ],
)
def test_bad_probes_are_named_with_the_way_out(keywords, message):
    with pytest.raises(ValueError, match=message):
        SSPOR(n_sensors=1, **keywords).fit(GLOBE.where(~GLOBE.lon.isin([45, 90])))


@pytest.mark.parametrize("west", [0, 150, -30])
@pytest.mark.parametrize("turn", [0, 360, -360])
def test_points_on_a_curved_grid_read_a_plane_in_any_longitudes(west, turn):
    rows, columns = np.indices((6, 8))
    lat, lon = 30 + 4 * rows + columns**2 / 9, west + 8 * columns + rows
    slopes = np.random.default_rng(0).normal(size=(2, 9, 1, 1))
    grid = {"lat": (("y", "x"), lat), "lon": (("y", "x"), (lon + 180) % 360 - 180)}
    data = xr.DataArray(slopes[0] * lat + slopes[1] * lon, grid, ["time", "y", "x"])
    at = pd.DataFrame({"lat": [40.0, 45, 38], "lon": west + np.array([12.0, 30, 51])})
    model = SSPOR(probes=Probes(at=at + np.array([0, turn])), n_sensors=2).fit(data)
    wanted = slopes[:, :, 0, 0].T @ at.to_numpy().T
    assert_allclose(model.observe(data, range(3)), wanted, atol=1e-3)


def test_stations_round_the_globe_leave_no_seam():
    lat, lon = np.repeat([-10.0, 10], 24), np.tile(np.arange(24) * 15.0, 2)
    sites = {"lat": ("site", lat), "lon": ("site", lon)}
    data = xr.DataArray(X, sites, ["time", "site"])
    at = {"lat": [10.0] * 24, "lon": np.arange(24) * 15 + 5.0}
    model = SSPOR(probes=Probes(at=at), n_sensors=2).fit(data)
    wanted = (2 * X[:, 24:] + np.roll(X[:, 24:], -1, axis=1)) / 3
    assert_allclose(model.observe(data, range(24)), wanted, atol=1e-4)


def test_points_along_a_line_of_stations_read_between_their_neighbours():
    x = np.random.default_rng(0).permutation(48) ** 1.2
    data = xr.DataArray(X, {"x": ("site", x)}, ["time", "site"])
    model = SSPOR(probes=Probes(at={"x": [3.0, 70]}), n_sensors=2).fit(data)
    wanted = [np.interp([3, 70], np.sort(x), row[x.argsort()]) for row in X]
    assert_allclose(model.observe(data, range(2)), wanted)


STATIONS = pd.DataFrame(X).add_prefix("s")


def described(probes, data, path):
    SSPOR(probes=probes, n_sensors=1).fit(data).save(path / "model.npz")
    model, sensors = load(path / "model.npz"), range(3)
    return np.r_[
        model.sensor_table(sensors)["price"],
        np.ravel(model.uncertainty(sensors=sensors)),
        np.ravel(model.observe(data, sensors)),
    ]


@pytest.mark.parametrize(
    ("data", "at", "labels"),
    [
        (STATIONS, ["s7", "s2", "s9"], ["s7", "s2", "s9"]),
        (GLOBE, points(0, 3).set_axis(list("cab")), list("cab")),
        (GLOBE, points(0, 3).set_axis([7, 2, 9]), [7, 2, 9]),
    ],
)
def test_prices_and_noise_go_by_their_labels(data, at, labels, tmp_path):
    plain = {"price": [50, 1, 2], "noise": [5, 0.1, 0.2]}
    labelled = {k: pd.Series(v, labels).sort_index() for k, v in plain.items()}
    found, wanted = (
        described(Probes(at=at, **k), data, tmp_path) for k in (labelled, plain)
    )
    assert_allclose(found, wanted)
    with pytest.raises(ValueError, match="labels of the probes' price"):
        described(Probes(at=at, price=pd.Series(1, list("xyz"))), data, tmp_path)


def test_a_map_of_prices_goes_by_its_coordinates():
    prices = abs(GLOBE[0])
    model = SSPOR(probes=Probes(price=prices[::-1].T), n_sensors=1).fit(GLOBE)
    assert_allclose(model.sensor_table(range(48))["price"], np.abs(X[0]))


def test_a_labelled_matrix_goes_by_its_labels(tmp_path):
    H, noise, price = np.random.default_rng(0).random((3, 48)), [0.1, 1, 2], [3, 2, 1]
    table = pd.DataFrame(H, list("cab"), STATIONS.columns).iloc[:, ::-1]
    labelled = Probes.from_matrix(
        table,
        noise=pd.Series(noise, list("cab")).sort_index(),
        price=pd.Series(price, list("cab")).sort_index(),
    )
    plain = Probes.from_matrix(H, noise=noise, price=price)
    assert_allclose(
        *(described(each, STATIONS, tmp_path) for each in (labelled, plain))
    )


def test_readings_of_a_model_with_other_numbers_are_refused():
    first, second = (
        SSPOR(probes=Probes(at=at), n_sensors=6).fit(GLOBE)
        for at in (points(0), points(0)[::-1])
    )
    with pytest.raises(ValueError, match="labels needed are missing"):
        first.predict(second.observe(GLOBE))


def test_an_error_out_of_the_budgets_reach_names_the_budget():
    model = SSPOR(probes=Probes(noise=0.5), budget=2).fit(X)
    with pytest.raises(ValueError, match="No more fit under budget=2"):
        model.sensors_needed(1e-3)
