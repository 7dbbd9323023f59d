"""The one model: a Gaussian field, and linear readings of it.

    x = mean + G a + e      a ~ N(0, I)      e ~ N(0, D)      y = H x + N(0, R)

D and R are diagonal, and H is sparse: a row picks a location, interpolates between
some, or averages a footprint. A sensor owns one or more rows.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from .arrays import (
    FloatArray,
    IntArray,
    Locations,
    Rows,
    Sensors,
    row_squares,
    weighted_gram,
)

# No reading counts as cleaner than this share of the field's deviation, so that zero
# noise is the limit of small noise and no division by zero.
CLEANEST = 1e-10


@dataclass(frozen=True, eq=False)
class Value:
    """A frozen dataclass whose pickles and copies leave out what it has cached."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def times_root(modes: FloatArray, root: FloatArray) -> FloatArray:
    """``modes @ S`` (n, K), for modes (n, r) and S (r, K), or (r,) if diagonal.

    The result is column-major, which halves the time of a product with a vector.
    """
    return modes * root if root.ndim == 1 else (root.T @ modes.T).T


@dataclass(frozen=True, eq=False)
class FieldModel(Value):
    """The field, with G = modes @ root and D = diag(residual).

    ``root`` is (r, K), or (r,) for independent coefficients. Modes that are known to
    be orthonormal spare a product. If the field ``is_centred``, its modes describe only
    the deviations from the mean, so that least squares must take the mean off too.
    """

    mean: FloatArray
    modes: FloatArray
    root: FloatArray
    residual: FloatArray
    is_orthonormal: bool = False
    is_centred: bool = False

    @cached_property
    def factor(self) -> FloatArray:
        """G, of shape (n, K)."""
        return times_root(self.modes, self.root)

    @cached_property
    def least_variance(self) -> float:
        """The variance of the cleanest reading."""
        if self.root.ndim == 1:
            total = row_squares(self.modes.T) @ self.root**2
        else:
            total = np.sum(row_squares(self.factor.T))
        return CLEANEST**2 * float(total / len(self.mean) + self.residual.mean())

    def metric(self, weights: FloatArray) -> FloatArray:
        """G^T diag(weights) G, of shape (K, K), for weights (n,)."""
        if self.root.ndim == 1:
            return self.root[:, None] * weighted_gram(self.modes, weights) * self.root
        if self.is_orthonormal and not np.ptp(weights):
            return self.root.T @ self.root * weights[0]
        return weighted_gram(self.factor, weights)

    @cached_property
    def whitened(self) -> "FieldModel":
        """This field, with the columns of G (n, K) for its modes and a root of ones."""
        root = np.ones(self.factor.shape[1])
        return FieldModel(self.mean, self.factor, root, self.residual)

    def with_more(self, factor: FloatArray) -> "FieldModel":
        """This field plus an independent part, whose G (n, k) gives its last modes."""
        lengths = np.sqrt(row_squares(factor.T))
        modes = np.hstack([self.modes, factor / np.where(lengths > 0, lengths, 1)])
        if self.root.ndim == 1:
            root = np.append(self.root, lengths)
        else:
            root = block_diag(self.root, np.diag(lengths))
        return replace(self, modes=modes, root=root, is_orthonormal=False)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Random fields, of shape (count, n)."""
        drawn = rng.standard_normal((count, len(self.mean))) * np.sqrt(self.residual)
        white = rng.standard_normal((count, self.root.shape[-1]))
        return drawn + times_root(white, self.root.T) @ self.modes.T + self.mean


@dataclass(frozen=True, eq=False)
class Observation:
    """Some readings. H is ``matrix`` (q, s) at its s ``locations``, and 0 elsewhere."""

    locations: Locations
    matrix: csr_array
    noise: FloatArray

    def read(self, values: FloatArray) -> FloatArray:
        """H applied to each row of ``values`` (m, n), giving (m, q)."""
        return (self.matrix @ values[:, self.locations].T).T

    def measure(self, values: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Readings (m, q) of the fields ``values`` (m, n), with the sensors' noise."""
        return rng.normal(self.read(values), self.noise)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sensors that could be placed, and every reading that they could take.

    Attributes
    ----------
    noise : (readings,)
        The root of R's diagonal.
    matrix : (readings, n), or None
        H. None is the identity, with which each reading picks a location of its own.
    owned : (candidates, m), or None
        Each candidate's rows of H, padded with -1. None gives each one row.
    """

    noise: FloatArray
    matrix: csr_array | None = None
    owned: IntArray | None = None

    def __len__(self) -> int:
        return len(self.noise if self.owned is None else self.owned)

    def rows(self, sensors: Sensors) -> Rows:
        """The readings of these sensors, sensor after sensor."""
        if self.owned is None:
            return sensors
        return self.owned[sensors][self.owned[sensors] >= 0]

    def sizes(self, sensors: Sensors) -> IntArray:
        """How many readings each of these sensors takes."""
        if self.owned is None:
            return np.ones(len(sensors), np.intp)
        return np.sum(self.owned[sensors] >= 0, axis=1)

    def reading_ids(self) -> IntArray | None:
        """(candidates, m) numbers that equal rows of H share, or None if none do."""
        if self.matrix is None:
            return None
        random = np.random.default_rng(0).uniform(1, 2, self.matrix.shape[1])
        # Equal rows of H have equal products. The last 8 bits may be rounding error.
        hashes = (self.matrix @ random).view(np.int64) >> 8
        distinct, reading_ids = np.unique(hashes, return_inverse=True)
        if len(distinct) == len(reading_ids):
            return None
        return self.by_sensor(reading_ids, padding=-1)

    def are_picks(self) -> bool:
        """Whether each reading picks a location, and no sensor picks one twice."""
        if self.matrix is None:
            return True
        if self.matrix.nnz > len(self.noise) or np.any(self.matrix.data != 1):
            return False
        picked = np.sort(self.by_sensor(self.matrix.indices, padding=-1))
        return not np.any((np.diff(picked) == 0) & (picked[:, 1:] >= 0))

    def by_sensor(self, values: FloatArray, padding: float = 0) -> FloatArray:
        """Values (readings, ...) as (candidates, m, ...): for one row each, a view."""
        if self.owned is None:
            return values[:, None]
        gathered = values[self.owned]
        gathered[self.owned < 0] = padding
        return gathered

    def read(self, columns: FloatArray) -> FloatArray:
        """H @ columns, with no copy where H is the identity."""
        return columns if self.matrix is None else self.matrix @ columns

    def observation(self, rows: Rows) -> Observation:
        """What these readings observe."""
        if self.matrix is None:
            weights, columns, starts = np.ones(len(rows)), rows, range(len(rows) + 1)
        else:
            chosen = self.matrix[rows]
            weights, columns, starts = chosen.data, chosen.indices, chosen.indptr
        locations, columns = np.unique(columns, return_inverse=True)
        matrix = csr_array((weights, columns, starts), (len(rows), len(locations)))
        return Observation(locations, matrix, self.noise[rows])
