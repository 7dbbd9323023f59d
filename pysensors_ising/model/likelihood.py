"""Readings under a transformation, each of which has its own noise or is a bound."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import BoolArray, FloatArray, IntArray
from ..preprocessing.chain import Preprocessing, Times
from .batch import Batch, KnownValues
from .problem import Problem

# A censored reading within so many deviations of the noise from 0 may be a true zero.
NEAR_ZERO = 2

# A mean is lowered in steps of this share of its deviation, and by so many at most.
SLOPE_STEP, MOST_STEPS = 0.1, 5


def with_own_noise(
    problem: Problem, batch: Batch, steps: IntArray | None = None
) -> Batch:
    """The batch with the noise converted at each reading, and bounds for its zeros.

    If its one row holds the readings of many snapshots, ``steps`` (q,) says which.
    """
    network, rows = problem.network, batch.rows
    if (
        network.preprocessing.is_affine
        or not batch.values.size
        or batch.scattered is not None
    ):
        return batch
    chain, usual = network.preprocessing.subset(rows), batch.candidates.noise[rows]
    if not (usual.any() or chain.is_censored.any()):
        return batch
    given = chain.inverse_readings(batch.values, batch.times)
    between = np.zeros(len(rows))
    if network.interpolation_error is not None:
        between = network.interpolation_error[rows]
    own = np.sqrt((usual**2 - between**2).clip(0))
    noise = np.hypot(own * chain.noise_ratios(np.nan_to_num(given)), between)
    batch = replace(batch, noise=noise)

    # Coming back from the model's units leaves a zero off by rounding.
    rounding = 1e-9 * problem.field.magnitude
    is_zero = chain.is_censored & (given <= rounding)
    # Where gauges report a plain 0, no other reading of that snapshot is a noisy zero.
    is_plain = is_zero & (given >= -rounding)
    has_plain_zeros: Any = is_plain.any(axis=1, keepdims=True)
    if steps is not None:
        has_plain_zeros = np.isin(steps, steps[is_plain[0]])
    limits = NEAR_ZERO * own / chain.noise_in_model(np.ones(len(rows)))
    limits = np.where(has_plain_zeros | is_zero, 0, limits)
    is_bounded = chain.is_censored & (given <= limits + rounding)
    if not is_bounded.any():
        return batch
    upper = chain.forward(limits, batch.times)
    batch = replace(batch, upper=np.where(is_bounded, upper, np.nan))
    return replace(batch, known=_known(batch, chain, is_zero))


def unbiased_means(
    chain: Preprocessing,
    times: Times,
    share: float | FloatArray,
    mean: FloatArray,
    std: FloatArray,
) -> FloatArray:
    """Means (m, n) that give censored values the right totals, with these deviations.

    Error bars allow for drift and for the error of the gain, which the estimates' own
    spread holds too. Counted twice, that would add rain. So the mean is lowered to what
    gives the values that this ``share`` of the variance would.
    """
    step = SLOPE_STEP * std
    usual, lower, wanted = (
        chain.inverse_moments(centre, spread, times)[0]
        for centre, spread in (
            (mean, std),
            (mean - step, std),
            (mean, std * np.sqrt(share)),
        )
    )
    is_moved = chain.is_censored & (lower > 0) & (wanted > 0) & (usual > lower)
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log(usual / wanted) / np.log(usual / lower)
    return mean - np.where(is_moved, steps.clip(0, MOST_STEPS) * step, 0)


def _known(batch: Batch, chain: Preprocessing, is_zero: BoolArray) -> KnownValues:
    """Where a location itself was read so, it is that reading, within its noise.

    No Gaussian could say both that, and how far below the threshold it may lie. The
    lower a reading is, the likelier it is a zero's noise, so its distance below the
    bound counts twice. That joins a zero's estimate to that of an ordinary reading.
    """
    assert batch.noise is not None
    assert batch.upper is not None
    observation = batch.candidates.observation(batch.rows)
    first = observation.matrix.indptr[:-1]
    is_pick = np.diff(observation.matrix.indptr) == 1
    is_pick &= np.isclose(observation.matrix.data[first], 1)
    rows, columns = np.nonzero(~np.isnan(batch.upper) & is_pick)
    zeros: FloatArray = chain.forward(np.zeros(is_zero.shape), batch.times)
    lowered = 2 * batch.values - batch.upper
    values = np.where(is_zero, zeros - NEAR_ZERO * batch.noise, lowered)
    locations = observation.locations[observation.matrix.indices[first]]
    return KnownValues(
        rows,
        columns,
        locations[columns],
        values[rows, columns],
        batch.noise[rows, columns],
    )
