"""Cells as numbers. One decimal mark holds for the whole table."""

import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import FloatArray
from ...data.matching import text_of
from ...errors import Argument, DataWarning, Keyword, Message, listed, warn
from ..options import TableOptions
from .cells import is_missing
from .headers import Table

NUMBER_TYPES = float, int, np.number, Decimal
GROUPING = " '\u2019\u00a0\u202f"
NUMERALS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d?\d?([{other}{GROUPING}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}
PLAIN = re.compile(r"-?\d+(\.\d+)?")  # Nearly every cell, so it is tried first.
USUAL_FLAGS = -99999, -9999, -999.9, -999, -99.99, -99.9, 999.9, 9999, 9999.9, 99999
UNSET = 1e300  # What OpenFOAM writes for a probe outside its mesh.

# Any other flag must occur so many times, beside so many different values.
LEAST_FLAGS, LEAST_OTHERS = 3, 10


def numbers(table: Table, columns: list[int], options: TableOptions) -> FloatArray:
    """These columns as an array of shape (n_rows, n_columns), with NaN for missing."""
    return numbers_beside_positions(table, [], columns, options)[1]


def numbers_beside_positions(
    table: Table, axes: list[int], columns: list[int], options: TableOptions
) -> tuple[FloatArray, FloatArray]:
    """The positions, in which no number means missing, and the `numbers`."""
    block = table.body[[*axes, *columns]]
    flags = {k: parse(k, "." if "." in k else ",") for k in options.missing}
    if all(dtype.kind in "biuf" for dtype in block.dtypes):
        whole = block.to_numpy(float, copy=True, na_value=np.nan)
    else:
        words = [k for k, flag in flags.items() if not axes or np.isnan(flag)]
        whole = _parsed(table, block, replace(options, missing=tuple(words)))
    values = whole[:, len(axes) :]
    for flag in flags.values():
        values[(values == flag) | (values == float(np.float32(flag)))] = np.nan
    if (is_unset := np.abs(values) == UNSET).any():
        values[is_unset] = np.nan
        table.notes.append(f"{UNSET:g} taken as missing")
    if np.isinf(whole).any():
        raise _error_at(
            table,
            block,
            np.isinf(whole),
            Message(
                ", which is not finite. Correct it, or add ",
                Argument("missing", "inf"),
                ".",
            ),
        )
    _warn_of_flags(values, table)
    return whole[:, : len(axes)], values


def parse(text: str, mark: str) -> float:
    """A numeral with this decimal mark, or NaN if it is none."""
    if mark == "." and PLAIN.fullmatch(text):
        return float(text)
    text = text.replace("\u2212", "-")
    if not (NUMERALS[mark].fullmatch(text) or text.lstrip("-") == "inf"):
        return np.nan
    return float(
        re.sub(f"[{'.,'.replace(mark, '')}{GROUPING}]", "", text).replace(",", ".")
    )


def _parsed(table: Table, block: pd.DataFrame, options: TableOptions) -> FloatArray:
    """Each distinct cell is read once, with each mark that the table may have."""
    if table.separator not in (";", None) and options.decimal != ",":
        with suppress(ValueError, TypeError):  # Most of a solver's tables are plain.
            cells = block.to_numpy(object)
            plain = cells.astype(float)
            is_plain = np.isfinite(plain).all() and "_" not in "".join(cells.ravel())
            if is_plain and not options.missing:
                return plain
    codes, cells = pd.factorize(block.to_numpy(object).ravel())
    codes, cells = codes.reshape(block.shape), [*cells, ""]  # Code -1 is an empty cell.
    texts = [text_of(cell) for cell in cells]
    given = {word.strip().casefold() for word in options.missing}
    absent = np.array([is_missing(text) or text.casefold() in given for text in texts])
    if words := sorted(
        {text for text, a in zip(texts, absent, strict=True) if a and text}
    ):
        table.notes.append(f"{listed(map(repr, words))} taken as missing")

    marks = options.decimal or (".," if _may_have_commas(table, texts) else ".")
    readings = [
        np.array(
            [_value(cell, text, mark) for cell, text in zip(cells, texts, strict=True)]
        )
        for mark in marks
    ]
    failures = [(np.isnan(reading) & ~absent)[codes] for reading in readings]
    best = int(np.argmin([failed.sum() for failed in failures]))
    if failures[best].any():
        trouble = Message(
            f", which is no number with the decimal mark {marks[best]!r}. Correct it, "
            "or list it under ",
            Keyword("missing"),
            ".",
        )
        raise _error_at(table, block, failures[best], trouble)
    differ = ((readings[0] != readings[-1]) & ~absent)[codes]
    if differ.any() and not any(failed.any() for failed in failures):
        trouble = Message(
            ", whose mark may set off decimals or thousands. Name the decimal mark "
            "with ",
            Argument("decimal", ","),
            " or ",
            Argument("decimal", "."),
            ".",
        )
        raise _error_at(table, block, differ, trouble)
    return np.where(absent, np.nan, readings[best])[codes]


def _may_have_commas(table: Table, texts: list[str]) -> bool:
    """Without any comma, 1.234 is in doubt only beside 987 in a file of semicolons."""
    if any("," in text for text in texts):
        return True
    return table.separator == ";" and any(text.isdigit() for text in texts)


def _value(cell: Any, text: str, mark: str) -> float:
    return float(cell) if isinstance(cell, NUMBER_TYPES) else parse(text, mark)


def _error_at(table: Table, block: pd.DataFrame, bad: Any, trouble: str) -> Exception:
    row, column = np.argwhere(bad)[0]
    return table.error_at(block.index[row], block.columns[column], trouble)


def _own_flags(values: FloatArray) -> list[float]:
    """The least or largest value, if it is a whole number that recurs far outside.

    That is by more than the range of a column's others, or below zero where none is.
    """
    table, found = pd.DataFrame(values), []
    for flag in table.min(axis=None), table.max(axis=None):
        is_flag = table == flag
        is_round = flag != 0 and float(flag).is_integer()
        if not is_round or is_flag.to_numpy().sum() < LEAST_FLAGS:
            continue
        others = table.mask(is_flag).loc[:, is_flag.any()]
        low, high = others.min(), others.max()
        is_far = (flag < 2 * low - high) | (flag > 2 * high - low)
        is_far |= (flag < 0) & (low.min() >= 0)
        is_far &= others.count() > is_flag.sum()[others.columns]
        if (is_far & (others.nunique() >= LEAST_OTHERS)).any():
            found.append(flag)
    return found


def _warn_of_flags(values: FloatArray, table: Table) -> None:
    """Point out a flag that lies far from the other values of its column."""
    is_flag = np.isin(values, [*USUAL_FLAGS, *_own_flags(values)])
    for flag in np.unique(values[is_flag]):
        is_near = (np.abs(values - flag) < abs(flag) / 2) & ~is_flag
        if ((values == flag).any(axis=0) & ~is_near.any(axis=0)).any():
            warn(
                DataWarning,
                f"{table.path} holds {flag:g}, which is taken as a measurement. If it "
                "means missing, add ",
                Argument("missing", flag),
                ".",
            )
