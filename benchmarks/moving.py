"""Sensors that move: random walks, suggested routes, and time and memory by the steps.

Usage: python benchmarks/moving.py [accuracy] [speed]
"""

import pickle
import sys
import warnings
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from common import median_seconds, scale_of, show, stored_file
from scipy.sparse.csgraph import dijkstra
from sklearn.neighbors import radius_neighbors_graph

from pysensors_ising import SSPOR, Constraints, Kalman, Observations, RiskGreedy

# The cycles to take off each field, in steps.
PERIODS = {
    "sst_pacific_anom": (),
    "air_ncep": (1461, 730.5, 4),
    "ks_long": (),
    "sst_ersst5": (12, 6),
}
COUNT, SPEED, MOST_STEPS = 3, 10, 300


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def anomalies(name):
    """The first 80%, the next steps, the noise, and the cells in reach of any."""
    file = stored_file(name)
    X = file["snapshots"].reshape(len(file["snapshots"]), -1).astype(float)
    is_kept, cut, t = np.isfinite(X).all(axis=0), int(0.8 * len(X)), np.arange(len(X))
    X = X[:, is_kept]
    phases = [2 * np.pi * t / period for period in PERIODS[name]]
    waves = np.column_stack(
        [np.ones(len(X)), *map(np.cos, phases), *map(np.sin, phases)]
    )
    rest = X - waves @ np.linalg.lstsq(waves[:cut], X[:cut])[0]

    # The chaotic run lies on a ring. Routes go from cell to cell, and round land.
    axes = file.get("lat", [0]), file.get("lon", np.arange(64) * 360 / 64)
    lat, lon = np.radians(np.meshgrid(*axes, indexing="ij"))
    points = np.dstack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
    points = points.reshape(-1, 3)[is_kept] / (lon[0, 1] - lon[0, 0])
    graph = radius_neighbors_graph(points, 1.5, mode="distance")

    @lru_cache(2000)
    def reach(cell):
        return np.flatnonzero(dijkstra(graph, indices=cell) <= 1.01 * SPEED)

    return rest[:cut], rest[cut : cut + MOST_STEPS], 0.1 * scale_of(X[:cut]), reach


def walked(model, test, noise, reach):
    """Each sensor goes to any cell within reach."""
    rng, route = np.random.default_rng(0), [model.selected_sensors]
    for _ in test:
        route.append([rng.choice(reach(here)) for here in route[-1]])
    steps, at = np.arange(len(test)).repeat(COUNT), np.ravel(route[1:])
    values = np.random.default_rng(1).normal(test[steps, at], noise)
    readings = Observations(values, at, time=steps)
    return model.predict(readings, return_std=True, outliers="ignore")


def steered(model, test, noise, reach):
    """Each in turn goes where the tracker suggests, given where the others go."""
    rng, at, found = np.random.default_rng(1), model.selected_sensors, []
    tracker = model.tracker(outliers="ignore")
    for truth in test:
        chosen = np.empty(0, int)
        for here in at:
            rules = Constraints(
                required=chosen, allowed=np.union1d(reach(here), chosen)
            )
            chosen = tracker.suggest(len(chosen) + 1, constraints=rules)
        at = chosen
        found.append(tracker.update(Observations(rng.normal(truth[at], noise), at)))
    return np.swapaxes(found, 0, 1)


def fixed(model, test, noise, reach):
    readings = np.random.default_rng(1).normal(test[:, model.selected_sensors], noise)
    return model.predict(readings, return_std=True, outliers="ignore")


def accuracy():
    rows = {}
    for name in PERIODS:
        train, test, noise, reach = anomalies(name)
        optimizer = RiskGreedy(refine="swap")
        model = SSPOR(None, optimizer, COUNT, noise=noise, reconstruction=Kalman())
        model.fit(train)
        for way in fixed, walked, steered:
            fields, std = way(model, test, noise, reach)
            error = rms(fields - test)
            rows[name, way.__name__] = {
                "no sensors": rms(test - train.mean(axis=0)),
                "error": error,
                "over fixed": error / rows.get((name, "fixed"), {}).get("error", error),
                "covered": np.mean(np.abs(fields - test) < 1.96 * std),
            }
    show(f"{COUNT} sensors, at {SPEED} cells a step", pd.DataFrame(rows).T)


def speed():
    file, rng, rows = stored_file("cylinder_mesh"), np.random.default_rng(0), {}
    X, points = file["snapshots"].astype(float), file["coords"]
    coords = {"x": ("node", points[:, 0]), "y": ("node", points[:, 1])}
    noise = 0.1 * scale_of(X)

    def tracks(count):
        steps, at = (
            np.arange(count).repeat(10),
            rng.integers(X.shape[1], size=10 * count),
        )
        return Observations(rng.normal(X[steps % len(X), at], noise), at, time=steps)

    for name, reconstruction in {"filter": Kalman(), "lone": None}.items():
        model = SSPOR(n_sensors=10, noise=noise, reconstruction=reconstruction)
        model.fit(xr.DataArray(X, coords, ["time", "node"]))
        table = rng.normal(
            X[:, model.selected_sensors][np.arange(1000) % len(X)], noise
        )
        for with_std in True, False:
            predict = partial(model.predict, return_std=with_std)
            jobs = {
                "fixed": partial(predict, table),
                "moving": partial(predict, tracks(1000)),
            }
            seconds = median_seconds(jobs, 3)
            rows[name, "with error bars" if with_std else "fields alone"] = seconds
    table = pd.DataFrame(rows).T
    show("1,000 steps of 10 readings", table.assign(ratio=table.moving / table.fixed))

    model.set_params(reconstruction=Kalman()).fit(
        xr.DataArray(X, coords, ["time", "node"])
    )
    rows = {}
    for count in 1000, 10_000:
        readings, tracker = tracks(count), model.tracker()
        seconds = median_seconds(
            {"once": lambda t=tracker, r=readings: followed(t, r)}, 1
        )
        rows[count] = seconds["once"], len(pickle.dumps(tracker)) / 1e6
    show("A tracker", pd.DataFrame(rows, ["seconds", "MB"]).T)


def followed(tracker, readings):
    """Readings without their times, a step at a time."""
    for rows in np.arange(len(readings)).reshape(-1, 10):
        tracker.update(Observations(readings.values[rows], readings.at[rows]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for section in sys.argv[1:] or ["accuracy", "speed"]:
        {"accuracy": accuracy, "speed": speed}[section]()
