"""Error and coverage after training on staggered station records.

Usage: python benchmarks/records.py [--stations K] [--snapshots N] [FIELD ...]
"""

import argparse

import numpy as np
import pandas as pd
from common import real_field, scale_of, show

from pysensors_ising import SSPOR


def staggered(X, seed):
    """Leave each station one stretch, of 30% to 70% of the period."""
    rng, count, records = np.random.default_rng(seed), len(X), np.full_like(X, np.nan)
    for station, share in enumerate(rng.uniform(0.3, 0.7, X.shape[1])):
        length = int(share * count)
        first = np.clip(
            rng.integers(-length // 2, count - length // 2), 0, count - length
        )
        records[first : first + length, station] = X[first : first + length, station]
    return records


def measure(field, n_stations):
    """Every fifth snapshot tests ten sensors, over three patterns of records."""
    X = field[:, np.linspace(0, field.shape[1] - 1, n_stations).astype(int)]
    X = X[:, np.ptp(X, axis=0) > 0]
    train, test = np.delete(X, np.s_[4::5], axis=0), X[4::5]
    eta = 0.1 * scale_of(train)
    noisy = test + eta * np.random.default_rng(1).normal(size=test.shape)

    def judged(records):
        model = SSPOR(n_sensors=10, noise=eta).fit(records, quiet=True)
        estimate, std = model.predict(noisy[:, model.selected_sensors], return_std=True)
        errors = np.abs(estimate - test)
        return np.sqrt(np.mean(errors**2)), np.mean(errors < 1.96 * std)

    rmse, coverage = np.mean([judged(staggered(train, k)) for k in range(3)], axis=0)
    return {"RMSE over complete": rmse / judged(train)[0], "coverage": coverage}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fields", nargs="*", default=["air_ncep", "sst_pacific_anom"])
    parser.add_argument("--stations", type=int, default=60)
    parser.add_argument("--snapshots", type=int, help="use only the first so many")
    given = parser.parse_args()
    rows = {
        name: measure(real_field(name)[: given.snapshots], given.stations)
        for name in given.fields
    }
    show("Staggered records", pd.DataFrame(rows).T)
