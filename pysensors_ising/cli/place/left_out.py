"""Back-tests that leave stations out in turn, a tenth of them at a time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import BoolArray, IntArray
from ...space.place_table import PlaceTable
from ...sspor import SSPOR
from .spec import PlanSpec
from .trials import OURS, UNREAD, Estimates, Trial

GROUPS = 10

# No further group is left out once so many stations have been.
ENOUGH = 200


def when_down(trial: Trial, model: SSPOR) -> pd.DataFrame | None:
    """The scores at stations whose readings are withheld, and whose past is known."""
    return _in_turn(trial, model, partial(_while_down, trial, model))


def when_never_measured(
    trial: Trial, model: SSPOR, spec: PlanSpec
) -> pd.DataFrame | None:
    """The same if their past is withheld too, so that they are kriged like a map."""
    return _in_turn(trial, model, partial(_while_hidden, trial, model, spec))


def _in_turn(
    trial: Trial, model: SSPOR, without: Callable[[IntArray], dict[str, Estimates]]
) -> pd.DataFrame | None:
    """``without`` gives each method's estimates for a group of stations alone."""
    test, found = trial.test, dict[str, Estimates]()
    has_values = test.spread.notnull().to_dataarray().any("variable").to_numpy()
    stations = np.flatnonzero(has_values & np.asarray(trial.counted))
    stations = np.random.default_rng(trial.seed).permutation(stations)
    is_tested = np.zeros(len(has_values), bool)
    for group in np.array_split(stations, GROUPS):
        if not len(group) or is_tested.sum() >= ENOUGH:
            break
        with suppress(ValueError):  # Too few others remain, or they lie too far off.
            for method, estimates in without(group).items():
                _enter(found.setdefault(method, {}), estimates, group, len(is_tested))
            is_tested[group] = True
    if not found:
        return None
    # All the methods are judged where ours has an estimate.
    at: dict[str, BoolArray] = {
        name: np.isfinite(mean).sum(axis=0) > 0
        for name, (mean, *_) in found[OURS].items()
    }
    rows = {k: trial.scores(each, model.scale_, at) for k, each in found.items()}
    return pd.DataFrame(rows).T


def _enter(whole: Estimates, part: Estimates, group: IntArray, size: int) -> None:
    for name, matrices in part.items():
        empty = [np.full((len(each), size), np.nan) for each in matrices]
        for target, values in zip(whole.setdefault(name, empty), matrices, strict=True):
            target[:, group] = values


def _at(estimates: Estimates, columns: IntArray) -> Estimates:
    return {k: [each[:, columns] for each in own] for k, own in estimates.items()}


def _others(trial: Trial, model: SSPOR, group: IntArray) -> IntArray:
    """The model's sensors that stand at none of these stations."""
    key, table = trial.test.station_key, model.sensor_table()
    labels = trial.test.spread[key].to_numpy()[group]
    sensors = model.selected_sensors
    sensors = sensors[~table[key].isin(labels)] if key in table else sensors
    if not len(sensors):
        raise ValueError("No sensor is left.")
    return sensors


def _while_down(trial: Trial, model: SSPOR, group: IntArray) -> dict[str, Estimates]:
    sensors = _others(trial, model, group)
    found = {OURS: trial.estimates(model, sensors)}
    found |= trial.of_neighbours(model, sensors, has_history=True)
    found[UNREAD] = trial.estimates(model, sensors, is_read=False)
    return {method: _at(each, group) for method, each in found.items()}


def _while_hidden(
    trial: Trial, model: SSPOR, spec: PlanSpec, group: IntArray
) -> dict[str, Estimates]:
    train, sensors = trial.train, _others(trial, model, group)
    places = train.positions.iloc[group]
    has_place = places.notna().all(axis=1).to_numpy()
    like = train.spread[train.names[0]]
    is_hidden = xr.Variable(like.dims, np.isin(np.arange(like.size), group))
    rest = replace(train, fields=train.fields.where(~is_hidden))
    blind = replace(
        spec,
        unmeasured=places[has_place].reset_index(drop=True),
        count=len(sensors),
        budget=None,
        min_distance=None,
        quotas=None,
        existing=sensors[:0],
        forbidden=sensors[:0],
        cycles=list(model.cycles_) or None,
        transformation=model.transformation_,
    ).fitted(rest, may_refine=False)
    own = PlaceTable.of(blind).same_as(PlaceTable.of(model), sensors)

    # The places follow the stations, whose own columns are masked now.
    columns = np.where(has_place, like.size + np.cumsum(has_place) - 1, group)
    neighbours = trial.of_neighbours(model, sensors, has_history=False)
    return {
        OURS: _at(trial.estimates(blind, own), columns),
        **{method: _at(each, group) for method, each in neighbours.items()},
        UNREAD: _at(trial.estimates(blind, own, is_read=False), columns),
    }
