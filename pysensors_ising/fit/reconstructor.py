"""A reconstruction bound to a problem, with the factorizations that it has made."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core.arrays import Rows
from ..core.infer.checks.outlier_tests import OutlierTests, Past
from ..core.infer.conditioning import Posterior
from ..core.infer.estimator import FieldEstimator
from ..core.infer.linear_predictor import (
    LinearPredictor,
    RecentResults,
    SnapshotEstimator,
)
from ..core.infer.mean_error import MeanError
from ..core.learn.statistics import Statistics
from ..core.model import FieldModel, Value
from ..errors import Argument, warn
from ..network.problem import Problem
from ..reconstruction import LeastSquares, Reconstruction
from ..typing import PerCell, Prior
from .quantities import QuantityEstimator


@dataclass(frozen=True, eq=False)
class Reconstructor(Value):
    """The source of every field and every error that a model gives.

    ``learnt_state`` is what the reconstruction has learnt for the selected sensors,
    such as a filter's dynamics, or None. Unless it ``knows_times``, the cycles are part
    of the unknown field.
    """

    problem: Problem
    reconstruction: Reconstruction
    learnt_state: Any = None
    knows_times: bool = True

    def with_unknown(self, field: FieldModel) -> FieldModel:
        """A field with the cycles as its last modes, if the times are not known."""
        if self.knows_times:
            return field
        return field.with_more(self.problem.preprocessing.timed_factor())

    def predictor(
        self,
        method: str | None = None,
        prior: Prior | None = None,
        noise: PerCell | None = None,
        solve_kws: dict[str, Any] | None = None,
    ) -> LinearPredictor:
        """The linear part of the model's reconstruction, or of what `predict` asks."""
        if method not in (None, "unregularized"):
            raise NotImplementedError(
                f'method must be None or "unregularized", not {method!r}.'
            )
        problem, reconstruction = self.problem, self.reconstruction
        if method:
            reconstruction = LeastSquares()
        elif prior is not None:
            reconstruction = reconstruction.regularized()
        field = problem.field if prior is None else problem.under(prior)
        candidates = problem.with_noise(noise)

        def build() -> LinearPredictor:
            whole = self.with_unknown(self._for(reconstruction, field))
            built = reconstruction.method(whole, candidates, solve_kws or {})
            added = whole.modes.shape[1] - field.modes.shape[1]
            is_learnt = field is problem.learnt
            widened = problem.with_drift_at_stations(built.trained, is_learnt, added)
            return LinearPredictor(replace(built, widened=widened))

        if solve_kws:
            return build()
        root = None if field is problem.field else field.root.tobytes()
        eta = None if noise is None else candidates.noise.tobytes()
        return self._predictors((type(reconstruction), root, eta), build)

    def _for(self, reconstruction: Reconstruction, field: FieldModel) -> FieldModel:
        """The field as a reconstruction wants it."""
        problem = self.problem
        if not (problem.kriging and reconstruction.needs().shared_residual):
            return field
        is_own = field is problem.field
        return problem.correlated_field if is_own else problem.correlated(field)

    def estimator(
        self,
        predictor: LinearPredictor,
        rows: Rows,
        *,
        repeated: bool = False,
        is_own: bool = True,
    ) -> FieldEstimator:
        """What turns these rows' readings into fields. ``repeated`` if they will recur.

        What was learnt holds only for the model's own method and prior.
        """
        linear = SnapshotEstimator(predictor, rows, repeated)
        if self.learnt_state is None or not is_own:
            return linear
        own = self._for(self.reconstruction, self.problem.field)
        if predictor.method.field is not own:
            return linear
        build = partial(self.reconstruction.estimator, linear, self.learnt_state)
        return self._recent(("estimator", predictor, rows.tobytes()), build)

    def quantities(self, rows: Rows) -> QuantityEstimator:
        """What turns these rows' readings into the quantities of interest."""
        build = partial(
            QuantityEstimator.of,
            self.problem,
            self.reconstruction,
            self.learnt_state,
            rows,
            self.knows_times,
        )
        return self._recent(("quantities", rows.tobytes()), build)

    def papers_formula(
        self, prior: Prior | None, noise: PerCell | None
    ) -> LinearPredictor:
        """The paper's formula: the sample covariance, and no residual."""
        problem, field = self.problem, self.problem.learnt
        root = problem.root(problem.prior if prior is None else prior)
        field = replace(field, root=root, residual=np.zeros_like(field.residual))
        candidates = problem.with_noise(noise)
        if noise is None and not candidates.noise.any():
            fallback = float(
                np.mean(problem.lengths if root is problem.sample_root else root)
            )
            warn(
                Argument("noise"),
                " is None and the model has none, so this map would be zero. It is "
                f"for the prior's mean, {fallback:.3g}, as in PySensors. Pass noise.",
            )
            candidates = replace(candidates, noise=candidates.noise + fallback)
        return LinearPredictor(Posterior(field, candidates))

    def mean_error(self, weights: PerCell | None) -> MeanError:
        """What sums the errors of the model's own reconstruction over the field."""
        shares, chain = self.problem.weights(weights), self.problem.preprocessing
        return MeanError(self.predictor().method, shares, curvature=chain.curvature)

    def outlier_tests(
        self, predictor: LinearPredictor, rows: Rows, statistics: Statistics
    ) -> OutlierTests:
        """The tests on these readings."""

        def build() -> OutlierTests:
            problem, modes = self.problem, statistics.modes
            past = Past(
                extremes=problem.extremes,
                persistence=statistics.persistence,
                history=statistics.history,
                modes=problem.kriging.matrix @ modes if problem.kriging else modes,
                root=statistics.root,
                has_record=problem.has_record(rows) & self.knows_times,
            )
            later = predictor.error_covariance(rows)
            return OutlierTests(later, predictor.without_drift(rows), past)

        return self._recent(("outliers", predictor, rows.tobytes()), build)

    @cached_property
    def _recent(self) -> RecentResults[Any]:
        return RecentResults(6)

    @cached_property
    def _predictors(self) -> RecentResults[LinearPredictor]:
        return RecentResults(3)
