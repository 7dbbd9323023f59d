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


def held_out_variances(eigenvalues: FloatArray, freedom: int) -> FloatArray:
    """The variance that a new snapshot has along each sample mode.

    Sample eigenvalues overstate the strong modes, which were fitted to those snapshots.
    With M degrees of freedom there are M eigenvalues v, of which the nonzero ones are
    given, descending. Leaving a snapshot out moves them to about the zeros z of
    sum_j 1 / (v_j - z), and that snapshot has the variance
    M^2 / (z sum_j (v_j - z)^-2) along the mode of z. Wide data loses its last mode.
    """
    count = len(eigenvalues)
    if not count:
        return eigenvalues
    ridged = eigenvalues / eigenvalues[0] + RIDGE
    # The solver needs distinct poles, ascending.
    poles = np.sqrt(ridged[::-1]) * (1 + 1e-9 * np.arange(count))
    shares = np.full(count, 1 / freedom)
    if count < freedom:
        poles, shares = np.append(0, poles), np.append(1 - count / freedom, shares)
    variances, weights = ridged.copy(), np.sqrt(shares)
    variances[len(poles) - 1 :] = 0
    for k in range(len(poles) - 1):
        # A rank-one update this large has its roots at those zeros.
        below, root, above, failed = dlasd4(len(poles) - 2 - k, poles, weights, 1e8)
        if not failed:
            variances[k] = freedom / (shares @ (root / (below * above)) ** 2)
    return variances / ridged * eigenvalues
