"""A reconstruction bound to a problem, with the factorizations that it has made."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Rows
from ..core.infer.conditioning import Posterior
from ..core.infer.judgement import Judgement
from ..core.infer.meter import ErrorMeter
from ..core.infer.readout import Memo, Readout
from ..core.infer.screening import Screen
from ..core.infer.sequence import Filter
from ..core.infer.state_space import StateSpace
from ..core.learn.dynamics import Dynamics
from ..core.model import Value
from ..core.notices import warn
from ..inputs.problem import Problem
from ..reconstruction import LeastSquares, Reconstruction, RegularizedBayes
from ..typing import PerCell, Prior


@dataclass(frozen=True, eq=False)
class Reconstructor(Value):
    """The source of every field and every error that a model gives."""

    problem: Problem
    reconstruction: Reconstruction

    def readout(
        self,
        method: str | None = None,
        prior: Prior | None = None,
        noise: PerCell | None = None,
        solve_kws: dict[str, Any] | None = None,
    ) -> Readout:
        """The model's own reconstruction, or the one that `predict` was asked for."""
        if method not in (None, "unregularized"):
            raise NotImplementedError(
                f'method must be None or "unregularized", not {method!r}.'
            )
        problem, rule = self.problem, self.reconstruction
        if method:
            rule = LeastSquares()
        elif prior is not None and isinstance(rule, LeastSquares):
            rule = RegularizedBayes()  # Only that has a use for a prior.
        field = problem.field if prior is None else problem.under(prior)
        candidates = problem.with_noise(noise)

        def build() -> Readout:
            built = rule.method(field, candidates, solve_kws or {})
            built.truth = problem.later(built.trained, field is problem.learnt)
            return Readout(built)

        if solve_kws:
            return build()
        root = None if field is problem.field else field.root.tobytes()
        eta = None if noise is None else candidates.noise.tobytes()
        return self._latest((type(rule), root, eta), build)

    def papers(self, prior: Prior | None, noise: PerCell | None) -> Readout:
        """The paper's formula: the sample covariance, and no residual."""
        problem, field = self.problem, self.problem.learnt
        root = problem.root(problem.prior if prior is None else prior)
        field = replace(field, root=root, residual=np.zeros_like(field.residual))
        candidates = problem.with_noise(noise)
        if noise is None and not candidates.noise.any():
            usual = float(
                np.mean(problem.lengths if root is problem.sample_root else root)
            )
            warn(
                "noise is None and the model has none, so this map would be zero. It "
                f"is for the prior's mean, {usual:.3g}, as in PySensors. Pass noise."
            )
            candidates = replace(candidates, noise=candidates.noise + usual)
        return Readout(Posterior(field, candidates))

    def meter(self, weights: PerCell | None) -> ErrorMeter:
        """What sums the errors of the model's own reconstruction over the field."""
        return ErrorMeter(self.readout().method, self.problem.weights(weights))

    def screen(self, readout: Readout, rows: Rows) -> Screen:
        """The checks on these readings."""

        def build() -> Screen:
            return Screen(
                readout.at(rows), self._trained(readout, rows), self.problem.extremes
            )

        return self._kept((readout, rows.tobytes()), build)

    def filter(self, readout: Readout, rows: Rows, dynamics: Dynamics) -> Filter:
        """The filter of these readings, under the model's own prior."""

        def build() -> Filter:
            judged = readout.at(rows), self._trained(readout, rows)
            later, usual = (each.variance.sum() for each in judged)
            system = StateSpace(
                self.problem.field, judged[0].estimator.observation, dynamics
            )
            return Filter(
                system, later / usual if usual else 1, self.reconstruction.smooth
            )

        return self._kept((readout, rows.tobytes(), dynamics), build)

    def _trained(self, readout: Readout, rows: Rows) -> Judgement:
        """The estimator, judged without drift."""
        return Judgement(readout.at(rows).estimator, readout.method.trained)

    @cached_property
    def _kept(self) -> Memo[Any]:
        return Memo(4)

    @cached_property
    def _latest(self) -> Memo[Readout]:
        return Memo(3)
