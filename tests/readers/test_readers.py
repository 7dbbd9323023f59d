import gc
import io
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import dask
import h5netcdf
import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from pysensors_ising.readers import read_snapshots
from pysensors_ising.readers.formats import open_file

# A warning would add lines to the command's one-line errors.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")

FIELD = np.random.default_rng(0).normal(size=(6, 3, 4))
KEEP = np.array([[1, 1, 0, 1], [0, 1, 1, 1], [1, 1, 1, 0]])
MASKED = FIELD * np.where(KEEP, 1, np.nan)
LAT, LON = np.array([10.1, 20.2, 30.3]), np.array([0.0, 90.0, 180.0, 270.0])
HUGE = (10**6, 10**7)
ENGINES = ["scipy", "h5netcdf"]


def labelled(values=FIELD):
    days = ("time", np.arange(len(values)), {"units": "days since 2000-01-01"})
    coords = {"time": days, "lat": LAT, "lon": LON}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), name="sst")


def save_mat73(path, arrays, edit=lambda file: None):
    """As MATLAB does: column-major values, reversed dimensions, a 512-byte header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = values.ravel(order="F").reshape(values.shape[::-1])
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file.create_group("#refs#")
        edit(file)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_netcdf(path, data, engine="h5netcdf", **options):
    data.to_netcdf(path, engine=engine, **options)
    return path


def by_the_library(path, field, format="NETCDF4", edit=lambda file: None, **options):
    with netCDF4.Dataset(path, "w", format=format) as file:
        for dim, size in zip(("time", "lat", "lon"), field.shape, strict=True):
            file.createDimension(dim, size)
        file.createVariable("sst", "f8", tuple(file.dimensions), **options)[:] = field
        edit(file)
    return path


def in_columns(field):
    return {"X": np.stack(list(field), axis=-1)}


WRITERS = {
    "plain.npy": np.save,
    "plain.npz": lambda path, x: np.savez(path, X=x),
    "zipped.npz": lambda path, x: np.savez_compressed(path, X=x),
    "v5.mat": lambda path, x: scipy.io.savemat(path, in_columns(x)),
    "v7.mat": lambda path, x: scipy.io.savemat(
        path, in_columns(x), do_compression=True
    ),
    "v73.mat": lambda path, x: save_mat73(path, in_columns(x)),
    "v3.nc": lambda path, x: save_netcdf(path, labelled(x), "scipy"),
    "v4.nc": lambda path, x: save_netcdf(path, labelled(x)),
    "cdf5.nc": lambda path, x: by_the_library(path, x, "NETCDF3_64BIT_DATA"),
}


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, field=FIELD):
    WRITERS[name](Path(name), field)
    return Path(name)


def refusal(path, **options):
    with pytest.raises((ValueError, OSError)) as caught:
        read_snapshots(path, **options)
    message = str(caught.value)
    assert "\n" not in message
    return message


# Formats


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_snapshots(name):
    reading = read_snapshots(written(name))
    assert_array_equal(reading.snapshots, FIELD)
    assert "6 snapshots" in reading.description
    assert "grid 3 x 4" in reading.description


@pytest.mark.parametrize("name", WRITERS)
def test_the_format_is_told_from_the_content(name):
    assert_array_equal(read_snapshots(written(name).rename("data")).snapshots, FIELD)


def test_npy_is_mapped_rather_than_copied():
    assert isinstance(read_snapshots(written("plain.npy")).snapshots, np.memmap)


def test_matlab_4_keeps_snapshots_in_columns():
    scipy.io.savemat("old.mat", {"X": FIELD[0]}, format="4")
    reading = read_snapshots("old.mat")
    assert_array_equal(reading.snapshots, FIELD[0].T)
    assert reading.description == (
        "Read variable 'X' of old.mat: 4 snapshots along axis 1 (columns), grid 3, "
        "no mask."
    )


def test_matlabs_hdf5_is_told_by_its_version_and_not_its_text():
    path = written("v73.mat")
    path.write_bytes(path.read_bytes().replace(b"MATLAB 7.3", b"MATLAB 7.0"))
    assert_array_equal(read_snapshots(path).snapshots, FIELD)


@pytest.mark.parametrize("compress", [False, True])
def test_matlab_headers_agree_with_scipys_listing(compress):
    dtypes = ["f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
    arrays = {"x" * (i + 1): np.ones((i + 1, 2), t) for i, t in enumerate(dtypes)}
    scipy.io.savemat("a.mat", arrays, do_compression=compress)
    with open_file("a.mat") as contents:
        found = [(v.name, v.shape, v.dtype) for v in contents.variables.values()]
    assert found == [(n, s, np.dtype(c)) for n, s, c in scipy.io.whosmat("a.mat")]


@pytest.mark.parametrize("name", ["v3.nc", "v4.nc"])
def test_netcdf_keeps_its_coordinates_and_outlives_its_file(name):
    snapshots = read_snapshots(written(name)).snapshots
    Path(name).write_bytes(b"")
    assert_array_equal(snapshots, FIELD)
    assert_array_equal(snapshots.lat, LAT)
    assert snapshots.time.values[2] == np.datetime64("2000-01-03")


@pytest.mark.parametrize("engine", ENGINES)
def test_packing_and_both_kinds_of_fill_value_are_decoded(engine):
    counts = np.arange(72, dtype=np.int16).reshape(FIELD.shape)
    packed = labelled(counts).assign_attrs(
        scale_factor=0.5,
        add_offset=10.0,
        _FillValue=np.int16(3),
        missing_value=np.int16(7),
    )
    snapshots = read_snapshots(save_netcdf("a.nc", packed, engine)).snapshots
    assert_allclose(
        snapshots, np.where(np.isin(counts, [3, 7]), np.nan, 10 + counts / 2)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_undeclared_default_fill_value_is_missing_data(dtype):
    field = labelled(np.where(KEEP, FIELD, 15 * 2.0**119).astype(dtype))
    save_netcdf("a.nc", field, encoding={"sst": {"_FillValue": None}})
    assert_array_equal(read_snapshots("a.nc").snapshots, MASKED.astype(dtype))


def test_times_that_cannot_be_decoded_stay_numbers():
    field = labelled()
    field.time.attrs["units"] = "months since the start"
    snapshots = read_snapshots(save_netcdf("a.nc", field)).snapshots
    assert_array_equal(snapshots.time, np.arange(6))


@pytest.mark.parametrize("compression", ["zlib", "zstd", "bzip2"])
def test_compressed_netcdf_is_read(compression):
    by_the_library("a.nc", FIELD, compression=compression)
    assert_array_equal(read_snapshots("a.nc").snapshots, FIELD)


def test_a_compression_that_needs_a_plugin_is_named():
    with h5py.File("a.nc", "w") as file:
        field = file.create_dataset(
            "u",
            (2, 3),
            "f8",
            chunks=(2, 3),
            compression=40_000,
            allow_unknown_filter=True,
        )
        field.id.write_direct_chunk((0, 0), b"packed")
    assert "HDF5 filter 40000" in refusal("a.nc", snapshot_axis=0)


@pytest.mark.parametrize(
    "kind",
    [
        lambda file: file.createVLType("i4", "ragged"),
        lambda file: file.createCompoundType(np.dtype("f4, i4"), "pair"),
        lambda file: str,
    ],
)
def test_a_variable_of_another_kind_beside_the_field_does_no_harm(kind):
    by_the_library(
        "a.nc", FIELD, edit=lambda f: f.createVariable("other", kind(f), ("lat",))
    )
    assert_array_equal(read_snapshots("a.nc").snapshots, FIELD)


@pytest.mark.parametrize("name", ["mode", "variables", "dimensions", "data"])
@pytest.mark.parametrize("length", [1, 700, 5000, 70_000])
def test_attributes_of_any_name_and_length_do_no_harm(name, length):
    def edit(file):
        file.setncattr(name, "x" * length)
        file["sst"].setncattr(name, "x")

    by_the_library("a.nc", FIELD, "NETCDF3_CLASSIC", edit)
    assert_array_equal(read_snapshots("a.nc").snapshots, FIELD)


def test_a_field_in_a_group_is_found_and_has_the_roots_coordinates():
    labelled().coords.to_dataset().to_netcdf("a.nc")
    with netCDF4.Dataset("a.nc", "a") as file:
        file.createVariable("ocean/top/sst", "f8", ("time", "lat", "lon"))[:] = FIELD
    for variable in (None, "ocean/top/sst"):
        snapshots = read_snapshots("a.nc", variable=variable).snapshots
        assert_array_equal(snapshots, FIELD)
        assert_array_equal(snapshots.lat, LAT)
        assert snapshots.time.values[2] == np.datetime64("2000-01-03")


@pytest.mark.parametrize("compress", [False, True])
def test_a_matrix_in_a_struct_is_found(compress):
    inner = {"note": "hi", "none": [], "U": FIELD[0], "lat": FIELD[1]}
    run = {"run": {"dt": 0.1, "out": inner}}
    scipy.io.savemat("a.mat", run, do_compression=compress)
    for variable in (None, "run.out.U"):
        assert_array_equal(
            read_snapshots("a.mat", variable=variable).snapshots, FIELD[0].T
        )
    scipy.io.savemat("b.mat", run | {"X": FIELD[2]}, do_compression=compress)
    assert_array_equal(read_snapshots("b.mat").snapshots, FIELD[2].T)


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_a_sparse_matrix_is_read_as_a_dense_one(options):
    dense = np.kron(KEEP * FIELD[0], np.ones((20, 20)))
    scipy.io.savemat("a.mat", {"X": scipy.sparse.csc_array(dense)}, **options)
    assert_array_equal(read_snapshots("a.mat").snapshots, dense.T)


def test_matlab_73_has_structs_and_sparse_matrices_too():
    matrix = scipy.sparse.csc_array(KEEP * FIELD[0])

    def add(file):
        file["s/U"] = FIELD[1].T
        file["s/S/data"] = matrix.data
        file["s/S/ir"], file["s/S/jc"] = map(np.uint64, (matrix.indices, matrix.indptr))
        file["s/S"].attrs.update(MATLAB_sparse=3, MATLAB_class=np.bytes_("double"))

    save_mat73(Path("a.mat"), {}, add)
    found = read_snapshots("a.mat", all_variables=True).snapshots
    assert_array_equal(found["s.U"], FIELD[1].T)
    assert_array_equal(found["s.S"], (KEEP * FIELD[0]).T)


# The variable


def test_the_named_variable_comes_before_the_one_called_snapshots():
    np.savez("a.npz", other=-FIELD, snapshots=FIELD)
    assert_array_equal(read_snapshots("a.npz").snapshots, FIELD)
    assert_array_equal(read_snapshots("a.npz", variable="other").snapshots, -FIELD)


def test_scalars_vectors_text_and_coordinates_are_not_candidates():
    extras = {"dt": 0.1, "t": np.arange(6), "note": "hi", "coords": np.ones((12, 2))}
    scipy.io.savemat("a.mat", in_columns(FIELD) | extras | {"options": {"a": 1}})
    assert_array_equal(read_snapshots("a.mat").snapshots, FIELD)


def test_bounds_and_static_fields_are_not_candidates():
    dataset = labelled().to_dataset()
    dataset["edges"] = ("time", "side"), np.ones((6, 2))
    dataset["depth"] = ("lat", "lon"), FIELD[0]
    dataset["climate"] = ("month", "lat", "lon"), FIELD[:2]
    dataset.time.attrs["bounds"] = "edges"
    assert read_snapshots(save_netcdf("a.nc", dataset)).snapshots.name == "sst"


def test_an_ambiguous_or_absent_variable_gets_the_choices():
    np.savez("a.npz", u=FIELD, v=FIELD[0])
    choices = "'u' (6 x 3 x 4), 'v' (3 x 4)"
    assert f"`variable`: {choices}" in refusal("a.npz")
    assert f"no variable 'w'. It holds {choices}" in refusal("a.npz", variable="w")
    assert "without a name" in refusal(written("plain.npy"), variable="w")


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (FIELD * 1j, "complex"),
        (np.array([["a", "b"], ["c", "d"]]), "text"),
        (np.empty((0, 4)), "empty"),
        (np.arange(5.0), "axis of snapshots"),
    ],
)
def test_arrays_that_cannot_be_snapshots_are_refused(values, cause):
    assert cause in refusal(written("plain.npy", values))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (FIELD * 1j, "complex"),
        ({"a": 1}, "struct"),
        (scipy.sparse.eye(3) * 1j, "complex"),
    ],
)
def test_matlab_values_that_are_not_real_arrays_are_named(values, cause):
    scipy.io.savemat("a.mat", {"X": values})
    assert cause in refusal("a.mat", variable="X")


@pytest.mark.parametrize("name", ["complex", "char", "empty", "struct"])
def test_matlab_73_values_that_are_not_real_arrays_are_named(name):
    def add(file):
        file["complex"] = np.zeros((2, 3), [("real", "f8"), ("imag", "f8")])
        file["char"] = np.ones((2, 3), np.uint16)
        file["empty"] = np.zeros(2, np.uint64)
        file["empty"].attrs["MATLAB_empty"] = 1
        file.create_group("struct")
        for key in ["complex", "char", "empty", "struct"]:
            label = key if key in ("char", "struct") else "double"
            file[key].attrs["MATLAB_class"] = np.bytes_(label)

    save_mat73(Path("a.mat"), {}, add)
    assert name in refusal("a.mat", variable=name).partition("a.mat")[2]


# The snapshot axis


@pytest.mark.parametrize("axis", [1, -2, "1", "-2", np.int64(1)])
def test_the_given_axis_comes_first(axis):
    reading = read_snapshots(written("plain.npy"), snapshot_axis=axis)
    assert_array_equal(reading.snapshots, FIELD.swapaxes(0, 1))
    assert "3 snapshots along axis 1" in reading.description


@pytest.mark.parametrize("axis", [3, -4, "time", 1.0, True])
def test_an_axis_that_does_not_exist_gets_the_choices(axis):
    message = refusal(written("plain.npy"), snapshot_axis=axis)
    assert "`snapshot_axis`: 0 (length 6) or 1 (length 3) or 2 (length 4)" in message


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat"])
def test_a_square_matlab_matrix_needs_its_axis(name):
    square = FIELD[0, :, :3]
    assert "rows or columns" in refusal(written(name, square))
    assert_array_equal(read_snapshots(name, snapshot_axis=1).snapshots, square)


def test_time_is_found_by_its_units_in_any_position():
    field = labelled().rename(time="record").transpose("lat", "record", "lon")
    reading = read_snapshots(save_netcdf("a.nc", field))
    assert_array_equal(reading.snapshots, FIELD)
    assert "dimension 'record'" in reading.description


@pytest.mark.parametrize(
    ("dims", "cause"),
    [(("load", "y", "x"), "no dimension"), (("time", "ocean_time", "x"), "several")],
)
def test_netcdf_without_one_time_dimension_needs_its_axis(dims, cause):
    save_netcdf("a.nc", xr.DataArray(FIELD, dims=dims, name="u"))
    assert cause in refusal("a.nc")
    assert f"`snapshot_axis`: {dims[0]} (length 6) or" in refusal("a.nc")
    assert_array_equal(read_snapshots("a.nc", snapshot_axis=dims[0]).snapshots, FIELD)


# Masks


@pytest.mark.parametrize("mask", WRITERS)
@pytest.mark.parametrize("name", ["plain.npy", "v73.mat", "v4.nc"])
def test_a_mask_of_any_format_blanks_its_zeros(name, mask):
    mask_path = written(mask, 2.0 * KEEP[None]).rename("land")
    reading = read_snapshots(written(name), mask=mask_path)
    assert_array_equal(reading.snapshots, MASKED)
    assert "land (9 of 12 cells kept)" in reading.description


def test_missing_mask_values_blank_integer_snapshots():
    np.save("mask.npy", np.where(KEEP, 1, np.nan))
    path = written("plain.npy", np.full((2, 1, 3, 4), 255, np.uint8))
    snapshots = read_snapshots(path, mask="mask.npy").snapshots
    assert_array_equal(snapshots[1, 0], np.where(KEEP, 255, np.nan))


def test_a_mask_variable_alone_comes_from_the_same_file():
    np.savez("a.npz", snapshots=FIELD, sea=KEEP, land=1 - KEEP)
    assert_array_equal(read_snapshots("a.npz", mask_variable="sea").snapshots, MASKED)
    assert "`mask_variable`" in refusal("a.npz", mask="a.npz")


@pytest.mark.parametrize("name", ["lat", "latitude"])
def test_a_flipped_transposed_wider_mask_is_matched_by_coordinates(name):
    coords = {name: np.float32([*LAT, 40.4]), "lon": LON}
    mask = xr.DataArray(np.vstack([KEEP, KEEP[0]]), coords, (name, "lon"), name="sea")
    save_netcdf("mask.nc", mask[::-1, [2, 0, 3, 1]].T)
    snapshots = read_snapshots(written("v4.nc"), mask="mask.nc").snapshots
    assert_array_equal(snapshots, MASKED)
    assert_array_equal(snapshots.lat, LAT)


def test_a_mask_may_use_the_other_longitude_convention():
    mask = labelled(KEEP[None]).assign_coords(lon=[0.0, 90, -180, -90]).sortby("lon")
    save_netcdf("mask.nc", mask)
    assert_array_equal(
        read_snapshots(written("v4.nc"), mask="mask.nc").snapshots, MASKED
    )


def test_a_mask_of_the_right_shape_on_another_grid_is_refused():
    save_netcdf("mask.nc", labelled(KEEP[None]).assign_coords(lon=LON + 45))
    assert "lon = 0.0" in refusal(written("v4.nc"), mask="mask.nc")


@pytest.mark.parametrize(
    ("mask", "cause"),
    [(KEEP.T, "transposed"), (KEEP[0], "is 3 x 4"), (0 * KEEP, "every cell")],
)
def test_a_mask_that_cannot_apply_is_refused(mask, cause):
    np.save("mask.npy", mask)
    assert cause in refusal(written("plain.npy"), mask="mask.npy")


# Several variables and files


def test_several_variables_share_a_dataset_and_a_mask():
    u = labelled().assign_attrs(units="m/s")
    fields = xr.Dataset(
        {"u": u.T, "v": -labelled(), "sea": labelled(KEEP[None])[0].drop_vars("time")}
    )
    save_netcdf("a.nc", fields)
    assert "`variable`" in refusal("a.nc")
    found = read_snapshots("a.nc", all_variables=True, mask_variable="sea").snapshots
    assert list(found) == ["u", "v"]
    assert found.u.attrs == {"units": "m/s"}
    assert_array_equal(found.u, MASKED.swapaxes(1, 2))
    assert_array_equal(found.v, -MASKED)
    assert list(read_snapshots("a.nc", variable=["v", "u"]).snapshots) == ["v", "u"]
    assert_array_equal(read_snapshots("a.nc", variable=["v"]).snapshots, -FIELD)


def test_files_without_labels_give_a_dict():
    np.save("u.npy", FIELD)
    np.savez("early.npz", v=-FIELD[:2])
    np.savez("late.npz", v=-FIELD[2:])
    found = read_snapshots(["u.npy", "early.npz", "late.npz"]).snapshots
    np.testing.assert_equal(found, {"u": FIELD, "v": -FIELD})
    assert_array_equal(
        read_snapshots(["u.npy", "late.npz"], variable="u").snapshots, FIELD
    )
    assert "number of snapshots" in refusal(["u.npy", "late.npz"])
    assert "No variable 'w'" in refusal(["u.npy", "late.npz"], variable="w")
    assert "one format" in refusal(["u.npy", written("v4.nc")])


@pytest.mark.parametrize("chunks", [False, True])
def test_pieces_are_joined_in_time_order_and_an_overlap_counts_once(chunks):
    field = labelled()
    paths = [
        save_netcdf(f"{k}.nc", x)
        for k, x in enumerate([field[5:], field[:3], field[2:5]])
    ]
    found = read_snapshots(paths, chunks=chunks).snapshots
    assert_array_equal(found, FIELD)
    assert_array_equal(found.time, np.datetime64("2000-01-01") + np.arange(6))


def test_pieces_that_contradict_each_other_need_a_choice():
    paths = [
        save_netcdf("a.nc", labelled()),
        save_netcdf("b.nc", labelled(FIELD + 1)[4:]),
    ]
    assert "2000-01-05" in refusal(paths)
    for choice, shift in {"first": 0, "mean": 0.5, "last": 1}.items():
        found = read_snapshots(paths, duplicates=choice).snapshots
        assert_allclose(found, np.concatenate([FIELD[:4], FIELD[4:] + shift]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.assign_coords(lat=LAT + 1), "different grids"),
        (lambda x: x.assign_coords(lat=LAT + 1).rename("u"), "different grids"),
        (lambda x: x.assign_attrs(units="K"), "different units"),
        (lambda x: x.assign_coords(time=[7, 8, 9]), "kinds of time"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(change, cause):
    field = labelled().assign_attrs(units="degC")
    assert cause in refusal(
        [save_netcdf("a.nc", field[:3]), save_netcdf("b.nc", change(field[3:]))]
    )


# Large files


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_can_come_in_chunks(name):
    np.save("mask.npy", KEEP)
    with dask.config.set({"array.chunk-size": "200B"}):
        found = read_snapshots(written(name), chunks=True, mask="mask.npy").snapshots
    gc.collect()
    assert max(found.chunks[0]) < len(FIELD)
    assert_array_equal(found, MASKED)


def test_a_lazy_field_has_its_text_coordinates_in_memory():
    field = labelled().assign_coords(run=("time", np.array(list("abcdef"), object)))
    found = read_snapshots(save_netcdf("a.nc", field), chunks=True).snapshots
    assert found.run.data.tolist() == list("abcdef")


@pytest.mark.parametrize("name", ["plain.npy", "v3.nc", "v4.nc", "cdf5.nc"])
def test_a_file_too_large_for_memory_stays_on_disk(name, monkeypatch):
    monkeypatch.setattr("pysensors_ising.readers.memory.total_memory", lambda: 500)
    found = read_snapshots(written(name)).snapshots
    assert dask.is_dask_collection(found)
    assert_array_equal(found, FIELD)
    monkeypatch.setitem(sys.modules, "dask.array", None)
    assert "pysensors-ising[dask]" in refusal(name)


# Bad files


def test_missing_empty_and_unknown_files_and_directories_are_named():
    Path("empty.nc").touch()
    Path("page.nc").write_text("<html>Not found</html>")
    zipfile.ZipFile("bare.npz", "w").close()
    assert "absent.npy does not exist" in refusal("absent.npy")
    assert "empty.nc is empty" in refusal("empty.nc")
    assert "a web page" in refusal("page.nc")
    Path("odd.nc").write_bytes(bytes(range(1, 40)))
    assert "unknown format" in refusal("odd.nc")
    assert "no arrays" in refusal("bare.npz")
    assert "is a directory" in refusal(".")


@pytest.mark.parametrize(
    ("start", "advice"),
    [
        (b"# Created by Octave 8.4.0\n# name: X\n# type: matrix\n", "save -v7"),
        (b"Octave-1-L\0", "save -v7"),
        (b" 1.0e+00 2.0e+00\n", "save -v7"),
        (b"\x0e\x03\x13\x01", "HDF4"),
        (b"\x1f\x8b\x08", "Unpack"),
    ],
)
def test_a_valid_file_of_another_format_is_not_called_damaged(start, advice):
    Path("a.mat").write_bytes(start)
    assert advice in refusal("a.mat")
    assert "damaged" not in refusal("a.mat")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_a_file_cut_anywhere_gets_one_line(name):
    whole = written(name).read_bytes()
    for length in np.linspace(12, len(whole) - 9, 25, dtype=int):
        Path(name).write_bytes(whole[:length])
        assert "truncated" in refusal(name)
    gc.collect()


@pytest.mark.parametrize("damage", [0, 8, 11, 200])
def test_a_damaged_matlab_value_type_does_not_crash_the_interpreter(damage):
    whole = bytearray(written("v5.mat").read_bytes())
    whole[-FIELD.nbytes - 8] = damage
    Path("v5.mat").write_bytes(whole)
    assert "no known type" in refusal("v5.mat")


@pytest.mark.parametrize(
    ("name", "package"),
    [("cdf5.nc", "netCDF4"), ("v4.nc", "h5netcdf"), ("v73.mat", "h5py")],
)
def test_a_missing_package_names_the_extra(name, package, monkeypatch):
    written(name)
    monkeypatch.setitem(sys.modules, package, None)
    assert package in refusal(name)
    assert "pysensors-ising[files]" in refusal(name)


@pytest.mark.slow
def test_importing_the_readers_imports_no_optional_package():
    code = (
        "import sys, pysensors_ising.readers;"
        "assert not {'netCDF4', 'h5py', 'h5netcdf'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


class TouchesWhenUnpickled:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


def test_pickles_are_never_loaded():
    objects = np.full((2, 2), TouchesWhenUnpickled())
    Path("a.npy").write_bytes(pickle.dumps(objects))
    assert "pickle" in refusal(written("plain.npy", objects))
    assert "pickle" in refusal(written("plain.npz", objects))
    assert "pickle" in refusal("a.npy")
    assert not Path("ran").exists()


def link_out(file):
    file["X"] = h5py.ExternalLink("other.h5", "X")


def link_out_by_a_detour(file):
    file.create_group("inner")["out"] = h5py.ExternalLink("other.h5", "/")
    file["X"] = h5py.SoftLink("/inner/out/X")


def store_outside(file):
    file.create_dataset("X", (3, 4), "u1", external=[("other.h5", 0, 12)])


def map_outside(file):
    layout = h5py.VirtualLayout(FIELD.shape, "f8")
    layout[:] = h5py.VirtualSource("other.h5", "X", FIELD.shape)
    file.create_virtual_dataset("X", layout)


@pytest.mark.parametrize(
    "refer", [link_out, link_out_by_a_detour, store_outside, map_outside]
)
def test_hdf5_references_to_other_files_are_not_followed(refer):
    with h5py.File("other.h5", "w") as file:
        file["X"] = FIELD
    with h5py.File("a.nc", "w") as file:
        refer(file)
    save_mat73(Path("a.mat"), {}, refer)
    assert "another file" in refusal("a.nc", snapshot_axis=0)
    assert "another file" in refusal("a.mat")


def test_a_small_file_that_declares_terabytes_is_refused():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": HUGE}
    )
    Path("a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy")
    save_mat73(
        Path("a.mat"),
        {},
        lambda file: file.create_dataset("X", HUGE, "f8", chunks=True),
    )
    with h5netcdf.File("a.nc", "w") as file:
        file.dimensions = {"time": HUGE[0], "x": HUGE[1]}
        file.create_variable("u", ("time", "x"), "f8", chunks=(10, 10))
    with h5netcdf.File("b.nc", "w") as file:
        file.dimensions = {"time": 10**13}
        file.create_variable("time", ("time",), "f8", chunks=(10,))
    for name in ["a.npy", "a.npz", "a.mat", "a.nc", "b.nc"]:
        assert "declares 80,000.0 GB" in refusal(name)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_is_held_to_the_memory_limit(name, monkeypatch):
    monkeypatch.setattr(
        "pysensors_ising.readers.memory.total_memory", lambda: FIELD.nbytes - 1
    )
    assert "cannot fit" in refusal(written(name), chunks=False)


# Published files


def test_the_published_sst_reads_as_it_is(data_dir):
    snapshots = read_snapshots(data_dir / "sst.mnmean.nc").snapshots
    with np.load(data_dir / "sst_ersst5.npz") as expected:
        assert_array_equal(snapshots, expected["snapshots"])


def test_the_published_storm_is_one_dataset(data_dir):
    paths = sorted((data_dir / "storm").glob("*.cdf"))
    storm = read_snapshots(paths).snapshots
    for name, path in zip("ptuv", paths, strict=True):
        with netCDF4.Dataset(path) as file:
            assert_array_equal(storm[name], file[name][:].filled(np.nan))


def test_the_published_faces_read_as_they_are(data_dir):
    faces = read_snapshots(data_dir / "olivettifaces.mat").snapshots
    with np.load(data_dir / "olivetti.npz") as expected:
        columns_first = expected["snapshots"].swapaxes(1, 2).reshape(400, -1)
    assert_allclose(faces / 242, columns_first, rtol=1e-6)


def test_the_published_land_mask_keeps_the_papers_ocean(data_dir):
    coords = {"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
    ones = xr.DataArray(np.ones((2, 180, 360)), coords, ("time", "lat", "lon"), "sst")
    save_netcdf("a.nc", ones)
    first = read_snapshots("a.nc", mask=data_dir / "lsmask.nc").snapshots[0]
    assert first.count() == 44_219
    assert first.sel(lat=89.5).notnull().all()
    assert first.sel(lat=-89.5).isnull().all()
