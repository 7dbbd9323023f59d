"""Models with variables, probes, dynamics and every kind of label, from release 0.2.0.

Between them, their files hold every record and every type of value that format 2 has.
"""

import datetime
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import xarray as xr
from pysensors.optimizers import QR
from scipy import sparse

from pysensors_ising import (
    POD,
    SSPOR,
    Constraints,
    IsingGreedy,
    Kalman,
    Probes,
    RandomPlacement,
    RiskGreedy,
)

from .answers import plain
from .models import COSTS, GRID, LAND, N_LOCATIONS, NOISE, stored

N_TRAIN, N_TEST = 80, 6
LAT, LON = 40 + 2.5 * np.arange(GRID[0]), 3.0 * np.arange(GRID[1]) - 6
NAMES = pd.Index([f"site {k}" for k in range(N_LOCATIONS)], name="site")
POINTS = pd.DataFrame(
    {"lat": [43.1, 46.2, 44.4], "lon": [-1.0, 4.7, 7.9]}, ["west", "north", "east"]
)


def values():
    """A field that persists in time, so that the filter finds dynamics."""
    X = stored("field")[: N_TRAIN + N_TEST]
    for row in range(1, len(X)):
        X[row] = 0.8 * X[row - 1] + 0.5 * X[row]
    return X


def days():
    return pd.date_range("2020-01-01", periods=N_TRAIN + N_TEST, name="time")


def grid(times=None):
    axes = {"time": days() if times is None else times, "lat": LAT, "lon": LON}
    X = np.where(LAND, np.nan, values().reshape(-1, *GRID))
    return xr.DataArray(X, axes, list(axes), name="t", attrs={"units": "K"})


def model_calendar():
    count = N_TRAIN + N_TEST
    return grid(
        xr.date_range("2020-01-01", periods=count, calendar="360_day", use_cftime=True)
    )


def two_variables():
    pressure = 100 * values()[:, ::-1] + 3 * values() ** 2
    p = grid().copy(data=pressure.reshape(-1, *GRID)).assign_attrs(units="Pa")
    return xr.Dataset({"t": grid(), "p": p})


def table(columns=NAMES, times=None):
    return pd.DataFrame(values(), days() if times is None else times, columns)


def stations():
    lat, lon = (each.ravel() for each in np.meshgrid(LAT, LON, indexing="ij"))
    coords = {
        "time": days(),
        "station": NAMES.to_numpy(object),
        "lat": ("station", lat + NOISE),
        "lon": ("station", lon + COSTS),
    }
    return xr.DataArray(values(), coords, ["time", "station"], name="t")


def two_tables():
    return {"t": table().iloc[:, :16], "u": 10 * table().iloc[:, 8:] ** 2}


def two_grids():
    X = values()
    return {"a": X[:, :18].reshape(-1, 3, 6), "b": 5 * X[:, 18:]}


def records():
    """A structured array, which is matched by label but gives arrays back."""
    return table().reset_index().to_records(index=False)


def ensemble():
    return xr.concat([grid(), grid()[::-1].assign_coords(time=days()) / 2], "member")


def footprints():
    rows = np.eye(N_LOCATIONS)[:-2] + 0.5 * np.eye(N_LOCATIONS, k=2)[:-2]
    return rows[::2]


def split(data):
    """The snapshots to train on, and those that follow."""
    if isinstance(data, dict):
        parts = {name: split(each) for name, each in data.items()}
        return [{name: part[k] for name, part in parts.items()} for k in (0, 1)]
    if hasattr(data, "isel"):
        return data.isel(time=slice(N_TRAIN)), data.isel(time=slice(N_TRAIN, None))
    return data[:N_TRAIN], data[N_TRAIN:]


class Mine(QR):
    """An optimizer whose code no file holds."""


def usual(**arguments):
    return SSPOR(**{"n_sensors": 4, "noise": 0.2} | arguments)


def ruled(*rules, **more):
    return usual(optimizer=RiskGreedy(constraints=Constraints(*rules, **more)))


def labelled(columns):
    """A table with these column labels, and a noise that goes by them."""
    return lambda: table(columns), lambda: usual(noise=pd.Series(NOISE, columns))


def kinds():
    return [
        Probes("t", noise=0.5, price=3, name="logger"),
        Probes(
            ["t", "p"],
            POINTS,
            noise={"t": 0.1, "p": 9},
            price=pd.Series([7.0, 9.0, 8.0], POINTS.index),
            name="mast",
        ),
        Probes("p", grid()[0].lon > 5, price=2),
    ]


BOTH = {"t": 0.2, "p": 20.0}
ODD_LABELS = [
    *(1, "x", b"bytes", (1, "a"), Decimal("1.5"), frozenset({3}), range(2), 2.5),
    *(datetime.date(2020, 1, 2), datetime.time(3, 4), pd.Timedelta(days=2)),
    *(pd.Timestamp("2020-03-04 05:06"), pd.Period("2020-05"), pd.Interval(0, 1), pd.NA),
    *"abcdefghi",
]

