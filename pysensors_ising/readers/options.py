"""What is asked of each file, and what it gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..validation import one_of

# Two values of one station and time that differ by less are the same value.
ROUNDING = 1e-12

STANDARD_CALENDARS = "standard", "gregorian", "proleptic_gregorian"
MODEL_CALENDARS = "noleap", "365_day", "360_day", "all_leap", "366_day", "julian"


@dataclass(frozen=True)
class TableOptions:
    """The keywords of `read_snapshots` that settle how a table is read."""

    time_column: str | None = None
    station_column: str | None = None
    date_order: str | None = None
    duplicates: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: tuple[str, ...] = ()
    calendar: str | None = None

    def __post_init__(self) -> None:
        one_of(self.date_order, "date_order", ("dmy", "mdy", "ymd", None))
        one_of(self.duplicates, "duplicates", ("mean", "first", "last", None))
        one_of(self.decimal, "decimal", (".", ",", None))
        one_of(self.calendar, "calendar", (*MODEL_CALENDARS, *STANDARD_CALENDARS, None))


@dataclass(frozen=True)
class ReadOptions:
    """The choice of variables, and how to read them."""

    names: tuple[str, ...] = ()
    all_variables: bool = False
    is_one_of_several: bool = False  # Then a file need not have all the names.
    own_mask: str | None = None  # The variable that is the mask, and so no field.
    snapshot_axis: int | str | None = None
    chunks: bool | None = None
    table: TableOptions = TableOptions()


@dataclass(frozen=True, eq=False)
class Part:
    """The fields of one file by name, which is empty if the file gives none."""

    path: Path
    fields: dict[str, Any]
    description: str
    sites: pd.DataFrame = field(default_factory=pd.DataFrame)  # A row a station.
    value_columns: tuple[str, ...] = ()  # Beside a column that names the variables.
