"""The one matcher of labels: where is each wanted label among those found?

Labels that are equal match. Failing that, the matcher undoes what files and other
programs do to them: it compares column levels by name, bytes and numerals as what they
spell, coordinates up to their last digits, and longitudes in either convention.
`text_of` spells a label as a file or a spreadsheet does.
"""

import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..coordinates import usual_name
from ..core.arrays import BoolArray, IntArray
from ..errors import Argument, ArgumentError
from ..validation import is_count

# Shares of the largest coordinate, tried in turn: rounding in double precision, and in
# single precision or in text of seven digits.
TOLERANCES = 1e-12, 1e-6

# An apostrophe keeps a spreadsheet from taking a label for a formula.
ESCAPED = "'=", "'+", "'-", "'@", "'\t", "'\r", "'\n"


class MissingLabels(ArgumentError):
    """Some of the wanted labels were not found. ``is_missing`` says which."""

    is_missing: BoolArray


def find(found: pd.Index, wanted: pd.Index) -> IntArray:
    """The first position of each wanted label among those found, or -1.

    Two equal sets match by position, also where they repeat a label.
    """
    if _named_alike(found, wanted):
        found = found.reorder_levels(wanted.names)
    if found.equals(wanted):
        return np.arange(len(wanted))
    if _are_like_numbers(found, wanted):
        where = _first(found, wanted)  # A tuple for each would take long.
    else:
        where = _first(found.to_flat_index(), wanted.to_flat_index())
    for tolerance in TOLERANCES if found.nlevels == wanted.nlevels else ():
        if (where >= 0).all():
            break
        ours, theirs = _keys(found, wanted, tolerance)
        # A tolerance that merges labels which differ within one set is too wide.
        if _distinct(ours, theirs) == _distinct(found, wanted):
            where = np.where(where < 0, _first(ours, theirs), where)
    return where


def agree(found: pd.Index, wanted: pd.Index) -> bool:
    """Whether two coordinates mean the same, entry by entry."""
    apart = np.asarray(found, dtype=float) - np.asarray(wanted, dtype=float)
    if usual_name(wanted.name) == "lon":
        apart = (apart + 180) % 360 - 180
    slack = TOLERANCES[-1] * max(np.nanmax(np.abs(each)) for each in (found, wanted))
    return bool(np.all((np.abs(apart) <= slack) | (found.isna() & wanted.isna())))


def positions(
    found: pd.Index, wanted: pd.Index, name: str, optional: Any = False
) -> IntArray:
    """Where each wanted label is, once. The ``optional`` ones may be absent."""
    where = find(found, wanted)
    if len(found) == len(wanted) and np.array_equal(where, np.arange(len(wanted))):
        return where
    for labels in (found, wanted):
        if labels.has_duplicates:
            raise ArgumentError(
                Argument(name),
                " cannot be matched by label, since "
                f"{labels[labels.duplicated()].tolist()[0]!r} occurs more than once. "
                "Pass a plain array to match by position.",
            )
    is_missing = (where < 0) & ~np.asarray(optional)
    if missing := wanted[is_missing].tolist():
        error = MissingLabels(
            Argument(name),
            f": {len(missing):,} of the {len(wanted):,} labels needed are missing, "
            f"first {missing[0]!r}. Give NaN for a missing value, or pass a plain "
            "array to match by position.",
        )
        error.is_missing = is_missing
        raise error
    return where


def select(table: Any, wanted: pd.Index, name: str, optional: Any = False) -> Any:
    """The columns of a DataFrame, or the entries of a Series, with these labels."""
    where, axis = positions(table.axes[-1], wanted, name, optional), table.ndim - 1
    if np.any(optional):  # What is not needed may hold anything, such as dates.
        table = table.set_axis(range(table.shape[-1]), axis=axis)
        return table.reindex(np.where(optional, -1, where), axis=axis)
    return table.take(where, axis=axis)


def holds(found: pd.Index, wanted: pd.Index) -> bool:
    """Whether these are labels, not just a count from 0, with all the wanted ones."""
    return not is_count(found) and bool((find(found, wanted) >= 0).all())


def index_of(arrays: list[Any], names: list[Any] | None = None) -> pd.Index:
    """Labels of one level or of several."""
    if len(arrays) > 1:
        return pd.MultiIndex.from_arrays(arrays, names=names)
    return pd.Index(arrays[0], name=names[0] if names else None)


def as_series(values: Any) -> Any:
    """A dict as a Series, whose keys stay labels even if they count from 0."""
    if not isinstance(values, dict):
        return values
    return pd.Series(list(values.values()), keys_of(values))


def keys_of(labels: Iterable[Hashable]) -> pd.Index:
    """Labels as an Index, with one level for each part of a tuple."""
    labels = list(labels)
    if labels and all(isinstance(label, tuple) for label in labels):
        return pd.MultiIndex.from_tuples(labels)
    return pd.Index(labels, dtype=object)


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


def _are_like_numbers(found: pd.Index, wanted: pd.Index) -> bool:
    """Whether both have several levels of the same types of number, and no NaN."""
    if not found.nlevels == wanted.nlevels > 1:
        return False
    pairs = (
        (found.get_level_values(k), wanted.get_level_values(k))
        for k in range(found.nlevels)
    )
    return all(
        a.dtype == b.dtype and a.dtype.kind in "biuf" and not (a.hasnans or b.hasnans)
        for a, b in pairs
    )


def _named_alike(found: pd.Index, wanted: pd.Index) -> bool:
    names = set(found.names)
    return len(names) == found.nlevels > 1 and names == set(wanted.names)


def _first(found: pd.Index, wanted: pd.Index) -> IntArray:
    first = np.flatnonzero(~found.duplicated())
    return np.append(first, -1)[found[first].get_indexer(wanted)]


def _distinct(*sets: pd.Index) -> list[int]:
    return [len(labels.unique()) for labels in sets]


def _keys(
    found: pd.Index, wanted: pd.Index, tolerance: float
) -> tuple[pd.Index, pd.Index]:
    """For each label of either set, integers that are equal where labels mean alike."""
    levels = []
    for k in range(found.nlevels):
        pair = found.get_level_values(k), wanted.get_level_values(k)
        levels.append(_codes(*pair, wanted.names[k] or found.names[k], tolerance))
    keys = index_of(levels)
    return keys[: len(found)], keys[len(found) :]


def _codes(
    found: pd.Index, wanted: pd.Index, name: Hashable, tolerance: float
) -> IntArray:
    labels = pd.Index(
        [_spelt(label) for each in (found, wanted) for label in each.tolist()],
        dtype=object,
        tupleize_cols=False,
    )
    numbers = pd.to_numeric(labels.map(str), errors="coerce").to_numpy()
    is_text = {found.inferred_type, wanted.inferred_type} <= {"string", "bytes"}
    if is_text or not np.isfinite(numbers).all():
        return labels.factorize()[0]
    # Whole numbers, such as those of stations, have no last digits to lose.
    slack = tolerance * np.abs(numbers).max() if (numbers % 1).any() else 0
    if usual_name(name) == "lon":
        numbers = (numbers + slack) % 360
    values, codes = np.unique(numbers, return_inverse=True)
    return np.cumsum(np.diff(values, prepend=values[0]) > slack, dtype=np.intp)[codes]


def _spelt(label: Hashable) -> Hashable:
    """Bytes as text, without the padding that fixed-width formats add."""
    text = label.decode(errors="replace") if isinstance(label, bytes) else label
    return text.strip(" \0") if isinstance(text, str) else text
