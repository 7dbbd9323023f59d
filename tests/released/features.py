"""Models with each feature of release 0.3.0, alone and together, and a daily job.

Between them, their files hold every record that format 3 added.
"""

import copy
import shutil
import warnings

import numpy as np
import pandas as pd
import xarray as xr

from pysensors_ising import (
    POD,
    IsingGreedy,
    Kalman,
    KernelDecoder,
    LeastSquares,
    Probes,
    RegularizedBayes,
    RiskGreedy,
)

from . import networks, plans
from .answers import plain
from .models import N_LOCATIONS, WEIGHTS, stored
from .networks import N_TEST, N_TRAIN, POINTS, split, usual

TOTAL = WEIGHTS * (np.arange(N_LOCATIONS) % 3 == 0)
QUANTITIES = {"total": TOTAL, "peak": np.max}


def weekly():
    """Stations whose weekends differ."""
    stations = networks.stations()
    is_weekend = stations["time"].dt.dayofweek > 4
    return stations + is_weekend * xr.DataArray(2 * WEIGHTS, dims="station")


def skewed():
    return np.exp(weekly() / 3)


def ragged():
    records = weekly()
    records[:25, 3], records[40:50, 7], records[::9, 11] = np.nan, np.nan, np.nan
    return records


def waves():
    """A travelling pulse, whose shape no few modes give."""
    steps = 0.45 + 0.05 * stored("field")[: N_TRAIN + N_TEST, 0]
    phases = np.cumsum(steps)[:, None] - np.linspace(0, 6, N_LOCATIONS)
    pulses = 3 * np.exp(2 * np.cos(phases) - 2) + 0.02 * stored("field")[: len(phases)]
    return networks.stations().copy(data=pulses)


def ten_day_periods():
    days = pd.date_range("2018", periods=900)
    days = days[days.day.isin([1, 11, 21])][: N_TRAIN + N_TEST]
    return networks.stations().assign_coords(time=days)


def kriged(**arguments):
    return usual(unmeasured=POINTS, **arguments)


def everything(**arguments):
    return kriged(cycles=["week"], quantities=QUANTITIES, **arguments)


# For each model: what gives its data, and what gives the unfitted model.
FEATURES = {
    "leading-modes": (weekly, lambda: usual(optimizer=IsingGreedy())),
    "cycles": (weekly, lambda: usual(cycles=["week"])),
    "cycles-least-squares": (
        weekly,
        lambda: usual(basis=POD(3), cycles=["week"], reconstruction=LeastSquares()),
    ),
    "logarithm": (skewed, lambda: usual(transformation="log", quantities=QUANTITIES)),
    "quantities": (weekly, lambda: usual(quantities=QUANTITIES)),
    "quantities-least-squares": (
        weekly,
        lambda: usual(
            basis=POD(3), quantities=QUANTITIES, reconstruction=LeastSquares()
        ),
    ),
    "target": (
        weekly,
        lambda: usual(optimizer=RiskGreedy(target="peak"), quantities=QUANTITIES),
    ),
    "decoder": (
        waves,
        lambda: usual(
            n_sensors=2,
            noise=0.05,
            reconstruction=KernelDecoder(),
            quantities=QUANTITIES,
        ),
    ),
    "unmeasured": (weekly, kriged),
    "unmeasured-isotropic": (
        weekly,
        lambda: kriged(basis=POD(5), reconstruction=RegularizedBayes("isotropic")),
    ),
    "interpolated": (weekly, lambda: usual(probes=[Probes(), Probes(at=POINTS)])),
    "schedule": (ten_day_periods, lambda: usual(reconstruction=Kalman(), noise=0.5)),
    "together": (ragged, everything),
    "together-filtered": (
        skewed,
        lambda: everything(reconstruction=Kalman(), transformation="sqrt", noise=0.3),
    ),
    "together-smoothed": (
        weekly,
        lambda: everything(reconstruction=Kalman(smooth=True), noise=0.8),
    ),
    "mode-shapes": (networks.stations, lambda: usual(quantities=QUANTITIES)),
    "calibrated-cycles": (weekly, lambda: usual(cycles=["week"], noise=0.1)),
}

# These have a tracker's file too, saved halfway through the test snapshots.
TRACKED = "cycles", "decoder", "schedule", "together", "together-filtered"


def fitted(name):
    data, model = FEATURES[name]
    train, test = split(data())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        if name == "mode-shapes":
            return model().fit_modes(train[:45:9], [3, 2, 1, 1, 0.5], mean=train[-1])
        model = model().fit(train, seed=3)
        return model.calibrate(test) if name.startswith("calibrated") else model


