"""The transformation for values that are often zero, by maximum likelihood.

A zero says only that a Gaussian lies below the value for 0. What is above follows a
square root or a logarithm, whose offset gives it any shape up to a straight line.
"""

from dataclasses import replace

import numpy as np
from scipy.special import lambertw, ndtr

from ..core.arrays import BoolArray, FloatArray
from ..core.learn.censoring import CensoredSums, GibbsSampler
from .transformation import POWERS, Transformation

# Offsets to try, as multiples of the mean of what is above zero.
OFFSETS = {"sqrt": (0.01, 0.03, 0.1, 0.3, 1, 3, 30), "log": (0.1, 0.3, 1, 3)}

# Each record is blended with all the others, as if with so many of their values.
PRIOR_COUNT = 10

# Shapes count as unbiased if they give the mean to within this share.
MOST_BIAS = 0.01

# Slopes are averaged between these deviations from the mean.
NODES = np.linspace(-5, 7, 49)


def censored_shape(series: FloatArray, ceiling: float) -> tuple[str, float]:
    """The name and the offset that suit records (N, s), which have NaN for gaps."""
    level, count = series[series > 0].mean(), series.shape[1]
    counts, found = np.sum(~np.isnan(series), axis=0), []
    for name, multiples in OFFSETS.items():
        for offset in level * np.array(multiples):
            parts = (np.full(count, each) for each in (level, POWERS[name], offset))
            step = replace(Transformation.rough(*parts), ceiling=ceiling)
            sums = _sums(step, series)
            mean, std = sums.with_usual(PRIOR_COUNT).gaussians()
            slopes = step.noise_ratios(np.nan_to_num(series))[series > 0]
            likelihood = sums.log_likelihood(mean, std) + np.log(slopes).sum()
            means = step.inverse_moments(step.zero + mean, std, None)[0]
            bias = abs(counts @ means / np.nansum(series) - 1)
            found.append((max(bias, MOST_BIAS), -likelihood, name, float(offset)))
    return min(found)[2:]


def _sums(step: Transformation, values: FloatArray) -> CensoredSums:
    return CensoredSums.of(
        np.where(values == 0, 0, step.forward(values, None) - step.zero)
    )


def censored_sizes(step: Transformation, values: FloatArray) -> FloatArray:
    """For a variable's values (m, n): `Transformation`'s size, typical, saturation.

    Small errors are then as large in the model as in the user's units, on average over
    wet and dry days, and large ones saturate at the values' own variance. The noise is
    converted at the mean of those above zero.
    """
    step = replace(step, size=np.full(len(step.size), step.size.mean()))
    mean, std = _sums(step, values).with_usual(PRIOR_COUNT).gaussians()
    levels = step.inverse(step.zero + mean + std * NODES[:, None], None)
    shares = np.diff(ndtr(NODES))
    squares = shares @ (np.diff(levels, axis=0) / np.diff(NODES)[:, None]) ** 2
    own = CensoredSums.of(values).with_usual(PRIOR_COUNT)
    count = own.n_below + own.n_above
    variance = own.squares / count - (own.total / count) ** 2
    # The model's variance is so many times the values', and 1 - exp(-t) = t / that.
    factor = np.maximum(
        squares / step.inverse_moments(step.zero + mean, std, None)[1] ** 2, 1.01
    )
    t = factor + lambertw(-factor * np.exp(-factor)).real
    size = step.size * (np.sqrt(factor * variance) / std) ** (1 / (1 - step.power))
    typical = (own.total / own.n_above + step.offset) / size
    return np.array([size, typical, t / (factor * variance)])


def with_zeros_drawn(
    step: Transformation, values: FloatArray, variables: FloatArray
) -> FloatArray:
    """The model's values (N, n) for the user's, with a draw for each censored zero."""
    model, is_censored = step.forward(values, None), step.censored
    is_below: BoolArray = (values == 0) & is_censored
    mean, std = np.nanmean(model, axis=0), np.nanstd(model, axis=0)
    for variable in np.unique(variables[is_censored]):
        at = np.flatnonzero(variables == variable)
        own = step.subset(at)
        excess = (model[:, at] - own.zero) * own.comparable_unit
        sums = CensoredSums.of(np.where(is_below[:, at], 0, excess))
        found = sums.with_usual(PRIOR_COUNT).gaussians() / own.comparable_unit
        mean[at], std[at] = own.zero + found[0], found[1]
    sampler = GibbsSampler(model, is_below)
    sampler.learn(mean, np.where(std > 0, std, 1))
    return np.where(is_below, sampler.values, model)
