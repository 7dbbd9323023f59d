"""Where the 2-point energy fails, and whether the fit says so."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pysensors
from common import scale_of, show, stored_field
from pysensors.basis import SVD
from swap import FIELDS

from pysensors_ising import SSPOR, IsingGreedy
from pysensors_ising.errors import ApproximationWarning, IllConditionedWarning

COUNTS, NOISES, MOST_SNAPSHOTS = (5, 10, 20), (0.01, 0.1), 600


def fitted(model, train, category):
    """Whether the fit gives a warning of this class."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(train)
    return any(each.category is category for each in caught)


def compared(train, test, count, noise):
    """For each SSPOR: the error over the exact energy's, and whether it warned."""
    noisy = np.random.default_rng(0).normal(test, noise)
    errors, warned = {}, {}
    for energy in "two_point", "exact":
        optimizer = IsingGreedy(count, noise=noise, energy=energy)
        ours = SSPOR(SVD(count, random_state=0), optimizer, count, noise=noise)
        stock = pysensors.SSPOR(SVD(count, random_state=0), optimizer, count)
        warned[energy] = [
            fitted(ours, train, ApproximationWarning),
            fitted(stock, train, IllConditionedWarning),
        ]
        fields = [
            ours.predict(noisy[:, ours.selected_sensors], outliers="ignore"),
            stock.predict(noisy[:, stock.selected_sensors], method="unregularized"),
        ]
        errors[energy] = np.array([np.linalg.norm(each - test) for each in fields])
    ratios = errors["two_point"] / errors["exact"]
    return zip(["ours", "stock"], ratios, warned["two_point"], strict=True)


def cases():
    for name in FIELDS:
        X = stored_field(name)
        X = X[:: max(len(X) // MOST_SNAPSHOTS, 1)]
        order, cut = np.random.default_rng(0).permutation(len(X)), int(0.8 * len(X))
        train, test = X[np.sort(order[:cut])], X[order[cut:]]
        for count, level in product(COUNTS, NOISES):
            for found in compared(train, test, count, level * scale_of(train)):
                yield name, *found


def main():
    table = pd.DataFrame(cases(), columns=["field", "SSPOR", "ratio", "warned"])
    summary = {
        "mean": ("ratio", lambda each: np.exp(np.log(each).mean())),
        "worst": ("ratio", "max"),
        "cases": ("ratio", "size"),
        "warned": ("warned", "sum"),
    }
    ours = table[table["SSPOR"] == "ours"]
    by_field = ours.groupby("field", sort=False).agg(**summary)
    show("The 2-point energy's error over the exact one's", by_field, 2)
    show("All fields", table.groupby("SSPOR").agg(**summary), 2)
    bands = pd.cut(table["ratio"], [0, 1.1, 1.5, np.inf]).rename("band")
    by_band = table.groupby(["SSPOR", bands], observed=True).agg(**summary)
    show("By that ratio", by_band[["cases", "warned"]])


if __name__ == "__main__":
    main()
