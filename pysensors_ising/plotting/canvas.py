"""What all figures share: their axes, colours and guide lines."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..sspor import SSPOR

# These maps are perceptually uniform, and none contains the grey of masked cells.
SEQUENTIAL, SPREAD, DIVERGING = "viridis", "magma", "berlin"
MASKED = "0.88"

Style = dict[str, Any]

GUIDE: Style = {"color": "0.4", "linestyle": "--", "linewidth": 1}
LEGEND: Style = {"fontsize": "small", "frameon": False, "labelspacing": 0.3}


def axes(ax: Any) -> Axes:
    """The axes given, or those of a new figure."""
    if ax is None:
        return _figure(6.4, 4).subplots()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    return ax


def four_axes(ax: Any) -> NDArray[Any]:
    """The four axes given, or those of a new figure, in a flat array."""
    panels = np.ravel(_figure(10, 5.6).subplots(2, 2) if ax is None else ax)
    if len(panels) != 4 or not all(isinstance(panel, Axes) for panel in panels):
        raise TypeError(
            "ax must hold four Matplotlib Axes, as plt.subplots(2, 2) makes them, "
            f"not {ax!r:.60}."
        )
    return panels


def colour_bar(ax: Axes, colours: ScalarMappable, label: str) -> None:
    """A labelled colour bar as tall as the axes, with tips if values are cut off."""
    values: Any = colours.get_array()
    low, high = colours.get_clim()
    below, above = values.min() < low, values.max() > high
    tips = ("neither", "min", "max", "both")[below + 2 * above]
    beside = ax.inset_axes((1.03, 0, 0.035, 1))
    ax.figure.colorbar(colours, cax=beside, label=label, extend=tips)


def checked(model: Any) -> SSPOR:
    """Refuse anything but this package's estimator."""
    if not isinstance(model, SSPOR):
        kind = type(model)
        raise TypeError(
            "model must be a fitted pysensors_ising.SSPOR, not "
            f"{kind.__module__.partition('.')[0]}.{kind.__name__}. To draw an array, "
            "or the sensors of another model, use plotting.field(values, sensors)."
        )
    return model


def with_units(name: str, data: Any) -> str:
    """A name, followed by the units that a DataArray or Series states."""
    units = getattr(data, "attrs", {}).get("units")
    return f"{name} ({units})" if units else name


def _figure(width: float, height: float) -> Figure:
    # pyplot picks a backend, which a caller with axes of their own has no use for.
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="compressed")
