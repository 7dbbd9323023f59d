"""Parquet and Feather files, whose columns keep their types."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import listed
from ..errors import parsing, require
from ..memory import check_size


def columnar_table(path: Path, is_parquet: bool) -> tuple[pd.DataFrame, int, list[str]]:
    """The columns, how many of the first were pandas' index, and what was left out.

    A struct's fields become columns, such as ``position.lat``.
    """
    module = require("pyarrow.parquet" if is_parquet else "pyarrow.feather", path)
    is_nested = require("pyarrow.types", path).is_nested
    with (
        parsing(path, "Parquet" if is_parquet else "Feather"),
        path.open("rb") as stream,
    ):
        if is_parquet:
            file = module.ParquetFile(stream)
            check_size(file.metadata.num_rows * file.metadata.num_columns, path)
        table = file.read() if is_parquet else module.read_table(stream)
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        while (flat := table.flatten()).column_names != table.column_names:
            table = flat
        nested = [field.name for field in table.schema if is_nested(field.type)]
        # Without pandas' metadata, the types are NumPy's whatever wrote the file.
        frame = table.drop_columns(nested).to_pandas(ignore_metadata=True)
        for name in frame.select_dtypes("datetimetz"):
            # pandas 2.2 crashes the interpreter on a local time from before 1678.
            if (in_utc := frame[name].dt.tz_convert("UTC")).min().year < 1678:
                frame[name] = in_utc
        levels = [level for each in index if (level := _level(frame, each)) is not None]
    notes = [f"left out the nested {listed(map(repr, nested))}"] if nested else []
    frame = pd.concat([*levels, frame], axis=1)
    return frame.set_axis(range(1, len(frame) + 1)), len(levels), notes


def _level(frame: pd.DataFrame, stored: Any) -> pd.Series | None:
    """Take a level of the index out of the frame. Mere row numbers give None."""
    if isinstance(stored, dict):  # A range, which only the metadata holds.
        numbers = range(stored["start"], stored["stop"], stored["step"])
        is_kept = stored["name"] is not None and len(numbers) == len(frame)
        return pd.Series(numbers, name=stored["name"]) if is_kept else None
    if stored not in frame:
        return None
    level = frame.pop(stored)
    if not stored.startswith("__index_level_"):
        return level
    return None if level.dtype.kind in "iu" else level.rename("")
