"""Charts: energies and errors against the number of sensors, spectra and histograms."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from numpy.typing import ArrayLike
from scipy.stats import norm

from ..coordinates import is_station
from ..core.arrays import CERTAIN, FloatArray
from ..data.containers import as_container, as_table, is_data_array
from ..data.matching import find
from ..data.variables import is_by_variable
from ..space.place_table import without_index
from ..sspor import SSPOR
from ..typing import PerCell, Places, Prior, Snapshots
from ..validation import is_count, positive_integer, real_array
from .domain_detection import as_text
from .maps import pick
from .style import (
    GUIDE,
    SEQUENTIAL,
    axes,
    colour_bar,
    fitted_model,
    legend,
    literal,
    name_ticks,
    with_units,
)

N_BINS = 60
NORMAL = "Standard normal"
MARKS = [("x", "tab:red"), ("+", "tab:orange"), ("1", "tab:pink"), ("2", "tab:brown")]

# Errors that differ by more than this factor get a logarithmic axis.
WIDE_RANGE = 10


def energies(
    model: SSPOR,
    sensors: Places | None = None,
    *,
    prior: Prior | None = None,
    noise: PerCell | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the exact, 2-point and 1-point energy of the first p sensors against p.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    sensors : array-like of shape (n_sensors,), optional
        Sensor indices or labels, or a boolean mask. By default the selected sensors.
    prior, noise
        As for `SSPOR.landscape`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        With one line for each energy. Energies have no units.
    """
    landscape = fitted_model(model).landscape(prior, noise)
    exact, two, one = (landscape.prefix_energies(sensors, k) for k in ("exact", 2, 1))
    ax, counts = axes(ax), np.arange(1, len(exact) + 1)
    ax.plot(counts, exact, "-", label="Exact")
    ax.plot(counts, two, "--", label="2-point")
    ax.plot(counts, one, ":", label="1-point")
    return _against_count(ax, "Energy", model.n_placement_modes_, len(counts))


def risk_curves(
    table: pd.DataFrame, ax: Axes | None = None, *, relative: bool = False
) -> Axes:
    """Draw each method's error against the number of sensors, with its spread.

    Parameters
    ----------
    table : DataFrame
        From `benchmark`, or any with the columns ``method``, ``n_sensors``, ``rmse``
        and, for the spread, ``rmse_std``. The line at p = r is drawn at
        ``table.attrs["n_basis_modes"]``.
    ax : Axes, optional
        Where to draw. By default a new figure.
    relative : bool, default False
        Show errors in units of ``table.attrs["scale"]``.

    Returns
    -------
    Axes
        Its error axis is logarithmic if the errors span more than a factor of 10.
    """
    _check_table(table, relative)
    ax, unit = axes(ax), table.attrs["scale"] if relative else 1
    for method, rows in table.groupby("method", sort=False, observed=True):
        rows = rows.sort_values("n_sensors")
        counts, rmse = rows["n_sensors"], rows["rmse"] / unit
        (line,) = ax.plot(counts, rmse, marker=".", label=literal(method))
        if "rmse_std" in rows:
            spread = rows["rmse_std"] / unit
            low, high = np.maximum(rmse - spread, 0), rmse + spread
            face, edge = ((line.get_color(), alpha) for alpha in (0.1, 0.5))
            ax.fill_between(counts, low, high, facecolor=face, edgecolor=edge, lw=0.5)

    if 0 < WIDE_RANGE * table["rmse"].min() < table["rmse"].max():
        ax.set_yscale("log")
    label = "RMSE / scale" if relative else "RMSE"
    rank = table.attrs.get("n_basis_modes")
    return _against_count(ax, label, rank, table["n_sensors"].max())


