"""From the flags and the records to a fitted model."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass, field, replace

import numpy as np

from ..basis import POD
from ..core.arrays import IntArray
from ..optimizers import Constraints, RiskGreedy
from ..probes import Probes
from ..reconstruction import Kalman, RegularizedBayes
from ..sspor import SSPOR
from .flags import USUAL_COUNT
from .gazetteer import Gazetteer
from .history import History
from .instruments import kinds_of, noise_of
from .messages import counted
from .place_lists import PlaceList

# Swaps take a few seconds up to this product of readings, cells and modes.
QUICK = 2e8


def _none() -> IntArray:
    return np.array([], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Brief:
    """What the network must be like. It can be fitted on any stretch of the records."""

    noise: dict[str, float]
    kinds: list[Probes]
    is_filtered: bool = False
    count: int | None = 1
    budget: float | None = None
    min_distance: float | None = None
    drift: bool = True
    existing: IntArray = field(default_factory=_none)
    forbidden: IntArray = field(default_factory=_none)

    def fitted(self, history: History, may_refine: bool = True) -> SSPOR:
        """The model with its sensors."""
        rules = Constraints(self.forbidden, self.existing, None, self.min_distance)
        refine = "swap" if may_refine and self.is_quick(history) else None
        return SSPOR(
            basis=POD(),  # Records are snapshots, whatever they look like.
            optimizer=RiskGreedy(
                weights=history.weights, refine=refine, constraints=rules
            ),
            n_sensors=self.count,
            reconstruction=Kalman()
            if self.is_filtered
            else RegularizedBayes(drift=self.drift),
            noise=self.noise if history.names[1:] else self.noise[history.names[0]],
            probes=self.kinds or None,
            budget=self.budget,
        ).fit(history.data, snapshot_dim=history.dims)

    def survey(self, history: History) -> SSPOR:
        """A model without rules, which tells where sensors could go."""
        return Brief(self.noise, self.kinds, drift=False).fitted(
            history, may_refine=False
        )

    def is_quick(self, history: History) -> bool:
        """Whether to refine by swaps."""
        cells = sum(each.size for each in history.fields.values()) / len(history)
        count, searches = self.count or cells, 1
        if self.budget:
            cheapest = min(np.min(kind.price) for kind in self.kinds)
            count = min(count, self.budget / cheapest if cheapest else cells)
            searches = 10 * len(self.kinds)
        work = count * len(history.names) * cells * min(len(history), cells)
        return bool(work * searches * max(1, count / 50) <= QUICK)


def planned(arguments: Namespace, history: History) -> tuple[SSPOR, Brief, list[str]]:
    """The model, the brief that it meets, and notes on what was assumed."""
    target, count = arguments.target_error, arguments.sensors
    if target and (count or arguments.budget):
        raise ValueError("--target-error sets the count. Drop --sensors and --budget.")
    if arguments.filter and arguments.no_drift:
        raise ValueError("--filter follows snapshots in time, so drop --no-drift.")
    kinds = kinds_of(arguments, history)
    noise, notes = noise_of(arguments, history, kinds)
    brief = Brief(
        noise,
        kinds,
        arguments.filter,
        count,
        arguments.budget,
        arguments.min_distance,
        drift=not arguments.no_drift,
    )
    if arguments.existing or arguments.forbid or arguments.min_distance:
        brief = _with_places(brief, arguments, history, notes)
    if target:
        return *_reaching(target, brief, history), notes
    if not count and not brief.budget:
        places = max(int(each.count()) for each in history.spread.values())
        new = int(np.clip((places - len(brief.forbidden)) // 3, 1, USUAL_COUNT))
        brief = replace(brief, count=new + len(brief.existing))
        notes.append(
            f"No count was given, so this plan has {counted(new, 'new sensor')}. "
            "Choose with --sensors, --target-error or --budget."
        )
    return brief.fitted(history), brief, notes


def _with_places(
    brief: Brief, arguments: Namespace, history: History, notes: list[str]
) -> Brief:
    survey = brief.survey(history)
    known = Gazetteer.of(survey)
    existing = PlaceList("--existing", survey, known, arguments).sensors(
        arguments.existing
    )
    forbidden = PlaceList("--forbid", survey, known, arguments, every=True).sensors(
        arguments.forbid
    )
    if len(existing):
        notes.append(f"Installed already, and ranked first: {len(existing):,}.")
    if arguments.forbid:
        notes.append(f"Forbidden: {len(forbidden):,} of {len(known.table):,} choices.")
    lost = known.table.index.difference(known.points.index)
    if brief.min_distance and len(lost):
        forbidden = np.union1d(forbidden, lost)
        notes.append(
            f"No sensor goes to the {counted(len(lost), 'place')} without a position, "
            "where --min-distance cannot be checked."
        )
    forbidden = np.setdiff1d(forbidden, existing)
    return replace(brief, existing=existing, forbidden=forbidden)


def _reaching(error: float, brief: Brief, history: History) -> tuple[SSPOR, Brief]:
    """Greedy search finds a count, which swaps may then lower."""
    brief = replace(brief, count=len(brief.existing) or 1)
    model = brief.fitted(history, may_refine=False)
    brief = replace(brief, count=model.sensors_needed(error, weights=history.weights))
    if brief.is_quick(history):
        model = brief.fitted(history)
        count = model.sensors_needed(error, weights=history.weights)
        brief = replace(brief, count=count)
    model.set_n_sensors(brief.count or 1)
    return model, brief
