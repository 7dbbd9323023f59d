"""How much least squares amplifies the errors of its readings."""

import numpy as np

from ..arrays import FloatArray, row_squares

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
