"""Basis functions passed as snapshots, as PySensors' own examples do.

Its default basis is the snapshots themselves. An automatic rank takes them for samples,
and would drop functions that were put there on purpose.
"""

import numpy as np

from ..core.learn.snapshots import InMemory
from ..inputs.training import Training

MOST_FUNCTIONS = 64

# Noise levels the end of a spectrum. A fall by this factor at each step shows none.
STEEP = 1.5


def looks_hand_made(training: Training, n_sensors: int | None) -> bool:
    """Whether these few independent rows are more likely functions than samples.

    They are if they fade steeply with no trace of noise, if they are more orthogonal
    than chance allows, or if they are smooth and there is a sensor for each.
    """
    count, n = training.snapshots.n_snapshots, len(training.layout.valid)
    is_plain = (
        isinstance(training.snapshots, InMemory) and training.scaling.units is None
    )
    if not (is_plain and 2 < count <= min(MOST_FUNCTIONS, n / 4)):
        return False
    rows = training.to_array("")
    _, values, shapes = np.linalg.svd(rows, full_matrices=False)
    if values[-1] <= 1e-13 * values[0]:
        return False
    units = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    is_orthogonal = np.mean((units @ units.T)[np.triu_indices(count, 1)] ** 2) < 0.1 / n
    fades = (
        np.all(values[1:][-3:] * STEEP < values[:-1][-3:])
        and values[-1] < values[1] / 100
    )
    is_smooth = np.median(np.abs(np.diff(shapes[-1]))) < 0.3 / np.sqrt(n)
    return bool(
        fades
        or (is_orthogonal and count > 4)
        or (is_smooth and (n_sensors or 0) >= count)
    )
