"""Where the stations are: from a table of their own, or from columns of the records."""

import re
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data.matching import texts_of
from ...errors import DataWarning, Keyword, listed, warn
from ...typing import PathLike
from ..errors import FileError
from ..formats import is_table
from ..options import TableOptions
from .cells import is_missing
from .headers import Table, open_table
from .numerals import parse
from .roles import STATION, is_heading, site_columns

# The letters of the hemispheres, the positive one first, and the largest angle.
ANGLES = {"lat": ("NS", 90), "lon": ("EW", 360)}
UNITS = {"lat": {"units": "degrees_north"}, "lon": {"units": "degrees_east"}}
HOME = "station"  # The column that names the station of a record, if it has several.
PART = r"(\d+(?:\.\d+)?)"
MARK = "[\\s\u00b0\u00ba\u02dad:'\"\u2019\u201d\u2032\u2033]"
ANGLE = re.compile(
    rf"([-+NSEW]?)\s*{PART}(?:{MARK}+{PART})?(?:{MARK}+{PART})?{MARK}*([NSEW]?)"
)


def with_positions(
    snapshots: Any,
    sites: list[pd.DataFrame],
    path: PathLike | None,
    encoding: str | None,
) -> Any:
    """With what the records and the table of stations tell, as coordinates."""
    sites = [each for each in sites if not each.empty]
    if path is None and not sites:
        return snapshots
    if "station" not in getattr(snapshots, "indexes", ()):
        raise FileError(
            Keyword("stations"), " is for tables, whose stations have labels."
        )
    labels = pd.Index(texts_of(snapshots.indexes["station"].to_series()))
    known = reduce(pd.DataFrame.combine_first, sites or [pd.DataFrame()]).reindex(
        labels
    )
    homes = known.pop(HOME).fillna(labels.to_series()) if HOME in known else labels
    if path is not None:
        homes = pd.Index(homes, dtype=object)
        given = _station_table(Path(path).expanduser(), homes.unique(), encoding)
        given = given.reindex(homes).set_axis(labels)
        known = given.combine_first(known) if known.shape[1] else given
    lost = labels[known.drop(columns="name", errors="ignore").isna().any(axis=1)]
    if len(lost):
        warn(
            DataWarning,
            f"{len(lost):,} of {len(labels):,} stations have no position"
            f"{f' in {path}' if path else ''}: {listed(lost)}.",
        )
    if "name" in known:
        known["name"] = known["name"].astype(object).where(known["name"].notna(), "")
    coords = {
        role: ("station", known[role].to_numpy(), UNITS.get(role)) for role in known
    }
    return snapshots.assign_coords(coords)


def sites_of(
    table: Table, stations: pd.Series, columns: dict[str, int]
) -> pd.DataFrame:
    """A row for each station, with a column for each of these roles."""
    sites = {}
    for role, column in columns.items():
        texts = texts_of(table.body[column])
        if role == "name":
            sites[role] = texts[texts != ""].sort_values().groupby(stations).first()
            continue
        values = coordinates(table, column, role)
        if (bad := values.isna() & ~texts.map(is_missing)).any():
            example = (
                "48.855 or 48\u00b051'18\"" + ANGLES[role][0][0]
                if role in ANGLES
                else "1200.5"
            )
            raise table.error_at(
                bad.idxmax(), column, f", which is no position such as {example}."
            )
        groups = values.groupby(stations)
        if (moved := groups.nunique() > 1).any():
            warn(
                DataWarning,
                f"Station {moved.idxmax()} has several values of {role} in "
                f"{table.path}. Their median is used.",
            )
        sites[role] = groups.median()
    return pd.DataFrame(sites)


def _station_table(path: Path, labels: pd.Index, encoding: str | None) -> pd.DataFrame:
    """Its column of labels is the one that holds the most of the records' stations."""
    if not is_table(path):
        raise FileError(
            Keyword("stations"), f" needs a CSV, Excel or Parquet table, not {path}."
        )
    options = TableOptions(encoding=encoding)
    table = open_table(path, options, partial(is_heading, options=options))
    columns = site_columns(table, but=[])
    if not columns.keys() - {"name"}:
        raise FileError(
            f"{path} needs the columns latitude and longitude, or x and y, but has "
            f"{listed(map(repr, table.header))}."
        )
    axes = [k for role, k in columns.items() if role != "name"]
    candidates = [
        k for k in [*table.named(STATION), *table.body.columns] if k not in axes
    ]
    spellings = [_respelt(texts_of(table.body[k]), labels) for k in candidates]
    stations = max(spellings, key=pd.Series.nunique, default=pd.Series())
    if not stations.notna().any():
        raise FileError(
            f"No column of {path} holds stations of the records: {listed(labels)}."
        )
    return sites_of(table, stations, columns)


def _respelt(texts: pd.Series, labels: pd.Index) -> pd.Series:
    """The label that each cell means, or NaN. Spreadsheets drop leading zeros."""
    bare = labels.str.lstrip("0")
    alike = pd.Series(labels, bare)[
        ~bare.duplicated(keep=False) & ~labels.isin(texts) & (bare != "")
    ]
    return texts.where(texts.isin(labels), texts.str.lstrip("0").map(alike))


def coordinates(table: Table, column: int, role: str) -> pd.Series:
    """A column's values, with any hemisphere from its header or the next column."""
    texts = texts_of(table.body[column])
    values = texts.map({text: coordinate(text, role) for text in texts.unique()})
    if role not in ANGLES:
        return values
    letters = ANGLES[role][0]
    if column + 1 in table.body:
        sides = texts_of(table.body[column + 1]).str.upper()
        if sides.isin([*letters, ""]).all():
            return values.mask(sides == letters[1], -values.abs())
    units = rf"(?i)[(\[].*(?<![a-z/]){letters[1]}(est|outh)?[)\]]"
    if re.search(units, table.header[column]) and (values > 0).any():
        return values.where(texts.str.contains(f"[{letters}]"), -values)
    return values


def coordinate(text: str, role: str) -> float:
    """A number, or degrees, minutes and seconds with a hemisphere. NaN if neither."""
    number = parse(text, "." if "." in text else ",")
    if role not in ANGLES:
        return number
    letters, largest = ANGLES[role]
    if match := ANGLE.fullmatch(text.replace(",", ".").replace("\u2212", "-")):
        before, *parts, after = match.groups()
        degrees, minutes, seconds = (float(part or 0) for part in parts)
        side = before + after
        if side not in ("", "+", "-", *letters) or max(minutes, seconds) >= 60:
            return np.nan
        number = degrees + minutes / 60 + seconds / 3600
        number *= -1 if side in ("-", letters[1]) else 1
    return number if abs(number) <= largest else np.nan
