"""Which column of a table is the time, which the station, and which hold values."""

import re
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from ...coordinates import (
    CALENDAR,
    PLAIN,
    TIME_STEPS,
    plain_name,
    prefixed_positions,
)
from ...data.matching import text_of, texts_of
from ...errors import Keyword, listed
from ..errors import FileError
from ..options import TableOptions
from ..wildcards import matching
from .cells import CLOCK, COMPACT, DATE, is_missing, is_word
from .header_words import axis_in
from .headers import Table, without_serial
from .keys import is_clock, key_columns, row_counters
from .zones import zone_column

TIME, STATION, VARIABLE = PLAIN["time"], PLAIN["station"], PLAIN["variable"]
SITE = {role: PLAIN[role] for role in ("lat", "lon", "x", "y", "name")}
FIRST_COLUMN_TIME = f"|t|index|unnamed0|snapshot|{TIME_STEPS}"
STAMP = ".*(time|date|datum|zeit).*"
ROW_NUMBERS = "", "Unnamed: 0"  # The headers that pandas and R give them.

LOOKS = {
    "clocks": re.compile(CLOCK),
    "dates": DATE,
    "compact": re.compile(f"{COMPACT}$"),
}
TIMELY = "clocks", "dates", "instants"
TIME_OF_DAY = re.compile(rf"[ T](?!00:00(:00)?$){CLOCK}")  # Other than midnight.
SAMPLE_CELLS = 200
MOST_DISTINCT_TIMES = 0.75  # Of the rows, in a long table of two stations or more.


@dataclass(frozen=True)
class Roles:
    """Positions of columns. A table without a station column is wide.

    ``parts`` tell apart several records of one station, as a depth does.
    """

    time: list[int]
    station: int | None
    variable: int | None
    site: dict[str, int]
    values: list[int]
    parts: list[int]


def is_heading(header: str, options: TableOptions) -> bool:
    """Whether this names a column that is not of values."""
    known = "|".join([TIME, STATION, VARIABLE, *SITE.values(), *CALENDAR[:3]])
    named = options.time_column, options.station_column
    return header in named or bool(
        re.fullmatch(known, plain_name(header)) or axis_in(header)
    )


def looks_of(table: Table, options: TableOptions) -> list[str]:
    """Of each column's cells: words, numbers, instants or a key of `LOOKS`."""
    return [_look(table.body[k], options.missing) for k in table.body]


def chosen_columns(table: Table, values: list[int], options: TableOptions) -> list[int]:
    """Those of the columns of values that ``columns`` means, or all."""
    if not options.columns:
        return values
    names = [*table.header, *map(without_serial, table.header)]
    chosen = set(matching(options.columns, names))
    return [k for k in values if chosen & {names[k], names[k + len(table.header)]}]


def roles(table: Table, options: TableOptions) -> Roles:
    """Names decide where they can, and the cells otherwise."""
    looks, is_wide = looks_of(table, options), options.layout in ("wide", "loggers")
    worded = [k for k, look in enumerate(looks) if look == "words"]
    station = None
    if options.station_column is not None:
        station = table.column(options.station_column, "station_column")
    for k in table.named(STATION) if station is None else [station]:
        looks[k] = "labels"
    time = time_columns(table, options.time_column, looks)
    zone = zone_column(table, time) if time else None
    worded = [k for k in worded if k != zone]
    if station is None and not is_wide:
        station = _station(table, time, worded, is_known=options.layout == "long")

    unused = {*worded, zone, *(k for k, look in enumerate(looks) if look in TIMELY)}
    stamped = table.named(STAMP)  # As the end of each period is.
    unused |= {k for k in stamped if looks[k] == "compact"}
    if time:
        unused |= {*table.named("|".join([TIME, *CALENDAR[:4], PLAIN["day of year"]]))}
    unused |= {0} if table.header[0] in ROW_NUMBERS else set()
    variable, site = None, _site(table, time, station, options.layout)
    if station is None:
        if options.layout == "long" and not site:
            raise FileError(
                f"{table.path} has no column that looks like the station. Name it "
                "with ",
                Keyword("station_column"),
                ".",
            )
        unused |= {*range(table.n_index_columns)}
        angles = site_columns(table, but=[*time])
        if "lat" in angles and angles["lat"] in table.named(SITE["lat"]):
            unused |= {angles["lat"], angles["lon"]}
        if options.layout == "loggers":
            unused |= {*table.named(STATION)}
    else:
        variable = next((k for k in table.named(VARIABLE) if k != station), None)
        unused |= {*table.named(f"{PLAIN['elevation']}|{STATION}")}

    rest = [
        k for k in table.body if k not in {*time, station, variable, *site.values()}
    ]
    unused |= {*row_counters(table, [k for k in rest if k not in unused])}
    keys = []
    if station is not None:
        labels = [k for k in rest if k in worded or k in table.named(STATION)]
        known = [k for k in (station, variable) if k is not None]
        numeric = [k for k in rest if k not in unused]
        keys = key_columns(table, time, known, labels, numeric)
        if variable is None and len(set(numeric) - set(keys)) == 1:
            variable = _of_variables(table, station, [k for k in keys if k in worded])

    rest = [k for k in rest if k not in keys]
    # A column of numbers that was named in full is read, whatever it looks like.
    unused -= {
        k
        for k in rest
        if table.header[k] in options.columns
        and looks[k] == "numbers"
        and k not in table.named(TIME)
    }
    rest = chosen_columns(table, rest, options)
    left_out = [repr(table.header[k]) for k in rest if k in unused and table.header[k]]
    if left_out:
        table.notes.append(f"left out {listed(left_out)}")
    values = [k for k in rest if k not in unused]
    if not values:
        headers = listed(map(repr, table.header))
        named = (
            f" that {listed(map(repr, options.columns))} names"
            if options.columns
            else ""
        )
        raise FileError(
            f"{table.path} has no column of numbers{named} among {headers}."
        )
    return Roles(
        time, station, variable, site, values, [k for k in keys if k != variable]
    )


