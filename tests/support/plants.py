"""Steady runs of a plate with a hot spot, and a plant that differs from them."""

import numpy as np
import xarray as xr

X, Y = np.linspace(0, 2, 16), np.linspace(0, 1, 9)
POINTS = np.column_stack([each.ravel() for each in np.meshgrid(X, Y)])
NOISE = 0.1

# Reality less the runs, of which their modes hold little.
TILT = (3 * (POINTS[:, 1] - 0.5) + 1.5 * np.sin(2 * POINTS[:, 0])).reshape(9, 16)


def plate(count, seed=0):
    """Temperatures (run, y, x), with each run's ``power`` and ``place``."""
    rng = np.random.default_rng(seed)
    power, place = rng.uniform(20, 40, count), rng.uniform(0.8, 1.2, count)
    squares = (X - place[:, None, None]) ** 2 + (Y[:, None] - 0.5) ** 2
    values = 300 + power[:, None, None] * np.exp(-squares / 0.8)
    coords = {"y": Y, "x": X, "power": ("run", power), "place": ("run", place)}
    return xr.DataArray(values, coords, ("run", "y", "x"), "T", {"units": "K"})


def scattered(matrix, points):
    """Snapshots (m, n) at some points (n, 2)."""
    coords = {"x": ("point", points[:, 0]), "y": ("point", points[:, 1])}
    return xr.DataArray(matrix, coords, ("run", "point"))


def read(model, fields, seed=0):
    return model.observe(fields, noisy=True, random_state=seed)
