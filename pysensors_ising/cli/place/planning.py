"""From the flags and the records to a fitted model."""

from __future__ import annotations

from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...basis import POD
from ...coordinates import ON_BOUNDARY, PATCH
from ...core.arrays import BoolArray, IntArray
from ...discrepancy import Discrepancy
from ...errors import counted
from ...optimizers import Constraints, RiskGreedy
from ...probes import Probes
from ...reconstruction import Kalman, KernelDecoder, Reconstruction, RegularizedBayes
from ...space.place_table import PlaceTable, names_of
from ...sspor import SSPOR
from ..arguments import USUAL_COUNT
from ..messages import figure
from ..place_lists import PlaceList, read_places
from ..sources import cycles_for, first_variable
from .records import Records
from .sensor_kinds import amount, kinds_of, noise_of, noise_stds

# Swaps take a few seconds up to this product of readings, cells and modes.
QUICK = 2e8

MOST_NAMED = 100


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
    unmeasured: pd.DataFrame | None = None
    existing: IntArray = field(default_factory=_none)
    forbidden: IntArray = field(default_factory=_none)
    quotas: list[tuple[str, None, int]] | None = None
    target: list[str] | None = None
    is_decoded: bool = False
    discrepancy: Discrepancy | None = None
    standardize: str | None = "variable"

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
        cells += 0 if self.unmeasured is None else len(self.unmeasured)
        count, searches = self.count or cells, 1
        if self.budget:
            cheapest = min(np.min(kind.price) for kind in self.kinds)
            count = min(count, self.budget / cheapest if cheapest else cells)
            searches = 10 * len(self.kinds)
        work = count * len(records.names) * cells * min(len(records), cells)
        return bool(work * searches * max(1, count / 50) <= QUICK)


