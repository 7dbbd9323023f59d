"""What changes when some readings are lost, from the factorization of them all.

Let K be the gain of all the readings, v their deviations, Q the inverse of their
covariance and u = Q v. Losing the readings M takes K_M w off the estimate, where
w = Q_MM^-1 u_M is the part of them that the others do not foretell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from .judgement import Judgement


@dataclass(frozen=True, eq=False)
class Outages:
    """The estimator of all the readings, with their ``precision`` Q under its field."""

    whole: Judgement
    precision: FloatArray

    def completed(self, readings: FloatArray, lost: IntArray) -> FloatArray:
        """Readings (m, q), with those lost replaced by what the others foretell."""
        estimator = self.whole.estimator
        usual = estimator.observation.read(estimator.offset[None])
        deviations = readings - usual
        deviations[:, lost] = 0
        deviations[:, lost] = (
            -deviations @ self.precision[:, lost] @ self._inverse(lost)
        )
        return deviations + usual

    def variance(self, lost: IntArray) -> FloatArray:
        """The mean squared error at each location, without these readings."""
        gain, cross, covariance = self._moments
        inverse, gain = self._inverse(lost), gain[lost]
        change = inverse @ covariance[np.ix_(lost, lost)] @ inverse @ gain
        change -= 2 * inverse @ cross[lost]
        return np.maximum(self.whole.variance + np.einsum("kn,kn->n", change, gain), 0)

    def _inverse(self, lost: IntArray) -> FloatArray:
        return np.linalg.inv(self.precision[np.ix_(lost, lost)])

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """K^T, and under the truth the covariance of u with the error and with u."""
        whole, precision = self.whole, self.precision
        gain = whole.estimator.respond(np.eye(len(precision)))
        with_readings = precision @ whole.reading_covariance()
        cross = with_readings @ gain - whole.field_covariance(precision)
        return gain, cross, with_readings @ precision
