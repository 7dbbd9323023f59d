"""The keywords of PySensors' ``GQR.fit``, translated into constraints."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pysensors.optimizers import GQR

from ..core.arrays import BoolArray, FloatArray
from ..data.layout import Layout
from ..errors import Argument, ArgumentError, ArgumentWarning, warn
from ..space import places
from ..validation import magnitude, one_of, positive_integer

REGION = ("idx_constrained", "n_const_sensors")
COMPANIONS = {
    "": (),
    "exact_n": REGION,
    "max_n": REGION,
    "predetermined": REGION,
    "distance": ("info", "r", "nx", "ny", "X_axis", "Y_axis"),
}
COMMON = ("constraint_option", "n_sensors", "all_sensors")
KNOWN = {*COMMON, *REGION, *COMPANIONS["distance"]}


def kept(keywords: dict[str, Any]) -> dict[str, Any]:
    """A copy of the keywords. Of an array as ``info``, GQR reads only the type."""
    if isinstance(keywords.get("info"), np.ndarray):
        keywords = keywords | {"info": np.empty((0, 0))}
    return copy.deepcopy(keywords)


def sensor_count(keywords: dict[str, Any], own: int | None) -> int | None:
    """The count that the keywords or the constructor give. They must agree."""
    own = None if own is None else positive_integer(own, "n_sensors")
    if keywords.get("n_sensors") in (None, 0):
        return own
    count = positive_integer(keywords["n_sensors"], "n_sensors")
    if own not in (None, count):
        raise ArgumentError(
            "fit was given ",
            Argument("n_sensors", count),
            ", but the constructor ",
            Argument("n_sensors", own),
            ".",
        )
    return count


def is_constrained(optimizer: Any, keywords: dict[str, Any]) -> bool:
    """Whether this is a stock GQR with a constraint, as a keyword or an attribute."""
    if not isinstance(optimizer, GQR):
        return False
    return bool(keywords.get("constraint_option", optimizer.constraint_option))


def in_force(optimizer: GQR, keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a stock GQR's constraint, given to ``fit`` or as attributes."""
    given = vars(optimizer) | keywords
    names = "constraint_option", *COMPANIONS.get(given["constraint_option"], ())
    return {name: given.get(name) for name in names}


def translate(
    keywords: dict[str, Any], base: Any, layout: Layout
) -> tuple[Any, BoolArray | None]:
    """The constraints ``base`` with the keywords', and a region to rank last."""
    given = {name: value for name, value in keywords.items() if value is not None}
    option = _constraint_option(given)
    if "all_sensors" in given:
        # GQR plans ahead from the unconstrained ranking; a search here needs none.
        places.cells(layout, given["all_sensors"], "all_sensors")
    if not option:
        return base, None
    if option == "distance":
        if base.min_distance:
            raise ArgumentError(
                'Give either constraint_option="distance" or ',
                Argument("min_distance"),
                ", not both.",
            )
        radius, points = magnitude(given.get("r", 1), "r"), _points(given, layout)
        return replace(base, min_distance=radius, coordinates=points), None
    region, count = _needed(given, *REGION)
    inside = places.region(layout, region, "idx_constrained")
    quota = region, 0 if option == "max_n" else count, count
    constraints = replace(base, quotas=[*(base.quotas or ()), quota])
    return constraints, inside if option == "predetermined" else None


def _constraint_option(given: dict[str, Any]) -> str:
    if unknown := sorted(given.keys() - KNOWN):
        raise TypeError(
            f"fit got unknown keywords {unknown}. It takes GQR's: {sorted(KNOWN)}. "
            "Others, such as sensor_costs, go to the optimizer's constructor."
        )
    option = given.get("constraint_option", "")
    one_of(option, "constraint_option", COMPANIONS)
    if unused := sorted(given.keys() - {*COMMON, *COMPANIONS[option]}):
        if "constraint_option" not in given:
            raise ValueError(f"{unused} have no meaning without a constraint_option.")
        warn(
            ArgumentWarning,
            f"{unused} have no effect under constraint_option={option!r}.",
        )
    return option


def _needed(given: dict[str, Any], *names: str) -> list[Any]:
    option = given["constraint_option"]
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"constraint_option={option!r} needs {missing}.")
    return [given[name] for name in names]


def _points(given: dict[str, Any], layout: Layout) -> FloatArray:
    """Two columns of the DataFrame ``info``, or else positions on an nx by ny grid."""
    info = given.get("info")
    if isinstance(info, pd.DataFrame):
        axes = _needed(given, "X_axis", "Y_axis")
        if missing := [axis for axis in axes if axis not in info]:
            raise ValueError(f"info has no column {missing[0]!r}.")
        return info[axes].reindex(range(layout.size)).to_numpy()
    nx, ny = (positive_integer(n, "nx and ny") for n in _needed(given, "nx", "ny"))
    if nx * ny != layout.size:
        raise ValueError(f"nx * ny is {nx * ny}, but there are {layout.size} cells.")
    return np.indices((nx, ny), dtype=np.float64).reshape(2, -1).T
