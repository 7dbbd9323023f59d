"""What new snapshots hold outside the span of the training set.

With K the centred Gram matrix, the residuals of a block B of snapshots, regressed on
all the others, are (K^-1)_BB^-1 (K^-1 X)_B. So nothing is refitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dlasd4

from .arrays import FloatArray, row_squares
from .spectrum import Spectrum

N_BLOCKS = 7

# This many held-out snapshots give each location's variance to about 9%.
MAX_PROBES = 256

# A ridge just above the Gram matrix's rounding error, as a share of its norm.
RIDGE = 1e-13


@dataclass(frozen=True, eq=False)
class Holdout:
    """Held-out residuals, as combinations of the centred snapshots.

    ``probes`` (m, N) hold out contiguous blocks, so they stand for snapshots far in
    time from any training snapshot. ``near`` is the total variance found by holding
    out single snapshots, whose neighbours stay.
    """

    probes: FloatArray
    near: float

    def __call__(self, block: FloatArray) -> FloatArray:
        """The variance of the far residuals at one block of locations."""
        return row_squares((self.probes @ block).T) / max(len(self.probes), 1)

    def blend(self, far: FloatArray) -> FloatArray:
        """Rescale ``far`` for a snapshot as likely to be near as to be far."""
        total = far.sum()
        return far * (1 + self.near / total) / 2 if total > 0 else far


def holdout_of(spectrum: Spectrum) -> Holdout:
    """The held-out residuals of data that has no more snapshots than locations."""
    squares = (spectrum.values / spectrum.values[0]) ** 2
    # Centring the vectors lets every fit find its own mean.
    root = spectrum.vectors - spectrum.vectors.mean(axis=0)
    root /= np.sqrt(squares + RIDGE)
    n_snapshots = len(root)

    spread = np.einsum("tk,tk,k->t", root, root, squares / (squares + RIDGE))
    near = np.mean(spread / row_squares(root) ** 2) * spectrum.values[0] ** 2

    probed = np.zeros(n_snapshots, dtype=bool)
    probed[np.linspace(0, n_snapshots - 1, MAX_PROBES).round().astype(int)] = True
    combinations = []
    for block in np.array_split(np.arange(n_snapshots), min(N_BLOCKS, n_snapshots)):
        rows = root[block]
        chosen = np.eye(len(block))[:, probed[block]]
        combinations.append(np.linalg.solve(rows @ rows.T, chosen).T @ rows)
    return Holdout(np.vstack(combinations) @ root.T, float(near))


def held_out_variances(eigenvalues: FloatArray) -> FloatArray:
    """The variance that a new snapshot has along each sample mode.

    A sample eigenvalue overstates it, since the mode was fitted to those snapshots.
    Leaving one of M snapshots out moves the eigenvalues v (descending) to about the
    zeros z of sum_j 1 / (v_j - z), and the snapshot left out has the variance
    M^2 / (z sum_j (v_j - z)^-2) along the mode of z. The last mode is lost.
    """
    count = len(eigenvalues)
    if count < 2:
        return np.zeros(count)
    apart = 1 + 1e-9 * np.arange(count)  # The solver needs distinct poles.
    poles = np.sqrt(eigenvalues[::-1] / eigenvalues[0] + RIDGE) * apart
    weights, variances = np.full(count, count**-0.5), np.zeros(count)
    for k in range(count - 1):
        # A rank-one update this large has its roots at those zeros.
        below, root, above, failed = dlasd4(k, poles, weights, 1e8)
        held_out = count**2 / np.sum((root / (below * above)) ** 2)
        variances[k + 1] = poles[k + 1] ** 2 if failed else held_out
    return variances[::-1] * eigenvalues[0]
