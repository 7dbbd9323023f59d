"""Columns that tell rows apart and measure nothing: keys, and row counters."""

import numpy as np
import pandas as pd

from ...coordinates import PLAIN, is_level
from ...data.matching import texts_of
from ...time.axis import steps_evenly
from .headers import Table

# A key of numbers keeps its few values over at least so many times.
LEAST_TIMES = 4


def key_columns(
    table: Table,
    time: list[int],
    station: list[int],
    worded: list[int],
    numeric: list[int],
) -> list[int]:
    """The columns that tell apart the rows that one station has at most of its times.

    A depth or a variable's name does that. A remark on a few corrected rows does not,
    and a measurement takes too many values.
    """
    keys: list[int] = []
    known = [*time, *station]
    if not known or not table.body.duplicated(known).any():
        return keys
    codes = pd.DataFrame(
        {k: pd.factorize(column)[0] for k, column in table.body.items()}
    )
    codes[-1] = 0  # One station, or one time, for a table that has no column of them.
    time, station = time or [-1], station or [-1]
    # A column of units differs between variables too, but does not name them.
    candidates = sorted([*worded, *numeric], key=table.named("units?").__contains__)
    while True:
        left = [k for k in numeric if k not in keys]
        parted = {
            k: len(codes.drop_duplicates([*time, *station, *keys, k]))
            for k in candidates
            if k not in keys
            and (k in worded or len(left) > 1)
            and _parts_a_record(
                codes, time, [*station, *keys], k, k in worded or _is_height(table, k)
            )
        }
        if not parted:
            return keys
        keys.append(max(parted, key=parted.__getitem__))


def _is_height(table: Table, column: int) -> bool:
    return is_level(table.header[column]) or column in table.named(PLAIN["height"])


def _parts_a_record(
    codes: pd.DataFrame,
    time: list[int],
    station: list[int],
    column: int,
    is_label: bool,
) -> bool:
    """Whether a column has few values, and several at most times of some station."""
    rows = pd.DataFrame(
        {
            "station": codes.groupby(station).ngroup(),
            "time": codes.groupby(time).ngroup(),
            "value": codes[column],
        }
    )
    by_station = rows.groupby(["station", "time"])["value"].nunique().groupby("station")
    n_values, n_times = rows.groupby("station")["value"].nunique(), by_station.size()
    is_parted = by_station.median() > 1
    is_few = n_values <= (2 if is_label else 1) * by_station.max()
    is_sure = is_label | (n_times >= LEAST_TIMES)
    if not is_label and not is_few.all():
        return False
    return bool((is_parted & is_few & is_sure).any())


def row_counters(table: Table, columns: list[int]) -> list[int]:
    """Those of some columns of numbers that only count the rows."""
    named = table.named(PLAIN["counter"])
    named += [k for k in columns if table.header[k] == "#"]
    counts = {
        k: as_numbers(table, k)
        for k in columns
        if k in named or _begins_whole(table, k)
    }
    whole = [k for k, numbers in counts.items() if (numbers % 1 == 0).all()]
    rising = [k for k in whole if _steps_by_one(counts[k])]
    is_ramps = len(rising) > len(columns) / 2 and len(columns) > 2
    found = [k for k in whole if k in named or (k in rising and not is_ramps)]
    return found if len(found) < len(columns) else []


def is_clock(table: Table, column: int) -> bool:
    """Whether a column rises in even steps, as its neighbour does not."""
    own, other = (as_numbers(table, k) for k in (column, column + 1))
    return steps_evenly(own) and not steps_evenly(other)


def _begins_whole(table: Table, column: int) -> bool:
    """A quick look, which spares a wide table the conversion of every column."""
    return _steps_by_one(
        pd.to_numeric(texts_of(table.body[column][:20]), errors="coerce")
    )


def as_numbers(table: Table, column: int) -> pd.Series:
    """A column with either decimal mark, and NaN for what is no number."""
    texts = texts_of(table.body[column]).str.replace(",", ".")
    return pd.to_numeric(texts, errors="coerce").astype(float)


def _steps_by_one(numbers: pd.Series) -> bool:
    """A logger may start again, rows may be lost, and the latest may come first."""
    steps = np.diff(numbers.to_numpy(float))
    return len(steps) >= 9 and max(np.mean(steps == 1), np.mean(steps == -1)) > 0.8
