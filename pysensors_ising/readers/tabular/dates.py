"""Cells as times. One order of day and month holds for the whole table."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.errors import OutOfBoundsDatetime, OutOfBoundsTimedelta

from ...coordinates import CALENDAR, PLAIN
from ...data.matching import texts_of
from ...errors import Argument, GuessWarning, Keyword, Message, warn
from ..errors import require
from ..options import MODEL_CALENDARS, TableOptions
from .cells import CLOCK, COMPACT, DATE
from .headers import Table
from .numerals import parse
from .zones import in_utc

IN_DIGITS = r"^(\d{1,4})[-/.] ?(\d\d?)[-/.] ?(\d{1,4})(?![\d])[T_, ]*(.*)$"
ISO = r"\d{4}-\d\d?-\d\d?([T ]\d\d?:\d\d(:\d\d)?)?Z?$"
ZONE = r"(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
WITHOUT_YEAR = rf"\d\d?[-/]\d\d?(\s+{CLOCK}|$)|\d\d?\.\d\d?\.(\s+{CLOCK}|$)"
SERIAL_DAYS = 20_000, 60_000  # How a spreadsheet counts the days of 1954 to 2064.
CENTURY_BEGINS = 69  # As in C's strptime: 69 is 1969, and 68 is 2068.

# The whole years that nanoseconds can count. Others need cftime, as in a NetCDF file.
FIRST_YEAR, LAST_YEAR = 1678, 2261
YEAR = r"(^\d{4,}(?=[-/.])|(?<=[-/. ])\d{4}(?=$|[ ,]))"
LONGEST_BREAK = 100  # Years. A date that lies farther from the rest is likely a typo.


def times(table: Table, columns: list[int], options: TableOptions) -> pd.Index:
    """The time of each row: dates (in UTC if they have zones), durations or numbers.

    Several columns are a date and a time of day, or a year, a month, a day and so on.
    """
    column = table.body[columns[0]]
    if len(columns) > 1 or column.dtype.kind not in "mM":
        text = _joined(_parts(table, columns))
        found = _from_text(text, table, columns[0], options)
        is_local = not text.drop_duplicates().str.contains(f"{CLOCK}.*{ZONE}").any()
    else:
        found = pd.Index(column)
        is_local = getattr(found, "tz", None) is None
        if not is_local:
            found = found.tz_convert(None)
            table.notes.append("times converted to UTC")
        _check_all_timed(found, table, columns[0])
    if found.dtype.kind not in "mM":
        return found
    try:
        found = found.as_unit("ns")
    except OutOfBoundsDatetime:
        text = pd.Series(np.datetime_as_string(found, "auto"), column.index, object)
        return _from_text(text, table, columns[0], options)
    except OutOfBoundsTimedelta:
        trouble = ", but durations end at 292 years. Save them as dates or as numbers."
        raise table.error_at(column.abs().idxmax(), columns[0], trouble) from None
    # A day is a day in every zone, so plain dates stay as they are.
    if found.dtype.kind == "M" and is_local and not _are_days(found, table, columns):
        return in_utc(found, table, columns)
    return found


def _from_text(
    text: pd.Series, table: Table, column: int, options: TableOptions
) -> pd.Index:
    """The time of each cell. Each distinct cell is read once."""
    distinct = text.drop_duplicates()
    if distinct.str.match(WITHOUT_YEAR).mean() > 0.5:
        trouble = ", a date without a year. Add one to each date."
        raise table.error_at(distinct.index[0], column, trouble)
    is_iso = distinct.str.match(ISO).all()
    years = distinct.str.extract(YEAR)[0].astype(float)
    is_remote = (years < FIRST_YEAR) | (years > LAST_YEAR)
    if is_iso and options.calendar in MODEL_CALENDARS:
        parsed = _in_calendar(distinct, table, options.calendar)
    elif is_iso and is_remote.any():
        if options.calendar is None:
            _check_no_stray_year(years, table, column)
        calendar = options.calendar or "proleptic_gregorian"
        table.notes.append(f"dates kept as written, in the {calendar} calendar")
        parsed = _in_calendar(distinct, table, calendar)
    else:
        parsed = _parsed(distinct, table, column, options.date_order)
        if (is_unread := is_remote & parsed.isna()).any():
            trouble = (
                f", outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct that line "
                "or, if it is right, write every time as 1500-12-31 or as "
                "1500-12-31 23:59:59."
            )
            raise table.error_at(is_unread.idxmax(), column, trouble)
    found = pd.Index(parsed)[pd.Index(distinct).get_indexer(text)]
    _check_all_timed(found, table, column)
    return found


def _check_all_timed(found: pd.Index, table: Table, column: int) -> None:
    if found.hasnans:
        trouble = Message(
            ", where a time belongs. Correct that line, or give ",
            Keyword("time_column"),
            ".",
        )
        raise table.error_at(table.body.index[found.isna()][0], column, trouble)


def _check_no_stray_year(years: pd.Series, table: Table, column: int) -> None:
    """Refuse a year such as 0202 or 9999 in a record of this century."""
    if np.diff(np.unique(years)).max(initial=0) > LONGEST_BREAK:
        trouble = Message(
            f", over {LONGEST_BREAK} years from the rest of the record. Correct that "
            "line or, if it is right, add ",
            Argument("calendar", "proleptic_gregorian"),
            ".",
        )
        raise table.error_at((years - years.median()).abs().idxmax(), column, trouble)


def _are_days(found: pd.DatetimeIndex, table: Table, columns: list[int]) -> bool:
    first = [table.body[k].iloc[0] for k in columns]
    has_clock = any(isinstance(cell, str) and re.search(CLOCK, cell) for cell in first)
    has_hours = bool(set(columns) & set(table.named(CALENDAR[3])))
    return not (has_clock or has_hours) and bool((found == found.normalize()).all())


def _in_calendar(text: pd.Series, table: Table, calendar: str) -> pd.Series:
    """ISO dates as cftime's in this calendar, or None where they are none."""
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
    if len(parts) > 1 and columns[-1] in table.named("hour|hh|hr"):
        is_decimal = parts[-1].str.fullmatch(r"([01]?\d|2[0-4])[.,]\d+")
        parts[-1] = parts[-1].mask(is_decimal, parts[-1][is_decimal].map(_clock_of))
    if len(parts) > 1 and columns[1] in table.named(PLAIN["day of year"]):
        days = parts[0] + " " + parts[1]
        dates = {day: _date_of_day(day) for day in days.unique()}
        parts[:2] = [days.map(dates).astype(object)]
    return parts


