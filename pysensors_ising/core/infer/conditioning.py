"""The one conditioning, and least squares as a linear map of the same form.

    N = H D H^T + R      B = H G      T = D H^T N^-1      P = (I + B^T N^-1 B)^-1

With v = y - H mean and m = P B^T N^-1 v, the estimate is mean + G m + T (v - B m).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_array, diags_array

from ..arrays import (
    EPS,
    FloatArray,
    Rows,
    combine,
    compact_svd,
    row_squares,
    scaled_columns,
)
from ..functional import Candidates, Functional
from ..model import Prior, times_root
from ..sqrt_updates import observe

# Past this squared ratio of signal to noise, a gain is factorized and not updated.
MOST_FOR_UPDATES, MOST_FOR_DOWNDATES = 1e10, 1e7

AHEAD = 8

# Least squares amplifies little unless sensors and modes are within this ratio.
NEAR = 0.8

# Rows of the basis for each sensor, which stand for all in measuring the field.
SAMPLE = 3


@dataclass(frozen=True, eq=False)
class LinearMap:
    """A linear map from readings to fields.

    ``gain`` (K, q) gives the modes' coefficients. ``residual_gain`` (s, q) is T: it
    hands what the modes leave of the readings to the s locations that were read.
    """

    offset: FloatArray
    modes: FloatArray
    observation: Functional
    gain: FloatArray
    residual_gain: csr_array

    def estimate(self, readings: FloatArray, repeated: bool = False) -> FloatArray:
        """The fields (m, n) for readings (m, q). ``repeated`` keeps a faster map."""
        mean_readings = self.observation.read(self.offset[None])
        fields = self.map_deviations(readings - mean_readings, repeated)
        fields += self.offset
        return fields

    def coefficients(self, readings: FloatArray) -> FloatArray:
        """The coefficients (m, K) of the modes, for readings (m, q)."""
        return (readings - self.observation.read(self.offset[None])) @ self.gain.T

    def map_deviations(
        self, deviations: FloatArray, repeated: bool = False
    ) -> FloatArray:
        """Map readings (m, q) to fields (m, n), both as deviations from the offset."""
        (m, q), n_modes = deviations.shape, len(self.gain)
        # The operator (q, n) costs as much as q snapshots through the modes.
        if q <= n_modes and (repeated or q * (n_modes + m) < m * n_modes):
            fields = deviations @ self._operator
        else:
            fields = combine(deviations @ self.gain.T, self.modes)
        misfit = deviations - self.observation.read(fields)
        fields[:, self.observation.locations] += (self.residual_gain @ misfit.T).T
        return fields

    def less_residual_gain(self, columns: FloatArray) -> FloatArray:
        """(I - T H) @ columns, for columns (s, k) at the locations that are read."""
        return columns - self.residual_gain @ (self.observation.matrix @ columns)

    @cached_property
    def _operator(self) -> FloatArray:
        return combine(self.gain.T, self.modes)


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """A linear rule, which makes a `LinearMap` for any readings of the candidates.

    The gain comes from the prior ``field``. Errors are expected under `truth`, which is
    that prior with its drift.
    """

    field: Prior
    candidates: Candidates

    @property
    @abstractmethod
    def offset(self) -> FloatArray:
        """The estimate (n,) that the gain adds to."""

    @property
    def trained(self) -> Prior:
        """The prior, on the modes that the linear maps have."""
        return self.field

    @property
    def truth(self) -> Prior:
        """The prior of later data, on those modes too."""
        return self.trained.with_drift

    @abstractmethod
    def at(self, rows: Rows) -> LinearMap:
        """The linear map that takes these readings."""

    def along(self, rows: Rows, counts: Iterable[int]) -> Iterator[LinearMap]:
        """The linear maps of the first readings, for counts that ascend."""
        return (self.at(rows[:count]) for count in counts)

    def on_basis(self, columns: FloatArray) -> FloatArray:
        """Coefficients (K, m) of the linear maps' modes, as (r, m) of the basis."""
        return columns

    def precision(self, rows: Rows) -> FloatArray | None:
        """The inverse covariance (q, q) of these readings, if that gives the gain."""
        return None

    def amplification(self, rows: Rows) -> float | None:
        """By how much errors in these readings grow, if that deserves a warning."""
        return None


class ConditionalMean(Method):
    """Gaussian conditioning: the mean of the field given the readings."""

    @property
    def offset(self) -> FloatArray:
        return self.field.mean

    @property
    def trained(self) -> Prior:
        return self.field.whitened

    def whitened(self, rows: Rows) -> "Whitened":
        """These readings, made independent of each other but for the modes."""
        return Whitened(self.field, self.candidates.observation(rows))

    def at(self, rows: Rows) -> LinearMap:
        return self.whitened(rows).posterior()

    def on_basis(self, columns: FloatArray) -> FloatArray:
        return times_root(columns.T, self.field.root.T).T

    def precision(self, rows: Rows) -> FloatArray | None:
        readings = self.whitened(rows)
        left, values, _ = compact_svd(readings.vectors)
        if not 0 < values.max(initial=0) ** 2 * readings.overlap < MOST_FOR_DOWNDATES:
            return None
        whitener = readings.whitener.toarray()
        explained = (left * (values / np.sqrt(1 + values**2))).T @ whitener
        return whitener.T @ whitener - explained.T @ explained

    def along(self, rows: Rows, counts: Iterable[int]) -> Iterator[LinearMap]:
        vectors = self.whitened(rows).vectors
        if row_squares(vectors).max() > MOST_FOR_UPDATES:
            yield from super().along(rows, counts)
            return
        root, gain = np.eye(vectors.shape[1]), np.zeros(vectors.T.shape)
        done = ready = 0
        for count in counts:
            for k in range(done, count):
                root, direction, variance = observe(root, vectors[k])
                gain[:, k] = direction / np.sqrt(1 + variance)
                gain[:, :k] -= np.outer(gain[:, k], vectors[k] @ gain[:, :k])
            if count > ready:  # A few readings ahead, which get no gain yet.
                ready = count + AHEAD
                readings = self.whitened(rows[:ready])
            done = count
            yield readings.linear_map(gain[:, :ready], count)


