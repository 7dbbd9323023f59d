"""PySensors' own optimizers, and anyone else's, behind the same plan."""

import warnings
from typing import Any

import numpy as np
from pysensors.optimizers import CCQR, GQR, TPGR

from ..core.arrays import FloatArray, IntArray
from ..core.feasibility import check_counts
from ..core.placement import Placement
from ..inputs.checks import generator
from .plans import Plan
from .problem import Problem


class PivotPlan(Plan):
    """An optimizer that ranks all locations at once, as QR does.

    As in PySensors, what follows the first ``n_modes`` locations is shuffled.
    """

    def __init__(
        self, problem: Problem, optimizer: Any, keywords: dict[str, Any], seed: Any
    ) -> None:
        super().__init__(problem)
        self.optimizer, self.keywords, self.seed = optimizer, keywords, seed

    def place(self, count: int) -> Placement:
        check_counts(self.rules, count)
        order, r = self._pivots(), self.problem.modes.shape[1]
        order[r:] = generator(self.seed).permutation(order[r:])
        return self._in_order(order, count)

    def _pivots(self) -> IntArray:
        layout, modes = self.problem.layout, self.problem.modes
        optimizer = self.optimizer
        if isinstance(optimizer, GQR):
            # Its constraints number the cells of the whole grid.
            optimizer.fit(layout.expand(modes.T, fill=0).T.copy(), **self.keywords)
            order = layout.location_of[optimizer.get_sensors()]
            return order[order >= 0]
        costs = getattr(optimizer, "sensor_costs", None)
        if isinstance(optimizer, CCQR) and costs is not None:
            cells = layout.cells(costs, "sensor_costs")
            optimizer = CCQR(layout.compact(cells))
        optimizer.fit(modes.copy(order="K"), **self.keywords)
        order = np.array(optimizer.get_sensors(), dtype=np.intp)
        if optimizer is not self.optimizer:
            self.optimizer.pivots_ = layout.valid[order]
        return order


def warn_of_random_tail(optimizer: Any, count: int, n_modes: int) -> None:
    """CCQR and GQR only steer as many sensors as there are modes."""
    if isinstance(optimizer, CCQR | GQR) and count > n_modes:
        warnings.warn(
            f"{type(optimizer).__name__} places only {n_modes} of the {count} sensors, "
            "one per mode. The rest are random, and may lie in constrained regions. "
            "IsingGreedy and RiskGreedy keep costs and constraints at any count.",
            stacklevel=2,
        )


class TpgrPlan(Plan):
    """PySensors' TPGR, with the singular values that PySensors would give it."""

    def __init__(self, problem: Problem, optimizer: TPGR, lengths: FloatArray) -> None:
        super().__init__(problem)
        self.optimizer, self.lengths = optimizer, lengths

    def place(self, count: int) -> Placement:
        check_counts(self.rules, count)
        optimizer, noise = self.optimizer, self.problem.reading_noise(None)
        optimizer.n_sensors = max(count, optimizer.n_sensors or 0)
        if optimizer.noise is None and noise.any():
            if np.ptp(noise):
                raise ValueError(
                    "TPGR takes one noise for all locations. Give it its own, or use "
                    "IsingGreedy."
                )
            optimizer.noise = noise[0]
        optimizer.fit(self.problem.modes, self.lengths)
        return self._in_order(np.array(optimizer.get_sensors(), dtype=np.intp), count)
