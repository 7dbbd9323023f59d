"""Labels as text, as a file or a spreadsheet spells them."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

# An apostrophe keeps a spreadsheet from taking a label for a formula.
ESCAPED = "'=", "'+", "'-", "'@", "'\t", "'\r", "'\n"


def text_of(cell: Any) -> str:
    """A cell as text. Whole numbers lose the ".0" that a spreadsheet gives them."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", cell).strip()
        return text[1:].strip() if text.startswith(ESCAPED) else text
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def texts_of(column: pd.Series) -> pd.Series:
    """A column as text. Each distinct cell is converted once."""
    codes, cells = pd.factorize(column)
    texts = np.array([*map(text_of, cells), ""], dtype=object)
    return pd.Series(texts[codes], column.index, dtype=object)
