"""A table of sensors, in which text from a file finds its places."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from .. import coordinates
from ..core.arrays import IntArray
from ..data.cf_coordinates import AREA
from ..data.matching import texts_of
from . import geometry
from .nearest import nearest


@dataclass(frozen=True, eq=False)
class PlaceTable:
    """A `SSPOR.sensor_table` whose rows are known by their sensor indices."""

    table: pd.DataFrame

    @classmethod
    def of(cls, model: Any) -> PlaceTable:
        """All the places where the model's sensors could go."""
        table = model.sensor_table(np.sort(model.all_sensors))
        return cls(table.set_axis(table.iloc[:, 0].to_numpy()))

    @cached_property
    def places(self) -> pd.DataFrame:
        """The columns that say where a sensor is."""
        return place_columns(self.table)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """Each way to name a place, as text: the data's labels, then `names_of`."""
        own = {k: texts_of(self.places[k]) for k in label_columns(self.places)}
        is_more = len(self.places.columns) > 0 and not own
        return pd.DataFrame(own | ({"": names_of(self.table)} if is_more else {}))

    @cached_property
    def points(self) -> pd.DataFrame:
        """The coordinates in their usual names, of the places that have them."""
        known = geometry.in_usual_names(self.places)
        if {*"xyz"} <= {*known} and (
            coordinates.ON_BOUNDARY in self.table or {*known} == {*"xyz"}
        ):  # A mesh, or a table of points.
            return known[[*"xyz"]].dropna()
        numeric = {name for name in known if known[name].dtype.kind in "iuf"}
        planes = (xy for xy in (geometry.SPHERE, ["x", "y"]) if {*xy} <= numeric)
        return known[next(planes, [])].dropna()

    def named(self, labels: pd.Index) -> pd.Series:
        """The positions of the labels that name a sensor, under that sensor.

        Spreadsheets drop leading zeros and people change case, so a label that is
        none of the data's is tried without both. What fits two places names none.
        """
        found, left = pd.Series(dtype=np.intp), pd.Series(labels, dtype=object)
        for spell in (lambda texts: texts), _loosely:
            for _, own in self.labels.items():
                own = spell(own[own != ""])
                shared = own[self._place.loc[own.index].drop_duplicates().index]
                own = own[~own.isin(shared[shared.duplicated()])]
                new = _positions(own, spell(left))
                found, left = pd.concat([found, new]), left.drop(new.unique())
        return found

    def can_locate(self, points: pd.DataFrame) -> bool:
        """Whether a table has the coordinates that the places are known by."""
        has_axes = {*self.points} <= {*geometry.in_usual_names(points, self.table)}
        return has_axes and not self.points.empty

    def near(self, points: pd.DataFrame) -> pd.Series:
        """The positions of points, nearest first, under the sensors nearest to them.

        A point counts if it is no farther from the place than the next place is.
        """
        points, ours = geometry.in_usual_names(points, self.table), self.points
        points = points[list(ours)].reset_index(drop=True).dropna()
        found = nearest(ours, points, list(ours), "The readings")
        order = np.argsort(found.distances, kind="stable")
        order = order[(found.distances <= found.spacing_at_each())[order]]
        spot = ours.groupby(list(ours)).ngroup()
        wanted = spot.to_numpy()[[found.rows[row][0] for row in order]]
        # Levels of a grid share a latitude and a longitude, which then name none.
        is_shared = self._place.loc[spot.index].groupby(spot).transform("nunique") > 1
        return _positions(spot[~is_shared], pd.Series(wanted, points.index[order]))

    def numbered(self, labels: pd.Index) -> pd.Series:
        """For each sensor whose index is among these labels, that label's position."""
        numbers = pd.Series(range(len(labels)), pd.to_numeric(labels, errors="coerce"))
        numbers = numbers[numbers.index.isin(self.table.index)]
        return numbers.set_axis(numbers.index.astype(np.intp)).groupby(level=0).first()

    @cached_property
    def is_numbered(self) -> bool:
        """Whether some of the data's labels could be taken for sensor indices."""
        return len(self.numbered(pd.Index(self.labels.to_numpy().ravel()))) > 0

    def around(self, sensors: IntArray) -> IntArray:
        """These sensors, and the other kinds at their places."""
        return self.table.index[self._place.isin(self._place[sensors])].to_numpy()

    def same_as(self, other: PlaceTable, sensors: IntArray) -> IntArray:
        """Another fit's sensors in this one's numbers, but for those that it lacks."""
        keys = list(without_index(self.table)) if "kind" in self.table else ["sensor"]
        keys = [key for key in keys if key in other.table]
        shared = other.table.loc[sensors, keys].merge(self.table, on=keys)
        return shared["sensor"].unique()

    @cached_property
    def _place(self) -> pd.Series:
        """A number that the kinds at one place share."""
        if "kind" not in self.table:
            return self.table.index.to_series()
        return self.places.groupby(list(self.places), dropna=False).ngroup()


