"""Which column of a table is the time, which the station, and which hold values."""

import re
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from ..contents import FileError, listed
from ..request import TableOptions
from .cells import CLOCK, COMPACT, DATE, is_missing, is_word, key_of, text_of, texts_of
from .headers import Table

# Patterns for headers, as `key_of` gives them.
TIME = (
    "(obs|valid|local|utc|mess)?(dates?|times?|datetime|timestamp|datum|zeit|fecha)"
    "(utc|gmt|local)?|dateheure|horodatage|uhrzeit|heure|hora|zeitstempel|timestep"
)
FIRST_COLUMN_TIME = "|t|index|unnamed0|step|snapshot|frame|year|month|week|day|hour"
CALENDAR = "year|yyyy|yr", "month|mo", "day|dd|dy", "hour|hh|hr", "minute|min", "second"
STATION = (
    "(station|stn|site|sensor|location|buoy|gauge|logger|device|poste|estacion)s?"
    "(id|code|number|no)?|id|numersta|numposte|numero"
)
VARIABLE = "(variable|parameter|param|quantity|element|measure)(name|id|code)?|var"
SITE = {
    "lat": "(station)?lat(itude)?(deg(rees)?|dd)?(n|north)?|breite",
    "lon": "(station)?(lon|long|lng|longitude)(deg(rees)?|dd)?(e|east)?|lange",
    "x": "x|easting",
    "y": "y|northing",
    "name": "(station|site|sensor|location)?s?(name|nom|nombre)|nomusuel",
}
ROW_NUMBERS = "", "Unnamed: 0"  # The headers that pandas and R give them.
HEIGHT = "alt|alti|altitude|elev|elevation"
SAMPLE_CELLS = 200


@dataclass(frozen=True)
class Roles:
    """Positions of columns. A table without a station column is wide."""

    time: list[int]
    station: int | None
    variable: int | None
    site: dict[str, int]
    values: list[int]


def is_heading(header: str, options: TableOptions) -> bool:
    """Whether this names a column that is not of values."""
    known = "|".join([TIME, STATION, VARIABLE, *SITE.values(), *CALENDAR[:3]])
    named = options.time_column, options.station_column
    return header in named or bool(re.fullmatch(known, key_of(header)))


def roles(table: Table, options: TableOptions) -> Roles:
    """Names decide where they can, and the cells otherwise."""
    columns = range(len(table.header))
    given = {word.casefold() for word in options.missing}
    samples = [_sample(table.body[k], given) for k in columns]
    worded = [k for k in columns if samples[k] and all(map(is_word, samples[k]))]
    station = None
    if options.station_column is not None:
        station = table.column(options.station_column, "--station-column")
    time = _time(table, options, samples, station)
    if station is None:
        station = _station(table, time, worded)

    variable, site, unused = None, {}, [*worded]
    if station is not None:
        variable = next((k for k in table.named(VARIABLE) if k != station), None)
        site = site_columns(table, but=[station, *time])
        if (
            "x" in site
            and table.body.groupby(station, observed=True)[site["x"]].nunique().max()
            > 1
        ):
            del (
                site["x"],
                site["y"],
            )  # Then they are measured, as a wind's components are.
        unused += table.named(f"{HEIGHT}|{STATION}")
    if table.header[0] in ROW_NUMBERS:
        unused.append(0)
    unused += [k for k in table.named(TIME) if _are_dates(samples[k])]
    taken = {*time, station, variable, *site.values()}
    if left_out := [
        table.header[k] for k in sorted({*unused} - taken) if table.header[k]
    ]:
        table.notes.append(f"left out {listed(map(repr, left_out))}")
    values = sorted({*columns} - taken - {*unused})
    if not values:
        raise FileError(
            f"{table.path} has no column of numbers among "
            f"{listed(map(repr, table.header))}."
        )
    return Roles(time, station, variable, site, values)


def site_columns(table: Table, but: list[int]) -> dict[str, int]:
    """The columns of latitude and longitude, or else of x and y, and of the name."""
    found = {
        role: k
        for role, pattern in SITE.items()
        for k in table.named(pattern)[::-1]
        if k not in but
    }
    pair = next(
        (pair for pair in (("lat", "lon"), ("x", "y")) if {*pair} <= {*found}), ()
    )
    return {role: found[role] for role in (*pair, "name") if role in found}


