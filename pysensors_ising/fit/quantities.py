"""Quantities of interest from readings, by the model's own reconstruction.

It runs on a small field: the locations that are read, and then the quantities.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray, Rows
from ..core.infer.estimator import FieldEstimator, TimeOrder
from ..core.infer.linear_predictor import LinearPredictor, SnapshotEstimator
from ..core.learn.quantities import UnreadLocations
from ..core.model import Candidates
from ..errors import Argument, ArgumentError
from ..network.problem import Problem
from ..preprocessing.chain import Preprocessing
from ..reconstruction import Reconstruction

Tables = tuple[pd.DataFrame, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class QuantityEstimator:
    """What gives the values and deviations (m, k) of the quantities, in their units."""

    names: list[Any]
    rows: UnreadLocations
    estimator: FieldEstimator
    optimism: float
    chain: Preprocessing
    own_chain: Preprocessing

    @classmethod
    def of(
        cls,
        problem: Problem,
        reconstruction: Reconstruction,
        learnt: Any,
        rows: Rows,
        knows_times: bool,
    ) -> "QuantityEstimator":
        """For some readings, with what the reconstruction has ``learnt``."""
        if problem.quantities is None:
            raise ArgumentError(
                "This model has no quantities. Fit it with ",
                Argument("quantities"),
                '={"name": weights or a function}.',
            )
        observation, unread = problem.candidates.observation(rows), problem.quantities
        field = unread.appended_to(problem.field, observation.locations)
        chain, n_fixed = problem.preprocessing, 0
        if not knows_times:
            cycles = np.vstack(
                [chain.timed_factor()[observation.locations], unread.timed]
            )
            field, n_fixed = field.with_more(cycles), cycles.shape[1]
        candidates = unread.not_read_by(
            Candidates(observation.noise, observation.matrix)
        )
        method = reconstruction.method(field, candidates, {})
        widened = problem.with_drift(
            method.trained, problem.field is problem.learnt, n_fixed
        )
        predictor = LinearPredictor(replace(method, widened=widened))
        linear = SnapshotEstimator(predictor, np.arange(len(rows)))
        estimator = (
            linear if learnt is None else reconstruction.estimator(linear, learnt)
        )
        optimism = 1 if problem.are_functions else unread.optimism(len(rows))
        names = list(problem.quantity_names)
        return cls(names, unread, estimator, optimism, chain, problem.quantity_chain)

    def estimate(self, readings: FloatArray, in_time: TimeOrder) -> FloatArray:
        """The values and the deviations (2, m, k), for readings (m, q)."""
        fields, std = self.estimator.estimate(readings, in_time, with_std=True)
        assert std is not None
        return self._in_own_units(fields, std)

    def update(
        self, memory: Any, readings: FloatArray, in_time: TimeOrder
    ) -> tuple[FloatArray, Any]:
        """The values and deviations (2, m, k) of the next readings, and the memory."""
        fields, std, memory = self.estimator.update(memory, readings, in_time)
        return self._in_own_units(fields, std), memory

    def tables(
        self, moments: FloatArray, times: pd.Index | None, widening: float
    ) -> Tables:
        """The values with their cycles, and the deviations, by time."""
        columns = pd.Index(self.names, name="quantity", tupleize_cols=False)
        values, std = moments
        if (regressors := self.chain.regressors(times)) is not None:
            values = values + regressors @ self.rows.timed.T * self.rows.units
        values, std = self.own_chain.inverse_moments(values.copy(), std * widening)
        return pd.DataFrame(values, times, columns), pd.DataFrame(std, times, columns)

    def _in_own_units(self, fields: FloatArray, std: FloatArray) -> FloatArray:
        own, units = slice(-len(self.names), None), self.rows.units
        return np.array(
            [
                self.rows.offset + units * fields[:, own],
                units * std[:, own] * self.optimism,
            ]
        )
