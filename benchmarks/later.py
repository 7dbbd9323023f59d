"""Error and error bars on later data: fit on the first four fifths, test on the last.

Usage: python benchmarks/later.py [FIELD ...]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import pysensors
from common import RANKS, real_field, scale_of, show
from pysensors.basis import SVD
from pysensors.optimizers import QR
from scipy.stats import gmean

from pysensors_ising import SSPOR, Kalman, RegularizedBayes

FIELDS = ["sst_ersst5", "sst_pacific_anom", "air_ncep", "cylinder_mesh"]
RULES = {
    "static": RegularizedBayes(drift=False),
    "default": RegularizedBayes(),
    "filter": Kalman(),
    "smoother": Kalman(smooth=True),
}


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def judged(model, readings, test, varies):
    """The RMSE, the 95% interval's coverage and its score, and any warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        field, std = model.predict(readings, return_std=True)
    miss, half = np.abs(field - test), 1.96 * std
    return {
        "rmse": rms(miss),
        "coverage": np.mean((miss < half)[:, varies]),
        "score": np.mean(2 * half + 40 * np.maximum(miss - half, 0)),
        "warnings": len(caught),
    }


def stock_errors(train, noisy, test, rank, eta, counts):
    """Stock SVD and QR on centred data, with its regularized predict."""
    mean = train.mean(axis=0)
    model = pysensors.SSPOR(SVD(rank, random_state=0), QR()).fit(train - mean, seed=0)
    for count in counts:
        model.set_n_sensors(count)
        readings = (noisy - mean)[:, model.selected_sensors]
        yield rms(model.predict(readings, noise=eta) + mean - test)


def forecast_errors(model, readings, test):
    """One and six steps ahead, beside the last estimate and the mean."""
    tracker, rows = model.tracker(outliers="ignore"), []
    for t in range(min(len(test) - 6, 100)):
        now, ahead = tracker.update(readings[t])[0], tracker.forecast(6)[0]
        guesses = {
            "forecast": ahead,
            "persistence": [now] * 6,
            "mean": [model.mean_] * 6,
        }
        rows.append(
            {
                f"{name} {k}": np.mean((guess[k - 1] - test[t + k]) ** 2)
                for k in (1, 6)
                for name, guess in guesses.items()
            }
        )
    return pd.DataFrame(rows).mean() ** 0.5 / model.scale_


def cases(name):
    X, rank = real_field(name), RANKS.get(name, 40)
    train, test = np.split(X, [int(0.8 * len(X))])
    varies, counts = np.ptp(train, axis=0) > 0, (3, rank // 4, rank)
    for level in 0.5, 0.1:
        eta = level * scale_of(train)
        noisy = test + eta * np.random.default_rng(1).normal(size=test.shape)
        stock = list(stock_errors(train, noisy, test, rank, eta, counts))
        for method, rule in RULES.items():
            model = SSPOR(n_sensors=rank, noise=eta, reconstruction=rule).fit(train)
            for count, baseline in zip(counts, stock, strict=True):
                model.set_n_sensors(count)
                readings = noisy[:, model.selected_sensors]
                row = {"field": name, "noise": level, "p": count, "method": method}
                row |= judged(model, readings, test, varies) | {"stock": baseline}
                if method == "filter" and count == rank // 4:
                    row |= forecast_errors(model, readings, test).to_dict()
                yield row


def summary(table):
    wide = table.pivot(index=["field", "noise", "p"], columns="method")
    over = {
        key: wide[key].div(wide[key]["static"], axis=0) for key in ("rmse", "score")
    }
    over["stock"] = wide["rmse"] / wide["stock"]
    figures = {
        "RMSE over stock": over["stock"].apply(gmean),
        "  worst": over["stock"].max(),
        "RMSE over static": over["rmse"].apply(gmean),
        "  worst ": over["rmse"].max(),
        "coverage: distance from 95%": (wide["coverage"] - 0.95).abs().mean(),
        "  least": wide["coverage"].min(),
        "  most": wide["coverage"].max(),
        "interval score over static": over["score"].apply(gmean),
        "  worst  ": over["score"].max(),
        "cases with a warning": (wide["warnings"] > 0).sum(),
    }
    return pd.DataFrame(figures).T[list(RULES)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fields", nargs="*", default=[*FIELDS, "ks_chaotic"])
    table = pd.DataFrame(
        row for name in parser.parse_args().fields for row in cases(name)
    )
    for name, rows in table.groupby("field", sort=False):
        show(name, summary(rows))
    show("All but ks_chaotic", summary(table[table["field"] != "ks_chaotic"]))
    forecasts = table.filter(regex=r"^field| \d$").dropna().groupby("field", sort=False)
    show("Forecast RMSE over the scale, at p = r/4", forecasts.mean(), 2)
