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

from .. import plotting
from ..plotting.canvas import with_units
from .outlook import OVERALL, Outlook
from .sources import by_variable, of

MOST_MAPS = 8


def pictures(outlook: Outlook) -> dict[str, Any]:
    """The map of sensors, the error's curve, and each variable's uncertainty."""
    names = outlook.history.names[:MOST_MAPS]
    return {
        "sensors": _image(partial(_variation, outlook, names[0])),
        "curve": _image(partial(_curve, outlook)),
        "uncertainty": {k: _image(partial(_uncertainty, outlook, k)) for k in names},
    }


def _variation(outlook: Outlook, name: str, ax: Axes) -> None:
    _map(outlook, outlook.history.spread[name], _label(outlook, "Variation", name), ax)


def _uncertainty(outlook: Outlook, name: str, ax: Axes) -> None:
    model, label = outlook.model, _label(outlook, "Expected error", name)
    if outlook.history.spread[name].ndim > 2:
        _map(outlook, by_variable(model.uncertainty())[name], label, ax)
    else:
        variable = name if outlook.history.names[1:] else None
        plotting.uncertainty(model, variable=variable, label=label, ax=ax)


def _map(outlook: Outlook, values: xr.DataArray, label: str, ax: Axes) -> None:
    """A grid of more than two dimensions is seen from above, as its mean."""
    table = outlook.model.sensor_table()
    if values.ndim > 2:
        values = values.assign_coords({k: values[k] for k in values.dims})
        if not outlook.brief.kinds:
            at = np.unravel_index(table.iloc[:, 0], values.shape)
            dims = zip(values.dims, at, strict=True)
            table = pd.DataFrame({dim: values[dim].values[k] for dim, k in dims})
        levels = sorted(values.dims, key=lambda dim: values.sizes[dim] > 1)[:-2]
        values = values.mean(levels)
        table = table.drop(columns=["sensor", *levels], errors="ignore")
    plotting.field(values, table, label=label, ax=ax)


def _label(outlook: Outlook, what: str, name: str) -> str:
    label = what + of(name)
    return with_units(label, outlook.history.fields[name])


def _curve(outlook: Outlook, ax: Axes) -> None:
    errors, count = outlook.curve[OVERALL], outlook.model.n_sensors_
    ax.plot(errors.loc[:count], marker="." if count <= 60 else None)
    if len(errors) > count:
        ax.plot(errors.loc[count:], "C0--", label="With more sensors")
    ax.plot(count, errors[count], "C3o", label="This plan")
    units = f" ({outlook.units})" if outlook.units else ""
    ax.set(xlabel="Number of sensors", ylabel=f"Expected error{units}")
    ax.set_ylim(0, 1.08 * errors.max() or 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)


def _image(draw: Callable[[Axes], object]) -> str:
    """A data URI. Dollar signs in labels stay as they are."""
    with rc_context({"text.parse_math": False}):
        figure, stream = Figure((6.6, 4.4), layout="compressed"), BytesIO()
        draw(figure.subplots())
        figure.savefig(stream, format="png", dpi=170, bbox_inches="tight")
    return f"data:image/png;base64,{b64encode(stream.getvalue()).decode()}"
