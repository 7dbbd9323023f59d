"""Checks on readings, each against what the others predict.

With Q the inverse covariance of the readings and v their deviations, reading i has the
z-score (Q v)_i / sqrt(Q_ii). One wild reading spoils the others' scores, so the worst
is taken out first, and the rest are tested again.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray, row_dots
from .error_covariance import ErrorCovariance
from .linear_predictor import patterns

LIMIT = 6

# So many equal readings in a row are a stuck sensor, unless they lie within this share
# of an end of the training range, where ice, calm and saturation hold a value for long.
STUCK, NEAR_END = 12, 0.1

# The model is judged by the median chi-square of so many snapshots.
WINDOW = 20

# Drift widens error bars most where the field is leaving its states. So the chi-square
# is that without drift, but at most this many times that with it.
EXCUSED = 3

# Clean readings that repeat each other leave their covariance singular, but for this.
JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class OutlierState:
    """What the checks remember: each last value and its run, and recent chi-squares."""

    last: FloatArray
    runs: IntArray
    chi_squares: FloatArray = field(default_factory=lambda: np.empty(0))
    seen: int = 0

    @classmethod
    def start(cls, n_readings: int) -> "OutlierState":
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
    chi_squares : (m,)
        The readings' chi-square over their number, less a few wild ones; or NaN.
    """

    wild: FloatArray
    together: BoolArray
    runs: IntArray
    chi_squares: FloatArray

    @property
    def bad(self) -> BoolArray:
        """The readings not to trust."""
        return (self.wild != 0) | self.together[:, None] | (self.runs >= STUCK)


class _Gaussian:
    """The readings' distribution, in units of each one's own deviation."""

    def __init__(self, error: ErrorCovariance) -> None:
        truth, covariance = error.truth, error.reading_covariance()
        self.mean = error.linear_map.observation.read(truth.mean[None])[0]
        self.scales = np.sqrt(covariance.diagonal() + truth.least_variance)
        correlation = covariance / self.scales / self.scales[:, None]
        np.fill_diagonal(correlation, 1 + JITTER)
        self.precision = np.linalg.inv(correlation)

    def scored(self, readings: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The z-scores (m, q), and each snapshot's chi-square per reading (m,)."""
        values = (readings - self.mean) / self.scales
        down = np.isnan(values)
        seen = np.where(down, 0, values)
        pulls, diagonals = seen @ self.precision, self.precision.diagonal() + 0 * values
        for alike, lost in patterns(values) if down.any() else ():
            cross = self.precision[lost]
            told = np.linalg.solve(cross[:, lost], cross)
            pulls[alike] -= pulls[alike][:, lost] @ told
            diagonals[alike] -= row_dots(cross.T, told.T)
        counts = len(self.mean) - down.sum(axis=1)
        chi_squares = row_dots(pulls, seen) / np.where(counts, counts, np.nan)
        return pulls / np.sqrt(np.maximum(diagonals, 1)), chi_squares


class OutlierTests:
    """The checks for some readings, under the field of ``later`` data.

    ``trained`` has the field without drift, and ``extremes`` (2, n) its range.
    """

    def __init__(
        self,
        later: ErrorCovariance,
        trained: ErrorCovariance,
        extremes: FloatArray | None,
    ) -> None:
        self.later, self.trained = _Gaussian(later), _Gaussian(trained)
        read = later.linear_map.observation.read
        self.ends = None if extremes is None else read(extremes)

    def z_scores(self, readings: FloatArray) -> FloatArray:
        """The z-scores (m, q), each given the rest of its snapshot; NaN if down."""
        return self.later.scored(readings)[0]

    def __call__(
        self, readings: FloatArray, state: OutlierState, plain: FloatArray
    ) -> tuple[Findings, OutlierState]:
        """Test more readings (m, q), and give the state for the next ones.

        ``plain`` are the same with their cycles left in, where a stuck value shows.
        """
        counts = np.sum(~np.isnan(readings), axis=1)
        far = np.abs(readings - self.later.mean) > LIMIT * self.later.scales
        together = far.sum(axis=1) > np.maximum(counts / 2, 1)
        scores, later = self.later.scored(readings)
        wild, sound = np.zeros(readings.shape), readings
        if (suspect := (np.abs(scores) > LIMIT).any(axis=1) & ~together).any():
            wild = self._wild(readings, np.flatnonzero(suspect))
            few = np.count_nonzero(wild, axis=1) <= np.maximum(counts // 10, 1)
            sound = np.where((wild != 0) & few[:, None], np.nan, readings)
            later = self.later.scored(sound)[1]
        trained = self.trained.scored(sound)[1]
        chi_squares = np.where(together, np.nan, np.minimum(trained, EXCUSED * later))

        runs, recent = _runs(plain, state), np.append(state.chi_squares, chi_squares)
        found = Findings(
            wild, together, runs * self._can_stick(plain, runs), chi_squares
        )
        recent = recent[np.isfinite(recent)][-WINDOW:]
        return found, OutlierState(
            plain[-1].copy(), runs[-1], recent, state.seen + len(runs)
        )

    def _wild(self, readings: FloatArray, rows: IntArray) -> FloatArray:
        wild, readings = np.zeros(readings.shape), readings.copy()
        while len(rows):
            scores = np.nan_to_num(self.later.scored(readings[rows])[0])
            (at,) = np.nonzero(np.abs(scores).max(axis=1) > LIMIT)
            rows, worst = rows[at], np.abs(scores[at]).argmax(axis=1)
            wild[rows, worst], readings[rows, worst] = scores[at, worst], np.nan
        return wild

    def _can_stick(self, readings: FloatArray, runs: IntArray) -> BoolArray:
        if self.ends is None or runs.max() < STUCK:
            return np.zeros(runs.shape, dtype=bool)
        margin = NEAR_END * np.abs(self.ends[1] - self.ends[0])
        at_an_end = np.any(np.abs(readings - self.ends[:, None]) <= margin, axis=0)
        # Where nothing changes, the same snapshot has been passed again.
        others_vary = np.any(runs < runs.max(axis=1, keepdims=True), axis=1)
        return ~at_an_end & (others_vary[:, None] | (runs.shape[1] == 1))


def _runs(readings: FloatArray, state: OutlierState) -> IntArray:
    """How many equal values in a row end at each of the readings (m, q)."""
    rows = np.arange(len(readings))[:, None]
    changes = readings != np.vstack([state.last, readings[:-1]])
    return rows + 1 - np.maximum.accumulate(np.where(changes, rows, -state.runs))
