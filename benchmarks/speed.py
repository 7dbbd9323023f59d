"""Speed and memory against stock PySensors and pyMOR, each pair side by side.

Usage: python benchmarks/speed.py [--repeats K] [SECTION ...]    (about ten minutes)
"""

import argparse
import cProfile
import pstats
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
import pysensors
import xarray as xr
from common import median_seconds, peak_bytes, power_law_field, scale_of, show
from pysensors.basis import SVD
from pysensors.optimizers import QR, TPGR
from threadpoolctl import threadpool_limits

from pysensors_ising import (
    POD,
    SSPOR,
    Discrepancy,
    IsingGreedy,
    Kalman,
    KernelDecoder,
    RiskGreedy,
    benchmark,
)

N_LOCATIONS, N_SNAPSHOTS, N_TEST, RANK, COUNT = 44_219, 1_380, 345, 100, 100


def faster(t, ours, theirs):
    return f"{ours}: times as fast as {theirs}", t[theirs] / t[ours], t[ours]


def longer(t, ours, theirs):
    return f"{ours}: times as long as {theirs}", t[ours] / t[theirs], t[ours]


def stock_fit(X):
    return pysensors.SSPOR(SVD(RANK), QR(), COUNT).fit(X)


def default_fit(X, eta, **keywords):
    return SSPOR(n_sensors=COUNT, noise=eta, **keywords).fit(X)


def pod_fit(X, eta):
    return SSPOR(POD(RANK), IsingGreedy(), COUNT, noise=eta).fit(X)


def sketch_products(X, frame):
    """The three products of the randomized route."""
    return (X @ (X.T @ frame)).T @ X


def placement(X, test, eta, timed):
    """Each optimizer alone on one basis."""
    from pymor.algorithms.ei import qdeim
    from pymor.core.logger import set_log_levels
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    set_log_levels({"pymor": "ERROR"})
    model = pod_fit(X, eta)
    modes, values = np.array(model.basis_matrix_), model.singular_values
    vectors, small = NumpyVectorSpace.from_numpy(modes), modes[:COUNT].T.copy()

    def job(optimizer):
        return lambda: optimizer.fit(modes, values).get_sensors()

    jobs = {
        "TPGR": job(TPGR(COUNT, "decreasing", eta)),
        "QR": lambda: QR().fit(modes).get_sensors()[:COUNT],
        "pyMOR Q-DEIM": lambda: qdeim(vectors, pod=False)[0],
        "2-point": job(IsingGreedy(COUNT, "decreasing", eta)),
        "exact": job(IsingGreedy(COUNT, "decreasing", eta, energy="exact")),
        "2-point, isotropic": job(IsingGreedy(COUNT, noise=eta)),
        "exact, isotropic": job(IsingGreedy(COUNT, noise=eta, energy="exact")),
        "RiskGreedy": job(RiskGreedy(COUNT, eta)),
    }
    sensors = {name: np.asarray(job()) for name, job in jobs.items()}
    if not np.array_equal(sensors["2-point"], sensors["TPGR"]):
        raise RuntimeError("IsingGreedy and TPGR picked different sensors.")
    t = timed(jobs | {"one product": lambda: modes @ small})
    noisy, rows = np.random.default_rng(0).normal(test, eta), {}
    for name, chosen in sensors.items():
        errors = model.predict(noisy[:, chosen], sensors=chosen) - test
        energy = model.energy(chosen, prior="decreasing")
        rows[name] = t[name], energy, np.sqrt(np.mean(errors**2))
    table = pd.DataFrame(rows, ["seconds", "energy", "rmse"]).T
    show("Placement alone, judged by one reconstruction", table, 4)
    yield faster(t, "2-point", "TPGR")
    for name in "2-point", "exact", "RiskGreedy":
        yield from (faster(t, name, "QR"), longer(t, name, "one product"))


def fits(X, test, eta, timed):
    """Whole fits at the usual size."""
    single, scores = X.astype(np.float32), np.ones((400 + 256, len(X)), np.float32)
    n = X.shape[1] // 3
    variables = {name: X[:, k * n : (k + 1) * n] for k, name in enumerate("abc")}
    jobs = {
        "stock fit": partial(stock_fit, X),
        "POD fit": partial(pod_fit, X, eta),
        "default fit": partial(default_fit, X, eta),
        "stock for 10": lambda: pysensors.SSPOR(SVD(10), QR(), 10).fit(X),
        "default for 10": lambda: SSPOR(n_sensors=10, noise=eta).fit(X),
        "its products": lambda: (single @ single.T, scores @ single),
        "stock on float32": partial(stock_fit, single),
        "default on float32": partial(default_fit, single, eta),
        "three variables": partial(default_fit, variables, dict.fromkeys("abc", eta)),
        "benchmark": partial(benchmark, X),
    }
    t = timed(jobs)
    yield from (faster(t, name, "stock fit") for name in ("POD fit", "default fit"))
    yield faster(t, "default for 10", "stock for 10")
    for name in "default fit", "default for 10":
        yield (
            f"{name}: share of the bare products",
            t["its products"] / t[name],
            t["its products"],
        )
    yield faster(t, "default on float32", "stock on float32")
    yield from (longer(t, k, "default fit") for k in ("three variables", "benchmark"))
    for name in "POD fit", "default fit":
        peak = 1 + peak_bytes(jobs[name]) / X.nbytes
        yield f"{name}: peak memory over the input", peak, np.nan


