"""Estimates for held-out records by each method, and their scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...comparison.scores import score
from ...core.arrays import BoolArray, FloatArray, IntArray
from ...sspor import SSPOR
from ..sources import by_variable
from .neighbours import from_neighbours
from .records import Records

OURS, UNREAD = "This method", "No sensors"

#: By variable, matrices (m, n): the estimate, then any error bars and interval.
Estimates = dict[str, list[FloatArray]]


@dataclass(frozen=True, eq=False)
class Trial:
    """Records to learn from and to test on, and the stations (n,) that count."""

    train: Records
    test: Records
    counted: BoolArray | None
    seed: int

    def estimates(
        self, model: SSPOR, sensors: IntArray, is_read: bool = True
    ) -> Estimates:
        """The model's, from noisy readings of these sensors or from none."""
        test = self.test
        readings = model.observe(test.data, sensors, noisy=True, random_state=self.seed)
        readings = readings if is_read else readings.where(False)
        posterior = model.posterior(readings, sensors=sensors, outliers="ignore")
        results = [posterior.mean, posterior.std]
        if {*by_variable(model.transformation_).values()} != {"none"}:
            results += posterior.interval()
        return {k: [test.matrix(each, k) for each in results] for k in test.names}

    def of_neighbours(
        self, model: SSPOR, sensors: IntArray, has_history: bool
    ) -> dict[str, Estimates]:
        """By method, the estimates from the same readings and the stations' positions.

        With a history, each place's usual difference from its estimate is added.
        """
        train, test, positions = self.train, self.test, self.test.positions
        found: dict[str, Estimates] = {}
        readings = model.observe(test.data, sensors, noisy=True, random_state=self.seed)
        labels = test.spread[test.station_key].to_index()
        for name in test.names if len(positions.columns) else ():
            own = test.by_station(readings, name)
            own = own.loc[:, own.columns.isin(labels)]
            if not len(at := labels.get_indexer(own.columns)):
                continue
            past, read_at = train.matrix(train.data, name), positions.iloc[at]
            # A time with no reading gets the mean, so that all are judged on the same.
            means = np.nanmean(past, axis=0) if has_history else np.nanmean(past[:, at])
            now = from_neighbours(own.to_numpy(float), read_at, positions)
            before = from_neighbours(past[:, at], read_at, positions)
            for method, values in now.items():
                if has_history:
                    values += np.nan_to_num(np.nanmean(past - before[method], axis=0))
                found.setdefault(method, {})[name] = [
                    np.where(np.isnan(values), means, values)
                ]
        return found

    def scores(
        self, estimates: Estimates, scale: float, at: dict[str, BoolArray] | None
    ) -> pd.Series:
        """Each variable's error and coverage, at some stations or else everywhere."""
        row = {}
        for name in self.test.names:
            row["error", name] = row["coverage", name] = np.nan
            if name not in estimates:
                continue
            mean, *bars = estimates[name]
            weights = self.test.cell_weights(name) * (at[name] if at else 1)
            truth = self.test.matrix(self.test.data, name)
            std, interval = bars[0] if bars else np.ones(1), bars[1:] or None
            found = score(truth, mean, std, scale, weights=weights, interval=interval)
            row["error", name] = found.rmse
            row["coverage", name] = found.coverage if bars else np.nan
        return pd.Series(row)

    def errors_by_station(
        self, model: SSPOR, sensors: IntArray
    ) -> dict[str, FloatArray]:
        """Each variable's root mean square error (n,), or NaN where none is known."""
        test, found = self.test, {}
        for name, (mean, *_) in self.estimates(model, sensors).items():
            squares = (mean - test.matrix(test.data, name)) ** 2
            found[name] = np.sqrt(np.nanmean(squares, axis=0))
        return found
