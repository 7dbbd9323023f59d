"""A label means all its places, and a point is matched on all its coordinates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import oracles
from support.records import GRID, TABLE

from pysensors_ising import SSPOR, Constraints, Probes, RiskGreedy

X = oracles.snapshots(count=40, n=12)


def fitted(data, **options):
    return SSPOR(n_sensors=2, noise=0.1, **options).fit(data)


@pytest.fixture(scope="module")
def volume():
    coords = {"lev": [5.0, 50], "lat": [0.0, 10], "lon": [0.0, 10, 20]}
    return fitted(xr.DataArray(X.reshape(40, 2, 2, 3), coords, ["time", *coords]))


@pytest.mark.parametrize("name", ["lng", "Long", "longitude", "LON", "Longitude (deg)"])
def test_any_usual_name_of_the_longitude_counts(name):
    assert fitted(GRID).locate({"lat": 40, name: 200}).tolist() == [2 * 5 + 3]


@pytest.mark.parametrize("point", [{"lat": 40}, {"lat": 40, "lnog": 200}])
def test_half_of_a_point_is_refused(point):
    with pytest.raises(ValueError, match=r"where has the columns .* lacks \['lon'\]"):
        fitted(GRID).locate(point)


def test_a_region_may_be_a_whole_row_but_not_with_a_misspelt_coordinate():
    def allowing(region):
        return fitted(
            GRID, optimizer=RiskGreedy(constraints=Constraints(allowed=region))
        )

    assert set(allowing({"lat": 40}).selected_sensors) <= set(range(10, 15))
    with pytest.raises(ValueError, match=r"lacks \['lon'\]"):
        allowing({"lat": 40, "lnog": 200})


def test_a_level_is_matched_or_refused_or_guessed_aloud(volume):
    point = {"lat": 10, "lon": 20}
    assert volume.locate(point | {"lev": 45}).tolist() == [11]
    with pytest.raises(ValueError, match=r"lacks \['lev'\]"):
        volume.locate(point | {"depth": 45})
    with pytest.warns(
        UserWarning, match="does not say which lev, so the first is taken"
    ):
        assert volume.locate(point).tolist() == [5]


def test_a_depth_tells_apart_the_instruments_of_one_mooring():
    coords = {
        "lat": ("cell", np.repeat([0.0, 1, 2], 4)),
        "lon": ("cell", np.zeros(12)),
        "depth": ("cell", np.tile([1.0, 10, 50, 100], 3)),
    }
    model = fitted(xr.DataArray(X, coords, ["time", "cell"]))
    assert model.locate({"lat": 1, "lon": 0, "depth": 48}).tolist() == [6]


@pytest.mark.parametrize("required", ["old", ["old"], pd.DataFrame({"kind": ["old"]})])
def test_a_required_kind_means_every_sensor_of_that_kind(required):
    names = list(TABLE)
    probes = [Probes(at=names[:3], name="old"), Probes(at=names[3:], name="new")]
    optimizer = RiskGreedy(constraints=Constraints(required=required))
    model = SSPOR(optimizer=optimizer, n_sensors=4, noise=0.1, probes=probes).fit(TABLE)
    assert list(model.sensor_table()["kind"]) == ["old", "old", "old", "new"]


def test_a_station_with_two_kinds_stands_for_the_first():
    model = fitted(TABLE, probes=[Probes(name="one"), Probes(name="two", noise=1.0)])
    found = model.sensor_table(model.locate("S03"))
    assert found[["kind", "label"]].to_numpy().tolist() == [["one", "S03"]]


def test_a_depth_is_no_obstacle_where_the_data_has_no_levels():
    coords = {"lat": ("station", np.arange(12.0)), "lon": ("station", np.zeros(12))}
    data = xr.DataArray(
        X, coords | {"station": list("abcdefghijkl")}, ["time", "station"]
    )
    assert fitted(data).locate({"lat": 4.1, "lon": 0, "depth": 3}).tolist() == [4]
