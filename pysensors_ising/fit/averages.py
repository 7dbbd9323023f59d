"""Means over periods of time, whose error bars know that errors persist."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from ..time.averaging import Periods
from ..typing import Field
from .prediction import Prediction

COVERED = "covered"


def averages(predicted: Prediction, period: Any) -> tuple[Field, Field]:
    """The mean field of each period, and the deviation of its error."""
    fit, readings = predicted.fit, predicted.readings
    if not len(readings.values):
        raise ValueError("The readings hold no snapshot to average.")
    periods = Periods.of(readings.times_or_count, period, fit.timing.spacing)
    if fit.statistics.persistence is None:
        warn(
            "This model has not measured how long its errors last, so they are taken "
            "to last for good, and the error bars are too wide. Fit it on ten "
            "snapshots or more, with a residual."
        )
    fields, std = predicted.estimate_with_std()
    errors = predicted.persistent_errors(std)
    fields, std = fit.problem.preprocessing.inverse_moments(
        fields, std * fit.widening, readings.times
    )
    means = np.array([fields[rows].mean(axis=0) for rows in periods.rows])
    stds = np.array([errors.std_of_mean(rows, std) for rows in periods.rows])
    _warn_if_partial(periods)
    mean, deviation = (
        _marked(fit.layout.restore(each, [periods.labels]), periods, fit.layout.labels)
        for each in (means, stds)
    )
    return mean, deviation


def _warn_if_partial(periods: Periods) -> None:
    if len(partial := np.flatnonzero(periods.covered < 1)):
        least = partial[periods.covered[partial].argmin()]
        warn(
            f"The readings cover only a part of {len(partial):,} of the "
            f"{len(periods.labels):,} periods, such as {periods.covered[least]:.0%} of "
            f"{periods.labels[least]}. The means and their error bars are those of "
            "that part. Add rows of NaN to estimate the rest."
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
