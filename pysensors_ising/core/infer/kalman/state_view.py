"""What a filter's state says of the field.

The state is the whitened coefficients a (K,), a whitened part z (j,) of the residual,
and the leading coefficients' past. The field is mean + G a + Z^T z, plus a rest of
which the state knows nothing.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpstrf

from ...arrays import (
    IN_CACHE,
    FloatArray,
    Locations,
    combine,
    row_dots,
    row_squares,
    spans,
)
from ...functional import Functional
from ...model import Prior

# With a G of more entries, error bars are what a step of moving sensors waits for.
LEAST_FOR_SQUARES = 2**18


class StateView:
    """For a ``residual_factor`` Z (j, s) at some ``locations`` (s,), which ascend.

    The variance of the rest is widened by ``rest_drift``, a number or (n,).
    """

    def __init__(
        self,
        field: Prior,
        locations: Locations,
        residual_factor: FloatArray,
        n_past: int,
        rest_drift: FloatArray | float = 1.0,
    ) -> None:
        self.field, self.locations = field, locations
        self.residual_factor, self.rest_drift = residual_factor, rest_drift
        self.rank, self.n_past = field.factor.shape[1], n_past
        self.n_current = self.rank + len(residual_factor)
        self.size = self.n_current + n_past

    def of_coefficients(self, coefficients: FloatArray) -> FloatArray:
        """G a (m, n), for coefficients (m, K)."""
        if len(coefficients) > 1:
            return combine(coefficients, self.field.factor)
        factor = self.field.compact_factor
        return np.asarray(coefficients.astype(factor.dtype) @ factor.T, np.float64)

    def residuals(self, states: FloatArray) -> FloatArray:
        """Z^T z (..., s), for states (..., d)."""
        return states[..., self.rank : self.n_current] @ self.residual_factor

    def fields(self, states: FloatArray) -> FloatArray:
        """The fields (m, n) of states (m, d), less the mean."""
        fields = self.of_coefficients(states[:, : self.rank])
        fields[:, self.locations] += self.residuals(states)
        return fields

    def variance(self, covariance: FloatArray) -> FloatArray:
        """The variance (n,) at each location, for a state's covariance (d, d)."""
        variance = self._of_coefficients(covariance[: self.rank, : self.rank])
        where_read = self.factor_where_read()
        current = covariance[: self.n_current, : self.n_current]
        variance[self.locations] = row_dots(where_read @ current, where_read)
        return variance.clip(0) + self.variance_outside()

    def _of_coefficients(self, covariance: FloatArray) -> FloatArray:
        """The diagonal (n,) of G P G^T."""
        factor = self.field.factor
        variance = np.empty(len(factor))
        for span in spans(*factor.shape):
            variance[span] = row_dots(factor[span] @ covariance, factor[span])
        return variance

    def variance_outside(self) -> FloatArray:
        """The variance (n,) at each location that is not in the state."""
        rest = self.field.residual.copy()
        rest[self.locations] -= row_squares(self.residual_factor.T)
        return rest.clip(0) * self.rest_drift

    def in_state(
        self, functional: Functional
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """k functionals: their mean (k,), their rows (k, d), and the variance left."""
        prior, read = self.field, self.locations
        weights = functional.at(read)
        rows = np.zeros((len(weights), self.size))
        rows[:, : self.rank] = functional.on_modes(prior.whitened)
        rows[:, self.rank : self.n_current] = seen = weights @ self.residual_factor.T
        outside = (weights**2 @ prior.residual[read] - row_squares(seen)).clip(0)
        outside += functional.beyond(read, prior.residual * self.rest_drift)
        outside += functional.own_variance(self.rest_drift)
        return functional.offset + functional.read(prior.mean[None])[0], rows, outside

    def factor_where_read(self) -> FloatArray:
        """[G, Z^T] at the s locations, of shape (s, K + j)."""
        return np.hstack([self.field.factor[self.locations], self.residual_factor.T])

    @cached_property
    def coefficients_and_past(self) -> Locations:
        """The entries of the state that are not the residual's."""
        return np.append(np.arange(self.rank), np.arange(self.n_current, self.size))

    def from_view(
        self, other: "StateView", initial: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """The F (d, d') and Q (d, d) that lead here from another view of one snapshot.

        If that has other dynamics, its past is of no use. Ours is then guessed from the
        coefficients, by the ``initial`` covariance of `coefficients_and_past`.
        """
        common, ours, theirs = np.intersect1d(
            self.locations, other.locations, return_indices=True
        )
        residual, rank = self.field.residual[common], self.rank
        shared = self.residual_factor[:, ours] / np.where(
            residual > 0, residual, np.inf
        )
        matrix = np.zeros((self.size, other.size))
        matrix[rank : self.n_current, rank : other.n_current] = (
            shared @ other.residual_factor[:, theirs].T
        )
        if initial is None:
            matrix[self.coefficients_and_past, other.coefficients_and_past] = 1
        else:
            matrix[:rank, :rank] = np.eye(rank)
        unknown = np.eye(self.size) - matrix @ matrix.T
        if initial is not None:
            past, across = slice(self.n_current, None), initial[:rank, rank:]
            matrix[past, :rank] = np.linalg.solve(initial[:rank, :rank], across).T
            unknown[past, past] = initial[rank:, rank:] - matrix[past, :rank] @ across
        return matrix, unknown


class LocalView(StateView):
    """That of a state which holds all the residual of some locations, for a step."""

    def __init__(
        self,
        field: Prior,
        locations: Locations,
        n_past: int,
        rest_drift: FloatArray | float = 1.0,
    ) -> None:
        factor = np.diag(np.sqrt(field.residual[locations]))
        super().__init__(field, locations, factor, n_past, rest_drift)

    def _of_coefficients(self, covariance: FloatArray) -> FloatArray:
        """As a sum of squares, which loses few digits in single precision."""
        if self.field.factor.size < LEAST_FOR_SQUARES:
            return super()._of_coefficients(covariance)
        columns = self.field.single_factor.T
        lower, pivots, rank, _ = dpstrf(covariance, lower=True)
        root = np.tril(lower[:, :rank])[pivots.argsort()].T.astype(columns.dtype)
        variance = np.empty(columns.shape[1])
        for span in spans(len(variance), IN_CACHE * self.rank, at_least=1024):
            variance[span] = row_squares((root @ columns[:, span]).T)
        return variance
