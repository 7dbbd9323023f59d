"""What attributes declare missing is missing. The netCDF4 library is the oracle."""

import warnings

import dask
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pysensors_ising.data.decoding import decoded
from pysensors_ising.readers import read_snapshots

pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")

TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
CELSIUS = np.random.default_rng(0).uniform(0, 30, (8, 6))


def saved(path, raw, **attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", raw.shape[0])
        file.createDimension("cell", raw.shape[1])
        fill = attrs.pop("_FillValue", None)
        variable = file.createVariable(
            "v", raw.dtype, ("time", "cell"), fill_value=fill
        )
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[:] = raw
    return path


def by_every_route(path):
    for options in ({}, {"mask_and_scale": False}):
        for chunks in (None, {"time": 1}):
            with xr.open_dataarray(path, chunks=chunks, **options) as field:
                before = field.copy(deep=True)
                result = decoded(field)
                assert decoded(result) is result
                assert field.identical(before)
                yield result.to_numpy()
    with netCDF4.Dataset(path) as file:
        yield decoded(file["v"])
        assert file["v"].mask
    yield read_snapshots(path).snapshots


@st.composite
def variables(draw):
    code = draw(st.sampled_from(TYPES))
    pool = np.array([0, 1, 5, 20, 90, 100, 127, -3, -100]).astype(code)
    pool = pool[:7] if code[0] == "u" else pool
    is_unsigned = code in ("i1", "i2") and draw(st.booleans())
    if pool.itemsize > 1 and not is_unsigned:  # The library's releases differ on those.
        pool = np.append(pool, np.array(netCDF4.default_fillvals[code], code))
    one = st.sampled_from(list(pool))
    real = draw(st.sampled_from([np.float32, np.float64]))
    optional = {
        "_FillValue": one,
        "missing_value": st.lists(one, min_size=1, max_size=3).map(np.array),
        "valid_range": st.just(pool[[1, 5]]),
        "valid_min": st.sampled_from(list(pool[:3])),
        "valid_max": st.sampled_from(list(pool[3:7])),
        "scale_factor": st.sampled_from([0.01, 1, -0.5]).map(real),
        "add_offset": st.sampled_from([0, 273.15]).map(real),
    }
    if is_unsigned:
        optional["_Unsigned"] = st.just("true")
    return np.stack([pool, pool[::-1]]), draw(
        st.fixed_dictionaries({}, optional=optional)
    )


@pytest.mark.slow
@settings(max_examples=100)
@given(variables())
def test_every_route_gives_what_the_netcdf_library_gives(tmp_path_factory, variable):
    raw, attrs = variable
    path = saved(tmp_path_factory.mktemp("nc") / "a.nc", raw, **attrs)
    with netCDF4.Dataset(path) as file:
        try:
            expected = file["v"][:].astype(float).filled(np.nan)
        except TypeError:  # It fails to give unsigned values their default fill.
            assert "_Unsigned" in attrs
            return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(multiple fill|outside its valid)")
        routes = list(by_every_route(path))
    for found in routes:
        assert_allclose(found, expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("limits", [(150, 400), (185.16, 331.16)])
def test_a_float_range_on_packed_integers_is_in_unpacked_units(tmp_path, limits):
    raw = ((CELSIUS + 273.15 - 477.65) * 100).round().astype("i2")
    raw[0, 0] = 30_000
    expected = np.where(raw == 30_000, np.nan, CELSIUS + 273.15)
    packing = {"scale_factor": np.float32(0.01), "add_offset": np.float32(477.65)}
    path = saved(tmp_path / "a.nc", raw, valid_range=np.float32(limits), **packing)
    for found in by_every_route(path):
        assert_allclose(found, expected, atol=0.006)


def test_a_float_range_that_only_fits_packed_units_is_in_those(tmp_path):
    raw = np.int16([[5, 3000, 3001], [-1, 0, 7]])
    path = saved(tmp_path / "a.nc", raw, valid_range=[0.0, 3000.0], scale_factor=0.01)
    for found in by_every_route(path):
        assert_allclose(found, [[0.05, 30, np.nan], [np.nan, 0, 0.07]])


def test_a_missing_value_in_double_precision_marks_single_precision_values(tmp_path):
    raw = np.float32([[1, -999.9], [2, 3]])
    for found in by_every_route(saved(tmp_path / "a.nc", raw, missing_value=-999.9)):
        assert_array_equal(found, [[1, np.nan], [2, 3]])


@pytest.mark.parametrize("change", [lambda x: x + 273.15, lambda x: x - x.mean()])
def test_a_range_that_outlived_arithmetic_masks_nothing(tmp_path, change):
    path = saved(tmp_path / "a.nc", CELSIUS, valid_range=[-1.8, 45])
    with xr.set_options(keep_attrs=True):
        changed = change(xr.load_dataarray(path))
    assert "valid_range" in changed.attrs
    assert decoded(changed) is changed


def test_a_stale_range_in_a_file_is_not_applied_in_silence(tmp_path):
    path = saved(tmp_path / "a.nc", CELSIUS - 15, valid_range=[-1.8, 45])
    with pytest.warns(UserWarning, match="change of units"):
        found = decoded(xr.load_dataarray(path))
    assert_array_equal(found.isnull(), CELSIUS - 15 < -1.8)


def test_a_flag_outside_a_range_of_unknown_age_is_not_kept_in_silence():
    field = xr.DataArray([3.0, -999, 5], attrs={"valid_min": 0})
    with pytest.warns(UserWarning, match="holds -999"):
        assert decoded(field) is field


def test_values_unpacked_by_hand_are_not_unpacked_again_in_silence():
    with pytest.warns(UserWarning, match="unpacked already"):
        decoded(xr.DataArray(CELSIUS, attrs={"scale_factor": 0.01}))


def test_white_pixels_are_data(tmp_path):
    pixels = np.uint8([[0, 255], [3, 4]])
    for found in by_every_route(saved(tmp_path / "a.nc", pixels)):
        assert_array_equal(found, pixels)


def test_unsigned_values_that_were_never_written_are_missing(tmp_path):
    raw = np.int16([[-1, -32767], [3, 4]])
    for found in by_every_route(saved(tmp_path / "a.nc", raw, _Unsigned="true")):
        assert_array_equal(found, [[65535, np.nan], [3, 4]])


def test_dask_stays_lazy():
    field = xr.DataArray(np.int16([4, -9, 6]), attrs={"_FillValue": -9, "units": "K"})
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        result = decoded(field.chunk(1))
    assert_array_equal(result, [4, np.nan, 6])
    assert result.attrs == {"units": "K"}


@pytest.mark.parametrize(
    "values",
    [
        CELSIUS,
        None,
        xr.DataArray(np.int16([-32767, 1])),
        xr.DataArray(CELSIUS, attrs={"_FillValue": np.nan, "missing_value": "n/a"}),
        xr.DataArray(["a"], attrs={"_FillValue": "a"}),
    ],
)
def test_what_needs_no_change_is_returned_itself(values):
    assert decoded(values) is values
