"""Everything that a fit for classes leaves behind, and the way from readings to one."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import get_tags

from ..core.arrays import FloatArray, Sensors
from ..core.infer.classes import GaussianClasses
from ..core.model import Value
from ..data.layout import Layout
from ..network.candidates import Network
from .placement import GivenSensors, SparseCoefficients
from .validation import validated


@dataclass(frozen=True, eq=False)
class ClassFit(Value):
    """The sensors, and what names a class from their readings.

    Attributes
    ----------
    names : (C,), and magnitude : float
        The classes' labels, and how large the training values are.
    gaussians : GaussianClasses or None, and classifier : estimator or None
        The default classifier, and the trained copy of the user's, which goes first.
    projection : (r, n), or None
        If given, that copy takes these coefficients of whole snapshots.
    coefficients : SparseCoefficients, or None
        The training data with PySensors' own model of it, which no file holds.
    """

    layout: Layout
    network: Network
    names: Any
    magnitude: float
    sensors: Sensors
    gaussians: GaussianClasses | None = None
    classifier: Any = None
    projection: FloatArray | None = None
    coefficients: SparseCoefficients | None = None

    def readings(self, given: Any) -> tuple[FloatArray, list[pd.Index]]:
        """Readings (m, q) and their labels, from readings or from whole snapshots."""
        if self.projection is not None:
            fields, times = self.layout.fields(given, "x")
            return fields @ self.projection.T, [] if times is None else [times]
        try:
            return self.network.readings(given, self.sensors, self.magnitude)
        except ValueError:
            with suppress(ValueError):
                return self.read(given, self.sensors)
            raise

    def read(
        self, snapshots: Any, sensors: Sensors
    ) -> tuple[FloatArray, list[pd.Index]]:
        """What some sensors read of whole snapshots, and the labels of those."""
        fields, times = self.layout.fields(snapshots, "X")
        rows = self.network.candidates.rows(sensors)
        return fields[:, rows], [] if times is None else [times]

    def predicted(self, readings: FloatArray) -> Any:
        """The label (m,) of each snapshot."""
        if self.classifier is None:
            return self.names[self.probabilities(readings).argmax(axis=1)]
        return np.asarray(self.classifier.predict(self._for_classifier(readings)))

    def probabilities(self, readings: FloatArray) -> FloatArray:
        """Those (m, C) of the classes."""
        if self.classifier is not None:
            return self.classifier.predict_proba(self._for_classifier(readings))
        assert self.gaussians is not None
        return self.gaussians.probabilities(readings)

    def _for_classifier(self, readings: FloatArray) -> FloatArray:
        if np.isnan(readings).any() and not _takes_nan(self.classifier):
            raise ValueError(
                f"A reading is missing (NaN), which {type(self.classifier).__name__} "
                "does not take. The default classifier does."
            )
        return readings

    def without_code(self) -> "ClassFit":
        """This fit with the default classifier, which a file can hold."""
        gaussians, sensors = self.gaussians, self.sensors
        if gaussians is None:
            assert self.coefficients is not None
            examples, candidates = self.coefficients.examples, self.network.candidates
            sensors, gaussians = validated(examples, candidates, GivenSensors(sensors))
        return replace(
            self, sensors=sensors, gaussians=gaussians, classifier=None, projection=None
        )


def _takes_nan(classifier: Any) -> bool:
    """A pipeline may impute them, and a class of the user's own does not tell."""
    is_plain = hasattr(classifier, "__sklearn_tags__") and not hasattr(
        classifier, "steps"
    )
    return not is_plain or get_tags(classifier).input_tags.allow_nan
