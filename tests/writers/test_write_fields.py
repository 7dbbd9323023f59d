"""`write_fields`, from Python."""

import errno
import os
import stat
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of, meshes
from support.fields import slow_field

from pysensors_ising import SSPOR
from pysensors_ising.readers import read_snapshots
from pysensors_ising.writers import write_fields

pytestmark = may_warn_of.wide_drift

X = slow_field(60, 6)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fitted(freq="h", zone=None, **options):
    times = pd.date_range("2021-06-01", periods=60, freq=freq, tz=zone)
    records = pd.DataFrame(np.exp(X / 4), times, [*"abcde", "=f"])
    model = SSPOR(n_sensors=2, noise=0.1, **options).fit(records)
    return model, model.observe(records)


def test_a_table_for_the_field_its_deviation_and_each_end():
    model, readings = fitted(transformation="log")
    write_fields(model.predict_dataset(readings), "out/a.csv")
    right = *model.predict(readings, return_std=True), *model.predict_interval(readings)
    for end, table in zip(["", "_std", "_lower", "_upper"], right, strict=True):
        found = read_snapshots(f"out/a{end}.csv").snapshots.to_pandas()
        assert_allclose(found.loc[table.index, table.columns], table)
    assert "'=f" in Path("out/a.csv").read_text()


@pytest.mark.parametrize(
    ("freq", "zone", "text"),
    [
        ("h", None, "2021-06-01 00:00:00"),
        ("D", None, "2021-06-01"),
        ("250ms", None, "2021-06-01 00:00:00.000000"),
        ("h", "Europe/Berlin", "2021-05-31 22:00:00+00:00"),
        ("D", "UTC", "2021-06-01 00:00:00+00:00"),
    ],
)
@pytest.mark.parametrize("count", [1, 30])
def test_a_time_has_one_form_alone_or_among_others(freq, zone, text, count):
    model, readings = fitted(freq, zone)
    write_fields(model.predict_dataset(readings[:count]), "a.csv")
    assert pd.read_csv("a.csv").time[0] == text


@pytest.mark.parametrize(
    "fields",
    [
        X,
        pd.DataFrame(X, columns=[*"abcdef"]),
        {"u": X},
        xr.DataArray(X.T, dims=["cell", "time"], name="u"),
        xr.Dataset({"u": (("run", "cell"), X)}),
    ],
    ids=lambda fields: type(fields).__name__,
)
def test_fields_without_error_bars_in_any_container(fields):
    write_fields(fields, "a.csv")
    write_fields(fields, "a.nc")
    assert sorted(os.listdir()) == ["a.csv", "a.nc"]
    assert_allclose(pd.read_csv("a.csv", index_col=0), X)
    (stored,) = xr.load_dataset("a.nc").values()
    assert_array_equal(stored.T if len(stored) == 6 else stored, X)


def test_one_map_is_one_row():
    field = xr.DataArray(X[0].reshape(2, 3), {"lat": [1, 2], "lon": [3, 4, 5]})
    write_fields(field, "a.csv")
    assert_allclose(pd.read_csv("a.csv", index_col=0), X[:1])


@pytest.mark.filterwarnings("ignore:NetCDF forbids")
@pytest.mark.parametrize("name", ["p", "<u'v'>", 'a & "b"', "_array_1", "d/dx \u00b5"])
def test_a_name_stays_text_in_a_series(name):
    grid = meshes.box(3, 2)
    runs = [grid.copy() for _ in X]
    for run, values in zip(runs, X, strict=True):
        run.cell_data[name] = values
    field = read_snapshots(runs).snapshots
    model = SSPOR(n_sensors=2, noise=0.1).fit(field)
    write_fields(model.predict_dataset(model.observe(field[:3])), "a.pvd")
    mean, std = model.predict(model.observe(field[:3]), return_std=True)
    last = pv.read("a_0002.vtu")
    assert_allclose([last[name], last[f"{name}_std"]], [mean[2], std[2]])
    write_fields(field[:2], "b.pvd")
    assert_array_equal(read_snapshots("b.pvd").snapshots, X[:2])


@pytest.mark.parametrize(
    ("path", "cause"), [("a.pvd", "not on a whole mesh"), ("a.txt", "must end in .nc")]
)
def test_a_format_that_does_not_fit_leaves_nothing(path, cause):
    with pytest.raises(ValueError, match=cause):
        write_fields(X, path)
    assert not os.listdir()


@pytest.mark.skipif(os.name != "posix", reason="reads the modes of POSIX")
def test_files_are_made_in_a_folder_like_their_own_and_keep_their_mode(monkeypatch):
    Path("plain").mkdir()
    modes = []

    def noting(source, target, replace=os.replace):
        modes.extend(folder.stat().st_mode for folder in Path(source).parents[:2])
        replace(source, target)

    Path("a.csv").touch(0o640)
    monkeypatch.setattr(os, "replace", noting)
    write_fields(X, "a.csv")
    assert set(modes) == {Path("plain").stat().st_mode}
    assert stat.S_IMODE(Path("a.csv").stat().st_mode) == 0o640


def test_files_are_replaced_on_a_drive_without_modes_or_links(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    for name in "chmod", "link":
        monkeypatch.setattr(os, name, refuse)
    for factor in 1, 2:
        write_fields(factor * X, "a.csv")
        fitted()[0].save("m.npz")
    assert_allclose(pd.read_csv("a.csv", index_col=0), 2 * X)
    assert sorted(os.listdir()) == ["a.csv", "m.npz"]