def _clock_of(hours: str) -> str:
    """Hours such as 0.5 as a time of day. A rounded 0.167 is ten minutes."""
    whole, fraction = re.split("[.,]", hours)
    seconds, slack = 3600 * float(f"{whole}.{fraction}"), 1800 / 10 ** len(fraction)
    for step in 300, 60, 1:
        count = round(seconds / step) * step
        if abs(count - seconds) <= min(slack, 30) or step == 1:
            break
    return f"{count // 3600:02}:{count // 60 % 60:02}:{count % 60:02}"


def _date_of_day(year_and_day: str) -> str:
    """The ISO date, or "". Before version 3, pandas gives none for a remote year."""
    with suppress(ValueError):
        return datetime.strptime(year_and_day, "%Y %j").date().isoformat()
    return ""


def _whole_year(text: str) -> str:
    if re.fullmatch(r"\d\d?", text):
        return str(int(text) + (1900 if int(text) >= CENTURY_BEGINS else 2000))
    return text.zfill(4) if text.isdigit() else text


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
                GuessWarning,
                f"The times of {table.path} are taken as plain numbers. If they are a "
                "spreadsheet's dates, format them as dates and save it again.",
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
        year, month, day = _whole_year(part["y"]), int(part["m"]), int(part["d"])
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
    return dates.where(dates.dt.year.between(FIRST_YEAR, LAST_YEAR))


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
