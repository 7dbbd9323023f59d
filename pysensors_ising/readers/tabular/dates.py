"""Cells as times. One order of day and month holds for the whole table."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...coordinates import CALENDAR, PLAIN
from ...data.matching import texts_of
from ...errors import Argument, Keyword, Message, warn
from ..errors import require
from ..options import MODEL_CALENDARS, TableOptions
from .cells import CLOCK, COMPACT, DATE
from .headers import Table
from .numerals import parse
from .zones import in_utc

IN_DIGITS = r"^(\d{1,4})[-/.] ?(\d\d?)[-/.] ?(\d{1,4})(?![\d])[T_, ]*(.*)$"
ISO = r"\d{4}-\d\d?-\d\d?([T ]\d\d?:\d\d(:\d\d)?)?Z?$"
ZONE = r"(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
SERIAL_DAYS = 20_000, 60_000  # How a spreadsheet counts the days of 1954 to 2064.
CENTURY_BEGINS = 69  # As in C's strptime: 69 is 1969, and 68 is 2068.


def times(table: Table, columns: list[int], options: TableOptions) -> pd.Index:
    """The time of each row: dates (in UTC if they have zones), durations or numbers.

    Several columns are a date and a time of day, or a year, a month, a day and so on.
    """
    column = table.body[columns[0]]
    if len(columns) == 1 and column.dtype.kind in "mM":
        found = pd.Index(column)
        is_local = getattr(found, "tz", None) is None
        if not is_local:
            found = found.tz_convert(None)
            table.notes.append("times converted to UTC")
    else:
        text = _joined(_parts(table, columns))
        distinct = text.drop_duplicates()
        is_local = not distinct.str.contains(f"{CLOCK}.*{ZONE}").any()
        if options.calendar in MODEL_CALENDARS and distinct.str.match(ISO).all():
            parsed = _in_calendar(distinct, table, options.calendar)
        else:
            parsed = _parsed(distinct, table, columns[0], options.date_order)
        found = pd.Index(parsed)[pd.Index(distinct).get_indexer(text)]
    if found.hasnans:
        trouble = Message(
            ", where a time belongs. Correct that line, or give ",
            Keyword("time_column"),
            ".",
        )
        raise table.error_at(column.index[found.isna()][0], columns[0], trouble)
    if found.dtype.kind not in "mM":
        return found
    found = found.as_unit("ns")
    # A day is a day in every zone, so plain dates stay as they are.
    if found.dtype.kind == "M" and is_local and not _are_days(found, table, columns):
        return in_utc(found, table, columns)
    return found


def _are_days(found: pd.DatetimeIndex, table: Table, columns: list[int]) -> bool:
    first = [table.body[k].iloc[0] for k in columns]
    has_clock = any(isinstance(cell, str) and re.search(CLOCK, cell) for cell in first)
    has_hours = bool(set(columns) & set(table.named(CALENDAR[3])))
    return not (has_clock or has_hours) and bool((found == found.normalize()).all())


def _in_calendar(text: pd.Series, table: Table, calendar: str) -> pd.Series:
    """ISO dates as those of a climate model's calendar, or None where they are none."""
    require("cftime", table.path)
    kind = xr.date_range(
        "2000", periods=1, calendar=calendar, use_cftime=True
    ).date_type

    def date(cell: str) -> Any:
        with suppress(ValueError):
            return kind(*map(int, re.findall(r"\d+", cell)[:6]))
        return None

    return text.map(date).astype(object)


def _parts(table: Table, columns: list[int]) -> list[pd.Series]:
    """The cells as text. A year gets four digits, and a day of the year its month."""
    parts = [texts_of(table.body[k]) for k in columns]
    if len(parts) > 1 and columns[0] in table.named(CALENDAR[0]):
        parts[0] = parts[0].map(_whole_year).astype(object)
    if len(parts) > 1 and columns[-1] in table.named("hhmm|hourminute"):
        parts[-1] = parts[-1].str.zfill(4)
    if len(parts) > 1 and columns[1] in table.named(PLAIN["day of year"]):
        days = pd.to_datetime(
            parts[0] + " " + parts[1], format="%Y %j", errors="coerce"
        )
        parts[:2] = [days.dt.strftime("%Y-%m-%d").fillna("").astype(object)]
    return parts


def _whole_year(text: str) -> str:
    if not re.fullmatch(r"\d\d?", text):
        return text
    return str(int(text) + (1900 if int(text) >= CENTURY_BEGINS else 2000))


def _joined(parts: list[pd.Series]) -> pd.Series:
    if len(parts) > 1 and parts[0].str.fullmatch(r"\d{4}").any():
        year, month, day = [*parts, "1"][:3]
        parts = [year + "-" + month + "-" + day, *parts[3:]]
    date, *clock = parts
    if not clock:
        return date
    day = _in_iso(date).str.replace(r"[ T]00:00(:00)?$", "", regex=True)
    time = (
        clock[0].str.cat([part.str.zfill(2) for part in clock[1:]], ":")
        if len(clock) > 1
        else clock[0]
    )
    time = time.str.replace(r"^(\d\d?)(\d\d)$", r"\1:\2", regex=True)
    return day + " " + time.str.replace(r"^(\d\d?)$", r"\1:00", regex=True)


