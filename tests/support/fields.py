"""Small fields whose truth is known, and the command as a function."""

import numpy as np

from pysensors_ising.cli import main


def slow_field(count, n, rank=4, persistence=0.9, rough=0.1, seed=0):
    """Modes with AR(1) coefficients of unit variance, and independent scatter."""
    rng = np.random.default_rng(seed)
    series = rng.normal(size=(count, rank))
    for t in range(1, count):
        series[t] *= np.sqrt(1 - persistence**2)
        series[t] += persistence * series[t - 1]
    return series @ rng.normal(size=(rank, n)) + rough * rng.normal(size=(count, n))


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(np.asarray(values, float)))))


def error_and_coverage(model, truth):
    readings = model.observe(truth, noisy=True, random_state=0)
    field, std = model.predict(readings, return_std=True, outliers="ignore")
    errors = np.abs(np.asarray(field - truth))
    return rms(errors), float(np.mean(errors <= 1.96 * np.asarray(std)))


def command(*words):
    return main([str(word) for word in words])