def later(name):
    """The snapshots that follow the training data."""
    return split(FEATURES[name][0]())[1]


def _predictions(model, y):
    yield "predict", model.predict(y, return_std=True)
    yield "predict_dataset", model.predict_dataset(y[:2])
    yield "predict_interval", model.predict_interval(y, 0.8)[1]
    yield "predict_exceedance", model.predict_exceedance(y, 1.0)
    mean, std = model.predict_average(y, 3)
    yield "predict_average", mean
    yield "predict_average std", std
    yield "coefficients", model.coefficients(y[:2], return_cov=True)
    yield "check", model.check(y)
    faulty = y.copy()
    faulty[1, 0] += 40
    yield "findings", model.findings(faulty)
    yield "predict unregularized", model.predict(y[0], "unregularized", return_std=True)
    yield "predict with prior", model.predict(y[0], prior=1.5, return_std=True)
    yield "predict without times", model.predict(y.values, return_std=True)
    if model.quantities:
        for form, readings in ("", y), (" without times", y.values):
            values, stds = model.predict_quantities(readings)
            for name in values:
                yield f"{name}{form}", [values[name], stds[name]]


def _assessments(model, X):
    yield "selected_sensors", model.selected_sensors
    yield "chosen", [model.cycles_, model.transformation_, model.n_placement_modes_]
    yield "mean_", model.mean_
    yield "residual_std_", model.residual_std_
    yield "basis_matrix_", model.basis_matrix_[:, :3]
    yield "uncertainty", model.uncertainty()
    yield "score", model.score(X)
    yield "reconstruction_error", model.reconstruction_error(X, [0, 2])
    yield "error_budget", model.error_budget([0, 1, 2])
    yield "failure_table", model.failure_table()
    yield "h", model.landscape().h
    yield "fill", model.fill(X.where(np.arange(X.size).reshape(X.shape) % 7 > 0))


def _changes(model, X):
    for name, method in ("sensors", "set_n_sensors"), ("modes", "update_n_basis_modes"):
        changed = copy.deepcopy(model)
        getattr(changed, method)(3)
        y = changed.observe(X[:1])
        yield f"three {name}", [y, *changed.predict(y, return_std=True)]


def of_model(model, name):
    X = later(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        y = model.observe(X, noisy=True, random_state=1)
        y[2, 0] = np.nan
        found = [*_predictions(model, y), *_assessments(model, X)]
        if name != "decoder":  # It would learn its kernel again, by a long search.
            found += _changes(model, X)
    return {question: plain(answer) for question, answer in found}


def started_tracker(model, name):
    tracker = model.tracker()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        tracker.update(model.observe(later(name))[:3], may_repeat=True)
    return tracker


def _quantities(when, tables):
    values, stds = tables
    return {f"{name} {when}": [values[name], stds[name]] for name in values}


def of_tracker(tracker, model, name):
    """What a started tracker holds, and gives as it repeats a row and goes on."""
    found, readings = {"findings": tracker.findings}, model.observe(later(name))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        if model.quantities:
            found |= _quantities("before", tracker.quantities())
        found["repeat"] = tracker.update(readings[2:4], may_repeat=True)
        found["update"] = tracker.update(readings[5:])
        if model.quantities:
            found |= _quantities("after", tracker.quantities())
        if isinstance(model.reconstruction, Kalman):
            found["forecast"] = tracker.forecast(2)
            found["forecast_interval"] = tracker.forecast_interval(2, 0.9)
            if model.quantities:
                found |= _quantities("ahead", tracker.quantities(2))
    return {question: plain(answer) for question, answer in found.items()}


# The daily job: a plan, a first run that starts a state, and the next day's run.

PLACE = "place past.csv --sensors 5 --noise-std 0.5 --filter --cycles week -o plan"
DAILY = "reconstruct model.npz {}.csv --state state.npz --forecast 2 -o out.csv"


def write_job_inputs(folder):
    past, following = split(weekly().to_pandas())
    past.to_csv(folder / "past.csv")
    following[:3].to_csv(folder / "first.csv")
    following[2:].to_csv(folder / "second.csv")


def start_job(folder):
    """Leave ``model.npz`` and ``state.npz`` in a folder."""
    write_job_inputs(folder)
    assert plans.run(folder, PLACE) == 0
    shutil.copy(folder / "plan" / "model.npz", folder)
    assert plans.run(folder, DAILY.format("first")) == 0


def of_job(folder):
    """The next run in a folder that has those two files."""
    write_job_inputs(folder)
    found = {"status": plans.run(folder, DAILY.format("second"))}
    for file in sorted(folder.glob("out*.csv")):
        found[file.name] = plain(pd.read_csv(file))
    return found
