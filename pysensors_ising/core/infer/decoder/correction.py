"""What a kernel adds to the linear estimate, from the readings and their past."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray, spans
from .regression import design, squared_distances

# Trust ends at this many times the distance that validation vouches for.
FARTHEST = 1.5


@dataclass(frozen=True, eq=False)
class Correction:
    """A fitted kernel regression from q readings to the k leading coefficients.

    Attributes
    ----------
    lags : (L,)
        How many steps back each part of its input lies. The first is 0.
    projection : (L q, d)
        What turns those readings, less their mean, into the kernel's input.
    centres : (M, d), width, and weights : (M + d + 1, k)
        The regression.
    reach : float
        How far held-out inputs were from the nearest centre, but for the farthest few.
    changes : (L,)
        The most by which the readings at each lag differed from the present ones.
    error_root : (K, j)
        The root of the second moments of the held-out errors, in all K coefficients.
    """

    lags: IntArray
    projection: FloatArray
    centres: FloatArray
    width: float
    weights: FloatArray
    reach: float
    changes: FloatArray
    error_root: FloatArray

    def __call__(self, stacked: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The corrections (m, k) for `lagged` readings, and the trust (m,) in each.

        It is 0 where a reading is missing, and falls to 0 for readings unlike any seen.
        So it does for rows that jump, after training on a sweep that was sorted.
        """
        shifts = np.zeros((len(stacked), self.weights.shape[1]))
        trust = np.zeros(len(stacked))
        whole = np.flatnonzero(~np.isnan(stacked).any(axis=1))
        for span in spans(len(whole), len(self.centres)):
            inputs = stacked[whole[span]] @ self.projection
            shifts[whole[span]] = (
                design(inputs, self.centres, self.width) @ self.weights
            )
            nearest = np.sqrt(squared_distances(inputs, self.centres).min(axis=1))
            changed = changes_in(stacked[whole[span]], len(self.lags))
            jumps = np.max(changed / self.changes.clip(1e-300), axis=1)
            strange = np.maximum(nearest / self.reach, jumps)
            trust[whole[span]] = (FARTHEST - strange) / (FARTHEST - 1)
        return shifts, trust.clip(0, 1)


def changes_in(stacked: FloatArray, n_lags: int) -> FloatArray:
    """How far (m, L) the readings at each lag lie from the present ones."""
    by_lag = stacked.reshape(len(stacked), n_lags, -1)
    return np.linalg.norm(by_lag - by_lag[:, :1], axis=2)


def lagged(readings: FloatArray, steps: IntArray, lags: IntArray) -> FloatArray:
    """Readings (m, q) in time order beside their past, (m, L q), with NaN for none.

    ``steps`` (m,) are those before each row, of which 0 starts a run.
    """
    times = np.cumsum(np.where(steps > 0, steps, lags.max() + 1))
    wanted = times[:, None] - lags
    rows = np.searchsorted(times, wanted)
    stacked = np.where((times[rows] == wanted)[..., None], readings[rows], np.nan)
    return stacked.reshape(len(readings), len(lags) * readings.shape[1])
