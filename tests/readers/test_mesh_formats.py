"""Which files are a mesh's snapshots, and which of their cells are data."""

import json
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import pyvista as pv
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import may_warn_of
from support.fields import slow_field
from support.meshes import box, positions, wave, with_wave, write_parallel

from pysensors_ising import SSPOR
from pysensors_ising.readers import read_snapshots

pytestmark = may_warn_of.wide_drift

TIMES = [0.1, 0.25, 0.5]
CUBES = pv.StructuredGrid(*np.mgrid[:4.0, :3, :3]).cast_to_unstructured_grid()
CORNERS = CUBES.cell_connectivity.reshape(-1, 8)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(source=".", **options):
    return read_snapshots(source, **options).snapshots


def assert_is_wave(field, steps, atol=1e-12):
    assert_allclose(field, [wave(positions(field), step) for step in steps], atol=atol)


def write_series():
    files = [{"name": f"a{9 - k}.vtu", "time": t} for k, t in enumerate(TIMES)]
    for each in files:
        with_wave(CUBES, each["time"], "point").save(each["name"])
    Path("a.vtu.series").write_text(json.dumps({"files": files}))
    return "a.vtu.series"


def write_xdmf():
    with h5py.File("a.h5", "w") as file:
        file["points"], file["cells"] = CUBES.points, CORNERS
        for k, time in enumerate(TIMES):
            file[f"p{k}"] = wave(CUBES.points, time)

    def item(name, shape, kind="Float"):
        about = f'Dimensions="{shape}" NumberType="{kind}" Precision="8"'
        return f'<DataItem {about} Format="HDF">a.h5:/{name}</DataItem>'

    grids = "".join(
        f'<Grid Name="g"><Time Value="{time}"/>'
        '<Topology TopologyType="Hexahedron" NumberOfElements="12">'
        f"{item('cells', '12 8', 'Int')}</Topology>"
        f'<Geometry GeometryType="XYZ">{item("points", "36 3")}</Geometry>'
        f'<Attribute Name="p" Center="Node">{item(f"p{k}", 36)}</Attribute></Grid>'
        for k, time in enumerate(TIMES)
    )
    Path("a.xdmf").write_text(
        '<Xdmf Version="3.0"><Domain><Grid GridType="Collection" '
        f'CollectionType="Temporal">{grids}</Grid></Domain></Xdmf>'
    )
    return "a.xdmf"


def write_ensight():
    def column(values):
        return "".join(f"{value:12.5e}\n" for value in values)

    cells = "".join("".join(f"{k + 1:10}" for k in row) + "\n" for row in CORNERS)
    Path("a.geo").write_text(
        f"a\nb\nnode id off\nelement id off\npart\n{1:10}\nfluid\ncoordinates\n"
        f"{36:10}\n{column(CUBES.points.T.ravel())}hexa8\n{12:10}\n{cells}"
    )
    for k, time in enumerate(TIMES):
        values = column(wave(CUBES.points, time))
        Path(f"a.p{k}").write_text(f"p\npart\n{1:10}\ncoordinates\n{values}")
    Path("a.case").write_text(
        "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: a.geo\nVARIABLE\n"
        "scalar per node: 1 p a.p*\nTIME\ntime set: 1\nnumber of steps: 3\n"
        "filename start number: 0\nfilename increment: 1\ntime values: 0.1 0.25 0.5\n"
    )
    return "a.case"


