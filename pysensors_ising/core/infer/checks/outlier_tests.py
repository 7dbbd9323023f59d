"""All the checks on one set of readings, and what they remember between batches."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import BoolArray, FloatArray, IntArray, row_squares
from ...learn.persistence import SCALES, Persistence
from ..error_covariance import ErrorCovariance
from . import shifts
from .departures import STRIDE, Departure, DepartureTest
from .stuck import STUCK, Runs, StuckTest
from .z_scores import LIMIT, ReadingModel, Scores

# The model is judged by the median chi-square of so many snapshots.
WINDOW = 20

# It no longer holds past this median, or more with few readings, if that is also so
# many times the highest in the training data.
MOST_CHI_SQUARE, OVER_TRAINING = 2.5, 1.5

# Drift widens error bars most where the field is leaving its states. So the chi-square
# is that without drift, but at most this many times that with it.
MOST_DRIFT_RATIO = 3


@dataclass(frozen=True, eq=False)
class OutlierState:
    """What the checks remember of the ``seen`` snapshots.

    That is the ``runs`` of equal values, the recent ``chi_squares`` and
    `shifts.signals`, and for each reading whether it was stuck or shifted when it was
    last read. The test for a ``departure`` keeps its own.
    """

    runs: Runs
    was_stuck: BoolArray
    was_shifted: BoolArray
    signals: FloatArray
    chi_squares: FloatArray = field(default_factory=lambda: np.empty(0))
    seen: int = 0
    departure: Departure | None = None

    @classmethod
    def start(cls, n_readings: int) -> "OutlierState":
        """Before any reading."""
        no = np.zeros(n_readings, bool)
        return cls(Runs.start(n_readings), no, no, np.empty((0, 2 * n_readings)))

    def for_readings(self, columns: IntArray) -> "OutlierState":
        """For other readings, each one of these columns (q',), or -1 if it is new."""

        def taken(values: Any, new: Any) -> Any:
            padding = np.full((*values.shape[:-1], 1), new, values.dtype)
            return np.concatenate([values, padding], axis=-1)[..., columns]

        fresh = vars(Runs.start(1))
        runs = Runs(**{k: taken(v, fresh[k][0]) for k, v in vars(self.runs).items()})
        signals = np.hstack(
            [taken(half, np.nan) for half in np.hsplit(self.signals, 2)]
        )
        return replace(
            self,
            runs=runs,
            was_stuck=taken(self.was_stuck, False),
            was_shifted=taken(self.was_shifted, False),
            signals=signals,
            departure=self.departure
            and Departure(taken(self.departure.recent, np.nan)),
        )


@dataclass(frozen=True, eq=False)
class Findings:
    """What is wrong with readings (m, q).

    Attributes
    ----------
    wild : (m, q)
        The z-score of each reading that was taken out, and 0 for the others.
    stuck, shifted : (m, q)
        Whether the sensor is.
    together : (m,)
        Whether most of a snapshot's readings are far from the training data's.
    chi_squares : (m,)
        The readings' chi-square over their number, less a few wild ones; or NaN.
    failing : (m,), and was_failing : bool
        Whether the model no longer holds, and whether that was so before these.
    departs : bool
        Whether that is, at some time, because the readings keep departing together.
    """

    wild: FloatArray
    stuck: BoolArray
    shifted: BoolArray
    together: BoolArray
    chi_squares: FloatArray
    failing: BoolArray
    was_failing: bool = False
    departs: bool = False

    def any(self) -> bool:
        """Whether there is anything to tell."""
        return bool(self.bad.any() or self.shifted.any() or self.failing.any())

    @property
    def bad(self) -> BoolArray:
        """The readings not to trust. A shifted sensor still tells much."""
        return (self.wild != 0) | self.together[:, None] | self.stuck


@dataclass(frozen=True, eq=False)
class Past:
    """What the checks know of the training data, each if a model has kept it.

    ``extremes`` (2, n) are its range. ``history`` (m, K) are the whitened coefficients
    of its latest snapshots, of which the sensors read the ``read_factor`` (q, K).
    ``has_record`` (q,) says which readings they stand for.
    """

    extremes: FloatArray | None
    persistence: Persistence | None
    history: FloatArray | None
    read_factor: FloatArray
    has_record: BoolArray

    def readings(self, mean: FloatArray, noise: FloatArray) -> FloatArray | None:
        """Those (m, q) of the latest snapshots, about a mean and with a noise (q,)."""
        if self.history is None:
            return None
        clean = self.history @ self.read_factor.T + mean
        return np.random.default_rng(0).normal(clean, noise)


class OutlierTests:
    """The checks under the field of ``later`` data. ``trained`` has no drift."""

    def __init__(
        self, later: ErrorCovariance, trained: ErrorCovariance, past: Past
    ) -> None:
        self.later, self.trained = ReadingModel.of(later), ReadingModel.of(trained)
        self.observation, self.past = later.linear_map.observation, past
        self._rehearsed = partial(
            past.readings, self.trained.mean, self.observation.noise
        )
        is_lasting = trained.truth.by_column("lasting") == 1
        self._lasting_factor = trained.read_factor[:, is_lasting]

    def z_scores(self, readings: FloatArray) -> FloatArray:
        """The z-scores (m, q), each given the rest of its snapshot; NaN if down."""
        return self.later.scored(readings).z

    def are_plainly_sound(self, readings: FloatArray) -> bool:
        """Whether these (m, q) are too few for tests over time, and pass the rest."""
        if len(readings) >= min(STUCK, WINDOW, STRIDE):
            return False
        scores = self.later.scored(readings)
        return not (np.fmax(np.abs(scores.z), np.abs(scores.values)) > LIMIT).any()

    def __call__(
        self,
        readings: FloatArray,
        state: OutlierState,
        plain: FloatArray,
        has_times: bool,
    ) -> tuple[Findings, OutlierState]:
        """Test more readings (m, q), and give the state for the next ones.

        ``plain`` are the same with their cycles left in, where a stuck value shows.
        """
        scores, is_up = self.later.scored(readings), ~np.isnan(readings)
        counts = is_up.sum(axis=1)
        together = np.sum(np.abs(scores.values) > LIMIT, 1) > np.maximum(counts / 2, 1)
        offsets, departure = self._departure_test(
            np.where(together[:, None], np.nan, readings), state.departure, state.seen
        )
        departs = offsets.any(axis=1) & ~together & (counts > 0)
        wild, sound, later = np.zeros(readings.shape), readings, scores.chi_squares
        centred = readings
        if departs.any():
            is_closer = self.later.scored(readings - offsets).chi_squares < later
            centred = readings - offsets * is_closer[:, None]
            scores = self.later.scored(centred)
        for row in np.flatnonzero((np.abs(scores.z) > LIMIT).any(axis=1) & ~together):
            wild[row] = self.later.wild(centred[row])
        if wild.any():
            few = np.count_nonzero(wild, axis=1) <= np.maximum(counts // 10, 1)
            sound = np.where((wild != 0) & few[:, None], np.nan, readings)
            later = self.later.scored(sound).chi_squares
        trained = self.trained.scored(sound)
        chi_squares = np.minimum(trained.chi_squares, MOST_DRIFT_RATIO * later)
        chi_squares[together] = np.nan

        stuck, runs = np.zeros(readings.shape, bool), state.runs
        if self._stuck_test:
            stuck, runs = self._stuck_test(plain, scores, runs, has_times)
        new = shifts.signals(trained)
        new[np.tile(stuck | (together | departs)[:, None], 2)] = np.nan
        signals, shifted = np.vstack([state.signals, new]), np.zeros_like(stuck)
        if len(signals) >= shifts.SHORTEST and self._shift_test:
            shifted = self._shift_test(signals, len(new), state.seen) & is_up & ~stuck
            shifted[departs] = False

        is_known = np.isfinite(chi_squares)
        recent = np.append(state.chi_squares, chi_squares[is_known])
        fails, failing = self._fails(recent), np.zeros(len(readings), bool)
        failing[is_known] = fails[len(state.chi_squares) :]
        was_failing = bool(fails[: len(state.chi_squares)].any())
        was_failing |= bool(state.departure and state.departure.offset is not None)
        found = Findings(
            wild,
            stuck,
            shifted,
            together,
            chi_squares,
            failing | departs,
            was_failing,
            bool(departs.any()),
        )
        return found, OutlierState(
            runs=runs,
            was_stuck=_when_last_up(stuck, is_up, state.was_stuck),
            was_shifted=_when_last_up(shifted, is_up, state.was_shifted),
            signals=signals[-shifts.LONGEST :].copy(),
            chi_squares=recent[-WINDOW:].copy(),
            seen=state.seen + len(readings),
            departure=departure,
        )

    def _fails(self, chi_squares: FloatArray) -> BoolArray:
        """Whether the model fails, in the window that ends at each of these (k,)."""
        medians = running_medians(chi_squares)
        fails = medians > most_chi_square(len(self.later.mean))
        if fails.any() and self._rehearsal:
            highest = running_medians(self._rehearsal.chi_squares).max()
            fails &= medians > OVER_TRAINING * highest
        return fails

    @cached_property
    def _rehearsal(self) -> Scores | None:
        """The scores of the latest training snapshots."""
        readings = self._rehearsed()
        return None if readings is None else self.trained.scored(readings)

    @cached_property
    def _stuck_test(self) -> StuckTest | None:
        past, model = self.past, self.trained
        if past.extremes is None:
            return None
        change = past.persistence.change if past.persistence else 1.0
        noise = self.observation.noise
        field = np.sqrt(np.maximum(model.scales**2 - noise**2, 1e-12 * model.scales**2))
        ends = self.observation.read(past.extremes)
        return StuckTest(model.mean, self.later.scales, noise, change * field, ends)

    @cached_property
    def _shift_test(self) -> shifts.ShiftTest | None:
        persistence, count = self.past.persistence, len(self.later.mean)
        # Of two sensors that disagree, nothing tells which has shifted.
        if count < 3 or not persistence or not self._rehearsal:
            return None
        if len(self._rehearsal.z) < shifts.LEAST_TRAINED:
            return None
        # The rehearsal lacks what lasts for good.
        lacking = max(1 - np.mean(self._rehearsal.z**2), 1e-3)
        weights = self._weights(min(self._lasting_share / lacking, 1))
        return shifts.ShiftTest.of(self._rehearsal, weights, self.past.has_record)

    @cached_property
    def _departure_test(self) -> DepartureTest:
        weights = self._weights(self._lasting_share)
        return DepartureTest(self.later, weights, self._rehearsed)

    @cached_property
    def _lasting_share(self) -> float:
        """The share of a z-score's variance that comes from what lasts for good."""
        model = self.trained
        pulls = model.precision @ (self._lasting_factor / model.scales[:, None])
        return float(np.mean(row_squares(pulls) / model.precision.diagonal()))

    def _weights(self, lasting: float) -> FloatArray:
        """How errors persist (scales,), if this share never changes."""
        for_good, persistence = 1.0 * np.isinf(SCALES), self.past.persistence
        if persistence is None:
            return for_good
        usual = persistence.after(np.array([len(self.later.mean)]))[0]
        return (1 - lasting) * usual + lasting * for_good


def most_chi_square(n_readings: float) -> float:
    """The median past which a model fails, with so many readings a snapshot."""
    return MOST_CHI_SQUARE * (1 + 3 / n_readings)


def running_medians(chi_squares: FloatArray) -> FloatArray:
    """That of the window that ends at each (k,), or 0 before the first is full."""
    medians = np.zeros(len(chi_squares))
    if len(chi_squares) >= WINDOW:
        medians[WINDOW - 1 :] = np.median(sliding_window_view(chi_squares, WINDOW), 1)
    return medians


def _when_last_up(marks: BoolArray, is_up: BoolArray, before: BoolArray) -> BoolArray:
    """Each column's mark (q,) at its last reading among (m, q)."""
    last = len(marks) - 1 - is_up[::-1].argmax(axis=0)
    return np.where(is_up.any(axis=0), marks[last, np.arange(len(before))], before)
