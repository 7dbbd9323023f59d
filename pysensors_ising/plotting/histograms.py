"""Distributions: of standardized errors, and of the energies of all sensor sets."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy.stats import norm

from ..core.arrays import CERTAIN, FloatArray
from ..inputs.checks import is_instance, real_array
from ..sspor import SSPOR
from .canvas import GUIDE, LEGEND, SEQUENTIAL, axes, checked, colour_bar

N_BINS = 60
NORMAL = "Standard normal"
MARKS = [("x", "tab:red"), ("+", "tab:orange"), ("1", "tab:pink"), ("2", "tab:brown")]


def z_scores(
    errors: Any, std: Any, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the density of ``errors / std``, beside the normal one of true error bars.

    Parameters
    ----------
    errors : array-like
        Reconstructions minus the truth. NaN is left out.
    std : array-like
        The error bars, for all snapshots or for each. Locations that claim no
        uncertainty, such as constant ones, are left out.
    label : str, optional
        For the legend, which adds the scores' standard deviation. Call again with the
        same ``ax`` to compare error bars.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    scores = _scores(errors, std)
    reach = max(4, np.quantile(np.abs(scores), 0.99))
    counts, edges = np.histogram(scores, N_BINS, (-reach, reach))
    ax, spread = axes(ax), f"std {scores.std():.2f}"
    if NORMAL not in [line.get_label() for line in ax.lines]:
        z = np.linspace(-4, 4, 201)
        ax.plot(z, norm.pdf(z), label=NORMAL, **GUIDE)
    density = counts / (scores.size * np.diff(edges))
    ax.stairs(density, edges, lw=1.5, label=f"{label}: {spread}" if label else spread)
    ax.set(xlabel="z = error / uncertainty", ylabel="Density")
    ax.margins(y=0.35)
    ax.legend(loc="upper left", **LEGEND)
    return ax


def energy_histogram(
    model: SSPOR,
    sets: Mapping[str, Any] | None = None,
    *,
    prior: Any = None,
    noise: Any = None,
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
    prior, noise : optional
        As for `SSPOR.landscape`.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    landscape = checked(model).landscape(prior, noise)
    sets = {"Selected": model.selected_sensors} if sets is None else sets
    if not isinstance(sets, Mapping):
        raise TypeError('sets must be a dict, such as {"QR": sensors}.')
    every = landscape.enumerate(model.n_sensors_)
    shares = {name: every.efficiency(sensors) for name, sensors in sets.items()}

    def point(sensors: Any) -> tuple[float, float]:
        return landscape.energy(sensors), landscape.energy(sensors, order=2)

    ax = axes(ax)
    counts, x, y = np.histogram2d(every.exact, every.two_point, N_BINS)
    colours = LogNorm(1, max(counts.max(), 10))
    cells = ax.pcolormesh(
        x,
        y,
        np.ma.masked_equal(counts.T, 0),
        cmap=SEQUENTIAL,
        norm=colours,
        rasterized=True,
    )
    colour_bar(ax, cells, "Number of sets")
    ax.plot(*point(every.best), "ko", ms=11, fillstyle="none", label="Optimum")
    for (name, sensors), (marker, colour) in zip(sets.items(), cycle(MARKS)):
        label = f"{name}: Q = {np.floor(1e4 * shares[name]) / 100:g}%"
        ax.plot(*point(sensors), marker, color=colour, ms=9, mew=1.5, label=label)
    ax.use_sticky_edges = False
    ax.margins(0.06)
    ax.locator_params(nbins=4)
    ax.set(xlabel="Exact energy", ylabel="2-point energy")
    ax.set_title(f"p = {every.n_sensors}, Spearman {every.spearman:.4f}")
    ax.legend(loc="upper left", handlelength=1, **LEGEND)
    return ax


def _scores(errors: Any, std: Any) -> FloatArray:
    if all(is_instance(each, "xarray", "DataArray") for each in (errors, std)):
        std = std.broadcast_like(errors).reindex_like(errors).transpose(*errors.dims)
    errors, std = real_array(errors, "errors"), real_array(std, "std")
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
