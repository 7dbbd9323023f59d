"""A header that stands behind a comment's mark, as solvers and loggers write it."""

import re
from collections.abc import Callable
from typing import Any

from ...coordinates import tells_time
from .cells import DATE, is_data, is_unit, is_word

MARK = re.compile(r"(?!#[A-Z/0]+[!?]$|#N/A$)[#%!]+\s*")  # No spreadsheet's #DIV/0!.

Row = list[str]


def commented_header(
    top: list[Row], is_heading: Callable[[str], Any], is_spaced: bool
) -> tuple[Row, int] | None:
    """That header, and the first row of data. None if the header is a row of its own.

    It is a comment with as many cells as the data has. Of several, one that names the
    time wins, then one that is not of units, and then the last.
    """
    first = _first_data_row(top, is_heading)
    if first is None:
        return None
    width = max(len(_trimmed(row)) for row in top[first:] if not MARK.match(row[0]))
    comments = [_trimmed(row) for row in top[:first] if MARK.match(row[0])]
    if not comments or not MARK.match(top[first - 1][0]):
        return None
    if comments[-1][0] == "#" and len(comments[-1]) > 1 and not is_spaced:
        return None  # It heads a column of row numbers.
    fitting = [
        header
        for row in comments
        for header in _readings_of(row)
        if len(header) == width and _could_head(header, top[first])
    ]
    ranks = [
        (any(map(tells_time, row)), 2 * sum(map(is_unit, row)) < len(row), k)
        for k, row in enumerate(fitting)
    ]
    if not fitting:  # No comment is then taken for it: the data's first row is refused.
        is_counted = comments[-1][0] == "#" and not _could_head(
            comments[-1][1:], top[first]
        )
        return (
            (top[first], first + 1) if is_data(top[first]) and not is_counted else None
        )
    header = fitting[max(ranks)[-1]]
    if not (is_data(top[first]) or any(map(is_heading, header))):
        return None  # The numbers may be the stations' own.
    last = _readings_of(comments[-1])[0]
    if len(last) == 1 and tells_time(last[0]):  # The first column is named on its own.
        header = [*last, *header[1:]]
    return header, first


def _first_data_row(top: list[Row], is_heading: Callable[[str], Any]) -> int | None:
    """Its position, unless a header that is no comment comes before it."""
    for k, row in enumerate(top):
        if MARK.match(row[0]):
            continue
        if is_data(row) or not any(map(is_word, row)):
            return k
        if any(map(is_heading, row)) and not row[0].endswith(":"):
            return None
    return None


def _readings_of(comment: Row) -> list[Row]:
    """Its cells without the mark. A lone "#" may also head a column of row numbers."""
    first = MARK.sub("", comment[0], count=1)
    readings = [[first, *comment[1:]]] if first else [comment[1:], comment]
    return [*readings, *map(_with_units_attached, readings)]


def _with_units_attached(row: Row) -> Row:
    """Blanks part "Time (s)" and "T @ t=0" as they do the columns."""
    cells: Row = []
    for cell in row:
        is_open = bool(cells and re.search(r"@( .*[,:])?$", cells[-1]))
        if cells and (is_open or cell.startswith(("(", "[", "@"))):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells


def _could_head(header: Row, data: Row) -> bool:
    """It is no "key: value", and does not name the time beside the dates."""
    timed = [k for k, cell in enumerate(header) if tells_time(cell)]
    dated = [k for k, cell in enumerate(data) if DATE.match(cell)]
    is_shifted = timed and dated and not set(timed) & set(dated)
    return not (
        is_shifted or re.search(r"^\w+ ?[:=]( |$)", " ".join(header).lstrip("#%! "))
    )


def _trimmed(row: Row) -> Row:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]
