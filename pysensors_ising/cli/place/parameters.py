"""What ``--parameters`` names: a table with a row for each run, or coordinates."""

import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import coordinates
from ...core.arrays import IntArray
from ...data.matching import find, texts_of
from ...errors import counted, listed
from ...readers.formats import is_table
from ...readers.names import NUMBER
from ...readers.options import TableOptions
from ...readers.tabular.cells import is_missing, is_number, is_word
from ...readers.tabular.headers import Table, open_table
from ...readers.tabular.numerals import numbers
from ..arguments import path
from .records import Records

# The headers of a column that says which run a row is, beside those of runs and times.
LABELS = r"|id|index|no|number|name|file(_?name)?|snapshot|sample|unnamed.*"


def parameters_of(
    arguments: Namespace, records: Records, files: Sequence[str]
) -> tuple[xr.Dataset | None, list[str]]:
    """Their values along the records' snapshots or runs, and a note on the matching."""
    if not (given := arguments.parameters):
        return None, []
    if not path(given).is_file():
        return _coordinates(given, records), []
    if not is_table(path(given)):
        raise ValueError(f"{given} is no table. Give a CSV, Excel or Parquet file.")
    options = TableOptions(encoding=arguments.encoding)
    table = open_table(path(given), options, is_word, is_list=True)
    labels = [k for k in table.body if _labels_runs(table, k)]
    if not (columns := [k for k in table.body if k not in labels]):
        raise ValueError(f"{given} has no column of numbers to take as a parameter.")
    names = [table.header[k] for k in columns]
    if len(set(names)) < len(names):
        raise ValueError(f"{given} has two columns of one name: {listed(names)}.")
    values = numbers(table, columns, options)
    dim, rows, how = _matched(table, labels, records, files)
    for row, column in np.argwhere(np.isnan(values[rows]))[:1]:
        line = table.body.index[rows[row]]
        raise table.error_at(line, columns[column], ", but each run needs a value.")
    found = xr.Dataset(
        {k: (dim, each) for k, each in zip(names, values[rows].T, strict=True)}
    )
    note = f"Parameters: {listed(names)}. The rows of {given} go by {how}."
    if len(labels) > 1:
        others = listed(table.header[k] for k in labels)
        note += f" Taken for labels, and so for no parameters: {others}."
    return found, [note]


def _coordinates(given: str, records: Records) -> xr.Dataset:
    known = {
        name: coord.variable
        for name, coord in records.fields.coords.items()
        if coord.ndim and set(coord.dims) <= set(records.dims)
    }
    if not set(names := given.split(",")) <= set(known):
        raise ValueError(
            f"--parameters {given} is no file, and the coordinates of the snapshots "
            f"are: {listed(known)}."
        )
    return xr.Dataset({k: (known[k].dims, known[k].to_numpy()) for k in names})


def _labels_runs(table: Table, column: int) -> bool:
    header, texts = table.keys[column], texts_of(table.body[column])
    if re.fullmatch(LABELS, header) or coordinates.is_run(header):
        return True
    has_numbers = any(is_number(text) and not is_missing(text) for text in texts)
    return not has_numbers or (coordinates.is_time(header) and len(header) > 1)


def _matched(
    table: Table, labels: list[int], records: Records, files: Sequence[str]
) -> tuple[Any, IntArray, str]:
    """The dimension that the rows lie along, the row for each entry, and by what."""
    known = list(_labels_of(records, files))
    for column in labels:
        texts = pd.Index(texts_of(table.body[column]), dtype=object)
        for dim, own, what in known:
            rows = find(texts, own)
            if texts.is_unique and own.is_unique and rows.min() >= 0:
                return dim, rows, f"their {table.header[column] or 'label'}, as {what}"
    for column in labels:
        is_numbered = pd.to_numeric(table.body[column], errors="coerce").notna().all()
        if (known or is_numbered) and not _only_counts(table.body[column]):
            first = texts_of(table.body[column]).iloc[0]
            own = f"is known as {known[0][1][0]}" if known else "has no name"
            raise ValueError(
                f"The column {table.header[column]!r} of {table.path} starts with "
                f"{first!r}, but does not name each snapshot once. The first {own}. "
                "Correct that column, or leave it out to go by the rows' order. "
                "Parameters must be numbers."
            )
    for dim in records.dims:
        if records.fields.sizes[dim] == len(table.body):
            return dim, np.arange(len(table.body)), "the order of the snapshots"
    raise ValueError(
        f"{table.path} has {counted(len(table.body), 'row')}, but there are "
        f"{records.fields.sizes[records.dims[0]]:,} runs or snapshots. Give a row for "
        "each."
    )


def _only_counts(column: pd.Series) -> bool:
    """Whether a column numbers its rows from 0 or 1, and so says only their order."""
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
    return any(np.array_equal(numbers, np.arange(len(column)) + k) for k in (0, 1))


def _labels_of(
    records: Records, files: Sequence[str]
) -> Iterator[tuple[Any, pd.Index, str]]:
    """Each way to name the snapshots or runs: a dimension, its names, and words."""
    paths, time = [PurePath(file) for file in files], records.dims[-1]
    if len(set(paths)) == len(records):
        for names in (
            [each.name for each in paths],
            [each.stem for each in paths],
            [each.parent.name for each in paths],
            [f"{each.parent.name}/{each.name}" for each in paths],
        ):
            yield time, pd.Index(names, dtype=object), "in the files' names"
        with suppress(IndexError):  # A name has no number.
            last = [float(NUMBER.findall(each.stem)[-1]) for each in paths]
            yield time, pd.Index(last), "in the files' names"
    for name, coord in records.fields.coords.items():
        if coord.ndim == 1 and coord.dims[0] in records.dims:
            own = coord.to_index()
            own = own if own.dtype.kind in "iuf" else pd.Index(own.astype(str), object)
            yield coord.dims[0], own, f"in the data's {name}"
