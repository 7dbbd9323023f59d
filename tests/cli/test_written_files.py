"""What is written is valid CF, and never costs the user an earlier file."""

import errno
import json
import os
from datetime import date
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.fields import command, slow_field

from pysensors_ising import SSPOR, Probes, load
from pysensors_ising.readers import read_snapshots
from pysensors_ising.writers.geojson import write_geojson
from pysensors_ising.writers.staging import staged

pytestmark = may_warn_of.anything_on_stderr

DAYS = pd.date_range("2020-01-01", periods=40, name="time")
X = slow_field(40, 12)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["netcdf4", "scipy"])
def _each_writer(request, monkeypatch):
    write = xr.Dataset.to_netcdf
    monkeypatch.setattr(
        xr.Dataset,
        "to_netcdf",
        lambda data, path: write(data, path, engine=request.param),
    )


def on_grid(time=DAYS):
    coords = {"time": time, "y": [0.0, 1, 2], "x": [0.0, 1, 2, 3]}
    return xr.Dataset({"t": (("time", "y", "x"), X.reshape(40, 3, 4))}, coords)


def reconstructed(data, *readings):
    """The model is fitted here, since a report takes a second."""
    data.to_netcdf("a.nc")
    fields = read_snapshots("a.nc", all_variables=True).snapshots
    SSPOR(n_sensors=4, noise=0.1).fit(fields).save("m.npz")
    assert command("reconstruct", "m.npz", *(readings or ["a.nc"]), "-o", "out.nc") == 0
    return netCDF4.Dataset("out.nc")


@pytest.mark.usefixtures("_each_writer")
@pytest.mark.parametrize(
    "stated",
    [
        {"units": "months since 1960-01-01", "calendar": "standard"},
        {"units": "hours since 2000-01-01", "calendar": "standard"},
        {"units": "days since 2095-01-01", "calendar": "360_day"},
    ],
)
def test_a_file_keeps_its_times_its_projection_and_its_meaning(stated):
    data = on_grid(("time", np.arange(40) + 0.5, stated))
    data["crs"] = (), 0, {"grid_mapping_name": "mercator"}
    data.t.attrs = {"grid_mapping": "crs", "standard_name": "air_temperature"}
    with reconstructed(data) as file:
        assert file["time"].units.startswith(stated["units"])
        assert file["time"].calendar == stated["calendar"]
        assert_array_equal(file["time"], np.arange(40) + 0.5)
        assert file[file["t"].grid_mapping].grid_mapping_name == "mercator"
        error = file[file["t"].ancillary_variables]
        assert error.standard_name == "air_temperature standard_error"
        assert not any("_FillValue" in file[k].ncattrs() for k in file.dimensions)


def test_times_keep_the_units_of_the_readings_and_not_of_the_records():
    data = on_grid(("time", np.arange(40.0), {"units": "months since 1960-01-01"}))
    model = SSPOR(n_sensors=4).fit(data.t)
    data.time.attrs["units"] = "months since 2020-01-01"
    result = model.predict_dataset(model.observe(data.t))
    assert result.time.attrs["units"] == "months since 2020-01-01"


@pytest.mark.usefixtures("_each_writer")
@pytest.mark.parametrize(
    ("name", "written"),
    [("%RH", "RH"), ("T (°C)", "T (°C)"), ("u m/s", "u m_s"), ("気温", "気温")],
)
def test_any_header_gives_a_file_that_netcdf4_and_we_can_read(name, written):
    wide = pd.DataFrame(X, DAYS, list("ABCDEFGHIJKL")).rename_axis(columns="station")
    wide.stack().rename(name).to_csv("a.csv")
    SSPOR(n_sensors=4).fit(read_snapshots("a.csv").snapshots).save("m.npz")
    assert command("reconstruct", "m.npz", "a.csv", "-o", "out.nc") == 0
    with netCDF4.Dataset("out.nc") as file:
        assert {written, f"{written}_std"} <= set(file.variables)
    assert read_snapshots("out.nc", variable=written).snapshots.shape == (40, 12)


def test_a_variable_may_have_the_name_of_anothers_error_bars():
    data = xr.Dataset({"t": on_grid().t, "t_std": 100 + on_grid().t ** 2})
    model = SSPOR(n_sensors=4).fit(data)
    field, std = model.predict(model.observe(data), return_std=True)
    result = model.predict_dataset(model.observe(data))
    for name in data:
        assert_array_equal(result[name], field[name])
        assert_array_equal(result[result[name].ancillary_variables], std[name])