def options(X, test, eta, timed):
    """Fits with one option each, on the same field given seasons or made lognormal."""
    days = pd.date_range("2000", periods=len(X))
    seasonal = X + np.outer(np.cos(2 * np.pi * np.arange(len(X)) / 365.25), test[0])
    functions = {f"peak {k}": partial(np.max, initial=-k) for k in range(5)}
    quantities = functions | dict(enumerate(test[:5]))
    x, y = np.random.default_rng(0).random((2, X.shape[1]))
    located = xr.DataArray(X, {"x": ("point", x), "y": ("point", y)}, ["run", "point"])
    jobs = {
        "default fit": partial(default_fit, X, eta),
        "cycles": partial(
            default_fit, pd.DataFrame(seasonal, days), eta, cycles="auto"
        ),
        "log": partial(default_fit, np.exp(X / 2), eta / 5, transformation="log"),
        "10 quantities": partial(default_fit, X, eta, quantities=quantities),
        "a discrepancy": partial(
            default_fit, located, eta, discrepancy=Discrepancy(eta, length=0.3)
        ),
    }
    t = timed(jobs)
    yield from (longer(t, name, "default fit") for name in list(jobs)[1:])


def leading_modes(X, test, eta, timed):
    """Optimizers that choose their modes: with a count, with none, and seeking one."""

    def uncounted(optimizer):
        return SSPOR(optimizer=optimizer, noise=eta).fit(X)

    def refusal():
        with suppress(ValueError):
            next(pivoted).sensors_needed(eta / 100)

    # Each refusal gets a model that has kept nothing from an earlier one.
    pivoted = iter([default_fit(X, eta, optimizer=QR()) for _ in range(3)])
    jobs = {
        "default fit": partial(default_fit, X, eta),
        "IsingGreedy": partial(default_fit, X, eta, optimizer=IsingGreedy()),
        "IsingGreedy, no count": partial(uncounted, IsingGreedy()),
        "exact, no count": partial(uncounted, IsingGreedy(energy="exact")),
        "QR, no count": partial(uncounted, QR()),
        "sensors_needed refuses under QR": refusal,
    }
    t = timed(jobs, 3)
    yield from (longer(t, name, "default fit") for name in list(jobs)[1:])


def shapes(X, test, eta, timed):
    """Data that is large on both axes, and gaps."""
    for shape in (6_000, 12_000), (20_000, 2_000):
        field, name = power_law_field(*shape), f"float32 {shape[0]} x {shape[1]}"
        field = field.astype(np.float32)
        jobs = {
            "stock": partial(stock_fit, field),
            name: partial(default_fit, field, eta),
        }
        frame = np.ones((len(field), 440), np.float32)
        t = timed(jobs | {"products": partial(sketch_products, field, frame)})
        yield faster(t, name, "stock")
        yield (
            f"{name}: share of the bare products",
            t["products"] / t[name],
            t["products"],
        )
        peak = 1 + peak_bytes(jobs[name]) / field.nbytes
        yield f"{name}: peak memory over the input", peak, np.nan
    whole = power_law_field(400, 11_000)
    gappy = np.where(np.random.default_rng(0).random(whole.shape) < 0.2, np.nan, whole)
    jobs = {"no gaps": whole, "fit with 20% gaps": gappy}
    t = timed({name: partial(default_fit, each, eta) for name, each in jobs.items()})
    yield longer(t, "fit with 20% gaps", "no gaps")


def decoder(X, test, eta, timed):
    """A small fit with the kernel decoder, in the time of all cores together."""
    field = power_law_field(140, 459)
    model = SSPOR(n_sensors=10, noise=0.1, reconstruction=KernelDecoder())
    for threads in 1, 2:
        with threadpool_limits(threads):
            model.fit(field)
            start = time.process_time()
            model.fit(field)
            yield f"decoder: CPU time on {threads}", np.nan, time.process_time() - start


