"""How far estimates are from held-out snapshots, and how well their error bars hold."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from ..core.arrays import CERTAIN, BoolArray, FloatArray

# Half the width of a 95% interval, in standard deviations.
HALF_WIDTH = norm.ppf(0.975)


@dataclass(frozen=True, eq=False)
class Scores:
    """Weighted means over the values that are known, or NaN if there are none.

    ``rmse`` pools all snapshots, and ``rmse_by_snapshot`` has each that holds a value.
    ``z_rms`` is the error in units of its error bar, and ``coverage`` is the share of
    true values inside the 95% intervals.
    """

    rmse: float
    rmse_by_snapshot: FloatArray
    z_rms: float
    coverage: float


def score(
    truth: FloatArray,
    estimate: FloatArray,
    std: FloatArray,
    scale: float,
    *,
    weights: FloatArray | None = None,
    varies: BoolArray | None = None,
    interval: list[FloatArray] | None = None,
) -> Scores:
    """Judge an estimate (m, n) with error bars (m, n) or (n,). NaN is left out.

    Locations count by their ``weights`` (n,), and error bars only where the field
    ``varies`` (n,). A bar is never narrower than rounding at the data's ``scale``. An
    ``interval`` that is lopsided is given by its two ends (m, n).
    """
    weights = np.ones(truth.shape[1]) if weights is None else weights
    bar_weights = weights if varies is None else weights * varies
    std = np.broadcast_to(std, truth.shape)
    sums = np.zeros((5, len(truth)))
    for k, values in enumerate(truth):  # One snapshot stays in the cache.
        errors = estimate[k] - values
        z = errors / np.maximum(std[k], CERTAIN * scale)
        if interval is None:
            is_inside = abs(z) <= HALF_WIDTH
        else:
            is_inside = (interval[0][k] <= values) & (values <= interval[1][k])
        is_known = ~np.isnan(errors)
        errors[~is_known] = z[~is_known] = 0
        sums[:, k] = (
            weights @ is_known,
            weights @ errors**2,
            bar_weights @ is_known,
            bar_weights @ z**2,
            bar_weights @ is_inside,
        )
    weight, squares, bar_weight, z_squares, inside = sums
    with np.errstate(invalid="ignore"):
        return Scores(
            rmse=float(np.sqrt(squares.sum() / weight.sum())),
            rmse_by_snapshot=np.sqrt(squares / weight)[weight > 0],
            z_rms=float(np.sqrt(z_squares.sum() / bar_weight.sum())),
            coverage=float(inside.sum() / bar_weight.sum()),
        )
