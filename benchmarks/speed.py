"""Speed and memory against stock PySensors and pyMOR, at the size of the paper's SST.

Usage: python benchmarks/speed.py [--repeats K]
"""

import argparse

import numpy as np
import pandas as pd
import pysensors
from common import median_seconds, peak_bytes, power_law_field, scale_of, show
from pymor.algorithms.ei import qdeim
from pymor.core.logger import set_log_levels
from pymor.vectorarrays.numpy import NumpyVectorSpace
from pysensors.basis import SVD
from pysensors.optimizers import QR, TPGR

from pysensors_ising import POD, SSPOR, IsingGreedy, RiskGreedy

N_LOCATIONS, N_SNAPSHOTS, N_TEST, RANK, COUNT = 44_219, 1_380, 345, 100, 100


def placements(model, eta):
    """Each optimizer alone on one basis, as a job that returns its sensors."""
    modes, values = np.array(model.basis_matrix_), model.singular_values
    vectors = NumpyVectorSpace.from_numpy(modes)

    def job(optimizer):
        return lambda: optimizer.fit(modes, values).get_sensors()

    return {
        "TPGR": job(TPGR(COUNT, "decreasing", eta)),
        "QR": lambda: QR().fit(modes).get_sensors()[:COUNT],
        "pyMOR Q-DEIM": lambda: qdeim(vectors, pod=False)[0],
        "2-point": job(IsingGreedy(COUNT, "decreasing", eta)),
        "exact": job(IsingGreedy(COUNT, "decreasing", eta, energy="exact")),
        "2-point, isotropic": job(IsingGreedy(COUNT, noise=eta)),
        "exact, isotropic": job(IsingGreedy(COUNT, noise=eta, energy="exact")),
        "RiskGreedy": job(RiskGreedy(COUNT, eta)),
    }


def compare_placements(model, eta, test, repeats):
    jobs = placements(model, eta)
    sensors = {name: np.asarray(job()) for name, job in jobs.items()}
    if not np.array_equal(sensors["2-point"], sensors["TPGR"]):
        raise RuntimeError("IsingGreedy and TPGR picked different sensors.")
    modes = np.array(model.basis_matrix_)
    small = np.ascontiguousarray(modes[:COUNT].T)
    seconds = median_seconds(jobs | {"product": lambda: modes @ small}, 2 * repeats)

    noisy = np.random.default_rng(0).normal(test, eta)
    rows = {}
    for name, chosen in sensors.items():
        errors = model.predict(noisy[:, chosen], sensors=chosen) - test
        rows[name] = {
            "seconds": seconds[name],
            "energy": model.energy(chosen, prior="decreasing"),
            "rmse": np.sqrt(np.mean(errors**2)),
        }
    show("Placement alone, judged by one reconstruction", pd.DataFrame(rows).T, 4)
    return seconds


def whole_fits(X, eta):
    return {
        "stock fit": lambda: pysensors.SSPOR(SVD(RANK), QR(), COUNT).fit(X),
        "POD fit": lambda: SSPOR(POD(RANK), IsingGreedy(), COUNT, noise=eta).fit(X),
        "default fit": lambda: SSPOR(n_sensors=COUNT, noise=eta).fit(X),
    }


def uses(stock, ours, default, eta, test):
    reading, counts = test[0, :COUNT], np.arange(1, 201)

    def repeat(predict):
        return lambda: [predict() for _ in range(200)]

    return {
        "stock predict": repeat(lambda: stock.predict(reading, noise=eta)),
        "predict": repeat(lambda: ours.predict(reading)),
        "default predict": repeat(lambda: default.predict(reading)),
        "stock curve": lambda: stock.reconstruction_error(test, counts),
        "curve": lambda: ours.reconstruction_error(test, counts),
    }


def main(repeats):
    X, test = np.split(power_law_field(N_SNAPSHOTS + N_TEST, N_LOCATIONS), [-N_TEST])
    eta = 0.5 * scale_of(X)
    fits = whole_fits(X, eta)
    stock, ours, default = (fit() for fit in fits.values())
    t = compare_placements(ours, eta, test, repeats)
    t |= median_seconds(fits, 2 * repeats)
    t |= median_seconds(uses(stock, ours, default, eta, test), repeats)
    show("Medians (predict: 200 calls)", pd.Series(t, name="seconds").to_frame(), 4)
    print(f"The default model chose {default.basis_matrix_.shape[1]} modes.")

    def faster(ours, theirs, target):
        ratio = t[theirs] / t[ours]
        return f"{ours}: times as fast as {theirs}", ratio, target, ratio >= target

    def within(name, ratio, target):
        return name, ratio, target, ratio <= target

    rows = [faster("2-point", "TPGR", 100)]
    for prior in ("", ", isotropic"):
        rows += [faster(f"2-point{prior}", "QR", 5), faster(f"exact{prior}", "QR", 4)]
        rows += [
            within(f"{name}: times one product", t[name] / t["product"], 2.5)
            for name in (f"2-point{prior}", f"exact{prior}")
        ]
    rows += [
        faster("POD fit", "stock fit", 2),
        faster("default fit", "stock fit", 1),
        faster("predict", "stock predict", 1),
        faster("default predict", "stock predict", 1),
        faster("curve", "stock curve", 10),
    ]
    rows += [
        within(
            f"{name}: peak over the input", 1 + peak_bytes(fits[name]) / X.nbytes, 2.5
        )
        for name in ("POD fit", "default fit")
    ]
    table = pd.DataFrame(rows, columns=["figure", "measured", "target", "met"])
    show("Targets", table.set_index("figure"), 2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    set_log_levels({"pymor": "ERROR"})
    main(parser.parse_args().repeats)
