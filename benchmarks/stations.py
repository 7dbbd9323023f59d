"""Station networks: averages, limits, places without a station, and filling gaps.

Run with no argument for all, or with the names of some parts.
"""

import sys
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import peak_bytes, show
from records_in_time import dated_field, rms, station_field
from scipy.spatial import Delaunay
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from pysensors_ising import SSPOR, Constraints, Kalman, Probes, RiskGreedy
from pysensors_ising.space.geometry import in_space

LATER = {"pm10": 2008, "tmax": 1993}


def split(name):
    """The years before `LATER`, and the rest."""
    field = station_field(name)
    is_later = field["time.year"] >= LATER[name]
    return field[~is_later], field[is_later]


def covered(errors, std):
    """The share of the errors that are known and within their 95% intervals."""
    scores = np.abs(np.asarray(errors) / np.asarray(std))
    return float(np.mean(scores[np.isfinite(scores)] < 1.96))


def averages():
    """Monthly and yearly means at the stations that 15 sensors leave unread."""
    rows = {}
    for name in LATER:
        train, test = (each.to_pandas() for each in split(name))
        for label, arguments, outages in (
            ("default", {}, 0),
            ("a fifth of the weeks down", {}, 0.2),
            ("cycles", {"cycles": "auto"}, 0),
            ("transformation", {"transformation": "auto"}, 0),
            ("Kalman", {"reconstruction": Kalman()}, 0),
        ):
            model = SSPOR(n_sensors=15, **arguments).fit(train)
            readings = model.observe(test)
            is_down = (
                np.random.default_rng(0).random((len(test) // 7 + 1, 15)) < outages
            )
            readings = readings.mask(is_down.repeat(7, axis=0)[: len(test)])
            truth = test.drop(columns=readings.columns)
            daily = (model.predict(readings, outliers="ignore") - truth)[truth.columns]
            row = rows[name, label] = {}
            for period in "MS", "YS":
                std = model.predict_average(readings, period, outliers="ignore")[1]
                is_whole = truth.notna().resample(period).mean() > 0.75
                errors = daily.resample(period).mean().where(is_whole)
                row[f"{period} error"] = rms(errors)
                row[f"{period} claimed"] = rms(std[truth.columns])
                row[f"{period} covered"] = covered(errors, std[truth.columns])
    show("Averages", pd.DataFrame(rows).T)


def exceedance():
    """How often PM10 passed 50 at unread stations, by the probability given."""
    train, test = (each.to_pandas() for each in split("pm10"))
    for kind in "none", "log":
        model = SSPOR(n_sensors=15, transformation=kind).fit(train)
        readings = model.observe(test)
        truth = test.drop(columns=readings.columns).stack().dropna()
        stated = model.predict_exceedance(readings, 50, outliers="ignore").stack()
        table = pd.DataFrame({"stated": stated[truth.index], "found": truth > 50})
        bins = pd.cut(table["stated"], [-1, 0.01, 0.1, 0.3, 0.6, 0.9, 1])
        groups = table.groupby(bins, observed=True)
        summary = groups.mean().assign(days=groups.size(), over=groups["found"].sum())
        brier = np.mean((table["stated"] - table["found"]) ** 2)
        usual = (train > 50).sum() / train.notna().sum()
        unread = np.mean(
            (usual[truth.index.get_level_values(1)].values - table["found"]) ** 2
        )
        title = f"Exceedance, {kind}: Brier score {brier:.5f}; no sensors {unread:.5f}"
        show(title, summary)


def places_of(stations):
    """A table of their coordinates."""
    return stations["station"].to_dataframe()[["lat", "lon"]]


def unmeasured():
    """Every fifth station is hidden in turn, and the others are read."""
    rows = {}
    for name in LATER:
        (train, test), found = split(name), []
        points = in_space(places_of(train), "")
        for fold in range(5):
            known = np.arange(len(points)) % 5 != fold
            model = SSPOR(unmeasured=places_of(train[:, ~known])).fit(train[:, known])
            field, std = model.predict(
                test[:, known], return_std=True, outliers="ignore"
            )
            truth, new = test.values[:, ~known], ~field["measured"].values
            apart = np.linalg.norm(points[known, None] - points[~known], axis=2)
            estimates = field.values[:, new], field.values[:, apart.argmin(axis=0)]
            unread = model.mean_.values[new]
            found.append(
                [*(each - truth for each in (*estimates, unread)), std[:, new]]
            )
        errors, nearest, unread, std = np.concatenate(found, axis=2)
        rows[name] = {
            "error": rms(errors),
            "covered": covered(errors, std),
            "nearest station": rms(nearest),
            "no sensors": rms(unread),
        }
    show("Places without a station", pd.DataFrame(rows).T)

    train, rng = split("tmax")[0], np.random.default_rng(0)
    for count in 10_000, 100_000:
        box = {k: (train[k].min(), train[k].max()) for k in ("lat", "lon")}
        places = {k: rng.uniform(*ends, count) for k, ends in box.items()}
        model, start = SSPOR(n_sensors=20, unmeasured=places), time.perf_counter()
        peak = peak_bytes(lambda model=model: model.fit(train))
        seconds = time.perf_counter() - start
        print(f"{count:,} places: {seconds:.1f} s, {peak / 1e6:.0f} MB")


def probes():
    """Ten stations, and five probes that read where hidden stations stand."""
    (train, test), rows = split("pm10"), []
    for seed in range(8):
        is_inner = np.ones(train.shape[1], bool)
        is_inner[Delaunay(places_of(train)).convex_hull] = False
        hidden = np.random.default_rng(seed).choice(np.flatnonzero(is_inner), 5, False)
        past, now = (each.drop_isel(station=hidden) for each in (train, test))
        alone = SSPOR(n_sensors=10).fit(past)
        stations = alone.selected_sensors
        sensors = [*stations, *(past.shape[1] + np.arange(5))]
        model = SSPOR(
            optimizer=RiskGreedy(constraints=Constraints(required=sensors)),
            n_sensors=15,
            probes=[Probes(), Probes(at=places_of(train[:, hidden]))],
        ).fit(past)
        readings = np.hstack([now.values[:, stations], test.values[:, hidden]])
        field = model.predict(readings, sensors=sensors, outliers="ignore")
        without = alone.predict(readings[:, :10], outliers="ignore")
        rows.append(
            {
                "promised without": alone.expected_error([10])[0],
                "found without": rms(without.values - now.values),
                "promised with": model.expected_error([15])[0],
                "found with": rms(field.values - now.values),
            }
        )
    show("Probes between stations", pd.DataFrame(rows).mean().to_frame("error"))


def hidden_records():
    """Each record, and where its values are hidden."""
    rng = np.random.default_rng(0)

    def stretches(table, steps, width, share):
        marks = rng.random((len(table) // steps + 1, width)) < share
        return marks.repeat(steps, axis=0)[: len(table)]

    table = dated_field("pm10")
    yield "pm10, months", table, stretches(table, 30, table.shape[1], 0.1)
    table = dated_field("metro")
    yield "metro, scattered", table, stretches(table, 1, 80, 0.3)
    yield "metro, blackouts", table, stretches(table, 6, 1, 0.3).repeat(80, axis=1)


def filling():
    """The error on hidden values, beside what a careful user would do."""
    rows = {}
    for name, table, is_hidden in hidden_records():
        record, judged = table.mask(is_hidden), is_hidden & table.notna().values
        row = rows[name] = {}
        for cycles in "auto", None:
            start = time.perf_counter()
            filled, std = SSPOR(n_sensors=1, cycles=cycles).fit(record).fill(record)
            errors = (filled - table).values[judged]
            row[f"cycles={cycles}"] = rms(errors)
            row[f"covered, {cycles}"] = covered(errors, std.values[judged])
            row[f"seconds, {cycles}"] = time.perf_counter() - start
        others = {
            "linear": record.interpolate("time", limit_direction="both"),
            "IterativeImputer": IterativeImputer(random_state=0).fit_transform(record),
            "mean": record.fillna(record.mean()),
        }
        row |= {k: rms((v - table).values[judged]) for k, v in others.items()}
    show("Filling", pd.DataFrame(rows))


def shifts():
    """One of 25 sensors changes on day 100 of 160. Is it the one named most often?"""
    rows = {}
    for name, step, factor in ("pm10", 10, 1.5), ("tmax", 5, 1.1):
        train, test = (each.to_pandas() for each in split(name))
        model = SSPOR(n_sensors=25).fit(train)
        sound = model.observe(test)

        def named(readings, model=model):
            return model.findings(readings).query("finding == 'shifted'")["sensor"]

        row = rows[name] = {}
        for label, changes in {
            "offsets named": [(step, 1), (-step, 1)],
            "gains named": [(0, factor), (0, 1 / factor)],
        }.items():
            found = []
            for station, (offset, gain) in product(sound, changes):
                readings, later = sound[:160].copy(), sound.index[100:160]
                readings.loc[later, station] = offset + gain * sound.loc[later, station]
                found.append(named(readings).mode().tolist() == [station])
            row[label] = np.mean(found)
        row["unaltered accused"] = named(sound).nunique()
        own = model.findings(model.observe(train))["finding"]
        row["told to refit on training"] = np.sum(own == "model no longer holds")
    show("Shifted sensors", pd.DataFrame(rows).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = [averages, exceedance, unmeasured, probes, filling, shifts]
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
