"""What placement minimizes, and the paper's energies in that form."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import FloatArray, Sensors, spans
from ..sqrt_updates import forget, observe
from .blocks import log_det, products, shrunk
from .energy import crosstalk, one_point_energy, set_energy
from .sensing import SensingVectors


class Gains(ABC):
    """What a greedy search follows, given the sensors placed so far."""

    #: By how much, at most, `gains` overstates. `restrict` is always exact.
    slack: float = 0.0

    @abstractmethod
    def gains(self) -> FloatArray:
        """How much each free candidate would lower the objective."""

    @abstractmethod
    def add(self, sensors: Sensors) -> "Gains":
        """The state with more sensors."""

    @abstractmethod
    def restrict(self, pool: Sensors) -> "Objective":
        """This state, tracking only these candidates, numbered from 0."""


class Objective(Gains):
    """An objective together with the sensors placed so far. It never changes."""

    #: Whether a candidate's gain can only fall as sensors are added.
    diminishing: ClassVar[bool] = True
    #: Whether `unfold` is much quicker than adding sensors one by one.
    unfolds: ClassVar[bool] = False

    @abstractmethod
    def value(self, sensors: Sensors) -> float:
        """The objective of a set, computed directly. Call it with nothing placed."""

    @abstractmethod
    def add(self, sensors: Sensors) -> "Objective":
        """The state with more sensors, at one matrix product for many of them."""

    def unfold(self, sensors: Sensors) -> Iterator["Objective"]:
        """The state after each of these sensors in turn."""
        state = self
        for k in range(len(sensors)):
            yield (state := state.add(sensors[k : k + 1]))

    @abstractmethod
    def remove(self, sensor: int, others: Sensors) -> "Objective":
        """The state without one sensor; ``others`` are those that stay."""


@dataclass(frozen=True, eq=False)
class IsingEnergy(Objective):
    """The 1-point or 2-point energy. The gain is -h_j - 2 sum_i J_ij."""

    vectors: SensingVectors
    order: int
    current: FloatArray

    @classmethod
    def start(cls, vectors: SensingVectors, order: int) -> "IsingEnergy":
        """The state with no sensors."""
        return cls(vectors, order, -one_point_energy(vectors))

    def gains(self) -> FloatArray:
        return self.current

    def value(self, sensors: Sensors) -> float:
        return set_energy(self.vectors, sensors, self.order)

    def _shift(self, sensors: Sensors, factor: int) -> "IsingEnergy":
        if self.order == 1:
            return self
        current = self.current + factor * crosstalk(self.vectors, sensors)
        return IsingEnergy(self.vectors, self.order, current)

    def add(self, sensors: Sensors) -> "IsingEnergy":
        return self._shift(sensors, -2)

    def remove(self, sensor: int, others: Sensors) -> "IsingEnergy":
        return self._shift(np.array([sensor]), +2)

    def restrict(self, pool: Sensors) -> "IsingEnergy":
        return IsingEnergy(self.vectors.restrict(pool), self.order, self.current[pool])


@dataclass(frozen=True, eq=False)
class ExactEnergy(Objective):
    """-ln det(I + G G^T). The gain is ln det(I + V_j), with V_j = G_j P G_j^T.

    ``peak`` is the largest each V_j has been since it was last computed afresh.
    """

    vectors: SensingVectors
    root: FloatArray
    variance: FloatArray
    peak: FloatArray

    @classmethod
    def start(cls, vectors: SensingVectors) -> "ExactEnergy":
        """The state with no sensors."""
        return cls(vectors, np.eye(vectors.rank), vectors.grams, vectors.grams)

    def gains(self) -> FloatArray:
        return log_det(self.variance)

    def value(self, sensors: Sensors) -> float:
        return set_energy(self.vectors, sensors, "exact")

    def add(self, sensors: Sensors) -> "ExactEnergy":
        root, directions = self.root, self.vectors.rows(sensors)
        for k, vector in enumerate(directions):
            root, directions[k], _ = observe(root, vector)
        variance, peak = self.variance - self.vectors.overlaps(directions), self.peak
        if (stale := shrunk(variance, peak)).size:
            peak = peak.copy()
            for span in spans(len(stale), len(root) * len(peak)):
                seen = self.vectors.restrict(at := stale[span]).dot(root.T)
                variance[..., at] = peak[..., at] = products(seen, seen)
        return ExactEnergy(self.vectors, root, variance, peak)

    def remove(self, sensor: int, others: Sensors) -> "ExactEnergy":
        root, rows = self.root, self.vectors.rows(np.append(sensor, others))
        directions = rows[: len(self.peak)]
        for k, vector in enumerate(directions):
            root, directions[k], _ = forget(root, vector, rows[k + 1 :])
        variance = self.variance + self.vectors.overlaps(directions)
        peak = np.maximum(self.peak, variance)
        return ExactEnergy(self.vectors, root, variance, peak)

    def restrict(self, pool: Sensors) -> "ExactEnergy":
        variance, peak = self.variance[..., pool], self.peak[..., pool]
        vectors = self.vectors.restrict(pool)
        return replace(self, vectors=vectors, variance=variance, peak=peak)