def _sample(column: pd.Series, missing: set[str]) -> list[str]:
    """Some distinct cells that are not missing, from all over the column."""
    distinct = column.unique()
    texts = map(text_of, distinct[:: len(distinct) // SAMPLE_CELLS + 1])
    return [
        text
        for text in texts
        if not is_missing(text) and text.casefold() not in missing
    ]


def _are_dates(sample: list[str], pattern: str | re.Pattern[str] = DATE) -> bool:
    return sum(bool(re.match(pattern, text)) for text in sample) > len(sample) / 2


def _time(
    table: Table, options: TableOptions, samples: list[list[str]], station: int | None
) -> list[int]:
    """One column, or those that together tell the time, or none."""
    dated = [
        k for k, sample in enumerate(samples) if k != station and _are_dates(sample)
    ]
    clocks = [k for k in dated if _are_dates(samples[k], CLOCK)]
    calendar = [table.named(part)[:1] for part in CALENDAR]
    if options.time_column is not None:
        found = [table.column(options.time_column, "--time-column")]
    else:
        named = [k for k in table.named(TIME) if k != station]
        compact = [
            k
            for k, sample in enumerate(samples[:2])
            if k not in (station, *table.named(STATION))
            and _are_dates(sample, f"{COMPACT}$")
        ]
        found = [
            k
            for k in [*(k for k in named if k in dated), *dated, *named, *compact]
            if k not in clocks
        ]
        if all(calendar[:2]) and not (found and found[0] in dated):
            parts = [k for (k,) in takewhile(bool, calendar)]
            return parts + (clocks[:1] if len(parts) == 3 else [])
        found = found or clocks
    if not found:
        is_first = (
            0 in table.named(FIRST_COLUMN_TIME) and station != 0 and len(samples) > 1
        )
        is_index = table.header[0] in ROW_NUMBERS and (
            station is not None or table.named(STATION)
        )
        return (
            [0]
            if is_first and not is_index and not any(map(is_word, samples[0]))
            else []
        )
    date = found[0]
    if any(
        re.search(f"(?!00:00){CLOCK}", text.replace("00:00:00", ""))
        for text in samples[date]
    ):
        return [date]
    hours = table.named(f"{CALENDAR[3]}|time|heure|hora")[:1]
    clock = [k for k in clocks[:1] or hours + calendar[4] * len(hours) if k != date]
    return (
        [date, *clock]
        if date in dated or _are_dates(samples[date], COMPACT)
        else [date]
    )


def _station(table: Table, time: list[int], worded: list[int]) -> int | None:
    """By its name, or as the column that tells apart the rows of one time."""
    body = table.body
    others = [
        k for k in body.columns if k not in time and k not in table.named(VARIABLE)
    ]
    for k in [*table.named(STATION), *table.named(SITE["name"])]:
        labels = texts_of(body[k])
        is_count = (
            table.keys[k] == "id"
            and time
            and len(body) > 1
            and labels.is_unique
            and not body.duplicated(time).any()
        )
        if (
            k in others
            and len(others) > 1
            and not is_count
            and not _are_measured(labels)
        ):
            return k
    if not time and worded[:1] == [0]:
        raise FileError(
            f"The first column of {table.path}, {table.header[0]!r}, holds words. If "
            "they are stations, name it with --station-column."
        )
    if not time or len(others) < 2:
        return None
    n_times = len(body.drop_duplicates(time))
    if n_times > 0.75 * len(body):
        return None
    for k in [*(k for k in worded if k in others), *others[:1]]:
        labels = texts_of(body[k])
        fills_a_grid = n_times * labels.nunique() <= 2 * len(body)
        if (
            (k in worded or fills_a_grid)
            and len(body.drop_duplicates([*time, k])) > n_times
            and not _are_measured(labels)
        ):
            return k
    return None


def _are_measured(labels: pd.Series) -> bool:
    """Whether most cells are numbers with a fraction, as labels seldom are."""
    return bool(
        labels[:SAMPLE_CELLS].str.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*").mean() > 0.5
    )
