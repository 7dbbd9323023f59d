"""Energies and errors against the number of sensors, and spectra."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..inputs.checks import positive_integer, real_array
from ..sspor import SSPOR
from .canvas import GUIDE, LEGEND, axes, checked
from .positions import with_units

ORDERS: dict[str, tuple[int | str, str]] = {
    "Exact": ("exact", "-"),
    "2-point": (2, "--"),
    "1-point": (1, ":"),
}

# Errors that differ by more than this factor get a logarithmic axis.
WIDE_RANGE = 10


def energies(
    model: SSPOR,
    sensors: Any = None,
    *,
    prior: Any = None,
    noise: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the exact, 2-point and 1-point energy of the first p sensors against p.

    ``sensors`` is a ranking, by default the selected one. ``prior`` and ``noise`` are
    as for `SSPOR.landscape`.
    """
    landscape = checked(model).landscape(prior, noise)
    curves = {
        name: landscape.prefix_energies(sensors, order)
        for name, (order, _) in ORDERS.items()
    }
    ax, counts = axes(ax), np.arange(1, len(curves["Exact"]) + 1)
    for name, (_, linestyle) in ORDERS.items():
        ax.plot(counts, curves[name], linestyle=linestyle, label=name)
    return _against_count(ax, "Energy", model.basis_matrix_.shape[1], len(counts))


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
        (line,) = ax.plot(counts, rmse, marker=".", label=str(method))
        if "rmse_std" in rows:
            spread = rows["rmse_std"] / unit
            low, high = np.maximum(rmse - spread, 0), rmse + spread
            ax.fill_between(counts, low, high, color=line.get_color(), alpha=0.15, lw=0)

    if 0 < WIDE_RANGE * table["rmse"].min() < table["rmse"].max():
        ax.set_yscale("log")
    label = "RMSE / scale" if relative else "RMSE"
    rank = table.attrs.get("n_basis_modes")
    return _against_count(ax, label, rank, table["n_sensors"].max())


def singular_values(
    values: Any,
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

    Returns
    -------
    Axes
    """
    given = values.singular_values if hasattr(values, "fit") else values
    spectrum = real_array(given, "values")
    if spectrum.ndim != 1 or not (np.all(spectrum >= 0) and spectrum.any()):
        raise ValueError(
            f"values, of shape {spectrum.shape}, must be a list of singular values: "
            "none negative, and not all zero. For snapshots X, pass "
            "numpy.linalg.svd(X, compute_uv=False)."
        )
    rank = None if rank is None else positive_integer(rank, "rank")
    ax, modes = axes(ax), np.flatnonzero(spectrum)
    ax.semilogy(modes + 1, spectrum[modes], marker=".", label=label)
    if rank:
        ax.axvline(rank, label=f"r = {rank}", **GUIDE)
    if rank or label:
        ax.legend(**LEGEND)
    ax.locator_params("x", integer=True)
    ax.set(xlabel="Mode", ylabel="Singular value")
    return ax


def failure_impact(
    model: SSPOR, sensors: Any = None, *, weights: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw how far the expected RMSE rises once each sensor is lost.

    ``sensors`` and ``weights`` are as for `SSPOR.failure_impact`. The bars start at
    the error of the whole network, and are numbered by position in ``sensors``.
    """
    errors = checked(model).failure_impact(sensors, weights=weights)
    (intact,) = model.expected_error([len(errors)], sensors=sensors, weights=weights)
    ax = axes(ax)
    ax.bar(range(len(errors)), errors - intact, bottom=intact)
    ax.locator_params("x", integer=True)
    ax.set_xlabel("Lost sensor, by its position in the list")
    ax.set_ylabel(with_units("Expected RMSE", model.mean_))
    ax.set_title(f"With all {len(errors)} sensors: {intact:.4g}")
    return ax


def _against_count(ax: Axes, label: str, rank: int | None, most: int) -> Axes:
    """Finish a figure whose x is the number of sensors, up to ``most``."""
    if rank is not None and rank <= most:
        ax.axvline(rank, label="p = r", **GUIDE)
    ax.locator_params("x", integer=True)
    ax.set(xlabel="Number of sensors p", ylabel=label)
    ax.legend(**LEGEND)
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
