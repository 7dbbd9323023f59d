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
from ...space.place_table import PlaceTable
from ...sspor import SSPOR
from ..sources import by_variable
from .readings import variables_for

# Sensors move if over this share of the rows have a position that no other row has.
LEAST_UNREPEATED = 0.1

NOISE = "noise"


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
    """Not if the rows name the plan's stations, or mostly lie at its sensors."""
    known, points = PlaceTable.of(model), _positions(rows, model)
    if not known.can_locate(points):
        return False
    if "station" in rows.coords:
        labels = pd.Index(pd.unique(rows["station"].to_numpy()), dtype=object)
        is_indexed = known.numbered(labels).index.isin(model.selected_sensors).sum()
        if 2 * max(known.named(labels).nunique(), is_indexed) > len(labels):
            return False
    visits = points.assign(_time=rows["time"].to_numpy()).drop_duplicates()
    once = visits[list(points)].drop_duplicates(keep=False)
    if len(once) <= LEAST_UNREPEATED * len(visits) or not len(near := known.near(once)):
        return False
    at_sensors = near[near.index.isin(model.selected_sensors)]
    if visits["_time"].nunique() == 1:  # Then fixed stations come only once too.
        return 2 * at_sensors.index.nunique() < min(model.n_sensors_, len(once))
    return 2 * at_sensors.nunique() < len(once)


def observations(rows: xr.Dataset, model: SSPOR, arguments: Namespace) -> Observations:
    """Each value of the model's variables. A column "noise" has their deviations."""
    points, names = _positions(rows, model), list(by_variable(model.mean_))
    noise = rows.get(NOISE) if NOISE not in names else None
    others = [*points, *([] if noise is None else [NOISE])]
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
        time=rows["time"].to_numpy()[at],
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
