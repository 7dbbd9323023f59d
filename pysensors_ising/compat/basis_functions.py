"""Basis functions passed as snapshots, as PySensors' own examples do.

Its default basis is the snapshots themselves. An automatic rank takes them for samples,
and would drop functions that were put there on purpose. So where the user named no
basis, rows that look like functions are all kept, and doubtful ones get a warning.
"""

import numpy as np

from ..core.arrays import FloatArray, row_squares
from ..core.learn.spectrum import MAX_MODES
from ..core.learn.statistics import Statistics
from ..errors import GuessWarning, warn
from ..training.snapshots import Training

MOST_FUNCTIONS = 64

# Noise levels the end of a spectrum. A fall by this factor at each step shows none.
LEAST_DECAY_RATIO = 1.5

# Rows that vary by less than this share of their common part are samples of one field.
LEAST_VARIATION = 0.1

# A row is lost if the modes miss this share of its sum of squares.
MOST_MISSED_SHARE = 0.1


def look_like_functions(training: Training, n_sensors: int | None) -> bool:
    """Whether these few independent rows are more likely functions than samples.

    They are if they fade steeply with no trace of noise, if they are more orthogonal
    than chance allows, or if they are smooth and there is a sensor for each.
    """
    count, n = training.snapshots.n_snapshots, len(training.layout.valid)
    if training.preprocessing.steps or not 2 < count <= min(MOST_FUNCTIONS, n / 4):
        return False
    rows = training.snapshots.to_array()
    _, values, shapes = np.linalg.svd(rows, full_matrices=False)
    is_dependent = values[-1] <= 1e-13 * values[0]
    if is_dependent or _variation(rows) < LEAST_VARIATION:
        return False
    units = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    is_orthogonal = np.mean((units @ units.T)[np.triu_indices(count, 1)] ** 2) < 0.1 / n
    is_steep = np.all(values[1:][-3:] * LEAST_DECAY_RATIO < values[:-1][-3:])
    fades = is_steep and values[-1] < values[1] / 100
    are_resolved = _is_smooth(shapes[-1]) and (n_sensors or 0) >= count
    return bool(fades or (is_orthogonal and count > 4) or are_resolved)


def as_functions(training: Training) -> Statistics:
    """The statistics of a field that is a sum of the rows, and as large as one."""
    rows = training.snapshots.to_array()
    warn(
        GuessWarning,
        f"The {len(rows)} rows of X look like basis functions, not like snapshots, so "
        "all are kept as the basis, as in PySensors. For functions or mode shapes, "
        "call fit_modes(X). For snapshots, pass basis=POD().",
    )
    amplitudes = np.full(len(rows), len(rows) ** -0.5)
    return Statistics.of_functions(rows.T.copy(), amplitudes, training.snapshots.mean)


def warn_if_functions_are_lost(
    training: Training, statistics: Statistics, n_sensors: int | None
) -> None:
    """Say so if rows that could be functions were cut down.

    They could if there is a sensor for each, or if they show no trace of noise.
    """
    count, rank = training.snapshots.n_snapshots, statistics.modes.count
    n = len(statistics.mean)
    most = min(max(n_sensors or 0, MOST_FUNCTIONS), MAX_MODES, n)
    if not rank < count <= most:
        return
    rows = training.snapshots.to_array()
    if n_sensors and n_sensors < count:
        faintest = np.linalg.svd(rows, full_matrices=False)[2][-1]
        if not _is_smooth(faintest):
            return
    mean = rows.mean(axis=0)
    # Functions have no large common part, and are not centred either.
    if not 1e-10 < mean @ mean / row_squares(rows).mean() < 0.5:
        return
    kept = row_squares(rows @ statistics.modes.basis.vectors)
    if np.any(kept < (1 - MOST_MISSED_SHARE) * row_squares(rows)):
        warn(
            GuessWarning,
            f"The {count} rows of X are taken as snapshots, and the default basis "
            f"keeps {rank} modes of them. If they are mode shapes or basis functions, "
            "call fit_modes(X), which keeps all. For snapshots, pass basis=POD().",
        )


def _is_smooth(shape: FloatArray) -> bool:
    """Whether a unit vector (n,) changes far less between entries than noise does."""
    return bool(np.median(np.abs(np.diff(shape))) < 0.3 / np.sqrt(len(shape)))


def _variation(rows: FloatArray) -> float:
    """The size of the rows' deviations from their mean, as a share of their own."""
    return float(np.linalg.norm(rows - rows.mean(axis=0)) / np.linalg.norm(rows))
