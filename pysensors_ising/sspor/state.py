"""Everything that a fit leaves behind, in one object that is replaced whole."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pysensors.optimizers import TPGR

from ..core.arrays import IntArray
from ..core.conformal import Calibration
from ..core.feasibility import check_counts
from ..core.placement import Ranking
from ..core.statistics import Statistics
from ..inputs import locations
from ..inputs.layout import Layout
from ..optimizers import gqr
from ..optimizers.base import Optimizer
from ..optimizers.plans import Plan
from ..optimizers.stock import PivotPlan, TpgrPlan, warn_of_random_tail
from ..parts import fresh
from .model import FieldModel


@dataclass(frozen=True, eq=False)
class Placer:
    """An optimizer of any make on a model, with the arguments that `fit` got for it."""

    model: FieldModel
    optimizer: Any
    keywords: dict[str, Any]
    seed: Any

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out the plan, which holds arrays of the basis's size."""
        return Placer, (self.model, self.optimizer, self.keywords, self.seed)

    @cached_property
    def plan(self) -> Plan:
        """The optimizer, bound to the model."""
        model, optimizer, keywords = self.model, self.optimizer, self.keywords
        if isinstance(optimizer, Optimizer):
            return optimizer.plan(model, keywords, self.seed)
        if not isinstance(optimizer, TPGR):
            return PivotPlan(model, optimizer, keywords, self.seed)
        if keywords:
            raise TypeError(f"TPGR takes no keywords, but got {sorted(keywords)}.")
        return TpgrPlan(model, optimizer, model.statistics.projections)

    @property
    def prior(self) -> Any:
        """The prior that placement works under: the optimizer's, or the model's."""
        prior = getattr(self.optimizer, "prior", None)
        if isinstance(prior, str) and not isinstance(self.optimizer, Optimizer):
            return self.model.statistics.projections  # What TPGR calls "decreasing".
        return self.model.prior if prior is None else prior

    def asked(self, n_sensors: int | None) -> int | None:
        """The model's count, or else the keywords' or the optimizer's, if any."""
        if not isinstance(self.optimizer, TPGR):
            return n_sensors
        own = self.optimizer.n_sensors if n_sensors is None else n_sensors
        return gqr.sensor_count(self.keywords, own)

    def place(self, count: int | None) -> tuple[Ranking, int]:
        """The ranking for a count, and the count that None stands for."""
        if count is None:
            placement, count = self.plan.place_all()
        else:
            placement = self.plan.place(count)
        ranking = placement.ranking()
        if isinstance(self.optimizer, Optimizer):
            self.optimizer.sensors_ = self.model.layout.valid[ranking.order[:count]]
        return ranking, count


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted basis, the model on its first modes, and the sensors placed.

    ``learnt`` covers all the modes of the basis. ``asked`` is the count as it was
    given, which may be None, and ``count`` is the one in force.
    """

    basis: Any
    learnt: Statistics
    placer: Placer
    ranking: Ranking
    asked: int | None
    count: int
    calibration: Calibration | None = None

    @classmethod
    def placed(
        cls, basis: Any, learnt: Statistics, placer: Placer, asked: int | None
    ) -> "Fit":
        """Place the sensors."""
        ranking, count = placer.place(asked)
        warn_of_random_tail(placer.optimizer, count, placer.model.modes.shape[1])
        return cls(basis, learnt, placer, ranking, asked, count)

    @property
    def model(self) -> FieldModel:
        """The statistical model."""
        return self.placer.model

    @property
    def layout(self) -> Layout:
        """The user's grid."""
        return self.model.layout

    @property
    def widening(self) -> float:
        """The factor that calibration puts on the model's deviations."""
        return 1.0 if self.calibration is None else self.calibration.factor

    def sensors(self, given: Any = None) -> IntArray:
        """The locations of the sensors that a user gave, or of the selected ones."""
        if given is None:
            return self.ranking.order[: self.count]
        return locations.sensors(self.layout, given)

    def ranked(self, counts: Sequence[int]) -> IntArray:
        """The ranking up to the largest count, continued where it has to be."""
        order, n_ranked = self.ranking.order, self.ranking.n_ranked
        # The count in force exceeds those ranked only if it stands for all locations.
        longest = max((count for count in counts if count != self.count), default=0)
        if longest > n_ranked:
            plan = self.placer.plan
            check_counts(plan.rules, longest)
            head = plan.extend(order[:n_ranked], longest)
            if len(head) < longest:
                raise ValueError(
                    f"The ranking ends after {len(head):,} sensors, not {longest:,}, "
                    f"under {' and '.join(plan.rules.limits())}."
                )
            order = np.concatenate([head, order[~np.isin(order, head)]])
        return order[: max(counts)]

    def with_count(self, count: int) -> "Fit":
        """The same fit with another number of sensors."""
        if count == self.count:
            return replace(self, asked=count)
        ranking = self.ranking
        if not ranking.serves(count):
            ranking = self.placer.place(count)[0]
        warn_of_random_tail(self.placer.optimizer, count, self.model.modes.shape[1])
        self._warn_of_lost_calibration()
        return Fit(self.basis, self.learnt, self.placer, ranking, count, count)

    def with_modes(self, n_modes: int) -> "Fit":
        """The fit on the first modes of the same basis, with new sensors."""
        old, statistics = self.model, self.learnt.narrowed(n_modes)
        model = FieldModel(old.layout, statistics, old.reconstruction, old.noise)
        placer = replace(
            self.placer, model=model, optimizer=fresh(self.placer.optimizer)
        )
        fit = Fit.placed(self.basis, self.learnt, placer, self.asked)
        self._warn_of_lost_calibration()
        return fit

    def _warn_of_lost_calibration(self) -> None:
        if self.calibration is not None:
            warnings.warn(
                "The calibration was for the earlier sensors, so it is dropped. Call "
                "calibrate again.",
                stacklevel=4,
            )
