"""Linear functionals of the field: what sensors read, and what users ask about.

A row picks a cell, interpolates between some, averages a footprint or weighs the whole
field. A sensor owns one or more rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .arrays import BoolArray, FloatArray, IntArray, Locations, Rows, Sensors
from .model import Prior, Value


@dataclass(frozen=True, eq=False)
class Functional(Value):
    """k values: offset + H x + loadings a + N(0, noise^2).

    Attributes
    ----------
    locations : (s,), and matrix : (k, s)
        H at the locations that it takes, in ascending order. It is 0 elsewhere.
    noise : (k,)
        The deviation that each value has of its own.
    offset : float or (k,), and loadings : (k, K) or None
        Only a question has these. A quantity that is not linear in the field is a row
        appended to G: it follows the prior's whitened coefficients a.
    has_drift : bool or (k,)
        Whether a question's own deviation widens for later data, as the residual does.
    """

    locations: Locations
    matrix: csr_array
    noise: FloatArray
    offset: FloatArray | float = 0.0
    loadings: FloatArray | None = None
    has_drift: BoolArray | bool = True

    @classmethod
    def of(cls, matrix: csr_array, noise: FloatArray | None = None) -> "Functional":
        """From H (k, n)."""
        count = matrix.shape[0]
        locations, columns = np.unique(matrix.indices, return_inverse=True)
        own = csr_array((matrix.data, columns, matrix.indptr), (count, len(locations)))
        return cls(locations, own, np.zeros(count) if noise is None else noise)

    def take(self, rows: IntArray, scales: FloatArray) -> "Functional":
        """Some of the values less their offset, each times a factor."""
        matrix = csr_array(self.matrix[rows] * scales[:, None])
        loadings = self.loadings
        if loadings is not None:
            loadings = loadings[rows] * scales[:, None]
        return Functional(
            self.locations, matrix, self.noise[rows] * scales, 0, loadings
        )

    def read(self, values: FloatArray) -> FloatArray:
        """H applied to each row of ``values`` (m, n), giving (m, k)."""
        return (self.matrix @ values[:, self.locations].T).T

    def measure(self, values: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Readings (m, k) of the fields ``values`` (m, n), with the sensors' noise."""
        return rng.normal(self.read(values), self.noise)

    def at(self, locations: Locations) -> FloatArray:
        """The columns (k, j) of H for some locations (j,) in ascending order."""
        columns = np.zeros((len(self.noise), len(locations)))
        is_taken = np.isin(locations, self.locations)
        own = np.searchsorted(self.locations, locations[is_taken])
        columns[:, is_taken] = self.matrix[:, own].toarray()
        return columns

    def beyond(self, locations: Locations, variances: FloatArray) -> FloatArray:
        """What (k,) independent ``variances`` (n,) add, except at some locations."""
        is_other = ~np.isin(self.locations, locations)
        return self.matrix**2 @ (variances[self.locations] * is_other)

    def own_variance(self, residual_drift: FloatArray | float) -> FloatArray:
        """The square (k,) of the noise, in later data."""
        return self.noise**2 * np.where(self.has_drift, np.max(residual_drift), 1)

    def on_modes(self, prior: Prior) -> FloatArray:
        """The value (k, r) of each of a prior's modes. It is kept for the next call."""
        if prior not in self._on_modes:
            self._on_modes[prior] = self.read(prior.modes.T).T + self.appended(prior)
        return self._on_modes[prior]

    def appended(self, prior: Prior) -> FloatArray:
        """The part (k, r) of `on_modes` that comes from the loadings."""
        if self.loadings is None:
            return np.zeros((len(self.noise), len(prior.root)))
        if prior.root.ndim == 2:
            return self.loadings @ np.linalg.pinv(prior.root)
        return self.loadings / np.where(prior.root > 0, prior.root, np.inf)

    @cached_property
    def _on_modes(self) -> dict[Prior, FloatArray]:
        return {}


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

    def observation(self, rows: Rows) -> Functional:
        """What these readings observe."""
        if self.matrix is not None:
            return Functional.of(self.matrix[rows], self.noise[rows])
        locations, columns = np.unique(rows, return_inverse=True)
        picks = np.ones(len(rows)), columns, np.arange(len(rows) + 1)
        matrix = csr_array(picks, (len(rows), len(locations)))
        return Functional(locations, matrix, self.noise[rows])
