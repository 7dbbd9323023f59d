"""The one model: a Gaussian prior of the field, and linear readings of it.

    x = mean + G a + e      a ~ N(0, I)      e ~ N(0, D)      y = H x + N(0, R)

D and R are diagonal. The columns of G come in named blocks, such as the modes and the
error of kriging. Whoever conditions, places or checks sees only G.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.linalg import block_diag

from .arrays import (
    FloatArray,
    Locations,
    combine,
    gram_root,
    row_squares,
    spans,
    weighted_gram,
)

# No reading counts as cleaner than this share of the field's deviation, so that zero
# noise is the limit of small noise and no division by zero.
CLEANEST = 1e-10

# A G with more entries is read in single precision, where that is what takes the time.
LEAST_FOR_SINGLE = 2**23

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Value:
    """A frozen dataclass whose pickles and copies leave out what it has cached."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class RecentResults(Generic[T]):
    """A small cache, for factorizations that are likely to be needed again."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.kept: dict[Hashable, T] = {}

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        kept = self.kept.copy()  # Replaced whole, so that threads need no lock.
        kept[key] = value = kept.pop(key) if key in kept else compute()
        self.kept = dict(list(kept.items())[-self.size :])
        return value


def times_root(modes: FloatArray, root: FloatArray) -> FloatArray:
    """``modes @ S`` (n, K), for modes (n, r) and S (r, K), or (r,) if diagonal.

    The result is column-major, which halves the time of a product with a vector.
    """
    return modes * root if root.ndim == 1 else (root.T @ modes.T).T


@dataclass(frozen=True, eq=False)
class Modes(Value):
    """Columns of G, held as ``vectors`` (n, r) times the ``root`` of their prior.

    That is (r, K), or (r,) for independent coefficients.
    """

    vectors: FloatArray
    root: FloatArray
    is_orthonormal: bool = False

    @property
    def rank(self) -> int:
        """K, the number of columns."""
        return int(self.root.shape[-1])

    @cached_property
    def factor(self) -> FloatArray:
        """The columns (n, K) themselves."""
        is_identity = self.root.ndim == 1 and np.all(self.root == 1)
        return self.vectors if is_identity else times_root(self.vectors, self.root)

    @property
    def gram(self) -> FloatArray | None:
        """G^T G (K, K), if it is known without a pass over G."""
        is_known = self.is_orthonormal and self.root.ndim == 2
        return self.root.T @ self.root if is_known else None

    @property
    def basis(self) -> "Modes":
        """The columns as vectors and a root."""
        return self

    def rows(self, locations: Locations) -> FloatArray:
        """G at some locations."""
        return times_root(self.vectors[locations], self.root)


@dataclass(frozen=True, eq=False)
class Factor(Value):
    """Columns (n, K) of G, held as they are. This answers all that `Modes` does."""

    factor: FloatArray
    gram: FloatArray | None = None

    @property
    def rank(self) -> int:
        return int(self.factor.shape[1])

    @cached_property
    def basis(self) -> Modes:
        lengths = np.sqrt(row_squares(self.factor.T))
        return Modes(self.factor / np.where(lengths > 0, lengths, 1), lengths)

    def rows(self, locations: Locations) -> FloatArray:
        return self.factor[locations]


@dataclass(frozen=True, eq=False)
class Block:
    """Some ``columns`` of G, and how their variance behaves in time.

    Later data has ``drift`` times that variance. The share ``lasting`` of it never
    changes, so means over time keep it. Each is one number, or one for each column.
    """

    columns: Modes | Factor
    drift: FloatArray | float = 1.0
    lasting: FloatArray | float = 0.0


@dataclass(frozen=True, eq=False)
class Prior(Value):
    """The field before any reading. Its first block is the modes.

    Attributes
    ----------
    mean, residual : (n,)
        The mean, and the diagonal of D.
    residual_drift, residual_lasting : float or (n,)
        As for a `Block`.
    is_centred : bool
        Whether the modes describe only the deviations from the mean, so that least
        squares must take the mean off too.
    """

    mean: FloatArray
    blocks: dict[str, Block]
    residual: FloatArray
    residual_drift: FloatArray | float = 1.0
    residual_lasting: FloatArray | float = 0.0
    is_centred: bool = False

    @classmethod
    def of(
        cls, mean: FloatArray, modes: FloatArray, root: FloatArray, residual: FloatArray
    ) -> "Prior":
        """One with nothing but modes (n, r), and the root of their prior."""
        return cls(mean, {"modes": Block(Modes(modes, root))}, residual)

    @cached_property
    def factor(self) -> FloatArray:
        """G, of shape (n, K)."""
        return _side_by_side([each.columns.factor for each in self.blocks.values()])

    @property
    def compact_factor(self) -> FloatArray:
        """G, in single precision if reading it is what a lone snapshot waits for."""
        return (
            self.single_factor if self.factor.size > LEAST_FOR_SINGLE else self.factor
        )

    @cached_property
    def single_factor(self) -> FloatArray:
        """G in single precision, unless its squares would not fit that."""
        factor = self.factor
        fits = 1e-12 < np.abs(factor).max() < 1e12
        return factor.astype(np.float32, copy=False) if fits else factor

    @cached_property
    def modes(self) -> FloatArray:
        """The vectors (n, r) with G = modes @ root, which least squares fits."""
        bases = [each.columns.basis for each in self.blocks.values()]
        return _side_by_side([basis.vectors for basis in bases])

    @cached_property
    def root(self) -> FloatArray:
        """That root: (r, K), or (r,) for independent coefficients."""
        roots = [each.columns.basis.root for each in self.blocks.values()]
        if all(root.ndim == 1 for root in roots):
            return np.concatenate(roots)
        return block_diag(*(np.diag(r) if r.ndim == 1 else r for r in roots))

    def by_column(self, attribute: str) -> FloatArray:
        """The blocks' ``drift`` or ``lasting``, for each column (K,) of G."""
        return np.concatenate(
            [
                np.full(block.columns.rank, getattr(block, attribute), np.float64)
                for block in self.blocks.values()
            ]
        )

    @cached_property
    def drifts(self) -> tuple[FloatArray, FloatArray]:
        """That of each column (K,) of G, and that of each location's residual (n,)."""
        return self.by_column("drift"), self.residual_drift * np.ones(len(self.mean))

    @cached_property
    def whitened(self) -> "Prior":
        """This prior, with the columns of G for its modes and a root of ones."""
        return self._on(Modes(self.factor, np.ones(self.factor.shape[1])))

    @property  # A cache of self would keep G until the garbage collector runs.
    def independent(self) -> "Prior":
        """This prior on modes whose coefficients are independent, at the least cost."""
        first, *others = (block.columns for block in self.blocks.values())
        is_so = isinstance(first, Modes) and first.root.ndim == 1 and not others
        return self if is_so else self.whitened

    @cached_property
    def with_drift(self) -> "Prior":
        """The prior of later data: each variance inflated by its drift."""
        later = self.scaled(self.by_column("drift"), self.residual_drift)
        block = replace(later.blocks["modes"], drift=1.0)
        return replace(later, blocks={"modes": block}, residual_drift=1.0)

    def scaled(self, columns: FloatArray, residual: FloatArray | float) -> "Prior":
        """This prior with factors on the variance of its columns (K,) and residual."""
        scaled = self._on(Modes(self.modes, self.root * np.sqrt(columns)))
        return replace(scaled, residual=self.residual * residual)

    def _on(self, columns: Modes) -> "Prior":
        block = Block(columns, self.by_column("drift"), self.by_column("lasting"))
        return replace(self, blocks={"modes": block})

    @cached_property
    def variance(self) -> FloatArray:
        """That (n,) of each location."""
        return row_squares(self.factor) + self.residual

    @cached_property
    def least_variance(self) -> float:
        """The variance of the cleanest reading."""
        prior = self.independent
        total = row_squares(prior.modes.T) @ prior.root**2
        return CLEANEST**2 * float(total / len(self.mean) + self.residual.mean())

    def metric(self, weights: FloatArray) -> FloatArray:
        """G^T diag(weights) G, of shape (K, K), for weights (n,)."""
        first, *others = (block.columns for block in self.blocks.values())
        if not others and first.gram is not None and not np.ptp(weights):
            return first.gram * weights[0]
        if others and first.gram is not None and not np.ptp(weights):
            rank, factor = first.rank, self.factor
            rest = np.zeros((factor.shape[1], factor.shape[1] - rank))
            for span in spans(*factor.shape):
                block = factor[span].astype(np.float64, copy=False)
                rest += block.T @ block[:, rank:]
            return np.block([[first.gram, rest[:rank]], [rest.T]]) * weights[0]
        prior = self.independent
        return prior.root[:, None] * weighted_gram(prior.modes, weights) * prior.root

    def metric_root(self, weights: FloatArray) -> FloatArray:
        """The `gram_root` of the modes, for weights (n,). It is kept for later."""
        return self._roots(weights.tobytes(), lambda: gram_root(self.modes, weights))

    @cached_property
    def _roots(self) -> RecentResults[FloatArray]:
        return RecentResults(1)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Random fields, of shape (count, n)."""
        drawn = rng.standard_normal((count, len(self.mean))) * np.sqrt(self.residual)
        white = rng.standard_normal((count, self.root.shape[-1]))
        return drawn + combine(times_root(white, self.root.T), self.modes) + self.mean


def _side_by_side(parts: list[FloatArray]) -> FloatArray:
    """One matrix of all the columns, with no copy of a lone part."""
    return parts[0] if len(parts) == 1 else np.hstack(parts)
