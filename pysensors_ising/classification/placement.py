"""Ways to place sensors for classes. Each can do so anew without one fold."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pysensors
from scipy.linalg import orth
from sklearn.base import clone

from ..core.arrays import BoolArray, FloatArray, IntArray, Sensors, row_squares
from ..core.functional import Candidates
from ..core.infer.classes import ClassMoments
from ..core.model import Prior, Value
from ..core.place.class_separation import ClassSeparation
from ..core.place.greedy import Search
from ..core.place.plans import GreedyPlan
from ..core.place.rules import Rules
from ..errors import Argument, ArgumentError
from .examples import Examples

# Without a count, validation chooses among these.
COUNTS = 1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64


def least_variances(examples: Examples) -> FloatArray:
    """What (n,) to add to each variance within a class, beside the sensors' noise.

    N snapshots cannot show that one is below 1 / N of the location's whole variance.
    """
    scales = np.where(examples.scales > 0, examples.scales, 1)
    return scales**2 / len(examples.values) + examples.imputation_variance


def in_reading_order(sensors: Sensors, n_candidates: int) -> Sensors:
    """Best first. All go by index, so that a whole snapshot is their readings."""
    return np.sort(sensors) if len(sensors) == n_candidates else sensors


class ClassPlacer(ABC):
    """Sensors from some of the examples."""

    @abstractmethod
    def rankings(
        self, is_used: BoolArray, shrinkages: tuple[float, ...]
    ) -> Iterator[Sensors]:
        """The sensors, best first, for each shrinkage of the covariance."""

    def without_validation(self) -> Sensors | None:
        """The sensors of all the examples, if no setting has a say in them."""
        return None

    def counts(self, ranked: int) -> list[int]:
        """The counts to choose among, if every ranking has so many sensors."""
        return [ranked]


@dataclass(frozen=True, eq=False)
class GivenSensors(ClassPlacer):
    """Sensors that were placed on other data."""

    sensors: Sensors

    def rankings(
        self, is_used: BoolArray, shrinkages: tuple[float, ...]
    ) -> Iterator[Sensors]:
        return (self.sensors for _ in shrinkages)

    def without_validation(self) -> Sensors:
        return self.sensors


@dataclass(frozen=True, eq=False)
class GreedyPlacer(ClassPlacer):
    """Greedy search on `ClassSeparation`, for a ``count`` or up to the last of COUNTS.

    Under a basis, what its first ``n_modes`` miss counts as independent noise.
    """

    examples: Examples
    candidates: Candidates
    rules: Rules
    count: int | None
    n_modes: int | None

    def rankings(
        self, is_used: BoolArray, shrinkages: tuple[float, ...]
    ) -> Iterator[Sensors]:
        values, independent, candidates = self._standardized
        moments = ClassMoments.of(values[is_used], self.examples.classes[is_used])
        shares, degrees = moments.shares, moments.degrees_of_freedom
        means = np.sqrt(shares)[:, None] * (moments.means - shares @ moments.means)
        variances = row_squares(moments.anomalies.T) / degrees
        for shrinkage in shrinkages:
            root = np.full(len(moments.anomalies), np.sqrt((1 - shrinkage) / degrees))
            residual = shrinkage * variances + independent
            prior = Prior.of(0 * variances, moments.anomalies.T, root, residual)
            objective = ClassSeparation.start(prior, candidates, means)
            yield self._placed(GreedyPlan(Search.free(objective, self.rules)))

    def _placed(self, plan: GreedyPlan) -> Sensors:
        if self.count is not None:
            return plan.place(self.count).sensors
        if self.rules.has_minimums:
            raise ArgumentError(
                "Quotas with a lower bound depend on the number of sensors, so give ",
                Argument("n_sensors"),
                ".",
            )
        return plan.place_all(COUNTS[-1])[0].sensors

    def counts(self, ranked: int) -> list[int]:
        if self.count is not None:
            return [ranked]
        required = len(self.rules.required)
        added = (0, *COUNTS) if required else COUNTS
        return sorted({min(required + each, ranked) for each in added})

    @cached_property
    def _standardized(self) -> tuple[FloatArray, FloatArray, Candidates]:
        """The values, their independent variance and the candidates, by location."""
        examples, independent = self.examples, least_variances(self.examples)
        values = examples.values - examples.values[0]
        if examples.basis is not None:
            modes = orth(examples.basis.basis_matrix_[:, : self.n_modes])
            kept = values / examples.units @ modes @ modes.T * examples.units
            kept *= examples.scales > 0
            values, independent = kept, independent + np.var(values - kept, axis=0)
        scales = np.where(examples.scales > 0, examples.scales, 1)
        candidates = replace(self.candidates, noise=self.candidates.noise / scales)
        return values / scales, independent / scales**2, candidates


@dataclass(frozen=True, eq=False)
class SparseCoefficients(Value):
    """PySensors' own SSPOC, fitted as far as its ``sensor_coef_``, on any examples."""

    examples: Examples
    classifier: Any
    l1_penalty: float | None
    n_modes: int | None
    keywords: dict[str, Any]
    _models: dict[bytes, Any] = field(default_factory=dict)

    def model(
        self, is_used: BoolArray | None = None, quiet: bool = True
    ) -> pysensors.SSPOC:
        """That of some examples, or of all. It is kept for the next call."""
        if is_used is None:
            is_used = np.ones(len(self.examples.values), bool)
        if (key := is_used.tobytes()) not in self._models:
            self._models[key] = self._fitted(np.flatnonzero(is_used), quiet)
        return self._models[key]

    def _fitted(self, rows: IntArray, quiet: bool) -> pysensors.SSPOC:
        examples = self.examples
        model = pysensors.SSPOC(examples.basis, threshold=0)
        model.n_basis_modes = self.n_modes
        if self.classifier is not None:
            model.classifier = clone(self.classifier, safe=False)
        if self.l1_penalty is not None:
            model.l1_penalty = self.l1_penalty
        values, labels = examples.values[rows] / examples.units, examples.labels[rows]
        has_basis = examples.basis is not None
        try:
            return model.fit(values, labels, quiet, has_basis, False, **self.keywords)
        except AttributeError as error:
            if "coef_" not in str(error):
                raise
            raise ArgumentError(
                "PySensors' placement needs a linear ",
                Argument("classifier"),
                f" with coef_, which {type(model.classifier).__name__} lacks. Leave "
                "out threshold and l1_penalty.",
            ) from error


