"""Ragged records and skewed values: short records, rare samplers, rain and outages.

Run with no argument for all, or with the names of some parts.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import peak_bytes, show
from records_in_time import DATA, dated_field, rms
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.linear_model import RidgeCV
from stations import covered

from pysensors_ising import SSPOR


def eight_of(table):
    """The labels of eight stations, at random."""
    return table.columns[np.random.default_rng(0).choice(table.shape[1], 8, False)]


def by_ridge(record, station, others):
    """A station's record from the eight complete ones that are most like it."""
    seen = record[station].dropna()
    near = others[others.loc[seen.index].corrwith(seen).nlargest(8).index]
    ridge = RidgeCV(np.geomspace(1, 1e4, 9)).fit(near.loc[seen.index], seen)
    return ridge.predict(near)


def short_records():
    """Eight stations have only their last days. The rest is filled."""
    table, rows = dated_field("tmax")[:"1992"], {}
    new = eight_of(table)
    others = table.drop(columns=new).interpolate(limit_direction="both")
    for days in 30, 90, 180:
        record = table.copy()
        record.loc[table.index[:-days], new] = np.nan
        filled, std = SSPOR(n_sensors=10, cycles="auto").fit(record).fill(record)
        errors = (filled - table)[new][:-days]
        ridge = np.transpose([by_ridge(record, each, others) for each in new])
        rows[days] = {
            "error": rms(errors),
            "covered": covered(errors, std[new][:-days]),
            "ridge": rms((ridge - table[new])[:-days]),
        }
    show("Short records", pd.DataFrame(rows).T)


def samplers():
    """Eight stations are read only one day in so many."""
    rows = {}
    for name in "tmax", "pm10":
        table = dated_field(name)
        rare = eight_of(table)
        for period in 6, 12:
            record, is_off = table.copy(), np.arange(len(table)) % period > 0
            record.loc[is_off, rare] = np.nan
            filled, std = SSPOR(n_sensors=10, cycles="auto").fit(record).fill(record)
            errors = (filled - table).loc[is_off, rare]
            line = record.interpolate(limit_direction="both")
            rows[name, period] = {
                "error": rms(errors),
                "covered": covered(errors, std.loc[is_off, rare]),
                "straight line": rms((line - table).loc[is_off, rare]),
            }
    show("Samplers", pd.DataFrame(rows).T)


def rain():
    """Thirty gauges tell the others. Each year is held out in turn."""
    table = pd.read_csv(DATA / "tmax" / "rain.csv", index_col=0, parse_dates=True)
    table, rows = table.loc[:, table.notna().mean() > 0.9], {}
    for kind in "none", "auto":
        for year in 1993, 1992, 1991, 1990:
            train, test = (table[(table.index.year == year) == k] for k in (0, 1))
            model = SSPOR(n_sensors=30, noise=0.2, transformation=kind).fit(train)
            readings = model.observe(test)
            posterior = model.posterior(readings, outliers="ignore")
            is_judged = test.notna().values & ~test.columns.isin(readings.columns)
            truth, mean, chance = (
                each.values[is_judged]
                for each in (test, posterior.mean, posterior.exceedance(0.0))
            )
            usual = (train > 0).sum() / train.count()
            usual = np.broadcast_to(usual, test.shape)[is_judged]
            monthly, std = posterior.average("MS")
            is_whole = test.notna().resample("MS").min()
            misses = (monthly - test.resample("MS").mean()).where(is_whole)
            unread = test.columns.difference(readings.columns)
            rows[kind, year] = {
                "error": rms(mean - truth),
                "no sensors": rms((test - train.mean()).values[is_judged]),
                "total over true": mean.sum() / truth.sum(),
                "Brier": np.mean((chance - (truth > 0)) ** 2),
                "climate's Brier": np.mean((usual - (truth > 0)) ** 2),
                "months covered": covered(misses[unread], std[unread]),
            }
    show("Rain", pd.DataFrame(rows).T)


def read_stations():
    """PM10 under a logarithm, with a noise of 2, at the stations that are read."""
    table, rows = dated_field("pm10"), {}
    model = SSPOR(n_sensors=15, noise=2, transformation="log").fit(table[:"2007"])
    readings = model.observe(table["2008":], noisy=True, random_state=0)
    truth = table["2008":][readings.columns].values
    posterior = model.posterior(readings, outliers="ignore")
    mean, low, high = (
        each[readings.columns].values
        for each in (posterior.mean, *posterior.interval())
    )
    first, third = np.nanquantile(readings, [0.25, 0.75])
    for label, part in {
        "lowest quarter": readings.values < first,
        "highest quarter": readings.values > third,
    }.items():
        is_inside = (low <= truth) & (truth <= high)
        rows[label] = {
            "error": rms((mean - truth)[part]),
            "covered": is_inside[part].mean(),
        }
    show("Read stations", pd.DataFrame(rows).T)


def generated(n_days, n_stations, seed=0):
    """A smooth field, and at each station a slow departure of its own."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(size=(n_stations, 2))
    kernel = np.exp(-((cdist(places, places[:40]) / 0.3) ** 2))
    shared = rng.normal(size=(n_days, 40)) @ kernel.T
    own = lfilter([0.2], [1, -0.9], rng.normal(size=shared.shape), axis=0)
    values = lfilter([0.7], [1, -0.7], shared, axis=0) + own
    return pd.DataFrame(values, pd.date_range("1990-01-01", periods=n_days))


def outages():
    """Two months are lost at every second station, and 5% of all values at random."""
    rows = {}
    for seed in range(5):
        table, rng = generated(1100, 40, seed), np.random.default_rng(seed)
        is_outage = np.zeros(table.shape, bool)
        for station, start in enumerate(rng.integers(len(table) - 60, size=20)):
            is_outage[start : start + 60, 2 * station] = True
        is_scattered = (rng.random(table.shape) < 0.05) & ~is_outage
        record = table.mask(is_outage | is_scattered)
        filled, std = SSPOR(n_sensors=10).fit(record).fill(record)
        rows[seed] = {
            label: covered((filled - table).values[part], std.values[part])
            for label, part in (("outages", is_outage), ("scattered", is_scattered))
        }
    show("Coverage of long and short gaps", pd.DataFrame(rows).T)


def growth():
    """A fit where a tenth of the records are short, and 5% of the rest is missing."""
    rows = {}
    for shape in (1000, 100), (10_000, 100), (1000, 1000):
        table = generated(*shape)
        record = table.mask(np.random.default_rng(0).random(shape) < 0.05)
        record.iloc[:-60, ::10] = np.nan
        for label, data in ("ragged", record), ("complete", table):
            start = time.perf_counter()
            model = SSPOR(n_sensors=10).fit(data)
            rows[(*shape, label)] = {
                "seconds": time.perf_counter() - start,
                "MB": peak_bytes(lambda m=model, x=data: m.fit(x)) / 1e6,
            }
    show("Growth", pd.DataFrame(rows).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in short_records, samplers, rain, read_stations, outages, growth:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
