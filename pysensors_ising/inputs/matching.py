"""Finding wanted labels among given ones."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import IntArray


def select(table: Any, wanted: pd.Index, name: str) -> Any:
    """The columns of a DataFrame, or the entries of a Series, with these labels."""
    return table.take(positions(table.axes[-1], wanted, name), axis=table.ndim - 1)


def positions(found: pd.Index, wanted: pd.Index, name: str) -> IntArray:
    """Where each wanted label is among those found."""
    found, wanted = _comparable(found, wanted)
    if found.equals(wanted):
        return np.arange(len(wanted))
    for labels in (found, wanted):
        if labels.has_duplicates:
            raise ValueError(
                f"{name} cannot be matched by label, since "
                f"{labels[labels.duplicated()].tolist()[0]!r} occurs more than once. "
                "Pass a plain array to match by position."
            )
    where = found.to_flat_index().get_indexer(wanted.to_flat_index())
    if (where < 0).any():
        missing = wanted[where < 0].tolist()
        raise ValueError(
            f"{name}: {len(missing):,} of the {len(wanted):,} labels needed are "
            f"missing, first {missing[0]!r}. Give NaN for a missing value, or pass a "
            "plain array to match by position."
        )
    return where


def holds(found: pd.Index, wanted: pd.Index) -> bool:
    """Whether these are labels, not just a count from 0, with all the wanted ones."""
    found, wanted = _comparable(found, wanted)
    return not is_count(found) and set(wanted) <= set(found)


def is_count(labels: pd.Index) -> bool:
    """Whether these are the numbers that pandas gives to what has no labels."""
    return isinstance(labels, pd.RangeIndex) and (labels.start, labels.step) == (0, 1)


def index_of(arrays: list[Any]) -> pd.Index:
    """Labels of one level or of several."""
    return pd.MultiIndex.from_arrays(arrays) if len(arrays) > 1 else pd.Index(arrays[0])


def as_series(values: Any) -> Any:
    """A dict as a Series, whose keys stay labels even if they count from 0."""
    if not isinstance(values, dict):
        return values
    return pd.Series(list(values.values()), pd.Index(list(values), dtype=object))


def _comparable(found: pd.Index, wanted: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Undo what files do to labels: integers become text, and floats lose digits."""
    if found.nlevels != wanted.nlevels:
        return found, wanted
    if found.nlevels > 1:
        levels = (
            _comparable(found.get_level_values(k), wanted.get_level_values(k))
            for k in range(found.nlevels)
        )
        first, second = zip(*levels, strict=True)
        return index_of(list(first)), index_of(list(second))
    if {str(found.dtype), str(wanted.dtype)} == {"float32", "float64"}:
        return found.astype(np.float32), wanted.astype(np.float32)
    is_text = wanted.dtype.kind in "iu" and found.inferred_type == "string"
    if is_text and found.str.isdecimal().all():
        return found.astype(np.int64), wanted
    return found, wanted
