"""Fields, with sensors on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import FloatArray
from ..inputs.checks import real_array
from ..inputs.layout import Layout
from ..inputs.locations import cells
from ..inputs.matrix import layout_like
from ..sspor import SSPOR
from ..typing import Coordinates, Option, PerCell, Places, Prior, Readings, Snapshots
from .canvas import DIVERGING, SPREAD, Style, axes, checked, four_axes, with_units
from .domains import domain_of

SENSOR: Style = {"fc": "w", "ec": "k", "lw": 0.7, "zorder": 3, "clip_on": False}


def field(
    values: Snapshots,
    sensors: Places | None = None,
    *,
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
    values : array-like of shape (n_locations,) or (n_rows, n_columns)
        NaN marks a masked cell. A DataArray or Series is drawn against its labels.
    sensors : array of indices or boolean mask, optional
        Locations to mark, such as ``model.selected_sensors``.
    label : str, optional
        What the values are. By default their own name and units.
    shape : tuple of int, optional
        The grid that the values were flattened from, in C order.
    coordinates : array-like of shape (n_locations,) or (n_locations, 2), optional
        Each location's x, or its x and y. A DataFrame's columns name the axes.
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
        With a line, or with a map and its colour bar.
    """
    array = _drawable(values, shape)
    domain = domain_of(values, array.shape, coordinates, triangles)
    layout = Layout(array.shape, np.arange(array.size))
    marked = cells(layout, [] if sensors is None else sensors, "sensors")
    ax = axes(ax)
    domain.draw(ax, array, _name(values) if label is None else label, **style)
    if marked.size:
        size = np.clip(700 / marked.size, 8, 30)
        ax.scatter(*domain.locate(array, marked), s=size, label="Sensors", **SENSOR)
    return ax


def one_point_landscape(
    model: SSPOR,
    *,
    prior: Prior | None = None,
    noise: PerCell | None = None,
    ax: Axes | None = None,
    **options: Option,
) -> Axes:
    """Draw h, the energy of a lone sensor at each location. Low is good.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    prior : {"decreasing", "isotropic"}, float or array of shape (n_modes,), optional
        The deviation of the modes' coefficients, in the data's units. By default that
        of the placement.
    noise : float or array-like of shape (n_cells,), optional
        The deviation of a reading's noise, in the data's units. By default that of the
        placement.
    ax : Axes, optional
        Where to draw. By default a new figure.
    **options
        As for `field`, such as ``shape``, ``coordinates``, ``label`` and ``cmap``.

    Returns
    -------
    Axes
        With the map of h, which has no units.
    """
    h = checked(model).landscape(prior, noise).h
    options.setdefault("label", "1-point energy $h$")
    return field(h, ax=ax, **options)