def planned(
    arguments: Namespace, records: Records
) -> tuple[SSPOR, PlanSpec, list[str]]:
    """The model, the spec that it meets, and notes on what was assumed."""
    (target, names), count = _targets(arguments, records), arguments.sensors
    if target and (count or arguments.budget):
        raise ValueError("--target-error sets the count. Drop --sensors and --budget.")
    if arguments.filter and arguments.no_drift:
        raise ValueError("--filter follows snapshots in time, so drop --no-drift.")
    if arguments.filter and arguments.decoder:
        raise ValueError("--filter and --decoder are two reconstructions. Give one.")
    kinds = kinds_of(arguments, records)
    noise, notes = noise_of(arguments, records, kinds)
    spec = PlanSpec(
        noise,
        kinds,
        arguments.filter,
        count,
        arguments.budget,
        arguments.min_distance,
        drift=not arguments.no_drift,
        cycles=cycles_for(arguments, records.fields[records.names[0]]),
        transformation=arguments.transformation,
        unmeasured=_unmeasured(arguments, notes),
        target=names,
        is_decoded=arguments.decoder,
        discrepancy=_discrepancy(arguments, records, notes),
        standardize=None if arguments.standardize == "none" else arguments.standardize,
    )
    if arguments.on_boundary and ON_BOUNDARY not in records.fields.coords:
        raise ValueError("--on-boundary needs a mesh: VTK files or an OpenFOAM case.")
    flags = (
        arguments.existing,
        arguments.forbid,
        arguments.min_distance,
        arguments.on_boundary,
        arguments.patches,
        len(records.repeated_points),
    )
    has_closed = (
        not records.all_count
        and records.are_in_a_line
        and bool(np.any(records.closed | records.barely_recorded))
    )
    if any(flags) or has_closed:
        spec = _with_places(spec, arguments, records, notes, has_closed)
    if target:
        return *_reaching(target, spec, records), notes
    if not count and not spec.budget:
        places = max(int(each.count()) for each in records.spread.values())
        new = int(np.clip((places - len(spec.forbidden)) // 3, 1, USUAL_COUNT))
        spec = replace(spec, count=new + len(spec.existing))
        notes.append(
            f"No count was given, so this plan has {counted(new, 'new sensor')}. "
            "Choose with --sensors, --target-error or --budget."
        )
    return spec.fitted(records), spec, notes


def _targets(
    arguments: Namespace, records: Records
) -> tuple[float | None, list[str] | None]:
    """The error to reach, and the parameters to place for."""
    error, names = arguments.target_error, arguments.target
    if names and records.parameters is None:
        with suppress(ValueError):  # It has always been short for --target-error.
            if 0 < float(names[-1]) < np.inf:
                return float(names[-1]), None
    if names and error:
        raise ValueError(
            "--target-error is that of the field, so with --target give --sensors."
        )
    known = () if records.parameters is None else records.parameters
    parts = ([each] if each in known else each.split(",") for each in names or ())
    return error, [name for each in parts for name in each] or None


def _discrepancy(
    arguments: Namespace, records: Records, notes: list[str]
) -> Discrepancy | None:
    if not arguments.discrepancy:
        return None
    stds = noise_stds(arguments.discrepancy[:1], records.names, "--discrepancy")
    length = amount(arguments.discrepancy[1], "The length in --discrepancy")
    sizes = (f"{figure(std, records.units[k])} for {k}" for k, std in stds.items())
    notes.append(
        f"Reality may differ from the records by {'; '.join(sizes)}, smoothly over a "
        f"distance of {length:g}. Expected errors allow for that. The back-test is on "
        "the records, which do not differ, so its error bars should be too wide."
    )
    is_several = records.has_several_variables
    return Discrepancy(stds if is_several else stds[records.names[0]], length)


def _unmeasured(arguments: Namespace, notes: list[str]) -> pd.DataFrame | None:
    if not arguments.unmeasured:
        return None
    table = read_places(arguments.unmeasured, arguments.encoding, lambda word: False)
    notes.append(
        f"Places without a station: {len(table):,}. Their values are kriged, and the "
        "back-test is of the stations alone."
    )
    return table.reset_index(drop=True)


def _with_places(
    spec: PlanSpec,
    arguments: Namespace,
    records: Records,
    notes: list[str],
    has_closed: bool,
) -> PlanSpec:
    unconstrained = spec.unconstrained(records)
    known = PlaceTable.of(unconstrained)
    existing = PlaceList("--existing", unconstrained, known, arguments).sensors(
        arguments.existing
    )
    forbidden = PlaceList(
        "--forbid", unconstrained, known, arguments, every=True
    ).sensors(arguments.forbid)
    if len(existing):
        notes.append(f"Installed already, and ranked first: {len(existing):,}.")
    if arguments.forbid:
        notes.append(f"Forbidden: {len(forbidden):,} of {len(known.table):,} choices.")
    if arguments.on_boundary or arguments.patches:
        inner = _off_the_walls(known, records, arguments, notes)
        forbidden = np.union1d(forbidden, inner).astype(np.intp)
    if len(records.repeated_points):
        copies = _copies_of_points(unconstrained, known, records)
        forbidden = np.union1d(forbidden, copies).astype(np.intp)
        count = len(records.repeated_points)
        notes.append(f"Repeated points, which get no second sensor: {count:,}.")
    lost = known.table.index.difference(known.points.index)
    if spec.min_distance and len(lost):
        forbidden = np.union1d(forbidden, lost)
        notes.append(
            f"No sensor goes to the {counted(len(lost), 'place')} without a position, "
            "where --min-distance cannot be checked."
        )
    for marks, reason in _reasons_to_pass_over(records) if has_closed else ():
        passed = np.setdiff1d(
            _at_stations(unconstrained, known, records, marks), existing
        )
        forbidden = np.union1d(forbidden, passed)
        n_open = len(known.table) - len(forbidden)
        notes += _of_passed_over(known, passed, reason, n_open, spec.count)
    forbidden = np.setdiff1d(forbidden, existing)
    return replace(spec, existing=existing, forbidden=forbidden)


def _off_the_walls(
    known: PlaceTable, records: Records, arguments: Namespace, notes: list[str]
) -> pd.Index:
    """The candidates off the boundary or the patches. Those of at= stay the user's."""
    flag, column = (
        ("--patch", PATCH) if arguments.patches else ("--on-boundary", ON_BOUNDARY)
    )
    marks = known.table.get(column, pd.Series(dtype=bool)).dropna().astype(bool)
    if len(marks):
        where = "the patches" if arguments.patches else "the boundary"
        notes.append(f"On {where}: {marks.sum():,} of {len(marks):,} choices.")
    if len(marks) and not arguments.patches and "cell" in records.fields.dims:
        notes.append(
            "They are the centres of the cells beside the boundary, with those cells' "
            "values. For a wall's own values, give its name to --patch."
        )
    if own := len(known.table) - len(marks):
        notes.append(f"{flag} does not check the {counted(own, 'point')} of at=.")
    return marks.index[~marks]


def _copies_of_points(model: SSPOR, known: PlaceTable, records: Records) -> IntArray:
    """The candidates at a mesh's repeated points, but for the first at each."""
    grid = first_variable(model.mean_)
    marks = np.isin(np.arange(grid.size), records.repeated_points)
    on_mesh = known.table.get(ON_BOUNDARY, pd.Series(dtype=bool)).dropna().index
    return np.intersect1d(model.locate(grid.copy(data=marks) & grid.notnull()), on_mesh)


def _reasons_to_pass_over(records: Records) -> list[tuple[BoolArray, tuple[str, str]]]:
    """Some stations (n,), each time with a word for them and what they had."""
    return [
        (records.closed, ("Closed", "no reading in the last tenth of the records")),
        (
            records.barely_recorded,
            ("Barely recorded", "under a quarter of the usual number of readings"),
        ),
    ]


def _at_stations(
    model: SSPOR, known: PlaceTable, records: Records, marks: BoolArray
) -> IntArray:
    """The candidates of any kind at some stations (n,)."""
    grid, key = first_variable(model.mean_), records.station_key
    if not marks.any():
        return _none()
    if key in known.table:
        is_there = known.table[key].isin(records.spread[key].values[marks])
        return known.table.index[is_there].to_numpy()
    marks = np.pad(marks, (0, grid.size - len(marks))) & grid.notnull().to_numpy()
    return np.intersect1d(model.locate(grid.copy(data=marks)), known.table.index)


def _of_passed_over(
    known: PlaceTable,
    passed: IntArray,
    reason: tuple[str, str],
    n_open: int,
    count: int | None,
) -> list[str]:
    if not len(passed):
        return []
    names, (word, had) = names_of(known.table.loc[passed]).unique(), reason
    if count and n_open < count:
        raise ValueError(
            f"--sensors {count}, but only {n_open:,} places are open: "
            f"{counted(len(names), 'station')} had {had}. Ask for fewer, or add "
            "--reopen."
        )
    shown = ", ".join(names[:MOST_NAMED]) + (", ..." if len(names) > MOST_NAMED else "")
    return [
        f"{word}, with {had}, and so not chosen ({len(names):,}): {shown}. --reopen "
        "allows them."
    ]


def _reaching(error: float, spec: PlanSpec, records: Records) -> tuple[SSPOR, PlanSpec]:
    """Greedy search finds a count, which swaps may then lower."""
    spec = replace(spec, count=len(spec.existing) or 1)
    model = spec.fitted(records, may_refine=False)
    spec = replace(spec, count=model.sensors_needed(error, weights=records.weights))
    if spec.is_quick(records):
        model = spec.fitted(records)
        count = model.sensors_needed(error, weights=records.weights)
        spec = replace(spec, count=count)
    model.set_n_sensors(spec.count or 1)
    return model, spec
