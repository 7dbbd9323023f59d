"""PySensors' own optimizers, and anyone else's, behind the plan that ours have."""

from functools import partial
from typing import Any

import numpy as np
from pysensors.optimizers import CCQR, GQR, TPGR

from ..core.arrays import Sensors
from ..core.notices import warn
from ..core.place.plans import Plan, RankedPlan
from ..inputs import locations
from ..inputs.checks import generator
from ..inputs.problem import Problem
from ..typing import Seed

# Padding is this share of the modes' size, so that it only counts once they are spent.
FAINT = 1e-6


def stock_plan(
    optimizer: Any, problem: Problem, keywords: dict[str, Any], seed: Seed, pad: bool
) -> Plan:
    """Bind the optimizer to a problem, and call it as PySensors would.

    With ``pad``, CCQR and GQR get as many modes as there are sensors to steer.
    """
    if problem.candidates.owned is not None:
        raise ValueError(
            f"{type(optimizer).__name__} places sensors that take one reading each, "
            "but these take several. Use RiskGreedy or IsingGreedy, or Probes that "
            "each read one variable."
        )
    pad = pad and isinstance(optimizer, CCQR | GQR)
    if not isinstance(optimizer, TPGR):
        rank = partial(_pivots, optimizer, problem, keywords, seed, pad)
    elif keywords:
        raise TypeError(f"TPGR takes no keywords, but got {sorted(keywords)}.")
    else:
        rank = partial(_two_point, optimizer, problem)
    return RankedPlan(problem.unconstrained(), rank, problem.n_modes if pad else None)


def warn_of_random_tail(optimizer: Any, count: int, n_modes: int) -> None:
    """CCQR and GQR only steer as many sensors as there are modes."""
    if isinstance(optimizer, CCQR | GQR) and count > n_modes:
        warn(
            f"{type(optimizer).__name__} places only {n_modes} of the {count} sensors, "
            "one per mode. The rest are random, and may lie in constrained regions. "
            "IsingGreedy and RiskGreedy keep costs and constraints at any count."
        )


def _pivots(
    optimizer: Any,
    problem: Problem,
    keywords: dict[str, Any],
    seed: Seed,
    pad: bool,
    count: int,
) -> Sensors:
    """All candidates, as QR ranks them. What follows one for each mode is shuffled."""
    sites, modes = problem.sites, problem.candidates.read(problem.learnt.modes)
    if pad and problem.n_modes < count < len(modes):
        shape = len(modes), count - problem.n_modes
        faint = np.random.default_rng(0).normal(0, FAINT * np.abs(modes).max(), shape)
        modes = np.hstack([modes, faint])
    r = modes.shape[1]
    costs = getattr(optimizer, "sensor_costs", None)
    if isinstance(optimizer, GQR):  # Its constraints number the masked cells too.
        optimizer.fit(sites.expand(modes.T, fill=0).T.copy(), **keywords)
        order = sites.location_of[optimizer.get_sensors()]
        order = order[order >= 0]
    elif isinstance(optimizer, CCQR) and costs is not None:
        unmasked = CCQR(sites.compact(locations.costs(sites, costs, "sensor_costs")))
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
    optimizer.fit(problem.candidates.read(problem.learnt.modes), problem.lengths)
    return np.array(optimizer.get_sensors(), dtype=np.intp)
