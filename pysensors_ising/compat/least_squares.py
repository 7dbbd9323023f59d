"""Stock ``score`` uses least squares, which the paper's energies do not provide for."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from pysensors.optimizers import QR
from scipy.linalg import lstsq, solve

from ..core.arrays import FloatArray, Sensors, row_squares
from ..core.infer.conditioning import NEAR, excess_amplification, pseudo_inverse
from ..errors import IllConditionedWarning, warn

# A bare basis does not tell what it misses, so the ratio of two errors is overstated,
# and only a larger one than in our own SSPOR is worth a warning.
MOST_ERROR_RATIO = 1.5

USUAL_COUNT, MOST_LOCATIONS = 10, 2000

# From this product of sensors, locations and modes on, the check looks at a sample.
LARGE_SEARCH, SAMPLED_LOCATIONS = 1e8, 1000


def better_placement(optimizer: Any) -> str | None:
    """The optimizer to advise for least squares, unless this one is as good.

    Least squares needs every mode seen, which a prior that favours some neglects.
    """
    prior = getattr(optimizer, "prior", "isotropic")
    is_named = isinstance(prior, str)
    is_flat = prior == "isotropic" if is_named else np.unique(prior).size == 1
    is_exact = getattr(optimizer, "energy", None) == "exact"
    if isinstance(optimizer, QR) or (is_exact and is_flat):
        return None
    keywords = 'energy="exact"' if is_flat else 'prior="isotropic", energy="exact"'
    return f"IsingGreedy({keywords})"


def warn_if_ill_conditioned(
    optimizer: Any,
    modes: FloatArray,
    count: int | None,
    advised: Callable[[int], Sensors],
    noise: FloatArray,
) -> None:
    """Inside PySensors' own SSPOR, which does not tell an optimizer its ``count``.

    ``advised`` places so many sensors as `better_placement` would. For many, that is
    only tried if the optimizer's own look ill-conditioned. ``noise`` (n,) is that of
    the readings, over the size of a coefficient.
    """
    r, better = modes.shape[1], better_placement(optimizer)
    sensors = optimizer.sensors_[: count or _likely_count(modes)]
    has_few = len(sensors) < NEAR * r
    if not better or not (has_few or excess_amplification(modes, modes[sensors])):
        return
    try:
        others = advised(len(sensors))
    except ValueError:  # Its search has not met the constraints, so it is no way out.
        return
    ratio = _error(modes, sensors, noise) / _error(modes, others, noise)
    if ratio > MOST_ERROR_RATIO:
        which = f"These {count}" if count else f"The first {len(sensors)}"
        warn(
            IllConditionedWarning,
            f"{which} sensors on {r} modes are ill-conditioned: least squares, which "
            f"PySensors' score uses, has about {ratio:.3g} times the error that it "
            f"could have. Use {better}.",
            ""
            if count
            else " With fewer sensors it matters less: give IsingGreedy "
            "its n_sensors, and those are checked.",
        )


def sampled_pivots(modes: FloatArray, count: int) -> Sensors | None:
    """QR's sensors among evenly spaced locations, or None if all are cheap to search.

    They are a little worse than the exact energy's, and so raise no more alarms.
    """
    if count > modes.shape[1] or count * modes.size < LARGE_SEARCH:
        return None
    stride = max(len(modes) // max(SAMPLED_LOCATIONS, 10 * count), 1)
    # SciPy's routine would take ten times as long, in waking threads of its own.
    sample, pivots = np.ascontiguousarray(modes[::stride]), np.empty(count, np.intp)
    left, directions = row_squares(sample), np.zeros((count, modes.shape[1]))
    for k in range(count):
        pivots[k] = left.argmax()
        new = sample[pivots[k]] - directions.T @ (directions @ sample[pivots[k]])
        directions[k] = new / (np.linalg.norm(new) or 1)
        left -= (sample @ directions[k]) ** 2
        left[pivots[k]] = -np.inf
    return stride * pivots


def _likely_count(modes: FloatArray) -> int:
    """One sensor a mode, but fewer for many that overlap, as the snapshots do."""
    r = modes.shape[1]
    if r <= USUAL_COUNT:
        return r
    gram = modes[:, :USUAL_COUNT].T @ modes[:, :USUAL_COUNT]
    return r if np.allclose(gram, np.eye(USUAL_COUNT), atol=1e-4) else USUAL_COUNT


def _error(modes: FloatArray, sensors: Sensors, noise: FloatArray) -> float:
    """That of least squares, summed over some locations, for coefficients of size 1."""
    sample = modes[:: max(len(modes) // MOST_LOCATIONS, 1)]
    gain = sample @ pseudo_inverse(modes[sensors])
    unobserved = np.linalg.norm(sample - gain @ modes[sensors])
    return float(np.hypot(unobserved, np.linalg.norm(gain * noise[sensors])))


KEYWORDS = {
    name for solver in (solve, lstsq) for name in inspect.signature(solver).parameters
} - {"a", "b"}


def inverter(keywords: dict[str, Any]) -> Callable[[FloatArray], FloatArray]:
    """What inverts a matrix as PySensors would, given these keywords."""
    if unknown := sorted(keywords.keys() - KEYWORDS):
        raise TypeError(
            f"Unknown keywords {unknown}. Further keywords are for "
            "scipy.linalg.solve or lstsq, in a least-squares reconstruction."
        )

    def invert(matrix: FloatArray) -> FloatArray:
        if matrix.shape[0] == matrix.shape[1]:
            return solve(matrix, np.eye(len(matrix)), **keywords)
        return lstsq(matrix, np.eye(len(matrix)), **keywords)[0]

    return invert
