"""Sensing vectors: what each candidate tells about the modes, in units of its noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, Sensors, combine, narrow, row_squares, spans
from ..functional import Candidates
from ..model import times_root
from .blocks import products

# The strongest modes cancel most, so even a rounded product has them in full precision.
N_PRECISE = 24


@dataclass(frozen=True, eq=False)
class SensingVectors:
    """The m rows G_i = modes[i] * prior / noise[i] of each candidate.

    ``modes`` is (candidates, m, r), and is never scaled or copied. A candidate with
    fewer readings has rows of zeros, which change no energy.
    """

    modes: FloatArray
    prior: FloatArray
    noise: FloatArray

    @classmethod
    def of(
        cls, modes: FloatArray, root: FloatArray, candidates: Candidates
    ) -> "SensingVectors":
        """From modes (n, r) and the prior's root: (r, K), or (r,) if it is diagonal."""
        read = candidates.read(modes)
        if root.ndim == 2:
            read, root = times_root(read, root), np.ones(root.shape[1])
        noise = candidates.by_sensor(candidates.noise, padding=1)
        return cls(candidates.by_sensor(read), root, noise)

    def __len__(self) -> int:
        return len(self.modes)

    @property
    def rank(self) -> int:
        """The length of each vector."""
        return len(self.prior)

    def __getitem__(self, sensors: int | slice | Sensors) -> FloatArray:
        return self.modes[sensors] * (self.prior / self.noise[sensors][..., None])

    def rows(self, sensors: slice | Sensors = slice(None)) -> FloatArray:
        """The vectors of all these sensors' readings, as one matrix."""
        return self[sensors].reshape(-1, self.rank)

    def restrict(self, sensors: Sensors) -> "SensingVectors":
        """The vectors of some candidates."""
        return SensingVectors(self.modes[sensors], self.prior, self.noise[sensors])

    @cached_property
    def grams(self) -> FloatArray:
        """The blocks G_i G_i^T."""
        return self._weighted(self.prior**2)

    def measured(self, metric: FloatArray) -> FloatArray:
        """The blocks G_i M G_i^T (m, m, candidates), for a metric M (K, K).

        Orthogonal modes, evenly weighed, need no product.
        """
        metric = self.prior[:, None] * metric * self.prior
        diagonal = metric.diagonal()
        off_diagonal = metric - np.diag(diagonal)
        if np.all(off_diagonal**2 <= 1e-20 * np.outer(diagonal, diagonal)):
            return self._weighted(diagonal)
        blocks = np.empty_like(self.units)
        for span in spans(len(self), self.rank * len(blocks)):
            part = self.modes[span].transpose(1, 2, 0)
            blocks[..., span] = products(metric @ part, part)
        return blocks / self.units

    def _weighted(self, weights: FloatArray) -> FloatArray:
        if (modes := self.modes).shape[1] > 1:
            return np.einsum("iar,ibr,r->abi", modes, modes, weights) / self.units
        return _weighted_squares(modes[:, 0], weights) / self.units

    @property
    def are_single(self) -> bool:
        """Whether the modes are held in single precision."""
        return self.modes.dtype == np.float32

    def dot(self, directions: FloatArray, may_round: bool = False) -> FloatArray:
        """G_i u_k, of shape (m, k, candidates): to the modes' precision, if it may."""
        scaled = directions * self.prior
        if self._is_even:
            scaled = scaled / self.noise.flat[0]
        product = _rounded_product if may_round else combine
        by_reading = [product(scaled, each) for each in self.modes.swapaxes(0, 1)]
        along = by_reading[0][None] if len(by_reading) == 1 else np.array(by_reading)
        if not self._is_even:
            along /= self.noise.T[:, None]
        return along

    def overlaps(self, directions: FloatArray) -> FloatArray:
        """The blocks sum_k (G_i u_k)(G_i u_k)^T, for directions u of shape (k, K)."""
        if len(directions) == 1:
            return products(*[self.dot(directions)] * 2)
        scaled, blocks = narrow(directions.T).T * self.prior, np.empty_like(self.units)
        for span in spans(len(self), len(scaled) * len(blocks)):
            along = scaled @ self.modes[span].transpose(1, 2, 0)
            blocks[..., span] = products(along, along)
        return blocks / self.units

    @cached_property
    def _is_even(self) -> bool:
        return bool(self.noise.size) and not np.ptp(self.noise)

    @cached_property
    def units(self) -> FloatArray:
        """The blocks noise_a noise_b, by which products of the modes are divided."""
        return self.noise.T[:, None] * self.noise.T


def _rounded_product(weights: FloatArray, tall: FloatArray) -> FloatArray:
    """`combine`, with all but the first columns in the precision of ``tall``."""
    first, rest = np.split(weights, [N_PRECISE], axis=1)
    sizes = np.abs(rest).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    product = combine(first, tall[:, :N_PRECISE])
    product += (rest / sizes).astype(tall.dtype) @ tall[:, N_PRECISE:].T * sizes
    return product


def _weighted_squares(matrix: FloatArray, weights: FloatArray) -> FloatArray:
    """``matrix**2 @ weights`` for (n, K) and (K,), without copying the matrix."""
    if np.all(weights == weights[0]) and matrix.dtype == np.float64:
        return row_squares(matrix) * weights[0]
    if not matrix.flags.f_contiguous:
        return np.einsum("ij,ij,j->i", matrix, matrix, weights)
    columns = (slice(k, k + 8) for k in range(0, len(weights), 8))  # Stays in cache.
    squares = (np.square(matrix[:, at], dtype=float) @ weights[at] for at in columns)
    return np.asarray(sum(squares))
