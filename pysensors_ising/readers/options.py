"""What is asked of each file, and what it gives."""

from collections.abc import Iterable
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
    layout: str | None = None
    columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        one_of(
            self.layout, "layout", ("wide", "long", "points", "loggers", "tracks", None)
        )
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
    snapshot_axes: tuple[int | str, ...] = ()
    chunks: bool | None = None
    times: tuple[Any, ...] = ()  # A start and a stop, if there is a window.
    patches: tuple[str, ...] = ()
    region: str | None = None
    table: TableOptions = TableOptions()

    @property
    def names_another_axis(self) -> bool:
        """Whether the snapshots are said to lie along any axis but the first, time."""
        return self.snapshot_axes not in ((), (0,), ("0",), ("time",))


@dataclass(frozen=True, eq=False)
class Part:
    """The fields of one file by name, which is empty if the file gives none."""

    path: Path
    fields: dict[str, Any]
    description: str
    sites: pd.DataFrame = field(default_factory=pd.DataFrame)  # A row a station.
    other_names: tuple[str, ...] = ()  # Such as that of a vector, which has been split.
    notes: tuple[str, ...] = ()  # What was assumed, as the description has it.
    runs: tuple[str, ...] = ()  # Further dimensions that count snapshots.
    files: tuple[str, ...] = ()  # That of each snapshot, for meshes and points.


def in_brackets(notes: Iterable[str]) -> str:
    """What was assumed, each thing once, for the end of a description."""
    text = "; ".join(dict.fromkeys(notes))
    return f" ({text})" if text else ""
