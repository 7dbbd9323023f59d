"""What an operator would do without a model: copy from the stations nearby."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ...core.arrays import FloatArray
from ...space import geometry

NEAREST, INVERSE_DISTANCE = "Nearest kept station", "Inverse distance"

# As in common practice, inverse distance averages only the nearest few.
NEIGHBOURS = 8


def from_neighbours(
    readings: FloatArray, read_at: pd.DataFrame, places: pd.DataFrame
) -> dict[str, FloatArray]:
    """Both ways to estimate (m, n) some places from readings (m, p) that have gaps.

    A time with no reading gets NaN, and so does a place without a position.
    """
    apart = cdist(*(geometry.in_space(k, "The data") for k in (places, read_at)))
    apart[np.isnan(apart)] = np.inf
    return {
        NEAREST: _nearest(readings, apart),
        INVERSE_DISTANCE: _inverse_distance(readings, apart),
    }


def _nearest(readings: FloatArray, apart: FloatArray) -> FloatArray:
    found = np.full((len(readings), len(apart)), np.nan)
    for place, distances in enumerate(apart):
        times = np.arange(len(readings))
        for station in np.argsort(distances)[: np.isfinite(distances).sum()]:
            found[times, place] = readings[times, station]
            if not len(times := times[np.isnan(found[times, place])]):
                break
    return found


def _inverse_distance(readings: FloatArray, apart: FloatArray) -> FloatArray:
    """Weights fall with the square of the distance. Far stations only fill gaps."""
    least = 1e-6 * (apart[np.isfinite(apart)].max(initial=0) or 1)
    weights = np.maximum(apart, least).T ** -2.0
    weights[np.argsort(np.argsort(apart)).T >= NEIGHBOURS] *= 1e-12
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(readings) @ weights) / (~np.isnan(readings) @ weights)
