"""Time and peak memory at ten times the usual locations, snapshots and sensors.

Usage: python benchmarks/growth.py    (takes five minutes, and 10 GB)
"""

import time
import warnings

import numpy as np
import pandas as pd
from common import median_seconds, peak_bytes, power_law_field, scale_of, show
from sklearn.base import clone

from pysensors_ising import POD, SSPOR, IsingGreedy, RiskGreedy

SIZES = {
    "usual": (44_219, 1_380, 100),
    "10 n": (442_190, 1_380, 100),
    "10 p": (44_219, 1_380, 1_000),
    "10 N": (44_219, 13_800, 100),
}


def whole_fits(size):
    n, count, p = SIZES[size]
    X = power_law_field(count, n)
    eta = 0.5 * scale_of(X[:, :1000])
    models = {
        "POD(100), 2-point": SSPOR(POD(100), IsingGreedy(), p, noise=eta),
        "defaults": SSPOR(n_sensors=p, noise=eta),
    }
    for name, model in models.items():
        runs = []
        for _ in range(1 if size in ("10 n", "10 N") else 3):
            start = time.perf_counter()
            peak = peak_bytes(lambda model=model: clone(model).fit(X))
            runs.append(time.perf_counter() - start)
        gigabytes = (peak + X.nbytes) / 1e9
        print(
            f"{name}, {size}: {np.median(runs):.1f} s, {gigabytes:.2f} GB", flush=True
        )
        yield {"model": name, "size": size, "s": np.median(runs), "GB": gigabytes}


def placements(n):
    modes = np.linalg.qr(np.random.default_rng(0).standard_normal((n, 100)))[0]
    values = np.sqrt(n) / np.arange(1, 101)
    optimizers = {
        "2-point": IsingGreedy(100, "decreasing", 0.5),
        "exact": IsingGreedy(100, "decreasing", 0.5, energy="exact"),
        "RiskGreedy": RiskGreedy(100, 0.5),
    }
    jobs = {
        name: lambda optimizer=optimizer: optimizer.fit(modes, values)
        for name, optimizer in optimizers.items()
    }
    for name, seconds in median_seconds(jobs, 3).items():
        gigabytes = (peak_bytes(jobs[name]) + modes.nbytes) / 1e9
        yield {"model": name, "size": n, "s": seconds, "GB": gigabytes}


def report(title, rows):
    table = pd.DataFrame(rows).sort_values("model", kind="stable")
    table = table.set_index(["model", "size"])
    ratios = table / table.groupby("model").transform("first")
    show(title, table.join(ratios.set_axis(["time ratio", "memory ratio"], axis=1)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    sizes = (44_219, 442_190, 1_000_000)
    report("Placement, r = p = 100", [row for n in sizes for row in placements(n)])
    report("Whole fit", [row for size in SIZES for row in whole_fits(size)])