@dataclass(frozen=True, eq=False)
class StockPlacer(ClassPlacer):
    """PySensors' own choice. ``keywords`` are those of its ``update_sensors``."""

    coefficients: SparseCoefficients
    count: int | None
    threshold: float | None
    keywords: dict[str, Any]
    quiet: bool

    @cached_property
    def sensors(self) -> Sensors:
        """Those of all the examples, with PySensors' warnings."""
        model, threshold = self.coefficients.model(quiet=self.quiet), self.threshold
        if self.count is None and threshold is None:  # That of Brunton et al. (2016).
            sizes = (
                len(model.basis_matrix_inverse_),
                len(self.coefficients.examples.names),
            )
            threshold = float(np.linalg.norm(model.sensor_coef_) / (2 * np.prod(sizes)))
        return self._chosen(model, self.count, threshold, self.quiet)

    def rankings(
        self, is_used: BoolArray, shrinkages: tuple[float, ...]
    ) -> Iterator[Sensors]:
        sensors, n = self.sensors, len(self.coefficients.examples.units)
        if not is_used.all() and 0 < len(sensors) < n:
            model = self.coefficients.model(is_used)
            sensors = self._chosen(model, len(sensors), None, quiet=True)
        return (sensors for _ in shrinkages)

    def without_validation(self) -> Sensors:
        return in_reading_order(self.sensors, len(self.coefficients.examples.units))

    def _chosen(
        self, model: Any, count: int | None, threshold: float | None, quiet: bool
    ) -> Sensors:
        model = copy.copy(model)
        model.update_sensors(count, threshold, quiet=quiet, **self.keywords)
        return np.array(model.selected_sensors, np.intp)