def without_index(table: pd.DataFrame) -> pd.DataFrame:
    """A sensor table without its first column. The data may have a "sensor" too."""
    return table.iloc[:, 1:]


def place_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of a sensor table that say where."""
    others = ["kind", "price", *cell_properties(table)]
    return without_index(table).drop(columns=others, errors="ignore")


def cell_properties(table: pd.DataFrame) -> list[str]:
    """The columns of a sensor table that describe a cell, and do not locate it."""
    attrs = table.attrs.get("coordinates", {})
    kinds = [AREA, coordinates.ON_BOUNDARY, coordinates.MEASURED]
    kinds += [coordinates.PATCH] if coordinates.ON_BOUNDARY in table else []
    return [k for k in table if coordinates.usual_name(k, attrs.get(k)) in kinds]


def label_columns(places: pd.DataFrame) -> list[str]:
    """The columns that hold names or stations' numbers, and not coordinates."""
    attrs, is_lone = places.attrs.get("coordinates", {}), places.shape[1] == 1
    return [
        name
        for name, column in places.items()
        if column.dtype.kind in "OSUT"
        or coordinates.is_identifier(name, attrs.get(name))
        or (is_lone and not _is_position(name, attrs.get(name)))
    ]


def _is_position(name: str, attrs: coordinates.Attributes | None) -> bool:
    """Whether this is a position, as node_x is. A plain x may number the places."""
    usual = coordinates.usual_name(name, attrs)
    return usual in coordinates.KINDS and usual != str(name).lower()


def labels_of(table: pd.DataFrame) -> pd.Series | None:
    """The first column of labels that tells all the places apart, as text."""
    places = place_columns(table)
    for name in label_columns(places):
        texts = texts_of(places[name])
        if texts[~places.duplicated()].is_unique and (texts != "").all():
            return texts
    return None


def reading_names(table: pd.DataFrame) -> pd.Series:
    """What a file of readings calls each sensor: its label, or else its index."""
    labels = labels_of(table)
    return texts_of(table.iloc[:, 0]) if labels is None else labels


def names_of(table: pd.DataFrame) -> pd.Series:
    """One name for each place: its label, its coordinates, or else its index."""
    if (labels := labels_of(table)) is not None:
        return labels
    parts = [
        f"{name}=" + texts_of(_short(column))
        for name, column in place_columns(table).items()
        if column.notna().all()
    ]
    names = reduce(lambda a, b: a + " " + b, parts or [texts_of(table.iloc[:, 0])])
    if coordinates.PATCH in cell_properties(table):  # A baffle's faces share positions.
        patches = texts_of(table[coordinates.PATCH])
        names = names.where(patches == "", names + " patch=" + patches)
    return names


def _positions(ours: pd.Series, theirs: pd.Series) -> pd.Series:
    """For each pair of equal values, the index of theirs under the index of ours."""
    left = pd.DataFrame({"key": theirs.to_numpy(object), "at": theirs.index})
    right = pd.DataFrame({"key": ours.to_numpy(object), "sensor": ours.index})
    pairs = left.merge(right)[["at", "sensor"]].to_numpy(np.intp)
    return pd.Series(pairs[:, 0], pairs[:, 1])


def _short(column: pd.Series) -> pd.Series:
    """Numbers without the digits that only rounding gave them."""
    return column.map("{:.7g}".format) if column.dtype.kind == "f" else column


def _loosely(texts: pd.Series) -> pd.Series:
    return texts.map(lambda text: text.casefold().lstrip("0") or "0").astype(object)
