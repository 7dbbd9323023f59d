"""Weights on the user's grid: of errors, and of the terms of a sum."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..core.arrays import FloatArray
from ..data.layout import Layout
from ..data.variables import VariableLabels, is_by_variable
from ..errors import Argument, ArgumentError
from ..space.geometry import areas
from ..validation import one_of


def error_shares(layout: Layout, weights: Any) -> FloatArray:
    """Each location's share (n,) of the mean squared error."""
    labels = layout.labels
    weights = 1 if weights is None else weights
    if isinstance(labels, VariableLabels):
        if isinstance(weights, str):
            weights = dict.fromkeys(labels.parts, weights)
        if isinstance(weights, dict):
            labels.check_known(weights, "weights")
            weights = {k: _sized(labels.parts[k], w) for k, w in weights.items()}
        shares = labels.values(layout, weights, "weights", absent=0)
    else:
        shares = layout.values(_sized(layout, weights), "weights")
    if not shares.any():
        raise ArgumentError(
            Argument("weights"), " are zero at every location that holds data."
        )
    return shares / shares.sum()


def _sized(grid: Layout, weights: Any) -> Any:
    if isinstance(weights, str):
        one_of(weights, "A word for weights", ["area"])
        shares = areas(grid)
        return shares / shares.mean()
    return weights


def sum_weights(layout: Layout, given: Any, name: str) -> FloatArray:
    """The weights (n,) of a sum, of either sign.

    They may leave out whole variables, and the places that were never measured.
    """
    if isinstance(layout.labels, VariableLabels) and is_by_variable(given):
        given = dict.fromkeys(layout.labels.parts, 0) | dict(given)
    if layout.measured is None:
        return layout.values(given, name, signed=True)
    with suppress(ValueError):
        return layout.values(given, name, signed=True)
    weights = np.zeros(len(layout.valid))
    weights[layout.is_measured] = layout.measured.values(given, name, signed=True)
    return weights
