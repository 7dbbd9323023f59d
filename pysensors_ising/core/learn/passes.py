"""Estimating `Statistics`, in a fixed number of passes over the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray, compact_svd, row_squares, spans
from ..model import Modes
from .basis import Basis, PodFactor, projections_of
from .climatology import Climatology, in_group_sums, in_null_space, inflation
from .decomposition import Decomposition, decompose, project
from .drift import Origin, measure_origins
from .exchangeability import shows_order
from .holdout import Holdout, holdout_of, recurrence
from .persistence import Persistence, measure_persistence
from .pod import Rank, orthonormal_combinations, pod_weights
from .repeats import distinct_rows
from .snapshots import CentredData
from .spectrum import MAX_MODES
from .statistics import Statistics, shrinkage_of

# Drift is measured on so many snapshots and modes at most.
MOST_TIMES, MOST_SCORES = 4000, 440


@dataclass(frozen=True)
class Needs:
    """What a reconstruction wants from the data, beyond the modes and their variance.

    ``history`` asks for the coefficients of the latest snapshots. The fit then says in
    ``history_rows`` which snapshots those are, in time order. ``shared_residual`` asks
    for what kriged places have in common, as further blocks of G.
    """

    residual: bool = False
    drift: bool = False
    history: bool = False
    history_rows: IntArray | None = None
    shared_residual: bool = False


def learn_pod(data: CentredData, rank: Rank, solver: str, needs: Needs) -> Statistics:
    """Fit POD modes and their statistics, in one more pass than the spectrum takes."""
    most = rank if isinstance(rank, int) else MAX_MODES
    found = decompose(
        data, None if isinstance(rank, str) else most, solver, rank is None
    )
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
    scores, values, right = signal or compact_svd(weights.coefficients)
    precision = np.float64 if signal is None else snapshots.dtype
    split = _Split.of(found, scores, values, needs, counted, precision=precision)

    # Each mode is a combination of the mean and the coordinates. The root is (r, K),
    # and the products (N, r) are the centred snapshots' coefficients.
    combinations = np.column_stack([weights.mean_weights, weights.weights @ scores])
    root, products = right.T * values, weights.coefficients
    keeps_snapshots = rank is None and found.is_whole
    if signal is None:
        sources = split.mean_and_along
        rows, mixing = orthonormal_combinations(combinations, sources, overwrite=False)
        root, products = mixing.T @ root, products @ mixing
        statistics = split.on_basis(
            Modes(rows.T, root, True), products, keeps_snapshots
        )
    else:
        statistics = split.on_factor(combinations, root, products, keeps_snapshots)
    sizes = row_squares(products) if keeps_snapshots else statistics.sizes
    return replace(statistics, sizes=sizes)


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
    split = _Split.of(found, scores, values, needs, counted, seen)
    return split.on_basis(Modes(modes, root), products, keeps_snapshots=False)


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
    sum of squares that they leave. ``statistics`` makes those, given their modes.
    """

    snapshots: CentredData
    mean_and_along: FloatArray
    outside: FloatArray
    recurrence: FloatArray
    statistics: Callable[..., Statistics]

    @classmethod
    def of(
        cls,
        found: Decomposition,
        scores: FloatArray,
        lengths: FloatArray,
        needs: Needs,
        counted: _Freedom | None,
        seen: Decomposition | None = None,
        precision: Any = np.float64,
    ) -> "_Split":
        """Read the rows once: those of ``seen``, if the scores are over other rows.

        The data has these ``lengths`` (K,) along the scores.
        """
        seen, spectrum = seen or found, found.spectrum
        snapshots, history, sizes = seen.snapshots, None, None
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
        kept_as: type = np.float64
        if latest is None and counted:  # The checks on readings rehearse on these.
            latest, kept_as = counted.distinct[-MOST_TIMES:], np.float32
        if latest is not None and snapshots.n_snapshots > latest.max():
            series = seen.in_time(latest, scores)[0]
            history = (series * np.sqrt(snapshots.n_snapshots - 1)).astype(kept_as)
            sizes = np.zeros(snapshots.n_snapshots)
            sizes[latest] = row_squares((series - series.mean(axis=0)) * lengths)
        split_block = partial(_split_block, scores.astype(snapshots.dtype), holdout)
        rows = snapshots.gather(split_block, dtype=precision)
        held_out, outside = rows[:2].astype(np.float64)
        out_of_span_variance = holdout.blend(held_out) + snapshots.imputation_variance
        ratios = recurrence(eigenvalues, count - 1 - used)
        if spectrum and spectrum.tail.size:  # A guessed tail has only an average ratio.
            ratios[len(spectrum.values) :] = (
                1 - len(spectrum.values) / (count - used)
            ) ** -2
        ratios *= inflation(count, used)
        outside = outside + seen.rest
        rows[1] = snapshots.mean
        total = outside.sum() + row_squares(rows[2:].T).sum(dtype=np.float64)
        statistics = partial(
            Statistics,
            n_snapshots=snapshots.n_snapshots,
            mean=snapshots.mean,
            out_of_span_variance=out_of_span_variance,
            eigenvalues=eigenvalues,
            recurrence=ratios,
            origins=origins,
            history=history,
            persistence=persistence,
            sizes=sizes,
            scale=float(np.sqrt(total / (snapshots.n_snapshots * len(outside)))),
        )
        return cls(snapshots, rows[1:], outside, ratios, statistics)

    def on_basis(
        self, modes: Modes, products: FloatArray, keeps_snapshots: bool
    ) -> Statistics:
        """Turn sums into variances, for modes that give ``scores @ modes.factor.T``.

        ``products`` (N, r) are the centred snapshots times the modes.
        """
        count, mean = self.snapshots.n_snapshots, self.snapshots.mean
        cross_covariance = self.mean_and_along[1:]
        for span in spans(len(mean), len(cross_covariance)):
            cross_covariance[:, span] -= modes.root.T @ modes.vectors[span].T
        cross_covariance /= np.sqrt(count - 1)
        root, of_mean = modes.root / np.sqrt(count - 1), mean @ modes.vectors
        basis = Basis(
            modes.vectors,
            root,
            modes.is_orthonormal,
            sample_root=root,
            projections=projections_of(products, count, of_mean),
            snapshot_coefficients=products + of_mean if keeps_snapshots else None,
        )
        return self.statistics(
            modes=basis,
            truncated=self.outside / (count - 1) + row_squares(cross_covariance.T),
            cross_covariance=cross_covariance.T,
        )

    def on_factor(
        self,
        combinations: FloatArray,
        root: FloatArray,
        products: FloatArray,
        keeps_snapshots: bool,
    ) -> Statistics:
        """The same for principal scores, whose coordinates become G where they lie."""
        count, mean = self.snapshots.n_snapshots, self.snapshots.mean
        scales = shrinkage_of(self.recurrence, root.shape[1]) / np.sqrt(count - 1)
        along = self.mean_and_along[1:]
        along *= scales[:, None].astype(along.dtype)
        factor = PodFactor(
            along.T,
            np.diag(row_squares((root * scales).T)),
            mean=mean,
            weights=combinations / np.append(1, scales),
            root=root * scales,
            products=products,
            n_snapshots=count,
            keeps_snapshots=keeps_snapshots,
        )
        return self.statistics(
            modes=factor,
            is_shrunk=True,
            truncated=self.outside / (count - 1),
            cross_covariance=np.empty((len(mean), 0)),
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
    last = np.searchsorted(read, latest)
    persistence = measure_persistence(
        scores[last], climatology.only(latest).basis(), found.snapshots.imputed_share
    )
    if not with_drift or not shows_order(scores, squares):
        return [], persistence
    at, n = np.searchsorted(read, spread), len(found.snapshots.mean)
    fitted = climatology.only(spread).basis()
    return measure_origins(scores[at], squares[at], n, fitted), persistence


def _split_block(scores: FloatArray, holdout: Holdout, block: FloatArray) -> FloatArray:
    """The rows [held-out variance, outside, *along] (2 + k, b) of a block (N, b)."""
    return np.vstack([holdout(block), project(scores, block)])
