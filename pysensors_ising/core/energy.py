"""The paper's energies, for sensing vectors in units of the noise, without E_b."""

import warnings

import numpy as np

from .arrays import FloatArray, row_squares
from .covariance import observe

Order = int | str


def one_point_energy(squares: FloatArray) -> FloatArray:
    """h_i = -ln(1 + |g_i|^2), from the squared lengths of the sensing vectors."""
    return -np.log1p(squares)


def damped(vectors: FloatArray) -> FloatArray:
    """u_i = g_i / sqrt(1 + |g_i|^2), so that J_ij = (u_i . u_j)^2 / 2."""
    return vectors / np.sqrt(1 + np.sum(vectors**2, axis=-1, keepdims=True))


def baseline_energy(root: FloatArray) -> float:
    """E_b = ln det(S S^T), over the directions in which the prior varies."""
    values = root if root.ndim == 1 else np.linalg.svd(root, compute_uv=False)
    return 2 * float(np.log(values[values > 0]).sum())


def exact_energy(vectors: FloatArray) -> float:
    """-ln det(I + G G^T)."""
    return -float(np.log1p(np.linalg.svd(vectors, compute_uv=False) ** 2).sum())


def series_energy(vectors: FloatArray, order: int) -> float:
    """sum_i h_i + sum_{s=2}^{order} (-1)^s tr(M^s) / s, with M = R (I + D)^-1.

    The paper's supplement has s! in place of s. The two agree up to s = 2, and only s
    sums to the exact energy.
    """
    total = one_point_energy(row_squares(vectors)).sum()
    units = damped(vectors)
    if order == 1:
        return float(total)
    if order == 2:
        gram = units.T @ units if len(units) > units.shape[1] else units @ units.T
        return float(total + (np.sum(gram**2) - np.sum(row_squares(units) ** 2)) / 2)

    crosstalk = units @ units.T
    np.fill_diagonal(crosstalk, 0)
    eigenvalues = np.linalg.eigvalsh(crosstalk)
    radius = np.abs(eigenvalues).max(initial=0)
    if radius >= 1:
        warnings.warn(
            f"The energy series does not converge for these sensors: the spectral "
            f"radius of their crosstalk is {radius:.3g}, not below 1. "
            'Use order="exact".',
            stacklevel=2,
        )
    terms = (np.sum((-eigenvalues) ** s) / s for s in range(2, order + 1))
    return float(total + sum(terms))


def energy(vectors: FloatArray, order: Order) -> float:
    """The exact energy of a set, or its series up to an order."""
    if isinstance(order, str):
        return exact_energy(vectors)
    return series_energy(vectors, order)


def prefix_energies(vectors: FloatArray, order: Order) -> FloatArray:
    """The energy of the first 1, 2, ..., p sensors."""
    if order != "exact":
        return np.array([energy(vectors[: k + 1], order) for k in range(len(vectors))])
    root, variances = np.eye(vectors.shape[1]), np.empty(len(vectors))
    for k, vector in enumerate(vectors):
        root, _, variances[k] = observe(root, vector)
    return np.cumsum(one_point_energy(variances))