def write_exodus():
    """With the side set "top", which is the sixth side of the upper elements."""
    sizes = {"len_string": 33, "len_name": 33, "time_step": None, "num_dim": 3}
    sizes |= {"num_nodes": 36, "num_elem": 12, "num_el_blk": 1, "num_el_in_blk1": 12}
    sizes |= {
        "num_nod_per_el1": 8,
        "num_nod_var": 1,
        "num_side_sets": 1,
        "num_side_ss1": 6,
    }
    with netCDF4.Dataset("a.e", "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.title, file.file_size, file.floating_point_word_size = "a", 1, 8
        file.version = file.api_version = np.float32(5.1)
        for name, size in sizes.items():
            file.createDimension(name, size)

        def add(name, kind, dims, values, **attrs):
            variable = file.createVariable(name, kind, dims.split())
            variable.setncatts(attrs)
            variable[:] = values

        def spelt(name):
            return [np.frombuffer(name.ljust(33, b"\0"), "S1")]

        add("time_whole", "f8", "time_step", TIMES)
        for axis, values in zip("xyz", CUBES.points.T, strict=True):
            add(f"coord{axis}", "f8", "num_nodes", values)
        for prefix, dim in ("eb", "num_el_blk"), ("ss", "num_side_sets"):
            add(f"{prefix}_status", "i4", dim, [1])
            file.createVariable(f"{prefix}_prop1", "i4", dim).setncattr("name", "ID")
            file[f"{prefix}_prop1"][:] = [1]
        add(
            "connect1",
            "i4",
            "num_el_in_blk1 num_nod_per_el1",
            CORNERS + 1,
            elem_type="HEX8",
        )
        add("ss_names", "S1", "num_side_sets len_name", spelt(b"top"))
        add("elem_ss1", "i4", "num_side_ss1", np.arange(7, 13))
        add("side_ss1", "i4", "num_side_ss1", [6] * 6)
        add("name_nod_var", "S1", "num_nod_var len_name", spelt(b"p"))
        values = [wave(CUBES.points, time) for time in TIMES]
        add("vals_nod_var1", "f8", "time_step num_nodes", values)
    return "a.e"


def write_vtkhdf():
    with h5py.File("a.vtkhdf", "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs["Version"], root.attrs["Type"] = (
            (2, 0),
            np.bytes_("UnstructuredGrid"),
        )
        root["NumberOfPoints"], root["NumberOfCells"] = [36], [12]
        root["NumberOfConnectivityIds"], root["Connectivity"] = [96], CORNERS.ravel()
        root["Points"], root["Offsets"] = CUBES.points, 8 * np.arange(13)
        root["Types"] = CUBES.celltypes
        root["PointData/p"] = np.ravel([wave(CUBES.points, time) for time in TIMES])
        steps = root.create_group("Steps")
        steps.attrs["NSteps"], steps["Values"] = 3, TIMES
        steps["NumberOfParts"], steps["PointDataOffsets/p"] = [1] * 3, [0, 36, 72]
        for name in "Part", "Point", "Cell", "ConnectivityId":
            steps[f"{name}Offsets"] = [0] * 3
    return "a.vtkhdf"


@pytest.mark.parametrize(
    "write", [write_series, write_xdmf, write_ensight, write_exodus, write_vtkhdf]
)
def test_each_format_gives_its_times_and_so_does_its_folder(write):
    for source in write(), ".":
        field = read(source)
        assert_allclose(field.time, TIMES, 1e-7)
        assert_is_wave(field, TIMES, atol=1e-5)
        assert (~field.on_boundary).sum() == 2
    assert_is_wave(read(times=(0.1, 0.25)), TIMES[:2], atol=1e-5)


def test_a_side_set_marks_its_points_and_the_netcdf_inside_can_still_be_read():
    field = read(write_exodus(), patches="top")
    assert_array_equal(field.patch, np.where(field.z == 2, "top", ""))
    plain = read("a.e", variable="vals_nod_var1", snapshot_axis=0)
    assert_array_equal(plain, [wave(CUBES.points, time) for time in TIMES])


@pytest.mark.parametrize(
    ("write", "part"), [(write_xdmf, "a.h5"), (write_ensight, "a.geo")]
)
def test_a_missing_part_is_named(write, part):
    path = write()
    Path(part).unlink()
    with pytest.raises(ValueError, match=f"needs {part}, which is missing"):
        read(path)


@pytest.mark.parametrize("times", [[0, 0, 0], [2, 3, 1]], ids=["repeat", "go back"])
def test_each_step_is_read_whatever_its_time(times):
    with netCDF4.Dataset(write_exodus(), "a") as file:
        file["time_whole"][:] = times
    with h5py.File(write_vtkhdf(), "a") as file:
        file["VTKHDF/Steps/Values"][:] = times
    for path in "a.e", "a.vtkhdf":
        assert_is_wave(
            read(path), np.take(TIMES, np.argsort(times, kind="stable")), 1e-6
        )
    xdmf = Path(write_xdmf())
    xdmf.write_text(xdmf.read_text().replace('"0.25"', '"0.1"'))
    with pytest.raises(ValueError, match="several snapshots at one time"):
        read(xdmf)


def test_an_exodus_file_that_was_cut_is_refused():
    path = Path(write_exodus())
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


def test_blocks_with_a_variable_each_are_one_and_a_jump_between_blocks_is_told():
    other = CUBES.copy()
    other.point_data["q"] = np.arange(36.0)
    fields = read(
        pv.MultiBlock([with_wave(CUBES, 0, "point"), other]), all_variables=True
    )
    assert_array_equal(fields["q"], [range(36)])
    assert_is_wave(fields["p"], [0])
    halves = [with_wave(box(1, 1, origin=(k, 0, 0)), k, "point") for k in (0, 1)]
    with pytest.warns(UserWarning, match="different values at points that they share"):
        read(pv.MultiBlock(halves))


def test_meshes_in_memory_are_snapshots_and_stay_as_they_were():
    grid = pv.ImageData(dimensions=(4, 4, 1)).cast_to_structured_grid()
    runs = [with_wave(grid, step).hide_cells([4]) for step in range(3)]
    copies = [run.copy() for run in runs]
    field = read(iter(runs))
    assert_is_wave(field.dropna("cell"), range(3))
    assert field[0].count() == 8
    assert runs == copies
    with pytest.raises(ValueError, match="only paths or only PyVista meshes"):
        read([runs[0], "a.vtu"])


@pytest.mark.parametrize("overlap", [0, 1], ids=["seam", "ghosts"])
def test_parallel_files_are_snapshots_whose_cells_count_once(overlap):
    for step, seam in enumerate([3, 2, 4]):  # The load is balanced anew at each step.
        pieces = (
            box(seam + overlap, 4, 4),
            box(6 - seam + overlap, 4, 4, origin=(seam - overlap, 0, 0)),
        )
        pieces = [with_wave(piece, step) for piece in pieces]
        for piece, side in zip(pieces, [1, -1] * overlap, strict=False):
            is_ghost = side * (piece.cell_centers().points[:, 0] - seam) > 0
            piece.cell_data["vtkGhostType"] = is_ghost.astype(np.uint8)
        write_parallel(pieces, f"flow{step}.pvtu")
    Path("._flow0.pvtu").write_bytes(b"\0\5\x16\7")
    for source in ".", sorted(Path().iterdir()):
        field = read(source)
        assert_is_wave(field, range(3))
        assert_array_equal(field.cell_size, np.ones(96))
        assert field.on_boundary.sum() == 96 - 4 * 2 * 2


def test_points_in_another_order_keep_their_values_on_each_side_of_a_jump():
    runs = []
    for order in np.arange(9), np.arange(9)[::-1]:
        run = pv.MultiBlock([box(3, 3).extract_cells(k) for k in order]).combine()
        runs.append(pv.UnstructuredGrid(run))
        runs[-1].clear_data()
        runs[-1].point_data["p"] = 1.0 * order.repeat(4)
    assert_array_equal(read(runs), [np.arange(9).repeat(4)] * 2)
    field = read(runs[:1] * 12) * np.c_[1:13]
    model = SSPOR(n_sensors=1, noise=0.1).fit(field)
    assert_array_equal(model.observe(read(runs[1]), np.arange(36)), field[:1])


def test_a_model_reads_its_files_though_the_marks_and_the_copies_have_changed():
    """0.3.0 kept ghost cells, and had other boundaries."""
    now = read([with_wave(box(4, 3), step) for step in range(12)])
    earlier = now[:, [*range(8), *range(4, 12)]]
    earlier = earlier.assign_coords(on_boundary=~earlier.on_boundary)
    model = SSPOR(n_sensors=3, noise=0.1).fit(earlier)
    assert_array_equal(model.observe(now, np.arange(16)), earlier)
    assert_allclose(model.predict(now), model.predict(earlier))
    with pytest.raises(ValueError, match="16 points needed are missing"):
        model.observe(now.assign_coords(x=now.x + 0.3))


def test_points_that_resampling_missed_are_missing_in_that_snapshot():
    runs = [with_wave(box(size, 3, 3), 0, "point") for size in (3, 2)]
    field = read([box(3, 3, 3).sample(run) for run in runs])
    assert_array_equal(field.isnull(), [field.x > 3, field.x > 2])
    assert (~field.on_boundary).sum() == 8


@pytest.mark.parametrize(
    "names",
    [
        [f"Re100.{k}" for k in range(12)],
        [f"Re100.{k}" for k in (5, 10, 15, 100)],
        [f"t{k}" for k in (0.05, 0.1, 0.15, 0.2, 1)],
        [f"t{k}" for k in (0.25, 0.5, 0.75)],
        [f"data0.{k}" for k in (1, 4, 7, 13, 16)],
        [f"aoa{k}" for k in (-10, -5, 0, 5)],
        [f"run-{k}" for k in (1, 2, 10)],
        [f"t{k:.2f}" for k in (0.1, 0.15, 1.1)],
    ],
)
def test_digits_after_a_dot_are_a_count_or_a_fraction(names):
    for step, name in enumerate(names):
        with_wave(CUBES, step).save(f"{name}.vtu")
    assert_is_wave(read(), range(len(names)))


def test_only_arrays_that_number_the_mesh_are_passed_over():
    grid = CUBES.copy()
    for name in "T_FLUID", "Liquid", "cellID", "CELL_ID", "GlobalId":
        grid.cell_data[name] = np.ones(12)
    grid.cell_data["ELEMID"] = np.arange(12)
    assert list(read(grid, all_variables=True)) == ["T_FLUID", "Liquid"]


def test_blocks_are_chosen_by_variable_by_region_and_as_patches():
    wall = pv.Plane(
        center=(1, 1, 0), i_size=2, j_size=2, i_resolution=2, j_resolution=2
    )
    wall.clear_data()
    wall.cell_data["shear"] = np.ones(4)
    solid = with_wave(box(1, 2, 2, origin=(2, 0, 0)), 0)
    blocks = pv.MultiBlock(
        {"fluid": with_wave(box(2, 2, 2), 0), "solid": solid, "wall": wall}
    )
    assert read(blocks, variable="p").shape == (1, 12)
    assert read(blocks, variable="shear").shape == (1, 4)
    assert_array_equal(read(blocks, region="solid").x, [2.5] * 4)
    with pytest.raises(ValueError, match=r"solid has cell/p; wall has cell/shear"):
        read(blocks, variable=["p", "shear"])
    with pytest.raises(ValueError, match=r"The patch wall of .* lacks 'p'"):
        read(blocks, variable="p", patches="wall")
    with pytest.raises(ValueError, match="has the blocks fluid, solid, wall"):
        read(blocks, region="air")
    blocks["wall"] = with_wave(wall, 0)
    field = read(blocks, region="fluid", patches="wall")
    assert list(field.patch) == [""] * 8 + ["wall"] * 4
    assert_is_wave(field, [0], atol=1e-6)


def test_a_legacy_file_may_end_with_a_whole_colour_table():
    text = (
        "# vtk DataFile Version 2.0\nplate\nASCII\nDATASET STRUCTURED_POINTS\n"
        "DIMENSIONS 3 3 1\nORIGIN 0 0 0\nSPACING 1 1 1\nPOINT_DATA 9\n"
        "SCALARS T float\nLOOKUP_TABLE grey\n1 2 3 4 5 6 7 8 9\n"
        "LOOKUP_TABLE grey 2\n0 0 0 1\n1 1 1 1\n"
    )
    Path("a.vtk").write_text(text)
    assert_array_equal(read("a.vtk"), [range(1, 10)])


@pytest.mark.parametrize(
    "coords",
    [
        {"x": [0.0, 0, 1, 1], "depth": [1.0, 2, 1, 2]},
        {"x": [0.0, 1, 2, np.nan]},
        {"x": list("abcd")},
    ],
    ids=["a depth", "no position", "labels"],
)
def test_a_users_own_points_are_matched_by_all_their_coordinates(coords):
    field = xr.DataArray(slow_field(30, 4), dims=["time", "point"])
    field = field.assign_coords({name: ("point", k) for name, k in coords.items()})
    model = SSPOR(n_sensors=2, noise=0.1).fit(field)
    assert_array_equal(model.observe(field[:, ::-1], np.arange(4)), field)
