"""Readings that are dated far ahead, as by a clock that has jumped."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import BoolArray
from ...errors import ReadingsWarning, counted, listed, warn
from ...observations import Observations
from ...time.steps import DAY, seconds_since

FINDING = "wrong time"

# A date is wrong after a jump of so many days, or of so many if it is yet to come.
LONGEST_JUMP, LONGEST_INTO_FUTURE = 3653, 62


def are_stray(times: pd.Index, last: Any) -> BoolArray:
    """Which times lie beyond such a jump, from the ``last`` one or from another.

    Without a last time, only a minority can: the others may be the wrong ones.
    """
    if times.dtype.kind != "M" or not len(times) or times.hasnans:
        return np.zeros(len(times), bool)
    now = pd.Timestamp.now("UTC").tz_localize(None)
    days = seconds_since(times, now) / DAY
    known = np.unique(days)
    if has_last := isinstance(last, pd.Timestamp):
        since = seconds_since(pd.Index([last]), now) / DAY
        known = np.append(since, known[known > since])
    jumps = np.diff(known)
    enters_future = (known[:-1] < 2) & (known[1:] > LONGEST_INTO_FUTURE)
    # A long jump is usual in a record of years.
    is_long = jumps > max(LONGEST_JUMP, 3 * np.median(jumps) if len(jumps) > 2 else 0)
    for k in np.flatnonzero(is_long | (enters_future & (jumps > LONGEST_INTO_FUTURE))):
        is_later = days >= known[k + 1]
        if has_last or enters_future[k] or is_later.mean() < 0.5:
            return np.asarray(is_later)
    return np.zeros(len(times), bool)


def without_strays(
    readings: pd.DataFrame | Observations, names: pd.Series, last: Any
) -> tuple[pd.DataFrame | Observations, pd.DataFrame]:
    """The other readings, and a finding for each stray one.

    ``names`` are those of a table's columns, or of the places of `Observations`.
    """
    is_table = isinstance(readings, pd.DataFrame)
    times = readings.index if is_table else readings.time
    if times is None:
        return readings, pd.DataFrame()
    values = np.reshape(readings.values, (len(times), len(names) if is_table else 1))
    if not (is_stray := are_stray(times, last)).any():
        return readings, pd.DataFrame()
    dates = listed(times[is_stray].unique())
    what = f"{counted(int(is_stray.sum()), 'row')} dated {dates}"
    if is_stray.all():
        raise ValueError(
            f"The readings have only {what}, but the state has reached {last}. Check "
            "their clock, or give --state a new file to start afresh."
        )
    warn(
        ReadingsWarning, f"Left out {what}, far ahead of the others. Check that clock."
    )
    rows, columns = np.nonzero(is_stray[:, None] & ~np.isnan(values))
    found = pd.DataFrame(
        {
            "time": times[rows],
            "sensor": names.to_numpy()[columns if is_table else rows],
            "reading": values[rows, columns],
            "finding": FINDING,
            "action": "dropped",
        }
    )
    return readings[~is_stray], found
