"""A short record as a regression on longer ones, over the time that they share.

    y = b + Z w + N(0, s^2)      w ~ N(v, (s^2 / d) (t (diag v - v v^T) + u v v^T))

The weights v sum to 1, and favour the records that differ least from y, or lie nearest
to it. The least such difference has the variance d. So y is a copy of its neighbours,
seasons included, until its own values show otherwise. How far w may depart from v (t),
and its sum from 1 (u), is chosen by cutting long records down to the same times. That
also shows how much the regression misses at other times than those it has seen.

Records are taken longest first, and each may serve the later ones. So those that opened
together keep what they share with each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np

from ...progress import progress
from ..arrays import BoolArray, FloatArray, IntArray, row_squares, triangle

N_NEIGHBOURS = 24

# Neighbours are chosen on so many of a record's values, and must hold this share.
MOST_COMPARED, LEAST_OVERLAP = 200, 0.7

# Records within this factor in length are validated together, on so many long ones.
LENGTH_FACTOR, N_TRIALS = 2, 48

# A record's own error variance is blended with the usual one, as if of so many values.
PRIOR_COUNT = 6

# With no long record to try it on, the error at other times counts as so much more.
UNTRIED_FACTOR = 2.0


@dataclass(frozen=True)
class Setting:
    """v goes as 1 / (difference^``sharpness`` distance^``nearness``). Then t and u."""

    nearness: float = 0.0
    sharpness: float = 2.0
    freedom: float = 1.0
    freedom_of_sum: float = 1.0


NEARNESSES, SHARPNESSES = (0.0, 2.0), (1.0, 2.0, 4.0)
FREEDOMS = 0.03, 0.15, 0.7, 3.0, 30.0, 1e3, 1e6
FREEDOMS_OF_SUM = 0.003, 0.1, 10.0

# Settings within this factor of the least error are equally good, and are averaged.
NEARLY_BEST = 1.02


@dataclass(frozen=True, eq=False)
class Regression:
    """A record is ``intercept`` plus ``weights`` (k,) on the records ``columns`` (k,).

    ``variance`` is what that misses of the record's own values, each left out in turn.
    """

    columns: IntArray
    weights: FloatArray
    intercept: float
    variance: float

    def __call__(self, values: FloatArray) -> FloatArray:
        """The estimates (N,), from all the records (N, s)."""
        return values[:, self.columns] @ self.weights + self.intercept


class _Overlap:
    """One record's values (m,) beside those (m, k) of its nearest neighbours."""

    def __init__(
        self,
        values: FloatArray,
        column: int,
        rows: IntArray,
        others: IntArray,
        distances: FloatArray,
    ) -> None:
        some = rows[:: 1 + len(rows) // MOST_COMPARED]
        apart = np.var(
            values[np.ix_(some, others)] - values[some, column, None], axis=0
        )
        # Records that agree to the last digit, as on dry days, are all equally near.
        apart = np.maximum(apart, 1e-12)
        nearest = np.argsort(apart * np.sqrt(distances), kind="stable")[:N_NEIGHBOURS]
        self.columns, self.distances = others[nearest], distances[nearest]
        self.differences = apart[nearest]
        given, own = values[np.ix_(rows, self.columns)], values[rows, column]
        self.means, self.mean, self.count = given.mean(axis=0), own.mean(), len(rows)
        self.given, self.own = given - self.means, own - self.mean
        self.gram, self.products = self.given.T @ self.given, self.own @ self.given

    def regression(self, settings: list[Setting]) -> Regression:
        """The posterior mean of the weights, averaged over some settings."""
        found = [self._weights(setting) for setting in settings]
        weights = np.mean([weights for weights, _ in found], axis=0)
        # Generalized cross-validation, which also counts the intercept.
        used = min((1 + sum(used for _, used in found) / len(found)) / self.count, 0.9)
        variance = np.mean((self.own - self.given @ weights) ** 2) / (1 - used) ** 2
        intercept = self.mean - self.means @ weights
        return Regression(self.columns, weights, intercept, float(variance))

    def _weights(self, setting: Setting) -> tuple[FloatArray, float]:
        """Those (k,) under one setting, and the degrees of freedom that they use."""
        least = self.differences.min()
        centre = (least / self.differences) ** setting.sharpness
        centre /= self.distances**setting.nearness
        centre /= centre.sum()
        of_sum = np.outer(centre, centre)
        prior = setting.freedom * (np.diag(centre) - of_sum)
        prior = (prior + setting.freedom_of_sum * of_sum) / least
        gain = np.linalg.solve(np.eye(len(centre)) + prior @ self.gram, prior)
        weights = centre + gain @ (self.products - self.gram @ centre)
        return weights, float(np.vdot(gain, self.gram))


@dataclass(frozen=True, eq=False)
class _Trial:
    """What validation found: the settings, the usual `Regression.variance`, and by what
    factor the error at other times exceeds that.
    """

    settings: list[Setting]
    usual: float
    factor: float

    def variance_of(self, own: float, count: int) -> float:
        """The blend of a record's own variance with the usual one."""
        return (count * own + PRIOR_COUNT * self.usual) / (count + PRIOR_COUNT)


@dataclass(frozen=True, eq=False)
class ShortRecords:
    """s records in one unit, of about variance 1. Those after ``n_long`` are short.

    Attributes
    ----------
    values : (N, s), and is_seen : (N, s)
        The long ones have their gaps filled already.
    points : (s, d), or None
        Their positions.
    """

    values: FloatArray
    is_seen: BoolArray
    n_long: int
    points: FloatArray | None

    def fill(self) -> Iterator[tuple[Regression, float, float]]:
        """Put a random draw into each gap of ``values``, one short record at a time.

        Each gives its regression, the variance of those draws about it, and the further
        variance that estimates at other times will have.
        """
        values, counts = self.values, self.is_seen.sum(axis=0)
        short, rng = np.arange(self.n_long, len(counts)), np.random.default_rng(0)
        groups = np.emath.logn(LENGTH_FACTOR, len(values) / counts[short]).astype(int)
        trials = {each: self._trial(short[groups == each]) for each in set(groups)}
        further = np.zeros(len(counts))
        for column in progress(short, "Completing short records"):
            trial, is_seen = (
                trials[groups[column - self.n_long]],
                self.is_seen[:, column],
            )
            rows = np.flatnonzero(is_seen)
            regression = self._overlap(column, rows, column).regression(trial.settings)
            variance = trial.variance_of(regression.variance, len(rows))
            drawn = rng.normal(regression(values), np.sqrt(variance))
            values[~is_seen, column] = drawn[~is_seen]
            further[column] = variance * max(trial.factor - 1, 1 / len(rows))
            further[column] += regression.weights**2 @ further[regression.columns]
            yield regression, variance, float(further[column])

    def _overlap(self, column: int, rows: IntArray, n_before: int) -> _Overlap:
        """With the first so many records, as far as they were measured at the time."""
        some = rows[:: 1 + len(rows) // MOST_COMPARED]
        shares = self.is_seen[some, :n_before].mean(axis=0)
        shares[np.arange(n_before) == column] = -1
        others = np.flatnonzero(shares >= LEAST_OVERLAP * shares[: self.n_long].max())
        distances = np.ones(len(others))
        if self.points is not None:
            apart = np.sqrt(row_squares(self.points[others] - self.points[column]))
            apart = np.maximum(apart, 0.01 * np.median(apart) or 1)
            distances = apart / apart.min()
        return _Overlap(self.values, column, rows, others, distances)

    def _trial(self, alike: IntArray) -> _Trial:
        """Give long records the times of short ones, and judge them at the rest."""
        donors = np.linspace(0, self.n_long - 1, N_TRIALS).round().astype(int)
        pairs = np.unique([donors, np.resize(alike, N_TRIALS)], axis=1).T.tolist()
        cases = [case for pair in pairs if (case := self._cut_down(*pair))]
        if not cases:
            return _Trial([Setting()], 0.0, UNTRIED_FACTOR)

        def judged(settings: list[Setting]) -> FloatArray:
            """Each case's error at the other times, its own variance, and its count."""
            found = []
            for overlap, root in cases:
                fitted = overlap.regression(settings)
                misses = root @ np.append(fitted.weights, [-1, fitted.intercept])
                found.append([misses @ misses, fitted.variance, overlap.count])
            return np.transpose(found)

        nearnesses = NEARNESSES[:1] if self.points is None else NEARNESSES
        choices = product(nearnesses, SHARPNESSES, FREEDOMS, FREEDOMS_OF_SUM)
        settings = [Setting(*each) for each in choices]
        sizes = [np.sqrt(judged([each])[0]).mean() for each in settings]
        is_good = np.array(sizes) <= NEARLY_BEST * min(sizes)
        errors, own, counts = judged(settings := list(compress(settings, is_good)))
        trial = _Trial(settings, float(np.median(own)), 1.0)
        claimed = np.maximum(list(map(trial.variance_of, own, counts)), 1e-12)
        return replace(trial, factor=float(np.mean(np.sqrt(errors / claimed)) ** 2))

    def _cut_down(self, donor: int, like: int) -> tuple[_Overlap, FloatArray] | None:
        """A long record at the times of a short one, if it has enough of both kinds.

        With it comes a root of the moments of its neighbours, itself and 1 at the rest.
        """
        is_used = self.is_seen[:, like] & self.is_seen[:, donor]
        is_judged = self.is_seen[:, donor] & ~is_used
        if self.n_long < 2 or is_used.sum() < 2 or not is_judged.any():
            return None
        overlap = self._overlap(donor, np.flatnonzero(is_used), self.n_long)
        judged = self.values[np.ix_(is_judged, np.append(overlap.columns, donor))]
        judged = np.column_stack([judged, np.ones(len(judged))])
        return overlap, triangle(judged / np.sqrt(len(judged)))
