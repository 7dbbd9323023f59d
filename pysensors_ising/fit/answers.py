"""From readings to fields: snapshot by snapshot, or through a filter."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, IntArray, Rows
from ..core.infer.readout import Readout
from .state import Fit

MOST_COVARIANCE_ENTRIES = 250_000_000


@dataclass(frozen=True, eq=False)
class Question:
    """Readings (m, q) of these rows of H, with the labels of their snapshots if any."""

    fit: Fit
    readout: Readout
    readings: FloatArray
    rows: Rows
    labels: list[pd.Index]

    def answer(
        self, with_std: bool, repeated: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """The fields, and if wanted their deviations before calibration."""
        readout, readings, rows = self.readout, self.readings, self.rows
        if not (chain := self.fit.filter(readout, rows)):
            deviations = (
                readout.deviations(readings, rows) if with_std else readings[:0]
            )
            return readout.fields(readings, rows, repeated), deviations
        order, lapses = self._in_time()
        fields, deviations = chain.estimate(readings[order], lapses, with_std)
        back = np.argsort(order) if np.any(np.diff(order) < 0) else slice(None)
        return fields[back], deviations[back] if with_std else deviations

    def coefficients(self, with_covariance: bool) -> tuple[FloatArray, FloatArray]:
        """The coefficients (m, r), and any covariances (m, r, r) before calibration."""
        count, r = len(self.readings), self.fit.problem.n_modes
        if with_covariance and count * r**2 > MOST_COVARIANCE_ENTRIES:
            raise ValueError(
                f"The covariances of {r:,} coefficients in {count:,} snapshots would "
                f"take over 2 GB. Pass at most {MOST_COVARIANCE_ENTRIES // r**2:,} "
                "snapshots at a time."
            )
        if chain := self.fit.filter(self.readout, self.rows):
            order, lapses = self._in_time()
            found = chain.coefficients(self.readings[order], lapses, with_covariance)
        else:
            order = np.arange(count)
            found = self.readout.coefficients(self.readings, self.rows, with_covariance)
        means, covariances, back = *found, np.argsort(order)
        in_order = [covariances[row] for row in back] if with_covariance else []
        return means.reshape(-1, r)[back], np.reshape(in_order, (-1, r, r))

    def errors(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draws (count, m, n) of the truth less the fields, before calibration."""
        if not (chain := self.fit.filter(self.readout, self.rows)):
            return self.readout.errors(self.readings, self.rows, count, rng)
        order, lapses = self._in_time()
        return chain.errors(self.readings[order], lapses, count, rng)[
            :, np.argsort(order)
        ]

    def _in_time(self) -> tuple[IntArray, IntArray]:
        times = self.labels[0] if self.labels else pd.RangeIndex(len(self.readings))
        return self.fit.timing.clock.lapses(times)
