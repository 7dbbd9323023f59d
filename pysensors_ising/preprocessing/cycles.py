"""Cycles: the mean follows the calendar, and the model is that of the anomalies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import FloatArray, IntArray, Rows, row_squares, spans
from ..core.learn.cycles import CrossValidation, orthonormal_mixing, shrinkage
from ..errors import AccuracyWarning, DataWarning, warn
from ..time.calendar import Phases, Term
from ..time.periods import Request
from .chain import Step, TimedStep, Times
from .column_summary import taken
from .imputation import completed
from .record_lengths import are_short, nonempty_rows
from .sample import PreprocessingOptions, TrainingSample

# Terms are chosen on so many locations and snapshots at most.
MOST_LOCATIONS, MOST_SNAPSHOTS = 500, 10_000
LEAST_SNAPSHOTS = 12

# A time is unlike all in training if its regressors are this many times as long.
UNSEEN_LENGTH_RATIO = 2

# A record has only some seasons if the mean of its regressors has this squared length.
# It is 0 for a whole record, and 0.8 for one half of each year.
MOST_ONE_SIDEDNESS = 0.5


@dataclass(frozen=True, eq=False)
class Calendar:
    """What turns times into regressors, which were uncorrelated in training.

    Attributes
    ----------
    terms : list of Term, and first, follows_clock_changes, is_monthly
        The harmonics, and how `Phases` measures them.
    centre : (k,), and mixing : (k, j)
        The regressors are ``(columns - centre) @ mixing``.
    reach : float
        Their greatest length in training.
    names : list
        The cycles that they stand for, as a user gives them.
    weekdays : list of int, or None
        Under a weekly cycle, the days that training had.
    takes_bare_integers : bool
        Whether its times were whole numbers without a name. If not, such labels are
        only the numbers of some rows, as pandas leaves them after a selection.
    """

    terms: list[Term]
    first: Any
    follows_clock_changes: bool
    centre: FloatArray
    mixing: FloatArray
    reach: float
    names: list[Any]
    is_monthly: bool = False
    weekdays: list[int] | None = None
    takes_bare_integers: bool = False

    def phases(self, times: Times) -> Phases | None:
        """Those of some labels, or None if they are no times like those in training."""
        is_numeric = isinstance(self.first, Real)
        if is_numeric and _are_bare_integers(times) and not self.takes_bare_integers:
            return None
        return Phases.like(
            times,
            self.first,
            self.terms,
            follows_clock_changes=self.follows_clock_changes,
            is_monthly=self.is_monthly,
        )

    def unbounded(self, phases: Phases) -> tuple[FloatArray, FloatArray]:
        """The regressors (m, j), and their lengths (m,) over the longest allowed."""
        regressors = (phases.columns(self.terms) - self.centre) @ self.mixing
        longest = UNSEEN_LENGTH_RATIO * self.reach
        return regressors, np.sqrt(row_squares(regressors)) / longest


def _are_bare_integers(times: Times) -> bool:
    return times is not None and times.dtype.kind in "iu" and times.name is None


@dataclass(frozen=True, eq=False)
class Cycles(TimedStep):
    """value = anomaly + the calendar's regressors (m, j) @ coefficients (j, n).

    The regressors have no mean, so that stays in the anomalies.
    """

    calendar: Calendar
    coefficients: FloatArray
    used: float
    guess: Any = 0.0

    @property
    def chosen(self) -> dict[str, Any]:
        return {"cycles": self.calendar.names}

    def regressors(self, times: Times) -> FloatArray | None:
        """(m, j), or None without times. Between the times seen, they stay bounded."""
        if (phases := self.calendar.phases(times)) is None:
            return None
        regressors, excess = self.calendar.unbounded(phases)
        return regressors / np.maximum(excess, 1)[:, None]

    def warn_if_unseen(self, times: Times) -> None:
        """Say so if the training data never had this part of a cycle."""
        if (phases := self.calendar.phases(times)) is not None:
            is_unseen = self.calendar.unbounded(phases)[1] > 1
            if self.calendar.weekdays is not None:
                is_unseen |= ~np.isin(phases.weekdays, self.calendar.weekdays)
            for at in np.flatnonzero(is_unseen)[:1]:
                warn(
                    AccuracyWarning,
                    f"The training data has no times like {phases.times[at]} in its "
                    "cycles, so the field there is a guess, and its error bars are too "
                    "narrow.",
                )

    def subset(self, columns: Rows) -> "Cycles":
        return replace(self, coefficients=self.coefficients[:, columns])

    def for_readings(self, matrix: csr_array) -> tuple[csr_array, "Cycles"]:
        return matrix, replace(self, coefficients=(matrix @ self.coefficients.T).T)


def learn_cycles(sample: TrainingSample, options: PreprocessingOptions) -> Step | None:
    """The harmonics that validation keeps of the cycles that were asked for, if any."""
    if (request := Request.of(options.cycles, sample.times)) is None:
        return None
    columns, groups = sample.some_columns(MOST_LOCATIONS)
    units = sample.units(options.standardize)[columns]
    series = sample.taken(columns)
    rows = nonempty_rows(series)
    if len(rows) < LEAST_SNAPSHOTS:
        return None
    rows = rows[np.argsort(request.elapsed[rows], kind="stable")]
    centred = np.nan_to_num((series[rows] - sample.summary.mean[columns]) / units)
    _, phases, terms = min(_validated(request, rows, centred), key=lambda each: each[0])
    if not terms:
        return None

    with completed(sample, options.standardize) as (whole, kept, variance):
        if whole is not sample.values:  # Its gaps are filled.
            series = taken(whole, columns)
        raw = phases.columns(terms)[kept]
        centre = raw.mean(axis=0)
        mixing = orthonormal_mixing(raw - centre)
        regressors = (raw - centre) @ mixing
        order = np.argsort(request.elapsed[kept], kind="stable")
        centred = ((series - series.mean(axis=0)) / units)[order]
        by_variable = (centred[:, groups == k] for k in range(groups.max() + 1))
        shares = np.array([shrinkage(regressors[order], each) for each in by_variable])
        if not (is_kept := shares.any(axis=0)).any():
            return None
        regressors, shares = regressors[:, is_kept], shares[:, is_kept]
        coefficients = _coefficients(regressors, whole, sample.summary.mean)
    coefficients *= shares[sample.variables].T
    coefficients[:, sample.summary.spread == 0] = 0
    calendar = Calendar(
        terms=terms,
        first=phases.first,
        follows_clock_changes=phases.follows_clock_changes,
        centre=centre,
        mixing=mixing[:, is_kept],
        reach=float(np.sqrt(row_squares(regressors).max())),
        names=request.names_in(terms),
        is_monthly=phases.is_monthly,
        weekdays=_weekdays_seen(request, phases, kept),
        takes_bare_integers=_are_bare_integers(sample.times),
    )
    if np.any(variance):
        variance = _guessed(sample, kept, regressors, coefficients, variance)
    used = float(shares.max(axis=0).sum())
    return Cycles(calendar, coefficients, used, np.sqrt(variance))


def _weekdays_seen(request: Request, phases: Phases, kept: IntArray) -> Any:
    """Those of the snapshots, unless the week is no cycle of theirs."""
    if "week" not in request.cycles or phases.is_monthly:
        return None
    seen = np.unique(phases.weekdays[kept]).astype(int).tolist()
    return seen if len(seen) > 1 else None


def _guessed(
    sample: TrainingSample,
    kept: IntArray,
    regressors: FloatArray,
    coefficients: FloatArray,
    filled_variance: FloatArray,
) -> FloatArray:
    """The variance (n,) of the cycles where a record has only some of their seasons.

    Such a location's cycle may be as far from the truth as it is from the cycles of
    the others, and as those are from each other. A short record has borrowed its cycle,
    and validation has measured how well.
    """
    marks = ~np.isnan(sample.values[kept])
    counts = np.asarray(marks.sum(axis=0))
    lean = _coefficients(regressors, marks, 0.0) * len(kept) / counts
    one_sidedness = row_squares(lean.T).clip(max=1)
    unlike = np.zeros(len(one_sidedness))
    for group in np.unique(sample.variables):
        own = sample.variables == group
        if (is_whole := own & (one_sidedness < MOST_ONE_SIDEDNESS)).any():
            usual = coefficients[:, is_whole].mean(axis=1)
            apart = row_squares(coefficients.T - usual)
            unlike[own] = apart[own] + apart[is_whole].mean()
    unlike[is_borrowed := are_short(counts, len(kept))] = 0
    partial = np.flatnonzero((one_sidedness > MOST_ONE_SIDEDNESS) & ~is_borrowed)
    if len(partial):
        worst = sample.layout.valid[partial[one_sidedness[partial].argmax()]]
        warn(
            DataWarning,
            f"The records of {len(partial):,} of {len(unlike):,} locations, such as "
            f"{sample.layout.place(worst)}, hold only a part of the cycles. Their "
            "values in the other part are a guess, and their error bars are wide.",
        )
    return one_sidedness * filled_variance + one_sidedness**2 * unlike


def _validated(
    request: Request, rows: IntArray, series: FloatArray
) -> Iterator[tuple[float, Phases, list[Term]]]:
    """The held-out error and the best terms, for each way to tell the time of day."""
    families = request.families(rows)
    if len(rows) > MOST_SNAPSHOTS:
        some = np.random.default_rng(0).choice(len(rows), MOST_SNAPSHOTS, replace=False)
        rows, series = rows[np.sort(some)], series[np.sort(some)]
    if series.shape[1] > (most := MOST_LOCATIONS // 5):  # Their leading modes suffice.
        series = series @ np.linalg.eigh(series.T @ series)[1][:, -most:]
    for phases in request.phases():
        at_rows = replace(phases, times=phases.times[rows])
        blocks = {t: at_rows.columns([t]) for family in families for t in family}
        ends = np.cumsum([block.shape[1] for block in blocks.values()], dtype=int)
        columns = {
            term: np.arange(end - block.shape[1], end)
            for (term, block), end in zip(blocks.items(), ends, strict=True)
        }
        regressors = np.hstack([series[:, :0], *blocks.values()])
        counts, error = CrossValidation(regressors, series).best(
            [[columns[term] for term in family] for family in families]
        )
        kept = zip(families, counts, strict=True)
        yield error, phases, [term for family, k in kept for term in family[:k]]


def _coefficients(regressors: FloatArray, data: Any, mean: Any) -> FloatArray:
    """Those (j, n) of the data (N, n) on orthonormal regressors, in one pass."""
    blocks = spans(*data.shape) if isinstance(data, np.ndarray) else [slice(None)]
    products = sum(regressors[at].T @ (data[at] - mean) for at in blocks)
    return np.asarray(products) / len(regressors)
