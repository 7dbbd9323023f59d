"""Stock ``score`` uses least squares, which the paper's energies do not provide for."""

import inspect

import numpy as np
import pysensors

from ..core.arrays import FloatArray, Sensors, row_squares
from ..core.notices import warn

# With fewer sensors than this share of the modes, least squares amplifies little.
NEAR = 0.8

# Rows of the basis for each sensor, which stand for all in measuring the field.
SAMPLE = 3


def host_count() -> int | None:
    """The count of the stock ``SSPOR`` that is calling, which it keeps to itself."""
    frame = inspect.currentframe()
    for _ in range(4):
        if frame and isinstance(host := frame.f_locals.get("self"), pysensors.SSPOR):
            return host.n_sensors
        frame = frame and frame.f_back
    return None


def warn_if_ill_conditioned(modes: FloatArray, sensors: Sensors) -> None:
    """Warn if least squares amplifies far more than after pivoting.

    Pivots amplify about p^0.15 times as much as p sensors that do not interact.
    """
    count, (n, r) = len(sensors), modes.shape
    if not 1 < NEAR * r <= count <= r:
        return
    rows, sample = modes[sensors], modes[:: max(n // (SAMPLE * count), 1)]
    gram, seen = rows @ rows.T, sample @ rows.T
    with np.errstate(all="ignore"):
        alone = np.sum(row_squares(seen.T) / np.diag(gram) ** 2)
        gram += 1e-15 * np.trace(gram) * np.eye(count)
        factor = np.linalg.norm(seen @ np.linalg.inv(gram)) / np.sqrt(alone)
    if factor > 1.5 * count**0.15:
        warn(
            f"These {count} sensors on {r} modes are ill-conditioned: least squares, "
            f"which PySensors' score uses, amplifies errors about {factor:.3g} times. "
            'Use energy="exact", or only the regularized predict.'
        )
