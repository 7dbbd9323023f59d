"""One location over time."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from ..core.arrays import FloatArray
from ..data.layout import Layout
from ..data.matching import find
from ..data.matrix import layout_of
from ..errors import Argument, ArgumentError
from ..observations import Observations
from ..space import places
from ..sspor import SSPOR
from ..typing import Places, Readings, Snapshots
from ..validation import is_count, quietly
from .domain_detection import as_text
from .domains import lone_dots
from .maps import caption, check_matchable, named, pick
from .style import Style, axes, fitted_model, legend, literal

# A sensor between four cells takes at least this share of its reading from the nearest.
NEARBY = 0.25

# So small a change is linear under any transformation.
NUDGE = 1e-3

# A reading this many times the curves' range from their middle is off scale.
WILD = 2


def time_series(
    model: SSPOR,
    readings: Readings,
    where: Places,
    *,
    truth: Snapshots | None = None,
    forecast: int = 0,
    level: float = 0.95,
    variable: Hashable | None = None,
    sensors: Places | None = None,
    outliers: str = "warn",
    ax: Axes | None = None,
) -> Axes:
    """Draw one location over time, with its band, its readings and a forecast.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    readings : array-like of shape (n_snapshots, n_readings)
        In the order of the sensors unless they carry labels. Those of a sensor at the
        location, or beside it, are drawn as dots. `Observations` get none.
    where : int, label or coordinates
        One cell of the field: its index, its label, or a point such as
        ``{"lat": 40, "lon": -74}``, which stands for the nearest cell with data.
    truth : array-like of shape (n_snapshots, *grid), Dataset or dict, optional
        Whole snapshots, which may go on into the forecast. They are matched by time if
        they and the readings have times, and else by position.
    forecast : int, default 0
        How many steps to forecast after the last readings. It needs `Kalman`.
    level : float, default 0.95
        The probability that the bands hold the true value.
    variable : str, optional
        Which of several variables to draw. By default the first.
    sensors : indices, labels or mask, optional
        The sensors that were read, if not the selected ones.
    outliers : {"warn", "drop", "ignore"}, default "warn"
        What to do about wild or stuck readings. Dropped ones are drawn too, on the
        frame if they are far off scale.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        In the data's units. Curves and bands break where the times jump.
    """
    like = named(model, fitted_model(model).mean_)
    layout, (part, name) = layout_of(like), pick(like, variable)
    grid = layout_of(part)
    cell = _one_cell(grid, where)
    span = getattr(layout.labels, "spans", {}).get(name, slice(0, layout.size))

    def series(fields: Any, name: str = "The fields") -> pd.Series:
        rows, times = layout.rows(fields, name)
        if times is None or times.nlevels > 1:
            raise ArgumentError(
                Argument(name), " must hold one run of several snapshots."
            )
        return pd.Series(rows[:, span.start + cell], times, dtype=float, copy=True)

    bounds = model.predict_interval(readings, level, sensors=sensors, outliers=outliers)
    low, high = (series(bound, "readings") for bound in bounds)
    policy, times = "drop" if outliers == "drop" else "ignore", low.index
    with quietly(True):  # The intervals have given the warnings.
        estimate = series(model.predict(readings, sensors=sensors, outliers=policy))
    if forecast:
        tracker = model.tracker(sensors=sensors, outliers=policy)
        tracker.update(readings)
        mean = series(tracker.forecast(forecast)[0])
        ahead = list(map(series, tracker.forecast_interval(forecast, level)))
        is_dated = not (is_count(times) or is_count(mean.index))
        times = (
            times.append(mean.index) if is_dated else pd.RangeIndex(len(low) + forecast)
        )
    if truth is not None:
        check_matchable(model, truth, "truth")
        actual = _at_times(series(truth, "truth"), times, len(low))
    read = []
    if not isinstance(readings, Observations):
        read = _readings_at(model, layout, readings, sensors, span, span.start + cell)

    ax, x = axes(ax), _positions(times)
    past, future = np.split(x, [len(low)])
    share = f"with {100 * level:g}% band"
    _band(ax, past, [estimate, low, high], "C0", f"Estimate, {share}")
    if forecast:
        _band(ax, future, [mean, *ahead], "C1", f"Forecast, {share}")
    if truth is not None:
        ax.plot(*_broken(x, actual), "k", lw=0.9, label="Truth")
    for k, (label, values) in enumerate(read):
        _dots(ax, past, values, f"C{3 + k}", label)
    if x.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    is_counted = np.array_equal(x.astype(float), np.arange(len(x)))
    ax.set_xlabel("Snapshot" if is_counted else literal(low.index.name or "Time"))
    ax.set(ylabel=literal(caption(like, variable)), title=literal(_title(grid, cell)))
    legend(ax, frameon=True)
    return ax


def _band(ax: Axes, x: Any, curves: list[Any], colour: str, label: str) -> None:
    """A curve amid its bounds. A lone value gets a dot and a bar."""
    x, middle, low, high = _broken(x, *curves)
    ax.fill_between(x, low, high, fc=(colour, 0.2), ec=(colour, 0.6), lw=0.5)
    dots = lone_dots(middle)
    if (alone := dots["markevery"] & ~np.isnan(middle)).any():
        ax.vlines(x[alone], low[alone], high[alone], colour, alpha=0.4, lw=3)
    ax.plot(x, middle, color=colour, label=label, **dots)


def _dots(ax: Axes, x: Any, values: FloatArray, colour: str, label: str) -> None:
    """Readings. Those that would flatten the curves are crosses on the frame."""
    low, high = ax.dataLim.intervaly
    is_wild = np.abs(values - (low + high) / 2) > WILD * (high - low)
    ax.plot(x, np.where(is_wild, np.nan, values), ".", color=colour, ms=4, label=label)
    if is_wild.any():
        edge = (values[is_wild] > high).astype(float)
        style: Style = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(x[is_wild], edge, "x", c=colour, label=f"{label}, off scale", **style)


def _one_cell(grid: Layout, where: Any) -> int:
    found = places.sensors(grid, where, "where")
    if len(found) != 1:
        raise ValueError(f"where names {len(found):,} locations, but must name one.")
    return int(grid.valid[found[0]])


def _title(grid: Layout, cell: int) -> str:
    """The cell's names, or else its coordinates."""
    about = grid.about(np.array([cell])).dropna(axis=1)
    names = [as_text(v[0]) for _, v in about.items() if v.dtype.kind not in "iuf"]
    numbers = [
        f"{k} {v[0]:.10g}" if v.dtype.kind != "f" else f"{k} {v[0]:g}"
        for k, v in about.select_dtypes("number").items()
    ]
    return ", ".join([*filter(None, names)] or numbers) or f"Location {cell}"


