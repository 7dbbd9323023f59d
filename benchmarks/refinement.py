"""What refinement gains over greedy search, and how far from the optimum each can be.

Usage: python benchmarks/refinement.py [small] [real] [large]
"""

import sys
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import RANKS, power_law_field, real_field, scale_of, show

from pysensors_ising import POD, SSPOR, IsingGreedy, RiskGreedy, datasets

REFINEMENTS = {"greedy": None, "swap": "swap", "anneal": "anneal"}


def small():
    """100 problems of 25 locations, 5 to 20 modes and 3 to 6 sensors."""
    found = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        X = power_law_field(40, 25, seed)
        if seed % 2:
            X = datasets.gaussian_free_field(random_state=seed).snapshots
        rank, count = int(rng.integers(5, 21)), int(rng.integers(3, 7))
        prior = ["isotropic", "decreasing"][seed // 2 % 2]
        noise = scale_of(X) * rng.choice([0.05, 0.5])
        sets, gaps = None, {}
        for energy, name in product(["two_point", "exact"], REFINEMENTS):
            optimizer = IsingGreedy(
                count, prior, energy=energy, refine=REFINEMENTS[name], random_state=seed
            )
            model = SSPOR(POD(rank), optimizer, noise=noise).fit(X)
            sets = sets or model.landscape().enumerate(count)
            gaps[energy, name] = sets.gap(model.selected_sensors)
        found.append(gaps)
    optimal = (pd.DataFrame(found) < 1e-9).sum()
    optimal.index = pd.MultiIndex.from_tuples(optimal.index)
    show("Problems out of 100 with the optimum found", optimal.unstack(sort=False))

    landscape = SSPOR(POD(23)).fit(datasets.load("gff").snapshots).landscape()
    start = time.perf_counter()
    total = len(landscape.enumerate(8).exact)
    print(f"\nEnumerating {total:,} sets took {time.perf_counter() - start:.1f} s.")


def refined(X, optimizer, rank, count):
    """The greedy, the swapped and the annealed model."""
    for name, refine in REFINEMENTS.items():
        optimizer.set_params(refine=refine, random_state=0)
        yield name, SSPOR(POD(rank), optimizer, count, noise=0.5 * scale_of(X)).fit(X)


def real():
    gaps, errors = {}, {}
    for field, rank in RANKS.items():
        X, counts = real_field(field), (rank // 4, rank, 2 * rank)
        for prior, count in product(["isotropic", "decreasing"], counts):
            optimizer = IsingGreedy(prior=prior, energy="exact")
            models = dict(refined(X, optimizer, rank, count))
            bound = models["greedy"].landscape().lower_bound(count)
            gaps[field, prior, count] = {
                name: 100 * (bound / model.energy() - 1)
                for name, model in models.items()
            }
        for count in counts[:2]:
            rmse = {
                name: model.expected_error([count])[0]
                for name, model in refined(X, RiskGreedy(), rank, count)
            }
            errors[field, count] = pd.Series(rmse) / rmse["greedy"]
    show("Certified gap, in % of the exact energy", pd.DataFrame(gaps).T, 2)
    show("RiskGreedy: expected RMSE over greedy's", pd.DataFrame(errors).T)


def large():
    X = power_law_field(1_380, 44_219)
    pod, eta = POD(100).fit(X), 0.5 * scale_of(X)
    values = pod.singular_values_ / np.sqrt(len(X))
    optimizers = {
        "2-point": IsingGreedy(100, "decreasing", eta),
        "exact": IsingGreedy(100, "decreasing", eta, energy="exact"),
        "RiskGreedy": RiskGreedy(100, eta),
    }
    seconds = pd.DataFrame(np.nan, list(optimizers), list(REFINEMENTS))
    for kind, name in product(optimizers, REFINEMENTS):
        optimizer = optimizers[kind].set_params(
            refine=REFINEMENTS[name], random_state=0
        )
        start = time.perf_counter()
        optimizer.fit(pod.basis_matrix_, values)
        seconds.loc[kind, name] = time.perf_counter() - start
    show("Seconds for 100 sensors among 44,219 locations", seconds, 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {part.__name__: part for part in (small, real, large)}
    for name in sys.argv[1:] or parts:
        parts[name]()
