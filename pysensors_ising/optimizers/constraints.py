"""Where sensors may and must go, as a user states it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from ..core.place.rules import Quota, Rules
from ..data.containers import as_container
from ..data.layout import Layout
from ..errors import Advice, Argument, ArgumentError
from ..space import geometry, places
from ..typing import Coordinates, Places
from ..validation import is_integer, magnitude, real_array


@dataclass(frozen=True, eq=False, repr=False)
class Constraints:
    """Rules that every placement meets, in any combination.

    Locations are sensor indices, labels, boolean masks, a table of coordinates, or what
    PySensors' shape helpers return.

    Parameters
    ----------
    forbidden : locations, optional
        Where no sensor may go.
    required : locations, optional
        Sensors already installed. They come first, and count towards ``n_sensors``.
    quotas : list of (locations, at_least, at_most), optional
        How many sensors each region gets. None leaves a bound open.
    min_distance : float, optional
        The least distance between two sensors, in the coordinates' units. On the data's
        own latitude and longitude, that is great-circle kilometres.
    coordinates : array of shape (n_locations, d) or (*grid, d), optional
        Positions to measure Euclidean distances between, in place of the data's own.
    allowed : locations, optional
        The only places where a sensor may go, such as a wall.
    """

    forbidden: Places | None = None
    required: Places | None = None
    quotas: Sequence[tuple[Places, int | None, int | None]] | None = None
    min_distance: float | None = None
    coordinates: Coordinates | None = None
    allowed: Places | None = None

    def __repr__(self) -> str:
        given = (f.name for f in fields(self) if getattr(self, f.name) is not None)
        return f"Constraints({', '.join(f'{name}=...' for name in given)})"

    def rules(self, layout: Layout) -> Rules:
        """Check these constraints against a layout. The optimizers call this.

        Parameters
        ----------
        layout : Layout
            Where the candidates are.

        Returns
        -------
        Rules
            The constraints as the search sees them.
        """
        forbidden = [] if self.forbidden is None else self.forbidden
        required = [] if self.required is None else self.required
        distance = magnitude(self.min_distance or 0, "min_distance")
        allowed = ~places.region(layout, forbidden, "forbidden")
        if self.allowed is not None:
            allowed &= places.region(layout, self.allowed, "allowed")
        rules = Rules(
            allowed=allowed,
            required=places.sensors(layout, required, "required"),
            quotas=self._quotas(layout),
            min_distance=distance,
            n_masked=layout.n_masked,
        )
        if distance and self.coordinates is None:
            rules = _on_own_coordinates(rules, layout)
        elif distance:
            rules = replace(rules, coordinates=self._points(layout))
        _check_required(rules, layout)
        return rules

    def _quotas(self, layout: Layout) -> tuple[Quota, ...]:
        quotas = [] if self.quotas is None else self.quotas
        if not isinstance(quotas, list | tuple):
            raise ArgumentError(
                Argument("quotas"),
                " must be a list of (locations, at_least, at_most), not "
                f"{type(quotas).__name__}.",
            )
        return tuple(_quota(layout, q, f"quotas[{k}]") for k, q in enumerate(quotas))

    def _points(self, layout: Layout) -> FloatArray:
        given = as_container(self.coordinates, "coordinates")
        if isinstance(given, pd.DataFrame):
            axes = [column for _, column in given.items()]
        else:
            array = real_array(given, "coordinates")
            if array.shape == (layout.size,):
                axes = [given]
            elif array.ndim > 1 and np.prod(array.shape[:-1]) == layout.size:
                axes = [
                    (given if hasattr(given, "dims") else array)[..., k]
                    for k in range(array.shape[-1])
                ]
            else:
                raise ArgumentError(
                    Argument("coordinates"),
                    f" has shape {array.shape}, but needs one row per location: "
                    f"({layout.size}, d).",
                )
        columns = [layout.values(axis, "coordinates", signed=True) for axis in axes]
        return np.column_stack(columns)


def checked_constraints(given: Any) -> Constraints:
    """An argument ``constraints``, for which None stands for no rule."""
    if not isinstance(given, Constraints | None):
        raise ArgumentError(
            Argument("constraints"),
            f" must be Constraints(...) or None, not {type(given).__name__}.",
        )
    return given or Constraints()


def _on_own_coordinates(rules: Rules, layout: Layout) -> Rules:
    known = geometry.described(layout)
    if not (axes := geometry.own_axes(layout, known)):
        raise ArgumentError(
            Argument("min_distance"),
            " needs coordinates, and the data has none of its own. ",
            Advice("coordinates", "Pass coordinates, of shape (n_locations, d)."),
        )
    points = geometry.in_space(known[axes].iloc[layout.valid], "The data")
    if (unknown := rules.allowed & np.isnan(points).any(axis=1)).any():
        raise ArgumentError(
            Argument("min_distance"),
            f" needs coordinates, and {layout.place(layout.valid[unknown][0])} has "
            f"none. Add them, or forbid the {unknown.sum()} such locations.",
        )
    radius = geometry.EARTH_RADIUS if axes in geometry.SPHERES else None
    return replace(rules, coordinates=points, radius=radius)


def _quota(layout: Layout, given: Any, name: str) -> Quota:
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise ArgumentError(Argument(name), " must be (locations, at_least, at_most).")
    where, least, most = given
    least = 0 if least is None else least
    for bound in (least, 0 if most is None else most):
        if not is_integer(bound) or bound < 0:
            raise ArgumentError(
                "The bounds of ",
                Argument(name),
                f" must be integers from 0 or None, not {bound!r}.",
            )
    if most is not None and least > most:
        raise ArgumentError(
            Argument(name), f" asks for at least {least} sensors but at most {most}."
        )
    most = max(layout.size, least) if most is None else most
    return Quota(name, places.region(layout, where, name), int(least), int(most))


def _check_required(rules: Rules, layout: Layout) -> None:
    """The required sensors must themselves be allowed, and far enough apart."""
    for sensor in rules.required:
        cell = layout.valid[sensor]
        if not rules.allowed[sensor]:
            raise ValueError(
                f"{layout.place(cell)} is both required and forbidden. Leave it out of "
                "forbidden, and name it in allowed if that is given."
            )
        if not rules.min_distance:
            continue
        near = rules.conflicts(sensor)
        for other in np.intersect1d(near, rules.required[rules.required != sensor]):
            apart = rules.distances(sensor)[other]
            raise ArgumentError(
                f"The required locations {cell} and {layout.valid[other]} are "
                f"{apart:.4g} apart, {rules.min_distance - apart:.4g} short of ",
                Argument("min_distance", rules.min_distance),
                ".",
            )
