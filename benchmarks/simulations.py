"""Quantities of interest on the airfoil, and the kernel decoder beside the default.

Usage: python benchmarks/simulations.py [quantities] [decoder] [later] [growth]
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import RANKS, peak_bytes, scale_of, show, stored_field

from pysensors_ising import SSPOR, Kalman, KernelDecoder, RegularizedBayes, RiskGreedy

IN_TIME = "cylinder_mesh", "ks_long"


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def quantities():
    """Five folds of the airfoil's runs, at a noise of 100 Pa."""
    X, order = stored_field("airfoil"), np.random.default_rng(0).permutation(100)
    lift = np.load(Path(os.environ["PYSENSORS_ISING_DATA"], "airfoil.npz"))[
        "lift_weights"
    ]
    defined, rows = {"lift": lambda x: x @ lift, "peak": np.min}, []
    for fold, count in ((fold, count) for fold in range(5) for count in (2, 4, 12)):
        train, test = np.split(X[np.roll(order, 20 * fold)], [80])
        noisy = test + 100 * np.random.default_rng(fold).normal(size=test.shape)
        for name, function in defined.items():
            truth = np.array([function(x) for x in test])
            errors = {"no sensors": np.mean([function(x) for x in train]) - truth}
            for label, target in ("beside the field", None), ("placed for it", name):
                model = SSPOR(
                    optimizer=RiskGreedy(target=target),
                    n_sensors=count,
                    reconstruction=RegularizedBayes(drift=False),
                    noise=100,
                    quantities=defined,
                ).fit(train)
                y = noisy[:, model.selected_sensors]
                if target is None:
                    errors["of the field"] = [*map(function, model.predict(y))] - truth
                values, stds = model.predict_quantities(y)
                errors[label] = values[name] - truth
                errors[f"{label}: covered"] = abs(errors[label]) < 1.96 * stds[name]
            rows.append(pd.DataFrame(errors).assign(quantity=name, p=count))
    groups = pd.concat(rows).groupby(["quantity", "p"])
    table = groups.agg(lambda e: e.mean() if e.dtype == bool else rms(e))
    show("Error of a quantity, and coverage of its 95% interval", table, 2)


def compared(X, count, share=0.1):
    """The last fifth, with the default's sensors. The readings run on from the past."""
    cut = int(0.8 * len(X))
    noise, row = share * scale_of(X[:cut]), {}
    for name, kind in (
        ("", RegularizedBayes),
        ("filter", Kalman),
        ("kernel", KernelDecoder),
    ):
        start = time.perf_counter()
        model = SSPOR(n_sensors=count, noise=noise, reconstruction=kind()).fit(X[:cut])
        row["kernel: seconds"] = time.perf_counter() - start
        y = np.random.default_rng(0).normal(X[:, model.selected_sensors], noise)
        fields, std = model.predict(y[cut - 30 :], return_std=True, outliers="ignore")
        errors, varies = np.abs(fields[30:] - X[cut:]), np.ptp(X[:cut], axis=0) > 0
        if not name:
            default = rms(errors)
        else:
            row[name] = rms(errors) / default
    row["kernel: covered"] = np.mean((errors < 1.96 * std[30:])[:, varies])
    return row


def summarize(title, rows):
    table = pd.DataFrame(rows).T
    table.loc[("geometric mean", ""), :] = np.exp(np.log(table).mean())
    show(title, table)


def decoder():
    """Four fields that are far from Gaussian."""
    rows = {}
    for name in "airfoil", "cylinder_mesh", "ks_long", "olivetti":
        X = stored_field(name)
        X = X if name in IN_TIME else X[np.random.default_rng(0).permutation(len(X))]
        rows |= {(name, count): compared(X, count) for count in (3, 10)}
    summarize("Error over the default's", rows)


def later():
    """The fields and cases of later.py, of which three are nearly Gaussian."""
    rows = {}
    for name in "sst_ersst5", "sst_pacific_anom", "air_ncep", "cylinder_mesh":
        X, rank = stored_field(name), RANKS[name]
        for share in 0.5, 0.1:
            for count in 3, rank // 4, rank:
                rows[f"{name}, noise {share}", count] = compared(X, count, share)
    summarize("Error over the default's, on later data", rows)


def growth():
    """The fit's time and memory for a longer record: the chaotic run, moved along."""
    X, rows = stored_field("ks_long"), {}
    for copies in 1, 10:
        record = np.vstack([np.roll(X, 5 * k, axis=1) for k in range(copies)])
        model = SSPOR(n_sensors=10, noise=0.1, reconstruction=KernelDecoder())
        start = time.perf_counter()
        peak = peak_bytes(partial(model.fit, record))
        rows[len(record)] = {"seconds": time.perf_counter() - start, "MB": peak / 1e6}
    show(
        "A fit with KernelDecoder(), by the number of snapshots",
        pd.DataFrame(rows).T,
        1,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for section in sys.argv[1:] or ["quantities", "decoder", "later", "growth"]:
        globals()[section]()
