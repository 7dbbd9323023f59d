"""POD modes of the data as passed, from the spectrum of the centred data.

In the frame of the centred modes and the mean's remainder, the data as passed has the
singular vectors of the small matrix [[diag(values), 0], [inside, outside]]. Bringing
the mean back there, after the Gram matrix, keeps a large mean from costing digits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dlasd4

from ..arrays import EPS, FloatArray, spans
from .snapshots import CentredData
from .spectrum import (
    GRAM_FLOOR,
    RANK_FLOOR,
    Spectrum,
    choose_rank,
    precise_spectrum,
)

Rank = int | float | str | None

# A mode weaker than this share of the first keeps under six digits in a Gram matrix.
PRECISE_BELOW = 1e-5


@dataclass(frozen=True, eq=False)
class ModeWeights:
    """Each mode as a combination of the centred snapshots and the mean.

    ``coefficients`` (N, r) are the centred snapshots' coordinates. ``signal`` is the
    SVD of their part along the centred modes that an automatic rank kept, or else None.
    The rows of ``weights`` (r, N) lie in the span of either's columns.
    """

    weights: FloatArray
    mean_weights: FloatArray
    coefficients: FloatArray
    signal: tuple[FloatArray, FloatArray, FloatArray] | None = None


def pod_weights(
    snapshots: CentredData, spectrum: Spectrum, rank: Rank, used: int = 0
) -> ModeWeights:
    """The weights for a count of modes, or for as many as a rule chooses.

    A climatology has ``used`` so many degrees of freedom.
    """
    root_n = np.sqrt(snapshots.n_snapshots)
    if not isinstance(rank, int):
        shape = snapshots.n_snapshots - used, len(snapshots.mean)
        count = choose_rank(spectrum.all_values, rank, shape, snapshots.n_regressed)
        count = min(count, len(spectrum.values))
        return _spanning(spectrum, count, root_n)
    faint = spectrum.values[rank - 1] < PRECISE_BELOW * spectrum.values[0]
    if faint and not spectrum.is_precise:
        spectrum = precise_spectrum(snapshots)
    return _leading(spectrum, rank, root_n)


def _leading(spectrum: Spectrum, count: int, root_n: float) -> ModeWeights:
    """The first ``count`` singular vectors of the data as passed."""
    floor = 0 if spectrum.is_precise else GRAM_FLOOR * spectrum.values[0]
    kept = np.count_nonzero(spectrum.values >= floor)
    values, vectors = spectrum.values[:kept], spectrum.vectors[:, :kept]
    mean = np.append(spectrum.inside[:kept], spectrum.outside)
    left, singular, right = _arrow_svd(values, mean, count)
    # A mode beyond the data's rank stays zero, until `orthonormalize` completes it.
    real = singular > 16 * EPS * singular[0]
    left = left * np.divide(1, singular, out=np.zeros(count), where=real)
    coefficients = vectors @ (values[:, None] * right[:-1] * real)
    return ModeWeights((vectors @ left[:-1]).T, root_n * left[-1], coefficients)


def _spanning(spectrum: Spectrum, rank: int, root_n: float) -> ModeWeights:
    """``rank`` centred modes, and the mean if it outweighs every mode left out."""
    values, rest = np.split(spectrum.values, [rank])
    inside, beyond = np.split(spectrum.inside, [rank])
    vectors, others = np.split(spectrum.vectors, [rank], axis=1)
    outside = np.sqrt(spectrum.outside**2 + beyond @ beyond)

    weights, mean_weights = (vectors / values).T, np.zeros(rank)
    coefficients = vectors * values
    arrow = np.vstack([np.diag(values), inside])
    rounding = RANK_FLOOR * max(values[0], float(np.linalg.norm(inside)))
    if outside > rest.max(initial=rounding):
        weights = np.vstack([weights, -inside @ weights / outside])
        mean_weights = np.append(mean_weights, root_n / outside)
        along_mean = others @ (rest * beyond) / outside
        coefficients = np.column_stack([coefficients, along_mean])
        arrow = np.column_stack([arrow, np.append(np.zeros(rank), outside)])

    turn = np.linalg.svd(arrow, full_matrices=False)[2]
    signal = vectors, values, turn.T[:rank]
    return ModeWeights(
        turn @ weights, turn @ mean_weights, coefficients @ turn.T, signal
    )


def _arrow_svd(
    values: FloatArray, last_row: FloatArray, count: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The leading singular triplets of diag(values), with ``last_row`` appended.

    The secular equation gives each in O(N). It has no answer for repeated values,
    which shows as a loss of orthogonality; the dense O(N^3) SVD takes over then.
    """
    poles = np.append(values, 0.0)[::-1] / values[0]
    row = last_row[::-1] / values[0]
    row = np.copysign(np.maximum(np.abs(row), EPS**2), row)
    length = np.linalg.norm(row)
    singular, right = np.empty(count), np.empty((len(poles), count))
    with np.errstate(all="ignore"):
        for k in range(count):
            below, singular[k], above, failed = dlasd4(
                len(poles) - 1 - k, poles, row / length, length**2
            )
            right[:, k] = np.nan if failed else row / (below * above)
        left = poles[:, None] * right
        left[0] = -1
        left, right = (v[::-1] / np.linalg.norm(v, axis=0) for v in (left, right))
        if max(map(_departure, (left, right))) < 1e-13:
            return left, singular * values[0], right

    arrow = np.diag(np.append(values, 0.0))
    arrow[-1] = last_row
    left, singular, right = np.linalg.svd(arrow)
    return left[:, :count], singular[:count], right[:count].T