def _of_variables(table: Table, station: int, keys: list[int]) -> int | None:
    """The key that names what a lone column of values holds.

    Stations share their variables, as they do not share their instruments' numbers.
    """
    for key in keys:
        n_stations = table.body.groupby(key, observed=True)[station].nunique()
        if n_stations.max() > 1 or table.body[station].nunique() == 1:
            return key
    return None


def _site(
    table: Table, time: list[int], station: int | None, layout: str | None
) -> dict[str, int]:
    """The columns that say where a station is. Those that vary there are measured."""
    site = site_columns(table, but=[station, *time])
    axes = [k for role, k in site.items() if role != "name"]
    is_plain = "lat" in site and site["lat"] in table.named(SITE["lat"])
    if "x" in site and (station is None or table.is_by_position):
        site |= dict(zip("z", table.named("z"), strict=False))
    if station is None:
        if layout == "wide" or ("lat" in site and _is_raw(table, site["lat"])):
            return {}
        if layout == "loggers":
            return {k: at for k, at in site.items() if "lat" in site and k != "name"}
        has_several = bool(time) and table.body.duplicated(time).any()
        is_long = is_plain or (axes and has_several) or ("lat" in site and not time)
        return site if is_long or (axes and layout == "long") else {}
    if axes and not is_plain and _varies(table, axes[0], station):
        return {role: k for role, k in site.items() if k not in axes}
    return site


def _is_raw(table: Table, latitude: int) -> bool:
    """Whether a column holds a GPS's own degrees and minutes, as 6712.34 does."""
    texts = texts_of(table.body[latitude][:SAMPLE_CELLS]).str.replace(",", ".")
    return bool(
        (pd.to_numeric(texts, errors="coerce").dropna().abs() > 90).mean() > 0.5
    )


def site_columns(table: Table, but: list[int | None]) -> dict[str, int]:
    """The columns of latitude and longitude, or else of x and y, and of the name."""
    found = {
        role: k
        for role, pattern in SITE.items()
        for k in table.named(pattern)[::-1]
        if k not in but
    }
    name = {"name": found["name"]} if "name" in found else {}
    headers = ["" if k in but else header for k, header in enumerate(table.header)]
    for pair in ("lat", "lon"), ("x", "y"):
        for axes in found, prefixed_positions(headers):
            if {*pair} <= {*axes}:
                return {role: axes[role] for role in pair} | name
    return name


