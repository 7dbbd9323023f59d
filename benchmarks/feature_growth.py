"""Each feature at a usual size, at ten times that on each axis, and on a Dask cluster.

The field is generated: persistent, seasonal and positive, at scattered stations.
"""

import time
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from common import show
from distributed import Client, LocalCluster
from scipy.signal import lfilter

from pysensors_ising import SSPOR, KernelDecoder

# Snapshots, locations and sensors.
USUAL = {"N": 1000, "n": 100, "p": 10}


def field(N, n):
    rng = np.random.default_rng(0)
    points, waves = rng.random((n, 2)), rng.normal(0, 6, (2, 40))
    series = lfilter([0.6], [1, -0.8], rng.normal(size=(N, 40)), axis=0)
    series[:, 0] += 3 * np.cos(2 * np.pi * np.arange(N) / 365.25)
    logs = series @ np.cos(points @ waves + np.arange(40)).T / 15
    coords = {"time": pd.date_range("1990", periods=N), "station": range(n)}
    values = xr.DataArray(np.exp(rng.normal(logs, 0.03)), coords)
    return values.assign_coords(
        x=("station", points[:, 0]), y=("station", points[:, 1])
    )


def seconds(job, *arguments):
    start = time.perf_counter()
    job(*arguments)
    return time.perf_counter() - start


def measured(X, p):
    """The seconds of each feature. Uses take all N snapshots' readings."""
    rng = np.random.default_rng(0)
    fits = {
        "default fit": {},
        "cycles": {"cycles": "auto"},
        "transformation": {"transformation": "auto"},
        "10 quantities": {"quantities": dict(enumerate(rng.random((10, X.shape[1]))))},
        "KernelDecoder": {"reconstruction": KernelDecoder()},
        "1,000 unmeasured": {"unmeasured": {k: rng.random(1000) for k in "xy"}},
    }
    models = {name: SSPOR(n_sensors=p, **given) for name, given in fits.items()}
    times = {name: seconds(model.fit, X) for name, model in models.items()}
    model = models["default fit"]
    readings = model.observe(X)
    return times | {
        "predict_average": seconds(model.predict_average, readings, "MS"),
        "predict_exceedance": seconds(model.predict_exceedance, readings, 2),
        "findings": seconds(model.findings, readings),
        "fill": seconds(model.fill, X.where(rng.random(X.shape) > 0.2)),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    sizes = {"usual": USUAL} | {f"10 {k}": USUAL | {k: 10 * USUAL[k]} for k in USUAL}
    columns = {k: measured(field(s["N"], s["n"]), s["p"]) for k, s in sizes.items()}
    with (
        LocalCluster(2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
    ):
        lazy = field(USUAL["N"], 10 * USUAL["n"]).chunk(station=250)
        columns["10 n, on a cluster"] = measured(lazy, USUAL["p"])
    show("Seconds", pd.DataFrame(columns), 2)
