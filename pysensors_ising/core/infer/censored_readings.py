"""Readings that are only known to lie below a bound, as ordinary readings with noise.

Expectation propagation finds, for each, the value and the noise that have the same
effect on the mean and the variance as the bound has, given the rest of its snapshot.
"""

import numpy as np

from ..arrays import FloatArray, spans
from ..learn.censoring import inverse_mills_ratio

N_ROUNDS, DAMPING = 12, 0.7

# As shares of a reading's variance: the least noise, and the most.
LEAST_NOISE, MOST_NOISE = 1e-8, 1e6


def as_gaussian(
    values: FloatArray,
    noise: FloatArray,
    upper: FloatArray,
    mean: FloatArray,
    covariance: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Values and their noise (m, q), in the place of those ``upper`` bounds.

    A bound of NaN leaves the reading as it is. Without their noise, the readings have
    this ``mean`` (q,) and ``covariance`` (q, q).
    """
    scales = np.sqrt(covariance.diagonal())
    scales = np.where(scales > 0, scales, 1)
    correlation = covariance / scales / scales[:, None]
    values, noise = values.copy(), noise.copy()
    rows = np.flatnonzero(~np.isnan(upper).all(axis=1))
    for span in spans(len(rows), len(mean) ** 2):
        at = rows[span]
        found, variances = _propagated(
            (values[at] - mean) / scales,
            (noise[at] / scales) ** 2,
            (upper[at] - mean) / scales,
            correlation,
        )
        is_bounded = ~np.isnan(upper[at])
        values[at] = np.where(is_bounded, mean + scales * found, values[at])
        noise[at] = np.where(is_bounded, scales * np.sqrt(variances), noise[at])
    return values, noise


def _propagated(
    values: FloatArray,
    variances: FloatArray,
    upper: FloatArray,
    correlation: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The values and the noise's variances (m, q), all in units of the deviations."""
    is_bounded, is_down = ~np.isnan(upper), np.isnan(values)
    variances = np.where(is_bounded | is_down, MOST_NOISE, variances.clip(LEAST_NOISE))
    values, upper = np.where(is_bounded | is_down, 0, values), np.nan_to_num(upper)
    along = np.arange(len(correlation))
    for _ in range(N_ROUNDS):
        covariances = np.repeat(correlation[None], len(values), axis=0)
        covariances[:, along, along] += variances
        inverses = np.linalg.inv(covariances)
        # What all the others say of each reading: its mean, and its variance.
        diagonal = inverses[:, along, along]
        centre = values - np.einsum("mij,mj->mi", inverses, values) / diagonal
        spread = np.maximum(1 / diagonal - variances, LEAST_NOISE)

        z = ((upper - centre) / np.sqrt(spread)).clip(-100, 6)
        fall = inverse_mills_ratio(z)
        shrunk = fall * (fall + z)  # The share of the variance that the bound removes.
        precision = (shrunk / (1 - shrunk) / spread).clip(
            1 / MOST_NOISE, 1 / LEAST_NOISE
        )
        value = np.where(z > -100, centre - np.sqrt(spread) / (fall + z), upper)

        blended = DAMPING * precision + (1 - DAMPING) / variances
        pull = DAMPING * precision * value + (1 - DAMPING) * values / variances
        values = np.where(is_bounded, pull / blended, values)
        variances = np.where(is_bounded, 1 / blended, variances)
    return values, variances
