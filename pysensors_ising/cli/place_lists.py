"""The sensors that a flag such as --forbid names: by label, in a table or by a mask."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..coordinates import ON_BOUNDARY, is_level
from ..core.arrays import IntArray
from ..data.matching import text_of, texts_of
from ..data.matrix import layout_like
from ..errors import GuessWarning, listed, warn
from ..readers.formats import TABLES, is_table
from ..readers.masks import masked
from ..readers.options import ReadOptions, TableOptions
from ..readers.tabular.headers import open_table
from ..readers.tabular.positions import sites_of
from ..readers.tabular.roles import is_heading, site_columns
from ..space import geometry
from ..space.nearest import nearest_cells
from ..space.place_table import PlaceTable, labels_of, reading_names
from ..sspor import SSPOR
from .arguments import path
from .messages import figure, rendered
from .sources import first_variable

SUFFIXES = {*TABLES, ".nc", ".cdf", ".npy", ".npz", ".mat"}
SWITCHES = "mask", "forbid", "forbidden"


def read_places(
    file: Path, encoding: str | None, is_place: Callable[[str], bool]
) -> pd.DataFrame:
    """A row for each place. Coordinates are numbers, and the other columns text."""
    if not is_table(file):
        raise ValueError(f"{file} is no table. Give a CSV, Excel or Parquet file.")
    options = TableOptions(encoding=encoding)
    table = open_table(
        file, options, partial(is_heading, options=options), is_list=True
    )
    axes = {k: v for k, v in site_columns(table, but=[]).items() if k != "name"}
    points = sites_of(table, table.body.index.to_series(), axes)
    headers = [
        key if key in ("kind", *SWITCHES) else header
        for key, header in zip(table.keys, table.header, strict=True)
    ]
    rest = {
        headers[k]: texts_of(table.body[k])
        for k in table.body
        if k not in axes.values()
    }
    if not any(is_heading(h, options) or _is_known(h) for h in headers):
        if any(map(is_place, table.header)):
            rows = [table.header, *table.body.map(text_of).to_numpy()]
            return pd.DataFrame(rows, dtype=object).add_prefix("column ")
        warn(
            GuessWarning,
            f"The first line of {file} is taken as a header: {listed(headers)}.",
        )
    places = pd.DataFrame(rest, table.body.index)
    for name in filter(_is_position, rest):
        places[name] = pd.to_numeric(places[name]).astype(float)
    return places.join(points)


def _is_position(header: str) -> bool:
    """Whether a column holds a level, or a position along an axis of a plain grid."""
    return is_level(header) or bool(re.fullmatch(r"axis_\d+", header))


def _is_known(header: str) -> bool:
    return header in ("label", "kind", *SWITCHES) or _is_position(header)


@dataclass(frozen=True, eq=False)
class PlaceList:
    """What one flag names. ``every`` takes all the kinds of sensor at each place."""

    flag: str
    model: SSPOR
    known: PlaceTable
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
        table = read_places(file, self.arguments.encoding, self._is_place)
        return self._listed(table, file)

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
        first = found.sort_index().drop_duplicates().sort_values()
        if "kind" in self.known.table and len(first) < len(found):
            warn(
                GuessWarning,
                f"{self.flag} does not say which kind of sensor, so it takes "
                f"{listed(pd.unique(self._kinds(first)))}. To choose, give a table "
                "with a column kind.",
            )
        return first.index.to_numpy()

    def _listed(self, table: pd.DataFrame, file: Path) -> IntArray:
        """By the data's labels, by coordinates, or else by sensor indices."""
        for switch in {*SWITCHES} & {*table}:
            is_off = table.pop(switch).str.lower().isin(["", "0", "false", "no"])
            table = table[~is_off]
        if {"decision", "stand_ins"} <= {*table}:
            raise ValueError(
                f"{self.flag}: {file} lists the stations that close too. Give the "
                "plan's sensors.csv, or a list of your own."
            )
        if "kind" not in self.known.table or self.every:
            table = table.drop(columns="kind", errors="ignore")
        texts = [
            pd.Index(table[k], dtype=object) for k in table.select_dtypes(exclude=float)
        ]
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
        if can_locate and not self.every and len(own := self._of_a_plan(table)):
            return own
        if can_locate:
            return self._located(points, file)
        if "sensor" in table or table.shape[1] == 1:
            return self._labelled(pd.Index(table.get("sensor", table.iloc[:, 0])))
        raise ValueError(
            f"{self.flag}: no column of {file} holds the data's labels or coordinates. "
            f"Its places are known by {listed(self.known.table.columns)}."
        )

    def _of_a_plan(self, table: pd.DataFrame) -> IntArray:
        """The indices of an earlier plan on this mesh, or none.

        Only they tell the two sides of a baffle apart.
        """
        keys, none = ["sensor", *"xyz"], np.empty(0, np.intp)
        if ON_BOUNDARY not in self.known.table or not {*keys} <= {*table}:
            return none
        ours = self.known.table.reindex(pd.to_numeric(table["sensor"], errors="coerce"))
        is_same = np.allclose(ours[keys[1:]], table[keys[1:]], rtol=1e-9, atol=0)
        if "kind" in table:
            is_same &= list(ours["kind"]) == list(table["kind"])
        return ours.index.to_numpy(np.intp) if is_same else none

    def _located(self, points: pd.DataFrame, file: Path) -> IntArray:
        try:
            sensors = self.model.locate(points)
        except ValueError as error:
            raise ValueError(rendered(error, where=str(file))) from None
        if not self.every:
            self._tell_of_moves(points, sensors, file)
            return sensors
        if "kind" in self.known.table and self._grid.ndim > 1:
            # Variables on several grids take no mask, and keep only the nearest.
            with suppress(ValueError):
                sensors = np.append(sensors, self._in_cells(points))
        return self.known.around(sensors)

    def _tell_of_moves(
        self, points: pd.DataFrame, sensors: IntArray, file: Path
    ) -> None:
        """A move to the nearest cell is expected, but not one to a named place."""
        if merged := len(sensors) - len(set(sensors)):
            warn(
                GuessWarning,
                f"{self.flag}: some points of {file} are nearest to the same place, so "
                f"its {len(sensors):,} count as {len(sensors) - merged:,}.",
            )
        if not self.known.can_locate(points):
            return
        ours = self.known.points.reindex(sensors)
        theirs = geometry.in_space(
            geometry.in_usual_names(points, self.known.table)[list(ours)], ""
        )
        moves = geometry.in_space(ours, "") - theirs
        apart = np.nan_to_num(np.linalg.norm(moves, axis=1))
        if apart.max(initial=0) > 1e-5 * np.abs(theirs).max(initial=0):
            row = int(apart.argmax())
            found = self.known.table.loc[sensors[[row]]]
            length = figure(apart[row], "km" if list(ours) == geometry.SPHERE else "")
            message = (
                f"{self.flag}: points go to the nearest place that can have a sensor. "
                f"Point {row + 1} of {file} moves farthest, by {length} to sensor "
                f"{reading_names(found).iloc[0]}."
            )
            if labels_of(found) is None:
                print(message)
            else:
                warn(GuessWarning, message)

    def _in_cells(self, points: pd.DataFrame) -> IntArray:
        """The sensors that stand in the points' cells, on the grid or off it."""
        grid = self._grid
        inside = np.zeros(grid.size, bool)
        for cells in (
            nearest_cells(layout_like(grid), points, "", warn_if_far=False) or ()
        ):
            inside[cells] = True
        return self._inside(grid.copy(data=inside.reshape(grid.shape)))

    def _masked(self, file: Path) -> IntArray:
        ones = {"": xr.ones_like(self._grid).expand_dims("_")}
        asked = ReadOptions(
            patches=tuple(self.arguments.patches or ()), region=self.arguments.region
        )
        kept, _ = masked(ones, file, self.arguments.forbid_variable, asked)
        return self._inside(kept[""][0].notnull())

    def _inside(self, mask: xr.DataArray) -> IntArray:
        return np.intersect1d(self.model.locate(mask), self.known.table.index)

    @property
    def _grid(self) -> xr.DataArray:
        return first_variable(self.model.mean_)

    def _kinds(self, found: pd.Series) -> pd.Series:
        return self.known.table.loc[found.index, "kind"]

    def _is_place(self, word: str) -> bool:
        labels = pd.Index([word])
        return bool(len(self.known.named(labels)) or len(self.known.numbered(labels)))

    def _without_data(self) -> set[str]:
        """The labels of stations that have no records, where none can go anyway."""
        own = [self._grid[k] for k in self.known.labels if k in self._grid.coords]
        labels = {text_of(label) for coord in own for label in coord.values.ravel()}
        return labels - {*self.known.labels.to_numpy().ravel()}
