"""A logarithm or a square root, for values that cannot be negative.

With u = (value + offset) / size, the model's value is size (1 + ln u), or size
(2 sqrt(u) - 1): Box and Cox's powers 0 and 1/2. Each location's size makes its errors
as large in the model as in the user's units. So placement and the modes count each
location as the user does.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_ndtr, ndtr

from ..core.arrays import BoolArray, FloatArray, Rows, averaging, scaled_columns
from .chain import Step, Times

POWERS = {"log": 0.0, "sqrt": 0.5, "none": 1.0}

# A Gaussian has no weight so many deviations from its mean.
TAIL_DEVIATIONS = 7

# Even an exact pattern leaves the rest of this share as an error to measure.
FITTED_SHARE = 0.95

# A size stays within this factor of the location's mean.
MOST_FACTOR = 30

# No reading's noise is converted below this share of the typical u.
LEAST_LEVEL = 1e-4


@dataclass(frozen=True, eq=False)
class Transformation(Step):
    """All are (n,). ``typical`` is the u at which planning converts the noise.

    Below zero it goes on in a straight line, so that a reading just below is near
    zero, and one far below is still wild. Fields never come back negative. Above its
    ``ceiling`` a logarithm goes on in a straight line too, so that a wide error bar
    makes no absurd mean. If it ``is_censored``, a zero stands for all that lies below,
    and ``saturation`` is its `curvature`. Those three may also be one value for all.
    """

    power: FloatArray
    offset: FloatArray
    size: FloatArray
    typical: FloatArray
    ceiling: Any = np.inf
    is_censored: Any = False
    saturation: Any = 0.0

    is_affine = False

    @classmethod
    def rough(
        cls, mean: FloatArray, power: FloatArray, offset: FloatArray
    ) -> "Transformation":
        """The one whose slope is 1 at each location's mean."""
        size = np.where(power < 1, mean + offset, 1)
        return cls(power, offset, np.where(size > 0, size, 1), np.ones(len(mean)))

    def matched_to(self, values: FloatArray, patterns: FloatArray) -> "Transformation":
        """With the sizes for some snapshots (m, n), which may have gaps.

        What a few sensors would miss is taken to be what orthonormal series (m, k)
        leave. A location's errors may come with its high values or with its low ones.
        """
        seen, model = ~np.isnan(values), self.forward(values, None)
        counts = np.maximum(seen.sum(axis=0), 1)

        def mean(each: FloatArray) -> FloatArray:
            return np.sum(each, axis=0, where=seen) / counts

        centre = mean(model)
        weights = patterns.T @ np.where(seen, model - centre, 0)
        fitted = centre + FITTED_SHARE * patterns @ weights
        variance, medians = mean((model - fitted) ** 2), self.inverse(fitted, None)
        bias = mean(values - medians)
        squares = mean((values - medians - bias) ** 2)
        # Each solves squares = saturated(the new variance), for the factor on the size.
        relative = variance / self.size**2
        with np.errstate(divide="ignore", invalid="ignore"):
            of_log = np.sqrt(squares / -np.expm1(-relative)) / self.size
            of_root = squares / variance + relative / 8
        factor = np.where(self.power == 0, of_log, of_root)
        factor = factor.clip(1 / MOST_FACTOR, MOST_FACTOR)
        size = self.size * np.where((self.power < 1) & (relative > 1e-20), factor, 1)
        level = np.where(seen.any(axis=0), self.inverse(centre, None) + self.offset, 0)
        typical = np.maximum(level, self.size / MOST_FACTOR) / size
        return replace(self, size=size, typical=typical)

    @property
    def noise_factor(self) -> FloatArray:
        return self.typical ** (self.power - 1)

    def noise_ratios(self, values: FloatArray) -> FloatArray:
        ceiling = np.where(self.power == 0, self.ceiling, np.inf)
        u = (values.clip(0, ceiling) + self.offset) / self.size
        # With no offset, the slope of a root has no bound at zero.
        return np.maximum(u / self.typical, LEAST_LEVEL) ** (self.power - 1)

    @property
    def censored(self) -> BoolArray:
        return np.broadcast_to(self.is_censored, self.power.shape)

    def for_training(self, sample: Any) -> FloatArray | None:
        from .censored_choice import with_zeros_drawn

        if not self.censored.any():
            return None
        order = sample.summary.order
        own, variables = self.subset(order), sample.variables[order]
        drawn = with_zeros_drawn(own, sample.taken(order), variables)
        return drawn[:, np.argsort(order)]

    @property
    def curvature(self) -> FloatArray:
        return np.where(
            self.censored, self.saturation, ((1 - self.power) / self.size) ** 2
        )

    @property
    def chosen(self) -> dict[str, Any]:
        at = np.searchsorted(list(POWERS.values()), self.power)
        names = np.array(list(POWERS))[at]
        return {"transformation": np.where(self.censored, "censored", names)}

    def forward(self, values: Any, times: Times) -> Any:
        return self._by_power(Transformation._forward, values)[0]

    def inverse(self, values: FloatArray, times: Times) -> FloatArray:
        return self._by_power(Transformation._inverse, values)[0]

    def inverse_readings(self, values: FloatArray, times: Times) -> FloatArray:
        below = np.where(self.power < 1, np.minimum(values - self.zero, 0), 0)
        return self.inverse(values, times) + below

    def inverse_moments(
        self, means: FloatArray, deviations: FloatArray, times: Times
    ) -> tuple[FloatArray, FloatArray]:
        mean, deviation = self._by_power(Transformation._moments, means, deviations)
        return mean, deviation

    def comparable(self, values: FloatArray) -> FloatArray:
        """ln(x + offset), or 2 sqrt(x + offset)."""
        shift = np.where(self.power == 0, np.log(self.size) - 1, np.sqrt(self.size))
        return values * self.comparable_unit + shift * (self.power < 1)

    @property
    def comparable_unit(self) -> FloatArray:
        return self.size ** (self.power - 1)

    def subset(self, columns: Rows) -> "Transformation":
        parts = np.broadcast_arrays(*vars(self).values())
        return Transformation(*(each[columns] for each in parts))

    def for_readings(self, matrix: csr_array) -> tuple[csr_array, "Transformation"]:
        """A probe between locations interpolates their transformed values."""
        weights = averaging(matrix)
        first = self.subset(matrix.indices[matrix.indptr[:-1]])
        power = first.power
        # With this size, H turns the locations' model values into the reading's own.
        of_log = np.exp(np.where(power == 0, matrix @ np.log(self.size), 0))
        roots = np.sqrt(self.size)
        of_root = np.maximum(matrix @ roots, weights @ roots / MOST_FACTOR) ** 2
        size = np.where(power == 0.5, of_root, of_log)
        scaled = scaled_columns(matrix, self.size ** (self.power - 1))
        scaled.data *= (size ** (1 - power)).repeat(np.diff(matrix.indptr))
        level = weights @ (self.typical * self.size)
        typical = np.where(power < 1, level / size, 1)
        offset = weights @ self.offset
        return scaled, replace(first, offset=offset, size=size, typical=typical)

    def _by_power(self, function: Any, *arrays: FloatArray) -> list[FloatArray]:
        """Call a method on the columns of each power. Those of power 1 stay."""
        if len(powers := np.unique(self.power)) == 1 and powers[0] < 1:
            return function(self, powers[0] == 0, *arrays)
        results = [np.array(array, np.float64) for array in arrays]
        for power in powers[powers < 1]:
            at = np.flatnonzero(self.power == power)
            parts = (result[..., at] for result in results)
            found = function(self.subset(at), power == 0, *parts)
            for result, part in zip(results, found, strict=True):
                result[..., at] = part
        return results

    @property
    def zero(self) -> FloatArray:
        """The model's value for 0."""
        return self.forward(np.zeros(len(self.power)), None)

    @property
    def _top(self) -> FloatArray:
        """ln u at the ceiling."""
        return np.log((self.ceiling + self.offset) / self.size)

    def _forward(self, is_log: bool, values: FloatArray) -> list[FloatArray]:
        model = np.add(values, self.offset)
        is_negative = values < 0
        np.copyto(model, self.offset, where=is_negative)
        if is_log:
            top = self.ceiling + self.offset
            beyond = (model / top - 1).clip(0) if np.any(model > top) else None
            np.minimum(model, top, out=model)
            model *= math.e / self.size
            np.log(model, out=model)
            if beyond is not None:
                model += beyond
        else:
            model *= 4 / self.size
            np.sqrt(model, out=model)
            model -= 1
        model *= self.size
        return [np.add(model, values, out=model, where=is_negative)]

    def _inverse(self, is_log: bool, values: FloatArray) -> list[FloatArray]:
        shaped = values / self.size
        if is_log:
            bent = np.minimum(shaped - 1, self._top)
            u = _exp(bent) * np.maximum(shaped - self._top, 1)
        else:
            u = np.maximum((shaped + 1) / 2, 0) ** 2
        user = (self.size * u - self.offset).clip(0)
        return [np.where(values <= self.zero, 0, user)]

    def _moments(
        self, is_log: bool, means: FloatArray, deviations: FloatArray
    ) -> list[FloatArray]:
        """Those of `_inverse`, which is 0 below the value for 0."""
        m, s = means / self.size, deviations / self.size
        m, s = (m - 1, s) if is_log else ((m + 1) / 2, s / 2)
        least = np.broadcast_to(self.offset / self.size, m.shape)
        if is_log:
            mean = _exp(m + s**2 / 2)
            variance = mean**2 * np.expm1(np.minimum(s**2, 200))
            above = m - np.log(least)
        else:
            mean, variance = m**2 + s**2, 4 * m**2 * s**2 + 2 * s**4
            above = m - np.sqrt(least)
        mean = np.where(above > 0, mean - least, 0)
        variance = np.where(above > 0, variance, 0)
        if (near := np.abs(above) < TAIL_DEVIATIONS * s).any():
            censored = _censored_log if is_log else _censored_square
            first, second = censored(above[near], s[near], least[near])
            mean[near], variance[near] = first, second - first**2
        top = np.broadcast_to(self._top, m.shape)
        if is_log and (high := m + s * (TAIL_DEVIATIONS + 2 * s) > top).any():
            parts = (each[high] for each in (m - top, s, least / np.exp(top)))
            unit = np.exp(top[high])
            mean[high], variance[high] = _bent_log(*parts) * [unit, unit**2]
        return [self.size * mean.clip(0), self.size * np.sqrt(variance.clip(0))]


