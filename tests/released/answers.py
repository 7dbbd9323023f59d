"""The questions that are put to a model, and how two answers are compared."""

import copy
import io
import warnings
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import xarray as xr

from pysensors_ising import POD, benchmark
from pysensors_ising.cli import main

from .models import N_LOCATIONS, NOISE, WEIGHTS, snapshots, stored

# Relative, and absolute for fields with a scale of about 1.
TOLERANCE = 1e-7
OTHERS = [20, 4, 11]
COLUMNS = [
    *("method", "n_sensors", "rmse", "rmse_std", "relative_rmse"),
    *("energy", "z_rms", "coverage", "sensors"),
]


def plain(value):
    """An answer as JSON holds it, with its container and its labels."""
    if isinstance(value, xr.Dataset | dict):
        parts = {str(name): plain(value[name]) for name in value}
        return {type(value).__name__: parts}
    if isinstance(value, xr.DataArray):
        coords = {name: plain(value[name].values) for name in value.coords}
        labels = {"dims": list(value.dims), "coords": coords, "name": value.name}
        return {"DataArray": plain(value.values), **labels}
    if isinstance(value, pd.DataFrame):
        columns = {str(name): plain(value[name].tolist()) for name in value}
        return {"DataFrame": columns, "index": plain(value.index)}
    if isinstance(value, pd.Series):
        return {"Series": plain(value.tolist()), "index": plain(value.index)}
    if isinstance(value, pd.Index):
        return {"labels": [str(label) for label in value], "name": value.name}
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "M":
            value = value.astype("datetime64[s]")
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}")
    return value if isinstance(value, int | str | None) else str(value)