def _in_iso(text: pd.Series) -> pd.Series:
    """Compact dates such as 2014010106, with their hyphens and colons."""

    def spelt(match: re.Match[str]) -> str:
        d = re.sub(r"\D", "", match[0]).ljust(14, "0")
        zone = "Z" if match[0].endswith("Z") else ""
        return f"{d[:4]}-{d[4:6]}-{d[6:8]} {d[8:10]}:{d[10:12]}:{d[12:]}{zone}"

    return text.str.replace(f"^{COMPACT}$", spelt, regex=True)


def _parsed(text: pd.Series, table: Table, column: int, order: str | None) -> pd.Series:
    """Distinct cells, by the line on which each first occurs."""
    if text.str.fullmatch(COMPACT).mean() > 0.5:
        text = _in_iso(text)
    if not text.map(DATE.match).any():
        counts = text.map(lambda cell: parse(cell, "," if "," in cell else "."))
        if counts.between(*SERIAL_DAYS).all():
            warn(
                f"The times of {table.path} are taken as plain numbers. If they are a "
                "spreadsheet's dates, format them as dates and save it again."
            )
        return counts.astype(np.int64) if (counts % 1 == 0).all() else counts
    if text.str.fullmatch(rf"{CLOCK}(:[\d.]+)?").all():
        return pd.to_timedelta(
            text.str.replace(f"^({CLOCK})$", r"\1:00", regex=True), errors="coerce"
        )

    orders = [order] if order else ["dmy", "mdy", "ymd"]
    if not text.str.match(r"\d\d?[-/.] ?\d").any():
        orders = ["ymd"]
    readings = {each: _dates(text, each) for each in orders}
    best = min(readings, key=lambda each: readings[each].isna().sum())
    dates = readings[best]
    for other, rival in readings.items():
        if rival.notna().all() and (rival != dates).any():
            trouble: str = Message(
                ", and no date tells which number is the day. Settle it with ",
                Argument("date_order", best),
                " or ",
                Argument("date_order", other),
                ".",
            )
            raise table.error_at((rival != dates).idxmax(), column, trouble)
    zoned = text.str.contains(f"{CLOCK}.*{ZONE}")
    if zoned.any() and dates.notna().all():
        if not zoned.all():
            trouble = " without a time zone, but other lines have one. Add it."
            raise table.error_at(zoned.idxmin(), column, trouble)
        table.notes.append("times converted to UTC")
    return dates


def _dates(text: pd.Series, order: str) -> pd.Series:
    """NaT for what is no date in this order. Four digits in front are a year."""

    def spelt(match: re.Match[str]) -> str:
        part = dict(
            zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=False)
        )
        year, month, day = (int(part[letter]) for letter in "ymd")
        if len(part["y"]) == 2:
            year += 1900 if year >= CENTURY_BEGINS else 2000
        # pandas would swap a month above 12 with the day.
        is_valid = month <= 12 and len(part["y"]) in (2, 4)
        return f"{year}-{month:02}-{day:02} {match[4]}".strip() if is_valid else ""

    is_short = not text.str.match(
        r"\d{4}|\S*[-/.] ?\d{4}|.{0,5}[A-Za-z]{3}.*\d{4}"
    ).any()
    text = text.str.replace(IN_DIGITS, spelt, regex=True)
    text = text.str.replace(r" ?(?:UTC|GMT)(?=[-+])", "", regex=True)
    is_next_day = text.str.contains(" 24:00")
    text = text.str.replace(" 24:00", " 00:00")
    dates = _in_utc(text, "ISO8601")
    # pandas would complete a bare time with today's date, and drop a zone's name.
    is_whole = text.map(DATE.match).notna() & ~text.str.match(CLOCK)
    has_named_zone = text.str.contains(rf"{CLOCK}.*\b(?!UTC|GMT)[A-Z]{{3,5}}\b")
    retry = dates.isna() & is_whole & ~has_named_zone
    dates = dates.mask(retry, _in_utc(text[retry], "mixed"))
    dates = dates + pd.to_timedelta(is_next_day.astype(int), "D")
    dates = _in_one_stretch(dates) if is_short else dates
    return dates.where(dates.dt.year.between(1678, 2261))


def _in_one_stretch(dates: pd.Series) -> pd.Series:
    """Years of two digits turn their century at the longest break in the record."""
    years = np.unique(dates.dt.year.dropna())
    if len(years) < 2 or np.diff(years).max() <= 100 - np.ptp(years):
        return dates
    is_late = dates.dt.year > years[np.diff(years).argmax()]
    return dates.mask(is_late, dates - pd.DateOffset(years=100))


def _in_utc(text: pd.Series, format: str) -> pd.Series:
    dates = pd.to_datetime(text, format=format, utc=True, errors="coerce")
    return dates.dt.tz_convert(None).dt.as_unit("us")
