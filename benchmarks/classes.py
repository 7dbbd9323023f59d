"""SSPOC beside PySensors' own, QR pivoting and random sensors, on four tasks."""

import time
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
import pysensors
from common import scale_of, show, stored_field, stored_file
from pysensors.basis import SVD
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import KFold, StratifiedShuffleSplit

from pysensors_ising import SSPOC

COUNTS, NOISE, RANDOM_DRAWS, NOISY_COPIES = (5, 10, 20), 0.25, 5, 10


def tasks():
    """Each one's name, snapshots, classes and splits. Records in time go in blocks."""
    shuffled = StratifiedShuffleSplit(5, test_size=0.3, random_state=0)
    X, y = load_digits(return_X_y=True)
    yield "digits", X, y, shuffled.split(X, y)
    X, y = stored_field("olivetti"), stored_file("olivetti")["subject"]
    yield "faces", X, y, shuffled.split(X, y)

    sst = stored_file("sst_pacific_anom")
    region = np.ix_(abs(sst["lat"]) <= 5, abs(sst["lon"] - 215) <= 25)
    later = np.array([each[region].mean() for each in sst["snapshots"][3:]])
    X, y = stored_field("sst_pacific_anom")[:-3], np.digitize(later, [-0.5, 0.5])
    yield "El Niño", X, y, KFold(5).split(X)

    X = stored_field("air_ncep")
    days = np.arange(len(X)) // 4
    yield "season", X, (days + 31) % 365 * 4 // 365, KFold(2).split(X)


def stock_settings(X, noisy):
    """The snapshots, the basis and the penalty of PySensors' SSPOC, by name."""
    return {
        "stock, SVD(40)": (X, SVD(40, random_state=0), 0.1),
        "stock, SVD(40), 0.01, noisy": (noisy, SVD(40, random_state=0), 0.01),
        "stock, SVD(20), 0.001": (X, SVD(20, random_state=0), 0.001),
    }


def scores(probabilities, y):
    """The accuracy and the mean confidence in percent, and the log-loss."""
    own = probabilities[np.arange(len(y)), y].clip(1e-15)
    accuracy = np.mean(probabilities.argmax(axis=1) == y)
    return 100 * accuracy, 100 * probabilities.max(axis=1).mean(), -np.log(own).mean()


def on_split(X, y, readings, noise, rng, seconds):
    """Each method and count, with the probabilities that it gives for the readings."""

    def timed(name, model, *data, **options):
        start = time.perf_counter()
        model.fit(*data, **options)
        seconds[name].append(time.perf_counter() - start)
        return model

    def by_lda(sensors):
        """Trained on noisy copies, so that it knows the noise."""
        copies = rng.normal(np.tile(X[:, sensors], (NOISY_COPIES, 1)), noise)
        lda = LinearDiscriminantAnalysis("lsqr", 1e-3)
        lda.fit(copies, np.tile(y, NOISY_COPIES))
        return lda.predict_proba(readings[:, sensors])

    rankings = [("random", rng.permutation(X.shape[1])) for _ in range(RANDOM_DRAWS)]
    for name, (data, basis, penalty) in stock_settings(X, rng.normal(X, noise)).items():
        stock = pysensors.SSPOC(basis, n_sensors=max(COUNTS), l1_penalty=penalty)
        rankings.append((name, timed(name, stock, data, y).selected_sensors))
    for count in COUNTS:
        shares = np.bincount(y) / len(y)
        yield "no sensors", count, np.tile(shares, (len(readings), 1))
        for name, ranking in rankings:
            yield name, count, by_lda(ranking[:count])
        qr = pysensors.SSPOR(SVD(count, random_state=0), n_sensors=count)
        yield "QR", count, by_lda(qr.fit(X - X.mean(axis=0)).selected_sensors)
        model = timed(f"SSPOC, {count}", SSPOC(n_sensors=count, noise=noise), X, y)
        yield "SSPOC", count, model.predict_proba(readings[:, model.selected_sensors])


def main():
    warnings.simplefilter("ignore")
    rows, times = [], {}
    for task, X, y, splits in tasks():
        noise, seconds = NOISE * scale_of(X), defaultdict(list)
        readings = np.random.default_rng(1).normal(X, noise)
        for seed, (train, test) in enumerate(splits):
            rng = np.random.default_rng(seed)
            found = on_split(X[train], y[train], readings[test], noise, rng, seconds)
            rows += [(task, name, p, *scores(each, y[test])) for name, p, each in found]
        times[task] = {name: np.median(each) for name, each in seconds.items()}
    figures = ["accuracy", "confidence", "log-loss"]
    cases = pd.DataFrame(rows, columns=["task", "method", "count", *figures])
    means = cases.groupby(["task", "method", "count"], sort=False).mean()
    show("By task and number of sensors", means.unstack("count"), 2)
    show("Means over the twelve", means.groupby("method", sort=False).mean())
    show("Seconds for a fit", pd.DataFrame(times), 2)


if __name__ == "__main__":
    main()
