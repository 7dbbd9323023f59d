"""A file as a header and a body, without the titles and the empty rows around them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, takewhile
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd

from ...coordinates import plain_name, tells_time
from ...data.matching import text_of
from ...errors import Keyword, listed
from ..errors import FileError, NoRows
from ..options import TableOptions
from .cells import DATE, NUMBER_START, is_data, is_number, is_unit, is_word
from .columnar import columnar_table
from .comments import commented_header
from .delimited import text_cells
from .workbooks import sheet_cells

WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_TITLE_ROWS, MOST_UNIT_ROWS = 500, 4


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under their headers. Columns go by position, and rows by line number.

    ``notes`` gathers what is assumed while the table is read. The first
    ``n_index_columns`` were the index of a table of pandas. If it
    ``is_by_position``, its column of stations was made from its coordinates.
    """

    path: Path
    header: list[str]
    body: pd.DataFrame
    notes: list[str]
    separator: str | None = None
    n_index_columns: int = 0
    is_by_position: bool = False

    def named(self, pattern: str) -> list[int]:
        """The columns whose header, as a key, matches."""
        return [k for k, key in enumerate(self.keys) if re.fullmatch(pattern, key)]

    @cached_property
    def keys(self) -> list[str]:
        return [plain_name(header) for header in self.header]

    def column(self, header: str, keyword: str) -> int:
        """The column that the user named."""
        for headers, name in (self.header, header), (self.keys, plain_name(header)):
            if name in headers:
                return headers.index(name)
        raise FileError(
            Keyword(keyword),
            f": {self.path} has no column {header!r}, but "
            f"{listed(map(repr, self.header))}.",
        )

    def error_at(self, line: Any, column: int, trouble: str) -> FileError:
        """An error that points at one cell."""
        cell = text_of(self.body.at[line, column])
        return FileError(
            f"{'Line' if self.separator else 'Row'} {line} of {self.path} has "
            f"{repr(cell[:40]) if cell else 'nothing'} in column "
            f"{self.header[column]!r}",
            trouble,
        )


def without_serial(header: str) -> str:
    """Less the brackets in which a logger puts its own number, as "(S/N: 1031)"."""
    return re.sub(r"\s*\([^()]*(S/N|\d{4})[^()]*\)", "", header) or header


def open_table(
    path: Path,
    options: TableOptions,
    is_heading: Callable[[str], Any],
    is_list: bool = False,
) -> Table:
    """A table of any format. ``is_heading`` knows some headers that it may have.

    In a list of places a name may stand alone, so no last row is taken for a note.
    """
    n_index_columns = 0
    with path.open("rb") as stream:
        start = stream.read(6)
    if start.startswith((b"PAR1", b"ARROW1")) or path.suffix.lower() == ".parquet":
        frame, n_index_columns, notes = columnar_table(
            path, is_parquet=start != b"ARROW1"
        )
        header, separator = [text_of(name) for name in frame.columns], None
        body = frame.set_axis(range(len(header)), axis=1)
    else:
        if start.startswith(WORKBOOKS):
            (cells, notes), separator = sheet_cells(path, options.sheet), None
        else:
            cells, separator, notes = text_cells(path, options)
        header, body = _split(
            cells, path, is_heading, notes, is_list, separator in (" ", "\t")
        )
    if body.empty:
        raise NoRows(f"{path} has no rows of data under a header.")
    return Table(path, header, body, notes, separator, n_index_columns)


def _split(
    cells: pd.DataFrame,
    path: Path,
    is_heading: Callable[[str], Any],
    notes: list[str],
    is_list: bool,
    is_spaced: bool,
) -> tuple[list[str], pd.DataFrame]:
    codes, distinct = pd.factorize(cells.to_numpy().ravel())
    is_blank = np.array([*(not str(cell).strip() for cell in distinct), True])
    filled = ~is_blank[codes].reshape(cells.shape)
    rows, columns = filled.any(axis=1), filled.any(axis=0)
    cells, filled = cells.loc[rows, columns], filled[rows][:, columns]
    if len(cells) < 2:
        return [], cells[:0]

    top = [list(map(text_of, row)) for row in cells[:MOST_TITLE_ROWS].to_numpy()]
    if commented := commented_header(top, is_heading, is_spaced):
        header, first = commented
        at, header = first - 1, header + [""] * (cells.shape[1] - len(header))
        top[at], filled[at] = header, np.array(header) != ""
    else:
        at = _header_row(top, list(cells.index), is_heading)
        header = top[at]
    if is_data(header) and not _heads_points(header, top[at + 1 :], is_heading):
        raise FileError(
            f"{path} seems to have no header: line {cells.index[at]} holds dates or "
            "measurements. Put the stations' names above their columns, with a row "
            "for each time. For points, add a first line such as: x y u v"
        )
    end = at + 1 + _n_unit_rows(top[at:], is_heading)
    keep, values = np.arange(len(cells)) >= end, cells.to_numpy()
    if any(map(is_word, header)):  # Files that were pasted together repeat these rows.
        for k in range(max(at - MOST_UNIT_ROWS, 0) if commented else at, end):
            keep &= (values != values[k]).any(axis=1)
    timed = [
        k for k, cell in enumerate(header) if tells_time(cell) and is_heading(cell)
    ]
    is_header = keep & (values[:, timed] == np.array(header, object)[timed]).all(axis=1)
    if timed and is_header.any():
        raise FileError(
            f"Line {cells.index[is_header][0]} of {path} is another header, unlike the "
            "first. Save each part as a file, and give them all."
        )
    for k in range(at + 1, end):
        if _parts_columns(header, top[k]):
            header = _joined(header, top[k])
        else:
            notes.append(f"line {cells.index[k]} taken as units")
    keep &= ~_remarks(cells, filled, keep, is_list)
    used = filled[at] | filled[keep].any(axis=0)
    body = cells.loc[keep, used].set_axis(range(used.sum()), axis=1)
    return list(compress(header, used)), body


