"""An existing network beside the best one of its size."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import counted
from ...sspor import SSPOR
from ..messages import figure
from .records import Records
from .spec import PlanSpec


@dataclass(frozen=True, eq=False)
class Audit:
    """The expected errors of both, and how many well-placed sensors match the first."""

    own_error: float
    best_error: float
    best: SSPOR
    matching: int | None

    def lines(self, units: str) -> list[str]:
        """The verdict."""
        count = counted(self.best.n_sensors_, "sensor")
        start = (
            f"Audit: over all locations, this network's expected error is "
            f"{figure(self.own_error, units)}. The best network of {count} that was "
            f"found has {figure(self.best_error, units)}."
        )
        if self.matching is None or self.matching >= self.best.n_sensors_:
            return [f"{start} No smaller one matches it."]
        fewer = counted(self.matching, "well-placed sensor")
        return [f"{start} {fewer} would match it."]


def is_audit(model: SSPOR, spec: PlanSpec) -> bool:
    """Whether the plan has existing sensors, and no others."""
    return 0 < len(spec.existing) == model.n_sensors_


def from_scratch(model: SSPOR, spec: PlanSpec) -> PlanSpec:
    """The spec of a network with as many sensors of each kind, and none in place."""
    return replace(spec.sized_like(model), existing=np.empty(0, np.intp))


def audit(model: SSPOR, spec: PlanSpec, records: Records) -> Audit | None:
    """None if the plan adds sensors."""
    if not is_audit(model, spec):
        return None
    best, count = from_scratch(model, spec).fitted(records), model.n_sensors_
    own, least = (
        float(each.expected_error([count], weights=records.weights)[0])
        for each in (model, best)
    )
    matching = None
    with suppress(ValueError):  # The existing network is the best.
        matching = best.sensors_needed(own, max_sensors=count, weights=records.weights)
    return Audit(own, min(least, own), best if least < own else model, matching)
