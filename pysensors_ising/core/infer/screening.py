"""Checks on readings, each against what the others foretell.

With Q the inverse covariance of the readings and v their deviations, reading i has the
z-score (Q v)_i / sqrt(Q_ii). One wild reading spoils the others' scores, so the worst
is taken out first, and the rest are tested again.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .judgement import Judgement
from .readout import patterns

LIMIT = 6

# So many equal readings in a row are a stuck sensor, unless they lie within this share
# of an end of the training range, where ice, calm and saturation hold a value for long.
STUCK, NEAR_END = 12, 0.1

# The model is judged by the median surprise of so many snapshots.
WINDOW = 20

# Clean readings that repeat each other leave their covariance singular, but for this.
JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Watch:
    """What the checks remember: each last value and its run, and recent surprises."""

    last: FloatArray
    runs: IntArray
    surprises: FloatArray = field(default_factory=lambda: np.empty(0))
    seen: int = 0

    @classmethod
    def start(cls, n_readings: int) -> "Watch":
        """Before any reading."""
        return cls(np.full(n_readings, np.nan), np.zeros(n_readings, np.intp))


@dataclass(frozen=True, eq=False)
class Findings:
    """What is wrong with readings (m, q).

    Attributes
    ----------
    wild : (m, q)
        The z-score of each reading that was taken out, and 0 for the others.
    together : (m,)
        Whether most of a snapshot's readings are far from the training data's.
    runs : (m, q)
        How many equal readings end here, if that is suspect at all, and else 0.
    surprises : (m,)
        The mean square z-score of the readings, less a few wild ones.
    """

    wild: FloatArray
    together: BoolArray
    runs: IntArray
    surprises: FloatArray

    @property
    def bad(self) -> BoolArray:
        """The readings not to trust."""
        return (self.wild != 0) | self.together[:, None] | (self.runs >= STUCK)


class Screen:
    """The checks for some readings. ``extremes`` (2, n) are the training range."""

    def __init__(self, judgement: Judgement, extremes: FloatArray | None) -> None:
        observation, covariance = (
            judgement.estimator.observation,
            judgement.reading_covariance(),
        )
        self.usual = observation.read(judgement.truth.mean[None])[0]
        self.scales = np.sqrt(covariance.diagonal() + judgement.truth.least_variance)
        correlation = covariance / self.scales / self.scales[:, None]
        np.fill_diagonal(correlation, 1 + JITTER)
        self.precision = np.linalg.inv(correlation)
        self.ends = None if extremes is None else observation.read(extremes)

    def z_scores(self, readings: FloatArray) -> FloatArray:
        """Each reading's, given the others of its snapshot; NaN where it is down."""
        return self._scored((readings - self.usual) / self.scales)[0]

    def _scored(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The z-scores, and each snapshot's chi-square over its number of readings."""
        scores, surprises = np.full(values.shape, np.nan), np.full(len(values), np.nan)
        for alike, lost in patterns(values):
            precision, up = self.precision, np.flatnonzero(~np.isnan(values[alike[0]]))
            if len(lost):
                cross = precision[np.ix_(lost, up)]
                told = cross.T @ np.linalg.solve(precision[np.ix_(lost, lost)], cross)
                precision = precision[np.ix_(up, up)] - told
            if len(up):
                seen = values[np.ix_(alike, up)]
                pulls = seen @ precision
                scores[np.ix_(alike, up)] = pulls / np.sqrt(
                    precision.diagonal().clip(1)
                )
                surprises[alike] = np.mean(pulls * seen, axis=1)
        return scores, surprises

    def __call__(self, readings: FloatArray, watch: Watch) -> tuple[Findings, Watch]:
        """Check more snapshots."""
        values = (readings - self.usual) / self.scales
        counts = np.sum(~np.isnan(values), axis=1)
        together = np.sum(np.abs(values) > LIMIT, axis=1) > np.maximum(counts / 2, 1)
        wild, (scores, surprises) = np.zeros(values.shape), self._scored(values)
        rows = np.arange(len(values))
        for taken in range(1, values.shape[1] + 1):
            sizes = np.nan_to_num(np.abs(scores))
            goes_on = (sizes.max(axis=1) > LIMIT) & ~together[rows]
            rows, worst = rows[goes_on], sizes[goes_on].argmax(axis=1)
            if not len(rows):
                break
            wild[rows, worst] = scores[goes_on, worst]
            values[rows, worst] = np.nan
            scores, rest = self._scored(values[rows])
            few = taken <= np.maximum(counts[rows] // 10, 1)
            surprises[rows[few]] = rest[few]

        runs = _runs(readings, watch)
        recent = np.append(
            watch.surprises, surprises[~together & np.isfinite(surprises)]
        )
        watch = Watch(readings[-1], runs[-1], recent[-WINDOW:], watch.seen + len(runs))
        return Findings(
            wild, together, runs * self._can_stick(readings, runs), surprises
        ), watch

    def _can_stick(self, readings: FloatArray, runs: IntArray) -> BoolArray:
        if self.ends is None or runs.max() < STUCK:
            return np.zeros(runs.shape, dtype=bool)
        margin = NEAR_END * np.abs(self.ends[1] - self.ends[0])
        at_an_end = np.any(np.abs(readings - self.ends[:, None]) <= margin, axis=0)
        # Where nothing changes, the same snapshot has been passed again.
        others_vary = np.any(runs < runs.max(axis=1, keepdims=True), axis=1)
        return ~at_an_end & (others_vary[:, None] | (runs.shape[1] == 1))


def _runs(readings: FloatArray, watch: Watch) -> IntArray:
    """How many equal values in a row end at each reading."""
    rows = np.arange(len(readings))[:, None]
    changes = readings != np.vstack([watch.last, readings[:-1]])
    return rows + 1 - np.maximum.accumulate(np.where(changes, rows, -watch.runs))
