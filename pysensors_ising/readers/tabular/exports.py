"""Tables for spreadsheets, in which no label is a formula. The reader undoes this."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...data.matching import ESCAPED
from .numerals import PLAIN


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write the columns, without the index."""
    table = table.rename(columns=_escaped)
    for k, dtype in enumerate(table.dtypes):
        if dtype.kind in "OSUT":
            table.isetitem(k, table.iloc[:, k].map(_escaped))
    table.to_csv(path, index=False)


def _escaped(cell: Any) -> Any:
    cell = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    is_risky = isinstance(cell, str) and f"'{cell}".startswith(ESCAPED)
    return f"'{cell}" if is_risky and not PLAIN.fullmatch(cell) else cell
