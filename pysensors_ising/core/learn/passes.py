"""Estimating `Statistics`, in a fixed number of passes over the data."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import FloatArray, IntArray, compact_svd, row_squares, spans
from .climatology import Climatology, in_group_sums, in_null_space, inflation
from .decomposition import Decomposition, decompose, project
from .drift import Origin, measure_origins
from .holdout import Holdout, holdout_of, recurrence
from .persistence import Persistence, measure_persistence
from .pod import Rank, orthonormal_combinations, pod_weights
from .repeats import distinct_rows
from .snapshots import CentredData
from .spectrum import MAX_MODES
from .statistics import Statistics

# Drift is measured on so many snapshots and modes at most.
MOST_TIMES, MOST_SCORES = 4000, 440


@dataclass(frozen=True)
class Needs:
    """What a reconstruction wants from the data, beyond the modes and their variance.

    ``history`` asks for the coefficients of the latest snapshots. The fit then says in
    ``history_rows`` which snapshots those are, in time order. ``shared_residual`` asks
    for what kriged places have in common, as further modes.
    """

    residual: bool = False
    drift: bool = False
    history: bool = False
    history_rows: IntArray | None = None
    shared_residual: bool = False


def learn_pod(data: CentredData, rank: Rank, solver: str, needs: Needs) -> Statistics:
    """Fit POD modes and their statistics, in one more pass than the spectrum takes."""
    most = rank if isinstance(rank, int) else MAX_MODES
    found = decompose(data, None if isinstance(rank, str) else most, solver)
    if isinstance(rank, float) and found.share < rank:
        found = decompose(data, None, "exact")  # The sketch holds too small a share.
    snapshots = found.snapshots
    assert found.spectrum is not None
    counted = _Freedom.of(found) if needs.residual else None
    weights = pod_weights(
        snapshots, found.spectrum, rank, counted.used if counted else 0
    )
    # With a residual term, what an automatic rank left out belongs to that term, even
    # along the mean. The model then does not depend on an offset added to the data.
    signal = weights.signal if needs.residual else None
    coefficients = weights.coefficients if signal is None else signal
    scores, values, right = compact_svd(coefficients)
    split = _Split.of(found, scores, needs, counted)

    # Each mode is a combination of the mean and the coordinates. Under an automatic
    # rank nothing else needs those, so the modes take their place in memory.
    combinations = np.column_stack([weights.mean_weights, weights.weights @ scores])
    sources = split.mean_and_along
    rows, mixing = orthonormal_combinations(combinations, sources, signal is not None)
    root, products = mixing.T @ (right.T * values), weights.coefficients @ mixing
    # root is (r, K), and products (N, r) are the centred snapshots' coefficients.
    sample_root = snapshot_coefficients = None
    if rank is None and found.is_whole:
        snapshot_coefficients = products + rows @ snapshots.mean
    if signal is not None:
        _, values, right = compact_svd(products / np.sqrt(snapshots.n_snapshots - 1))
        sample_root = right.T * values
        if snapshots.dtype != np.float64:  # Rounding has left the axes slightly askew.
            upright = root @ np.linalg.inv(np.linalg.cholesky(root.T @ root)).T
            root = upright * np.sqrt(row_squares(root.T))
    return replace(
        split.statistics(rows.T, root, products, has_cross_covariance=signal is None),
        is_orthonormal=True,
        sample_root=sample_root,
        snapshot_coefficients=snapshot_coefficients,
    )


def learn(data: CentredData, modes: FloatArray, needs: Needs) -> Statistics:
    """The statistics of any modes (n, r), orthonormal or not, of full rank or not."""
    frame, to_modes = _orthonormal_frame(modes)
    whole = found = Decomposition(data, None, lambda at, v: (v[at], v[at, 0]))
    if needs.residual or data.moments is not None:
        found = decompose(data, MAX_MODES, "auto")
    # A sketch serves for the spectrum, but need not hold what this basis sees.
    seen = whole if np.ndim(found.rest) else found
    coefficients = seen.snapshots.fold(np.matmul, np.add, frame)
    scores, values, right = compact_svd(coefficients)
    if not values.size:
        raise ValueError("The basis holds none of the data's variation.")
    root, products = to_modes @ (right.T * values), coefficients @ (frame.T @ modes)
    counted = _Freedom.of(found) if needs.residual else None
    return _Split.of(found, scores, needs, counted, seen).statistics(
        modes, root, products
    )


def _orthonormal_frame(modes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """An orthonormal basis (n, k) of the span, and the map (r, k) back to the modes."""
    n, r = modes.shape
    if r <= n and np.abs(modes.T @ modes - np.eye(r)).max() < 1e-13:
        return modes, np.eye(r)
    frame, values, right = compact_svd(modes)
    return frame, right.T / values


@dataclass(frozen=True, eq=False)
class _Freedom:
    """The ``distinct`` snapshots, and the climatology that was taken off them."""

    distinct: IntArray
    climatology: Climatology

    @classmethod
    def of(cls, found: Decomposition) -> "_Freedom":
        data, spectrum, scores = found.snapshots, found.spectrum, found.scores
        distinct, climatology = np.arange(data.n_snapshots), data.climatology
        if found.is_whole and spectrum and scores is not None:
            distinct = distinct_rows(scores)
            if len(distinct) == data.n_snapshots:
                climatology = climatology or in_null_space(
                    spectrum.vectors, spectrum.values
                )
        if climatology is None and scores is not None:
            climatology = in_group_sums(scores, data.groupings)
        climatology = climatology or Climatology(np.empty((data.n_snapshots, 0)))
        return cls(distinct, climatology)

    @property
    def used(self) -> int:
        """The degrees of freedom that the climatology took."""
        return round(min(self.climatology.used, (len(self.distinct) - 1) // 2))


@dataclass(frozen=True, eq=False)
class _Split:
    """Each location's centred series, split along K orthonormal series of scores.

    ``mean_and_along`` (1 + K, n) are its mean and its coordinates, ``outside`` is the
    sum of squares that they leave, and ``total`` that of all the data. The rest is as
    in `Statistics`.
    """

    snapshots: CentredData
    mean_and_along: FloatArray
    outside: FloatArray
    total: float
    out_of_span_variance: FloatArray
    eigenvalues: FloatArray
    recurrence: FloatArray
    origins: list[Origin]
    history: FloatArray | None
    persistence: Persistence | None

    @classmethod
    def of(
        cls,
        found: Decomposition,
        scores: FloatArray,
        needs: Needs,
        counted: _Freedom | None,
        seen: Decomposition | None = None,
    ) -> "_Split":
        """Read the rows once: those of ``seen``, if the scores are over other rows."""
        seen, spectrum = seen or found, found.spectrum
        snapshots, history = seen.snapshots, None
        origins: list[Origin] = []
        holdout, count = Holdout(np.empty((0, len(scores))), 0.0), snapshots.n_snapshots
        eigenvalues, used, persistence = np.empty(0), 0, None
        if counted and spectrum:
            distinct, climatology = counted.distinct, counted.climatology
            count, used = len(distinct), counted.used
            if found.is_whole:  # Tall data spans everything.
                holdout = holdout_of(
                    spectrum, distinct, climatology.only(distinct).basis()
                )
            eigenvalues = spectrum.all_values[: count - 1 - used] ** 2 / (
                snapshots.n_snapshots - 1
            )
            origins, persistence = _in_time(found, distinct, climatology, needs.drift)
        latest = needs.history_rows
        precision: type = np.float64
        if latest is None and counted:  # The checks on readings rehearse on these.
            latest, precision = counted.distinct[-MOST_TIMES:], np.float32
        if latest is not None and snapshots.n_snapshots > latest.max():
            series = seen.in_time(latest, scores)[0] * np.sqrt(
                snapshots.n_snapshots - 1
            )
            history = series.astype(precision)
        rows = snapshots.gather(
            partial(_split_block, scores.astype(snapshots.dtype), holdout)
        )
        out_of_span_variance = holdout.blend(rows[0]) + snapshots.imputation_variance
        ratios = recurrence(eigenvalues, count - 1 - used)
        if spectrum and spectrum.tail.size:  # A guessed tail has only an average ratio.
            ratios[len(spectrum.values) :] = (
                1 - len(spectrum.values) / (count - used)
            ) ** -2
        ratios *= inflation(count, used)
        outside = rows[1] + seen.rest
        rows[1] = snapshots.mean
        return cls(
            snapshots,
            rows[1:],
            outside,
            float(outside.sum() + np.vdot(rows[2:], rows[2:])),
            out_of_span_variance,
            eigenvalues,
            ratios,
            origins,
            history,
            persistence,
        )

    def statistics(
        self,
        modes: FloatArray,
        root: FloatArray,
        products: FloatArray,
        has_cross_covariance: bool = True,
    ) -> Statistics:
        """Turn sums into variances, for modes that give ``scores @ (modes @ root).T``.

        ``products`` (N, r) are the centred snapshots times the modes.
        """
        count, mean = self.snapshots.n_snapshots, self.snapshots.mean
        cross_covariance = np.empty((0, len(mean)))
        if has_cross_covariance:
            cross_covariance = self.mean_and_along[1:]
            for span in spans(len(mean), len(cross_covariance)):
                cross_covariance[:, span] -= root.T @ modes[span].T
            cross_covariance /= np.sqrt(count - 1)
        return Statistics(
            n_snapshots=count,
            mean=mean,
            modes=modes,
            root=root / np.sqrt(count - 1),
            projections=np.sqrt(row_squares(products.T) / count + (mean @ modes) ** 2),
            truncated=self.outside / (count - 1) + row_squares(cross_covariance.T),
            cross_covariance=cross_covariance.T,
            out_of_span_variance=self.out_of_span_variance,
            eigenvalues=self.eigenvalues,
            recurrence=self.recurrence,
            origins=self.origins,
            history=self.history,
            persistence=self.persistence,
            scale=float(np.sqrt(self.total / (count * len(mean)))),
        )


def _in_time(
    found: Decomposition, times: IntArray, climatology: Climatology, with_drift: bool
) -> tuple[list[Origin], Persistence | None]:
    """Drift from snapshots all over the record, and persistence from the latest."""
    assert found.spectrum is not None
    leading = (
        found.spectrum.vectors[:, :MOST_SCORES] * found.spectrum.values[:MOST_SCORES]
    )
    spread, latest = times[:: 1 + (len(times) - 1) // MOST_TIMES], times[-MOST_TIMES:]
    read = np.union1d(spread, latest) if with_drift else latest
    scores, squares = found.in_time(read, leading)
    persistence = measure_persistence(
        scores[np.searchsorted(read, latest)],
        climatology.only(latest).basis(),
        found.snapshots.imputed_share,
    )
    if not with_drift:
        return [], persistence
    at, n = np.searchsorted(read, spread), len(found.snapshots.mean)
    fitted = climatology.only(spread).basis()
    return measure_origins(scores[at], squares[at], n, fitted), persistence


def _split_block(scores: FloatArray, holdout: Holdout, block: FloatArray) -> FloatArray:
    """The rows [held-out variance, outside, *along] (2 + k, b) of a block (N, b)."""
    return np.vstack([holdout(block), project(scores, block)])
