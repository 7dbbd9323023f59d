"""The probability that the field lies above a threshold."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..core.arrays import CERTAIN, FloatArray
from ..data.layout import Layout
from ..data.variables import VariableLabels, is_by_variable
from ..errors import Argument, ArgumentError
from ..fitting.state import Fit
from ..reconstruction.conditioner import Estimate
from ..space import places
from ..typing import Field
from ..validation import is_count, real_array


def exceedance(fit: Fit, estimate: Estimate, threshold: Any) -> Field:
    """That of each value, for a threshold in the user's units."""
    chain, batch = fit.field.preprocessing, estimate.batch
    limits = _thresholds(fit.layout, threshold)
    fields, std = estimate.moments
    limits = np.broadcast_to(limits, fields.shape)
    above = fields - chain.forward(limits, batch.times)
    # A clean reading that equals the threshold does not exceed it.
    rounding = CERTAIN * fit.field.scale
    std = np.maximum(std * fit.widening, rounding)
    probabilities = np.where(std > 100 * rounding, ndtr(above / std), above > rounding)
    probabilities[limits < chain.inverse(np.full(fields.shape[1], -np.inf))] = 1
    probabilities[np.isnan(limits)] = np.nan
    return _without_units(fit.layout.restore(probabilities, batch.labels))


def _thresholds(layout: Layout, given: Any) -> FloatArray:
    """One (n,) for each location, which is NaN for a variable that has none."""
    labels = layout.labels
    if not (isinstance(labels, VariableLabels) and is_by_variable(given)):
        if isinstance(labels, VariableLabels) and len(labels.parts) > 1:
            raise ArgumentError(
                "With several variables, a bare ",
                Argument("threshold"),
                " has no unit. Give a dict, with one for each variable that has any.",
            )
        return _with_gaps(layout, _for_all_places(layout, given))
    whole = dict.fromkeys(labels.parts, 0) | dict(given)
    whole |= {k: _for_all_places(part, whole[k]) for k, part in labels.parts.items()}
    is_given = np.array([name in given for name in labels.parts])
    values = _with_gaps(layout, whole)
    return np.where(is_given[layout.compact(labels.variable)], values, np.nan)


def _for_all_places(layout: Layout, given: Any) -> Any:
    """A dict or a Series that names only some places, with NaN for the others."""
    if isinstance(given, pd.Series) and not is_count(given.index):
        labels, values = given.index, given.to_numpy()
    elif isinstance(given, dict):
        labels, values = pd.Index(list(given)), list(given.values())
    else:
        return given
    if len(labels) >= len(layout.valid):
        return given
    cells, limits = (
        places.cells(layout, labels, "threshold"),
        np.full(layout.size, np.nan),
    )
    if len(cells) != len(labels):
        return given
    limits[cells] = real_array(values, "threshold")
    return limits


def _with_gaps(layout: Layout, given: Any) -> FloatArray:
    """Finite thresholds (n,), or NaN at some of the locations."""
    cells = layout.cells(given, "threshold")
    is_absent = np.isnan(cells) & ~np.isnan(layout.compact(cells)).all()
    values = layout.values(
        np.where(is_absent, 0, cells) if is_absent.any() else given,
        "threshold",
        signed=True,
    )
    return np.where(layout.compact(is_absent), np.nan, values)


def _without_units(result: Any) -> Any:
    """Probabilities do not have the data's."""
    for each in result.values() if is_by_variable(result) else [result]:
        if "units" in getattr(each, "attrs", ()):
            each.attrs = each.attrs | {"units": "1"}
    return result
