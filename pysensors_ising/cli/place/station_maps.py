"""The report's maps of a network: the decision at each station, and the errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from ... import plotting
from ...data.matching import texts_of
from ...data.matrix import layout_like
from ...plotting.domains import Axis
from ...plotting.style import SPREAD, below, colour_bar, literal
from ...space import geometry
from ..maps import on_grid
from ..sources import first_variable
from .basemap import add_outlines, add_scale
from .decisions import ADD, CLOSE, CLOSED, DECISION, KEEP
from .summary import PlanSummary

# Shapes differ as well as colours, so that a grey print tells them apart.
MARKERS: dict[str, dict[str, Any]] = {
    ADD: {"label": "New", "marker": "*", "s": 150, "fc": "#00a06a", "ec": "k"},
    KEEP: {"label": "Keep", "marker": "^", "s": 60, "fc": "#0b5cad", "ec": "w"},
    CLOSE: {"label": "Close", "marker": "o", "s": 34, "fc": "#f5a04a", "ec": "0.2"},
    "": {"label": "No station", "marker": "s", "s": 26, "fc": "w", "ec": "0.2"},
    CLOSED: {"label": "Closed already", "marker": "X", "s": 26, "fc": "0.6", "ec": "w"},
}

# Up to so many open stations are all named. Of more, only those that are read.
MOST_NAMED = 80

SIDES = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]


@dataclass(frozen=True, eq=False)
class StationMap:
    """``table`` has x, y, a decision and a name, under each place's index."""

    summary: PlanSummary
    table: pd.DataFrame
    axes: tuple[str, str]
    is_real: bool
    n_without_position: int

    @classmethod
    def of(
        cls, summary: PlanSummary, places: pd.DataFrame | None, is_real: bool
    ) -> StationMap | None:
        """None unless the stations lie in two dimensions, and all sensors at them."""
        have, sensors = set(summary.records.positions), summary.sensors
        axes = ("lon", "lat") if have == {"lon", "lat"} else ("x", "y")
        labels = sensors.get(summary.records.station_key)
        if (
            places is None
            or have != {*axes}
            or labels is None
            or (texts_of(labels) == "").any()
        ):
            return None
        known = geometry.described(layout_like(first_variable(summary.model.mean_)))
        x, y = (known[name].to_numpy(float) for name in axes)
        if not np.any(np.isfinite(x + y)):
            return None
        if axes[0] == "lon":
            x = geometry.unwrapped(x)[0]
            x = x - 360 * (np.nanmin(x) > 180)
        names = texts_of(places.iloc[:, 0])
        if "name" in places:
            names = texts_of(places["name"]).where(lambda own: own != "", names)
        table = pd.DataFrame(
            {"x": x, "y": y, DECISION: places[DECISION], "name": names}
        )
        errors = np.array([each.to_numpy() for each in summary.error_maps.values()])
        table = table[~np.isnan(errors).all(axis=0)]  # They have no records.
        if summary.spec.grid is not None:
            table.loc[table[DECISION] == ADD, "name"] = ""
            table = table[table[DECISION] != ""]
        return cls(
            summary, table.dropna(), axes, is_real, len(table) - len(table.dropna())
        )

    def decisions(self, ax: Axes) -> None:
        """Each station by what becomes of it."""
        for decision, rows in self._groups(self.table):
            ax.scatter(rows.x, rows.y, **self._style(decision))
        self._finish(ax, self.table, is_filled=True)
        self._name(ax, self.table)

    def errors(self, name: str, label: str, ax: Axes) -> None:
        """One variable's expected error, on the grid or where nothing is read."""
        errors, grid = self.summary.error_maps[name], self.summary.spec.grid
        table = self.table.assign(error=errors.to_numpy()[self.table.index])
        is_read = table[DECISION].isin([KEEP, ADD])
        table = table[is_read | table.error.notna()]
        is_read = is_read[table.index]
        if grid is not None:
            ax = plotting.field(on_grid(errors, grid), label=label, cmap=SPREAD, ax=ax)
            across = Axis("", np.array(ax.get_xlim()), self.axes[0])
            table = table[is_read].assign(x=lambda own: across.near(own.x.to_numpy()))
        elif (table[DECISION][~is_read] != CLOSED).any():
            table = table[table[DECISION] != CLOSED]
        is_coloured = ~table[DECISION].isin([KEEP, ADD]) | is_read.all()
        is_coloured &= grid is None
        norm, dots = Normalize(*table.error[is_coloured].agg(["min", "max"])), None
        for decision, rows in self._groups(table):
            style = self._style(decision)
            if is_coloured[rows.index].all():
                del style["fc"]
                style |= {"c": rows.error, "cmap": SPREAD, "norm": norm, "ec": "0.2"}
                dots = ax.scatter(rows.x, rows.y, 2 * style.pop("s"), **style)
            else:
                ax.scatter(rows.x, rows.y, 0.7 * style.pop("s"), **style)
        if dots is not None:
            colour_bar(ax, dots, label)
        self._finish(ax, table, grid is None, {*table[DECISION][is_coloured]})

    def _style(self, decision: str) -> dict[str, Any]:
        style = MARKERS[decision] | {"lw": 0.6, "zorder": 3}
        style["s"] *= np.clip(150 / len(self.table), 0.15, 1)
        if self.summary.audit and decision in (KEEP, CLOSE):
            style["label"] = "In this network" if decision == KEEP else "Outside it"
        return style

    @staticmethod
    def _groups(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
        """Those that matter most come last, and so lie on top."""
        groups = ((k, table[table[DECISION] == k]) for k in reversed(MARKERS))
        return [(decision, rows) for decision, rows in groups if len(rows)]

    def _finish(
        self, ax: Axes, table: pd.DataFrame, is_filled: bool, coloured: Any = ()
    ) -> None:
        """The frame, the outlines, the scale and the key."""
        is_globe = self.axes[0] == "lon"
        if is_filled:
            stretch = (
                np.cos(np.radians(min(abs(table.y.mean()), 70))) if is_globe else 1
            )
            margin = 0.09 * max(np.ptp(table.x) * stretch, np.ptp(table.y)) or 0.1
            ax.set_xlim(
                table.x.min() - margin / stretch, table.x.max() + margin / stretch
            )
            low, high = table.y.min() - margin, table.y.max() + margin
            ax.set_ylim((max(low, -90), min(high, 90)) if is_globe else (low, high))
            ax.set_aspect(1 / stretch)
        ax.set(xlabel=self._axis_label(0), ylabel=self._axis_label(1))
        if is_globe and self.is_real:
            add_outlines(ax, is_filled)
        if is_globe:
            add_scale(ax)
        handles = []
        for decision, rows in reversed(self._groups(table)):
            style = self._style(decision)
            fill, edge = (
                ("w", "0.2") if decision in coloured else (style["fc"], style["ec"])
            )
            look = {"marker": style["marker"], "mfc": fill, "mec": edge, "mew": 0.6}
            label = f"{style['label']} ({len(rows):,})"
            size = 1.2 * MARKERS[decision]["s"] ** 0.5
            handles.append(Line2D([], [], ls="", ms=size, label=label, **look))
        ax.legend(handles=handles, frameon=False, handletextpad=0.1, **below(ax))

    def _axis_label(self, k: int) -> str:
        name, coords = self.axes[k], self.summary.records.fields.coords
        if name in ("lon", "lat"):
            return ("Longitude (°E)", "Latitude (°N)")[k]
        units = coords[name].attrs.get("units") if name in coords else None
        return literal(f"{name} ({units})" if units else name)

    def _name(self, ax: Axes, table: pd.DataFrame) -> None:
        """Each name takes the first side of its marker where it covers nothing."""
        is_read, is_open = table[DECISION].isin([KEEP, ADD]), table[DECISION] != CLOSED
        named = table[is_open if is_open.sum() <= MOST_NAMED else is_read]
        named = named.loc[
            is_read[named.index].sort_values(ascending=False, kind="stable").index
        ]
        figure: Any = ax.figure
        figure.draw_without_rendering()
        reach = 3.5 * figure.dpi / 72
        spots = ax.transData.transform(table[["x", "y"]].to_numpy())
        boxes = [Bbox(np.array([spot - reach, spot + reach])) for spot in spots]
        obstacles = is_open if is_open.sum() <= MOST_NAMED else is_read
        taken = [box for box, counts in zip(boxes, obstacles, strict=True) if counts]
        for row in named[named["name"] != ""][: 3 * MOST_NAMED].itertuples():
            text = ax.annotate(
                literal(row.name[:23] + "…" if len(row.name) > 24 else row.name),
                (row.x, row.y),
                (0, 0),
                textcoords="offset points",
                fontsize=7 if is_read[row.Index] else 6,
                fontweight="bold" if is_read[row.Index] else "normal",
                path_effects=[withStroke(linewidth=1.8, foreground="w")],
                zorder=4,
                in_layout=False,
            )
            for across, up in SIDES:
                text.xyann = 5.5 * across, 5.5 * up
                text.set(ha=("center", "left", "right")[across])
                text.set(va=("center", "bottom", "top")[up])
                box = text.get_window_extent()
                if (
                    not box.count_overlaps(taken)
                    and ax.bbox.count_contains(box.corners()) == 4
                ):
                    taken.append(box)
                    break
            else:
                text.remove()
