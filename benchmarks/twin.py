"""A plant that differs from its runs, the runs' parameter, and the order of the runs.

Usage: python benchmarks/twin.py
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from common import scale_of, show, stored_file
from scipy.spatial.distance import cdist

from pysensors_ising import POD, SSPOR, Discrepancy, KernelDecoder, RiskGreedy

LOGGED = 20


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def matern(points, length):
    scaled = np.sqrt(5) * cdist(points, points) / length
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


def cases():
    """Runs, a count, the noise, what is stated, and each plant with its readings."""
    for name, seed, count in product(("airfoil", "cylinder_mesh"), range(4), (12, 30)):
        file, rng = stored_file(name), np.random.default_rng(seed)
        step = 1 + file["snapshots"].shape[1] // 1500
        fields = rng.permutation(file["snapshots"][:, ::step].astype(float))
        points = file["coords"][::step].astype(float)
        runs, states = np.split(fields, [len(fields) - 2 * LOGGED])
        scale, length = scale_of(runs), 0.3 * np.linalg.norm(np.ptp(points, axis=0))
        root = np.linalg.cholesky(matern(points, length) + 1e-8 * np.eye(len(points)))
        drawn = root @ rng.normal(size=len(points))
        errors = rng.normal(0, 0.02 * scale, states.shape)
        tilt = (points - points.mean(axis=0)) @ rng.normal(size=2)
        apart = np.linalg.norm(points - rng.choice(points), axis=1)
        differences = {
            "drawn": drawn,
            "tilt": tilt / rms(tilt),
            "bump": 2 * np.exp(-2 * (apart / length) ** 2),
            "none": 0,
        }
        plants = {k: states + 0.5 * scale * each for k, each in differences.items()}
        coordinates = {"x": ("point", points[:, 0]), "y": ("point", points[:, 1])}
        runs = xr.DataArray(runs, coordinates, ["run", "point"])
        yield (
            runs,
            count,
            0.02 * scale,
            Discrepancy(0.5 * scale, length),
            plants,
            errors,
        )


def judged(model, truth, readings):
    """The error, the coverage, and whether a warning speaks of a discrepancy."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        field, std = model.predict(readings, return_std=True)
    errors = np.abs(field.to_numpy() - truth)
    is_named = any("discrepancy" in str(each.message) for each in caught)
    return rms(errors), np.mean(errors < 1.96 * std.to_numpy()), is_named


def plants():
    rows = []
    for case, (runs, count, noise, stated, fields, errors) in enumerate(cases()):
        for (kind, plant), discrepancy in product(fields.items(), [None, stated]):
            model = SSPOR(n_sensors=count, noise=noise, discrepancy=discrepancy)
            readings = (plant + errors)[:, model.fit(runs).selected_sensors]
            for way in ("stated", "both") if discrepancy else ("default", "log"):
                if way in ("log", "both"):
                    model.fit_discrepancy(readings[:LOGGED])
                found = judged(model, plant[LOGGED:], readings[LOGGED:])
                rows.append((kind, way, case, *found))
    table = pd.DataFrame(
        rows, columns=["kind", "way", "case", "error", "covered", "warned"]
    )
    default = table.groupby(["kind", "case"])["error"].transform("first")
    table["error"] /= default
    by_way = table.groupby(["kind", "way"], sort=False).agg(
        error=("error", lambda ratios: np.exp(np.log(ratios).mean())),
        worst=("error", "max"),
        covered=("covered", "mean"),
        least=("covered", "min"),
        warned=("warned", "sum"),
    )
    show("Errors over the default's, in 16 cases", by_way)


def parameter():
    file = stored_file("airfoil")
    runs, values = file["snapshots"].astype(float), file["parameter"].astype(float)
    ways = {
        "placed for the field": {},
        "placed for it": {"optimizer": RiskGreedy(target="a")},
        "for the field, with a decoder": {"reconstruction": KernelDecoder(lags=0)},
        "for it, with a decoder": {
            "optimizer": RiskGreedy(target="a"),
            "reconstruction": KernelDecoder(lags=0),
        },
    }
    rows = []
    for (way, options), seed in product(ways.items(), range(5)):
        rng = np.random.default_rng(seed)
        order = rng.permutation(len(runs))
        for test in np.array_split(order, 5):
            train = order[~np.isin(order, test)]
            model = SSPOR(n_sensors=4, noise=0.1 * scale_of(runs[train]), **options)
            model.fit(runs[train], parameters={"a": values[train]})
            readings = model.observe(runs[test], noisy=True, random_state=rng)
            found, std = model.predict_quantities(readings, outliers="ignore")
            errors = np.abs(found["a"] - values[test])
            blind = values[test] - values[train].mean()
            held = np.mean(errors < 1.96 * std["a"])
            rows.append((way, seed, rms(errors) ** 2, rms(blind) ** 2, held))
    table = pd.DataFrame(rows, columns=["way", "seed", "error", "none", "covered"])
    table = table.groupby(["way", "seed"], sort=False).mean() ** [0.5, 0.5, 1]
    by_way = table.groupby("way", sort=False)
    show(
        "The airfoil's parameter from 4 sensors, over five shuffles",
        by_way.mean().assign(best=by_way["error"].min(), worst=by_way["error"].max()),
    )


def order():
    rng, rows = np.random.default_rng(0), {}
    for name in "airfoil", "cylinder_mesh", "olivetti":
        runs = rng.permutation(stored_file(name)["snapshots"].astype(float))[:49]
        model = SSPOR(POD(), n_sensors=6, noise=0.02 * scale_of(runs))
        errors = [
            model.fit(rng.permutation(runs)).expected_error([6])[0] for _ in range(40)
        ]
        rows[name] = {"largest over least": max(errors) / min(errors)}
    show("The expected error of 49 runs in 40 orders", pd.DataFrame(rows).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    plants()
    parameter()
    order()