def two_point_landscape(
    model: SSPOR,
    sensors: Places | None = None,
    *,
    total: bool = False,
    prior: Prior | None = None,
    noise: PerCell | None = None,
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
    prior : {"decreasing", "isotropic"}, float or array of shape (n_modes,), optional
        The deviation of the modes' coefficients, in the data's units. By default that
        of the placement.
    noise : float or array-like of shape (n_cells,), optional
        The deviation of a reading's noise, in the data's units. By default that of the
        placement.
    ax : Axes, optional
        Where to draw. By default a new figure.
    **options
        As for `field`, such as ``shape``, ``coordinates``, ``label`` and ``cmap``.

    Returns
    -------
    Axes
        With the map, which has no units, and the sensors on it.
    """
    landscape, placed = checked(model).landscape(prior, noise), _placed(model, sensors)
    if total:
        values, label = landscape.given(placed), r"Added energy $h + 2\Sigma J$"
    else:
        values, label = landscape.crosstalk(placed), r"2-point energy $\Sigma J$"
    options.setdefault("label", label)
    return field(values, placed, ax=ax, **options)


def uncertainty(
    model: SSPOR,
    sensors: Places | None = None,
    *,
    kind: str = "total",
    ax: Axes | None = None,
    **options: Option,
) -> Axes:
    """Draw the error bars of `SSPOR.uncertainty`, with the sensors.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    sensors : array-like of shape (n_sensors,), optional
        Sensor indices or labels, or a boolean mask. By default the selected sensors.
    kind : {"total", "noise"}, default="total"
        The whole error, or the part that the sensors' noise causes.
    ax : Axes, optional
        Where to draw. By default a new figure.
    **options
        As for `field`, such as ``shape``, ``coordinates``, ``label`` and ``cmap``.

    Returns
    -------
    Axes
        With the map of the error's standard deviation, in the data's units.
    """
    std = checked(model).uncertainty(kind, sensors)
    label = with_units(f"{kind.capitalize()} uncertainty", std)
    style: Style = {"label": label, "cmap": SPREAD} | options
    return field(std, _placed(model, sensors), ax=ax, **style)


def reconstruction(
    model: SSPOR,
    truth: Snapshots,
    readings: Readings | None = None,
    *,
    sensors: Places | None = None,
    ax: Sequence[Axes] | NDArray[np.object_] | None = None,
    **options: Option,
) -> NDArray[np.object_]:
    """Draw a snapshot, its reconstruction, their difference and the uncertainty.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    truth : array-like of shape (n_cells,) or grid
        One snapshot, in the data's units. Labels are matched with the model's.
    readings : array-like of shape (n_sensors,), optional
        By default the truth at the sensors, with no noise added.
    sensors : array of indices, optional
        The sensors that were read, if not the selected ones.
    ax : four Axes, optional
        Where to draw, as ``plt.subplots(2, 2)`` makes them. By default a new figure.
    **options
        As for `field`. ``label`` and the colours are those of the first two panels,
        which share one scale.

    Returns
    -------
    ndarray of shape (4,)
        The Axes of the truth, the reconstruction, the error and the uncertainty.
    """
    like, placed = checked(model).mean_, _placed(model, sensors)
    truth = layout_like(like).labels.snapshots(truth, "truth", np.isnan(np.ravel(like)))
    actual = _drawable(_snapshot(truth, like), None)
    if readings is None:
        readings = actual.flat[placed]
    estimate, std = model.predict(readings, sensors=sensors, return_std=True)
    if estimate.shape != like.shape:
        raise ValueError(
            f"readings is a table of snapshots, but the panels show one snapshot. "
            f"Pass shape ({len(placed)},)."
        )
    error = estimate - actual
    rmse = np.sqrt(np.nanmean(np.asarray(error) ** 2))

    options.setdefault("label", _name(like))
    if "norm" not in options:
        low = options.pop("vmin", np.nanmin([actual, estimate]))
        high = options.pop("vmax", np.nanmax([actual, estimate]))
        options["norm"] = Normalize(low, high)
    signed: Style = options | {"label": with_units("Error", like), "cmap": DIVERGING}
    spread: Style = options | {"label": with_units("Deviation", like), "cmap": SPREAD}
    signed["norm"], spread["norm"] = CenteredNorm(), None

    panels = four_axes(ax)
    labelled = 0 * like + actual
    field(labelled, ax=panels[0], **options).set_title("Truth")
    field(estimate, placed, ax=panels[1], **options).set_title("Reconstruction")
    field(error, ax=panels[2], **signed).set_title(f"Error (RMSE {rmse:.3g})")
    field(std, placed, ax=panels[3], **spread).set_title("Uncertainty")
    return panels


def _placed(model: SSPOR, sensors: Any) -> NDArray[Any]:
    return model.sensor_table(sensors).iloc[:, 0].to_numpy()


def _name(values: Any) -> str:
    name = getattr(values, "name", None)
    return with_units(name if isinstance(name, str) else "Value", values)


def _drawable(values: Any, shape: tuple[int, ...] | None) -> FloatArray:
    array = real_array(values, "The field").astype(np.float64)
    if not array.ndim or not np.isfinite(array).any():
        raise ValueError(
            f"The field, of shape {array.shape}, holds no finite values to draw."
        )
    array[np.isinf(array)] = np.nan
    if shape is not None and np.prod(shape) != array.size:
        raise ValueError(f"shape={shape}, but the field has {array.size:,} values.")
    return array.reshape(array.shape if shape is None else shape)


def _snapshot(truth: Any, like: Any) -> FloatArray:
    """The truth as a plain array, in the shape of the model's fields."""
    array = real_array(truth, "truth")
    if array.shape not in (like.shape, (like.size,)):
        raise ValueError(
            f"truth has shape {array.shape}, but must be one snapshot, of shape "
            f"{like.shape}."
        )
    return np.where(np.isnan(like), np.nan, array.reshape(like.shape))
