"""Gaussian conditioning where each reading of each snapshot has a noise of its own.

Let K be the gain under the usual noise, Q the inverse covariance of the readings and v
their deviations. If the noise's variances are E more, the estimate is K (v - A Q v),
with A = (Q + E^-1)^-1. An infinite E is an outage, as in `outages`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..arrays import FloatArray, IntArray, spans
from ..functional import Candidates
from .error_covariance import ErrorCovariance
from .linear import LinearEstimator


class VaryingNoiseEstimator(LinearEstimator):
    """The ``usual`` estimator, for m snapshots of readings with this noise (m, q)."""

    def __init__(self, usual: LinearEstimator, noise: FloatArray) -> None:
        super().__init__(usual.method, usual.rows, usual.repeated)
        self.usual, self.noise = usual, noise
        self.error, self.error_without_drift = usual.error, usual.error_without_drift

    def of_rows(self, rows: IntArray) -> LinearEstimator:
        return VaryingNoiseEstimator(self.usual, self.noise[rows])

    def fields(self, readings: FloatArray) -> FloatArray:
        if (outages := self.usual.outages(np.inf)) is None:
            fields = np.empty((len(readings), len(self.method.offset)))
            for row, error, kept in self._by_pattern(readings):
                fields[row] = error.linear_map.estimate(kept)
            return fields
        completed = np.empty(readings.shape)
        for at in spans(len(readings), readings.shape[1] ** 2):
            completed[at] = outages.as_usual(readings[at], self._extra(readings, at))
        return self.usual.fields(completed)

    def deviations(self, readings: FloatArray) -> FloatArray:
        variances = np.empty((len(readings), len(self.method.offset)))
        if (outages := self.usual.outages(np.inf)) is None:
            for row, error, _ in self._by_pattern(readings):
                variances[row] = error.variance
        else:
            for at in spans(len(readings), readings.shape[1] ** 2):
                variances[at] = outages.variances_under(self._extra(readings, at))
        return np.sqrt(variances)

    def _extra(self, readings: FloatArray, at: slice) -> FloatArray:
        """E, for some of the rows."""
        extra = self.noise[at] ** 2 - self.error.linear_map.observation.noise**2
        return np.where(np.isnan(readings[at]), np.inf, extra)

    def _by_pattern(
        self, readings: FloatArray
    ) -> Iterator[tuple[IntArray, ErrorCovariance, FloatArray]]:
        """No two rows have the same error."""
        observation, n = self.error.linear_map.observation, len(self.method.offset)
        own = observation.matrix
        columns = observation.locations[own.indices]
        matrix = csr_array((own.data, columns, own.indptr), (len(self.rows), n))
        for row, (values, noise) in enumerate(zip(readings, self.noise, strict=True)):
            method = replace(self.method, candidates=Candidates(noise, matrix))
            up = np.flatnonzero(~np.isnan(values))
            error = ErrorCovariance(method.at(up), method.truth)
            yield np.array([row]), error, values[None, up]
