"""Time zones that stand apart from the time: in its header, or in another column."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ...coordinates import PLAIN
from ...data.matching import texts_of
from ...errors import DataWarning, warn
from .headers import Table

# Hours east of Greenwich. CST, AST and BST have other meanings too, so a note says
# which was taken.
ABBREVIATIONS = {
    **{"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3},
    **{"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "SAST": 2, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11},
    **{"NZST": 12, "NZDT": 13},
}
OFFSET = re.compile(
    r"(?:UTC|GMT)? ?([-+\u2212]?)(\d\d?(?:\.\d+)?)(?::?(\d\d))?", re.IGNORECASE
)
IN_HEADER = re.compile(
    r"(?i:UTC|GMT) ?[-+\u2212]\d[\d:.]*|[-+]\d\d:\d\d|[A-Z]\w+(?:/[A-Z][\w+-]+)+"
    r"|(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])"
)


def zone_of(text: str) -> tzinfo | None:
    """The zone of an abbreviation, an offset such as GMT-05:00, or Europe/Berlin."""
    if text.upper() in ABBREVIATIONS:
        return timezone(timedelta(hours=ABBREVIATIONS[text.upper()]))
    if match := OFFSET.fullmatch(text):
        sign, hours, minutes = match.groups()
        offset = timedelta(hours=float(hours), minutes=int(minutes or 0))
        is_possible = offset <= timedelta(hours=14)
        return timezone(offset if sign in "+" else -offset) if is_possible else None
    return ZoneInfo(text) if "/" in text and text in _regions() else None


@cache
def _regions() -> set[str]:
    return available_timezones()


def zone_column(table: Table, time: list[int]) -> int | None:
    """The column that is named for zones, or that lists them right after the time."""
    if named := table.named(PLAIN["zone"]):
        return named[0]
    after = max(time, default=-2) + 1
    if after not in table.body or table.body[after].dtype.kind != "O":
        return None
    if after in table.named(f"{PLAIN['station']}|{PLAIN['name']}|{PLAIN['variable']}"):
        return None
    texts = texts_of(table.body[after]).unique()
    is_zones = all(
        len(text) > 2 and re.search("[A-Za-z:]", text) and zone_of(text)
        for text in texts
    )
    return after if is_zones else None


def in_utc(times: pd.Index, table: Table, columns: list[int]) -> pd.Index:
    """Local times in UTC, if the table names their zone apart from them."""
    if (column := zone_column(table, columns)) is not None:
        names = texts_of(table.body[column]).to_numpy()
    else:
        words = IN_HEADER.findall(" ".join(table.header[k] for k in columns))
        names = np.full(len(times), next(filter(zone_of, words), "UTC"), dtype=object)
    distinct = list(pd.unique(names))
    if unknown := [name for name in distinct if zone_of(name) is None]:
        assert column is not None
        if len(distinct) > 1:
            trouble = ", which is no known time zone. Write it as an offset: UTC+5:30."
            line = table.body.index[names == unknown[0]][0]
            raise table.error_at(line, column, trouble)
        if unknown[0]:
            warn(
                DataWarning,
                f"The time zone {unknown[0]!r} of {table.path} is unknown, so its "
                "times stay local.",
            )
        return times
    result = times.to_numpy(copy=True)
    for name in distinct:
        zone, rows = zone_of(name), np.flatnonzero(names == name)
        if zone == timezone.utc:
            continue
        found = _localized(times[rows], zone)
        if found.hasnans:
            trouble = f", a time that {name} skips or has twice. Give the times in UTC."
            raise table.error_at(
                table.body.index[rows[found.isna()][0]], columns[-1], trouble
            )
        result[rows] = found.tz_convert(None)
        told = f"{name} ({zone})" if name.upper() in ABBREVIATIONS else name
        table.notes.append(f"times converted to UTC from {told}")
    return pd.Index(result)


def _localized(times: pd.DatetimeIndex, zone: tzinfo | None) -> pd.DatetimeIndex:
    """The hour that autumn repeats is told by the order of the rows, or is NaT."""
    try:
        return times.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except Exception:  # pandas has raised errors of several packages for this.
        return times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
