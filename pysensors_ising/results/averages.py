"""Means over periods of time, marked with the share of each that was covered."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import FloatArray
from ..data.layout import Layout
from ..errors import ReadingsWarning, warn
from ..time.averaging import Periods
from ..typing import Field

COVERED = "covered"


def by_period(layout: Layout, values: list[FloatArray], periods: Periods) -> Field:
    """A field (n,) for each period, in the user's form."""
    restored = layout.restore(np.array(values), [periods.labels])
    return _marked(restored, periods, layout.labels)


def warn_if_partial(periods: Periods) -> None:
    """Say so if some snapshots of a period have no row."""
    if len(partial := np.flatnonzero(periods.covered < 1)):
        least = partial[periods.covered[partial].argmin()]
        warn(
            ReadingsWarning,
            f"The readings cover only a part of {len(partial):,} of the "
            f"{len(periods.labels):,} periods, such as {periods.covered[least]:.0%} of "
            f"{periods.labels[least]}. The means and their error bars are those of "
            "that part. Add rows of NaN to estimate the rest.",
        )


def _marked(result: Any, periods: Periods, labels: Any) -> Any:
    """With the share of each period that was covered, if there is a place for it."""
    if isinstance(result, dict):
        return {
            k: _marked(v, periods, labels.parts[k].labels) for k, v in result.items()
        }
    if isinstance(result, pd.DataFrame):
        result.attrs[COVERED] = periods.covered.tolist()
    elif hasattr(result, "coords"):
        own = (
            next(iter(labels.parts.values())).labels
            if hasattr(labels, "parts")
            else labels
        )
        dim = periods.labels.name if periods.labels.name in result.dims else own.dim
        return result.assign_coords({COVERED: (dim, periods.covered)})
    return result
