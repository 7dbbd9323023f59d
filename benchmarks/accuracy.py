"""Error and error bars against stock PySensors on a random split, in 30 cases.

Usage: python benchmarks/accuracy.py [--seed S] [--splits K]
"""

import argparse
from itertools import chain, product

import numpy as np
import pandas as pd
import pysensors
from common import RANKS, real_field, scale_of, show
from pysensors.basis import SVD
from pysensors.optimizers import QR, TPGR
from scipy.stats import gmean

from pysensors_ising import SSPOR, RegularizedBayes


def cases(rank):
    return product([0.5, 0.1], [rank // 4, rank, 2 * rank])


def judge(model, train, test, noisy):
    """The RMSE, the RMS z-score and the coverage, where the training data varies."""
    readings = noisy[:, model.selected_sensors]
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    varies = np.ptp(train, axis=0) > 0
    z = (field - test)[:, varies] / std[:, varies]
    return rms(field - test), rms(z), np.mean(np.abs(z) < 1.96)


def rms(values):
    return np.sqrt(np.mean(values**2))


class Stock:
    """Stock PySensors on centred data, with each basis fitted once."""

    def __init__(self, train):
        self.mean, self.bases = train.mean(axis=0), {}
        self.train = train - self.mean

    def error(self, rank, optimizer, p, eta, test, noisy):
        if rank not in self.bases:
            self.bases[rank] = SVD(rank, random_state=0).fit(self.train)
        model = pysensors.SSPOR(self.bases[rank], optimizer, p)
        model.fit(self.train, prefit_basis=True, seed=0)
        readings = (noisy - self.mean)[:, model.selected_sensors]
        return rms(model.predict(readings, noise=eta) + self.mean - test)

    def best(self, r, p, eta, test, noisy):
        """The least error over QR and TPGR with both priors, at five ranks."""
        ranks = {min(k, len(self.train) - 1) for k in (p // 2, p, r, 2 * r, 4 * r)}
        return min(
            self.error(rank, optimizer, p, eta, test, noisy)
            for rank in ranks
            for optimizer in (
                QR(),
                TPGR(p, "decreasing", eta),
                TPGR(p, np.full(rank, 1e3), eta),
            )
        )


def random_split(name, seed, against_best):
    X, rng = real_field(name), np.random.default_rng(seed)
    rows = np.split(rng.permutation(len(X)), [int(0.8 * len(X))])
    train, test = (X[np.sort(part)] for part in rows)
    stock, r = Stock(train), RANKS[name]
    for share, p in cases(r):
        eta = share * scale_of(train)
        noisy = rng.normal(test, eta)
        model = SSPOR(
            n_sensors=p, noise=eta, reconstruction=RegularizedBayes(drift=False)
        ).fit(train)
        error, z, coverage = judge(model, train, test, noisy)
        best = stock.best(r, p, eta, test, noisy) if against_best else np.nan
        yield {
            "field": name,
            "noise": share,
            "p": p,
            "modes": model.basis_matrix_.shape[1],
            "over_qr": error / stock.error(r, QR(), p, eta, test, noisy),
            "over_best": error / best,
            "z": z,
            "coverage": coverage,
        }


def report(title, rows):
    table = pd.DataFrame(rows).groupby(["field", "noise", "p"], sort=False).mean()
    table = table.dropna(axis=1)
    show(title, table)
    figures = table.drop(columns="modes", errors="ignore")
    summary = figures.agg(["min", "max"])
    summary.loc["geometric mean"] = gmean(figures)
    show(f"{title}: all {len(table)} cases", summary)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--splits", type=int, default=10, help="to average over")
    args = parser.parse_args()
    rows = [row for name in RANKS for row in random_split(name, args.seed, True)]
    report("One random split", rows)
    seeds = range(args.seed, args.seed + args.splits)
    runs = (random_split(name, seed, False) for name in RANKS for seed in seeds)
    report(f"Mean of {args.splits} random splits", chain.from_iterable(runs))
