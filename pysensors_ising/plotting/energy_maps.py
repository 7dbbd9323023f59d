"""The paper's landscapes, over cells or over the candidates of one kind of probe."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..core.arrays import FloatArray
from ..data.variables import is_by_variable
from ..sspor import SSPOR
from ..typing import Option, PerCell, Places, Prior
from .domain_detection import as_text, domain_of
from .domains import Bars, Points
from .maps import chosen, field, named, pick, prepared
from .markers import cells_of, has_kinds, mark, places, spots
from .meshes import Space
from .style import Style, axes, fitted_model, literal

# Candidates at a smaller share of the cells are dots, since lone cells are hard to see.
SPARSE = 0.1


def one_point_landscape(
    model: SSPOR,
    *,
    prior: Prior | None = None,
    noise: PerCell | None = None,
    kind: str | None = None,
    variable: Hashable | None = None,
    ax: Axes | None = None,
    **options: Option,
) -> Axes:
    """Draw h, the energy of a lone sensor at each location. Low is good.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    prior, noise
        As for `SSPOR.landscape`.
    kind : str, optional
        With probes, the kind whose candidates to draw. By default the first, or the
        first that reads ``variable``.
    variable : str, optional
        With probes, the variable on whose grid to draw. By default the first.
    ax : Axes, optional
        Where to draw. By default a new figure.
    **options
        The grid's ``shape``, the cells' ``coordinates`` and ``triangles``, the colour
        bar's ``label``, and Matplotlib's keywords such as ``cmap``.

    Returns
    -------
    Axes
        With the map of h, which has no units.
    """
    h = fitted_model(model).landscape(prior, noise).h
    options.setdefault("label", "1-point energy h")
    return _draw(model, h, [], kind, variable, ax, options)


def two_point_landscape(
    model: SSPOR,
    sensors: Places | None = None,
    *,
    total: bool = False,
    prior: Prior | None = None,
    noise: PerCell | None = None,
    kind: str | None = None,
    variable: Hashable | None = None,
    ax: Axes | None = None,
    **options: Option,
) -> Axes:
    """Draw how some sensors repel another: the sum of J with them.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    sensors : array-like of shape (n_sensors,), optional
        Sensor indices or labels, or a boolean mask. By default the selected sensors.
    total : bool, default=False
        Draw h + 2 sum J, the landscape whose lowest point the 2-point rule takes next,
        in place of the sum of J.
    prior, noise, kind, variable, ax, **options
        As for `one_point_landscape`.

    Returns
    -------
    Axes
        With the map, which has no units, and the sensors on it.
    """
    landscape = fitted_model(model).landscape(prior, noise)
    placed = model.sensor_table(sensors)
    if total:
        values, label = landscape.given(sensors), "Added energy h + 2ΣJ"
    else:
        values, label = landscape.crosstalk(sensors), "2-point energy ΣJ"
    options.setdefault("label", label)
    return _draw(model, values, placed, kind, variable, ax, options)


def _draw(
    model: SSPOR,
    values: Any,
    placed: Any,
    kind: str | None,
    variable: Hashable | None,
    ax: Axes | None,
    options: Style,
) -> Axes:
    like = pick(named(model, model.mean_), variable)[0]
    if not has_kinds(model.sensor_table()):
        if kind is not None:
            raise ValueError(
                f"kind={kind!r}, but this model has no probes. Leave it out."
            )
        return field(named(model, values), placed, ax=ax, **options)
    every = model.sensor_table(np.arange(values.size))
    kind = _kind(model, every, kind, variable)
    own = every[every["kind"] == kind]
    energies = np.asarray(values)[own["sensor"]]
    ax = _candidates(like, own, energies, placed, ax, **options)
    ax.set_title(literal(f"Candidates: {kind}"))
    return ax


def _kind(model: SSPOR, every: pd.DataFrame, kind: Any, variable: Any) -> Any:
    """The kind asked for, or else the first that reads the variable, or the first."""
    kinds, mean = every.groupby("kind", sort=False)["sensor"], model.mean_
    if kind is None and variable is not None and is_by_variable(mean):
        for name, sensors in kinds:
            read = model.observe({variable: mean[variable]}, sensors.to_numpy())
            if np.isfinite(np.asarray(read)).any():
                return name
    return chosen(every["kind"].unique().tolist(), kind, "kind")


def _candidates(
    like: Any,
    own: pd.DataFrame,
    energies: FloatArray,
    placed: Any,
    ax: Axes | None,
    *,
    label: str,
    numbered: bool | None = None,
    shape: tuple[int, ...] | None = None,
    coordinates: Any = None,
    triangles: Any = None,
    **style: Any,
) -> Axes:
    """As cells if each has its own, else as dots if those lie apart, else as bars."""
    if np.isnan(energies).all():
        raise ValueError(
            f"Every candidate of kind {own['kind'].iloc[0]!r} holds a sensor, so none "
            "is left to draw. Choose another kind, or fewer sensors."
        )
    like, array, layout = prepared(like, shape)
    domain = domain_of(like, array.shape, coordinates, triangles)
    placed, at = places(placed, layout), cells_of(own, layout)
    if isinstance(domain, Space):
        cloud = Space(domain.labels, domain.spots(own, layout))
        ax = cloud.draw(ax, energies, label, **style)
        if len(placed):
            domain.mark(ax, placed, layout, numbered)
        return ax
    x, y = spots(own, layout, domain, array)
    is_sparse = isinstance(domain, Points) and len(at) < SPARSE * array.size
    if at.min() >= 0 and len(set(at)) == len(at) and not is_sparse:
        energies = pd.Series(energies, at).reindex(range(array.size)).to_numpy()
        energies = energies.reshape(array.shape)
        x, y = spots(placed, layout, domain, energies)
    elif isinstance(domain, Points) and _lie_apart(x, y):
        dots = Points(replace(domain.x, values=x), replace(domain.y, values=y))
        x, y = spots(placed, layout, domain, array)
        domain.frame(ax := axes(ax), array)
        domain = dots
    else:
        keys = "group", "row", "label", "sensor"
        key = next(k for k in keys if k in own and own[k].notna().all())
        domain = Bars(key, list(map(as_text, own[key])))
        at = pd.Index(own["sensor"]).get_indexer(placed.iloc[:, 0])
        x, y = at, np.where(at < 0, np.nan, 0)
    ax = axes(ax)
    domain.draw(ax, energies, label, **style)
    if len(placed):
        mark(ax, placed, x, y, domain, numbered)
    return ax


def _lie_apart(x: FloatArray, y: FloatArray) -> bool:
    """Whether each point has a position, and one of its own."""
    return len(set((x + 1j * y)[~np.isnan(y)])) == len(y)
