"""What all figures share: their axes, colours, guide lines and text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from ..sspor import SSPOR

# Small errors are light in these maps, and none contains the grey of masked cells.
SEQUENTIAL, SPREAD, DIVERGING = "viridis", "YlOrRd", "RdBu_r"
MASKED = "0.8"

MOST_NAMES = 60
UNSEEN = "\N{ZERO WIDTH SPACE}"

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
    values: Any = np.ma.masked_invalid(np.ma.array(colours.get_array()))
    low, high = colours.get_clim()
    below, above = values.min() < low, values.max() > high
    tips = ("neither", "min", "max", "both")[below + 2 * above]
    beside = ax.inset_axes((1.2 if ax.name == "3d" else 1.03, 0, 0.035, 1))
    ax.figure.colorbar(colours, cax=beside, label=literal(label), extend=tips)


def literal(text: object) -> str:
    """A user's text, which Matplotlib neither takes for mathematics nor hides."""
    shown = str(text).replace("$", r"\$")
    return UNSEEN + shown if shown.startswith("_") else shown


def legend(ax: Axes, **style: Any) -> None:
    """The legend of all that is labelled."""
    for text in ax.legend(**LEGEND | style).get_texts():
        text.set_text(text.get_text().removeprefix(UNSEEN))


def name_ticks(ax: Axes, at: Sequence[int], names: Sequence[str]) -> None:
    """Name the bars, or evenly spaced ones if there are too many to read."""
    step = -(-len(names) // MOST_NAMES)
    shown = [literal(name).removeprefix(UNSEEN) for name in names[::step]]
    is_crowded = len(shown) * max(map(len, shown)) > MOST_NAMES
    size = np.clip(360 / len(shown), 6, 9)
    ax.set_xticks(at[::step], shown, rotation=90 * is_crowded, fontsize=size)


def note(ax: Axes, text: str) -> None:
    """A line of small print, under the axes and any earlier line."""
    style: Style = {"ha": "center", "va": "top", "fontsize": 8, "color": "0.3"}
    above = [ax.xaxis.label, *_notes(ax)][-1]
    ax.annotate(text, (0.5, 0), (0, -2), above, "offset points", gid="note", **style)


def below(ax: Axes) -> Style:
    """Where a legend covers none of a map: in a row under its label and notes."""
    drop = 3 * rcParams["font.size"] + 11 * len(_notes(ax))
    inches = ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + inches}
    return {"loc": "upper center", "ncols": 4, "borderaxespad": 0, **anchor}


def _notes(ax: Axes) -> list[Text]:
    return [each for each in ax.texts if each.get_gid() == "note"]


def fitted_model(model: Any) -> SSPOR:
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