# For each model: what gives its data, and what gives the unfitted model.
NETWORKS = {
    "dated-grid": (grid, lambda: usual(optimizer=RiskGreedy(weights="area"))),
    "variables": (two_variables, lambda: usual(noise=BOTH)),
    "variables-exact": (
        two_variables,
        lambda: usual(basis=POD(5), optimizer=IsingGreedy(energy="exact"), noise=BOTH),
    ),
    "tables": (two_tables, lambda: usual(noise={"t": 0.2, "u": 3.0})),
    "two-grids": (
        two_grids,
        lambda: usual(noise={"a": 0.2, "b": 1.0}, probes=[Probes("a"), Probes("b")]),
    ),
    "by-location": (table, lambda: usual(standardize="location")),
    "records": (records, usual),
    "ensemble": (ensemble, usual),
    "stacked": (lambda: grid().stack(cell=["lat", "lon"]), usual),
    "randomized": (values, lambda: usual(basis=POD(5, solver="randomized"))),
    "by-label": (table, lambda: ruled({"site 3", "site 9"}, ["site 5"])),
    "by-point": (stations, lambda: ruled(required=POINTS[:1], min_distance=400)),
    "by-mask": (
        grid,
        lambda: usual(
            optimizer=RiskGreedy(constraints=Constraints(grid()[0].lat > 46)),
            noise=np.ma.masked_array(NOISE.reshape(GRID), LAND),
        ),
    ),
    "budget": (
        two_variables,
        lambda: usual(n_sensors=None, noise=BOTH, probes=kinds(), budget=16),
    ),
    "between-stations": (stations, lambda: usual(probes=[Probes(), Probes(at=POINTS)])),
    "sparse-matrix": (
        values,
        lambda: usual(
            probes=Probes.from_matrix(
                sparse.csr_array(footprints()), np.arange(11) // 2, noise=0.3
            )
        ),
    ),
    "labelled-matrix": (
        table,
        lambda: usual(
            probes=Probes.from_matrix(
                pd.DataFrame(footprints(), list("abcdefghijk"), NAMES), name="line"
            )
        ),
    ),
    "filter": (table, lambda: usual(reconstruction=Kalman(), noise=0.5)),
    "smoother": (grid, lambda: usual(reconstruction=Kalman(2, smooth=True), noise=0.5)),
    "filtered-probes": (
        two_variables,
        lambda: usual(reconstruction=Kalman(), noise=BOTH, probes=kinds()),
    ),
    "model-calendar": (model_calendar, lambda: usual(reconstruction=Kalman())),
    "zoned-times": (
        lambda: table(times=days().tz_localize("Europe/Oslo")),
        lambda: usual(reconstruction=Kalman(), noise=0.5),
    ),
    "own-optimizer": (values, lambda: usual(basis=POD(5), optimizer=Mine())),
    "generator": (
        values,
        lambda: usual(optimizer=RandomPlacement(random_state=np.random.default_rng(1))),
    ),
    "labels-range": labelled(pd.RangeIndex(100, 124)),
    "labels-nullable": labelled(pd.Index(range(100, 124), dtype="Int64")),
    "labels-levels": labelled(pd.MultiIndex.from_product([list("uvw"), range(8)])),
    "labels-categories": labelled(pd.CategoricalIndex(NAMES)),
    "labels-intervals": labelled(pd.interval_range(0, 24)),
    "labels-periods": labelled(pd.period_range("2020", periods=24, freq="M")),
    "labels-zoned": labelled(pd.date_range("2020", periods=24, tz="Europe/Oslo")),
    "labels-objects": (
        lambda: table(pd.Index(ODD_LABELS, object, tupleize_cols=False)),
        lambda: usual(noise=np.float32(0.25)),
    ),
}

# These have a tracker's file too, saved halfway through the test snapshots.
TRACKED = "dated-grid", "filter", "filtered-probes", "model-calendar", "zoned-times"


def fitted(name):
    data, model = NETWORKS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return model().fit(split(data())[0], seed=3)


def later(name):
    """The snapshots that follow the training data."""
    return split(NETWORKS[name][0]())[1]


def _questions(model, X):
    y = model.observe(X, noisy=True, random_state=1)
    yield (
        "parts",
        [type(part).__name__ for part in (model.basis_, model.reconstruction)],
    )
    yield "selected_sensors", model.selected_sensors
    yield "sensor_table", model.sensor_table()
    yield "mean_", model.mean_
    yield "observe", y
    yield "predict", model.predict(y, return_std=True)
    yield "predict_interval", model.predict_interval(y, 0.8)[1]
    yield "check", model.check(y)
    yield "uncertainty", model.uncertainty()
    yield "score", model.score(X)
    yield "reconstruction_error", model.reconstruction_error(X, [1, 3])
    yield "error_budget", model.error_budget()
    yield "failure_impact", model.failure_impact()
    yield "h", model.landscape().h
    yield "energy", model.energy()


def _questions_of_the_optimizer(model):
    yield "failure_table", model.failure_table()
    yield "replacements", model.replacements(model.selected_sensors[-1], 2)
    model.set_n_sensors(3)
    yield "three sensors", [model.selected_sensors, model.uncertainty()]


def of_model(model, name):
    """The answers of a model. It has another number of sensors afterwards."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = [*_questions(model, later(name))]
        if name not in ("own-optimizer", "generator"):  # No file holds their state.
            found += _questions_of_the_optimizer(model)
    return {question: plain(answer) for question, answer in found}


def started_tracker(model, name):
    tracker = model.tracker(outliers="drop")
    tracker.update(model.observe(later(name))[:3])
    return tracker


def of_tracker(tracker, model, name):
    """What a started tracker gives for the rest, of which it misses one snapshot."""
    found = {"sensors": tracker.sensors}
    found["update"] = tracker.update(model.observe(later(name))[4:])
    if isinstance(model.reconstruction, Kalman):
        found["forecast"] = tracker.forecast(2)
    return {question: plain(answer) for question, answer in found.items()}
