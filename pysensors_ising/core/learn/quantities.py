"""Numbers worked out from each snapshot, modelled as rows that are appended to G.

Each is regressed on the whitened coefficients a of the snapshots:

    value = mean + units * (along @ a + timed @ regressors + rest)

The regressors are those of the cycles, if there are any.
So a peak gets its error bar as a location does, and changes nothing in the field.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray, row_dots, row_squares


@dataclass(frozen=True, eq=False)
class QuantityStatistics:
    """For k quantities in N snapshots: ``along`` is (k, K), ``timed`` (k, j), and the
    others are (k,).

    ``units`` are their deviations, and ``outside`` is the variance of the rest in
    snapshots that were held out. ``history`` (m, k) has the latest snapshots' values,
    in those units and less the mean and the cycles, if a reconstruction learns on them.
    """

    mean: FloatArray
    units: FloatArray
    along: FloatArray
    outside: FloatArray
    n_snapshots: int
    timed: FloatArray
    history: FloatArray | None = None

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

    def with_history(
        self, values: FloatArray, regressors: FloatArray | None
    ) -> "QuantityStatistics":
        """These statistics, with some values (m, k) and their regressors (m, j)."""
        history = (values - self.mean) / np.where(self.units > 0, self.units, np.inf)
        if regressors is not None:
            history -= regressors @ self.timed.T
        return replace(self, history=history)

    def optimism(self, n_readings: int, n_modes: int) -> float:
        """By how much a regression on so many readings errs more on new snapshots.

        This is the root of Akaike's final prediction error over the training error.
        """
        fitted = min(n_readings, n_modes, self.n_snapshots / 2)
        return float(np.sqrt((self.n_snapshots + fitted) / (self.n_snapshots - fitted)))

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
