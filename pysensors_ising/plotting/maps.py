"""Fields, one variable at a time and in the model's order, with sensors on them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import FloatArray
from ..data.containers import as_container, as_table, is_data_array
from ..data.layout import Layout
from ..data.matrix import layout_like, layout_of
from ..data.variables import is_by_variable
from ..errors import Argument, ArgumentError
from ..sspor import SSPOR
from ..typing import Coordinates, Option, Places, Readings, Snapshots
from ..validation import one_of, real_array
from .domain_detection import domain_of
from .markers import mark, places, spots
from .meshes import Space
from .style import DIVERGING, SPREAD, Style, axes, fitted_model, four_axes, with_units

# The share of error bars at each end that the colours leave to the bar's tips, since a
# few large ones would take the whole scale.
TAIL = 0.02


def field(
    values: Snapshots,
    sensors: Places | None = None,
    *,
    variable: Hashable | None = None,
    numbered: bool | None = None,
    label: str | None = None,
    shape: tuple[int, ...] | None = None,
    coordinates: Coordinates | None = None,
    triangles: ArrayLike | None = None,
    ax: Axes | None = None,
    **style: Option,
) -> Axes:
    """Draw one field, and sensors on it.

    Parameters
    ----------
    values : array-like of shape (n_locations,) or (n_rows, n_columns), Dataset or dict
        NaN marks a masked cell. A DataArray or Series is drawn on its own coordinates,
        or as bars if its places have only names.
    sensors : indices, labels, mask or table, optional
        Places to mark, such as ``model.sensor_table()``. Each kind gets its own marker.
    variable : str, optional
        Which of several variables to draw. By default the first.
    numbered : bool, optional
        Whether to number the sensors, from 1. By default if there are at most 40.
    label : str, optional
        What the values are. By default their own name and units.
    shape : tuple of int, optional
        The grid that the values were flattened from, in C order.
    coordinates : array-like of shape (n_locations,) or (n_locations, d), optional
        Each location's x, and any y and z. A DataFrame's columns name the axes.
    triangles : array-like of shape (n_triangles, 3), optional
        The mesh that joins the coordinates.
    ax : Axes, optional
        Where to draw. By default a new figure.
    **style
        For Matplotlib, such as ``cmap``, ``vmin`` and ``vmax``, which a line has no
        use for, or ``origin="lower"`` for an array whose first row is its lowest.

    Returns
    -------
    Axes
        With a line, with bars, or with a map and its colour bar. A field in three
        dimensions gets 3-D axes, in the place of any flat ones that were given.
    """
    label = caption(values, variable) if label is None else label
    values, array, layout = prepared(pick(values, variable)[0], shape)
    domain = domain_of(values, array.shape, coordinates, triangles)
    table = places([] if sensors is None else sensors, layout)
    if isinstance(domain, Space):
        ax = domain.draw(ax, array, label, **style)
        if len(table):
            domain.mark(ax, table, layout, numbered)
        return ax
    x, y = spots(table, layout, domain, array) if len(table) else ((), ())
    ax = axes(ax)
    domain.draw(ax, array, label, **style)
    if len(table):
        mark(ax, table, x, y, domain, numbered)
    return ax


def uncertainty(
    model: SSPOR,
    sensors: Places | None = None,
    *,
    kind: str = "total",
    variable: Hashable | None = None,
    ax: Axes | None = None,
    **options: Option,
) -> Axes:
    """Draw the error bars of `SSPOR.uncertainty`, with the sensors.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    sensors, kind
        As for `SSPOR.uncertainty`.
    variable, ax, **options
        As for `field`.

    Returns
    -------
    Axes
        With the map of the error's standard deviation, in the data's units. The colours
        span all but the lowest and highest 2% of its values.
    """
    std = named(model, fitted_model(model).uncertainty(kind, sensors))
    label = caption(std, variable, f"{kind.capitalize()} uncertainty")
    std = pick(std, variable)[0]
    style: Style = {"label": label, "cmap": SPREAD} | options
    if not style.keys() & {"vmin", "vmax", "norm"}:
        style["norm"] = _bulk(std)
    return field(std, model.sensor_table(sensors), ax=ax, **style)


def discrepancy(
    model: SSPOR,
    sensors: Places | None = None,
    *,
    kind: str = "mean",
    variable: Hashable | None = None,
    ax: Axes | None = None,
    **options: Option,
) -> Axes:
    """Draw what `SSPOR.fit_discrepancy` has learnt, with the sensors.

    Parameters
    ----------
    model : SSPOR
        A fitted model that has a ``discrepancy_``.
    sensors : indices, labels or mask, optional
        Those to mark, by default the selected ones.
    kind : {"mean", "uncertainty"}
        Reality less the snapshots, or the standard deviation of the error of that.
    variable, ax, **options
        As for `field`.

    Returns
    -------
    Axes
        With the map, in the data's units. The mean's colours are centred on zero.
    """
    one_of(kind, "kind", ("mean", "uncertainty"))
    if (found := fitted_model(model).discrepancy_) is None:
        raise ValueError("This model has no discrepancy. Call fit_discrepancy first.")
    values = getattr(found, kind)
    what = "Discrepancy" if kind == "mean" else "Uncertainty of the discrepancy"
    label, values = caption(values, variable, what), pick(values, variable)[0]
    style: Style = {"label": label, "cmap": DIVERGING if kind == "mean" else SPREAD}
    if kind == "mean" and not options.keys() & {"vmin", "vmax", "norm"}:
        style["norm"] = CenteredNorm(halfrange=float(np.nanmax(np.abs(values))) or 1)
    return field(values, model.sensor_table(sensors), ax=ax, **style | options)


def reconstruction(
    model: SSPOR,
    truth: Snapshots,
    readings: Readings | None = None,
    *,
    sensors: Places | None = None,
    variable: Hashable | None = None,
    ax: Sequence[Axes] | NDArray[np.object_] | None = None,
    **options: Option,
) -> NDArray[np.object_]:
    """Draw a snapshot, its reconstruction, their difference and the uncertainty.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    truth : array-like of shape (n_cells,) or grid, Dataset or dict
        One snapshot, in the data's units. Labels are matched with the model's.
    readings : array-like of shape (n_readings,), optional
        In the order of the sensors unless they carry labels. By default what the
        sensors read of the truth, with no noise added.
    sensors : array of indices, optional
        The sensors that were read, if not the selected ones.
    variable : str, optional
        Which of several variables to draw. By default the first.
    ax : four Axes, optional
        Where to draw, as ``plt.subplots(2, 2)`` makes them. By default a new figure.
    **options
        The grid's ``shape``, the cells' ``coordinates`` and ``triangles``, the colour
        bar's ``label``, and Matplotlib's keywords such as ``cmap``. The label and the
        colours are those of the first two panels, which share one scale.

    Returns
    -------
    ndarray of shape (4,)
        The Axes of the truth, the reconstruction, the error and the uncertainty.
    """
    like, placed = named(model, fitted_model(model).mean_), model.sensor_table(sensors)
    options.setdefault("label", caption(like, variable))
    truth = _snapshot(model, truth, layout_of(like))
    readings = model.observe(truth, sensors) if readings is None else readings
    answer = model.predict(readings, sensors=sensors, return_std=True)
    if np.ndim(pick(answer[0], variable)[0]) != np.ndim(pick(like, variable)[0]):
        raise ValueError(
            "readings is a table of snapshots, but the panels show one snapshot. "
            f"Pass shape {np.shape(model.observe(truth, sensors))}."
        )
    fields = (named(model, each) for each in (truth, *answer))
    actual, estimate, std = (pick(each, variable)[0] for each in fields)
    error = estimate - _drawable(actual, None, "truth")
    rmse = np.sqrt(np.nanmean(np.asarray(error) ** 2))

    if "norm" not in options:
        low = options.pop("vmin", np.nanmin([actual, estimate]))
        high = options.pop("vmax", np.nanmax([actual, estimate]))
        options["norm"] = Normalize(low, high)
    signed: Style = options | {"cmap": DIVERGING, "norm": CenteredNorm()}
    spread: Style = options | {"cmap": SPREAD, "norm": _bulk(std)}
    signed["label"] = caption(like, variable, "Error")
    spread["label"] = caption(like, variable, "Deviation")

    panels = four_axes(ax).copy()
    for k, (values, marked, style, title) in enumerate(
        [
            (actual, None, options, "Truth"),
            (estimate, placed, options, "Reconstruction"),
            (error, None, signed, f"Error (RMSE {rmse:.3g})"),
            (std, placed, spread, "Uncertainty"),
        ]
    ):
        panels[k] = field(values, marked, ax=panels[k], **style)
        panels[k].set_title(title)
    return panels


def chosen(names: list[Any], name: Any, what: str) -> Any:
    """One of the names, by default the first."""
    if name is not None and name not in names:
        raise ValueError(f"{what}={name!r}, but the choices are {names}.")
    return names[0] if name is None else name


def pick(values: Any, variable: Hashable | None) -> tuple[Any, Hashable | None]:
    """One variable's values, and its name if it has one."""
    if is_by_variable(values) and any(map(np.ndim, values.values())):
        name = chosen(list(values), variable, "variable")
        return values[name], name
    name = getattr(values, "name", None)
    if variable is not None and variable != name:
        has = "with no name" if name is None else repr(name)
        raise ValueError(
            f"variable={variable!r}, but there is only one variable, {has}. Leave "
            "variable out."
        )
    return values, name if isinstance(name, str) else None


