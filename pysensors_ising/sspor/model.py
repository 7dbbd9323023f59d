"""The fitted statistical model on the user's grid, before any sensor is placed."""

import inspect
import warnings
from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import lstsq, solve

from ..core.arrays import FloatArray
from ..core.estimators import Posterior, Projection
from ..core.field import GaussianField
from ..core.readout import Memo, Readout
from ..core.statistics import Statistics
from ..inputs.layout import Layout
from ..optimizers.problem import Problem
from ..reconstruction import LeastSquares, Reconstruction, assumptions

SOLVER_KEYWORDS = {
    name for solver in (solve, lstsq) for name in inspect.signature(solver).parameters
} - {"a", "b"}


class FieldModel(Problem):
    """Statistics, a reconstruction and the noise at each location."""

    def __init__(
        self,
        layout: Layout,
        statistics: Statistics,
        reconstruction: Reconstruction,
        noise: FloatArray,
    ) -> None:
        self.layout, self.statistics, self.modes = layout, statistics, statistics.modes
        self.reconstruction, self.noise = reconstruction, noise
        self.prior, has_residual = assumptions(reconstruction)
        residual = statistics.residual() if has_residual else np.zeros_like(noise)
        self._field = self._field_with(self.prior, residual)
        self._readouts: Memo[Readout] = Memo(3)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out all that is cached."""
        return FieldModel, (
            self.layout,
            self.statistics,
            self.reconstruction,
            self.noise,
        )

    @property
    def scale(self) -> float:
        return self.statistics.scale

    @property
    def field(self) -> GaussianField:
        return self._field

    @cached_property
    def magnitude(self) -> float:
        """How large the training data's values are."""
        return float(np.abs(self.statistics.mean).max()) + self.scale

    def _decreasing(self) -> FloatArray:
        return self.statistics.decreasing()

    def reading_noise(self, noise: Any) -> FloatArray:
        return self.noise if noise is None else self.layout.values(noise, "noise")

    def readout(
        self,
        method: str | None = None,
        prior: Any = None,
        noise: Any = None,
        solve_kws: dict[str, Any] | None = None,
    ) -> Readout:
        """The model's own reconstruction, or the one that `predict` was asked for."""
        if method not in (None, "unregularized"):
            raise NotImplementedError(
                f'method must be None or "unregularized", not {method!r}.'
            )
        projects = method is not None or (
            prior is None and isinstance(self.reconstruction, LeastSquares)
        )
        solve_kws = _checked_keywords(solve_kws or {}, projects)
        eta = self.reading_noise(noise)
        if solve_kws:
            invert = partial(_stock_inverse, **solve_kws)
            return Readout(Projection(self._under(prior), eta, invert))
        kind = Projection if projects else Posterior
        key = projects, self._key(prior), None if noise is None else eta.tobytes()
        return self._readouts(key, lambda: Readout(kind(self._under(prior), eta)))

    def papers_posterior(self, prior: Any, noise: Any) -> Posterior:
        """The regularized reconstruction without a residual term."""
        root, mean = self.root(self.prior if prior is None else prior), self.field.mean
        field = GaussianField(mean, self.modes, root, np.zeros_like(mean))
        return Posterior(field, self.reading_noise(noise))

    def _under(self, prior: Any) -> GaussianField:
        if self._key(prior) is None:
            return self.field
        return self._field_with(prior, self.field.residual)

    def _field_with(self, prior: Any, residual: FloatArray) -> GaussianField:
        statistics = self.statistics
        is_learnt = isinstance(prior, str) and prior == "decreasing"
        root = statistics.expected_root() if is_learnt else self.root(prior)
        return GaussianField(statistics.mean, self.modes, root, residual)

    def _key(self, prior: Any) -> Hashable:
        """What tells priors apart: None for the model's own."""
        if not isinstance(prior, str):
            return None if prior is None else self.root(prior).tobytes()
        return None if isinstance(self.prior, str) and prior == self.prior else prior


def _checked_keywords(keywords: dict[str, Any], projects: bool) -> dict[str, Any]:
    if unknown := sorted(keywords.keys() - SOLVER_KEYWORDS):
        raise TypeError(
            f"Unknown keywords {unknown}. Further keywords are for "
            "scipy.linalg.solve or lstsq, in a least-squares reconstruction."
        )
    if keywords and not projects:
        warnings.warn(
            f"{sorted(keywords)} have no effect: they are for least squares, and this "
            "reconstruction is regularized.",
            stacklevel=4,
        )
    return keywords if projects else {}


def _stock_inverse(matrix: FloatArray, **keywords: Any) -> FloatArray:
    """The inverse by the solver that PySensors passes its keywords to."""
    identity = np.eye(len(matrix))
    if matrix.shape[0] == matrix.shape[1]:
        return solve(matrix, identity, **keywords)
    return lstsq(matrix, identity, **keywords)[0]
