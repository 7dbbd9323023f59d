"""Sensing vectors: what each location tells about the modes, in units of its noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import FloatArray, IntArray, row_squares, spans
from .field import times_root


@dataclass(frozen=True, eq=False)
class SensingVectors:
    """The rows g_i = modes[i] * prior / noise[i], with no scaled copy of the modes."""

    modes: FloatArray
    prior: FloatArray
    noise: FloatArray

    @classmethod
    def of(
        cls, modes: FloatArray, root: FloatArray, noise: FloatArray
    ) -> "SensingVectors":
        """From the root of a prior covariance: a matrix, or a diagonal as a vector."""
        if root.ndim == 1:
            return cls(modes, root, noise)
        return cls(times_root(modes, root), np.ones(root.shape[1]), noise)

    def __len__(self) -> int:
        return len(self.modes)

    @property
    def rank(self) -> int:
        """The length of each vector."""
        return len(self.prior)

    def __getitem__(self, locations: int | slice | IntArray) -> FloatArray:
        return self.modes[locations] * (self.prior / self.noise[locations, None])

    def restrict(self, locations: IntArray) -> "SensingVectors":
        """The vectors of some locations."""
        return SensingVectors(self.modes[locations], self.prior, self.noise[locations])

    @cached_property
    def squares(self) -> FloatArray:
        """|g_i|^2 at every location."""
        if np.all(self.prior == self.prior[0]):
            return row_squares(self.modes) * (self.prior[0] / self.noise) ** 2
        modes, variances = self.modes, self.prior**2
        if not modes.flags.f_contiguous:
            return np.einsum("ij,ij,j->i", modes, modes, variances) / self.noise**2
        columns = (slice(k, k + 8) for k in range(0, self.rank, 8))  # Stays in cache.
        return sum(modes[:, at] ** 2 @ variances[at] for at in columns) / self.noise**2

    def dot(self, directions: FloatArray) -> FloatArray:
        """g_i . u_k, of shape (k, n)."""
        return (directions * self.prior) @ self.modes.T / self.noise

    def overlaps(self, directions: FloatArray) -> FloatArray:
        """sum_k (g_i . u_k)^2 at every location."""
        scaled, overlaps = directions * self.prior, np.empty(len(self))
        for span in spans(len(self), len(scaled)):
            overlaps[span] = row_squares((scaled @ self.modes[span].T).T)
        return overlaps / self.noise**2
