"""A table of tracks, as `Observations` for a model."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import coordinates
from ...errors import counted
from ...observations import Observations
from ...readers import read_snapshots
from ...readers.reading import Reading
from ...space import geometry
from ...space.nearest import nearest
from ...space.place_table import PlaceTable, labels_of
from ...sspor import SSPOR
from ..sources import by_variable
from .readings import variables_for

# Sensors move if over the first share of the rows come from positions that are read at
# under the second share of the times.
LEAST_ROAMING, MOST_VISITS = 0.1, 0.3

# A point is at one of the model's places within this share of the way to the next.
AT_PLACE = 0.1


def tracks_in(
    arguments: Namespace, model: SSPOR, options: dict[str, Any]
) -> Reading | None:
    """The readings as tracks, if they are said to be such or show it."""
    if arguments.layout == "tracks":
        return read_snapshots(arguments.readings, **options)
    if arguments.layout or arguments.also:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            rows = read_snapshots(
                arguments.readings, **options, layout="tracks"
            ).snapshots
        except ValueError:
            return None
        if not _do_move(rows, model):
            return None
    return read_snapshots(
        arguments.readings, **options, layout="tracks"
    )  # It may warn.


def _do_move(rows: xr.Dataset, model: SSPOR) -> bool:
    """Not if the rows stay put, name the plan's stations, or lie at its sensors."""
    known, points = PlaceTable.of(model), _positions(rows, model)
    if "time" not in rows.coords or not known.can_locate(points):
        return False
    spot = points.groupby(list(points), sort=False, dropna=False).ngroup().to_numpy()
    spots = geometry.in_usual_names(points.drop_duplicates(), known.table)
    found = nearest(
        known.points, spots[list(known.points)], list(known.points), "The readings"
    )
    spacing, distances = found.spacing_at_each()[spot], found.distances[spot]
    if not (is_near := distances <= spacing).any():
        return False
    if _noise_column(rows, model):
        return True
    if "station" in rows.coords:
        labels = rows["station"].to_numpy()
        where = pd.DataFrame(
            geometry.in_space(spots[list(known.points)], "")[spot]
        ).groupby(labels)
        travel = np.linalg.norm(where.quantile(0.9) - where.quantile(0.1), axis=1)
        if np.any(travel > np.median(spacing)):
            return True
        if _name_places(pd.Index(pd.unique(labels), dtype=object), known, model):
            return False

    sensors = known.points.index.get_indexer(model.selected_sensors)
    at_sensor = (
        np.array([np.isin(each, sensors).any() for each in found.rows])[spot] & is_near
    )
    times = pd.Series(rows["time"].to_numpy())
    if times.nunique() == 1:  # Then fixed stations come only once too.
        n_read = len({found.rows[k][0] for k in spot[at_sensor]})
        return 2 * n_read < min(len(sensors), len(spots))
    visits = times.groupby(spot).transform("nunique").to_numpy() / times.nunique()
    is_rare = (visits < MOST_VISITS) | (visits * times.nunique() < 1.5)
    is_roaming = is_rare & ~at_sensor
    if labels_of(known.table) is not None:  # A station may report seldom.
        is_roaming &= distances > AT_PLACE * spacing
    return bool(is_roaming.mean() > LEAST_ROAMING)


def _name_places(labels: pd.Index, known: PlaceTable, model: SSPOR) -> bool:
    indexed = known.numbered(labels).index.isin(model.selected_sensors).sum()
    return bool(2 * max(known.named(labels).nunique(), indexed) > len(labels))


def _noise_column(rows: xr.Dataset, model: SSPOR) -> Any:
    own = by_variable(model.mean_)
    return next((k for k in rows if str(k).lower() == "noise" and k not in own), None)


def observations(rows: xr.Dataset, model: SSPOR, arguments: Namespace) -> Observations:
    """Each value of the model's variables. A column "noise" has their deviations."""
    points, names = _positions(rows, model), list(by_variable(model.mean_))
    noise = rows.get(column := _noise_column(rows, model))
    others = [*points, column]
    fields = rows.drop_vars([k for k in others if k in rows.data_vars])
    if not fields:
        raise ValueError("The tracks hold positions, but no column of values.")
    found = variables_for(fields, names, arguments)
    values = np.column_stack(list(found.values()))
    if noise is not None and np.isfinite(values).sum(axis=1).max(initial=0) > 1:
        raise ValueError(
            "One column of noise cannot serve several variables in a row. Give each "
            "reading a row, with the columns variable and value."
        )
    # An empty row stays, since it may take back an earlier reading.
    at, variables = np.nonzero(
        ~np.isnan(values) | np.isnan(values).all(axis=1)[:, None]
    )
    print(
        f"Using {counted(int(np.isfinite(values).sum()), 'reading')}, each at its own "
        "place."
    )
    return Observations(
        values[at, variables],
        points.iloc[at],
        time=rows["time"].to_numpy()[at] if "time" in rows.coords else None,
        noise=None if noise is None else noise.to_numpy()[at],
        variable=np.array(list(found), object)[variables] if len(names) > 1 else None,
    )


def _positions(rows: xr.Dataset, model: SSPOR) -> pd.DataFrame:
    """The tracks' own, and any further coordinate of the model's, such as a depth."""
    own = {coordinates.usual_name(k): k for k in PlaceTable.of(model).places}
    columns = {
        k: rows[k].to_numpy() for k in rows.coords if k not in ("time", "station")
    }
    for name in rows.data_vars:
        if (usual := coordinates.usual_name(name)) in own and usual not in columns:
            columns[name] = rows[name].to_numpy()
    return pd.DataFrame(columns)