def caption(values: Any, variable: Hashable | None, quantity: str = "") -> str:
    """Such as "Error of t (K)"."""
    values, name = pick(values, variable)
    parts = [str(part) for part in (quantity, name) if part not in ("", None)]
    return with_units(" of ".join(parts) or "Value", values)


def named(model: SSPOR, field: Any) -> Any:
    """One of the model's fields, with the column names that a plain array lacks."""
    if isinstance(field, np.ndarray) and hasattr(model, "feature_names_in_"):
        return pd.Series(field, model.feature_names_in_)
    return field


def check_matchable(model: SSPOR, given: Any, name: str) -> None:
    """Refuse labels that the model goes by, if its fields do not show their order."""
    like = model.mean_
    if isinstance(like, dict) and "label" in model.sensor_table():
        for key in like.keys() & given.keys() if is_by_variable(given) else ():
            is_table = as_table(as_container(given[key], name)) is not None
            if is_table and isinstance(like[key], np.ndarray):
                raise ArgumentError(
                    Argument(name),
                    f"[{key!r}] has labels, but the model's fields have none to "
                    "match. Fit on pandas tables, or pass arrays in the training "
                    "order.",
                )


def prepared(
    values: Any, shape: tuple[int, ...] | None
) -> tuple[Any, FloatArray, Layout]:
    """A field in any container, as an array to draw, and its cells' labels."""
    values = as_container(values, "The field")
    values = as_table(values) if isinstance(values, dict) else values
    array = _drawable(values, shape, "The field")
    if is_data_array(values) or (hasattr(values, "attrs") and values.ndim == 1):
        return values, array, layout_like(values)
    return values, array, layout_like(array)