def advice(X, test, eta, timed):
    """The share of a fit that goes into deciding on its warnings."""
    for name, optimizer in {"default": None, "IsingGreedy": IsingGreedy()}.items():
        profile = cProfile.Profile()
        profile.runcall(default_fit, X, eta, optimizer=optimizer)
        stats = pstats.Stats(profile)
        spent = [v[3] for k, v in stats.stats.items() if k[2].startswith("warn_")]
        yield f"{name}: share of the warnings", sum(spent) / stats.total_tt, sum(spent)


def snapshots(X, test, eta, timed):
    """Ten times the snapshots, which takes 6 GB."""
    many = power_law_field(10 * N_SNAPSHOTS, N_LOCATIONS)
    jobs = {"the usual": X, "fit on ten times the snapshots": many}
    t = timed({name: partial(default_fit, each, eta) for name, each in jobs.items()}, 1)
    yield longer(t, "fit on ten times the snapshots", "the usual")


def uses(X, test, eta, timed):
    """Predictions and error curves."""
    stock, pod, default = stock_fit(X), pod_fit(X, eta), default_fit(X, eta)
    readings, counts = default.observe(test[:200]), np.arange(1, 201)
    t = timed(
        {
            "stock predict": partial(stock.predict, readings[0], noise=eta),
            "predict": partial(pod.predict, pod.observe(test[0])),
            "default predict": partial(default.predict, readings[0]),
            "curve": partial(pod.reconstruction_error, test, counts),
        }
    )
    t |= timed({"stock curve": partial(stock.reconstruction_error, test, counts)}, 1)
    yield from (faster(t, k, "stock predict") for k in ("predict", "default predict"))
    yield faster(t, "curve", "stock curve")


def operation(X, test, eta, timed):
    """Outages, the checks on many wild readings, and --help."""
    rng = np.random.default_rng(0)
    for n in 1_000, 11_000, N_LOCATIONS:
        model = default_fit(X[:, :n], eta)
        readings = model.observe(test[:200, :n])
        down = np.where(rng.random(readings.shape) < 0.05, np.nan, readings)
        jobs = {"none down": readings, f"5% down, n = {n}": down}
        t = timed(
            {k: partial(model.predict, y, return_std=True) for k, y in jobs.items()}
        )
        yield longer(t, f"5% down, n = {n}", "none down")
    jobs, small = {}, scale_of(X) / 100
    for count in 300, 900:
        model = SSPOR(n_sensors=count, noise=small).fit(X[:, :2000])
        wild = rng.normal(model.observe(test[:20, :2000]), scale_of(X))
        jobs[f"checks on {count}"] = partial(model.findings, wild)
    yield longer(timed(jobs), "checks on 900", "checks on 300")
    words = [sys.executable, "-m", "pysensors_ising", "--help"]
    t = timed({"help": partial(subprocess.run, words, capture_output=True, check=True)})
    yield "--help", np.nan, t["help"]


def time_steps(X, test, eta, timed):
    """The filter, on the same field made persistent."""
    field = np.vstack([X, test])
    for row in range(1, len(field)):
        field[row] = 0.9 * field[row - 1] + 0.19**0.5 * field[row]
    X, test = np.split(field, [len(X)])
    jobs = {
        "default fit": partial(default_fit, X, eta),
        "Kalman fit": partial(default_fit, X, eta, reconstruction=Kalman()),
    }
    yield longer(timed(jobs), "Kalman fit", "default fit")
    stock, model = stock_fit(X), jobs["Kalman fit"]()
    tracker, readings = model.tracker(), model.observe(test)
    for reading in readings[:150]:
        tracker.update(reading)
    upcoming = cycle(readings[150:])  # One reading over and over is a frozen logger.
    jobs = {
        "stock predict": partial(stock.predict, readings[150], noise=eta),
        "settled update": lambda: tracker.update(next(upcoming)),
    }
    yield longer(timed(jobs), "settled update", "stock predict")


SECTIONS = {
    f.__name__: f
    for f in (
        *(placement, fits, options, leading_modes, shapes, snapshots),
        *(uses, operation, time_steps, decoder, advice),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", default=list(SECTIONS))
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    X, test = np.split(power_law_field(N_SNAPSHOTS + N_TEST, N_LOCATIONS), [-N_TEST])

    def timed(jobs, repeats=given.repeats):
        return median_seconds(jobs, repeats)

    sections = (
        SECTIONS[name](X, test, scale_of(X) / 2, timed) for name in given.sections
    )
    rows = [row for section in sections for row in section]
    table = pd.DataFrame(rows, columns=["figure", "ratio", "seconds"])
    show("Speed and memory", table.set_index("figure"))
