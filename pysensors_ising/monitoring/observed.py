"""The checks on `Observations`, which name a reading by its time and its place."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray
from ..core.infer.checks.outlier_tests import OutlierState
from ..core.infer.moving.checks import ScatteredFindings, tested
from ..core.infer.moving.readings import ScatteredReadings
from ..core.model import Prior
from ..errors import Message, ReadingsWarning, warn
from ..fitting.observed import Observed, place_of, places_of
from ..fitting.state import Fit
from ..validation import one_of
from .checks import POLICIES, can_warn
from .findings import ADVICE, FAILING, KEEP_DIFFERING, MOST_WILD_SHARE, beyond_chance


@dataclass(frozen=True, eq=False)
class CheckedObservations:
    """What was ``found`` in them, and which (k,) are ``dropped``.

    A chance outlier is judged among ``horizon`` snapshots.
    """

    observed: Observed
    found: ScatteredFindings
    dropped: BoolArray
    after: OutlierState
    horizon: int

    @classmethod
    def of(
        cls,
        fit: Fit,
        prior: Prior,
        observed: Observed,
        outliers: str,
        state: OutlierState | None = None,
    ) -> "CheckedObservations | None":
        """None if the checks do not run. ``state`` is a tracker's."""
        one_of(outliers, "outliers", POLICIES)
        if outliers == "ignore" or (outliers == "warn" and not can_warn(fit, 0)):
            return None
        found, after = tested(prior, observed.readings, state or OutlierState.start(0))
        horizon = max(after.seen, 30 if state else 1)
        return cls(observed, found, found.bad & (outliers == "drop"), after, horizon)

    def table(self) -> pd.DataFrame:
        """``sensor`` is a reading's place, and ``index`` its row as it was given."""
        found, observed, given = self.found, self.observed, self.observed.given
        (at,), (failing,) = np.nonzero(found.bad), np.nonzero(found.failing)
        rows, readings = observed.rows[at], observed.readings
        labels = (observed.labels(readings) or [pd.RangeIndex(1)])[0]
        steps = readings.steps[at] - readings.start
        table = pd.DataFrame(
            {
                "time": labels[steps] if given.time is None else given.time[rows],
                "sensor": places_of(given, rows),
                "reading": given.values[rows],
                "finding": np.where(found.together[at], "off together", "wild"),
                "action": np.where(self.dropped[at], "dropped", "kept"),
                "index": pd.array(rows, "Int64"),
                "variable": None if given.variable is None else given.variable[rows],
            }
        )
        if len(failing):
            table = table.reindex(range(len(at) + len(failing)))
            table = table.fillna({"finding": FAILING, "action": "refit"})
            table["time"] = [*table["time"][: len(at)], *labels[failing]]
        order = np.argsort(np.append(steps, failing), kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def warnings(self) -> Iterator[str]:
        """One of each kind, at most."""
        found, count = self.found, int(np.isfinite(self.found.z).sum())
        if found.failing.any() and not found.was_failing:
            yield KEEP_DIFFERING
        if self.dropped.any():
            yield (
                f"Dropped {self.dropped.sum():,} of {count:,} readings as wild or off "
                f"together. The first is {self._reading(int(self.dropped.argmax()))}."
            )
            return
        if found.together.any():
            yield (
                f"{found.together.sum():,} of {count:,} readings are off together, the "
                f"first being {self._reading(int(found.together.argmax()))}. They may "
                "be in other units than the training data."
            )
        sizes, limit = np.abs(found.wild), beyond_chance(self.horizon)
        n_wild = int(np.count_nonzero(sizes))
        is_many = n_wild > 1 + MOST_WILD_SHARE * count
        if found.failing.any():  # All miss by more, and a fault by more still.
            is_many, limit = (
                False,
                limit * np.sqrt(max(np.nanmedian(found.chi_squares), 1)),
            )
        if is_many or sizes.max(initial=0) > limit:
            yield Message(
                f"There is a wild reading, {self._reading(int(sizes.argmax()))}: "
                f"{sizes.max():.3g} standard deviations from the value that the others "
                "of its step predict",
                f", the worst of {n_wild:,}" if n_wild > 1 else "",
                ". It may be a fault, a fill value or a wrong position. ",
                ADVICE,
            )

    def _reading(self, at: int) -> str:
        given, row = self.observed.given, int(self.observed.rows[at])
        of = "" if given.variable is None else f" of {given.variable[row]}"
        return f"{given.values[row]:g}{of} from {place_of(given, row)}"


def sound_readings(
    observed: Observed, checked: CheckedObservations | None, is_quiet: bool = False
) -> ScatteredReadings:
    """The readings to use, after any warnings."""
    readings = observed.readings
    if checked is None:
        return readings
    for message in () if is_quiet else checked.warnings():
        warn(ReadingsWarning, message)
    return replace(readings, values=np.where(checked.dropped, np.nan, readings.values))
