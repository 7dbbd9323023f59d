"""The report's figures, as images to embed."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ... import plotting
from ...plotting.domain_detection import domain_of
from ...plotting.domains import Points
from ...plotting.style import with_units
from ...space.mesh import mesh_of
from ..sources import by_variable, of
from .basemap import add_outlines, add_scale
from .station_maps import StationMap
from .summary import OVERALL, PlanSummary

MOST_MAPS = 8
SIZE, MAP_SIZE = (6.6, 4.4), (7.4, 7.4)

Draw = Callable[[Axes], object]


def figures(
    summary: PlanSummary, places: pd.DataFrame | None, is_real: bool
) -> dict[str, Any]:
    """The map of sensors, the error's curve, and each variable's uncertainty.

    Only real places get coasts and borders.
    """
    names, stations = (
        summary.records.names[:MOST_MAPS],
        StationMap.of(summary, places, is_real),
    )
    sensors: Draw = partial(_variation, summary, is_real, names[0])
    errors: dict[str, Draw] = {
        k: partial(_uncertainty, summary, is_real, k) for k in names
    }
    if stations:
        sensors = stations.decisions
        labels = {name: _label(summary, "Expected error", name) for name in names}
        errors = {k: partial(stations.errors, k, labels[k]) for k in names}
    size = MAP_SIZE if stations else SIZE
    return {
        "station_map": stations,
        "sensors": _image(sensors, size),
        "curve": _image(partial(_curve, summary), SIZE),
        "uncertainty": {name: _image(draw, size) for name, draw in errors.items()},
    }


def _variation(summary: PlanSummary, is_real: bool, name: str, ax: Axes) -> None:
    values, what = summary.records.spread[name], "Variation"
    if summary.spec.unmeasured is not None:
        values = summary.unread[name]
    if summary.model.cycles_:
        values, what = summary.unread[name], "Variation beyond the calendar"
    _map(summary, values, _label(summary, what, name), ax)
    _locate(values, is_real, ax)


def _uncertainty(summary: PlanSummary, is_real: bool, name: str, ax: Axes) -> None:
    model, label = summary.model, _label(summary, "Expected error", name)
    if summary.records.spread[name].ndim > 2:
        _map(summary, by_variable(model.uncertainty())[name], label, ax)
    else:
        variable = name if summary.records.has_several_variables else None
        plotting.uncertainty(model, variable=variable, label=label, ax=ax)
    _locate(summary.records.spread[name], is_real, ax)


def _locate(values: xr.DataArray, is_real: bool, ax: Axes) -> None:
    """Outlines and a scale, if the map is drawn in longitude and latitude."""
    if values.ndim > 2:
        values = values.isel(dict.fromkeys(_levels(values), 0))
    domain = None if mesh_of(values) else domain_of(values, values.shape, None, None)
    if isinstance(domain, Points) and (domain.x.name, domain.y.name) == ("lon", "lat"):
        if is_real:
            add_outlines(ax, is_filled=False)
        add_scale(ax)


def _levels(values: xr.DataArray) -> list[Any]:
    """The dimensions of a grid that a view from above leaves out."""
    return sorted(values.dims, key=lambda dim: values.sizes[dim] > 1)[:-2]


def _map(summary: PlanSummary, values: xr.DataArray, label: str, ax: Axes) -> None:
    """A grid of more than two dimensions is seen from above, as its mean."""
    table = summary.model.sensor_table()
    if values.ndim > 2:
        values = values.assign_coords({k: values[k] for k in values.dims})
        if not summary.spec.kinds:
            at = np.unravel_index(table.iloc[:, 0], values.shape)
            dims = zip(values.dims, at, strict=True)
            table = pd.DataFrame({dim: values[dim].values[k] for dim, k in dims})
        levels = _levels(values)
        values = values.mean(levels)
        table = table.drop(columns=["sensor", *levels], errors="ignore")
    plotting.field(values, table, label=label, ax=ax)


def _label(summary: PlanSummary, what: str, name: str) -> str:
    label = what + of(name)
    return with_units(label, summary.records.fields[name])


def _curve(summary: PlanSummary, ax: Axes) -> None:
    errors, count = summary.curve[OVERALL], summary.model.n_sensors_
    ax.plot(errors.loc[:count], marker="." if count <= 60 else None)
    if len(errors) > count:
        ax.plot(errors.loc[count:], "C0--", label="With more sensors")
    ax.axhline(errors[0], color="0.4", ls=":", label=f"No sensors: {summary.baseline}")
    ax.plot(count, errors[count], "C3o", label="This plan")
    units = f" ({summary.units})" if summary.units else ""
    ax.set(xlabel="Number of sensors", ylabel=f"Expected error{units}")
    ax.set_ylim(0, 1.08 * errors.max() or 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)


def _image(draw: Draw, size: tuple[float, float]) -> str:
    """A data URI. Dollar signs in labels stay as they are."""
    with rc_context({"text.parse_math": False}):
        figure, stream = Figure(size, layout="compressed"), BytesIO()
        draw(figure.subplots())
        figure.savefig(stream, format="png", dpi=170, bbox_inches="tight")
    return f"data:image/png;base64,{b64encode(stream.getvalue()).decode()}"