def _at_times(truth: pd.Series, times: pd.Index, least: int) -> FloatArray:
    """The truth at each time, or NaN."""
    if not (is_count(truth.index) or is_count(times)):
        if (at := find(truth.index, times)).max() < 0:
            raise ArgumentError(
                Argument("truth"),
                f" has none of the readings' times, which start at {times[0]}.",
            )
        return np.where(at < 0, np.nan, truth.to_numpy()[at])
    if not least <= len(truth) <= len(times):
        raise ArgumentError(
            Argument("truth"),
            f" has {len(truth):,} snapshots and readings {least:,}, and they have no "
            "times to match. Give one for each, and at most those of the forecast.",
        )
    return np.append(truth, np.full(len(times) - len(truth), np.nan))


def _readings_at(
    model: SSPOR, layout: Layout, readings: Any, sensors: Any, span: slice, cell: int
) -> list[tuple[str, FloatArray]]:
    """Those readings that average the cell's own variable, and lean on the cell."""
    # Of a field of ones such a reading is 1. A nudge at the cell tells that cell's
    # share.
    tests = np.full((2, layout.size), np.nan)
    tests[0, span], tests[1, span], tests[1, cell] = 1, 1, 1 + NUDGE
    fields = layout.restore(layout.compact(tests), [pd.RangeIndex(2)])
    read = model.reading_table(model.observe(fields, sensors), sensors=sensors)
    total, nudged = read.to_numpy()
    values = model.reading_table(readings, sensors=sensors)
    share = (nudged - total) / NUDGE
    ranks = pd.factorize(values.columns.get_level_values("sensor"))[0] + 1
    return [
        (
            f"Sensor {ranks[k]}" if share[k] > 0.999 else f"Sensor {ranks[k]}, nearby",
            values.iloc[:, k].to_numpy(),
        )
        for k in np.flatnonzero(np.isclose(total, 1) & (share > NEARBY - 1e-3))
    ]


def _positions(times: pd.Index) -> Any:
    """Numbers and dates as they are. Other labels are only counted."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None)
    return times.to_numpy() if times.dtype.kind in "iufM" else np.arange(len(times))


def _broken(x: Any, *curves: Any) -> list[Any]:
    """The curves in time order, with NaN wherever the times skip a step."""
    order = np.argsort(x, kind="stable")
    steps = np.diff(x := x[order]).astype(float)
    usual = np.median(steps) if len(steps) else 0
    jumps = np.flatnonzero(steps > 1.5 * usual) + 1
    gapped = (np.insert(np.asarray(each)[order], jumps, np.nan) for each in curves)
    return [np.insert(x, jumps, x[jumps]), *gapped]