def _exp(values: FloatArray) -> FloatArray:
    """Wild readings give huge fields, but finite ones."""
    return np.exp(np.minimum(values, 100))


def _censored_log(
    above: FloatArray, s: FloatArray, least: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and mean square of least max(e^t - 1, 0), for t ~ N(above, s^2)."""
    share, first, second = (
        _exp(k * above + (k * s) ** 2 / 2 + log_ndtr(above / s + k * s))
        for k in range(3)
    )
    return least * (first - share), least**2 * (second - 2 * first + share)


def _bent_log(m: FloatArray, s: FloatArray, least: FloatArray) -> FloatArray:
    """The mean and variance of max(f(t) - least, 0), for t ~ N(m, s^2).

    f is e^t up to 0, and 1 + t beyond.
    """
    is_linear = m > TAIL_DEVIATIONS * s
    s = np.maximum(s, 1e-100)
    low, high = (np.log(least) - m) / s, -m / s
    # E[e^(k t)] between the two ends, and then E[t^k] above the upper one.
    below = [
        _exp(k * m + (k * s) ** 2 / 2 + log_ndtr(high - k * s))
        - _exp(k * m + (k * s) ** 2 / 2 + log_ndtr(low - k * s))
        for k in range(3)
    ]
    share, density = ndtr(-high), s * np.exp(-(high.clip(-40, 40) ** 2) / 2)
    first = m * share + density / np.sqrt(2 * np.pi)
    second, start = m * first + s**2 * share, 1 - least
    mean = below[1] - least * below[0] + start * share + first
    square = below[2] - 2 * least * below[1] + least**2 * below[0]
    square += start**2 * share + 2 * start * first + second
    return np.array([mean, np.where(is_linear, s**2, square - mean**2)])


def _censored_square(
    above: FloatArray, s: FloatArray, least: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The same of t^2 + 2 t sqrt(least), from the partial moments of t."""
    density = s * np.exp(-((above / s) ** 2) / 2) / np.sqrt(2 * np.pi)
    moments = [share := ndtr(above / s), above * share + density]
    for k in range(2, 5):
        moments.append(above * moments[-1] + (k - 1) * s**2 * moments[-2])
    root = np.sqrt(least)
    second = moments[4] + 4 * root * moments[3] + 4 * least * moments[2]
    return moments[2] + 2 * root * moments[1], second
