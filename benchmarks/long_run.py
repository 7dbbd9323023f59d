"""A tracker over 100,000 steps of a simulated field, with 5% of readings lost.

Usage: python benchmarks/long_run.py
"""

import numpy as np
import pandas as pd
import psutil
from common import power_law_field, scale_of, show
from scipy.signal import lfilter

from pysensors_ising import SSPOR, Kalman

N_TRAIN, N_STEPS, PARTS = 2_000, 100_000, 5


def stretch(tracker, truth, readings):
    sums = np.zeros(2)
    for field, reading in zip(truth, readings, strict=True):
        estimate, std = tracker.update(reading)
        errors = np.abs(estimate - field)
        sums += np.mean(errors**2), np.mean(errors < 1.96 * std)
    squares, coverage = sums / len(truth)
    megabytes = psutil.Process().memory_info().rss / 1e6
    return {"RMSE": squares**0.5, "coverage": coverage, "MB": megabytes}


if __name__ == "__main__":
    X = lfilter([1], [1, -0.9], power_law_field(N_TRAIN + N_STEPS, 60), axis=0)
    train, later = np.split(X, [N_TRAIN])
    model = SSPOR(n_sensors=10, noise=scale_of(train) / 2, reconstruction=Kalman())
    readings = model.fit(train).observe(later, noisy=True, random_state=0)
    readings[np.random.default_rng(0).random(readings.shape) < 0.05] = np.nan
    tracker = model.tracker()
    parts = zip(np.split(later, PARTS), np.split(readings, PARTS), strict=True)
    rows = [stretch(tracker, *part) for part in parts]
    show(f"Each {N_STEPS // PARTS:,} steps", pd.DataFrame(rows))
