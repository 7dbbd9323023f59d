"""Each optimizer under the default basis, against random sensors."""

import warnings

import numpy as np
import pandas as pd
from common import scale_of, show, stored_field
from pysensors.optimizers import QR

from pysensors_ising import SSPOR, IsingGreedy, RiskGreedy

FIELDS = [
    *("olivetti", "sst_ersst5", "sst_pacific_anom", "air_ncep"),
    *("cylinder_mesh", "airfoil", "ks_chaotic"),
]
COUNTS, DRAWS, MOST_SNAPSHOTS = (5, 10, 30), 7, 1000
OPTIMIZERS = {
    "IsingGreedy()": IsingGreedy(),
    'IsingGreedy(energy="exact")': IsingGreedy(energy="exact"),
    "QR()": QR(),
    "RiskGreedy()": RiskGreedy(),
}


def ratios(X):
    """For each optimizer and count, the error over random sets' and no sensors'."""
    X = X[::4] if len(X) > MOST_SNAPSHOTS else X
    order, cut = np.random.default_rng(0).permutation(len(X)), int(0.8 * len(X))
    train, test = X[np.sort(order[:cut])], X[order[cut:]]
    noise = 0.1 * scale_of(train)
    noisy = test + noise * np.random.default_rng(1).normal(size=test.shape)
    judge = SSPOR(n_sensors=3, noise=noise).fit(train)

    def error(sensors):
        fields = judge.predict(noisy[:, sensors], sensors=sensors, outliers="ignore")
        return np.sqrt(np.mean((fields - test) ** 2))

    def at_random(count, seed):
        return np.random.default_rng(seed).choice(X.shape[1], count, replace=False)

    chance = {
        count: np.median([error(at_random(count, seed)) for seed in range(DRAWS)])
        for count in COUNTS
    }
    unread = np.sqrt(np.mean((train.mean(axis=0) - test) ** 2))
    for name, optimizer in OPTIMIZERS.items():
        ranking = SSPOR(optimizer=optimizer, noise=noise).fit(train, seed=0).all_sensors
        for count in COUNTS:
            model = SSPOR(optimizer=optimizer, n_sensors=count, noise=noise).fit(train)
            placed = {
                "n_sensors=p": model.selected_sensors,
                "no count": ranking[:count],
            }
            for how, sensors in placed.items():
                yield name, how, error(sensors) / chance[count], error(sensors) / unread


def main():
    warnings.simplefilter("ignore", UserWarning)
    rows = [row for name in FIELDS for row in ratios(stored_field(name))]
    cases = pd.DataFrame(rows, columns=["optimizer", "fit", "ratio", "unread"])
    table = cases.groupby(["optimizer", "fit"], sort=False)["ratio"].agg(
        mean=lambda each: np.exp(np.log(each).mean()),
        worst="max",
        above_1=lambda each: (each > 1).sum(),
    )
    unread = cases.groupby(["optimizer", "fit"], sort=False)["unread"]
    table["over no sensors"] = unread.agg(lambda each: np.exp(np.log(each).mean()))
    show(
        f"Error over that of random sensors, in {len(FIELDS) * len(COUNTS)} cases",
        table,
    )


if __name__ == "__main__":
    main()
