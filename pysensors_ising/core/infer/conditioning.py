"""The one conditioning, and least squares as an estimator of the same form.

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

from ..arrays import EPS, FloatArray, Rows, compact_svd, row_squares
from ..model import Candidates, FieldModel, Observation
from ..potter import observe

# Past this squared ratio of signal to noise, a gain is factorized and not updated.
MOST_FOR_UPDATES = 1e10


@dataclass(frozen=True, eq=False)
class Estimator:
    """A linear map from readings to fields.

    ``gain`` (r, q) gives the modes' coefficients. ``spill`` (s, q) is T: it hands what
    the modes leave of the readings to the locations that were read.
    """

    offset: FloatArray
    modes: FloatArray
    observation: Observation
    gain: FloatArray
    spill: csr_array

    def estimate(self, readings: FloatArray, repeated: bool = False) -> FloatArray:
        """The fields (m, n) for readings (m, q). ``repeated`` keeps a faster map."""
        observation = self.observation
        deviations = readings - observation.read(self.offset[None])
        if repeated and readings.shape[1] <= len(self.gain):
            fields = deviations @ self._operator
        else:
            fields = deviations @ self.gain.T @ self.modes.T
        misfit = deviations - observation.read(fields)
        fields[:, observation.locations] += (self.spill @ misfit.T).T
        fields += self.offset
        return fields

    def unread(self, columns: FloatArray) -> FloatArray:
        """(I - T H) @ columns, on the locations that are read."""
        return columns - self.spill @ (self.observation.matrix @ columns)

    @cached_property
    def _operator(self) -> FloatArray:
        return self.gain.T @ self.modes.T


class Method(ABC):
    """A rule that makes an `Estimator` for any readings of the candidates.

    ``truth`` is the field under which its errors are judged. It has the estimators'
    modes, but need not be the field that they take their gain from.
    """

    candidates: Candidates
    truth: FieldModel
    offset: FloatArray

    @abstractmethod
    def at(self, rows: Rows) -> Estimator:
        """The estimator that takes these readings."""

    def along(self, rows: Rows, counts: Iterable[int]) -> Iterator[Estimator]:
        """The estimators of the first readings, for counts that ascend."""
        return (self.at(rows[:count]) for count in counts)


class Posterior(Method):
    """Gaussian conditioning: the mean of the field given the readings."""

    def __init__(self, field: FieldModel, candidates: Candidates) -> None:
        self.field, self.candidates = field, candidates
        self.offset, self.truth = field.mean, field.whitened()

    def whitened(self, rows: Rows) -> "Whitened":
        """These readings, made independent of each other but for the modes."""
        return Whitened(self.field, self.candidates.observation(rows))

    def at(self, rows: Rows) -> Estimator:
        readings = self.whitened(rows)
        left, values, right = compact_svd(readings.vectors)
        return readings.estimator(right.T * (values / (1 + values**2)) @ left.T)

    def along(self, rows: Rows, counts: Iterable[int]) -> Iterator[Estimator]:
        vectors = self.whitened(rows).vectors
        if row_squares(vectors).max() > MOST_FOR_UPDATES:
            yield from super().along(rows, counts)
            return
        root, gain, done = np.eye(vectors.shape[1]), np.empty(vectors.T.shape), 0
        for count in counts:
            for k in range(done, count):
                root, direction, variance = observe(root, vectors[k])
                gain[:, k] = direction / np.sqrt(1 + variance)
                gain[:, :k] -= np.outer(gain[:, k], vectors[k] @ gain[:, :k])
            done = count
            yield self.whitened(rows[:count]).estimator(gain[:, :count])


class Whitened:
    """Readings times a lower triangular W with W N W^T = I.

    ``shared`` (q, s) is W H D, their covariance with the residual.
    """

    def __init__(self, field: FieldModel, observation: Observation) -> None:
        self.field, self.observation = field, observation
        shared = observation.matrix @ diags_array(field.residual[observation.locations])
        scatter = shared @ observation.matrix.T + diags_array(observation.noise**2)
        self.whitener = _inverse_root(scatter, field.least_variance)
        self.shared = self.whitener @ shared

    @property
    def vectors(self) -> FloatArray:
        """W B, of shape (q, r)."""
        return self.whitener @ self.observation.read(self.field.factor.T).T

    def estimator(self, gain: FloatArray) -> Estimator:
        """The estimator whose coefficients are ``gain`` times the whitened readings."""
        field, whitener = self.field, self.whitener
        gain, spill = gain @ whitener, self.shared.T @ whitener
        return Estimator(field.mean, field.factor, self.observation, gain, spill)


def _inverse_root(scatter: csr_array, least: float) -> csr_array:
    """W. Only readings that overlap others need a factorization."""
    variances = np.maximum(scatter.diagonal(), least)
    overlaps = np.diff(scatter.indptr) > 1
    whitener = diags_array(np.where(overlaps, 0, variances**-0.5), format="csr")
    if not overlaps.any():
        return whitener
    among = diags_array(np.ones(len(overlaps)), format="csr")[overlaps]
    block = (among @ scatter @ among.T).toarray()
    # Clean readings that repeat each other leave N singular, but for this margin.
    np.fill_diagonal(block, variances[overlaps] * (1 + 16 * EPS * len(block)))
    inverse = solve_triangular(cholesky(block), np.eye(len(block))).T
    return whitener + among.T @ csr_array(inverse) @ among


def pseudo_inverse(matrix: FloatArray) -> FloatArray:
    """The Moore-Penrose inverse, blind to singular values that are rounding error."""
    return np.linalg.pinv(matrix, rcond=EPS * max(matrix.shape))


class Projection(Method):
    """Least squares in the basis, which uses the field only to judge its error."""

    def __init__(
        self,
        field: FieldModel,
        candidates: Candidates,
        invert: Callable[[FloatArray], FloatArray] = pseudo_inverse,
    ) -> None:
        self.truth, self.candidates, self.invert = field, candidates, invert
        self.offset = np.zeros_like(field.mean)

    def at(self, rows: Rows) -> Estimator:
        observation, modes = self.candidates.observation(rows), self.truth.modes
        spill = csr_array(observation.matrix.shape[::-1])
        if not len(rows):  # With nothing to fit, the mean is the better guess than 0.
            return Estimator(self.truth.mean, modes, observation, modes[:0].T, spill)
        gain = self.invert(observation.read(modes.T).T)
        return Estimator(self.offset, modes, observation, gain, spill)
