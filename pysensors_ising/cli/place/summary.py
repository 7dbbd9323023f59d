"""What a fitted model promises, as tables in the data's own units."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...coordinates import ON_BOUNDARY, PATCH, TIME_ZONE
from ...errors import counted, listed
from ...space.place_table import cell_properties, labels_of, reading_names
from ...sspor import SSPOR
from ..messages import figure
from ..sources import UNNAMED, by_variable, of
from .audit import Audit
from .records import Records
from .spec import PlanSpec

OVERALL = "expected_error"

# Sensors add little if they lower the error by under this share.
LITTLE = 0.15

# The expected errors of parameters are those of so many snapshots at most.
MOST_TRIED = 20


def if_little(error: float, unread: float, name: str, where: str = "") -> list[str]:
    """A line that says so, if an error is hardly below that with no sensors."""
    if not error > (1 - LITTLE) * unread > 0:
        return []
    gain = max(1 - error / unread, 0)
    return [
        f"The sensors add little{where}: they lower the error{of(name)} by {gain:.0%}."
    ]


@dataclass(frozen=True, eq=False)
class PlanSummary:
    """A model with the records and the spec that it was fitted on."""

    model: SSPOR
    records: Records
    spec: PlanSpec
    audit: Audit | None = None

    @property
    def units(self) -> str:
        """Those of an error that is one number."""
        first, *others = self.records.units.values()
        return "deviations" if others or self.spec.standardize == "location" else first

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The expected errors from no sensors to twice the plan's, if that many fit.

        Several variables have a column each, in their own units, beside the overall.
        """
        count = self.model.n_sensors_
        room = len(self.model.all_sensors) - len(self.spec.forbidden)
        if not self.spec.budget:
            with suppress(ValueError):  # The spacing leaves no room for more.
                return self._errors(min(2 * count, count + 100, room))
        return self._errors(count)

    def errors(self, count: int) -> dict[str, float]:
        """Each variable's expected error with no sensors, or with the plan's count."""
        if self.spec.standardize == "location":  # The curve is not in their units.
            maps = self.error_maps if count else self.unread
            return {name: self.records.rms(name, maps[name]) for name in maps}
        row, names = self.curve.loc[count], self.records.names
        return {name: row.get(f"{OVERALL}_{name}", row[OVERALL]) for name in names}

    @property
    def baseline(self) -> str:
        """What is known without sensors."""
        return "the calendar" if self.model.cycles_ else "the mean"

    @cached_property
    def unread(self) -> dict[str, Any]:
        """Each variable's expected error at each place, with no sensors."""
        maps = by_variable(self.model.uncertainty(sensors=[]))
        return dict(zip(self.records.names, maps.values(), strict=True))

    @cached_property
    def error_maps(self) -> dict[str, Any]:
        """The same with the plan's sensors."""
        maps = by_variable(self.model.uncertainty())
        return dict(zip(self.records.names, maps.values(), strict=True))

    @cached_property
    def is_unread(self) -> dict[str, Any] | None:
        """`Records.is_unread`, for the plan's sensors."""
        return self.records.is_unread(self.model, self.model.selected_sensors)

    @cached_property
    def sensors(self) -> pd.DataFrame:
        """The sensors by rank, with the expected errors so far."""
        table = self.model.sensor_table()
        table = table.drop(columns=list({*cell_properties(table)} - {PATCH}))
        ranks = np.arange(1, len(table) + 1)
        table.insert(0, "rank", ranks, allow_duplicates=True)
        if len(self.spec.existing):
            table["existing"] = ranks <= len(self.spec.existing)
        curve = self.curve.loc[1 : len(table)].set_axis(table.index)
        curve.attrs = table.attrs  # Only then do the coordinates' attributes last.
        return pd.concat([table, curve], axis=1)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The expected error without each sensor, and its stand-in."""
        return self.model.failure_table(weights=self.records.weights)

    @property
    def cost(self) -> float:
        """The price of the new sensors."""
        return float(self.sensors["price"][len(self.spec.existing) :].sum())

    @cached_property
    def headline(self) -> dict[str, tuple[float, float, int]]:
        """Each variable's expected error, that with no sensors, and a count of places.

        These are the open stations and the places that go unread. With none, the errors
        are over all.
        """
        found, blind = {}, self.errors(0)
        for name, error in self.errors(self.model.n_sensors_).items():
            found[name] = error, blind[name], 0
            if self.is_unread and (at := self.is_unread[name]).any():
                own, without = (
                    self.records.rms(name, each[name].where(at))
                    for each in (self.error_maps, self.unread)
                )
                found[name] = own, without, int(at.sum())
        return found

    def lines(self) -> list[str]:
        """A line for each variable."""
        records, lines = self.records, []
        how = "root mean square"
        if records.are_by_area:
            is_mesh = ON_BOUNDARY in records.fields.coords
            how += ", weighted by size" if is_mesh else ", weighted by area"
        for name, (error, blind, count) in self.headline.items():
            units = records.units[name]
            spread = records.rms(name, records.spread[name])
            where, over, overall = "", how, ""
            if count:
                total = figure(self.errors(self.model.n_sensors_)[name], units)
                overall = f"With the stations that are read, it is {total}. "
                where = " where nothing is read"
                over += f" over {counted(count, 'place')}"
            lines.append(
                f"Expected error{of(name)}{where}: {figure(error, units)} ({over}), "
                f"against {figure(blind, units)} from {self.baseline} with no sensors. "
                f"{overall}The records vary by {figure(spread, units)}."
            )
            lines += if_little(error, blind, name)
        for name, (error, blind) in self.parameter_errors.iterrows():
            placed = " The sensors are placed for it." * (
                name in (self.spec.target or ())
            )
            lines.append(
                f"Expected error of the parameter {name}: {figure(error)}, against "
                f"{figure(blind)} with no sensors.{placed}"
            )
            lines += if_little(error, blind, str(name))
        return lines + (self.audit.lines(self.units) if self.audit else [])

    @cached_property
    def parameter_errors(self) -> pd.DataFrame:
        """A row for each parameter: its expected error with the sensors, and with none.

        That may depend on the readings, so it is taken over some of the records.
        """
        records, model = self.records, self.model
        if records.parameters is None:
            return pd.DataFrame()
        some = records[:: -(-len(records) // MOST_TRIED)].data

        readings = model.observe(some).fillna(model.observe(model.mean_).variable)
        stds = (
            model.predict_quantities(each, outliers="ignore")[1]
            for each in (readings, readings * np.nan)
        )
        return pd.concat([(each**2).mean() ** 0.5 for each in stds], axis=1)

    def choices(self) -> list[str]:
        """The gaps, the cycles and the transformations, in words."""
        notes, chosen = [], self.model.transformation_
        if share := self.records.missing_share:
            amount = f"{share:.0%}" if share > 0.01 else f"{share:.2%}"
            notes.append(f"{amount} of the record was missing, and was estimated.")
        if kept := self.model.cycles_:
            notes.append(
                f"Cycles: {listed(kept)}. The mean follows them, and the sensors read "
                "what departs from that. --cycles none leaves them out."
            )
        elif self.spec.cycles:
            notes.append("Cycles: none, since none helped in validation.")
        if self.spec.is_decoded:
            notes.append(
                "A kernel decoder corrects the estimate where validation shows a gain. "
                "The field's expected errors leave that out, and the back-test has it."
            )
        if isinstance(chosen, dict):
            chosen = listed(f"{kind} for {name}" for name, kind in chosen.items())
        if self.spec.transformation not in (None, "none"):
            notes.append(f"Transformation: {chosen}.")
        return notes

    def sample(self) -> list[str]:
        """The first lines of a file of readings, as `reconstruct` takes it."""
        table, records = self.model.sensor_table(), self.records
        read = self.model.observe(self.model.mean_)
        values = pd.DataFrame(
            {
                "sensor": read["sensor"].values,
                "name": read.coords.get("variable", records.names[0]),
                "value": read.values,
            }
        ).pivot(index="sensor", columns="name", values="value")
        values = values.loc[table.iloc[:, 0]].rename(columns={UNNAMED: "value"})
        heading = "sensor" if labels_of(table) is None else "station"
        values.insert(
            0, heading, reading_names(table).to_numpy(), allow_duplicates=True
        )
        times = records.fields.indexes.get(records.dims[-1], [0])
        zone = "+00:00" if TIME_ZONE in self.model.time_attrs_ else ""
        values.insert(0, "time", f"{times[-1]}{zone}")
        return values[:2].to_csv(index=False, float_format="%.6g").splitlines()

    def _errors(self, most: int) -> pd.DataFrame:
        records, counts = self.records, range(most + 1)
        columns = {OVERALL: self.model.expected_error(counts, weights=records.weights)}
        has_units = self.spec.standardize != "location"
        for name in (
            records.names if records.has_several_variables and has_units else ()
        ):
            alone = {name: records.weights or 1}
            shares = self.model.expected_error(counts, weights=alone)
            unit = records.rms(name, self.unread[name]) / (shares[0] or 1)
            columns[f"{OVERALL}_{name}"] = shares * unit
        return pd.DataFrame(columns, counts)
