"""Tables for spreadsheets, in which no label is a formula. The reader undoes this."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..coordinates import TIME_ZONE
from ..data.cf_output import TIME_STEP
from ..data.matching import ESCAPED
from ..data.matrix import layout_like
from ..readers.tabular.numerals import PLAIN
from ..space.place_table import names_of
from ..time.steps import DAY, as_timestamps
from .parts import ENDINGS, Parts


def write_tables(parts: Parts, path: Path) -> None:
    """A file for the fields, and one of the same shape for each kind of error bar.

    Each has a row for each time, and a column for each location that holds data.
    """
    for ending in "", *ENDINGS:
        fields = {name: own[ending] for name, own in parts.items() if ending in own}
        tables = [
            _by_location(field).add_prefix(f"{name}:" if len(parts) > 1 else "")
            for name, field in fields.items()
        ]
        if tables:
            first = next(iter(fields.values()))
            times = times_as_text(first.get_index(first.dims[0]), first[first.dims[0]])
            table = pd.concat([times.rename("time"), *tables], axis=1)
            write_csv(table, path.with_stem(path.stem + ending))


def _by_location(field: xr.DataArray) -> pd.DataFrame:
    table = pd.DataFrame(field.to_numpy().reshape(len(field), -1))
    table = table.dropna(axis=1, how="all")
    places = layout_like(field[0]).table(table.columns.to_numpy())
    return table.set_axis(names_of(places), axis=1)


def times_as_text(times: Any, like: xr.DataArray) -> pd.Series:
    """Times in the one form that suits the coordinate ``like``, whatever their hour.

    Only a record of whole days has bare dates. Times that had a zone are in UTC.
    """
    if like.dtype.kind != "M" or not len(times):
        return pd.Series(np.asarray(times))
    times, all_times = as_timestamps(pd.Index(times)), pd.DatetimeIndex(like.values)
    times = times if times.tz is None else times.tz_convert(None)
    usual = DAY if len(all_times) > 1 else 1
    all_times = all_times.append(times.dropna())  # A reading's may lie between steps.
    step = like.encoding.get(TIME_STEP) or usual
    zone = "+00:00" if TIME_ZONE in like.attrs else ""
    unit = "s"
    if step >= DAY and not zone and (all_times == all_times.normalize()).all():
        unit = "D"
    elif step < 1 or (all_times != all_times.floor("s")).any():
        unit = "ns" if all_times.nanosecond.any() else "us"
    texts = np.datetime_as_string(times.to_numpy().astype(f"M8[{unit}]"))
    return pd.Series([text.replace("T", " ") + zone for text in texts]).mask(
        times.isna()
    )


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