INDEXES = {
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "periods": DAYS.to_period(),
    "dates": pd.Index(DAYS.date),
    "durations": pd.to_timedelta(np.arange(40) * 1.5, "h"),
    "nanoseconds": pd.Index(np.arange(40) * 10**10),
    "levels": pd.MultiIndex.from_product([["a", "b"], range(20)], names=["run", "k"]),
    "named with a slash": pd.Index(np.arange(40) / 2, name="t/s"),
}
COLUMNS = {
    "text": list("ABCDEFGHIJKL"),
    "mixed": [1, "b", 2.5, None, date(2020, 1, 1), *range(10, 17)],
    "levels": pd.MultiIndex.from_product([["a", "b"], range(6)]),
    "categories": pd.CategoricalIndex(list("ABCDEFGHIJKL")),
    "intervals": pd.interval_range(0, 12),
}


@pytest.mark.usefixtures("_each_writer")
@pytest.mark.parametrize(
    ("index", "columns"),
    [*((k, "text") for k in INDEXES), *(("dates", k) for k in COLUMNS)],
)
def test_whatever_predict_dataset_gives_can_be_saved(index, columns):
    table = pd.DataFrame(X, INDEXES[index], COLUMNS[columns])
    model = SSPOR(n_sensors=4).fit(table)
    model.predict_dataset(model.observe(table)).to_netcdf("out.nc")
    saved = xr.load_dataset("out.nc", decode_timedelta=False)
    assert_allclose(saved["field"], model.predict(model.observe(table)))
    if index == "zoned":
        assert_array_equal(saved.time, DAYS - pd.Timedelta(hours=9))


@pytest.mark.usefixtures("_each_writer")
def test_attributes_of_any_type_can_be_saved():
    data = on_grid().t.stack(cell=["y", "x"]).assign_coords(height=2.0)
    data.height.attrs = {"on": True, "none": None, "list": ["a", 1], "bounds": "gone"}
    model = SSPOR(n_sensors=4).fit(data)
    model.predict_dataset(model.observe(data)).to_netcdf("out.nc")
    assert xr.load_dataset("out.nc").height.attrs == {"on": "True", "list": "['a', 1]"}


K = np.arange(12)


@pytest.mark.parametrize(
    "coords",
    [
        {},
        {"node_x": ("node", 11.0 - K), "node_y": ("node", K % 2 * 1.0)},
        {"mesh2d_face_x": ("node", np.sin(K))},
        {"node": 12 - K},
    ],
)
def test_a_whole_field_on_a_mesh_is_read_as_one(coords):
    data = xr.Dataset({"h": (("time", "node"), X)}, {"time": DAYS} | coords)
    with reconstructed(data) as file:
        model = load("m.npz")
        assert_allclose(file["h"], model.predict(X[:, model.selected_sensors]))


def test_some_nodes_of_a_mesh_are_matched_by_position():
    coords = {"node_x": ("node", 11.0 - K), "node_y": ("node", K % 2 * 1.0)}
    data = xr.Dataset({"h": (("time", "node"), X)}, {"time": DAYS} | coords)
    with reconstructed(data) as file:
        whole = file["h"][:]
    data.isel(node=np.sort(load("m.npz").selected_sensors)).to_netcdf("few.nc")
    with reconstructed(data, "few.nc") as file:
        assert_allclose(file["h"], whole)


def test_geojson_keeps_all_digits_and_drops_only_the_impossible_point():
    table = pd.DataFrame(
        {"lat": [1.0, -999], "lon": [2.0, 3], "error": [1.25e-13, np.nan]}
    )
    write_geojson(table, Path("a.json"))
    first, second = json.loads(Path("a.json").read_text())["features"]
    assert first["properties"]["error"] == 1.25e-13
    assert second["geometry"] is second["properties"]["error"] is None


@pytest.mark.slow
def test_only_our_own_list_of_sensors_is_updated_in_place(capsys):
    on_grid().to_netcdf("a.nc")
    assert command("place", "a.nc", "--sensors", 2) == 0
    again = "place", "a.nc", "--sensors", 3, "--existing", "plan/sensors.csv"
    first = pd.read_csv("plan/sensors.csv").sensor
    assert command(*again) == 0
    table = pd.read_csv("plan/sensors.csv")
    assert_array_equal(table.sensor[:2], first)

    table.assign(serial=list("abc")).to_csv("plan/sensors.csv", index=False)
    mine = Path("plan/sensors.csv").read_text()
    for flags in again[4:], ["--forbid", again[5]], ["--kind", "a", f"at={again[5]}"]:
        assert command(*again[:4], *flags) == 1
        assert "is one of the inputs" in capsys.readouterr().err
        assert Path("plan/sensors.csv").read_text() == mine