def _bulk(std: Any) -> Normalize:
    """Colour limits that hold most of the values."""
    low = np.nanquantile(np.asarray(std), TAIL, method="lower")
    high = np.nanquantile(np.asarray(std), 1 - TAIL, method="higher")
    return Normalize(low, high) if low < high else Normalize()


def _drawable(values: Any, shape: tuple[int, ...] | None, name: str) -> FloatArray:
    array = real_array(values, name).astype(np.float64)
    if not array.ndim or not np.isfinite(array).any():
        raise ArgumentError(
            Argument(name), f", of shape {array.shape}, holds no finite values to draw."
        )
    array[np.isinf(array)] = np.nan
    if shape is not None and np.prod(shape) != array.size:
        raise ValueError(f"shape={shape}, but the field has {array.size:,} values.")
    return array.reshape(array.shape if shape is None else shape)


def _snapshot(model: SSPOR, truth: Any, layout: Layout) -> Any:
    """The truth in the form, the order and the mask of the model's fields."""
    check_matchable(model, truth, "truth")
    rows, _ = layout.rows(truth, "truth")
    if len(rows) != 1:
        raise ArgumentError(
            Argument("truth"), f" holds {len(rows):,}, but must be one snapshot."
        )
    values = layout.compact(rows[0]).astype(np.float64)
    return layout.restore(np.where(np.isinf(values), np.nan, values))
