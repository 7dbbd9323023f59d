"""Linear reconstructions of a Gaussian field, and the errors that they make."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import (
    EPS,
    FloatArray,
    IntArray,
    compact_svd,
    product_row_squares,
    row_squares,
    triangle,
)
from .covariance import observe
from .field import GaussianField

# Past this squared ratio of signal to noise, a gain is factorized and not updated.
MOST_FOR_UPDATES = 1e10


class Method(ABC):
    """A rule that turns any set of sensors into an `Estimator`.

    The estimate is ``offset + modes @ gain @ (readings - offset[sensors])``. At each
    sensor it then moves towards the reading by the share ``trust``. ``root`` is the
    field's prior in the coordinates of ``modes``.
    """

    field: GaussianField
    noise: FloatArray
    offset: FloatArray
    modes: FloatArray
    root: FloatArray
    trust: FloatArray

    @abstractmethod
    def at(self, sensors: IntArray) -> "Estimator":
        """The estimator that reads these sensors."""

    def along(self, ranking: IntArray, counts: Iterable[int]) -> Iterator["Estimator"]:
        """The estimators of a ranking's prefixes, for counts that ascend."""
        return (self.at(ranking[:count]) for count in counts)


class Posterior(Method):
    """Gaussian conditioning: the mean of the field given the readings."""

    def __init__(self, field: GaussianField, noise: FloatArray) -> None:
        self.field, self.noise = field, noise
        self.offset, self.modes = field.mean, field.factor
        self.root = np.eye(self.modes.shape[1])
        scatter = field.scatter(noise)
        self.deviation, self.trust = np.sqrt(scatter), field.residual / scatter

    def at(self, sensors: IntArray) -> "Estimator":
        deviation = self.deviation[sensors]
        left, values, right = compact_svd(self.modes[sensors] / deviation[:, None])
        gain = right.T * (values / (1 + values**2)) @ left.T
        return Estimator(self, sensors, gain / deviation)

    def along(self, ranking: IntArray, counts: Iterable[int]) -> Iterator["Estimator"]:
        deviation = self.deviation[ranking]
        vectors = self.modes[ranking] / deviation[:, None]
        if row_squares(vectors).max() > MOST_FOR_UPDATES:
            yield from super().along(ranking, counts)
            return
        root, gain, done = self.root, np.empty(vectors.T.shape), 0
        for count in counts:
            for k in range(done, count):
                root, direction, variance = observe(root, vectors[k])
                gain[:, k] = direction / np.sqrt(1 + variance)
                gain[:, :k] -= np.outer(gain[:, k], vectors[k] @ gain[:, :k])
            done = count
            yield Estimator(self, ranking[:count], gain[:, :count] / deviation[:count])


def pseudo_inverse(matrix: FloatArray) -> FloatArray:
    """The Moore-Penrose inverse, blind to singular values that are rounding error."""
    return np.linalg.pinv(matrix, rcond=EPS * max(matrix.shape))


class Projection(Method):
    """Least squares in the basis, which uses the field only to judge its error."""

    def __init__(
        self,
        field: GaussianField,
        noise: FloatArray,
        invert: Callable[[FloatArray], FloatArray] = pseudo_inverse,
    ) -> None:
        self.field, self.noise, self.invert = field, noise, invert
        self.modes = field.modes
        self.root = np.diag(field.root) if field.root.ndim == 1 else field.root
        self.offset = self.trust = np.zeros_like(field.mean)

    def at(self, sensors: IntArray) -> "Estimator":
        if not len(sensors):
            return Posterior(self.field, self.noise).at(sensors)
        return Estimator(self, sensors, self.invert(self.modes[sensors]))


@dataclass(frozen=True, eq=False)
class Estimator:
    """A method at one set of sensors, with its (r, p) gain.

    Its error has three independent sources, always in this order: the sensors' noise,
    the modes that they leave unobserved, and the residual.
    """

    method: Method
    sensors: IntArray
    gain: FloatArray

    def estimate(self, readings: FloatArray, repeated: bool = False) -> FloatArray:
        """The fields (m, n) for readings (m, p). ``repeated`` keeps a faster map."""
        method, sensors = self.method, self.sensors
        deviations = readings - method.offset[sensors]
        if repeated and len(sensors) <= len(self.gain):
            fields = deviations @ self._operator
        else:
            fields = deviations @ self.gain.T @ method.modes.T
        fields[:, sensors] += method.trust[sensors] * (deviations - fields[:, sensors])
        fields += method.offset
        return fields

    @cached_property
    def _operator(self) -> FloatArray:
        return self.gain.T @ self.method.modes.T

    @cached_property
    def variance(self) -> FloatArray:
        """The mean squared error at each location."""
        field, spreads = self.method.field, self.spreads()
        variance = product_row_squares(self.method.modes, _narrow(np.hstack(spreads)))
        variance += field.residual
        variance[self.sensors] = self.at_sensors(self.carried(spreads)).sum(axis=0)
        bias = self.estimate(field.mean[None, self.sensors])[0] - field.mean
        return variance + bias**2

    def noise_variance(self) -> FloatArray:
        """The part of `variance` that the sensors' noise causes."""
        spreads = self.spreads()
        variance = product_row_squares(self.method.modes, spreads[0])
        variance[self.sensors] = self.at_sensors(self.carried(spreads))[0]
        return variance

    def spreads(self) -> list[FloatArray]:
        """For each source, an F such that it gives the coefficients the error F F^T."""
        method, sensors = self.method, self.sensors
        return [
            _narrow(self.gain * method.noise[sensors]),
            self.gain @ method.field.factor[sensors] - method.root,
            _narrow(self.gain * np.sqrt(method.field.residual[sensors])),
        ]

    def carried(self, spreads: list[FloatArray]) -> FloatArray:
        """The variance (3, p) that the modes carry from each source to the sensors."""
        rows = self.method.modes[self.sensors]
        return np.array([row_squares(rows @ spread) for spread in spreads])

    def at_sensors(self, carried: FloatArray) -> FloatArray:
        """The variance (3, p) at the sensors, where each also reads its own error."""
        method, sensors = self.method, self.sensors
        trust = method.trust[sensors]
        own = np.einsum("ij,ji->i", method.modes[sensors], self.gain)
        variance = carried.copy()
        variance[2] += (1 - 2 * own) * method.field.residual[sensors]
        variance *= (1 - trust) ** 2
        variance[0] += (
            trust * (trust + 2 * (1 - trust) * own) * method.noise[sensors] ** 2
        )
        return np.maximum(variance, 0)

    def draw_errors(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draws of truth - estimate. Added to an estimate, they sample the field."""
        fields = self.method.field.draw(count, rng)
        noise = rng.normal(
            0, self.method.noise[self.sensors], (count, len(self.sensors))
        )
        return fields - self.estimate(fields[:, self.sensors] + noise)


def _narrow(spread: FloatArray) -> FloatArray:
    """The same F F^T from no more columns than rows."""
    return triangle(spread.T).T if spread.shape[1] > len(spread) else spread
