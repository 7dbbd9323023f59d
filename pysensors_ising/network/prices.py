"""The prices and the noise of probes, in the order of their places or their rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Cells, FloatArray
from ..data.containers import as_container, as_table, is_data_array
from ..data.layout import Layout
from ..data.matching import as_series, find, index_of
from ..errors import Argument, ArgumentError
from ..validation import is_count, real_array


def by_place(
    given: Any, at: Any, about: pd.DataFrame, grid: Layout, home: Cells, name: str
) -> FloatArray:
    """An amount for each place: from a map, by the places' labels, or by position."""
    given = as_series(as_container(given, name))
    if is_data_array(given) and given.ndim > 1:
        return amounts_of(grid.cells(given, name)[home], len(about), name)
    given = given if (table := as_table(given)) is None else table
    if isinstance(given, pd.Series):
        keys = [[key] for key in about if about[key].is_unique]
        if {*(levels := list(given.index.names))} <= {*about}:
            keys.insert(0, levels)
        choices = [index_of([about[key] for key in each], each) for each in keys]
        own = getattr(at, "index", None)
        if isinstance(own, pd.Index) and not is_count(own) and len(own) == len(about):
            choices.insert(0, own)
        given = in_order(given, choices, name)
    return amounts_of(given, len(about), name)


def in_order(given: Any, choices: Sequence[pd.Index | None], name: str) -> Any:
    """A labelled Series in the order of the first of these labels that it holds."""
    if not isinstance(given, pd.Series) or is_count(given.index):
        return given
    for labels in choices:
        if labels is not None and ((at := find(given.index, labels)) >= 0).all():
            return given.to_numpy()[at]
    raise ArgumentError(
        "The labels of the probes' ",
        Argument(name),
        f", such as {given.index[0]!r}, do not cover all the probes. Label it as they "
        "are, or pass a plain array in their order.",
    )


def amounts_of(given: Any, count: int, name: str) -> FloatArray:
    """So many finite numbers that are not negative, from as many or from one."""
    amounts = real_array(given, name).astype(np.float64)
    if amounts.shape not in ((), (count,)):
        raise ArgumentError(
            "The probes' ",
            Argument(name),
            f" has shape {amounts.shape}. Give one number, or one for each of the "
            f"{count:,}.",
        )
    if not np.all((amounts >= 0) & (amounts < np.inf)):
        raise ArgumentError(
            "The probes' ", Argument(name), " must be finite and not negative."
        )
    return np.full(count, amounts)
