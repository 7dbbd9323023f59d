"""The real fields that have dates, as tables of time by location."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import stored_field

DATA = Path(os.environ.get("PYSENSORS_ISING_DATA", "."))

# The most sensors that each is tried with.
RANKS = {
    "sst_ersst5": 50,
    "sst_pacific_anom": 100,
    "air_ncep": 100,
    "metro": 40,
    "tmax": 40,
    "pm10": 20,
}
STARTS = {
    "sst_ersst5": ("2010-01", "MS"),
    "sst_pacific_anom": ("1970-01", "MS"),
    "air_ncep": ("2013-01", "6h"),
}


def dated_field(name):
    """Of stations, those that ran to the end. The metro is without New Year's Day."""
    if name in STARTS:
        X, (start, step) = stored_field(name), STARTS[name]
        return pd.DataFrame(X, pd.date_range(start, periods=len(X), freq=step))
    if name == "metro":
        times = pd.DatetimeIndex(np.load(DATA / "metro.npz")["time"])
        return pd.DataFrame(stored_field(name), times)[108:]
    table = pd.read_csv(DATA / name / "readings.csv", index_col=0, parse_dates=True)
    seen = table.notna()
    if name == "tmax":
        return table.loc[:, seen.mean() > 0.9]
    is_running = (seen.loc["2007"].mean() > 0.5) & (seen["2008":].mean() > 0.5)
    return table.loc["2002":, is_running]


def rms(errors):
    """The root mean square of what is not NaN."""
    return float(np.sqrt(np.nanmean(np.square(np.asarray(errors, float)))))


def geomean(ratios):
    """The geometric mean."""
    return float(np.exp(np.mean(np.log(ratios))))


def station_field(name):
    """`dated_field` as a DataArray, with the stations' latitudes and longitudes."""
    table = dated_field(name).astype(float)
    file = DATA / name / "stations.csv"
    sites = pd.read_csv(file, dtype={"station": str}, index_col=0).loc[table.columns]
    lon, lat = sites.iloc[:, :2].to_numpy().T
    coords = {"time": table.index.to_numpy(), "station": table.columns.to_numpy(object)}
    field = xr.DataArray(table.to_numpy(), coords, name=name)
    return field.assign_coords(lat=("station", lat), lon=("station", lon))
