"""PySensors' own optimizers, and anyone else's, behind the plan that ours have."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from pysensors.optimizers import CCQR, GQR, TPGR

from ..core.arrays import Sensors
from ..core.place.plans import Plan, RankedPlan
from ..inputs.checks import generator
from ..inputs.problem import Problem
from ..typing import Seed


def stock_plan(
    optimizer: Any, problem: Problem, keywords: dict[str, Any], seed: Seed
) -> Plan:
    """Bind the optimizer to a problem, and call it as PySensors would."""
    if not isinstance(optimizer, TPGR):
        rank = partial(_pivots, optimizer, problem, keywords, seed)
    elif keywords:
        raise TypeError(f"TPGR takes no keywords, but got {sorted(keywords)}.")
    else:
        rank = partial(_two_point, optimizer, problem)
    return RankedPlan(problem.unconstrained(), rank)


def warn_of_random_tail(optimizer: Any, count: int, n_modes: int) -> None:
    """CCQR and GQR only steer as many sensors as there are modes."""
    if isinstance(optimizer, CCQR | GQR) and count > n_modes:
        warnings.warn(
            f"{type(optimizer).__name__} places only {n_modes} of the {count} sensors, "
            "one per mode. The rest are random, and may lie in constrained regions. "
            "IsingGreedy and RiskGreedy keep costs and constraints at any count.",
            stacklevel=2,
        )


def _pivots(
    optimizer: Any, problem: Problem, keywords: dict[str, Any], seed: Seed, count: int
) -> Sensors:
    """All candidates, as QR ranks them. What follows one for each mode is shuffled."""
    sites, modes, r = problem.sites, problem.learnt.modes, problem.n_modes
    costs = getattr(optimizer, "sensor_costs", None)
    if isinstance(optimizer, GQR):  # Its constraints number the masked cells too.
        optimizer.fit(sites.expand(modes.T, fill=0).T.copy(), **keywords)
        order = sites.location_of[optimizer.get_sensors()]
        order = order[order >= 0]
    elif isinstance(optimizer, CCQR) and costs is not None:
        unmasked = CCQR(sites.compact(sites.cells(costs, "sensor_costs")))
        order = unmasked.fit(modes.copy(order="K"), **keywords).get_sensors()
        optimizer.pivots_ = problem.indices(order)
    else:
        optimizer.fit(modes.copy(order="K"), **keywords)
        order = optimizer.get_sensors()
    order = np.array(order, dtype=np.intp)
    order[r:] = generator(seed).permutation(order[r:])
    return order


def _two_point(optimizer: TPGR, problem: Problem, count: int) -> Sensors:
    noise = problem.candidates.noise
    optimizer.n_sensors = max(count, optimizer.n_sensors or 0)
    if optimizer.noise is None and noise.any():
        if np.ptp(noise):
            raise ValueError(
                "TPGR takes one noise for all locations. Give it its own, or use "
                "IsingGreedy."
            )
        optimizer.noise = noise[0]
    optimizer.fit(problem.learnt.modes, problem.lengths)
    return np.array(optimizer.get_sensors(), dtype=np.intp)
