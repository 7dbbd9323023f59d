from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from pysensors.basis import SVD, Custom, Identity
from support import may_warn_of, oracles

from pysensors_ising import POD, SSPOR, benchmark
from pysensors_ising.data import rechunking


def masked(count, grid):
    data = oracles.snapshots(0, count, np.prod(grid)).reshape(count, *grid)
    data[:, :2] = data[:, 4, 1] = np.nan
    return data


WIDE, TALL = masked(30, (20, 12)), masked(400, (6, 5))
CHUNKS = [(4, -1, -1), (-1, 2, -1), (-1, 1, 2), (7, 4, 3)]
EVERY_SHAPE = pytest.mark.parametrize("data", [WIDE, TALL], ids=["wide", "tall"])


def assert_same_as_in_memory(chunked, data, basis=None):
    found, plain = (
        SSPOR(basis, n_sensors=9, noise=0.2).fit(X) for X in (chunked, data)
    )
    assert_array_equal(found.selected_sensors, plain.selected_sensors)
    readings = np.ones(9)
    assert_allclose(
        found.predict(readings, return_std=True),
        plain.predict(readings, return_std=True),
        atol=1e-8,
    )


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path_factory.mktemp("workers")),
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@may_warn_of.outliers
@pytest.mark.slow
@EVERY_SHAPE
@pytest.mark.parametrize("chunks", CHUNKS)
def test_a_cluster_of_two_processes_gives_the_model_in_memory(client, data, chunks):
    def executed():
        return sum(
            client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        )

    before = executed()
    with dask.config.set(scheduler=client):
        assert_same_as_in_memory(da.from_array(data, chunks), data)
    assert executed() > before


@may_warn_of.outliers
@pytest.mark.slow
@EVERY_SHAPE
def test_workers_that_share_no_disk_give_the_same_model(client, data, monkeypatch):
    monkeypatch.setattr(rechunking, "_workers_see", lambda folder: False)
    chunks = CHUNKS[0] if data is WIDE else CHUNKS[2]
    with dask.config.set(scheduler=client):
        assert_same_as_in_memory(da.from_array(data, chunks), data)


def test_scratch_files_are_removed(tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        with rechunking.whole_rows(da.from_array(WIDE[:, 9].T, (-1, 4))) as rows:
            assert_array_equal(rows, WIDE[:, 9].T)
            assert len(list(tmp_path.glob("*/*"))) == 8
        assert not list(tmp_path.iterdir())


@may_warn_of.outliers
@EVERY_SHAPE
@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_local_schedulers_give_the_model_in_memory(data, chunks, scheduler):
    with dask.config.set(scheduler=scheduler):
        assert_same_as_in_memory(da.from_array(data, chunks), data, POD(6))


@may_warn_of.outliers
def test_a_chunked_file_keeps_its_labels(tmp_path):
    data = xr.DataArray(WIDE.astype("f4"), dims=["time", "y", "x"], name="sst")
    data = data.transpose("y", "time", "x").assign_coords(y=np.arange(20) / 2)
    data.to_netcdf(tmp_path / "sst.nc", engine="h5netcdf")
    with xr.open_dataarray(tmp_path / "sst.nc", chunks={"time": 8}) as chunked:
        assert_same_as_in_memory(chunked, data)
        assert_array_equal(SSPOR(n_sensors=2).fit(chunked).uncertainty().y, data.y)


@pytest.mark.slow
@EVERY_SHAPE
@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize(("solver", "passes"), [("exact", 3), ("randomized", 4)])
def test_each_chunk_is_read_a_few_times(data, chunks, solver, passes):
    reads = Counter()

    def count(block, block_id=None):
        reads[block_id] += 1
        return block

    chunked = da.from_array(data, chunks).map_blocks(count, meta=np.empty((0, 0, 0)))
    with dask.config.set(scheduler="synchronous"):
        found = SSPOR(POD(4, solver=solver), n_sensors=3).fit(chunked)
    assert len(reads) == chunked.npartitions
    assert max(reads.values()) <= passes
    in_memory = SSPOR(POD(4, solver=solver), n_sensors=3).fit(data)
    assert_array_equal(found.selected_sensors, in_memory.selected_sensors)


def test_a_custom_basis_needs_no_data_in_memory():
    basis = Custom(oracles.basis(n=240)[0], 6)
    assert_same_as_in_memory(da.from_array(WIDE, CHUNKS[1]), WIDE, basis)


@pytest.mark.parametrize("basis", [SVD(3), Identity()])
def test_a_basis_that_needs_the_data_in_memory_says_so(basis):
    with pytest.raises(ValueError, match="needs all the data in memory"):
        SSPOR(basis).fit(da.from_array(WIDE, CHUNKS[0]))


@EVERY_SHAPE
@pytest.mark.parametrize("chunks", CHUNKS[::3])
@pytest.mark.filterwarnings("ignore:X has gaps")
def test_gaps_are_completed_as_in_memory(data, chunks):
    data = np.where(np.random.default_rng(0).random(data.shape) < 0.1, np.nan, data)
    found, plain = (
        SSPOR(n_sensors=5, noise=0.2).fit(X)
        for X in (da.from_array(data, chunks), data)
    )
    assert_array_equal(found.selected_sensors, plain.selected_sensors)
    assert_allclose(found.uncertainty(), plain.uncertainty(), rtol=1e-6)


@pytest.mark.slow
@EVERY_SHAPE
@pytest.mark.parametrize("chunks", CHUNKS[::3])
def test_the_randomized_route_gives_the_sensors_in_memory(data, chunks):
    found, plain = (
        SSPOR(POD(5, solver="randomized"), n_sensors=9, noise=0.2).fit(X)
        for X in (da.from_array(data, chunks), data)
    )
    assert_array_equal(found.selected_sensors, plain.selected_sensors)
    assert_allclose(found.uncertainty(), plain.uncertainty(), rtol=1e-3)


@may_warn_of.outliers
def test_a_new_scratch_folder_and_a_dtype_that_is_only_declared_change_nothing(
    tmp_path,
):
    declared = da.from_array(WIDE, CHUNKS[0]).map_blocks(np.copy, dtype=np.int16)
    with dask.config.set({"temporary-directory": str(tmp_path / "not" / "yet")}):
        assert_same_as_in_memory(declared, WIDE)


def test_benchmark_refuses_what_is_not_in_memory():
    with pytest.raises(ValueError, match="needs the data in memory"):
        benchmark(da.from_array(WIDE))
