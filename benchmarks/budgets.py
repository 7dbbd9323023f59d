"""How far the mix under a budget is from the optimum, on small problems.

Usage: python benchmarks/budgets.py
"""

from itertools import product

import numpy as np
import pandas as pd
from common import power_law_field, scale_of, show

from pysensors_ising import SSPOR, Probes, RegularizedBayes, RiskGreedy

N_PLACES = 6


def excess(seed):
    """The RMSE over the optimum's, for two kinds that can each go to six places."""
    rng, X = np.random.default_rng(seed), power_law_field(100, 40, seed)
    at, budget = rng.choice(40, N_PLACES, replace=False), rng.uniform(4, 10)
    prices = [1, rng.uniform(1.5, 4)]
    noises = scale_of(X) * rng.uniform([0.5, 0.05], [2, 0.3])
    kinds = [
        Probes(at=at, noise=eta, price=k) for eta, k in zip(noises, prices, strict=True)
    ]

    def fitted(probes, refine=None):
        rule, optimizer = RegularizedBayes(drift=False), RiskGreedy(refine=refine)
        return SSPOR(
            None, optimizer, reconstruction=rule, probes=probes, budget=budget
        ).fit(X)

    def error(model, sensors=None):
        return np.sqrt(np.mean(model.uncertainty(sensors=sensors) ** 2))

    model, least = fitted(kinds), np.inf
    for choice in product([0, 1, 2], repeat=N_PLACES):
        if 0 < sum([0, *prices][kind] for kind in choice) <= budget:
            sensors = [
                k + N_PLACES * (kind - 1) for k, kind in enumerate(choice) if kind
            ]
            least = min(least, error(model, sensors))
    alone = min(error(fitted(kind)) for kind in kinds)
    found = {
        "best single kind": alone,
        "mix": error(model),
        "mix, swapped": error(fitted(kinds, "swap")),
    }
    return {name: 100 * (value / least - 1) for name, value in found.items()}


if __name__ == "__main__":
    table = pd.DataFrame(map(excess, range(50)))
    summary = {
        "optimal": (table < 1e-7).sum(),
        "mean %": table.mean(),
        "worst %": table.max(),
    }
    show("RMSE above the optimum, on 50 problems", pd.DataFrame(summary), 2)
