"""What the argument ``prior`` means: the deviations of the modes' coefficients."""

import numpy as np
from scipy.linalg import null_space

from ..core.arrays import FloatArray, narrow, row_squares
from ..core.learn.basis import Basis
from ..errors import Argument, ArgumentError
from ..typing import Prior
from ..validation import one_of, real_array


def is_learnt(prior: Prior) -> bool:
    """Whether this is the prior that the training data gives."""
    return isinstance(prior, str) and prior == "decreasing"


def root_of(prior: Prior, basis: Basis, scale: float, n_snapshots: int) -> FloatArray:
    """The root of a prior's covariance: a matrix, or a diagonal as a vector.

    The field has this ``scale``. Unless ``n_snapshots`` is 0, the prior may have an
    entry for each training snapshot.
    """
    modes, r = basis.vectors, basis.count
    if isinstance(prior, str):
        one_of(prior, "prior", ("decreasing", "isotropic"))
        if prior == "decreasing":
            return basis.sample_root
        return np.full(r, scale * np.sqrt(len(modes)) / np.linalg.norm(modes))
    root = real_array(prior, "prior").astype(np.float64)
    if root.shape not in ((), (r,), (n_snapshots or r,)):
        raise ArgumentError(
            Argument("prior"),
            f" has shape {root.shape}, but the basis has {r} modes. Pass one "
            "standard deviation per mode, or one for all.",
        )
    if not (np.isfinite(root).all() and root.min() >= 0 and root.max() > 0):
        raise ArgumentError(
            Argument("prior"),
            " is a standard deviation: it must be finite, not negative and not "
            f"all zero, but ranges from {root.min()} to {root.max()}.",
        )
    if root.shape in ((), (r,)):
        return np.full(r, root)
    return _root_by_snapshot(root, basis)


def _root_by_snapshot(deviations: FloatArray, basis: Basis) -> FloatArray:
    """The root for a field that is a sum of the snapshots, with these deviations.

    That is what a prior means under PySensors' default basis.
    """
    if basis.snapshot_coefficients is not None:
        return narrow(basis.snapshot_coefficients.T * deviations)
    if np.ptp(deviations):
        raise ArgumentError(
            Argument("prior"),
            f" has an entry for each of the {len(deviations):,} snapshots, and "
            "this model has not kept them. Pass basis=Identity() to weigh each.",
        )
    return deviations[0] * np.sqrt(len(deviations)) * basis.projections


def variance_left_to_residual(
    prior: Prior, basis: Basis, residual: FloatArray
) -> FloatArray:
    """The covariance (r, r) of the coefficients that a prior counts as residual (n,).

    The default basis has a mode for the mean's direction, which is no signal. New
    snapshots vary along it as the training data did, or at least as the residual.
    """
    if not is_learnt(prior) or basis.rank == basis.sample_root.shape[-1]:
        return np.zeros((basis.count, basis.count))
    directions = null_space(basis.root.T)
    in_sample = row_squares(directions.T @ basis.sample_root)
    of_residual = residual @ (basis.vectors @ directions) ** 2
    return directions * np.maximum(in_sample, of_residual) @ directions.T