def _look(column: pd.Series, missing: tuple[str, ...]) -> str:
    distinct, given = column.unique(), {word.casefold() for word in missing}
    texts = map(text_of, distinct[:: len(distinct) // SAMPLE_CELLS + 1])
    sample = [x for x in texts if not is_missing(x) and x.casefold() not in given]
    if sample and all(map(is_word, sample)):
        return "words"
    for look, pattern in LOOKS.items():
        if sum(bool(pattern.match(text)) for text in sample) > len(sample) / 2:
            is_timed = look == "dates" and any(map(TIME_OF_DAY.search, sample))
            return "instants" if is_timed else look
    return "numbers"


def time_columns(table: Table, given: str | None, looks: list[str]) -> list[int]:
    """One column, or those that together tell the time, or none."""

    def looking(*kinds: str) -> list[int]:
        return [k for k, look in enumerate(looks) if look in kinds]

    dated, clock = looking("dates", "instants"), looking("clocks")[:1]
    calendar, day_of_year = _calendar(table), table.named(PLAIN["day of year"])[:1]
    if given is not None:
        found = [table.column(given, "time_column")]
    elif all(calendar[:2]) and not dated:
        parts = [k for (k,) in takewhile(bool, calendar)]
        return parts + clock if len(parts) == 3 else parts
    elif calendar[0] and day_of_year and not dated:
        hour = calendar[3] and calendar[3] + calendar[4]
        return [*calendar[0], *day_of_year, *(clock or hour)]
    else:
        named = [k for k in table.named(TIME) if looks[k] not in ("clocks", "labels")]
        named.sort(key=table.named("timestep").__contains__)  # It only counts.
        found = [k for k in named if k in dated] or dated or named
        found = (
            found
            or [k for k in looking("compact") if k < 2 or k in table.named(STAMP)]
            or clock
        )
    if not found:
        return [0] if _is_first_the_time(table, looks) else []
    date = found[0]
    if looks[date] not in ("dates", "compact"):
        return [date]
    hour = [k for k in table.named(f"{CALENDAR[3]}|time|heure|hora") if k != date][:1]
    hour = hour or [k for k in table.named("h") if _are_hours(table, k, date)]
    return [date, *(clock or (hour and hour + calendar[4]))]


def _are_hours(table: Table, column: int, date: int) -> bool:
    """Whether whole numbers up to 24 follow the date, and vary within a day."""
    hours = pd.to_numeric(texts_of(table.body[column]), errors="coerce")
    by_day = hours.groupby(table.body[date].to_numpy()).nunique()
    is_next = column == date + 1
    return bool(is_next and hours.isin(range(25)).all() and by_day.median() > 1)


def _calendar(table: Table) -> list[list[int]]:
    """The column, if any, of each part of a date. "mm" goes by the part before it."""
    parts = [table.named(part)[:1] for part in CALENDAR]
    for k in table.named("mm"):
        for at in 1, 4:
            if parts[at - 1] == [k - 1] and not parts[at]:
                parts[at] = [k]
    return parts


def _is_first_the_time(table: Table, looks: list[str]) -> bool:
    """By its name, as pandas' index, or because it rises as a clock does."""
    if len(looks) < 2 or looks[0] != "numbers":
        return False
    is_named = 0 in table.named(FIRST_COLUMN_TIME)
    if "labels" in looks:  # Each row is then a station's, and its number is no time.
        return is_named and table.header[0] not in (*ROW_NUMBERS, "#")
    if 0 in site_columns(table, but=[]).values():
        return False
    return is_named or table.n_index_columns == 1 or is_clock(table, 0)


def _station(
    table: Table, time: list[int], worded: list[int], is_known: bool
) -> int | None:
    """By its name, or as the column that tells apart the rows of one time.

    Less evidence will do if the table ``is_known`` to be long.
    """
    body, taken = table.body, {*time, *table.named(VARIABLE)}
    taken |= {*table.named(f"{SITE['lat']}|{SITE['lon']}")}
    site = site_columns(table, but=[*time])
    taken |= {site[role] for role in site if role != "name"}
    taken |= {*table.named("z")} if "x" in site else set()
    others = [k for k in body if k not in (*taken, zone_column(table, time))]
    if len(others) < 2 and not (
        others and "x" in site and others[0] in table.named(STATION)
    ):
        return None
    n_times = len(body.drop_duplicates(time)) if time else 1
    for k in [*table.named(STATION), *table.named(SITE["name"])]:
        # With a row for each time, a column that keeps changing is not of stations.
        is_wide = n_times == len(body) > 1 and body[k].nunique() > len(body) / 2
        if k in others and (k in worded or is_known or not is_wide):
            return k
    if is_known and (labels := [k for k in worded if k in others]):
        return labels[0]
    if not time and worded[:1] == [0]:
        raise FileError(
            f"The first column of {table.path}, {table.header[0]!r}, holds words. If "
            "they are stations, name it with ",
            Keyword("station_column"),
            ".",
        )
    if not time or n_times > MOST_DISTINCT_TIMES * len(body):
        return None
    for k in [*(k for k in worded if k in others), others[0]]:
        texts = texts_of(body[k])
        fills_a_grid = n_times * texts.nunique() <= 2 * len(body)
        is_label = k in worded or (fills_a_grid and texts.str.isalnum().all())
        if is_label and len(body.drop_duplicates([*time, k])) > n_times:
            return k
    keys = [] if site.keys() - {"name"} else key_columns(table, time, [], [], others)
    return keys[0] if keys else None


def _varies(table: Table, column: int, station: int) -> bool:
    return bool(table.body.groupby(station, observed=True)[column].nunique().max() > 1)