class Whitened:
    """Readings times a lower triangular W with W N W^T = I.

    ``shared`` (q, s) is W H D, their covariance with the residual.
    """

    def __init__(self, field: Prior, observation: Functional) -> None:
        self.field, self.observation = field, observation
        matrix, residual = observation.matrix, field.residual[observation.locations]
        shared = scaled_columns(matrix, residual)
        scatter = shared @ matrix.T
        variances = scatter.diagonal() + observation.noise**2
        variances = np.maximum(variances, field.least_variance)
        self.whitener = _inverse_root(scatter, variances)
        self.shared = self.whitener @ shared
        #: By what factor, at most, earlier readings shrink the scatter of a later one.
        self.overlap = np.max(self.whitener.diagonal() ** 2 * variances, initial=1)

    @property
    def vectors(self) -> FloatArray:
        """W B, of shape (q, K)."""
        return self.whitener @ self.observation.read(self.field.factor.T).T

    def posterior(self) -> LinearMap:
        """The linear map to the mean of the field, given all these readings."""
        left, values, right = compact_svd(self.vectors)
        gain = right.T * (values / (1 + values**2)) @ left.T
        return self.linear_map(gain, len(left))

    def linear_map(self, gain: FloatArray, count: int) -> LinearMap:
        """The linear map with a gain (K, q) on ``count`` whitened readings."""
        field, whitener = self.field, self.whitener
        taken = scaled_columns(
            self._shared_transposed, np.arange(gain.shape[1]) < count
        )
        gain, residual_gain = (whitener.T @ gain.T).T, taken @ whitener
        return LinearMap(
            field.mean, field.factor, self.observation, gain, residual_gain
        )

    @cached_property
    def _shared_transposed(self) -> csr_array:
        return self.shared.T.tocsr()


def _inverse_root(scatter: csr_array, variances: FloatArray) -> csr_array:
    """W (q, q), for an N with this diagonal. Only overlaps need factorizing."""
    overlaps, count = np.diff(scatter.indptr) > 1, np.arange(len(variances) + 1)
    alone = np.where(overlaps, 0, variances**-0.5)
    whitener = csr_array((alone, count[:-1], count), scatter.shape)
    if not overlaps.any():
        return whitener
    among = diags_array(np.ones(len(overlaps)), format="csr")[overlaps]
    block = (among @ scatter @ among.T).toarray()
    # Clean readings that repeat each other leave N singular, but for this margin.
    np.fill_diagonal(block, variances[overlaps] * (1 + 16 * EPS * len(block)))
    inverse = solve_triangular(cholesky(block), np.eye(len(block))).T
    return whitener + among.T @ csr_array(inverse) @ among


def pseudo_inverse(matrix: FloatArray) -> FloatArray:
    """The Moore-Penrose inverse (r, q) of a matrix (q, r).

    Singular values at the level of rounding error count as zero.
    """
    return np.linalg.pinv(matrix, rcond=EPS * max(matrix.shape))


@dataclass(frozen=True, eq=False)
class Projection(Method):
    """Least squares in the basis, which uses the field only to judge its error."""

    invert: Callable[[FloatArray], FloatArray] = pseudo_inverse

    @cached_property
    def offset(self) -> FloatArray:
        field = self.field
        return field.mean if field.is_centred else np.zeros_like(field.mean)

    def amplification(self, rows: Rows) -> float | None:
        modes = self.field.modes
        read = self.candidates.observation(rows).read(modes.T).T
        return excess_amplification(modes, read)

    def at(self, rows: Rows) -> LinearMap:
        observation, modes = self.candidates.observation(rows), self.field.modes
        residual_gain = csr_array(observation.matrix.shape[::-1])
        if not len(rows):  # With nothing to fit, the mean is the better guess than 0.
            return LinearMap(
                self.field.mean, modes, observation, modes[:0].T, residual_gain
            )
        gain = self.invert(observation.read(modes.T).T)
        return LinearMap(self.offset, modes, observation, gain, residual_gain)


def excess_amplification(modes: FloatArray, read: FloatArray) -> float | None:
    """How much least squares amplifies errors, if that is far more than after pivoting.

    ``read`` (q, r) is what the sensors read of the ``modes`` (n, r). The factor is over
    that of q sensors which do not interact. Pivots reach about q^0.15.
    """
    count, (n, r) = len(read), modes.shape
    if not 1 < NEAR * r <= count <= r / NEAR:
        return None
    sample = modes[:: max(n // (SAMPLE * count), 1)]
    seen = sample @ read.T
    with np.errstate(all="ignore"):
        alone = np.nansum(row_squares(seen.T) / row_squares(read) ** 2)
        gram = read @ read.T if count <= r else read.T @ read
        gram += 1e-15 * np.trace(gram) * np.eye(len(gram))
        inverse = np.linalg.pinv(gram, 0, hermitian=True)
        gain = seen @ inverse if count <= r else sample @ inverse @ read.T
        factor = float(np.linalg.norm(gain) / np.sqrt(alone))
    return factor if factor > 1.5 * count**0.15 else None
