"""Everything a model keeps of its training data, and how it is estimated."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .arrays import FloatArray, compact_svd, product_row_squares, row_squares
from .holdout import Holdout, held_out_variances, holdout_of
from .pod import Rank, Recipe, orthonormalize, pod_recipe
from .snapshots import Snapshots
from .spectrum import Spectrum, spectrum_of


@dataclass(frozen=True, eq=False)
class Statistics:
    """The training data's mean, and its variance inside and outside a basis.

    Attributes
    ----------
    modes : (n, r)
        The basis.
    root : (r, K)
        ``root @ root.T`` is the covariance of the snapshots' coefficients.
    projections : (r,)
        The root mean square of ``X @ modes``: PySensors' "singular values".
    truncated : (n,)
        The variance of the training data that the basis misses.
    leak : (n, K), or (n, 0) if it vanishes
        The covariance of that missed part with the whitened coefficients.
    unseen : (n,)
        The variance of new snapshots outside the span of the training set.
    eigenvalues, held_out : (N - 1,), or empty if nothing was held out
        The variance along each sample mode: of the training data, and of new snapshots.
    """

    n_snapshots: int
    mean: FloatArray
    modes: FloatArray
    root: FloatArray
    projections: FloatArray
    truncated: FloatArray
    leak: FloatArray
    unseen: FloatArray
    eigenvalues: FloatArray
    held_out: FloatArray
    scale: float

    def residual(self) -> FloatArray:
        """rho: the variance that the basis misses on new snapshots."""
        residual = self.unseen + self._recurring_share() * self.truncated
        # A location that has barely moved, such as a cell under sea ice, may yet move.
        moved = residual > (1e-12 * self.scale) ** 2
        if moved.any():
            floor = np.median(residual[moved]) / self.n_snapshots**1.5
            residual[moved] = np.maximum(residual[moved], floor)
        return residual

    def _recurring_share(self) -> float:
        """How much of the truncated variance new snapshots have in those directions.

        The basis is taken to miss the weakest sample modes.
        """
        if not self.eigenvalues.size:
            return 1.0
        seen, new = np.cumsum([self.eigenvalues[::-1], self.held_out[::-1]], axis=1)
        shares = np.divide(new, seen, out=np.zeros_like(new), where=seen > 0)
        return float(np.interp(self.truncated.sum(), seen, np.minimum(shares, 1)))

    def narrowed(self, count: int) -> "Statistics":
        """The statistics of the first ``count`` modes, without the data."""
        if count == self.modes.shape[1]:
            return self
        if count > self.modes.shape[1]:
            raise ValueError(
                f"n_basis_modes={count}, but the basis has {self.modes.shape[1]} modes."
            )
        modes, factor = self.modes[:, :count], self.modes @ self.root
        root = np.linalg.lstsq(modes, factor, rcond=None)[0]
        dropped = factor - modes @ root
        leak = self.leak if self.leak.size else np.zeros_like(dropped)
        gained = np.einsum("ij,ij->i", dropped, dropped + 2 * leak)
        left, values, right = compact_svd(root)
        return replace(
            self,
            modes=modes,
            root=left * values,
            projections=self.projections[:count],
            truncated=np.maximum(self.truncated + gained, 0),
            leak=(leak + dropped) @ right.T,
        )


def learn_pod(snapshots: Snapshots, rank: Rank, hold_out: bool) -> Statistics:
    """Fit POD modes and their statistics, in one more pass than the spectrum takes."""
    spectrum = spectrum_of(snapshots)
    recipe = pod_recipe(snapshots, spectrum, rank)
    holdout = _holdout(snapshots, spectrum if hold_out else None, recipe.coefficients)
    # With a residual term, what an automatic rank left out belongs to that term, even
    # along the mean. The model then does not depend on an offset added to the data.
    signal = recipe.signal if hold_out else None
    fitted = recipe.coefficients if signal is None else signal
    scores, values, right = compact_svd(fitted)
    leaking = scores if signal is None else scores[:, :0]
    block = partial(_pod_block, recipe, fitted, leaking, holdout)
    rows, missed = np.split(snapshots.gather(block, snapshots.mean), [len(right.T)])
    mixing = orthonormalize(rows)
    return _assemble(
        snapshots,
        rows.T,
        mixing.T @ (right.T * values),
        recipe.coefficients @ mixing,
        missed,
        holdout,
        spectrum,
    )


def learn(snapshots: Snapshots, modes: FloatArray, hold_out: bool) -> Statistics:
    """The statistics of any basis, orthonormal or not, of full rank or not."""
    frame, to_modes = _orthonormal_frame(modes)
    coefficients = snapshots.fold(np.matmul, np.add, frame)
    spectrum = spectrum_of(snapshots) if hold_out and not snapshots.is_tall else None
    holdout = _holdout(snapshots, spectrum, coefficients)
    scores, values, right = compact_svd(coefficients)
    if not values.size:
        raise ValueError("The basis holds none of the data's variation.")
    return _assemble(
        snapshots,
        modes,
        to_modes @ (right.T * values),
        coefficients @ (frame.T @ modes),
        snapshots.gather(partial(_missed, coefficients, scores, holdout), frame),
        holdout,
        spectrum,
    )


def _orthonormal_frame(modes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """An orthonormal basis of the span, and the map from its coefficients to ours."""
    n, r = modes.shape
    if r <= n and np.abs(modes.T @ modes - np.eye(r)).max() < 1e-13:
        return modes, np.eye(r)
    frame, values, right = compact_svd(modes)
    return frame, right.T / values


def _holdout(
    snapshots: Snapshots, spectrum: Spectrum | None, coefficients: FloatArray
) -> Holdout:
    """Tall data spans every direction already, so nothing of it is held out."""
    if spectrum is None or snapshots.is_tall:
        return Holdout(np.empty((0, len(coefficients))), 0.0)
    return holdout_of(spectrum)


def _missed(
    coefficients: FloatArray,
    scores: FloatArray,
    holdout: Holdout,
    block: FloatArray,
    modes: FloatArray,
) -> FloatArray:
    """The rows [held-out variance, missed sum of squares, *leak] of one block."""
    far = holdout(block)
    block -= coefficients @ modes.T
    return np.vstack([far, row_squares(block.T), scores.T @ block])


def _pod_block(
    recipe: Recipe,
    coefficients: FloatArray,
    scores: FloatArray,
    holdout: Holdout,
    block: FloatArray,
    mean: FloatArray,
) -> FloatArray:
    rows = recipe(block, mean)
    return np.vstack([rows, _missed(coefficients, scores, holdout, block, rows.T)])


def _assemble(
    snapshots: Snapshots,
    modes: FloatArray,
    root: FloatArray,
    products: FloatArray,
    missed: FloatArray,
    holdout: Holdout,
    spectrum: Spectrum | None,
) -> Statistics:
    """Turn sums over the snapshots into variances."""
    count, mean = snapshots.n_snapshots, snapshots.mean
    far, squares, leak = missed[0], missed[1], missed[2:]
    leak /= np.sqrt(count - 1)
    eigenvalues = np.empty(0)
    if spectrum is not None and holdout.near > 0:
        eigenvalues = spectrum.values[: count - 1] ** 2 / (count - 1)
    total = product_row_squares(modes, root).sum() + squares.sum()
    return Statistics(
        n_snapshots=count,
        mean=mean,
        modes=modes,
        root=root / np.sqrt(count - 1),
        projections=np.sqrt(row_squares(products.T) / count + (mean @ modes) ** 2),
        truncated=squares / (count - 1),
        leak=leak.T,
        unseen=holdout.blend(far),
        eigenvalues=eigenvalues,
        held_out=held_out_variances(eigenvalues),
        scale=float(np.sqrt(total / (count * len(mean)))),
    )
