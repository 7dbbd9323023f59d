"""The one statistical model: x = mean + modes @ a + e."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import FloatArray, row_squares

# No reading counts as cleaner than this share of the field's deviation, so that zero
# noise is the limit of small noise and no division by zero.
CLEANEST = 1e-10


def times_root(modes: FloatArray, root: FloatArray) -> FloatArray:
    """``modes @ S``, where a vector stands for a diagonal S.

    The result is column-major, which halves the time of a product with a vector.
    """
    return modes * root if root.ndim == 1 else (root.T @ modes.T).T


@dataclass(frozen=True, eq=False)
class GaussianField:
    """A field with a ~ N(0, root @ root.T) and e ~ N(0, diag(residual)).

    ``root`` is (r, K), or (r,) for independent coefficients.
    """

    mean: FloatArray
    modes: FloatArray
    root: FloatArray
    residual: FloatArray

    @cached_property
    def factor(self) -> FloatArray:
        """G, of shape (n, K): the covariance is G G^T + diag(residual)."""
        return times_root(self.modes, self.root)

    @cached_property
    def _least_variance(self) -> float:
        return CLEANEST**2 * float(np.mean(row_squares(self.factor) + self.residual))

    def scatter(self, noise: FloatArray) -> FloatArray:
        """The variance of a reading around what the modes explain."""
        return np.maximum(self.residual + noise**2, self._least_variance)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Random fields, of shape (count, n)."""
        fields = rng.standard_normal((count, len(self.mean))) * np.sqrt(self.residual)
        fields += rng.standard_normal((count, self.factor.shape[1])) @ self.factor.T
        return fields + self.mean
