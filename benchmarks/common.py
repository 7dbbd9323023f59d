"""The fields that the benchmarks measure on, and how they time and report."""

import os
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

# The rank at which each real field is compared with stock PySensors.
RANKS = {
    "olivetti": 100,
    "sst_ersst5": 50,
    "sst_pacific_anom": 100,
    "air_ncep": 100,
    "cylinder_mesh": 40,
}


def stored_file(name):
    """The arrays of a field in the data folder."""
    path = Path(os.environ.get("PYSENSORS_ISING_DATA", "."), f"{name}.npz")
    if not path.is_file():
        sys.exit(f"Set PYSENSORS_ISING_DATA to a folder that holds {path.name}.")
    return np.load(path)


def stored_field(name):
    """Its snapshots, at the cells that hold data."""
    X = stored_file(name)["snapshots"].astype(np.float64)
    X = X.reshape(len(X), -1)
    return X[:, ~np.isnan(X).any(axis=0)]


def real_field(name):
    """A stored field as the paper prepares it: each face less its own mean."""
    X = stored_field(name)
    return X - X.mean(axis=1, keepdims=True) if name == "olivetti" else X


def scale_of(X):
    """The root mean square deviation of snapshots from their mean."""
    return float(np.sqrt(X.var(axis=0).mean()))


def power_law_field(n_snapshots, n_locations, seed=0):
    """Snapshots whose k-th singular value falls as 1 / k, over faint white noise."""
    rng = np.random.default_rng(seed)
    rank = min(n_snapshots, 1000)
    coefficients = rng.standard_normal((n_snapshots, rank)) / np.arange(1, rank + 1)
    X = np.empty((n_snapshots, n_locations))
    for start in range(0, n_locations, 512):
        block = X[:, start : start + 512]
        block[:] = coefficients @ rng.standard_normal((rank, block.shape[1]))
        block += 0.01 * rng.standard_normal(block.shape)
    return X


def median_seconds(jobs, repeats):
    """The median time of each job. They take turns, so that drift hits all alike.

    In its turn a job runs for half a second, or once if it takes longer.
    """
    times = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            time.sleep(0.2)  # Lets the BLAS threads of the job before go idle.
            end = time.perf_counter() + 0.5
            while (start := time.perf_counter()) < end:
                job()
                times[name].append(time.perf_counter() - start)
    return {name: float(np.median(found)) for name, found in times.items()}


def peak_bytes(job):
    """The most that a job holds at once, beyond its input, as NumPy reports it."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show(title, table, digits=3):
    """Print a DataFrame under a heading."""
    text = table.to_string(float_format=lambda value: f"{value:.{digits}f}")
    print(f"\n{title}\n{text}", flush=True)
