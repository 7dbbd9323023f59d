"""The cells of a workbook, which keep their types."""

import re
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import Keyword, listed
from ..errors import FileError, parsing, require
from ..memory import check_size


def sheet_cells(path: Path, sheet: str | int | None) -> tuple[pd.DataFrame, list[str]]:
    """The cells by row number of the sheet given, or of the only one with records."""
    calamine = require("python_calamine", path)
    with parsing(path, "spreadsheet"), path.open("rb") as stream:
        if zipfile.is_zipfile(path):
            _check_extent(path)
        book = calamine.CalamineWorkbook.from_filelike(stream)
        names = book.sheet_names
        if sheet is not None:
            by_position = {str(position): name for position, name in enumerate(names)}
            name = sheet if sheet in names else by_position.get(str(sheet))
            if name is None:
                raise FileError(
                    f"{path} has no sheet {sheet!r}, but {listed(map(repr, names))}."
                )
            names = [name]
        rows = {name: _rows(*_sheet(calamine, book, name)) for name in names}
    names = [name for name in names if _holds_records(rows[name])] or names[:1]
    if len(names) > 1:
        raise FileError(
            f"{path} has several tables. Choose with ",
            Keyword("sheet"),
            f": {listed(map(repr, names))}.",
        )
    cells = pd.DataFrame(rows[names[0]], dtype=object)
    notes = [f"sheet {names[0]!r}"] if len(rows) > 1 else []
    return cells.set_axis(cells.index + 1), notes


def _sheet(calamine: Any, book: Any, name: str) -> tuple[Any, list[Any]]:
    """A sheet, and the corners of its ranges of merged cells."""
    if not hasattr(calamine, "MergedCellsNotLoaded"):  # Older versions always load.
        sheet = book.get_sheet_by_name(name)
        return sheet, sheet.merged_cell_ranges or []
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except calamine.MergedCellsNotSupported:  # OpenDocument.
        return book.get_sheet_by_name(name, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges


def _rows(sheet: Any, merged: list[Any]) -> list[list[Any]]:
    """The cells, of which each that is merged holds the value of its range."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        value = rows[top][left]
        if isinstance(value, str) and sum(cell != "" for cell in rows[top]) == 1:
            continue  # A title across the table.
        for row in rows[top : bottom + 1]:
            row[left : right + 1] = [value] * len(row[left : right + 1])
    return rows


def _holds_records(rows: list[list[Any]]) -> bool:
    return any(re.match(r"[-+]?\d", str(cell)) for row in rows[1:] for cell in row)


def _check_extent(path: Path) -> None:
    """A sheet is read as a full rectangle, out to its farthest cell."""
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()) // 10, path)
        for name in archive.namelist():
            with archive.open(name) as stream:
                corner = re.search(
                    rb'<dimension ref="\w+:([A-Z]+)(\d+)', stream.read(4096)
                )
            if corner:
                columns = sum((c - 64) * 26**k for k, c in enumerate(corner[1][::-1]))
                check_size(columns * int(corner[2]), path)
