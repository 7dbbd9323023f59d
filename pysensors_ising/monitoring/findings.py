"""What the checks on readings have found: as a table, and as warnings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray, Sensors
from ..core.infer.checks.outlier_tests import Findings, OutlierState
from ..core.infer.checks.z_scores import LIMIT
from ..errors import Advice, Message
from ..model.batch import Batch
from ..network.candidates import Network
from ..space.place_table import labels_of, names_of
from ..validation import is_count

ADVICE = Advice("outliers", 'Pass NaN for it, or outliers="drop".')
COLUMNS = ["time", "sensor", "reading", "finding", "action", "index", "variable"]
FAILING = "model no longer holds"
KEEP_DIFFERING = (
    "The readings keep differing from the model far more than its error bars allow, so "
    "it no longer holds: the field has left the states that it was trained on, there "
    "is a discrepancy, or the noise is larger than stated. Refit on recent data."
)

# Real fields have heavy tails. In m snapshots, a wild reading is news if its z-score is
# beyond LIMIT m^GROWTH, or if more than this share of the snapshots have one.
GROWTH, MOST_WILD_SHARE, LONGEST = 0.15, 0.1, 1000


def beyond_chance(n_snapshots: int) -> float:
    """The z-score that is news among so many snapshots."""
    return float(LIMIT * min(n_snapshots, LONGEST) ** GROWTH)


class Report(Protocol):
    """What the checks have found in any kind of readings."""

    def table(self) -> pd.DataFrame: ...


def findings_table(network: Network, result: Report | None) -> pd.DataFrame:
    """A row for each finding, in time order."""
    columns = COLUMNS if len(network.names) > 1 else COLUMNS[:-1]
    table = pd.DataFrame() if result is None else result.table()
    if table.empty:  # Columns of objects compare with times and text alike.
        return pd.DataFrame(columns=columns, dtype=object)
    return table.reindex(columns=columns)


@dataclass(frozen=True, eq=False)
class Checked:
    """Readings with what was ``found`` in them, and which (m, q) are ``dropped``.

    A chance outlier is judged among ``horizon`` snapshots.
    """

    network: Network
    readings: Batch
    found: Findings
    dropped: BoolArray
    before: OutlierState
    after: OutlierState
    horizon: int

    def table(self) -> pd.DataFrame:
        """A reading with several findings has the first of those below."""
        found, times = self.found, self._times
        kinds = {
            "off together": found.together[:, None] & ~np.isnan(self.readings.values),
            "stuck": found.stuck,
            "wild": found.wild != 0,
            "shifted": found.shifted,
        }
        kind = np.select(list(kinds.values()), np.arange(len(kinds)), -1)
        rows, columns = np.nonzero(kind >= 0)
        (failing,) = np.nonzero(found.failing)
        if not len(rows) + len(failing):
            return pd.DataFrame()
        about = self.network.describe(self.readings.sensors)[0]
        given = self.readings.given
        assert given is not None
        labels = labels_of(about.drop(columns="variable", errors="ignore"))
        indices = about.iloc[:, 0]
        table = pd.DataFrame(
            {
                "sensor": (indices if labels is None else labels).to_numpy(object)[
                    columns
                ],
                "reading": given[rows, columns],
                "finding": np.array(list(kinds), object)[kind[rows, columns]],
                "action": np.where(self.dropped[rows, columns], "dropped", "kept"),
                "index": pd.array(indices.to_numpy()[columns], "Int64"),
                "variable": np.asarray(about.get("variable", indices))[columns],
            }
        ).reindex(range(len(rows) + len(failing)))
        table = table.fillna({"finding": FAILING, "action": "refit"})
        rows = np.append(rows, failing)
        table["time"] = times.to_flat_index()[rows]
        return table.iloc[np.argsort(rows, kind="stable")].reset_index(drop=True)

    def gross(self, is_failing: bool) -> BoolArray:
        """The wild readings (m, q) that chance does not explain.

        Where the model fails, all readings miss by more, and these by more still.
        """
        limit = beyond_chance(self.horizon)
        recent = np.append(self.before.chi_squares, self.found.chi_squares)
        if is_failing and np.isfinite(recent).any():
            ends = np.arange(len(self.before.chi_squares), len(recent))
            medians = pd.Series(recent).rolling(21, 1, center=True).median()
            limit = limit * np.sqrt(np.fmax(medians.to_numpy()[ends, None], 1))
        return np.abs(self.found.wild) > limit

    def warnings(self) -> Iterator[str]:
        """One of each kind, at most. A fault that goes on is named when it begins."""
        found, before = self.found, self.before
        did_depart = (
            before.departure is not None and before.departure.offset is not None
        )
        if found.departs and not did_depart:
            yield Message(
                "The readings keep departing from the model together, so it no longer "
                "holds, and its error bars are too narrow. No one sensor explains "
                "that. It looks like a discrepancy between reality and the training "
                "data. ",
                Advice(
                    "discrepancy",
                    "Learn it from a log of readings with fit_discrepancy.",
                ),
                " Refit on recent data if there is any.",
            )
        elif found.failing.any() and not (found.was_failing and found.failing[0]):
            yield KEEP_DIFFERING
        new = np.flatnonzero(found.shifted.any(axis=0) & ~before.was_shifted)
        if len(new) and not found.departs:
            column = int(new[found.shifted[:, new].sum(axis=0).argmax()])
            more = f" So may {len(new) - 1:,} more." if len(new) > 1 else ""
            yield (
                f"{self._sensor(column)} seems to have shifted: by "
                f"{self._snapshot(int(found.shifted[:, column].argmax()))}, its offset "
                "or gain against the other sensors had moved far more than in the "
                f"training data.{more} Check its calibration and its surroundings."
            )
        if self.dropped.any():
            yield self.of_dropped()
        else:
            yield from self._of_kept()

    def of_dropped(self) -> str:
        """What was taken as down."""
        row, column = np.argwhere(self.dropped)[0]
        count, table = int(self.dropped.sum()), self.table()
        kinds = table["finding"][table["action"] == "dropped"].unique()
        return (
            f"Dropped {count:,} of {np.isfinite(self.readings.values).sum():,} "
            f"readings as {' or '.join(kinds)}. {self._sensor(column)} has the first, "
            f"in {self._snapshot(row)}."
        )

    def _of_kept(self) -> Iterator[str]:
        found = self.found
        if found.together.any():
            yield (
                f"All readings of {self._snapshot(int(found.together.argmax()))} are "
                f"off together ({found.together.sum():,} of {len(found.together):,} "
                "snapshots). They may be in other units than the training data, or in "
                "another order, or there is a large discrepancy."
            )
        is_new = found.stuck & ~self.before.was_stuck
        for row, column in np.argwhere(is_new)[:1]:
            others = int(is_new.any(axis=0).sum()) - 1
            yield Message(
                f"{self._sensor(column)} seems stuck: it keeps giving one value, by "
                f"{self._snapshot(row)}. ",
                f"The same goes for {others:,} more. " if others else "",
                ADVICE,
            )
        is_failing, sizes = bool(found.failing.any()), np.abs(found.wild) * ~found.stuck
        is_many = (
            sizes.any(axis=1).sum() > 1 + MOST_WILD_SHARE * len(sizes)
            and not is_failing
        )
        if (self.gross(is_failing) & ~found.stuck).any() or is_many:
            row, column = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
            count = np.count_nonzero(sizes)
            yield Message(
                f"{self._sensor(column)} has a wild reading in {self._snapshot(row)}: "
                f"{sizes.max():.3g} standard deviations from the value that the other "
                "sensors predict",
                f", the worst of {count:,}" if count > 1 else "",
                ". It may be a fault or a fill value. ",
                ADVICE,
            )

    @property
    def _times(self) -> pd.Index:
        times = self.readings.times_or_count
        return times + self.before.seen if is_count(times) else times

    def _snapshot(self, row: int) -> str:
        return f"snapshot {self._times[row]}"

    def _sensor(self, column: int) -> str:
        return sensor_in_words(self.network, self.readings.sensors, column)


def sensor_in_words(network: Network, sensors: Sensors, column: int) -> str:
    """That of one reading: by its label and index, or by its index and place."""
    about = network.describe(sensors)[0]
    index = str(about.iloc[column, 0])
    places = about.drop(columns="variable", errors="ignore")
    name = names_of(places).iloc[column]
    details = [] if name == index else [name]
    if labels_of(places) is None:
        name = index
    elif details:
        details = [f"index {index}"]
    if len(network.names) > 1:
        details.append(str(about["variable"].iloc[column]))
    return f"Sensor {name} ({', '.join(details)})" if details else f"Sensor {name}"
