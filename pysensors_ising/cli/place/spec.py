"""What a network must be like, as the flags say it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...basis import POD
from ...core.arrays import IntArray
from ...discrepancy import Discrepancy
from ...optimizers import Constraints, RiskGreedy
from ...probes import Probes
from ...reconstruction import Kalman, KernelDecoder, Reconstruction, RegularizedBayes
from ...sspor import SSPOR
from .records import Records

# Swaps take a few seconds up to this product of readings, cells and modes.
QUICK = 2e8


def _none() -> IntArray:
    return np.array([], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class PlanSpec:
    """What the network must be like. It can be fitted on any stretch of the records."""

    noise: dict[str, float]
    kinds: list[Probes]
    is_filtered: bool = False
    count: int | None = 1
    budget: float | None = None
    min_distance: float | None = None
    drift: bool = True
    cycles: Any = None
    transformation: Any = "none"
    unmeasured: pd.DataFrame | xr.DataArray | None = None
    existing: IntArray = field(default_factory=_none)
    forbidden: IntArray = field(default_factory=_none)
    quotas: list[tuple[str, None, int]] | None = None
    target: list[str] | None = None
    is_decoded: bool = False
    discrepancy: Discrepancy | None = None
    standardize: str | None = "variable"

    @property
    def grid(self) -> xr.DataArray | None:
        """The map whose cells are the unmeasured places, if they are."""
        return self.unmeasured if isinstance(self.unmeasured, xr.DataArray) else None

    @property
    def n_unmeasured(self) -> int:
        """How many places have no station."""
        if self.grid is not None:
            return int(self.grid.sum())
        return 0 if self.unmeasured is None else len(self.unmeasured)

    @property
    def constraints(self) -> Constraints:
        """Where sensors may and must go."""
        return Constraints(
            self.forbidden, self.existing, self.quotas, self.min_distance
        )

    @property
    def reconstruction(self) -> Reconstruction:
        """What turns the readings into a field."""
        if self.is_filtered:
            return Kalman()
        if not self.is_decoded:
            return RegularizedBayes(drift=self.drift)
        decoder = KernelDecoder(lags=None if self.drift else 0)
        decoder.drift = self.drift
        return decoder

    def sized_like(self, model: SSPOR) -> PlanSpec:
        """The spec of a network with as many sensors of each kind as this model."""
        quotas = None
        if len(self.kinds) > 1:
            kinds = model.sensor_table()["kind"].tolist()
            quotas = [(str(k.name), None, kinds.count(k.name)) for k in self.kinds]
        return replace(self, count=model.n_sensors_, budget=None, quotas=quotas)

    def fitted(self, records: Records, may_refine: bool = True) -> SSPOR:
        """The model with its sensors."""
        refine = "swap" if may_refine and self.is_quick(records) else None
        return SSPOR(
            basis=POD(),  # Records are snapshots, whatever they look like.
            optimizer=RiskGreedy(
                weights=None if self.target else records.weights,
                refine=refine,
                constraints=self.constraints,
                target=self.target,
            ),
            n_sensors=self.count,
            reconstruction=self.reconstruction,
            noise=self.noise
            if records.has_several_variables
            else self.noise[records.names[0]],
            probes=self.kinds or None,
            budget=self.budget,
            cycles=self.cycles,
            transformation=self.transformation,
            unmeasured=self.unmeasured,
            discrepancy=self.discrepancy,
            standardize=self.standardize,
        ).fit(
            records.data, snapshot_dim=records.dims, parameters=records.parameter_values
        )

    def unconstrained(self, records: Records) -> SSPOR:
        """A model without rules, which tells where sensors could go."""
        free = PlanSpec(self.noise, self.kinds, drift=False, unmeasured=self.unmeasured)
        free = replace(free, standardize=self.standardize)
        return free.fitted(replace(records, parameters=None), may_refine=False)

    def is_quick(self, records: Records) -> bool:
        """Whether to refine by swaps."""
        cells = sum(each.size for each in records.fields.values()) / len(records)
        cells += self.n_unmeasured
        count, searches = self.count or cells, 1
        if self.budget:
            cheapest = min(np.min(kind.price) for kind in self.kinds)
            count = min(count, self.budget / cheapest if cheapest else cells)
            searches = 10 * len(self.kinds)
        work = count * len(records.names) * cells * min(len(records), cells)
        return bool(work * searches * max(1, count / 50) <= QUICK)