def differences(old, new, where="", tolerance=TOLERANCE):
    """Where a new answer departs from an old one. It may have more columns."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() <= new.keys():
        for key in old:
            yield from differences(old[key], new[key], f"{where}/{key}", tolerance)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{i}]", tolerance)
    elif isinstance(old, float) and isinstance(new, float):
        close = old == new or abs(new - old) <= tolerance * (
            1 + min(abs(old), abs(new))
        )
        if not (close or (old != old and new != new)):
            yield f"{where} was {old}, and is {new}"
    elif type(old) is not type(new) or old != new:
        yield f"{where} was {old!r:.80}, and is {new!r:.80}"


def readings(X, sensors):
    """What the sensors read of the snapshots X, a little off the truth."""
    exact = np.asarray(X).reshape(len(X), -1)[:, sensors]
    return exact + 0.1 * np.cos(np.arange(exact.size)).reshape(exact.shape)


def _fit(model):
    for name in (
        *("selected_sensors", "all_sensors", "ranked_sensors_", "n_sensors_"),
        *("n_features_in_", "basis_matrix_", "singular_values", "mean_", "scale_"),
        "residual_std_",
    ):
        yield name, getattr(model, name)
    yield "parts", [type(part).__name__ for part in (model.basis_, model.optimizer_)]
    yield "sensor_table", model.sensor_table()
    yield "sensor_table of others", model.sensor_table(OTHERS)


def _predictions(model, X):
    y, other = readings(X, model.selected_sensors), readings(X, OTHERS)[0]
    down = y[:2].copy()
    down[0, 1], down[1] = np.nan, np.nan
    yield "predict", model.predict(y[:2], return_std=True)
    yield "predict one", model.predict(y[2])
    yield "predict with NaN", model.predict(down, return_std=True)
    yield "predict from others", model.predict(other, sensors=OTHERS, return_std=True)
    yield "predict unregularized", model.predict(y[0], method="unregularized")
    yield "predict with prior", model.predict(y[0], prior=1.5, noise=0.4)
    yield "predict with noise", model.predict(y[0], noise=NOISE, return_std=True)
    yield "predict_interval", model.predict_interval(y[0])
    yield "predict_interval at 0.6", model.predict_interval(other, 0.6, sensors=OTHERS)
    # Under an automatic rank, a seed's draws turn on the signs of singular vectors.
    if not isinstance(model.basis_, POD) or isinstance(
        model.basis_.get_params()["n_basis_modes"], int
    ):
        yield "sample", model.sample(y[0], 2, random_state=5)
    yield "uncertainty", model.uncertainty()
    yield "uncertainty of noise", model.uncertainty("noise")
    yield "uncertainty of others", model.uncertainty(sensors=OTHERS)
    yield "std", model.std()
    yield "std with prior", model.std("isotropic", 0.4)


def _assessments(model, X):
    counts = [1, 2, 3]
    yield "score", model.score(X)
    yield "reconstruction_error", model.reconstruction_error(X, counts)
    yield "reconstruction_error by default", model.reconstruction_error(X)
    yield "expected_error", model.expected_error()
    yield "weighted error", model.expected_error(sensors=OTHERS, weights=WEIGHTS)
    yield "error_budget", model.error_budget(counts)
    yield "sensors_needed", model.sensors_needed(1.01 * model.expected_error([3])[0])
    yield "failure_impact", model.failure_impact()
    yield "weighted failure_impact", model.failure_impact(OTHERS, weights=WEIGHTS)
    yield "replacements", model.replacements(model.selected_sensors[-1], 3)


def _energies(model):
    for order in ("exact", 1, 2, 3):
        yield f"energy of order {order}", model.energy(order=order)
    yield "energy of others", model.energy(OTHERS, 4, "decreasing", 2.0)
    yield "one_pt_energy_landscape", model.one_pt_energy_landscape(noise=0.3)
    yield "two_pt_energy_landscape", model.two_pt_energy_landscape(OTHERS, noise=0.3)
    landscape = model.landscape()
    yield "h", landscape.h
    yield "baseline", landscape.baseline
    yield "J", landscape.J(OTHERS[:2])
    yield "crosstalk", landscape.crosstalk()
    yield "given", landscape.given(OTHERS)
    yield "prefix_energies", landscape.prefix_energies()
    yield "prefix_energies of order 2", landscape.prefix_energies(OTHERS, 2)
    yield "lower_bound", [landscape.lower_bound(p) for p in (2, 8)]
    sets = landscape.enumerate(2)
    yield "enumerate", [sets.sets[::40], sets.exact[::40], sets.two_point[::40]]
    yield "best set", [sets.best, sets.n_sensors, sets.spearman]
    yield "efficiency and gap", [sets.efficiency(OTHERS[:2]), sets.gap(OTHERS[:2])]


def _changes(model, X):
    def outcome(changed):
        y = readings(X, changed.selected_sensors)[0]
        return [changed.selected_sensors, *changed.predict(y, return_std=True)]

    fewer_modes = model.basis_matrix_.shape[1] - 1
    for name, method, argument in (
        ("one more sensor", "set_n_sensors", min(model.n_sensors_ + 1, N_LOCATIONS)),
        ("one sensor fewer", "set_n_sensors", model.n_sensors_ - 1),
        ("one mode fewer", "update_n_basis_modes", fewer_modes),
    ):
        changed = copy.deepcopy(model)
        try:
            getattr(changed, method)(argument)
        except ValueError:
            yield name, "refused"
        else:
            yield name, outcome(changed)


def of_model(model, form):
    X = snapshots(form, "test")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = [
            *_fit(model),
            *_predictions(model, X),
            *_assessments(model, X),
            *_energies(model),
            *_changes(model, X),
        ]
    return {question: plain(answer) for question, answer in found}


def of_placement(model):
    return {"selected_sensors": plain(np.asarray(model.selected_sensors))}


def of_benchmark():
    X = stored("field")
    by_time = benchmark(X[:25], 3, 0.2, n_basis_modes=4, split="time", random_state=1)
    return {
        "random": plain(benchmark(X, [2, 6])[COLUMNS]),
        "time": plain(by_time[COLUMNS]),
    }


def of_command(folder):
    """What the command writes for a file, with every default and with none."""
    np.save(folder / "field.npy", stored("field")[:20])
    np.savez(folder / "both.npz", heat=stored("field").T, other=stored("field"))
    np.savez(folder / "masks.npz", sea=np.arange(N_LOCATIONS) > 2, other=NOISE > 0.2)
    runs = {
        "defaults": [folder / "field.npy"],
        "flags": [
            *(folder / "both.npz", "--variable", "heat", "--snapshot-axis", 1),
            *("--mask", folder / "masks.npz", "--mask-variable", "sea"),
            *("--sensors", 2, 3, "--modes", 4, "--noise", 0.1),
            *("--split", "time", "--seed", 4),
        ],
    }
    found = {}
    for name, arguments in runs.items():
        output = folder / name
        with redirect_stdout(io.StringIO()):
            status = main(["benchmark", *map(str, arguments), "--output", str(output)])
        found[name] = {
            "status": status,
            "files": {path.name: True for path in sorted(output.iterdir())},
            "benchmark": plain(pd.read_csv(output / "benchmark.csv")[COLUMNS[:-1]]),
            "sensors": plain(pd.read_csv(output / "sensors.csv")),
        }
    with redirect_stdout(io.StringIO()) as text:
        main(["benchmark", "--sensors", "2", "--modes", "2"])
    return found | {"default data": text.getvalue().partition(":")[0]}