def _heads_points(
    header: list[str], below: list[list[str]], is_heading: Callable[[str], Any]
) -> bool:
    """Whether dates are the headers of snapshots, after those of the places."""
    dated = [k for k, cell in enumerate(header) if DATE.match(cell)]
    is_above_numbers = not any(DATE.match(row[k]) for row in below[:1] for k in dated)
    return (
        len(dated) > 1 and is_above_numbers and any(map(is_heading, header[: dated[0]]))
    )


def _header_row(
    top: list[list[str]], lines: list[int], is_heading: Callable[[str], Any]
) -> int:
    """The row with the most known headings, or else the first as wide as the data."""
    last = [max((k for k, cell in enumerate(row) if cell), default=0) for row in top]
    usual = max(median_high(last[len(top) // 2 :]), min(1, max(last)))
    wide = [k for k in range(len(top) - 1) if last[k] >= usual] or [0]
    wide = [k for k in wide if not top[k][0].startswith("# ")] or wide

    above_numbers = takewhile(lambda k: not NUMBER_START.match(top[k][0]), wide)
    claims = {
        k: sum(map(is_heading, top[k]))
        for k in above_numbers
        if not (is_data(top[k]) or top[k][0].endswith(":"))
    }
    if any(claims.values()):
        # A logger's first line may have words such as "Buoy", but none above the dates.
        dated = [k for k, cell in enumerate(top[len(top) // 2]) if DATE.match(cell)]
        timed = [
            k
            for k in claims
            if claims[k] and any(tells_time(top[k][at]) for at in dated)
        ]
        best = max(timed or claims, key=claims.__getitem__)
        is_of_units = 2 * sum(map(is_unit, top[best])) > sum(map(bool, top[best]))
        return best - 1 if is_of_units and claims.get(best - 1) else best
    at = wide[0]
    if lines[at + 1] > lines[at] + 1 and all(map(is_word, top[at + 1])):
        return at + 1  # An empty line parts a title from the header.
    if at and NUMBER_START.match(top[at][0]) and sum(map(bool, top[at - 1])) > 1:
        return at - 1  # Not a title above numbered stations, but too short a header.
    return at


def _n_unit_rows(rows: list[list[str]], is_heading: Callable[[str], Any]) -> int:
    """How many rows between the header, which comes first, and the data describe it."""
    header, *below = rows
    for count, row in enumerate(below[: MOST_UNIT_ROWS + 1]):
        rest = below[count + 1 :]
        is_named = any(map(is_heading, header)) and not any(map(is_heading, row))
        if not (
            _lacks_a_time(header, row, rest) or (is_named and _is_units(row, *rest))
        ):
            return count
    return 0


def _lacks_a_time(header: list[str], row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has neither a time nor a measurement, though those below have."""
    if any(DATE.match(cell) or (is_number(cell) and cell != "1") for cell in row):
        return False
    later = below[MOST_UNIT_ROWS:][:1] or below[-1:]
    return any(
        (DATE.match(time) or (tells_time(name) and is_number(time))) and cell != "1"
        for sample in later
        for name, cell, time in zip(header, row, sample, strict=True)
    )


def _parts_columns(header: list[str], row: list[str]) -> bool:
    """Whether a second row tells apart columns of one name, as stations under "t"."""
    named = [pair for pair in zip(header, row, strict=True) if all(pair)]
    is_needed = len({name for name, _ in named}) < len(named) == len(set(named))
    return is_needed and not all(is_unit(cell) for _, cell in named[1:])


def _joined(header: list[str], row: list[str]) -> list[str]:
    return [
        f"{name}:{cell}" if cell and header.count(name) > 1 else name
        for name, cell in zip(header, row, strict=True)
    ]


def _is_units(row: list[str], *below: list[str]) -> bool:
    """Words above numbers are, but not a station's name beside a missing reading."""
    columns = (
        list(filter(None, column)) for column in compress(zip(*below, strict=True), row)
    )
    if not any(
        2 * sum(bool(NUMBER_START.match(cell)) for cell in each) > len(each)
        for each in columns
    ):
        return False
    if row[0]:
        return all(is_word(cell) or is_unit(cell) for cell in row)
    return not any(NUMBER_START.match(cell) or DATE.match(cell) for cell in row)


def _remarks(cells: pd.DataFrame, filled: Any, body: Any, is_list: bool) -> Any:
    """The comments, and the notes under the table, that fill only a first cell."""
    remarks = np.zeros(len(cells), bool)
    alone = body & ~filled[:, 1:].any(axis=1)
    end = (
        np.flatnonzero(~alone)[-1] if cells.shape[1] > 1 and not is_list else len(cells)
    )
    for k in np.flatnonzero(alone):
        text = text_of(cells.iat[k, 0])
        remarks[k] = text.startswith("# ") or (
            k > end and is_word(text) and " " in text
        )
    return remarks
