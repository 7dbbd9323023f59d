"""Which transformation suits a variable, and with which offset, by validation.

A small Gaussian model of some locations reads a few of them, with the sensors' noise,
and estimates the others in snapshots that it has not seen. It is judged in the user's
units, by its error and by its 95% intervals together.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import FloatArray, IntArray, compact_svd, row_squares
from ..core.learn.holdout import contiguous_folds
from ..data.variables import VariableLabels
from ..errors import AccuracyWarning, Advice, Argument, ArgumentError, warn
from .censored_choice import censored_shape, censored_sizes
from .record_lengths import are_short
from .sample import PreprocessingOptions, TrainingSample
from .transformation import POWERS, Transformation

MOST_LOCATIONS, MOST_SNAPSHOTS, LEAST_SNAPSHOTS = 90, 2000, 20
N_FOLDS, MOST_READ = 4, 10

# The sizes come from so many snapshots, or more while they hold under so many values.
LEAST_FOR_SIZES, MOST_FOR_SIZES = 200, 5_000_000

# Offsets to try, as shares of the variable's mean. None is less than the noise.
OFFSETS = {"log": (0.001, 0.01, 0.03, 0.1, 0.3), "sqrt": (0.0,), "none": (0.0,)}

# "auto" takes one that lowers the loss by the first share, and the second is worth a
# hint. A user's choice gets a warning if it raises the loss by the third.
MARGIN, HINT_MARGIN, WARNING_MARGIN = 0.02, 0.05, 0.1

# "auto" takes none whose totals are off by this share more than without it.
MOST_BIAS = 0.03

# It takes "censored" from this share of zeros on, where so many other values differ.
COMMON_ZEROS, LEAST_DISTINCT = 0.1, 10

# A logarithm turns straight at this multiple of a variable's largest value.
CEILING = 1.5

# Data may be skewed if its highs lie this many times as far from the mean as its lows.
SKEW_RATIO = 3

# The share by which correlations are shrunk, and the width of a 95% interval.
RIDGE, NORMAL_QUANTILE = 0.01, 1.96


@dataclass(frozen=True)
class _Choice:
    loss: float
    name: str
    offset: float
    bias: float = 0.0
    is_censored: bool = False


def learn_transformation(
    sample: TrainingSample, options: PreprocessingOptions
) -> Transformation | None:
    """The step for the variables that get one. Of the others, it names the skewed."""
    asked = _by_variable(options.transformation, sample)
    groups, low = sample.variables, sample.summary.low
    tried = []
    for group, (name, kind) in enumerate(asked.items()):
        at = np.flatnonzero(groups == group)
        if kind in ("log", "sqrt", "censored") and low[at].min() < 0:
            raise _negative(sample, at[low[at].argmin()], kind)
        may_help = kind not in (None, "none") or (not kind and _is_lopsided(sample, at))
        if may_help and low[at].min() >= 0 and sample.summary.spread[at].any():
            tried.append((group, name, kind))
    if not tried:
        return None

    columns, of_columns = sample.some_columns(MOST_LOCATIONS * len(asked))
    series, noise = sample.taken(columns), options.noise(sample.layout)
    power, offset = np.ones(len(groups)), np.zeros(len(groups))
    ceiling, is_censored = np.full(len(groups), np.inf), np.zeros(len(groups), bool)
    is_in_memory = isinstance(sample.matrix, np.ndarray)
    for group, name, kind in tried:
        at, own = groups == group, series[:, of_columns == group]
        known = noise[at & ~np.isnan(noise)]
        typical_noise = float(known.mean()) if len(known) else 0.0
        ceiling[at] = top = CEILING * sample.summary.high[at].max()
        trial = _Trial.of(own, typical_noise, sample.summary.mean[at].mean(), top)
        if kind == "censored" or (kind == "auto" and is_in_memory and _has_zeros(own)):
            choice = _censored(own, top, is_in_memory)
        else:
            choice = _chosen(trial, kind, "" if len(asked) == 1 else f" of {name!r}")
        power[at], offset[at] = POWERS[choice.name], choice.offset
        is_censored[at] = choice.is_censored
    if power.min() == 1:
        return None
    rough = Transformation.rough(sample.summary.mean, power, offset)
    rough = replace(rough, ceiling=ceiling, is_censored=is_censored)
    return _sized(rough, sample, columns, series)


def _has_zeros(series: FloatArray) -> bool:
    """Whether zeros are common in records (N, s), beside values of many sizes."""
    values = series[~np.isnan(series)]
    return (
        np.mean(values == 0) >= COMMON_ZEROS and len(np.unique(values)) > LEAST_DISTINCT
    )


def _censored(series: FloatArray, ceiling: float, is_in_memory: bool) -> _Choice:
    if not is_in_memory:
        raise ArgumentError(
            Argument("transformation", "censored"),
            " needs the snapshots in memory. ",
            Advice("chunks", "Pass X.compute()."),
        )
    return _Choice(0.0, *censored_shape(series, ceiling), is_censored=True)


def _sized(
    rough: Transformation, sample: TrainingSample, columns: IntArray, series: FloatArray
) -> Transformation:
    """With each location's size. ``series`` are the records of some ``columns``."""
    count = max(LEAST_FOR_SIZES, MOST_FOR_SIZES // len(sample.columns))
    rows = np.sort(np.random.default_rng(0).permutation(len(series))[:count])
    patterns = _patterns(rough.subset(columns).forward(series[rows], None))
    values = np.asarray(sample.matrix[rows], np.float64)[:, sample.columns]
    step = rough.matched_to(values, patterns)
    found = np.array([step.size, step.typical, 0 * step.size])
    is_short = are_short(sample.summary.count, len(series))
    for variable in np.unique(sample.variables[rough.power < 1]):
        at = np.flatnonzero(sample.variables == variable)
        if rough.censored[at[0]] and np.any(values[:, at] > 0):
            found[:, at] = censored_sizes(rough.subset(at), values[:, at])
        if not is_short[at].all():  # A few dry days tell nothing of a size.
            short, long = at[is_short[at]], at[~is_short[at]]
            found[:, short] = np.median(found[:, long], axis=1, keepdims=True)
    return replace(step, size=found[0], typical=found[1], saturation=found[2])


def _patterns(series: FloatArray) -> FloatArray:
    """The leading principal series (m, k) of records (m, s), each standardized."""
    seen = ~np.isnan(series)
    mean = np.nansum(series, axis=0) / seen.sum(axis=0).clip(1)
    centred = np.nan_to_num(series - mean)
    lengths = np.sqrt(row_squares(centred.T))
    left = compact_svd(centred / np.where(lengths > 0, lengths, 1))[0]
    return left[:, : min(MOST_READ, min(series.shape) // 8)]


def _by_variable(given: Any, sample: TrainingSample) -> dict[Hashable, str | None]:
    names = sample.variable_names
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    labels = sample.layout.labels
    known = list(labels.parts) if isinstance(labels, VariableLabels) else names
    for name in set(given) - set(known):
        has = f"has only {known}" if any(known) else "has no named variables"
        raise ArgumentError(
            Argument("transformation"), f" names {name!r}, but the data {has}."
        )
    return {name: given.get(name) for name in names}


def _negative(sample: TrainingSample, location: int, kind: str) -> ArgumentError:
    place = sample.layout.place(sample.layout.valid[location])
    return ArgumentError(
        Argument("transformation", kind),
        " is for values that cannot be negative, but ",
        Argument("X"),
        f" has {sample.summary.low[location]:g} at {place}. Make such values 0 if they "
        "are noise, or missing if they are codes.",
    )


def _is_lopsided(sample: TrainingSample, at: IntArray) -> bool:
    """From the summary alone, so that other data costs no pass."""
    own = sample.summary.subset(at[sample.summary.spread[at] > 0])
    if not len(own.count) or own.count.max() < 2 * LEAST_SNAPSHOTS:
        return False
    return bool(np.mean(own.high - own.mean > SKEW_RATIO * (own.mean - own.low)) > 0.5)


def _chosen(trial: "_Trial", kind: str | None, of: str) -> _Choice:
    plain = trial.best("none")
    if kind in ("log", "sqrt"):
        choice = trial.best(kind)
        if choice.loss > (1 + WARNING_MARGIN) * plain.loss:
            warn(
                AccuracyWarning,
                Argument("transformation", kind),
                f" suits the values{of} worse than none: in validation, errors and "
                f"intervals were {choice.loss / plain.loss - 1:.0%} larger. ",
                Advice("auto", 'transformation="auto" chooses.'),
            )
        return choice
    choices = [*trial.choices("sqrt"), *trial.choices("log")]
    if kind == "auto":
        unbiased = [each for each in choices if each.bias < plain.bias + MOST_BIAS]
        choice = min(unbiased, key=lambda each: each.loss, default=plain)
        return choice if choice.loss < (1 - MARGIN) * plain.loss else plain
    choice = min(choices, key=lambda each: each.loss)
    if choice.loss < (1 - HINT_MARGIN) * plain.loss:
        warn(
            AccuracyWarning,
            f"The values{of} are skewed and never negative, so the intervals will be "
            "too narrow where they are high, and reach below zero. In validation the "
            f"transformation {choice.name} did {1 - choice.loss / plain.loss:.0%} "
            "better. ",
            Advice(
                "transformation",
                'Pass transformation="auto", or "none" to keep them as they are.',
            ),
        )
    return plain


@dataclass(frozen=True, eq=False)
class _Trial:
    """Records (N, s) with gaps, the same with noise, that noise, and their mean."""

    series: FloatArray
    readings: FloatArray
    noise: float
    level: float
    ceiling: float

    @classmethod
    def of(
        cls, series: FloatArray, noise: float, level: float, ceiling: float
    ) -> "_Trial":
        series = series[~np.isnan(series).all(axis=1)]
        series = series[:: 1 + len(series) // MOST_SNAPSHOTS | 1]
        low = np.fmin.reduce(series, initial=1e308)
        series = series[:, np.fmax.reduce(series, initial=0) > low]
        readings = np.random.default_rng(0).normal(series, noise)
        return cls(series, readings, noise, level, ceiling)

    def best(self, name: str) -> _Choice:
        """This transformation with its best offset."""
        return min(self.choices(name), key=lambda each: each.loss)

    def choices(self, name: str) -> list[_Choice]:
        """It with each offset, or with the middle one if there is too little to try."""
        least = 0 if name == "none" else self.noise
        offsets = [max(share * self.level, least) for share in OFFSETS[name]]
        if len(self.series) < LEAST_SNAPSHOTS or self.series.shape[1] < 2:
            return [_Choice(1.0, name, offsets[len(offsets) // 2])]
        return [self._tried(name, offset) for offset in sorted(set(offsets))]

    def _tried(self, name: str, offset: float) -> _Choice:
        """Its loss is the geometric mean of the RMSE and the interval score."""
        count, s = self.series.shape
        powers, offsets = np.full(s, POWERS[name]), np.full(s, offset)
        step = Transformation.rough(np.nanmean(self.series, axis=0), powers, offsets)
        step = replace(step, ceiling=self.ceiling)
        values, readings = (step.forward(x, None) for x in (self.series, self.readings))
        rng, squares, scores = np.random.default_rng(0), 0.0, 0.0
        excess = total = 0.0
        for rows in contiguous_folds(count, N_FOLDS):
            read, unread = np.split(rng.permutation(s), [np.clip(s // 3, 1, MOST_READ)])
            means, deviations = _regressed(values[:, unread], readings[:, read], rows)
            own, truth = step.subset(unread), self.series[rows][:, unread]
            low = own.inverse(means - NORMAL_QUANTILE * deviations, None)
            high = own.inverse(means + NORMAL_QUANTILE * deviations, None)
            misses = (low - truth).clip(0) + (truth - high).clip(0)
            scores += np.nansum(high - low + 40 * misses)
            errors = own.inverse_moments(means, deviations, None)[0] - truth
            squares += np.nansum(errors**2)
            excess, total = excess + np.nansum(errors), total + np.nansum(truth)
        loss = float(np.sqrt(np.sqrt(squares) * scores)) or 1e-300
        return _Choice(loss, name, offset, abs(excess) / (total or 1))


def _regressed(
    targets: FloatArray, readings: FloatArray, held_out: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Means and deviations for some rows, from the others. Gaps count as the mean."""
    is_train = ~np.isin(np.arange(len(targets)), held_out)
    (y, mean), (x, _) = _centred(targets, is_train), _centred(readings, is_train)
    seen = ~np.isnan(targets) & is_train[:, None]
    grams = np.einsum("tj,ta,tb->jab", seen, x, x, optimize=True)
    ridges = RIDGE * np.mean(x**2, axis=0) * seen.sum(0)[:, None, None] + 1e-300
    grams += np.eye(x.shape[1]) * ridges
    weights = np.linalg.solve(grams, ((y * seen).T @ x)[..., None])[..., 0]
    fitted = x @ weights.T
    freedom = np.maximum(seen.sum(axis=0) - 2 * x.shape[1], 1)
    deviations = np.sqrt(np.sum(seen * (y - fitted) ** 2, axis=0) / freedom)
    means = fitted[held_out] + mean
    return means, np.broadcast_to(deviations, means.shape)


def _centred(values: FloatArray, is_train: Any) -> tuple[FloatArray, FloatArray]:
    counts = np.sum(~np.isnan(values[is_train]), axis=0)
    own = np.nansum(values[is_train], axis=0) / np.maximum(counts, 1)
    mean = np.where(counts > 0, own, np.nanmean(values, axis=0))
    return np.nan_to_num(values - mean), mean