@pytest.mark.parametrize("locked", ["a", "b", "d"])
def test_a_locked_file_leaves_every_earlier_file_as_it_was(monkeypatch, locked):
    def write(text, names, **options):
        with staged(Path("out"), **options) as scratch:
            for name in names:
                (scratch / name).write_text(text)

    def refusing(source, target, replace=os.replace):
        if Path(target) == Path("out", locked):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    write("old", "acd")
    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(OSError, match=f"{locked} cannot be replaced .* Close any"):
        write("new", "abd", replaced=["c"])
    assert {f.name: f.read_text() for f in Path("out").iterdir()} == dict.fromkeys(
        "acd", "old"
    )


@pytest.mark.parametrize(
    "error", [RuntimeError("NetCDF: HDF error"), OSError(errno.ENOSPC, "No space")]
)
def test_a_full_disk_gets_one_line(monkeypatch, capsys, error):
    reconstructed(on_grid()).close()
    before = Path("out.nc").read_bytes()

    def fail(*_):
        raise error

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    assert command("reconstruct", "m.npz", "a.nc", "-o", "out.nc") == 1
    assert "ree some space" in capsys.readouterr().err
    assert Path("out.nc").read_bytes() == before


@pytest.mark.parametrize("damage", [(b"), }", b"),  "), (b"'shape'", b"['hap']")])
def test_a_damaged_array_header_is_named(damage):
    SSPOR(n_sensors=3).fit(slow_field(40, 900)).save("m.npz")
    whole = Path("m.npz").read_bytes()
    Path("m.npz").write_bytes(whole.replace(*damage))
    with pytest.raises(ValueError, match="is damaged"):
        load("m.npz")


def on_levels():
    """Hybrid levels at gathered land points, with the surface pressure in time."""
    formula = {
        "standard_name": "atmosphere_hybrid_sigma_pressure_coordinate",
        "formula_terms": "ap: ap b: b ps: ps",
    }
    about = {"cell_methods": "time: maximum", "grid_mapping": "crs"}
    coords = {"time": DAYS, "lev": ("lev", [0.5, 0.9], formula)}
    coords |= {"lat": ("lat", [40.0, 41], {"units": "degrees_north"}), "lon": range(5)}
    coords["land"] = "land", [0, 2, 3, 5, 8, 9], {"compress": "lat lon"}
    variables = {
        "t": (("time", "lev", "land"), X.reshape(40, 2, 6).copy(), about),
        "ps": (("time", "land"), 1e5 + X[:, :6]),
        "ap": ("lev", [100.0, 20]),
        "b": ("lev", [0.4, 0.8]),
        "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
    }
    return xr.Dataset(variables, coords)


@pytest.mark.parametrize("has_pressure", [True, False])
@pytest.mark.parametrize("name", ["fill", "reconstruct"])
def test_a_result_keeps_what_cf_needs_and_names_nothing_that_it_lacks(
    name, has_pressure
):
    data = on_levels()
    data["t"][3, 0, 0] = np.nan
    (data if has_pressure else data.drop_vars("ps")).to_netcdf("a.nc")
    words = ["a.nc", "--variable", "t"]
    if name == "reconstruct":
        fields = read_snapshots("a.nc", all_variables=True).snapshots.fillna(0)
        options = {"probes": Probes("t"), "noise": {"t": 0.1}} if has_pressure else {}
        SSPOR(n_sensors=2, **options).fit(fields).save("m.npz")
        words.insert(0, "m.npz")
    assert command(name, *words, "-o", "out.nc") == 0
    found = xr.load_dataset("out.nc")
    assert found.t.attrs["cell_methods"] == "time: maximum"
    assert found[found.t.grid_mapping].grid_mapping_name == "latitude_longitude"
    assert found.time.attrs["standard_name"] == "time"
    for key in "land", "lat", "lon", "ap", "b":
        assert_array_equal(found[key], data[key])
        assert found[key].attrs == {"long_name": key} | data[key].attrs
    assert (found.lev.attrs == data.lev.attrs) == ("ps" in found) == has_pressure
    assert ("formula_terms" in found.lev.attrs) == has_pressure


def test_every_table_of_an_hourly_job_has_the_hour_and_the_zone():
    hours = pd.date_range(
        "2021-01-01 02:00", periods=24, freq="h", tz="CET", name="time"
    )
    records = pd.DataFrame(X[:24], hours).add_prefix("S")
    SSPOR(n_sensors=4, noise=0.1, quantities={"top": np.max}).fit(records).save("m.npz")
    records[-1:].add(1e3).to_csv("a.csv")
    assert command("reconstruct", "m.npz", "a.csv", "-o", "out.csv") == 0
    for end in "", "_std", "_flags", "_quantities":
        assert set(pd.read_csv(f"out{end}.csv").time) == {"2021-01-02 00:00:00+00:00"}
    records.mask(records > 3).to_csv("a.csv")
    assert command("fill", "a.csv", "-o", "out.csv") == 0
    assert pd.read_csv("out.csv").time[23] == "2021-01-02 00:00:00+00:00"
