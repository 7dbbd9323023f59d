"""Dense Gaussian conditioning in space and time, with another H at each step."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from pysensors_ising import POD, SSPOR, Kalman
from pysensors_ising.core.learn.dynamics import Dynamics

from . import oracles
from .drift import without_drift
from .fields import slow_field

Y, X = np.array([0.0, 1, 2, 3]), np.array([0.0, 2, 4, 6, 8])
DAYS = pd.date_range("2020-01-01", periods=400, name="time")


def sheet(count=400, **options):
    """A field (time, y, x) that persists, day by day."""
    values = 10 + slow_field(count, 20, **options).reshape(count, 4, 5)
    return xr.DataArray(values, {"time": DAYS[:count], "y": Y, "x": X}, name="t")


def anywhere(rng, count):
    """Points on that sheet, and SciPy's weights (count, 20) for them."""
    points = pd.DataFrame(
        {"y": rng.uniform(0, 3, count), "x": rng.uniform(0, 8, count)}
    )
    return points, weights_at(points)


def weights_at(points):
    cells = np.eye(20).reshape(4, 5, 20)
    return RegularGridInterpolator((Y, X), cells)(points[["y", "x"]].to_numpy())


def conditioned(mean, joint, H, steps, values, noise):
    """Means and covariances by step, for a covariance (m n, m n) of m snapshots."""
    n = len(mean)
    count = len(joint) // n
    spread = np.zeros((len(H), count, n))
    spread[np.arange(len(H)), steps] = H
    spread = spread.reshape(len(H), count * n)
    seen = spread @ joint @ spread.T + np.diag(np.broadcast_to(noise, len(H)) ** 2.0)
    gain = np.linalg.solve(seen, spread @ joint).T
    after = (joint - gain @ spread @ joint).reshape(count, n, count, n)
    fields = mean + (gain @ (values - H @ mean)).reshape(count, n)
    return fields, np.einsum("titj->tij", after)


def deviations(covariances):
    return np.sqrt(np.einsum("tii->ti", covariances).clip(0))


FIELD = sheet()
TRAIN, LATER = FIELD[:300], FIELD[300:]
MATRIX = TRAIN.values.reshape(300, 20)


def lone(train=TRAIN, **options):
    model = SSPOR(**{"basis": POD(4), "n_sensors": 3, "noise": 0.2} | options)
    return without_drift(model).fit(train)


def flat(fields):
    return np.asarray(fields).reshape(-1, 20)


class Persisting(Kalman):
    """Dynamics that are known: modes keep 0.8 a step, and the residual 0.5."""

    drift = False

    def dynamics(self, field, observation, history):
        empty = np.empty((0, 0))
        return Dynamics(empty, empty, empty, 0, np.full(4, 0.8), 0.5)


def persisting_covariance(model, count):
    whole = oracles.covariance(model, MATRIX)
    residual = np.diag(oracles.residual(MATRIX, oracles.modes_of(POD(4), MATRIX)))
    lags = np.abs(np.subtract.outer(range(count), range(count)))
    return np.kron(0.8**lags, whole - residual) + np.kron(0.5**lags, residual)


def waves():
    """800 snapshots and 100 more of waves that travel round a ring of 40 cells."""
    rng, t = np.random.default_rng(0), np.arange(900)[:, None]
    phases = np.arange(1, 7) * 0.25 * t + rng.normal(0, 0.04, (900, 6)).cumsum(axis=0)
    each = np.cos(
        np.arange(1, 7)[:, None] * np.linspace(0, 6.2, 40) - phases[..., None]
    )
    return np.split(rng.normal(each.sum(axis=1), 0.05), [800])