def _departure(columns: FloatArray) -> float:
    """How far the columns are from orthonormal."""
    error = np.abs(columns.T @ columns - np.eye(columns.shape[1])).max()
    return float(np.nan_to_num(error, nan=np.inf))


def orthonormal_combinations(
    weights: FloatArray, sources: FloatArray, overwrite: bool
) -> tuple[FloatArray, FloatArray]:
    """``weights @ sources``, for (r, k) and (k, n), as `orthonormalize` leaves it.

    Returns those rows and its T. The weights are corrected first, from the small Gram
    matrix, which usually spares the rows a second product.
    """
    gram, mixing = weights @ (sources @ sources.T) @ weights.T, np.eye(len(weights))
    if np.linalg.norm(gram - mixing, ord=np.inf) < 0.5:
        mixing = np.linalg.cholesky(gram)
        weights = np.linalg.solve(mixing, weights)
    shape = len(weights), sources.shape[1]
    rows = (
        sources[: shape[0]]
        if overwrite and shape[0] <= len(sources)
        else np.empty(shape)
    )
    for span in spans(shape[1], len(sources)):
        rows[:, span] = weights @ sources[:, span]
    return rows, mixing @ orthonormalize(rows)


def orthonormalize(rows: FloatArray) -> FloatArray:
    """Make nearly orthonormal rows (r, n) so in place, largest entry positive.

    Returns the T with ``old rows = T @ new rows``, which converts coefficients.
    """
    gram = rows @ rows.T
    error = np.linalg.norm(gram - np.eye(len(rows)), ord=np.inf)
    if error < 1e-12 * max(len(rows) / 20, 1):
        mixing = np.eye(len(rows))
    elif error < 0.5:
        mixing = np.linalg.cholesky(gram)
        inverse = np.linalg.inv(mixing)
        for span in spans(rows.shape[1], len(rows)):
            rows[:, span] = inverse @ rows[:, span]
    else:
        columns, upper = np.linalg.qr(rows.T)
        rows[:], mixing = columns.T, upper.T
    signs = np.where(rows.max(axis=1) >= -rows.min(axis=1), 1.0, -1.0)
    rows *= signs[:, None]
    return mixing * signs
