"""Cycles: the mean follows the calendar, and the model is that of the anomalies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import FloatArray, IntArray, Rows, row_squares, spans
from ..core.learn.cycles import CrossValidation, orthonormal_mixing, shrinkage
from ..errors import warn
from ..time.calendar import Phases, Term
from ..time.periods import Request
from .chain import Step, TimedStep, Times
from .sample import PreprocessingOptions, TrainingSample

# Terms are chosen on so many locations and snapshots at most.
MOST_LOCATIONS, MOST_SNAPSHOTS = 500, 10_000
LEAST_SNAPSHOTS = 12

# A time is unlike all in training if its regressors are this many times as long.
UNSEEN = 2


@dataclass(frozen=True, eq=False)
class Calendar:
    """What turns times into regressors, which were uncorrelated in training.

    Attributes
    ----------
    terms : list of Term, and first, follows_clock_changes
        The harmonics, and how `Phases` measures them.
    centre : (k,), and mixing : (k, j)
        The regressors are ``(columns - centre) @ mixing``.
    reach : float
        Their greatest length in training.
    names : list
        The cycles that they stand for, as a user gives them.
    """

    terms: list[Term]
    first: Any
    follows_clock_changes: bool
    centre: FloatArray
    mixing: FloatArray
    reach: float
    names: list[Any]

    def phases(self, times: Times) -> Phases | None:
        """Those of some labels, or None if they are no times like those in training."""
        return Phases.like(times, self.first, self.follows_clock_changes, self.terms)

    def regressors(self, times: Times) -> FloatArray | None:
        """(m, j), or None without times. Between the times seen, they stay bounded."""
        if (phases := self.phases(times)) is None:
            return None
        regressors, excess = self._unbounded(phases)
        return regressors / np.maximum(excess, 1)[:, None]

    def warn_if_unseen(self, times: Times) -> None:
        """Say so if the training data never had this part of a cycle."""
        if (phases := self.phases(times)) is not None:
            for at in np.flatnonzero(self._unbounded(phases)[1] > 1)[:1]:
                warn(
                    f"The training data has no times like {phases.times[at]} in its "
                    "cycles, so the field there is a guess, and its error bars are too "
                    "narrow."
                )

    def _unbounded(self, phases: Phases) -> tuple[FloatArray, FloatArray]:
        regressors = (phases.columns(self.terms) - self.centre) @ self.mixing
        return regressors, np.sqrt(row_squares(regressors)) / (UNSEEN * self.reach)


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
        return self.calendar.regressors(times)

    def warn_if_unseen(self, times: Times) -> None:
        self.calendar.warn_if_unseen(times)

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
    rows = np.flatnonzero(~np.isnan(series).all(axis=1))
    if len(rows) < LEAST_SNAPSHOTS:
        return None
    rows = rows[np.argsort(request.elapsed[rows], kind="stable")]
    centred = np.nan_to_num((series[rows] - sample.summary.mean[columns]) / units)
    phases, terms = min(_validated(request, rows, centred), key=lambda each: each[0])[
        1:
    ]
    if not terms:
        return None

    with sample.completed(options.standardize) as (whole, kept, variance):
        if whole is not sample.values:  # Its gaps are filled.
            series = np.asarray(whole[:, columns], np.float64)
        raw = phases.columns(terms)[kept]
        centre = raw.mean(axis=0)
        mixing = orthonormal_mixing(raw - centre)
        regressors = (raw - centre) @ mixing
        order = np.argsort(request.elapsed[kept], kind="stable")
        centred = ((series - series.mean(axis=0)) / units)[order]
        shares = np.array(
            [
                shrinkage(regressors[order], centred[:, groups == group])
                for group in range(groups.max() + 1)
            ]
        )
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
    )
    if np.any(variance):  # A record of one season tells little of the others.
        marks = ~np.isnan(sample.values[kept])
        lean = _coefficients(regressors, marks, 0.0) * len(kept) / sample.summary.count
        variance = variance * row_squares(lean.T).clip(max=1)
    used = float(shares.max(axis=0).sum())
    return Cycles(calendar, coefficients, used, np.sqrt(variance))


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
