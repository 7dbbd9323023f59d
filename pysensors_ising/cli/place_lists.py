"""The sensors that a flag such as --forbid names: by label, in a table or by a mask."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import IntArray
from ..readers.contents import listed
from ..readers.formats import TABLES, is_table
from ..readers.masks import masked
from ..readers.request import TableOptions
from ..readers.tabular.cells import text_of, texts_of
from ..readers.tabular.headers import open_table
from ..readers.tabular.positions import sites_of
from ..readers.tabular.roles import is_heading, site_columns
from ..sspor import SSPOR
from .flags import path
from .gazetteer import Gazetteer
from .sources import by_variable

SUFFIXES = {*TABLES, ".nc", ".cdf", ".npy", ".npz", ".mat"}
LEVELS = r"axis_\d+|z|depth|lev(el)?|plev"


def read_places(file: Path, encoding: str | None) -> pd.DataFrame:
    """A row for each place. Coordinates are numbers, and the other columns text."""
    if not is_table(file):
        raise ValueError(f"{file} is no table. Give a CSV, Excel or Parquet file.")
    options = TableOptions(encoding=encoding)
    table = open_table(
        file, options, partial(is_heading, options=options), is_list=True
    )
    axes = {k: v for k, v in site_columns(table, but=[]).items() if k != "name"}
    points = sites_of(table, table.body.index.to_series(), axes)
    rest = {table.header[k]: texts_of(table.body[k]) for k in table.body}
    places = pd.DataFrame(rest).drop(columns=[table.header[k] for k in axes.values()])
    for name in places.columns[places.columns.str.fullmatch(LEVELS)]:
        places[name] = pd.to_numeric(places[name]).astype(float)
    return places.join(points)


@dataclass(frozen=True, eq=False)
class PlaceList:
    """What one flag names. ``every`` takes all the kinds of sensor at each place."""

    flag: str
    model: SSPOR
    known: Gazetteer
    arguments: Namespace
    every: bool = False

    def sensors(self, words: Iterable[str]) -> IntArray:
        """In the order given, each once."""
        found = [sensor for word in words for sensor in self._word(word)]
        return pd.unique(np.array(found, dtype=np.intp))

    def _word(self, word: str) -> IntArray:
        file = path(word)
        if not file.is_file() and file.suffix.lower() not in SUFFIXES:
            return self._labelled(pd.Index([text_of(word)]))
        if self.every and not is_table(file):
            return self._masked(file)
        if len(lines := self._lines(file)):
            return self._labelled(lines)
        return self._listed(read_places(file, self.arguments.encoding), file)

    def _lines(self, file: Path) -> pd.Index:
        """The labels of a text with one a line, which may hold spaces; else none."""
        text = file.read_text("utf-8-sig", "replace") if is_table(file) else ""
        lines = [line for line in map(text_of, text.splitlines()) if line]
        if lines and is_heading(lines[0], TableOptions()):
            lines = lines[1:]
        is_list = lines and "\ufffd" not in text and self._is_place(lines[0])
        return pd.Index(lines if is_list else [], object)

    def _labelled(self, labels: pd.Index, kinds: pd.Series | None = None) -> IntArray:
        """Numbers are sensor indices unless the data's labels look like those."""
        labels = labels[~labels.isin(self._without_data())] if self.every else labels
        distinct = labels.unique()
        found = self.known.named(distinct)
        if found.empty and not self.known.is_numbered:
            found = self.known.numbered(distinct)
        if len(unknown := distinct.delete(found.unique())):
            example = next(iter(self.known.labels.items()), (0, self.known.table.index))
            raise ValueError(
                f"{self.flag} names {unknown[0]!r}, which is neither a file nor a "
                f"place that holds data. The places are {listed(example[1].unique())}."
            )
        if self.every:
            return found.index.to_numpy()
        if kinds is not None:
            pairs = pd.MultiIndex.from_arrays([distinct[found], self._kinds(found)])
            found = found[pairs.isin(list(zip(labels, kinds, strict=True)))]
            if len(found) < len(distinct):
                raise ValueError(f"{self.flag} has a kind that cannot go where it is.")
            return found.sort_values().index.to_numpy()
        return found.sort_index().drop_duplicates().sort_values().index.to_numpy()

    def _listed(self, table: pd.DataFrame, file: Path) -> IntArray:
        """By the data's labels, by coordinates, or else by sensor indices."""
        for switch in {"mask", "forbid", "forbidden"} & {*table}:
            is_off = table.pop(switch).str.lower().isin(["", "0", "false", "no"])
            table = table[~is_off]
        if "kind" not in self.known.table or self.every:
            table = table.drop(columns="kind", errors="ignore")
        texts = [
            pd.Index(table[k], dtype=object) for k in table.select_dtypes(exclude=float)
        ]
        if table.shape[1] == 1 and texts and self._is_place(texts[0].name):
            # It has no header.
            return self._labelled(texts[0].insert(0, texts[0].name))
        scores = {
            k: self.known.named(labels).nunique()
            for k, labels in enumerate(texts)
            if labels.name not in ("rank", "kind")
            and not (labels.name == "sensor" and "rank" in table)
            and not labels.name.startswith("stand_in")
        }
        best = max(scores, key=scores.__getitem__, default=None)
        points = table.select_dtypes(float).join(table.filter(["kind"]))
        can_locate = points.shape[1] > ("kind" in table) and self.known.places.shape[1]
        if best is not None and scores[best] > (len(table) - 1 if can_locate else 0):
            return self._labelled(texts[best], table.get("kind"))
        if can_locate:
            return self._located(points, file)
        if "sensor" in table or table.shape[1] == 1:
            return self._labelled(pd.Index(table.get("sensor", table.iloc[:, 0])))
        raise ValueError(
            f"{self.flag}: no column of {file} holds the data's labels or coordinates. "
            f"Its places are known by {listed(self.known.table.columns)}."
        )

    def _located(self, points: pd.DataFrame, file: Path) -> IntArray:
        try:
            sensors = self.model.locate(points)
        except ValueError as error:
            raise ValueError(str(error).replace("where", str(file), 1)) from None
        return self.known.around(sensors) if self.every else sensors

    def _masked(self, file: Path) -> IntArray:
        grid = next(iter(by_variable(self.model.mean_).values()))
        ones = {"": xr.ones_like(grid).expand_dims("_")}
        kept, _ = masked(ones, file, self.arguments.forbid_variable, TableOptions())
        inside = self.model.locate(kept[""][0].notnull())
        return np.intersect1d(inside, self.known.table.index)

    def _kinds(self, found: pd.Series) -> pd.Series:
        return self.known.table.loc[found.index, "kind"]

    def _is_place(self, word: str) -> bool:
        labels = pd.Index([word])
        return bool(len(self.known.named(labels)) or len(self.known.numbered(labels)))

    def _without_data(self) -> set[str]:
        """The labels of stations that have no records, where none can go anyway."""
        grid = next(iter(by_variable(self.model.mean_).values()))
        own = [grid[k] for k in self.known.labels if k in grid.coords]
        labels = {text_of(label) for coord in own for label in coord.values.ravel()}
        return labels - {*self.known.labels.to_numpy().ravel()}
