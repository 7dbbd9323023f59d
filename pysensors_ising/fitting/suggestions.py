"""Where to read next: greedy search on what a filter will not know one step ahead."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import FloatArray, Sensors
from ..core.functional import Functional
from ..core.infer.kalman.estimator import FilterMemory
from ..core.infer.kalman.state_view import LocalView, StateView
from ..core.model import Block, Factor, Prior
from ..model.problem import Problem
from ..optimizers import Constraints, RiskGreedy
from ..optimizers.constraints import checked_constraints
from .state import Fit


@dataclass(frozen=True, eq=False, kw_only=True)
class _ProblemAhead(Problem):
    """The prior is a state's error: that of the ``view``, with this ``error_root``."""

    view: StateView
    error_root: FloatArray

    @cached_property
    def prior(self) -> Prior:
        view = self.view
        factor = view.fields(self.error_root.T).T
        residual = view.variance_outside()
        return Prior(view.field.mean, {"modes": Block(Factor(factor))}, residual)

    @property
    def quantities(self) -> Functional:
        found = self.field.quantities_under(self.view.field)
        assert found.loadings is not None
        return replace(
            found, loadings=found.loadings @ self.error_root[: self.view.rank]
        )


def suggested(
    fit: Fit, ahead: FilterMemory | None, count: int, constraints: Constraints | None
) -> Sensors:
    """The candidates that lower the expected error most, given the next step's state.

    The model's own `RiskGreedy` says which error counts. Its optimizer says where no
    sensor may go, unless there are other ``constraints``.
    """
    own = fit.placer.optimizer
    if constraints is None:
        usual = checked_constraints(getattr(own, "constraints", None))
        constraints = Constraints(usual.forbidden, allowed=usual.allowed)
    optimizer = RiskGreedy(constraints=constraints)
    if isinstance(own, RiskGreedy):
        optimizer.set_params(noise=own.noise, weights=own.weights, target=own.target)

    problem = replace(fit.problem, budget=None)
    if ahead is not None and ahead.locations is not None:
        view = LocalView(fit.conditioner.prior, ahead.locations, 0)
        variances, axes = np.linalg.eigh(
            ahead.predicted_covariance[: view.size, : view.size]
        )
        root = axes * np.sqrt(variances.clip(0))
        parts = problem.layout, problem.field, problem.network
        problem = _ProblemAhead(*parts, view=view, error_root=root)
    return optimizer.plan(problem, {}).place(count).sensors[:count]
