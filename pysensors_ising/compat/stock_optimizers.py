"""PySensors' own optimizers, and anyone else's, behind the plan that ours have."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from pysensors.optimizers import CCQR, GQR, TPGR
from scipy.linalg import null_space

from ..core.arrays import FloatArray, Sensors
from ..core.model import RecentResults
from ..core.place.plans import Plan, RankedPlan
from ..data.complex_values import as_complex_modes
from ..errors import AccuracyWarning, warn
from ..model.problem import Problem
from ..space import places
from ..typing import Seed
from ..validation import generator
from . import gqr

# Padding is this share of the modes' size, so that it only counts once they are spent.
PADDING_SHARE = 1e-6


def stock_plan(
    optimizer: Any,
    problem: Problem,
    keywords: dict[str, Any],
    seed: Seed,
    *,
    pad: bool,
    is_on_leading_modes: bool,
) -> Plan:
    """Bind the optimizer to a problem, and call it as PySensors would.

    With ``pad``, CCQR and GQR get as many modes as there are sensors to steer.
    """
    takes_complex = problem.field.is_complex and not isinstance(optimizer, TPGR)
    if problem.candidates.owned is not None and not takes_complex:
        raise ValueError(
            f"{type(optimizer).__name__} places sensors that take one reading each, "
            "but these take several. Use RiskGreedy or IsingGreedy, or Probes that "
            "each read one variable."
        )
    rules = problem.unconstrained()
    if isinstance(optimizer, TPGR):
        if keywords:
            raise TypeError(f"TPGR takes no keywords, but got {sorted(keywords)}.")
        return RankedPlan(rules, partial(_two_point, optimizer, problem))
    pad = pad and isinstance(optimizer, CCQR | GQR)
    pivots = Pivots(optimizer, problem, keywords, seed, pad, is_on_leading_modes)
    kind = PivotPlan if is_on_leading_modes else RankedPlan
    return kind(rules, pivots, problem.n_modes if pad else None)


def warn_of_random_tail(optimizer: Any, count: int, n_modes: int) -> None:
    """CCQR and GQR only steer as many sensors as there are modes."""
    if isinstance(optimizer, CCQR | GQR) and count > n_modes:
        warn(
            AccuracyWarning,
            f"{type(optimizer).__name__} places only {n_modes} of the {count} sensors, "
            "one per mode. The rest are random, and may lie in constrained regions. "
            "IsingGreedy and RiskGreedy keep costs and constraints at any count.",
        )


@dataclass(frozen=True, eq=False)
class Pivots:
    """A ranking by QR or one of its relatives, which steer one sensor for each mode."""

    optimizer: Any
    problem: Problem
    keywords: dict[str, Any]
    seed: Seed
    pad: bool
    is_on_leading_modes: bool

    def __call__(self, count: int, placed: Sensors | None = None) -> Sensors:
        """All candidates. What follows one for each mode is shuffled, as in PySensors.

        Pivoting goes on after the ``placed`` sensors, in the directions that they miss.
        """
        modes = self._modes(count)
        if placed is not None and len(placed):
            modes = modes @ null_space(modes[placed])
            order = self._ranked(modes) if modes.size else np.arange(len(modes))
        else:
            order = self._latest(modes.shape, lambda: self._ranked(modes)).copy()
        steered = modes.shape[1]
        order[steered:] = generator(self.seed).permutation(order[steered:])
        return order

    @cached_property
    def _latest(self) -> RecentResults[Sensors]:
        return RecentResults(1)

    def _modes(self, count: int) -> FloatArray:
        problem = self.problem
        modes = problem.candidates.read(problem.field.basis.vectors)
        if problem.field.is_complex:
            return as_complex_modes(modes)
        if not (self.pad and problem.n_modes < count < len(modes)):
            return modes
        shape = len(modes), count - problem.n_modes
        faint = np.random.default_rng(0).normal(
            0, PADDING_SHARE * np.abs(modes).max(), shape
        )
        return np.hstack([modes, faint])

    def _ranked(self, modes: FloatArray) -> Sensors:
        optimizer, keywords, sites = self.optimizer, self.keywords, self.problem.sites
        costs = getattr(optimizer, "sensor_costs", None)
        if isinstance(optimizer, GQR):  # Its constraints number the masked cells too.
            every_cell = sites.expand(modes.T, fill=0).T.copy()
            if self.is_on_leading_modes and gqr.is_constrained(optimizer, keywords):
                # It plans from the free ranking, which must be of these very modes.
                free = GQR().fit(every_cell).get_sensors()
                keywords = keywords | {"all_sensors": free}
            optimizer.fit(every_cell, **keywords)
            order = sites.location_of[optimizer.get_sensors()]
            order = order[order >= 0]
        elif isinstance(optimizer, CCQR) and costs is not None:
            unmasked = CCQR(sites.compact(places.costs(sites, costs, "sensor_costs")))
            order = unmasked.fit(modes.copy(order="K"), **keywords).get_sensors()
            optimizer.pivots_ = self.problem.indices(order)
        else:
            optimizer.fit(modes.copy(order="K"), **keywords)
            order = optimizer.get_sensors()
        return np.array(order, dtype=np.intp)


class PivotPlan(RankedPlan):
    """Pivoting that can go on after sensors which were placed on other modes."""

    rank: Pivots

    def extend(self, sensors: Sensors, count: int) -> Sensors:
        return self.following(self.rank(count, sensors), sensors, count)


def _two_point(optimizer: TPGR, problem: Problem, count: int) -> Sensors:
    noise = problem.candidates.noise
    if problem.unconstrained().limits():  # Some will be passed over.
        count = min(len(noise), 4 * count)
    optimizer.n_sensors = max(count, optimizer.n_sensors or 0)
    if optimizer.noise is None and noise.any():
        if np.ptp(noise):
            raise ValueError(
                "TPGR takes one noise for all locations. Give it its own, or use "
                "IsingGreedy."
            )
        optimizer.noise = noise[0]
    basis, given = problem.field.basis, optimizer.prior
    modes = problem.candidates.read(basis.vectors)
    try:
        if isinstance(given, np.ndarray) and given.shape != basis.projections.shape:
            optimizer.prior = root = problem.root(given)
            if root.ndim == 2:  # TPGR takes only independent coefficients.
                modes, optimizer.prior = modes @ root, np.ones(root.shape[1])
        optimizer.fit(modes, basis.projections)
    finally:
        optimizer.prior = given
    return np.array(optimizer.get_sensors(), dtype=np.intp)
