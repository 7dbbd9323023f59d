"""Fit a file that is large on both axes, and three times the size
of two Dask workers' combined memory limit.

Usage: python benchmarks/larger_than_memory.py    (needs 15 GB of scratch disk)
"""

import tempfile
import threading
import time
from pathlib import Path

import dask
import h5py
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from common import power_law_field, show
from distributed import Client, LocalCluster

from pysensors_ising import POD, SSPOR

N_SNAPSHOTS, ROWS, COLUMNS, BAND = 6_000, 360, 720, 12
WORKER_BYTES = 1_000_000_000
CHUNKS = {"by location": {"time": -1, "y": 2}, "by snapshot": {"time": 24}}


def write(path):
    """A float32 field with 30% land, a band of rows at a time."""
    rng = np.random.default_rng(0)
    series = power_law_field(N_SNAPSHOTS, 200).astype(np.float32)
    with h5py.File(path, "w") as file:
        shape = N_SNAPSHOTS, ROWS, COLUMNS
        field = file.create_dataset("field", shape, "f4", chunks=(8, 2, COLUMNS))
        for top in range(0, ROWS, BAND):
            band = series @ rng.standard_normal((200, BAND * COLUMNS), np.float32)
            band += rng.standard_normal(band.shape, np.float32)
            band[:, rng.random(band.shape[1]) < 0.3] = np.nan
            field[:, top : top + BAND] = band.reshape(N_SNAPSHOTS, BAND, COLUMNS)


def opened(path):
    data = xr.open_dataarray(path, engine="h5netcdf", phony_dims="sort")
    return data.rename(dict(zip(data.dims, ["time", "y", "x"], strict=True)))


def fit(data):
    return SSPOR(POD(50), n_sensors=50, noise=1.0).fit(data).selected_sensors


def watched(job, pids):
    """The job's result, its seconds, and the most memory that each process held."""
    processes, peaks = [psutil.Process(pid) for pid in pids], np.zeros(len(pids))
    done = threading.Event()

    def watch():
        while not done.wait(0.05):
            np.maximum(peaks, [each.memory_info().rss for each in processes], out=peaks)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    result = job()
    done.set()
    return result, time.perf_counter() - start, peaks / 1e9


def on_a_cluster(data, folder):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=WORKER_BYTES,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=folder,
    )
    with cluster, Client(cluster) as client:
        workers = client.run(lambda: psutil.Process().pid).values()
        return watched(lambda: fit(data), [psutil.Process().pid, *workers])


if __name__ == "__main__":
    dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "field.h5")
        write(path)
        size = path.stat().st_size
        print(f"{size / 1e9:.2f} GB: {size / (2 * WORKER_BYTES):.1f} times the limit.")
        runs = {
            name: on_a_cluster(opened(path).chunk(chunks), folder)
            for name, chunks in CHUNKS.items()
        }
        expected = fit(opened(path).load())
    rows = {
        name: {
            "seconds": seconds,
            "client GB": peaks[0],
            "worker GB": peaks[1:].max(),
            "same sensors as in memory": np.array_equal(sensors, expected),
        }
        for name, (sensors, seconds, peaks) in runs.items()
    }
    show("Chunks", pd.DataFrame.from_dict(rows, orient="index"), 2)
