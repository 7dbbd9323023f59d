"""One small field as a grid, as two variables, and as a table of stations."""

import pandas as pd
import xarray as xr

from . import oracles

X = oracles.snapshots(count=40, n=20)
TIMES = pd.date_range("2020-01-01", periods=40, name="time")
GRID = xr.DataArray(
    X.reshape(40, 4, 5),
    {"time": TIMES, "lat": [0.0, 20, 40, 60], "lon": [170.0, 180, 190, 200, 210]},
    name="t",
    attrs={"units": "K"},
)
BOTH = xr.Dataset({"t": GRID, "p": GRID.copy(data=100 * X[::-1].reshape(40, 4, 5))})
NAMES = [f"S{k:02}" for k in range(20)]
TABLE = pd.DataFrame(X, TIMES, NAMES)
