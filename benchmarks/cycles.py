"""Cycles, anomalies that users make, and transformations, on later data.

Usage: python benchmarks/cycles.py [cycles] [forecast] [anomalies] [skewed]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import pysensors
from common import show
from records_in_time import RANKS, dated_field, geomean, rms

from pysensors_ising import SSPOR, Kalman


def split(table):
    """The first 80%, the last 20%, the same with noise, and that noise."""
    cut = int(0.8 * len(table))
    train, test = table[:cut], table[cut:]
    noise = 0.1 * rms(train - train.mean())
    draws = np.random.default_rng(1).normal(size=test.shape)
    return train, test, test + noise * draws, noise


def judged(model, train, test, noisy):
    """The error, and the coverage where the training data varies."""
    readings = noisy.iloc[:, model.selected_sensors]
    estimate, std = model.predict(readings, return_std=True, outliers="ignore")
    counted = (test.notna() & (train.std() > 1e-9)).to_numpy()
    inside = (abs(estimate - test) < 1.96 * std).to_numpy()
    return rms(estimate - test), inside[counted].mean()


def calendar(model, like):
    """The estimate with no sensors."""
    return model.predict(like.iloc[:, model.selected_sensors] * np.nan)


def stock_error(train, test, noisy, noise, rank, count):
    """That of PySensors' regularized QR on centred data, with 0 for its gaps."""
    basis = pysensors.basis.SVD(rank, random_state=0)
    model = pysensors.SSPOR(basis, n_sensors=count).fit(
        train.fillna(0).to_numpy(), seed=0
    )
    readings = noisy.fillna(0).to_numpy()[:, model.selected_sensors]
    return rms(model.predict(readings, noise=noise) - test)


def cycles():
    """Six fields at three counts, with cycles="auto" and without."""
    rows = {}
    for name, rank in RANKS.items():
        train, test, noisy, noise = split(table := dated_field(name))
        plain = SSPOR(n_sensors=3, noise=noise).fit(train)
        model = SSPOR(n_sensors=3, noise=noise, cycles="auto").fit(train)
        usual = calendar(model, table)
        anomalies = [each - usual.loc[each.index] for each in (train, test, noisy)]
        print(name, model.cycles_)
        for count in 3, rank // 4, rank:
            plain.set_n_sensors(count), model.set_n_sensors(count)
            error, covered = judged(model, train, test, noisy)
            rows[name, count] = {
                "the mean": rms(test - train.mean()),
                "the calendar": rms(anomalies[1]),
                "error": error,
                "over no cycles": error / judged(plain, train, test, noisy)[0],
                "over the calendar": error / rms(anomalies[1]),
                "over QR": error / stock_error(*anomalies, noise, rank, count),
                "covered": covered,
            }
    table = pd.DataFrame(rows).T
    show("With cycles", table)
    ratios = table.filter(like="over ").drop(columns="covered", errors="ignore")
    summary = ratios.agg([geomean, "max"])
    summary.loc["3 sensors"] = ratios.xs(3, level=1).agg(geomean)
    show("Ratios", summary)


def forecast():
    """Three hours ahead on the metro, from 10 sensors, within the hours of service."""
    train, test, noisy, noise = split(dated_field("metro"))
    errors = {}
    for asked in None, "auto":
        model = SSPOR(n_sensors=10, noise=noise, reconstruction=Kalman(), cycles=asked)
        tracker, found = model.fit(train).tracker(outliers="ignore"), []
        for _, readings in noisy.iloc[:, model.selected_sensors].iterrows():
            tracker.update(readings)
            found.append(tracker.forecast(18)[0][-1:])
        ahead = pd.concat(found)
        truth = test.loc[test.index.intersection(ahead.index)]
        errors[f"cycles={asked}"] = rms(ahead.loc[truth.index] - truth)
    alone = rms(calendar(model, truth) - truth)
    show("Forecast over the calendar", pd.Series(errors).to_frame("ratio") / alone)


def anomalies():
    """Sea surface temperature less a monthly climatology, taken off by hand."""
    table, rows = dated_field("sst_ersst5"), {}
    for label, base in ("the training data", split(table)[0]), ("all of it", table):
        usual = base.groupby(base.index.month).mean().loc[table.index.month]
        train, test, noisy, noise = split(table - usual.to_numpy())
        for count in 10, 30, 80:
            model = SSPOR(n_sensors=count, noise=noise).fit(train)
            rows[label, count] = judged(model, train, test, noisy)
    show("By the climatology's base", pd.DataFrame(rows, ["error", "covered"]).T)


def skewed():
    """PM10 from 2008 on, at the stations that 15 sensors leave unread."""
    table, rows = dated_field("pm10"), {}
    train, test = table[:"2007"], table["2008":]
    for name in "none", "sqrt", "log", "auto":
        model = SSPOR(n_sensors=15, transformation=name).fit(train)
        read = train.columns[model.selected_sensors]
        results = (
            model.predict(test[read], outliers="ignore"),
            *model.predict_interval(test[read], outliers="ignore"),
            test,
        )
        mean, low, high, truth = (
            each.drop(columns=read).to_numpy() for each in results
        )
        inside, seen = (low <= truth) & (truth <= high), ~np.isnan(truth)
        rows[f"{name}: {model.transformation_}"] = {
            "no sensors": rms((test - train.mean()).drop(columns=read)),
            "error": rms(mean - truth),
            **{
                f"covered from {k}": inside[seen & (mean >= k)].mean()
                for k in (0, 30, 50)
            },
            "below zero": np.mean(low < 0),
        }
    show("By transformation", pd.DataFrame(rows).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for section in sys.argv[1:] or ["cycles", "forecast", "anomalies", "skewed"]:
        globals()[section]()
