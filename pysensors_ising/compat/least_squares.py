"""Stock ``score`` uses least squares, which the paper's energies do not provide for."""

import numpy as np

from ..core.arrays import FloatArray, Sensors, row_squares
from ..core.notices import IllConditionedWarning, warn

# Least squares amplifies little unless sensors and modes are within this ratio.
NEAR = 0.8

# Rows of the basis for each sensor, which stand for all in measuring the field.
SAMPLE = 3


def excess_amplification(modes: FloatArray, read: FloatArray) -> float | None:
    """How much least squares amplifies errors, if that is far more than after pivoting.

    ``read`` (q, r) is what the sensors read of the ``modes`` (n, r). The factor is over
    that of q sensors which do not interact. Pivots reach about q^0.15.
    """
    count, (n, r) = len(read), modes.shape
    if not 1 < NEAR * r <= count <= r / NEAR:
        return None
    sample = modes[:: max(n // (SAMPLE * count), 1)]
    seen = sample @ read.T
    with np.errstate(all="ignore"):
        alone = np.nansum(row_squares(seen.T) / row_squares(read) ** 2)
        gram = read @ read.T if count <= r else read.T @ read
        gram += 1e-15 * np.trace(gram) * np.eye(len(gram))
        inverse = np.linalg.pinv(gram, 0, hermitian=True)
        gain = seen @ inverse if count <= r else sample @ inverse @ read.T
        factor = float(np.linalg.norm(gain) / np.sqrt(alone))
    return factor if factor > 1.5 * count**0.15 else None


def warn_if_ill_conditioned(
    modes: FloatArray, ranking: Sensors, count: int | None
) -> None:
    """Inside PySensors' own SSPOR, which does not tell an optimizer its ``count``."""
    r = modes.shape[1]
    factor = excess_amplification(modes, modes[ranking[: count or r]])
    if factor is None:
        return
    which = f"These {count}" if count else f"The first {r}"
    unless = (
        f" This does not matter for fewer than {int(np.ceil(NEAR * r))} sensors: give "
        "IsingGreedy your n_sensors to have that count checked."
    )
    warn(
        f"{which} sensors on {r} modes are ill-conditioned: least squares, which "
        f"PySensors' score uses, amplifies errors about {factor:.3g} times. Use "
        'IsingGreedy(energy="exact").' + ("" if count else unless),
        IllConditionedWarning,
    )
