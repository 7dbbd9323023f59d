"""Where moving sensors have read, over what they have left uncertain."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from ..data.matrix import layout_of
from ..observations import Observations
from ..sspor import SSPOR
from ..typing import Option
from .domain_detection import domain_of
from .domains import Points
from .maps import caption, field, named, pick, prepared
from .markers import SENSOR, spots
from .meshes import Space
from .style import SPREAD, Style, fitted_model, literal

DOTS: Style = {"fc": "w", "ec": "k", "lw": 0.3, "zorder": 2.5}
LAST: Style = SENSOR | {"s": 40, "clip_on": True}
LINE: Style = {
    "c": "w",
    "lw": 1,
    "path_effects": [withStroke(linewidth=2, foreground="k")],
}


def tracks(
    model: SSPOR,
    readings: Observations,
    *,
    by: ArrayLike | None = None,
    variable: Hashable | None = None,
    outliers: str = "warn",
    ax: Axes | None = None,
    **options: Option,
) -> Axes:
    """Draw where some readings were taken, over the error bars of their last step.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    readings : Observations
        Later ones get larger dots, and those of the last step the largest.
    by : array-like of shape (k,), optional
        Which ship or drifter took each. Those of one are then joined by a line.
    outliers : {"warn", "drop", "ignore"}, default "warn"
        As for `SSPOR.posterior`.
    variable, ax, **options
        As for `field`.

    Returns
    -------
    Axes
        With the map of the error's standard deviation, in the data's units. On a line
        or a solid, the readings are not joined.
    """
    if not isinstance(readings, Observations) or not len(readings):
        raise ValueError("readings must be Observations, with at least one reading.")
    if by is not None and np.shape(by) != (len(readings),):
        raise ValueError(
            f"by has shape {np.shape(by)}, but needs {len(readings):,} labels."
        )
    like = named(model, fitted_model(model).mean_)
    layout, std = layout_of(like), model.posterior(readings, outliers=outliers).std
    rows, times = layout.rows(std, "The error bars")
    std = layout.restore(layout.compact(rows[-1]))
    label, std = caption(like, variable, "Uncertainty"), pick(std, variable)[0]
    style: Style = {"label": label, "cmap": SPREAD} | options

    table = _places(model, readings)
    values, array, grid = prepared(std, options.get("shape"))
    if array.ndim > 2:
        raise ValueError(
            "tracks draws a map, a mesh or a line, but this grid has levels. Draw one "
            "level of the posterior's std with plotting.field."
        )
    geometry = options.get("coordinates"), options.get("triangles")
    domain = domain_of(values, array.shape, *geometry)
    if isinstance(domain, Space):
        ax = field(std, table.drop_duplicates(), ax=ax, numbered=False, **style)
    else:
        ax = field(std, ax=ax, **style)
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        x, y = map(np.asarray, spots(table, grid, domain, array))
        _draw(ax, x, y, readings, by if isinstance(domain, Points) else None)
        ax.set(**limits)
    if times is not None:
        ax.set_title(literal(f"At {pd.Index(times[-1:]).astype(str)[0]}"))
    return ax


def _places(model: SSPOR, readings: Observations) -> pd.DataFrame:
    """A row for each reading: its coordinates, or its row of the sensor table."""
    if isinstance(readings.at, pd.DataFrame):
        return readings.at.reset_index(drop=True)
    distinct, rows = np.unique(model.locate(readings.at), return_inverse=True)
    has_data = np.isin(distinct, model.all_sensors)
    table = model.sensor_table(distinct[has_data]).set_axis(np.flatnonzero(has_data))
    return table.reindex(rows).reset_index(drop=True)


def _draw(ax: Axes, x: Any, y: Any, readings: Observations, by: Any) -> None:
    lateness = np.ones(len(readings))
    if readings.time is not None:
        lateness = pd.Series(readings.time).rank(method="dense", pct=True).to_numpy()
    is_last = lateness == 1
    if by is not None:
        width = np.ptp(ax.get_xlim())
        for _, own in pd.Series(lateness).groupby(np.asarray(by)):
            at = own.sort_values(kind="stable").index.to_numpy()
            is_last[at[-1]] = True
            # A track that leaves a map of the globe comes back at its other edge.
            wraps = np.flatnonzero(
                np.abs(np.diff(ax.convert_xunits(x[at]))) > width / 2
            )
            for part in np.split(at, wraps + 1):
                ax.plot(x[part], y[part], **LINE)
    ax.scatter(x, y, s=2 + 12 * lateness, **DOTS)
    ax.scatter(x[is_last], y[is_last], **LAST)