def singular_values(
    values: ArrayLike | SSPOR,
    rank: int | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a spectrum on a logarithmic axis, which leaves out exact zeros.

    Parameters
    ----------
    values : array-like of shape (n_modes,), or SSPOR
        The singular values, or a model that has ``singular_values``.
    rank : int, optional
        Where the basis is truncated.
    label : str, optional
        For the legend, to tell several spectra apart.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        With a line through the singular values, numbered from 1.
    """
    given: Any = values
    given = given.singular_values if hasattr(given, "fit") else given
    spectrum = real_array(given, "values")
    if spectrum.ndim != 1 or not (np.all(spectrum >= 0) and spectrum.any()):
        raise ValueError(
            f"values, of shape {spectrum.shape}, must be a list of singular values: "
            "none negative, and not all zero. For snapshots X, pass "
            "numpy.linalg.svd(X, compute_uv=False)."
        )
    rank = None if rank is None else positive_integer(rank, "rank")
    ax, modes = axes(ax), np.flatnonzero(spectrum)
    ax.semilogy(modes + 1, spectrum[modes], marker=".", label=label and literal(label))
    if rank:
        ax.axvline(rank, label=f"r = {rank}", **GUIDE)
    if rank or label:
        legend(ax)
    ax.locator_params("x", integer=True)
    ax.set(xlabel="Mode", ylabel="Singular value")
    return ax


def failure_impact(
    model: SSPOR,
    sensors: Places | None = None,
    *,
    weights: PerCell | None = None,
    variable: Hashable | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how far the expected RMSE rises once each sensor is lost.

    Parameters
    ----------
    model : SSPOR
        A fitted model of this package.
    sensors, weights
        As for `SSPOR.failure_impact`.
    variable : str, optional
        The one variable whose error counts. By default all do.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        With a bar for each sensor, under its number from 1 and any name, that starts at
        the error of the whole network. That is in the data's units, or in deviations
        if the model is standardized.
    """
    mean, name = pick(fitted_model(model).mean_, variable)
    several = is_by_variable(model.mean_) and len(model.mean_) > 1
    label = "Expected RMSE"
    if several and variable is not None:
        own = weights.get(name, 0) if isinstance(weights, Mapping) else weights
        weights, label = {name: 1 if own is None else own}, f"{label} of {name}"
    if model.standardize == "location" or (several and model.standardize):
        label += " (standard deviations)"
    elif several and variable is None:
        label += " (the variables' units, mixed)"
    else:
        label = with_units(label, mean)

    errors = model.failure_impact(sensors, weights=weights)
    (intact,) = model.expected_error([len(errors)], sensors=sensors, weights=weights)
    ax, ranks = axes(ax), range(1, len(errors) + 1)
    ax.bar(ranks, errors - intact, bottom=intact)
    name_ticks(ax, ranks, _sensor_names(model.sensor_table(sensors)))
    ax.set(xlabel="Lost sensor", ylabel=literal(label))
    ax.set_title(f"With all {len(errors)} sensors: {intact:.4g}")
    return ax


def z_scores(
    errors: Snapshots,
    std: Snapshots,
    *,
    variable: Hashable | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the density of ``errors / std``, beside the normal one of true error bars.

    Parameters
    ----------
    errors : array-like of shape (n_snapshots, *grid) or grid
        Reconstructions minus the truth, in the data's units. NaN is left out.
    std : array-like of shape (n_snapshots, *grid) or grid
        The error bars, in the same units. Labelled ones are matched by label.
        Locations that claim no uncertainty, such as constant ones, are left out.
    variable : str, optional
        Which of several variables to draw. By default the first.
    label : str, optional
        For the legend, which adds the scores' standard deviation. Call again with the
        same ``ax`` to compare error bars.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        With the density as steps, and the standard normal as a dashed line.
    """
    errors, name = pick(errors, variable)
    std = pick(std, name)[0] if is_by_variable(std) and name is not None else std
    scores = _scores(as_container(errors, "errors"), as_container(std, "std"))
    reach = max(4, np.quantile(np.abs(scores), 0.99))
    counts, edges = np.histogram(scores, N_BINS, (-reach, reach))
    ax, spread = axes(ax), f"std {scores.std():.2f}"
    if NORMAL not in [line.get_label() for line in ax.lines]:
        z = np.linspace(-4, 4, 201)
        ax.plot(z, norm.pdf(z), label=NORMAL, **GUIDE)
    density = counts / (scores.size * np.diff(edges))
    ax.stairs(
        density, edges, lw=1.5, label=literal(f"{label}: {spread}" if label else spread)
    )
    ax.set(xlabel="z = error / uncertainty", ylabel="Density")
    ax.margins(y=0.35)
    legend(ax, loc="upper left")
    return ax


def energy_histogram(
    model: SSPOR,
    sets: Mapping[str, Places] | None = None,
    *,
    prior: Prior | None = None,
    noise: PerCell | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the 2-point against the exact energy, for every set of p sensors.

    The title gives their rank correlation. There may be at most 20 million sets.

    Parameters
    ----------
    model : SSPOR
        Its number of sensors is p.
    sets : dict of name to sensors, optional
        Sets to mark beside the optimum, by default the selected one. The legend gives
        Q, the share of all sets that are no better, rounded down.
    prior, noise
        As for `SSPOR.landscape`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        With the number of sets in colour. Energies have no units.
    """
    landscape = fitted_model(model).landscape(prior, noise)
    sets = {"Selected": model.selected_sensors} if sets is None else sets
    if not isinstance(sets, Mapping):
        raise TypeError('sets must be a dict, such as {"QR": sensors}.')
    every = landscape.enumerate(model.n_sensors_)
    shares = {name: every.efficiency(sensors) for name, sensors in sets.items()}

    def point(sensors: Any) -> tuple[float, float]:
        return landscape.energy(sensors), landscape.energy(sensors, order=2)

    ax = axes(ax)
    counts, x, y = np.histogram2d(every.exact, every.two_point, N_BINS)
    scale, counts = LogNorm(1, max(counts.max(), 10)), np.ma.masked_equal(counts, 0)
    cells = ax.pcolormesh(x, y, counts.T, cmap=SEQUENTIAL, norm=scale, rasterized=True)
    colour_bar(ax, cells, "Number of sets")
    ax.plot(*point(every.best), "ko", ms=11, fillstyle="none", label="Optimum")
    for (name, sensors), (marker, colour) in zip(sets.items(), cycle(MARKS)):
        label = literal(f"{name}: Q = {np.floor(1e4 * shares[name]) / 100:g}%")
        ax.plot(*point(sensors), marker, color=colour, ms=9, mew=1.5, label=label)
    ax.use_sticky_edges = False
    ax.margins(0.06)
    ax.locator_params(nbins=4)
    ax.set(xlabel="Exact energy", ylabel="2-point energy")
    ax.set_title(f"p = {every.n_sensors}, Spearman {every.spearman:.4f}")
    legend(ax, loc="upper left", handlelength=1)
    return ax


def _against_count(ax: Axes, label: str, rank: int | None, most: int) -> Axes:
    """Finish a figure whose x is the number of sensors, up to ``most``."""
    if rank is not None and rank <= most:
        ax.axvline(rank, label="p = r", **GUIDE)
    ax.locator_params("x", integer=True)
    ax.set(xlabel="Number of sensors p", ylabel=label)
    legend(ax)
    return ax


def _check_table(table: Any, relative: bool) -> None:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"table must be the DataFrame of benchmark, not {type(table).__name__}."
        )
    if missing := [c for c in ("method", "n_sensors", "rmse") if c not in table]:
        raise ValueError(f"table lacks the columns {missing}, which benchmark gives.")
    if table.empty:
        raise ValueError("table has no rows to draw.")
    if relative and "scale" not in table.attrs:
        raise ValueError('relative=True needs table.attrs["scale"], as benchmark sets.')


def _sensor_names(table: pd.DataFrame) -> list[str]:
    """Each sensor's number, with the name of its place or else its kind."""
    about = without_index(table)
    keys = [key for key in about if key == "name"] + list(filter(is_station, about))
    keys += [key for key in about if about[key].dtype.kind in "OSU"][::-1]
    rows = about[keys].to_numpy(object, na_value="")
    names = ([*filter(None, map(as_text, row))][:1] for row in rows)
    return [": ".join([str(k), *name]) for k, name in enumerate(names, 1)]


def _matched(errors: Any, std: Any) -> Any:
    """``std`` in the order of ``errors``, and NaN at the labels that it lacks."""
    if is_data_array(errors) and isinstance(std, pd.Series | pd.DataFrame):
        has_their_dims = {axis.name for axis in std.axes} <= {*errors.dims}
        std = type(errors)(std) if has_their_dims else std
    if is_data_array(errors) and is_data_array(std):
        labels, std = std.indexes, std.variable
        for dim in set(std.dims) & set(labels) & set(errors.indexes):
            at = find(labels[dim], errors.indexes[dim])
            std = std.pad({dim: (0, 1)}).isel({dim: at})  # What it lacks is NaN.
        return std.set_dims(errors.sizes)
    wanted, table = as_table(errors), as_table(std)
    if wanted is None or table is None or table.ndim > wanted.ndim:
        return std
    for axis, labels in enumerate(wanted.axes[-table.ndim :]):
        if not (is_count(own := table.axes[axis]) or is_count(labels)):
            table = table.set_axis(range(len(own)), axis=axis)
            table = table.reindex(find(own, labels), axis=axis)
    return table


def _scores(errors: Any, std: Any) -> FloatArray:
    errors, std = real_array(errors, "errors"), real_array(_matched(errors, std), "std")
    if std.shape != errors.shape[errors.ndim - std.ndim :]:
        raise ValueError(
            f"std has shape {std.shape}, but must match errors, of shape "
            f"{errors.shape}, or one snapshot of them."
        )
    if np.any(std < 0):
        raise ValueError("std is negative in places. The errors come first, then std.")
    std = np.broadcast_to(std, errors.shape)
    usable = np.isfinite(errors) & np.isfinite(std)
    usable &= std > CERTAIN * std.max(initial=0, where=usable)
    if not usable.any():
        raise ValueError("No location has both a finite error and a positive std.")
    return errors[usable] / std[usable]
