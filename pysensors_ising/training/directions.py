"""Compass directions, which a linear model cannot take as plain numbers."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from ..core.arrays import BoolArray
from ..data.layout import Layout
from ..data.variables import VariableLabels
from ..errors import Argument, DataWarning, warn
from ..preprocessing.column_summary import ColumnSummary

NAMES = re.compile(
    r"direction|richtung|heading|bearing|azimuth|degrees?_?true"
    r"|(^|[\W_]|wind|wave|w)dir($|[\W_\d])|^(wd|dd|mwd|drct)($|[\W_\d])",
    re.IGNORECASE,
)

# Directions that no name gives away come this close to north from both sides.
DEGREES_FROM_NORTH, FULL_CIRCLE = 10, 360

# What a warning calls some locations, all the words that describe them, and their mask.
Group = tuple[str | Argument, str, BoolArray]


def warn_of_directions(layout: Layout, summary: ColumnSummary) -> None:
    """Say so if a variable or a column seems to hold angles that pass through north."""
    low, high = summary.low, summary.high
    is_angle = (low >= -FULL_CIRCLE / 2) & (high <= FULL_CIRCLE)
    may_wrap = is_angle & (high - low > FULL_CIRCLE / 2) & (high - low <= FULL_CIRCLE)
    if not may_wrap.any():
        return
    is_round = (
        (low >= 0)
        & (low < DEGREES_FROM_NORTH)
        & (high > FULL_CIRCLE - DEGREES_FROM_NORTH)
    )
    for subject, words, cells in chain(_variables(layout), _named_columns(layout)):
        is_named = NAMES.search(words) and may_wrap[cells].any()
        fills_circle = (
            cells.sum() > 2 and is_angle[cells].all() and is_round[cells].mean() > 0.5
        )
        if is_named or fills_circle:
            warn(
                DataWarning,
                subject,
                " seems to hold compass directions, which are taken as plain numbers, "
                "so that 359 and 1 average to 180. Give their sine and cosine, or the "
                "wind's or current's two components, as two variables.",
            )
            return


def _variables(layout: Layout) -> Iterator[Group]:
    labels = layout.labels
    described, variable = labels.field_attrs(), np.zeros(len(layout.valid))
    parts = dict.fromkeys(described or [None], layout)
    if isinstance(labels, VariableLabels):
        parts, variable = labels.parts, layout.compact(labels.variable)
    for k, (name, part) in enumerate(parts.items()):
        words = [name, part.labels.stated_units, *described.get(name, {}).values()]
        subject = Argument("X") if name is None else f"Variable {name!r}"
        yield subject, " ".join(map(str, words)), variable == k


def _named_columns(layout: Layout) -> Iterator[Group]:
    is_table = len(layout.shape) == 1
    for column in layout.labels.describe(layout.valid).values() if is_table else ():
        names = pd.Series(np.asarray(column))
        if pd.api.types.infer_dtype(names, skipna=False) == "string":
            for name in filter(NAMES.search, names.unique()):
                yield f"Column {name!r}", name, (names == name).to_numpy()
