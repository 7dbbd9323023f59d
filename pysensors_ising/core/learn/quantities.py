"""Numbers worked out from each snapshot, modelled as locations that nobody reads.

Each is regressed on the whitened coefficients a of the snapshots:

    value = mean + units * (along @ a + timed @ regressors + rest)

The regressors are those of the cycles, if there are any.
So a peak gets its error bar as a location does, and changes nothing in the field.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ..arrays import FloatArray, row_dots, row_squares
from ..model import Candidates, FieldModel


@dataclass(frozen=True, eq=False)
class QuantityStatistics:
    """For k quantities in N snapshots: ``along`` is (k, K), ``timed`` (k, j), and the
    others are (k,).

    ``units`` are their deviations, and ``outside`` is the variance of the rest in
    snapshots that were held out.
    """

    mean: FloatArray
    units: FloatArray
    along: FloatArray
    outside: FloatArray
    n_snapshots: int
    timed: FloatArray

    @classmethod
    def of(
        cls,
        coefficients: FloatArray,
        values: FloatArray,
        regressors: FloatArray | None = None,
    ) -> "QuantityStatistics":
        """From the coefficients (N, K), values (N, k) and regressors (N, j)."""
        mean, units = values.mean(axis=0), values.std(axis=0, ddof=1)
        units = np.where(units > 1e-13 * np.abs(mean), units, 0)
        standard = (values - mean) / np.where(units > 0, units, np.inf)
        coefficients = coefficients - coefficients.mean(axis=0)
        regressors = values[:, :0] if regressors is None else regressors
        regressors = regressors - regressors.mean(axis=0)
        solver = np.linalg.pinv(regressors)
        anomalies = standard - regressors @ (solver @ standard)
        scores, upper = np.linalg.qr(
            coefficients - regressors @ (solver @ coefficients)
        )
        # A coefficient that repeats the earlier ones has no direction of its own.
        scores[:, np.abs(upper.diagonal()) < 1e-6 * np.abs(upper).max()] = 0
        products = scores.T @ anomalies
        leverage = 1 / len(values) + row_dots(regressors, solver.T)
        errors = _held_out_errors(scores, products, anomalies, leverage)
        along = np.linalg.lstsq(upper, products, rcond=1e-6)[0]
        timed = solver @ (standard - coefficients @ along)
        return cls(mean, units, along.T, errors.min(axis=0), len(values), timed.T)

    def turned(self, axes: FloatArray) -> "QuantityStatistics":
        """For the coefficients along some orthonormal axes (K', K) of the old ones."""
        along = self.along @ axes.T
        lost = (row_squares(self.along) - row_squares(along)).clip(0)
        return replace(self, along=along, outside=self.outside + lost)


def _held_out_errors(
    scores: FloatArray, products: FloatArray, values: FloatArray, leverage: FloatArray
) -> FloatArray:
    """Leave-one-out mean squares (K + 1, k) of regressions on 0 to K scores."""
    residuals, leverage = values.copy(), leverage.clip(max=0.99)
    errors = [np.mean((residuals / (1 - leverage[:, None])) ** 2, axis=0)]
    for score, product in zip(scores.T, products, strict=True):
        residuals -= np.outer(score, product)
        leverage += score**2
        if leverage.max() > 1 - 1e-9:  # A snapshot is fitted by itself alone.
            break
        errors.append((1 - leverage) ** -2 @ residuals**2 / len(values))
    return np.array(errors)


@dataclass(frozen=True, eq=False)
class UnreadLocations:
    """Quantities as k more rows of a field: value = offset + units * the row's value.

    ``modes`` is (k, r), and the others are (k,). The cycles' regressors add to the rows
    by ``timed`` (k, j).
    """

    offset: FloatArray
    units: FloatArray
    mean: FloatArray
    modes: FloatArray
    residual: FloatArray
    n_snapshots: int
    timed: FloatArray

    @classmethod
    def of(
        cls,
        found: QuantityStatistics,
        field: FieldModel,
        sample_root: FloatArray,
        scale: float,
    ) -> "UnreadLocations":
        """``sample_root`` (r, K) is that of the coefficients that ``found`` refers to.

        The rows vary by ``scale``, as the field does.
        """
        modes = scale * found.along @ np.linalg.pinv(sample_root)
        residual = scale**2 * found.outside
        # Least squares has no mean but that which the modes span.
        gram = (
            np.eye(len(field.root))
            if field.is_orthonormal
            else field.modes.T @ field.modes
        )
        mean = modes @ np.linalg.lstsq(gram, field.mean @ field.modes, rcond=None)[0]
        units = found.units / scale
        return cls(
            found.mean - units * mean,
            units,
            mean,
            modes,
            residual,
            found.n_snapshots,
            scale * found.timed,
        )

    def optimism(self, n_readings: int) -> float:
        """By how much a regression on so many readings errs more on new snapshots.

        This is the root of Akaike's final prediction error over the training error.
        """
        fitted = min(n_readings, self.modes.shape[1], self.n_snapshots / 2)
        return float(np.sqrt((self.n_snapshots + fitted) / (self.n_snapshots - fitted)))

    def appended_to(self, field: FieldModel, kept: FloatArray | slice) -> FieldModel:
        """A field of some of its own locations, and then these."""
        return replace(
            field,
            mean=np.append(field.mean[kept], self.mean),
            modes=np.vstack([field.modes[kept], self.modes]),
            residual=np.append(field.residual[kept], self.residual),
            is_orthonormal=False,
        )

    def not_read_by(self, candidates: Candidates) -> Candidates:
        """The same readings, of a field that has these rows appended."""
        count, matrix = len(candidates.noise), candidates.matrix
        matrix = eye_array(count, format="csr") if matrix is None else matrix
        padded = hstack([matrix, csr_array((count, len(self.mean)))], format="csr")
        return replace(candidates, matrix=csr_array(padded))


def coefficients_and_values(
    factor: FloatArray, blocks: Iterable[tuple[FloatArray, FloatArray]]
) -> tuple[FloatArray, FloatArray]:
    """(N, K) and (N, k), from blocks of centred snapshots (b, n) and their values."""
    pairs = [(snapshots @ factor, values) for snapshots, values in blocks]
    products, values = map(np.vstack, zip(*pairs, strict=True))
    # The columns of the factor (n, K) may differ in length by many orders.
    lengths = np.sqrt(row_squares(factor.T))
    lengths[lengths == 0] = 1
    gram = factor.T @ factor / np.outer(lengths, lengths)
    return products / lengths @ np.linalg.pinv(gram, hermitian=True) / lengths, values
