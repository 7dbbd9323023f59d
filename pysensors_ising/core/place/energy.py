"""The paper's energies without E_b, for sensors whose rows are G_i.

h_i  = -ln det(I + G_i G_i^T)
J_ij = |(I + G_i G_i^T)^-1/2 G_i G_j^T (I + G_j G_j^T)^-1/2|^2 / 2
"""

import numpy as np
from scipy.linalg import block_diag

from ...errors import AccuracyWarning, warn
from ..arrays import FloatArray, Sensors
from ..sqrt_updates import observe
from .blocks import log_det, trace_over
from .sensing import SensingVectors

Order = int | str


def one_point_energy(vectors: SensingVectors) -> FloatArray:
    """h_i = -ln det(I + G_i G_i^T), of shape (candidates,)."""
    return -log_det(vectors.grams)


def crosstalk(vectors: SensingVectors, sensors: Sensors) -> FloatArray:
    """The sum of J_ij over the sensors i, for every candidate j. J_ii is not 0 here."""
    return crosstalk_with(vectors, damped(vectors[sensors]).reshape(-1, vectors.rank))


def crosstalk_with(vectors: SensingVectors, directions: FloatArray) -> FloatArray:
    """The sum (candidates,) of J_ij over sensors i, from their `damped` rows (k, K)."""
    return trace_over(vectors.grams, vectors.overlaps(directions)) / 2


def interactions(vectors: SensingVectors, sensors: Sensors) -> FloatArray:
    """J (p, candidates) between each sensor and every candidate, and 0 with itself."""
    table = np.empty((len(sensors), len(vectors)))
    for row, sensor in zip(table, sensors, strict=True):
        row[:] = crosstalk(vectors, np.array([sensor]))
        row[sensor] = 0
    return table


def damped(blocks: FloatArray) -> FloatArray:
    """(I + G_i G_i^T)^-1/2 G_i for blocks (p, m, K), up to a rotation of its rows."""
    if blocks.shape[1] == 1:
        return blocks / np.sqrt(1 + np.sum(blocks**2, axis=2, keepdims=True))
    _, values, right = np.linalg.svd(blocks, full_matrices=False)
    return right * (values / np.sqrt(1 + values**2))[..., None]


def baseline_energy(root: FloatArray) -> float:
    """E_b = ln det(S S^T) for S (r, K) or (r,), over the directions that vary."""
    values = root if root.ndim == 1 else np.linalg.svd(root, compute_uv=False)
    return 2 * float(np.log(values[values > 0]).sum())


def exact_energy(vectors: SensingVectors) -> float:
    """-ln det(I + G G^T), for the set of all these sensors."""
    return -float(np.log1p(np.linalg.svd(vectors.rows(), compute_uv=False) ** 2).sum())


def series_energy(vectors: SensingVectors, order: int) -> float:
    """sum_i h_i + sum_{s=2}^{order} (-1)^s tr(M^s) / s, with M = R (I + D)^-1.

    The paper's supplement has s! in place of s. The two agree up to s = 2, and only s
    sums to the exact energy.
    """
    total = one_point_energy(vectors).sum()
    if order == 1 or not len(vectors):
        return float(total)
    units = damped(vectors[:])
    diagonal = units @ units.mT
    if order == 2:
        pairs = crosstalk(vectors, np.arange(len(vectors))).sum()
        return float(total + pairs - np.sum(diagonal**2) / 2)

    units = units.reshape(-1, vectors.rank)
    eigenvalues = np.linalg.eigvalsh(units @ units.T - block_diag(*diagonal))
    radius = np.abs(eigenvalues).max()
    if radius >= 1:
        warn(
            AccuracyWarning,
            f"The energy series does not converge for these sensors: the spectral "
            f"radius of their crosstalk is {radius:.3g}, not below 1. "
            'Use order="exact".',
        )
    terms = (np.sum((-eigenvalues) ** s) / s for s in range(2, order + 1))
    return float(total + sum(terms))


def set_energy(vectors: SensingVectors, sensors: Sensors, order: Order) -> float:
    """The exact energy of a set, or its series up to an order."""
    if isinstance(order, str):
        return exact_energy(vectors.restrict(sensors))
    return series_energy(vectors.restrict(sensors), order)


def prefix_energies(
    vectors: SensingVectors, sensors: Sensors, order: Order
) -> FloatArray:
    """The energy of the first 1, 2, ..., p sensors."""
    if order != "exact":
        prefixes = (sensors[: k + 1] for k in range(len(sensors)))
        return np.array([set_energy(vectors, prefix, order) for prefix in prefixes])
    root, variances = np.eye(vectors.rank), np.empty(vectors.noise[sensors].shape)
    for k, vector in enumerate(vectors.rows(sensors)):
        root, _, variances.flat[k] = observe(root, vector)
    return -np.cumsum(np.log1p(variances).sum(axis=1))
