"""What changes when some readings are lost, from the factorization of them all.

Let K be the gain of all the readings, v their deviations, Q the inverse of their
covariance and u = Q v. Losing the readings M takes K_M w off the estimate, where
w = Q_MM^-1 u_M is the part of them that the others do not predict.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import IN_CACHE, FloatArray, IntArray, solve_small, spans
from .error_covariance import ErrorCovariance


@dataclass(frozen=True, eq=False)
class Outages:
    """The linear map of all the readings, and their ``precision`` Q under its field."""

    whole: ErrorCovariance
    precision: FloatArray

    def completed(self, readings: FloatArray, lost: IntArray) -> FloatArray:
        """Readings (m, q), with those lost replaced by what the others predict."""
        deviations, cross = readings - self._usual, self.precision[lost]
        deviations[:, lost] = 0
        deviations[:, lost] = -solve_small(cross[:, lost], cross @ deviations.T).T
        return deviations + self._usual

    def as_usual(self, readings: FloatArray, extra: FloatArray) -> FloatArray:
        """Readings (m, q) whose noise has this ``extra`` variance (m, q), as those that
        give the same estimate under the usual noise.
        """
        deviations = np.nan_to_num(readings - self._usual)
        system, _, weights = self._system(extra)
        pulls = weights * (deviations @ self.precision)
        return (
            self._usual + deviations - np.linalg.solve(system, pulls[..., None])[..., 0]
        )

    def variances_under(self, extra: FloatArray) -> FloatArray:
        """The mean squared errors (m, n) of those estimates."""
        (maps, covariance), (system, own, weights) = self._moments, self._system(extra)
        inverse = np.linalg.inv(system)
        taken = inverse * weights[:, None]
        added = (inverse * (own * weights)[:, None]) @ inverse.swapaxes(1, 2)
        mixing = np.dstack([taken @ covariance @ taken + added, -2 * taken])
        variances, gain = np.empty((len(extra), maps.shape[1])), maps[: len(covariance)]
        for span in spans(maps.shape[1], extra.size):
            mixed = mixing @ maps[:, span]
            variances[:, span] = np.einsum("mkn,kn->mn", mixed, gain[:, span])
        return np.maximum(variances + self.whole.variance, 0)

    def _system(self, extra: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """a + b Q (m, q, q), with finite a and b (m, q) in the ratio 1 : E."""
        diagonal = self.precision.diagonal()
        own = 1 / (1 + np.abs(extra) * diagonal)
        weights = np.where(
            np.isinf(extra), 1 / diagonal, np.nan_to_num(extra, posinf=0) * own
        )
        system = weights[..., None] * self.precision
        along = np.arange(len(diagonal))
        system[:, along, along] += own
        return system, own, weights

    @cached_property
    def _usual(self) -> FloatArray:
        linear_map = self.whole.linear_map
        return linear_map.observation.read(linear_map.offset[None])

    def variances(self, losses: IntArray) -> FloatArray:
        """The mean squared errors (m, n) after m losses of k readings each."""
        maps, covariance = self._moments
        (count, k), pairs = losses.shape, (losses[:, :, None], losses[:, None])
        inverse = np.linalg.inv(self.precision[pairs])
        mixing = np.dstack([inverse @ covariance[pairs] @ inverse, -2 * inverse])
        rows = np.hstack([losses, losses + len(covariance)])
        variances = np.empty((count, maps.shape[1]))
        for span in spans(maps.shape[1], IN_CACHE * rows.size, at_least=256):
            taken = maps[:, span][rows]
            variances[:, span] = np.einsum("mkn,mkn->mn", mixing @ taken, taken[:, :k])
        variances += self.whole.variance
        return np.maximum(variances, 0, out=variances)

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        """K^T stacked on the true covariance of u with the error; and that of u."""
        whole, precision = self.whole, self.precision
        gain = whole.linear_map.map_deviations(np.eye(len(precision)))
        with_readings = precision @ whole.reading_covariance()
        cross = with_readings @ gain - whole.field_covariance(precision)
        return np.vstack([gain, cross]), with_readings @ precision
