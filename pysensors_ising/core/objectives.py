"""What placement minimizes. Each objective knows what one more sensor would gain."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .arrays import FloatArray, IntArray, row_squares, spans
from .covariance import forget, observe
from .energy import damped, exact_energy, one_point_energy, series_energy
from .sensing import SensingVectors

# A quantity that updates have shrunk by this factor is computed afresh.
CANCELLED = 1e-6


class Objective(ABC):
    """An objective together with the sensors placed so far. It never changes."""

    #: Whether a location's gain can only fall as sensors are added.
    diminishing: ClassVar[bool] = True

    vectors: SensingVectors

    @abstractmethod
    def gains(self) -> FloatArray:
        """How much a sensor at each free location would lower the objective."""

    @abstractmethod
    def value(self, sensors: IntArray) -> float:
        """The objective of a set, computed directly. Call it with nothing placed."""

    @abstractmethod
    def add(self, sensors: IntArray) -> "Objective":
        """The state with more sensors, at one matrix product for many of them."""

    @abstractmethod
    def remove(self, sensor: int, others: IntArray) -> "Objective":
        """The state without one sensor; ``others`` are those that stay."""

    @abstractmethod
    def restrict(self, locations: IntArray) -> "Objective":
        """The same state, tracking only these locations, numbered from 0."""


@dataclass(frozen=True, eq=False)
class IsingEnergy(Objective):
    """The 1-point or 2-point energy. The gain is -h_j - 2 sum_i J_ij."""

    vectors: SensingVectors
    order: int
    damping: FloatArray
    current: FloatArray

    @classmethod
    def start(cls, vectors: SensingVectors, order: int) -> "IsingEnergy":
        """The state with no sensors."""
        squares = vectors.squares
        return cls(vectors, order, 1 / (1 + squares), -one_point_energy(squares))

    def gains(self) -> FloatArray:
        return self.current

    def value(self, sensors: IntArray) -> float:
        return series_energy(self.vectors[sensors], self.order)

    def _shift(self, sensors: IntArray, sign: int) -> "IsingEnergy":
        if self.order == 1:
            return self
        crosstalk = self.vectors.overlaps(damped(self.vectors[sensors])) * self.damping
        return replace(self, current=self.current + sign * crosstalk)

    def add(self, sensors: IntArray) -> "IsingEnergy":
        return self._shift(sensors, -1)

    def remove(self, sensor: int, others: IntArray) -> "IsingEnergy":
        return self._shift(np.array([sensor]), +1)

    def restrict(self, locations: IntArray) -> "IsingEnergy":
        vectors = self.vectors.restrict(locations)
        return IsingEnergy(
            vectors, self.order, self.damping[locations], self.current[locations]
        )


@dataclass(frozen=True, eq=False)
class ExactEnergy(Objective):
    """-ln det(I + G G^T). The gain is ln(1 + v_j), with v_j = g_j^T P g_j.

    ``peak`` is the largest each v_j has been since it was last computed afresh.
    """

    vectors: SensingVectors
    root: FloatArray
    variance: FloatArray
    peak: FloatArray

    @classmethod
    def start(cls, vectors: SensingVectors) -> "ExactEnergy":
        """The state with no sensors."""
        return cls(vectors, np.eye(vectors.rank), vectors.squares, vectors.squares)

    def gains(self) -> FloatArray:
        return np.log1p(self.variance)

    def value(self, sensors: IntArray) -> float:
        return exact_energy(self.vectors[sensors])

    def add(self, sensors: IntArray) -> "ExactEnergy":
        root, directions = self.root, self.vectors[sensors]
        for k, vector in enumerate(directions):
            root, directions[k], _ = observe(root, vector)
        variance, peak = self.variance - self.vectors.overlaps(directions), self.peak
        stale = np.flatnonzero(variance < CANCELLED * peak)
        if stale.size:
            peak = peak.copy()
            for span in spans(len(stale), len(root)):
                rows = stale[span]
                variance[rows] = peak[rows] = row_squares(self.vectors[rows] @ root)
        return ExactEnergy(self.vectors, root, variance, peak)

    def remove(self, sensor: int, others: IntArray) -> "ExactEnergy":
        root, direction, _ = forget(
            self.root, self.vectors[sensor], self.vectors[others]
        )
        variance = self.variance + self.vectors.overlaps(direction[None])
        return ExactEnergy(
            self.vectors, root, variance, np.maximum(self.peak, variance)
        )

    def restrict(self, locations: IntArray) -> "ExactEnergy":
        vectors = self.vectors.restrict(locations)
        return ExactEnergy(
            vectors, self.root, self.variance[locations], self.peak[locations]
        )
